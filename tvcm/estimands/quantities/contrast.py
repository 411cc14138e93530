"""The difference between two points, two profiles, or both, on the model's scale."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.errors import TvcmError
from tvcm.estimands.evaluate import outside_events
from tvcm.estimands.result import Estimand, Result
from tvcm.inference import intervals
from tvcm.inference.averages import difference
from tvcm.inference.curves import Curves
from tvcm.inference.scales import Measure
from tvcm.request.profiles import COHORT, Profile
from tvcm.request.query import SURVIVORS, Point, Query
from tvcm.runtime.progress import Progress


def complete(fitted: FittedModel, query: Query) -> Query:
    """A side that is left out is the same as the other."""
    if query.versus == SURVIVORS:
        raise TvcmError("A contrast is between profiles. Against survivors, ask for a slice or a change.", "versus")
    if isinstance(query.versus, Profile) and not query.profiles:
        query = replace(query, profiles=(query.versus,))
    return replace(query, there=query.there or query.here)


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """Its part is the same as a `ratio`, where the model is multiplicative."""
    assert query.here
    assert query.there
    first = second = fitted.curves(query.profiles)
    if isinstance(query.versus, Profile):
        second = fitted.curves((query.versus,))
    if COHORT in query.profiles:
        raise TvcmError("A contrast is between profiles. For the whole cohort, ask for its change.", "profiles")
    rows = _difference(fitted, (query.here, query.there), first, second, query.level)
    parts = {}
    if (measure := fitted.measures[1]).is_ratio:
        ratios = {name: measure.back(rows[name].to_numpy()) for name in ("estimate", "lower", "upper")}
        parts["ratio"] = Result(query, rows.drop(columns="se").assign(**ratios, kind=measure))
    outside = outside_events(fitted, np.sum([query.here, query.there], axis=1))
    return Result(query, rows, tuple(outside), parts)


def _difference(
    fitted: FittedModel, points: tuple[Point, Point], first: Curves, second: Curves, level: float
) -> pd.DataFrame:
    """Each of `first` at the first point, minus its partner in `second` at the second."""
    count = len(first.names)
    t, s = np.transpose(points).copy()
    weights = fitted.estimator.visits.subjects.weight
    own = first.combinations_at(t[0], weights)
    subtracted = np.broadcast_to(second.combinations_at(t[1], weights), own.shape)
    is_unseen = first.beyond_clocks(t[:1])[:, 0] | second.beyond_clocks(t[1:])[:, 0]
    if points[0] == points[1]:
        # The difference is itself a combination, with an effective number of subjects of its own.
        if np.array_equal(own, subtracted):
            raise TvcmError("Both sides of the contrast are the same. Change a time or a profile.")
        found = fitted.estimator.at(t[:1], s[:1], own - subtracted)
    else:
        both = fitted.estimator.at(t, s, np.vstack([own, subtracted]), with_influence_terms=True)
        found = difference(both, np.s_[count:, 1:], np.s_[:count, :1])
    estimate = found.estimate[:, 0]
    df = np.minimum(found.df[:, 0], fitted.estimator.largest_df(own - subtracted))
    se = np.where(np.isnan(estimate), np.nan, np.sqrt(found.variance[:, 0]))
    half_width = se * intervals.critical_value((1 - level) / 2, df)
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = intervals.p_value(estimate / se, df)
    pairs = zip(first.names, np.broadcast_to(second.names, count), strict=True)
    return pd.DataFrame(
        {
            "term": [one if one == other else f"{one} minus {other}" for one, other in pairs],
            "estimate": estimate,
            "se": se,
            "lower": estimate - half_width,
            "upper": estimate + half_width,
            "p_value": p_value,
            "effective_subjects": found.effective[:, 0],
            "supported": found.supported[:, 0] & ~is_unseen,
            "kind": Measure(form="difference"),
        }
    )


ESTIMAND = Estimand(("here", "there", "profiles", "versus", "level"), compute, required=("here",), complete=complete)
