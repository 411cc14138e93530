"""The working covariance of individual courses: people differ in their level, their slope and their changes near each
edge, and each wanders about that course.

A subject's Pearson residuals have the covariance

    V = σ² (Z L L' Z' + G K₁ G + b² K₂ + I),        K_jk = exp(−|t_j − t_k| / ℓ),

where Z holds the shapes, and the diagonal G lets the slow wandering grow towards the event. The quick process K₂ is
there only where visits are dense: a single one would latch onto days, and miss the months. A Kalman filter whose state
is the subject's random effects and the serial processes applies V⁻¹ in one pass over the visits.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvcm.estimators.adaptive.axes import Span
from tvcm.estimators.visits import Visits
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats
from tvcm.runtime.compiled import compiled
from tvcm.runtime.vectors import LANES, load, plus_scaled, store, times, whole_vectors, zeros

# Each shape's time, and how many times it fades over the span's edge width; 0 is a straight line. Without the quick one
# at entry, a rise in the first weeks would be carried on for years.
_SHAPES = (("", 0), ("t", 20), ("s", 1.5), ("t", 0), ("s", 5), ("t", 1), ("s", 0.5))
# Ages have no entry. In its place people may fan out as they age, or as the event nears.
_AGE_SHAPES = (("", 0), ("s", 0), ("s", 1.5), ("t", 0), ("s", 5), ("t", 0.2), ("s", 0.5))
_GROWTH_RATE = 1.5  # in the same unit
FILTER_ROWS = 2048  # at a time, so that their filter stays in the cache


@dataclass(frozen=True)
class Shapes:
    span: Span
    origin: float  # of t
    count: int
    of_ages: bool

    @property
    def kinds(self) -> tuple[tuple[str, float], ...]:
        return (_AGE_SHAPES if self.of_ages else _SHAPES)[: self.count]

    def at(self, t: Floats, s: Floats) -> Floats:
        """(points, shapes)"""
        since = {"t": np.maximum(t - self.origin, 0), "s": s}
        out = np.ones((self.count, len(t)))
        for shape, (time, rate) in zip(out[1:], self.kinds[1:], strict=True):
            np.multiply(since[time], -rate / self.span.edge_width if rate else 1 / self.span.usual, out=shape)
            if rate:
                np.exp(shape, out=shape)
        return out.T

    def lateness(self, s: Floats) -> Floats:
        return np.exp(s * (-_GROWTH_RATE / self.span.edge_width))


class Serial(NamedTuple):
    """Logarithms. Standard deviations are over the noise's, and ranges ℓ over the span's usual T."""

    sd: float  # G, far from the event
    range: float
    growth: float  # of G, from there to the event
    quick_sd: float = -np.inf
    quick_range: float = 0.0

    def terms(self, gaps: Floats, lateness: Floats) -> tuple[Floats, Floats]:
        """(rows, 2) for both processes: the standard deviation, and the correlation with the visit before."""
        sd, kept = np.zeros((2, len(gaps), 2))
        sd[:, 0], kept[:, 0] = np.exp(self.sd + self.growth * lateness), np.exp(gaps * -np.exp(-self.range))
        if np.isfinite(self.quick_sd):
            sd[:, 1], kept[:, 1] = np.exp(self.quick_sd), np.exp(gaps * -np.exp(-self.quick_range))
        return sd, kept


class Filter(NamedTuple):
    """Of some whole subjects. A visit is loadings·state + noise, and each state has variance 1.

    The rows of its matrices are filled up to whole vectors.
    """

    states: int
    kept: Floats  # (rows, states) of each, since the visit before: all of a random effect, and nothing at a first visit
    foretold: Floats  # (rows, states) minus kept × loadings
    gain: Floats  # (rows, states)
    precision: Floats  # (rows,) of the innovation, times σ²


@dataclass(frozen=True)
class Courses:
    shapes: Shapes
    factor: Floats  # (shapes, shapes) L
    serial: Serial
    noise: float  # σ²

    def variances(self, t: Floats, s: Floats) -> tuple[Floats, Floats]:
        """Of a Pearson residual: the part that is the subject's own smooth course, and the rest.

        Wandering that outlasts the span's edge width cannot be told from a shape, and counts as the course.
        """
        span, wandering = self.shapes.span, self.serial.terms(0 * s, self.shapes.lateness(s))[0] ** 2
        lasting = wandering[:, 0] * np.exp(-span.edge_width / span.usual / np.exp(self.serial.range))
        between = ((self.shapes.at(t, s) @ self.factor) ** 2).sum(axis=1) + lasting
        return self.noise * between, self.noise * (1 + wandering.sum(axis=1) - lasting)

    def filter(self, visits: Visits, subjects: slice) -> Filter:
        offsets = visits.offsets[subjects.start : subjects.stop + 1]
        rows = slice(offsets[0], offsets[-1])
        t = visits.time[rows]
        s = visits.event_time[visits.subject[rows]] - t
        wandering, kept = self.serial.terms(gaps_between(t, self.shapes.span), self.shapes.lateness(s))
        effects, serial = self.shapes.count, 1 + bool(np.isfinite(self.serial.quick_sd))
        states, factor = effects + serial, np.zeros((effects, whole_vectors(effects + serial)))
        factor[:, :effects] = self.factor
        loadings = self.shapes.at(t, s) @ factor
        lasting = np.ones_like(loadings)
        for k in range(serial):
            loadings[:, effects + k], lasting[:, effects + k] = wandering[:, k], kept[:, k]
        lasting[offsets[:-1] - offsets[0]] = 0
        filter = Filter(states, lasting, loadings, np.empty_like(loadings), np.empty(len(t)))
        _find_gains(filter, np.zeros((states + 1, loadings.shape[1])))
        return filter

    def innovations(self, visits: Visits, residuals: Floats) -> Floats:
        """Each residual, minus what the subject's earlier ones foretell."""
        return self._filtered(visits, residuals, False)

    def weighted(self, visits: Visits, residuals: Floats) -> Floats:
        """V⁻¹r"""
        return self._filtered(visits, residuals, True) / self.noise

    def whitened(self, visits: Visits, subjects: slice, columns: Floats) -> Floats:
        """W for these subjects' rows B, (rows, columns), such that each one's W'W is σ²B'V⁻¹B."""
        filter = self.filter(visits, subjects)
        padded = np.zeros((len(columns), whole_vectors(columns.shape[1])))
        padded[:, : columns.shape[1]] = columns
        sweep(filter, 0, len(padded), False, padded, np.zeros((filter.states, padded.shape[1])))
        return padded[:, : columns.shape[1]] * np.sqrt(filter.precision)[:, None]

    def deviance_parts(self, visits: Visits, residuals: Floats) -> Floats:
        """(2, subjects) log |V| and r'V⁻¹r."""
        out = np.empty((2, len(visits.event_time)))

        def run(subjects: slice) -> None:
            filter = self.filter(visits, subjects)
            rows = rows_of(visits, subjects)
            columns = np.zeros((len(filter.precision), LANES))
            columns[:, 0] = residuals[rows]
            sweep(filter, 0, len(columns), False, columns, np.zeros((filter.states, LANES)))
            precision = filter.precision / self.noise
            starts = visits.offsets[subjects] - rows.start
            out[0, subjects] = -np.add.reduceat(np.log(precision), starts)
            out[1, subjects] = np.add.reduceat(columns[:, 0] ** 2 * precision, starts)

        parallel.each(run, list(blocks(visits, slice(0, len(visits.event_time)), 2 * FILTER_ROWS)))
        return out

    def _filtered(self, visits: Visits, residuals: Floats, back: bool) -> Floats:
        out = np.empty(len(residuals))

        def run(subjects: slice) -> None:
            filter, rows = self.filter(visits, subjects), rows_of(visits, subjects)
            columns, state = np.zeros((len(filter.precision), LANES)), np.zeros((filter.states, LANES))
            columns[:, 0] = residuals[rows]
            for backwards in (False, True)[: 1 + back]:
                sweep(filter, 0, len(columns), backwards, columns, state)
            out[rows] = columns[:, 0]

        parallel.each(run, list(blocks(visits, slice(0, len(visits.event_time)), 2 * FILTER_ROWS)))
        return out


def gaps_between(t: Floats, span: Span) -> Floats:
    """Since the row before. That of a subject's first row is never used."""
    return np.abs(np.diff(t, prepend=t[0])) / span.usual


def blocks(visits: Visits, subjects: slice, rows: int) -> Iterator[slice]:
    """Of whole subjects, with at most about so many rows each. Two cores get equal shares."""
    first, stop = visits.offsets[[subjects.start, subjects.stop]]
    count = 2 * -(-(stop - first) // (2 * rows)) if stop - first > FILTER_ROWS else 1
    cuts = np.unique(np.searchsorted(visits.offsets, first + np.arange(count + 1) * (stop - first) // count))
    return itertools.starmap(slice, itertools.pairwise(cuts.tolist()))


def rows_of(visits: Visits, subjects: slice) -> slice:
    return slice(visits.offsets[subjects.start], visits.offsets[subjects.stop])


@compiled
def _find_gains(filter: Filter, work: Floats) -> None:
    """`foretold` holds the loadings until then. `work` holds the states' variance minus the identity, which the passing
    of time only scales, above a row for their covariance with the last innovation.
    """
    states, kept, loadings, gain, precision = filter
    width = kept.shape[1]
    shared = states * width
    for row in range(len(precision)):
        before = np.uint64(max(row - 1, 0))
        for lane in range(0, width, LANES):
            keep, learnt = load(kept, row * width + lane), load(work, shared + lane)
            total = load(loadings, row * width + lane)
            for a in range(states):
                known = gain[before, np.uint64(a)] if row else 0.0
                left = times(keep, plus_scaled(load(work, a * width + lane), -known, learnt))
                left = plus_scaled(zeros(), kept[row, np.uint64(a)], left)
                store(work, a * width + lane, left)
                total = plus_scaled(total, loadings[row, np.uint64(a)], left)
            store(work, shared + lane, total)
        variance = 1.0
        for a in range(states):
            variance += work[np.uint64(states), np.uint64(a)] * loadings[row, np.uint64(a)]
        precision[row] = 1 / variance
        for lane in range(0, width, LANES):
            at = row * width + lane
            store(gain, at, plus_scaled(zeros(), precision[row], load(work, shared + lane)))
            store(loadings, at, plus_scaled(zeros(), -1.0, times(load(kept, at), load(loadings, at))))


@compiled
def sweep(filter: Filter, first: int, stop: int, backwards: bool, columns: Floats, state: Floats) -> None:
    """In place, on `columns` that start at the filter's row `first`. Forwards, each becomes its innovations. Backwards,
    those become σ²V⁻¹ times the column. `state` is (states, columns), and may hold any finite numbers.
    """
    states, width = filter.states, columns.shape[1]
    reading, writing = (filter.gain, filter.foretold) if backwards else (filter.foretold, filter.gain)
    if backwards:
        for place in range(0, states * width, LANES):
            store(state, place, zeros())
    for step in range(stop - first):
        row = np.uint64(stop - 1 - step if backwards else first + step)
        scale, at = filter.precision[row] if backwards else 1.0, (np.int64(row) - first) * width
        for lane in range(0, width, LANES):
            value = plus_scaled(zeros(), scale, load(columns, at + lane))
            for a in range(states):
                value = plus_scaled(value, reading[row, np.uint64(a)], load(state, a * width + lane))
            store(columns, at + lane, value)
        for a in range(states):
            keep, learn = filter.kept[row, np.uint64(a)], writing[row, np.uint64(a)]
            for lane in range(0, width, LANES):
                left = plus_scaled(zeros(), keep, load(state, a * width + lane))
                store(state, a * width + lane, plus_scaled(left, learn, load(columns, at + lane)))
