"""Pieces that the sidebar and the tabs share."""

import operator
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

import dash
import dash_mantine_components as dmc
from dash import dcc, html
from dash.exceptions import PreventUpdate

from tvcm.cohort.cohort import Account, Covariate
from tvcm.dashboard.state import actions
from tvcm.dashboard.state.form import number
from tvcm.dashboard.state.jobs import Job
from tvcm.dashboard.state.workspace import Shown, Workspace
from tvcm.dashboard.state.workspaces import current, store
from tvcm.report.figures.style import Figure, graph_config
from tvcm.report.spreadsheets import flow
from tvcm.request.options import Option
from tvcm.request.profiles import Profile
from tvcm.runtime.progress import Progress

Component = Any
BLANK: Figure = {"data": [], "layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}, "height": 420}}
SCALE_CHOICES = {"response": "Own units", "model": "Model's scale"}
SCALE_HELP = "The response as it was measured, or after any transform or link."
BAND_HELP = (
    "The shaded confidence interval holds at each time by itself. The dotted simultaneous confidence band holds at "
    "all times at once."
)


def wake() -> None:
    """Have the page look at its workspace now, and not at the next tick."""
    dash.set_props("wake", {"data": time.time()})


def shown_for(result_version: int) -> Shown:
    """Controls that were drawn for an earlier fit must not act on this one."""
    workspace = current()
    with workspace.lock:
        if result_version != workspace.versions["result"] or workspace.shown is None:
            raise PreventUpdate
        return workspace.shown


def clicked() -> Any:
    """The id of the button that was pressed. Dash also reports buttons that were merely drawn."""
    if not any(trigger["value"] for trigger in dash.ctx.triggered):
        raise PreventUpdate
    return dash.ctx.triggered_id


def given(*keys: str) -> dict[Any, Any]:
    """The values of the controls whose ids have just these keys, by id. Dash lists them in no dependable order."""
    groups = [group for group in (*dash.ctx.inputs_list, *dash.ctx.states_list) if isinstance(group, list)]
    pick = operator.itemgetter(*keys)
    return {pick(one["id"]): one.get("value") for group in groups for one in group if one["id"].keys() == set(keys)}


def heading(question: str, *below: str) -> Component:
    return html.Div([dmc.Title(question, order=2), *(note(text) for text in below)], className="heading")


def note(text: Any, **more: Any) -> Component:
    return html.P(text, className="note", **more)


def alert(text: Any, colour: str = "yellow", action: Component = None, **more: Any) -> Component:
    return dmc.Alert(
        html.Div([html.Span(text), action], className="alert-line"), color=colour, className="alert", **more
    )


def unfitted() -> Component:
    return alert("These data have not been fitted yet. Check the settings on the left, and press Fit.", "blue")


def card(title: str, *children: Component, **more: Any) -> Component:
    return html.Section([dmc.Title(title, order=3), *children], className="card", **more)


def sized(figure: Figure) -> dict[str, str]:
    return {"height": f"{figure['layout']['height']}px"}


def tall(figure: Figure, most: str = "45vw") -> dict[str, str]:
    """A large screen gets a large chart."""
    return sized(figure) | {"minHeight": f"min(100vh - 340px, {most})"}


def chart(id: Any, figure: Figure | None = None) -> Component:
    config: Any = graph_config()
    config["modeBarButtonsToRemove"].append("toImage")  # its picture would not say which data it shows
    return dcc.Graph(id=id, figure=figure or BLANK, style=sized(figure or BLANK), config=config, responsive=True)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], **more: Any) -> Component:
    cells = [dmc.TableTr([dmc.TableTd(cell) for cell in row]) for row in rows]
    head = dmc.TableThead(dmc.TableTr([dmc.TableTh(name) for name in header]))
    return dmc.Table([head, dmc.TableTbody(cells)], tabularNums=True, verticalSpacing=4, **more)


def flow_table(account: Account) -> Component:
    steps = [(row.step, f"{row.rows:,}", f"{row.subjects:,}") for row in flow(account).itertuples()]
    return table(("Step", "Rows", "Subjects"), steps, id="flow")


def options(pairs: Iterable[tuple[str, str]]) -> list[dict[str, str]]:
    return [{"value": value, "label": label} for value, label in dict(pairs).items()]


def control(field: Option, id: Any, value: Any, choices: Iterable[tuple[str, str]] = ()) -> Component:
    """A labelled input with its help beneath the label."""
    common = {"id": id, "label": field.label, "description": field.help, "size": "xs"}
    data = options([*field.choices, *choices])
    if field.kind == "switch":
        return dmc.Checkbox(checked=bool(value), **common)
    common["placeholder"] = field.empty or "Choose"
    if field.is_number:
        return dmc.NumberInput(value="" if value is None else value, hideControls=True, **common)
    if field.kind in ("text", "numbers"):
        return dmc.TextInput(value=value or "", **common)
    if field.kind == "tags":
        return dmc.TagsInput(
            value=value or [], data=[item["value"] for item in data], splitChars=[], limit=60, **common
        )
    if field.kind == "several":
        return dmc.MultiSelect(value=value or [], data=data, searchable=True, hidePickedOptions=True, **common)
    clear = {
        "clearable": bool(field.empty),
        "allowDeselect": bool(field.empty),
        "clearButtonProps": {"aria-label": "Clear"},
    }
    return dmc.Select(value=value, data=data, searchable=field.kind == "column", **clear, **common)


def hinted(child: Component, help: str) -> Component:
    events = {"hover": True, "focus": True, "touch": False}
    return dmc.Tooltip(child, label=help, multiline=True, maw=300, openDelay=500, events=events, position="top")


def segments(id: str, choices: Mapping[str, str], value: str, help: str) -> Component:
    return hinted(
        dmc.SegmentedControl(id=id, data=options(choices.items()), value=value, size="xs", **{"aria-label": help}), help
    )


def toolbar(*controls: Component) -> Component:
    return html.Div(list(controls), className="toolbar")


def button(label: str, id: Any, variant: str = "default", **more: Any) -> Component:
    return dmc.Button(label, id=id, variant=variant, **{"size": "xs", **more})


def download(label: str, file: str, workspace: Workspace, **query: object) -> Component:
    address = f"{store().config.prefix}download/{file}?{urlencode({'result': workspace.versions['result'], **query})}"
    return html.A(label, href=address, download=f"tvcm-{file}", className="download")


def job_bar(kind: str) -> Component:
    """Progress and Cancel for the jobs of one kind. It is hidden while there are none."""
    bar = dmc.Progress(id={"job": kind, "part": "bar"}, value=0, size="sm", **{"aria-label": "Progress"})
    words = html.Span(id={"job": kind, "part": "stage"}, className="note", role="status")
    inside = [html.Div([words, bar]), button("Cancel", {"cancel": kind})]
    return html.Div(inside, id={"job": kind, "part": "box"}, className="job", hidden=True)


def job_for(jobs: dict[str, Job], name: str, work: Callable[[Progress], object], about: object = None) -> Job:
    """In the background, so that no panel blocks the page. `jobs` are a fit's extras, or the workspace's."""
    job = actions.extra(current(), jobs, name, work, about)
    if not (job.done or job.cancelled):
        wake()
    return job


def stand_in(job: Job, name: str) -> Component | None:
    """None once the job has succeeded. Until then, what to show in the place of its results."""
    if job.succeeded:
        return None
    if not (job.done or job.cancelled):
        return html.Div([dmc.Loader(size="sm"), note("Working on it…")], className="waiting")
    again = button("Try again", {"retry": name})
    return alert(job.error.text, "red", again) if job.error else alert("This was cancelled.", "gray", again)


def once_done(
    jobs: dict[str, Job],
    name: str,
    work: Callable[[Progress], Any],
    draw: Callable[[Any], Component],
    about: object = None,
) -> Component:
    """What `draw` makes of the work's result, or its stand-in."""
    job = job_for(jobs, name, work, about)
    waiting = stand_in(job, name)
    return draw(job.value) if waiting is None else waiting


def number_box(id: Any, label: str, value: float | None, **more: Any) -> Component:
    look = {"size": "xs", "hideControls": True, "debounce": 400, "w": 190, **more}
    return dmc.NumberInput(id=id, label=label, value="" if value is None else value, **look)


def tick_box(id: str, label: str, checked: bool, help: str) -> Component:
    return hinted(dmc.Checkbox(id=id, label=label, checked=checked, size="xs"), help)


def profile_inputs(covariates: Sequence[Covariate], values: Mapping[str, float | str], **id: Any) -> list[Component]:
    """One input for each covariate, so that nobody types a vector."""
    inputs = []
    for place, covariate in enumerate(covariates):
        common = {"id": {**id, "covariate": place}, "label": covariate.name, "size": "xs", "w": 130}
        value = values[covariate.name]
        if covariate.levels:
            inputs.append(dmc.Select(data=list(covariate.levels), value=value, allowDeselect=False, **common))
        else:
            inputs.append(dmc.NumberInput(value=value, hideControls=True, debounce=300, **common))
    return inputs


def read_profile(covariates: Sequence[Covariate], key: str, which: int, name: str = "") -> Profile:
    """From the inputs that `profile_inputs` made with key=which."""
    values = given(key, "covariate")
    pairs: list[tuple[Covariate, Any]] = [(c, values.get((which, place))) for place, c in enumerate(covariates)]
    return Profile(tuple((c.name, value if c.levels else number(value)) for c, value in pairs), name)


def ended(text: str) -> Component:
    """Takes the place of the whole page, so that no result stays on the screen."""
    again = html.A("Start again", href=store().config.prefix, className="download")
    return html.Main([dmc.Title("tvcm", order=1), html.P(text, role="alert"), again], id="notice")
