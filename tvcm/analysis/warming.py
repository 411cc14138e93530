"""A small fit that calls every compiled function, so that none is left to compile later."""

import numpy as np

from tvcm.cohort.cohort import Term
from tvcm.estimators.kernel.rank import Ranks, Trees
from tvcm.estimators.kernel.sums.grid import GridSums
from tvcm.estimators.kernel.sums.nodes import Scratch
from tvcm.estimators.kernel.sums.sparse import SparseSums
from tvcm.estimators.kernel.sums.window import window_at
from tvcm.estimators.methods import Smoother
from tvcm.estimators.visits import arrange
from tvcm.inference.observed import EVERYONE, bin_means
from tvcm.request.smoothing import Smoothing
from tvcm.runtime.progress import silent


def warm_up() -> None:
    rng, subjects, days = np.random.default_rng(0), 100, 30
    rows = subjects * days
    time, y, x = np.tile(np.arange(days, dtype=float), subjects), rng.normal(size=rows), rng.normal(size=(1, rows))
    # Event times off the lattice take direct sums.
    for event_time in (days + rng.random(subjects), days + rng.integers(days, size=subjects) * 1.0):
        visits = arrange(np.arange(0, rows + 1, days), event_time, time, y, x)
        smoother = Smoother(visits, [Term(()), Term((("x", None),))], subjects)
        smoother.estimator(Smoothing(grid=(3,))).at(np.array([3.0]), np.array([30.0]), np.eye(2))
    residuals = smoother.estimator(Smoothing("adaptive", effects=(("x", "constant"),))).innovations
    bin_means(visits, residuals, slice(0, subjects), EVERYONE, 10.0, "nearer")
    # Only large cohorts have ranks judged apart from the sums, or ask for sums at a few scattered points.
    scattered = np.array([0, rows - 1], np.int32)
    Ranks(Trees(visits), 0, None, silent).are_full(scattered, 1.0)
    window = window_at(visits, scattered, 1.0, 0, np.zeros(subjects, np.int64), 0)
    GridSums(visits, window, visits.step, True, Scratch(), silent).sums(scattered)
    on_lattice = SparseSums(visits, window, Scratch())
    on_lattice.sums(on_lattice.points)
