"""Tests of a coefficient's shape: the largest standardised contrast over a grid of supported points."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from tvcm.inference.estimator import Estimator
from tvcm.inference.influence import Estimates
from tvcm.inference.maxima import DRAWS, draw_maxima
from tvcm.progress import Progress, part, silent
from tvcm.smoothing.compiled import Floats, Ints
from tvcm.smoothing.visits import triangle

HYPOTHESES = ("zero", "constant", "no_event_dependence", "no_time_dependence")

_INFLUENCE_BYTES = 2**28
# A large error swells its own sandwich, so far out, where a maximum over many points falls, the tails are lighter than
# t on the effective subjects, and a contrast draws on more subjects than its point. These degrees of freedom per
# effective subject were set by simulation: at 1, a 5% test rejects only 2% to 4% of the time.
_POINT_DEGREES, _CONTRAST_DEGREES = 1.5, 2.0


@dataclass(frozen=True)
class Outcome:
    """NaN throughout if the data support too few points for the test."""

    statistic: float = math.nan  # on the normal scale
    p_value: float = math.nan
    time: float = math.nan  # where the contrast is largest
    time_to_event: float = math.nan
    difference: float = math.nan  # there: the estimate less what the hypothesis says
    points: int = 0


def test_shapes(estimator: Estimator, progress: Progress = silent) -> list[list[Outcome]]:
    """For each term, an outcome for each of HYPOTHESES."""
    ends = estimator.visits.event_time
    span = float(np.quantile(ends, 0.99))
    t, s = triangle(span, min(max(math.ceil(span / estimator.bandwidth - 1e-9), 8), 26), ends[0])
    groups = (None, np.zeros(len(t), int), np.unique(t, return_inverse=True)[1], np.unique(s, return_inverse=True)[1])

    terms = np.eye(len(estimator.visits.x) + 1)
    batch = max(_INFLUENCE_BYTES // (8 * len(t) * len(ends)), 1)
    outcomes = []
    for first in range(0, len(terms), batch):
        share = part(progress, first / len(terms), min((first + batch) / len(terms), 1), "Testing")
        estimates = estimator.at(t, s, terms[first : first + batch], True, share)
        for k, influence in enumerate(estimates.influence):
            share(1, "")
            covariance = influence @ influence.T
            outcomes.append([_test(estimates, k, covariance, group, t, s) for group in groups])
    return outcomes


def _test(estimates: Estimates, k: int, covariance: Floats, group: Ints | None, t: Floats, s: Floats) -> Outcome:
    """Each point against zero, or against the mean of its group."""
    # A point without slopes is biased, and its bias would pass for shape.
    used = np.flatnonzero(estimates.supported[k] & (estimates.degree > 0) & (np.diag(covariance) > 0))
    contrasts = np.eye(len(used))
    if group is not None:
        # Weights from the design alone, so that the mean is precise and still independent of the errors.
        together = (group[used, None] == group[used]) / estimates.weight[k, used]
        contrasts -= together / together.sum(axis=1, keepdims=True)
    covariance = contrasts @ covariance[np.ix_(used, used)] @ contrasts.T
    variance = np.diag(covariance)
    real = variance > 1e-12 * estimates.variance[k, used]  # a point alone in its group has no contrast
    if not real.any():
        return Outcome()
    difference, at = (contrasts @ estimates.estimate[k, used])[real], used[real]
    degrees = (_POINT_DEGREES if group is None else _CONTRAST_DEGREES) * estimates.effective[k, at]
    tail = special.stdtr(degrees, -np.abs(difference) / np.sqrt(variance[real]))
    z = -special.ndtri(np.maximum(tail, 1e-300))
    peak = int(z.argmax())
    exceeded = np.count_nonzero(draw_maxima(covariance[np.ix_(real, real)]) >= z[peak])
    return Outcome(z[peak], (exceeded + 1) / (DRAWS + 1), t[at[peak]], s[at[peak]], difference[peak], len(at))
