"""Kinds of person, described by their covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tvcm.errors import TvcmError

MOST_PROFILES = 6
NEVER = "none"  # the time of an intermediate event that did not come


@dataclass(frozen=True)
class Profile:
    """Covariates that are not named take their typical value: the median, or the reference level."""

    values: tuple[tuple[str, float | str], ...]
    name: str = ""  # made from the values if empty
    is_cohort: bool = False  # then they take each subject's own


COHORT = Profile((), "Cohort", is_cohort=True)


def as_profiles(given: Any) -> tuple[Profile, ...]:
    """From {"trt": 1}, a list of such, {"Treated": {"trt": 1}, ...}, or "cohort"."""
    if given is None:
        return ()
    if isinstance(given, str) and given == "cohort":
        return (COHORT,)
    if isinstance(given, Mapping):
        named = bool(given) and all(isinstance(values, Mapping) for values in given.values())
        given = [Profile(tuple(values.items()), str(name)) for name, values in given.items()] if named else [given]
    if not isinstance(given, list | tuple) or not all(isinstance(one, Mapping | Profile) for one in given):
        raise TvcmError(
            'A profile maps covariates to values, as {"trt": 1, "albumin": 3.5} does. Or give "cohort" alone.',
            "profiles",
        )
    return tuple(one if isinstance(one, Profile) else Profile(tuple(one.items())) for one in given)
