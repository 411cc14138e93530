"""A paper's first table: who was in the cohort."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.cohort.cohort import Covariate, Fate
from tvcm.cohort.entrants import Entrants, describe_entrants
from tvcm.cohort.profiles import describe
from tvcm.errors import TvcmError
from tvcm.estimands import diagnostics
from tvcm.estimands.result import Estimand, Result
from tvcm.request.query import Query
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress
from tvcm.text import natural_key

_FATES = {fate: fate.name.lower() for fate in Fate}
_QUARTILES = [0.25, 0.5, 0.75]
_COLUMNS = ["group", "role", "name", "statistic", "level", "count", "share", "lower", "median", "upper"]


@dataclass(frozen=True)
class _Characteristic:
    role: str  # "outcome", "covariate", "response", "follow-up" or "visits"
    name: str  # of a covariate
    values: pd.Series  # by subject; missing where there is none
    levels: Sequence[str] = ()  # none for a number


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """A row for each group and statistic: its "size", a "level", the "quartiles" or the "missing". The group of those
    who lack `by` is None. Counts are of people, and shares and quartiles use any sampling weights.
    """
    entrants = _entrants(fitted)
    fates = pd.Series(entrants.fates).map(_FATES)
    columns = _Characteristic("outcome", "", fates, [name for name in _FATES.values() if (fates == name).any()])
    described = [_covariate(one, entrants.covariates[one.name]) for one in fitted.cohort.as_read.covariates]
    for name, came in entrants.since.items():
        had = pd.Series(np.where(np.isfinite(came), "yes", "no"))
        described.append(_Characteristic("covariate", name, had, ("no", "yes")))
    if query.by is not None:
        chosen = _grouping(described, query.by)
        described = [columns, *(one for one in described if one is not chosen)]
        columns = chosen
    described += [
        _Characteristic("response", "", pd.Series(entrants.response)),
        _Characteristic("follow-up", "", pd.Series(entrants.followed)),
        _Characteristic("visits", "", pd.Series(entrants.visits)),
    ]
    groups: dict[str | None, pd.Series] = {level: columns.values == level for level in columns.levels}
    if columns.values.isna().any():
        groups[None] = columns.values.isna()
    rows: list[dict[str, Any]] = []
    for group, members in groups.items():
        rows.append({"group": group, "role": "subjects", "name": "", "statistic": "size", "count": members.sum()})
        for one in described:
            place = {"group": group, "role": one.role, "name": one.name}
            rows += [place | row for row in _statistics(one, members.to_numpy(), entrants.weight)]
    new = [text for text in entrants.warnings if text not in fitted.cohort.account.warnings]
    found = tuple(diagnostics.InOtherFit("censored", diagnostics.DataWarning(text)) for text in new)
    return Result(query, pd.DataFrame(rows, columns=_COLUMNS), found)


def _entrants(fitted: FittedModel) -> Entrants:
    def read() -> Entrants:
        try:
            return describe_entrants(fitted.cohort.tables, fitted.cohort.data)
        except TvcmError as error:
            raise TvcmError(f"With the censored subjects: {error.text}", error.option) from None

    return fitted.cached("entrants", read)


def _grouping(described: list[_Characteristic], by: str) -> _Characteristic:
    grouped = {one.name: one for one in described if one.levels}
    if by not in grouped:
        remedy = f"Choose one of: {', '.join(grouped)}" if grouped else "This fit has none, so leave it out"
        raise TvcmError(f'"{by}" is not a covariate with a few groups. {remedy}.', "by")
    return grouped[by]


def _covariate(covariate: Covariate, values: pd.Series) -> _Characteristic:
    seen = values.dropna().unique().tolist()
    if covariate.levels:
        levels = dict.fromkeys([*covariate.levels, *sorted(seen, key=natural_key)])
        return _Characteristic("covariate", covariate.name, values, list(levels))
    shown = {value: describe({"": value}).strip() for value in sorted(seen)} if len(seen) <= 5 else {}
    if not covariate.values or len({*shown.values()}) < len(seen):
        return _Characteristic("covariate", covariate.name, values)
    return _Characteristic("covariate", covariate.name, values.map(shown), list(shown.values()))


def _statistics(one: _Characteristic, members: np.ndarray, weight: Floats | None) -> Iterator[dict[str, Any]]:
    values = one.values[members]
    weights = np.ones(len(values)) if weight is None else weight[members]

    def counted(chosen: pd.Series) -> dict[str, float]:
        return {"count": chosen.sum(), "share": weights[chosen.to_numpy()].sum() / (weights.sum() or 1)}

    for level in one.levels:
        yield {"statistic": "level", "level": level, **counted(values == level)}
    if not one.levels:
        known = values.notna().to_numpy()
        quartiles = _quartiles(values[known].to_numpy(float), None if weight is None else weights[known])
        yield {"statistic": "quartiles", "count": known.sum(), **dict(zip(_COLUMNS[-3:], quartiles, strict=True))}
    if one.values.isna().any():
        yield {"statistic": "missing", **counted(values.isna())}


def _quartiles(values: Floats, weights: Floats | None) -> Floats:
    if not len(values):
        return np.full(3, np.nan)
    if weights is None:
        return np.quantile(values, _QUARTILES)
    return np.quantile(values, _QUARTILES, weights=weights, method="inverted_cdf")


ESTIMAND = Estimand(("by",), compute, uses_coefficients=False)
