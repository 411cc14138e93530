"""Estimates at reported points, and each subject's share in their error. Always by direct sums.

An estimate of c'β(t, s) is linear in the response, Σ l_ij y_ij, with weights l = c'(X'WX)⁻¹X'W. So

    influence_i = Σ_j l_ij e_ij,      variance = Σ_i influence_i²   (the paper's sandwich),
    a_i = Σ_j l_ij²,                  effective subjects = (Σ a_i)² / Σ a_i².
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tvcm.estimators.kernel.weights import CUTOFF, is_independent, monomials, parent_monomial, weight
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS, WeightedSums
from tvcm.estimators.visits import Visits, first_at_least, on_own_scale
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import compiled, helper
from tvcm.runtime.products import add_products, aligned
from tvcm.runtime.progress import Progress, silent

_RESOLUTION = 1e-11  # of the response
_CHUNK = 160  # rows of a window at a time
_PIECES = 16


class LocalFits(NamedTuple):
    """NaN wherever a combination cannot be estimated."""

    estimate: Floats  # (combinations, points)
    variance: Floats  # (combinations, points)
    effective: Floats  # (combinations, points) effective subjects
    weight: Floats  # (combinations, points) Σ a_i: the variance if errors were independent, of variance 1
    subjects: Ints  # (points,) in the window
    degree: Ints  # (points,) the highest that the window supports in both times
    influence: Floats  # (combinations, points, subjects near the points); no subjects unless asked for
    amplitude: Floats  # √a_i, in the same shape


def estimate(
    visits: Visits,
    residuals: Floats,
    bandwidth: float,
    degree: int,
    time: Floats,
    time_to_event: Floats,
    combinations: Floats,
    with_influence: bool = False,
    progress: Progress = silent,
) -> LocalFits:
    """`combinations` is (count, terms), in the covariates' own units."""
    work = _Work(visits, residuals, bandwidth, degree, time, time_to_event, combinations[None])
    out = work.run(np.arange(len(time) + 1), with_influence, False, progress)
    return _floored(out, visits)


def add_up(
    visits: Visits, residuals: Floats, bandwidth: float, degree: int, sums: WeightedSums, progress: Progress = silent
) -> LocalFits:
    """With a column for each sum. Its √a_i is the sum of its points', as if their windows held the same visits."""
    work = _Work(visits, residuals, bandwidth, degree, sums.t, sums.s, sums.weights.transpose(1, 0, 2))
    # One thread takes a whole slot, so a few long sums are cut into pieces.
    starts, count = sums.starts[:-1], len(sums.t)
    pieces = np.union1d(sums.starts, np.arange(0, count * (len(starts) < _PIECES), max(count // _PIECES, 32)))
    points = work.run(pieces, True, True, progress)
    if len(pieces) > len(sums.starts):
        first = np.searchsorted(pieces, starts)
        influence, amplitude = (np.add.reduceat(one, first, axis=1) for one in (points.influence, points.amplitude))
        points = points._replace(influence=influence, amplitude=amplitude)
    a = points.amplitude**2
    estimate = np.add.reduceat(np.where(sums.mass > 0, points.estimate, 0), starts, axis=1)
    estimate[~a.any(axis=2)] = np.nan
    unknown = 0 * estimate
    out = points._replace(
        estimate=estimate,
        variance=(points.influence**2).sum(axis=2) + unknown,
        effective=a.sum(axis=2) ** 2 / np.maximum((a * a).sum(axis=2), 1e-300) + unknown,
        weight=a.sum(axis=2) + unknown,
        subjects=np.maximum(np.count_nonzero(a.any(axis=0), axis=1), np.maximum.reduceat(points.subjects, starts)),
        degree=np.minimum.reduceat(points.degree, starts),
    )
    out.influence[np.isnan(estimate)] = 0
    return _floored(out, visits)


def subjects_near(visits: Visits, bandwidth: float, event_times: Floats) -> slice:
    """Those who can have a visit in a window at one of these T."""
    half_span = math.sqrt(2) * CUTOFF * bandwidth * (1 + 1e-9)
    limits = [event_times.min(initial=np.inf) - half_span, event_times.max(initial=0) + half_span]
    first, last = np.searchsorted(visits.event_time, limits)
    return slice(first, max(first, last))


def window_rows(visits: Visits, bandwidth: float) -> float:
    """About as many as a window holds."""
    width = 2 * math.sqrt(2) * CUTOFF * bandwidth
    return max(len(visits.time) * min(1.0, (width / (visits.event_time[-1] - visits.origin or width)) ** 2), 1)


def _floored(out: LocalFits, visits: Visits) -> LocalFits:
    """Where the response is constant, as at a score's ceiling, estimate and error are both round-off. Their ratio
    must not pass for evidence.
    """
    floor = (_RESOLUTION * visits.largest_y) ** 2 * out.weight
    out.influence[out.variance < floor] = 0
    np.maximum(out.variance, floor, out=out.variance)
    return out


class _Work(NamedTuple):
    visits: Visits
    residuals: Floats
    bandwidth: float
    degree: int
    t: Floats
    s: Floats
    combinations: Floats  # (1 or points, count, terms)

    def run(self, starts: Ints, with_influence: bool, with_amplitude: bool, progress: Progress) -> LocalFits:
        """The points starts[k]:starts[k + 1] add their influence into slot k."""
        visits, points = self.visits, np.array([self.t, self.s], np.float64)
        near, scaled = subjects_near(visits, self.bandwidth, self.t + self.s), on_own_scale(visits, self.combinations)
        shape, slots = (scaled.shape[1], len(self.t)), np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        out = LocalFits(
            estimate=np.full(shape, np.nan),
            variance=np.full(shape, np.nan),
            effective=np.full(shape, np.nan),
            weight=np.full(shape, np.nan),
            subjects=np.zeros(len(self.t), np.int64),
            degree=np.full(len(self.t), self.degree),
            influence=np.zeros((shape[0], len(starts) - 1, (near.stop - near.start) * with_influence)),
            amplitude=np.zeros((shape[0], len(starts) - 1, (near.stop - near.start) * with_amplitude)),
        )
        # Blocks of at most some millions of rows, so that Cancel is prompt.
        block = int(min(max(4e6 / monomials(self.degree) / window_rows(visits, self.bandwidth), 1), 32))
        fixed = (visits, self.residuals, float(self.bandwidth), monomials(self.degree), points, scaled, slots)

        def run_slots(span: tuple[int, int]) -> None:
            for start in range(*span, block):
                progress(start / len(slots), "Estimating")
                _estimate(*fixed, start, min(start + block, span[1]), int(near.start), out)

        # A slot is written by one thread only.
        cuts = np.unique([*starts[slots[::block]], len(slots)])
        parallel.each(run_slots, list(itertools.pairwise(cuts.tolist())))
        return out


@compiled
def _estimate(
    visits: Visits,
    residuals: Floats,
    bandwidth: float,
    basis: int,
    points: Floats,
    combinations: Floats,
    slots: Ints,
    start: int,
    stop: int,
    first_kept: int,
    out: LocalFits,
) -> None:
    """Two passes over each window, a chunk of rows at a time. With D = √W·[X ⊗ monomials], (rows, terms × basis):

    the first sums D'D and solves z = (D'D)⁻c; the second takes l = √W·D z, and adds up l·y, l·e and l² by subject.
    """
    _, count, terms = combinations.shape
    size, y = terms * basis, visits.y
    columns, offsets, row_weights = aligned(size, _CHUNK), aligned(2, _CHUNK), aligned(1, _CHUNK)[0]
    rows, gram, sums = np.zeros(_CHUNK, np.int64), np.empty((size, size)), np.empty((6, count))
    runs = np.empty((len(visits.event_time), 3), np.int64)
    for point in range(start, stop):
        t, s = points[0, point], points[1, point]
        inside = out.subjects[point] = _find_runs(visits, t, s, bandwidth, runs)
        if not inside:
            continue
        gram[:] = 0.0
        run, row = 0, runs[0, 1]
        while run < inside:
            run, row, _ = _fill(visits, t, s, bandwidth, runs[:inside], run, row, rows, offsets, columns)
            add_products(columns, columns, _CHUNK, gram, True)
        solved, estimable, out.degree[point], full_rank = _solve(gram, combinations[point % len(combinations)])

        sums[:] = 0.0  # estimate, this subject's influence and a_i, then Σ influence², Σ a_i, Σ a_i²
        run, row, closing = 0, runs[0, 1], 0
        while run < inside:
            run, row, filled = _fill(visits, t, s, bandwidth, runs[:inside], run, row, rows, offsets, columns)
            opening = closing
            for c in range(count):
                row_weights[:] = 0.0
                for column in range(size):
                    factor = solved[c, column]
                    for k in range(_CHUNK):
                        row_weights[k] += factor * columns[column, k]
                total, influence, a, variance, a_sum, a_squares = sums[:, c]
                closing = opening
                done = 0
                while done < filled:
                    first_row = rows[done]
                    taken = min(runs[closing, 2] - first_row, filled - done)
                    for k in range(taken):
                        at, place = np.uint64(first_row + k), np.uint64(done + k)
                        share = row_weights[place] * columns[0, place]
                        total, influence, a = (
                            total + share * y[at],
                            influence + share * residuals[at],
                            a + share * share,
                        )
                    done += taken
                    if first_row + taken == runs[closing, 2]:
                        variance, a_sum, a_squares = variance + influence**2, a_sum + a, a_squares + a * a
                        if out.influence.shape[2]:
                            out.influence[c, slots[point], runs[closing, 0] - first_kept] += influence
                        if out.amplitude.shape[2]:
                            out.amplitude[c, slots[point], runs[closing, 0] - first_kept] += math.sqrt(a)
                        influence, a, closing = 0.0, 0.0, closing + 1
                for k, value in enumerate((total, influence, a, variance, a_sum, a_squares)):
                    sums[k, c] = value  # assigning a slice would take seconds to compile
        for c in range(count):
            effective = sums[4, c] ** 2 / sums[5, c]
            # A treatment that nobody here has must not blank the other terms; a window that is merely thin does.
            if estimable[c] and (full_rank or effective >= MIN_EFFECTIVE_SUBJECTS):
                out.estimate[c, point], out.variance[c, point] = sums[0, c], sums[3, c]
                out.effective[c, point], out.weight[c, point] = effective, sums[4, c]


@helper
def _find_runs(visits: Visits, t: float, s: float, bandwidth: float, runs: Ints) -> int:
    """Writes (subject, first row, end row) for each subject whose line of visits has one in the window."""
    ends, offsets, time = visits.event_time, visits.offsets, visits.time
    radius, count = CUTOFF * bandwidth, 0
    first = first_at_least(ends, 0, len(ends), t + s - math.sqrt(2) * radius)
    for i in range(first, first_at_least(ends, first, len(ends), t + s + math.sqrt(2) * radius)):
        gap = (ends[i] - t - s) / 2
        half = math.sqrt(max(radius * radius / 2 - gap * gap, 0.0))
        low = first_at_least(time, offsets[i], offsets[i + 1], t + gap - half)
        high = first_at_least(time, low, offsets[i + 1], t + gap + half)
        runs[count, 0], runs[count, 1], runs[count, 2] = i, low, high
        count += high > low
    return count


@helper
def _fill(
    visits: Visits,
    t: float,
    s: float,
    bandwidth: float,
    runs: Ints,
    run: int,
    row: int,
    rows: Ints,
    offsets: Floats,
    columns: Floats,
) -> tuple[int, int, int]:
    """The next chunk of the window's D. Returns where to go on, and its count of rows.

    `rows` gets the first row of each subject's stretch, at the place where that starts.
    """
    time, ends, x = visits.time, visits.event_time, visits.x
    terms, chunk, inverse, filled = len(x) + 1, len(rows), 1 / bandwidth, 0
    while run < len(runs) and filled < chunk:
        taken, end = min(runs[run, 2] - row, chunk - filled), ends[runs[run, 0]]
        rows[filled] = row
        for k in range(taken):
            at, visit = np.uint64(filled + k), time[np.uint64(row + k)]
            offsets[0, at], offsets[1, at] = visit - t, end - visit - s
        for a in range(1, terms):
            for k in range(taken):
                columns[a, np.uint64(filled + k)] = x[a - 1, np.uint64(row + k)]
        filled, row = filled + taken, row + taken
        if row == runs[run, 2]:
            run += 1
            row = runs[min(run, len(runs) - 1), 1]
    for k in range(chunk):
        u, v = offsets[0, k] * inverse, offsets[1, k] * inverse
        columns[0, k] = math.sqrt(weight(u * u + v * v)) if k < filled else 0.0
    for a in range(1, terms):
        for k in range(chunk):
            columns[a, k] *= columns[0, k]
    for column in range(terms, len(columns)):
        axis, monomial = parent_monomial(column // terms)
        parent = np.uint64(monomial * terms + column % terms)
        for k in range(chunk):
            columns[column, k] = columns[parent, k] * offsets[axis, k] * inverse
    return run, row, filled


@helper
def _solve(gram: Floats, combinations: Floats) -> tuple[Floats, np.ndarray, int, bool]:
    """c'(X'WX)⁻, by a Cholesky factor that skips dependent columns.

    A monomial that any term cannot support is dropped for all, so that no covariate's origin matters. The rest stay:
    two visit times rule out curvature in t, but not in s. Also returns which combinations are estimable, the highest
    degree that is complete, and whether the terms themselves have full rank.
    """
    count, terms = combinations.shape
    size = len(gram)
    lower, smallest, degree = np.zeros((size, size)), 1.0, size // terms // 3
    for first in range(0, size, terms):
        before = smallest
        for j in range(first, first + terms):
            if first and lower[j - first, j - first] == 0:
                continue
            pivot, whole = gram[j, j] - _dot(lower[j], lower[j], j), max(gram[j, j], gram[j - first, j - first])
            if is_independent(pivot, whole, smallest):
                smallest = min(smallest, pivot / whole)
                lower[j, j] = math.sqrt(pivot)
                for i in range(j + 1, size):
                    lower[i, j] = (gram[i, j] - _dot(lower[i], lower[j], j)) / lower[j, j]
            elif first:
                lower[:, first : first + terms] = 0.0
                smallest, degree = before, min(degree, first // terms // 3)
                break
    solved, estimable = np.zeros((count, len(gram))), np.ones(count, np.bool_)
    for c in range(count):
        z = solved[c]
        for j in range(size):
            left = (combinations[c, j] if j < terms else 0.0) - _dot(lower[j], z, j)
            if lower[j, j]:
                z[j] = left / lower[j, j]
            elif j < terms and abs(left) > 1e-7 * np.abs(combinations[c]).max():
                estimable[c] = False
        for j in range(size - 1, -1, -1):
            if lower[j, j]:
                z[j] /= lower[j, j]
                for i in range(j):
                    z[i] -= lower[j, i] * z[j]
    full_rank = True
    for j in range(terms):
        full_rank &= lower[j, j] > 0
    return solved, estimable, degree, full_rank


@helper
def _dot(one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += one[k] * other[k]
    return total
