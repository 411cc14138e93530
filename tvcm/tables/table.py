"""Tables as they were read, before any column has a role."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from tvcm.errors import TvcmError
from tvcm.request.data import value_text
from tvcm.runtime import limits
from tvcm.tables.values.calendars import Calendar
from tvcm.tables.values.text import fold, quote, tidy


@dataclass(frozen=True, eq=False)
class Table:
    """One table. Text keeps its spelling until a column is used, so one reading serves any number of analyses."""

    name: str
    frame: pd.DataFrame = field(repr=False)  # its index holds the row numbers that messages cite
    notes: tuple[str, ...] = ()
    labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict, repr=False)  # column -> code -> label
    factors: frozenset[str] = frozenset()  # columns that the source declares to be categories
    decimal: str | None = None  # the mark that the file's numbers show; "?" if either is plausible
    # Each of these is by column.
    titles: Mapping[str, str] = field(default_factory=dict, repr=False)  # the file's variable labels
    calendars: Mapping[str, Calendar] = field(default_factory=dict, repr=False)  # for dates that are stored as numbers
    doubts: Mapping[str, str] = field(default_factory=dict, repr=False)  # what to warn of if it is used as a time
    unusable: Mapping[str, str] = field(default_factory=dict, repr=False)  # what a column left out of the frame holds

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, name: str) -> str | None:
        """The column of that name, forgiving letter case and spaces where only one column fits."""
        if name in self.frame.columns:
            return name
        alike = [column for column in self.columns if fold(column) == fold(name)]
        return alike[0] if len(alike) == 1 else None


@dataclass(frozen=True, eq=False)
class Tables:
    visits: Table
    subjects: Table | None = None
    changes: Table | None = None

    def by_role(self) -> dict[str, Table]:
        roles = {"visits": self.visits, "subjects": self.subjects, "changes": self.changes}
        return {role: table for role, table in roles.items() if table is not None}

    @property
    def columns(self) -> list[str]:
        """Every table's column names, each once."""
        return list(dict.fromkeys(column for table in self.by_role().values() for column in table.columns))

    def holders(self, name: str) -> dict[str, str]:
        """Each table that holds the column, with its spelling there. "subjects.age" looks in that table alone."""
        tables = self.by_role()
        exact = {role: name for role, table in tables.items() if name in table.frame.columns}
        found = exact or {role: column for role, table in tables.items() if (column := table.find(name))}
        role, _, bare = name.partition(".")
        if not found and role in tables and (column := tables[role].find(bare)):
            return {role: column}
        return found


def column_names(header: Iterable[object], table_name: str) -> list[str]:
    names = [tidy(value_text(cell).lstrip("\ufeff")) or f"column {place}" for place, cell in enumerate(header, 1)]
    if len(names) > limits.COLUMNS:
        raise TvcmError(
            f"{quote(table_name)} has {len(names):,} columns, and the limit is {limits.COLUMNS:,}. "
            "Save a copy with only the columns that the analysis needs."
        )
    for name, times in Counter(names).items():
        if times > 1:
            raise TvcmError(f"{quote(table_name)} has {times} columns named {quote(name)}. Give each its own name.")
    return names


def header_position(rows: Sequence[Sequence[object]]) -> int:
    """Which of the first rows names the columns: the first that is about as full as the rows of data."""
    filled = [sum(bool(str(cell).strip()) for cell in row) for row in rows]
    usual = Counter(cells for cells in filled if cells > 1).most_common(1)
    # A header may leave one cell empty, above a column of row names.
    needed = max(usual[0][0] - 1, min(usual[0][0], 3)) if usual else 1
    return next((place for place, cells in enumerate(filled) if cells >= needed), 0)


def require_header(header: Sequence[object], table_name: str) -> None:
    cells = [text for cell in header if (text := value_text(cell))]
    numeric = sum(not text.strip("0123456789.,-/: ") for text in cells)
    if cells and numeric > len(cells) / 2:
        raise TvcmError(
            f"The first row of {quote(table_name)} holds numbers, not column names. Add a row that names the columns."
        )
