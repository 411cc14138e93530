"""Compiles the kernels, or loads them from the cache: `python -m tvcm.warm`."""

import numpy as np

from tvcm.inference.estimator import Smoother
from tvcm.settings import Smoothing
from tvcm.simulation.study import Study


def warm_kernels() -> None:
    """Large enough that the search uses both back ends."""
    smoother = Study(n=1500).smoother(0)
    assert isinstance(smoother, Smoother)
    for method in ("paper", "corrected"):
        estimator = smoother.estimator(Smoothing(method=method, grid=(0.2, 3)))
        estimator.at(np.array([3.0]), np.array([3.0]), np.eye(3), with_influence=True)


if __name__ == "__main__":
    warm_kernels()
