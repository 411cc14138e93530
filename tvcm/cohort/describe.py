"""What a table holds, for someone who is choosing columns."""

import numpy as np
import pandas as pd

from tvcm.cohort.subjects.joined import Joined
from tvcm.cohort.subjects.status import StatusCodes, obvious_event, sorted_counts
from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions, value_text
from tvcm.runtime import limits
from tvcm.tables.column import Column, Kind, cell_text
from tvcm.tables.table import Table, Tables
from tvcm.tables.values.text import fold, natural_key, quote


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
    columns = [[show(name, cell) for cell in head[name].tolist()] for name in table.columns]
    return table.columns, [list(row) for row in zip(*columns, strict=True)]


def _columns(tables: Tables, name: str) -> list[Column]:
    found = [Column.of(tables.by_role()[role], column) for role, column in tables.holders(name).items()]
    if not found:
        raise TvcmError(f"There is no column {quote(name)}. Choose another.", None, [(c, c) for c in tables.columns])
    return found
