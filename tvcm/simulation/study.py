"""The replicated coverage study."""

import collections
import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from tvcm.cohort.cohort import Term
from tvcm.errors import TvcmError
from tvcm.estimators.kernel.estimator import final_bandwidth
from tvcm.estimators.kernel.search import Search
from tvcm.estimators.methods import Smoother
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS
from tvcm.estimators.visits import arrange
from tvcm.inference.intervals import critical_value
from tvcm.request import checks
from tvcm.request.smoothing import Correlation, Method, Smoothing
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, silent
from tvcm.runtime.workers import Mapper, workers
from tvcm.simulation.clinic import Clinic
from tvcm.simulation.designs import DESIGNS, Scheme, resolve, scheme_of, subject_count
from tvcm.simulation.paper import Design

SEARCHES = ("pilot", "each")
PILOTS = 10
_REPLICATION, _PILOT = 0, 1  # separate streams of seeds


@dataclass(frozen=True)
class Study:
    design: Design | Clinic
    points: tuple[Floats, Floats]
    n: int = 4000
    replications: int = 1000
    seed: int = 0
    level: float = 0.95
    smoothing: Smoothing = field(default_factory=Smoothing)
    search: str = "pilot"

    def __post_init__(self) -> None:
        checked = {
            "n": subject_count(self.n),
            "replications": checks.whole_number(self.replications, "replications", 1),
            "seed": checks.whole_number(self.seed, "seed", 0),
            "level": checks.confidence_level(self.level),
            "search": checks.choice(self.search, "search", SEARCHES),
            "smoothing": replace(self.smoothing, grid=self.smoothing.grid or self.scheme.grid),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, **options: Any) -> "Study":
        """From the flat arguments of `coverage_study`. None means the default."""
        given = {name: value for name, value in options.items() if value is not None}
        own = {f.name for f in fields(cls)}
        smoothing = Smoothing(**{name: given.pop(name) for name in list(given) if name not in own})
        design = resolve(given.pop("design", "paper"))
        points = checks.points(*given.pop("points", scheme_of(design).points))
        return cls(smoothing=smoothing, design=design, points=points, **given)

    @property
    def scheme(self) -> Scheme:
        return scheme_of(self.design)

    @property
    def design_name(self) -> str:
        return next((name for name, design in DESIGNS.items() if design == self.design), "custom")

    def smoother(self, index: int, stream: int = _REPLICATION) -> Smoother | None:
        """One simulated cohort, from a seed of its own. None if it has too few deaths, or only one group, to fit."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, index)))
        sample = self.scheme.draw(self.design, self.n, rng)
        if (
            sample.died.sum() <= len(self.scheme.terms)
            or not np.ptp(sample.x[:, np.repeat(sample.died, sample.visits)], axis=1).all()
        ):
            return None
        rows = np.repeat(sample.died, sample.visits)
        offsets = np.concatenate([[0], np.cumsum(sample.visits[sample.died])])
        visits = arrange(offsets, sample.end[sample.died], sample.time[rows], sample.y[rows], sample.x[:, rows])
        terms = [Term(()), *(Term(((name, None),)) for name in self.scheme.terms[1:])]
        return Smoother(visits, terms, self.n)


@dataclass(frozen=True)
class Tally:
    """Running sums, so that memory does not grow with the replications. Arrays are (terms, points)."""

    study: Study
    truth: Floats
    sums: Floats  # (7, terms, points) count, error, error², se, width, covered, effective subjects
    done: int = 0
    bandwidths: tuple[int, float] = (0, 0.0)  # count and sum

    @property
    def mean_bandwidth(self) -> float:
        return self.bandwidths[1] / self.bandwidths[0] if self.bandwidths[0] else np.nan

    def add(self, replication: tuple[float, Floats] | None) -> "Tally":
        if replication is None:
            return replace(self, done=self.done + 1)
        bandwidth, (estimate, se, half_width, effective) = replication
        error = estimate - self.truth
        new = np.array([np.ones_like(se), error, error**2, se, 2 * half_width, np.abs(error) <= half_width, effective])
        sums = self.sums + np.where(np.isfinite(estimate), new, 0)
        return Tally(
            self.study, self.truth, sums, self.done + 1, (self.bandwidths[0] + 1, self.bandwidths[1] + bandwidth)
        )

    def table(self) -> pd.DataFrame:
        count, *sums = self.sums.reshape(len(self.sums), -1)
        (t, s), terms = self.study.points, self.study.scheme.terms
        with np.errstate(divide="ignore", invalid="ignore"):
            bias, square, se, width, coverage, effective = sums / count
            spread = np.sqrt(np.maximum(square - bias**2, 0) * np.where(count > 1, count / (count - 1), np.nan))
            return pd.DataFrame(
                {
                    "term": np.repeat(terms, len(t)),
                    "time": np.tile(t, len(terms)),
                    "time_to_event": np.tile(s, len(terms)),
                    "truth": self.truth.ravel(),
                    "mean_estimate": self.truth.ravel() + bias,
                    "empirical_se": spread,
                    "mean_se": se,
                    "coverage": coverage,
                    "coverage_se": np.sqrt(coverage * (1 - coverage) / count),
                    "bias": bias,
                    "se_ratio": se / spread,
                    "mean_width": width,
                    "replications": count.astype(np.int64),
                    "failed": self.done - count.astype(np.int64),
                    "effective_subjects": effective,
                    "supported": effective >= MIN_EFFECTIVE_SUBJECTS,
                }
            )


def coverage_study(
    n: int = 4000,
    replications: int = 1000,
    *,
    seed: int = 0,
    design: Design | str = "paper",
    method: Method = "paper",
    correlation: Correlation | None = None,
    level: float = 0.95,
    gamma: float = 0.05,
    bandwidth: float | None = None,
    search: Literal["pilot", "each"] = "pilot",
    grid: Sequence[float] | None = None,
    folds: int = 5,
    points: tuple[Sequence[float], Sequence[float]] | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Simulate cohorts again and again, and count how often each confidence interval holds the truth.

    Parameters
    ----------
    n : int, default 4000
        Subjects in each synthetic cohort, censored ones included.
    replications : int, default 1000
        The number of cohorts.
    seed : int, default 0
        Of the cohorts.
    design : str or Design, default "paper"
        As in `simulate`.
    method : {"paper", "corrected", "adaptive"}, default "paper"
        As in `fit`.
    correlation : {"individual", "exchangeable"}, optional
        The adaptive method's working correlation. By default the first.
    level : float, default 0.95
        The confidence level.
    gamma : float, default 0.05
        The paper's method multiplies the chosen bandwidth by n^(−gamma).
    bandwidth : float, optional
        Used as given. Otherwise the kernel methods cross-validate one.
    search : {"pilot", "each"}, default "pilot"
        Cross-validate once, on the mean score of ten pilot cohorts, or in every replication.
    grid : array of float, optional
        The bandwidths to try. By default 1.2^(−10) to 1.2^10, or a third of those for the clinic.
    folds : int, default 5
        Of the cross-validation.
    points : (array, array), optional
        Times since entry, and times before the event. By default a grid over the design's event times.
    scheduler : str, optional
        The address of a Dask cluster whose workers have tvcm. This needs the extra `cluster`.
    threads : int, optional
        By default every core. The table is the same wherever the work is done, but for round-off.
    progress : callable, optional
        Called with the fraction done and the stage. It may raise to stop the work.

    Returns
    -------
    pandas.DataFrame
        A row for each term and point: `term`, `time`, `time_to_event`, `truth`, `mean_estimate`, `empirical_se`,
        `mean_se`, `coverage`, `coverage_se`, `bias`, `se_ratio`, `mean_width`, `replications`, `failed`,
        `effective_subjects`, `supported`. Summaries are over the replications that could estimate the point, and the
        others have failed.

    Examples
    --------
    >>> tvcm.coverage_study(200, 5, bandwidth=2, points=([4], [4]))["replications"].tolist()
    [5, 5, 5]
    """
    options = {name: value for name, value in locals().items() if name not in ("scheduler", "threads", "progress")}
    study = Study.of(**options)
    return collections.deque(run_study(study, scheduler, threads, progress), maxlen=1)[0].table()


def run_study(
    study: Study, scheduler: str | None = None, threads: int | None = None, progress: Progress = silent
) -> Iterator[Tally]:
    """The tally after each replication. They are added in order, so the sums are the same wherever they ran."""
    threads = None if threads is None else checks.whole_number(threads, "threads", 1)
    truth = study.design.truth(*study.points)
    tally = Tally(study, truth, np.zeros((7, *truth.shape)))

    def report(*_: object) -> None:
        progress(tally.done / study.replications, f"{tally.done:,} of {study.replications:,} replications")

    with workers(scheduler, threads, report) as mapper:
        smoothing = study.smoothing
        if smoothing.searches and study.search == "pilot":
            progress(0, "Choosing the bandwidth on pilot data")
            smoothing = replace(smoothing, bandwidth=_pilot_bandwidth(study, mapper))
        task = functools.partial(_replicate, study, smoothing)
        with contextlib.closing(mapper(task, range(study.replications))) as results:
            for replication in results:
                tally = tally.add(replication)
                yield tally
                report()


def _pilot_bandwidth(study: Study, mapper: Mapper) -> float:
    searches = [search for search in mapper(functools.partial(_pilot, study), range(PILOTS)) if search]
    if not searches:
        raise TvcmError(f"With {study.n} subjects there are too few deaths to choose a bandwidth. Use more.", "n")
    mean = replace(searches[0], scores=np.mean([search.scores for search in searches], axis=0))
    return final_bandwidth(mean.best, study.smoothing, study.n)


def _pilot(study: Study, index: int, progress: Progress) -> Search | None:
    smoother = study.smoother(index, _PILOT)
    return smoother.bandwidths.search(study.smoothing, progress) if smoother else None


def _replicate(study: Study, smoothing: Smoothing, index: int, progress: Progress) -> tuple[float, Floats] | None:
    smoother = study.smoother(index)
    if smoother is None:
        return None
    estimator = smoother.estimator(smoothing, progress)
    found = estimator.at(*study.points, np.eye(len(smoother.terms)), progress=progress)
    se = np.sqrt(found.variance)
    half_width = se * critical_value((1 - study.level) / 2, found.df)
    bandwidth = estimator.bandwidth or np.nan
    return bandwidth, np.array([found.estimate, se, half_width, found.effective])
