"""Getting the allocators to hand freed memory back, so that the server shrinks when workspaces go."""

import ctypes
import gc
import sys

import pyarrow

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call before any thread starts. glibc would give threads heaps of their own, which it cannot trim on request."""
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # Arrow's own pool keeps what ended threads freed
    if _LIBC and hasattr(_LIBC, "mallopt"):
        _LIBC.mallopt(_M_ARENA_MAX, 1)


def release_memory() -> None:
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    if _LIBC and hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
