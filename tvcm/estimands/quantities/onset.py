"""Where the pooled curve bends."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.errors import TvcmError
from tvcm.estimands import diagnostics, other_fits, pools
from tvcm.estimands.diagnostics import Diagnostic
from tvcm.estimands.pools import Eligible
from tvcm.estimands.result import Estimand, Result
from tvcm.estimands.window import with_window
from tvcm.estimators.protocol import Estimates
from tvcm.inference import contrast_weights
from tvcm.inference.averages import Contrasts
from tvcm.inference.contrast_weights import ContrastWeights
from tvcm.inference.onset import NO_LINE, QUANTITIES, BrokenLine, broken_line
from tvcm.inference.scales import Measure
from tvcm.request.query import Query
from tvcm.runtime.arrays import Floats, stretches
from tvcm.runtime.progress import Progress, part

STRAIGHT = "a straight line is not rejected"
QUICKENS, EASES = "quickens", "eases"
_COUNTS = ("subjects", "left_out", "controls")
_POINTS = 81
_EVENT_TIMES = 50
_WIDEST = 0.25  # of the window: the bandwidth of a fit that can place a bend
_LEAST_SHARE = 0.4  # of the grid, that must be supported without a gap


@dataclass(frozen=True)
class Bend:
    term: str
    lines: tuple[BrokenLine, ...]  # by each of `PooledCurves.sums`
    used: slice  # of the times
    reason: str  # why it is not supported
    event_times: Floats  # of the points behind it

    @property
    def line(self) -> BrokenLine:
        """With the limits of all the fits, and the test of the last."""
        lower = np.min([one.lower for one in self.lines], axis=0)
        upper = np.max([one.upper for one in self.lines], axis=0)
        return self.lines[0]._replace(lower=lower, upper=upper, p_value=self.lines[-1].p_value)

    @property
    def pace(self) -> str:
        if self.reason:
            return ""
        return QUICKENS if self.line.quickens else EASES


@dataclass(frozen=True)
class PooledCurves:
    """On an even grid over the window."""

    times: Floats
    # The paper's method flattens a curve at its ends, and a wide window makes a parabola of it. Either would give
    # a bend that is precise and misplaced, so the test and the limits also ask a second fit that does neither.
    sums: tuple[Contrasts, ...]
    rows: pd.DataFrame  # of the first
    points: ContrastWeights  # the same

    @classmethod
    def of(cls, fitted: FittedModel, query: Query, progress: Progress) -> "PooledCurves":
        lived = query.lived
        assert lived
        eligible = Eligible.of_window(fitted, query, lived, 0.0)
        unseen = fitted.cohort.unseen_before_event
        if lived <= unseen:
            raise TvcmError(
                f"Visits do not reach the last {unseen:.2g} before the event, so the last {lived:g} has no curve. Ask "
                "for a longer window.",
                "lived",
            )
        times = np.linspace(unseen, lived, _POINTS)

        def points_of(fit: FittedModel) -> ContrastWeights:
            return contrast_weights.before_event(replace(eligible, fitted=fit).pool(_EVENT_TIMES, _POINTS), times)

        points = points_of(fitted)
        sums = [pools.summed(fitted, query, points, part(progress, 0, 0.5))]
        sharp = fitted.with_bandwidth_at_most(_WIDEST * lived, part(progress, 0.5, 0.7))
        if sharp is not fitted:
            sums.append(pools.summed(sharp, query, points_of(sharp), part(progress, 0.7, 1)))
        rows = sums[0].table({"time_to_event": times, "lived": np.full(_POINTS, lived)}, query.level)
        return cls(times, tuple(sums), rows, points)

    def rows_of(self, curve: int) -> pd.DataFrame:
        return self.rows.iloc[curve * _POINTS : (curve + 1) * _POINTS]

    def bends(self, curves: list[int], query: Query) -> list[Bend]:
        """Over the longest run of times that all these curves support."""
        names = self.sums[0].curves.names
        event_times = self.points.t + self.points.s
        known = self.sums[0].found.supported[curves] & np.isfinite(self.sums[-1].found.estimate[curves])
        used = slice(*max(stretches(np.logical_and.reduce(known)).tolist(), key=np.ptp, default=(0, 0)))
        if used.stop - used.start < _LEAST_SHARE * _POINTS:
            reasons = pd.concat(self.rows_of(k)["reason"][~own] for k, own in zip(curves, known, strict=True))
            reason = max(reasons.mode()) or "too few subjects to test"
            return [Bend(names[k], (NO_LINE,), slice(0), reason, event_times) for k in curves]
        bends = []
        for k in curves:
            lines = tuple(self._line(sums.found, k, used, query) for sums in self.sums)
            reason = "" if lines[-1].p_value < 1 - query.level else STRAIGHT
            bends.append(Bend(names[k], lines, used, reason, event_times))
        return bends

    def _line(self, found: Estimates, curve: int, used: slice, query: Query) -> BrokenLine:
        df = float(np.median(found.df[curve, used]))
        values = found.estimate[curve, used], found.influence_terms[curve, used]
        return broken_line(self.times[used], *values, df, query.level, query.is_screening and len(self.sums) == 1)


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    curves = PooledCurves.of(fitted, query, progress)
    bends = [curves.bends([k], query)[0] for k in range(len(curves.sums[0].curves.names))]
    return described(fitted, query, curves, bends)


def described(fitted: FittedModel, query: Query, curves: PooledCurves, bends: list[Bend]) -> Result:
    """Its part is the pooled `curves` that the lines describe, and its details are the `bends`."""
    tables = []
    for k, bend in enumerate(bends):
        line = bend.line
        times = curves.times[bend.used]
        columns = {
            "term": bend.term,
            "quantity": QUANTITIES,
            "lived": query.lived,
            **{name: getattr(line, name) for name in ("estimate", "se", "lower", "upper", "p_value")},
            "start": times[-1] if len(times) else np.nan,
            "stop": times[0] if len(times) else np.nan,
            "supported": not bend.reason,
            "reason": bend.reason,
            **{name: curves.rows[name].iat[k * _POINTS] for name in _COUNTS if name in curves.rows},
            "pace": bend.pace,
            "kind": [Measure(form="difference")] * len(QUANTITIES),
        }
        tables.append(pd.DataFrame(columns))
    rows = pd.concat(tables, ignore_index=True)
    of_shape = (one for bend in bends if not bend.reason for one in _of_shape(bend))
    found = (*_of_span(curves, bends), *of_shape, *_of_smoothing(fitted, bends), *other_fits.of_controls(fitted, query))
    return Result(query, rows, found, {"curves": Result(query, curves.rows)}, tuple(bends))


def _of_shape(bend: Bend) -> Iterator[Diagnostic]:
    line = bend.line
    if not line.quickens:
        yield diagnostics.BendEases(bend.term)
    if line.at_an_end:
        yield diagnostics.BendAtEnd(bend.term)
    if line.fits_badly:
        yield diagnostics.NotTwoPieces(bend.term)
    if line.in_shorter_window:
        yield diagnostics.BendMoves(bend.term, *line.in_shorter_window)


def onset_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["quantity"] == QUANTITIES[0]]


def _of_span(curves: PooledCurves, bends: list[Bend]) -> list[Diagnostic]:
    spans = [(bend.term, float(used[-1]), float(used[0])) for bend in bends if len(used := curves.times[bend.used])]
    short = tuple((term, start, stop) for term, start, stop in spans if stop > 0 or start < curves.times[-1])
    return [diagnostics.PartOfWindow(short)] if short else []


def _of_smoothing(fitted: FittedModel, bends: list[Bend]) -> list[Diagnostic]:
    onsets = [bend.line.estimate[0] for bend in bends if not bend.reason]
    if not onsets:
        return []
    if fitted.flattens:
        return [diagnostics.BendMovedEarlier()]
    bandwidth = fitted.estimator.bandwidth or 0
    return [diagnostics.BendBlurred(bandwidth)] if bandwidth > min(onsets) else []


def contradictions(own: Result, sharp: Result) -> list[Diagnostic]:
    """Its own interval is no guide here, since that is widened to allow for the flattening."""
    found: list[Diagnostic] = []
    for one, other in zip(onset_rows(own.rows).itertuples(), onset_rows(sharp.rows).itertuples(), strict=True):
        is_misplaced = one.supported and not other.lower <= one.estimate <= other.upper
        if other.supported and (is_misplaced or one.reason == STRAIGHT):
            onset = one.estimate if one.supported else math.nan
            limits = other.lower, other.upper
            found.append(diagnostics.Flattened("onset", one.term, onset, other.estimate, *limits, other.kind))
    return found


ESTIMAND = Estimand(
    ("lived", "profiles", "versus", "level"), compute, complete=with_window, contradictions=contradictions
)
