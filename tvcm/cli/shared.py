"""What the commands have in common."""

import argparse
import contextlib
import sys
from collections.abc import Iterator

import pandas as pd
from tqdm import tqdm

from tvcm import settings
from tvcm.errors import TvcmError
from tvcm.intake import read_table
from tvcm.intake.column import Column
from tvcm.progress import Progress
from tvcm.report.tables import to_csv
from tvcm.smoothing.compiled import Floats


def add_smoothing(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--method", metavar="M", help="paper (default) or corrected")
    parser.add_argument("--bandwidth", type=float, metavar="H", help="used as given: no search, no undersmoothing")
    parser.add_argument("--grid", type=float, nargs="+", metavar="H", help="the bandwidths to cross-validate")
    parser.add_argument("--folds", type=int, metavar="K", help="default 5")
    parser.add_argument("--gamma", type=float, metavar="G", help="undersmooth by n^(-G); default 0.05")
    parser.add_argument("--seed", type=int, metavar="S", help="default 0")
    parser.add_argument("--level", type=float, metavar="L", help="of the intervals; default 0.95")


def read_points(path: str) -> tuple[Floats, Floats]:
    try:
        table = read_table(path)
        names = [table.find(name) for name in ("time", "time_to_event")]
        if not all(names):
            raise TvcmError(f'"{table.name}" needs the columns time and time_to_event. Name them so.')
        return settings.points(*(Column.of(table, name).numbers() for name in names if name))
    except TvcmError as error:
        raise TvcmError(error.text, "at") from None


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

        yield report
