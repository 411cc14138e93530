"""A smooth covariate's curve, against its median, or a second clock's, against not having had its event."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.cohort.cohort import Covariate
from tvcm.errors import TvcmError
from tvcm.estimands import diagnostics
from tvcm.estimands.result import Estimand, Result
from tvcm.estimators.adaptive.estimator import AdaptiveEstimator
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS, Estimates, Reason
from tvcm.estimators.terms import curve_terms
from tvcm.estimators.visits import coordinates, spread_sample
from tvcm.inference import curve_support, intervals
from tvcm.inference.curves import Curves
from tvcm.request.query import Query
from tvcm.runtime.arrays import Floats, round_step
from tvcm.runtime.progress import Progress
from tvcm.text import fold, listing, quote

_POINTS = 61
_MOST_VALUES = 1000
_PROBES = 8  # visits, at the best known of which a curve is read


def with_curves(fitted: FittedModel) -> list[Covariate]:
    return [one for one in fitted.cohort.covariates if one.curve]


def require(fitted: FittedModel) -> None:
    if not with_curves(fitted):
        raise TvcmError(
            'This fit has no curve in a covariate. With the adaptive method, give a covariate the effect "smooth", or '
            "give a second clock.",
            "effects",
        )


def complete(fitted: FittedModel, query: Query) -> Query:
    names = [one.name for one in with_curves(fitted)]
    if query.values is not None and not 0 < len(query.values) <= _MOST_VALUES:
        raise TvcmError(f"There are {len(query.values):,} values. Give 1 to {_MOST_VALUES:,}.", "values")
    if query.name is None:
        if query.values and len(names) > 1:
            raise TvcmError(f"Values are given, but not whose they are. Choose one of {listing(names)}.", "name")
        return query
    alike = [name for name in names if name == query.name] or [n for n in names if fold(n) == fold(query.name)]
    if not alike:
        raise TvcmError(
            f"{quote(query.name)} has no smooth effect, and is no second clock. Choose one of {listing(names)}.", "name"
        )
    return replace(query, name=alike[0])


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """Its parts are each whole `curve`, a few of its values to `quote`, and the `observed` partial residuals."""
    chosen = [_Curve(fitted, one, query) for one in with_curves(fitted) if query.name in (None, one.name)]
    whole = pd.concat([one.table(one.grid()) for one in chosen], ignore_index=True)
    quoted = pd.concat([one.table(np.array(query.values or one.round_values())) for one in chosen], ignore_index=True)
    observed = pd.concat([one.observed() for one in chosen], ignore_index=True)
    parts = {"curve": Result(query, whole), "quote": Result(query, quoted), "observed": Result(query, observed)}
    found = tuple(diagnostics.ChosenFor(one.covariate.name) for one in chosen if one.covariate.is_clock)
    return Result(query, quoted if query.values else whole, found, parts)


class _Curve:
    def __init__(self, fitted: FittedModel, covariate: Covariate, query: Query) -> None:
        assert covariate.curve
        assert isinstance(fitted.estimator, AdaptiveEstimator)
        self.covariate = covariate
        self._basis = covariate.curve
        self._estimator = fitted.estimator
        self._visits = fitted.estimator.visits
        self._level = query.level
        self._terms = curve_terms(fitted.cohort.smoother.terms, covariate.name)
        self._values = fitted.cohort.curve_values(covariate.name)
        self._seen = curve_support.seen_range(self._visits, self._values, covariate.is_clock)
        curves = Curves((covariate.name,), self._combinations(np.zeros(1)))
        self._curves = curves.on_response_scale(*fitted.measures) if query.scale == "response" else curves

    def grid(self) -> Floats:
        """A clock's times crowd towards its event."""
        low, high = self._seen
        steps = np.linspace(1e-9, 1 - 1e-9, _POINTS) ** (2 if self.covariate.is_clock else 1)
        return np.maximum(low + steps * (high - low), 0) if self.covariate.is_clock else low + steps * (high - low)

    def round_values(self) -> list[float]:
        """Short of the thin tails."""
        sample = self._values[curve_support.sampled_rows(self._visits)]
        shares = (0, 0.95) if self.covariate.is_clock else (0.02, 0.98)
        low, high = np.clip(np.quantile(sample[sample >= self._seen[0]], shares), *self._seen).tolist()
        if self.covariate.is_clock:
            low = max(self._seen[0], 0)
        step = round_step((high - low) / 10) if high > low else 1.0
        inside = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
        return [float(f"{value + 0.0:.12g}") for value in inside] or [low]

    def table(self, values: Floats) -> pd.DataFrame:
        if self.covariate.is_clock and (values < 0).any():
            raise TvcmError(
                f"The values of a second clock are times since its event, and {values.min():g} is below 0. Before the "
                "event it adds nothing.",
                "values",
            )
        rows = intervals.table(self._estimates(values), self._curves, {"value": values}, self._level, banded=True)
        return rows.drop(columns="degree").assign(p_value=self._p_value)

    def observed(self) -> pd.DataFrame:
        values = self._values[curve_support.sampled_rows(self._visits)]
        effect = self._read(np.eye(len(self._visits.x) + 1)[self._terms]).estimate[:, 0] @ self._basis.at(values)
        means = curve_support.partial_means(self._estimator, values, self.covariate.is_clock, effect)
        observed = self._curves.measures[0].back(means["observed"].to_numpy())
        return means.assign(term=self.covariate.name, observed=observed)

    def _combinations(self, values: Floats) -> Floats:
        combinations = np.zeros((len(values), len(self._visits.x) + 1))
        combinations[:, self._terms] = self._basis.at(values).T
        return combinations

    def _read(self, combinations: Floats) -> Estimates:
        """A curve is the same at all times, so any point serves but for its degrees of freedom."""
        t, s = coordinates(self._visits, spread_sample(len(self._visits.y), _PROBES))
        best = self._estimator.at(t, s, np.eye(combinations.shape[1])[self._terms[:1]]).df[0].argmax()
        return self._estimator.at(t[[best]], s[[best]], combinations, with_influence_terms=True)

    def _estimates(self, values: Floats) -> Estimates:
        found = self._read(self._combinations(values))
        subjects, effective = curve_support.subjects_near(self._visits, self._values, self.covariate.is_clock, values)
        outside = (values < self._seen[0]) | (values > self._seen[1])
        unseen = Reason.SINCE_UNSEEN if self.covariate.is_clock else Reason.VALUE_UNSEEN
        in_one_cluster = found.reason[:, 0] == Reason.FEW_CLUSTERS
        causes = [outside, in_one_cluster, effective < MIN_EFFECTIVE_SUBJECTS]
        return Estimates(
            estimate=found.estimate.T,
            variance=found.variance.T,
            df=np.minimum(found.df.T, np.maximum(effective, MIN_EFFECTIVE_SUBJECTS)),
            effective=effective[None],
            reason=np.select(causes, [unseen, Reason.FEW_CLUSTERS, Reason.TOO_FEW], Reason.NONE)[None],
            outside=outside[None],
            subjects=subjects,
            polynomial_degree=np.zeros(len(values), np.int64),
            influence_terms=found.influence_terms.transpose(1, 0, 2),
        )

    @cached_property
    def _p_value(self) -> float:
        """Of a straight line in a covariate, or of a jump that then stays as it is."""
        df = float(np.median(self._estimates(self.grid()).df))
        return self._estimator.test_curve(self._terms, df)


ESTIMAND = Estimand(("name", "values", "scale", "level"), compute, complete=complete, require=require)
