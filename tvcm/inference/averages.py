"""Weighted sums of a curve's values on either scale, by the delta method.

    result = Σ_p w_p g(η_p),        its influence terms = Σ_p w_p g'(η_p) × the influence terms of η_p.

A ratio is averaged as its logarithm, since a mean of ratios would change with the reference level. A pooled result is
conditional on the observed event times.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tvcm.estimators.protocol import Estimates, Estimator, Reason, WeightedSums
from tvcm.inference import intervals, pooling
from tvcm.inference.contrast_weights import ContrastWeights, Pool
from tvcm.inference.controls import Controls
from tvcm.inference.curves import Curves
from tvcm.inference.own_covariates import OwnCovariates
from tvcm.inference.pooling import Coverage
from tvcm.inference.scales import Measure
from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.runtime.progress import Progress, part, silent


@dataclass(frozen=True)
class Contrasts:
    """The results for each curve, before they get their intervals."""

    found: Estimates  # on each curve's own scale, or for a ratio its logarithm
    curves: Curves
    lengths: Floats  # (curves,) the sum of a level's weights; 0 for a difference
    pool: Pool | None  # None on one slice
    kept: Floats  # (curves, members) how many subjects of each were pooled
    eligible: Floats  # (curves, members) how many might have been
    controls: Ints | None = None  # (curves,) the size of the risk set, or its median over the pool
    sides: tuple["Contrasts", ...] = ()  # the cases and their controls, of which these are the difference

    def table(self, where: Mapping[str, Floats], level: float, banded: bool = False) -> pd.DataFrame:
        results = self.found.estimate.shape[1]
        counts = {}
        if self.pool:
            counts = {"subjects": self.kept.sum(axis=1), "left_out": (self.eligible - self.kept).sum(axis=1)}
        if self.controls is not None:
            counts["controls"] = self.controls
        columns = intervals.columns(*self._for_intervals(), where, level, banded)
        del columns["degree"]
        return pd.DataFrame(columns | {name: np.repeat(one, results).astype(np.int64) for name, one in counts.items()})

    def change(self, earlier: int, later: int | slice, what: str = "change") -> "Contrasts":
        """One result or several minus another, which so are of the same subjects."""
        changed = difference(self.found, np.s_[:, [earlier]], np.s_[:, later if isinstance(later, slice) else [later]])
        return replace(self, found=changed, curves=self.curves.subtracted(what), lengths=0 * self.lengths, sides=())

    def minus_first(self, estimator: Estimator) -> "Contrasts":
        """Each later curve minus the first."""
        curves = self.curves.only(slice(1, None)).minus(self.curves.names[0])
        found = difference(self.found, np.s_[:1, :], np.s_[1:, :])
        largest_df = estimator.largest_df(curves.combinations - self.curves.combinations[:1])
        found = replace(found, df=np.minimum(found.df, largest_df[:, None]))
        are_apart = (self.eligible[1:] != self.eligible[:1]).any(axis=1, keepdims=True)  # as two causes are

        def of_both(counts: Floats) -> Floats:
            together = np.minimum(counts[1:] + counts[:1], self.pool.counts if self.pool else 1)
            return np.where(are_apart, together, np.minimum(counts[1:], counts[:1]))

        return Contrasts(found, curves, 0 * self.lengths[1:], self.pool, of_both(self.kept), of_both(self.eligible))

    def _for_intervals(self) -> tuple[Estimates, Curves]:
        """A level goes back to the model's scale, so that its limits stay within range. A difference stays as it is."""
        found, measures = self.found, []
        estimate, stretch = found.estimate.copy(), np.ones_like(found.estimate)
        for k, measure in enumerate(self.curves.measures):
            if self.lengths[k] > 0 and not measure.is_ratio:
                measure = measure.times(self.lengths[k])
                estimate[k] = measure.forward(estimate[k])
                stretch[k] = 1 / np.maximum(measure.slope(estimate[k]), 1e-150)
            elif not measure.is_ratio:
                measure = measure.as_it_stands()
            measures.append(measure)
        variance, influence_terms = (
            found.variance * stretch**2,
            found.influence_terms * np.nan_to_num(stretch)[..., None],
        )
        moved = replace(found, estimate=estimate, variance=variance + 0 * estimate, influence_terms=influence_terms)
        return moved, replace(self.curves, measures=tuple(measures))


def difference(found: Estimates, a: tuple[Any, Any], b: tuple[Any, Any]) -> Estimates:
    """b minus a, where each is a choice of (curves, results)."""
    influence_terms = found.influence_terms[b] - found.influence_terms[a]
    estimate = found.estimate[b] - found.estimate[a]
    variance = (influence_terms**2).sum(axis=2)
    return Estimates(
        estimate=estimate,
        # Both sides may be flat, with no influence terms at all. Their variances are then the floor of round-off.
        variance=np.where(variance > 0, variance, found.variance[a] + found.variance[b]) + 0 * estimate,
        df=np.minimum(found.df[a], found.df[b]),
        effective=np.minimum(found.effective[a], found.effective[b]),
        reason=np.maximum(found.reason[a], found.reason[b]),
        outside=found.outside[a] | found.outside[b],
        subjects=found.subjects[b[1]],
        polynomial_degree=found.polynomial_degree[b[1]],
        influence_terms=influence_terms,
    )


def summarise(
    estimator: Estimator,
    curves: Curves,
    contrast: ContrastWeights,
    versus: Floats | None = None,
    one_slice: bool = False,
    progress: Progress = silent,
    controls: Controls | None = None,
) -> Contrasts:
    """`versus` (curves, terms) is subtracted, under each curve's own measure; a row of zeros subtracts nothing. The
    same result among the `controls` is then subtracted too.

    On one slice a result needs support at all its points. A pooled one leaves out the event times that the data do not
    reach, the same for all its results, and is judged as a whole.
    """
    people = OwnCovariates(estimator.visits, contrast, one_slice) if curves.of_cohort else None
    sides = _Sides.of(curves, versus, people)
    at = estimator.at if one_slice else estimator.values_at
    points = at(contrast.t, contrast.s, sides.stacked, progress=part(progress, 0, 0.5))
    points = _within_clocks(points, curves, contrast.t)
    coverage = in_both = sides.coverage(points, estimator.extrapolates)
    if controls:
        their_points = controls.at(contrast.t, contrast.s, sides.stacked, one_slice)
        their_coverage = sides.coverage(their_points, controls.estimator.extrapolates)
        in_both = coverage.joined(their_coverage)

    eligible, shares = _eligible(estimator, curves, contrast.pool)
    kept = eligible if one_slice else eligible * pooling.members(contrast, in_both, curves.are_profiles, eligible)
    shares = shares * (kept > 0)
    mass = (shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300))[:, contrast.member] * contrast.weight
    lengths = contrast.add(mass)[:, 0] * (contrast.weight >= 0).all() * ~sides.signs[1:].any(axis=0)

    def added(points: Estimates, own: Coverage, add_up: Callable[[WeightedSums], Estimates]) -> Contrasts:
        values, gradients = sides.linearised(points.estimate)
        judged = np.abs(mass) * ~own.certain
        sums = WeightedSums(contrast.t, contrast.s, mass[..., None] * gradients, contrast.starts, judged)
        found = add_up(sums if judged.any() else replace(sums, mass=judged + 1))
        if one_slice and not np.array_equal(curves.judged, curves.combinations):
            found = _judged_at_points(found, points, contrast)
        unknown = np.isnan(found.estimate) | (contrast.add(own.unknown * np.abs(mass)) > 0)
        unknown |= ~eligible.any(axis=1, keepdims=True)
        reason = _reasons(found.reason, contrast, own, judged, unknown, one_slice)
        found = replace(found, estimate=np.where(unknown, np.nan, contrast.add(mass * values)), reason=reason)
        return Contrasts(found, curves, lengths, None if one_slice else contrast.pool, kept, eligible)

    cases = added(points, coverage, lambda sums: estimator.add_up(sums, part(progress, 0.5, 1)))
    if controls is None:
        return cases
    theirs = added(their_points, their_coverage, controls.add_up)
    found = controls.subtracted(estimator, contrast.t + contrast.s, cases.found, theirs.found)
    sizes = _usual_risk_sets(controls, contrast, kept)
    return replace(cases, found=found, lengths=0 * lengths, controls=sizes, sides=(cases, theirs))


def reached(estimator: Estimator, curves: Curves, contrast: ContrastWeights, progress: Progress = silent) -> Flags:
    """(members of the pool,) those whom all of these profiles' results would keep."""
    sides = _Sides.of(curves, None, None)
    points = estimator.values_at(contrast.t, contrast.s, sides.stacked, progress)
    coverage = sides.coverage(points, estimator.extrapolates)
    eligible, _ = _eligible(estimator, curves, contrast.pool)
    kept = pooling.members(contrast, coverage, curves.are_profiles, eligible)
    return np.asarray(kept.any(axis=0) | ~eligible.any(axis=0))


def _within_clocks(points: Estimates, curves: Curves, t: Floats) -> Estimates:
    """A profile may put its intermediate event longer ago than anyone's was seen to be."""
    if not any(curves.clocks):
        return points
    unseen = np.zeros(points.reason.shape, bool)
    unseen[: len(curves.names)] = curves.beyond_clocks(t)
    reason = np.where(unseen & points.supported, Reason.SINCE_UNSEEN, points.reason)
    return replace(points, reason=reason, outside=points.outside | unseen)


def _eligible(estimator: Estimator, curves: Curves, pool: Pool) -> tuple[Floats, Floats]:
    """(curves, members) how many subjects each curve may pool, and the sum of their weights."""
    if curves.who is None or not len(pool.blocks):
        each = len(curves.names), 1
        return np.tile(pool.counts, each), np.tile(pool.mass, each)
    return pool.among(curves.who.astype(float)), pool.among(curves.who * estimator.visits.subjects.weight)


def _usual_risk_sets(controls: Controls, contrast: ContrastWeights, kept: Floats) -> Ints:
    """(curves,) the median size over those pooled."""
    sizes = np.bincount(contrast.member, controls.size_at(contrast.t + contrast.s)) / np.bincount(contrast.member)
    medians = [np.median(np.repeat(sizes, own.astype(np.int64))) if own.any() else 0 for own in kept]
    return np.array(medians).astype(np.int64)


def _judged_at_points(found: Estimates, points: Estimates, contrast: ContrastWeights) -> Estimates:
    """A standardised curve's sums involve every level, however rare. Its points were judged without the rare ones."""
    own = slice(len(found.estimate))
    df, effective = (
        np.minimum.reduceat(one[own], contrast.starts[:-1], axis=1) for one in (points.df, points.effective)
    )
    return replace(found, reason=0 * found.reason, df=df, effective=effective)


def _reasons(
    whole: Ints, contrast: ContrastWeights, coverage: Coverage, judged: Floats, unknown: Flags, strict: bool
) -> Ints:
    """(curves, results). `whole` is the estimator's verdict on each sum. A point's own cause comes before it."""
    counted = judged > 0
    decisive = counted & (strict | coverage.unusable) | np.repeat(contrast.add(counted) == 0, contrast.sizes, axis=1)
    reasons = np.maximum.reduceat(coverage.reason * decisive, contrast.starts[:-1], axis=1)
    reasons = np.where(reasons, reasons, whole)
    return np.where(unknown & (reasons == Reason.NONE), Reason.TOO_FEW, reasons)


@dataclass(frozen=True)
class _Sides:
    """Each curve, and what is subtracted from it."""

    combinations: Floats  # (1 or 2, curves, terms)
    signs: Floats  # (1 or 2, curves) 0 where nothing is subtracted
    measures: tuple[Measure, ...]  # under which the values are added up
    people: OwnCovariates | None  # over whom standardised curves are taken. β itself is then needed, after the rest
    curves: Curves

    @classmethod
    def of(cls, curves: Curves, versus: Floats | None, people: OwnCovariates | None) -> "_Sides":
        both = np.array([curves.judged] if versus is None else [curves.judged, versus])
        signs = np.vstack([np.ones(len(curves.names)), -1.0 * both[1:].any(axis=2)])
        return cls(both, signs, tuple(Measure() if one.is_ratio else one for one in curves.measures), people, curves)

    @property
    def stacked(self) -> Floats:
        terms = self.combinations.shape[2]
        return np.vstack([self.combinations.reshape(-1, terms), np.eye(terms)[: terms if self.people else 0]])

    def coverage(self, points: Estimates, extrapolates: bool) -> Coverage:
        def either(values: np.ndarray) -> np.ndarray:
            return (values[: self.signs.size].reshape(*self.signs.shape, -1) * (self.signs != 0)[..., None]).max(axis=0)

        # Where the response is constant, a level is certain on the response's scale and infinite on the model's.
        at_edge = either((points.reason == Reason.CONSTANT) & (self.stacked[:, :1] != 0))
        certain = at_edge & np.array([[measure.inverse_of != "identity"] for measure in self.measures])
        unknown = either(np.isnan(points.estimate)) | at_edge & ~certain
        unknown |= np.isnan(points.estimate[self.signs.size :]).any(axis=0)
        reason = either(points.reason)
        unusable = unknown | (reason != Reason.NONE) if extrapolates else unknown
        return Coverage(reason, unknown, either(points.outside) & ~certain, certain, unusable)

    def linearised(self, estimates: Floats) -> tuple[Floats, Floats]:
        """Each curve's values (curves, points), and their gradients in β (curves, points, terms)."""
        eta = np.nan_to_num(estimates[: self.signs.size]).reshape(*self.signs.shape, -1)
        values, slopes = np.empty_like(eta), np.empty_like(eta)
        for k, measure in enumerate(self.measures):
            values[:, k], slopes[:, k] = measure.back(eta[:, k]), measure.slope(eta[:, k])
        signs = self.signs[..., None]
        gradients = (signs * slopes)[..., None] * self.combinations[:, :, None]
        if self.people:
            beta = np.nan_to_num(estimates[self.signs.size :])
            assert self.curves.settings is not None
            for k, (measure, setting) in enumerate(zip(self.measures, self.curves.settings, strict=True)):
                weights = self.people.visits.subjects.weight * (1 if self.curves.who is None else self.curves.who[k])
                clocks = self.curves.clocks[k]
                values[0, k], gradients[0, k] = self.people.linearised(beta, measure, setting, weights, clocks)
        return (signs * values).sum(axis=0), gradients.sum(axis=0)
