"""Small fits that call every compiled function, so that none is left to compile later."""

import os
import sys
import time
from collections.abc import Callable

import numpy as np

from tvcm.analysis import ahead
from tvcm.cohort.cohort import Term
from tvcm.estimators.adaptive.axes import Span
from tvcm.estimators.adaptive.basis import Basis
from tvcm.estimators.adaptive.constant_edges import constant_edges
from tvcm.estimators.adaptive.information import weighted_information
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.likelihood import Likelihood
from tvcm.estimators.adaptive.mean import mean_model, pearson
from tvcm.estimators.adaptive.nearby import Nearby
from tvcm.estimators.adaptive.sums import take_sums
from tvcm.estimators.kernel.rank import Ranks, Trees
from tvcm.estimators.kernel.sums.grid import GridSums
from tvcm.estimators.kernel.sums.nodes import Scratch
from tvcm.estimators.kernel.sums.sparse import SparseSums
from tvcm.estimators.kernel.sums.window import window_at
from tvcm.estimators.methods import Smoother
from tvcm.estimators.support import Support
from tvcm.estimators.visits import Visits, arrange
from tvcm.inference.observed import EVERYONE, bin_means
from tvcm.request.smoothing import Effect, Smoothing
from tvcm.runtime.compiled import when_compiling
from tvcm.runtime.progress import silent

_SUBJECTS, _DAYS, _TERMS = 100, 30, (Term(()), Term((("x", None),)))
_DRAWING_SECONDS = 3  # left to the browser, for the first chart


def warm_up(first: Callable[[], object] | None = None) -> None:
    """After `first`, which someone is waiting for, the rest is left to the child, so that this process stays quick."""
    with when_compiling(ahead.start):
        if first:
            first()
            if not ahead.has_started():  # it was kept, or all is compiled
                time.sleep(_DRAWING_SECONDS)
                ahead.start_if_nothing_is_compiled()
            ahead.wait()
        for step in (_adaptive, _checks, _large_kernel, _kernel):
            step()
    ahead.stop()


def compile_ahead() -> None:
    """In the child. It starts with what its parent will need last for an adaptive fit."""
    for step in (_courses, _checks):
        step()
    time.sleep(_DRAWING_SECONDS)
    if sys.platform != "win32":
        os.nice(10)  # nobody is waiting for the rest
    for step in (_kernel, _large_kernel, _adaptive):
        step()


def _visits(on_lattice: bool = True) -> Visits:
    rng, rows = np.random.default_rng(0), _SUBJECTS * _DAYS
    t, y, x = np.tile(np.arange(_DAYS, dtype=float), _SUBJECTS), rng.normal(size=rows), rng.normal(size=(1, rows))
    later = rng.integers(_DAYS, size=_SUBJECTS) * 1.0 if on_lattice else rng.random(_SUBJECTS)
    return arrange(np.arange(0, rows + 1, _DAYS), _DAYS + later, t, y, x)


def _adaptive() -> None:
    smoothing = Smoothing("adaptive", effects=(("x", "constant"),))
    Smoother(_visits(), _TERMS, _SUBJECTS).estimator(smoothing)
    # Daily costs are summed in runs, and searched for edges at which they are all 0.
    days = np.arange(2000.0)
    daily = arrange(np.arange(3) * len(days), np.full(2, 2000.0), np.tile(days, 2), np.ones(4000), np.empty((0, 4000)))
    basis = Basis.of(daily)
    layout = Layout.of(daily, _TERMS[:1], ("constant",), basis)
    take_sums(daily, basis, layout, mean_model(basis, layout, np.zeros(1), 0, "log"), False, silent)
    constant_edges(daily, "log")


def _courses() -> None:
    """The second half of an adaptive fit, without the first."""
    visits = _visits()
    basis, likelihood = Basis.of(visits), Likelihood.of(visits, Span.of(visits), 0.0)
    layout = Layout.of(visits, _TERMS, ("constant", "constant"), basis)
    courses = likelihood.maximised(visits.y[likelihood.rows], silent, np.inf).courses
    courses.weighted(visits, visits.y)
    mean = mean_model(basis, layout, np.zeros(2), 0, "identity")
    weighted_information(visits, basis, layout, courses, mean, pearson(visits, mean)[0], silent)


def _checks() -> None:
    visits = _visits()
    effects: tuple[Effect, ...] = ("surface", "surface")
    Nearby(visits, Support(visits, _TERMS), effects)
    bin_means(visits, visits.y, slice(0, _SUBJECTS), EVERYONE, 10.0, "nearer")


def _kernel() -> None:
    """Event times off the lattice take direct sums."""
    for visits in (_visits(on_lattice=False), _visits()):
        estimator = Smoother(visits, _TERMS, _SUBJECTS).estimator(Smoothing(grid=(3,)))
        estimator.at(np.array([3.0]), np.array([30.0]), np.eye(2))


def _large_kernel() -> None:
    """Only large cohorts have ranks judged apart from the sums, or ask for sums at a few scattered points."""
    visits = _visits()
    scattered = np.array([0, len(visits.y) - 1], np.int32)
    Ranks(Trees(visits), 0, None, silent).are_full(scattered, 1.0)
    window = window_at(visits, scattered, 1.0, 0, np.zeros(_SUBJECTS, np.int64), 0)
    GridSums(visits, window, visits.step, True, Scratch(), silent).sums(scattered)
    on_lattice = SparseSums(visits, window, Scratch())
    on_lattice.sums(on_lattice.points)
