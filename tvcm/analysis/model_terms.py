"""A cohort as one model needs it: a bounded score as its place between the bounds, and each curve as terms.

A smooth covariate and a second clock become further terms, which are constant in both times and share a penalty. They
come last, and only the estimator and the profiles know of them.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tvcm.analysis.prepared import PreparedCohort
from tvcm.analysis.suitability import require_suitable
from tvcm.cohort.cohort import Covariate, Term
from tvcm.cohort.curve_basis import CurveBasis
from tvcm.errors import TvcmError
from tvcm.estimators.methods import Smoother
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS
from tvcm.estimators.terms import chosen_effects
from tvcm.estimators.visits import Visits
from tvcm.inference.curve_support import seen_range
from tvcm.inference.second_clock import SecondClock
from tvcm.request.profiles import NEVER
from tvcm.request.smoothing import Smoothing
from tvcm.runtime import limits
from tvcm.runtime.arrays import Floats
from tvcm.text import count, fold, quote

_FEWEST_VALUES = 4


def modelled(cohort: PreparedCohort, smoothing: Smoothing, like: PreparedCohort | None = None) -> PreparedCohort:
    """With `like`, on that cohort's curves, so that the terms of both mean the same."""
    cohort = cohort.as_read
    require_suitable(cohort, smoothing)
    smooth = _smooth_covariates(cohort, smoothing)
    bounds = smoothing.score_range
    if not (smooth or cohort.came or bounds):
        return cohort
    curves = {one.name: one.curve for one in like.covariates if one.curve} if like else {}
    return _with_curves(_between(cohort, bounds), smooth, curves)


def _smooth_covariates(cohort: PreparedCohort, smoothing: Smoothing) -> tuple[str, ...]:
    for name, _ in smoothing.effects:
        if fold(name) in map(fold, cohort.came):
            raise TvcmError(
                f"{quote(name)} is a second clock, whose effect is always a curve. Give it none.", "effects"
            )
    kinds = chosen_effects(cohort.terms, smoothing.effects)
    names = {name for columns, kind in kinds.items() if kind == "smooth" for name in columns}
    smooth = [one for one in cohort.covariates if one.name in names]
    for covariate in smooth:
        name = quote(covariate.name)
        if any(term.involves(covariate.name) and len(term.factors) > 1 for term in cohort.terms):
            raise TvcmError(
                f"A smooth effect is one curve for everyone, so {name} cannot also be in an interaction. Leave the "
                "interaction out, or fit each group by itself.",
                "effects",
            )
        if covariate.levels or 0 < len(covariate.values) < _FEWEST_VALUES:
            what = "is a category" if covariate.levels else f"has only {len(covariate.values)} values"
            raise TvcmError(
                f'{name} {what}, and a smooth effect needs a number with at least {_FEWEST_VALUES}. Choose "constant" '
                "or another kind of effect.",
                "effects",
            )
    return tuple(one.name for one in smooth)


def _between(cohort: PreparedCohort, bounds: tuple[float, float] | None) -> PreparedCohort:
    cohort = replace(cohort, source=cohort)
    if bounds is None:
        return cohort
    floor, ceiling = bounds
    visits = cohort.smoother.visits
    place = np.clip((visits.y - floor) / (ceiling - floor), 0, 1)
    visits = visits._replace(y=place, largest_y=1.0)
    return replace(cohort, bounds=bounds, smoother=_smoother(cohort, visits, cohort.terms))


def _with_curves(cohort: PreparedCohort, smooth: tuple[str, ...], given: Mapping[str, CurveBasis]) -> PreparedCohort:
    if not (smooth or cohort.came):
        return cohort
    visits = cohort.smoother.visits
    kept = np.array([not any(map(term.involves, smooth)) for term in cohort.terms])
    own_terms = tuple(term for term, is_kept in zip(cohort.terms, kept, strict=True) if is_kept)
    covariates = {one.name: one for one in cohort.covariates}
    values = {name: cohort.curve_values(name) for name in (*smooth, *cohort.came)}
    for name in smooth:
        curve = given.get(name) or CurveBasis.of_covariate(values[name], float(covariates[name].typical))
        covariates[name] = replace(covariates[name], curve=curve)
    for name in cohort.came:
        covariates[name] = _as_covariate(cohort, name, values[name], given.get(name))

    curves = {name: basis for name in values if (basis := covariates[name].curve)}
    added = sum(curve.size for curve in curves.values())
    limits.require_memory(
        16 * len(visits.y) * (len(own_terms) + added),
        f"Fitting {count(len(curves), 'curve')} to {len(visits.y):,} rows",
        "Use fewer smooth effects and second clocks, or a sample of days.",
    )
    terms = list(own_terms)
    columns = [visits.x[kept[1:]]]
    clocks = {}
    for name, curve in curves.items():
        places = len(terms) + np.arange(curve.size)
        terms += [Term(((name, None),), function) for function in range(curve.size)]
        columns.append(curve.at(values[name]))
        if curve.is_clock:
            clocks[name] = SecondClock(places, curve, seen_range(visits, values[name], True), cohort.came[name])
    centre = np.append(visits.centre[kept[1:]], np.zeros(added))
    scale = np.append(visits.scale[kept[1:]], np.ones(added))
    smoother = _smoother(cohort, visits._replace(x=np.vstack(columns), centre=centre, scale=scale), tuple(terms))
    return replace(cohort, terms=own_terms, covariates=tuple(covariates.values()), smoother=smoother, clocks=clocks)


def _as_covariate(cohort: PreparedCohort, name: str, since: Floats, curve: CurveBasis | None) -> Covariate:
    """A second clock's effect is against those who had not had its event, so both kinds must be seen together."""
    visits = cohort.smoother.visits
    had = visits.subjects.people_in(visits.subject[since > 0])
    if had < MIN_EFFECTIVE_SUBJECTS:
        raise TvcmError(
            f"A second clock needs visits after its event from {MIN_EFFECTIVE_SUBJECTS} subjects, and {quote(name)} "
            f"has them from {had}. Check that it is on the clock of {quote(cohort.data.time)}, or leave it out.",
            "since",
        )
    after = since >= 0
    without = ~after & (visits.time >= visits.time[after].min())
    if visits.subjects.people_in(visits.subject[without]) < MIN_EFFECTIVE_SUBJECTS:
        raise TvcmError(
            f"Hardly anyone is seen without {quote(name)} at the times when others have had it, so its effect cannot "
            "be told from that of time. If everyone had it before entry, give the time since it as a covariate with a "
            "smooth effect.",
            "since",
        )
    came = cohort.came[name][np.isfinite(cohort.came[name])]
    span = float(came.min()), float(came.max())
    curve = curve or CurveBasis.of_clock(since[after])
    return Covariate(name, (), NEVER, span=span, curve=curve, unit=cohort.time_unit)


def _smoother(cohort: PreparedCohort, visits: Visits, terms: tuple[Term, ...]) -> Smoother:
    return Smoother(visits, terms, cohort.population, cohort.covariates, bool(cohort.data.stay_end))
