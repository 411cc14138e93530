"""The left sidebar: Data, Model and Smoothing, and the Fit button."""

import contextlib
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from tvcm.dashboard.controls import file_controls, widgets
from tvcm.dashboard.controls.choices import choices
from tvcm.dashboard.controls.widgets import Component, button
from tvcm.dashboard.state import actions, fields, form, naming
from tvcm.dashboard.state.fields import EFFECT_CHOICES, FIELDS
from tvcm.dashboard.state.form import Form
from tvcm.dashboard.state.uploads import Data
from tvcm.dashboard.state.workspace import Workspace
from tvcm.dashboard.state.workspaces import current
from tvcm.errors import TvcmError
from tvcm.request import checks
from tvcm.request.options import Option

_STEP_NAMES = {"data": "Data", "model": "Model", "smoothing": "Smoothing"}
_MOST_ANSWERS = 12
_VALUES = [Input({"field": ALL}, "value"), Input({"switch": ALL}, "checked"), Input({"effect": ALL}, "value")]
_FOR_KERNELS = ("grid", "folds", "gamma", "bandwidth")


def _id(field: Option) -> dict[str, str]:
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
    return html.Aside([steps, html.Div(footer, className="sidebar-footer")], id="sidebar", **{"aria-label": "Settings"})  # type: ignore[arg-type]


def _effects(values: Form) -> list[Component]:
    """A list for each covariate and interaction."""
    covariates, chosen = values.get("covariates") or [], dict(values.get("effects") or ())
    joint = [json.loads(value) for value in values.get("interactions") or []]
    used = {*covariates, *(name for names in joint for name in names)}
    names = dict.fromkeys([*covariates, *map(":".join, joint), *(n for n in chosen if form.has_effect(n, used))])
    return [
        widgets.control(
            Option(name, "choice", f"Effect of {name}", "", "As its parts" * (name not in used), EFFECT_CHOICES),
            {"effect": name},
            chosen.get(name, "surface" if name in used else None),
        )
        for name in names
    ]


def _steps(workspace: Workspace) -> list[Component]:
    with workspace.lock:
        data, values, version = workspace.data, workspace.form, workspace.versions["sidebar"]

    def controls(own: Sequence[Option]) -> list[Component]:
        return [widgets.control(f, _id(f), values.get(f.name), choices(f.name, data, values)) for f in own]

    more = html.Details(
        [
            html.Summary("Dates, stays and spelling"),
            html.Div([*controls(fields.SHAPES), *file_controls.encoding(data)], className="fields"),
        ],
        open=any(values.get(field.name) for field in fields.SHAPES),
    )
    after_covariates = fields.MODEL.index(FIELDS["covariates"]) + 1
    stamp = dcc.Store(id="sidebar-stamp", data=version)
    return [
        [stamp, *file_controls.layout(data, values), *controls(fields.ROLES), more],
        [
            *controls(fields.MODEL[:after_covariates]),
            html.Div(_effects(values), id="effects", className="fields"),
            *controls(fields.MODEL[after_covariates:]),
        ],
        controls(fields.SMOOTHING),
    ]


def _implied(before: Form, now: Form, data: Data) -> Form:
    """What one edit means for other settings."""

    def edited(*names: str) -> bool:
        return any(form.differs(name, before.get(name), now[name]) for name in names)

    implied: Form = {}
    if edited("response", "stay_end", "transform") and not edited("family"):
        implied["family"] = form.likely_family(data, now)
    if edited("family") and now["family"] not in (None, "gaussian"):
        implied |= {"method": "adaptive", "transform": None}
    if dict(before.get("effects") or ()) != dict(now["effects"]) and now["effects"]:
        implied["method"] = "adaptive"
    if not edited("method") and edited(*(n for n in _FOR_KERNELS if not FIELDS[n].serves(now["method"]))):
        implied["method"] = "paper"
    return {name: value for name, value in implied.items() if value != now[name]}


def _take_form(stamp: int) -> Workspace:
    """Controls that were drawn for earlier data, perhaps in another tab, must not act on these."""
    workspace = current()
    with workspace.lock:
        if stamp != workspace.versions["sidebar"]:
            widgets.wake()
            raise PreventUpdate
        given = widgets.given("field") | widgets.given("switch")
        before, now = workspace.form, {name: given.get(name) for name in FIELDS}
        covariates = now["covariates"] or []
        kinds = widgets.given("effect").items()
        now["effects"] = [
            [name, kind] for name, kind in kinds if kind and (kind != "surface" or name not in covariates)
        ]
        implied = _implied(before, now, workspace.data)
        workspace.form = now | implied
    for name, value in implied.items():
        dash.set_props({"field": name}, {"value": value})
    return workspace


def _is_measurement(error: TvcmError) -> bool:
    return error.option == "keep" and any(value == naming.ALL_TOGETHER for value, _ in error.choices)


def _message(workspace: Workspace) -> Component:
    error = workspace.message
    if error is None:
        return None
    field = FIELDS.get(error.option or "")
    answerable = (
        workspace.pending
        or _is_measurement(error)
        or (field and (field.kind in ("column", "choice") or field.name == "event"))
    )
    answers = (
        error.choices
        if answerable and (workspace.pending or _is_measurement(error) or len(error.choices) <= _MOST_ANSWERS)
        else ()
    )
    parts: list[Component] = [html.P(error.text)]
    if answers:
        plain = _is_measurement(error)
        labels = [words if plain or words == value else f"{value}: {words}" for value, words in answers]
        parts.append(html.Div([button(label, {"answer": k}) for k, label in enumerate(labels)], className="answers"))
    elif field:
        parts.append(html.P(f"The setting is “{field.label}”."))
    return dmc.Alert(parts, color="blue" if answers else "red", className="alert")


def register(app: dash.Dash) -> None:
    file_controls.register(app)

    # Dash skips a first call whose only input the poll left unchanged, so these also listen to something constant.
    on_load = Input("sidebar", "id")

    @app.callback(
        [Output({"step": step}, "children") for step in _STEP_NAMES], Input({"version": "sidebar"}, "data"), on_load
    )
    def draw_steps(*_: Any) -> list[Component]:
        return _steps(current())

    @app.callback(
        Output("message", "children"), Output("steps", "value"), Input({"version": "message"}, "data"), on_load
    )
    def draw_message(*_: Any) -> tuple[Component, Any]:
        workspace = current()
        field = FIELDS.get((workspace.message and workspace.message.option) or "")
        return _message(workspace), next((step for step, own in fields.STEPS.items() if field in own), dash.no_update)

    @app.callback(
        Output("stale", "hidden"),
        *_VALUES,
        Input({"version": "result"}, "data"),
        State("sidebar-stamp", "data", allow_optional=True),
    )
    def remember(*arguments: Any) -> bool:
        if arguments[-1] is None:
            raise PreventUpdate
        before = current().form
        workspace = _take_form(arguments[-1])
        shown = workspace.shown
        if workspace.view.get("tab") == "data" and workspace.form != before:
            workspace.changed("form")
            widgets.wake()
        with contextlib.suppress(TvcmError):  # half typed
            level = checks.confidence_level(form.number(workspace.form["level"]))
            if shown and level != shown.display.level:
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
        return widgets.options(choices("event", data, values)), form.obvious_event(data, values)

    dependent = ("interactions", "categorical", "reference")

    @app.callback(
        [Output({"field": name}, "data") for name in dependent],
        Input({"field": "covariates"}, "value"),
        Input({"field": "categorical"}, "value"),
        prevent_initial_call=True,
    )
    def offer_terms(covariates: list[str], categorical: list[str]) -> list[Any]:
        values = {"covariates": covariates, "categorical": [name for name in categorical if name in covariates]}
        return [widgets.options(choices(name, current().data, values)) for name in dependent]

    @app.callback(
        Output("effects", "children"),
        Input({"field": "covariates"}, "value"),
        Input({"field": "interactions"}, "value"),
        State({"effect": ALL}, "value"),
        prevent_initial_call=True,
    )
    def offer_effects(covariates: list[str], interactions: list[str], _: list[str]) -> list[Component]:
        chosen = [(name, kind) for name, kind in widgets.given("effect").items() if kind]
        return _effects({"covariates": covariates, "interactions": interactions, "effects": chosen})

    states = [State(value.component_id, value.component_property) for value in _VALUES]

    @app.callback(
        Input("fit", "n_clicks"),
        Input({"answer": ALL}, "n_clicks"),
        *states,
        State("sidebar-stamp", "data"),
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
            if not _is_measurement(error):
                workspace.form[error.option] = [value] if error.option == "event" else value
            elif value == naming.ALL_TOGETHER:
                workspace.pools_measurements = True
            else:
                workspace.form["keep"] = [*(workspace.form["keep"] or ()), value]
            workspace.changed("sidebar")
        actions.fit(workspace)
