"""Σ D_i'V_i⁻¹D_i under individual courses. The model's matrix D is made and whitened for a few subjects at a time.

Subjects who have the same covariates z throughout have D_i = z' ⊗ B_i, so only the basis B need be whitened, and
their information is zz' ⊗ Σ B_i'V_i⁻¹B_i. With two terms that is a quarter of the work.
"""

from typing import NamedTuple

import numpy as np

from tvcm.estimators.adaptive import courses as kalman
from tvcm.estimators.adaptive.basis import Basis
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.mean import Mean, splines_in, standardised
from tvcm.estimators.visits import Visits, first_at_least, only
from tvcm.runtime import blas
from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.runtime.compiled import compiled
from tvcm.runtime.progress import Progress

_FEWEST_ROWS, _LEAST_SHARE = 200, 0.02  # of a pattern that is worth a product of its own


class _Part(NamedTuple):
    visits: Visits
    rows: Flags | slice  # among all
    z: Floats | None  # (terms,) standardised, if its subjects share them


class Patterns:
    """The subjects, divided by their covariates."""

    def __init__(self, visits: Visits, basis: Basis, layout: Layout) -> None:
        self._visits, self._basis, self._layout = visits, basis, layout
        self._parts: list[_Part] = []
        starts = visits.offsets[:-1]
        steady = (np.minimum.reduceat(visits.x, starts, axis=1) == np.maximum.reduceat(visits.x, starts, axis=1)).all(0)
        patterns, pattern = np.unique(visits.x[:, starts], axis=1, return_inverse=True)
        pattern = np.where(steady, pattern.ravel(), patterns.shape[1])
        rows = np.bincount(pattern, np.diff(visits.offsets), patterns.shape[1] + 1)[:-1]
        saves = len(layout.term) > 1.2 * basis.values.shape[1]
        common = np.flatnonzero(saves & (rows >= max(_FEWEST_ROWS, _LEAST_SHARE * len(visits.time))))
        for k in common:
            self._add(pattern == k, layout.standardise @ np.append(1, patterns[:, k]))
        self._add(~np.isin(pattern, common), None)

    def _add(self, subjects: Flags, z: Floats | None) -> None:
        if subjects.all():
            self._parts.append(_Part(self._visits, slice(None), z))
        elif subjects.any():
            rows = subjects[self._visits.subject]
            self._parts.append(_Part(only(self._visits, rows)[0], rows, z))

    def information(self, courses: kalman.Courses, mean: Mean, weights: Floats, progress: Progress) -> Floats:
        """`weights` (rows,) are (dμ/dη) / √V."""
        layout, total = self._layout, np.zeros((len(self._layout.term),) * 2)
        weights = weights * np.sqrt(self._visits.weight)[self._visits.subject]
        of_basis = mean._replace(standardise=np.eye(1)), np.array([[0, self._basis.values.shape[1], 0]])
        for visits, rows, z in self._parts:
            model, runs = (mean, layout.runs) if z is None else of_basis
            products = self._products(visits, courses, model, runs, weights[rows], progress)
            if z is not None:
                products = products[np.ix_(layout.function, layout.function)] * np.outer(z[layout.term], z[layout.term])
            total += products
        return total / courses.noise

    def _products(
        self, visits: Visits, courses: kalman.Courses, mean: Mean, runs: Ints, weights: Floats, progress: Progress
    ) -> Floats:
        def whitened(subjects: slice) -> Floats:
            progress(0, "")
            rows = kalman.rows_of(visits, subjects)
            matrix = _model_matrix(visits, mean, self._basis.values, runs, weights, rows.start, rows.stop)
            kalman.whiten(courses.filter(visits, subjects), matrix)
            return matrix

        return blas.summed_cross_products(whitened, list(kalman.blocks(visits)))


@compiled
def _model_matrix(
    visits: Visits, mean: Mean, values: Floats, runs: Ints, weights: Floats, first: int, stop: int
) -> Floats:
    """(rows, coefficients): each term times its run of the functions."""
    matrix, functions = np.empty((stop - first, runs[-1, 1] + runs[-1, 2])), np.empty(values.shape[1])
    z, line = np.ones(len(runs)), len(mean.s.pieces) + 2
    for row in range(first, stop):
        t = visits.time[row]
        s = visits.event_time[visits.subject[row]] - t
        i = first_at_least(mean.t.knots, 1, len(mean.t.pieces), t) - 1
        j = first_at_least(mean.s.knots, 1, len(mean.s.pieces), s) - 1
        in_t, (u, v, w) = splines_in(mean.t, i, t), splines_in(mean.s, j, s)
        for k in range(len(functions)):
            functions[k] = 0.0
        for p in range(3):
            node, along = (i + p) * line + j, in_t[p] * weights[row]
            one, two, three = values[node], values[node + 1], values[node + 2]
            for k in range(len(functions)):
                functions[k] += along * (u * one[k] + v * two[k] + w * three[k])
        standardised(visits, mean.standardise, row, z)
        out = matrix[row - first]
        for a in range(len(runs)):
            start, count, at, term = runs[a, 0], runs[a, 1], runs[a, 2], z[a]
            for k in range(count):
                out[np.uint64(at + k)] = term * functions[np.uint64(start + k)]
    return matrix
