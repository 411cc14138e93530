"""Which coefficient belongs to which term and component, and the standardised covariates that they multiply."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvcm.cohort.cohort import Term
from tvcm.estimators.adaptive.basis import CONSTANT, Basis
from tvcm.estimators.terms import covariate_terms
from tvcm.estimators.visits import Visits
from tvcm.request.smoothing import Effect
from tvcm.runtime.arrays import Flags, Floats, Ints, varies_within

CURVE = "curve"  # the component of a penalised term, which is one function of a curve in a covariate or a clock
_LEAST_GROUP = 100  # coefficients


@dataclass(frozen=True)
class Layout:
    effects: tuple[Effect, ...]  # (terms,)
    standardise: Floats  # (terms, terms) z = standardise @ (1, visits.x)
    covariate: Ints  # (terms,) the covariate or interaction that each belongs to
    penalised: Flags  # (terms,)
    own_terms: int  # the first so many mean something alone. The rest are the functions of curves
    runs: Ints  # (terms, 3) each term's first function of the basis, how many it has, and its first coefficient
    term: Ints  # (coefficients,)
    function: Ints  # (coefficients,) of the basis
    component: np.ndarray  # (coefficients,) names
    block: Ints  # (coefficients,) those of one block share a variance: one component of one covariate's terms
    unweighted: Flags  # (coefficients,) whether the term changes within a subject

    @classmethod
    def of(cls, visits: Visits, terms: Sequence[Term], effects: Sequence[Effect], basis: Basis) -> "Layout":
        covariates = covariate_terms(terms)
        moments, changes = _moments(visits)
        penalised = np.array([term.is_penalised for term in terms])
        standardise = _standardiser(moments, covariates, effects, penalised)
        covariate = np.empty(len(terms), np.int64)
        for k, places in enumerate(covariates.values()):
            covariate[places] = k
        own_terms = sum(term.function is None for term in terms)
        coefficients = _coefficients(basis, effects, covariate, penalised, (standardise != 0) @ changes)
        return cls(tuple(effects), standardise, covariate, penalised, own_terms, **coefficients)

    def on(self, basis: Basis) -> "Layout":
        """The same terms on another basis."""
        changes = self.unweighted[self.runs[:, 2]]
        return replace(self, **_coefficients(basis, self.effects, self.covariate, self.penalised, changes))

    @property
    def varying(self) -> Flags:
        return self.component != CONSTANT

    @property
    def groups(self) -> list[slice]:
        """Runs of whole covariates' coefficients, that can be updated one at a time."""
        if (np.diff(self.covariate) < 0).any():
            return [slice(0, len(self.term))]
        ends = [0]
        for start in self.runs[np.flatnonzero(np.diff(self.covariate)) + 1, 2].tolist():
            if min(start - ends[-1], len(self.term) - start) >= _LEAST_GROUP:
                ends.append(start)
        return list(itertools.starmap(slice, itertools.pairwise([*ends, len(self.term)])))

    def by_function(self, coefficients: Floats, basis: Basis) -> Floats:
        """(functions, terms), with zeros where a term lacks a function."""
        table = np.zeros((basis.values.shape[1], len(self.effects)))
        table[self.function, self.term] = coefficients
        return table


def _coefficients(
    basis: Basis, effects: Sequence[Effect], covariate: Ints, penalised: Flags, changes: Flags
) -> dict[str, Any]:
    """The fields of `Layout` that depend on the basis."""
    runs = [basis.functions(effect, k == 0) for k, effect in enumerate(effects)]
    counts = [run.stop - run.start for run in runs]
    term = np.repeat(np.arange(len(effects)), counts)
    function = np.r_[tuple(runs)]
    components = np.array([*basis.components, CURVE])
    of_basis = np.searchsorted([run.stop for run in basis.components.values()], function, "right")
    part = np.where(penalised[term], len(components) - 1, of_basis)
    return {
        "runs": np.column_stack([[run.start for run in runs], counts, np.cumsum(counts) - counts]),
        "term": term,
        "function": function,
        "component": components[part],
        "block": np.unique(covariate[term] * len(components) + part, return_inverse=True)[1],
        "unweighted": changes[term],
    }


def _standardiser(
    moments: Floats, covariates: dict[tuple[str, ...], list[int]], effects: Sequence[Effect], penalised: Flags
) -> Floats:
    """Each covariate's terms, less their regression on the intercept, with unit variance and no correlation.

    An interaction also loses its regression on its parts, where they can vary as it does. The prior is then the same
    whatever the units, origins and reference levels are. A curve's penalised terms lose their regression on its first,
    and keep their scale, which is their penalty.
    """
    standardise = np.eye(len(moments))
    for columns, all_own in list(covariates.items())[1:]:
        own = [place for place in all_own if not penalised[place]]
        if bends := [place for place in all_own if penalised[place]]:
            standardise[bends] = _less_regression(moments, bends, [0, *own])
        effect = effects[own[0]]
        lower = [
            place
            for others, places in covariates.items()
            if set(others) < set(columns) and (effect == "constant" or effects[places[0]] in ("surface", effect))
            for place in places
        ]
        rows = _less_regression(moments, own, lower)
        covariance = rows @ moments @ rows.T
        # The symmetric root keeps each column as like its own term as it can be.
        spread = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        standardise[own] = (vectors / np.sqrt(values)) @ vectors.T @ (rows / spread[:, None])
    return standardise


def _less_regression(moments: Floats, own: list[int], others: list[int]) -> Floats:
    """(own, terms)"""
    rows = np.eye(len(moments))[own]
    rows[:, others] = -np.linalg.solve(moments[np.ix_(others, others)], moments[np.ix_(others, own)]).T
    return rows


def _moments(visits: Visits) -> tuple[Floats, Flags]:
    """The mean of (1, x)(1, x)' over each person's visits, and which terms change within some subject."""
    x = visits.x
    moments = np.ones((len(x) + 1, len(x) + 1))
    if visits.subjects.has_repeats:
        shares = visits.subjects.share[visits.subject]
        shares /= shares.sum()
        moments[0, 1:] = x @ shares
        moments[1:, 1:] = (x * shares) @ x.T
    else:
        moments[0, 1:] = x.mean(axis=1)
        moments[1:, 1:] = x @ x.T / len(visits.time)
    moments[1:, 0] = moments[0, 1:]
    changes = varies_within(x, visits.offsets).any(axis=1)
    return moments, np.append(False, changes)
