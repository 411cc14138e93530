"""The adaptive fit, as inference sees it.

A combination of β's values is z'b for a row z of the basis. With R'R = meat + P, its influence terms are R C'z: those
of the clustered sandwich, and those of the prior. They add up to the Bayesian covariance of a penalised spline, made
robust to the working correlation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import linalg, sparse

from tvcm.cohort.cohort import Term
from tvcm.estimators import links
from tvcm.estimators.adaptive.basis import AT_EDGES, Basis
from tvcm.estimators.adaptive.constant_edges import ConstantEdge, constant_edges, varying_rows
from tvcm.estimators.adaptive.evidence import Witnesses
from tvcm.estimators.adaptive.fitting import Solution, solve
from tvcm.estimators.adaptive.hypotheses import test_bends, test_shapes
from tvcm.estimators.adaptive.individual import Individual
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.mean import MOST_MOVE, mean_model, pearson, predictors, weights_at
from tvcm.estimators.adaptive.nearby import Nearby
from tvcm.estimators.facts import SplineFacts
from tvcm.estimators.links import Link
from tvcm.estimators.protocol import Estimates, Estimator, TestResult, WeightedSums
from tvcm.estimators.support import Support
from tvcm.estimators.visits import Visits, on_own_scale, only
from tvcm.request.smoothing import Effect
from tvcm.runtime import blas, parallel
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.progress import Progress, silent

_PILOT_VARIANCE = 3.0  # over the fit's
_PILOT_EVIDENCE = 9.0  # Wald's statistic for an edge component that a pilot keeps
_UNDERSMOOTHING = 50.0  # times each variance of the covariates' terms
_FEW_POINTS = 60  # times the terms
_BLOCK_POINTS, _BLOCK_ROWS = 8192, 2**16
_SINGLE_PRECISION_ROWS = 2e7  # residuals serve only the checks, so a vast cohort keeps them in half the memory


@dataclass(frozen=True)
class AdaptiveEstimator:
    visits: Visits
    edges: tuple[ConstantEdge, ...]
    fitted: Visits  # the rows off those edges, which all that follows is made from
    fitted_subjects: Ints
    link: Link
    basis: Basis
    layout: Layout
    solution: Solution
    support: Support
    nearby: Nearby
    coefficients: Floats
    root: Floats  # (error terms, coefficients) R C'

    differentiable: ClassVar[bool] = True
    bandwidth: ClassVar[None] = None
    binned: ClassVar[bool] = False
    kernel: ClassVar[None] = None
    extrapolates: ClassVar[bool] = False

    @classmethod
    @blas.one_thread()
    def of(
        cls,
        visits: Visits,
        terms: Sequence[Term],
        effects: Sequence[Effect],
        link: Link,
        individual: bool,
        support: Support,
        progress: Progress = silent,
    ) -> "AdaptiveEstimator":
        edges, fitted = constant_edges(visits, link), visits
        subjects: Ints = np.arange(len(visits.event_time))
        if edges:
            fitted, subjects = only(visits, varying_rows(visits, edges))
            support = Support(fitted, terms)
        basis = Basis.of(fitted)
        layout = Layout.of(visits, terms, effects, basis)
        solution = solve(fitted, basis, layout, link, individual, progress)
        basis, layout = solution.equations.basis, solution.equations.layout
        estimates = solution.posterior.coefficients, covariance_root(solution, solution.posterior.prior.precision)
        nearby = Nearby(fitted, support, effects)
        return cls(visits, edges, fitted, subjects, link, basis, layout, solution, support, nearby, *estimates)

    @cached_property
    def spline(self) -> SplineFacts:
        equations = self.solution.equations
        courses = equations.courses if isinstance(equations, Individual) else None
        return SplineFacts(
            edf=self.edf(),
            is_extreme=self.solution.extreme,
            constant_edges=self.edges,
            variance_power=self.solution.mean.power,
            correlation=None if isinstance(equations, Individual) else equations.weighting.correlation,
            random_shapes=courses.shapes.count - 1 if courses else 0,
            serial_processes=1 + bool(np.isfinite(courses.serial.quick_sd)) if courses else 0,
            has_changing_covariates=bool(self.layout.unweighted.any()),
            adjusts_for_leverage=self.solution.leverage is not None,
        )

    @property
    def converged(self) -> bool:
        return self.solution.converged

    @cached_property
    def residuals(self) -> Floats:
        mean = mean_model(self.basis, self.layout, self.coefficients, self.solution.mean.offset, self.link)
        count = len(self.visits.y)
        residuals: Floats = np.empty(count, np.float32 if count > _SINGLE_PRECISION_ROWS else np.float64)

        def turn(first: int) -> None:
            rows = slice(first, first + _BLOCK_ROWS)
            residuals[rows] = self.visits.y[rows] - links.mean(self.link, predictors(self.visits, mean, rows))

        parallel.each(turn, range(0, len(residuals), _BLOCK_ROWS))
        if self.edges:
            residuals *= varying_rows(self.visits, self.edges)
        return residuals

    @property
    def reported_residuals(self) -> Floats:
        return self.residuals

    @property
    def effects(self) -> tuple[Effect, ...]:
        return self.layout.effects

    @property
    def has_courses(self) -> bool:
        return isinstance(self.solution.equations, Individual)

    @cached_property
    def innovations(self) -> Floats:
        equations, mean = self.solution.equations, self.solution.mean
        if not isinstance(equations, Individual):
            return self.residuals
        weights, residuals = pearson(self.fitted, mean)
        sd, innovations = links.slope(self.link, predictors(self.fitted, mean)) / weights, self.residuals.copy()
        rows = varying_rows(self.visits, self.edges) if self.edges else slice(None)
        innovations[rows] = sd * equations.courses.innovations(self.fitted, residuals)
        return innovations

    def course_variances(self, t: Floats, s: Floats) -> tuple[Floats, Floats]:
        """Under a link, by the delta method at the mean covariates."""
        equations, mean = self.solution.equations, self.solution.mean
        assert isinstance(equations, Individual)
        weights = weights_at(mean, mean.offset + self.basis.node_weights(t, s) @ mean.surfaces[:, 0])
        between, within = equations.courses.variances(t, s)
        return between / weights**2, within / weights**2

    @property
    def resolution(self) -> float:
        return float(self.visits.event_time[-1] - self.visits.origin) / 60

    def enough_event_times(self, event_times: Floats, points_each: int) -> float:
        return math.inf

    def slice_times(self, event_time: float) -> Floats:
        """Even steps, and ever finer ones towards each edge."""
        start = self.support.start_of(event_time)
        step = (event_time - start) / 48

        def near(finest: float) -> Floats:
            count = min(math.ceil(2.5 * math.log(max(16 * step / finest, 4)) - 1e-6), 24)
            return 2 * step * (np.exp(-np.arange(1, count + 1) / 2.5))

        after_entry = np.empty(0) if self.visits.of_ages else near(self.basis.since_entry.finest)
        before_event = event_time - near(self.basis.before_event.finest)
        return np.sort(np.concatenate([np.linspace(start, event_time, 49), after_entry, before_event]))

    @blas.one_thread()
    def at(
        self,
        t: Floats,
        s: Floats,
        combinations: Floats,
        with_influence_terms: bool = False,
        progress: Progress = silent,
    ) -> Estimates:
        scaled = on_own_scale(self.visits, combinations)
        if len(t) * len(self.layout.runs) <= _FEW_POINTS:
            rows = self._rows(t, s, scaled)
            estimate, influence_terms = rows @ self.coefficients, blas.product(rows, self.root.T)
            variance, influence_terms = (
                (influence_terms**2).sum(axis=2),
                influence_terms[..., : len(self.root) * with_influence_terms],
            )
        else:
            estimate, variance, influence_terms = self._at_many(t, s, scaled, with_influence_terms, progress)
        return self._at_points(t, s, combinations, estimate, variance, influence_terms)

    @blas.one_thread()
    def values_at(self, t: Floats, s: Floats, combinations: Floats, progress: Progress = silent) -> Estimates:
        progress(0, "Estimating")
        surfaces = self._by_function(self.coefficients, on_own_scale(self.visits, combinations))
        estimate = (self.basis.node_weights(t, s) @ (self.basis.values @ surfaces.T)).T
        unknown = np.full(estimate.shape, np.nan)
        return self._at_points(t, s, combinations, estimate, unknown, np.empty((*estimate.shape, 0)))

    def _at_points(
        self, t: Floats, s: Floats, combinations: Floats, estimate: Floats, variance: Floats, influence_terms: Floats
    ) -> Estimates:
        """From the estimates less the offset."""
        estimate += combinations[:, :1] * self.solution.mean.offset
        if self.edges:
            fixed = combinations[:, :1] * self._at_edges(t, s)
            estimate, variance = np.where(fixed, fixed, estimate), np.where(fixed, 0, variance)
            influence_terms[fixed != 0] = 0
        evidence = self._witnesses.at_points(t, s, combinations, self.largest_df(combinations))
        return evidence.labelled(estimate, variance, influence_terms)

    @blas.one_thread()
    def add_up(self, sums: WeightedSums, progress: Progress = silent) -> Estimates:
        scaled = on_own_scale(self.visits, sums.weights)
        fixed = scaled[..., 0] * self._at_edges(sums.t, sums.s)
        scaled[fixed != 0] = 0
        weights, points = scaled @ self.layout.standardise.T, len(sums.t)
        on_nodes = self.basis.node_weights(sums.t, sums.s)
        rows = np.empty((len(weights), len(sums.starts) - 1, len(self.coefficients)))
        for curve, out in zip(weights, rows, strict=True):
            for weight, (function, count, at) in zip(curve.T, self.layout.runs, strict=True):
                progress(0, "Estimating")
                adding = sparse.csr_array((weight, np.arange(points), sums.starts), (len(out), points))
                out[:, at : at + count] = ((adding @ on_nodes) @ self.basis.values)[:, function : function + count]
        offsets = np.add.reduceat(scaled[..., 0] * self.solution.mean.offset + fixed, sums.starts[:-1], axis=1)
        estimate = rows @ self.coefficients + offsets
        influence_terms = blas.product(rows, self.root.T)
        variance = (influence_terms**2).sum(axis=2)
        return self._witnesses.of_sums(sums, weights).labelled(estimate, variance, influence_terms)

    @blas.one_thread()
    def influence(self, t: Floats, s: Floats, combinations: Floats) -> Floats:
        by_function = self._by_function(self.solution.posterior.inverse.T, on_own_scale(self.visits, combinations))
        return self._moves(self.basis.at(t, s) @ by_function.transpose(0, 2, 1))

    @blas.one_thread()
    def by_subject(self, influence_terms: Floats, event_times: Floats) -> tuple[Floats, Floats]:
        """From R C'z back to C'z, whose products with the scores are the people's part, and with √P the prior's."""
        precision, shape = self.solution.posterior.prior.precision, influence_terms.shape[:-1]
        flat = np.nan_to_num(influence_terms).reshape(-1, len(precision))
        steps = linalg.solve_triangular(self._meat_factor, flat.T, check_finite=False).T.reshape(*shape, -1)
        return self._moves(steps), steps * np.sqrt(precision)

    @blas.one_thread()
    def split_errors(self, unit: Ints, units: int) -> tuple[Floats, Floats]:
        """Matrices that take influence terms to those of another fit's `units`, and to a few for all that is left.

        `unit` (people,) is each one's place among those, or −1. So the cost of a joint error does not grow with the
        people whom the two fits do not share.
        """
        shared = unit[self._fitted_people]
        people = np.flatnonzero(shared >= 0)
        adding = sparse.csr_array((np.ones(len(people)), (shared[people], people)), (units, len(shared)))
        scores = adding @ self.solution.scores
        to_units = linalg.solve_triangular(self._meat_factor, scores.T, trans="T", check_finite=False)
        left, axes = np.linalg.eigh(np.eye(len(to_units)) - blas.cross_product(to_units.T))
        return to_units, axes * np.sqrt(np.maximum(left, 0))

    @blas.one_thread()
    def largest_df(self, combinations: Floats) -> Floats:
        if self.solution.leverage is None:
            return np.full(combinations.shape[:-1], np.inf)
        return self.solution.leverage.df(on_own_scale(self.visits, combinations) @ self.layout.standardise.T)

    @blas.one_thread()
    def tests(self, progress: Progress = silent) -> list[list[TestResult]]:
        return test_shapes(replace(self, visits=self.fitted), self.basis, self.layout, self.solution, progress)

    @blas.one_thread()
    def test_curve(self, terms: Ints, df: float) -> float:
        own = np.isin(self.layout.term, terms) & self.layout.penalised[self.layout.term]
        is_one_fit = self.spline.imputation is None
        return test_bends(own, self.coefficients, self.root, self.solution.posterior, df, is_one_fit)

    @blas.one_thread()
    def expected_under(self, pilot: Estimator) -> "AdaptiveEstimator":
        """One step of the estimating equations, with the pilot's fitted means as the response."""
        solution, means = self.solution, self.visits.y - pilot.residuals
        smooth = self.fitted._replace(y=means[varying_rows(self.visits, self.edges)] if self.edges else means)
        score = solution.scores_at(smooth, None, silent).sum(axis=0)
        step = solution.posterior.inverse @ (score - solution.posterior.prior.precision * self.coefficients)
        return replace(self, coefficients=self.coefficients + step, root=covariance_root(solution, 0))

    @blas.one_thread()
    def as_pilot(self) -> "AdaptiveEstimator":
        """Less smoothed, since a truth as smooth as the fit would hide the fit's own bias.

        An edge component stays only if the data demand it. The others are noise, just where coverage is judged.
        """
        information, posterior = self.solution.information, self.solution.posterior
        precision, variances = posterior.prior.precision, np.full(len(self.coefficients), _PILOT_VARIANCE)
        for block in np.unique(self.layout.block[np.isin(self.layout.component, AT_EDGES)]):
            own = self.layout.block == block
            wald = self.coefficients[own] @ np.linalg.solve(posterior.inverse[np.ix_(own, own)], self.coefficients[own])
            variances[own] = _PILOT_VARIANCE if wald > _PILOT_EVIDENCE else 0.01
        target = information @ self.coefficients + precision * self.coefficients
        relaxed = np.linalg.solve(information + np.diag(precision / variances), target)
        return replace(self, coefficients=np.asarray(relaxed, float))

    @blas.one_thread()
    def undersmoothed(self) -> "AdaptiveEstimator":
        """With room for each group to bend in a place of its own, where the penalty draws it towards the rest.

        With R the precision that is removed and C the new inverse, b becomes (I + CR) b, and its errors lose C R C'.
        """
        posterior = self.solution.posterior
        precision = posterior.prior.precision
        is_freed = posterior.prior.free[self.layout.block] & (self.layout.term > 0)
        removed = precision * is_freed * (1 - 1 / _UNDERSMOOTHING)
        inverse = np.linalg.inv(self.solution.information + np.diag(precision - removed))
        undo = np.eye(len(precision)) + inverse * removed
        errors = self.root @ undo.T
        variances, axes = np.linalg.eigh(errors.T @ errors - (inverse * removed) @ inverse.T)
        root = (axes * np.sqrt(np.maximum(variances, 0))).T
        return replace(self, coefficients=undo @ self.coefficients, root=root)

    def edf(self) -> dict[tuple[int, str], float]:
        """The effective degrees of freedom of each component of each term."""
        return self.edf_by_component(self.solution.posterior.edf)

    def edf_by_component(self, by_coefficient: Floats) -> dict[tuple[int, str], float]:
        table: dict[tuple[int, str], float] = {}
        for key, edf in zip(
            zip(self.layout.term.tolist(), self.layout.component.tolist(), strict=True),
            by_coefficient.tolist(),
            strict=True,
        ):
            table[key] = table.get(key, 0) + edf
        return table

    @cached_property
    def _meat_factor(self) -> Floats:
        return _factor(self.solution, self.solution.posterior.prior.precision)

    @property
    def _fitted_people(self) -> Ints:
        return self.visits.subjects.place[self.fitted_subjects[self.fitted.subjects.first_block]]

    def _moves(self, steps: Floats) -> Floats:
        """From C'z (..., coefficients) to (..., people). Someone seen only at a constant edge moves nothing."""
        moves = np.zeros((*steps.shape[:-1], self.visits.subjects.headcount))
        moves[..., self._fitted_people] = blas.product(steps, self.solution.scores.T)
        return moves

    @property
    def _witnesses(self) -> Witnesses:
        return Witnesses(
            self.support,
            self.nearby,
            self.effects,
            self.edges,
            self.solution.leverage,
            self.visits.subjects.is_clustered,
        )

    def _at_edges(self, t: Floats, s: Floats) -> Floats:
        """(points,) a finite stand-in for η where the response is constant, and else 0."""
        eta = np.zeros(len(t))
        for edge in self.edges:
            eta[edge.holds(t, s)] = MOST_MOVE if edge.value else min(self.solution.mean.offset, 0) - MOST_MOVE
        return eta

    def _rows(self, t: Floats, s: Floats, combinations: Floats) -> Floats:
        """(combinations, points, coefficients) of the model's matrix."""
        weights = (combinations @ self.layout.standardise.T)[:, None, self.layout.term]
        return weights * self.basis.at(t, s)[:, self.layout.function]

    def _at_many(
        self, t: Floats, s: Floats, combinations: Floats, with_influence_terms: bool, progress: Progress
    ) -> tuple[Floats, Floats, Floats]:
        """Estimates less the offset, variances and influence terms. Adding up the terms first is cheaper."""
        surfaces, roots = (self._by_function(values, combinations) for values in (self.coefficients, self.root))
        covariances = None if with_influence_terms else roots.transpose(0, 2, 1) @ roots
        estimate, variance = np.empty((2, len(combinations), len(t)))
        influence_terms = np.empty((*estimate.shape, len(self.root) * with_influence_terms))
        for first in range(0, len(t), _BLOCK_POINTS):
            progress(first / len(t), "Estimating")
            block = slice(first, first + _BLOCK_POINTS)
            rows = self.basis.at(t[block], s[block])
            estimate[:, block] = surfaces @ rows.T
            if covariances is None:
                influence_terms[:, block] = rows @ roots.transpose(0, 2, 1)
                variance[:, block] = (influence_terms[:, block] ** 2).sum(axis=2)
            else:
                variance[:, block] = np.maximum(((rows @ covariances) * rows).sum(axis=2), 0)
        return estimate, variance, influence_terms

    def _by_function(self, values: Floats, combinations: Floats) -> Floats:
        """From (..., coefficients) to (combinations, ..., functions), adding up the terms."""
        out = np.zeros((len(combinations), *values.shape[:-1], self.basis.values.shape[1]))
        for weights, one in zip(combinations @ self.layout.standardise.T, out, strict=True):
            for weight, (function, count, at) in zip(weights, self.layout.runs, strict=True):
                if weight:
                    one[..., function : function + count] += weight * values[..., at : at + count]
        return out


def covariance_root(solution: Solution, precision: Floats | float) -> Floats:
    return blas.triangular_product(_factor(solution, precision), solution.posterior.inverse.T)


def _factor(solution: Solution, precision: Floats | float) -> Floats:
    inner = solution.meat.copy()
    # The ridge is far above round-off and far below any standard error.
    inner.flat[:: len(inner) + 1] += precision + 1e-10 * np.diag(inner) + 1e-300
    return linalg.cholesky(inner.T, lower=True, overwrite_a=True, check_finite=False).T
