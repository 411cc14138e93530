"""The one way from a question to its numbers: defaults, the cache, progress, and the checks that hold for all."""

import importlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tvcm.analysis.fitted_model import FittedModel
from tvcm.errors import TvcmError
from tvcm.estimands import diagnostics as found
from tvcm.estimands.censoring_checks import not_imputed
from tvcm.estimands.diagnostics import Diagnostic
from tvcm.estimands.result import Estimand, Result, by_term
from tvcm.request.profiles import NEVER, Profile
from tvcm.request.query import Query
from tvcm.runtime.progress import Progress, part, silent

NOT_CONVERGED = "the fit did not converge"
_EVENT_TIME_SLACK = 0.02  # of the last event time: so far outside the events is no extrapolation yet


def estimand_of(quantity: str) -> Estimand:
    return importlib.import_module(f"tvcm.estimands.quantities.{quantity}").ESTIMAND


def evaluate(fitted: FittedModel, query: Query, progress: Progress = silent) -> Result:
    estimand = estimand_of(query.quantity)
    estimand.require(fitted)
    for name in estimand.required:
        if getattr(query, name) is None:
            raise TvcmError(f"No value is given for {name}, and this answer needs one. Give it.", name)
    query = estimand.complete(fitted, query)
    if len(query.T) > 1:
        return _for_each_event_time(fitted, query, progress)
    if query.rows is not None or query.points is not None:  # they are the user's, and may be vast
        return _checked(fitted, estimand, query, progress)
    return fitted.cached(query, lambda: _checked(fitted, estimand, query, progress))


def _for_each_event_time(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    tables = []
    diagnostics: list[Diagnostic] = []
    for k, event_time in enumerate(query.T):
        share = part(progress, k / len(query.T), (k + 1) / len(query.T))
        one = evaluate(fitted, replace(query, T=(event_time,)), share)
        tables.append(one.rows if "event_time" in one.rows else one.rows.assign(event_time=event_time))
        diagnostics += [each for each in one.diagnostics if not isinstance(each, found.FellBack)]
    result = Result(query, by_term(tables))
    return replace(result, diagnostics=tuple(dict.fromkeys([*_fell_back(fitted, result), *diagnostics])))


def _checked(fitted: FittedModel, estimand: Estimand, query: Query, progress: Progress) -> Result:
    is_doubted = estimand.contradictions is not None and fitted.flattens
    result = estimand.compute(fitted, query, part(progress, 0, 0.5) if is_doubted else progress)
    if not estimand.uses_coefficients:
        return result
    if not fitted.estimator.converged:
        return _withheld(result)
    if (failure := found.InOtherFit("controls", found.NotConverged())) in result.diagnostics:
        causes = (
            one
            for one in result.diagnostics
            if isinstance(one, found.InOtherFit) and isinstance(one.found, found.WildValue)
        )
        return replace(_withheld(result), diagnostics=(failure, *causes))
    diagnostics = [
        *_fell_back(fitted, result),
        *_extrapolations(fitted, result),
        *not_imputed(fitted, result),
        *_left_out(result),
        *([found.DifferentPeople()] if result.pool and fitted.cohort.of_single_samples else []),
        *result.diagnostics,
    ]
    if is_doubted:
        diagnostics += _contradictions(fitted, estimand, result, part(progress, 0.5, 1))
    return replace(result, diagnostics=tuple(dict.fromkeys(diagnostics)))


def _withheld(result: Result) -> Result:
    rows = result.rows
    if "supported" in rows:
        rows = rows.assign(supported=False)
    if "reason" in rows:
        rows = rows.assign(reason=NOT_CONVERGED)
    parts = {name: _withheld(one) for name, one in result.parts.items()}
    return replace(result, rows=rows, parts=parts, diagnostics=(found.NotConverged(),))


def _fell_back(fitted: FittedModel, result: Result) -> Iterator[Diagnostic]:
    if fitted.estimator.extrapolates and "degree" in result.rows:
        degrees = result.rows.loc[result.rows["supported"], "degree"]
        if (degrees < 2).any():
            yield found.FellBack(float((degrees < 2).mean()))


def _extrapolations(fitted: FittedModel, result: Result) -> Iterator[Diagnostic]:
    query = result.query
    profiles = (query.profiles, (query.versus,) if isinstance(query.versus, Profile) else ())
    for some in filter(None, profiles):
        yield from map(found.OutsideCovariate, fitted.curves(some).unseen)
        values = [pair for profile in some for pair in profile.values]
        yield from (found.ChosenFor(name) for name, value in values if name in fitted.cohort.came and value != NEVER)
    if "event_time" in result.rows and "estimate" in result.rows:
        rows = result.rows
        yield from outside_events(fitted, rows.loc[rows["estimate"].notna(), "event_time"].to_numpy())


def outside_events(fitted: FittedModel, event_times: np.ndarray) -> list[Diagnostic]:
    first, last = fitted.cohort.event_times[[0, -1]].tolist()
    slack = _EVENT_TIME_SLACK * last
    is_outside = (event_times < first - slack) | (event_times > last + slack)
    return [found.OutsideEvents(first, last)] if is_outside.any() else []


def _left_out(result: Result) -> Iterator[Diagnostic]:
    pool = result.pool
    if pool is None or not result.rows["left_out"].any():
        return
    curves = result.rows.drop_duplicates("term")
    counts = tuple((str(row.term), int(row.left_out)) for row in curves.itertuples() if row.left_out)
    if curves["left_out"].nunique() == 1:
        counts = (("", counts[0][1]),)
    yield found.LeftOut(pool.lived, pool.eligible, counts, "controls" in result.rows)


def _contradictions(fitted: FittedModel, estimand: Estimand, result: Result, progress: Progress) -> list[Diagnostic]:
    assert estimand.contradictions
    try:
        sharp = evaluate(fitted.without_flattening(part(progress, 0, 0.7)), result.query, part(progress, 0.7, 1))
    except TvcmError as error:
        if type(error) is not TvcmError:  # such as a busy server, which a later try may pass
            raise
        return []
    return list(estimand.contradictions(result, sharp))
