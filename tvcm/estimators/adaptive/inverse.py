"""(σMσ + I)⁻¹ for one information M and many diagonal σ. These inversions are the largest part of a small fit.

M is symmetric among the weighted equations, and among those of working independence once each is multiplied by its
scale. Cholesky's factor so inverts the larger of the two blocks, and matrix products give the rest. That takes about
half as long as an LU inverse of the whole.
"""

import numpy as np
from scipy.linalg import lapack

from tvcm.runtime import blas
from tvcm.runtime.arrays import Floats


class Inverter:
    """It takes and gives the coefficients in its own `order`, which has the weighted equations first."""

    def __init__(self, information: Floats, scale: Floats | None) -> None:
        """`scale` (coefficients,) is 0 for a weighted equation. Without it, no symmetry is taken for granted."""
        lopsided = scale is None and np.abs(information - information.T).max() > 1e-13 * np.abs(information).max()
        self._invert_larger = _inverse if lopsided else _symmetric_inverse
        scale = np.zeros(len(information)) if scale is None else scale
        self.order, weighted = np.argsort(scale > 0, kind="stable"), int((scale == 0).sum())
        self._in_order = bool((np.diff(self.order) == 1).all())
        self._information = information if self._in_order else information[np.ix_(self.order, self.order)]
        self._larger, self._smaller = slice(0, weighted), slice(weighted, len(scale))
        self._scale: Floats | None = None
        if 2 * weighted < len(scale):
            self._larger, self._smaller = self._smaller, self._larger
            self._scale = scale[self.order][self._larger]

    def __call__(self, sd: Floats) -> Floats:
        def block(rows: slice, columns: slice) -> Floats:
            scaled = self._information[rows, columns] * sd[rows, None]
            scaled *= sd[columns]
            if rows == columns:
                scaled.flat[:: len(scaled) + 1] += 1
            return scaled

        one, other = self._larger, self._smaller
        first = block(one, one)
        if self._scale is None:
            first = self._invert_larger(first)
        else:
            first *= self._scale[:, None]
            first = _symmetric_inverse(first)
            first *= self._scale
        if len(first) == len(sd):
            return first
        below, inverse = block(other, one), np.empty((len(sd), len(sd)))
        right, left = blas.product(first, block(one, other)), blas.product(below, first)
        last = inverse[other, other] = _inverse(block(other, other) - blas.product(below, right))
        inverse[one, other], inverse[other, one] = blas.product(right, -last), blas.product(-last, left)
        np.subtract(first, blas.product(inverse[one, other], left), out=inverse[one, one])
        return inverse

    def restored(self, values: Floats) -> Floats:
        """A vector or a matrix, in the coefficients' own order."""
        return values if self._in_order else values[np.ix_(*[np.argsort(self.order)] * values.ndim)]


def _symmetric_inverse(matrix: Floats) -> Floats:
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        return _inverse(matrix)
    half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    np.add(half.T, half, out=matrix)
    matrix.flat[:: len(matrix) + 1] /= 2
    return matrix


def _inverse(matrix: Floats) -> Floats:
    """In its place. NumPy would solve against an identity matrix, which is a third more work."""
    factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
    return lapack.dgetri(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T
