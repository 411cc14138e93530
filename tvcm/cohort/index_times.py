"""Everyone as a control: each person stands at a few of the event times at which they were still event-free.

Every event shares a weight of 1 among its risk set, so a person's whole weight is the cumulative hazard over their time
at risk. Standing at every event time would multiply the rows by the number of events. A systematic sample of a few, in
steps of that hazard, gives the same weights on average, and as many controls to a late event as to an early one.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvcm.cohort.cohort import Cohort, Fate
from tvcm.runtime.arrays import Floats, Ints, first_at_or_after

_INDEX_TIMES = 1000  # about as many in all, unless that is outside these numbers for each event
_FEWEST_EACH, _MOST_EACH = 1.5, 12
FEWEST_CONTROLS = 20  # in a risk set that can be compared with. A smaller one gets less than the whole weight of 1
_GOLDEN = (math.sqrt(5) - 1) / 2
_ROUNDING = 1e-11


@dataclass(frozen=True)
class AtRisk:
    """When each person can be a control: from their first measurement, for as long as they were event-free."""

    first: Floats
    last: Floats

    @classmethod
    def of(cls, everyone: Cohort) -> "AtRisk":
        # Someone censored at T was event-free then, and someone whose event came at T was not.
        slack = np.where(everyone.fates == Fate.CENSORED, _ROUNDING, -_ROUNDING)
        return cls(everyone.time[everyone.offsets[:-1]], everyone.event_time * (1 + slack))

    @cached_property
    def _entries_and_exits(self) -> tuple[Floats, Floats]:
        is_ever = self.first <= self.last
        return np.sort(self.first[is_ever]), np.sort(self.last[is_ever])

    def size_at(self, times: Floats) -> Ints:
        entries, exits = self._entries_and_exits
        entered = np.searchsorted(entries, times * (1 + _ROUNDING / 2), "right")
        return entered - np.searchsorted(exits, times, "left")


def as_controls(everyone: Cohort, event_times: Floats) -> Cohort:
    """With a subject for each index time of each person, who has their visits up to it. `event_times` ascend."""
    person, index_time, share = _index_times(everyone, event_times)
    starts = everyone.offsets[person]
    just_after = np.nextafter(index_time, np.inf)
    counts = first_at_or_after(everyone.time, starts, everyone.offsets[person + 1], just_after) - starts
    offsets = np.append(0, np.cumsum(counts))
    rows = np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])
    return replace(
        everyone,
        ids=everyone.ids[person],
        offsets=offsets,
        event_time=index_time,
        time=everyone.time[rows],
        response=everyone.response[rows],
        x=everyone.x[:, rows],
        fates=None,
        weight=share if everyone.weight is None else share * everyone.weight[person],
        cluster=None if everyone.cluster is None else everyone.cluster[person],
        person=person,
        since={name: came[person] for name, came in everyone.since.items()},
    )


def _index_times(everyone: Cohort, event_times: Floats) -> tuple[Ints, Floats, Floats]:
    """The person, the time, and the hazard that it stands for."""
    at_risk = AtRisk.of(everyone)
    hazard = np.append(0, np.cumsum(1 / np.maximum(at_risk.size_at(event_times), FEWEST_CONTROLS)))
    first = np.searchsorted(event_times, at_risk.first, "left")
    stop = np.maximum(np.searchsorted(event_times, at_risk.last, "right"), first)
    whole = hazard[stop] - hazard[first]
    per_event = np.clip(_INDEX_TIMES / len(event_times), _FEWEST_EACH, _MOST_EACH)
    each = np.maximum(np.rint(per_event * whole), stop > first).astype(np.int64)

    order = _by_likeness(everyone)
    rank = np.repeat(np.arange(len(order)), each[order])
    person = order[rank]
    turn = np.arange(len(rank)) - np.searchsorted(rank, rank)
    phase = (rank + 0.5) * _GOLDEN % 1  # evenly spread among people who are alike
    step = whole[person] / each[person]
    reached = hazard[first[person]] + (turn + phase) * step
    index_time = event_times[np.clip(np.searchsorted(hazard, reached) - 1, first[person], stop[person] - 1)]
    # Events may share a time, and one person need stand there only once.
    is_new = (np.diff(person, prepend=-1) != 0) | (np.diff(index_time, prepend=-1) != 0)
    return person[is_new], index_time[is_new], np.bincount(np.cumsum(is_new) - 1, step).astype(float)


def _by_likeness(everyone: Cohort) -> Ints:
    """An order of people in which ids have no say, so that they can be changed."""
    starts = everyone.offsets[:-1]
    last_rows = everyone.offsets[1:] - 1
    total = np.add.reduceat(everyone.response, starts)
    keys = (*everyone.x[:, starts], everyone.response[last_rows], everyone.time[last_rows], total, everyone.event_time)
    return np.lexsort(keys)
