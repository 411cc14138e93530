"""The area under the mean over a window of follow-up, or the sum over the days of stays."""

from dataclasses import replace

import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.errors import TvcmError
from tvcm.estimands import other_fits, pools
from tvcm.estimands.quantities.average import over_window
from tvcm.estimands.result import Estimand, Result
from tvcm.inference.curves import Curves
from tvcm.request.profiles import Profile
from tvcm.request.query import Query
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress


def require(fitted: FittedModel) -> None:
    if transform := fitted.cohort.data.transform:
        raise TvcmError(
            f"A total needs the mean, and after the {transform} transform the fit does not give it: carried back, it "
            'would be far too low. Fit with no transform, and with family="cost" if the response is skewed.',
            "family",
        )


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    contrast, where = over_window(fitted, query, as_total=True)

    def rows_of(asked: Query, progress: Progress) -> pd.DataFrame:
        curves, base = _as_totals(fitted, asked)
        return pools.summed(fitted, asked, contrast, progress, curves, base).table(where, query.level)

    rows = pools.with_differences(fitted, query, rows_of, progress)
    return Result(query, rows, other_fits.of_controls(fitted, query))


def _as_totals(fitted: FittedModel, query: Query) -> tuple[Curves, Floats | None]:
    """The curves, and what is subtracted from each. A term's total is what one unit more adds to the intercept's."""
    curves = fitted.curves(query.profiles)
    total = replace(fitted.measures[0], name="total", of="total")
    curves = curves.on_response_scale(total, total.subtracted())
    if fitted.estimator.link == "identity" or curves.are_profiles.all() or isinstance(query.versus, Profile):
        return curves, None
    intercept = ~curves.are_profiles[:, None] * fitted.curves().combinations[0]
    return replace(curves, combinations=curves.combinations + intercept), intercept


ESTIMAND = Estimand(
    ("last", "first", "T", "lived", "profiles", "versus", "differences", "level"), compute, require=require
)
