"""Who each block of rows is: the person, their weight and their cluster.

A block is one line of visits with one T. A case has one; a control has one for each index time at which they stand.
Counts are of people, and the independent units are the clusters or, with none, the people.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from tvcm.runtime.arrays import Floats, Ints


class Subjects(NamedTuple):
    """Made by `of`. People are in the order of their first blocks, and clusters in the order of their numbers."""

    person: Ints  # (blocks,) the caller's own numbers, by which two fits that share people are joined
    weight: Floats  # (blocks,) a person's add up to 1 on average
    cluster: Ints  # (blocks,) empty if people are independent
    place: Ints  # (blocks,) of its person, among the people
    first_block: Ints  # (people,)

    @classmethod
    def of(cls, person: Ints, weight: Floats | None = None, cluster: Ints | None = None) -> "Subjects":
        """Each is (blocks,). Weights may be on any scale."""
        person = np.array(person, np.int64)
        place, numbers = pd.factorize(person)
        first_block = np.empty(len(numbers), np.int64)
        first_block[place[::-1]] = np.arange(len(person))[::-1]  # the last to be written is each one's first
        weight = np.ones(len(person)) if weight is None else np.array(weight, np.float64)
        if weight.shape != person.shape or not (np.isfinite(weight) & (weight > 0)).all():
            raise ValueError("Each block needs a finite weight above 0. Leave out the blocks that have none.")
        cluster = np.array(() if cluster is None else cluster, np.int64)
        if len(cluster) and (cluster != cluster[first_block][place]).any():
            raise ValueError("A person's blocks are in different clusters. Give each person one.")
        return cls(person, weight / (weight.sum() / len(first_block)), cluster, place.astype(np.int64), first_block)

    def take(self, blocks: Ints | slice) -> "Subjects":
        cluster = self.cluster[blocks] if self.is_clustered else None
        return Subjects.of(self.person[blocks], self.weight[blocks], cluster)

    def merged(self) -> "Subjects":
        """With one block for each person, which has the weight of all theirs."""
        if not self.has_repeats:
            return self
        return self.take(self.first_block)._replace(weight=self.by_person(self.weight))

    @property
    def people(self) -> Ints:
        """(people,) the caller's numbers, in the order of every axis of people."""
        return self.person[self.first_block]

    @property
    def headcount(self) -> int:
        return len(self.first_block)

    @property
    def has_repeats(self) -> bool:
        return self.headcount < len(self.person)

    @property
    def is_clustered(self) -> bool:
        return len(self.cluster) > 0

    @property
    def is_weighted(self) -> bool:
        """Whether people differ in their whole weight."""
        return bool(np.ptp(self.by_person(self.weight)) > 1e-9)

    @property
    def share(self) -> Floats:
        """(blocks,) how much of its person each is."""
        return self.weight / self.by_person(self.weight)[self.place]

    @property
    def unit(self) -> Ints:
        """(blocks,) the place of each one's independent unit."""
        return np.unique(self.cluster, return_inverse=True)[1] if self.is_clustered else self.place

    @property
    def units(self) -> int:
        return int(self.unit.max()) + 1

    def people_in(self, blocks: np.ndarray | slice) -> int:
        """How many people these blocks are of. They may be places, with repeats, or flags."""
        return int(np.count_nonzero(np.bincount(self.place[blocks])))

    def by_person(self, values: Floats, axis: int = 0) -> Floats:
        """Adds up the blocks along `axis`."""
        return add_by_group(values, self.place, axis) if self.has_repeats else values

    def by_unit(self, values: Floats, axis: int = 0) -> Floats:
        """Adds up the blocks along `axis`. Values by person go through `merged()`."""
        return add_by_group(values, self.unit, axis) if self.is_clustered else self.by_person(values, axis)

    def least_by_person(self, values: Floats) -> Floats:
        """(people,) NaN is passed over."""
        if not self.has_repeats:
            return values
        least = np.full(self.headcount, np.nan)
        np.fmin.at(least, self.place, values)
        return least

    def quantile(self, values: Floats, level: float) -> float:
        """Of the blocks' values, with each person counted once whatever their weight."""
        if not self.has_repeats:
            return float(np.quantile(values, level))
        rank = level * (self.headcount - 1)
        below = order_statistic(values, self.share, math.floor(rank))
        above = order_statistic(values, self.share, math.ceil(rank))
        return below + rank % 1 * (above - below)

    def representatives(self, people: Ints) -> Ints:
        """One block of each of these people, in a systematic sample by the blocks' shares."""
        if not self.has_repeats:
            return people
        order = np.argsort(self.place, kind="stable")
        within = np.clip((people + 1) * math.sqrt(2) % 1, 1e-6, 1 - 1e-6)
        return order[np.searchsorted(np.cumsum(self.share[order]), people + within)]


def add_by_group(values: Floats, group: Ints, axis: int = 0) -> Floats:
    """Adds up the entries along `axis` that have the same `group`, a place from 0."""
    adding = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    moved = values.swapaxes(0, axis)
    sums = adding @ moved.reshape(len(group), -1)
    return sums.reshape(adding.shape[0], *moved.shape[1:]).swapaxes(0, axis)


def order_statistic(values: Floats, counts: Floats, rank: int) -> float:
    """The value that has `rank` before it, where each counts for a fraction. Past the end, the greatest."""
    order = np.argsort(values)
    place = int(np.searchsorted(np.cumsum(counts[order]), rank + 1e-6))
    return float(values[order[min(place, len(order) - 1)]])
