"""Quadratic B-splines along one time, with knots that crowd towards its edge.

Every basis function is a spline on these knots. A visit then touches only 3 × 3 nodes of the plane, so sums by cell
are exact however many visits there are.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tvcm.estimators.subjects import order_statistic
from tvcm.estimators.support import TOLERANCE
from tvcm.estimators.visits import Visits, follow_up
from tvcm.runtime.arrays import Floats, Ints

EDGE_VISITS, EDGE_SUBJECTS = 250, 20  # the least that can show a change near an edge
# Of the edge width. In a small cohort those visits lie so far in that intervals would forget a change nearer the edge.
_WIDEST = 1 / 14
_EVEN_CELLS, _CELLS_PER_LOG = 24, 2.5


@dataclass(frozen=True)
class Span:
    """The cohort's own scales of time."""

    usual: float  # the 90th percentile of the lengths
    longest: float
    start: float = 0.0

    @classmethod
    def of(cls, visits: Visits) -> "Span":
        """Of follow-up, and so of s."""
        return cls._of_lengths(visits, follow_up(visits), 0.0) if follow_up(visits).any() else cls.of_time(visits)

    @classmethod
    def of_time(cls, visits: Visits) -> "Span":
        """Of t and T. It is the same, unless they are ages."""
        return cls._of_lengths(visits, visits.event_time - visits.origin, visits.origin)

    @classmethod
    def _of_lengths(cls, visits: Visits, lengths: Floats, start: float) -> "Span":
        longest = float(lengths.max())
        subjects = visits.subjects
        if visits.of_controls:  # by their weights, index times are spread as the cases' event times are
            usual = order_statistic(lengths, subjects.weight, round(0.9 * subjects.headcount))
        else:
            usual = subjects.quantile(lengths, 0.9)
        return cls(usual or longest, longest, start)

    @property
    def edge_width(self) -> float:
        """The distance over which an edge fades."""
        return 0.24 * self.usual

    def share(self, x: Floats) -> Floats:
        """From 0 at the start to 1 at the longest. A far tail is squeezed, so one survivor cannot coarsen the rest."""
        knee = 1.5 * self.usual

        def squeezed(value: Floats | float) -> Floats:
            return np.where(value <= knee, value, knee * (2 - knee / np.maximum(value, knee)))

        return squeezed(x - self.start) / squeezed(self.longest)


class Spline(NamedTuple):
    knots: Floats  # (cells + 1,)
    pieces: Floats  # (cells, 3, 3) splines cell, cell + 1 and cell + 2, in powers of the distance from the cell's start


@dataclass(frozen=True)
class Axis:
    spline: Spline
    origin: float  # where the edge is
    finest: float  # τ: the edge is resolved in log(1 + distance / τ). Infinite if there is no edge

    @classmethod
    def of(cls, visits: Visits, span: Span, before_event: bool) -> "Axis":
        if visits.of_ages and not before_event:
            ages = span.start + np.linspace(0, span.longest, 400)
            return cls(_spline(np.interp(np.linspace(0, 1, _EVEN_CELLS + 1), span.share(ages), ages)), ages[0], np.inf)
        first, finest = _edge_scale(visits, span, before_event)
        origin = max(first - TOLERANCE * span.usual, 0.0)
        finest = max(finest, first - origin)
        if before_event and visits.of_controls:  # a risk set changes only as its members' events draw near
            finest = max(finest, span.edge_width / 2)
        distance = finest * np.expm1(np.linspace(0, math.log1p((span.longest - origin) / finest), 400))
        warp = _EVEN_CELLS * span.share(origin + distance) + _CELLS_PER_LOG * np.log1p(distance / finest)
        cells = max(math.ceil(warp[-1] - warp[0] - 1e-6), 1)
        return cls(
            _spline(origin + np.interp(np.linspace(warp[0], warp[-1], cells + 1), warp, distance)), origin, finest
        )

    @property
    def nodes(self) -> Floats:
        """(cells + 2,) Greville's points: a function's values there are the coefficients of a spline near it."""
        knots = self.spline.knots
        return np.concatenate([knots[:1], (knots[:-1] + knots[1:]) / 2, knots[-1:]])

    def splines_at(self, x: Floats) -> tuple[Ints, Floats]:
        """The first spline that is not zero at each x, and the values (points, 3) of those that are not."""
        knots, pieces = self.spline
        x = np.clip(x, knots[0], knots[-1])
        cell = np.minimum(np.searchsorted(knots, x, "right") - 1, len(pieces) - 1)
        u, piece = (x - knots[cell])[:, None], pieces[cell]
        return cell, piece[:, :, 0] + u * (piece[:, :, 1] + u * piece[:, :, 2])


def node_weights(since_entry: Axis, before_event: Axis, t: Floats, s: Floats) -> sparse.csr_array:
    """(points, nodes of the plane), with nine entries to a row. Node (i, j) has the number i × nodes in s + j."""
    (i, along_t), (j, along_s) = since_entry.splines_at(t), before_event.splines_at(s)
    line, three = len(before_event.nodes), np.arange(3)
    nodes = (i * line + j)[:, None] + np.add.outer(three * line, three).ravel()
    weights = along_t[:, :, None] * along_s[:, None, :]
    shape = (len(t), len(since_entry.nodes) * line)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), np.arange(0, 9 * len(t) + 1, 9)), shape)


def _spline(knots: Floats) -> Spline:
    """In a cell of width w between cells of widths a and b, at u from its start, the outer two splines are
    (w − u)² / (w (w + a)) and u² / (w (w + b)). The three add up to 1.
    """
    width = np.diff(knots)
    before, after = np.append(0, width[:-1]), np.append(width[1:], 0)
    pieces = np.zeros((len(width), 3, 3))
    pieces[:, 0] = np.column_stack([width**2, -2 * width, np.ones_like(width)]) / (width * (width + before))[:, None]
    pieces[:, 2, 2] = 1 / (width * (width + after))
    pieces[:, 1] = [1, 0, 0] - pieces[:, 0] - pieces[:, 2]
    return Spline(knots, pieces)


def _edge_scale(visits: Visits, span: Span, before_event: bool) -> tuple[float, float]:
    """The distance of the nearest visit from the edge, and the finest scale that the visits beyond it can show."""

    def distances(subjects: Ints, count: int) -> Floats:
        """(subjects, count) of each one's nearest visits; infinite past their last."""
        start, stop, place = visits.offsets[subjects, None], visits.offsets[subjects + 1, None], np.arange(count)
        time = visits.time[np.clip(stop - 1 - place if before_event else start + place, start, stop - 1)]
        return np.where(
            place < stop - start, visits.event_time[subjects, None] - time if before_event else time, np.inf
        )

    def holding(values: Floats, counts: Floats, count: int) -> float:
        seen = np.isfinite(values)
        return order_statistic(values[seen], counts[seen], count) - first if seen.any() else 0.0

    most = int(np.diff(visits.offsets).max())
    nearest = distances(np.arange(len(visits.event_time)), min(4, most))
    first = float(nearest.min())
    counts = _distinct_shares(visits, nearest[:, 0])
    order = np.argsort(nearest[:, 0])
    closest = order[: np.searchsorted(np.cumsum(counts[order]), EDGE_VISITS + 1 - 1e-6) + 1]
    rows = distances(closest, min(EDGE_VISITS + 1, most))
    by_visits = holding(rows, np.broadcast_to(counts[closest, None], rows.shape), EDGE_VISITS)
    by_visits = min(by_visits, _WIDEST * span.edge_width)
    finest = np.clip(
        2 * max(by_visits, holding(nearest[:, 0], counts, EDGE_SUBJECTS)), span.edge_width / 2000, span.edge_width / 2
    )
    # Where all are seen at the edge itself, nothing finer than the way to their next visits can be told.
    later = np.where(nearest > first + 1e-9 * span.longest, nearest, np.inf).min(axis=1)
    return first, max(float(finest), holding(later, counts, min(EDGE_SUBJECTS // 2, round(counts.sum()) // 10)))


def _distinct_shares(visits: Visits, distance: Floats) -> Floats:
    """(subjects,) how much each counts towards an edge's detail. People of one cluster who were seen at one and the
    same point show no more of it than one does.
    """
    subjects = visits.subjects
    if not subjects.is_clustered:
        return subjects.share
    points = np.column_stack([subjects.cluster, visits.event_time, distance])
    point = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    return subjects.share / np.maximum(np.bincount(point, subjects.share), 1)[point]
