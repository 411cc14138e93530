"""The report, figures, tables and settings."""

from collections.abc import Callable
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ClientsideFunction, Input, Output, State, html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.file_controls import upload_button
from tvcm.dashboard.controls.widgets import Component, button, card, download, note
from tvcm.dashboard.state.workspace import Shown, Workspace
from tvcm.dashboard.state.workspaces import current, store
from tvcm.report.figures.diagnostics import residuals_figure, visits_figure
from tvcm.report.figures.style import Figure
from tvcm.report.gallery import Gallery
from tvcm.runtime.progress import Progress, part

# Label, whether it needs the work done for the report, and how to draw it given the Trajectories tab's choices.
_FIGURES: dict[str, tuple[str, bool, Callable[[Gallery, dict[str, Any]], Figure]]] = {
    "terms": ("Trajectories of terms", False, lambda gallery, view: gallery.slices(False, **view)),
    "groups": ("Trajectories of groups", False, lambda gallery, view: gallery.slices(True, **view)),
    "surface": ("Surface", True, lambda gallery, _: gallery.surface()),
    "coverage": ("Coverage", True, lambda gallery, _: gallery.coverage()),
    "bandwidth": ("Cross-validation", False, lambda gallery, _: gallery.search()),
    "visits": ("Where the visits lie", False, lambda gallery, _: visits_figure(gallery.results, gallery.names)),
    "residuals": ("Residuals", False, lambda gallery, _: residuals_figure(gallery.results, gallery.names)),
}


def layout(workspace: Workspace) -> list[Component]:
    shown = workspace.shown
    tables = {"Terms at the chosen T": "estimates", "Groups at the chosen T": "profiles", "Cohort flow": "flow"}
    tables |= {"Cross-validation": "cross-validation"} if shown.results.search else {}
    links = [download(label, f"{name}.csv", workspace) for label, name in tables.items()]
    saving = [download("Save the settings (JSON)", "settings.json", workspace)]
    saving += [] if store().config.demo else [upload_button("Load settings…", "settings")]
    call = shown.request.python_call({role: source.name for role, source in shown.data.sources.items()})
    figures = widgets.options((key, label) for key, (label, _, _) in _FIGURES.items())
    chooser = dmc.Select(
        id="export-choice",
        data=figures,
        value="terms",
        size="xs",
        w=220,
        allowDeselect=False,
        **{"aria-label": "Figure"},
    )
    report = note(
        "One file that opens offline and prints: flow, figures, tests, methods and settings. It holds no patient rows."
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
            widgets.toolbar(
                widgets.hinted(chooser, "Trajectories follow the choices on their tab."),
                button("Save as SVG", "save-svg"),
                button("Save as PNG", "save-png"),
            ),
            widgets.chart("export-figure"),
        ),
    ]


def _waiting(shown: Shown) -> Component | None:
    def work(progress: Progress) -> None:
        shown.results.tests(part(progress, 0, 0.5))
        shown.results.coverage(None, shown.display.level, part(progress, 0.5, 0.9))
        shown.results.surface(shown.gallery.curves(), shown.display.level, part(progress, 0.9, 1))

    return widgets.waiting_for("report", work)


def register(app: dash.Dash) -> None:
    @app.callback(
        Output("export-report", "children"),
        Output("export-tables", "children"),
        Output("export-figure", "figure"),
        Output("export-figure", "style"),
        Input("export-choice", "value"),
        Input({"version": "extra"}, "data"),
        State("drawn-for", "data"),
    )
    def draw(choice: str, _: int, drawn_for: int) -> tuple[Any, ...]:
        shown, workspace = widgets.shown_for(drawn_for), current()
        waiting, (_label, slow, make) = _waiting(shown), _FIGURES[choice]
        figure = widgets.BLANK if slow and waiting is not None else make(shown.gallery, shown.slice_view)
        if waiting is not None:
            return waiting, None, figure, widgets.sized(figure)
        tables = [download(name.capitalize(), f"{name}.csv", workspace) for name in ("surface", "tests", "coverage")]
        return download("Download the report (HTML)", "report.html", workspace), tables, figure, widgets.sized(figure)

    app.clientside_callback(
        ClientsideFunction("tvcm", "saveFigure"),
        Input("save-svg", "n_clicks"),
        Input("save-png", "n_clicks"),
        State("export-figure", "figure"),
        State("export-choice", "value"),
        prevent_initial_call=True,
    )
