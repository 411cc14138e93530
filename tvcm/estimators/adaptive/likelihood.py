"""The covariance of individual courses from the residuals, by Gaussian maximum likelihood with σ² profiled out."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from tvcm.estimators.adaptive.axes import Span
from tvcm.estimators.adaptive.courses import Courses, Serial, Shapes, gaps_between
from tvcm.estimators.adaptive.deviance import Wandering, subject_parts
from tvcm.estimators.subjects import Subjects
from tvcm.estimators.visits import Visits, coordinates, spread_sample
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.runtime.progress import Progress
from tvcm.runtime.vectors import LANES

SIZES = (1, 4, 7)  # nested sets of shapes, of which AIC picks one. With the residual, the most fill one vector
# The first shapes are freely correlated, and the last two are independent. Between them is the last fall. Only those
# who stay to the end show how it goes with the course before it. Carried over in full to those who left, that leaves
# half of the bias of dropout in place; ignored, it lets a fall that levels off go on. So those ties are shrunk.
_CORRELATED, _TIES = 4, 0.4  # the penalty is for each subject, on the ties' share of the shapes' variance
_DENSE_VISITS = 25  # for each subject, on average: enough to tell a quick serial process from the slow one
_MOST_SUBJECTS, _MOST_ROWS, _FEWEST_SAMPLED = 1500, 40_000, 300  # a larger sample would add time, and little else
_RIDGE = 2.0  # on log(1 + the shapes' variances). It keeps a few subjects from a wild covariance.
# A weak normal prior on `Serial`, for what the visits cannot tell.
_SERIAL_MEAN, _SERIAL_SD = np.array([0.0, -2.5, 0.0, 0.0, -6.0]), np.array([2.0, 2.0, 1.0, 2.0, 2.0])
_STEP = 1e-5  # of a finite difference
_TOLERANCE, ROUGH_TOLERANCE = 0.15, 0.6  # in about standard errors
_MOST_STEPS = 40
_SHARED_ROWS = 4000  # enough to repay a second thread


class _Point(NamedTuple):
    parameters: Floats
    deviance: float
    gradient: Floats
    noise: float
    by_subject: Floats  # (subjects, parameters) gradients
    in_covariance: Floats  # (shapes, shapes) the gradient in LL'


@dataclass(frozen=True)
class Likelihood:
    """Of a sample of the people, with one block each: a person's others hold much the same rows.

    Its parameters are those of `Serial`, then L's, for shapes that are standardised.
    """

    shapes: Shapes
    rows: Ints
    offsets: Ints
    subjects: Subjects
    gaps: Floats
    lateness: Floats
    z: Floats  # (rows, shapes) standardised
    turn: Floats  # (shapes, shapes) from the shapes to `z`
    serial: int  # how many of its parameters are free
    parameters: Floats
    design_effect: float = 1.0  # of weights and clusters, which the deviance is divided by

    @classmethod
    def of(cls, visits: Visits, span: Span, origin: float) -> "Likelihood":
        counts = np.diff(visits.offsets)
        size = int(np.clip(_MOST_ROWS / counts.mean(), _FEWEST_SAMPLED, _MOST_SUBJECTS))
        people = np.unique(spread_sample(visits.subjects.headcount, size))
        subjects = visits.subjects.representatives(people)
        offsets = np.append(0, np.cumsum(counts[subjects]))
        rows = np.repeat(visits.offsets[subjects] - offsets[:-1], counts[subjects]) + np.arange(offsets[-1])
        (t, s), free = coordinates(visits, rows), _free(SIZES[-1])
        shapes = Shapes(span, origin, SIZES[-1], visits.of_ages)
        sampled = visits.subjects.merged().take(people)
        z, serial = shapes.at(t, s), 5 if counts.mean() >= _DENSE_VISITS else 3
        # The ridge shrinks a shape that the visits cannot tell from the others, as on a schedule of two or three times.
        moments = np.where(_unshrunk(shapes.count), z.T @ z / len(z), 0) + 1e-4 * np.eye(shapes.count)
        turn = np.linalg.inv(np.linalg.cholesky(moments)).T
        start = np.append(_SERIAL_MEAN[:serial], np.diag([1.0] + [0.3] * (shapes.count - 1))[free])
        gaps, lateness = gaps_between(t, span), shapes.lateness(s)
        return cls(shapes, rows, offsets, sampled, gaps, lateness, z @ turn, turn, serial, start)

    def on(self, visits: Visits) -> "Likelihood":
        """With the same shapes and parameters, of other visits."""
        other = Likelihood.of(visits, self.shapes.span, self.shapes.origin)
        z = self.shapes.at(*coordinates(visits, other.rows)) @ self.turn
        return replace(
            self,
            rows=other.rows,
            offsets=other.offsets,
            subjects=other.subjects,
            gaps=other.gaps,
            lateness=other.lateness,
            z=z,
        )

    @property
    def weight(self) -> Floats:
        """(subjects,) they add up to the effective number of people."""
        return self.subjects.weight / self.design_effect

    def chosen(self, residuals: Floats, progress: Progress) -> "Maximum":
        """With as many shapes as AIC allows. `residuals` are those of `rows`."""
        found: list[Maximum] = []
        design_effect = self._design_effect(residuals)
        for size in SIZES:
            start = self.parameters[: self.serial + _free(size).sum()].copy()
            if found:
                start[: len(found[-1].likelihood.parameters)] = found[-1].likelihood.parameters
            shapes, turn = replace(self.shapes, count=size), self.turn[:size, :size]
            nested = replace(
                self, shapes=shapes, z=self.z[:, :size], turn=turn, parameters=start, design_effect=design_effect
            )
            found.append(nested.maximised(residuals, progress, ROUGH_TOLERANCE))
        return min(found, key=lambda one: one.deviance + 2 * len(one.likelihood.parameters))

    def _design_effect(self, residuals: Floats) -> float:
        """The gradient's variance over that among independent people of equal weight; the median over the parameters.

        Without it, AIC and the priors would take each of a cluster's subjects as new evidence.
        """
        if not (self.subjects.is_clustered or self.subjects.is_weighted):
            return 1.0
        columns = self._columns(residuals / (residuals.std() or 1.0))
        weight = self.weight
        gradients = self._evaluate(columns, self.parameters).by_subject / np.sqrt(weight)[:, None]
        gradients -= np.average(gradients, axis=0, weights=weight)
        seen = (self.subjects.by_unit(weight[:, None] * gradients) ** 2).sum(axis=0)
        return max(float(np.median(seen / np.maximum(weight @ gradients**2, 1e-300))), 1.0)

    def maximised(self, residuals: Floats, progress: Progress, tolerance: float = _TOLERANCE) -> "Maximum":
        """Quasi-Newton steps, in coordinates in which the curvature at the start is about the identity."""
        unit = float(np.sqrt(np.mean(residuals**2))) or 1.0
        columns = self._columns(residuals / unit)
        seen = [self._evaluate(columns, self.parameters)]
        back = np.linalg.inv(np.linalg.cholesky(self._curvature(seen[0]))).T

        def objective(step: Floats) -> tuple[float, Floats]:
            progress(0, "")
            if step.any():
                seen.append(self._evaluate(columns, self.parameters + back @ step))
            return seen[-1].deviance, seen[-1].gradient @ back

        options = {"gtol": tolerance, "ftol": 0, "maxfun": _MOST_STEPS, "maxcor": _MOST_STEPS}
        optimize.minimize(objective, np.zeros(len(back)), jac=True, method="L-BFGS-B", options=options)
        best = min(seen, key=lambda one: one.deviance)
        serial, factor = Serial(*self._serial(best.parameters).tolist()), self.turn @ self._factor(best.parameters)
        courses = Courses(self.shapes, factor, serial, best.noise * unit**2)
        gain = (seen[0].deviance - best.deviance) / self.weight.sum()
        return Maximum(replace(self, parameters=best.parameters), courses, best.deviance, gain)

    def _serial(self, parameters: Floats) -> Floats:
        return np.clip(parameters[: self.serial], -12, 8)

    def _factor(self, parameters: Floats) -> Floats:
        factor = np.zeros((self.shapes.count,) * 2)
        factor[_free(len(factor))] = parameters[self.serial :]
        return factor

    def _columns(self, residuals: Floats) -> Floats:
        """[Z r], as one vector for each row."""
        columns = np.zeros((len(residuals), LANES))
        columns[:, : self.shapes.count] = self.z
        columns[:, self.shapes.count] = residuals
        return columns

    def _wandering(self, serial: Serial) -> Wandering:
        rates = float(np.exp(-serial.range)), float(np.exp(-serial.quick_range))
        return Wandering(*serial.terms(self.gaps, self.lateness), self.gaps, self.lateness, _STEP, rates, self.serial)

    def _evaluate(self, columns: Floats, parameters: Floats) -> _Point:
        factor, (row, column) = self._factor(parameters), np.nonzero(_free(self.shapes.count))
        serial = self._wandering(Serial(*self._serial(parameters)))
        half = len(self.offsets) // 2
        halves = [self.offsets[: half + 1], self.offsets[half:]] if len(columns) > _SHARED_ROWS else [self.offsets]
        parts = parallel.each(lambda offsets: subject_parts(offsets, columns, serial, factor), halves)
        values, differences, products, scores = map(np.concatenate, zip(*parts, strict=True))
        weight, counts = self.weight, np.diff(self.offsets)
        noise = max((weight * values[:, 1]).sum() / (weight @ counts), 1e-12)
        in_factor = (products.reshape(-1, len(factor)) @ factor).reshape(products.shape)[:, row, column]
        in_factor -= scores[:, row] * (scores @ factor)[:, column] / noise
        by_subject = np.hstack([(differences[:, 0] + differences[:, 1] / noise) / _STEP, 2 * in_factor])

        penalty, of_penalty = self._penalty(parameters)
        deviance = (weight @ counts) * np.log(noise) + (weight * values[:, 0]).sum() + penalty
        gradient = (weight[:, None] * by_subject).sum(axis=0) + of_penalty

        # What a subject's gradient shares with that in σ² is no curvature, since σ² is profiled out.
        in_noise = counts - values[:, 1] / noise
        by_subject -= np.outer(in_noise, in_noise @ by_subject / max(in_noise @ in_noise, 1e-12))
        root = np.sqrt(weight)[:, None]
        scores *= root
        in_covariance = (weight[:, None, None] * products).sum(axis=0) - scores.T @ scores / noise
        return _Point(parameters, deviance, gradient, noise, root * by_subject, in_covariance)

    def _penalty(self, parameters: Floats) -> tuple[float, Floats]:
        """With its gradient: the prior on the serial parameters, the ridge on the shapes, and the shrinking of ties."""
        spread, factor = _SERIAL_SD[: self.serial], self._factor(parameters)
        off = (parameters[: self.serial] - _SERIAL_MEAN[: self.serial]) / spread
        varying, ties = factor * (np.arange(len(factor)) > 0)[:, None], factor * ~_unshrunk(len(factor))
        size, strength = 1 + (varying**2).sum(), _TIES * self.weight.sum()
        share = (ties**2).sum() / size
        in_factor = 2 * (_RIDGE * varying + strength * (ties - share * varying)) / size
        value = off @ off + _RIDGE * np.log(size) + strength * share
        return value, np.append(2 * off / spread, in_factor[_free(len(factor))])

    def _curvature(self, point: _Point) -> Floats:
        """The outer product of the gradients (BHHH), and the bend of LL' itself, which rules where L is singular."""
        values, vectors = np.linalg.eigh(point.in_covariance)
        bend, (row, column) = 2 * (vectors * np.abs(values)) @ vectors.T, np.nonzero(_free(len(values)))
        of_prior = np.diag(2 / _SERIAL_SD[: self.serial] ** 2)
        size = 1 + (self._factor(point.parameters)[1:] ** 2).sum()
        of_ties = np.diag(2 * _TIES * self.weight.sum() / size * ~_unshrunk(len(values))[row, column])
        own = linalg.block_diag(of_prior, of_ties + bend[np.ix_(row, row)] * (column[:, None] == column))
        return point.by_subject.T @ point.by_subject / 2 + own + 0.1 * np.eye(len(own))


class Maximum(NamedTuple):
    likelihood: Likelihood  # to start from next time
    courses: Courses
    deviance: float
    gain: float  # in deviance for each subject, since the start


@functools.cache
def _free(count: int) -> Flags:
    """The entries of L that are not 0."""
    return np.tri(count, dtype=bool) & (np.arange(count)[:, None] <= _CORRELATED) | np.eye(count, dtype=bool)


@functools.cache
def _unshrunk(count: int) -> Flags:
    first = np.arange(count) < _CORRELATED
    return first[:, None] & first | np.eye(count, dtype=bool)
