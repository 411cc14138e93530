"""From the model's scale to the response's own, and what a number then is."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tvcm.estimators import links
from tvcm.estimators.links import Link
from tvcm.request.data import Transform
from tvcm.runtime.arrays import Floats

MODEL_SCALE, NOT_A_MEAN = "model's scale", "back-transformed, not a mean"


@dataclass(frozen=True)
class Measure:
    """value = factor × g(η), with g increasing. The default leaves η as it is."""

    name: str = ""
    inverse_of: Link | Literal["log1p", "sqrt"] = "identity"
    factor: float = 1.0
    is_ratio: bool = False

    def back(self, eta: Floats) -> Floats:
        if self.inverse_of == "log1p":
            return self.factor * (links.mean("log", eta) - 1)
        if self.inverse_of == "sqrt":
            return self.factor * np.maximum(eta, 0) ** 2
        return self.factor * links.mean(self.inverse_of, eta)

    def slope(self, eta: Floats) -> Floats:
        if self.inverse_of == "sqrt":
            return self.factor * 2 * np.abs(eta)
        return self.factor * links.slope("log" if self.inverse_of == "log1p" else self.inverse_of, eta)

    def forward(self, value: Floats) -> Floats:
        if self.inverse_of == "log1p":
            return links.predictor("log", value / self.factor + 1)
        if self.inverse_of == "sqrt":
            return np.sqrt(value / self.factor)
        return links.predictor(self.inverse_of, value / self.factor)


def response_measures(link: Link, transform: Transform | None, factor: float) -> tuple[Measure, Measure]:
    """For a level, such as a profile or the intercept, and for any other term."""
    if link == "logit":
        return Measure("probability", link), Measure("odds ratio", "log", is_ratio=True)
    if link == "log" or transform == "log":
        level = Measure("geometric mean" if transform else "mean", "log", factor)
        return level, Measure("ratio", "log", is_ratio=True)
    if transform:
        return Measure(NOT_A_MEAN, transform, factor), Measure(MODEL_SCALE)
    return Measure("mean", factor=factor), Measure("difference", factor=factor)
