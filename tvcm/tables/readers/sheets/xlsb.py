"""Excel's binary workbooks ([MS-XLSB])."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from tvcm.tables.readers.sheets.book import Block, Book, Grid, with_member
from tvcm.tables.readers.sheets.xlsx import find_member, sheet_members

_ROW, _END_OF_CELLS, _SHEET = 0, 146, 156
_VALUES = frozenset({*range(2, 12), 62})
_NO_RELATIONSHIP = 0xFFFFFFFF


class Xlsb(Book):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with zipfile.ZipFile(path) as archive:
            members, listed = sheet_members(archive, "workbook.bin"), find_member(archive, "xl/workbook.bin")
        self._members = [
            members[body[12 : 12 + 2 * letters].decode("utf-16-le")]
            for kind, _, body in self._records(listed)
            if kind == _SHEET and (letters := int.from_bytes(body[8:12], "little")) != _NO_RELATIONSHIP
        ]

    def blocks(self, sheet: int) -> Iterator[Block]:
        row = 0
        for kind, _, body in self._records(self._members[sheet]):
            if kind == _ROW:
                row = _position(body)
            elif kind in _VALUES:
                yield row, _position(body), 1, 1
            elif kind == _END_OF_CELLS:
                return

    def packed(self, sheet: int, grid: Grid) -> BinaryIO:
        if not grid.moves_cells:
            return self.outline()
        return with_member(self.path, self._members[sheet], self._moved(sheet, grid), self._members)

    def _moved(self, sheet: int, grid: Grid) -> Iterator[bytes]:
        among_cells = True
        for kind, head, body in self._records(self._members[sheet]):
            among_cells &= kind != _END_OF_CELLS
            if among_cells and (kind == _ROW or kind in _VALUES):
                new = (grid.new_row if kind == _ROW else grid.new_column).get(_position(body))
                if new is None:
                    continue
                body = new.to_bytes(4, "little") + body[4:]
            yield head + body

    def _records(self, member: str) -> Iterator[tuple[int, bytes, bytes]]:
        """Each one's type, the bytes that give its type and size, and its body."""
        with zipfile.ZipFile(self.path) as archive, io.BufferedReader(archive.open(member)) as file:  # type: ignore[type-var]
            while file.peek(1):
                (kind, first), (size, second) = _number(file), _number(file)
                yield kind, first + second, file.read(size)


def _position(body: bytes) -> int:
    return int.from_bytes(body[:4], "little")


def _number(file: BinaryIO) -> tuple[int, bytes]:
    """Seven bits to a byte, and the eighth says that another follows."""
    written = file.read(1)
    number = written[0] & 0x7F
    while written[-1] & 0x80 and len(written) < 4:
        byte = file.read(1)
        number |= (byte[0] & 0x7F) << 7 * len(written)
        written += byte
    return number, written
