"""Sizes past which work is refused."""

import math
import sys
from collections.abc import Callable
from contextvars import ContextVar

import psutil

from tvcm.errors import TvcmError
from tvcm.runtime import cgroups

GIGABYTE = 1024**3
FILE_BYTES = 4 * GIGABYTE
UNPACKED_BYTES = 8 * GIGABYTE
COLUMNS = 12_000  # the widest panels of proteins have 11,000
LEVELS = 20
TERMS = 30
GRID_LENGTH = 100
FOLLOW_UP_DAYS = 150 * 366
# Of the processor, for a reader in a child process.
READ_SECONDS = 600
READ_SECONDS_PER_BYTE = 1e-5

# A server sets this in each job. It hears of every large need before the memory is taken, and raises to refuse it.
reserve: ContextVar[Callable[[float], None] | None] = ContextVar("reserve", default=None)


def free_memory() -> int:
    """Bytes that this process may still take, within the limits of its container, service or batch job."""
    return int(max(min(psutil.virtual_memory().available, cgroups.free_memory(), _under_ulimit()), 0))


def _under_ulimit() -> float:
    """What `ulimit -v` and `ulimit -d` leave. Only Linux enforces them."""
    free = math.inf
    if sys.platform == "linux":
        import resource

        for kind, measure in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free = min(free, limit - getattr(psutil.Process().memory_info(), measure))
    return free


def require_memory(needed: float, work: str, remedy: str) -> None:
    free = free_memory()
    if needed > free:
        raise TvcmError(
            f"{work} needs about {needed / GIGABYTE:.2g} GB of memory, and {free / GIGABYTE:.2g} GB is free. {remedy}"
        )
    if claim := reserve.get():
        claim(needed)
