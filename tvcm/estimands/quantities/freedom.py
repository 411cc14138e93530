"""The effective degrees of freedom of each component of each term."""

import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.errors import TvcmError
from tvcm.estimands.result import Estimand, Result
from tvcm.request.query import Query
from tvcm.runtime.progress import Progress

_LEVEL, _WHOLE, _ENTRY, _EVENT, _BOTH = PLACES = ("level", "whole course", "near entry", "near the event", "near both")
_CURVE = "in its curve"
_PLACE_OF = {
    "curve": _CURVE,
    "constant": _LEVEL,
    "fine s": _EVENT,
    "own s": _EVENT,
    "edge t": _ENTRY,
    "edge t by s": _ENTRY,
    "edge s": _EVENT,
    "edge s by t": _EVENT,
    "both edges": _BOTH,
}


def require(fitted: FittedModel) -> None:
    if fitted.spline is None:
        raise TvcmError("Only the adaptive method has degrees of freedom by component. Choose it.", "method")


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """Its part has a row for each term, and a column for each of the `places` in the plane."""
    assert fitted.spline
    terms = fitted.cohort.smoother.terms
    rows = pd.DataFrame(
        [(terms[k].name, component, edf) for (k, component), edf in fitted.spline.edf.items()],
        columns=["term", "component", "degrees_of_freedom"],
    )
    rows = rows.groupby(["term", "component"], as_index=False, sort=False).sum()  # a curve has many terms of one name
    places = rows["component"].map(_PLACE_OF).fillna(_WHOLE)
    wide = rows.groupby([rows["term"], places], sort=False)["degrees_of_freedom"].sum().unstack(fill_value=0)
    columns = [_LEVEL, _WHOLE, _EVENT] if fitted.cohort.data.time_scale == "age" else list(PLACES)
    if _CURVE in wide:
        columns.append(_CURVE)
    wide = wide.reindex(index=rows["term"].unique(), columns=columns, fill_value=0)
    return Result(query, rows, parts={"places": Result(query, wide)})


ESTIMAND = Estimand((), compute, require=require, uses_coefficients=False)
