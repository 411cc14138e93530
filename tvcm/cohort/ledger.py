"""The running account of rows and subjects left out."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tvcm.cohort.cohort import Account, Exclusion
from tvcm.request.notes import Remedy


@dataclass
class Remarks:
    """Text for reports, which hold no patient rows: counts and names of columns, never ids."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    remedies: dict[str, tuple[Remedy, ...]] = field(default_factory=dict)
    fractional_totals: tuple[int, float] | None = None

    def warn(self, text: str, *remedies: Remedy) -> None:
        self.warnings.append(text)
        self.remedies[text] = remedies


class Ledger:
    """Counts of rows by subject. The last position stands for rows without an id."""

    def __init__(self, rows: NDArray[np.int64], present: NDArray[np.bool_]) -> None:
        self.rows = rows.copy()
        self.present = present.copy()
        self.present[-1] = False
        self._given = int(rows.sum()), int(self.present.sum())
        self._lost: dict[str, tuple[int, int]] = {}
        # For the audit of single rows: the reasons for whole subjects, and for places among the kept rows.
        self.subjects_out: list[tuple[str, NDArray[np.intp]]] = [("no id", np.array([len(rows) - 1]))]
        self.screened = 1  # how many of those come before the rules for keeping rows
        self.rows_out: list[tuple[str, NDArray[np.uint8]]] = []
        self._record("no id", int(self.rows[-1]), 0)
        self.rows[-1] = 0

    def drop_subjects(self, reason: str, leaving: NDArray[np.bool_]) -> int:
        leaving = leaving & self.present
        self._record(reason, int(self.rows[leaving].sum()), int(leaving.sum()))
        self.subjects_out.append((reason, np.flatnonzero(leaving)))
        self.rows[leaving] = 0
        self.present &= ~leaving
        return int(leaving.sum())

    def drop_rows(self, reason: str, rows_each: NDArray[np.int64]) -> int:
        rows_each = np.where(self.present, rows_each, 0)
        self.rows -= rows_each
        emptied = self.present & (self.rows == 0)
        self._record(reason, int(rows_each.sum()), int(emptied.sum()))
        self.present &= ~emptied
        return int(rows_each.sum())

    def mark_rows(self, reason: str, leaving: NDArray[np.bool_]) -> None:
        self.rows_out.append((reason, np.packbits(leaving)))

    def summary(self) -> str:
        return "; ".join(f"{reason}: {rows:,}" for reason, (rows, _) in self._lost.items())

    def close(self, remarks: Remarks) -> Account:
        return Account(
            *self._given,
            exclusions=tuple(Exclusion(reason, *lost) for reason, lost in self._lost.items()),
            rows_used=int(self.rows.sum()),
            subjects_used=int(self.present.sum()),
            notes=tuple(dict.fromkeys(remarks.notes)),
            warnings=tuple(dict.fromkeys(remarks.warnings)),
            remedies=dict(remarks.remedies),
            fractional_totals=remarks.fractional_totals,
        )

    def _record(self, reason: str, rows: int, subjects: int) -> None:
        if rows or subjects:
            earlier = self._lost.get(reason, (0, 0))
            self._lost[reason] = earlier[0] + rows, earlier[1] + subjects
