"""When the pooled curve bends."""

from typing import Any

import numpy as np

from tvcm.estimands.quantities.onset import STRAIGHT, onset_rows
from tvcm.estimands.result import Result
from tvcm.report.answers.answer import Answer, Words
from tvcm.report.figures.onset import onset_figure
from tvcm.report.figures.style import Figure
from tvcm.report.presentation import Presentation
from tvcm.report.words import phrases
from tvcm.report.words.names import capital, percent
from tvcm.report.words.quantities import decimals, with_interval


def words(shown: Presentation, result: Result) -> Words:
    names = shown.names
    query = result.query
    onsets = onset_rows(result.rows)
    onset_places = decimals(onsets)
    slope_places = decimals(result.rows.drop(onsets.index))

    def said(onset: Any, before: Any, after: Any) -> str:
        if onset.reason == STRAIGHT:
            return f"no clear bend: {STRAIGHT} ({phrases.p_text(onset.p_value)})."
        if not onset.supported:
            return f"the onset cannot be told ({onset.reason})."
        at, _, limits = with_interval(onset, onset_places).partition(" ")
        return (
            f"the mean curve bends {at} {names.unit or 'time units'} before {names.the_event} {limits}. There the "
            f"change {onset.pace}: its slope per {names.unit.removesuffix('s') or 'time unit'} goes from "
            f"{with_interval(before, slope_places)} to {with_interval(after, slope_places)}."
        )

    assert query.lived
    lead = [
        f"{capital(phrases.over(query.lived, 0, names))} of {names.modelled}, "
        f"{phrases.whose(result, shown.fitted, names)}, with {percent(query.level)} confidence intervals:"
    ]
    for term, rows in result.rows.groupby("term", sort=False):
        lead.append(phrases.of_group(term, said(*rows.itertuples()), names))
    notes = [
        "A bend is where the pace changes, which may be after the change itself begins.",
        "The onset is the bend in the line of two pieces that is nearest to the mean curve. It is not the mean of each "
        "person's own bend.",
    ]
    return Words(lead, notes=notes)


def figure(shown: Presentation, result: Result) -> Figure:
    curves = result.parts["curves"].rows.assign(band_lower=np.nan, band_upper=np.nan)
    return onset_figure(curves, result.rows, shown.names, result.query.level, bool(result.query.versus))


ANSWER = Answer("onset", "When does the change begin?", words, figure, place="findings", window="lived")
