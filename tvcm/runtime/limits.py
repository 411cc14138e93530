"""Sizes past which work is refused."""

import contextlib
from pathlib import Path

import psutil

from tvcm.errors import TvcmError

GIGABYTE = 1024**3
FILE_BYTES = 4 * GIGABYTE
UNPACKED_BYTES = 8 * GIGABYTE
COLUMNS = 2000
LEVELS = 20
TERMS = 30
GRID_LENGTH = 100
FOLLOW_UP_DAYS = 150 * 366


def free_memory() -> int:
    """Bytes that this process may still take, within its container's limit if it has one."""
    free = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return max(int(free), 0)


def require_memory(needed: float, work: str, remedy: str) -> None:
    free = free_memory()
    if needed > free:
        raise TvcmError(
            f"{work} needs about {needed / GIGABYTE:.2g} GB of memory, and {free / GIGABYTE:.2g} GB is free. {remedy}"
        )
