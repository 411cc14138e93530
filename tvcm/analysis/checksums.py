"""Checksums that tie saved settings to their data."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pyarrow as pa

from tvcm.tables.readers.arrow import folder_parts, from_arrow


def of(source: pd.DataFrame | str | os.PathLike[str]) -> Callable[[], str]:
    """A file is summed now, before it can change. A DataFrame is summed only if asked, from a copy-on-write view."""
    if isinstance(source, pd.DataFrame):
        return functools.partial(_of_frame, source.copy(deep=False))
    if isinstance(source, str | os.PathLike):
        return functools.partial(str, of_file(source))
    # Arrow's memory cannot change, so this is the frame as it is now.
    return functools.partial(_of_arrow, pa.table(source))


def of_file(path: str | os.PathLike[str]) -> str:
    path = Path(path).expanduser()
    if path.is_dir():
        # Subfolders' names hold values. The files' own names are often random.
        parts = sorted((part.parent.relative_to(path).as_posix(), of_file(part)) for part in folder_parts(path))
        return "sha256:" + hashlib.sha256(repr(parts).encode()).hexdigest()
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


def _of_arrow(table: pa.Table) -> str:
    return _of_frame(from_arrow(table, "the table").frame)


def _of_frame(frame: pd.DataFrame) -> str:
    digest = hashlib.sha256(repr([str(name) for name in frame.columns]).encode())
    digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return "frame-sha256:" + digest.hexdigest()
