"""The estimating equations, under exchangeable correlation within a subject.

With variances `within` and `between`, a subject of n visits has k = between / (within + n·between), and

    information = (gram − Σ k_i columns_i columns_i') / within,
    score_i = (scores_i − k_i totals_i columns_i) / within.

Weighting would turn the marginal slope of a term that changes within subjects into a within-subject one. Its columns U
get plain equations instead, (U − WΓ)'r over their design effect, where Γ is their ridge regression on the weighted
columns W. Without Γ, wherever the covariate does not vary, both kinds of equation would claim the same mean and
disagree. The information is not symmetric.
"""

from dataclasses import dataclass

import numpy as np

from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.sums import Sums
from tvcm.runtime import blas, parallel
from tvcm.runtime.arrays import Flags, Floats, Ints

_BLOCK = 512  # subjects whose scores stay in the cache


@dataclass(frozen=True)
class Weighting:
    shrink: Floats  # (subjects,) k
    scale: Floats  # (coefficients,) what each equation is divided by
    weighted: Flags  # (coefficients,)
    regression: Floats  # (weighted, plain) Γ
    plain_variance: Floats  # (plain, plain) of Σ (U − WΓ)'r, under the working model
    correlation: float

    @classmethod
    def of(
        cls, sums: Sums, together: Floats, counts: Ints, layout: Layout, precision: Floats, least_variance: float
    ) -> "Weighting":
        """From the moments of the residuals. `together` is Σ columns_i columns_i', needed only for plain equations."""
        variance, pairs = max(sums.squares / counts.sum(), least_variance), float(counts @ (counts - 1.0))
        between = float(np.clip((sums.totals @ sums.totals - sums.squares) / (pairs or np.inf), 0, 0.95 * variance))
        within, plain, weighted = variance - between, layout.unweighted, ~layout.unweighted
        scale, regression, plain_variance = np.full(len(plain), within), np.empty((weighted.sum(), 0)), np.empty((0, 0))
        if plain.any():
            ridged = sums.gram[np.ix_(weighted, weighted)] + np.diag(within * precision[weighted])
            regression = np.asarray(np.linalg.solve(ridged, sums.gram[np.ix_(weighted, plain)]), float)
            rest = np.eye(len(plain))[:, plain]
            rest[weighted] = -regression
            alone, shared = (rest.T @ matrix @ rest for matrix in (sums.gram, together))
            block = layout.block[plain]
            effect = np.bincount(block, np.diag(shared)) / np.maximum(np.bincount(block, np.diag(alone)), 1e-300)
            scale[plain] += between * np.clip(effect, 0, counts.max())[block]
            plain_variance = within * alone + between * shared
        shrink = between / (within + counts * between)
        return cls(shrink, scale, weighted, regression, plain_variance, between / variance)

    def information(self, sums: Sums) -> Floats:
        weighted, information = self.weighted, sums.gram.copy()
        information[~weighted] -= self.regression.T @ sums.gram[weighted]
        information[weighted] -= blas.cross_product(sums.columns, np.sqrt(self.shrink))[weighted]
        information /= self.scale[:, None]
        return information

    def score_variance(self, information: Floats) -> Floats:
        """That of Σ score_i under the working model. It is the information only if every equation is weighted."""
        plain, variance = ~self.weighted, information.copy()
        variance[:, plain] = information[plain].T
        variance[np.ix_(plain, plain)] = self.plain_variance / np.outer(self.scale[plain], self.scale[plain])
        return variance

    def scores(self, sums: Sums) -> Floats:
        """(subjects, coefficients), in the place of `sums.scores`."""
        pull, weighted = self.shrink * sums.totals, self.weighted

        def turn(first: int) -> None:
            rows = slice(first, first + _BLOCK)
            scores = sums.scores[rows]
            if self.regression.size:
                scores[:, ~weighted] -= scores[:, weighted] @ self.regression
            scores -= np.outer(pull[rows], weighted) * sums.columns[rows]
            scores /= self.scale

        parallel.each(turn, range(0, len(pull), _BLOCK), parallel=len(pull) > 8 * _BLOCK)
        return sums.scores
