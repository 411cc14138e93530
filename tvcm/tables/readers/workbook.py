"""Excel and OpenDocument spreadsheets."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.runtime.progress import Progress
from tvcm.tables.readers.frames import SMALLER, choose_sheet, from_file
from tvcm.tables.table import Table, column_names, header_position, require_header
from tvcm.tables.values.cells import cell_text
from tvcm.tables.values.text import count, fold, quote


def workbook_sheets(path: Path, name: str, wanted: str | None = None) -> dict[str, Any]:
    """The sheets that hold something. One that Excel's menus never list counts only if it is wanted or alone."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    try:
        # From an open file the format is found by content; from a path, by its ending.
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
    except PasswordError:
        raise TvcmError(f"{quote(name)} is protected by a password. Save a copy without one.") from None
    sheets, listed = {}, {}
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and (cells := workbook.get_sheet_by_name(sheet.name)).start is not None:
            sheets[sheet.name] = cells
            if sheet.visible != SheetVisibleEnum.VeryHidden or fold(sheet.name) == fold(wanted or ""):
                listed[sheet.name] = cells
    return listed or sheets


def read_workbook(path: Path, name: str, sheet: str | None, progress: Progress) -> Table:
    sheets = workbook_sheets(path, name, sheet)
    chosen = choose_sheet(list(sheets), sheet, name)
    cells = sheets[chosen]
    limits.require_memory(64 * (cells.end[0] + 1) * (cells.end[1] + 1), f"Reading {quote(name)}", SMALLER)
    rows = cells.to_python(skip_empty_area=False)
    position = header_position(rows[:200])
    require_header(rows, position, name)
    names = column_names(rows[position], name)
    columns = {}
    for place, column in enumerate(names):
        progress(place / len(names), "Reading the file")
        columns[column] = _spreadsheet_column([row[place] for row in rows[position + 1 :]])
    notes = [f"Read sheet {quote(chosen)}."] if len(sheets) > 1 else []
    if position:
        notes.append(f"Skipped {count(position, 'row')} above the column names.")
    return from_file(pd.DataFrame(columns), name, position + 2, notes=tuple(notes))


def _spreadsheet_column(cells: list[Any]) -> pd.Series:
    if all(type(cell) in (int, float) or cell == "" for cell in cells):
        return pd.Series([np.nan if cell == "" else cell for cell in cells], dtype=float)
    return pd.Series([cell_text(cell) or None for cell in cells], dtype="str")
