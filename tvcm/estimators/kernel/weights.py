"""The kernel and the local basis. The bandwidth h is the Gaussian's standard deviation on both time axes."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from tvcm.runtime.compiled import inlined

LIMIT = -2 * math.log(0.05)  # the disc r² ≤ LIMIT holds 95% of the Gaussian
CUTOFF = math.sqrt(LIMIT)  # a window's radius, in bandwidths

# Powers of (u, v), the offsets in t and s over h. A basis of lower degree is a prefix of this list.
POWERS = np.array([(i, total - i) for total in range(5) for i in range(total, -1, -1)])

# A column with less than this share of its sum of squares left, after the columns before it, is dependent.
RANK_TOLERANCE = 1e-10

# exp(−r²/8) on the disc, as a polynomial in r².
_FIT = Chebyshev.interpolate(lambda r2: np.exp(-r2 / 8), 9, [0, 6]).convert(kind=Polynomial)
_SERIES = tuple(map(float, _FIT.coef))


@inlined
def weight(r2: float) -> float:
    """exp(−r²/2) inside the disc, else 0. A polynomial, good to 1e-12, because a call to exp does not vectorise."""
    c, r4 = _SERIES, r2 * r2
    r8 = r4 * r4
    # In pairs, not nested, so that the multiplications need not wait for each other.
    low = (c[0] + c[1] * r2) + (c[2] + c[3] * r2) * r4
    high = (c[4] + c[5] * r2) + (c[6] + c[7] * r2) * r4 + (c[8] + c[9] * r2) * r8
    root = low + high * r8
    return (root * root) ** 2 if r2 <= LIMIT else 0.0


@inlined
def is_independent(left: float, whole: float, smallest_share: float) -> bool:
    """Round-off in a pivot grows as the pivots before it shrink, so the tolerance grows with it."""
    return left > whole * max(RANK_TOLERANCE, 1e-14 / smallest_share)


@inlined
def parent_monomial(m: int) -> tuple[int, int]:
    """Monomial m is an earlier one times u (axis 0) or v (axis 1)."""
    axis = 0 if POWERS[m, 0] else 1
    return axis, m - POWERS[m, 0] - POWERS[m, 1] - axis


def monomials(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def products(terms: int) -> int:
    """Distinct entries of x x' and x y."""
    return terms * (terms + 3) // 2
