"""Who is in the fit, how much it was smoothed, and what is left over."""

import dash
from dash import Input, Output, html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component, card, chart, note
from tvcm.dashboard.state.workspace import Workspace
from tvcm.report.figures.diagnostics import residuals_figure, visits_figure
from tvcm.report.figures.style import Figure
from tvcm.report.gallery import Gallery
from tvcm.report.words import methods, remarks


def layout(workspace: Workspace) -> list[Component]:
    return [widgets.heading("What does this fit rest on?"), html.Div(id="diagnostics")]


def _smoothing(gallery: Gallery) -> Component:
    if gallery.results.smoothing.has_bandwidth:
        help = note("Each bandwidth is scored on subjects that its fit did not see. Lower is better.")
        return card("Which bandwidth predicts best?", chart("search-curve", gallery.search()), help)
    taken = methods.edf_by_place(gallery.results)
    rows = [
        (gallery.names.terms[term], *(f"{value:.1f}" for value in (own.sum(), *own))) for term, own in taken.iterrows()
    ]
    table = widgets.table(("Term", "In all", "Level", "Course", "Entry", "Event", "Both edges"), rows, id="freedom")
    return card(
        "Where did the fit need detail?",
        table,
        note("Effective degrees of freedom, by where they were spent. A constant has one."),
    )


def _cards(gallery: Gallery, visits: Figure, residuals: Figure) -> list[Component]:
    results = gallery.results
    cohort = widgets.flow_table(results.model.account)
    columns = [
        card("Who was analysed?", cohort, *(note(one.text) for one in remarks.notes(results) if one.kind != "freedom")),
        card("Where do the visits lie?", chart("visits-map", visits)),
        _smoothing(gallery),
        card("How was it done?", note(methods.paragraph(results, gallery.names, gallery.display.level))),
    ]
    help = note("A mean that drifts from zero, most often just before the event, points to too much smoothing.")
    return [
        html.Div(columns, className="columns"),
        card("What does the model leave unexplained?", chart("residuals", residuals), help),
    ]


def register(app: dash.Dash) -> None:
    @app.callback(Output("diagnostics", "children"), Input({"version": "extra"}, "data"), Input("drawn-for", "data"))
    def draw(_: int, drawn_for: int) -> Component:
        shown = widgets.shown_for(drawn_for)
        gallery = shown.gallery
        return widgets.once_done(
            shown.extras,
            "diagnostics",
            lambda _: [make(gallery.results, gallery.names) for make in (visits_figure, residuals_figure)],
            lambda figures: _cards(gallery, *figures),
            gallery.names,
        )
