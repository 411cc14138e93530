"""Everyone with a visit, censored or not, as they were at first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvcm.cohort.build import read_rows
from tvcm.cohort.subjects.intermediate import intermediate_times
from tvcm.cohort.subjects.joined import Values
from tvcm.request.data import DataOptions
from tvcm.runtime.progress import silent
from tvcm.tables.table import Tables


@dataclass(frozen=True)
class Entrants:
    """By subject. A value is the first that is not missing."""

    fates: NDArray[np.int64]
    followed: Values  # with ages, from the first visit
    visits: NDArray[np.int64]  # with a response
    response: Values  # as it was measured
    covariates: dict[str, pd.Series]  # numbers, or the names of levels
    weight: Values | None  # of sampling
    warnings: tuple[str, ...]
    since: dict[str, Values]  # as in `Cohort`


def describe_entrants(tables: Tables, options: DataOptions) -> Entrants:
    joined, _, rows, codings = read_rows(tables, options, silent, np.inf)
    present = rows.ledger.present
    starts = rows.offsets()[:-1][present]

    def first(values: Values) -> Values:
        places = np.where(np.isnan(values), len(values), np.arange(len(values)))
        return np.append(values, np.nan)[np.minimum.reduceat(places, starts)]

    covariates = {name: pd.Series(first(rows.covariates[name])) for name in codings}
    for name, coding in codings.items():
        if coding.is_category:
            covariates[name] = covariates[name].map(coding.show, na_action="ignore")
    assert joined.fates is not None
    followed = rows.end[present] - rows.time[starts] if options.time_scale == "age" else rows.end[present]
    return Entrants(
        joined.fates[present],
        rows.clock.in_result_unit(followed),
        np.add.reduceat(~np.isnan(rows.response), starts, dtype=np.int64),
        first(rows.response),
        covariates,
        None if rows.sampling.weight is None else rows.sampling.weight[present],
        tuple(joined.remarks.warnings),
        intermediate_times(joined, rows.clock, rows.end, present),
    )
