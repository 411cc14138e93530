"""The page round the tabs, and the poll that keeps it in step with its workspace."""

from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, State, dcc, html

from tvcm.dashboard.controls import file_controls, sidebar, status, widgets
from tvcm.dashboard.controls.widgets import Component, button
from tvcm.dashboard.server.config import Config
from tvcm.dashboard.state.workspace import PARTS, Workspace
from tvcm.dashboard.state.workspaces import GONE, current
from tvcm.dashboard.tabs import TABS, WITHOUT_A_FIT
from tvcm.report.figures import style
from tvcm.request.options import Option

_BUSY_MS, _IDLE_MS = 300, 10_000
_BLUES = ["#e5f3fb", "#cfe6f5", "#9fcbea", "#6cafdf", "#4397d5", "#1f84c7", "#0072b2", "#00629a", "#005384", "#00436b"]
_THEME = {
    "fontFamily": style.FONT,
    "colors": {"blue": _BLUES},
    "defaultRadius": "sm",
    "headings": {"sizes": {"h1": {"fontSize": "20px"}, "h2": {"fontSize": "19px"}, "h3": {"fontSize": "15px"}}},
}


def _provided(children: Component) -> Component:
    return dmc.MantineProvider(html.Div(children, id="shell"), theme=_THEME, forceColorScheme="light")


def notice(text: str) -> Component:
    return _provided(widgets.ended(text))


def show_gone() -> None:
    dash.set_props("shell", {"children": widgets.ended(GONE)})


def layout(workspace: Workspace, config: Config) -> Component:
    tabs = [dmc.TabsTab(name.replace("-", " ").capitalize(), value=name) for name in TABS if name != "presentation"]
    tools = [
        button("Rename", "rename"),
        button("Present", "present", "light"),
        button("Delete my data", "delete", "subtle", c="red.9", display="none" if config.demo else None),
    ]
    header = [
        dmc.Title("tvcm", order=1),
        button("Settings", "fold"),
        dmc.TabsList(tabs, **{"aria-label": "Results"}),
        html.Div(tools, className="tools"),
        button("Leave the presentation", "leave"),
    ]
    tab = workspace.view.get("tab", "trajectories")
    main = [
        dmc.Alert(
            id="failure", color="red", hide=True, withCloseButton=True, closeButtonLabel="Close", className="alert"
        ),
        html.Div(
            widgets.alert("Stale: these results are from earlier settings. Press Fit to update them."),
            id="stale",
            hidden=True,
        ),
        html.Div(id="panel", role="tabpanel"),
        widgets.job_bar("extra"),
    ]
    page = html.Div([html.Header(header), sidebar.layout(), html.Main(main)], id="page")
    return _provided(
        [
            dmc.Tabs(page, id="tabs", value=tab),
            dmc.Modal(
                id="rename-dialog", title="Names in figures and reports", closeButtonProps={"aria-label": "Close"}
            ),
            file_controls.delete_dialog(),
            dcc.Interval(id="tick", interval=_BUSY_MS),
            dcc.Store(id="wake"),
            dcc.Store(id="tab-names", data=list(TABS)),
            *(dcc.Store(id={"version": part}, data=workspace.versions[part]) for part in PARTS),
        ]
    )


def _rename_fields(workspace: Workspace) -> list[Component]:
    shown = workspace.fitted()
    display, model = shown.display, shown.results.model
    fields = [
        (Option("response", "text", "Response", "What was measured.", model.data.response), display.response_label),
        (Option("event", "text", "Event", "Such as death or graft failure.", "event"), display.event_label),
        (Option("data", "text", "Data", "Printed on saved figures.", shown.data.origin.name), display.data_label),
    ]
    labels = dict(display.term_labels)
    fields += [(Option(t.name, "text", t.name, "", t.name), labels.get(t.name, "")) for t in model.terms]
    inputs = [widgets.control(field, {"label": k}, value) for k, (field, value) in enumerate(fields)]
    return [html.Div([*inputs, button("Apply", "rename-apply", "filled")], className="fields")]


def register(app: dash.Dash) -> None:
    status.register(app)

    @app.callback(
        Output({"version": ALL}, "data"),
        Output("tick", "interval"),
        Output({"job": ALL, "part": "box"}, "hidden"),
        Output({"job": ALL, "part": "bar"}, "value"),
        Output({"job": ALL, "part": "stage"}, "children"),
        Input("tick", "n_intervals"),
        Input("wake", "data"),
        State({"version": ALL}, "data"),
    )
    def poll(*_: Any) -> tuple[Any, ...]:
        workspace = current(touch=False)
        busy = bool(workspace.active())  # before the versions, so that a job's last change is never missed
        now, drawn, outputs = workspace.versions, widgets.given("version"), dash.ctx.outputs_list
        parts = [store["id"]["version"] for store in outputs[0]]
        boxes, bars, stages = (
            [next(iter(workspace.active(one["id"]["job"])), None) for one in group] for group in outputs[2:]
        )
        return (
            [dash.no_update if now[part] == drawn[part] else now[part] for part in parts],
            _BUSY_MS if busy else _IDLE_MS,
            [job is None for job in boxes],
            [100 * job.fraction if job else 0 for job in bars],
            [job.stage if job else "" for job in stages],
        )

    @app.callback(
        Output("panel", "children"),
        Input("tabs", "value"),
        Input({"version": "result"}, "data"),
        Input({"version": "display"}, "data"),
        Input("page", "id"),  # Dash skips a first call whose inputs were all left unchanged
    )
    def draw_panel(tab: str, *_: Any) -> list[Component]:
        workspace = current()
        if (wanted := workspace.view.pop("go_to", tab)) != tab:
            dash.set_props("tabs", {"value": wanted})
        workspace.view["tab"] = tab = wanted
        dash.set_props("failure", {"hide": True})
        dash.set_props("rename-dialog", {"opened": False})  # its fields may be an earlier fit's
        with workspace.lock:
            version, line = workspace.versions["result"], status.layout(workspace)
            parts = TABS[tab].layout(workspace) if workspace.shown or tab in WITHOUT_A_FIT else [widgets.unfitted()]
        # The key makes React start afresh, so that no control keeps a value from an earlier fit.
        key = f"{tab} {version} {workspace.versions['display']}"
        content = html.Div([dcc.Store(id="drawn-for", data=version), *parts], key=key)
        return [html.Div(line, key=f"status {key}"), content]

    @app.callback(Input({"cancel": ALL}, "n_clicks"), Input({"retry": ALL}, "n_clicks"), prevent_initial_call=True)
    def cancel_or_retry(*_: list[int]) -> None:
        pressed, workspace = widgets.clicked(), current()
        if "cancel" in pressed:
            workspace.cancel(pressed["cancel"])
            workspace.changed(pressed["cancel"])  # each kind of job has a part of the page by the same name
        else:
            for jobs in (workspace.extras, workspace.shown.extras if workspace.shown else {}):
                jobs.pop(pressed["retry"], None)
            workspace.changed("extra")
        widgets.wake()

    @app.callback(
        Output("rename-dialog", "children"),
        Output("rename-dialog", "opened"),
        Input("rename", "n_clicks"),
        prevent_initial_call=True,
    )
    def open_rename(_: int) -> tuple[list[Component], bool]:
        return _rename_fields(current()), True

    @app.callback(
        Input("rename-apply", "n_clicks"),
        State({"label": ALL}, "value"),
        State("drawn-for", "data"),
        prevent_initial_call=True,
    )
    def rename(_: int, __: list[str], drawn_for: int) -> None:
        widgets.clicked()
        shown = widgets.shown_for(drawn_for)
        labels = widgets.given("label")
        terms = tuple((term.name, labels[k]) for k, term in enumerate(shown.results.model.terms, 3))
        shown.display = replace(
            shown.display, response_label=labels[0], event_label=labels[1], data_label=labels[2], term_labels=terms
        )
        current().changed("display")
        dash.set_props("rename-dialog", {"opened": False})
        widgets.wake()

    app.clientside_callback(
        ClientsideFunction("tvcm", "navigate"),
        Output("tabs", "value"),
        Input("tabs", "value"),
        Input("present", "n_clicks"),
        Input("leave", "n_clicks"),
        State("tab-names", "data"),
    )
    app.clientside_callback(
        ClientsideFunction("tvcm", "frame"),
        Output("page", "className"),
        Input("tabs", "value"),
        Input("fold", "n_clicks"),
    )
