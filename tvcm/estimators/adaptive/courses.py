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
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import compiled

# Each shape's time, and how many times it fades over the span's edge width; 0 is a straight line. Without the quick one
# at entry, a rise in the first weeks would be carried on for years.
_SHAPES = (("", 0), ("t", 20), ("s", 1.5), ("t", 0), ("s", 5), ("t", 1), ("s", 0.5))
# Ages have no entry. In its place people may fan out as they age, or as the event nears.
_AGE_SHAPES = (("", 0), ("s", 0), ("s", 1.5), ("t", 0), ("s", 5), ("t", 0.2), ("s", 0.5))
_GROWTH_RATE = 1.5  # in the same unit
_BLOCK_ROWS = 1024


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
        times = {"": np.ones_like(t) * self.span.usual, "t": np.maximum(t - self.origin, 0), "s": s}
        return np.column_stack(
            [
                np.exp(times[time] * (-rate / self.span.edge_width)) if rate else times[time] / self.span.usual
                for time, rate in self.kinds
            ]
        )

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
    """Of some whole subjects. A visit is loadings·state + noise,; each state has variance 1."""

    offsets: Ints  # (subjects + 1,)
    loadings: Floats  # (rows, states)
    kept: Floats  # (rows, states) of each, since the visit before: all of a random effect
    gain: Floats  # (rows, states)
    sd: Floats  # (rows,) of the innovation, over σ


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
        effects, serial = self.shapes.at(t, s) @ self.factor, 1 + np.isfinite(self.serial.quick_sd)
        loadings = np.column_stack([effects, wandering[:, :serial]])
        kept, offsets = np.column_stack([np.ones_like(effects), kept[:, :serial]]), offsets - offsets[0]
        return Filter(offsets, loadings, kept, *_gains(offsets, loadings, kept))

    def innovations(self, visits: Visits, residuals: Floats) -> Floats:
        """Each residual, minus what the subject's earlier ones foretell."""
        return self._filtered(visits, residuals, False)

    def weighted(self, visits: Visits, residuals: Floats) -> Floats:
        """V⁻¹r"""
        return self._filtered(visits, residuals, True) / self.noise

    def _filtered(self, visits: Visits, residuals: Floats, back: bool) -> Floats:
        out = residuals.copy()

        def run(subjects: slice) -> None:
            filter, own = self.filter(visits, subjects), out[rows_of(visits, subjects)]
            whiten(filter, own[:, None])
            if back:
                _whiten_transposed(filter, own)
            else:
                own *= filter.sd

        parallel.each(run, list(blocks(visits, 16 * _BLOCK_ROWS)))
        return out


def gaps_between(t: Floats, span: Span) -> Floats:
    """Since the row before. That of a subject's first row is never used."""
    return np.abs(np.diff(t, prepend=t[0])) / span.usual


def blocks(visits: Visits, rows: int = _BLOCK_ROWS) -> Iterator[slice]:
    """Of whole subjects, with about so many rows each."""
    count = 2 * -(-len(visits.time) // (2 * rows)) if len(visits.time) > rows / 2 else 1
    cuts = np.unique(np.searchsorted(visits.offsets, np.arange(count + 1) * len(visits.time) // count))
    return itertools.starmap(slice, itertools.pairwise(cuts.tolist()))


def rows_of(visits: Visits, subjects: slice) -> slice:
    return slice(visits.offsets[subjects.start], visits.offsets[subjects.stop])


@compiled
def _gains(offsets: Ints, loadings: Floats, kept: Floats) -> tuple[Floats, Floats]:
    rows, states = loadings.shape
    gain, sd, variance = np.empty((rows, states)), np.empty(rows), np.empty((states, states))
    for i in range(len(offsets) - 1):
        variance[:] = 0.0
        for a in range(states):
            variance[a, a] = 1.0
        for row in range(offsets[i], offsets[i + 1]):
            for a in range(states):
                for b in range(states):
                    variance[a, b] *= kept[row, a] * kept[row, b]
                variance[a, a] += 1 - kept[row, a] ** 2
            total = 1.0
            for a in range(states):
                shared = 0.0
                for b in range(states):
                    shared += variance[a, b] * loadings[row, b]
                gain[row, a] = shared
                total += shared * loadings[row, a]
            for a in range(states):
                for b in range(states):
                    variance[a, b] -= gain[row, a] * gain[row, b] / total
            for a in range(states):
                gain[row, a] /= total
            sd[row] = np.sqrt(total)
    return gain, sd


@compiled
def whiten(filter: Filter, columns: Floats) -> None:
    """In place: each column's standardised innovations, WX, where W'W = σ²V⁻¹."""
    offsets, loadings, kept, gain, sd = filter
    states, count = loadings.shape[1], columns.shape[1]
    state = np.zeros((states, count))
    for i in range(len(offsets) - 1):
        for row in range(offsets[i], offsets[i + 1]):
            own, is_first = columns[row], row == offsets[i]
            for a in range(0 if is_first else states):
                foretold = kept[row, a] * loadings[row, a]
                for k in range(count):
                    own[k] -= foretold * state[a, k]
            for a in range(states if row + 1 < offsets[i + 1] else 0):
                learnt, keep = gain[row, a], 0.0 if is_first else kept[row, a]
                for k in range(count):
                    state[a, k] = learnt * own[k] + keep * state[a, k]
            scale = 1 / sd[row]
            for k in range(count):
                own[k] *= scale


@compiled
def _whiten_transposed(filter: Filter, values: Floats) -> None:
    """In place: W'x."""
    offsets, loadings, kept, gain, sd = filter
    later = np.empty(loadings.shape[1])
    for i in range(len(offsets) - 1):
        later[:] = 0.0
        for row in range(offsets[i + 1] - 1, offsets[i] - 1, -1):
            value = values[row] / sd[row]
            for a in range(len(later)):
                value += gain[row, a] * later[a]
            for a in range(len(later)):
                later[a] = kept[row, a] * (later[a] - loadings[row, a] * value)
            values[row] = value
