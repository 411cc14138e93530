"""What a table holds, for someone who is choosing columns."""

import re

import numpy as np
import pandas as pd

from tvcm.cohort.checks.pooling import Measurements, find_measurements
from tvcm.cohort.roles import guess_roles
from tvcm.cohort.rows.response import yes_or_no
from tvcm.cohort.subjects.ids import enrol
from tvcm.cohort.subjects.joined import Joined
from tvcm.cohort.subjects.status import StatusCodes, obvious_event, sorted_counts
from tvcm.cohort.waves import WAVE, find_patterns, stack_pattern, wave_columns
from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions
from tvcm.request.smoothing import Family
from tvcm.runtime import limits
from tvcm.tables.column import Column, Kind
from tvcm.tables.spelling import Spelling
from tvcm.tables.table import Table, Tables
from tvcm.tables.values.cells import cell_text
from tvcm.tables.values.dates import date_text
from tvcm.text import fold, natural_key, quote, value_text, words

_FAMILY_SAMPLE = 200_000


def status_values(tables: Tables, id: str, status: str) -> list[tuple[str, int]]:
    """Each status value with the number of subjects who have it. Where it varies, a subject's last row counts."""
    joined = Joined(tables, DataOptions(id, id, id, id))
    role, column = list(joined.columns(status, "status").items())[-1]
    joined.eligible &= joined.roster.rows_each(joined.roster.subject_of[role]) > 0
    subject, condensed = joined.condense(role, column)
    codes = StatusCodes()
    numbers = codes(condensed)
    last = pd.Series(numbers).groupby(subject).last().dropna().to_numpy(int)
    return sorted_counts(dict(zip(codes.names, np.bincount(last, minlength=len(codes.names)).tolist(), strict=True)))


def default_event(tables: Tables, id: str, status: str) -> str | None:
    """The status value that means the event, if there is no doubt about it."""
    obvious = obvious_event(status, [value for value, _ in status_values(tables, id, status)])
    return obvious[0] if obvious and len(obvious) == 1 else None


def column_levels(tables: Tables, column: str, most: int = limits.LEVELS) -> list[str] | None:
    """The column's values in sorted order, or None if it has more than `most`."""
    spellings: dict[str, str] = {}
    for found in _columns(tables, column):
        # Spellings of one level count apart here, hence the margin.
        if any(part.distinct_count() > 5 * most for part in (found.take(slice(0, 50 * most)), found)):
            return None
        try:
            codes, names = found.levels()
        except TvcmError:
            return None
        rows = np.bincount(codes + 1, minlength=len(names) + 1)[1:]
        for _, name in sorted(zip(-rows, names, strict=True)):
            spellings.setdefault(fold(name), name)
    return sorted(spellings.values(), key=natural_key) if len(spellings) <= most else None


def column_kind(tables: Tables, column: str) -> Kind:
    """How the column is read as a covariate or a time. "text" covers every column of categories."""
    found = _columns(tables, column)
    filled = [each for each in found if each.texts is None or each.distinct_count()] or found
    return "text" if any(each.kind != "date" and each.is_category for each in filled) else filled[0].kind


def wave_patterns(tables: Tables) -> dict[str, list[str]]:
    """Each name with {} that fits several columns of the visits, with those columns."""
    return find_patterns(tables.visits)


def pooled_measurements(
    tables: Tables, response: str, id: str | None = None, time: str | None = None
) -> Measurements | None:
    """The measurements that share the response's column, or None if it holds one. Roles not given are guessed."""
    table = tables.visits
    if id is None or time is None:
        guessed = guess_roles(tables)
        id, time = id or guessed["id"], time or guessed["time"]
    name, id, time = (table.find(column or "") for column in (response, id, time))
    if name is None or id is None:
        return None
    subject = enrol({"visits": table}, id).subject_of["visits"]
    return find_measurements(Column.of(table, name), time, subject, taken=(id,))


def guess_family(tables: Tables, response: str, in_stays: bool) -> Family:
    """From a sample of the values. Whole numbers are counts only if many are zero: a score or a lab value has few."""
    column = _columns(tables, response)[0]
    column = column.take(slice(None, None, len(column.cells) // _FAMILY_SAMPLE + 1))
    if yes_or_no(column):
        return "binary"
    values = column.numbers()
    values = values[~np.isnan(values)]
    if not len(values) or values.min() < 0:
        return "gaussian"
    if in_stays or re.search(r"\b(cost|charge|payment|spend(ing)?)s?\b", " ".join(words(response))):
        return "cost"
    if np.isin(values, (0, 1)).all():
        return "binary"
    if values.max() <= 1 and np.isin(values, (0, 1)).mean() >= 0.1:
        return "bounded"
    if (values == 0).mean() < 0.1 or values.mean() < np.median(values):
        return "gaussian"
    return "cost" if (values % 1).any() or values.max() > 1000 else "count"


def missing_counts(table: Table, codes: tuple[str, ...] = ()) -> dict[str, int]:
    """For each column that has any: the cells that are empty, or hold a word or a code for a missing value."""
    counts = {}
    for name in table.columns:
        column = Column.of(table, name, Spelling(missing=codes))
        try:
            counts[name] = len(column.cells) - int(np.count_nonzero(column.filled()))
        except TvcmError:  # such as an infinite value, which a fit that uses the column will report
            counts[name] = int(table.frame[name].isna().sum())
    return {name: missing for name, missing in counts.items() if missing}


def qualified_columns(tables: Tables) -> list[str]:
    """Every column. One that is in two tables is also there as "visits.age" and "subjects.age"."""
    names = []
    for column in tables.columns:
        holders = tables.holders(column)
        names += [column, *(f"{role}.{own}" for role, own in holders.items() if len(holders) > 1)]
    return names


def title_of(tables: Tables, name: str) -> str:
    """The file's label for the column, if it has one."""
    titles = (tables.by_role()[role].titles.get(column, "") for role, column in tables.holders(name).items())
    return next((title for title in titles if title and fold(title) != fold(name)), "")


def preview(table: Table, rows: int = 8) -> tuple[list[str], list[list[str]]]:
    """The column names and the first rows, as text."""

    def show(name: str, cell: object) -> str:
        if pd.isna(cell) is True:
            return ""
        if isinstance(cell, int | float) and (label := table.labels.get(name, {}).get(cell)):
            return label
        if isinstance(cell, float):
            return value_text(cell) if cell.is_integer() else f"{cell:.7g}"
        return cell_text(cell)

    head = table.frame.head(rows)
    for name in table.calendars.keys() & set(table.columns):
        days = table.calendars[name].days(head[name].to_numpy(float))
        head[name] = [date_text(day) if abs(day) < 1e8 else None for day in days.tolist()]
    columns = [[show(name, cell) for cell in head[name].tolist()] for name in table.columns]
    return table.columns, [list(row) for row in zip(*columns, strict=True)]


def _wave_numbers(table: Table) -> list[float]:
    return sorted({wave for pattern in find_patterns(table) for wave in wave_columns(table, pattern)})


def _columns(tables: Tables, name: str) -> list[Column]:
    found = [Column.of(tables.by_role()[role], column) for role, column in tables.holders(name).items()]
    if not found and name == WAVE:
        found = [Column.of(Table(name, pd.DataFrame({name: _wave_numbers(tables.visits)})), name)]
    elif not found and (stacked := stack_pattern(tables.visits, name)):
        found = [Column.of(stacked, name)]
    if not found:
        raise TvcmError(f"There is no column {quote(name)}. Choose another.", None, [(c, c) for c in tables.columns])
    return found
