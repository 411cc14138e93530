"""The table of visits, with the reason why each row is left out."""

import numpy as np
import pandas as pd

from tvcm.cohort.build import missing_values, read_rows
from tvcm.request.data import DataOptions
from tvcm.runtime.progress import Progress, silent
from tvcm.tables.table import Tables

REASON = "left out"


def rows_with_reasons(tables: Tables, options: DataOptions, progress: Progress = silent) -> pd.DataFrame:
    """The first column holds the reason, as the account gives it, or "". A wide table has a row for each wave."""
    joined, _, rows, _ = read_rows(tables, options, progress, None)
    frame, subject = joined.tables.visits.frame, joined.roster.subject_of["visits"]
    kept, codes, names = np.arange(len(frame))[joined.kept["visits"]], np.zeros(len(frame), np.int16), {"": 0}

    def mark(reason: str, places: np.ndarray) -> None:
        codes[places[codes[places] == 0]] = names.setdefault(reason, len(names))

    def mark_subjects(reasons: list[tuple[str, np.ndarray]]) -> None:
        for reason, subjects in reasons:
            mark(reason, np.flatnonzero(np.isin(subject, subjects)))

    # In the order in which the account counts them.
    mark_subjects(rows.ledger.subjects_out[: rows.ledger.screened])
    mark("not selected", np.delete(np.arange(len(frame)), kept))
    mark_subjects(rows.ledger.subjects_out[rows.ledger.screened :])
    for reason, flags in rows.ledger.rows_out:
        mark(reason, kept[np.unpackbits(flags, count=len(kept)).view(bool)])
    if rows.source is not None:
        for reason, values in missing_values(joined, rows).items():
            mark(reason, kept[rows.source][np.isnan(values)])
    reasons = pd.Series(pd.Categorical.from_codes(codes, list(names)), frame.index, name=REASON)
    return pd.concat([reasons, frame], axis=1)
