"""The response beside other measurements, each under the same model."""

from dataclasses import replace

from tvcm.analysis import measurements
from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.run import analyse
from tvcm.errors import TvcmError
from tvcm.estimands import fit_checks
from tvcm.estimands.comparison import Standardised, comparison, standardised
from tvcm.estimands.diagnostics import Diagnostic
from tvcm.estimands.result import Estimand, Result
from tvcm.estimands.window import with_window
from tvcm.request.query import Query
from tvcm.request.request import Request
from tvcm.runtime.progress import Progress, part


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """One fit is held at a time. What it gave is cached, so only a new measurement costs a fit."""
    tables = fitted.cohort.tables
    own = measurements.own_name(tables, fitted.cohort.data, query.compare_with)
    chosen = measurements.distinct(tables, [own, *query.compare_with])
    if len(chosen) < 2:
        raise TvcmError("No other measurement is chosen to compare the response with. Choose some.", "compare_with")
    each = replace(query, compare_with=(), pairs=False)
    responses = {}
    for k, measurement in enumerate(chosen):
        stage = f"Measurement {k + 1} of {len(chosen)}: {measurement}"
        share = part(progress, k / len(chosen), (k + 1) / len(chosen), stage)
        share(0, stage)
        responses[measurement] = _other(fitted, measurement, each, share) if k else standardised(fitted, each, share)
    return comparison(query, responses)


def _other(fitted: FittedModel, measurement: str, query: Query, progress: Progress) -> Standardised:
    """With the same covariates, transform, family and smoothing. A response that they do not suit has an `error`."""
    tables = fitted.cohort.tables

    def fit_alike() -> Standardised:
        try:
            request = Request(measurements.options_for(tables, fitted.cohort.data, measurement), fitted.smoothing)
            other = analyse(tables, request, part(progress, 0, 0.7))
            found = standardised(other, query, part(progress, 0.7, 1))
        except TvcmError as error:
            if type(error) is not TvcmError and not error.option:  # such as a busy server, which a later try may pass
                raise
            return Standardised.failed(error)
        known = _of_rows_and_method(fitted)
        new = [one for one in _of_rows_and_method(other) if one not in known]
        return replace(found, diagnostics=(*new, *found.diagnostics))

    return fitted.cached(("standardised", measurement, query), fit_alike)


def _of_rows_and_method(fitted: FittedModel) -> list[Diagnostic]:
    return [*fit_checks.of_data(fitted), *fit_checks.of_method(fitted)]


# Each measurement's own change and onset are checked, so that one fit's fault costs only its row.
ESTIMAND = Estimand(
    ("compare_with", "lived", "versus", "pairs", "level"), compute, complete=with_window, uses_coefficients=False
)
