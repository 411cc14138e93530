"""Checksums that tie saved settings to their data."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd


def of(source: pd.DataFrame | str | os.PathLike[str]) -> Callable[[], str]:
    """A file is summed now, before it can change. A DataFrame is summed only if asked, from a copy-on-write view."""
    if isinstance(source, pd.DataFrame):
        return functools.partial(_of_frame, source.copy(deep=False))
    return functools.partial(str, of_file(source))


def of_file(path: str | os.PathLike[str]) -> str:
    with Path(path).expanduser().open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


def _of_frame(frame: pd.DataFrame) -> str:
    digest = hashlib.sha256(repr([str(name) for name in frame.columns]).encode())
    digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return "frame-sha256:" + digest.hexdigest()
