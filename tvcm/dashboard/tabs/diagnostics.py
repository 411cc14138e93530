"""Who is in the fit, how the bandwidth was chosen, and what is left over."""

import dash
from dash import html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component, card, chart, note
from tvcm.dashboard.state.workspace import Workspace
from tvcm.report.figures.diagnostics import residuals_figure, visits_figure
from tvcm.report.spreadsheets import flow
from tvcm.report.words import methods, remarks


def layout(workspace: Workspace) -> list[Component]:
    gallery = workspace.shown.gallery
    results, names = gallery.results, gallery.names
    steps = [(row.step, f"{row.rows:,}", f"{row.subjects:,}") for row in flow(results.model.account).itertuples()]
    cohort = widgets.table(("Step", "Rows", "Subjects"), steps, id="flow")
    return [
        widgets.heading("What does this fit rest on?"),
        html.Div(
            [
                card("Who was analysed?", cohort, *(note(one.text) for one in remarks.notes(results))),
                card("Where do the visits lie?", chart("visits-map", visits_figure(results, names))),
                card(
                    "Which bandwidth predicts best?",
                    chart("search-curve", gallery.search()),
                    note("Each bandwidth is scored on subjects that its fit did not see. Lower is better."),
                ),
                card("How was it done?", note(methods.paragraph(results, names, gallery.display.level))),
            ],
            className="columns",
        ),
        card(
            "What does the model leave unexplained?",
            chart("residuals", residuals_figure(results, names)),
            note("A mean that drifts from zero, most often just before the event, points to too much smoothing."),
        ),
    ]


def register(app: dash.Dash) -> None:
    """Nothing on this tab changes until the fit does."""
