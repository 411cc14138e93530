"""What a question gives, and how a quantity is declared."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.estimands.diagnostics import Diagnostic
from tvcm.request.query import Query
from tvcm.runtime.progress import Progress

_PRIVATE_COLUMNS = ["kind", "df"]


@dataclass(frozen=True)
class Pooled:
    """Who stands behind a pooled result."""

    lived: float
    eligible: int  # followed for that long; 0 where each curve has its own, as causes do
    fewest: int  # pooled for any one curve
    most: int
    is_whole: bool  # nobody is left out


@dataclass(frozen=True, eq=False)
class Result:
    """Results are cached and shared, so nothing may change one."""

    query: Query  # with its defaults filled in
    # The column `kind` has each estimate's `Measure`: a level, a difference or a ratio, and its value for no effect.
    rows: pd.DataFrame
    diagnostics: tuple[Diagnostic, ...] = ()
    parts: Mapping[str, "Result"] = field(default_factory=dict)  # that its words and figure also need
    details: Any = None  # the same, where it is no table. The quantity's module has its type

    @property
    def table(self) -> pd.DataFrame:
        """As users get it."""
        return self.rows.drop(columns=_PRIVATE_COLUMNS, errors="ignore")

    @property
    def pool(self) -> Pooled | None:
        if "left_out" not in self.rows:
            return None
        supported, subjects, left_out = (self.rows[name].to_numpy() for name in ("supported", "subjects", "left_out"))
        shown = supported if supported.any() else ~supported
        eligible = np.unique(subjects + left_out)
        return Pooled(
            lived=float(self.rows["lived"].iat[0]),
            eligible=int(eligible[0]) if len(eligible) == 1 else 0,
            fewest=int(subjects[shown].min()),
            most=int(subjects[shown].max()),
            is_whole=not left_out[shown].any(),
        )


@dataclass(frozen=True)
class Estimand:
    arguments: tuple[str, ...]  # the fields of `Query` that front ends offer
    compute: Callable[[FittedModel, Query, Progress], Result]
    required: tuple[str, ...] = ()
    complete: Callable[[FittedModel, Query], Query] = lambda fitted, query: query  # fills in the defaults
    # Raises TvcmError for a fit that has no such quantity. It must be quick: pages ask before they offer it.
    require: Callable[[FittedModel], None] = lambda fitted: None
    # Where the result of the paper's method is contradicted by the second, which is the adaptive method's.
    contradictions: Callable[[Result, Result], Sequence[Diagnostic]] | None = None
    uses_coefficients: bool = True  # else it describes the data or the smoothing, and holds for any fit


def by_term(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """As one table, in which each term's rows stand together."""
    table = pd.concat(tables, ignore_index=True)
    if "term" not in table:
        return table
    order = pd.factorize(table["term"])[0].argsort(kind="stable")
    return table.iloc[order].reset_index(drop=True)
