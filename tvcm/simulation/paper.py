"""Synthetic cohorts after section 4 of Wang, Nan and Kalbfleisch."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tvcm.errors import TvcmError
from tvcm.request.checks import choice
from tvcm.runtime.arrays import Floats
from tvcm.simulation.sample import Coefficient, Sample, autoregressive, evaluated

TERMS = ("Intercept", "x2", "x3")
LONGEST = 20  # visits per subject at most, and the latest event time
_EARLIEST = 5
_JITTER = 0.01  # the paper's ν


def _beta1(t: Floats, s: Floats) -> Floats:
    return t / 4 * np.exp(-(t**2 + s**2) / 100)


def _beta2(t: Floats, s: Floats) -> Floats:
    return (np.sin(2 * t / 5) - np.sin(s / 2)) / 2


def _beta3(t: Floats, s: Floats) -> Floats:
    return np.cos((t**2 + s**2) / 100)


def half(t: Floats, s: Floats) -> float:
    return 0.5


@dataclass(frozen=True)
class Design:
    """The truth behind a simulation. The defaults are the paper's.

    Parameters
    ----------
    beta1, beta2, beta3 : callable, optional
        The coefficients of the intercept, x2 and x3, as functions of arrays (time, time_to_event).
    censoring : {"independent", "dependent"}, default "independent"
        Dependent censoring is uniform on (5, 2T − 5).

    Examples
    --------
    >>> cohort = tvcm.simulate(50, design=tvcm.Design(beta3=lambda t, s: s / 10))
    """

    beta1: Coefficient = _beta1
    beta2: Coefficient = _beta2
    beta3: Coefficient = _beta3
    censoring: Literal["independent", "dependent"] = "independent"

    def __post_init__(self) -> None:
        choice(self.censoring, "censoring", ("independent", "dependent"))
        if not all(map(callable, (self.beta1, self.beta2, self.beta3))):
            raise TvcmError("Each coefficient must be a function of (time, time_to_event), such as lambda t, s: 0.5.")

    def truth(self, time: ArrayLike, time_to_event: ArrayLike) -> Floats:
        """The true coefficients at points.

        Parameters
        ----------
        time, time_to_event : array of float
            Time since entry, and time before the event.

        Returns
        -------
        numpy.ndarray
            Of shape (3, points): the intercept, x2 and x3.

        Examples
        --------
        >>> tvcm.Design(beta3=lambda t, s: s / 10).truth([1, 1], [0, 5])[2].tolist()
        [0.0, 0.5]
        """
        return evaluated((self.beta1, self.beta2, self.beta3), time, time_to_event)


def draw(design: Design, n: int, rng: np.random.Generator) -> Sample:
    first = rng.uniform(1e-12, 1, (n, 1))
    later = rng.beta(first / (4 * _JITTER**2), (1 - first) / (4 * _JITTER**2), (n, LONGEST - 1))
    time = np.hstack([first, later + np.arange(1, LONGEST)])

    x3 = _gaussian_process(np.hstack([np.zeros((n, 1)), time]), rng)
    x3_at_entry, x3 = x3[:, 0], x3[:, 1:]
    x2 = 0.8 * x3_at_entry + 0.6 * rng.standard_normal(n)

    event = _truncated_exponential(np.exp(3 * x2 + x3_at_entry - 5), rng)
    if design.censoring == "dependent":
        censoring = rng.uniform(_EARLIEST, 2 * event - _EARLIEST)
    else:
        censoring = _truncated_exponential(np.exp(x2 + 3 * x3_at_entry - 5), rng)
    end = np.minimum(event, censoring)

    process = autoregressive(time, 0.5, rng)
    error = np.exp((1 - 0.1 * time) / 2) * process + rng.standard_normal(time.shape)

    seen = time <= end[:, None]
    counts = seen.sum(axis=1)
    t, x = time[seen], np.array([np.repeat(x2, counts), x3[seen]])
    beta = design.truth(t, np.repeat(event, counts) - t)
    return Sample(counts, end, event <= censoring, t, beta[0] + (beta[1:] * x).sum(axis=0) + error[seen], x)


def _gaussian_process(time: Floats, rng: np.random.Generator) -> Floats:
    """Covariance exp(−(t − t')²), in batches because each subject has a matrix of their own."""
    values = rng.standard_normal(time.shape)
    for first in range(0, len(time), 500):
        batch = slice(first, first + 500)
        covariance = np.exp(-((time[batch, :, None] - time[batch, None, :]) ** 2))
        # The first visit can all but coincide with time 0.
        factor = np.linalg.cholesky(covariance + 1e-10 * np.eye(time.shape[1]))
        values[batch] = np.einsum("ijk,ik->ij", factor, values[batch])
    return values


def _truncated_exponential(rate: Floats, rng: np.random.Generator) -> Floats:
    """5 plus an exponential conditioned on being below 15."""
    return _EARLIEST - np.log1p(rng.uniform(size=len(rate)) * np.expm1(-rate * (LONGEST - _EARLIEST))) / rate
