"""The threads of Accelerate, NumPy's BLAS on macOS, which threadpoolctl does not reach.

From macOS 15 each calling thread has a switch of its own. Before that there is only VECLIB_MAXIMUM_THREADS, which must
be set before NumPy loads.
"""

import contextlib
import ctypes
import functools
import sys
from collections.abc import Iterator

_FRAMEWORK = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1  # of enum BLAS_THREADING, in vecLib/thread_api.h


@functools.cache
def _library() -> ctypes.CDLL | None:
    with contextlib.suppress(OSError):
        if sys.platform == "darwin" and hasattr(library := ctypes.CDLL(_FRAMEWORK), "BLASSetThreading"):
            return library
    return None


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """For the calling thread alone."""
    if (library := _library()) is None:
        yield
        return
    before = library.BLASGetThreading()
    library.BLASSetThreading(_SINGLE_THREADED)
    try:
        yield
    finally:
        library.BLASSetThreading(before)
