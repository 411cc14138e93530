"""Each block's variance σ², by REML with a floor.

With information M, right-hand side g and prior precision P = diag(1/σ²), the coefficients are b = (M + P)⁻¹g. In units
of their prior, u = b/σ and A = (σMσ + I)⁻¹. A block's variance is at its estimate when

    ‖u‖² + ν = edf,        edf = its size − the trace of its part of A.

Without ν a variance would stick at zero, and the intervals would forget that the component might be there.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.runtime.progress import Progress

_LONGEST_STEP = 2.5  # in log σ²


@dataclass(frozen=True)
class Prior:
    block: Ints  # (coefficients,)
    variance: Floats  # (blocks,)
    free: Flags  # (blocks,) whether the data choose the variance
    floor: Floats  # (blocks,) ν
    ceiling: float  # of a free variance; one that the visits cannot inform would grow without end

    @property
    def precision(self) -> Floats:
        return 1 / self.variance[self.block]


@dataclass(frozen=True)
class Posterior:
    prior: Prior
    coefficients: Floats
    inverse: Floats  # C = (M + P)⁻¹
    remaining_change: float  # the largest change in a log variance that is still wanted

    @property
    def edf(self) -> Floats:
        """(coefficients,) effective degrees of freedom: the diagonal of CM."""
        return 1 - np.diag(self.inverse) * self.prior.precision


def estimate_variances(
    information: Floats, target: Floats, prior: Prior, tolerance: float, steps: int, progress: Progress
) -> Posterior:
    """Newton's method on log(‖u‖² + ν) − log(edf), in log σ². The usual fixed-point rule takes ten times the steps."""
    size, damping, before = len(target), 0.02, np.inf
    is_symmetric = np.abs(information - information.T).max() <= 1e-13 * np.abs(information).max()
    members = sparse.csr_array((np.ones(size), (prior.block, np.arange(size))), (len(prior.variance), size))
    for step in range(steps):
        progress(0, "")
        sd = np.sqrt(prior.variance)[prior.block]
        scaled = information * sd[:, None] * sd
        scaled.flat[:: size + 1] += 1
        inverse = _symmetric_inverse(scaled) if is_symmetric else _inverse(scaled)
        u: Floats = inverse @ (sd * target)
        squares, trace = members @ u**2, members @ np.diag(inverse)
        edf = np.maximum(np.bincount(prior.block, minlength=len(trace)) - trace, 1e-9)
        wanted = np.log((squares + prior.floor) / edf)
        moving = prior.free & ((wanted < 0) | (prior.variance < prior.ceiling))
        remaining_change = float(np.abs(wanted[moving]).max(initial=0))
        if remaining_change < tolerance or step == steps - 1:
            break

        # ∂‖u_c‖²/∂log σ²_d = 2 u_c'A_cd u_d − δ‖u_c‖²,   ∂edf_c/∂log σ²_d = δ tr A_cc − tr(A_cd A_dc)
        weighted = members.multiply(u).tocsr()
        of_squares = 2 * (weighted @ inverse) @ weighted.T - np.diag(squares)
        of_edf = np.diag(trace) - (members @ (inverse * inverse.T)) @ members.T
        slopes = (of_squares / (squares + prior.floor)[:, None] - of_edf / edf[:, None])[np.ix_(moving, moving)]
        # The shift keeps a step uphill in the likelihood where that is not concave, and grows if a step overshot.
        damping, before = max(damping * (4 if remaining_change > before else 0.5), 0.02), remaining_change
        shift = damping + 2 * max(np.linalg.eigvals(slopes).real.max(), 0)
        move = np.linalg.solve(shift * np.eye(len(slopes)) - slopes, wanted[moving])
        variance = prior.variance.copy()
        variance[moving] *= np.exp(np.clip(move, -_LONGEST_STEP, _LONGEST_STEP))
        variance[moving] = np.minimum(variance[moving], prior.ceiling)
        prior = replace(prior, variance=variance)
    inverse *= sd[:, None]
    inverse *= sd
    return Posterior(prior, sd * u, inverse, remaining_change)


def _symmetric_inverse(matrix: Floats) -> Floats:
    """By Cholesky's factor, which saves up to half the time."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        return _inverse(matrix)
    half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    whole = half.T + half
    whole.flat[:: len(whole) + 1] /= 2
    return whole


def _inverse(matrix: Floats) -> Floats:
    """In its place. NumPy would solve against an identity matrix, which is a third more work."""
    factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
    return lapack.dgetri(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T
