"""The kernel and the local basis. The bandwidth h is the Gaussian's standard deviation on both time axes."""

import math

import numpy as np

from tvcm.smoothing.compiled import inlined

LIMIT = -2 * math.log(0.05)  # the disc r² ≤ LIMIT holds 95% of the Gaussian
REACH = math.sqrt(LIMIT)  # a window's radius, in bandwidths

# Powers of (u, v), the offsets in t and s over h. A basis of lower degree is a prefix of this list.
POWERS = np.array([(i, total - i) for total in range(5) for i in range(total, -1, -1)])

# A column with less than this share of its sum of squares left, after the columns before it, is dependent.
RANK_TOLERANCE = 1e-10

# OpenBLAS starts threads of its own for larger matrix products, and they would fight with ours.
SERIAL_PRODUCT = 2**18

_SERIES = tuple(math.exp(-3 / 16) / math.factorial(k) for k in range(9, -1, -1))


@inlined
def weight(r2: float) -> float:
    """exp(−r²/2) inside the disc, else 0. A series, good to 2e-13, because a call to exp does not vectorise."""
    z = (3.0 - min(r2, 6.0)) / 16.0
    c = _SERIES
    w = ((((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]) * z + c[5]
    w = (((w * z + c[6]) * z + c[7]) * z + c[8]) * z + c[9]
    w *= w
    w *= w
    return w * w if r2 <= LIMIT else 0.0


@inlined
def is_independent(left: float, whole: float, smallest_share: float) -> bool:
    """Round-off in a pivot grows as the pivots before it shrink, so the tolerance grows with it."""
    return left > whole * max(RANK_TOLERANCE, 1e-14 / smallest_share)


def monomials(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def products(terms: int) -> int:
    """Distinct entries of x x' and x y."""
    return terms * (terms + 3) // 2
