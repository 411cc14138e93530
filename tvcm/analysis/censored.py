"""The censored subjects of a cohort: read as controls, for the check of censoring, or to impute their event times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tvcm.analysis.prepared import PreparedCohort
from tvcm.cohort.build import build_cohort, read_rows
from tvcm.cohort.cohort import Cohort, Fate, Term
from tvcm.errors import TvcmError, within
from tvcm.estimators.adaptive.estimator import AdaptiveEstimator
from tvcm.estimators.adaptive.individual import why_exchangeable
from tvcm.estimators.imputation.estimator import impute
from tvcm.estimators.imputation.histories import NO_EVENT, Histories, Outcomes
from tvcm.estimators.protocol import Estimator
from tvcm.estimators.subjects import Subjects
from tvcm.inference.censoring import FollowUp
from tvcm.inference.own_covariates import terms_at
from tvcm.request.data import DataOptions, Transform
from tvcm.request.smoothing import Smoothing
from tvcm.runtime.arrays import Floats, Ints, varies_within
from tvcm.runtime.progress import Progress, part, silent
from tvcm.text import count, listing, quote

_LARGEST = 1e150  # of a value whose square can be added up
_LEAVE_OUT = "leave the censored subjects out"


@dataclass(frozen=True)
class Reading:
    """What an imputed fit keeps of the cohort with its censored subjects."""

    warnings: tuple[str, ...]
    outliers: tuple[Any, ...]  # the ids of those with a value far beyond the cases'


def censored_count(cohort: PreparedCohort) -> int:
    return cohort.account.subjects_left_out("censored")


def read_with_censored(cases: PreparedCohort, transform: Transform | None) -> Cohort:
    """Everyone with a usable visit. The end of follow-up takes the place of the event."""
    try:
        return build_cohort(cases.tables, replace(same_terms(cases), transform=transform), beyond=np.inf)
    except TvcmError as error:
        raise within("With the censored subjects", error) from None


def same_terms(cases: PreparedCohort) -> DataOptions:
    """Other subjects' terms must mean what the cases' do."""
    return replace(cases.data, reference=tuple((c.name, c.levels[0]) for c in cases.covariates if c.levels))


def read_follow_up(cohort: PreparedCohort) -> FollowUp:
    """A value that the transform does not allow counts as missing, and a missing covariate costs no row."""
    data = cohort.data
    joined, _, rows, codings = read_rows(cohort.tables, data, silent, np.inf)
    if data.transform:
        with np.errstate(all="ignore"):
            rows.response = getattr(np, data.transform)(rows.response / data.response_scale)
    rows.response = np.where(np.abs(rows.response) < _LARGEST, rows.response, np.nan)
    rows.drop_missing({"missing": rows.response})
    present = rows.ledger.present
    offsets = np.append(0, np.cumsum(rows.ledger.rows[present]))
    end = rows.end[present]
    assert joined.fates is not None
    return FollowUp(
        offsets=offsets,
        time=rows.time,
        value=rows.response,
        numbers=[rows.covariates[name] for name, coding in codings.items() if not coding.is_category],
        categories=[rows.covariates[name] for name, coding in codings.items() if coding.is_category],
        start=rows.time[offsets[:-1]] if data.time_scale == "age" else np.zeros(len(end)),
        end=end,
        is_censored=joined.fates[present] == Fate.CENSORED,
        end_date=rows.clock.entry[present] + end if rows.clock.has_dates and rows.clock.entry is not None else None,
        cluster=rows.sampling.of_analysed(joined, present).cluster,
    )


def imputing(smoothing: Smoothing) -> Smoothing:
    """The nearest model that imputes."""
    return replace(smoothing, method="adaptive", correlation=None, censored="imputed")


def require_imputable(cohort: PreparedCohort, smoothing: Smoothing) -> None:
    """As far as the complete cases can tell, which is quick."""
    visits = cohort.smoother.visits
    if cohort.data.stay_end:
        raise _refusal("over stays, since days without a stay are no measurements", _LEAVE_OUT)
    if smoothing.family != "gaussian":
        raise _refusal(
            f"in the {smoothing.family} family, which has no model for the joint distribution of a subject's values",
            f'{_LEAVE_OUT}, or take the family "gaussian" with a transform if the response is a measurement',
        )
    if cohort.came:
        raise _refusal("with a second clock, whose event may have come after censoring", f"remove it, or {_LEAVE_OUT}")
    if smoothing.correlation == "exchangeable":
        raise _refusal(
            "under an exchangeable correlation, which cannot allow for the visits that they missed",
            'choose the correlation "individual"',
        )
    if why := why_exchangeable(visits, False):
        raise _refusal(f"without individual courses, and this fit has none because {why}", _LEAVE_OUT)
    _require_fixed(cohort.smoother.terms, visits.x, visits.offsets)


def with_imputation(
    cohort: PreparedCohort, complete_case: Estimator, seed: int, progress: Progress
) -> tuple[Estimator, Reading]:
    assert isinstance(complete_case, AdaptiveEstimator)
    progress(0, "Reading the censored subjects")
    everyone = _with_curves(_everyone(cohort), cohort)
    cases = pd.Index(everyone.ids).get_indexer(pd.Index(cohort.ids))
    histories = _histories(cohort, everyone, cases)
    estimator = impute(complete_case, histories, cohort.smoother.terms, cases, seed, part(progress, 0.05, 1))
    return estimator, Reading(everyone.account.warnings, tuple(everyone.ids[_outliers(histories)]))


def _outliers(histories: Histories) -> Ints:
    """The checks of misfit and influence see only the cases, so a mistyped value of anyone else would pass unseen."""
    low = histories.cases.y.min()
    high = histories.cases.y.max()
    is_far = (histories.y < 2 * low - high) | (histories.y > 2 * high - low)
    return np.unique(histories.owner[is_far])


def _everyone(cohort: PreparedCohort) -> Cohort:
    """The cases and the censored. Someone whose status or cause is unknown is neither."""
    whole = read_with_censored(cohort, cohort.data.transform)
    assert whole.fates is not None
    is_case = pd.Index(whole.ids).isin(cohort.ids)
    others = int(np.count_nonzero((whole.fates == Fate.EVENT) & ~is_case))
    if others and cohort.data.keep:
        raise _refusal(
            f"while a rule keeps rows by the event, which is unknown for them. It leaves out {count(others, 'event')}",
            f"remove that rule, or {_LEAVE_OUT}",
        )
    kept = is_case | (whole.fates == Fate.CENSORED)
    rows = np.repeat(kept, np.diff(whole.offsets))
    return replace(
        whole,
        ids=whole.ids[kept],
        offsets=np.append(0, np.cumsum(np.diff(whole.offsets)[kept])),
        event_time=whole.event_time[kept],
        time=whole.time[rows],
        response=whole.response[rows],
        x=whole.x[:, rows],
        fates=whole.fates[kept],
        weight=None if whole.weight is None else whole.weight[kept],
        cluster=None if whole.cluster is None else whole.cluster[kept],
    )


def _with_curves(everyone: Cohort, cases: PreparedCohort) -> Cohort:
    """With the functions of the cases' curves in the place of each smooth covariate."""
    for covariate in cases.covariates:
        if covariate.curve:
            place = everyone.terms.index(Term(((covariate.name, None),)))
            functions = [term for term in cases.smoother.terms if term.involves(covariate.name)]
            terms = (*everyone.terms[:place], *everyone.terms[place + 1 :], *functions)
            x = np.vstack([np.delete(everyone.x, place - 1, axis=0), covariate.curve.at(everyone.x[place - 1])])
            everyone = replace(everyone, terms=terms, x=x)
    return everyone


def _histories(cohort: PreparedCohort, everyone: Cohort, cases: Ints) -> Histories:
    visits = cohort.smoother.visits
    _require_fixed(everyone.terms, everyone.x, everyone.offsets)
    x = _terms_by_cause(cohort, everyone)
    cause = np.full(len(everyone.ids), NO_EVENT)
    cause[cases] = _observed_causes(cohort)
    end = everyone.event_time.copy()
    end[cases] = visits.event_time
    return Histories(
        cases=visits,
        offsets=everyone.offsets,
        time=everyone.time,
        y=everyone.response,
        x=(x - visits.centre[:, None]) / visits.scale[:, None],
        baseline=np.flatnonzero([term in everyone.terms for term in cohort.smoother.terms[1:]]),
        observed=Outcomes(end, cause),
        subjects=Subjects.of(np.arange(len(end)), everyone.weight, everyone.cluster),
    )


def _observed_causes(cohort: PreparedCohort) -> Ints:
    """(cases,) the place of each one's cause among its levels."""
    visits = cohort.smoother.visits
    causes = np.zeros(len(visits.event_time), np.int64)
    if cohort.cause:
        terms = terms_at(visits, visits.offsets[:-1])
        for place, level in enumerate(cohort.cause.levels[1:], 1):
            causes[terms[cohort.terms.index(Term(((cohort.cause.name, level),)))] > 0.5] = place
    return causes


def _terms_by_cause(cohort: PreparedCohort, everyone: Cohort) -> Floats:
    """(causes, terms - 1, people) in the covariates' own units."""
    terms = cohort.smoother.terms
    if unseen := [term.name for term in everyone.terms if term not in terms]:
        raise _refusal(
            f"for a level that no subject with an observed event has: {listing(unseen)}",
            f"merge it with another, leave its subjects out by a rule, or {_LEAVE_OUT}",
        )
    people = len(everyone.ids)
    known = dict(zip(everyone.terms, [np.ones(people), *everyone.x[:, everyone.offsets[:-1]]], strict=True))
    cause = cohort.cause
    x = np.zeros((len(cause.levels) if cause else 1, len(terms) - 1, people))
    for k, term in enumerate(terms[1:]):
        rest = replace(term, factors=tuple(factor for factor in term.factors if not cause or factor[0] != cause.name))
        if rest not in known:
            raise _refusal(
                f"while the model has {quote(term.name)} without {quote(rest.name)}",
                f"add that covariate by itself, or {_LEAVE_OUT}",
            )
        if cause and rest != term:
            x[cause.levels.index(str(dict(term.factors)[cause.name])), k] = known[rest]
        else:
            x[:, k] = known[rest]
    return x


def _require_fixed(terms: Sequence[Term], x: Floats, offsets: Ints) -> None:
    changes = varies_within(x, offsets)
    for term, by_subject in zip(terms[1:], changes, strict=True):
        if by_subject.any():
            name = ":".join(column for column, _ in term.factors)
            raise _refusal(
                f"with a covariate that changes over time, as {quote(name)} does for "
                f"{count(int(by_subject.sum()), 'subject')}: it is not known after censoring",
                f"use its value at entry, or {_LEAVE_OUT}",
            )


def _refusal(reason: str, remedy: str) -> TvcmError:
    text = f"The censored subjects' event times cannot be imputed {reason}. {remedy[0].upper()}{remedy[1:]}."
    return TvcmError(text, "censored")
