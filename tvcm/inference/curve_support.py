"""Who stands behind a curve in a covariate, or in the time since an intermediate event, and their raw values."""

import numpy as np
import pandas as pd

from tvcm.estimators import links
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS, Estimator
from tvcm.estimators.visits import Visits, spread_sample
from tvcm.runtime.arrays import Floats, Ints, effective_number

_NEAR = 0.1  # of the range that is seen
_BEYOND = 0.02  # of the same: how far a clock's curve goes back from the first visits towards its event
_BINS, _SUBJECTS_EACH = 12, 15
_SAMPLE = 500_000


def _extremes(visits: Visits, values: Floats, is_clock: bool) -> tuple[Floats, Floats]:
    """(people,) each one's least and greatest value. NaN for those who have none."""
    known = np.where(values >= 0, values, np.nan) if is_clock else values
    starts = visits.offsets[:-1]
    least = visits.subjects.least_by_person(np.fmin.reduceat(known, starts))
    greatest = -visits.subjects.least_by_person(-np.fmax.reduceat(known, starts))
    return least, greatest


def seen_range(visits: Visits, values: Floats, is_clock: bool) -> tuple[float, float]:
    """As along each time, the data end at the fifth subject from either end. `values` are by row."""
    least, greatest = _extremes(visits, values, is_clock)
    low = float(np.sort(least)[MIN_EFFECTIVE_SUBJECTS - 1])
    high = float(-np.sort(-greatest)[MIN_EFFECTIVE_SUBJECTS - 1])
    if is_clock and low <= _BEYOND * high:
        low = 0.0
    slack = 1e-9 * abs(high - low)
    return low - slack, high + slack


def subjects_near(visits: Visits, values: Floats, is_clock: bool, at: Floats) -> tuple[Ints, Floats]:
    """(at,) the number of people whose values come near each of these, and their effective number."""
    least, greatest = _extremes(visits, values, is_clock)
    low, high = seen_range(visits, values, is_clock)
    reach = _NEAR * (high - low)
    weight = visits.subjects.by_person(visits.subjects.weight)
    near = [weight[(least <= value + reach) & (greatest >= value - reach)] for value in at]
    return np.array([len(one) for one in near]), np.array([effective_number(one) if len(one) else 0 for one in near])


def partial_means(estimator: Estimator, values: Floats, is_clock: bool, effect: Floats) -> pd.DataFrame:
    """Partial residuals in bins of the `values`: the curve's mean `effect` there, plus how far the observed mean lies
    from the fitted one, on the model's scale. Both are given for the rows of `sampled_rows`.
    """
    visits = estimator.visits
    rows = sampled_rows(visits)
    y = visits.y[rows]
    block = visits.subject[rows]
    weight = visits.subjects.weight[block]
    sums = {"value": values, "effect": effect, "y": y, "mean": y - estimator.reported_residuals[rows], "weight": 1.0}
    frame = pd.DataFrame(sums).mul(weight, axis=0).assign(person=visits.subjects.place[block])
    used = values >= 0 if is_clock else np.ones(len(rows), bool)
    count = np.clip(frame["person"][used].nunique() // _SUBJECTS_EACH, 1, _BINS)
    borders = np.quantile(values[used], np.linspace(0, 1, count + 1)[1:-1])
    bins = frame[used].groupby(np.searchsorted(borders, values[used], "right"))
    means = bins[list(sums)].sum()
    means = means.div(means["weight"], axis=0)
    observed, fitted = (links.predictor(estimator.link, means[name].to_numpy()) for name in ("y", "mean"))
    table = pd.DataFrame(
        {"value": means["value"], "observed": means["effect"] + observed - fitted, "subjects": bins["person"].nunique()}
    )
    return table[np.isfinite(table["observed"]) & (table["subjects"] >= MIN_EFFECTIVE_SUBJECTS)]


def sampled_rows(visits: Visits) -> Ints:
    return np.sort(spread_sample(len(visits.y), _SAMPLE))
