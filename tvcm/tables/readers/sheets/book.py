"""What each kind of workbook offers."""

import io
import re
import shutil
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

# A block of cells with values: its first row and column, from 0, and its height and width.
Block = tuple[int, int, int, int]


@dataclass(frozen=True)
class Grid:
    """The sheet's rows and columns that are kept, in order."""

    rows: Sequence[int]
    columns: Sequence[int]

    @cached_property
    def new_row(self) -> dict[int, int]:
        return {row: place for place, row in enumerate(self.rows)}

    @cached_property
    def new_column(self) -> dict[int, int]:
        return {column: place for place, column in enumerate(self.columns)}

    @property
    def moves_cells(self) -> bool:
        return any(kept and kept[-1] >= len(kept) for kept in (self.rows, self.columns))


class Book(ABC):
    """Sheets go by their place in the workbook."""

    is_encrypted = False  # from an open file, calamine reports this only as an unknown format

    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def blocks(self, sheet: int) -> Iterator[Block]: ...

    @abstractmethod
    def packed(self, sheet: int, grid: Grid) -> BinaryIO:
        """A workbook in which that sheet has only the grid's rows and columns, and no other sheet is laid out."""

    def holds_values(self, sheet: int) -> bool:
        return any(self.blocks(sheet))

    def outline(self) -> BinaryIO:
        """A workbook with the same list of sheets, none of which is laid out when it is opened."""
        return self.path.open("rb")

    def grid(self, sheet: int) -> Grid:
        rows: set[int] = set()
        columns: set[int] = set()
        for row, column, height, width in self.blocks(sheet):
            if height == width == 1:
                rows.add(row)
                columns.add(column)
            else:
                rows.update(range(row, row + height))
                columns.update(range(column, column + width))
        return Grid(sorted(rows), sorted(columns))


def with_member(path: Path, name: str, content: Iterable[bytes], left_out: Iterable[str] = ()) -> BinaryIO:
    """A copy of a zip archive in memory, with other content for one member."""
    copy, skipped = io.BytesIO(), {name, *left_out}
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for member in old.namelist():
            if member not in skipped:
                with old.open(member) as source, new.open(member, "w", force_zip64=True) as target:
                    shutil.copyfileobj(source, target)
        with new.open(name, "w", force_zip64=True) as target:
            target.writelines(content)
    copy.seek(0)
    return copy


def whole_rows(path: Path, member: str, row_end: re.Pattern[bytes]) -> Iterator[bytes]:
    """A member's XML in pieces, each as far as `row_end` matches."""
    rest = b""
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        while chunk := file.read(max(1 << 18, len(rest))):
            rest += chunk
            if found := row_end.match(rest):
                yield found[0]
                rest = rest[found.end() :]
    yield rest
