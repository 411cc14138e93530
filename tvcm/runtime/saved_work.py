"""A slow result that holds nobody's data, kept on disk as compiled code is, until anything that made it changes."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import TypeVar

Value = TypeVar("Value")

FIRST_FIT = "first-example.fit"
_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("numba", "numpy", "pandas", "pyarrow", "scipy")


def kept(name: str, inputs: str, compute: Callable[[], Value]) -> Value:
    """What is damaged counts as absent, and what cannot be saved is left unsaved. `inputs` tells the data apart."""
    for folder in _folders():
        with contextlib.suppress(Exception):  # a pickle can raise anything
            seal, _, content = (folder / name).read_bytes().partition(b"\n")
            if seal == _seal(inputs, content):
                return pickle.loads(content)
    value = compute()
    content = pickle.dumps(value)
    for folder in _folders():
        draft = folder / f"{name}.{os.getpid()}"
        try:
            folder.mkdir(exist_ok=True)
            draft.write_bytes(_seal(inputs, content) + b"\n" + content)
            draft.replace(folder / name)
            break
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
    return value


def may_be_kept(name: str) -> bool:
    """A quick guess, which does not read it."""
    return any(os.path.isfile(folder / name) for folder in _folders())


def _folders() -> list[Path]:
    """Those that are trusted with compiled code: the package's own, and any that is chosen for Numba."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return [_PACKAGE / "__pycache__", *([Path(chosen)] if chosen else [])]


def _seal(inputs: str, content: bytes) -> bytes:
    return hashlib.sha256(_edition() + inputs.encode() + content).hexdigest().encode()


@functools.cache
def _edition() -> bytes:
    """Of all the source, and of the libraries that compute."""
    digest = hashlib.sha256(" ".join([sys.version, *map(metadata.version, _LIBRARIES)]).encode())
    for file in sorted(_PACKAGE.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.digest()
