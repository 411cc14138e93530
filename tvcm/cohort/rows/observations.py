"""The rows on their way into a cohort, and how ordinary visits become them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tvcm.cohort.checks.event_values import remark_on_event_values
from tvcm.cohort.checks.subject_ids import warn_of_row_numbers
from tvcm.cohort.checks.time_scales import warn_of_scales
from tvcm.cohort.ledger import Ledger
from tvcm.cohort.rows.response import read_response
from tvcm.cohort.subjects.clock import Clock
from tvcm.cohort.subjects.joined import ROUNDING, Joined, Values
from tvcm.cohort.subjects.outcome import keep_complete_cases, start_clock
from tvcm.cohort.subjects.sampling import Sampling
from tvcm.errors import TvcmError
from tvcm.runtime.progress import Progress
from tvcm.tables.column import Column
from tvcm.tables.stored import ALL, Rows
from tvcm.text import count, quote

STAGE = "Preparing the data"
_MANY_LATE = 10
_SHARE_LATE = 0.05


@dataclass
class Observations:
    """Complete cases' rows, in order of subject and then time, in the clock's working unit."""

    clock: Clock
    ledger: Ledger  # its counts say which rows are whose
    end: Values  # by subject
    time: Values
    response: Values
    population: int
    sampling: Sampling
    source: Rows | None = None  # which of the kept visits these are; None for days made from stays
    covariates: dict[str, Values] = field(default_factory=dict)

    def offsets(self) -> NDArray[np.int64]:
        return np.concatenate(([0], np.cumsum(self.ledger.rows)))

    def owners(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.searchsorted(self.offsets(), rows, "right") - 1

    def drop_missing(self, reasons: dict[str, Values]) -> dict[str, int]:
        """Leave out rows with NaN, each under the first reason that applies."""
        offsets, lost = self.offsets(), {}
        gone = np.zeros(len(self.time), dtype=bool)
        for reason, values in reasons.items():
            missing = np.isnan(values)
            if missing.any():
                missing &= ~gone
                lost[reason] = self.ledger.drop_rows(reason, np.diff(np.searchsorted(np.flatnonzero(missing), offsets)))
                gone |= missing
        if lost:
            reasons.clear()
            self.time = self.time[~gone]
            self.response = self.response[~gone]
            for name in self.covariates:
                self.covariates[name] = self.covariates[name][~gone]
        return lost


def screen_subjects(joined: Joined, ledger: Ledger) -> None:
    """Leave out those whom the table of subjects does not list, or whom its rules reject."""
    if joined.tables.subjects is None:
        return
    roster = joined.roster
    if unmatched := ledger.drop_subjects(
        "not in the table of subjects", roster.rows_each(roster.subject_of["subjects"]) == 0
    ):
        joined.remarks.warnings.append(
            f"Left out {count(unmatched, 'subject')} whom the table of subjects does not list."
        )
    ledger.drop_subjects("not selected", roster.rows_each(joined.subjects("subjects")) == 0)
    ledger.screened = len(ledger.subjects_out)


def observe_visits(joined: Joined, other_times: list[Column], progress: Progress) -> Observations:
    options, roster = joined.options, joined.roster
    given = roster.rows_each(roster.subject_of["visits"])
    ledger = Ledger(given, given > 0)
    screen_subjects(joined, ledger)
    subject = joined.subjects("visits")
    if joined.kept["visits"] is not ALL:
        ledger.drop_rows("not selected", given - roster.rows_each(subject))
    require_subjects(joined, ledger)

    progress(0.2, STAGE)
    time_column = joined.own_column("visits", options.time, "time")
    _, response = read_response(joined)
    progress(0.3, STAGE)
    clock, time, outcome = start_clock(joined, time_column, other_times)
    sampling = keep_complete_cases(joined, outcome, ledger)

    warn_of_row_numbers(joined, given)

    progress(0.5, STAGE)
    cases = ledger.present.copy()
    used = ledger.present[subject]
    candidates = int(ledger.rows.sum())

    def drop(reason: str, faulty: NDArray[np.bool_]) -> int:
        faulty &= used
        if not faulty.any():
            return 0
        used[faulty] = False
        ledger.mark_rows(reason, faulty)
        return ledger.drop_rows(reason, roster.rows_each(subject[faulty]))

    drop(f"missing {time_column.name}", np.isnan(time))
    early = drop(f"before {options.origin_name}", time < 0)
    progress(0.6, STAGE)
    late = drop(
        "after the event" if joined.beyond is None else "after that time",
        time > (outcome.end * (1 + ROUNDING))[subject],
    )
    is_event = None if joined.event_rows is None else joined.event_rows[joined.kept["visits"]]
    if is_event is not None:
        drop(f"row of the event, with no {options.response}", is_event & np.isnan(response))
    if late > candidates / 2 and joined.beyond is None:
        joined.remarks.warnings.append(
            f"Most visits ({late:,} of {candidates:,}) fall after the event. "
            f"Check that {quote(options.time)} and {quote(options.event_time)} are in the same unit."
        )
    elif late >= max(_MANY_LATE, _SHARE_LATE * candidates) and joined.beyond is None:
        joined.remarks.warn(
            f"Left out {count(late, 'visit')} of {candidates:,} for coming after the event. That is right if follow-up "
            f"goes on after it. Otherwise {quote(options.event_time)} is too early: it may be rounded or capped."
        )
    if joined.beyond is None and (clock.has_numbers or options.entry):
        first, last = _first_and_last(subject, time, len(roster) + 1)
        warn_of_scales(joined, first[cases], last[cases], outcome.end[cases], clock, late > candidates / 2)
    if early > candidates / 2:
        joined.remarks.warn(
            f"Most visits ({early:,} of {candidates:,}) fall before {options.origin_name}. Check the entry."
        )

    progress(0.7, STAGE)
    source: Rows = ALL if used.all() else used
    subject, time = subject[source], time[source]
    progress(0.8, STAGE)
    order = _sorting(subject, time)
    progress(0.9, STAGE)
    if order is not None:
        source = order if source is ALL else np.flatnonzero(used)[order]
        time = time[order]
    if is_event is not None:
        remark_on_event_values(joined, joined.subjects("visits")[source], response[source], is_event[source])
    # A new array, so the cohort shares no memory with the user's table.
    limit = np.repeat(outcome.end, ledger.rows)
    time = np.minimum(time, limit, out=limit)
    return Observations(
        clock, ledger, outcome.end, time, response[source], int(joined.eligible.sum()), sampling, source
    )


def require_subjects(joined: Joined, ledger: Ledger) -> None:
    joined.eligible = ledger.present.copy()
    if not joined.eligible.any():
        raise TvcmError(
            f"No rows are left ({ledger.summary()}). Check the id column and the rules for keeping rows.",
            "keep" if joined.options.keep else "id",
        )


def _first_and_last(subject: NDArray[np.int32], time: Values, subjects: int) -> tuple[Values, Values]:
    """Runs of one subject's rows are reduced first, which is far quicker in a sorted table."""
    starts = np.append(0, np.flatnonzero(subject[1:] != subject[:-1]) + 1)
    first, last = np.full((2, subjects), np.nan)
    for extreme, result in ((np.fmin, first), (np.fmax, last)):
        extreme.at(result, subject[starts], extreme.reduceat(time, starts))
    return first, last


def _sorting(subject: NDArray[np.int32], time: Values) -> NDArray[np.intp] | None:
    """The order by subject and then time, or None if the rows are in it."""
    if (subject[1:] >= subject[:-1]).all() and ((time[1:] >= time[:-1]) | (subject[1:] != subject[:-1])).all():
        return None
    # One key sorts several times faster than two. Rounding can only tie it, and ties are then settled exactly.
    key = subject * (2 * float(time.max()) or 1.0)
    key += time
    order = np.argsort(key)
    key = key[order]
    tied = tied_rows(key[1:] == key[:-1])
    order[tied] = order[tied][np.lexsort((time[order[tied]], key[tied]))]
    return order


def tied_rows(same_as_next: NDArray[np.bool_]) -> NDArray[np.intp]:
    places = np.flatnonzero(same_as_next)
    return np.union1d(places, places + 1)
