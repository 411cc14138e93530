"""A profile's values, as the cohort's covariates have them, and its name."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tvcm.cohort.cohort import Covariate
from tvcm.errors import TvcmError
from tvcm.request.profiles import NEVER, Profile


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


def set_values(covariates: Sequence[Covariate], profile: Profile) -> dict[str, float | str]:
    """Without the covariates that are each subject's own. A cause that is not named always is."""
    given = dict(profile.values)
    own = {one.name for one in covariates if one.name not in given and (profile.is_cohort or one.is_cause)}
    return {name: value for name, value in complete(covariates, profile).items() if name not in own}


def standardised(profile: Profile, covariates: Sequence[Covariate]) -> Profile:
    """With each subject's own value of what it leaves out."""
    leaves_out = {one.name for one in covariates} - dict(profile.values).keys()
    return replace(profile, is_cohort=True) if leaves_out else profile


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _time_or_never(clock: Covariate, value: Any) -> float | str:
    if math.isfinite(_number(value)):
        return _number(value)
    if value is None or str(value).strip().casefold() in (NEVER, "never", "", "nan", "inf"):
        return NEVER
    raise TvcmError(
        f'"{clock.name}" is a second clock, and the profile gives it {value!r}. Give the time at which its event came, '
        f'as a number in {clock.unit or "the unit of the fit"}, or "{NEVER}".',
        "profiles",
    )


def covariate_value(covariate: Covariate, value: Any) -> float | str:
    if covariate.is_clock:
        return _time_or_never(covariate, value)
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
