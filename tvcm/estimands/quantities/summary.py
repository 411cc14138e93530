"""The numbers to quote: the levels, the change before the event, and each effect, over one window and one pool."""

from dataclasses import replace

from tvcm.analysis.fitted_model import FittedModel
from tvcm.estimands import diagnostics
from tvcm.estimands.evaluate import evaluate
from tvcm.estimands.quantities.effect import with_curves
from tvcm.estimands.result import Estimand, Result
from tvcm.estimands.window import times_within, window_end, with_window
from tvcm.request.query import WHOLE_CURVE, Query
from tvcm.runtime.progress import Progress, part


def complete(fitted: FittedModel, query: Query) -> Query:
    query = replace(query, profiles=query.profiles or fitted.cohort.default_profiles(), scale="response")
    times = [] if query.times is None or query.times == WHOLE_CURVE else list(query.times)
    if query.lived is None and any(times):
        query = replace(query, lived=max(times))
    query = with_window(fitted, query)
    assert query.lived
    times = times or list(times_within(fitted.cohort, query.lived))
    return replace(query, times=tuple(sorted({query.lived, *times, 0.0}, reverse=True)))


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """Its rows are the levels. Its parts are the `change` and the `effects`; over stays, the `totals`; any `curves`;
    and the effects over the `whole` of follow-up, if the window cannot tell one.
    """
    assert query.lived
    levels = evaluate(fitted, replace(query, quantity="before_event"), part(progress, 0, 0.3))
    stop = window_end(fitted, query.profiles, query.lived)
    common = replace(query, times=None)
    change = replace(common, quantity="change", start=query.lived, stop=stop, differences=True)
    parts = {"change": evaluate(fitted, change, part(progress, 0.3, 0.6))}
    if fitted.cohort.day and not fitted.cohort.data.transform:
        parts["totals"] = evaluate(fitted, replace(common, quantity="total", last=query.lived, scale="model"))
    if len(fitted.cohort.terms) > 1:
        effects = replace(common, quantity="average", profiles=(), pool_of=query.profiles, last=query.lived, stop=stop)
        parts["effects"] = evaluate(fitted, effects, part(progress, 0.6, 0.8))
        if not parts["effects"].rows["supported"].iloc[1:].all():
            whole = replace(effects, last=None, lived=None, stop=0.0, pool_of=())
            parts["whole"] = evaluate(fitted, whole, part(progress, 0.8, 1))
    if with_curves(fitted):
        parts["curves"] = evaluate(fitted, Query("effect", scale="response", level=query.level))
    of_change = [one for one in parts["change"].diagnostics if not isinstance(one, diagnostics.LeftOut)]
    return Result(query, levels.rows, (*of_change, *levels.diagnostics), parts)


ESTIMAND = Estimand(("lived", "times", "profiles", "level"), compute, complete=complete)
