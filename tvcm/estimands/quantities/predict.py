"""The mean for each row of a table of times and covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.given import TIMES
from tvcm.cohort.cohort import Covariate
from tvcm.cohort.profiles import covariate_value
from tvcm.estimands import diagnostics
from tvcm.estimands.result import Estimand, Result
from tvcm.estimators.protocol import Reason, WeightedSums
from tvcm.estimators.terms import curve_terms
from tvcm.inference import intervals
from tvcm.inference.second_clock import elapsed
from tvcm.request import checks
from tvcm.request.profiles import Profile
from tvcm.request.query import Query
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress

_BLOCK_ROWS = 256
_NUMBERS = ["time", "time_to_event", "event_time", "estimate", "se", "lower", "upper", "effective_subjects"]


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """With the index of the given rows. One that lacks a value gets no estimate."""
    given = query.rows
    assert given is not None
    is_whole = given.notna().all(axis=1).to_numpy()
    t, s = checks.points(*(given[name].where(is_whole, 0) for name in TIMES))
    weights = _terms(fitted, given, t)
    curve = replace(fitted.curves([Profile(())], query.scale), names=("",))
    tables = []
    for first in range(0, len(t), _BLOCK_ROWS):
        progress(first / len(t), "Estimating")
        block = slice(first, first + _BLOCK_ROWS)
        size = len(t[block])
        sums = WeightedSums(t[block], s[block], weights[None, block], np.arange(size + 1), np.ones((1, size)))
        where = intervals.places(sums.t, sums.s)
        tables.append(intervals.table(fitted.estimator.add_up(sums), curve, where, query.level))
    rows = pd.concat(tables).drop(columns=["term", "degree"]).set_axis(given.index)
    rows.loc[~is_whole, _NUMBERS] = np.nan
    rows.loc[~is_whole, ["subjects", "supported", "reason"]] = [0, False, "a value is missing"]
    for name, clock in fitted.cohort.clocks.items():
        is_unseen = rows["supported"].to_numpy() & clock.is_outside(elapsed(t, given[name].to_numpy()))
        rows.loc[is_unseen, ["supported", "reason"]] = [False, intervals.REASONS[Reason.SINCE_UNSEEN]]
    unseen = [one.name for one in fitted.cohort.covariates if _is_outside(one, given[one.name])]
    return Result(query, rows, tuple(map(diagnostics.OutsideCovariate, sorted(unseen))))


def _is_outside(covariate: Covariate, values: pd.Series) -> bool:
    return bool(covariate.span and not values[np.isfinite(values)].between(*covariate.span).all())


def _terms(fitted: FittedModel, given: pd.DataFrame, t: Floats) -> Floats:
    """(rows, terms). A missing value takes the typical one."""
    cohort = fitted.cohort
    terms = np.ones((len(given), len(cohort.smoother.terms)))
    values = {}
    for covariate in cohort.covariates:
        if covariate.is_clock:
            values[covariate.name] = elapsed(t, given[covariate.name].to_numpy())
        else:
            codes, distinct = pd.factorize(given[covariate.name])
            known = [covariate_value(covariate, value) for value in distinct]
            values[covariate.name] = np.array([*known, covariate.typical])[codes]
        if covariate.curve:
            terms[:, curve_terms(cohort.smoother.terms, covariate.name)] = covariate.curve.at(values[covariate.name]).T
    for k, term in enumerate(cohort.terms):
        for name, level in term.factors:
            terms[:, k] *= values[name] if level is None else values[name] == level
    return terms


ESTIMAND = Estimand(("rows", "scale", "level"), compute, required=("rows",))
