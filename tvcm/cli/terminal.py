"""Reading points, and writing tables, messages and progress."""

import contextlib
import sys
from collections.abc import Iterator, Sequence

import pandas as pd
from tqdm import tqdm

from tvcm.cohort.cohort import Covariate
from tvcm.errors import TvcmError
from tvcm.report.spreadsheets import to_csv
from tvcm.request import checks
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress
from tvcm.tables.column import Column
from tvcm.tables.reading import read_table


def read_points(path: str) -> tuple[Floats, Floats]:
    try:
        rows = read_rows(path, ())
        return checks.points(rows["time"], rows["time_to_event"])
    except TvcmError as error:
        raise TvcmError(error.text, "at") from None


def read_rows(path: str, covariates: Sequence[Covariate]) -> pd.DataFrame:
    table, columns = read_table(path), {}
    is_category = {"time": False, "time_to_event": False} | {c.name: bool(c.levels) for c in covariates}
    for name, has_levels in is_category.items():
        if (found := table.find(name)) is None:
            *others, last = is_category
            raise TvcmError(f'"{table.name}" needs the columns {", ".join(others)} and {last}. Name them so.', "rows")
        column = Column.of(table, found)
        columns[name] = pd.Categorical.from_codes(*column.levels()) if has_levels else column.numbers()
    return pd.DataFrame(columns)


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

        yield report
