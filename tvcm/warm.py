"""Compiles the kernels, or loads them from the cache: `python -m tvcm.warm`."""

import numpy as np

from tvcm.inference.estimator import Smoother
from tvcm.settings import Smoothing
from tvcm.smoothing.visits import arrange


def warm_kernels() -> None:
    """On whole days, and large enough that the search uses both back ends."""
    rng, subjects, days = np.random.default_rng(0), 200, 30
    rows = subjects * days
    time, event_time = np.tile(np.arange(days, dtype=float), subjects), days + rng.integers(days, size=subjects) * 1.0
    visits = arrange(np.arange(0, rows + 1, days), event_time, time, rng.normal(size=rows), rng.normal(size=(1, rows)))
    estimator = Smoother(visits, subjects).estimator(Smoothing(grid=(0.1, 5)))
    estimator.at(np.array([3.0]), np.array([30.0]), np.eye(2))


if __name__ == "__main__":
    warm_kernels()
