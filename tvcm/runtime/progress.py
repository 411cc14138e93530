"""Progress reports. A callback stops the work by raising."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

# Receives the fraction done and the name of the stage. It may be called from several threads.
Progress = Callable[[float, str], None]

_heartbeat: ContextVar[Callable[[], None] | None] = ContextVar("heartbeat", default=None)


def silent(fraction: float, stage: str) -> None:
    """For work that has no share of its own in the whole. Within `watched`, it can still be stopped."""
    if beat := _heartbeat.get():
        beat()


@contextlib.contextmanager
def watched(progress: Progress) -> Iterator[Progress]:
    """Meanwhile, a report to `silent` repeats the last one that was made to the callback that this gives."""
    if progress is silent:
        yield progress
        return
    last, outer = (0.0, "Starting"), _heartbeat.get()

    def report(fraction: float, stage: str) -> None:
        nonlocal last
        last, inner = (fraction, stage or last[1]), _heartbeat.set(outer)  # the callback may itself use tvcm
        try:
            progress(*last)
        finally:
            _heartbeat.reset(inner)

    token = _heartbeat.set(lambda: report(*last))
    try:
        yield report
    finally:
        _heartbeat.reset(token)


def part(progress: Progress, start: float, end: float, stage: str | None = None) -> Progress:
    """Map a step's own 0 to 1 onto its share of the whole, under `stage` if one is given."""
    return lambda fraction, inner: progress(start + (end - start) * fraction, stage or inner)
