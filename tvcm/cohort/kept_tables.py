"""The tables that a fit keeps for later questions. They are its own, and a pickle holds only the columns in use."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from tvcm.cohort.build import read_rows
from tvcm.cohort.waves import named_columns, wave_columns
from tvcm.request.data import DataOptions
from tvcm.runtime import limits
from tvcm.runtime.progress import silent
from tvcm.tables.column import date_orders
from tvcm.tables.readers.arrow import is_arrow_table
from tvcm.tables.reading import Source, read_table
from tvcm.tables.table import Table, Tables
from tvcm.text import fold

ANYTHING = "*"  # in a pattern of names
_NOT_PICKLED = "nothing, since a pickled fit keeps only the columns that it used. Fit again from the whole table."
_BY_COLUMN = ("labels", "titles", "orders", "calendars", "doubts")


def own_copy(source: Source, name: str) -> Source:
    """A table in memory may lie over arrays that its owner will change, as with polars or pandas' `copy=False`."""
    if isinstance(source, pd.DataFrame):
        return _copied(source)
    if is_arrow_table(source):
        table = read_table(source, name=name)
        return replace(table, frame=_copied(table.frame))
    return source


def _copied(frame: pd.DataFrame) -> pd.DataFrame:
    limits.require_memory(frame.memory_usage().sum(), "Copying the table", "Give only the columns that are needed.")
    return frame.copy()


@dataclass(frozen=True, eq=False, kw_only=True)
class KeptTables(Tables):
    """Whole while in memory, since any column may yet be compared with the response."""

    options: DataOptions
    compare_with: tuple[str, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        used = narrowed(self, self.options, self.compare_with)
        return Tables, (used.visits, used.subjects, used.changes)


def narrowed(tables: Tables, options: DataOptions, measurements: Iterable[str] = ()) -> Tables:
    """With only the columns that these options and measurements use.

    The rows are read again, because a column such as an interval's start may be implied.
    """
    joined = read_rows(tables, options, silent, None)[0]
    names = {*joined.names_read, *named_columns(options)}
    names |= {rule.partition("=")[0].strip() for rule in options.missing}
    used = {role: {str(table.find(options.id))} for role, table in tables.by_role().items()}
    for name in names:
        used["visits"].update(wave_columns(tables.visits, name).values())
        for role, column in tables.holders(name).items():
            used[role].add(column)
    used["visits"].update(column for one in measurements for column in measured_columns(tables, one))
    return Tables(**{role: _with_only(table, used[role]) for role, table in tables.by_role().items()})


def measured_columns(tables: Tables, measurement: str) -> list[str]:
    """Of the visits: a column, its waves, the columns that fit a pattern, or a rule's column of names."""
    visits = tables.visits
    for name in (measurement, measurement.partition("=")[0].strip()):
        if column := tables.holders(name).get("visits"):
            return [column]
    return list(wave_columns(visits, measurement).values()) or matching(visits.columns, measurement)


def matching(names: Iterable[str], pattern: str) -> list[str]:
    """Those that fit a pattern in which * stands for anything, whatever their letter case."""
    fits = re.compile(".*".join(re.escape(part) for part in fold(pattern).split(ANYTHING)), re.DOTALL).fullmatch
    return [name for name in names if fits(fold(name))]


def column_part(table: Table, columns: list[str]) -> Table:
    """These columns alone, with no word of the others."""
    details: dict[str, Any] = {
        field: {name: detail for name in columns if (detail := getattr(table, field).get(name)) is not None}
        for field in (*_BY_COLUMN, "unusable")
    }
    frame = table.frame[columns].reset_index(drop=True)
    return replace(table, frame=frame, factors=table.factors.intersection(columns), **details)


def with_columns(table: Table, part: Table) -> Table:
    """`part` has more columns of the same rows."""
    new = {name: values.set_axis(table.frame.index) for name, values in part.frame.items()}
    details: dict[str, Any] = {field: {**getattr(table, field), **getattr(part, field)} for field in _BY_COLUMN}
    frame = pd.DataFrame({**dict(table.frame.items()), **new}, copy=False)
    return replace(table, frame=frame, factors=table.factors | part.factors, unusable={}, **details)


def _with_only(table: Table, used: Iterable[str]) -> Table:
    removed = set(table.columns).difference(used)
    frame = table.frame.drop(columns=list(removed))
    if not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(drop=True)  # rows may be labelled with patients' names
    details: dict[str, Any] = {
        field: {name: detail for name, detail in getattr(table, field).items() if name not in removed}
        for field in _BY_COLUMN
    }
    return replace(
        table,
        frame=frame,
        date_orders=tuple(sorted(date_orders(table))),
        unusable={**table.unusable, **dict.fromkeys(sorted(removed), _NOT_PICKLED)},
        **details,
    )
