"""Progress reports. A callback stops the work by raising."""

from collections.abc import Callable

# Receives the fraction done and the name of the stage. It may be called from several threads.
Progress = Callable[[float, str], None]


def silent(fraction: float, stage: str) -> None:
    """Ignore the report."""


def part(progress: Progress, start: float, end: float, stage: str | None = None) -> Progress:
    """Map a step's own 0 to 1 onto its share of the whole, under `stage` if one is given."""
    return lambda fraction, inner: progress(start + (end - start) * fraction, stage or inner)
