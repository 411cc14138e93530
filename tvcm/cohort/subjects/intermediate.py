"""When each subject had an intermediate event, such as a transplant: the start of a second clock."""

from functools import partial

import numpy as np

from tvcm.cohort.checks.codes import warn_of_codes
from tvcm.cohort.subjects.clock import Clock
from tvcm.cohort.subjects.joined import ROUNDING, Joined, Values
from tvcm.errors import TvcmError
from tvcm.tables.column import Column
from tvcm.tables.stored import ALL
from tvcm.text import count, quote

_MANY = 0.2  # of those who had it


def time_columns(joined: Joined) -> list[Column]:
    """For the clock, which must know how each column tells time."""
    found = [joined.columns(name, "since") for name in joined.options.since]
    return [joined.condense(role, column)[1] for columns in found for role, column in columns.items()]


def intermediate_times(joined: Joined, clock: Clock, end: Values, analysed: np.ndarray) -> dict[str, Values]:
    """By column, for the `analysed` subjects and in the unit of the results. Infinite if it never came."""
    times = {}
    for name in joined.options.since:
        _require_no_other_role(joined, name)
        came = _read(joined, clock, name, np.flatnonzero(analysed))[analysed]
        is_late = came > end[analysed] * (1 + ROUNDING)
        if joined.beyond is None:
            _remark(joined, name, came, is_late)
        times[name] = np.where(np.isnan(came) | is_late, np.inf, clock.in_result_unit(came))
    return times


def _require_no_other_role(joined: Joined, name: str) -> None:
    options = joined.options
    holders = joined.tables.holders(name)
    roles = {"time": options.time, "response": options.response, "event time": options.event_time}
    taken = [role for role, other in roles.items() if joined.tables.holders(other) == holders]
    parts = (part for item in options.covariates for part in (item.split(":") if isinstance(item, str) else item))
    if any(joined.tables.holders(part.strip()) == holders for part in parts):
        taken.append("name of a covariate")
    if taken:
        raise TvcmError(f"{quote(name)} is the {taken[0]}. It cannot also be a second clock.", "since")


def _read(joined: Joined, clock: Clock, name: str, analysed: np.ndarray) -> Values:
    columns = joined.columns(name, "since")
    column = next((one for one in columns.values() if clock.scale(one)), next(iter(columns.values())))
    need = "Each subject needs one time for a second clock. For a repeated event, give the first."
    given = joined.per_subject(columns, clock.read, need, "since", partial(clock.show, column))
    known = analysed[~np.isnan(given[analysed])]
    if clock.scale(column) == "number" and len(known):
        if len(known) == len(analysed) and np.isin(given[known] / clock.number_factor, (0, 1)).all():
            raise TvcmError(
                f"Column {quote(name)} holds only 0 and 1, and a second clock needs times. Give the time at which the "
                "event came, and leave it empty for those who never had it.",
                "since",
            )
        warn_of_codes(joined, column, given[known] / clock.number_factor, known.take)
    return clock.since_entry(column, given, ALL)


def _remark(joined: Joined, name: str, came: Values, is_late: np.ndarray) -> None:
    had = int(np.count_nonzero(~np.isnan(came)))
    early = int(np.count_nonzero(came <= 0))
    late = int(is_late.sum())
    origin = joined.options.origin_name
    remarks = joined.remarks
    text = f"{quote(name)} gives a time for {had:,} of the {count(len(came), 'analysed subject')}"
    remarks.notes.append(f"{text}. The others are taken never to have had it." if had < len(came) else f"{text}.")
    if early:
        said = remarks.warnings if early > _MANY * had else remarks.notes
        said.append(
            f"{quote(name)} is at or before {origin} for {count(early, 'subject')}, whose rows all count as after it. "
            "If such a value means that it never came, declare it to mean missing."
        )
    if late:
        said = remarks.warnings if late > _MANY * had else remarks.notes
        said.append(
            f"{quote(name)} is after the event for {count(late, 'subject')}, and so adds nothing to their rows. If "
            f"that is unexpected, check that it is in the unit of {quote(joined.options.time)}."
        )
