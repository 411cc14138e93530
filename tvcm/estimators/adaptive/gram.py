"""Σ d d' over the visits, from the products of the splines summed by cell of the plane."""

import itertools

import numpy as np

from tvcm.estimators.adaptive.basis import Basis
from tvcm.estimators.adaptive.layout import Layout
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import compiled, inlined
from tvcm.runtime.progress import Progress

PRODUCTS = 36  # six products of two of a cell's three splines in t, times the six in s
_PAIR = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # the place of the product of two of an axis's three splines


def gram_of(by_cell: Floats, basis: Basis, layout: Layout, progress: Progress) -> Floats:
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
        band, banded = np.zeros((len(basis.values), 5, 5)), np.zeros((len(nodes), other_count))
        _times_band(by_cell, used, corners, nodes, pair, along_s + 2, basis.values, other_first, band, banded)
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
    band: Floats,
    out: Floats,
) -> None:
    """`out` (nodes, functions from `first`) takes M Θ at the nodes in use."""
    for k in range(len(used)):
        for own in range(9):
            for other in range(9):
                p, q, i, j = own // 3, own % 3, other // 3, other % 3
                product = by_cell[used[k], pair, 6 * _PAIR[p, i] + _PAIR[q, j]]
                band[corners[k] + p * line + q, 2 + i - p, 2 + j - q] += product
    for k in range(len(nodes)):
        for near in range(25):
            factor, node = band[nodes[k], near // 5, near % 5], nodes[k] + (near // 5 - 2) * line + near % 5 - 2
            # Unsigned indices spare the check for negative ones, which would stop the loop from vectorising.
            for f in range(out.shape[1] if factor else 0):
                out[k, f] += factor * values[np.uint64(node), np.uint64(first + f)]


@inlined
def spline_products(in_t: tuple[float, float, float], in_s: tuple[float, float, float], out: Floats, row: int) -> None:
    in_tt, in_ss = _six_products(in_t), _six_products(in_s)
    for p in range(6):
        for q in range(6):
            out[np.uint64(row), 6 * p + q] = in_tt[p] * in_ss[q]


@inlined
def add_to_cells(cells: Ints, terms: Floats, products: Floats, count: int, by_cell: Floats) -> None:
    """Of `count` rows with these weighted `terms` (rows, terms) and `products` of splines (rows, PRODUCTS)."""
    # A length that the compiler knew would be unrolled, and not vectorised.
    vectorised = by_cell.shape[2] - 4
    for row in range(count):
        cell, pair = np.uint64(cells[row]), np.uint64(0)
        for a in range(terms.shape[1]):
            for b in range(a, terms.shape[1]):
                factor = terms[row, a] * terms[row, np.uint64(b)]
                for k in range(vectorised):
                    by_cell[cell, pair, k] += factor * products[row, k]
                for k in range(PRODUCTS - 4, PRODUCTS):
                    by_cell[cell, pair, k] += factor * products[row, k]
                pair += np.uint64(1)


@inlined
def _six_products(b: tuple[float, float, float]) -> tuple[float, ...]:
    return b[0] * b[0], b[0] * b[1], b[0] * b[2], b[1] * b[1], b[1] * b[2], b[2] * b[2]
