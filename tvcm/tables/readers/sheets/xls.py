"""The workbooks of Excel 5 to 2003 ([MS-XLS]). calamine lays out all of their sheets when it opens one."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import olefile

from tvcm.tables.readers.sheets.book import Block, Book, Grid

_END, _PASSWORD, _SHEET, _RUN_OF_NUMBERS, _DIMENSIONS = 0x0A, 0x2F, 0x85, 0xBD, 0x200
# Formula, RString, LabelSst, Number, Label, BoolErr and RK. Each begins with its row and column.
_VALUES = frozenset({0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _RUN_OF_NUMBERS})
_PAIR = struct.Struct("<HH")


class Xls(Book):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with olefile.OleFileIO(str(path)) as container:
            # The newer formats are put in this kind of container when they are encrypted.
            is_wrapper = container.exists("EncryptedPackage")
            self._stream = "Workbook" if container.exists("Workbook") else "Book"
            self._content = b"" if is_wrapper else container.openstream(self._stream).read()
        records = list(self._records(0))
        self.is_encrypted = is_wrapper or any(kind == _PASSWORD for kind, _, _ in records)
        self._starts = [struct.unpack_from("<I", self._content, at)[0] for kind, at, _ in records if kind == _SHEET]

    def blocks(self, sheet: int) -> Iterator[Block]:
        for kind, at, size in self._records(self._starts[sheet]):
            if kind in _VALUES:
                row, column = _PAIR.unpack_from(self._content, at)
                yield row, column, 1, size // 6 - 1 if kind == _RUN_OF_NUMBERS else 1

    def outline(self) -> BinaryIO:
        return self.packed(-1, Grid((), ()))

    def packed(self, sheet: int, grid: Grid) -> BinaryIO:
        """Records keep their sizes, since others point to them. Those that are not wanted lose their type."""
        content = bytearray(self._content)
        for place, start in enumerate(self._starts):
            for kind, at, size in self._records(start):
                if kind == _DIMENSIONS or (kind in _VALUES and place != sheet):
                    _PAIR.pack_into(content, at - 4, 0xFFFF, size)
                elif kind in _VALUES:
                    row, column = _PAIR.unpack_from(self._content, at)
                    _PAIR.pack_into(content, at, grid.new_row[row], grid.new_column[column])
                    if kind == _RUN_OF_NUMBERS:
                        struct.pack_into("<H", content, at + size - 2, grid.new_column[column] + size // 6 - 2)
        copy = io.BytesIO(self.path.read_bytes())
        olefile.OleFileIO(copy, write_mode=True).write_stream(self._stream, bytes(content))
        copy.seek(0)
        return copy

    def _records(self, start: int) -> Iterator[tuple[int, int, int]]:
        """Each one's type, and the place and size of its body."""
        while start + 4 <= len(self._content):
            kind, size = _PAIR.unpack_from(self._content, start)
            if kind == _END:
                return
            yield kind, start + 4, size
            start += 4 + size
