"""The two methods: which bandwidth, which polynomial, which residuals and which quantiles."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from tvcm.inference.influence import Estimates, estimate
from tvcm.memo import Memo
from tvcm.progress import Progress, part, silent
from tvcm.settings import Smoothing
from tvcm.smoothing.compiled import Floats
from tvcm.smoothing.local_fit import Residuals, residuals, supports_slopes
from tvcm.smoothing.search import Search, cross_validate, default_grid
from tvcm.smoothing.visits import Visits


@dataclass(frozen=True)
class Estimator:
    """The paper's local constant fit, or the corrected one: local quadratic at the local linear bandwidth."""

    CORRECTED_DEGREE: ClassVar[int] = 2

    visits: Visits
    corrected: bool
    bandwidth: float
    residuals: Residuals
    search: Search | None

    @property
    def degree(self) -> int:
        return self.CORRECTED_DEGREE if self.corrected else 0

    def at(
        self, t: Floats, s: Floats, combinations: Floats, with_influence: bool = False, progress: Progress = silent
    ) -> Estimates:
        errors = self.residuals.values
        return estimate(self.visits, errors, self.bandwidth, self.degree, t, s, combinations, with_influence, progress)

    def multiplier(self, tail: Floats | float, effective: Floats) -> Floats:
        """Standard errors from the estimate to a limit that leaves `tail` on each side."""
        if self.corrected:
            return -special.stdtrit(effective, tail)
        return np.broadcast_to(-special.ndtri(tail), effective.shape)

    def p_value(self, statistic: Floats, effective: Floats) -> Floats:
        """Two-sided."""
        return 2 * (special.stdtr(effective, -abs(statistic)) if self.corrected else special.ndtr(-abs(statistic)))


class Smoother:
    """Makes estimators for one cohort. It keeps its searches, so a change of γ or of method repeats none."""

    def __init__(self, visits: Visits, population: int) -> None:
        self.visits, self.population = visits, population
        self._memo = Memo(16)

    def residual_degree(self, settings: Smoothing) -> int:
        """Of the fit that is cross-validated and that gives the residuals."""
        return int(settings.method == "corrected" and self._memo.get("slopes", lambda: supports_slopes(self.visits)))

    def search(self, settings: Smoothing, progress: Progress = silent, grid: Floats | None = None) -> Search:
        if grid is None:
            grid = default_grid(self.visits) if settings.grid is None else np.array(settings.grid)
        request = (self.residual_degree(settings), settings.folds, settings.seed, settings.exact)
        return self._memo.get((grid.tobytes(), *request), lambda: cross_validate(self.visits, grid, *request, progress))

    def estimator(self, settings: Smoothing, progress: Progress = silent) -> Estimator:
        search, bandwidth = None, settings.bandwidth
        if bandwidth is None:
            search = self.search(settings, part(progress, 0, 0.9))
            bandwidth = final_bandwidth(search.best, settings, self.population)
        progress = part(progress, 0.9 if search else 0, 1, "Computing residuals")
        errors = residuals(self.visits, bandwidth, self.residual_degree(settings), None, settings.exact, progress)
        return Estimator(self.visits, settings.method == "corrected", bandwidth, errors, search)


def final_bandwidth(chosen: float, settings: Smoothing, population: int) -> float:
    """The paper undersmooths by n^(−γ) to shrink the bias. The corrected method removes the bias instead."""
    return chosen * population**-settings.gamma if settings.method == "paper" else chosen
