"""Each block's variance σ², by REML with a floor.

With information M, right-hand side g and prior precision P = diag(1/σ²), the coefficients are b = (M + P)⁻¹g. In units
of their prior, u = b/σ and A = (σMσ + I)⁻¹. A block's variance is at its estimate when

    ‖u‖² + ν = edf,        edf = its size − the trace of its part of A.

Without ν a variance would stick at zero, and the intervals would forget that the component might be there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from tvcm.estimators.adaptive.inverse import Inverter
from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.runtime.progress import Progress

_LONGEST_STEP = 2.5  # in log σ²
_SOLVED = 0.01  # standard errors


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
    information: Floats,
    target: Floats,
    prior: Prior,
    tolerance: float,
    steps: int,
    progress: Progress,
    scale: Floats | None = None,
) -> Posterior:
    """Newton's method on log(‖u‖² + ν) − log(edf), in log σ². The usual fixed-point rule takes ten times the steps.

    `scale` is that of each equation of working independence, and 0 for the others.
    """
    size, damping, before = len(target), 0.02, np.inf
    invert = Inverter(information, scale)
    block, target = prior.block[invert.order], target[invert.order]
    by_block = np.argsort(block, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(block, minlength=len(prior.variance))))
    members = sparse.csr_array((np.ones(size), by_block, starts), (len(prior.variance), size))
    for step in range(steps):
        progress(0, "")
        sd = np.sqrt(prior.variance)[block]
        inverse = invert(sd)
        u: Floats = inverse @ (sd * target)
        squares, trace = members @ u**2, members @ np.diag(inverse)
        edf = np.maximum(np.bincount(prior.block, minlength=len(trace)) - trace, 1e-9)
        wanted = np.log((squares + prior.floor) / edf)
        moving = prior.free & ((wanted < 0) | (prior.variance < prior.ceiling))
        remaining_change = float(np.abs(wanted[moving]).max(initial=0))
        if remaining_change < tolerance or step == steps - 1:
            break

        # ∂‖u_c‖²/∂log σ²_d = 2 u_c'A_cd u_d − δ‖u_c‖²,   ∂edf_c/∂log σ²_d = δ tr A_cc − tr(A_cd A_dc)
        weighted = sparse.csr_array((u[members.indices], members.indices, members.indptr), members.shape)
        of_squares = 2 * (members @ (u[:, None] * (weighted @ inverse).T)).T - np.diag(squares)
        of_edf = np.diag(trace) - members @ (members @ (inverse * inverse.T)).T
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
    return Posterior(prior, invert.restored(sd * u), invert.restored(inverse), remaining_change)


def backfit_variances(
    information: Floats,
    target: Floats,
    prior: Prior,
    start: Floats,
    groups: Sequence[slice],
    tolerance: float,
    steps: int,
    progress: Progress,
    scale: Floats,
) -> Posterior:
    """The same for one group of coefficients at a time, with the others held, at a small part of the cost.

    The coefficients are exact for the variances. The inverse has the groups' own blocks alone.
    """
    coefficients = start.copy()
    variance = prior.variance.copy()
    inverse = np.zeros(information.shape)
    changes = []
    for own in groups:
        coefficients[own] = 0
        left = target[own] - information[own] @ coefficients
        block = prior.block[own]
        blocks = slice(block.min(), block.max() + 1)
        alone = Prior(block - blocks.start, variance[blocks], prior.free[blocks], prior.floor[blocks], prior.ceiling)
        fit = estimate_variances(information[own, own], left, alone, tolerance, steps, progress, scale[own])
        coefficients[own] = fit.coefficients
        variance[blocks] = fit.prior.variance
        inverse[own, own] = fit.inverse
        changes.append(fit.remaining_change)
    prior = replace(prior, variance=variance)
    residual = target - information @ coefficients - prior.precision * coefficients
    return Posterior(
        prior, coefficients + _solved(information, prior, inverse, groups, residual), inverse, max(changes)
    )


def _solved(information: Floats, prior: Prior, inverse: Floats, groups: Sequence[slice], residual: Floats) -> Floats:
    """(M + P)⁻¹ residual by GMRES, in the groups' own standard errors."""
    sd = np.sqrt(np.diag(inverse))

    def by_groups(values: Floats) -> Floats:
        return np.concatenate([inverse[own, own] @ values[own] for own in groups]) / sd

    def times_matrix(scaled: Floats) -> Floats:
        step = sd * scaled
        return by_groups(information @ step + prior.precision * step)

    matrix = LinearOperator(information.shape, times_matrix, dtype=float)
    return sd * gmres(matrix, by_groups(residual), rtol=0, atol=_SOLVED, restart=40, maxiter=2)[0]
