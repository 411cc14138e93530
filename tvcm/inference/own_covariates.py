"""A standardised curve: the mean over subjects of the curve at each one's own covariates, but for those it sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvcm.estimators.visits import Visits
from tvcm.inference.contrast_weights import ContrastWeights
from tvcm.inference.scales import Measure
from tvcm.inference.second_clock import SecondClock
from tvcm.runtime.arrays import Flags, Floats, Ints, varies_within

_PAIRS = 500_000  # of a point and a subject, at a time


@dataclass(frozen=True)
class OwnCovariates:
    """A covariate that changes is carried forward from the last visit, and back from the first. A second clock
    runs on between the visits.
    """

    visits: Visits
    contrast: ContrastWeights
    one_slice: bool  # which stands for every analysed subject

    def linearised(
        self, beta: Floats, measure: Measure, setting: Floats, weights: Floats, clocks: Sequence[SecondClock]
    ) -> tuple[Floats, Floats]:
        """From β (terms, points) to the values (points,) and their gradients (points, terms).

        `setting` (terms, terms) turns a subject's terms into the curve's. `weights` (blocks,) are the subjects'.
        """
        beta = setting.T @ beta
        if measure.inverse_of == "identity" and not (clocks or self._changes[setting.any(axis=0)].any()):
            x = self._means(weights)[:, self.contrast.member]
            eta = (x * beta).sum(axis=0)
            return measure.back(eta), (setting @ x * measure.slope(eta)).T
        values, gradients = self._one_by_one(beta, measure, weights, clocks)
        return values, gradients @ setting.T

    @cached_property
    def _changes(self) -> Flags:
        """(terms,) whether each changes within some subject."""
        return np.append(False, varies_within(self.visits.x, self.visits.offsets).any(axis=1))

    @property
    def _members(self) -> tuple[Ints, Ints]:
        """The blocks, and how many of them each member of the pool stands for."""
        if self.one_slice:
            return np.arange(len(self.visits.event_time)), np.array([len(self.visits.event_time)])
        return self.contrast.pool.blocks, self.contrast.pool.counts.astype(np.int64)

    def _means(self, weights: Floats) -> Floats:
        """(terms, members)"""
        blocks, counts = self._members
        weighted = terms_at(self.visits, self.visits.offsets[blocks]) * weights[blocks]
        sums = np.add.reduceat(weighted, np.cumsum(counts) - counts, axis=1)
        return sums / np.maximum(sums[0], 1e-300)

    def _one_by_one(
        self, beta: Floats, measure: Measure, weights: Floats, clocks: Sequence[SecondClock]
    ) -> tuple[Floats, Floats]:
        visits, contrast = self.visits, self.contrast
        blocks, counts = self._members
        sizes = counts[contrast.member]
        first = (np.cumsum(counts) - counts)[contrast.member]
        span = 2 * max(visits.event_time[-1], contrast.t.max())
        keys = visits.subject * span + visits.time
        values, gradients = np.empty(len(sizes)), np.empty((len(sizes), len(beta)))
        for points in np.array_split(np.arange(len(sizes)), min(sizes.sum() // _PAIRS + 1, len(sizes))):
            starts, point = np.cumsum(sizes[points]) - sizes[points], np.repeat(points, sizes[points])
            who = blocks[first[point] + np.arange(len(point)) - np.repeat(starts, sizes[points])]
            rows = np.searchsorted(keys, who * span + contrast.t[point] + 1e-9 * span, "right") - 1
            x = terms_at(visits, np.maximum(rows, visits.offsets[who]))
            for clock in clocks:
                x[clock.terms] = clock.at(contrast.t[point], who)
            eta, weight = (x * beta[:, point]).sum(axis=0), weights[who]
            mass = np.maximum(np.add.reduceat(weight, starts), 1e-300)
            values[points] = np.add.reduceat(weight * measure.back(eta), starts) / mass
            gradients[points] = (np.add.reduceat(x * (weight * measure.slope(eta)), starts, axis=1) / mass).T
        return values, gradients


def terms_at(visits: Visits, rows: Ints) -> Floats:
    """(terms, rows) in the covariates' own units."""
    return np.vstack([np.ones(len(rows)), visits.x[:, rows] * visits.scale[:, None] + visits.centre[:, None]])
