"""Spreadsheets, Parquet, and the files of SAS, Stata, SPSS and R. Each library is imported when first needed."""

import datetime
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.runtime.progress import Progress
from tvcm.tables.column import cell_text
from tvcm.tables.table import Table, column_names, header_position, require_header
from tvcm.tables.values.text import count, fold, listing, quote

_SMALLER = "Save a copy with fewer rows or columns."


def from_frame(frame: pd.DataFrame, name: str) -> Table:
    """A table over the frame's own memory, which pandas copies before either side changes it."""
    named_levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    if named_levels:
        frame = frame.reset_index(named_levels)
    names = column_names(frame.columns, name)
    dtypes = zip(names, frame.dtypes, strict=True)
    factors = frozenset(column for column, dtype in dtypes if isinstance(dtype, pd.CategoricalDtype))
    return Table(name, frame.set_axis(names, axis=1), factors=factors)


def _from_file(frame: pd.DataFrame, name: str, first_row: int = 1, **details: Any) -> Table:
    table = from_frame(frame, name)
    frame = table.frame.set_axis(pd.RangeIndex(first_row, first_row + len(frame)))
    for column, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.StringDtype):
            frame[column] = frame[column].astype("category")
    return Table(name, frame, factors=table.factors, **details)


def _choose(sheets: Sequence[str], sheet: str | None, name: str) -> str:
    if not sheets:
        raise TvcmError(f"{quote(name)} holds no table. Choose a file with column names and rows of data.")
    if sheet is None and len(sheets) == 1:
        return sheets[0]
    if sheet is not None and sheet in sheets:
        return sheet
    if sheet is not None and len(alike := [known for known in sheets if fold(known) == fold(sheet)]) == 1:
        return alike[0]
    fault = f"holds {len(sheets)} tables" if sheet is None else f"has no table named {quote(sheet)}"
    raise TvcmError(f"{quote(name)} {fault}. Choose one of {listing(sheets)}.", "sheet", [(s, s) for s in sheets])


def workbook_sheets(path: Path) -> dict[str, Any]:
    """The sheets that hold something."""
    from python_calamine import CalamineWorkbook

    # From an open file the format is found by content; from a path, by its ending.
    with path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    sheets = {sheet: workbook.get_sheet_by_name(sheet) for sheet in workbook.sheet_names}
    return {sheet: cells for sheet, cells in sheets.items() if cells.start is not None}


def read_workbook(path: Path, name: str, sheet: str | None, progress: Progress) -> Table:
    sheets = workbook_sheets(path)
    chosen = _choose(list(sheets), sheet, name)
    cells = sheets[chosen]
    limits.require_memory(64 * (cells.end[0] + 1) * (cells.end[1] + 1), f"Reading {quote(name)}", _SMALLER)
    rows = cells.to_python(skip_empty_area=False)
    position = header_position(rows[:200])
    require_header(rows[position], name)
    names = column_names(rows[position], name)
    columns = {}
    for place, column in enumerate(names):
        progress(place / len(names), "Reading the file")
        columns[column] = _spreadsheet_column([row[place] for row in rows[position + 1 :]])
    notes = [f"Read sheet {quote(chosen)}."] if len(sheets) > 1 else []
    if position:
        notes.append(f"Skipped {count(position, 'row')} above the column names.")
    return _from_file(pd.DataFrame(columns), name, position + 2, notes=tuple(notes))


def _spreadsheet_column(cells: list[Any]) -> pd.Series:
    if all(type(cell) in (int, float) or cell == "" for cell in cells):
        return pd.Series([np.nan if cell == "" else cell for cell in cells], dtype=float)
    return pd.Series([cell_text(cell) or None for cell in cells], dtype="str")


def read_parquet(path: Path, name: str, progress: Progress) -> Table:
    import pyarrow as pa
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        stored = file.schema_arrow.names
        column_names(stored, name)
        groups = [file.metadata.row_group(group) for group in range(file.metadata.num_row_groups)]
        unpacked = max(8 * file.metadata.num_rows * len(stored), sum(group.total_byte_size for group in groups))
        require_unpacked(unpacked, name)
        limits.require_memory(1.3 * unpacked, f"Reading {quote(name)}", _SMALLER)
        columns = {}
        for place, column in enumerate(stored):
            progress(place / len(stored), "Reading the file")
            values = file.read([column]).column(0)
            if pa.types.is_integer(values.type) and values.null_count:
                columns[column] = values.to_pandas(types_mapper=pd.ArrowDtype)
            else:
                columns[column] = values.to_pandas(date_as_object=False)
    pa.default_memory_pool().release_unused()
    return _from_file(pd.DataFrame(columns, copy=False), name)


def read_statistical(path: Path, name: str, kind: str, encoding: str | None) -> Table:
    """`kind` is pyreadstat's name for the format: sas7bdat, xport, dta or sav."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    if kind == "xport" and path.stat().st_size % 80:
        raise ValueError("a transport file is made of whole 80-byte records")
    try:
        _, described = read(str(path), metadataonly=True, encoding=encoding)
        column_names(described.column_names, name)
        cells = (described.number_rows or 0) * described.number_columns
        limits.require_memory(max(32 * cells, 3 * path.stat().st_size), f"Reading {quote(name)}", _SMALLER)
        frame, described = read(str(path), encoding=encoding)
    except (UnicodeError, pyreadstat.ReadstatError):
        if encoding:
            raise
        # Older files do not record their code page.
        return read_statistical(path, name, kind, "WINDOWS-1252")
    labels = {}
    for column, label_of in described.variable_value_labels.items():
        if frame[column].dtype == "str":
            frame[column] = frame[column].replace(label_of)
        elif numeric := {
            float(code): str(text).strip() for code, text in label_of.items() if not isinstance(code, str)
        }:
            frame[column] = frame[column].astype(float)
            labels[column.strip()] = numeric
    notes = (f"The text was read as {encoding}.",) if encoding else ()
    return _from_file(frame, name, labels=labels, notes=notes)


def r_tables(path: Path, name: str, encoding: str | None = None) -> dict[str, pd.DataFrame]:
    import rdata

    limits.require_memory(8 * path.stat().st_size, f"Reading {quote(name)}", _SMALLER)

    def in_seconds(values: Any, factor: float) -> Any:
        return pd.Series(values).astype(float).fillna(np.nan).to_numpy() * factor

    def moments(values: Any, attributes: Any) -> Any:
        zone = str(next(iter(attributes.get("tzone", [""])))) or datetime.UTC
        return pd.to_datetime(in_seconds(values, 1), unit="s", utc=True).tz_convert(zone).tz_localize(None).array

    def durations(values: Any, attributes: Any) -> Any:
        seconds = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}[str(attributes["units"][0])]
        return pd.to_timedelta(in_seconds(values, seconds), unit="s").array

    def labelled(values: Any, attributes: Any) -> Any:
        """A column that haven read from Stata or SPSS: a category if every value has a label."""
        codes, labels = pd.Series(values), attributes.get("labels")
        if not hasattr(labels, "to_series"):
            return values
        named = codes.map({code: str(label) for label, code in labels.to_series().items()})
        return pd.Categorical(named) if named.count() == codes.count() else values

    classes: Any = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda values, _: pd.to_datetime(in_seconds(values, 86400), unit="s").array,
        "POSIXct": moments,
        "difftime": durations,
        "haven_labelled": labelled,
    }
    with warnings.catch_warnings():
        # It warns of each class that it passes over, such as a tibble's.
        warnings.filterwarnings("ignore", module="rdata")
        with path.open("rb") as file:
            is_workspace = file.read(2) == b"RD"
        parsed = rdata.parser.parse_file(path, extension=".rda" if is_workspace else ".rds")
        content = rdata.conversion.convert(parsed, constructor_dict=classes, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {"data": content}
    return {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}


def read_r(path: Path, name: str, sheet: str | None, encoding: str | None) -> Table:
    frames = r_tables(path, name, encoding)
    chosen = _choose(list(frames), sheet, name)
    # R's NA is a signalling NaN, about which NumPy warns at every operation.
    frame = frames[chosen].apply(lambda column: column.fillna(np.nan) if column.dtype == float else column)
    return _from_file(frame, name, notes=(f"Read table {quote(chosen)}.",) if len(frames) > 1 else ())


def require_unpacked(size: float, name: str) -> None:
    if size > limits.UNPACKED_BYTES:
        raise TvcmError(
            f"{quote(name)} unpacks past the limit of {limits.UNPACKED_BYTES / limits.GIGABYTE:g} GB. {_SMALLER}"
        )
