"""From profiles to curves: the covariates that each sets, those it takes from the subjects, and whom it pools."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tvcm.cohort.cohort import Covariate, Term
from tvcm.cohort.curve_basis import CurveBasis
from tvcm.cohort.profiles import describe, set_values
from tvcm.errors import TvcmError
from tvcm.estimators.support import SHARE_OUTSIDE
from tvcm.estimators.terms import curve_terms
from tvcm.estimators.visits import Visits
from tvcm.inference.curves import Curves
from tvcm.inference.own_covariates import terms_at
from tvcm.inference.second_clock import SecondClock
from tvcm.request.profiles import COHORT, NEVER, Profile
from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.text import quote

Values = Mapping[str, float | str]


def profile_curves(
    terms: Sequence[Term],
    covariates: Sequence[Covariate],
    profiles: Sequence[Profile],
    visits: Visits,
    clocks: Mapping[str, SecondClock],
) -> Curves:
    if COHORT in profiles and len(profiles) > 1:
        raise TvcmError("The whole cohort is a curve by itself. Ask for it apart from the groups.", "profiles")
    people = [set_values(covariates, profile) for profile in profiles]
    settings = np.array([_setting(terms, covariates, values) for values in people])
    curves = Curves(_names(profiles, people), settings[..., 0].copy(), _unseen(covariates, people))
    cause = next((one for one in covariates if one.is_cause), None)
    is_standardised = COHORT in profiles or settings[..., 1:].any()
    if not (cause or is_standardised):
        return curves

    x = terms_at(visits, visits.offsets[:-1])
    who = np.ones((len(profiles), x.shape[1]), bool)
    if cause and any(cause.name in values for values in people):
        who = np.array([_having(terms, x, cause, values.get(cause.name)) for values in people])
        curves = replace(curves, who=who)
    if not is_standardised:
        return curves

    def mean_over(subjects: Flags) -> Floats:
        weights = subjects * visits.subjects.weight
        return np.einsum("kij,kj->ki", settings, weights @ x.T / weights.sum(axis=1, keepdims=True))

    common = who if COHORT in profiles else who & _in_common_levels(terms, x, covariates, people[0])
    judged = mean_over(np.where(common.any(axis=1, keepdims=True), common, who))
    running = tuple(_running(clocks, values) for values in people)
    return replace(curves, combinations=mean_over(who), settings=settings, judged_as=judged, clocks=running)


def _running(clocks: Mapping[str, SecondClock], values: Values) -> tuple[SecondClock, ...]:
    """From the profile's time, or else from each subject's own."""
    return tuple(
        clock.at_given(float(values[name])) if name in values else clock
        for name, clock in clocks.items()
        if values.get(name) != NEVER
    )


def _names(profiles: Sequence[Profile], people: Sequence[Values]) -> tuple[str, ...]:
    names: list[str] = []
    for profile, values in zip(profiles, people, strict=True):
        name = profile.name or describe(values)
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return tuple(names)


def _unseen(covariates: Sequence[Covariate], people: Sequence[Values]) -> tuple[str, ...]:
    def is_outside(covariate: Covariate, values: Values) -> bool:
        span = covariate.span
        value = values.get(covariate.name, NEVER)
        return bool(span and value != NEVER and not span[0] <= float(value) <= span[1])

    return tuple(sorted(one.name for one in covariates if any(is_outside(one, values) for values in people)))


def _setting(terms: Sequence[Term], covariates: Sequence[Covariate], values: Values) -> Floats:
    """(terms, terms) each term is its factors that are set, times the subject's own term of the others."""
    places = {frozenset(term.factors): place for place, term in enumerate(terms)}
    setting = np.zeros((len(terms), len(terms)))
    for covariate in covariates:
        if covariate.curve:
            _set_curve(setting, curve_terms(terms, covariate.name), covariate.curve, values.get(covariate.name))
    for row, term in zip(setting, terms, strict=True):
        if term.function is not None:
            continue
        own = frozenset(factor for factor in term.factors if factor[0] not in values)
        if own not in places:
            raise TvcmError(
                f"The term {quote(term.name)} cannot take each subject's own covariates, since the model lacks a part "
                "of it. Add the parts as covariates, or give them all a value.",
                "others",
            )
        row[places[own]] = Term(tuple(factor for factor in term.factors if factor[0] in values)).value(values)
    return setting


def _set_curve(setting: Floats, places: Ints, curve: CurveBasis, value: float | str | None) -> None:
    if value == NEVER:
        return
    if value is None or curve.is_clock:
        setting[places, places] = 1
    else:
        setting[places, 0] = curve.at(np.array([float(value)]))[:, 0]


def _having(terms: Sequence[Term], x: Floats, covariate: Covariate, value: float | str | None) -> Flags:
    """(subjects,) everyone, for no value."""
    has = np.ones(x.shape[1], bool)
    for term, own in zip(terms, x, strict=True):
        if value is not None and len(term.factors) == 1 and term.involves(covariate.name):
            has &= np.isclose(own, term.value({covariate.name: value}))
    return has


def _in_common_levels(terms: Sequence[Term], x: Floats, covariates: Sequence[Covariate], values: Values) -> Flags:
    """(subjects,) a rare level moves a standardised curve little, so it should not blank it."""
    is_common = np.ones(x.shape[1], bool)
    for covariate in covariates:
        if covariate.name in values or covariate.curve:
            continue
        levels: Sequence[float | str] = covariate.levels or covariate.values
        for level in levels:
            has = _having(terms, x, covariate, level)
            if has.mean() < SHARE_OUTSIDE:
                is_common &= ~has
    return is_common
