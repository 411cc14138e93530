"""The top of the Data step: examples, uploads, previews and deletion."""

from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, html
from dash.exceptions import PreventUpdate

from tvcm.cohort.describe import preview, wave_patterns
from tvcm.cohort.waves import WAVE
from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component, button
from tvcm.dashboard.state import actions
from tvcm.dashboard.state.examples import EXAMPLES
from tvcm.dashboard.state.form import Form
from tvcm.dashboard.state.uploads import SHEET_OPTIONS, Data, Upload
from tvcm.dashboard.state.workspaces import current, store
from tvcm.request.options import Option
from tvcm.runtime import limits
from tvcm.tables.values.text import count as counted
from tvcm.tables.values.text import listing

_ROLES = {
    "visits": ("Visits", "One row for each visit or stay: CSV, Excel, Parquet, SAS, Stata, SPSS or R."),
    "subject_table": ("Subjects", "A second table, joined on the id, with event times or baseline values."),
    "change_table": ("Changes", "Dated changes of covariates, each carried forward until the next."),
}
_ENCODINGS = (
    "utf-8",
    "utf-16",
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp850",
    "mac_roman",
    "shift_jis",
    "gb18030",
)
_PREVIEW_COLUMNS = 60


def upload_button(label: str, role: str, variant: str = "default") -> Component:
    """assets/upload.js opens the file chooser, and sends the file."""
    marks = {"data-upload": role, "data-limit": str(limits.FILE_BYTES)}
    return button(label, f"upload-{role}", variant, **marks)


def layout(data: Data, values: Form) -> list[Component]:
    credit = EXAMPLES[data.example].credit if data.example else "Choosing one replaces your upload and its results."
    field = Option(
        "example", "choice", "Example", credit, choices=tuple((key, one.title) for key, one in EXAMPLES.items())
    )
    parts = [widgets.control(field, "example", data.example)]
    if not store().config.demo:
        parts.append(
            html.Div(
                [upload_button("Upload your visits…", "visits", "light"), widgets.note(_ROLES["visits"][1])],
                className="upload",
            )
        )
    parts += [_file(role, source, data) for role, source in data.sources.items()]
    if (wide := wave_patterns(data.tables)) and any(WAVE in str(values.get(role)) for role in ("time", "response")):
        pattern = values["response"] if values.get("response") in wide else next(iter(wide))
        text = f"This is a wide table, with columns for each wave. {pattern} stands for {listing(wide[pattern], 3)}."
        parts.append(widgets.alert(text, "blue", id="wide"))
    if not data.example:
        missing = [role for role in _ROLES if role not in data.sources]
        adders = [
            widgets.hinted(upload_button(f"Add {_ROLES[role][0].lower()}…", role), _ROLES[role][1]) for role in missing
        ]
        parts.append(widgets.toolbar(*adders))
    return parts


def _file(role: str, source: Upload, data: Data) -> Component:
    assert source.table is not None
    header, rows = preview(source.table, 4)
    size = f"{counted(len(source.table.frame), 'row')}, {counted(len(header), 'column')}"
    shown = widgets.table(header[:_PREVIEW_COLUMNS], [row[:_PREVIEW_COLUMNS] for row in rows], fz="xs")
    parts = [
        html.Summary([html.B(f"{_ROLES[role][0]}: "), source.name, html.Span(f" {size}", className="note")]),
        html.Div(shown, className="preview", tabIndex=0, role="region", **{"aria-label": "First rows"}),  # type: ignore[arg-type]
        *(widgets.note(text) for text in source.table.notes),
    ]
    if len(source.sheets) > 1:
        field = Option(
            "sheet",
            "choice",
            "Sheet",
            "The file holds several tables.",
            choices=tuple(zip(source.sheets, source.sheets, strict=True)),
        )
        parts.append(widgets.control(field, {"file-option": SHEET_OPTIONS[role]}, source.sheet))
    if role != "visits" and not data.example:
        parts.append(button("Remove this table", {"remove-table": role}, "subtle"))
    return html.Details(parts, open=not data.example, className="file")


def encoding(data: Data) -> list[Component]:
    names = tuple((name, name) for name in dict.fromkeys([*_ENCODINGS, *filter(None, [data.encoding])]))
    field = Option(
        "encoding", "choice", "Text encoding", "Change it if accents look wrong in the preview.", "From the file", names
    )
    return [] if data.example else [widgets.control(field, {"file-option": "encoding"}, data.encoding)]


def delete_dialog() -> Component:
    text = "This removes your uploads, settings and results from the server. It cannot be undone."
    buttons = dmc.Group([button("Delete", "delete-confirm", "filled", color="red")], justify="flex-end", mt="md")
    return dmc.Modal(
        [text, buttons], id="delete-dialog", title="Delete my data", closeButtonProps={"aria-label": "Close"}
    )


def register(app: dash.Dash) -> None:
    @app.callback(Input("example", "value"), prevent_initial_call=True)
    def open_example(key: str | None) -> None:
        workspace = current()
        if key in EXAMPLES and (key != workspace.data.example or workspace.active(actions.RAIL)):
            actions.open_example(workspace, store().examples, key)
            widgets.wake()

    @app.callback(Input({"file-option": ALL}, "value"), prevent_initial_call=True)
    def read_again(_: list[Any]) -> None:
        workspace = current()
        data = workspace.data
        for option, value in widgets.given("file-option").items():
            data = data.with_option(option, value)
        if data is workspace.data or data.example:
            raise PreventUpdate
        actions.load(workspace, data)
        widgets.wake()

    @app.callback(Input({"remove-table": ALL}, "n_clicks"), prevent_initial_call=True)
    def remove_table(_: list[int]) -> None:
        role, workspace = widgets.clicked()["remove-table"], current()
        sources = {other: source for other, source in workspace.data.sources.items() if other != role}
        actions.load(workspace, replace(workspace.data, sources=sources, rules=()))
        widgets.wake()

    app.clientside_callback(
        ClientsideFunction("tvcm", "open"),
        Output("delete-dialog", "opened"),
        Input("delete", "n_clicks"),
        prevent_initial_call=True,
    )

    @app.callback(Input("delete-confirm", "n_clicks"), prevent_initial_call=True)
    def delete(_: int) -> None:
        store().delete(current())
        dash.set_props("shell", {"children": widgets.ended("Your data and results were deleted from the server.")})
