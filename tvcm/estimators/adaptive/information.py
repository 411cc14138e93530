"""Σ D_i'V_i⁻¹D_i under individual courses, for the equations that are weighted.

Their terms are steady within a subject, so V⁻¹ is needed only of the basis B = NΘ, whose splines N have nine values in
a row. Block (a, b) is (Σ_j z_a z_b (V⁻¹B)_j' N_j) Θ. A visit so costs nine additions of a row for each pair of terms,
where a cross product of the model's matrix would cost one for each coefficient.

With many steady terms those pairs are too many. Each subject's B'V⁻¹B is then found once, and serves for them all.
"""

import functools
import itertools
import operator
from typing import NamedTuple

import numpy as np

from tvcm.estimators.adaptive import courses as kalman
from tvcm.estimators.adaptive.basis import Basis
from tvcm.estimators.adaptive.courses import Filter, sweep
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.mean import Mean, cell_of, standardised
from tvcm.estimators.visits import Visits, coordinates
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import compiled
from tvcm.runtime.products import aligned
from tvcm.runtime.progress import Progress
from tvcm.runtime.vectors import LANES, load, plus_scaled, store, whole_vectors, zeros

_BLOCK_ROWS = 32_768  # enough to repay carrying a block's sums from the nodes to the functions
_MANY_TERMS, _BLOCK_SUBJECTS = 5, 400


class _Work(NamedTuple):
    """A thread's memory. Rows are filled up to whole vectors."""

    basis: Floats  # (a subject's rows, functions) B, and then σ²V⁻¹B
    state: Floats  # (states, functions)
    corners: Ints  # (a subject's rows,)
    splines: Floats  # (a subject's rows, 9) N, times the visit's weight
    z: Floats  # (terms,)
    by_pair: Floats  # (1, functions of all pairs) one row of z_a z_b V⁻¹B
    on_nodes: Floats  # (nodes, functions of all pairs)


def weighted_information(
    visits: Visits,
    basis: Basis,
    layout: Layout,
    courses: kalman.Courses,
    mean: Mean,
    weights: Floats,
    progress: Progress,
) -> Floats:
    """`weights` (rows,) are (dμ/dη) / √V. Blocks of two terms that both change within subjects are left as zeros."""
    pairs = _pairs(layout)
    is_wide = (layout.runs[:, 1] > 1) & ~layout.unweighted[layout.runs[:, 2]]
    by_subject = is_wide[pairs[:, :2]].all(axis=1) & (is_wide.sum() >= _MANY_TERMS)
    information = np.zeros((len(layout.term),) * 2)
    own = [slice(at, at + count) for _, count, at in layout.runs]
    for add_up, some in ((_by_subjects, pairs[by_subject]), (_by_nodes, pairs[~by_subject])):
        if len(some):
            blocks = add_up(visits, basis, layout, courses, mean, weights, some, progress)
            for (a, b), block in zip(some[:, :2], blocks, strict=True):
                block = ((block + block.T) / 2 if a == b else block) / courses.noise
                information[own[a], own[b]] = block
                information[own[b], own[a]] = block.T
    return information


def _by_subjects(
    visits: Visits,
    basis: Basis,
    layout: Layout,
    courses: kalman.Courses,
    mean: Mean,
    weights: Floats,
    pairs: Ints,
    progress: Progress,
) -> list[Floats]:
    """Each pair's block, times σ²."""
    functions = basis.values.shape[1]
    upper = np.flatnonzero(np.tri(functions, dtype=bool).T)
    z = layout.standardise[:, :1] + layout.standardise[:, 1:] @ visits.x[:, visits.offsets[:-1]]
    factors = z[pairs[:, 0]] * z[pairs[:, 1]] * visits.subjects.weight

    def add(subjects: slice) -> Floats:
        products = np.empty((subjects.stop - subjects.start, len(upper)))
        for some in kalman.blocks(visits, subjects, kalman.FILTER_ROWS):
            progress(0, "")
            rows = kalman.rows_of(visits, some)
            columns = basis.at(*coordinates(visits, np.arange(rows.start, rows.stop))) * weights[rows, None]
            white = courses.whitened(visits, some, columns)
            each = np.split(white, visits.offsets[some.start + 1 : some.stop] - rows.start)
            for place, one in enumerate(each, some.start - subjects.start):
                np.take(one.T @ one, upper, out=products[place], mode="clip")
        return factors[:, subjects] @ products

    count = len(visits.event_time)
    cuts = np.linspace(0, count, 2 * -(-count // (2 * _BLOCK_SUBJECTS)) + 1).astype(int).tolist()
    parts = parallel.stream(add, [slice(*ends) for ends in itertools.pairwise(cuts) if ends[0] < ends[1]])
    packed = functools.reduce(operator.iadd, parts)
    places = np.zeros((functions, functions), np.int64)
    places.flat[upper] = np.arange(len(upper))
    places = np.maximum(places, places.T)
    own = [slice(first, first + size) for first, size, _ in layout.runs]
    return [one[places[own[a], own[b]]] for one, (a, b) in zip(packed, pairs[:, :2], strict=True)]


def _by_nodes(
    visits: Visits,
    basis: Basis,
    layout: Layout,
    courses: kalman.Courses,
    mean: Mean,
    weights: Floats,
    pairs: Ints,
    progress: Progress,
) -> list[Floats]:
    """The same."""
    pairs = np.column_stack([pairs, np.cumsum(pairs[:, 3]) - pairs[:, 3]])  # each one's place among all their functions
    nodes, functions = basis.values.shape
    width, all_pairs = whole_vectors(functions), whole_vectors(pairs[-1, 3:].sum())
    values = aligned(nodes, width)
    values[:, :functions] = basis.values

    def add(block: slice) -> list[Floats]:
        longest = np.diff(visits.offsets[block.start : block.stop + 1]).max()
        by_row = np.empty(longest, np.int64), np.empty((longest, 9)), np.ones(len(layout.runs))
        sums = aligned(1, all_pairs), aligned(nodes, all_pairs)
        work = _Work(aligned(longest, width), aligned(courses.shapes.count + 2, width), *by_row, *sums)
        for some in kalman.blocks(visits, block, kalman.FILTER_ROWS):
            progress(0, "")
            filter = courses.filter(visits, some)
            _add_subjects(visits, mean, values, pairs, weights, filter, some.start, some.stop, work)
        used = np.flatnonzero(work.on_nodes.any(axis=1))
        on_nodes, carried = work.on_nodes[used], basis.values[used]
        return [
            on_nodes[:, at : at + count].T @ carried[:, layout.runs[b, 0] : layout.runs[b, :2].sum()]
            for _, b, _, count, at in pairs
        ]

    parts = parallel.stream(add, kalman.blocks(visits, slice(0, len(visits.event_time)), _BLOCK_ROWS))
    blocks = next(parts)
    for more in parts:
        for block, one in zip(blocks, more, strict=True):
            block += one
    return blocks


def threads_at_most(visits: Visits) -> int:
    """Each holds sums on the nodes, which are several times as large as the information."""
    return min(parallel.cores(), len(visits.time) // _BLOCK_ROWS + 2)


def _pairs(layout: Layout) -> Ints:
    """(pairs, 4): a steady term, any term, and the steady one's first function and their count.

    Of two steady terms, that with fewer functions comes first.
    """
    changes, counts = layout.unweighted[layout.runs[:, 2]], layout.runs[:, 1]
    order = np.lexsort((counts, changes))
    pairs = np.array([(a, b) for k, a in enumerate(order) if not changes[a] for b in order[k:]])
    return np.column_stack([pairs, layout.runs[pairs[:, 0], :2]])


@compiled
def _add_subjects(
    visits: Visits,
    mean: Mean,
    values: Floats,
    pairs: Ints,
    weights: Floats,
    filter: Filter,
    first: int,
    stop: int,
    work: _Work,
) -> None:
    basis, state, corners, splines, z, by_pair, on_nodes = work
    line, width, all_pairs = len(mean.s.pieces) + 2, values.shape[1], on_nodes.shape[1]
    for subject in range(first, stop):
        start, rows = visits.offsets[subject], visits.offsets[subject + 1] - visits.offsets[subject]
        i, j = np.int64(0), len(mean.s.pieces) - 1
        for k in range(rows):
            i, j, in_t, in_s = cell_of(visits, mean, start + k, i, j)
            corner = corners[k] = i * line + j
            for p in range(3):
                for q in range(3):
                    splines[k, 3 * p + q] = in_t[p] * in_s[q] * weights[start + k]
            for lane in range(0, width, LANES):
                total = zeros()
                for n in range(9):
                    total = plus_scaled(
                        total, splines[k, n], load(values, (corner + n // 3 * line + n % 3) * width + lane)
                    )
                store(basis, k * width + lane, total)
        for direction in range(2):
            sweep(
                filter, start - visits.offsets[first], start - visits.offsets[first] + rows, direction > 0, basis, state
            )
        for k in range(rows):
            standardised(visits, mean.standardise, start + k, z)
            for pair in range(len(pairs)):
                factor = visits.subjects.weight[subject] * z[pairs[pair, 0]] * z[pairs[pair, 1]]
                function, count, at = pairs[pair, 2], pairs[pair, 3], pairs[pair, 4]
                for f in range(count):
                    by_pair[0, np.uint64(at + f)] = factor * basis[k, np.uint64(function + f)]
            for p in range(3):
                node, by = (
                    (corners[k] + p * line) * all_pairs,
                    (splines[k, 3 * p], splines[k, 3 * p + 1], splines[k, 3 * p + 2]),
                )
                for lane in range(0, all_pairs, LANES):
                    more = load(by_pair, lane)
                    for q in range(3):
                        place = node + q * all_pairs + lane
                        store(on_nodes, place, plus_scaled(load(on_nodes, place), by[q], more))
