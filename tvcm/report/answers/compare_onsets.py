"""The compared measurements in the order of their onsets."""

from dataclasses import replace

import pandas as pd

from tvcm.report.answers import compare
from tvcm.report.answers.answer import Asked, Words
from tvcm.report.figures.comparison import in_order_of_onset, onsets_figure
from tvcm.report.words import comparison as said


def compute(asked: Asked) -> pd.DataFrame:
    table = compare.compute(asked).set_index("response")
    return table.loc[in_order_of_onset(compare.compared(asked))].reset_index()


def shared(asked: Asked, table: pd.DataFrame) -> pd.DataFrame:
    """In the report this follows the changes, which have the same warnings."""
    asked.cautions[:] = ["The warnings about the changes hold for the onsets too."] * bool(asked.cautions)
    return compare.shared(asked, table)


def words(asked: Asked, table: pd.DataFrame) -> Words:
    return Words(
        said.order(compare.compared(asked), table, asked.names),
        notes=[
            "An onset is the bend in the line of two pieces that is nearest to the mean curve, on the model's scale. "
            "It depends on the stretch, and is not the mean of each person's own bend. A measurement that changes "
            "steadily throughout has none, though it may have begun first. Each is judged by itself, so among many "
            "some may show a bend by chance."
        ],
    )


ANSWER = replace(
    compare.ANSWER,
    question="Which measurement bends first?",
    compute=compute,
    words=words,
    shared=shared,
    figure=lambda asked, table: onsets_figure(compare.compared(asked), asked.names),
)
