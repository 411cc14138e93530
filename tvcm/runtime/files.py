"""The installed package's own files, and files that users name."""

import os
from pathlib import Path
from typing import Literal

from tvcm.errors import TvcmError

VERSION = "0.1.0"


def shipped(folder: Literal["assets", "data"]) -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder


def read(path: str | os.PathLike[str], most: int) -> bytes:
    """At most `most` + 1 bytes, so that the caller can tell a file that is too large."""
    try:
        with Path(path).expanduser().open("rb") as file:
            return file.read(most + 1)
    except OSError as error:
        raise TvcmError(f'"{path}" cannot be read: {error.strerror}. Check its name and folder.') from None


def write(path: str | os.PathLike[str], content: str | bytes) -> None:
    try:
        Path(path).expanduser().write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise TvcmError(f'"{path}" cannot be written: {error.strerror}. Choose another name or folder.') from None
