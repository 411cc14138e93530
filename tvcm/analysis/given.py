"""The times, profiles and rows of a question, read as the cohort's own were."""

import datetime
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tvcm.cohort.cohort import Covariate
from tvcm.cohort.profiles import covariate_value
from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions
from tvcm.request.profiles import Profile
from tvcm.runtime.arrays import Flags
from tvcm.tables.column import Column
from tvcm.tables.reading import Source, read_table
from tvcm.tables.spelling import Spelling
from tvcm.tables.table import Table
from tvcm.tables.values.durations import DAYS_IN, read_durations
from tvcm.text import count, listing, match_key, quote, value_text

TIMES = ("time", "time_to_event")


def in_unit(given: Any, unit: Callable[[], str | None], option: str | None = None) -> Any:
    """One time or several, with each duration as a number in the fit's `unit`. The rest is left for its own check."""
    if isinstance(given, pa.Scalar):
        given = given.as_py()
    if (days := _days(given)) is not None:
        return days / _days_in(unit(), option)
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return given
    if hasattr(given, "__array__"):
        given = np.asarray(given)
        if not given.ndim:
            return in_unit(given[()], unit, option)
        if given.dtype.kind not in "mOU":
            return given
    return [in_unit(one, unit, option) for one in given]


def _days(given: Any) -> float | None:
    if isinstance(given, np.timedelta64):
        # NumPy will not count months or years in days.
        if calendar := {"M": "months", "Y": "years"}.get(np.datetime_data(given.dtype)[0]):
            return float(given / np.ones((), given.dtype)) * DAYS_IN[calendar]
        return float(given / np.timedelta64(1, "D"))
    if isinstance(given, datetime.timedelta):
        return given / datetime.timedelta(days=1)
    if isinstance(given, str) and given.strip() != "0" and not np.isnan(days := read_durations([given])[0]):
        return float(days)
    return None


def _days_in(unit: str | None, option: str | None) -> float:
    if unit is None:
        raise TvcmError(
            "A time is given as a duration, but this fit's times are plain numbers with no unit. Give a number, or "
            "fit again with the recorded unit of the times.",
            option,
        )
    return DAYS_IN[unit]


def read_profiles(profiles: Sequence[Profile], covariates: Sequence[Covariate]) -> tuple[Profile, ...]:
    known = {covariate.name: covariate for covariate in covariates}
    return tuple(
        replace(one, values=tuple((n, _as_fitted(known[n], v) if n in known else v) for n, v in one.values))
        for one in profiles
    )


def _as_fitted(covariate: Covariate, value: Any) -> Any:
    """The level or the number that the cohort has for this value. What matches none is left for its own check."""
    if covariate.is_clock:
        return covariate_value(covariate, in_unit(value, lambda: covariate.unit, "profiles"))
    if not covariate.levels:
        value = value if (days := _days(value)) is None else days
        return next((edge for edge in covariate.span or () if _same_number(_number(value), edge)), value)
    text = value_text(value)
    matching = (
        [level for level in covariate.levels if level == text]
        or [level for level in covariate.levels if match_key(level) == match_key(text)]
        or [level for code, level in covariate.codes if code == match_key(text)]
        or [level for level in covariate.levels if _same_number(_number(value), _number(level))]
    )
    return matching[0] if matching else value


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def _same_number(values: Any, number: float) -> Flags:
    """Where one is the other in single precision. Whole numbers are exact in either."""
    with np.errstate(over="ignore"):
        rounded = np.float64(np.float32(values)), float(np.float32(number))
    return np.asarray(((rounded[0] == number) | (values == rounded[1])) & (number % 1 > 0))


def read_rows(
    source: Source, covariates: Sequence[Covariate], unit: str | None, options: DataOptions | None = None
) -> pd.DataFrame:
    """The times in `unit` and the covariates, under their own names and a DataFrame's own index."""
    called = None if isinstance(source, str | os.PathLike) else "rows"
    table = read_table(source, name=called, encoding=options.encoding if options else None)
    found = _find(table, [*TIMES, *(covariate.name for covariate in covariates)])
    spelling = Spelling()
    if options:
        missing = (*options.missing, *(_unqualified(rule) for rule in options.missing))
        spelling = Spelling(options.decimal, options.date_order, missing, False, options.detection_limit)
    columns: dict[str, Any] = {}
    for name in (*TIMES, *(covariate.name for covariate in covariates if covariate.is_clock)):
        column = Column.of(table, found[name], spelling)
        if column.kind == "date":
            raise TvcmError(f"Column {quote(column.name)} holds dates. Give lengths of time, or numbers.")
        columns[name] = column.numbers() / (_days_in(unit, None) if column.is_duration else 1)
    for covariate in covariates:
        if covariate.is_clock:  # it is empty if the event never came, and so is never missing
            columns[covariate.name] = np.where(np.isnan(columns[covariate.name]), np.inf, columns[covariate.name])
            continue
        column = Column.of(table, found[covariate.name], replace(spelling, is_measurement=True))
        if covariate.levels:
            codes, names = column.levels()
            values = np.array([*(_as_fitted(covariate, name) for name in names), None], dtype=object)[codes]
        else:
            values = column.numbers()
            for edge in covariate.span or ():
                values = np.where(_same_number(values, edge), edge, values)
        columns[covariate.name] = values
    return pd.DataFrame(columns, index=source.index if isinstance(source, pd.DataFrame) else None)


def _unqualified(name: str) -> str:
    role, dot, bare = name.partition(".")
    return bare if dot and role in ("visits", "subjects", "changes") else name


def _find(table: Table, names: list[str]) -> dict[str, str]:
    if clash := [name for name in names[len(TIMES) :] if name in TIMES]:
        raise TvcmError(f"The covariate {quote(clash[0])} has the name of a time. Rename it, and fit again.")
    # Letter case is forgiven, but one column cannot serve for two.
    found = {name: name for name in names if name in table.columns}
    for name in names:
        column = table.find(name) or table.find(_unqualified(name))
        if column and column not in found.values():
            found[name] = column
    if absent := [name for name in names if name not in found]:
        raise TvcmError(
            f"{quote(table.name)} needs the columns {', '.join(names[:-1])} and {names[-1]}, and lacks "
            f"{count(len(absent), 'column')}: add {listing(absent)}."
        )
    return found
