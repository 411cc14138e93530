"""Compiles the kernels, or loads them from the cache: `python -m tvcm.warm`."""

import numpy as np

from tvcm.inference.estimator import Smoother
from tvcm.settings import Smoothing
from tvcm.smoothing.visits import arrange


def warm_kernels() -> None:
    rng, subjects, days = np.random.default_rng(0), 100, 30
    rows = subjects * days
    time, y, x = np.tile(np.arange(days, dtype=float), subjects), rng.normal(size=rows), rng.normal(size=(1, rows))
    # Event times on whole days take the grid, and the others take direct sums.
    for event_time in (days + rng.integers(days, size=subjects) * 1.0, days + rng.random(subjects)):
        visits = arrange(np.arange(0, rows + 1, days), event_time, time, y, x)
        estimator = Smoother(visits, subjects).estimator(Smoothing(grid=(3,)))
        estimator.at(np.array([3.0]), np.array([30.0]), np.eye(2))


if __name__ == "__main__":
    warm_kernels()
