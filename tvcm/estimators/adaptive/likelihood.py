"""The covariance of individual courses from the residuals, by Gaussian maximum likelihood with σ² profiled out.

With R = GKG + I, a subject enters through A = [Z r]'R⁻¹[Z r] and log |R| alone. Write S = L (I + L'A_zz L)⁻¹ L'. Then

    log |V/σ²| = log |R| + log |I + L'A_zz L|,        σ² r'V⁻¹r = A_rr − A_rz S A_zr.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from tvcm.estimators.adaptive.axes import Span
from tvcm.estimators.adaptive.courses import Courses, Serial, Shapes, gaps_between
from tvcm.estimators.visits import Visits, coordinates, spread_sample
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import compiled, inlined
from tvcm.runtime.progress import Progress

SIZES = (1, 4, 7)  # nested sets of shapes, of which AIC picks one
_MOST_SUBJECTS, _MOST_ROWS, _FEWEST_SAMPLED = 2000, 60_000, 300  # more would add time, and little else
_RIDGE = 2.0  # on log(1 + the shapes' variances). It keeps a few subjects from a wild covariance.
# A weak normal prior, as means and standard deviations, for what the visits cannot tell.
_SERIAL_MEAN, _SERIAL_SD = np.array([0.0, -2.5, 0.0]), np.array([2.0, 2.0, 1.0])
_STEP = 1e-5  # of a central difference
_TOLERANCE, _MOST_STEPS = 0.15, 40  # in about standard errors


@dataclass(frozen=True)
class Likelihood:
    """Of a sample of the subjects. Its parameters are `Serial`, then the lower triangle of L for orthonormal shapes."""

    shapes: Shapes
    rows: Ints
    offsets: Ints
    gaps: Floats
    lateness: Floats
    z: Floats  # (rows, shapes) orthonormal
    turn: Floats  # (shapes, shapes) from the shapes to `z`
    parameters: Floats

    @classmethod
    def of(cls, visits: Visits, span: Span, origin: float) -> "Likelihood":
        counts = np.diff(visits.offsets)
        size = int(np.clip(_MOST_ROWS / counts.mean(), _FEWEST_SAMPLED, _MOST_SUBJECTS))
        subjects = np.unique(spread_sample(len(counts), size))
        offsets = np.append(0, np.cumsum(counts[subjects]))
        rows = np.repeat(visits.offsets[subjects] - offsets[:-1], counts[subjects]) + np.arange(offsets[-1])
        (t, s), shapes = coordinates(visits, rows), Shapes(span, origin, SIZES[-1])
        z = shapes.at(t, s)
        # The ridge shrinks a shape that the visits cannot tell from the others, as on a schedule of two or three times.
        turn = np.linalg.inv(np.linalg.cholesky(z.T @ z / len(z) + 1e-4 * np.eye(shapes.count))).T
        start = np.append(_SERIAL_MEAN, np.diag([1.0] + [0.3] * (shapes.count - 1))[np.tril_indices(shapes.count)])
        return cls(shapes, rows, offsets, gaps_between(t, span), shapes.lateness(s), z @ turn, turn, start)

    def chosen(self, residuals: Floats, progress: Progress) -> "Maximum":
        """With as many shapes as AIC allows. `residuals` are those of `rows`."""
        found: list[Maximum] = []
        for size in SIZES:
            start = self.parameters[: len(Serial._fields) + size * (size + 1) // 2].copy()
            if found:
                start[: len(found[-1].likelihood.parameters)] = found[-1].likelihood.parameters
            some = replace(self.shapes, count=size), np.ascontiguousarray(self.z[:, :size]), self.turn[:size, :size]
            nested = replace(self, shapes=some[0], z=some[1], turn=some[2], parameters=start)
            found.append(nested.maximised(residuals, progress))
        return min(found, key=lambda one: one.deviance + 2 * len(one.likelihood.parameters))

    def maximised(self, residuals: Floats, progress: Progress) -> "Maximum":
        """Quasi-Newton steps, in coordinates in which the subjects' own gradients have unit variance."""
        columns = np.column_stack([self.z, residuals / (unit := np.sqrt(np.mean(residuals**2)) or 1.0)])
        seen = [self._evaluate(columns, self.parameters)]
        back = linalg.solve_triangular(
            np.linalg.cholesky(self._curvature(seen[0])), np.eye(len(self.parameters)), lower=True
        ).T

        def objective(step: Floats) -> tuple[float, Floats]:
            progress(0, "")
            if step.any():
                seen.append(self._evaluate(columns, self.parameters + back @ step))
            return seen[-1].deviance, seen[-1].gradient @ back

        options = {"gtol": _TOLERANCE, "ftol": 0, "maxfun": _MOST_STEPS, "maxcor": _MOST_STEPS}
        optimize.minimize(objective, np.zeros(len(back)), jac=True, method="L-BFGS-B", options=options)
        best = min(seen, key=lambda one: one.deviance)
        serial, factor = self._unpacked(best.parameters)
        courses = Courses(self.shapes, self.turn @ factor, serial, best.noise * unit**2)
        gain = (seen[0].deviance - best.deviance) / (len(self.offsets) - 1)
        return Maximum(replace(self, parameters=best.parameters), courses, best.deviance, gain, len(seen))

    def _unpacked(self, parameters: Floats) -> tuple[Serial, Floats]:
        factor, count = np.zeros((self.shapes.count,) * 2), len(Serial._fields)
        factor[np.tril_indices(len(factor))] = parameters[count:]
        return Serial(*np.clip(parameters[:count], -12, 12).tolist()), factor

    def _evaluate(self, columns: Floats, parameters: Floats) -> "_Point":
        (serial, factor), lower = self._unpacked(parameters), np.tril_indices(self.shapes.count)
        wandering, kept = serial.terms(self.gaps, self.lateness)
        of_kept = kept * self.gaps * np.exp(-serial.log_range)
        parts, slopes, in_covariance = _subjects(self.offsets, columns, wandering, kept, self.lateness, of_kept, factor)
        noise, rows = max(parts[:, 1].sum() / len(columns), 1e-12), np.diff(self.offsets)
        by_subject = slopes[:, 0] + slopes[:, 1] / noise
        # What a subject's gradient shares with that for σ² is not curvature, since σ² is profiled out.
        in_noise = rows - parts[:, 1] / noise
        by_subject -= np.outer(in_noise, in_noise @ by_subject / max(in_noise @ in_noise, 1e-12))

        size, off = 1 + (factor[1:] ** 2).sum(), (parameters[: len(serial)] - _SERIAL_MEAN) / _SERIAL_SD
        penalty = np.append(2 * off / _SERIAL_SD, (2 * _RIDGE * factor / size)[lower] * (lower[0] > 0))
        deviance = len(columns) * np.log(noise) + parts[:, 0].sum() + _RIDGE * np.log(size) + off @ off
        gradient = slopes[:, 0].sum(axis=0) + slopes[:, 1].sum(axis=0) / noise + penalty
        return _Point(parameters, deviance, gradient, noise, by_subject, in_covariance[0] + in_covariance[1] / noise)

    def _curvature(self, point: "_Point") -> Floats:
        """The outer product of the gradients (BHHH), and the bend of LL' itself, which rules where L is singular."""
        values, vectors = np.linalg.eigh(point.in_covariance)
        bend, (row, column) = 2 * (vectors * np.abs(values)) @ vectors.T, np.tril_indices(len(values))
        own = linalg.block_diag(np.diag(2 / _SERIAL_SD**2), bend[np.ix_(row, row)] * (column[:, None] == column))
        return point.by_subject.T @ point.by_subject / 2 + own + 0.1 * np.eye(len(own))


class Maximum(NamedTuple):
    likelihood: Likelihood  # to start from next time
    courses: Courses
    deviance: float
    gain: float  # in deviance for each subject, since the start
    evaluations: int


class _Point(NamedTuple):
    parameters: Floats
    deviance: float
    gradient: Floats
    noise: float
    by_subject: Floats  # (subjects, parameters) gradients
    in_covariance: Floats  # (shapes, shapes) the gradient in LL'


@compiled
def _subjects(
    offsets: Ints, columns: Floats, wandering: Floats, kept: Floats, lateness: Floats, of_kept: Floats, factor: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each subject's log |V/σ²| and σ² r'V⁻¹r as (subjects, 2), their gradients as (subjects, 2, parameters), and the
    sum of their gradients in LL' as (2, shapes, shapes). `of_kept` is the derivative of `kept` in log ℓ.
    """
    subjects, q = len(offsets) - 1, len(factor)
    parts, slopes = np.empty((subjects, 2)), np.empty((subjects, 2, 3 + q * (q + 1) // 2))
    longest, in_covariance = np.diff(offsets).max(), np.zeros((2, q, q))
    state, surprise, variance = np.empty((longest, q + 1)), np.empty((longest, q + 1)), np.empty((longest, 2))
    a, inner, root, solved = np.empty((q + 1, q + 1)), np.empty((q, q)), np.empty((q, q)), np.empty((q, q + 1))
    own, shrunk, left, carried = np.empty(q + 1), np.empty((q, q)), np.empty((q + 1, q + 1)), np.empty((2, q + 1))
    for i in range(subjects):
        first, count = offsets[i], offsets[i + 1] - offsets[i]
        log_det = _filter_serial(columns, wandering, kept, first, count, state, surprise, variance, a)

        for j in range(q):
            for k in range(q + 1):
                total = 0.0
                for m in range(j, q):
                    total += factor[m, j] * a[m, k]
                solved[j, k] = total
        for j in range(q):
            for k in range(j + 1):
                total = 1.0 if j == k else 0.0
                for m in range(k, q):
                    total += solved[j, m] * factor[m, k]
                inner[j, k] = total
        # With CC' = I + L'A_zz L: root = C⁻¹L', so that S = root' root, and solved = C⁻¹L'A.
        product = 1.0
        for j in range(q):
            for k in range(j + 1):
                total = inner[j, k]
                for m in range(k):
                    total -= inner[j, m] * inner[k, m]
                inner[j, k] = total * inner[k, k] if k < j else 1 / np.sqrt(max(total, 1e-12))
            product *= inner[j, j]
            for k in range(q + 1):
                total, other = solved[j, k], factor[k, j] if k < q else 0.0
                for m in range(j):
                    total -= inner[j, m] * solved[m, k]
                    other -= inner[j, m] * root[m, min(k, q - 1)]
                solved[j, k] = total * inner[j, j]
                if k < q:
                    root[j, k] = other * inner[j, j]
        for j in range(q + 1):
            for k in range(j + 1):
                total = a[k, j]
                for m in range(q):
                    total -= solved[m, j] * solved[m, k]
                left[j, k] = left[k, j] = total
        parts[i, 0], parts[i, 1] = log_det - 2 * np.log(product), left[q, q]

        for j in range(q):
            own[j] = 0.0
            for m in range(q):
                own[j] -= root[m, j] * solved[m, q]
            for k in range(j + 1):
                total = 0.0
                for m in range(q):
                    total += root[m, j] * root[m, k]
                shrunk[j, k] = shrunk[k, j] = total
        own[q] = 1.0
        place = 3
        for j in range(q):
            for k in range(q):
                in_covariance[0, j, k] += left[j, k]
                in_covariance[1, j, k] -= left[q, j] * left[q, k]
            for k in range(j + 1):
                total, other = 0.0, 0.0
                for m in range(k, q):
                    total += left[j, m] * factor[m, k]
                    other += left[q, m] * factor[m, k]
                slopes[i, 0, place], slopes[i, 1, place] = 2 * total, -2 * left[q, j] * other
                place += 1
        rows = slice(first, first + count)
        _serial_slopes(
            wandering[rows],
            kept[rows],
            lateness[rows],
            of_kept[rows],
            state,
            surprise,
            variance,
            shrunk,
            own,
            carried,
            slopes[i],
        )
    return parts, slopes, in_covariance


@inlined
def _filter_serial(
    columns: Floats,
    wandering: Floats,
    kept: Floats,
    first: int,
    count: int,
    state: Floats,
    surprise: Floats,
    variance: Floats,
    a: Floats,
) -> float:
    """One subject's A and log |R|. Each visit's foretold state, its variance and 1 over its innovation's are kept."""
    a[:], log_det, product = 0.0, 0.0, 1.0
    for j in range(count):
        g, c = wandering[first + j], kept[first + j]
        if j:
            gain = variance[j - 1, 0] * wandering[first + j - 1] * variance[j - 1, 1]
            variance[j, 0] = c * c * variance[j - 1, 0] * variance[j - 1, 1] + 1 - c * c
            for k in range(len(a)):
                state[j, k] = c * (state[j - 1, k] + gain * surprise[j - 1, k])
        else:
            variance[0, 0], state[0] = 1.0, 0.0
        variance[j, 1] = 1 / (1 + g * g * variance[j, 0])
        product *= variance[j, 1]
        if product < 1e-200:
            log_det, product = log_det - np.log(product), 1.0
        for k in range(len(a)):
            surprise[j, k] = columns[first + j, k] - g * state[j, k]
        for k in range(len(a)):
            for m in range(len(a)):
                a[k, m] += surprise[j, k] * variance[j, 1] * surprise[j, m]
    return log_det - np.log(product)


@inlined
def _serial_slopes(
    wandering: Floats,
    kept: Floats,
    lateness: Floats,
    of_kept: Floats,
    state: Floats,
    surprise: Floats,
    variance: Floats,
    shrunk: Floats,
    own: Floats,
    carried: Floats,
    out: Floats,
) -> None:
    """Into out[:, :3], by running `_filter_serial` backwards. The two outputs' derivatives in A are S and own·own'."""
    q = len(shrunk)
    for which in range(2):
        in_sd, in_range, in_growth, later_variance = 0.0, 0.0, 0.0, 0.0
        later, direct = carried[0], carried[1]
        later[:] = 0.0
        for j in range(len(kept) - 1, -1, -1):
            g, p, precision = wandering[j], variance[j, 0], variance[j, 1]
            c = kept[j + 1] if j + 1 < len(kept) else 0.0
            gain, along = p * g * precision, 0.0
            for k in range(q + 1):
                along += own[k] * surprise[j, k]
            in_precision, in_gain, in_kept, in_g = (0.0 if which else -1 / precision), 0.0, 0.0, 0.0
            for k in range(q + 1):
                direct[k] = along * own[k] if which else 0.0
                for m in range(q if k < q and not which else 0):
                    direct[k] += shrunk[k, m] * surprise[j, m]
                in_precision += direct[k] * surprise[j, k]
                in_gain += c * later[k] * surprise[j, k]
                in_kept += later[k] * (state[j, k] + gain * surprise[j, k])
                in_surprise = 2 * precision * direct[k] + c * gain * later[k]
                in_g -= in_surprise * state[j, k]
                later[k] = c * later[k] - g * in_surprise
            in_kept += later_variance * 2 * c * (p * precision - 1)
            in_precision += (in_gain * g + later_variance * c * c) * p
            in_g += in_gain * p * precision - in_precision * precision**2 * 2 * g * p
            later_variance = (in_gain * g + later_variance * c * c) * precision - in_precision * (precision * g) ** 2
            in_sd, in_growth = in_sd + in_g * g, in_growth + in_g * g * lateness[j]
            in_range += in_kept * of_kept[j + 1] if j + 1 < len(kept) else 0.0
        out[which, 0], out[which, 1], out[which, 2] = in_sd, in_range, in_growth
