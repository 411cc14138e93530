"""One large chart at a time, with a caption drawn from the fit."""

from typing import Any

import dash
import dash_mantine_components as dmc
import numpy as np
import pandas as pd
from dash import ClientsideFunction, Input, Output, State, dcc, html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.slider import slider, span
from tvcm.dashboard.controls.widgets import Component, button
from tvcm.dashboard.state.workspace import Shown, Workspace
from tvcm.report.figures import style
from tvcm.report.figures.marks import axis_title, value_axis
from tvcm.report.figures.trajectories import Layer, SliceView, slices_figure
from tvcm.report.words import remarks, sentences

_FRAMES = 30


def _story(shown: Shown) -> list[str | None]:
    """The groups' course first (None), then each effect."""
    return [None, *(term.name for term in shown.results.model.terms[1:])]


def _played_times(shown: Shown) -> list[float]:
    """Through the event times that most subjects have."""
    low, high, step = span(shown)
    first, last = np.quantile(shown.results.model.event_times, [0.05, 0.9])
    times = np.linspace(first, last, _FRAMES)
    return sorted({min(max(round(round(T / step) * step, 12), low), high) for T in times.tolist()})


def _caveats(shown: Shown) -> list[str]:
    gallery, checked = shown.gallery, shown.extras.get("coverage")
    lines = [remarks.meaning(gallery.names), "Gaps are where there are too few people."]
    if checked and checked.succeeded and remarks.doubt(gallery.coverage_table(), shown.display.level, gallery.names):
        lines.append("These confidence intervals may be too narrow: see the Coverage tab.")
    return lines


def layout(workspace: Workspace) -> list[Component]:
    shown = workspace.fitted()
    charts = len(_story(shown))
    pages = dmc.Pagination(
        id="story",
        total=charts,
        value=min(shown.view.get("story", 1), charts),
        withControls=False,
        size="lg",
        **{"aria-label": "Chart"},
    )
    controls = [
        button("Play", "play", "filled", size="md", w=100),
        slider("story-time", shown, "lg"),
        html.Div([html.Span("Chart"), pages], className="kept"),
    ]
    return [
        html.Div(
            [
                dmc.Title(id="story-title", order=2),
                html.Div(widgets.chart("story-chart"), className="stage"),
                html.P(id="story-caption", role="status"),
                html.Div(controls, className="times"),
                widgets.note(" ".join(_caveats(shown))),
            ],
            id="presentation",
        ),
        dcc.Interval(id="player", interval=700, disabled=True),
        dcc.Store(id="played-times", data=_played_times(shown)),
    ]


def register(app: dash.Dash) -> None:
    @app.callback(
        Output("story-chart", "figure"),
        Output("story-title", "children"),
        Output("story-caption", "children"),
        Input("story", "value"),
        Input("story-time", "value"),
        State("drawn-for", "data"),
    )
    def draw(page: int, picked: float, drawn_for: int) -> tuple[Any, str, str]:
        shown = widgets.shown_for(drawn_for)
        shown.view["story"] = page
        shown.pick(picked)
        gallery, results, level, term = shown.gallery, shown.results, shown.display.level, _story(shown)[page - 1]
        names, curves = gallery.names, gallery.curves(term is None, "model" if term else "response")

        def rows_at(end: float) -> pd.DataFrame:
            table = results.slice(end, curves, level)
            return table if term is None else table[table["term"] == term]

        rows, times = rows_at(picked), _played_times(shown)
        view = SliceView(level, by_profile=term is None, bands=term is not None, font=20)
        figure = slices_figure([Layer(results.smoothing.method, rows)], names, view)
        layout = figure["layout"]  # the legend and the event time share a line, which leaves the chart more room
        layout["margin"]["t"], layout["legend"]["y"] = 44, 1
        layout["annotations"][0] |= {"x": 1, "xanchor": "right", "yanchor": "top", "bgcolor": "white"}
        # Axes that stay still while it plays, so that only the curve moves.
        others = [rows_at(times[len(times) * k // 6]) for k in (1, 3, 5)]
        layout["xaxis"] |= {
            "range": [0, max(times[-1], picked)],
            "dtick": style.round_step(max(times[-1], picked) / 12),
        }
        up = value_axis([rows, *others], view.bands, 0 if term else None, ())
        layout["yaxis"] |= {"type": "linear", "tickvals": None, **up}
        layout["yaxis"]["title"]["text"] = style.text(axis_title(rows, names, term is not None, "type" in up), 28)
        if term is None:
            title = f"How does {names.response} change on the way to {names.the_event}?"
            return figure, title, sentences.profile_caption(results, gallery.curves(True), picked, names, level)
        title = f"How does {names.response} differ with {names.terms[term]}{names.conditions[term]}?"
        return figure, title, sentences.effect_caption(rows, results.model, names, level)

    app.clientside_callback(
        ClientsideFunction("tvcm", "play"),
        Output("story-time", "value"),
        Output("player", "disabled"),
        Output("play", "children"),
        Input("play", "n_clicks"),
        Input("player", "n_intervals"),
        State("player", "disabled"),
        State("story-time", "value"),
        State("played-times", "data"),
        prevent_initial_call=True,
    )
