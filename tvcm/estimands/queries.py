"""From arguments as users give them to a `Query`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tvcm.analysis.given import in_unit, read_profiles, read_rows
from tvcm.analysis.prepared import PreparedCohort
from tvcm.cohort.profiles import complete
from tvcm.errors import TvcmError
from tvcm.estimands.evaluate import estimand_of
from tvcm.request import checks
from tvcm.request.options import Option
from tvcm.request.profiles import Profile, as_profiles
from tvcm.request.query import ARGUMENTS, Points, Query


def arguments_of(quantity: str) -> list[Option]:
    return [ARGUMENTS[name] for name in estimand_of(quantity).arguments]


def read_query(quantity: str, given: Mapping[str, Any], cohort: PreparedCohort) -> Query:
    """What is None, or is no argument of this quantity, is passed over."""
    options = [one for one in arguments_of(quantity) if given.get(one.name) is not None]
    return Query(quantity, **{one.name: _read(one, given[one.name], cohort) for one in options})


def checked_profiles(profiles: Sequence[Profile], cohort: PreparedCohort) -> tuple[Profile, ...]:
    """Each value as the cohort has it, so that one question has one key in the cache."""
    checked = []
    for profile in read_profiles(profiles, cohort.covariates):
        values = complete(cohort.covariates, profile)
        checked.append(replace(profile, values=tuple((name, values[name]) for name, _ in profile.values)))
    return tuple(checked)


def _read(option: Option, value: Any, cohort: PreparedCohort) -> Any:
    name = option.name

    def in_fits_unit(given: Any, option: str | None = None) -> Any:
        return in_unit(given, lambda: cohort.time_unit, option)

    if isinstance(value, str) and value in option.values and option.kind != "profiles":
        return value
    match option.kind:
        case "time":
            return checks.finite_number(in_fits_unit(value, name), name, "a time, 0 or more")
        case "event times":
            times = value if isinstance(value, list | tuple) else [value]
            return tuple(dict.fromkeys(checks.time_above_zero(in_fits_unit(one, name), name) for one in times))
        case "times":
            return tuple(checks.points(0, in_fits_unit(value))[1].tolist())
        case "point":
            return _point(in_fits_unit(value))
        case "points":
            return Points(*checks.points(*map(in_fits_unit, value)))
        case "rows":
            return read_rows(value, cohort.covariates, cohort.time_unit, cohort.data)
        case "choice":
            return checks.choice(value, name, option.values)
        case "switch":
            return bool(value)
        case "several":
            return tuple(map(str, value))
        case "numbers":
            return _numbers(value, in_fits_unit)
        case "number":
            return checks.confidence_level(value)
        case "profiles":
            return checked_profiles(as_profiles(value), cohort)
        case "profile":
            return _one_profile(value, cohort)
    return str(value)


def _numbers(given: Any, in_fits_unit: Callable[[Any, str], Any]) -> tuple[float, ...]:
    read = in_fits_unit(given, "values")
    listed = read if isinstance(read, Iterable) and not isinstance(read, str) else [read]
    return tuple(checks.finite_number(one, "values", "a list of numbers") for one in listed)


def _point(given: Any) -> tuple[float, float]:
    try:
        time, time_to_event = given
        (t,), (s,) = checks.points(time, time_to_event)
    except (TypeError, ValueError):
        raise TvcmError("A point is a pair: (time since entry, time before the event).") from None
    return float(t), float(s)


def _one_profile(value: Any, cohort: PreparedCohort) -> Profile:
    if isinstance(value, str):
        raise TvcmError('What is subtracted is "survivors", or a profile such as {"trt": 0}. Give one.', "versus")
    profiles = (value,) if isinstance(value, Profile) else as_profiles(value)
    if len(profiles) != 1:
        raise TvcmError('One profile is subtracted, such as {"trt": 0}. Give just one.', "versus")
    return checked_profiles(profiles, cohort)[0]
