"""The summary, totals and differences, contrasts and tests, as sentences and small tables."""

from typing import Any

import dash
import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, html

from tvcm.analysis import answers
from tvcm.dashboard.controls import comparison, widgets
from tvcm.dashboard.controls.widgets import Component, card, note
from tvcm.dashboard.state import form
from tvcm.dashboard.state.workspace import Workspace
from tvcm.dashboard.state.workspaces import current
from tvcm.errors import TvcmError
from tvcm.report.words import findings, remarks, sentences, windows
from tvcm.report.words.findings import Findings
from tvcm.request import checks

_MOST_TIMES = 8
_WINDOW = ("window-kind", "window-end", "window-length", "window-event")


def layout(workspace: Workspace) -> list[Component]:
    shown = workspace.fitted()
    results, names = shown.results, shown.gallery.names
    unit, times = f" ({names.unit})" if names.unit else "", findings.round_times(results)
    chooser = dmc.TagsInput(
        id="times",
        value=shown.view.get("times", []),
        placeholder="Round ones. Type your own, and press Enter",
        maxTags=_MOST_TIMES,
        size="xs",
        splitChars=[" "],
        w=340,
        **{"aria-label": f"Times before {names.the_event}"},
    )
    adds_up = not results.model.data.transform and (results.model.day or results.estimator.link == "log")
    kind, end, length, event_time = shown.view.get(
        "window", ("total" if adds_up else "average", "last", times[0], None)
    )
    window = widgets.toolbar(
        widgets.segments(
            _WINDOW[0], {"average": "Average", "total": "Total"}, kind, "The mean level, or the area under it."
        ),
        widgets.segments(
            _WINDOW[1], {"last": "Last", "first": "First", "all": "All"}, end, "Which stretch of follow-up."
        ),
        widgets.number_box(_WINDOW[2], f"Its length{unit}", length, w=130, disabled=end == "all", decimalScale=4),
        widgets.number_box(_WINDOW[3], f"Time of {names.the_event}, T{unit}", event_time, placeholder="Any: pooled"),
    )
    return [
        widgets.heading("How large is it, and does it differ between groups?"),
        card(
            "In short",
            html.Div(id="summary"),
            html.Div([f"Times before {names.the_event}{unit}", chooser], className="inline"),
        ),
        card("How much in all, and how much more in one group?", window, html.Div(id="window")),
        comparison.layout(shown),
        card("Is the shape real?", html.Div(id="tests")),
    ]


def register(app: dash.Dash) -> None:
    comparison.register(app)
    on_progress = Input({"version": "extra"}, "data")

    @app.callback(Output("summary", "children"), Input("times", "value"), on_progress, State("drawn-for", "data"))
    def draw_summary(given: list[str], _: int, drawn_for: int) -> Component:
        shown = widgets.shown_for(drawn_for)
        gallery, shown.view["times"] = shown.gallery, given
        try:
            times = [*checks.points(0, [form.number(text) for text in given])[1].tolist(), 0.0] if given else []
        except TvcmError as error:
            return widgets.alert(error.text, "gray")

        def draw(found: Findings) -> list[Component]:
            return [
                html.P(f"{found.who} {found.heading}"),
                widgets.table(*found.table(gallery.names), id="levels", maw=1100),
                html.Ul([html.Li(line) for line in (*found.changes, *found.effects)]),
                *map(note, [*remarks.left_out(found.levels), found.caveat]),
            ]

        about = (times, gallery.profiles, gallery.names, gallery.display.level)
        return widgets.once_done(shown.extras, "summary", lambda report: gallery.findings(times, report), draw, about)

    @app.callback(
        Output("window", "children"),
        Output("window-length", "disabled"),
        *(Input(name, "value") for name in _WINDOW),
        on_progress,
        State("drawn-for", "data"),
    )
    def draw_window(
        kind: str, end: str, length: Any, event_time: Any, _: int, drawn_for: int
    ) -> tuple[Component, bool]:
        shown, length, event_time = widgets.shown_for(drawn_for), form.number(length), form.number(event_time)
        gallery, results, level = shown.gallery, shown.results, shown.display.level
        shown.view["window"] = chosen = (kind, end, length, event_time)
        try:
            if end != "all":
                checks.finite_number(length, "the stretch's length", "a time above 0", 0)
            over = answers.window(results, length if end == "first" else None, length if end == "last" else None)
        except TvcmError as error:
            return widgets.alert(error.text, "gray"), False

        def draw(table: pd.DataFrame) -> list[Component]:
            return [
                html.P(windows.heading(table, results, gallery.names, gallery.profiles, level)),
                widgets.table(("Group", kind.capitalize(), ""), windows.rows(table), maw=800),
                *map(note, remarks.cautions(table, gallery.curves(True), results)),
                widgets.toolbar(widgets.download("Download this table (CSV)", "window.csv", current())),
            ]

        drawn = widgets.once_done(
            shown.extras,
            "window",
            lambda report: windows.compare_groups(
                results, gallery.profiles, event_time, over, kind == "total", level, report
            ),
            draw,
            (chosen, gallery.profiles, level),
        )
        return drawn, end == "all"

    @app.callback(Output("tests", "children"), on_progress, Input("drawn-for", "data"))
    def draw_tests(_: int, drawn_for: int) -> Component:
        shown = widgets.shown_for(drawn_for)
        results, names, level = shown.results, shown.gallery.names, shown.display.level

        def draw(_: pd.DataFrame) -> list[Component]:
            lines = [
                (
                    sentences.question(row, names),
                    html.Span(sentences.answer(row, names, level), className="found" * (row.p_value < 1 - level)),
                )
                for row in sentences.tested(results).itertuples()
            ]
            table = widgets.table(("Question", "Answer"), lines, className="findings")
            return [table, note(f"{sentences.NOT_RULED_OUT} {remarks.tests_caveat(results)}")]

        return widgets.once_done(shown.extras, "tests", results.tests, draw)
