"""Weighted sums of a curve's values on either scale, by the delta method.

    result = Σ_p w_p g(η_p),        its loadings = Σ_p w_p g'(η_p) × the loadings of η_p.

A pooled result is conditional on the observed event times.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from tvcm.estimators.protocol import Estimates, Estimator, WeightedSums
from tvcm.inference import intervals
from tvcm.inference.curves import Curves
from tvcm.inference.scales import Measure
from tvcm.inference.stencils import Stencil
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, part, silent

Kind = Literal["pooled", "one slice"]
_BACK_AND_SLOPE = Measure.back, Measure.slope


def summarise(
    estimator: Estimator,
    curves: Curves,
    stencil: Stencil,
    where: Mapping[str, Floats],
    level: float,
    versus: Floats | None = None,
    kind: Kind = "pooled",
    banded: bool = False,
    progress: Progress = silent,
) -> pd.DataFrame:
    """`versus` (curves, terms) is subtracted, under each curve's own measure; a row of zeros subtracts nothing.

    On one slice a result needs support at all its points. A pooled one leaves out the event times that cannot be
    estimated, the same for all its results, and is judged as a whole.
    """
    count, starts = len(curves.names), stencil.starts[:-1]
    both = curves.combinations if versus is None else np.vstack([curves.combinations, versus])
    points = estimator.at(stencil.t, stencil.s, both, progress=part(progress, 0, 0.5))
    signs = np.concatenate([np.ones(count), -both[count:].any(axis=1).astype(float)])
    eta = np.where(signs[:, None] != 0, points.estimate, 0)

    def by_curve(values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, count, *values.shape[1:])

    unknown = by_curve(np.isnan(eta)).max(axis=0)
    kept = stencil.pool.counts * [np.bincount(stencil.member, row) == 0 for row in unknown]  # (curves, members)
    mass = (kept / np.maximum(kept.sum(axis=1, keepdims=True), 1))[:, stencil.member] * stencil.weight
    eta, shares = np.nan_to_num(eta), np.tile(mass, (len(both) // count, 1)) * signs[:, None]
    measures = curves.measures * (len(both) // count)
    values, slopes = (np.array([f(m, row) for m, row in zip(measures, eta, strict=True)]) for f in _BACK_AND_SLOPE)
    result = np.add.reduceat(by_curve(shares * values).sum(axis=0), starts, axis=1)
    weights = by_curve((shares * slopes)[:, :, None] * both[:, None, :]).sum(axis=0)
    size = np.abs(mass) if mass.any() else np.ones_like(mass)
    found = estimator.add_up(WeightedSums(stencil.t, stencil.s, weights, stencil.starts, size), part(progress, 0.5, 1))
    found = replace(found, estimate=np.where(np.isnan(found.estimate) | ~kept.any(axis=1)[:, None], np.nan, result))

    if kind == "one slice":
        gaps = np.maximum.reduceat(by_curve(points.gap * (signs[:, None] != 0)).max(axis=0), starts, axis=1)
        found = replace(found, gap=np.where(gaps, gaps, found.gap))
    is_level = (stencil.weight >= 0).all() & (by_curve(signs)[1:] == 0).all(axis=0)
    found, shown = _for_intervals(found, curves, np.add.reduceat(mass, starts, axis=1)[:, 0], is_level)
    table = intervals.table(found, shown, where, level, banded).drop(columns="degree")
    if not curves.scaled:
        del table["measure"]
    if kind == "pooled":
        table["subjects"] = np.repeat(kept.sum(axis=1), len(starts)).astype(np.int64)
        table["left_out"] = int(stencil.pool.counts.sum()) - table["subjects"]
    return table


def _for_intervals(found: Estimates, curves: Curves, lengths: Floats, is_level: np.ndarray) -> tuple[Estimates, Curves]:
    """A level goes back to the model's scale, so that its limits stay within range. A difference stays as it is."""
    estimate, stretch, measures = found.estimate.copy(), np.ones_like(found.estimate), []
    for k, measure in enumerate(curves.measures):
        if is_level[k] and lengths[k] > 0:
            measure = replace(measure, factor=measure.factor * lengths[k])
            estimate[k] = measure.forward(estimate[k])
            stretch[k] = 1 / np.maximum(measure.slope(estimate[k]), 1e-150)
        else:
            measure = Measure(measure.name)
        measures.append(measure)
    loadings = found.loadings * np.nan_to_num(stretch)[..., None]
    moved = replace(found, estimate=estimate, variance=found.variance * stretch**2 + 0 * estimate, loadings=loadings)
    return moved, replace(curves, scaled=tuple(measures))
