"""What is drawn: each term by itself, or group profiles, which combine the terms for given covariate values."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvcm.cohort.cohort import Covariate, Term
from tvcm.errors import TvcmError
from tvcm.inference.scales import Measure
from tvcm.request.profiles import Profile
from tvcm.runtime.arrays import Flags, Floats


@dataclass(frozen=True)
class Curves:
    names: tuple[str, ...]
    combinations: Floats  # (curves, terms)
    unseen: tuple[str, ...] = ()  # covariates that a profile sets outside the range of the data
    scaled: tuple[Measure, ...] = ()  # one for each curve; empty on the model's scale
    of_cohort: bool = False  # the one curve is of subjects with their own covariates, whose mean is its combination

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.scaled or (Measure(),) * len(self.names)

    @property
    def are_profiles(self) -> Flags:
        return self.combinations[:, 0] != 0

    @property
    def key(self) -> Hashable:
        return self.names, self.combinations.tobytes(), self.scaled, self.of_cohort

    def only(self, some: slice) -> "Curves":
        return replace(self, names=self.names[some], combinations=self.combinations[some], scaled=self.scaled[some])

    def on_response_scale(self, level: Measure, effect: Measure) -> "Curves":
        return replace(
            self, scaled=tuple(level if has_intercept else effect for has_intercept in self.combinations[:, 0])
        )


def term_curves(terms: Sequence[Term]) -> Curves:
    return Curves(tuple(term.name for term in terms), np.eye(len(terms)))


def profile_curves(terms: Sequence[Term], covariates: Sequence[Covariate], profiles: Sequence[Profile]) -> Curves:
    names: list[str] = []
    rows, unseen = [], set()
    for profile in profiles:
        values = complete(covariates, profile)
        name = profile.name or describe(values)
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
        rows.append([term.value(values) for term in terms])
        unseen |= {c.name for c in covariates if c.span and not c.span[0] <= float(values[c.name]) <= c.span[1]}
    return Curves(tuple(names), np.array(rows), tuple(sorted(unseen)))


def describe(values: Mapping[str, float | str]) -> str:
    parts = [f"{name} {value if isinstance(value, str) else _in_full(value)}" for name, value in values.items()]
    return ", ".join(parts) or "Everyone"


def _in_full(value: float) -> str:
    """To four significant digits or to the unit, and never in powers of ten at everyday sizes."""
    if not 1e-9 < abs(value) < 1e15:
        return f"{value + 0.0:.4g}"
    return f"{value:.0f}" if abs(value) >= 1000 else np.format_float_positional(value, 4, True, False, "-")


def complete(covariates: Sequence[Covariate], profile: Profile) -> dict[str, float | str]:
    known, given = [covariate.name for covariate in covariates], dict(profile.values)
    for name in given:
        if name not in known:
            listed = ", ".join(known) or "none"
            raise TvcmError(f'"{name}" is not a covariate of this fit. Its covariates are: {listed}.', "profiles")
    return {c.name: covariate_value(c, given[c.name]) if c.name in given else c.typical for c in covariates}


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def covariate_value(covariate: Covariate, value: Any) -> float | str:
    if not covariate.levels:
        if math.isfinite(_number(value)):
            return _number(value)
        raise TvcmError(f'"{covariate.name}" is a number, and the profile gives it {value!r}.', "profiles")
    if value in covariate.levels:
        return str(value)
    for level in covariate.levels:
        if level.casefold() == str(value).strip().casefold() or _number(level) == _number(value):
            return level
    raise TvcmError(
        f'"{covariate.name}" has no level {value!r}. Use one of: {", ".join(covariate.levels)}.', "profiles"
    )
