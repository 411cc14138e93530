"""The leverage-adjusted sandwich (CR2) and Satterthwaite's degrees of freedom, after Bell and McCaffrey (2002).

A unit that holds much of what is known about a term pulls the fit towards itself, and its residuals hide its error.
Leverage is taken among the terms, as if each were constant, and serves for every function of the basis. With z the
terms, in coordinates in which Σ A_g = I, unit g has

    A_g = Σ_i w_i Σ_j z_ij z_ij' / d_i,        B_g = Σ_i w_i² Σ_j z_ij z_ij' / d_i,

its information and the variance of its score u_g, where d_i is the design effect of subject i's visits. The score at
the fit is û_g = u_g − A_g Σ u. Along each eigenvector of A_g, the matrix T_g restores its variance to that of u_g.
Without weights, T_g = (I − A_g)^(−1/2).
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.mean import IDENTITY, Mean, pearson
from tvcm.estimators.adaptive.variances import Posterior
from tvcm.estimators.visits import Visits
from tvcm.runtime import blas, limits
from tvcm.runtime.arrays import Flags, Floats, Ints

_NEGLIGIBLE = 1e-4  # a leverage whose adjustment would not show
_ALONE = 1e-8  # the share of a score's variance left at the fit, below which a unit has that direction to itself
_BLOCK_ROWS = 2**18


@dataclass(frozen=True)
class _Units:
    """For some set of terms."""

    root: Floats  # (terms, terms) L, with LL' the whole information
    information: Floats  # (units, terms, terms) A
    variance: Floats  # (units, terms, terms) B
    adjustment: Floats  # (units, terms, terms) T
    heavy: Flags  # (units,) those whose T is not the identity

    @classmethod
    def of(cls, information: Floats, variance: Floats) -> "_Units":
        whole = information.sum(axis=0)
        identity = np.eye(len(whole))
        root = np.linalg.cholesky(whole + 1e-12 * whole.trace() * identity)
        whiten = np.linalg.inv(root)
        information = whiten @ information @ whiten.T
        variance = whiten @ variance @ whiten.T

        heavy = np.trace(information, axis1=1, axis2=2) > _NEGLIGIBLE
        leverage, vectors = np.linalg.eigh(information[heavy])
        own = (vectors * (variance[heavy] @ vectors)).sum(axis=1)
        of_all = (vectors * (variance.sum(axis=0) @ vectors)).sum(axis=1)
        left = own * (1 - 2 * leverage) + leverage**2 * of_all
        restorable = (leverage > 1e-10) & (left > _ALONE * own)
        factor = np.sqrt(np.divide(own, left, out=np.ones_like(own), where=restorable))
        adjustment = np.tile(identity, (len(information), 1, 1))
        adjustment[heavy] = (vectors * factor[:, None]) @ vectors.transpose(0, 2, 1)
        return cls(root, information, variance, adjustment, heavy)

    def df(self, direction: Floats) -> float:
        """tr(Ω)² / tr(Ω²), with Ω the covariance of the units' c'T_g û_g. It is a diagonal D plus F K F'."""
        terms = len(direction)
        adjusted = self.adjustment @ direction
        fitted = np.einsum("gab,gb->ga", self.information, adjusted)
        shared = np.einsum("gab,gb->ga", self.variance, adjusted)
        diagonal = (adjusted * shared).sum(axis=1)
        factors = np.hstack([fitted, shared])
        core = np.block([[self.variance.sum(axis=0), -np.eye(terms)], [-np.eye(terms), np.zeros((terms, terms))]])
        of_low_rank = ((factors @ core) * factors).sum(axis=1)
        product = core @ (factors.T @ factors)
        trace = diagonal.sum() + of_low_rank.sum()
        squares = diagonal @ diagonal + 2 * diagonal @ of_low_rank + np.vdot(product, product.T)
        if trace <= _ALONE * diagonal.sum() or squares <= 0:
            return 1.0
        return float(np.clip(trace**2 / squares, 1, max(len(diagonal) - 1, 1)))


class _Tier(NamedTuple):
    """The functions of the basis that one set of terms has, and no other term."""

    terms: Ints
    columns: Ints  # (terms, functions) their coefficients
    wider: Ints  # (terms, wider functions) those of the functions that further terms have too
    regression: np.ndarray  # (wider functions, functions)


@dataclass(frozen=True)
class Leverage:
    layout: Layout
    unit: Ints  # (people,)
    terms: Ints  # that leverage is taken among. Nobody can hold much of a penalised one
    units: _Units  # for all of those

    @classmethod
    def of(cls, visits: Visits, layout: Layout, mean: Mean, correlation: float) -> "Leverage":
        subjects = visits.subjects
        terms = np.flatnonzero(~layout.penalised)
        limits.require_memory(
            8 * 6 * len(subjects.person) * len(terms) ** 2,
            f"Weighting or clustering {subjects.headcount:,} subjects with {len(terms)} terms",
            "Use fewer covariates.",
        )
        design_effect = 1 + (np.diff(visits.offsets) - 1) * correlation
        by_block = _products(visits, layout.standardise[terms], mean) * (subjects.weight / design_effect)[:, None, None]
        information = subjects.by_person(by_block)
        people = subjects.merged()
        variance = information * people.weight[:, None, None]
        return cls(layout, people.unit, terms, _Units.of(people.by_unit(information), people.by_unit(variance)))

    def adjusted(self, scores: Floats, information: Floats, posterior: Posterior) -> Floats:
        """(people, coefficients). T acts on the move C û that a score makes, one function of the basis at a time.

        A function that only some terms have takes the leverage among those. It is first made orthogonal to the
        functions that more terms have, or a part of their move would lie in its coefficient.
        """
        people = np.flatnonzero(self.units.heavy[self.unit])
        if not len(people):
            return scores
        penalised = information + np.diag(posterior.prior.precision)
        moves = blas.product(scores[people], posterior.inverse.T)
        tiers = _tiers(self.layout, self.terms, penalised)
        for tier in tiers:
            moves[:, tier.wider] += moves[:, tier.columns] @ tier.regression.T
        extra = np.zeros_like(moves)
        for tier in tiers:
            units = self._among(tier.terms)
            change = np.linalg.inv(units.root).T @ (units.adjustment - np.eye(len(tier.terms))) @ units.root.T
            extra[:, tier.columns] = change[self.unit[people]] @ moves[:, tier.columns]
        for tier in reversed(tiers):
            extra[:, tier.wider] -= extra[:, tier.columns] @ tier.regression.T
        adjusted = scores.copy()
        adjusted[people] += blas.product(extra, penalised.T)
        return adjusted

    def df(self, combinations: Floats) -> Floats:
        """(...) of combinations (..., terms) of the standardised terms."""
        return self._df_along(combinations[..., self.terms] @ np.linalg.inv(self.units.root).T)

    def df_of_sums(self, combinations: Floats, starts: Ints) -> Floats:
        """(curves, sums) of runs of (curves, points, terms), each along its points' principal direction.

        Their plain sum would not do: that of a change is zero.
        """
        whitened = combinations[..., self.terms] @ np.linalg.inv(self.units.root).T
        runs = np.split(whitened, starts[1:-1], axis=1)
        moments = np.stack([run.transpose(0, 2, 1) @ run for run in runs], axis=1)
        values, vectors = np.linalg.eigh(np.nan_to_num(moments))
        return self._df_along(vectors[..., -1] * (values[..., -1:] > 0))

    def _df_along(self, directions: Floats) -> Floats:
        flat = directions.reshape(-1, directions.shape[-1])
        unit_vectors = flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-300)
        distinct, place = np.unique(unit_vectors.round(10), axis=0, return_inverse=True)
        # Nothing is estimated along a direction of zeros, so it must not limit a difference that it enters.
        df = np.array([self.units.df(one) if one.any() else len(self.units.information) - 1.0 for one in distinct])
        return df[place].reshape(directions.shape[:-1])

    def _among(self, terms: Ints) -> _Units:
        if len(terms) == len(self.units.root):
            return self.units
        back = self.units.root[terms]
        return _Units.of(back @ self.units.information @ back.T, back @ self.units.variance @ back.T)


def _tiers(layout: Layout, terms: Ints, penalised: Floats) -> list[_Tier]:
    """Those of the fewest terms come first. The intercept has every function, so its block gives their products."""
    place = np.full((len(layout.runs), layout.function.max() + 1), -1)
    place[layout.term, layout.function] = np.arange(len(layout.term))
    place = place[terms]
    has = place >= 0
    tiers = []
    for pattern in sorted(np.unique(has[:, has[0]], axis=1).T, key=np.sum):
        own = (has == pattern[:, None]).all(axis=0)
        wider = has[pattern].all(axis=0) & ~own
        rows = penalised[place[0, wider]]
        regression = np.linalg.solve(rows[:, place[0, wider]], rows[:, place[0, own]])
        tiers.append(_Tier(np.flatnonzero(pattern), place[pattern][:, own], place[pattern][:, wider], regression))
    return tiers


def _products(visits: Visits, standardise: Floats, mean: Mean) -> Floats:
    """(blocks, terms, terms) Σ z z' over each one's visits, with z weighted as in the estimating equations."""
    terms = len(standardise)
    products = np.empty((len(visits.event_time), terms, terms))
    cuts = np.searchsorted(visits.offsets, np.arange(0, len(visits.time), _BLOCK_ROWS))
    for first, stop in itertools.pairwise(np.union1d(cuts, [len(products)])):
        rows = slice(visits.offsets[first], visits.offsets[stop])
        z = standardise[:, :1] + standardise[:, 1:] @ visits.x[:, rows]
        if mean.link != IDENTITY:
            z *= pearson(visits, mean, rows)[0]
        for term in range(terms):
            products[first:stop, term] = np.add.reduceat(z * z[term], visits.offsets[first:stop] - rows.start, axis=1).T
    return products
