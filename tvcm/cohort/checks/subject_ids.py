"""A column that was chosen as the id, and does not tell people apart."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvcm.cohort.subjects.joined import Joined
from tvcm.errors import TvcmError
from tvcm.tables.column import Column
from tvcm.text import count, listing, quote

_HEAD = 20_000  # rows that are searched for a better id
_FEWEST_SUBJECTS = 5


def refuse_wrong_id(joined: Joined, role: str, end: Column) -> None:
    """Some ids have several event times. If most have, and another column has one each, the id is at fault."""
    frame, own = end.table.frame.head(_HEAD), joined.roster.subject_of[role][:_HEAD]
    ends = pd.Series(pd.factorize(frame[end.name])[0]).where(lambda code: code >= 0)
    several = ends.groupby(own).nunique()[ends.groupby(own).count() > 1] > 1
    if several.mean() > 0.5 and (better := _columns_with_one_each(joined, frame, ends)):
        raise TvcmError(
            f"Column {quote(joined.options.id)} does not seem to tell people apart: most of its "
            f"{count(len(joined.roster), 'value')} go with several values of {quote(end.name)}. Each value of "
            f"{listing(better[:3])} has only one. Choose the subject id.",
            "id",
            [(name, name) for name in better],
        )


def warn_of_row_numbers(joined: Joined, rows_each: NDArray[np.int64]) -> None:
    if rows_each[:-1].max(initial=0) > 1 or joined.tables.subjects is not None or joined.beyond is not None:
        return
    table = joined.tables.visits
    frame, end = table.frame.head(_HEAD), table.find(joined.options.event_time)
    if end and (better := _columns_with_one_each(joined, frame, pd.Series(pd.factorize(frame[end])[0]))):
        joined.remarks.warn(
            f"Every value of {quote(joined.options.id)} has one row, so each visit counts as a person. If it numbers "
            f"the rows, choose the subject id, perhaps {quote(better[0])}."
        )


def _columns_with_one_each(joined: Joined, frame: pd.DataFrame, ends: pd.Series) -> list[str]:
    """Those whose values repeat, each with one event time."""
    options, found = joined.options, []
    taken = {joined.tables.visits.find(name) or name for name in (options.id, options.event_time, options.time)}
    for name in frame.columns.drop(list(taken), errors="ignore"):
        column = frame[name]
        if column.dtype.kind == "f" and (column.to_numpy()[:100] % 1 > 0).mean() > 0.5:  # a measurement, and no id
            continue
        codes, values = pd.factorize(column)
        repeats = (codes >= 0).mean() > 0.9 and _FEWEST_SUBJECTS <= len(values) <= 0.8 * len(frame)
        if repeats and ends[codes >= 0].groupby(codes[codes >= 0]).nunique().max() == 1:
            found.append(str(name))
    return found
