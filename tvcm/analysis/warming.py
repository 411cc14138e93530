"""Small fits that call every compiled function, so that none is left to compile later.

Numba compiles on one core and holds the GIL meanwhile. So once something is missing from the cache, a child process
compiles too, starting with what this one will need last.
"""

import atexit
import contextlib
import subprocess
from collections.abc import Callable

import numpy as np

from tvcm.cohort.cohort import Term
from tvcm.estimators.adaptive.axes import Span
from tvcm.estimators.adaptive.basis import Basis
from tvcm.estimators.adaptive.information import weighted_information
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.likelihood import Likelihood
from tvcm.estimators.adaptive.mean import mean_model
from tvcm.estimators.adaptive.nearby import Nearby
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
from tvcm.runtime import children, limits, parallel
from tvcm.runtime.compiled import when_compiling
from tvcm.runtime.progress import silent

_SUBJECTS, _DAYS, _TERMS = 100, 30, (Term(()), Term((("x", None),)))
_CHILD_BYTES = limits.GIGABYTE  # with room to spare


def warm_up(first: Callable[[], object] | None = None) -> None:
    """After `first`, which someone is waiting for, the rest is left to the child, so that this process stays quick."""
    started: list[subprocess.Popen[bytes]] = []

    def start_child() -> None:
        if parallel.cores() > 1 and limits.free_memory() > _CHILD_BYTES:
            with contextlib.suppress(OSError):
                started.append(children.start(__name__, compile_ahead.__name__))
                atexit.register(started[0].kill)

    with when_compiling(start_child):
        if first:
            first()
            for child in started:
                child.wait()
        for step in (_adaptive, _checks, _large_kernel, _kernel):
            step()
    for child in started:
        child.kill()
        child.wait()


def compile_ahead() -> None:
    for step in (_courses, _checks, _kernel, _large_kernel, _adaptive):
        step()


def _visits(on_lattice: bool = True) -> Visits:
    rng, rows = np.random.default_rng(0), _SUBJECTS * _DAYS
    time, y, x = np.tile(np.arange(_DAYS, dtype=float), _SUBJECTS), rng.normal(size=rows), rng.normal(size=(1, rows))
    later = rng.integers(_DAYS, size=_SUBJECTS) * 1.0 if on_lattice else rng.random(_SUBJECTS)
    return arrange(np.arange(0, rows + 1, _DAYS), _DAYS + later, time, y, x)


def _adaptive() -> None:
    Smoother(_visits(), _TERMS, _SUBJECTS).estimator(Smoothing("adaptive", effects=(("x", "constant"),)))


def _courses() -> None:
    """The second half of an adaptive fit, without the first."""
    visits = _visits()
    basis, likelihood = Basis.of(visits), Likelihood.of(visits, Span.of(visits), 0.0)
    layout = Layout.of(visits, _TERMS, ("constant", "constant"), basis)
    courses = likelihood.maximised(visits.y[likelihood.rows], silent, np.inf).courses
    courses.weighted(visits, visits.y)
    mean = mean_model(basis, layout, np.zeros(2), 0, "identity")
    weighted_information(visits, basis, layout, courses, mean, np.ones(len(visits.y)), silent)


def _checks() -> None:
    visits = _visits()
    effects: tuple[Effect, ...] = ("surface", "surface")
    bin_means(visits, visits.y, slice(0, _SUBJECTS), EVERYONE, 10.0, "nearer")
    Nearby(visits, Support(visits, _TERMS), effects)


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
