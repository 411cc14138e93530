"""The checks of the controls' and the survivors' fits."""

from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.risk_sets import risk_sets
from tvcm.estimands import fit_checks
from tvcm.estimands.diagnostics import Diagnostic, InOtherFit
from tvcm.request.query import SURVIVORS, Query


def of_survivors(own: FittedModel, fitted: FittedModel) -> tuple[Diagnostic, ...]:
    found = _new_in_data(own, fitted)
    found += [] if own.kernel else fit_checks.of_method(own)
    found += fit_checks.of_influence(own, own.curves(), own.cohort.event_times[:1].tolist())
    return tuple(InOtherFit("survivors", one) for one in found)


def of_controls(fitted: FittedModel, query: Query) -> tuple[Diagnostic, ...]:
    if query.versus != SURVIVORS:
        return ()
    own = risk_sets(fitted).fitted

    def compute() -> list[Diagnostic]:
        found = [*_new_in_data(own, fitted), *fit_checks.of_method(own)]
        return found + (fit_checks.of_wild_value if query.is_screening else fit_checks.against_data)(own)

    return tuple(InOtherFit("controls", one) for one in own.cached(("as controls", query.is_screening), compute))


def _new_in_data(own: FittedModel, fitted: FittedModel) -> list[Diagnostic]:
    return [one for one in fit_checks.of_data(own) if one not in fit_checks.of_data(fitted)]
