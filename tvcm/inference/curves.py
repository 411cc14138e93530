"""What is drawn: each term by itself, or group profiles, which combine the terms for given covariate values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tvcm.cohort.cohort import Term
from tvcm.inference.scales import Measure
from tvcm.inference.second_clock import SecondClock
from tvcm.runtime.arrays import Flags, Floats


@dataclass(frozen=True)
class Curves:
    names: tuple[str, ...]
    combinations: Floats  # (curves, terms)
    unseen: tuple[str, ...] = ()  # covariates that a profile sets outside the range of the data
    measures: tuple[Measure, ...] = ()  # one for each curve. By default they are on the model's scale
    names_measures: bool = False  # whether tables have the column `measure`
    # Standardised curves are means over subjects with their own covariates, and their combinations are the mean terms.
    settings: Floats | None = None  # (curves, terms, terms) from a subject's terms to each curve's
    judged_as: Floats | None = None  # (curves, terms) the combinations whose support they need
    who: Flags | None = None  # (curves, blocks) whom each pools, if some are of one cause
    clocks: tuple[tuple[SecondClock, ...], ...] = ()  # for each curve, those that run in it. They need `settings`

    def __post_init__(self) -> None:
        if not self.measures:
            object.__setattr__(self, "measures", self._each(Measure(), Measure(form="difference")))
        if not self.clocks:
            object.__setattr__(self, "clocks", ((),) * len(self.names))

    @property
    def are_profiles(self) -> Flags:
        return self.combinations[:, 0] != 0

    @property
    def of_cohort(self) -> bool:
        return self.settings is not None

    @property
    def judged(self) -> Floats:
        return self.combinations if self.judged_as is None else self.judged_as

    def combinations_at(self, t: float, weights: Floats) -> Floats:
        """With each second clock at its mean over the subjects, who have these `weights`."""
        combinations = self.combinations.copy()
        for combination, clocks in zip(combinations, self.clocks, strict=True):
            for clock in clocks:
                functions = clock.at(np.full(len(weights), t), np.arange(len(weights)))
                combination[clock.terms] = functions @ weights / weights.sum()
        return combinations

    def beyond_clocks(self, t: Floats) -> Flags:
        """(curves, points) where the time since an intermediate event is one that the data do not support."""
        unseen = np.zeros((len(self.names), len(t)), bool)
        for own, clocks in zip(unseen, self.clocks, strict=True):
            for clock in clocks:
                own |= clock.is_unseen(t)
        return unseen

    def only(self, some: slice) -> "Curves":
        by_curve = ("names", "combinations", "measures", "settings", "judged_as", "who", "clocks")
        return replace(self, **{name: own[some] for name in by_curve if (own := getattr(self, name)) is not None})

    def on_response_scale(self, level: Measure, effect: Measure) -> "Curves":
        return replace(self, measures=self._each(level, effect), names_measures=True)

    def subtracted(self, what: str = "difference") -> "Curves":
        return replace(self, measures=tuple(measure.subtracted(what) for measure in self.measures))

    def minus(self, name: str) -> "Curves":
        """Their names and measures, once the curve of this name is subtracted."""
        return replace(self.subtracted(), names=tuple(f"{own} minus {name}" for own in self.names))

    def _each(self, level: Measure, effect: Measure) -> tuple[Measure, ...]:
        return tuple(level if is_profile else effect for is_profile in self.are_profiles)


def term_curves(terms: Sequence[Term]) -> Curves:
    """Without the functions of curves, which come last."""
    names = tuple(term.name for term in terms if term.function is None)
    return Curves(names, np.eye(len(terms))[: len(names)])
