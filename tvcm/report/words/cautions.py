"""The words for each diagnostic, with advice that suits the method in use."""

import math
from collections.abc import Iterable

from tvcm.analysis.fitted_model import FittedModel
from tvcm.cohort.index_times import FEWEST_CONTROLS
from tvcm.estimands import diagnostics as found
from tvcm.estimands.diagnostics import Diagnostic
from tvcm.report.words import curves, fit_warnings, phrases
from tvcm.report.words.fit_warnings import USE_ADAPTIVE
from tvcm.report.words.names import Names, capital, number
from tvcm.report.words.quantities import Interval, point_value, with_interval
from tvcm.request.notes import Note

_MOST_NAMED = 12  # measurements in one sentence
_OTHER_FITS = {
    "survivors": "Among the survivors",
    "controls": "Among the controls",
    "censored": "With the censored subjects",
    "corrected": "In the corrected fit",
}


def notes(diagnostics: Iterable[Diagnostic], fitted: FittedModel, names: Names) -> list[Note]:
    """Each once, the cautions first."""
    said = {note.for_analyst: note for note in (_note(one, fitted, names) for one in diagnostics)}
    return sorted(said.values(), key=lambda note: note.severity != "caution")


def unmatched_names(names: Names) -> list[Note]:
    said = []
    for key in names.labels.unmatched:
        covariate = next(one for one in names.labels.covariates.values() if key.startswith(one.name))
        levels = ", ".join([*covariate.levels, *(f"{value:g}" for value in covariate.values)])
        remedy = f"Use one of: {levels}." if levels else "It is a number with many values, so leave the name out."
        text = f'A name is given for "{key}", but "{covariate.name}" has no such level in the analysed rows. {remedy}'
        said.append(Note("no_effect", text))
    return said


def _note(diagnostic: Diagnostic, fitted: FittedModel, names: Names) -> Note:
    match diagnostic:
        case found.InOtherFit(which, inner):
            return _within(_OTHER_FITS[which], _note(inner, fitted, names))
        case found.OfMeasurement(measurements, inner):
            return _within(f"For {phrases.listed(measurements, _MOST_NAMED)}", _note(inner, fitted, names))
        case found.Flattened():
            return Note("answer", _flattened(diagnostic, names), (USE_ADAPTIVE,))
    if note := fit_warnings.note(diagnostic, fitted, names):
        return note
    return Note("answer", _of_result(diagnostic, fitted, names), severity=diagnostic.severity)


def _within(where: str, note: Note) -> Note:
    """Its remedies were for another fit."""
    return Note(note.kind, f"{where}: {note.text}", confidential=note.confidential, severity=note.severity)


def _of_result(diagnostic: Diagnostic, fitted: FittedModel, names: Names) -> str:
    match diagnostic:
        case found.OutsideCovariate(covariate):
            name = names.labels.covariate(covariate)
            return f'A profile sets "{name}" outside the range of the data, so it is an extrapolation.'
        case found.ChosenFor(clock):
            return curves.chosen_for(clock, names)
        case found.OutsideEvents(first, last):
            return (
                f"The analysed events lie between T = {number(first, 2)} and {number(last, 2)}. Estimates for other "
                "event times are extrapolations."
            )
        case found.BeyondHorizon(horizon):
            return (
                f"No event time was imputed beyond {names.moment(horizon, 3)}. Where {names.the_event} comes later, "
                "the estimates rest on those in whom it was observed, and are not corrected for censoring."
            )
        case found.SurvivorsNotImputed(log_ratio):
            return (
                "The imputation corrects only the curves of those who had the event. The survivors are those who were "
                f"still followed, so their curve is likely to be too {'low' if log_ratio > 0 else 'high'}."
            )
        case found.OfCompleteCases():
            return "This judges the smoothing of the fit with the censored subjects left out, and not the imputation."
        case found.LeftOut():
            return _left_out(diagnostic, fitted, names)
        case found.FellBack(share):
            return fit_warnings.fell_back(share)
        case found.Blurred(bandwidth):
            return (
                f"The bandwidth, {names.duration(bandwidth, 2)}, is longer than this window, and blurs the change "
                "over it. Ask for a longer window, or use the adaptive method."
            )
        case found.PartOfWindow(spans):
            said = [f"from {number(a, 2)} to {names.duration(b, 2)} for {names.say(term)}" for term, a, b in spans]
            return (
                f"The data support only part of the window before {names.the_event}, and the onset is sought within "
                f"it: {'; '.join(said)}."
            )
        case found.BendAtEnd(term):
            return (
                f"The bend of {names.say(term)} lies at an end of the times that were tried, and may lie beyond it. "
                "Try another window."
            )
        case found.BendEases(term):
            return (
                f"At the bend of {names.say(term)} the change eases, as it does when a score reaches its floor. That "
                "is no onset: the change began earlier, and a longer window may show when."
            )
        case found.NotTwoPieces(term):
            return (
                f"Two straight pieces describe the curve of {names.say(term)} badly, so it has no one onset. It may "
                "bend twice. Read the curve itself, or choose a window that holds one bend."
            )
        case found.BendMoves(term, window, onset):
            return (
                f"The bend of {names.say(term)} moves with the window: in one of {names.duration(window, 2)} it "
                f"lies at {names.duration(onset, 2)}. The pace changes gradually, so quote the onset with its window."
            )
        case found.BendMovedEarlier():
            return (
                f"The paper's method flattens a curve next to {names.the_event}, which moves its bend earlier. The "
                "interval allows for that, and the adaptive method places the onset better."
            )
        case found.BendBlurred(bandwidth):
            return (
                f"The bandwidth, {names.duration(bandwidth, 2)}, is longer than the time from the onset to "
                f"{names.the_event}. It blurs the bend, and may move it. The adaptive method places it better."
            )
        case found.UnseenBeforeEvent(length):
            return f"Visits do not reach the last {names.spoken(length)}, so the spread there is extrapolated."
        case found.DifferentPeople():
            return (
                f"Each subject was measured once, so different people are compared at different times before "
                f"{names.the_event}. A change is between them, and not within anyone."
            )
        case found.InComparison():
            return _in_comparison(diagnostic, names)
    raise NotImplementedError(diagnostic)


def _left_out(left_out: found.LeftOut, fitted: FittedModel, names: Names) -> str:
    who = names.followed(left_out.lived) if left_out.lived else "analysed"
    counts = [f"{count:,} for {names.say(term)}" if term else f"{count:,}" for term, count in left_out.counts]
    among = f"the {left_out.eligible:,}" if left_out.eligible else "those"
    verb = "is" if counts == ["1"] else "are"
    why = "the visits do not reach their times"
    if left_out.needs_controls:
        why = f"fewer than {FEWEST_CONTROLS} were still event-free, or the visits of one side do not reach their times"
    text = (
        f"Of {among} {who}, {phrases.listed(counts)} {verb} left out of the pool, because {why}. "
        "The result describes the others."
    )
    if fitted.smoothing.has_bandwidth and not left_out.needs_controls:
        text += " A larger bandwidth or the adaptive method may keep more."
    return text


def _flattened(one: found.Flattened, names: Names) -> str:
    sharp = with_interval(Interval(one.estimate, one.lower, one.upper, one.kind))
    if one.what == "onset":
        own = "no clear bend" if math.isnan(one.own) else f"a bend at {names.duration(one.own, 2)}"
        finding = f"it finds {own}, and the adaptive method one at {sharp} {names.unit or 'time units'} before"
    else:
        what = "change" if one.what == "change" else f"level at {names.the_event}"
        finding = f"its {what} is {point_value(one.own, one.kind)}, and the adaptive method's is {sharp}"
    whose = "" if one.term in (phrases.EVERYONE, "Cohort") else f"for {names.say(one.term)}, "
    return f"The paper's method flattens a curve next to {names.the_event}. {capital(whose + finding)}."


def _in_comparison(diagnostic: found.InComparison, names: Names) -> str:
    plain = phrases.listed([name for name, _ in diagnostic.measurements], _MOST_NAMED)
    match diagnostic.what:
        case "not fitted":
            return f"Not fitted, and so not counted among the tests: {plain}."
        case "ends early":
            ends = [f"{name} ({names.duration(stop, 2)} before)" for name, (stop,) in diagnostic.measurements]
            listed = phrases.listed(ends, _MOST_NAMED)
            return f"Visits do not reach {names.the_event}, so the change ends earlier for {listed}."
        case "left out":
            counts = [f"{out:,} of {out + kept:,} for {name}" for name, (out, kept) in diagnostic.measurements]
            return (
                "Subjects are left out of the pool where the data do not reach their times: "
                f"{phrases.listed(counts, _MOST_NAMED)}. Each result describes the others."
            )
        case "bend at end":
            return (
                f"The bend lies at an end of the times that were tried, and may lie beyond it, for {plain}. Try "
                "another window."
            )
        case "more":
            return f"There are further warnings for {plain}. Fit one by itself to read its own."
        case "not two pieces":
            return f"Two straight pieces describe the curve badly, so that it has no one onset, for {plain}."
        case "bend moves":
            return f"The pace changes gradually, and the bend moves with the window, for {plain}."
    return (
        f"The bandwidth is longer than the window or the time from the onset, and blurs the change, for {plain}. The "
        "adaptive method follows it better."
    )
