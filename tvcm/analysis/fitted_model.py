"""A cohort with its estimator, the further fits that some questions need, and the cache of what was asked."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace

from tvcm.analysis import censored
from tvcm.analysis.model_terms import modelled
from tvcm.analysis.prepared import PreparedCohort
from tvcm.estimators.adaptive.estimator import AdaptiveEstimator
from tvcm.estimators.facts import ImputationFacts, KernelFacts, SplineFacts
from tvcm.estimators.imputation.estimator import ImputedEstimator
from tvcm.estimators.kernel.search import Search
from tvcm.estimators.links import Link
from tvcm.estimators.protocol import Estimator
from tvcm.inference.curves import Curves
from tvcm.inference.scales import Measure, response_measures, score_measures
from tvcm.request import checks
from tvcm.request.display import SCALES, Scale
from tvcm.request.profiles import Profile
from tvcm.request.smoothing import Effect, Smoothing
from tvcm.runtime.memo import Memo, Value
from tvcm.runtime.progress import Progress, part, silent


@dataclass(frozen=True, eq=False)
class FittedModel:
    cohort: PreparedCohort
    smoothing: Smoothing
    estimator: Estimator
    with_censored: censored.Reading | None = None  # if their event times were to be imputed
    _small: Memo = field(default_factory=lambda: Memo(256), init=False)
    _large: Memo = field(default_factory=lambda: Memo(16), init=False)

    @classmethod
    def of(
        cls,
        cohort: PreparedCohort,
        smoothing: Smoothing,
        progress: Progress = silent,
        like: PreparedCohort | None = None,
    ) -> "FittedModel":
        """With `like`, its terms mean what that cohort's do."""
        cohort = modelled(cohort, smoothing, like)
        if not smoothing.imputes:
            return cls(cohort, smoothing, cohort.smoother.estimator(smoothing, progress))
        censored.require_imputable(cohort, smoothing)
        complete_case = cohort.smoother.estimator(smoothing, part(progress, 0, 0.15))
        estimator, reading = censored.with_imputation(cohort, complete_case, smoothing.seed, part(progress, 0.15, 1))
        return cls(cohort, smoothing, estimator, reading)

    @property
    def imputation(self) -> ImputationFacts | None:
        return self.spline.imputation if self.spline else None

    def complete_cases(self) -> "FittedModel":
        """The same model with the censored subjects left out."""
        if not isinstance(self.estimator, ImputedEstimator):
            return self
        fitted = FittedModel(self.cohort, replace(self.smoothing, censored="left_out"), self.estimator.complete_case)
        return self.cached_large("complete cases", lambda: fitted)

    @property
    def kernel(self) -> KernelFacts | None:
        return self.estimator.kernel

    @property
    def spline(self) -> SplineFacts | None:
        return self.estimator.spline

    @property
    def why_exchangeable(self) -> str:
        return self.cohort.smoother.why_exchangeable(self.smoothing)

    @property
    def link(self) -> Link:
        return self.estimator.link

    @property
    def bandwidth(self) -> float | None:
        return self.estimator.bandwidth

    @property
    def effects(self) -> tuple[Effect, ...]:
        return self.estimator.effects[: len(self.cohort.terms)]

    @property
    def flattens(self) -> bool:
        """Whether it is biased next to the event, as the paper's method is, so that some questions need another fit."""
        return self.smoothing.undersmooths

    def without_flattening(self, progress: Progress = silent) -> "FittedModel":
        """The adaptive fit of the same model."""
        return self.cached_large("adaptive", lambda: FittedModel.of(self.cohort, Smoothing("adaptive"), progress))

    def tested(self, progress: Progress = silent) -> "FittedModel":
        """The fit that the tests come from. They would mistake the bias of the paper's method for shape."""
        if not self.flattens:
            return self

        def compute() -> FittedModel:
            # A bandwidth given for one method does not suit the other, nor does a grid with its best at an end.
            corrected = replace(self.smoothing, method="corrected", bandwidth=None)
            if corrected.grid and self.cohort.smoother.bandwidths.search(corrected, part(progress, 0, 0.5)).at_an_end:
                corrected = replace(corrected, grid=None)
            return FittedModel.of(self.cohort, corrected, part(progress, 0.5, 1))

        return self._large.get("corrected", compute)

    def with_bandwidth_at_most(self, bandwidth: float, progress: Progress = silent) -> "FittedModel":
        """The fit of the tests, smoothed over no more than this."""
        tested = self.tested(part(progress, 0, 0.7))
        if (tested.estimator.bandwidth or 0) <= bandwidth:
            return tested
        narrower = replace(tested.smoothing, bandwidth=bandwidth)
        return self._large.get(narrower, lambda: FittedModel.of(self.cohort, narrower, part(progress, 0.7, 1)))

    def undersmoothed(self) -> "FittedModel | None":
        """For a difference in shape between groups. A kernel shares no shape between them, and needs none."""
        estimator = self.estimator
        if not isinstance(estimator, AdaptiveEstimator):
            return None
        return self._large.get("undersmoothed", lambda: replace(self, estimator=estimator.undersmoothed()))

    @property
    def search(self) -> Search | None:
        return self.kernel.search if self.kernel else None

    @property
    def measures(self) -> tuple[Measure, Measure]:
        """What a level and an effect are on the response's scale."""
        if self.cohort.bounds:
            return score_measures(*self.cohort.bounds)
        return response_measures(self.estimator.link, self.cohort.data.transform, self.cohort.data.response_scale)

    def curves(self, profiles: Sequence[Profile] = (), scale: Scale = "model") -> Curves:
        curves = self.cohort.curves(profiles)
        return (
            curves.on_response_scale(*self.measures) if checks.choice(scale, "scale", SCALES) == "response" else curves
        )

    def cached(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """What `compute` gives, which is kept with this fit for a while."""
        return self._small.get(key, compute)

    def cached_large(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The same for what is large, or slow to make again."""
        return self._large.get(key, compute)
