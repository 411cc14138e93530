"""From estimates and their influence terms to intervals and simultaneous bands, as a labelled table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from tvcm.estimators.maxima import DRAWS, MOST_POINTS, draw_maxima
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS, Estimates, Reason
from tvcm.inference.curves import Curves
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats

REASONS = {
    Reason.NONE: "",
    Reason.NO_VISITS: "no visits nearby",
    Reason.TOO_FEW: f"fewer than {MIN_EFFECTIVE_SUBJECTS} effective subjects",
    Reason.NO_VARIATION: "the covariates do not vary enough here",
    Reason.NO_VISITS_THEN: "outside the times of the visits",
    Reason.NO_EVENTS_THEN: "outside the times of the events",
    Reason.GROUP_UNSEEN: "outside the times of a group's visits",
    Reason.GROUP_ENDED: "outside the times of a group's events",
    Reason.CONSTANT: "the response is the same in every row there",
    Reason.FEW_CONTROLS: "too few were still event-free then",
    Reason.FEW_CLUSTERS: "nearly all of a group is in one cluster",
    Reason.VALUE_UNSEEN: "outside the values that were seen",
    Reason.SINCE_UNSEEN: "outside the times since the intermediate event that were seen",
}
_REASON_TEXTS = np.array([REASONS[reason] for reason in Reason], object)


def critical_value(tail: Floats | float, df: Floats) -> Floats:
    """Standard errors from the estimate to a limit that leaves `tail` on each side."""
    return -np.where(np.isinf(df), special.ndtri(tail), special.stdtrit(df, tail))


def p_value(statistic: Floats, df: Floats) -> Floats:
    """Two-sided."""
    return 2 * np.where(np.isinf(df), special.ndtr(-abs(statistic)), special.stdtr(df, -abs(statistic)))


def p_of_largest(values: Floats, covariance: Floats, size: float, df: float, enough: float = 1) -> float:
    """Of the largest standardised value, against the largest by chance. `size` is that of the curve they come from.

    One that is surely above `enough` is given only by a lower bound.
    """
    # Where the model allows no departure, value and error are both round-off. Their ratio must not pass for evidence.
    covariance = covariance + np.eye(len(values)) * (1e-12 * np.abs(covariance).max() + (1e-9 * size) ** 2 + 1e-300)
    alone = float(p_value(np.max(np.abs(values) / np.sqrt(np.diag(covariance))), np.array(df)))
    if alone * len(values) < 1 / (1 + DRAWS) or alone >= enough:  # no draws could say more
        return alone if alone >= enough else alone * len(values)
    maxima = draw_maxima(covariance)
    exceeding = (1 + int((maxima >= -special.ndtri(alone / 2)).sum())) / (1 + len(maxima))
    return max(min(exceeding, alone * len(values)), alone)


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's, over those that are not NaN."""
    from scipy import stats  # its import takes a second, which every other answer would pay

    adjusted = p_values.copy()
    tested = ~np.isnan(p_values)
    adjusted[tested] = stats.false_discovery_control(p_values[tested], method="bh")
    return adjusted


def band_tail(influence_terms: Floats, level: float) -> float:
    """The one-sided tail at each point with which all the points hold together at `level`.

    `influence terms` is (points, error terms).
    """
    covariance = influence_terms @ influence_terms.T
    varying = np.diag(covariance) > 0
    pointwise = (1 - level) / 2
    bonferroni = pointwise / max(int(varying.sum()), 1)
    if not 0 < varying.sum() <= MOST_POINTS or (1 - level) * DRAWS < 10:
        return bonferroni
    maxima = draw_maxima(covariance[np.ix_(varying, varying)])
    place = min(int(level * DRAWS), DRAWS - 1)
    return float(np.clip(special.ndtr(-float(np.partition(maxima, place)[place])), bonferroni, pointwise))


def table(
    found: Estimates, curves: Curves, where: Mapping[str, Floats], level: float, banded: bool = False
) -> pd.DataFrame:
    """A row for each curve at each point. `where` places the points. A band needs influence terms."""
    return pd.DataFrame(columns(found, curves, where, level, banded))


def columns(
    found: Estimates, curves: Curves, where: Mapping[str, Floats], level: float, banded: bool
) -> dict[str, np.ndarray]:
    (count, points), se = found.estimate.shape, np.sqrt(found.variance)

    def carried(values: Floats) -> Floats:
        """Limits are found on the model's scale and carried over, so that they stay within the response's range."""
        return np.concatenate([measure.back(row) for measure, row in zip(curves.measures, values, strict=True)])

    def limits(tail: Floats | float, prefix: str) -> dict[str, Floats]:
        half = se * critical_value(tail, found.df)
        return {f"{prefix}lower": carried(found.estimate - half), f"{prefix}upper": carried(found.estimate + half)}

    band = {}
    if banded:
        tails = parallel.each(lambda influence_terms: band_tail(influence_terms, level), list(found.influence_terms))
        band = limits(np.array(tails)[:, None], "band_")
    return {
        "term": np.repeat(np.array(curves.names, object), points),
        **{column: np.tile(values, count) for column, values in where.items()},
        "estimate": carried(found.estimate),
        "se": (se * [m.slope(row) for m, row in zip(curves.measures, found.estimate, strict=True)]).ravel(),
        **limits((1 - level) / 2, ""),
        "subjects": np.tile(found.subjects, count),
        **band,
        "effective_subjects": found.effective.ravel(),
        "supported": found.supported.ravel(),
        "reason": _REASON_TEXTS[found.reason.ravel()].astype(str),
        "degree": np.tile(found.polynomial_degree, count),
        **({"measure": np.repeat([one.name for one in curves.measures], points)} if curves.names_measures else {}),
        "kind": np.repeat(np.array(curves.measures, object), points),
        "df": found.df.ravel(),
    }


def places(t: Floats, s: Floats) -> dict[str, Floats]:
    return {"time": t, "time_to_event": s, "event_time": t + s}
