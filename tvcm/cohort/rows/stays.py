"""Stays with a total become a value for each day from entry to the event, zero outside any stay."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvcm.cohort.checks.codes import warn_of_codes
from tvcm.cohort.ledger import Ledger
from tvcm.cohort.rows.observations import STAGE, Observations, require_subjects, screen_subjects
from tvcm.cohort.rows.response import is_fractional, read_response
from tvcm.cohort.subjects.joined import ROUNDING, Joined, Values
from tvcm.cohort.subjects.outcome import keep_complete_cases, start_clock
from tvcm.runtime import limits
from tvcm.runtime.progress import Progress
from tvcm.tables.column import Column
from tvcm.tables.stored import ALL
from tvcm.text import count, quote

_BLOCK_DAYS = 1 << 20
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class _Stays:
    """Sorted by subject, and cut to each one's follow-up."""

    subject: NDArray[np.int32]
    first_day: Integers
    days: Integers
    per_day: Values
    precision: float  # of the totals, relative to their size


def observe_stays(joined: Joined, stay_end: str, other_times: list[Column], progress: Progress) -> Observations:
    options, roster = joined.options, joined.roster
    listed = [role for role in ("visits", "subjects") if role in roster.subject_of]
    present = sum(roster.rows_each(roster.subject_of[role]) for role in listed) > 0

    def screened(rows: Integers) -> Ledger:
        ledger = Ledger(rows, np.asarray(present))
        screen_subjects(joined, ledger)
        if joined.tables.subjects is None:
            ledger.drop_subjects("not selected", roster.rows_each(joined.subjects("visits")) == 0)
        return ledger

    # Days can be counted only once follow-up is known, and that is read only for those who are eligible.
    require_subjects(joined, screened(np.zeros(len(roster) + 1, dtype=np.int64)))
    start_column = joined.own_column("visits", options.time, "time")
    end_column = joined.own_column("visits", stay_end, "stay_end")
    clock, start, outcome = start_clock(joined, start_column, [end_column, *other_times])
    stop = clock.since_entry(end_column, clock.read(end_column), joined.subjects("visits"))
    for column, values in ((start_column, start), (end_column, stop)):
        if (fractional := values > np.floor(values)).any():
            column.refuse(fractional, "between whole days", "Give stays as dates or in whole days.", "stay_end")
    if (backwards := stop < start).any():
        end_column.refuse(backwards, "before the start of the stay", "Correct or remove those stays.", "stay_end")

    last_day = np.floor(np.minimum(outcome.end, limits.FOLLOW_UP_DAYS))
    ledger = screened(np.where(last_day >= 0, last_day + 1, 0).astype(np.int64))
    sampling = keep_complete_cases(joined, outcome, ledger)
    stays = _usable_stays(joined, ledger, start, stop)
    share = options.sample_days or 1.0
    limits.require_memory(
        share * ledger.rows.sum() * (32 + 16 * len(options.covariates)),
        f"Expanding stays to {round(share * ledger.rows.sum()):,} days",
        "Keep a sample of the days.",
    )
    time, response, rows_each = _daily_values(joined, stays, ledger.rows, share, progress)
    ledger.drop_rows("day not in the sample", ledger.rows - rows_each)
    if share < 1:
        joined.remarks.notes.append(f"Each day was kept with probability {share:g} (seed {options.sample_seed}).")
    return Observations(clock, ledger, outcome.end, time, response, int(joined.eligible.sum()), sampling)


def _usable_stays(joined: Joined, ledger: Ledger, start: Values, stop: Values) -> _Stays:
    notes, warnings = joined.remarks.notes, joined.remarks.warnings
    subject = joined.subjects("visits")
    column, total = read_response(joined)
    given = len(joined.tables.visits.frame)
    analysed = ledger.present[subject]
    # A row with nothing but an id lists a person who had no stay.
    placeholder = np.isnan(start) & np.isnan(stop) & ~(np.abs(total) > 0)
    undated = analysed & np.isnan(start + stop) & ~placeholder
    rows = np.flatnonzero(analysed & ~np.isnan(start + stop))
    # A fixed order of addition, so that overlapping stays give the same sum in any order of rows.
    next_subject = np.diff(subject[rows])
    if not np.where(next_subject, next_subject > 0, np.diff(start[rows]) > 0).all():
        rows = rows[np.lexsort((total[rows], stop[rows], start[rows], subject[rows]))]
    subject, start, stop, total = subject[rows], start[rows], stop[rows], total[rows]
    priced = np.flatnonzero(~np.isnan(total))
    warn_of_codes(joined, column, total[priced], lambda places: subject[priced[places]])
    per_day = total / (stop - start + 1)
    first_day = np.maximum(start, 0)
    days = np.maximum(np.minimum(stop, ledger.rows[subject] - 1) - first_day + 1, 0)
    if len(fractions := total[is_fractional(total) & (days > 0)]):
        joined.remarks.fractional_totals = len(fractions), float(fractions[0])
    outside, unused = stop - start + 1 - days, np.zeros(len(analysed), bool)
    unused[rows[days == 0]] = True
    ledger.mark_rows("no start or end", undated)
    ledger.mark_rows("outside follow-up", unused)

    notes.append(
        f"Rows are days from entry to the end of follow-up, made from {count(given, 'stay')}, of which "
        f"{int((days > 0).sum()):,} fall in the follow-up of subjects with the event. A stay's "
        f"{quote(joined.options.response)} is spread evenly over its days, both ends included; other days are zero."
    )
    if joined.kept["visits"] is not ALL:
        notes.append(f"The rules for keeping rows left out {count(given - len(analysed), 'stay')}.")
    if nameless := int((joined.subjects("visits") == len(joined.roster)).sum()):
        warnings.append(f"Left out {count(nameless, 'stay')} without an id.")
    if undated.any():
        warnings.append(
            f"Left out {count(int(undated.sum()), 'stay')} without a start or an end; their days count as zero."
        )
    if outside.any() and joined.beyond is None:
        lost = np.nansum(np.abs(per_day) * outside) / (np.nansum(np.abs(total)) or 1)
        (warnings if lost > 0.05 else notes).append(
            f"Days before entry or after the event were cut from {count(int((outside > 0).sum()), 'stay')}, "
            f"with {lost:.1%} of the total {quote(joined.options.response)}."
        )
    if repeats := int(
        ((np.diff(subject) == 0) & (np.diff(start) == 0) & (np.diff(stop) == 0) & (np.diff(total) == 0)).sum()
    ):
        notes.append(f"Kept {count(repeats, 'stay')} with the same subject, dates and total as another; they add up.")
    if joined.tables.subjects is None:
        notes.append("There is no table of subjects, so people who are not in the table of stays are not counted.")
    elif without := int((ledger.present & (joined.roster.rows_each(subject[days > 0]) == 0)).sum()):
        notes.append(f"Every day is zero for {count(without, 'subject')} with the event and no stay.")
    if len(start) and start.min() == 1 and len(np.unique(subject[start == 1])) > ledger.present.sum() / 2:
        warnings.append(
            "Most subjects have a stay from day 1 and nobody has one on day 0, which is entry and counts as zero. "
            "If days are numbered from 1, give an entry column that holds 1, or subtract 1 from the times."
        )
    precision = ROUNDING if column.is_single_precision else 1e-12
    return _Stays(subject, first_day.astype(np.int64), days.astype(np.int64), per_day, precision)


def _daily_values(
    joined: Joined, stays: _Stays, days_each: Integers, share: float, progress: Progress
) -> tuple[Values, Values, Integers]:
    """Day, value and each subject's number of sampled days. Blocks of subjects bound the working memory."""
    offsets = np.concatenate(([0], np.cumsum(days_each)))
    total = int(offsets[-1])
    cuts = np.unique(np.append(np.searchsorted(offsets, np.arange(0, total, _BLOCK_DAYS)), len(days_each)))
    # Pages that a sample never reaches are never allocated.
    capacity = min(total, int(share * total + 10 * np.sqrt(total)) + 100)
    time, response = np.empty(capacity), np.empty(capacity)
    rows_each, filled = days_each.copy(), 0
    streams = _streams(joined) if share < 1 else None
    for low, high in pairwise(cuts):
        progress(offsets[low] / total, STAGE)
        block = slice(*np.searchsorted(stays.subject, [low, high]))
        first = offsets[stays.subject[block]] - offsets[low] + stays.first_day[block]
        covered = np.repeat(first, stays.days[block]) + _count_within(stays.days[block])
        day = _count_within(days_each[low:high])
        amounts = np.repeat(stays.per_day[block], stays.days[block])
        values = np.bincount(covered, amounts, len(day))
        if (stays.per_day[block] < 0).any():
            # Claims and their reversals cancel to round-off of either sign.
            values[np.abs(values) <= stays.precision * np.bincount(covered, np.abs(amounts), len(day))] = 0
        if streams is not None:
            draws = _scramble(np.repeat(streams[low:high], days_each[low:high]) + day.astype(np.uint64) * _STRIDE)
            sampled = np.flatnonzero(draws < np.uint64(int(share * 2**64)))
            day, values = day[sampled], values[sampled]
            rows_each[low:high] = np.diff(np.searchsorted(sampled, offsets[low : high + 1] - offsets[low]))
        time[filled : filled + len(day)] = day
        response[filled : filled + len(day)] = values
        filled += len(day)
    return time[:filled], response[:filled], rows_each


def _count_within(lengths: Integers) -> Integers:
    """0, 1, ... restarting for each length."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _streams(joined: Joined) -> NDArray[np.uint64]:
    """A random stream for each subject that depends on the seed and the id alone."""
    keys = [f"{joined.options.sample_seed} {id}" for id in (*joined.roster.ids.tolist(), "")]
    return pd.util.hash_array(np.array(keys, dtype=object))


_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def _scramble(state: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of SplitMix64, which gives any day's draw without the days before it."""
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(multiplier)
    return state ^ (state >> np.uint64(31))
