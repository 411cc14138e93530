"""One term over both times at once."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import Input, Output, State, html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.slider import slider, span
from tvcm.dashboard.controls.widgets import Component, segments
from tvcm.dashboard.state.workspace import Workspace
from tvcm.report.figures.surfaces import SurfaceMeasure, surface_3d_figure, surface_figure
from tvcm.report.figures.trajectories import Layer, SliceView, slices_figure
from tvcm.report.words import methods, remarks

_MEASURES = {"estimate": "Estimate", "se": "Standard error", "sign": "Interval excludes zero"}


def layout(workspace: Workspace) -> list[Component]:
    shown = workspace.fitted()
    names, view = shown.gallery.names, shown.view
    term = view.get("surface-term") if view.get("surface-term") in names.terms else "Intercept"
    terms = widgets.options((name, names.curve(name)) for name in names.terms)
    chooser = dmc.Select(
        id="surface-term", data=terms, value=term, size="xs", w=240, allowDeselect=False, **{"aria-label": "Term"}
    )
    return [
        widgets.heading(
            "How does each term vary over both times at once?",
            f"The surface is β(t, T−t). People whose {names.event} came at one time lie on one diagonal. "
            "Click the map to see a diagonal as a curve.",
        ),
        widgets.toolbar(
            widgets.hinted(chooser, "The term to map."),
            segments("surface-measure", _MEASURES, view.get("surface-measure", "estimate"), "What the colours show."),
            segments(
                "surface-form",
                {"map": "Map", "3d": "3-D"},
                view.get("surface-form", "map"),
                "Flat, or a surface to turn.",
            ),
        ),
        slider("surface-time", shown),
        html.Div(id="surface-waiting"),
        html.Div([widgets.chart("surface"), widgets.chart("surface-slice")], className="columns"),
        html.Div(id="surface-notes"),
    ]


def register(app: dash.Dash) -> None:
    @app.callback(
        Output("surface", "figure"),
        Output("surface", "style"),
        Output("surface-slice", "figure"),
        Output("surface-slice", "style"),
        Output("surface-notes", "children"),
        Output("surface-waiting", "children"),
        Input("surface-term", "value"),
        Input("surface-measure", "value"),
        Input("surface-form", "value"),
        Input("surface-time", "value"),
        Input({"version": "extra"}, "data"),
        State("drawn-for", "data"),
    )
    def draw(term: str, measure: SurfaceMeasure, form: str, picked: float, _: int, drawn_for: int) -> tuple[Any, ...]:
        shown = widgets.shown_for(drawn_for)
        shown.view |= {"surface-term": term, "surface-measure": measure, "surface-form": form}
        shown.pick(picked)
        gallery, results = shown.gallery, shown.results
        names, level = gallery.names, shown.display.level
        job = widgets.job_for(shown.extras, "surface", lambda report: results.surface(gallery.curves(), level, report))
        if (waiting := widgets.stand_in(job, "surface")) is not None:
            return *[dash.no_update] * 5, waiting
        table = gallery.surface_table()
        rows = table[table["term"] == term]
        figure = (
            surface_3d_figure(rows, names, measure)
            if form == "3d"
            else surface_figure(rows, names, level, measure, picked)
        )
        line = results.slice(picked, gallery.curves(), level)
        view = SliceView(level, panel_height=370)
        beside = slices_figure([Layer(results.smoothing.method, line[line["term"] == term])], names, view)
        lines = [*remarks.gaps(rows, names), *methods.fallback(rows, results), remarks.meaning(names)]
        if measure == "sign":
            lines.insert(
                0,
                "These are pointwise confidence intervals, so a few patches exclude zero by chance. "
                "The Questions tab tests the whole surface.",
            )
        return (
            figure,
            widgets.tall(figure, "32vw"),
            beside,
            widgets.tall(beside, "32vw"),
            [widgets.note(text) for text in lines],
            None,
        )

    @app.callback(
        Output("surface-time", "value"),
        Input("surface", "clickData"),
        State("drawn-for", "data"),
        prevent_initial_call=True,
    )
    def pick(click: dict[str, Any], drawn_for: int) -> float:
        low, high, step = span(widgets.shown_for(drawn_for))
        point = click["points"][0]
        return min(max(round(round((point["x"] + point["y"]) / step) * step, 12), low), high)
