"""The estimating equations, under exchangeable correlation within a subject.

With variances `within` and `between`, a subject of n visits has k = between / (within + n·between), and

    information = (gram − Σ k_i columns_i columns_i') / within,
    score_i = (scores_i − k_i totals_i columns_i) / within.

The equations of a term that changes within subjects take k = 0 and are scaled by their design effect instead, since
weighting them would turn the marginal slope into a within-subject one. The information is then not symmetric.
"""

from dataclasses import dataclass

import numpy as np

from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.sums import Sums
from tvcm.runtime import blas
from tvcm.runtime.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Weighting:
    shrink: Floats  # (subjects,) k
    scale: Floats  # (coefficients,) what each equation is divided by
    weighted: Flags  # (coefficients,)
    correlation: float

    @classmethod
    def of(cls, sums: Sums, counts: Ints, layout: Layout, least_variance: float) -> "Weighting":
        """From the moments of the residuals."""
        variance, pairs = max(sums.squares / counts.sum(), least_variance), float(counts @ (counts - 1.0))
        between = float(np.clip((sums.totals @ sums.totals - sums.squares) / (pairs or np.inf), 0, 0.95 * variance))
        within, scale = variance - between, np.zeros(len(layout.term))
        if layout.unweighted.any():
            together = np.bincount(layout.block, np.einsum("ij,ij->j", sums.columns, sums.columns))
            alone = np.maximum(np.bincount(layout.block, np.diag(sums.gram)), 1e-300)
            scale = between * (together / alone)[layout.block] * layout.unweighted
        return cls(between / (within + counts * between), within + scale, ~layout.unweighted, between / variance)

    def information(self, sums: Sums) -> Floats:
        information = blas.cross_product(sums.columns, np.sqrt(self.shrink))
        information *= np.where(self.weighted, -1.0, 0.0)[:, None]
        information += sums.gram
        information /= self.scale[:, None]
        return information

    def scores(self, sums: Sums) -> Floats:
        """(subjects, coefficients), in the place of `sums.scores`."""
        scores, pull = sums.scores, self.shrink * sums.totals
        for first in range(0, len(scores), 512):  # blocks that stay in the cache
            rows = slice(first, first + 512)
            scores[rows] -= np.outer(pull[rows], self.weighted) * sums.columns[rows]
            scores[rows] /= self.scale
        return scores
