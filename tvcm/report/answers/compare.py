"""The response beside other measurements, each under the same model."""

import math
from dataclasses import replace

import pandas as pd

from tvcm.analysis.measurements import as_rule
from tvcm.estimands.comparison import MANY, NO_SD, Standardised, clearest_first, comparison
from tvcm.estimands.diagnostics import InComparison
from tvcm.estimands.result import Result
from tvcm.report.answers.answer import Answer, Words, call
from tvcm.report.figures.comparison import curves_figure
from tvcm.report.presentation import Presentation
from tvcm.report.words import order, phrases
from tvcm.report.words.names import number, percent
from tvcm.report.words.quantities import Interval, with_interval
from tvcm.request.notes import Note

_OF_BENDS = ("bend at end", "not two pieces", "bend moves")
_UNSUITED = {"transform": "Its values do not suit the transform.", "family": "Its values do not suit the family."}


def with_names(shown: Presentation, result: Result) -> Result:
    """The user's, unless two would be the same."""
    display = shown.display
    given = dict(display.term_labels) | dict(display.level_labels)
    measurements = list(result.details)
    labels = [given.get(one) or (as_rule(shown.fitted.cohort.tables, one) or [one])[-1] for one in measurements]
    labels[0] = display.response_label or labels[0]
    if len({*labels}) < len(labels) or labels == measurements:
        return result
    named = comparison(result.query, dict(zip(labels, result.details.values(), strict=True)))
    renamed = result.rows["response"].map(dict(zip(measurements, labels, strict=True)))
    return replace(named, rows=result.rows.assign(response=renamed))


def _reason(shown: Presentation, one: Standardised) -> str:
    if one.error and shown.is_shared:  # its own text may name a subject
        option = one.error.option or ""
        return _UNSUITED.get(option) or f"It could not be fitted{f' (see the setting {option})' if option else ''}."
    if one.error:
        return one.error.text
    said = []
    if one.no_change == NO_SD:
        said.append(f"The change is in its own units alone: {NO_SD}. Its test is over the whole window.")
    elif one.no_change:
        said.append(f"No estimate: {one.no_change}.")
    elif one.stop:
        unit = shown.names.unit or "time units"
        said.append(f"The change ends {one.stop:.2g} {unit} before the event, as the visits do.")
    if not math.isnan(one.eases_at):
        said.append(f"No onset: {one.no_onset}, {shown.names.duration(one.eases_at, 2)} before the event.")
    elif one.no_onset:
        said.append(f"No onset: {one.no_onset}.")
    return " ".join(said)


def table(shown: Presentation, result: Result) -> pd.DataFrame:
    if result.query.pairs:
        found = result.parts["pairs"].table
    else:
        found = result.table
        reasons = [_reason(shown, result.details[name]) for name in result.rows["response"]]
        found.insert(list(found.columns).index("change"), "reason", reasons)
    found.attrs["lived"] = result.query.lived
    return found


def note(shown: Presentation, result: Result) -> str:
    if result.query.pairs:
        return f"{order.window(result.query, shown.names)}: how much earlier each response bends than the other."
    return f"{order.window(result.query, shown.names)}, in standard deviations of the values at first visits."


def _with_limits(estimate: float, lower: float, upper: float) -> str:
    return "" if pd.isna(estimate) else f"{estimate:z.2f} ({lower:z.2f} to {upper:z.2f})".replace("-", "−")


def _in_own_units(one: Standardised) -> str:
    return "" if math.isnan(one.in_own_units[0]) else with_interval(Interval(*one.in_own_units))


def _scale(shown: Presentation) -> str:
    if bounds := shown.fitted.cohort.bounds:
        scale = f"from {bounds[0]:g} to {bounds[1]:g}"
        return f"Every measurement is fitted as a score {scale}, and its change is in its mean."
    if shown.fitted.link != "identity":
        family = shown.fitted.smoothing.family
        return f"Every measurement is fitted with the {family} family, and its change is in its mean."
    if transform := shown.fitted.cohort.data.transform:
        return f"Every measurement takes the {transform} transform, and its change and SD are on that scale."
    return "No measurement is transformed."


def words(shown: Presentation, result: Result) -> Words:
    rows = []
    reasons = []
    is_long = len(result.rows) > MANY
    table = result.rows.set_index("response", drop=False)
    for row in (table.loc[clearest_first(result.details)] if is_long else table).itertuples():
        name = str(row.response)
        one = result.details[name]
        if one.error or one.no_change:
            reasons.append(f"{name}: {_reason(shown, one)}")
        if one.error:
            rows.append([name, "", "", "", "not fitted", "", "", ""])
        else:
            sizes = [f"{one.visits:,}", f"{one.subjects:,}", number(one.sd)]
            changes = [_with_limits(*one.change), _in_own_units(one)]
            rows.append([name, *sizes, *changes, phrases.chance(row.p_value), phrases.chance(row.q_value)])
    change = "Difference in change" if result.query.versus else "Change"
    key = (
        "A change is that of the cohort's mean, in standard deviations (SD) of the measurement at the first visits of "
        f"those who had the event. {_scale(shown)} The {percent(result.query.level)} confidence intervals and p hold "
        "for one measurement at a time, and q allows for them all (Benjamini and Hochberg)."
    )
    header = ("Measurement", "Visits", "Subjects pooled", "SD", f"{change} (SD)", "In own units", "p", "q")
    if len(reasons) > MANY:
        reasons = [*reasons[:MANY], f"The table's CSV has the reasons for {len(reasons) - MANY:,} more."]
    return Words(order.changes(result, shown.names), header, rows, reasons, [key], is_searched=is_long)


def notes(shown: Presentation, result: Result) -> list[Note]:
    """What concerns the bends alone is said beside them."""
    kept = (one for one in result.diagnostics if not (isinstance(one, InComparison) and one.what in _OF_BENDS))
    return shown.notes_of(replace(result, diagnostics=tuple(kept)))


def _calls(arguments: dict[str, str]) -> list[str]:
    """The other measurements are a setting of the fit."""
    return [call("tvcm.compare", {"fits": "fit"} | {k: v for k, v in arguments.items() if k != "compare_with"})]


ANSWER = Answer(
    "compare",
    "Which measurements change, and by how much?",
    words,
    lambda shown, result: curves_figure(result, shown.names),
    place="findings",
    window="lived",
    with_names=with_names,
    notes=notes,
    table=table,
    note=note,
    labels=lambda shown, table: table["response"],
    calls=_calls,
)
