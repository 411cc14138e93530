"""How often the confidence intervals would hold, if a detailed pilot fit were the truth."""

from dataclasses import dataclass

import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.estimands.diagnostics import OfCompleteCases
from tvcm.estimands.quantities.surface import grid
from tvcm.estimands.result import Estimand, Result
from tvcm.inference import intervals
from tvcm.inference.own_coverage import PilotCheck, check_against_pilot
from tvcm.request.query import Query
from tvcm.runtime.progress import Progress, part

_COLUMNS = ["term", "time", "time_to_event", "coverage", "bias", "se", "effective_subjects", "supported"]
_SHORTFALL = 0.05  # of coverage, that is too much
_MUCH_OF_MAP = 0.1
_MUCH_OF_EDGE = 0.25


@dataclass(frozen=True)
class Verdict:
    """Over the supported points. The mean and the least are NaN if there are none."""

    mean: float
    least: float
    floor: float
    below_floor: float  # the share of all points
    below_floor_at_event: float

    @property
    def is_unreliable(self) -> bool:
        return self.below_floor >= _MUCH_OF_MAP or self.below_floor_at_event >= _MUCH_OF_EDGE

    @classmethod
    def of(cls, rows: pd.DataFrame, level: float) -> "Verdict":
        shown = rows[rows["supported"]]
        floor = level - _SHORTFALL
        is_low = shown["coverage"] < floor
        shares = [float(some.mean()) if len(some) else 0.0 for some in (is_low, is_low[shown["time_to_event"] == 0])]
        return cls(shown["coverage"].mean(), shown["coverage"].min(), floor, *shares)


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """Its details are a `Verdict`. The pilot is a truth on the cases' visits alone, so it cannot judge imputation."""
    remarks = (OfCompleteCases(),) if fitted.imputation else ()
    fitted = fitted.complete_cases()
    t, s = query.points or grid(fitted)

    def against_pilot() -> PilotCheck:
        pilot = fitted.cohort.smoother.pilot(fitted.smoothing, part(progress, 0, 0.6, "Fitting a pilot"))
        return check_against_pilot(fitted.estimator, pilot, t, s, fitted.curves().combinations, part(progress, 0.6, 1))

    check = fitted.cached_large(("coverage", t.tobytes(), s.tobytes()), against_pilot)
    rows = intervals.table(check.estimates, fitted.curves(), intervals.places(t, s), query.level)
    rows = rows.assign(coverage=check.coverage(query.level).ravel(), bias=check.bias.ravel())[_COLUMNS]
    return Result(query, rows, remarks, details=Verdict.of(rows, query.level))


ESTIMAND = Estimand(("points", "level"), compute)
