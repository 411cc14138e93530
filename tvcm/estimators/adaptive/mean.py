"""The model for the mean, and its value at the visits."""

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

IDENTITY, LOGIT, LOG = range(3)
MOST_MOVE = 30.0  # of η from its mean, under a log or a logit
_NEAR_ZERO = -1.5  # of η from its mean, for a bounded variance function
_LINK_CODES = {"identity": IDENTITY, "logit": LOGIT, "log": LOG}


class Mean(NamedTuple):
    """The model for the mean, as the compiled loops read it."""

    t: Spline
    s: Spline
    standardise: Floats  # (terms, terms)
    surfaces: Floats  # (nodes, terms) each term's coefficient, as a spline
    offset: float  # added to η
    link: int
    power: float  # V = μ^power under the log link, with μ over exp(offset)
    bounded: bool  # then V ∝ μ below the overall mean, and is constant near 0


def mean_model(
    basis: Basis,
    layout: Layout,
    coefficients: Floats,
    offset: float,
    link: Link,
    power: float = 1,
    bounded: bool = False,
) -> Mean:
    surfaces = basis.values @ layout.by_function(coefficients, basis)
    splines = basis.since_entry.spline, basis.before_event.spline
    return Mean(*splines, layout.standardise, surfaces, float(offset), _LINK_CODES[link], float(power), bounded)


def predictors(visits: Visits, mean: Mean, rows: Ints | None = None) -> Floats:
    """η at these rows, or at all."""
    count = len(visits.time) if rows is None else len(rows)
    out, chosen = np.empty(count), np.empty(0, np.int64) if rows is None else rows.astype(np.int64)
    parallel.each(
        lambda first: _predict(visits, mean, chosen, first, min(first + 2**20, count), out), range(0, count, 2**20)
    )
    return out


def pearson(visits: Visits, mean: Mean, rows: Ints | None = None) -> tuple[Floats, Floats]:
    """`weight_and_residual` at these rows, or at all."""
    return _pearson(mean, visits.y if rows is None else visits.y[rows], predictors(visits, mean, rows))


def weights_at(mean: Mean, eta: Floats) -> Floats:
    return _pearson(mean, np.zeros(len(eta)), eta.copy())[0]


@compiled
def _pearson(mean: Mean, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    weights, unit = np.empty(len(y)), math.exp(-mean.offset) if mean.link == LOG else 1.0
    for row in range(len(y)):
        weights[row], eta[row], _ = weight_and_residual(mean, y[row] * unit, eta[row] - mean.offset)
    return weights, eta


@inlined
def weight_and_residual(mean: Mean, y: float, move: float) -> tuple[float, float, float]:
    """(dμ/dη) / √V, Pearson's residual, and μ, at η = offset + move. Under a log link, y and μ are over exp(offset)."""
    if mean.link == LOGIT:
        chance = 1 / (1 + math.exp(-min(max(mean.offset + move, -MOST_MOVE), MOST_MOVE)))
        weight = math.sqrt(chance * (1 - chance))
        return weight, (y - chance) / weight, chance
    if mean.link == LOG:
        move = min(max(move, -MOST_MOVE), MOST_MOVE)
        log_variance = max(move, _NEAR_ZERO) if mean.bounded and move < 0 else mean.power * move
        level, weight = math.exp(move), math.exp(move - log_variance / 2)
        return weight, (y - level) * weight / level, level
    return 1.0, y - mean.offset - move, mean.offset + move


@inlined
def splines_in(spline: Spline, cell: int, x: float) -> tuple[float, float, float]:
    at, pieces = np.uint64(cell), spline.pieces
    u = x - spline.knots[at]
    first, last = pieces[at, 0, 0] + u * (pieces[at, 0, 1] + u * pieces[at, 0, 2]), u * u * pieces[at, 2, 2]
    return first, 1 - first - last, last


@inlined
def cell_of(visits: Visits, mean: Mean, row: int) -> tuple[int, tuple[float, ...], tuple[float, ...]]:
    """The first of a row's nine nodes, and its splines in t and in s."""
    t = visits.time[row]
    s = visits.event_time[visits.subject[row]] - t
    i = first_at_least(mean.t.knots, 1, len(mean.t.pieces), t) - 1
    j = first_at_least(mean.s.knots, 1, len(mean.s.pieces), s) - 1
    return i * (len(mean.s.pieces) + 2) + j, splines_in(mean.t, i, t), splines_in(mean.s, j, s)


@inlined
def standardised(visits: Visits, standardise: Floats, row: int, z: Floats) -> None:
    x, at = visits.x, np.uint64(row)
    for a in range(1, len(z)):
        value = standardise[a, 0]
        for b in range(len(x)):
            value += standardise[a, b + 1] * x[b, at]
        z[a] = value


@inlined
def surface_at(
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
        corner, in_t, in_s = cell_of(visits, mean, row)
        standardised(visits, mean.standardise, row, z)
        out[k] = mean.offset + surface_at(mean.surfaces, corner, line, in_t, in_s, z)
