"""The report, figures, tables and settings."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import Input, Output, State, html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.file_controls import upload_button
from tvcm.dashboard.controls.widgets import Component, card, download, note
from tvcm.dashboard.state import downloads, form
from tvcm.dashboard.state.workspace import Workspace
from tvcm.dashboard.state.workspaces import current, store
from tvcm.errors import TvcmError
from tvcm.report import exports, page
from tvcm.report.figures.style import Figure

_SIZE = ("figure-width", "figure-height")


def layout(workspace: Workspace) -> list[Component]:
    shown = workspace.fitted()
    tables = {"Groups at the chosen T": "profiles", "Terms at the chosen T": "estimates", "Cohort flow": "flow"}
    tables |= {"Cross-validation": "cross-validation"} if shown.results.search else {}
    links = [download(label, f"{name}.csv", workspace, scale="shown") for label, name in tables.items()]
    saving = [download("Save the settings (JSON)", "settings.json", workspace)]
    saving += [] if store().config.demo else [upload_button("Load settings…", "settings")]
    call = shown.request.python_call({role: source.name for role, source in shown.data.sources.items()})
    figures = [(key, label) for key, label in exports.titles().items() if key != "bandwidth" or shown.results.search]
    choice, width, height = shown.view.get("figure", ("groups", 170, None))
    chooser = dmc.Select(
        id="export-choice",
        label="Figure",
        data=widgets.options(figures),
        value=choice if choice in dict(figures) else "groups",
        size="xs",
        w=240,
        allowDeselect=False,
    )
    report = note(
        "One file that opens offline and prints: findings, figures, checks and methods. It holds no patient rows."
    )
    left = [
        card("Report", report, html.Div(id="export-report", className="toolbar")),
        card("Tables (CSV)", widgets.toolbar(*links, html.Div(id="export-tables", className="contents"))),
        card(
            "Settings",
            note("With the same data they give the same numbers, here or with tvcm fit --spec."),
            widgets.toolbar(*saving),
        ),
    ]
    code = html.Pre(call, id="python-call", tabIndex=0)
    return [
        widgets.heading("How do I take these results away?"),
        html.Div([html.Div(left), card("The same fit in Python", code)], className="columns"),
        card(
            "Figures",
            note("They follow the choices on their own tabs. A journal's page is about 170 mm wide, and a column 85."),
            widgets.toolbar(
                chooser,
                widgets.number_box(_SIZE[0], "Width (mm)", width, w=100),
                widgets.number_box(_SIZE[1], "Height (mm)", height, w=100, placeholder="To suit"),
                html.Div(id="export-links", className="contents"),
            ),
            html.Div(id="export-preview"),
        ),
    ]


def register(app: dash.Dash) -> None:
    on_progress = Input({"version": "extra"}, "data")

    @app.callback(
        Output("export-report", "children"),
        Output("export-tables", "children"),
        on_progress,
        Input("drawn-for", "data"),
    )
    def draw_report(_: int, drawn_for: int) -> tuple[Component, Component]:
        shown, workspace = widgets.shown_for(drawn_for), current()
        gallery = shown.gallery
        job = widgets.job_for(shown.extras, "report", lambda report: page.prepare(gallery, report), gallery.display)
        if (waiting := widgets.stand_in(job, "report")) is not None:
            return waiting, None
        names = ("observed", "surface", "tests", "coverage")
        tables = [download(name.capitalize(), f"{name}.csv", workspace) for name in names]
        return download("Download the report (HTML)", "report.html", workspace), tables

    @app.callback(
        Output("export-preview", "children"),
        Output("export-links", "children"),
        Input("export-choice", "value"),
        *(Input(name, "value") for name in _SIZE),
        on_progress,
        State("drawn-for", "data"),
    )
    def draw_figure(choice: str, width: Any, height: Any, _: int, drawn_for: int) -> tuple[Component, Component]:
        shown, width, height = widgets.shown_for(drawn_for), form.number(width), form.number(height)
        shown.view["figure"] = (choice, width, height)
        gallery, view = shown.gallery, downloads.figure_view(shown, current().pinned, choice)
        job = widgets.job_for(
            shown.extras, "figure", lambda _: exports.figure(gallery, choice, view), (choice, gallery.display, view)
        )
        if (waiting := widgets.stand_in(job, "figure")) is not None:
            return waiting, None
        figure: Figure = job.value
        try:
            size = dict(zip(("width", "height"), exports.size(figure, width, height), strict=True))
        except TvcmError as error:
            return widgets.alert(error.text, "gray"), None
        links = [download(f"Save as {kind.upper()}", f"{choice}.{kind}", current(), **size) for kind in exports.FORMATS]
        return widgets.chart("export-figure", figure), links
