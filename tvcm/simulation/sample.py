"""What the designs have in common."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tvcm.errors import TvcmError
from tvcm.runtime.arrays import Floats

Coefficient = Callable[[Floats, Floats], ArrayLike]


class Sample(NamedTuple):
    visits: np.ndarray  # (subjects,) how many each has
    end: Floats  # (subjects,)
    died: np.ndarray  # (subjects,)
    time: Floats  # (rows,)
    y: Floats  # (rows,)
    x: Floats  # (terms - 1, rows)


def evaluated(coefficients: Sequence[Coefficient], time: ArrayLike, time_to_event: ArrayLike) -> Floats:
    t, s = np.asarray(time, float), np.asarray(time_to_event, float)
    values = np.array([np.broadcast_to(beta(t, s), t.shape) for beta in coefficients], float)
    if not np.isfinite(values).all():
        raise TvcmError("A coefficient function is not finite everywhere. Define it for all t + s ≤ 20.")
    return values


def autoregressive(time: Floats, correlation: float, rng: np.random.Generator) -> Floats:
    """(subjects, visits) of variance 1, with this correlation between values one unit of time apart."""
    process = rng.standard_normal(time.shape)
    for j in range(1, time.shape[1]):
        carried = correlation ** (time[:, j] - time[:, j - 1])
        process[:, j] = carried * process[:, j - 1] + np.sqrt(1 - carried**2) * process[:, j]
    return process
