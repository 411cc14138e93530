"""The local fit at every visit's own point, for residuals and cross-validation.

The plane is cut into tiles. Each takes the back end that is predicted to be cheaper there, so a dense corner can use
the grid while a sparse tail is summed directly. Predictions come from counts, never from a clock or the number of
cores, so that the result is the same on every machine.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tvcm.estimators.kernel.solve import AMPLE, SINGULAR, fitted_values
from tvcm.estimators.kernel.sums.direct import DirectSums, direct_seconds
from tvcm.estimators.kernel.sums.grid import MEMORY, GridSums, Scratch, grid_seconds
from tvcm.estimators.kernel.sums.window import Window, WindowSums, window_at
from tvcm.estimators.kernel.weights import REACH, monomials, products
from tvcm.estimators.visits import Box, Visits, coordinates, rows_in_box
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import compiled
from tvcm.runtime.progress import Progress, silent

Purpose = Literal["search", "residuals"]

_NEVER_BIN_ROWS = 3000  # exact sums for so few take a fraction of a second at any bandwidth
_NODES_PER_BANDWIDTH = {"search": 4, "residuals": 8}
_EXACT_SECONDS = {"search": 0.0, "residuals": 0.1}  # predicted work that is paid gladly for exact sums
# On a lattice, binning is left for windows so wide that exact sums would take long.
_LATTICE_SECONDS = 4.0
_LATTICE_RADIUS = 64
# Slopes from a barely full window can predict one visit so wildly that it decides the search. Above this leverage a
# window counts as singular. It is not a round number, so that no regular design lands on it.
_MOST_LEVERAGE = 1.001


@dataclass(frozen=True)
class Residuals:
    values: Floats  # (rows,)
    widened: int  # rows whose window lacked full rank at the bandwidth asked for
    binned: bool


def residuals(
    visits: Visits,
    bandwidth: float,
    degree: int,
    fold: Ints | None = None,
    exact: bool = False,
    progress: Progress = silent,
) -> Residuals:
    """y − x'β̂(t, s) at each visit; with `fold`, β̂ leaves out the subject's fold.

    Where a window lacks full rank the bandwidth doubles until it has, or until it holds every visit.

    Degree 0 is the paper's fit. Degree 1 serves the corrected method, and always leaves out the visit itself, since
    a fit that has seen a visit understates its error. Degree 2 is a pilot that wants fitted values alone. They are
    defined at any rank, so it never widens.
    """
    sweep = _Sweep(visits, degree, fold, exact, progress)
    span = float(visits.event_time[-1]) or bandwidth
    while bandwidth < 1e-12 * span:  # only ties share such a window, so these doublings change nothing
        bandwidth *= 2
    bandwidth, widened = min(bandwidth, 1e12 * span), None
    while True:
        sweep.run(bandwidth)
        left = int(np.count_nonzero(sweep.pending))
        widened = left if widened is None else widened
        holds_everything = REACH * bandwidth > math.sqrt(2) * span
        if not left or degree == 2 or (holds_everything and not sweep.degree):
            return Residuals(sweep.values, widened, sweep.binned)
        if holds_everything:
            sweep.degree = 0  # slopes cannot reach an isolated survivor, whose wild error would decide the search
        else:
            bandwidth *= 2


def working_bytes(rows: int, terms: int, grids: bool = True) -> int:
    """The most that arranging and smoothing a cohort take: its copy, two sets of residuals, and a grid per core."""
    grid = min(MEMORY, 8 * rows * products(terms) * monomials(2)) if grids else 0
    return rows * (8 * (terms + 1) + 4 + 2 * 9 + 12) + 2 * parallel.cores() * grid


def supports_slopes(visits: Visits) -> bool:
    """Whether the whole cohort, as one window, can give a local linear fit. Not so if all visits share one time."""
    fold = np.zeros(len(visits.event_time), np.int64)
    points = np.array([0], np.int32)
    window = window_at(visits, points, 0.6 * float(visits.event_time[-1]), 1, fold, 0)
    for stride in (len(window.sources) // 20_000 + 1, 1):  # a sample nearly always settles it
        back_end = DirectSums(visits, replace(window, sources=window.sources[::stride].copy()))
        if fitted_values(back_end.sums(points), visits.x, points, 1)[1][0] != SINGULAR:
            return True
    return False


class _Sweep:
    """Passes over the rows that still lack a fit. Threads write to disjoint rows."""

    def __init__(self, visits: Visits, degree: int, fold: Ints | None, exact: bool, progress: Progress) -> None:
        rows = len(visits.time)
        self.values, self.pending, self.binned = np.empty(rows), np.ones(rows, np.bool_), False
        self._visits, self.degree, self._progress, self._done = visits, degree, progress, 0
        self._terms, self._scratch = len(visits.x) + 1, Scratch()
        self._folds = 0 if fold is None else int(fold.max()) + 1
        self._fold = np.zeros(len(visits.event_time), np.int64) if fold is None else fold
        self._purpose: Purpose = "residuals" if fold is None else "search"
        self._may_bin = not exact and rows > _NEVER_BIN_ROWS

    def run(self, bandwidth: float) -> None:
        tiles = self._tiles(bandwidth)
        parallel.each(lambda tile: self._fit_tile(tile, bandwidth), tiles, parallel=len(tiles) >= 6)

    def _report(self, *_: object) -> None:
        self._progress(self._done / len(self.values), "")

    def _tiles(self, bandwidth: float) -> list[Box]:
        visits = self._visits
        span = float(visits.event_time[-1])
        node_bytes = 8 * max(self._folds, 1) * products(self._terms) * (monomials(2 * self.degree) + 2)
        nodes = min(max(math.sqrt(MEMORY / 4 / node_bytes), 24), 160)
        radius = REACH * bandwidth
        if visits.step > 0 and radius <= _LATTICE_RADIUS * visits.step:
            side = nodes * visits.step
        else:
            side = nodes * bandwidth / _NODES_PER_BANDWIDTH[self._purpose]
        # More tiles than this would each hold too few rows to repay their set-up.
        count = max(min(round(span / side), math.isqrt(len(visits.time) // 1000), 64), 1)
        edges = [-math.inf, *(span * k / count for k in range(1, count)), math.inf]
        wanted = np.add.outer(range(count), range(count)) <= count
        if 100 * np.count_nonzero(self.pending) < len(visits.time):  # the few that are left lie in few tiles
            t, s = coordinates(visits, np.flatnonzero(self.pending))
            wanted[:] = False
            for nudges in itertools.product((-1e-6, 1e-6), repeat=2):  # one on an edge may belong to either side
                i, j = np.clip((np.column_stack([t, s]) * count / span + nudges).T, 0, count - 1).astype(int)
                wanted[i, j] = True
        return [(edges[i], edges[i + 1], edges[j], edges[j + 1]) for i, j in np.argwhere(wanted)]

    def _fit_tile(self, tile: Box, bandwidth: float) -> None:
        points = rows_in_box(self._visits, tile, self.pending)
        may_bin = self._may_bin
        while len(points):
            window = window_at(self._visits, points, bandwidth, self.degree, self._fold, self._folds)
            points, may_bin = self._fit_points(self._back_end(window, may_bin)), False

    def _back_end(self, window: Window, may_bin: bool) -> WindowSums:
        visits, step = self._visits, self._visits.step
        direct = direct_seconds(window, self._terms)
        lattice = grid_seconds(window, self._terms, step, exact=True) if step else math.inf
        spacing = window.bandwidth / _NODES_PER_BANDWIDTH[self._purpose]
        if may_bin and not (step and REACH * window.bandwidth <= _LATTICE_RADIUS * step):
            share = len(window.points) / len(visits.time)
            allowance = _LATTICE_SECONDS * max(share, 0.1) if step else _EXACT_SECONDS[self._purpose] * share
            binned = grid_seconds(window, self._terms, spacing, exact=False)
            if min(direct, lattice) > max(binned, allowance):
                self.binned = True
                return GridSums(visits, window, spacing, False, self._scratch, self._report)
        return (
            GridSums(visits, window, step, True, self._scratch, self._report)
            if lattice < direct
            else DirectSums(visits, window)
        )

    def _fit_points(self, back_end: WindowSums) -> Ints:
        """Returns the points whose windows are too thin for binned sums."""
        visits = self._visits

        def fit_block(first: int) -> Ints:
            self._report()
            rows = back_end.points[first : first + back_end.block]
            fitted, quality, leverage = fitted_values(back_end.sums(rows), visits.x, rows, self.degree)
            if self.degree == 1:
                # Taking a visit out of its own window turns leverage H into H / (1 − H), and error e into e / (1 − H).
                most = _MOST_LEVERAGE if self._folds else _MOST_LEVERAGE / (1 + _MOST_LEVERAGE)
                quality[leverage > most] = SINGULAR
                if not self._folds:
                    fitted = visits.y[rows] - (visits.y[rows] - fitted) / (1 - np.minimum(leverage, most))
            settled = quality != SINGULAR if back_end.exact else quality == AMPLE
            count = _record(visits.y, rows, fitted, settled, self.values, self.pending)
            self._done += count  # for progress alone, so a race between threads does no harm
            return rows[:0] if back_end.exact else rows[~settled]

        return np.concatenate(parallel.each(fit_block, range(0, len(back_end.points), back_end.block)))


@compiled
def _record(y: Floats, rows: Ints, fitted: Floats, settled: np.ndarray, errors: Floats, pending: np.ndarray) -> int:
    for k, row in enumerate(rows):
        errors[row], pending[row] = y[row] - fitted[k], not settled[k]
    return int(settled.sum())
