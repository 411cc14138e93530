"""Choosing the bandwidth by subject-level cross-validation."""

from dataclasses import dataclass

import numpy as np

from tvcm.estimators.kernel.local_fit import residuals
from tvcm.estimators.kernel.rank import Trees
from tvcm.estimators.visits import Visits
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.progress import Progress, silent

# Up to here each core takes whole bandwidths. Beyond, the cores share one at a time, which saves memory.
_SMALL_ROWS = 500_000


@dataclass(frozen=True)
class Search:
    grid: Floats  # ascending
    scores: Floats
    binned: bool

    @property
    def best(self) -> float:
        """Of bandwidths that tie, as a tiny one does with its doublings, the largest."""
        return float(self.grid[self.scores <= self.scores.min() * (1 + 1e-10)][-1])

    @property
    def at_an_end(self) -> bool:
        return self.best in (self.grid[0], self.grid[-1])


def default_grid(visits: Visits) -> Floats:
    """21 bandwidths, from windows of a few dozen visits up to windows that hold most of the cohort."""
    ends = visits.event_time - visits.origin
    span = float(np.quantile(ends, 0.95) or ends[-1])
    largest = 0.6 * span
    smallest = max(span / np.sqrt(len(visits.time)), visits.step / 2)
    return np.geomspace(min(smallest, largest / 10), largest, 21)


def assign_folds(visits: Visits, folds: int, seed: int) -> Ints:
    """Folds of near-equal size that depend on the seed and the order of the ids alone."""
    return (np.random.default_rng(seed).permutation(len(visits.id_rank)) % folds)[visits.id_rank]


def cross_validate(
    visits: Visits, grid: Floats, degree: int, folds: int, seed: int, exact: bool, progress: Progress = silent
) -> Search:
    """CV(h) = mean over visits of (y − x'β̂⁽⁻ᵏ⁾(t, s; h))², where k is the subject's fold."""
    fold = assign_folds(visits, min(folds, len(visits.id_rank)), seed)
    done, trees = [0.0] * len(grid), Trees(visits)

    def score(place: int) -> tuple[float, bool]:
        def report(fraction: float, _: str) -> None:
            done[place] = fraction
            progress(sum(done) / len(done), "Choosing the bandwidth")

        errors = residuals(visits, float(grid[place]), degree, fold, exact, report, trees)
        done[place] = 1.0
        return float(np.square(errors.values, out=errors.values).mean()), errors.binned

    scores, binned = zip(*parallel.each(score, range(len(grid)), len(visits.time) <= _SMALL_ROWS), strict=True)
    return Search(grid, np.array(scores), any(binned))
