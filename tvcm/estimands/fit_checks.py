"""The checks that follow every fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from tvcm.analysis.fitted_model import FittedModel
from tvcm.cohort.profiles import describe
from tvcm.cohort.rows.response import is_fractional
from tvcm.estimands import diagnostics as found
from tvcm.estimands.censoring_checks import of_censoring
from tvcm.estimands.diagnostics import Diagnostic
from tvcm.estimands.quantities.attendance import dependences, leaves_raw_means
from tvcm.estimands.quantities.observed import back_transform
from tvcm.estimators.facts import KernelFacts
from tvcm.estimators.kernel.estimator import extended_grid
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS
from tvcm.estimators.visits import spread_sample, triangle
from tvcm.inference import checks
from tvcm.inference.curves import Curves
from tvcm.inference.observed import EVERYONE

_MOST_COVARIATES = 4  # that the check of misfit goes through
_MOST_GROUPS = 5  # of each. A group takes a pass over the visits
_FEW_VISIT_TIMES = 20
_FAR_BELOW = 4  # times smaller than the least bandwidth of the default grid
_FEW_DF = 4  # Satterthwaite's, below which the approximation itself is rough
_LEAST_EVENNESS = 1 / 3  # a group's effective number of subjects, over their number
_PILED_UP = 0.1  # of the rows, at one end of the response's range
_WILD_SHARE = 0.2  # of the response's variance, that comes from one value
_LONGEST_SCALE = 100
_MANY_WIDENED = 0.2  # of the visits


def fit_diagnostics(fitted: FittedModel) -> tuple[Diagnostic, ...]:
    def compute() -> tuple[Diagnostic, ...]:
        of_selection = (*_of_attendance(fitted), *of_censoring(fitted))
        return (*of_data(fitted), *_of_range(fitted), *of_method(fitted), *of_selection, *against_data(fitted))

    return fitted.cached_large("diagnostics", compute)


def against_data(fitted: FittedModel) -> list[Diagnostic]:
    """Where the curve leaves the raw means, or follows one subject."""
    event_times = [*fitted.cohort.default_slices(), *checks.oddest_event_time(fitted.estimator)]
    return [*of_misfit(fitted), *of_influence(fitted, fitted.curves(), event_times)]


def of_data(fitted: FittedModel) -> list[Diagnostic]:
    account = fitted.cohort.account
    return [found.DataWarning(text, account.remedies.get(text, ())) for text in account.warnings]


def _of_range(fitted: FittedModel) -> Iterator[Diagnostic]:
    """Zeros beside a long tail are a count's or a cost's, and two values are a yes and a no. Neither is a score."""
    data = fitted.cohort.data
    if fitted.link != "identity" or data.transform or data.stay_end:
        return
    y = fitted.estimator.visits.y
    sample = y[spread_sample(len(y), 100_000)] * data.response_scale
    values, counts = np.unique(sample, return_counts=True)
    if len(values) < 3:
        return
    least, greatest = values[[0, -1]].tolist()
    at_floor, at_ceiling = (counts[[0, -1]] / len(sample)).tolist()
    are_fractions = least >= 0 and greatest <= 1
    is_like_a_score = are_fractions or (greatest <= _LONGEST_SCALE and not is_fractional(values).any())
    bounds = (0.0, 1.0) if are_fractions else None
    if at_ceiling >= _PILED_UP:
        yield found.PiledUp(greatest, at_ceiling, True, bounds or (min(least, 0.0), greatest))
    elif at_floor >= _PILED_UP and is_like_a_score:
        yield found.PiledUp(least, at_floor, False, bounds)


def of_method(fitted: FittedModel) -> list[Diagnostic]:
    if fitted.kernel:
        return [*_of_search(fitted, fitted.kernel), *_of_windows(fitted, fitted.kernel)]
    assert fitted.spline
    diagnostics: list[Diagnostic] = []
    if fitted.spline.is_extreme:
        diagnostics.append(found.Separation(fitted.estimator.link == "logit"))
    if not fitted.estimator.converged:
        diagnostics += [found.NotConverged(), *of_wild_value(fitted)]
    return [*diagnostics, *_of_weights(fitted), *_of_clusters(fitted)]


def of_wild_value(fitted: FittedModel) -> list[Diagnostic]:
    """A quick stand-in for the check of influence, which needs no curve. A control's visit may fill several rows."""
    visits = fitted.estimator.visits
    squares = (visits.y - visits.y.mean()) ** 2
    farthest = visits.y[squares.argmax()]
    own = visits.y == farthest
    if squares[own].sum() <= _WILD_SHARE * squares.sum() or visits.subjects.people_in(visits.subject[own]) > 1:
        return []
    return [found.WildValue(bool(farthest == visits.y.max()))]


def _of_weights(fitted: FittedModel) -> Iterator[Diagnostic]:
    """Of the group that is worst off. The cohort as a whole is judged when it is read."""
    groups = [
        group
        for group in fitted.cohort.smoother.support.groups[1:]
        if group.effective < _LEAST_EVENNESS * group.subjects
        or group.effective < MIN_EFFECTIVE_SUBJECTS <= group.subjects
    ]
    if groups and fitted.cohort.data.weights:  # controls have weights in any case
        worst = min(groups, key=lambda group: group.effective)
        yield found.FewWeights(worst.name, worst.subjects, worst.effective, worst.effective < MIN_EFFECTIVE_SUBJECTS)


def _of_clusters(fitted: FittedModel) -> Iterator[Diagnostic]:
    """Of the term that is worst off. The intercept is left out, since it may lie far from everyone's covariates."""
    terms = fitted.cohort.terms
    if fitted.cohort.data.cluster and len(terms) > 1:
        df = fitted.estimator.largest_df(fitted.curves().combinations[1:])
        if df.min() < _FEW_DF:
            yield found.FewClusters(terms[1 + int(df.argmin())].name, float(df.min()))


def _of_search(fitted: FittedModel, kernel: KernelFacts) -> Iterator[Diagnostic]:
    search = kernel.search
    if search is None:
        return
    grid = tuple(search.grid.tolist())
    usual = fitted.cohort.default_grid()
    span = float(fitted.cohort.event_times[-1]) - fitted.cohort.origin
    # A grid with no bandwidth on the scale of the data was most likely typed in another unit.
    if fitted.smoothing.grid and (grid[0] > span or grid[-1] < usual[0] / _FAR_BELOW):
        yield found.GridOffScale(grid, span, (usual[0], usual[-1]))
    elif kernel.is_flat and search.best == grid[-1]:
        yield found.AllButConstant(search.best)
    elif len(grid) > 1 and search.at_an_end:
        yield found.BestAtEndOfGrid(search.best, search.best == grid[0], extended_grid(search))


def _of_windows(fitted: FittedModel, kernel: KernelFacts) -> Iterator[Diagnostic]:
    visits = fitted.estimator.visits
    if (share := kernel.widened / len(visits.time)) > _MANY_WIDENED:
        yield found.WindowsWidened(share)
    if not kernel.degree:
        return
    if not kernel.residual_degree:
        yield found.NoSlopes()
    visit_times = len(np.unique(visits.time[spread_sample(len(visits.time), 5000)]))
    if visit_times <= _FEW_VISIT_TIMES:
        t, s = triangle(float(visits.event_time[-1]), 16, visits.event_time[0])
        probe = fitted.estimator.at(t, s, fitted.curves().combinations)
        has_subjects = probe.effective >= MIN_EFFECTIVE_SUBJECTS  # tables have numbers there, supported or not
        fell_back = has_subjects & (probe.polynomial_degree < kernel.degree)
        if fell_back.any():
            yield found.FewVisitTimes(visit_times, float(fell_back.sum() / has_subjects.sum()))


def _of_attendance(fitted: FittedModel) -> Iterator[Diagnostic]:
    log_ratios = tuple((one.check, float(one.estimate)) for one in dependences(fitted) if one.matters)
    if log_ratios:
        yield found.InformativeAttendance(log_ratios, fitted.estimator.has_courses, not fitted.why_exchangeable)


def of_misfit(fitted: FittedModel) -> Iterator[Diagnostic]:
    cohort = fitted.cohort
    grouped = [one for one in cohort.covariates if 0 < len(cohort.groups(one)) <= _MOST_GROUPS]
    groups = {"": EVERYONE}
    for covariate in grouped[:_MOST_COVARIATES]:
        groups |= {describe({covariate.name: group}): rows for group, rows in cohort.groups(covariate).items()}
    departures = []
    for one in checks.misfits(fitted.estimator, groups, leaves_raw_means(fitted)):
        means = back_transform(fitted, np.array([one.observed, one.fitted]), "response")
        departures.append(found.Departure(one.group, one.edge, one.distance, means[0], means[1], one.subjects))
    if departures:
        yield found.Misfit(tuple(departures), leaves_raw_means(fitted))


def of_influence(fitted: FittedModel, curves: Curves, event_times: Sequence[float]) -> Iterator[Diagnostic]:
    if one := checks.dfbeta(fitted.estimator, curves, event_times):
        subject = fitted.cohort.ids[one.subject]
        yield found.Influential(subject, one.curve, one.time, one.time_to_event, one.standard_errors)
