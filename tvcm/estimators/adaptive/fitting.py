"""The fit: coefficients, variances, correlation and dispersion, each updated in turn until none moves."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tvcm.estimators import links
from tvcm.estimators.adaptive.axes import Span
from tvcm.estimators.adaptive.basis import CONSTANT, FINE, OWN, Basis
from tvcm.estimators.adaptive.equations import Exchangeable
from tvcm.estimators.adaptive.individual import Individual
from tvcm.estimators.adaptive.information import threads_at_most
from tvcm.estimators.adaptive.layout import CURVE, Layout
from tvcm.estimators.adaptive.leverage import Leverage
from tvcm.estimators.adaptive.likelihood import ROUGH_TOLERANCE, Likelihood
from tvcm.estimators.adaptive.mean import Mean, mean_model, pearson, predictors
from tvcm.estimators.adaptive.variances import Posterior, Prior, backfit_variances, estimate_variances
from tvcm.estimators.links import Link
from tvcm.estimators.visits import Visits, spread_sample
from tvcm.runtime import blas, limits, parallel
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, part

MOST_ROUNDS = 60
# A round's move is in standard errors, of the estimate that moved most among all that could be asked for.
_SETTLED_MOVE, _ROUGH_MOVE = 0.1, 3.0
_SETTLED_EXACT_MOVE = 2.0  # Gaussian single samples have no covariance to follow the step, which is then exact
_SETTLED_CHANGE = 0.03  # in the logarithm of a variance or of the dispersion
_BACKFITTED_CHANGE = 0.1  # that may be left in a variance which was estimated with the other covariates held
# Covariates are updated one at a time if there are so many, and so many people for each that they hardly compete.
_FEWEST_GROUPS, _PEOPLE_EACH = 8, 60
_CEILING = 1e3  # of a component's variance, over the response's
_OWN_VARIANCE = 0.1  # of a term along the shapes that subjects differ in, over the variance between subjects
_LONGEST_MOVE = 1.5  # of η in one round, under a log or a logit
# Of η from its mean. Under a log link, a run of zeros pushes the mean down without end, and any other value nearby then
# has a vast residual. A fit that sinks this low, or does not settle, starts again with a bounded variance function.
_VANISHING = -7.0
_EXTREME = 13.0  # of η from its mean: odds or a ratio of 400,000
# ν: the degrees of freedom that a component keeps in reserve. More widens the intervals where it might be hiding.
_FLOORS = {"t": 0.3, "s": 0.3, "t by s": 0.2, "edge t": 0.1, "edge s": 0.25, FINE: 0.2, CURVE: 0.5}
_OTHER_FLOOR = 0.05
_MOST_DISPERSION = 30.0  # among independent people, and its inverse the least
_STAGE = "Fitting the components"


@dataclass(frozen=True)
class Solution:
    """The coefficients' covariance is C (meat + P) C', with C and P those of the posterior."""

    equations: Exchangeable | Individual
    mean: Mean
    posterior: Posterior
    information: Floats  # (coefficients, coefficients)
    dispersion: float
    correlation: float  # of the last exchangeable round
    scores: Floats  # (people, coefficients) with the corrections for small samples
    meat: Floats  # (coefficients, coefficients) Σ score score', over the independent units
    leverage: Leverage | None  # with weights or clusters
    rounds: int
    converged: bool
    extreme: bool  # some fitted means are all but 0 or 1, as when the data separate

    def scores_at(self, visits: Visits, shift: Floats | None, progress: Progress) -> Floats:
        """(subjects, coefficients) of other responses, or with each term's spline (nodes, terms) moved by `shift`."""
        return self.equations.scores_at(visits, self.mean, shift, progress) / self.dispersion


def solve(visits: Visits, basis: Basis, layout: Layout, link: Link, individual: bool, progress: Progress) -> Solution:
    """Individual courses start from a rough exchangeable fit."""
    subjects, size = len(visits.event_time), len(layout.term)
    squares = 12 + individual * 8 * threads_at_most(visits)
    limits.require_memory(
        8 * ((3 + individual) * subjects * size + squares * size**2 + (1 + 3 * individual) * len(visits.y)),
        f"Fitting {size:,} coefficients to {subjects:,} subjects",
        "Make some effects constant, or use fewer covariates.",
    )
    for bounded in (False, True):
        fit = _Fit(Exchangeable(visits, basis, layout, link == "identity"), link, bounded)
        fit.iterate(part(progress, 0, 0.2 if individual else 1), roughly=individual)
        if individual and not fit.mean_collapsed:
            fit.allow_courses(part(progress, 0.2, 0.4, _STAGE))
            fit.iterate(part(progress, 0.4, 1))
        if not fit.mean_collapsed:
            break
    return fit.solution()


def solve_again(earlier: Solution, visits: Visits, progress: Progress) -> Solution:
    """One round on visits that are much like those of a Gaussian fit with random effects, on its basis.

    The coefficients are exact for the covariance and the variances, which one round brings close to their own.
    """
    old = earlier.equations
    assert isinstance(old, Individual)
    likelihood = old.likelihood.on(visits)
    start = likelihood.maximised(pearson(visits, earlier.mean, likelihood.rows)[1], progress, ROUGH_TOLERANCE)
    fit = _Fit(Individual(visits, old.basis, old.layout, True, start), "identity", False)
    fit.resume(earlier, progress)
    return fit.solution()


class _Fit:
    def __init__(self, equations: Exchangeable | Individual, link: Link, bounded: bool) -> None:
        self.equations: Exchangeable | Individual = equations
        self.visits = equations.visits
        self.link = link
        self.linear = link == "identity"
        self.bounded = bounded
        self.offset = float(links.predictor(link, _mean_response(self.visits)))
        self.sample = spread_sample(len(self.visits.y), 50_000)
        self.coefficients = np.zeros(len(equations.layout.term))
        self.power = 1.0
        self.dispersion = 1.0
        self.design_effect = 1.0  # the part of the dispersion that clusters cause
        self.prior: Prior | None = None
        self.meat: Floats | None = None  # among people, if the dispersion needed all of it
        self.may_backfit = True
        self.rounds = 0
        self.converged = False
        self.mean_collapsed = False

    def iterate(self, progress: Progress, roughly: bool = False) -> None:
        """Solves the penalised estimating equations (Liang and Zeger 1986)

            Σ_i u_i(b) / φ = P b,        u_i = w_i D_i'V_i⁻¹r_i,        P = diag(1 / σ²).

        For a Gaussian response, b so minimises Σ_i w_i r_i'V_i⁻¹r_i / φ + b'Pb. Each round:

        1. Estimates the working covariance V from the residuals, and with it the scores u and the information M.
        2. Estimates the dispersion φ from the spread of the independent units' scores.
        3. Estimates the components' variances σ² by REML (Wood 2011), on the equations linearised at b.
        4. Stops if b, σ² and φ have all but ceased to move.
        5. Takes Fisher's scoring step, to (M/φ + P)⁻¹(Σu + Mb)/φ.

        With many covariates, steps 3 and 5 take one at a time, and all together only once the rounds have settled. With
        `roughly` it stops as soon as the residuals are good enough to choose a covariance from.
        """
        for done in range(MOST_ROUNDS):

            def report(*_: object, share: float = 1 - 0.75**done) -> None:
                progress(share, _STAGE)

            self.rounds = done + 1

            # 1. Working covariance
            self.equations.update(self._mean(self.coefficients), report)
            if isinstance(self.equations, Exchangeable):
                self.unit = self.equations.unit
                self.correlation = self.equations.weighting.correlation
            self.information = self.equations.information()

            # 2. Dispersion. The first round has no posterior to judge it by.
            old_dispersion = self.dispersion
            if done:
                self._estimate_dispersion()

            # 3. Variances
            step = self._estimate_variances(report)

            # 4. Convergence
            moved = math.sqrt(abs(step @ self.information @ step + step**2 @ self.posterior.prior.precision))
            is_steady = moved < _SETTLED_MOVE and abs(self.dispersion / old_dispersion - 1) < _SETTLED_CHANGE
            if self.linear and len(self.visits.y) == len(self.visits.event_time):
                is_steady = moved < _SETTLED_EXACT_MOVE
            self.converged = done > 0 and is_steady and self.posterior.remaining_change < _SETTLED_CHANGE
            if len(self._groups) > 1 and (self.converged or self.rounds == MOST_ROUNDS // 3):
                self.converged &= self._join_groups(report)
            if self.converged:
                self.coefficients = self.posterior.coefficients
                return

            # 5. Scoring step
            self._take(step)
            if self.mean_collapsed or (roughly and (self.linear or moved < _ROUGH_MOVE)):
                return

    def resume(self, earlier: Solution, progress: Progress) -> None:
        """A round of `iterate`, from where another fit ended."""
        self.may_backfit = False
        self.offset = earlier.mean.offset
        self.coefficients = earlier.posterior.coefficients
        self.posterior = earlier.posterior
        self.prior = earlier.posterior.prior
        self.correlation = earlier.correlation
        self.equations.update(self._mean(self.coefficients), progress)
        self.information = self.equations.information()
        self._estimate_dispersion()
        self._take(self._estimate_variances(progress))
        self.rounds = 1
        self.converged = earlier.converged

    def allow_courses(self, progress: Progress) -> None:
        """Chooses their covariance, and gives the mean their shapes."""
        old, visits = self.equations, self.visits
        likelihood = Likelihood.of(visits, Span.of(visits), old.basis.since_entry.origin)
        weights, residuals = pearson(visits, self._mean(self.coefficients), likelihood.rows)
        start = likelihood.chosen(residuals, progress)
        factor = start.courses.factor
        basis = old.basis.with_shapes(
            start.courses.shapes, factor @ factor.T * start.courses.noise / np.mean(weights**2), self.linear
        )
        layout, prior = old.layout.on(basis), self.posterior.prior
        kept = np.isin(layout.component, [*old.basis.components, CURVE])
        self.coefficients, before = np.zeros(len(kept)), self.coefficients
        self.coefficients[kept] = before
        self.prior = _first_prior(layout, self.unit, self.linear)
        self.prior.variance[layout.block[kept]] = prior.variance[prior.block]
        self.equations = Individual(visits, basis, layout, self.linear, start)
        self.dispersion = start.likelihood.design_effect

    def solution(self) -> Solution:
        """With the sandwich's meat, corrected for the residuals being smaller than the errors."""
        subjects = self.visits.subjects
        posterior = replace(self.posterior, coefficients=self.coefficients)
        mean = self._mean(self.coefficients)
        scores = self.scores
        edf = posterior.edf.sum()
        leverage = None
        if subjects.is_clustered or subjects.is_weighted:
            leverage = Leverage.of(self.visits, self.equations.layout, mean, self.correlation)
            scores = leverage.adjusted(scores, self.information, posterior)
            edf = max(edf - len(leverage.terms), 0)  # the leverages allow for each term's constant
        meat = self.meat
        if meat is None or scores is not self.scores or subjects.is_clustered:
            meat = blas.cross_product(subjects.merged().by_unit(scores))
        inflation = self._inflation(edf)
        scores *= math.sqrt(inflation) / self.dispersion
        return Solution(
            equations=self.equations,
            mean=mean,
            posterior=posterior,
            information=self.information,
            dispersion=self.dispersion,
            correlation=self.correlation,
            scores=scores,
            meat=meat * (inflation / self.dispersion**2),
            leverage=leverage,
            rounds=self.rounds,
            converged=self.converged,
            extreme=not self.linear and bool(np.abs(self._moves(self.coefficients)).max() > _EXTREME),
        )

    def _inflation(self, edf: float) -> float:
        """n / (n − edf), and at most 2.

        Subjects share the degrees of freedom, so exchangeable equations allow for half of them. Individual ones allow
        for all, since their covariance is fitted to the same residuals.
        """
        subjects = self.visits.subjects
        people = max(subjects.headcount / self.design_effect, subjects.units)
        spent = edf if isinstance(self.equations, Individual) else edf / 2
        return people / max(people - spent, people / 2)

    def _estimate_dispersion(self) -> None:
        """How much noisier the coefficients are than the working model says, as serial correlation, weights and
        clusters make them. Without it the variances would follow single subjects.

        It is tr(P C meat C') over tr(P C expected C'), among the components whose variance is free. With many
        covariates, C is taken as having no ties between them.
        """
        subjects = self.visits.subjects
        prior = self.posterior.prior
        groups = self._groups
        self.scores = subjects.by_person(self.equations.scores)
        self.meat = None
        varying = prior.free[prior.block]
        if not varying.any():
            self.dispersion = 1.0
            return
        score_variance = self.equations.score_variance(self.information)

        def traces(own: slice) -> Floats:
            bread = (self.posterior.inverse[own, own] * np.sqrt(prior.precision[own])[:, None])[varying[own]]
            metric = blas.cross_product(bread)
            meat = of_clusters = blas.cross_product(self.scores[:, own])
            if len(groups) == 1:
                self.meat = meat
            if subjects.is_clustered:
                of_clusters = blas.cross_product(subjects.by_unit(self.equations.scores[:, own]))
            return np.array([np.vdot(metric, one) for one in (score_variance[own, own], meat, of_clusters)])

        expected, among_people, among_clusters = np.sum(parallel.each(traces, groups), axis=0)
        if not expected > 0:
            return
        if subjects.is_clustered and among_people > 0:
            # A few clusters can agree by chance, and are no more informative for it than independent people.
            self.design_effect = max(float(among_clusters / among_people), 1.0)
        ratio = float(np.clip(among_people / expected, 1 / _MOST_DISPERSION, _MOST_DISPERSION))
        self.dispersion = ratio * self.design_effect

    @property
    def _groups(self) -> list[slice]:
        layout = self.equations.layout
        groups = layout.groups
        if self.may_backfit and _FEWEST_GROUPS <= len(groups) <= self.visits.subjects.units / _PEOPLE_EACH:
            return groups
        return [slice(0, len(layout.term))]

    def _estimate_variances(self, progress: Progress) -> Floats:
        """With the coefficients that go with them, as a step from the present ones."""
        tolerance, steps = (_SETTLED_CHANGE, 8 if self.linear else 3) if self.prior else (0.7, 4)
        prior = self.prior or _first_prior(self.equations.layout, self.unit, self.linear)
        self.information /= self.dispersion
        self.target = self.equations.scores.sum(axis=0) / self.dispersion + self.information @ self.coefficients
        search = tolerance, steps, progress, self.equations.independent_scale
        if len(groups := self._groups) > 1:
            self.posterior = backfit_variances(self.information, self.target, prior, self.coefficients, groups, *search)
        else:
            self.posterior = estimate_variances(self.information, self.target, prior, *search)
        self.prior = self.posterior.prior
        return self.posterior.coefficients - self.coefficients

    def _join_groups(self, progress: Progress) -> bool:
        """Whether the dispersion holds for all the covariates together. If not, the rounds go on so."""
        self.may_backfit = False
        search = _BACKFITTED_CHANGE, 8, progress, self.equations.independent_scale
        self.posterior = estimate_variances(self.information, self.target, self.posterior.prior, *search)
        self.prior = self.posterior.prior
        backfitted = self.dispersion
        self.information *= backfitted
        self._estimate_dispersion()
        self.information /= backfitted
        holds = abs(self.dispersion / backfitted - 1) < _SETTLED_CHANGE
        self.dispersion = backfitted
        return holds

    def _take(self, step: Floats) -> None:
        if not self.linear:
            step *= _LONGEST_MOVE / max(np.abs(self._moves(step)).max(), _LONGEST_MOVE)
        self.coefficients = self.coefficients + step
        if self.link == "log":
            self.power = _power(self.equations.spread, self.power)
            stuck = self.rounds > MOST_ROUNDS // 2
            self.mean_collapsed = not self.bounded and (stuck or self._moves(self.coefficients).min() < _VANISHING)

    def _mean(self, coefficients: Floats) -> Mean:
        basis, layout = self.equations.basis, self.equations.layout
        return mean_model(basis, layout, coefficients, self.offset, self.link, self.power, self.bounded)

    def _moves(self, coefficients: Floats) -> Floats:
        """Of η from its mean, at a sample of the visits."""
        return predictors(self.visits, self._mean(coefficients)._replace(offset=0.0), self.sample)


def _mean_response(visits: Visits) -> Floats:
    """With each person's rows counted once."""
    shares = visits.subjects.share[visits.subject] if visits.subjects.has_repeats else None
    return np.asarray(np.average(visits.y, weights=shares))


def _first_prior(layout: Layout, unit: float, linear: bool) -> Prior:
    """Constants have a prior too wide to matter. It only keeps them finite where the data separate."""
    first = np.unique(layout.block, return_index=True)[1]
    name = layout.component[first]
    free, own = ~np.isin(name, (CONSTANT, *OWN)), np.isin(name, OWN)
    variance = np.where(own, _OWN_VARIANCE, unit * np.where(free, 0.02, 1e8 if linear else 400.0))
    variance[own & layout.unweighted[first]] *= 1e-4  # working independence sees those shapes as well as any
    floor = np.array([_FLOORS.get(one, _OTHER_FLOOR) for one in name])
    return Prior(layout.block, variance, free, floor, ceiling=_CEILING * unit)


def _power(spread: Floats, before: float) -> float:
    """Park's test: the slope of log variance on log mean over bins of the mean, kept between 1 and 2."""
    rows, means, squares = spread[spread[:, 2] > 0].T
    if not len(rows):
        return before
    weight = rows / np.sqrt(rows + 20)  # a thin bin understates a skewed variance
    x, y = np.log(means / rows), np.log(squares / rows)
    x -= np.average(x, weights=weight)
    # The ridge leaves the power at 1 while the means are all alike.
    return float(
        np.clip(1 + np.average(x * (y - x), weights=weight) / (np.average(x * x, weights=weight) + 0.01), 1, 2)
    )
