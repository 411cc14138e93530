"""Threads over the cores. The compiled loops release the GIL, so threads suffice and share the data."""

import contextlib
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from tvcm.runtime import accelerate, cgroups

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


def cores() -> int:
    """A container with a quota still sees all of its host's cores."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(visible, cgroups.cpu_quota()))


@contextlib.contextmanager
def serial() -> Iterator[None]:
    """Keep nested work on this thread, because the other cores are already busy."""
    before = getattr(_thread, "serial", False)
    _thread.serial = True
    try:
        with accelerate.one_thread():
            yield
    finally:
        _thread.serial = before


def stream(work: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None) -> Iterator[Result]:
    """Results in the order of the items, with a bounded number in flight."""
    threads = threads or cores()
    if getattr(_thread, "serial", False):
        yield from map(work, items)
        return

    def run(item: Item) -> Result:
        with serial():
            return work(item)

    # A pool per call: a shared one would be dead in a forked child, and would queue one user behind another.
    pool = ThreadPoolExecutor(threads, thread_name_prefix="tvcm")
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(run, item))
            if len(waiting) >= 8 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def each(work: Callable[[Item], Result], items: Sequence[Item], parallel: bool = True) -> list[Result]:
    """`work` on every item. A loop that is not parallel leaves the cores to the loops inside it."""
    if parallel and len(items) > 1:
        return list(stream(work, items))
    return [work(item) for item in items]
