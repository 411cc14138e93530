"""OpenDocument spreadsheets. calamine lays out all of their sheets when it opens one."""

import re
import zipfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from tvcm.tables.readers.sheets.book import Block, Book, Grid, whole_rows, with_member

_CONTENT = "content.xml"
_ROW_END = re.compile(rb".*</table:table-row\s*>", re.DOTALL)
_ATTRIBUTES = rb"""((?:\s+[^\s=<>]+\s*=\s*(?:"[^"]*"|'[^']*'))*)\s*"""
_SHEET_OR_ROW = re.compile(
    rb"<table:table[\s>]|<table:table-row" + _ATTRIBUTES + rb"(?:/>|>(.*?)</table:table-row\s*>)", re.DOTALL
)
_CELL = re.compile(rb"<(table:(?:covered-)?table-cell)" + _ATTRIBUTES + rb"(?:/>|>.*?</\1\s*>)", re.DOTALL)
_REPEATS = re.compile(rb"""table:number-(?:rows|columns)-repeated\s*=\s*["'](\d+)""")
_VALUE = re.compile(rb"""office:(?:(?:\w+-)?value\s*=|value-type\s*=\s*["']string)""")
_EMPTY_CELLS = b'<table:table-cell table:number-columns-repeated="%d"/>'


class Ods(Book):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with zipfile.ZipFile(path) as archive:
            self.is_encrypted = b":encryption-data" in archive.read("META-INF/manifest.xml")

    def blocks(self, sheet: int) -> Iterator[Block]:
        row = 0
        for _, rows in self._pieces():
            for place, found in rows:
                if place == sheet:
                    height = _repeats(found[1])
                    yield from ((row, column, height, width) for _, column, width in _filled_cells(found[2]))
                    row += height

    def holds_values(self, sheet: int) -> bool:
        return sheet in self._filled_sheets

    def outline(self) -> BinaryIO:
        return self.packed(-1, Grid((), ()))

    def packed(self, sheet: int, grid: Grid) -> BinaryIO:
        return with_member(self.path, _CONTENT, self._moved(sheet, grid))

    @cached_property
    def _filled_sheets(self) -> set[int]:
        """In one pass, since all the sheets are in one member."""
        return {place for _, rows in self._pieces() for place, found in rows if _VALUE.search(found[2] or b"")}

    def _moved(self, sheet: int, grid: Grid) -> Iterator[bytes]:
        for piece, rows in self._pieces():
            parts, done = [], 0
            for place, found in rows:
                parts.append(piece[done : found.start()])
                if place == sheet and (cells := _packed_cells(found[2], grid)):
                    parts += b"<table:table-row", found[1], b">", cells, b"</table:table-row>"
                done = found.end()
            yield b"".join([*parts, piece[done:]])

    def _pieces(self) -> Iterator[tuple[bytes, list[tuple[int, re.Match[bytes]]]]]:
        """With each row, and the sheet that it is in."""
        sheet = -1
        for piece in whole_rows(self.path, _CONTENT, _ROW_END):
            rows = []
            for found in _SHEET_OR_ROW.finditer(piece):
                if found[1] is None:
                    sheet += 1
                else:
                    rows.append((sheet, found))
            yield piece, rows


def _repeats(attributes: bytes) -> int:
    return int(found[1]) if b"-repeated" in attributes and (found := _REPEATS.search(attributes)) else 1


def _filled_cells(row: bytes | None) -> Iterator[tuple[bytes, int, int]]:
    """Each one's XML, its first column, and how many it fills."""
    column = 0
    for cell in _CELL.finditer(row or b""):
        width = _repeats(cell[2])
        if _VALUE.search(cell[2]):
            yield cell[0], column, width
        column += width


def _packed_cells(row: bytes | None, grid: Grid) -> bytes:
    parts, done = [], 0
    for cell, column, width in _filled_cells(row):
        if gap := grid.new_column[column] - done:
            parts.append(_EMPTY_CELLS % gap)
        parts.append(cell)
        done += gap + width
    return b"".join(parts)
