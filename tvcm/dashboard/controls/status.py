"""The line above every tab: the method switch, the pin, and what must be known about the fit."""

from typing import Any

import dash
from dash import ALL, Input, State, html
from dash.exceptions import PreventUpdate

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component, button, note
from tvcm.dashboard.state import actions, form
from tvcm.dashboard.state.workspace import Workspace
from tvcm.dashboard.state.workspaces import current
from tvcm.report.words import methods, remarks
from tvcm.request.notes import Note
from tvcm.tables.values.text import count as counted

_METHODS = {"adaptive": "Adaptive", "paper": "Paper's", "corrected": "Corrected"}
_MOST_REMEDIES = 4


def layout(workspace: Workspace) -> Component:
    if (shown := workspace.shown) is None:
        return None
    results, origin, pinned = shown.results, shown.data.origin, workspace.pinned
    account, warnings = results.model.account, [_warning(k, one) for k, one in enumerate(shown.all_warnings)]
    notes = [remarks.flow_sentence(account), *shown.notes, *(one.text for one in remarks.notes(results))]
    folded = [html.Span(counted(len(warnings) - 1, "more warning"), className="warned")] * (len(warnings) > 1)
    line = [
        html.B(f"{origin.name}{' (synthetic)' * origin.synthetic}. "),
        f"{account.subjects_used:,} of {counted(account.subjects_given, 'subject')}. {methods.sentence(results)}",
    ]
    summary = html.Summary([note(line), *folded, html.Span(counted(len(notes), "note"))])
    pin = widgets.hinted(
        button("Unpin" if pinned else "Pin", {"pin": not pinned}, "light" if pinned else "default"),
        f"Pinned: {methods.sentence(pinned)}" if pinned else "Keep this fit, to draw it dashed beside the next.",
    )
    switch = widgets.segments("method", _METHODS, results.smoothing.method, "The method. Choosing one fits with it.")
    details = html.Details([summary, *warnings[1:], *map(note, notes)])
    return html.Div([html.Div([details, switch, pin], className="status-line"), *warnings[:1]], id="status")


def _warning(place: int, warning: Note) -> Component:
    remedies = enumerate(warning.remedies[:_MOST_REMEDIES])
    buttons = [button(remedy.label, {"warning": place, "remedy": k}) for k, remedy in remedies]
    words = [warning.text, html.Span(f" {warning.confidential}", className="confidential")]
    return widgets.alert(words, action=html.Div(buttons, className="remedies") if buttons else None)


def fit_with(workspace: Workspace, values: form.Form) -> None:
    workspace.form = values
    workspace.changed("sidebar")
    actions.fit(workspace)
    widgets.wake()


def use_method(workspace: Workspace, method: str) -> None:
    """A bandwidth that was fixed for one kernel method does not suit the other."""
    other_kernel = {method, workspace.form["method"]} == {"paper", "corrected"}
    fit_with(workspace, workspace.form | {"method": method} | ({"bandwidth": None} if other_kernel else {}))


def register(app: dash.Dash) -> None:
    @app.callback(Input("method", "value"), State("drawn-for", "data"), prevent_initial_call=True)
    def switch(method: str, drawn_for: int) -> None:
        shown = widgets.shown_for(drawn_for)
        if method == shown.results.smoothing.method:
            raise PreventUpdate
        # The switch always names the fit that is drawn. It moves when the new one is there.
        dash.set_props("method", {"value": shown.results.smoothing.method})
        use_method(current(), method)

    @app.callback(Input({"pin": ALL}, "n_clicks"), State("drawn-for", "data"), prevent_initial_call=True)
    def pin(_: Any, drawn_for: int) -> None:
        pinning, workspace = widgets.clicked()["pin"], current()
        workspace.pinned = widgets.shown_for(drawn_for).results if pinning else None
        workspace.changed("display")
        widgets.wake()

    @app.callback(
        Input({"warning": ALL, "remedy": ALL}, "n_clicks"), State("drawn-for", "data"), prevent_initial_call=True
    )
    def mend(_: Any, drawn_for: int) -> None:
        pressed, workspace = widgets.clicked(), current()
        remedy = widgets.shown_for(drawn_for).all_warnings[pressed["warning"]].remedies[pressed["remedy"]]
        fit_with(workspace, form.remedied(workspace.form, workspace.data, remedy))
