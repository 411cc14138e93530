"""Reading points, and writing tables, messages and progress."""

import contextlib
import sys
from collections.abc import Iterator

import pandas as pd
from tqdm import tqdm

from tvcm.analysis.given import read_rows
from tvcm.errors import TvcmError
from tvcm.report.spreadsheets import to_csv
from tvcm.request import checks
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, watched


def read_points(path: str, unit: str | None = None) -> tuple[Floats, Floats]:
    """Durations are converted to `unit`."""
    try:
        rows = read_rows(path, (), unit)
        return checks.points(rows["time"], rows["time_to_event"])
    except TvcmError as error:
        raise TvcmError(error.text, "at") from None


def flag_without_effect(option: str, because: str) -> str:
    return f"--{option.replace('_', '-')} has no effect here, because {because}."


def say(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr)


def write(table: pd.DataFrame) -> None:
    sys.stdout.write(to_csv(table))


@contextlib.contextmanager
def progress_bar(always: bool = False) -> Iterator[Progress]:
    """In a log, where a bar cannot be redrawn, it is left out or drawn seldom."""
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    pause, hidden = (0.1, False) if sys.stderr.isatty() else (5, not always)
    with tqdm(
        total=1000, bar_format=shape, leave=False, disable=hidden, delay=1e-3, mininterval=pause, miniters=0
    ) as bar:

        def report(fraction: float, stage: str) -> None:
            if not hidden:
                bar.set_description_str(stage, refresh=False)
                bar.update(max(int(1000 * fraction) - bar.n, 0))

        with watched(report) as progress:
            yield progress
