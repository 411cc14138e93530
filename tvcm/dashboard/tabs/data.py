"""The data as the sidebar's settings read them. It needs no fit."""

from typing import Any

import dash
from dash import Input, Output, html

from tvcm.analysis.model import Model, prepare
from tvcm.cohort.describe import missing_counts
from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component, card, chart, note
from tvcm.dashboard.state import actions, form, naming
from tvcm.dashboard.state.uploads import Data
from tvcm.dashboard.state.workspace import Workspace
from tvcm.dashboard.state.workspaces import current
from tvcm.errors import TvcmError
from tvcm.report.figures import raw
from tvcm.report.words.names import Names
from tvcm.request.display import Display
from tvcm.runtime.progress import Progress

_MOST_COLUMNS = 15
_SAMPLE_KEY = (
    f"Thin lines are at most {raw.MOST_SUBJECTS} of the subjects who had the event, with at most {raw.MOST_VISITS} "
    "values each and no ids. The mean is of all who had it, and its subjects change along the axis."
)


def layout(workspace: Workspace) -> list[Component]:
    columns = [html.Div(id="data-events"), html.Div(id="data-flow")]
    return [
        widgets.heading("What do the data look like?"),
        html.Div(id="data-courses"),
        html.Div(columns, className="columns"),
    ]


def _cohort(workspace: Workspace) -> tuple[Component, ...]:
    """The courses, the event times and the flow, or else why there are none."""
    data, shown, asked = workspace.data, workspace.shown, workspace.message
    if shown is None and asked and asked.choices:
        return widgets.alert(f"{asked.text} Answer on the left.", "blue"), None, None
    try:
        options = form.to_request(workspace.form, data).data
    except TvcmError as error:
        return widgets.alert(error.text, "blue"), None, None
    model = actions.known_model(workspace, options)
    if model is None:
        job = widgets.job_for(workspace.extras, "cohort", lambda report: prepare(data.tables, options, report), options)
        if job.error and job.error.option:
            return widgets.alert(f"{job.error.text} Press Fit to be taken to that setting.", "blue"), None, None
        if (waiting := widgets.stand_in(job, "cohort")) is not None:
            return waiting, None, None
        model = job.value
    assert model
    given = shown.display if shown and shown.results.model is model else None

    def figures(_: Progress) -> tuple[Any, Any]:
        names = Names.of_model(model, given or naming.with_default_names(Display(), model))
        return raw.courses_figure(model, names), raw.event_times_figure(model, names)

    job = widgets.job_for(workspace.extras, "raw", figures, (options, given))
    if (waiting := widgets.stand_in(job, "raw")) is not None:
        return waiting, None, None
    warnings = [] if given else [widgets.alert(text) for text in model.account.warnings]
    if not model.time_unit:
        warnings.append(
            widgets.alert("Choose “Times are recorded in” on the left, and results will name the unit.", "blue")
        )
    courses = [*warnings, chart("courses", job.value[0]), note(_SAMPLE_KEY)]
    return courses, card("When did the events come?", chart("event-times", job.value[1])), _flow(model)


def _flow(model: Model) -> Component:
    return card("Who can be analysed?", widgets.flow_table(model.account), *map(note, model.account.notes))


def _missing_rows(data: Data, codes: tuple[str, ...], progress: Progress) -> list[tuple[float, str, int]]:
    rows = []
    for role, table in (tables := data.tables.by_role()).items():
        progress(0, "Counting what is missing")
        for name, missing in missing_counts(table, codes).items():
            rows.append((missing / len(table.frame), f"{role}.{name}" if len(tables) > 1 else name, missing))
    return sorted(rows, reverse=True)


def _missing_table(rows: list[tuple[float, str, int]]) -> Component:
    if not rows:
        return note("Nothing: every cell has a value.")
    cells = [(name, f"{missing:,}", f"{share:.1%}") for share, name, missing in rows[:_MOST_COLUMNS]]
    rest = [note(f"And fewer in {len(rows) - len(cells):,} more columns.")] * (len(rows) > len(cells))
    return html.Div([widgets.table(("Column", "Missing", "Of all rows"), cells, id="missing"), *rest])


def register(app: dash.Dash) -> None:
    @app.callback(
        Output("data-courses", "children"),
        Output("data-events", "children"),
        Output("data-flow", "children"),
        Input({"version": "form"}, "data"),
        Input({"version": "sidebar"}, "data"),
        Input({"version": "message"}, "data"),
        Input({"version": "extra"}, "data"),
        Input("drawn-for", "data"),
    )
    def draw(*_: int) -> tuple[Component, ...]:
        workspace = current()
        data, codes = workspace.data, tuple(workspace.form.get("missing") or ())
        missing = widgets.once_done(
            workspace.extras, "missing", lambda report: _missing_rows(data, codes, report), _missing_table, codes
        )
        courses, events, steps = _cohort(workspace)
        return courses, [events, card("What is missing?", missing)], steps
