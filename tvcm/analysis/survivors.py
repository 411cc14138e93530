"""The curve in t of everyone still event-free at a given time: a fit of its own, which uses censored subjects too."""

from dataclasses import replace

from tvcm.analysis.censored import read_with_censored, same_terms
from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.model_terms import modelled
from tvcm.analysis.prepared import prepare
from tvcm.cohort.cohort import Cohort
from tvcm.errors import TvcmError, within
from tvcm.request import checks
from tvcm.request.smoothing import Smoothing
from tvcm.runtime.progress import Progress, part, silent
from tvcm.text import fold


def fit_survivors(fitted: FittedModel, beyond: float, progress: Progress = silent) -> FittedModel:
    beyond = checks.finite_number(beyond, "beyond", "a time above 0", 0)
    return fitted.cached_large(("survivors", beyond), lambda: _fitted(fitted, beyond, progress))


def _fitted(fitted: FittedModel, beyond: float, progress: Progress) -> FittedModel:
    smoothing = without_cause(fitted)
    try:
        own = prepare(fitted.cohort.tables, same_terms(fitted.cohort), part(progress, 0, 0.2), beyond)
        own = modelled(own, smoothing, fitted.cohort)
        return FittedModel(own, smoothing, own.smoother.in_time_alone(smoothing, part(progress, 0.2, 1)))
    except TvcmError as error:
        if error.option == "beyond":
            raise
        raise within(f"Among those event-free at {beyond:g}", error) from None


def without_cause(fitted: FittedModel) -> Smoothing:
    """The fit's smoothing, for people who have had no event."""
    cause = fold(fitted.cohort.data.cause or "")
    effects = tuple(one for one in fitted.smoothing.effects if cause not in map(fold, [one[0], *one[0].split(":")]))
    return replace(fitted.smoothing, effects=effects)


def cohort_with_censored(fitted: FittedModel) -> Cohort:
    """Their responses are as given, since a transform may not suit them all."""
    return read_with_censored(fitted.cohort, None)
