"""Responses side by side: each one's change before the event in its own standard deviations, and its onset."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.errors import TvcmError
from tvcm.estimands import diagnostics, onset_order, pools
from tvcm.estimands.diagnostics import Diagnostic, InComparison, OfMeasurement
from tvcm.estimands.evaluate import evaluate
from tvcm.estimands.onset_order import Onset
from tvcm.estimands.pools import Eligible
from tvcm.estimands.quantities.onset import QUICKENS
from tvcm.estimands.result import Result
from tvcm.estimands.window import window_end
from tvcm.inference import contrast_weights, intervals
from tvcm.inference.averages import Contrasts
from tvcm.request.profiles import COHORT
from tvcm.request.query import Query
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, part, silent

_CURVE_POINTS = 41
_CURVE_EVENT_TIMES = 50
_LIMITS = ["estimate", "lower", "upper"]
_ONSET = ["onset", "onset_lower", "onset_upper"]
_IN_OWN_UNITS = ["change", "change_lower", "change_upper"]
MANY = 36  # measurements, beyond which they are screened: one map, and a table to search
MOST_ORDERED = 30  # onsets that are set against each other, of the clearest changes
NO_SD = "all first values are the same, so they have no standard deviation"
_UNKNOWN = (math.nan,) * 3
# A comparison says these once for all the measurements that they hold for, or in a row's own reason.
_GATHERED = (
    diagnostics.LeftOut,
    diagnostics.BendAtEnd,
    diagnostics.BendEases,
    diagnostics.NotTwoPieces,
    diagnostics.BendMoves,
    diagnostics.Blurred,
    diagnostics.BendBlurred,
    diagnostics.PartOfWindow,
)


@dataclass(frozen=True)
class Standardised:
    """All that a comparison needs of one fit, which can then be let go. Numbers are NaN where unsupported."""

    subjects: int = 0  # in the pool
    left_out: int = 0
    visits: int = 0  # in the fit
    sd: float = math.nan
    change: tuple[float, ...] = _UNKNOWN  # estimate, lower and upper
    in_own_units: tuple[float, ...] = _UNKNOWN  # the same
    p_value: float = math.nan
    stop: float = 0.0  # the time before the event at which the change ends
    curve: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["time_to_event", *_LIMITS], dtype=float))
    onset: tuple[float, ...] = _UNKNOWN  # of a change that quickens
    for_pairs: Onset | None = None  # the same
    eases_at: float = math.nan  # the bend of a change that eases
    no_change: str = ""  # why there is none
    no_onset: str = ""
    error: TvcmError | None = None  # its text may name a subject
    diagnostics: tuple[Diagnostic, ...] = ()

    @classmethod
    def failed(cls, error: TvcmError) -> "Standardised":
        return cls(error=TvcmError(error.text, error.option))  # the traceback would keep the fit alive


Responses = Mapping[str, Standardised]


def standardised(fitted: FittedModel, query: Query, progress: Progress = silent) -> Standardised:
    lived = query.lived
    assert lived
    of_cohort = replace(query, profiles=(COHORT,))
    onsets = evaluate(fitted, replace(of_cohort, quantity="onset"), part(progress, 0, 0.6))
    # A single 0 or 1 has no log-odds, and a count of 0 no log, so under a link only the mean has a standard deviation.
    of_cohort = replace(of_cohort, scale="model" if fitted.link == "identity" else "response")
    stop = window_end(fitted, (COHORT,), lived)
    changes = evaluate(fitted, replace(of_cohort, quantity="change", start=lived, stop=stop), part(progress, 0.6, 0.8))
    change = changes.rows.iloc[0]
    onset = onsets.rows.iloc[0]
    sd = _first_visits_sd(fitted)
    in_own_units = change
    if fitted.link == "identity" and (fitted.cohort.data.transform or fitted.cohort.data.response_scale != 1):
        in_own_units = evaluate(fitted, replace(changes.query, scale="response")).rows.iloc[0]
    times = np.linspace(lived, stop, _CURVE_POINTS)
    course = _since_start(fitted, of_cohort, times, part(progress, 0.8, 1))
    quickens = onset["supported"] and onset["pace"] == QUICKENS
    return Standardised(
        subjects=int(change["subjects"]),
        left_out=int(change["left_out"]),
        visits=fitted.cohort.account.rows_used,
        sd=sd,
        change=tuple(change[name] / sd for name in _LIMITS) if sd and change["supported"] else _UNKNOWN,
        in_own_units=tuple(in_own_units[name] for name in _LIMITS) if in_own_units["supported"] else _UNKNOWN,
        p_value=_p_value(fitted, change, course, sd) if change["supported"] else math.nan,
        stop=stop,
        curve=_curve(fitted, course, times, sd, query.level),
        onset=tuple(onset[name] for name in _LIMITS) if quickens else _UNKNOWN,
        for_pairs=Onset.of(fitted, query, onsets.details[0]) if quickens else None,
        eases_at=onset["estimate"] if onset["supported"] and not quickens else math.nan,
        no_change=change["reason"] or ("" if sd else NO_SD),
        no_onset=onset["reason"] or ("" if quickens else "the change eases at its bend"),
        diagnostics=tuple(dict.fromkeys([*changes.diagnostics, *onsets.diagnostics])),
    )


def _p_value(fitted: FittedModel, change: pd.Series, course: Contrasts, sd: float) -> float:
    """Of the change from end to end. With no `sd`, of a change in that direction anywhere in the window, which does not
    hang on the few visits at its very end.
    """
    if sd:
        # Where the model allows no change, estimate and error are both round-off, whose ratio is no evidence.
        statistic = change["estimate"] / max(change["se"], 1e-9 * sd)
        return float(intervals.p_value(np.array(statistic), np.array(change["df"])))
    spread = float(np.ptp(fitted.estimator.visits.y)) * _own_unit(fitted)
    known = course.found.supported[0]
    if not (spread and known.any()):
        return math.nan
    that_way = np.maximum(course.found.estimate[0, known] * np.sign(change["estimate"]), 0)
    errors = course.found.influence_terms[0, known]
    return intervals.p_of_largest(that_way, errors @ errors.T, spread, change["df"])


def _own_unit(fitted: FittedModel) -> float:
    """Of the analysed response, on the scale of its change."""
    return 1.0 if fitted.link == "identity" else fitted.measures[0].factor


def _first_visits_sd(fitted: FittedModel) -> float:
    """Over the analysed subjects: after any transform, and under a link in the response's own units."""
    visits = fitted.estimator.visits
    first = visits.y[visits.offsets[:-1]]
    if not np.ptp(first):
        return 0.0
    return math.sqrt(np.cov(first, aweights=visits.subjects.weight)) * _own_unit(fitted)


def _since_start(fitted: FittedModel, query: Query, times: Floats, progress: Progress) -> Contrasts:
    """The change from the first of these times before the event to each of them."""
    pool = Eligible.of_window(fitted, query, times[0], times[-1]).pool(_CURVE_EVENT_TIMES, _CURVE_POINTS)
    return pools.summed(fitted, query, contrast_weights.before_event(pool, times), progress).change(0, slice(None))


def _curve(fitted: FittedModel, course: Contrasts, times: Floats, sd: float, level: float) -> pd.DataFrame:
    """In units of `sd`, which is taken as known."""
    rows = course.table({"time_to_event": times}, level)
    limits = np.array([rows[name] for name in _LIMITS])
    limits[:, 0] = 0
    is_shown = rows["supported"].to_numpy() & fitted.estimator.converged
    columns = np.where(is_shown, limits, np.nan) / (sd or np.nan)
    return pd.DataFrame({**dict(zip(_LIMITS, columns, strict=True)), "time_to_event": times})


def comparison(query: Query, responses: Responses) -> Result:
    """Its details are the `responses`, and its part the `pairs` of onsets."""
    found = list(responses.values())
    p_values = np.array([one.p_value for one in found])
    rows = pd.DataFrame(
        {
            "response": list(responses),
            "subjects": [one.subjects for one in found],
            **dict(zip(_LIMITS, np.transpose([one.change for one in found]), strict=True)),
            "p_value": p_values,
            "q_value": intervals.q_values(p_values),
            **dict(zip(_ONSET, np.transpose([one.onset for one in found]), strict=True)),
            **dict(zip(_IN_OWN_UNITS, np.transpose([one.in_own_units for one in found]), strict=True)),
        }
    )
    onsets = [(name, onset) for name in clearest_first(responses) if (onset := responses[name].for_pairs)]
    pairs = Result(query, onset_order.pairs(dict(onsets[:MOST_ORDERED]), query.level))
    return Result(query, rows, (*_gathered(responses), *_of_each(responses)), {"pairs": pairs}, responses)


def _gathered(responses: Responses) -> Iterator[Diagnostic]:
    def having(*kinds: type) -> tuple[tuple[str, tuple[float, ...]], ...]:
        chosen = [name for name, one in responses.items() if any(isinstance(d, kinds) for d in one.diagnostics)]
        return tuple((name, ()) for name in chosen)

    named = responses.items()
    found = (
        InComparison("not fitted", tuple((name, ()) for name, one in named if one.error)),
        InComparison("ends early", tuple((name, (one.stop,)) for name, one in named if one.stop)),
        InComparison("left out", tuple((name, (one.left_out, one.subjects)) for name, one in named if one.left_out)),
        InComparison("bend at end", having(diagnostics.BendAtEnd)),
        InComparison("not two pieces", having(diagnostics.NotTwoPieces)),
        InComparison("bend moves", having(diagnostics.BendMoves)),
        InComparison("blurred", having(diagnostics.Blurred, diagnostics.BendBlurred)),
    )
    return (one for one in found if one.measurements)


def _of_each(responses: Responses) -> Iterator[Diagnostic]:
    holders: dict[Diagnostic, list[str]] = {}
    for name, one in responses.items():
        for diagnostic in one.diagnostics:
            if not isinstance(diagnostic, _GATHERED):
                holders.setdefault(diagnostic, []).append(name)
    commonest = sorted(holders, key=lambda one: -len(holders[one])) if len(holders) > MANY else list(holders)
    for diagnostic in commonest[:MANY]:
        yield OfMeasurement(tuple(holders[diagnostic]), diagnostic)
    if rest := dict.fromkeys(name for diagnostic in commonest[MANY:] for name in holders[diagnostic]):
        yield InComparison("more", tuple((name, ()) for name in rest))


def clearest_first(responses: Responses) -> list[str]:
    """By the change's p-value. Those that have none come last."""
    return sorted(responses, key=lambda name: p if (p := responses[name].p_value) <= 1 else 2)


def in_order_of_onset(responses: Responses) -> list[str]:
    """The earliest first, and then those that have none."""
    return sorted(responses, key=lambda name: -np.nan_to_num(responses[name].onset[0], nan=-1))
