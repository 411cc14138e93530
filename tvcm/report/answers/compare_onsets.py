"""The compared measurements in the order of their onsets."""

from dataclasses import replace

from tvcm.estimands.result import Result
from tvcm.report.answers import compare
from tvcm.report.answers.answer import Words
from tvcm.report.figures.comparison import onsets_figure
from tvcm.report.presentation import Presentation
from tvcm.report.words import order
from tvcm.report.words.phrases import chance
from tvcm.report.words.quantities import decimals, with_interval

_MOST_PAIRS = 15


def words(shown: Presentation, result: Result) -> Words:
    key = (
        "An onset is the bend in the line of two pieces that is nearest to the mean curve, on the model's scale. It "
        "depends on the window, and is not the mean of each person's own bend. A measurement that changes steadily "
        "throughout has none, though it may have begun first. Each is judged by itself, so among many some may show a "
        "bend by chance. Each difference is between two onsets in the same people, and q allows for all the pairs."
    )
    names = shown.names
    pairs = result.parts["pairs"].rows.sort_values("p_value", kind="stable").head(_MOST_PAIRS).sort_index()
    places = decimals(pairs)
    header = ("Onset of", "Against", f"Earlier by ({names.unit or 'time units'})", "p", "q")
    rows = [
        [str(row.response), str(row.versus), with_interval(row, places), chance(row.p_value), chance(row.q_value)]
        for row in pairs.itertuples()
    ]
    if len(pairs) < len(result.parts["pairs"].rows):
        key += f" The table has the {len(pairs)} clearest."
    return Words(order.onsets(result, names), header, rows, notes=[key])


ANSWER = replace(
    compare.ANSWER,
    quantity="compare_onsets",
    question="Which measurement bends first?",
    words=words,
    notes=Presentation.notes_of,
    figure=lambda shown, result: onsets_figure(result, shown.names),
)
