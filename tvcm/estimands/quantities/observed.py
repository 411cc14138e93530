"""Raw means in bins, beside the model's mean of the same rows."""

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.risk_sets import risk_sets
from tvcm.errors import TvcmError
from tvcm.estimands import pools
from tvcm.estimands.pools import Eligible
from tvcm.estimands.result import Estimand, Result
from tvcm.inference import observed
from tvcm.inference.observed import EVERYONE, Edge, Selection
from tvcm.request.display import Scale
from tvcm.request.query import Query
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress
from tvcm.text import listing, quote

_PLACES = ["time", "time_to_event", "subjects"]
_MEANS = ["observed", "lower", "upper", "fitted"]


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """Near one T, a bin is placed on that slice at its mean distance from the nearer edge. Visits in the middle of a
    longer life have no place on it.
    """
    subjects, span = _near_slice(fitted, query) if query.T else _pooled(fitted, query)
    return Result(query, _binned(fitted, query, subjects, span))


def among_controls(fitted: FittedModel, query: Query, event_times: tuple[float, float]) -> pd.DataFrame:
    """The same of the controls whose index time lies between these two. The cause makes no groups among them."""
    assert query.lived
    own = risk_sets(fitted).fitted
    first = np.searchsorted(own.cohort.event_times, event_times[0], "left")
    stop = np.searchsorted(own.cohort.event_times, event_times[1], "right")
    return _binned(own, query, slice(int(first), int(stop)), query.lived)


def _binned(fitted: FittedModel, query: Query, subjects: slice, span: float) -> pd.DataFrame:
    estimator = fitted.estimator
    edge: Edge = "nearer" if query.T and fitted.cohort.data.time_scale != "age" else "event"
    beyond_span = not (query.T or query.lived)

    def columns_of(rows: Selection) -> dict[str, np.ndarray]:
        residuals = estimator.reported_residuals
        bins = observed.bin_means(estimator.visits, residuals, subjects, rows, span, edge, beyond_span)
        if query.T:
            bins = observed.on_slice(bins, query.T[0])
        means = (
            bins["observed"].to_numpy(),
            *observed.limits(bins, estimator.link, query.level),
            bins["fitted"].to_numpy(),
        )
        columns = {name: bins[name].to_numpy() for name in _PLACES}
        columns |= {name: back_transform(fitted, one, query.scale) for name, one in zip(_MEANS, means, strict=True)}
        order = np.argsort(columns["time_to_event"] * (-1 if query.T else 1), kind="stable")
        return {name: values[order] for name, values in columns.items()}

    if query.by is None:
        return pd.DataFrame(columns_of(EVERYONE))
    parts = {group: columns_of(rows) for group, rows in _groups(fitted, query.by).items()}
    column = "group" if query.by in (*_PLACES, *_MEANS, "kind", "df", "label") else query.by
    groups = np.repeat(list(parts), [len(one["time"]) for one in parts.values()])
    joined = {name: np.concatenate([one[name] for one in parts.values()]) for name in (*_PLACES, *_MEANS)}
    return pd.DataFrame({column: groups, **joined})


def _near_slice(fitted: FittedModel, query: Query) -> tuple[slice, float]:
    """The subjects, and the length of time that is binned."""
    (event_time,) = pools.one_event_time(fitted, query).event_times
    subjects = observed.nearest_subjects(fitted.estimator.visits, event_time)
    if fitted.cohort.data.time_scale == "age":
        return subjects, event_time - fitted.cohort.start_of(event_time)
    return subjects, event_time / 2


def _pooled(fitted: FittedModel, query: Query) -> tuple[slice, float]:
    if query.pool_of and query.lived:
        eligible = Eligible.of_window(fitted, query, query.lived, 0.0)
    else:
        eligible = Eligible.followed(fitted, query.lived, 0)
    reached = eligible.blocks[eligible.reached]
    if fitted.cohort.of_single_samples:
        reached = np.arange(len(fitted.cohort.event_times))
    followed = fitted.cohort.follow_up[eligible.blocks]
    span = query.lived or float(np.quantile(followed, 0.9) or followed.max())
    return slice(int(reached[0]), int(reached[-1]) + 1), span


def nearest_count(fitted: FittedModel) -> int:
    """How many subjects the means beside a slice are of."""
    return observed.nearest_count(len(fitted.cohort.event_times))


def back_transform(fitted: FittedModel, means: Floats, scale: Scale) -> Floats:
    """From means of the analysed response, which are after any transform but before any link."""
    link = fitted.estimator.link
    if scale == "model":
        return observed.on_model_scale(link, means)
    measure = fitted.measures[0]
    return measure.back(means) if link == "identity" else measure.of_mean(means)


def _groups(fitted: FittedModel, by: str) -> dict[float | str, Selection]:
    known = {c.name: groups for c in fitted.cohort.covariates if (groups := fitted.cohort.groups(c))}
    if by not in known:
        remedy = f"Choose one of {listing(list(known))}." if known else "This fit has none."
        raise TvcmError(f"{quote(by)} is not a covariate with a few groups. {remedy}", "by")
    return known[by]


ESTIMAND = Estimand(("T", "by", "lived", "scale", "level"), compute, uses_coefficients=False)
