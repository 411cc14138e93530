"""Where the data can speak at all, whatever the method: inside the times that each group of subjects was seen at.

A group is a level of a categorical or two-valued covariate, or those who have a covariate that most do not. An estimate
needs every group that enters it: a treatment's effect needs the treated and the untreated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tvcm.cohort.cohort import Term
from tvcm.estimators.protocol import Gap, WeightedSums
from tvcm.estimators.terms import covariate_terms
from tvcm.estimators.visits import Visits, spread_sample
from tvcm.request.smoothing import Effect
from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.runtime.compiled import compiled

TOLERANCE = 0.05  # of the usual longest T: no visit need fall exactly at entry or at the event
_AXES: dict[Effect, list[int]] = {"surface": [0, 1, 2], "time": [0], "time_to_event": [1], "constant": []}


@dataclass(frozen=True)
class Split:
    """One covariate's groups. A row is in group k + 1 if `terms[k]` is off its base value, and else in group 0."""

    terms: Ints
    base: Floats  # (terms,) on the scale of `visits.x`
    step: Floats | None  # (terms,) from the base to the only other value; None if there are more values


@dataclass(frozen=True)
class Group:
    split: Split
    level: int
    limits: Floats  # (3, 2) the least and greatest t, s and T
    mean: float  # of the response
    name: str  # to follow "the rows with"; empty for everyone


class Support:
    def __init__(self, visits: Visits, terms: Sequence[Term]) -> None:
        self._slack = TOLERANCE * (float(np.quantile(visits.event_time, 0.95)) or float(visits.event_time[-1]))
        self.splits = [Split(np.empty(0, np.int64), np.empty(0), np.empty(0))]  # everyone
        for places in list(covariate_terms(terms).values())[1:]:
            self.splits += _splits(visits, np.array(places))
        self.groups = []
        for split in self.splits:
            limits, responses = _survey(visits, split.terms - 1, split.base)
            for level in range(split.step is None, len(split.terms) + 1):
                rows, total = responses[level]
                name = _name(visits, terms, split, level)
                self.groups.append(Group(split, level, limits[level], total / rows if rows else np.nan, name))

    def needed(self, combinations: Floats) -> Flags:
        """(..., groups) for combinations (..., terms) on the scale of (1, visits.x). Everyone is always needed."""
        needed = np.ones((*combinations.shape[:-1], len(self.groups)), bool)
        one = combinations[..., :1]
        for k, group in enumerate(self.groups[1:], 1):
            split = group.split
            shares = (combinations[..., split.terms] - one * split.base) / (1 if split.step is None else split.step)
            shares = np.concatenate([one - shares.sum(axis=-1, keepdims=True), shares], axis=-1)
            needed[..., k] = np.abs(shares[..., group.level]) > 1e-7 * np.abs(shares).max(axis=-1)
        return needed

    def gaps(self, t: Floats, s: Floats, needed: Flags, effects: Sequence[Effect] | None = None) -> Ints:
        """(combinations, points) of `Gap`; `needed` is (combinations, points or 1, groups).

        A term that is assumed not to vary along a time needs no visits there.
        """
        gaps = np.zeros((len(needed), len(t)), np.int64)
        for k, group in reversed(list(enumerate(self.groups))):  # the first cause is written last
            for axis in _AXES[effects[group.split.terms[0]] if effects and k else "surface"]:
                low, high = group.limits[axis]
                times = (t, s, t + s)[axis]
                outside = (times < low - self._slack) | (times > high + self._slack)
                cause = ((Gap.NO_VISITS_THEN, Gap.NO_EVENTS_THEN), (Gap.GROUP_UNSEEN, Gap.GROUP_ENDED))[k > 0][
                    axis == 2
                ]
                gaps[outside & needed[..., k]] = cause
        return gaps

    def gaps_of_sums(self, sums: WeightedSums, needed: Flags, effects: Sequence[Effect] | None = None) -> Ints:
        """(curves, sums): a sum has a gap if over a quarter of its mass has."""
        gaps = self.gaps(sums.t, sums.s, needed, effects) * (sums.mass > 0)
        outside, whole = (np.add.reduceat(m, sums.starts[:-1], axis=1) for m in (sums.mass * (gaps > 0), sums.mass))
        return np.where(outside > 0.25 * whole, np.maximum.reduceat(gaps, sums.starts[:-1], axis=1), Gap.NONE)


def _splits(visits: Visits, places: Ints) -> list[Split]:
    columns, sample = [visits.x[place - 1] for place in places], spread_sample(len(visits.time), 4096)
    ends = [_two_values(column) if len(np.unique(column[sample])) <= 2 else None for column in columns]
    if all(pair and pair[0] != pair[1] for pair in ends):
        pairs = np.array(ends)
        zero = -(visits.centre / visits.scale)[places - 1]
        pairs = np.where((pairs[:, 1] == zero)[:, None], pairs[:, ::-1], pairs)  # 0, where it is one, is the base
        return [Split(places, np.ascontiguousarray(pairs[:, 0]), pairs[:, 1] - pairs[:, 0])]
    # Such as a dose that most never take, or a slope within one level.
    splits = []
    for place, column in zip(places, columns, strict=True):
        values, counts = np.unique(column[sample], return_counts=True)
        if counts.max() > 0.2 * len(sample):
            splits.append(Split(np.array([place]), values[[counts.argmax()]], None))
    return splits


def _two_values(column: Floats) -> tuple[float, float] | None:
    low, high = column.min(), column.max()
    return (low, high) if np.count_nonzero(column == low) + np.count_nonzero(column == high) == len(column) else None


def _name(visits: Visits, terms: Sequence[Term], split: Split, level: int) -> str:
    if not len(split.terms):
        return ""
    place = split.terms[max(level - 1, 0)]
    term = terms[place]
    if all(own is not None for _, own in term.factors):
        columns = ":".join(column for column, _ in term.factors)
        return term.name if level else f"{columns} at its reference level"
    value = split.base[0] + (split.step[0] if level and split.step is not None else 0)
    value = round(value * visits.scale[place - 1] + visits.centre[place - 1], 12) + 0.0
    return f"{term.name} {'other than' if split.step is None else '='} {value:g}"


@compiled
def level_of(x: Floats, columns: Ints, base: Floats, row: int) -> int:
    for k in range(len(columns)):
        if x[columns[k], row] != base[k]:
            return k + 1
    return 0


@compiled
def _survey(visits: Visits, columns: Ints, base: Floats) -> tuple[Floats, Floats]:
    """For each level: the limits (3, 2) of t, s and T, and the response's count and sum."""
    limits, responses = np.empty((len(columns) + 1, 3, 2)), np.zeros((len(columns) + 1, 2))
    limits[:, :, 0], limits[:, :, 1] = np.inf, -np.inf
    x, y, time = visits.x, visits.y, visits.time
    for i, end in enumerate(visits.event_time):
        row, stop = visits.offsets[i], visits.offsets[i + 1]
        while row < stop:
            level, first, total = level_of(x, columns, base, row), row, 0.0
            while row < stop and level_of(x, columns, base, row) == level:
                total, row = total + y[row], row + 1
            seen = (time[first], time[row - 1]), (end - time[row - 1], end - time[first]), (end, end)
            for axis in range(3):
                limits[level, axis, 0] = min(limits[level, axis, 0], seen[axis][0])
                limits[level, axis, 1] = max(limits[level, axis, 1], seen[axis][1])
            responses[level, 0] += row - first
            responses[level, 1] += total
    return limits, responses
