"""One pass over the visits: all that a step of the fit needs, as sums by subject and by cell of the plane.

Row j of the model's matrix is d_j = w_j · z_j ⊗ B(t_j, s_j), with z the standardised covariates, B the basis and
w = (dμ/dη) / √V. Its Pearson residual is r_j = (y_j − μ_j) / √V. That matrix is never built. A pass gives

    gram = Σ_j d_j d_j',      columns_i = Σ_j d_ij,      scores_i = Σ_j d_ij r_ij,      totals_i = Σ_j r_ij.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tvcm.estimators.adaptive.axes import Spline
from tvcm.estimators.adaptive.basis import Basis
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.links import Link
from tvcm.estimators.visits import Visits, first_at_least
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import compiled, inlined
from tvcm.runtime.progress import Progress

MOST_MOVE = 30.0  # of η from its mean, under a log or a logit
SPREAD_STEP, SPREAD_BINS = 0.25, 241  # bins of η, for the variance's power
_IDENTITY, _LOGIT, _LOG = range(3)
_LINK_CODES = {"identity": _IDENTITY, "logit": _LOGIT, "log": _LOG}
_PAIR = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # the place of the product of two of an axis's three splines
_BLOCK_WORK = 8e6  # rows × pairs of terms between two chances to cancel


class Mean(NamedTuple):
    """The model for the mean, as the compiled loops read it."""

    t: Spline
    s: Spline
    standardise: Floats  # (terms, terms)
    surfaces: Floats  # (nodes, terms) each term's coefficient, as a spline
    offset: float  # added to η
    link: int
    power: float  # V = μ^power under the log link, with μ over exp(offset)


class Sums(NamedTuple):
    gram: Floats  # (coefficients, coefficients); this and `columns` are empty if they were not asked for
    columns: Floats  # (subjects, coefficients)
    scores: Floats  # (subjects, coefficients)
    totals: Floats  # (subjects,)
    squares: float  # Σ r²
    spread: Floats  # (bins of η, 3) rows, Σ μ and Σ (y − μ)², under the log link


def mean_model(basis: Basis, layout: Layout, coefficients: Floats, offset: float, link: Link, power: float) -> Mean:
    surfaces = basis.values @ layout.by_function(coefficients, basis)
    splines = basis.since_entry.spline, basis.before_event.spline
    return Mean(*splines, layout.standardise, surfaces, float(offset), _LINK_CODES[link], float(power))


def take_sums(
    visits: Visits,
    basis: Basis,
    layout: Layout,
    mean: Mean,
    with_gram: bool,
    progress: Progress,
    shift: Floats | None = None,
) -> Sums:
    """With `shift` (nodes, terms), residuals are those of the model linearised at `mean` and then moved by it."""
    subjects, size, terms = len(visits.event_time), len(layout.term), len(layout.runs)
    pairs = terms * (terms + 1) // 2
    cells = len(mean.t.pieces) * len(mean.s.pieces) * with_gram
    columns, scores = np.zeros((subjects * with_gram, size)), np.zeros((subjects, size))
    totals, moved = np.zeros((subjects, 2)), np.empty((0, terms)) if shift is None else shift

    def add(block: tuple[int, int]) -> tuple[Floats, Floats]:
        progress(0, "")
        by_cell, spread = np.zeros((cells, pairs, 36)), np.zeros((SPREAD_BINS + 1, 3))
        _add_subjects(visits, mean, moved, basis.values, layout.runs, *block, columns, scores, totals, by_cell, spread)
        return by_cell, spread

    # Blocks depend on the data alone, and are added in order, so the sums are the same on any number of cores.
    parts = parallel.stream(add, _blocks(visits, pairs + 5))
    by_cell, spread = next(parts)
    for more_cells, more_spread in parts:
        by_cell += more_cells
        spread += more_spread
    gram = _gram(by_cell, basis, layout, progress) if with_gram else np.empty((0, 0))
    return Sums(gram, columns, scores, totals[:, 0], float(totals[:, 1].sum()), spread)


def predictors(visits: Visits, mean: Mean, rows: Ints | None = None) -> Floats:
    """η at these rows, or at all."""
    count = len(visits.time) if rows is None else len(rows)
    out, chosen = np.empty(count), np.empty(0, np.int64) if rows is None else rows.astype(np.int64)
    parallel.each(
        lambda first: _predict(visits, mean, chosen, first, min(first + 2**20, count), out), range(0, count, 2**20)
    )
    return out


def _blocks(visits: Visits, work_per_row: int) -> list[tuple[int, int]]:
    """Of subjects, with about equal work. Moving a subject's sums from nodes to functions costs as much as 200 rows."""
    work = np.cumsum(np.diff(visits.offsets) + np.minimum(20 * np.diff(visits.offsets), 200))
    count = 2 * math.ceil(work[-1] * work_per_row / _BLOCK_WORK / 2)
    cuts = np.unique([0, *np.searchsorted(work, np.arange(1, count) * work[-1] / count), len(work)])
    return list(itertools.pairwise(cuts.tolist()))


def _gram(by_cell: Floats, basis: Basis, layout: Layout, progress: Progress) -> Floats:
    """Block (a, b) is Θ_a' M_ab Θ_b, with Θ the basis on the nodes and M_ab the banded products of the splines."""
    along_s = len(basis.before_event.spline.pieces)
    used = np.flatnonzero(by_cell[:, 0].any(axis=1))
    corners = used // along_s * (along_s + 2) + used % along_s
    nodes = np.unique(corners[:, None] + np.add.outer(np.arange(3) * (along_s + 2), np.arange(3)).ravel())
    values, gram = basis.values[nodes], np.empty((len(layout.term),) * 2)

    def fill(job: tuple[int, tuple[int, int]]) -> None:
        progress(0, "")
        pair, terms = job
        (first, count, at), (other_first, other_count, other_at) = sorted(layout.runs[list(terms)], key=lambda r: -r[1])
        banded = _times_band(by_cell, used, corners, nodes, pair, along_s + 2, basis.values, other_first, other_count)
        block = values[:, first : first + count].T @ banded
        gram[at : at + count, other_at : other_at + other_count] = block
        gram[other_at : other_at + other_count, at : at + count] = block.T

    parallel.each(fill, list(enumerate(itertools.combinations_with_replacement(range(len(layout.runs)), 2))))
    return gram


@compiled
def _times_band(
    by_cell: Floats,
    used: Ints,
    corners: Ints,
    nodes: Ints,
    pair: int,
    line: int,
    values: Floats,
    first: int,
    count: int,
) -> Floats:
    """(nodes, count): M Θ at the nodes in use, for `count` functions from `first`."""
    band, out = np.zeros((len(values), 5, 5)), np.zeros((len(nodes), count))
    for k in range(len(used)):
        sums = by_cell[used[k], pair]
        for p in range(3):
            for q in range(3):
                for i in range(3):
                    for j in range(3):
                        band[corners[k] + p * line + q, 2 + i - p, 2 + j - q] += sums[6 * _PAIR[p, i] + _PAIR[q, j]]
    for k, node in enumerate(nodes):
        for i in range(5):
            for j in range(5):
                if band[node, i, j]:
                    _add_scaled(out[k], 0, values[node + (i - 2) * line + j - 2], first, count, band[node, i, j])
    return out


@inlined
def _add_scaled(out: Floats, at: int, values: Floats, first: int, count: int, factor: float) -> None:
    # Unsigned indices spare the check for negative ones, which would stop the loop from vectorising.
    for k in range(count):
        out[np.uint64(at + k)] += factor * values[np.uint64(first + k)]


@inlined
def _splines(spline: Spline, cell: int, x: float) -> tuple[float, float, float]:
    at, pieces = np.uint64(cell), spline.pieces
    u = x - spline.knots[at]
    first, last = pieces[at, 0, 0] + u * (pieces[at, 0, 1] + u * pieces[at, 0, 2]), u * u * pieces[at, 2, 2]
    return first, 1 - first - last, last


@inlined
def _standardised(visits: Visits, standardise: Floats, row: int, z: Floats) -> None:
    x, at = visits.x, np.uint64(row)
    for a in range(1, len(z)):
        value = standardise[a, 0]
        for b in range(len(x)):
            value += standardise[a, b + 1] * x[b, at]
        z[a] = value


@inlined
def _surface_at(
    surfaces: Floats, corner: int, line: int, along_t: tuple[float, ...], along_s: tuple[float, ...], z: Floats
) -> float:
    total = 0.0
    for a in range(len(z)):
        value = 0.0
        for p in range(3):
            at = corner + p * line
            near = surfaces[np.uint64(at), a], surfaces[np.uint64(at + 1), a], surfaces[np.uint64(at + 2), a]
            value += along_t[p] * (along_s[0] * near[0] + along_s[1] * near[1] + along_s[2] * near[2])
        total += z[a] * value
    return total


@compiled
def _predict(visits: Visits, mean: Mean, rows: Ints, first: int, stop: int, out: Floats) -> None:
    z, line = np.ones(len(mean.standardise)), len(mean.s.pieces) + 2
    for k in range(first, stop):
        row = rows[k] if len(rows) else k
        t = visits.time[row]
        s = visits.event_time[visits.subject[row]] - t
        i = first_at_least(mean.t.knots, 1, len(mean.t.pieces), t) - 1
        j = first_at_least(mean.s.knots, 1, len(mean.s.pieces), s) - 1
        _standardised(visits, mean.standardise, row, z)
        move = _surface_at(mean.surfaces, i * line + j, line, _splines(mean.t, i, t), _splines(mean.s, j, s), z)
        out[k] = mean.offset + move


@compiled
def _add_subjects(
    visits: Visits,
    mean: Mean,
    shift: Floats,
    values: Floats,
    runs: Ints,
    first: int,
    stop: int,
    columns: Floats,
    scores: Floats,
    totals: Floats,
    by_cell: Floats,
    spread: Floats,
) -> None:
    """A subject's sums are gathered on the few nodes along their line, then carried to the functions by `values`.

    `by_cell` is (cells, pairs of terms, 6 × 6 products of splines), and `totals` (subjects, 2) takes Σ r and Σ r².
    """
    time, y, terms, with_gram = visits.time, visits.y, len(runs), len(by_cell) > 0
    along_s, unit = len(mean.s.pieces), math.exp(-mean.offset) if mean.link == _LOG else 1.0
    line, z, products = along_s + 2, np.ones(terms), np.empty(36)
    on_nodes, touched = np.zeros((len(values), 2 * terms)), np.empty(len(values), np.int64)
    owner = np.full(len(values), -1)
    for subject in range(first, stop):
        i, j, corner, count, total, squares = 0, along_s - 1, -1, 0, 0.0, 0.0
        for row in range(visits.offsets[subject], visits.offsets[subject + 1]):
            t = time[np.uint64(row)]
            s = visits.event_time[subject] - t
            while i + 1 < len(mean.t.pieces) and t >= mean.t.knots[np.uint64(i + 1)]:
                i += 1
            while j > 0 and s < mean.s.knots[np.uint64(j)]:
                j -= 1
            if corner != i * line + j:
                corner = i * line + j
                for node in range(9):
                    at = corner + node // 3 * line + node % 3
                    if owner[at] != subject:
                        owner[at], touched[count], count = subject, at, count + 1
            in_t, in_s = _splines(mean.t, i, t), _splines(mean.s, j, s)
            _standardised(visits, mean.standardise, row, z)
            move = _surface_at(mean.surfaces, corner, line, in_t, in_s, z)

            weight, residual = 1.0, y[np.uint64(row)] - mean.offset - move
            if mean.link == _LOGIT:
                chance = 1 / (1 + math.exp(-min(max(mean.offset + move, -MOST_MOVE), MOST_MOVE)))
                weight = math.sqrt(chance * (1 - chance))
                residual = (y[np.uint64(row)] - chance) / weight
            elif mean.link == _LOG:
                move = min(max(move, -MOST_MOVE), MOST_MOVE)
                level, weight = math.exp(move), math.exp((1 - mean.power / 2) * move)
                error = y[np.uint64(row)] * unit - level
                residual = error * weight / level
                # Shared between two bins, so that the power moves smoothly with the fit.
                place = (move + MOST_MOVE) / SPREAD_STEP
                low, up = np.uint64(place), place - int(place)
                for share, bin in ((1 - up, low), (up, low + np.uint64(1))):
                    spread[bin, 0] += share
                    spread[bin, 1] += share * level
                    spread[bin, 2] += share * error * error
            if len(shift):
                residual -= weight * _surface_at(shift, corner, line, in_t, in_s, z)
            total, squares = total + residual, squares + residual * residual

            for a in range(terms):
                for p in range(3):
                    for q in range(3):
                        near, entry = np.uint64(corner + p * line + q), weight * z[a] * in_t[p] * in_s[q]
                        on_nodes[near, np.uint64(2 * a)] += entry
                        on_nodes[near, np.uint64(2 * a + 1)] += entry * residual
            if with_gram:
                in_tt, in_ss = _six_products(in_t), _six_products(in_s)
                for p in range(6):
                    for q in range(6):
                        products[6 * p + q] = in_tt[p] * in_ss[q]
                cell, pair = np.uint64(i * along_s + j), np.uint64(0)
                for a in range(terms):
                    for b in range(a, terms):
                        factor = weight * weight * z[a] * z[b]
                        for k in range(36):
                            by_cell[cell, pair, k] += factor * products[k]
                        pair += np.uint64(1)

        totals[subject, 0], totals[subject, 1] = total, squares
        for node in touched[:count]:
            for a in range(terms):
                function, functions, at = runs[a, 0], runs[a, 1], runs[a, 2]
                if with_gram:
                    _add_scaled(columns[subject], at, values[node], function, functions, on_nodes[node, 2 * a])
                _add_scaled(scores[subject], at, values[node], function, functions, on_nodes[node, 2 * a + 1])
                on_nodes[node, 2 * a] = on_nodes[node, 2 * a + 1] = 0.0


@inlined
def _six_products(b: tuple[float, float, float]) -> tuple[float, ...]:
    return b[0] * b[0], b[0] * b[1], b[0] * b[2], b[1] * b[1], b[1] * b[2], b[2] * b[2]
