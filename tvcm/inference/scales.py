"""From the model's scale to the response's own, and what a number then is."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from tvcm.estimators import links
from tvcm.estimators.links import Link
from tvcm.request.data import Transform
from tvcm.runtime.arrays import Floats

Form = Literal["level", "difference", "ratio"]
MODEL_SCALE = "model's scale"
NOT_A_MEAN = "back-transformed, not a mean"


@dataclass(frozen=True)
class Measure:
    """What kind of number a row holds, and how it follows from η: value = floor + factor × g(η), with g rising."""

    name: str = MODEL_SCALE  # for the column `measure`. No code reads it
    inverse_of: Link | Literal["log1p", "sqrt"] = "identity"
    factor: float = 1.0
    form: Form = "level"
    of: str = MODEL_SCALE  # what it is a level, a difference or a ratio of: "mean", "probability", "odds" and so on
    floor: float = 0.0  # of a bounded score

    @property
    def is_ratio(self) -> bool:
        return self.form == "ratio"

    @property
    def no_effect(self) -> float:
        return 1.0 if self.is_ratio else 0.0

    @property
    def is_probability(self) -> bool:
        """Or a difference in one."""
        return self.of == "probability"

    @property
    def is_on_model_scale(self) -> bool:
        return self.of == MODEL_SCALE

    @property
    def is_mean(self) -> bool:
        """A level that was carried back through log(y + 1) or a square root is none."""
        return self.of != NOT_A_MEAN

    def subtracted(self, what: str = "difference") -> "Measure":
        """That of one such number minus another. For two ratios it is their ratio."""
        if self.is_ratio:
            return replace(self, name="ratio of odds ratios" if self.of == "odds" else "ratio of ratios")
        names = {"mean": what, "total": "difference of totals"}
        return replace(self, name=names.get(self.of, f"{what}: {self.of}"), form="difference")

    def as_it_stands(self) -> "Measure":
        """For values that were carried over already."""
        return replace(self, inverse_of="identity", factor=1.0, floor=0.0)

    def back(self, eta: Floats) -> Floats:
        if self.inverse_of == "log1p":
            return self.factor * (links.mean("log", eta) - 1)
        if self.inverse_of == "sqrt":
            return self.factor * np.maximum(eta, 0) ** 2
        return self.of_mean(links.mean(self.inverse_of, eta))

    def of_mean(self, mean: Any) -> Any:
        """From a mean of the analysed response, if that is not transformed."""
        return self.floor + self.factor * mean

    def times(self, length: float) -> "Measure":
        return replace(self, factor=self.factor * length, floor=self.floor * length)

    def slope(self, eta: Floats) -> Floats:
        if self.inverse_of == "sqrt":
            return self.factor * 2 * np.abs(eta)
        return self.factor * links.slope("log" if self.inverse_of == "log1p" else self.inverse_of, eta)

    def forward(self, value: Floats) -> Floats:
        if self.inverse_of == "log1p":
            return links.predictor("log", value / self.factor + 1)
        if self.inverse_of == "sqrt":
            return np.sqrt(value / self.factor)
        return links.predictor(self.inverse_of, (value - self.floor) / self.factor)


def score_measures(floor: float, ceiling: float) -> tuple[Measure, Measure]:
    """As `response_measures`, for a bounded score. A ratio of its odds would mean nothing to a reader."""
    return Measure("mean", "logit", ceiling - floor, of="mean", floor=floor), Measure(form="difference")


def response_measures(link: Link, transform: Transform | None, factor: float) -> tuple[Measure, Measure]:
    """For a level, such as a profile or the intercept, and for any other term."""
    if link == "logit":
        return Measure("probability", link, of="probability"), Measure("odds ratio", "log", form="ratio", of="odds")
    if link == "log" or transform == "log":
        mean = "geometric mean" if transform else "mean"
        return Measure(mean, "log", factor, of=mean), Measure("ratio", "log", form="ratio", of=mean)
    if transform:
        return Measure(NOT_A_MEAN, transform, factor, of=NOT_A_MEAN), Measure(form="difference")
    level = Measure("mean", factor=factor, of="mean")
    return level, level.subtracted()
