"""From estimates and their loadings to intervals and simultaneous bands, as a labelled table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from tvcm.estimators.maxima import DRAWS, MOST_POINTS, draw_maxima
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS, Estimates, Gap
from tvcm.inference.curves import Curves
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats

REASONS = {
    Gap.NONE: "",
    Gap.NO_VISITS: "no visits nearby",
    Gap.TOO_FEW: f"fewer than {MIN_EFFECTIVE_SUBJECTS} effective subjects",
    Gap.NO_VARIATION: "the covariates do not vary enough here",
    Gap.NO_VISITS_THEN: "outside the times of the visits",
    Gap.NO_EVENTS_THEN: "outside the times of the events",
    Gap.GROUP_UNSEEN: "outside the times of a group's visits",
    Gap.GROUP_ENDED: "outside the times of a group's events",
    Gap.CONSTANT: "the response is the same in every row there",
}
_REASON_TEXTS = np.array([REASONS[gap] for gap in Gap], object)


def multiplier(tail: Floats | float, degrees: Floats) -> Floats:
    """Standard errors from the estimate to a limit that leaves `tail` on each side."""
    return -np.where(np.isinf(degrees), special.ndtri(tail), special.stdtrit(degrees, tail))


def p_value(statistic: Floats, degrees: Floats) -> Floats:
    """Two-sided."""
    return 2 * np.where(np.isinf(degrees), special.ndtr(-abs(statistic)), special.stdtr(degrees, -abs(statistic)))


def band_tail(loadings: Floats, level: float) -> float:
    """The one-sided tail at each point with which all the points hold together at `level`.

    `loadings` is (points, error terms).
    """
    covariance = loadings @ loadings.T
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
    """A row for each curve at each point. `where` holds the columns that place the points. A band needs loadings."""
    (count, points), se = found.estimate.shape, np.sqrt(found.variance)

    def carried(values: Floats) -> Floats:
        """Limits are found on the model's scale and carried over, so that they stay within the response's range."""
        return np.concatenate([measure.back(row) for measure, row in zip(curves.measures, values, strict=True)])

    def limits(tail: Floats | float, prefix: str) -> dict[str, Floats]:
        half = se * multiplier(tail, found.degrees)
        return {f"{prefix}lower": carried(found.estimate - half), f"{prefix}upper": carried(found.estimate + half)}

    band = {}
    if banded:
        tails = parallel.each(lambda loadings: band_tail(loadings, level), list(found.loadings))
        band = limits(np.array(tails)[:, None], "band_")
    return pd.DataFrame(
        {
            "term": np.repeat(np.array(curves.names, object), points),
            **{column: np.tile(values, count) for column, values in where.items()},
            "estimate": carried(found.estimate),
            "se": (se * [m.slope(row) for m, row in zip(curves.measures, found.estimate, strict=True)]).ravel(),
            **limits((1 - level) / 2, ""),
            "subjects": np.tile(found.subjects, count),
            **band,
            "effective_subjects": found.effective.ravel(),
            "supported": found.supported.ravel(),
            "reason": _REASON_TEXTS[found.gap.ravel()].astype(str),
            "degree": np.tile(found.degree, count),
            **({"measure": np.repeat([measure.name for measure in curves.scaled], points)} if curves.scaled else {}),
        }
    )


def places(t: Floats, s: Floats) -> dict[str, Floats]:
    return {"time": t, "time_to_event": s, "event_time": t + s}
