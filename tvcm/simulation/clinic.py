"""Synthetic cohorts like a clinic's: a visit at entry and about four a year, and sharp changes at both edges."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tvcm.runtime.arrays import Floats
from tvcm.simulation.sample import Coefficient, Sample, autoregressive, evaluated

_EARLIEST, _MEAN_SURVIVAL, _LONGEST = 0.05, 3, 10  # years
_MOST_VISITS = 64  # ten years hold 41, give or take 3


def _intercept(t: Floats, s: Floats) -> Floats:
    return 1 + 0.8 * np.exp(-t / 0.25) + 2 * np.exp(-s / 0.15) + 0.5 * np.exp(-s / 3)


def _group(t: Floats, s: Floats) -> Floats:
    return 0.5 * (1 - np.exp(-s / 1.5))


@dataclass(frozen=True)
class Clinic:
    intercept: Coefficient = _intercept
    group: Coefficient = _group

    def truth(self, time: ArrayLike, time_to_event: ArrayLike) -> Floats:
        """The coefficients of Intercept and group, as (2, points)."""
        return evaluated((self.intercept, self.group), time, time_to_event)


def draw(design: Clinic, n: int, rng: np.random.Generator) -> Sample:
    """Everyone dies. Errors are a subject's own level, a slow drift and noise."""
    end = _EARLIEST - _MEAN_SURVIVAL * np.log1p(rng.random(n) * math.expm1(-_LONGEST / _MEAN_SURVIVAL))
    in_group = rng.random(n) < 0.45
    time = np.hstack([np.zeros((n, 1)), rng.gamma(4, 0.25 / 4, (n, _MOST_VISITS - 1)).cumsum(axis=1)])
    error = 0.6 * rng.standard_normal((n, 1)) + 0.45 * autoregressive(time, math.exp(-1), rng)
    error += 0.4 * rng.standard_normal(time.shape)

    seen = time <= end[:, None]
    counts = seen.sum(axis=1)
    t, group = time[seen], np.repeat(in_group, counts).astype(float)
    beta = design.truth(t, np.repeat(end, counts) - t)
    return Sample(counts, end, np.ones(n, bool), t, beta[0] + beta[1] * group + error[seen], group[None])
