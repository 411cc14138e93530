"""R's saved objects and workspaces. Only data frames are converted, so nothing else in a file can be in the way."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.tables.readers.frames import SMALLER, choose_sheet, from_file
from tvcm.tables.readers.r_columns import Vector, read_column
from tvcm.tables.readers.r_compact import constructors
from tvcm.tables.table import Table, column_names
from tvcm.tables.values.text import quote

# Type numbers and flags from "Serialization Formats" in R Internals.
_RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = _UNKNOWN_TO_RDATA = 24, 247, 248, 250, 252
_WITHOUT_FLAGS_IN_BYTECODE = 2, 6, 21, 239, 240, 243, 244
_HAS_ATTRIBUTES, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 2, 1 << 3


def r_tables(path: Path, name: str, encoding: str | None = None) -> dict[str, Vector]:
    limits.require_memory(8 * path.stat().st_size, f"Reading {quote(name)}", SMALLER)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rdata")
            warnings.filterwarnings("ignore", ".*masked element")
            parsed = _parse(path.read_bytes())
    except (NotImplementedError, RecursionError, KeyError):
        raise TvcmError(
            f"{quote(name)} holds a kind of R object that tvcm cannot read. "
            "Save the data frame alone, with saveRDS(data, file, version = 2)."
        ) from None
    codec = encoding or parsed.extra.encoding or "utf-8"
    if parsed.object.info.type.name == "LIST":
        objects = {key: _vector(node, codec) for key, node in _pairs(parsed.object)}
    else:
        top = _vector(parsed.object, codec)
        is_list = isinstance(top.values, list) and "data.frame" not in top.get("class")
        objects = dict(zip(top.get("names"), top.values, strict=False)) if is_list else {"data": top}
    return {key: found for key, found in objects.items() if "data.frame" in found.get("class")}


def read_r(path: Path, name: str, sheet: str | None, encoding: str | None) -> Table:
    frames = r_tables(path, name, encoding)
    if not frames:
        raise TvcmError(
            f"{quote(name)} holds no table. If it holds a matrix or a list of columns, save that with "
            "saveRDS(as.data.frame(x), file)."
        )
    chosen = choose_sheet(list(frames), sheet, name)
    frame = frames[chosen]
    vectors = dict(zip(column_names([key or "" for key in frame.get("names")], name), frame.values, strict=True))
    read = {column: read_column(vector) for column, vector in vectors.items()}
    columns = {column: found for column, found in read.items() if found}
    # foreign and readstata13 keep the variables' labels on the frame.
    on_frame = dict(zip(vectors, frame.get("variable.labels") or frame.get("var.labels"), strict=False))
    return from_file(
        pd.DataFrame({column: found.values for column, found in columns.items()}),
        name,
        notes=(f"Read table {quote(chosen)}.",) if len(frames) > 1 else (),
        labels={column: found.labels for column, found in columns.items() if found.labels},
        calendars={column: found.calendar for column, found in columns.items() if found.calendar},
        doubts={column: found.doubt for column, found in columns.items() if found.doubt},
        titles={column: title for column in columns if (title := _title(vectors[column], on_frame.get(column)))},
        unusable={column: _compound(column, vectors[column]) for column in read if column not in columns},
    )


def _compound(column: str, vector: Vector) -> str:
    """What it holds, and the R that takes a part out of it."""
    whole = f'data[["{column}"]]'
    if len(vector.get("dim")) == 2 or "data.frame" in vector.get("class"):
        part = f"{whole}[, 1]"
    elif isinstance(vector.values, list):
        part = f"sapply({whole}, function(cell) c(unlist(cell), NA)[1])"
    else:
        part = f"as.numeric({whole})[seq_len(nrow(data))]"
    return (
        "a matrix, a list or another compound R object, not one value for each row. In R, give each part that you "
        f"need a column of its own, as with data$first <- {part}, and save the data again."
    )


def _title(vector: Vector, on_frame: object) -> str:
    label = (vector.text("label") or (on_frame if isinstance(on_frame, str) else "")).strip()
    # A difftime has been turned into days.
    units = "" if "difftime" in vector.get("class") else vector.text("units")
    return f"{label} ({units})" if label and units and units not in label.split() else label


def _parse(content: bytes) -> Any:
    from rdata import parser
    from rdata.parser._xdr import ParserXDR

    class Skipping(ParserXDR):
        """Steps over the types that rdata does not know, none of which can be a column of use."""

        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            start = self.file.tell()
            flags = int.from_bytes(self.file.read(4))
            kind = flags & 0xFF
            if info_int in _WITHOUT_FLAGS_IN_BYTECODE or kind not in _UNKNOWN_TO_RDATA:
                self.file.seek(start)
                return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
            nothing = parser.RObject(parser.RObjectInfo(parser.RObjectType.NIL, False, False, False, 0, 0), None, None)
            if kind == _RAW:
                self.parse_string(self.parse_int())
                if flags & _HAS_ATTRIBUTES:
                    self.parse_R_object(reference_list, bytecode_rep_list)
            elif kind in (_PERSISTENT, _PACKAGE):
                self.parse_int()
                for _ in range(self.parse_int()):
                    self.parse_R_object(reference_list, bytecode_rep_list)
                reference_list.append(nothing)
            return nothing

    body = memoryview(content)[5 if content.startswith(b"RD") else 0 :]
    if body[:2] != b"X\n":
        return parser.parse_data(
            content, altrep_constructor_dict=constructors(), extension=".rda" if content.startswith(b"RD") else ".rds"
        )
    reader = Skipping(body[2:], expand_altrep=True, altrep_constructor_dict=constructors())
    parsed = reader.parse_all()
    reader.check_complete()
    return parsed


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield (node.tag.referenced_object or node.tag).value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


def _vector(node: Any, codec: str) -> Vector:
    kind, values = node.info.type.name, None
    if kind in ("LGL", "INT", "REAL"):
        values = node.value
    elif kind == "STR":
        values = np.array([_text(each, codec) for each in node.value], dtype=object)
    elif kind == "VEC":
        values = [_vector(each, codec) for each in node.value]
    else:
        return Vector(None)
    return Vector(values, {key: _vector(each, codec) for key, each in _pairs(node.attributes)})


def _text(node: Any, codec: str) -> str | None:
    if node.value is None:
        return None
    marked = "utf-8" if node.info.gp & _IS_UTF8 else "cp1252" if node.info.gp & _IS_LATIN1 else codec
    try:
        return node.value.decode(marked)
    except (UnicodeError, LookupError):
        # Every byte stays distinct, so levels and ids do too.
        return node.value.decode(errors="backslashreplace")
