"""The estimating equations, under exchangeable correlation within a subject.

With variances `within` and `between`, a subject of n visits has k = between / (within + n·between), and

    information = (gram − Σ k_i columns_i columns_i') / within,
    score_i = (scores_i − k_i totals_i columns_i) / within.

Weighting would turn the marginal slope of a term that changes within subjects into a within-subject one. Its columns U
get GEE with working independence instead (Pepe and Anderson): (U − WΓ)'r over their design effect, where Γ is their
ridge regression on the weighted columns W. Without Γ, wherever the covariate does not vary, both kinds of equation
would claim the same mean and disagree. The information is not symmetric.
"""

from dataclasses import dataclass

import numpy as np

from tvcm.estimators.adaptive.basis import Basis
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.mean import Mean
from tvcm.estimators.adaptive.sums import Sums, take_sums
from tvcm.estimators.visits import Visits
from tvcm.runtime import blas, parallel
from tvcm.runtime.arrays import Flags, Floats, Ints, stretches
from tvcm.runtime.compiled import compiled
from tvcm.runtime.progress import Progress

_RIDGE = 50.0  # the precision of a component with a fiftieth of the errors' variance
_BLOCK = 256  # subjects whose scores stay in the cache


@dataclass(frozen=True)
class WorkingIndependence:
    """The columns U − WΓ. They depend on no residual, so a Gaussian fit finds them once."""

    regression: Floats  # (weighted, independent) Γ
    rows: Floats  # (independent, coefficients) their products with every column
    alone: Floats  # (independent, independent) their own products, summed over visits
    shared: Floats  # (independent, independent) the same of their sums within subjects

    @classmethod
    def of(cls, sums: Sums, layout: Layout) -> "WorkingIndependence":
        independent, weighted = layout.unweighted, ~layout.unweighted
        if not independent.any():
            return cls(
                np.empty((len(independent), 0)), np.empty((0, len(independent))), np.empty((0, 0)), np.empty((0, 0))
            )
        top = sums.gram[weighted]
        ridged = _side_by_side(top, weighted) + np.diag(np.where(layout.varying, _RIDGE, 1e-8)[weighted])
        regression = np.asarray(np.linalg.solve(ridged, _side_by_side(top, independent)), float)
        rows = sums.gram[independent] - blas.product(regression.T, top)

        def by_subject(subjects: slice) -> Floats:
            columns = sums.columns[subjects]
            left = _side_by_side(columns, independent) - _side_by_side(columns, weighted) @ regression
            return left.T @ left

        shared = blas.sum_over_rows(by_subject, len(sums.columns), rows.size)
        alone = _side_by_side(rows, independent) - blas.product(_side_by_side(rows, weighted), regression)
        return cls(regression, rows, alone, shared)


@dataclass(frozen=True)
class Weighting:
    shrink: Floats  # (subjects,) k
    scale: Floats  # (coefficients,) what each equation is divided by
    weighted: Flags  # (coefficients,)
    independent: WorkingIndependence
    independent_variance: Floats  # (independent, independent) of Σ (U − WΓ)'r, under the working model
    correlation: float

    @classmethod
    def of(
        cls, sums: Sums, independent: WorkingIndependence, visits: Visits, layout: Layout, least_variance: float
    ) -> "Weighting":
        """From the moments of the residuals."""
        counts = np.diff(visits.offsets)
        rows = counts * visits.subjects.weight
        variance, pairs = max(sums.squares / rows.sum(), least_variance), float(rows @ (counts - 1.0))
        between = float(np.clip((sums.totals @ sums.totals - sums.squares) / (pairs or np.inf), 0, 0.95 * variance))
        within, block = variance - between, layout.block[layout.unweighted]
        shared, alone = (np.bincount(block, np.diag(matrix)) for matrix in (independent.shared, independent.alone))
        scale = np.full(len(layout.term), within)
        scale[layout.unweighted] += between * np.clip(shared / np.maximum(alone, 1e-300), 0, counts.max())[block]
        independent_variance, shrink = (
            within * independent.alone + between * independent.shared,
            between / (within + counts * between),
        )
        return cls(shrink, scale, ~layout.unweighted, independent, independent_variance, between / variance)

    def information(self, sums: Sums) -> Floats:
        root, weighted, independent = np.sqrt(self.shrink)[:, None], self.weighted, ~self.weighted

        def shrunk(rows: slice) -> Floats:
            own = _side_by_side(sums.columns[rows], weighted) * root[rows]
            if not independent.any():
                return own.T @ own
            part = np.empty((own.shape[1], len(weighted)))
            _place(part, weighted, own.T @ own)
            own *= root[rows]
            _place(part, independent, own.T @ _side_by_side(sums.columns[rows], independent))
            return part

        information = sums.gram.copy()
        if self.correlation:
            part = blas.sum_over_rows(shrunk, len(root), weighted.sum() * len(weighted) // 2)
            done = 0
            for start, stop in stretches(weighted):
                information[start:stop] -= part[done : done + stop - start]
                done += stop - start
        information[independent] = self.independent.rows
        information /= self.scale[:, None]
        return information

    def score_variance(self, information: Floats) -> Floats:
        """That of Σ score_i under the working model. It is the information only if every equation is weighted."""
        independent = ~self.weighted
        if not independent.any():
            return information
        variance, rows, scale = information.copy(), information[independent], self.scale[independent]
        _place(rows, independent, self.independent_variance / scale[:, None] / scale)
        _place(variance, independent, rows.T)
        variance[independent] = rows
        return variance

    def scores(self, sums: Sums) -> Floats:
        """(subjects, coefficients), in the place of `sums.scores`."""
        if self.weighted.all() and not self.correlation:
            return np.divide(sums.scores, self.scale, out=sums.scores)
        shrunk_totals, independent_runs = self.shrink * sums.totals, stretches(~self.weighted)

        def turn(first: int) -> None:
            rows = slice(first, first + _BLOCK)
            scores = sums.scores[rows]
            explained = _side_by_side(scores, self.weighted) @ self.independent.regression
            _weigh(
                scores,
                sums.columns[rows],
                shrunk_totals[rows],
                self.weighted,
                independent_runs,
                explained,
                1 / self.scale,
            )

        parallel.each(turn, range(0, len(shrunk_totals), _BLOCK), parallel=len(shrunk_totals) > 2 * _BLOCK)
        return sums.scores


class Exchangeable:
    """The equations at a mean. What does not depend on the residuals is kept from one round to the next."""

    def __init__(self, visits: Visits, basis: Basis, layout: Layout, linear: bool) -> None:
        self.visits, self.basis, self.layout, self._linear = visits, basis, layout, linear
        # Where the response is constant, estimate and error are both round-off. Their ratio must not pass for evidence.
        self._least_variance = (1e-11 * visits.largest_y) ** 2 or 1e-22 if linear else 1e-22
        self._first = True
        self._sums: Sums

    def update(self, mean: Mean, progress: Progress) -> None:
        """Sets the working covariance, `information` (coefficients, coefficients) and `scores` (subjects, the same)."""
        visits, layout, first = self.visits, self.layout, self._first
        spent = None if first else self._sums
        fresh = take_sums(visits, self.basis, layout, mean, first or not self._linear, progress, spent=spent)
        if first:
            rows = float(np.diff(visits.offsets) @ visits.subjects.weight)
            self.unit = max(fresh.squares / rows, self._least_variance) if self._linear else 1.0
            self._least_variance = max(self._least_variance, 1e-9 * self.unit)
        self._sums = fresh if len(fresh.gram) else fresh._replace(gram=self._sums.gram, columns=self._sums.columns)
        independent = WorkingIndependence.of(self._sums, layout) if len(fresh.gram) else self.weighting.independent
        self.weighting: Weighting = Weighting.of(self._sums, independent, visits, layout, self._least_variance)
        self._first, self.spread, self.scores = False, fresh.spread, self.weighting.scores(self._sums)

    def information(self) -> Floats:
        return self.weighting.information(self._sums)

    @property
    def independent_scale(self) -> Floats:
        """(coefficients,) what the equations of working independence are divided by, and 0 for the others."""
        return self.weighting.scale * self.layout.unweighted

    def score_variance(self, information: Floats) -> Floats:
        return self.weighting.score_variance(information)

    def scores_at(self, visits: Visits, mean: Mean, shift: Floats | None, progress: Progress) -> Floats:
        """Of other responses, or with the mean moved by `shift`, under the working covariance as it stands."""
        sums = take_sums(visits, self.basis, self.layout, mean, False, progress, shift)
        return self.weighting.scores(sums._replace(columns=self._sums.columns))


def _side_by_side(matrix: Floats, chosen: Flags) -> Floats:
    """Those columns. Picking them by the mask would cost more than a product with them."""
    runs = [matrix[:, start:stop] for start, stop in stretches(chosen)]
    return runs[0] if len(runs) == 1 else np.hstack(runs)


def _place(matrix: Floats, chosen: Flags, values: Floats) -> None:
    """matrix[:, chosen] = values, as quickly."""
    done = 0
    for start, stop in stretches(chosen):
        matrix[:, start:stop] = values[:, done : done + stop - start]
        done += stop - start


@compiled
def _weigh(
    scores: Floats,
    columns: Floats,
    shrunk_totals: Floats,
    weighted: Flags,
    independent_runs: Ints,
    explained: Floats,
    factor: Floats,
) -> None:
    for i in range(len(scores)):
        done = 0
        for run in range(len(independent_runs)):
            start, count = independent_runs[run, 0], independent_runs[run, 1] - independent_runs[run, 0]
            for k in range(count):
                scores[i, np.uint64(start + k)] -= explained[i, np.uint64(done + k)]
            done += count
        for k in range(len(factor)):
            scores[i, k] = (scores[i, k] - shrunk_totals[i] * weighted[k] * columns[i, k]) * factor[k]
