"""The child process that compiles on a second core. Numba itself uses one, and holds the GIL meanwhile."""

import atexit
import contextlib
import subprocess

import numpy as np

from tvcm.estimators.visits import on_lattice
from tvcm.runtime import children, limits, parallel
from tvcm.runtime.compiled import when_compiling

_CHILD_BYTES = limits.GIGABYTE  # with room to spare
_started: list["subprocess.Popen[bytes]"] = []


def start() -> None:
    if not _started and children.can_start() and parallel.cores() > 1 and limits.free_memory() > _CHILD_BYTES:
        with contextlib.suppress(OSError):
            _started.append(children.start("tvcm.analysis.warming", "compile_ahead"))
            atexit.register(_started[0].kill)


def start_if_nothing_is_compiled() -> None:
    """This needs few imports, so the child can work while the rest are made."""
    with when_compiling(start):
        on_lattice(np.zeros(1), 1.0)


def has_started() -> bool:
    return bool(_started)


def wait() -> None:
    for child in _started:
        child.wait()


def stop() -> None:
    for child in _started:
        child.kill()
    wait()
