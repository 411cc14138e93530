"""The fits of the completed cohorts, pooled by Rubin's rules.

They share the complete-case fit's basis, so the pool is one more vector of coefficients, with the covariance

    W + (1 + 1/M) B,

where W is the mean of the M fits' covariances and B is the covariance between their coefficients. The influence terms
are those of W, and then one for each fit's departure from the mean.

Its visits are those of the subjects whose event was observed. So only they support an estimate, or stand in a pool or a
raw mean, and no imputed time is kept.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from tvcm.cohort.cohort import Term
from tvcm.estimators.adaptive.courses import Courses
from tvcm.estimators.adaptive.estimator import AdaptiveEstimator, covariance_root
from tvcm.estimators.adaptive.hypotheses import test_by_maxima
from tvcm.estimators.adaptive.individual import Individual
from tvcm.estimators.facts import ImputationFacts, SplineFacts
from tvcm.estimators.imputation.chain import Chain, Completed, censored_before, horizon_of
from tvcm.estimators.imputation.histories import NO_EVENT, Histories
from tvcm.estimators.protocol import Estimates, Estimator, TestResult, WeightedSums
from tvcm.estimators.subjects import Subjects
from tvcm.estimators.visits import on_own_scale
from tvcm.runtime import blas, limits
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.progress import Progress, silent

_TESTED_EVENTS = 0.9  # the quantile of the observed event times up to which shapes are tested


@dataclass(frozen=True)
class ImputedEstimator(AdaptiveEstimator):
    """Its `solution`, and so its innovations and its degrees of freedom under clusters, are the complete cases'."""

    complete_case: AdaptiveEstimator
    facts: ImputationFacts
    everyone: Subjects
    cases: Ints  # the people of `visits`, as places among everyone
    moves: Floats  # (everyone, coefficients) each one's pull on the coefficients, on average over the fits
    covariances: tuple[Courses, ...]  # of the values, in each fit
    mean_edf: Floats  # (coefficients,)

    @cached_property
    def spline(self) -> SplineFacts:
        return replace(self.complete_case.spline, edf=self.edf_by_component(self.mean_edf), imputation=self.facts)

    def course_variances(self, t: Floats, s: Floats) -> tuple[Floats, Floats]:
        between, within = np.mean([one.variances(t, s) for one in self.covariances], axis=0)
        return between, within

    @blas.one_thread()
    def at(
        self,
        t: Floats,
        s: Floats,
        combinations: Floats,
        with_influence_terms: bool = False,
        progress: Progress = silent,
    ) -> Estimates:
        found = super().at(t, s, combinations, with_influence_terms, progress)
        departures = replace(self, root=self.root[len(self.coefficients) :])
        between = departures._at_many(t, s, on_own_scale(self.visits, combinations), False, silent)[1]
        return self._with_df_of_imputations(found, between)

    def add_up(self, sums: WeightedSums, progress: Progress = silent) -> Estimates:
        found = super().add_up(sums, progress)
        between = (found.influence_terms[..., len(self.coefficients) :] ** 2).sum(axis=2)
        return self._with_df_of_imputations(found, between)

    @blas.one_thread()
    def influence(self, t: Floats, s: Floats, combinations: Floats) -> Floats:
        return blas.product(self._rows(t, s, on_own_scale(self.visits, combinations)), self.moves[self.cases].T)

    @blas.one_thread()
    def by_subject(self, influence_terms: Floats, event_times: Floats) -> tuple[Floats, Floats]:
        """The censored subjects' part is among the further terms, unless they share a cluster with an observed one."""
        to_people, to_rest = self._split
        within, between = np.split(np.nan_to_num(influence_terms), [len(self.coefficients)], axis=-1)
        return within @ to_people, np.concatenate([within @ to_rest, between], axis=-1)

    @blas.one_thread()
    def tests(self, progress: Progress = silent) -> list[list[TestResult]]:
        """The scores' signs cannot be flipped, since the imputed times were drawn from the whole model.

        The latest events are passed over. They keep some of the bias of censoring, which would pass for shape.
        """
        latest = min(self.visits.subjects.quantile(self.visits.event_time, _TESTED_EVENTS), self.facts.horizon)
        return test_by_maxima(self, self.layout, latest, progress)

    def expected_under(self, pilot: Estimator) -> AdaptiveEstimator:
        """Of the complete cases: the pilot is a truth on their visits alone."""
        return self.complete_case.expected_under(pilot)

    @cached_property
    def _split(self) -> tuple[Floats, Floats]:
        """The matrices that take the influence terms of W to the people's, and to what is left of W."""
        moves = self.moves[self.cases]
        if self.everyone.is_clustered:
            censored = np.setdiff1d(np.arange(len(self.moves)), self.cases)
            mate = np.full(self.everyone.units, -1)
            mate[self.everyone.unit[self.cases]] = np.arange(len(self.cases))
            mate = mate[self.everyone.unit[censored]]
            np.add.at(moves, mate[mate >= 0], self.moves[censored[mate >= 0]])
        to_people = linalg.solve_triangular(self.root[: len(self.coefficients)], moves.T, trans="T")
        by_unit = self.visits.subjects.by_unit(to_people.T)
        values, vectors = np.linalg.eigh(np.eye(len(to_people)) - blas.cross_product(by_unit))
        return to_people, vectors * np.sqrt(np.maximum(values, 0))

    def _with_df_of_imputations(self, found: Estimates, between: Floats) -> Estimates:
        """B has M − 1 degrees of freedom. They are joined with the data's as by Satterthwaite, and never raise them."""
        share = between / np.maximum(found.variance, 1e-300)
        inverse = (1 - share) ** 2 / found.df + share**2 / (self.facts.imputations - 1)
        return replace(found, df=np.fmin(found.df, 1 / inverse))


@blas.one_thread()
def impute(
    complete_case: AdaptiveEstimator,
    histories: Histories,
    terms: Sequence[Term],
    cases: Ints,
    seed: int,
    progress: Progress,
) -> AdaptiveEstimator:
    """`cases` are the complete-case fit's people, as places in the histories. With nobody to impute, it is that fit."""
    horizon = horizon_of(histories)
    censored = len(censored_before(histories, horizon))
    if not censored:
        return complete_case
    people = histories.subjects.headcount
    size = len(complete_case.coefficients)
    limits.require_memory(
        8 * (8 * people * size + 24 * size**2 + 4 * (len(terms) + 4) * len(histories.y)),
        f"Imputing the event times of {censored:,} subjects",
        "Leave the censored subjects out, or use fewer covariates.",
    )
    pool = _Pool(people, size)
    pool.add(Chain(complete_case, histories, terms, horizon, seed).imputations(progress))
    count = len(pool.coefficients)
    later = int(np.count_nonzero(histories.observed.cause == NO_EVENT)) - censored
    shared = {one.name: getattr(complete_case, one.name) for one in fields(complete_case)}
    shared["coefficients"] = np.mean(pool.coefficients, axis=0)
    shared["root"] = pool.root()
    return ImputedEstimator(
        **shared,
        complete_case=complete_case,
        facts=ImputationFacts(horizon, censored, pool.events / count, later, count),
        everyone=histories.subjects,
        cases=cases,
        moves=pool.moves / count,
        covariances=tuple(pool.covariances),
        mean_edf=pool.edf / count,
    )


class _Pool:
    """Sums over the fits, which are too large to keep."""

    def __init__(self, people: int, size: int) -> None:
        self.coefficients: list[Floats] = []
        self.covariances: list[Courses] = []
        self.within = np.zeros((size, size))
        self.moves = np.zeros((people, size))
        self.edf = np.zeros(size)
        self.events = 0

    def add(self, imputations: Iterable[Completed]) -> None:
        for solution, people, events in imputations:
            assert isinstance(solution.equations, Individual)
            posterior = solution.posterior
            self.coefficients.append(posterior.coefficients)
            self.covariances.append(solution.equations.courses)
            self.within += blas.cross_product(covariance_root(solution, posterior.prior.precision))
            self.moves[people] += blas.product(solution.scores, posterior.inverse.T)
            self.edf += posterior.edf
            self.events += events

    def root(self) -> Floats:
        """(coefficients + M, coefficients) Cholesky's factor of W, above the scaled departures."""
        count = len(self.coefficients)
        within = self.within / count
        within.flat[:: len(within) + 1] *= 1 + 1e-12  # above round-off
        departures = np.array(self.coefficients) - np.mean(self.coefficients, axis=0)
        return np.vstack([linalg.cholesky(within), departures * math.sqrt((1 + 1 / count) / (count - 1))])
