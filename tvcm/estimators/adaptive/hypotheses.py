"""Score tests of a term's shape.

The term is fitted again without the components in question. Each subject's scores for those, less what the fitted ones
explain, have mean zero if the hypothesis holds, and flipping subjects' or clusters' signs gives their distribution.

The model is linearised at the full fit, and the other terms keep their variances. They can then be eliminated, which
leaves a small problem in the term's own coefficients: with C its block of the inverse, its information is C⁻¹ − P.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from tvcm.estimators.adaptive.basis import BEFORE_EVENT, CONSTANT, OWN, SINCE_ENTRY, Basis
from tvcm.estimators.adaptive.fitting import Solution
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.variances import Posterior, Prior, estimate_variances
from tvcm.estimators.maxima import DRAWS, draw_maxima
from tvcm.estimators.protocol import HYPOTHESES, Estimates, Estimator, TestResult
from tvcm.estimators.visits import Visits, on_own_scale, triangle
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.runtime.progress import Progress, part

_KEPT = dict(zip(HYPOTHESES, [(), (CONSTANT,), (CONSTANT, *SINCE_ENTRY), (CONSTANT, *BEFORE_EVENT)], strict=True))
_FLIPS = 3999
_JOINT_WEIGHT = 0.75  # of components in both times, which are many and are seldom the only ones present
_MOST_UNITS = 1000  # more subjects or clusters than this flip their signs in groups


def test_shapes(
    estimator: Estimator, basis: Basis, layout: Layout, solution: Solution, progress: Progress
) -> list[list[TestResult]]:
    visits, terms = estimator.visits, np.eye(len(layout.runs))[: layout.own_terms]
    units = visits.subjects.units
    t, s, groups = _grid(visits, visits.subjects.quantile(visits.event_time, 0.99))
    flips = np.random.default_rng(0).integers(2, size=(_FLIPS, min(units, _MOST_UNITS))).astype(np.float32) * 2 - 1
    # A few clusters have only so many ways to flip.
    least = 0.5 ** (units - 1) if visits.subjects.is_clustered else 0
    outcomes = []
    for k, term in enumerate(terms):
        report = part(progress, k / len(terms), (k + 1) / len(terms), "Testing")
        weights = on_own_scale(visits, term) @ layout.standardise.T
        own = _Term(estimator, basis, layout, solution, weights, flips, report)
        p_values = np.maximum(parallel.each(own.p_value, list(_KEPT.values())), least).tolist()
        found = estimator.at(t, s, term[None], with_influence_terms=True)
        outcomes.append([_outcome(p, found, group, t, s) for p, group in zip(p_values, groups, strict=True)])
    return outcomes


def test_by_maxima(estimator: Estimator, layout: Layout, latest: float, progress: Progress) -> list[list[TestResult]]:
    """The largest standardised departure from each hypothesis, against the largest that the estimates' errors give,
    over the event times up to `latest`.
    """
    t, s, groups = _grid(estimator.visits, latest)
    terms = np.eye(len(layout.runs))[: layout.own_terms]
    outcomes: list[list[TestResult]] = []
    for k, term in enumerate(terms):
        progress(k / len(terms), "Testing")
        found = estimator.at(t, s, term[None], with_influence_terms=True)
        outcomes.append([_outcome(_p_of_maximum(found, group), found, group, t, s) for group in groups])
    return outcomes


def test_bends(own: Flags, coefficients: Floats, root: Floats, posterior: Posterior, df: float, exact: bool) -> float:
    """The score test that the variance of one penalised block, `own`, is zero (Lin 1997), with the sandwich's errors.

    With the other coefficients eliminated, the block's score at zero is C⁻¹b, where C is its part of the inverse.
    Unless the errors are `exact`ly this posterior's, the block's own prior stays among them, which is conservative.
    """
    to_score = np.linalg.inv(posterior.inverse[np.ix_(own, own)])
    score = to_score @ coefficients[own]
    errors = root[:, own] @ to_score.T
    covariance = errors.T @ errors - exact * np.diag(posterior.prior.precision[own])
    weights = np.maximum(np.linalg.eigvalsh(covariance), 0)
    rng = np.random.default_rng(0)
    draws = rng.chisquare(1, (DRAWS, len(weights))) @ weights / (rng.chisquare(df, DRAWS) / df)
    return (np.count_nonzero(draws >= score @ score) + 1) / (DRAWS + 1)


def _p_of_maximum(found: Estimates, group: Ints | None) -> float:
    _, difference, errors = _departures(found, group)
    if not len(difference):
        return np.nan
    largest = (np.abs(difference) / np.linalg.norm(errors, axis=1)).max()
    tail = special.stdtr(np.median(found.df[found.supported]), -largest)
    return (np.count_nonzero(draw_maxima(errors @ errors.T) >= -special.ndtri(tail)) + 1) / (DRAWS + 1)


def _grid(visits: Visits, latest: float) -> tuple[Floats, Floats, tuple[Ints | None, ...]]:
    """Points (t, s), and for each hypothesis the groups of them that it says are alike."""
    ends = visits.event_time
    t, s = triangle(latest or float(ends[-1]), 20, ends[0], visits.origin)
    groups = (None, np.zeros(len(t), int), np.unique(t, return_inverse=True)[1], np.unique(s, return_inverse=True)[1])
    return t, s, groups


class _Term:
    """One term in its own units, θ = Lb + level, where L adds up the standardised terms that it is made of."""

    def __init__(
        self,
        estimator: Estimator,
        basis: Basis,
        layout: Layout,
        solution: Solution,
        weights: Floats,
        flips: np.ndarray,
        progress: Progress,
    ) -> None:
        self._visits, self._basis, self._layout, self._solution = estimator.visits, basis, layout, solution
        self._flips, self._progress = flips, progress
        posterior, weight = (
            solution.posterior,
            np.where(abs(weights) > 1e-12 * abs(weights).max(), weights, 0)[layout.term],
        )
        functions, place = np.unique(layout.function[weight != 0], return_inverse=True)
        adding = np.zeros((len(functions), len(weight)))
        adding[place, np.flatnonzero(weight)] = weight[weight != 0]
        self._component = layout.component[[np.flatnonzero(layout.function == f)[0] for f in functions]]
        self._estimate = adding @ posterior.coefficients + weights[0] * solution.mean.offset * (
            self._component == CONSTANT
        )

        variance = adding**2 @ posterior.prior.variance[layout.block]
        bread = adding @ posterior.inverse
        whole = np.linalg.inv(bread @ adding.T / np.sqrt(np.outer(variance, variance))) / np.sqrt(
            np.outer(variance, variance)
        )
        self._to_scores = whole @ bread  # (functions, coefficients)
        self._to_coefficients = posterior.inverse @ adding.T @ whole  # how the fit follows a change in θ
        self._information, self._target = whole - np.diag(1 / variance), whole @ self._estimate
        names, first, block = np.unique(self._component, return_index=True, return_inverse=True)
        floor = posterior.prior.floor[layout.block[abs(adding[first]).argmax(axis=1)]]
        ceiling = posterior.prior.ceiling * float(weights @ weights)
        self._prior = Prior(block, variance[first], ~np.isin(names, (CONSTANT, *OWN)), floor, ceiling)

    def p_value(self, kept_components: tuple[str, ...]) -> float:
        """NaN if the term has nothing beyond these components: the hypothesis was then assumed."""
        kept = np.isin(self._component, kept_components)
        if kept.all():
            return np.nan
        information, null = self._information, np.zeros(len(kept))
        explained, precision = np.zeros((len(kept), 0)), np.zeros(0)
        if kept.any():
            blocks, block = np.unique(self._prior.block[kept], return_inverse=True)
            old = self._prior
            prior = replace(
                old, block=block, variance=old.variance[blocks], free=old.free[blocks], floor=old.floor[blocks]
            )
            fit = estimate_variances(
                information[np.ix_(kept, kept)], self._target[kept], prior, 0.03, 20, self._progress
            )
            null[kept], explained, precision = fit.coefficients, information[:, kept] @ fit.inverse, fit.prior.precision

        scores = self._scores_at(null)
        scores = (scores - scores[:, kept] @ explained.T)[:, ~kept]
        seen = (self._target - information @ null)[~kept]
        # What the prior takes from the fitted components is left in the residuals, and adds to the scores.
        shrunk = np.random.default_rng(1).standard_normal((_FLIPS, len(precision))) * np.sqrt(precision)
        draws = self._flips @ scores.astype(np.float32) + shrunk @ explained[~kept].T
        return _combined(np.vstack([seen, draws]), self._component[~kept])

    def _scores_at(self, null: Floats) -> Floats:
        """(clusters, functions) with the term held at `null`."""
        solution, basis, layout = self._solution, self._basis, self._layout
        shift = basis.values @ layout.by_function(self._to_coefficients @ (null - self._estimate), basis)
        scores = self._visits.subjects.by_unit(solution.scores_at(self._visits, shift, self._progress))
        clusters = self._flips.shape[1]
        signs = np.random.default_rng(2).integers(2, size=len(scores)) * 2.0 - 1
        together = np.zeros((clusters, scores.shape[1]))
        for first in range(0, len(scores), clusters):
            rows = slice(first, first + clusters)
            together[: len(signs[rows])] += signs[rows, None] * scores[rows]
        return together @ self._to_scores.T


def _combined(scores: Floats, component: np.ndarray) -> float:
    """`scores` is (1 + flips, functions), the observed first. The statistic is the most extreme component's size."""
    names = np.unique(component)
    sizes = np.array([(scores[:, component == one] ** 2).sum(axis=1) for one in names])
    usual = sizes[:, 1:].mean(axis=1)
    informed = usual > 1e-14 * usual.max()
    if not informed.any():
        return np.nan
    weight = np.where(np.isin(names, (CONSTANT, *SINCE_ENTRY, *BEFORE_EVENT)), 1, _JOINT_WEIGHT)
    largest = (sizes[informed] * (weight[informed] / usual[informed])[:, None]).max(axis=0)
    return float(np.mean(largest >= largest[0]))


def _outcome(p_value: float, found: Estimates, group: Ints | None, t: Floats, s: Floats) -> TestResult:
    """With the supported point where the full fit is furthest, in standard errors, from zero or its group's mean."""
    places, difference, errors = _departures(found, group)
    if np.isnan(p_value) or not len(places):
        return TestResult()
    peak = (np.abs(difference) / np.sqrt((errors**2).sum(axis=1))).round(6).argmax()
    place = places[peak]
    return TestResult(-special.ndtri(p_value / 2), p_value, t[place], s[place], difference[peak], len(places))


def _departures(found: Estimates, group: Ints | None) -> tuple[Ints, Floats, Floats]:
    """The supported points that can depart from zero or their group's mean, their departures, and its errors."""
    used: Flags = found.supported[0]
    contrasts = np.eye(used.sum())
    if group is not None:
        together = (group[used, None] == group[used]) * found.effective[0, used]
        contrasts -= together / together.sum(axis=1, keepdims=True)
    difference = contrasts @ found.estimate[0, used]
    errors = contrasts @ found.influence_terms[0, used]
    real = (errors**2).sum(axis=1) > 1e-12 * found.variance[0, used]
    return np.flatnonzero(used)[real], difference[real], errors[real]
