"""The left rail: Data, Model and Smoothing, and the Fit button."""

import contextlib
import itertools
import json
from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from tvcm.cohort.describe import column_kind, column_levels, status_values
from tvcm.dashboard.controls import file_controls, widgets
from tvcm.dashboard.controls.widgets import Component, button
from tvcm.dashboard.state import actions, form
from tvcm.dashboard.state.form import FIELDS, Field, Form
from tvcm.dashboard.state.uploads import Data
from tvcm.dashboard.state.workspace import Workspace
from tvcm.dashboard.state.workspaces import current
from tvcm.errors import TvcmError
from tvcm.request import checks
from tvcm.runtime import limits
from tvcm.tables.values.text import count as counted

_STEP_NAMES = {"data": "Data", "model": "Model", "smoothing": "Smoothing"}
_MOST_ANSWERS = 12
_VALUES = [Input({"field": ALL}, "value"), Input({"switch": ALL}, "checked")]


def _id(field: Field) -> dict[str, str]:
    return {"switch" if field.kind == "switch" else "field": field.name}


def layout() -> Component:
    tabs = [dmc.TabsTab(f"{k}  {name}", value=step) for k, (step, name) in enumerate(_STEP_NAMES.items(), 1)]
    panels = [dmc.TabsPanel(html.Div(id={"step": step}, className="fields"), value=step) for step in _STEP_NAMES]
    uploading = [
        widgets.note("Uploading"),
        dmc.Progress(id="upload-bar", value=0, size="sm", **{"aria-label": "Upload"}),
    ]
    footer = [
        html.Div(id="message", role="alert"),
        dmc.Alert(
            id="upload-error", color="red", hide=True, withCloseButton=True, closeButtonLabel="Close", className="alert"
        ),
        html.Div(
            [html.Div(uploading), button("Cancel", "upload-cancel")], id="upload-box", className="job", hidden=True
        ),
        widgets.job_bar(actions.RAIL),
        dmc.Button("Fit", id="fit", fullWidth=True),
    ]
    steps = dmc.Tabs([dmc.TabsList(tabs, grow=True), *panels], id="steps", value="data")
    return html.Aside([steps, html.Div(footer, className="rail-footer")], id="rail", **{"aria-label": "Settings"})  # type: ignore[arg-type]


def _choices(name: str, data: Data, values: Form) -> list[tuple[str, str]]:
    """What a field offers. Its present value is always among them, so that none is lost in silence."""
    tables, covariates = data.tables, values.get("covariates") or []
    present = values.get(name) or []
    offered: list[tuple[str, str]] = []
    with contextlib.suppress(TvcmError):  # Fit will say what is wrong with a column
        if FIELDS[name].kind == "column" or name == "covariates":
            offered = [(column, column) for column in tables.columns]
        elif name == "keep":
            offered = [(rule, rule) for rule in data.rules]
        elif name == "event" and values.get("id") and values.get("status"):
            counts = status_values(tables, values["id"], values["status"])[: limits.LEVELS]
            offered = [(value, f"{value} ({counted(count, 'subject')})") for value, count in counts]
        elif name == "interactions":
            offered = [(form.pair(*two), " × ".join(two)) for two in itertools.combinations(covariates, 2)]
        elif name == "categorical":
            offered = [(column, column) for column in covariates if column_kind(tables, column) == "number"]
        elif name == "reference":
            categories = [
                c for c in covariates if c in (values.get("categorical") or []) or column_kind(tables, c) == "text"
            ]
            levels = [(column, level) for column in categories for level in column_levels(tables, column) or ()]
            offered = [(form.pair(*level), ": ".join(level)) for level in levels]
    if FIELDS[name].kind not in ("column", "several"):
        return offered
    joiner = {"interactions": " × ", "reference": ": "}.get(name)
    kept = [present] if isinstance(present, str) else present
    return offered + [(v, joiner.join(json.loads(v)) if joiner else v) for v in kept if v not in dict(offered)]


def _steps(workspace: Workspace) -> list[Component]:
    with workspace.lock:
        data, values, version = workspace.data, workspace.form, workspace.versions["rail"]

    def controls(fields: tuple[Field, ...]) -> list[Component]:
        return [widgets.control(f, _id(f), values.get(f.name), _choices(f.name, data, values)) for f in fields]

    more = html.Details(
        [
            html.Summary("Dates, stays and spelling"),
            html.Div([*controls(form.SHAPES), *file_controls.encoding(data)], className="fields"),
        ],
        open=any(values.get(field.name) for field in form.SHAPES),
    )
    stamp = dcc.Store(id="rail-stamp", data=version)
    return [
        [stamp, *file_controls.layout(data), *controls(form.ROLES), more],
        controls(form.MODEL),
        controls(form.SMOOTHING),
    ]


def _take_form(stamp: int) -> Workspace:
    """Controls that were drawn for earlier data, perhaps in another tab, must not act on these."""
    workspace = current()
    with workspace.lock:
        if stamp != workspace.versions["rail"]:
            widgets.wake()
            raise PreventUpdate
        given = widgets.given("field") | widgets.given("switch")
        workspace.form = {name: given.get(name) for name in FIELDS}
    return workspace


def _message(workspace: Workspace) -> Component:
    error = workspace.message
    if error is None:
        return None
    field = FIELDS.get(error.option or "")
    answerable = workspace.pending or (field and (field.kind in ("column", "choice") or field.name == "event"))
    answers = error.choices if answerable and (workspace.pending or len(error.choices) <= _MOST_ANSWERS) else ()
    parts: list[Component] = [html.P(error.text)]
    if answers:
        labels = [value if words == value else f"{value}: {words}" for value, words in answers]
        parts.append(html.Div([button(label, {"answer": k}) for k, label in enumerate(labels)], className="answers"))
    elif field:
        parts.append(html.P(f"The setting is “{field.label}”."))
    return dmc.Alert(parts, color="blue" if answers else "red", className="alert")


def register(app: dash.Dash) -> None:
    file_controls.register(app)

    # Dash skips a first call whose only input the poll left unchanged, so these also listen to something constant.
    on_load = Input("rail", "id")

    @app.callback(
        [Output({"step": step}, "children") for step in _STEP_NAMES], Input({"version": "rail"}, "data"), on_load
    )
    def draw_steps(*_: Any) -> list[Component]:
        return _steps(current())

    @app.callback(
        Output("message", "children"), Output("steps", "value"), Input({"version": "message"}, "data"), on_load
    )
    def draw_message(*_: Any) -> tuple[Component, Any]:
        workspace = current()
        field = FIELDS.get((workspace.message and workspace.message.option) or "")
        return _message(workspace), next((step for step, own in form.STEPS.items() if field in own), dash.no_update)

    @app.callback(
        Output("stale", "hidden"),
        *_VALUES,
        Input({"version": "result"}, "data"),
        State("rail-stamp", "data", allow_optional=True),
    )
    def remember(*arguments: Any) -> bool:
        if arguments[-1] is None:
            raise PreventUpdate
        workspace = _take_form(arguments[-1])
        shown = workspace.shown
        with contextlib.suppress(TvcmError):  # half typed
            level = checks.confidence_level(form.number(workspace.form["level"]))
            if level != shown.display.level and workspace.data is shown.data:
                shown.display = replace(shown.display, level=level)
                workspace.changed("display")
                widgets.wake()
        return not workspace.is_stale()

    @app.callback(
        Output({"field": "event"}, "data"),
        Output({"field": "event"}, "value"),
        Input({"field": "status"}, "value"),
        State({"field": "id"}, "value"),
        prevent_initial_call=True,
    )
    def offer_events(status: str | None, id: str | None) -> tuple[Any, list[str]]:
        data, values = current().data, {"status": status, "id": id}
        return widgets.options(_choices("event", data, values)), form.obvious_event(data, values)

    dependent = ("interactions", "categorical", "reference")

    @app.callback(
        [Output({"field": name}, "data") for name in dependent],
        Input({"field": "covariates"}, "value"),
        Input({"field": "categorical"}, "value"),
        prevent_initial_call=True,
    )
    def offer_terms(covariates: list[str], categorical: list[str]) -> list[Any]:
        values = {"covariates": covariates, "categorical": [name for name in categorical if name in covariates]}
        return [widgets.options(_choices(name, current().data, values)) for name in dependent]

    states = [State(value.component_id, value.component_property) for value in _VALUES]

    @app.callback(
        Input("fit", "n_clicks"),
        Input({"answer": ALL}, "n_clicks"),
        *states,
        State("rail-stamp", "data"),
        prevent_initial_call=True,
    )
    def fit(*arguments: Any) -> None:
        pressed = widgets.clicked()
        workspace = _take_form(arguments[-1])
        widgets.wake()
        error = workspace.message
        if pressed != "fit" and error and error.option:
            value = error.choices[pressed["answer"]][0]
            if workspace.pending:
                actions.load(workspace, workspace.pending.with_option(error.option, value))
                return
            workspace.form[error.option] = [value] if error.option == "event" else value
            workspace.changed("rail")
        actions.fit(workspace)
