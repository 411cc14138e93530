"""Who is set against each event: all who were still event-free then, fitted once on the cases' own two times."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tvcm.analysis.censored import read_with_censored
from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.prepared import PreparedCohort, prepared_from
from tvcm.analysis.survivors import without_cause
from tvcm.cohort.checks.known_at_event import refuse_known_at_event
from tvcm.cohort.cohort import Cohort
from tvcm.cohort.index_times import FEWEST_CONTROLS, AtRisk, as_controls
from tvcm.cohort.rows.terms import require_independent
from tvcm.errors import TvcmError, within
from tvcm.estimators.adaptive.estimator import AdaptiveEstimator
from tvcm.estimators.subjects import Subjects
from tvcm.inference.controls import Controls
from tvcm.request.smoothing import Smoothing
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.progress import Progress, part, silent


@dataclass(frozen=True)
class RiskSets:
    fitted: FittedModel  # of the controls
    controls: Controls

    def require_some_at(self, event_times: Floats) -> None:
        _require_enough(self.controls.size_at(event_times), event_times)


def risk_sets(cases: FittedModel, progress: Progress = silent) -> RiskSets:
    """The fit is adaptive whatever the cases' method, since a kernel cannot count a person's index times as one."""
    own = without_cause(cases)
    smoothing = Smoothing("adaptive", own.correlation, family=own.family, bounds=own.bounds, effects=own.effects)
    return cases.cohort.further_fits.get(smoothing, lambda: _fitted(cases.cohort, smoothing, progress))


def _fitted(cases: PreparedCohort, smoothing: Smoothing, progress: Progress) -> RiskSets:
    progress(0, "Fitting the controls")
    everyone = read_with_censored(cases, cases.data.transform)
    refuse_known_at_event(everyone, cases.as_read.covariates, cases.account)
    size_at = AtRisk.of(everyone).size_at
    _require_enough(size_at(cases.event_times), cases.event_times)
    _require_same_meaning(everyone, cases.as_read)

    try:
        built = _without_absent_levels(as_controls(everyone, cases.event_times[cases.event_times > 0]))
        prepared = prepared_from(built, cases.tables, cases.data)
        fitted = FittedModel.of(prepared, smoothing, part(progress, 0.2, 1), like=cases)
    except TvcmError as error:
        raise within("Among the controls", error) from None

    terms = cases.smoother.terms
    same = np.array([[own == term for own in fitted.cohort.smoother.terms] for term in terms])
    cause = cases.cause
    of_cause = np.array([cause is not None and term.involves(cause.name) for term in terms])
    lacking = ~same.any(axis=1) & ~of_cause
    estimator = fitted.estimator
    assert isinstance(estimator, AdaptiveEstimator)
    unit = _units_of_cases(cases, everyone)[estimator.visits.subjects.people]
    errors = estimator.split_errors(unit, cases.smoother.visits.subjects.units)
    return RiskSets(fitted, Controls(estimator, same.astype(float), lacking, *errors, size_at))


def _require_enough(sizes: Ints, event_times: Floats) -> None:
    most = int(sizes.max())
    if most >= FEWEST_CONTROLS:
        return
    who = f"Only {most} subjects were" if most > 1 else "Hardly anyone was" if most else "Nobody was"
    raise TvcmError(
        f"{who} still event-free and followed at {event_times[sizes.argmax()]:.3g}, and a comparison with survivors "
        f"needs {FEWEST_CONTROLS}. Ask about other event times, or check that the data hold the censored subjects too.",
        "versus",
    )


def _require_same_meaning(everyone: Cohort, cases: PreparedCohort) -> None:
    """A level that no case has is in no profile. Any other new term would change what the rest mean."""
    levels = {covariate.name: covariate.levels for covariate in cases.covariates}
    for term in {*everyone.terms} - {*cases.terms}:
        if not any(levels[name] and level and level not in levels[name] for name, level in term.factors):
            raise TvcmError(
                "The covariates make other terms among the survivors than among those who had the event, so the "
                "two cannot be compared. Say which covariates are categorical, and give every part of an interaction.",
                "covariates",
            )


def _without_absent_levels(controls: Cohort) -> Cohort:
    is_present = np.count_nonzero(controls.x, axis=1) > 0
    terms = (controls.terms[0], *(term for term, kept in zip(controls.terms[1:], is_present, strict=True) if kept))
    absent = {term.factors[0] for term in {*controls.terms} - {*terms} if len(term.factors) == 1}
    covariates = tuple(
        replace(one, levels=tuple(level for level in one.levels if (one.name, level) not in absent))
        for one in controls.covariates
    )
    x = controls.x[is_present]
    require_independent(terms, x)
    return replace(controls, terms=terms, covariates=covariates, x=x)


def _units_of_cases(cases: PreparedCohort, everyone: Cohort) -> Ints:
    """(everyone,) each one's place among the cases' independent units, or −1 if theirs has no case."""
    places = pd.Index(everyone.ids).get_indexer(pd.Index(cases.ids))
    if (places < 0).any():
        raise TvcmError(
            "The survivors cannot be matched to the analysed subjects, since the rules for keeping rows read "
            "differently for them. Select the rows before the fit.",
            "keep",
        )
    own = Subjects.of(np.arange(len(everyone.ids)), cluster=everyone.cluster).unit
    among_cases = np.full(own.max() + 1, -1)
    among_cases[own[places]] = cases.smoother.visits.subjects.unit
    return among_cases[own]
