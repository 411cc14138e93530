"""A smooth covariate's curve, or a second clock's."""

import numpy as np

from tvcm.estimands.quantities.effect import with_curves
from tvcm.estimands.result import Result
from tvcm.report.answers.answer import Answer, Words
from tvcm.report.figures import marks, style
from tvcm.report.figures.marks import Pen
from tvcm.report.figures.style import Figure, Panels
from tvcm.report.presentation import Presentation
from tvcm.report.words import curves
from tvcm.report.words.names import capital, percent
from tvcm.report.words.quantities import decimals, with_interval


def words(shown: Presentation, result: Result) -> Words:
    names = shown.names
    quoted = result.parts["quote"].rows
    level = result.query.level
    lead = [curves.finding(str(name), rows, names, level) for name, rows in quoted.groupby("term", sort=False)]
    places = decimals(quoted)
    rows = [
        [
            names.labels.covariate(row.term),
            capital(curves.place(row.term, row.value, names)),
            with_interval(row, places),
        ]
        for row in quoted.itertuples()
    ]
    header = ("Curve in", "Where", f"{marks.axis_title(quoted, names, True)} ({percent(level)} confidence interval)")
    key = (
        f"A curve is taken to be the same at every {names.clock} and time before {names.the_event}, with the other "
        "covariates held fixed. Circles are partial residuals: the curve, plus how far the observed mean of those "
        "visits lies from the fitted one. The counts beneath are of subjects."
    )
    return Words(lead, header, rows if result.query.values else [], notes=[key])


def figure(shown: Presentation, result: Result) -> Figure:
    names = shown.names
    level = result.query.level
    whole = result.parts["curve"].rows
    observed = result.parts["observed"].rows
    panels, spots = Panels.wrapped(whole["term"].nunique(), 300, row_gap=100, column_gap=0.09)
    for spot, (term, rows) in zip(spots, marks.masked(whole).groupby("term", sort=False), strict=True):
        name = str(term)
        bins = observed[observed["term"] == name]
        pen = Pen(style.PROFILE_COLOURS[0], "Fitted curve", {"curve": style.text(name)})
        ends = np.array([0 if names.labels.covariates[name].is_clock else rows["value"].min(), rows["value"].max()])
        none = marks.no_effect(rows)
        panels.add(*spot, style.line(ends, [none] * 2, style.MUTED, width=1, hoverinfo="skip"))
        marks.draw_curve(panels, spot, rows, "value", pen, level, True)
        marks.draw_partial_means(panels, spot, bins, pen)
        panels.title(*spot, f"Against {curves.against(name, names)}", bold=False)
        panels.label(*spot, curves.axis(name, names), marks.axis_title(rows, names, True), 36)
        x_axis, y_axis = panels.axes(*spot)
        x_axis["range"] = (ends + np.array([-0.012, 0.012]) * (np.ptp(ends) or 1)).tolist()
        y_axis.update(marks.value_axis([rows], True, none, [bins]))
        marks.draw_counts(panels, spot, [(bins, pen)], "value", False)
        marks.explain_if_blank(panels, spot, [rows])
    marks.add_keys(panels, level, True, True)
    return panels.figure()


ANSWER = Answer(
    "effect",
    "How does it change with a covariate or a second clock?",
    words,
    figure,
    place="findings",
    is_for=lambda shown: bool(with_curves(shown.fitted)),
    labels=lambda shown, table: table["term"].map(shown.names.labels.covariate),
)
