"""Estimates at points, or along slices."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.errors import TvcmError
from tvcm.estimands import diagnostics, fit_checks, other_fits, pools
from tvcm.estimands.diagnostics import Diagnostic
from tvcm.estimands.result import Estimand, Result
from tvcm.estimators.maxima import MOST_POINTS
from tvcm.inference import contrast_weights, intervals
from tvcm.inference.averages import summarise
from tvcm.inference.curves import Curves
from tvcm.request.query import Points, Query
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress


def complete(fitted: FittedModel, query: Query) -> Query:
    if query.versus and (query.rate or query.points):
        raise TvcmError("A difference is of levels along a slice, not of rates or points. Leave one out.", "versus")
    if query.rate and query.points:
        raise TvcmError("A rate is along a slice, not at points. Give --slices in the place of --at.", "rate")
    if query.points:
        return replace(query, T=())
    return replace(query, T=query.T or fitted.cohort.default_slices())


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    curves = fitted.curves(query.profiles, query.scale)
    if query.points:
        return Result(query, at_points(fitted, curves, query.points, query.level, progress))
    event_time = query.T[0]
    t = fitted.estimator.slice_times(event_time)
    for clock in itertools.chain(*curves.clocks):
        turns = clock.turning_times()
        t = np.union1d(t, turns[(t[0] < turns) & (turns < event_time)])
    where = {**intervals.places(t, event_time - t), "event_time": np.full(len(t), event_time)}
    if query.rate:
        rows = _rates(fitted, curves, query, where)
    elif query.versus:
        sums = pools.summed(fitted, query, contrast_weights.points(t, event_time - t, event_time), progress)
        rows = sums.table(where, query.level, banded=True)
    else:
        rows = along_line(fitted, curves, t, event_time - t, where, query.level)
    return Result(query, rows, (*_new_influence(fitted, curves, event_time), *other_fits.of_controls(fitted, query)))


def at_points(fitted: FittedModel, curves: Curves, points: Points, level: float, progress: Progress) -> pd.DataFrame:
    t, s = points
    if not (curves.of_cohort and len(t)):
        estimates = fitted.estimator.at(t, s, curves.combinations, progress=progress)
        return intervals.table(estimates, curves, intervals.places(t, s), level)
    tables = []
    for first in range(0, len(t), MOST_POINTS):
        progress(first / len(t), "Estimating")
        block = slice(first, first + MOST_POINTS)
        tables.append(_of_cohort(fitted, curves, t[block], s[block], intervals.places(t[block], s[block]), level))
    return pd.concat(tables, ignore_index=True)


def along_line(
    fitted: FittedModel, curves: Curves, t: Floats, s: Floats, where: dict[str, Floats], level: float
) -> pd.DataFrame:
    """With a simultaneous band."""
    if curves.of_cohort:
        return _of_cohort(fitted, curves, t, s, where, level, banded=True)
    estimates = fitted.estimator.at(t, s, curves.combinations, with_influence_terms=True)
    return intervals.table(estimates, curves, where, level, banded=True)


def _of_cohort(
    fitted: FittedModel,
    curves: Curves,
    t: Floats,
    s: Floats,
    where: dict[str, Floats],
    level: float,
    banded: bool = False,
) -> pd.DataFrame:
    """At each point, the mean over all analysed subjects of the curve at their own covariates."""
    sums = summarise(fitted.estimator, curves, contrast_weights.points(t, s), one_slice=True)
    table = sums.table(where, level, banded)
    return table.assign(degree=np.tile(sums.found.polynomial_degree, len(table) // len(t)))


def _rates(fitted: FittedModel, curves: Curves, query: Query, where: dict[str, Floats]) -> pd.DataFrame:
    """Per unit of time, going forwards along the slice."""
    if not fitted.estimator.differentiable:
        raise TvcmError(
            "A kernel fit jumps as visits enter and leave its window, so it has no honest rate of change. The adaptive "
            "method has one.",
            "method",
        )
    unit = (fitted.cohort.time_unit or "unit of time").removesuffix("s")
    measures = tuple(replace(one, name=f"change per {unit}: {one.name}", form="difference") for one in curves.measures)
    curves = replace(curves, measures=measures, names_measures=True)
    sums = summarise(fitted.estimator, curves, contrast_weights.rates(query.T[0], where["time"]), one_slice=True)
    return sums.table(where, query.level, banded=True)


def _new_influence(fitted: FittedModel, curves: Curves, event_time: float) -> list[Diagnostic]:
    """Of a subject whom the fit's own check has not named."""
    found = list(fit_checks.of_influence(fitted, curves, [event_time]))
    if not found:
        return []
    named = {one.subject for one in fit_checks.fit_diagnostics(fitted) if isinstance(one, diagnostics.Influential)}
    return [one for one in found if isinstance(one, diagnostics.Influential) and one.subject not in named]


ESTIMAND = Estimand(("T", "points", "profiles", "versus", "scale", "rate", "level"), compute, complete=complete)
