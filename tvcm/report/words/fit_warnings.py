"""The words for what the checks of a fit find, each with its remedies."""

import math

from tvcm.analysis.fitted_model import FittedModel
from tvcm.cohort.subjects.clock import DAYS_IN
from tvcm.estimands import diagnostics as found
from tvcm.estimands.diagnostics import Diagnostic
from tvcm.report.words.names import Names, number, rounded
from tvcm.report.words.phrases import place
from tvcm.report.words.quantities import point_value
from tvcm.request.notes import Note, Remedy
from tvcm.text import count as counted

USE_ADAPTIVE = Remedy("Use the adaptive method", (("method", "adaptive"),))
USE_COURSES = Remedy("Fit individual courses", (("method", "adaptive"), ("correlation", "individual")))
IMPUTE = Remedy(
    "Impute the censored subjects", (("method", "adaptive"), ("correlation", "individual"), ("censored", "imputed"))
)
_SIMPLIFY = "Make more effects constant, merge rare levels, or leave out the covariate at fault."
_FORETOLD = {
    "wait": "the wait until the next visit is {} times as long",
    "dropout": "the odds of never being measured again are {} times as high",
    "censoring": "the hazard of being censored is {} times as high",
}


def note(diagnostic: Diagnostic, fitted: FittedModel, names: Names) -> Note | None:
    """None for what is found in a result, and not in a fit."""
    match diagnostic:
        case found.DataWarning(text, remedies):
            return Note("data", text, remedies)
        case found.NotConverged():
            return Note("method", f"The fit did not converge, so it supports no estimate. {_SIMPLIFY}")
        case found.WildValue(is_largest):
            which = "largest" if is_largest else "smallest"
            return Note(
                "method",
                f"One subject's value, the {which} of all, lies far from the rest. Is it a typing error or a code?",
            )
        case found.Separation(is_binary):
            limit = "0 or 1" if is_binary else "zero, or far above the rest"
            if fitted.cohort.bounds:
                limit = "at the floor or the ceiling"
            text = (
                f"Some fitted means are all but {limit}. The covariates or the times may predict the response "
                f"perfectly (separation), and estimates and intervals there cannot be trusted. {_SIMPLIFY}"
            )
            return Note("method", text)
        case found.PiledUp():
            return _piled_up(diagnostic, names)
        case found.FewWeights(group, subjects, effective, is_withheld):
            text = (
                f"A few weights dominate the group with {group}: its {counted(subjects, 'subject')} count as "
                f"{effective:.1f} of equal weight, so estimates that need it are "
                f"{'withheld' if is_withheld else 'rough'}. Check the weights, trim the largest, or merge that group "
                "with another."
            )
            return Note("method", text)
        case found.FewClusters(term, df):
            text = (
                f'The effect of {names.say(term)} hangs on few of the clusters in "{fitted.cohort.data.cluster}": it '
                f"has {df:.1f} degrees of freedom, so its intervals are wide and its tests are rough. If one cluster's "
                "value lies far from the rest, take the covariate's logarithm or group its values; otherwise more "
                "clusters are needed."
            )
            return Note("method", text)
        case found.InformativeAttendance():
            return _attendance(diagnostic, names)
        case found.InformativeCensoring():
            return _censoring(diagnostic, names)
        case found.CensoredOutliers(subjects):
            text = (
                f"In {counted(len(subjects), 'censored subject')}, a value of {names.response} lies far outside those "
                "of all whose event was observed. With event times imputed, such values can move the curves. Check "
                "them, and correct them or declare them missing."
            )
            return Note("influence", text, confidential=f"The first subject's id is {subjects[0]}.")
        case found.Misfit():
            return _misfit(diagnostic, fitted, names)
        case found.Influential():
            return _influence(diagnostic, names)
    return _of_kernel(diagnostic, names)


def _piled_up(pile: found.PiledUp, names: Names) -> Note:
    text = (
        f"{pile.share:.0%} of the values of {names.response} are at its {'greatest' if pile.is_ceiling else 'least'}, "
        f"{number(pile.value, 6)}. A Gaussian fit does not know of that limit, and its curves and intervals may cross "
        'it. If it is a score with a floor and a ceiling, choose the family "bounded" and give them as its bounds.'
    )
    if pile.bounds is None:
        text += ' If it is a count, choose the family "count".' if pile.value == 0 else ""
        return Note("method", text)
    changes = {"method": "adaptive", "family": "bounded", "bounds": pile.bounds, "response_scale": 1, "censored": None}
    label = f"Fit a score from {number(pile.bounds[0], 6)} to {number(pile.bounds[1], 6)}"
    return Note("method", text, (Remedy(label, tuple(changes.items())),))


def _of_kernel(diagnostic: Diagnostic, names: Names) -> Note | None:
    match diagnostic:
        case found.GridOffScale():
            return _grid_off_scale(diagnostic, names)
        case found.AllButConstant(bandwidth):
            text = (
                f"Cross-validation chose the largest bandwidth, {number(bandwidth)}, which is longer than any "
                "follow-up. The fit is all but constant, and cannot show a change or how uncertain one is. Use the "
                "adaptive method."
            )
            return Note("grid", text, (USE_ADAPTIVE,))
        case found.BestAtEndOfGrid(bandwidth, is_smallest, extended):
            end, way = ("smallest", "down") if is_smallest else ("largest", "up")
            text = (
                f"Cross-validation chose the {end} bandwidth of the grid, {number(bandwidth)}, so a better one may lie "
                f"beyond it. Extend the grid {way}wards."
            )
            return Note("grid", text, (Remedy("Extend the grid", (("grid", extended),)),))
        case found.WindowsWidened(share):
            text = (
                f"At {share:.0%} of visits the window could not separate the terms, and was widened for the residuals. "
                "Standard errors there may be too large. Try a larger bandwidth, or leave out a rare category."
            )
            return Note("bandwidth", text, (USE_ADAPTIVE,))
        case found.NoSlopes():
            text = (
                "The visits cannot give every term a slope in time, so the corrected method fell back to local "
                "constant fits for its bandwidth and residuals. The adaptive method has no such need."
            )
            return Note("method", text, (USE_ADAPTIVE,))
        case found.FewVisitTimes(times, share):
            text = f"Visits fall at only {counted(times, 'distinct time')}. {fell_back(share)}"
            return Note("method", text, (USE_ADAPTIVE,))
    return None


def fell_back(share: float) -> str:
    return (
        f"At {max(share, 0.01):.0%} of the points the visits nearby could not support a local quadratic fit, so the "
        'corrected method fell back to fewer slopes and curvatures, which corrects less bias. See the column "degree", '
        "or use the adaptive method."
    )


def _grid_off_scale(off: found.GridOffScale, names: Names) -> Note:
    least, most = off.usual
    fault = "far shorter than the gaps between visits, so few windows hold enough of them"
    if off.grid[0] > off.span:
        fault = f"longer than the {names.duration(off.span, 2)} that the data span, so the fit is all but constant"
    text = (
        f"Every bandwidth of the grid, {number(off.grid[0])} to {names.duration(off.grid[-1], 3)}, is {fault}. Is the "
        f"grid in another unit? Give bandwidths from about {rounded(least)} to {names.duration(float(f'{most:.2g}'))}, "
        "or leave the grid out."
    )
    remedies = [Remedy("Take the grid from the data", (("grid", None),))]
    for unit in ("days", "months", "years") if names.unit else ():
        factor = DAYS_IN[unit] / DAYS_IN[names.unit]
        if least <= math.sqrt(off.grid[0] * off.grid[-1]) * factor <= most:
            grid = tuple(float(f"{bandwidth * factor:.4g}") for bandwidth in off.grid)
            remedies.append(Remedy(f"Read the grid as {unit}", (("grid", grid),)))
    return Note("grid", text, tuple(remedies))


def foretold(check: str, log_ratio: float) -> str:
    side = "higher" if log_ratio > 0 else "lower"
    return (
        f"after a value one standard deviation {side}, {_FORETOLD[check].format(number(math.exp(abs(log_ratio)), 2))}"
    )


def _attendance(attendance: found.InformativeAttendance, names: Names) -> Note:
    said = "; ".join(foretold(*one) for one in attendance.log_ratios)
    finding = f"Who is measured depends on their last value of {names.response}: {said}."
    # Those who wait longer, or leave, are missing from the visits.
    ways = {"low" if log_ratio > 0 else "high" for _, log_ratio in attendance.log_ratios}
    errs = f"too {ways.pop()}" if len(ways) == 1 else "too high or too low, as the two pull apart"
    if attendance.is_corrected:
        text = (
            f"The raw means are therefore likely to be {errs}. The fit corrects for values already seen, through each "
            f"subject's own course. It cannot correct for illness that was never recorded, so it may still be {errs}."
        )
        return Note("attendance", f"{finding} {text}")
    text = f"{finding} For that reason the curve is likely to be {errs}, on top of any bias from smoothing."
    if not attendance.could_be_corrected:
        return Note("attendance", text)
    advice = 'The adaptive method with the correlation "individual" corrects for values already seen.'
    return Note("attendance", f"{text} {advice}", (USE_COURSES,))


def _censoring(censoring: found.InformativeCensoring, names: Names) -> Note:
    finding = (
        f"Who is censored depends on their last value of {names.response}: "
        f"{foretold('censoring', censoring.log_ratio)}."
    )
    errs = "too low" if censoring.log_ratio > 0 else "too high"
    if censoring.is_corrected:
        text = (
            f"The raw means are therefore likely to be {errs}. The fit corrects for values already seen, by imputing "
            f"those subjects' event times. It may still be somewhat {errs}, with intervals that cover less often than "
            "they should, and more so if the censored were worse off than their values show."
        )
        return Note("censoring", f"{finding} {text}")
    text = f"{finding} Those subjects are left out, so the curve is likely to be {errs}."
    if not censoring.could_be_corrected:
        return Note("censoring", text)
    advice = 'The adaptive method corrects for values already seen if the censored subjects are "imputed".'
    return Note("censoring", f"{text} {advice}", (IMPUTE,))


def _misfit(misfit: found.Misfit, fitted: FittedModel, names: Names) -> Note:
    measure = fitted.measures[0]
    what = measure.name if measure.is_mean else "back-transformed mean"
    expected = "the one that their earlier values foretell" if misfit.given_earlier_values else "the fitted one"
    said = ["The fit departs from the observed means."]
    for one in misfit.departures:
        side, edge = ("after", "entry") if one.edge == "entry" else ("before", names.the_event)
        where = f"About {names.spoken(one.distance)} {side} {edge}" if one.distance else f"At {edge}"
        if one.group:
            where += f", for {names.say(one.group)},"
        said.append(
            f"{where} the observed {what} is {point_value(one.observed, measure)} and {expected} "
            f"{point_value(one.fitted, measure)} ({one.subjects:,} subjects)."
        )
    if fitted.smoothing.has_bandwidth:
        said.append("One bandwidth cannot follow a change this fast. Use the adaptive method.")
        return Note("misfit", " ".join(said), (USE_ADAPTIVE,))
    remedy = "Try a transform or another family."
    if any(effect != "surface" for effect in fitted.effects):
        remedy = "Let more effects vary, or try a transform or another family."
    said.append(
        f"Compare it with the observed means before you quote it there. {remedy} Visits that are made because a "
        "subject is ill can also cause this."
    )
    return Note("misfit", " ".join(said))


def _influence(one: found.Influential, names: Names) -> Note:
    text = (
        f"One subject moves the curve of {names.say(one.curve)} by more than its standard error: "
        f"by {number(one.standard_errors, 2)} times the error that the others give, "
        f"{place(one.time, one.time_to_event, names)}. Check that subject's values, and fit again without them."
    )
    return Note("influence", text, confidential=f"The subject's id is {one.subject}.")
