"""Sentences to quote. Each follows from a table, and claims no more than its interval does."""

from typing import Any

from tvcm.estimands.diagnostics import Blurred
from tvcm.estimands.result import Result
from tvcm.report.answers.answer import Answer, Words, call
from tvcm.report.presentation import Presentation
from tvcm.report.words import censoring, curves, phrases
from tvcm.report.words.names import Names, capital, percent
from tvcm.report.words.phrases import EVERYONE
from tvcm.report.words.quantities import decimals, relative, with_interval
from tvcm.text import count as counted


def words(shown: Presentation, result: Result) -> Words:
    names = shown.names
    places = decimals(result.rows)
    header = ["Group", *(capital(phrases.when(time, names)) for time in result.rows["time_to_event"].unique())]
    rows = [
        [names.say(term), *(with_interval(row, places) for row in own.itertuples())]
        for term, own in result.rows.groupby("term", sort=False)
    ]
    lead = [_who(shown), *_changes(shown, result), _of_levels(shown)]
    return Words(lead, header, rows, _effects(shown, result), [_caveat(shown)])


def text(shown: Presentation, result: Result) -> str:
    """One finding to a line."""
    names = shown.names
    places = decimals(result.rows)
    lines = [_who(shown), *_changes(shown, result), *(note.text for note in shown.notes_of(result)), _of_levels(shown)]
    for term, own in result.rows.groupby("term", sort=False):
        levels = [f"{phrases.when(row.time_to_event, names)} {with_interval(row, places)}" for row in own.itertuples()]
        group = "" if term == EVERYONE else f"{names.say(term)}: "
        lines.append(f"  {group}{'; '.join(levels)}")
    return "\n".join([*lines, *_effects(shown, result), _caveat(shown)])


def _who(shown: Presentation) -> str:
    cohort = shown.fitted.cohort
    used = cohort.account
    said = [
        f"Analysed {counted(used.subjects_used, 'subject')} whose {shown.names.event} was observed, of "
        f"{used.subjects_given:,}, with {counted(used.rows_used, 'day' if cohort.day else 'visit')}.",
        censoring.counts(shown.fitted.imputation, shown.names) if shown.fitted.imputation else "",
        phrases.subgroup(cohort.data),
    ]
    if cohort.data.weights:
        said.append(f'Estimates are weighted by "{cohort.data.weights}", and counts of subjects are not.')
    if cohort.data.cluster:
        said.append(f'Confidence intervals allow for clustering by "{cohort.data.cluster}".')
    return " ".join(filter(None, said))


def _of_levels(shown: Presentation) -> str:
    return f"{capital(phrases.level_words(shown.fitted, shown.names))}, among the same subjects:"


def _caveat(shown: Presentation) -> str:
    names = shown.names
    if shown.fitted.imputation:
        caveat = f"This looks back from {names.the_event}. It is no forecast, and no causal effect."
        return f"{caveat} {censoring.assumptions(names)}"
    return f"This looks back over people whose {names.event} was observed. It is no forecast, and no causal effect."


def _changes(shown: Presentation, result: Result) -> list[str]:
    names = shown.names
    change = result.parts["change"]
    assert change.query.start
    span = phrases.over(change.query.start, change.query.stop, names)
    places = decimals(change.rows)
    rows = list(change.rows.itertuples())
    groups = len(change.query.profiles)
    said = [
        f"Change in the {phrases.level_words(shown.fitted, names)}, with {percent(result.query.level)} confidence "
        f"intervals, {phrases.whose(result, shown.fitted, names)}:"
    ]
    if any(isinstance(one, Blurred) for one in change.diagnostics):
        return [*said, f"The change {span} cannot be told (the bandwidth is longer than that)."]
    said += [phrases.of_group(row.term, _change(row, span, places, result, names), names) for row in rows[:groups]]
    for row in rows[groups:]:
        verdict = "No clear difference" if row.lower <= 0 <= row.upper else "Difference"
        if row.supported:
            said.append(f"{verdict} in change, {names.say(row.term)}: {with_interval(row, places)}.")
    return said


def _change(row: Any, span: str, places: int, levels: Result, names: Names) -> str:
    if not row.supported:
        return f"the change {span} cannot be told ({row.reason})."
    if row.lower <= 0 <= row.upper:
        return f"no clear change {span}: {with_interval(row, places)}{_other_pool(row, levels)}."
    what = f"the probability of {names.response}" if row.kind.is_probability else names.response + names.per
    verb = "rose" if row.estimate > 0 else "fell"
    return f"{span}, {what} {verb} by {with_interval(row, places, as_size=True)}{_other_pool(row, levels)}."


def _other_pool(row: Any, levels: Result) -> str:
    """A kernel fit with gaps may have to pool other subjects for one number than for the rest."""
    assert levels.pool
    return "" if row.subjects == levels.pool.most or not row.supported else f", among {row.subjects:,}"


def _effects(shown: Presentation, result: Result) -> list[str]:
    names = shown.names
    said = [_totals(result, names)] if "totals" in result.parts else []
    if "effects" in result.parts:
        said += _of_terms(shown, result)
    if "curves" in result.parts:
        for name, rows in result.parts["curves"].parts["quote"].rows.groupby("term", sort=False):
            finding = curves.finding(str(name), rows, names, result.query.level)
            said.append(
                f"{finding} {curves.chosen_for(str(name), names)}" if name in shown.fitted.cohort.came else finding
            )
    return said


def _of_terms(shown: Presentation, result: Result) -> list[str]:
    names = shown.names
    said = []
    effects = result.parts["effects"]
    assert effects.query.last
    span = phrases.over(effects.query.last, effects.query.stop, names)
    in_window = list(effects.rows.itertuples())
    overall = list(result.parts.get("whole", effects).rows.itertuples())
    for k, term in enumerate(shown.fitted.cohort.terms[1:], 1):
        # One verdict for each term: a second, over other times, would seem to contradict it.
        row = overall[k] if overall[k].supported and not in_window[k].supported else in_window[k]
        if shown.fitted.effects[k] == "constant":
            when = ", taken to be the same at all times"
        elif row.supported:
            when = f" on average {span if row is in_window[k] else names.whole_course}{_other_pool(row, result)}"
        else:
            when = f" {span}"
        said.append(f"For {names.labels.comparison(term)}: {_effect(row, names)}{when}.")
    return said


def _totals(result: Result, names: Names) -> str:
    totals = result.parts["totals"]
    assert totals.query.last
    places = decimals(totals.rows)
    groups = []
    for row in totals.rows.itertuples():
        group = "" if row.term == EVERYONE else f"{names.say(row.term)} "
        groups.append(f"{group}{with_interval(row, places)}{_other_pool(row, result)}")
    return f"Total of {names.response} {phrases.over(totals.query.last, 0, names)}: {'; '.join(groups)}."


def _effect(row: Any, names: Names) -> str:
    """One row of an average, on the response's scale."""
    if not row.supported:
        return f"cannot be told ({row.reason})"
    what = names.modelled if row.kind.is_on_model_scale else names.response
    is_clear = not row.lower <= row.kind.no_effect <= row.upper
    if row.kind.is_ratio:
        size = relative(row.estimate, row.lower, row.upper)
        if row.kind.of == "odds":
            return f"the odds of {what} were {size}" if is_clear else f"no clear difference in {what} (odds {size})"
        return f"{what} was {size}" if is_clear else f"no clear difference in {what} ({size})"
    if is_clear:
        return f"{what} was {'higher' if row.estimate > 0 else 'lower'} by {with_interval(row, as_size=True)}"
    estimate, _, limits = with_interval(row).removesuffix(")").partition(" (")
    return f"no clear difference in {what} ({estimate}, with an interval from {limits})"


ANSWER = Answer(
    "summary",
    "In short",
    words,
    place="findings",
    window="lived",
    text=text,
    calls=lambda arguments: [call("fit.summary", arguments, times="time_to_event")],
)
