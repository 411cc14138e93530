"""The two kernel methods: which bandwidth, which polynomial, which residuals and which quantiles."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from tvcm.estimators.facts import KernelFacts
from tvcm.estimators.kernel.hypotheses import test_shapes
from tvcm.estimators.kernel.influence import LocalFits, add_up, estimate, subjects_near, window_rows
from tvcm.estimators.kernel.local_fit import Residuals, residuals, supports_slopes
from tvcm.estimators.kernel.search import Search, cross_validate, default_grid
from tvcm.estimators.links import Link
from tvcm.estimators.maxima import MOST_POINTS
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS, Estimates, Estimator, Reason, TestResult, WeightedSums
from tvcm.estimators.support import Support
from tvcm.estimators.visits import Visits
from tvcm.request.smoothing import Effect, Smoothing
from tvcm.runtime import limits
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.memo import Memo
from tvcm.runtime.progress import Progress, part, silent

_QUICK_ROWS = 2e6  # in all the windows of a pool together: about a fifth of a second's work


@dataclass(frozen=True)
class KernelEstimator:
    """The paper's local constant fit, or the corrected one: local quadratic at the local linear bandwidth."""

    visits: Visits
    corrected: bool
    bandwidth: float
    errors: Residuals
    support: Support
    search: Search | None
    exact: bool
    residual_degree: int = 0

    link: ClassVar[Link] = "identity"
    differentiable: ClassVar[bool] = False  # visits enter and leave a window in jumps
    has_courses: ClassVar[bool] = False
    spline: ClassVar[None] = None
    converged: ClassVar[bool] = True

    @property
    def extrapolates(self) -> bool:
        return self.corrected

    @property
    def degree(self) -> int:
        return 2 if self.corrected else 0

    @property
    def residuals(self) -> Floats:
        return self.errors.values

    @cached_property
    def reported_residuals(self) -> Floats:
        return residuals(self.visits, self.bandwidth, 2, None, self.exact).values if self.corrected else self.residuals

    @property
    def effects(self) -> tuple[Effect, ...]:
        return tuple("surface" for _ in range(len(self.visits.x) + 1))

    @property
    def innovations(self) -> Floats:
        return self.reported_residuals

    def course_variances(self, t: Floats, s: Floats) -> tuple[Floats, Floats]:
        raise TypeError("A kernel fit has no individual courses.")

    @property
    def binned(self) -> bool:
        return self.errors.binned or bool(self.search and self.search.binned)

    @property
    def kernel(self) -> KernelFacts:
        is_flat = self.search is not None and self.search.best > self.visits.event_time[-1] - self.visits.origin
        errors = self.errors
        return KernelFacts(self.degree, self.residual_degree, self.search, is_flat, errors.widened, errors.binned)

    @property
    def resolution(self) -> float:
        return self.bandwidth

    def enough_event_times(self, event_times: Floats, points_each: int) -> float:
        """The fit hardly bends within half a bandwidth, so times that close may be joined."""
        affordable = _QUICK_ROWS / (points_each * window_rows(self.visits, self.bandwidth))
        return math.inf if self.exact else max(affordable, 2 * float(np.ptp(event_times)) / self.bandwidth + 4)

    def slice_times(self, event_time: float) -> Floats:
        start = self.support.start_of(event_time)
        steps = math.ceil(min(max(2 * (event_time - start) / self.bandwidth - 1e-6, 48), MOST_POINTS - 1))
        return np.linspace(start, event_time, steps + 1)

    def at(
        self,
        t: Floats,
        s: Floats,
        combinations: Floats,
        with_influence_terms: bool = False,
        progress: Progress = silent,
    ) -> Estimates:
        needed = self.support.needed(combinations[:, None])
        fits = self._fit_at(t, s, combinations, with_influence_terms, progress)
        return self._labelled(fits, self.support.reasons(t, s, needed))

    def values_at(self, t: Floats, s: Floats, combinations: Floats, progress: Progress = silent) -> Estimates:
        return self.at(t, s, combinations, progress=progress)

    def add_up(self, sums: WeightedSums, progress: Progress = silent) -> Estimates:
        needed = self.support.needed(sums.weights)
        fits = add_up(self.visits, self.residuals, self.bandwidth, self.degree, sums, progress)
        return self._labelled(fits, self.support.reasons_of_sums(sums, needed))

    def influence(self, t: Floats, s: Floats, combinations: Floats) -> Floats:
        moves = np.zeros((len(combinations), len(t), len(self.visits.event_time)))
        near = subjects_near(self.visits, self.bandwidth, t + s)
        moves[..., near] = self._fit_at(t, s, combinations, True, silent).influence
        return moves

    def by_subject(self, influence_terms: Floats, event_times: Floats) -> tuple[Floats, Floats]:
        moves = np.zeros((*influence_terms.shape[:-1], len(self.visits.event_time)))
        moves[..., subjects_near(self.visits, self.bandwidth, event_times)] = influence_terms
        return moves, moves[..., :0]

    def largest_df(self, combinations: Floats) -> Floats:
        return np.full(combinations.shape[:-1], np.inf)

    def tests(self, progress: Progress = silent) -> list[list[TestResult]]:
        return test_shapes(self.visits, self.bandwidth, self._fit_at, self.support, progress)

    def expected_under(self, pilot: Estimator) -> "KernelEstimator":
        """It is linear, so its mean under the pilot is its value on the pilot's fitted values."""
        smooth = self.visits._replace(y=self.visits.y - pilot.residuals)
        return replace(self, visits=smooth, errors=replace(self.errors, values=pilot.residuals))

    def _fit_at(
        self, t: Floats, s: Floats, combinations: Floats, with_influence: bool, progress: Progress
    ) -> LocalFits:
        local = (self.visits, self.residuals, self.bandwidth, self.degree)
        return estimate(*local, t, s, combinations, with_influence, progress)

    def _labelled(self, fits: LocalFits, reasons: Ints) -> Estimates:
        crowded = fits.subjects >= MIN_EFFECTIVE_SUBJECTS + len(self.visits.x) + 1
        causes = [fits.effective >= MIN_EFFECTIVE_SUBJECTS, fits.subjects == 0, np.isnan(fits.estimate) & crowded]
        return Estimates(
            estimate=fits.estimate,
            variance=fits.variance,
            df=fits.effective if self.corrected else np.full_like(fits.effective, np.inf),
            effective=fits.effective,
            reason=np.select(causes, [reasons, Reason.NO_VISITS, Reason.NO_VARIATION], Reason.TOO_FEW),
            outside=reasons != Reason.NONE,
            subjects=fits.subjects,
            polynomial_degree=fits.degree,
            influence_terms=fits.influence,
        )


class Bandwidths:
    """Makes kernel estimators for one cohort. It keeps its searches, so a change of γ or of method repeats none."""

    def __init__(self, visits: Visits, population: int) -> None:
        self.visits, self.population = visits, population
        self._memo = Memo(16)

    def residual_degree(self, smoothing: Smoothing) -> int:
        """Of the fit that is cross-validated and that gives the residuals."""
        return int(smoothing.method == "corrected" and self._memo.get("slopes", lambda: supports_slopes(self.visits)))

    def search(self, smoothing: Smoothing, progress: Progress = silent, grid: Floats | None = None) -> Search:
        if grid is None:
            grid = default_grid(self.visits) if smoothing.grid is None else np.array(smoothing.grid)
        request = (self.residual_degree(smoothing), smoothing.folds, smoothing.seed, smoothing.exact)
        return self._memo.get((grid.tobytes(), *request), lambda: cross_validate(self.visits, grid, *request, progress))

    def estimator(self, smoothing: Smoothing, support: Support, progress: Progress = silent) -> KernelEstimator:
        search, bandwidth = None, smoothing.bandwidth
        if bandwidth is None:
            search = self.search(smoothing, part(progress, 0, 0.9))
            bandwidth = final_bandwidth(search.best, smoothing, self.population)
        progress = part(progress, 0.9 if search else 0, 1, "Computing residuals")
        errors = residuals(self.visits, bandwidth, self.residual_degree(smoothing), None, smoothing.exact, progress)
        return KernelEstimator(
            self.visits,
            smoothing.method == "corrected",
            bandwidth,
            errors,
            support,
            search,
            smoothing.exact,
            self.residual_degree(smoothing),
        )


def final_bandwidth(chosen: float, smoothing: Smoothing, population: int) -> float:
    """The paper undersmooths by n^(−γ) to shrink the bias. The corrected method removes the bias instead."""
    return chosen * population**-smoothing.gamma if smoothing.method == "paper" else chosen


def extended_grid(search: Search) -> tuple[float, ...]:
    """With six more bandwidths, up to a factor of four, past the end where the best one lies."""
    more = search.best * 4 ** (np.arange(1, 7) / (-6 if search.best == search.grid[0] else 6))
    grid = sorted(
        [*search.grid.tolist(), *(float(f"{h:.3g}") for h in more)], key=lambda h: abs(math.log(h / search.best))
    )
    return tuple(sorted(grid[: limits.GRID_LENGTH]))
