"""Whether the change begins earlier in one group."""

from typing import Any

from tvcm.estimands.result import Result
from tvcm.report.answers import onset
from tvcm.report.answers.answer import Answer, Words
from tvcm.report.presentation import Presentation
from tvcm.report.words import phrases
from tvcm.report.words.names import Names, capital, percent
from tvcm.report.words.quantities import with_interval


def words(shown: Presentation, result: Result) -> Words:
    names = shown.names
    query = result.query
    assert query.lived
    other, *groups = (names.say(bend.term) for bend in result.parts["onsets"].details)
    lead = [
        f"{capital(phrases.over(query.lived, 0, names))} of {names.modelled}, "
        f"{phrases.whose(result, shown.fitted, names)}, with {percent(query.level)} confidence intervals:",
        *(_said(row, group, other, names) for row, group in zip(result.rows.itertuples(), groups, strict=True)),
    ]
    key = (
        "Each onset is the bend in the line of two pieces that is nearest to the group's mean curve. The interval and "
        "the test come from drawing both curves together, so two onsets may differ though their own intervals overlap."
    )
    return Words(lead, notes=[key])


def _said(row: Any, group: str, other: str, names: Names) -> str:
    if not row.supported:
        return f"The onsets of {group} and {other} cannot be compared: {row.reason}."
    size, _, limits = with_interval(row, as_size=True).removesuffix(")").partition(" (")
    side = "earlier" if row.estimate >= 0 else "later"
    finding = f"{size} {names.unit or 'time units'} {side} for {group} than for {other}"
    evidence = f"({limits}; {phrases.p_text(row.p_value)})"
    if row.lower <= 0 <= row.upper:
        return f"No clear difference in onset. The estimate is {finding} {evidence}."
    return f"The change begins {finding} {evidence}."


ANSWER = Answer(
    "onset_difference",
    "Does it begin earlier in one group?",
    words,
    lambda shown, result: onset.figure(shown, result.parts["onsets"]),
    place="findings",
    is_for=lambda shown: len(shown.profiles) > 1,
    window="lived",
    on_page=lambda shown: {"versus": shown.profiles[0]},
)
