"""Child processes that share one task's items with their parent, since Python's threads would wait for each other."""

import contextlib
import gc
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from tvcm.runtime import children, limits, parallel
from tvcm.runtime.progress import Progress, silent

_CHILD_BYTES = limits.GIGABYTE
_Child = subprocess.Popen[bytes]


class Helpers:
    """Whatever a child cannot do, for any reason, is done here. An error is so raised as it would be without them."""

    def __init__(self, task: Callable[[Any, Progress], Any], count: int) -> None:
        self._task = task
        self._started: list[_Child] = []
        self._idle: queue.SimpleQueue[tuple[_Child, list[Any]]] = queue.SimpleQueue()
        affordable = int(limits.free_memory() // _CHILD_BYTES) - 1 if children.can_start() else 0
        with contextlib.suppress(OSError):
            for _ in range(min(count, affordable)):
                self._started.append(children.start(__name__, "serve", pipes=True))
                self._idle.put((self._started[-1], [task]))

    def run(self, item: Any, progress: Progress) -> Any:
        """In a child if one is idle, and else on this thread."""
        progress(0, "")
        with contextlib.suppress(queue.Empty, OSError, EOFError, pickle.PickleError):
            child, unsent = self._idle.get_nowait()
            assert child.stdin
            assert child.stdout
            for message in (*unsent, item):
                pickle.dump(message, child.stdin)
            child.stdin.flush()
            result = pickle.load(child.stdout)
            self._idle.put((child, []))
            return result
        return self._task(item, progress)

    def close(self) -> None:
        for child in self._started:
            child.kill()
            with contextlib.suppress(OSError), child:  # closes its pipes, and waits
                pass


def serve() -> None:
    """In the child: the task, and then items until the parent has no more or is gone."""
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    task = pickle.load(source)
    gc.freeze()  # spares the collector all that was imported
    with parallel.serial(), contextlib.suppress(EOFError):
        while True:
            pickle.dump(task(pickle.load(source), silent), sink)
            sink.flush()
