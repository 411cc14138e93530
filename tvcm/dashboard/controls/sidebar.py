"""The left sidebar: Data, Model, Smoothing and History, each folded to a line, and the Fit button."""

import contextlib
import json
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from tvcm.dashboard.controls import file_controls, history, prompts, summaries, widgets
from tvcm.dashboard.controls.choices import choices
from tvcm.dashboard.controls.widgets import Component, button
from tvcm.dashboard.state import actions, changes, fields, form
from tvcm.dashboard.state.fields import EFFECT_CHOICES, FIELDS
from tvcm.dashboard.state.form import Form
from tvcm.dashboard.state.uploads import Data
from tvcm.dashboard.state.workspace import Workspace
from tvcm.dashboard.state.workspaces import current
from tvcm.errors import TvcmError
from tvcm.request import checks
from tvcm.request.options import Option

_STEP_NAMES = {"data": "Data", "model": "Model", "smoothing": "Smoothing", "history": "History"}
_FOLDS = {
    "data": "Dates, weights, stays and spelling",
    "model": "Interactions, categories, second clock",
    "smoothing": "More",
}
_VALUES = [Input({"field": ALL}, "value"), Input({"switch": ALL}, "checked"), Input({"effect": ALL}, "value")]
_FOR_KERNELS = ("grid", "folds", "gamma", "bandwidth")


def _id(field: Option) -> dict[str, str]:
    return {"switch" if field.kind == "switch" else "field": field.name}


def open_step(workspace: Workspace) -> str | None:
    return None if workspace.shown or workspace.awaits_project else "data"


def layout(workspace: Workspace) -> Component:
    lines = summaries.of_steps(workspace)
    items = [
        dmc.AccordionItem(
            [
                dmc.AccordionControl([html.B(name), html.Span(lines[step], id={"summary": step})]),
                dmc.AccordionPanel(html.Div(id={"step": step}, className="fields")),
            ],
            value=step,
        )
        for step, name in _STEP_NAMES.items()
    ]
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
        widgets.job_bar(changes.SIDEBAR),
        dmc.Button("Fit", id="fit", fullWidth=True),
    ]
    # With no transition at all, a folded step's controls would leave the page and lose their values.
    steps = dmc.Accordion(items, id="steps", value=open_step(workspace), transitionDuration=1)
    parts = [html.Div(file_controls.invitation(), className="invitation"), steps, html.Div(footer, className="footer")]
    return html.Aside([*parts, dcc.Store(id="edited")], id="sidebar", **{"aria-label": "Settings"})  # type: ignore[arg-type]


def _effects(values: Form) -> list[Component]:
    """A list for each covariate and interaction."""
    covariates, chosen = values.get("covariates") or [], dict(values.get("effects") or ())
    joint = [json.loads(value) for value in values.get("interactions") or []]
    used = {*covariates, *(name for names in joint for name in names)}
    names = dict.fromkeys([*covariates, *map(":".join, joint), *(n for n in chosen if form.has_effect(n, used))])
    clock = "age" if values.get("time_scale") == "age" else "time since entry"
    kinds = tuple((kind, words.format(clock=clock)) for kind, words in EFFECT_CHOICES)
    return [
        widgets.control(
            Option(name, "choice", f"Effect of {name}", "", "As its parts" * (name not in used), kinds),
            {"effect": name},
            chosen.get(name, "surface" if name in used else None),
        )
        for name in names
    ]


def _steps(workspace: Workspace) -> list[Component]:
    with workspace.lock:
        data, values, version = workspace.data, workspace.inputs.form, workspace.versions["sidebar"]

    worded = FIELDS | summaries.in_units(workspace)

    def controls(own: Sequence[Option]) -> list[Component]:
        made = []
        for field in own:
            value, offered = values.get(field.name), choices(field.name, data, values)
            made.append(widgets.control(worded[field.name], _id(field), value, offered))
            if field.name == "bounds":
                made[-1] = html.Div(made[-1], id="of-bounded", hidden=values.get("family") != "bounded")
            if field.name == "event":
                made.append(html.Div(prompts.offer_of_causes(data, values, "step"), id="causes", className="answers"))
            if field.name == "covariates":
                made.append(html.Div(_effects(values), id="effects", className="fields"))
        return made

    def step(name: str, first: list[Component], last: list[Component]) -> list[Component]:
        shown, folded = fields.STEPS[name]
        is_set = any(values.get(one.name) and form.differs(one.name, values[one.name], one.default) for one in folded)
        inside = html.Div([*controls(folded), *last], className="fields")
        return [
            *first,
            *controls(shown),
            html.Details([html.Summary(_FOLDS[name]), inside], id={"fold": name}, open=is_set),
        ]

    stamp = dcc.Store(id="sidebar-stamp", data=version)
    own = step("data", file_controls.layout(data, values), file_controls.encoding(data))
    examples = file_controls.examples(data)
    return [
        [stamp, *(examples + own if data.example else own + examples)],
        [*step("model", [], []), button("Names…", {"names": "model"})],
        step("smoothing", [], []),
    ]


def _implied(before: Form, now: Form, data: Data) -> Form:
    """What one edit means for other settings."""

    def edited(*names: str) -> bool:
        return any(form.differs(name, before.get(name), now[name]) for name in names)

    implied: Form = {}
    if edited("id") and now["id"]:
        implied |= form.for_new_id(data, before, now)
    has_new_response = implied.get("response", now["response"]) != now["response"]
    if (has_new_response or edited("response", "stay_end", "transform")) and not edited("family"):
        implied["family"] = form.likely_family(data, now | implied)
    if edited("family") and now["family"] not in (None, "gaussian"):
        implied |= {"method": "adaptive", "transform": None}
    if dict(before.get("effects") or ()) != dict(now["effects"]) and now["effects"]:
        implied["method"] = "adaptive"
    if not edited("method") and edited(*(n for n in _FOR_KERNELS if not FIELDS[n].serves(now["method"]))):
        implied["method"] = "paper"
    if edited(*(name for name in ("weights", "cluster", "since") if now[name])):
        implied["method"] = "adaptive"
    return {name: value for name, value in implied.items() if value != now[name]}


def _take_form(stamp: int) -> Workspace:
    """Controls that were drawn for earlier data must not act on these."""
    workspace = current()
    with workspace.lock:
        if stamp != workspace.versions["sidebar"]:
            widgets.wake()
            raise PreventUpdate
        given = widgets.given("field") | widgets.given("switch")
        before, now = workspace.inputs.form, {name: given.get(name) for name in FIELDS}
        covariates = now["covariates"] or []
        kinds = widgets.given("effect").items()
        now["effects"] = [
            [name, kind] for name, kind in kinds if kind and (kind != "surface" or name not in covariates)
        ]
        implied = _implied(before, now, workspace.data)
        workspace.inputs.form = now | implied
    for name, value in implied.items():
        dash.set_props({"field": name}, {"value": value})
    return workspace


def register(app: dash.Dash) -> None:
    file_controls.register(app)
    history.register(app)
    prompts.register(app)

    # Dash skips a first call whose only input the poll left unchanged, so these also listen to something constant.
    on_load = Input("sidebar", "id")

    @app.callback(
        [Output({"step": step}, "children") for step in fields.STEPS], Input({"version": "sidebar"}, "data"), on_load
    )
    def draw_steps(*_: Any) -> list[Component]:
        return _steps(current())

    @app.callback(
        Output("message", "children"), Output("steps", "value"), Input({"version": "message"}, "data"), on_load
    )
    def draw_message(*_: Any) -> tuple[Component, Any]:
        workspace = current()
        field = FIELDS.get((workspace.prompts.message and workspace.prompts.message.option) or "")
        step = fields.step_of(field.name if field else None)
        if step and field in fields.STEPS[step][1]:
            dash.set_props({"fold": step}, {"open": True})
        return prompts.layout(workspace), step or dash.no_update

    @app.callback(
        [Output({"summary": step}, "children") for step in _STEP_NAMES],
        Input("edited", "data"),
        *(Input({"version": part}, "data") for part in ("result", "display", "extra")),
        State("sidebar-stamp", "data", allow_optional=True),
        prevent_initial_call=True,
    )
    def summarise(*arguments: Any) -> list[str]:
        workspace = current()
        for name, field in summaries.in_units(workspace).items() if arguments[-1] else ():
            dash.set_props({"field": name}, {"label": field.label, "description": field.help})
        lines = summaries.of_steps(workspace)
        return [lines[step] for step in _STEP_NAMES]

    @app.callback(
        Output("stale", "hidden"),
        Output("edited", "data"),
        *_VALUES,
        Input({"version": "result"}, "data"),
        State("sidebar-stamp", "data", allow_optional=True),
    )
    def remember(*arguments: Any) -> tuple[bool, float]:
        if arguments[-1] is None:
            raise PreventUpdate
        before = current().inputs.form
        workspace = _take_form(arguments[-1])
        shown = workspace.shown
        if workspace.view["place"] == "data" and workspace.inputs.form != before:
            workspace.changed("form")
            widgets.wake()
        with contextlib.suppress(TvcmError):  # half typed
            level = checks.confidence_level(form.number(workspace.inputs.form["level"]))
            if shown and level != shown.display.level:
                shown.display = replace(shown.display, level=level)
                workspace.changed("display")
                widgets.wake()
        return not workspace.is_stale(), time.time()

    @app.callback(
        Output({"field": "event"}, "data"),
        Output({"field": "event"}, "value"),
        Input({"field": "status"}, "value"),
        Input({"field": "id"}, "value"),
        State({"field": "event"}, "value"),
        prevent_initial_call=True,
    )
    def offer_events(status: str | None, id: str | None, chosen: list[str]) -> tuple[Any, list[str]]:
        """Another id changes the counts, and leaves the choice."""
        data = current().data
        values: Form = {"status": status, "id": id}
        is_new_status = {"field": "status"} in dash.ctx.triggered_prop_ids.values()
        values["event"] = chosen if chosen and not is_new_status else form.obvious_event(data, values)
        return widgets.options(choices("event", data, values)), values["event"]

    @app.callback(
        Output("causes", "children"),
        Input({"field": "event"}, "value"),
        Input({"field": "cause"}, "value"),
        State({"field": "status"}, "value"),
        State({"field": "id"}, "value"),
        prevent_initial_call=True,
    )
    def offer_causes(event: list[str], cause: str | None, status: str | None, id: str | None) -> Component:
        values = {"event": event, "cause": cause, "status": status, "id": id}
        return prompts.offer_of_causes(current().data, values, "step")

    @app.callback(Output({"field": "id"}, "data"), Input({"field": "id"}, "value"), prevent_initial_call=True)
    def offer_ids(id: str | None) -> Any:
        return widgets.options(choices("id", current().data, {"id": id}))

    @app.callback(Output("of-bounded", "hidden"), Input({"field": "family"}, "value"), prevent_initial_call=True)
    def offer_bounds(family: str | None) -> bool:
        return family != "bounded"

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
        Input({"field": "time_scale"}, "value"),
        State({"effect": ALL}, "value"),
        prevent_initial_call=True,
    )
    def offer_effects(covariates: list[str], interactions: list[str], scale: str, _: list[str]) -> list[Component]:
        chosen = [(name, kind) for name, kind in widgets.given("effect").items() if kind]
        return _effects(
            {"covariates": covariates, "interactions": interactions, "effects": chosen, "time_scale": scale}
        )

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
        if pressed == "fit":
            actions.fit(workspace)
        elif isinstance(pressed["answer"], str):
            actions.fit_each_cause(workspace)
        else:
            actions.answer(workspace, pressed["answer"])
