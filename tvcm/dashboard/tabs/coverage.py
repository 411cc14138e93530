"""How often the intervals hold: on the user's own data, and in a simulation study."""

from dataclasses import replace
from typing import Any

import dash
from dash import ALL, Input, Output, State, html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component, button
from tvcm.dashboard.state import actions, form
from tvcm.dashboard.state.workspace import Workspace
from tvcm.dashboard.state.workspaces import current, store
from tvcm.errors import TvcmError
from tvcm.report import page
from tvcm.report.figures.coverage import Measure, study_heatmaps
from tvcm.report.words import remarks
from tvcm.report.words.names import percent
from tvcm.request.options import Option
from tvcm.request.request import SETTINGS
from tvcm.simulation.study import Study

_SLOTS = ("A", "B")
_MOST = {"n": 100_000, "replications": 10_000}
_DESIGNS = (
    ("paper", "The paper's"),
    ("constant", "The paper's, with β₃ = 0.5"),
    ("dependent", "Censoring depends on T"),
    ("clinic", "A clinic, with sharp edges"),
)
_SEARCHES = (("pilot", "Once, on pilot data"), ("each", "In every replication"))
_MEASURES = {"coverage": "Coverage", "bias": "Bias", "mean_width": "Interval width"}
_DEFAULTS = {
    "design": "paper",
    "n": 4000,
    "replications": 200,
    "seed": 0,
    "method": "paper",
    "level": 0.95,
    "gamma": 0.05,
    "search": "pilot",
}
_FIELDS = (
    Option("design", "choice", "Design", "The truth behind the data.", "", _DESIGNS),
    Option("n", "number", "Subjects", "In each synthetic cohort.", "4000"),
    Option("replications", "number", "Replications", "More give a sharper map.", "1000"),
    Option("seed", "number", "Seed", "Fixes the random draws.", "0"),
    Option("level", "number", "Confidence level", "What coverage should reach.", "0.95"),
    Option("method", "choice", "Method", "How each cohort is fitted.", "", SETTINGS["method"].choices),
    Option("search", "choice", "Cross-validate", "When h is chosen.", "", _SEARCHES),
    Option("gamma", "number", "Undersmoothing γ", "For the paper's method.", "0.05"),
    Option("bandwidth", "number", "Fixed bandwidth", "Turns off the search and γ.", "None"),
    replace(SETTINGS["correlation"], help="For the adaptive method.", empty="Individual courses"),
)


def layout(workspace: Workspace) -> list[Component]:
    values = workspace.view.get("study", _DEFAULTS)
    level = percent(workspace.shown.display.level if workspace.shown else 0.95)
    controls = [widgets.control(field, {"study": field.name}, values.get(field.name)) for field in _FIELDS]
    runs = [
        button(f"Run as study {slot}", {"run-study": slot}, "filled" if slot == "A" else "light") for slot in _SLOTS
    ]
    measure = widgets.segments(
        "study-measure", _MEASURES, workspace.view.get("measure", "coverage"), "What the colours show."
    )
    return [
        widgets.heading(f"Do the {level} confidence intervals really hold {level} of the time?"),
        widgets.card(
            "On your own data",
            widgets.note(remarks.PILOT_CAVEAT),
            html.Div(id="own-coverage") if workspace.shown else widgets.unfitted(),
        ),
        widgets.card(
            "In a simulation, where the truth is known",
            widgets.note(
                "Synthetic cohorts are drawn and fitted again and again. Run a second study with other settings, "
                "such as γ = 0, to compare."
            ),
            html.Div(controls, className="study-fields"),
            widgets.toolbar(*runs, measure),
            widgets.job_bar("study"),
            html.Div(id="study-notes"),
            html.Div(widgets.chart("study-heatmaps"), id="study-box", hidden=True),
            html.Div(id="study-slices"),
        ),
    ]


def register(app: dash.Dash) -> None:
    @app.callback(Output("own-coverage", "children"), Input({"version": "extra"}, "data"), Input("drawn-for", "data"))
    def draw_own(_: int, drawn_for: int) -> Component:
        shown = widgets.shown_for(drawn_for)
        gallery, level = shown.gallery, shown.display.level
        job = widgets.job_for(shown.extras, "coverage", lambda report: shown.results.coverage(None, level, report))
        if (waiting := widgets.stand_in(job, "coverage")) is not None:
            return waiting
        table = gallery.coverage_table()
        lines = [
            remarks.doubt(table, level, gallery.names),
            "Red is less often than promised. Blank is too few subjects to draw.",
        ]
        return [widgets.chart("own-coverage-map", gallery.coverage()), widgets.note(" ".join(filter(None, lines)))]

    @app.callback(Input({"run-study": ALL}, "n_clicks"), State({"study": ALL}, "value"), prevent_initial_call=True)
    def run(*_: list[Any]) -> None:
        slot, workspace = widgets.clicked()["run-study"], current()
        given = widgets.given("study")
        values = {f.name: form.number(given[f.name]) if f.kind == "number" else given[f.name] for f in _FIELDS}
        workspace.view["study"] = values
        try:
            study = Study.of(**values)
            for name, most in _MOST.items():
                if getattr(study, name) > most:
                    raise TvcmError(f"Here {name} can be at most {most:,}. For more, use the command tvcm coverage.")
            actions.start_study(workspace, _SLOTS[_SLOTS.index(slot)], study, store().config.scheduler or None)
        except TvcmError as error:
            workspace.view["study_error"] = error
            workspace.changed("study")
        widgets.wake()

    @app.callback(
        Output("study-heatmaps", "figure"),
        Output("study-heatmaps", "style"),
        Output("study-box", "hidden"),
        Output("study-notes", "children"),
        Output("study-slices", "children"),
        Input({"version": "study"}, "data"),
        Input("study-measure", "value"),
    )
    def draw_studies(_: int, measure: Measure) -> tuple[Any, ...]:
        workspace = current()
        workspace.view["measure"] = measure
        studies, error = dict(sorted(workspace.studies.items())), workspace.view.get("study_error")
        notes = [widgets.alert(error.text, "red")] if error else []
        if workspace.active("study"):
            widgets.wake()
        if not studies:
            return dash.no_update, dash.no_update, True, notes, None
        designs = {slot: dict(_DESIGNS)[tally.study.design_name] for slot, tally in studies.items()}
        for slot, tally in studies.items():
            words = widgets.note(f"{slot}. Design: {designs[slot]}. {remarks.study_sentence(tally)}")
            links = [widgets.download(kind.upper(), f"study-{slot}.{kind}", workspace) for kind in ("csv", "html")]
            notes.append(html.Div([words, html.Div(links, className="remedies")], className="alert-line"))
        figure = study_heatmaps(
            {slot: tally.table() for slot, tally in studies.items()}, [t.study.level for t in studies.values()], measure
        )
        slices = [
            widgets.card(
                f"Study {slot}: the estimates against the truth",
                widgets.chart({"study-slices": slot}, page.study_figures(tally)[0]),
            )
            for slot, tally in studies.items()
        ]
        return figure, widgets.sized(figure), False, notes, slices
