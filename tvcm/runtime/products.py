"""Small matrix products. BLAS is half as fast at these shapes, and would start threads that fight with ours."""

import numpy as np

from tvcm.runtime.arrays import Floats
from tvcm.runtime.compiled import helper


@helper
def aligned(rows: int, columns: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    block = np.zeros(rows * columns + 8)
    first = (8 - np.int64(block.ctypes.data % 64) // 8) % 8
    return block[first : first + rows * columns].reshape(rows, columns)


@helper
def add_products(a: Floats, b: Floats, size: int, out: Floats, lower_only: bool) -> None:
    """out += a[:, :size] @ b[:, :size].T, for as many rows as `out` has, in 4 × 3 blocks held in registers."""
    m, n = out.shape
    for i in range(0, m, 4):
        i1, i2, i3 = np.uint64(min(i + 1, m - 1)), np.uint64(min(i + 2, m - 1)), np.uint64(min(i + 3, m - 1))
        for j in range(0, min(n, i + 4) if lower_only else n, 3):
            j1, j2 = np.uint64(min(j + 1, n - 1)), np.uint64(min(j + 2, n - 1))
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = s30 = s31 = s32 = 0.0
            for k in range(size):
                a0, a1, a2, a3, b0, b1, b2 = a[i, k], a[i1, k], a[i2, k], a[i3, k], b[j, k], b[j1, k], b[j2, k]
                s00, s01, s02 = s00 + a0 * b0, s01 + a0 * b1, s02 + a0 * b2
                s10, s11, s12 = s10 + a1 * b0, s11 + a1 * b1, s12 + a1 * b2
                s20, s21, s22 = s20 + a2 * b0, s21 + a2 * b1, s22 + a2 * b2
                s30, s31, s32 = s30 + a3 * b0, s31 + a3 * b1, s32 + a3 * b2
            block = (s00, s01, s02), (s10, s11, s12), (s20, s21, s22), (s30, s31, s32)
            for p in range(4):
                for q in range(3):
                    if i + p < m and j + q < n:
                        out[i + p, j + q] += block[p][q]
