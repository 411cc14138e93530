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

_RIDGE = 50.0  # the precision of a component with a fiftieth of the errors' variance
_BLOCK = 512  # subjects whose scores stay in the cache


@dataclass(frozen=True)
class Plain:
    """The columns U − WΓ. They depend on no residual, so a Gaussian fit finds them once."""

    regression: Floats  # (weighted, plain) Γ
    rows: Floats  # (plain, coefficients) their products with every column
    alone: Floats  # (plain, plain) their own products, summed over visits
    shared: Floats  # (plain, plain) the same of their sums within subjects

    @classmethod
    def of(cls, sums: Sums, layout: Layout) -> "Plain":
        plain, weighted = layout.unweighted, ~layout.unweighted
        if not plain.any():
            return cls(np.empty((len(plain), 0)), np.empty((0, len(plain))), np.empty((0, 0)), np.empty((0, 0)))
        ridged = sums.gram[np.ix_(weighted, weighted)] + np.diag(np.where(layout.varying, _RIDGE, 1e-8)[weighted])
        regression = np.asarray(np.linalg.solve(ridged, sums.gram[np.ix_(weighted, plain)]), float)
        rows = sums.gram[plain] - regression.T @ sums.gram[weighted]
        shared = blas.cross_product(sums.columns[:, plain] - sums.columns[:, weighted] @ regression)
        return cls(regression, rows, rows[:, plain] - rows[:, weighted] @ regression, shared)


@dataclass(frozen=True)
class Weighting:
    shrink: Floats  # (subjects,) k
    scale: Floats  # (coefficients,) what each equation is divided by
    weighted: Flags  # (coefficients,)
    plain: Plain
    plain_variance: Floats  # (plain, plain) of Σ (U − WΓ)'r, under the working model
    correlation: float

    @classmethod
    def of(cls, sums: Sums, plain: Plain, counts: Ints, layout: Layout, least_variance: float) -> "Weighting":
        """From the moments of the residuals."""
        variance, pairs = max(sums.squares / counts.sum(), least_variance), float(counts @ (counts - 1.0))
        between = float(np.clip((sums.totals @ sums.totals - sums.squares) / (pairs or np.inf), 0, 0.95 * variance))
        within, block = variance - between, layout.block[layout.unweighted]
        shared, alone = (np.bincount(block, np.diag(matrix)) for matrix in (plain.shared, plain.alone))
        scale = np.full(len(layout.term), within)
        scale[layout.unweighted] += between * np.clip(shared / np.maximum(alone, 1e-300), 0, counts.max())[block]
        plain_variance, shrink = within * plain.alone + between * plain.shared, between / (within + counts * between)
        return cls(shrink, scale, ~layout.unweighted, plain, plain_variance, between / variance)

    def information(self, sums: Sums) -> Floats:
        information = blas.cross_product(sums.columns, np.sqrt(self.shrink))
        np.subtract(sums.gram, information, out=information)
        information[~self.weighted] = self.plain.rows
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
        # Runs of columns and rows of zeros, since picking columns by a mask would cost more than the product.
        padded = np.zeros((len(weighted), len(weighted) * bool(self.plain.regression.size)))
        if padded.size:
            padded[np.ix_(weighted, ~weighted)] = self.plain.regression
        edges = np.flatnonzero(np.diff(np.concatenate([[0], ~weighted, [0]]))).reshape(-1, 2)
        plain_runs = [(slice(*edge), padded[:, slice(*edge)].copy()) for edge in edges]

        def turn(first: int) -> None:
            rows = slice(first, first + _BLOCK)
            scores = sums.scores[rows]
            for run, regression in plain_runs:
                scores[:, run] -= scores @ regression
            scores -= np.outer(pull[rows], weighted) * sums.columns[rows]
            scores /= self.scale

        parallel.each(turn, range(0, len(pull), _BLOCK), parallel=len(pull) > 2 * _BLOCK)
        return sums.scores
