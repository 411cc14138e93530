"""Names for array types, and the runs in an array of flags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def stretches(inside: Flags) -> Ints:
    """(start, stop) of each run of True."""
    return np.flatnonzero(np.diff(np.concatenate([[0], inside, [0]]))).reshape(-1, 2)


def effective_number(weights: Floats) -> float:
    """Kish's: how many equal weights would give a mean the same variance."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
