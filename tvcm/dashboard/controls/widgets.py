"""Pieces that the sidebar and the tabs share."""

import json
import operator
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import dcc, html
from dash.exceptions import PreventUpdate
from flask import request

from tvcm.cohort.cohort import Covariate
from tvcm.dashboard.state import actions, fields
from tvcm.dashboard.state.fits import Shown
from tvcm.dashboard.state.jobs import Job
from tvcm.dashboard.state.workspaces import current, store
from tvcm.report.figures.on_screen import NARROW, USUAL_WIDTH, for_width
from tvcm.report.figures.style import Figure, graph_config
from tvcm.report.words.names import Names
from tvcm.request.notes import Note
from tvcm.request.options import Option
from tvcm.request.profiles import NEVER
from tvcm.runtime.progress import Progress

Component = Any
BLANK: Figure = {"data": [], "layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}
_PRESENTED = 1.35  # the size of a chart's words on a projector
# Enter takes the first match of what was typed.
SEARCHED: dict[str, Any] = {"searchable": True, "hidePickedOptions": True, "selectFirstOptionOnChange": True}


def wake() -> None:
    """Have the page look at its workspace now, and not at the next tick."""
    dash.set_props("wake", {"data": time.time()})


def go(place: str) -> None:
    dash.set_props("go", {"data": {"place": place, "at": time.time()}})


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


def heading(question: str, topic: str, *menus: Component, **more: Any) -> Component:
    """`topic` is a section of the help."""
    help = button("Help", {"help": topic}, "subtle")
    return html.Div([html.H2(question, **more), html.Div([*menus, help], className="menus")], className="heading")


def menu(label: Any, *children: Component, kind: str = "", **more: Any) -> Component:
    """assets/page.js closes it on Escape, or on a click elsewhere."""
    return html.Details([html.Summary(label), html.Div(list(children))], className=f"menu {kind}", **more)


def note(text: Any, **more: Any) -> Component:
    return html.P(text, className="note", **more)


def alert(text: Any, colour: str = "yellow", action: Component = None, **more: Any) -> Component:
    return dmc.Alert(
        html.Div([html.Span(text), action], className="alert-line"), color=colour, className="alert", **more
    )


def cautions(notes: Sequence[Note]) -> list[Component]:
    """Those that change how a sentence is read, and so stand beside it."""
    return [alert(one.text) for one in notes if one.severity == "caution"]


def remarks(notes: Sequence[Note]) -> Component:
    """The rest. Several fold into one line."""
    texts = [one.text for one in notes if one.severity != "caution"]
    if len(texts) > 1:
        return html.Details([html.Summary(f"{len(texts)} remarks"), *map(note, texts)], className="note")
    return note(texts[0]) if texts else None


def unfitted() -> Component:
    if current().awaits_project:
        return alert("The project is not open yet. Its progress, or what it needs, is shown on the left.", "blue")
    return alert("These data have not been fitted yet. Check the settings on the left, and press Fit.", "blue")


def to_setting(name: str | None) -> Component | None:
    """A button that unfolds the sidebar to a setting, through assets/page.js."""
    if name is None or (step := fields.step_of(name)) is None:
        return None
    place = {"data-setting": name, "data-step": step}
    return dmc.Button(f"Go to “{fields.FIELDS[name].label}”", variant="default", size="xs", **place)


def page_width() -> int:
    """In pixels, as assets/connection.js reports it."""
    given = request.headers.get("X-Tvcm-Width", 0, type=int)
    return min(max(given, 280), 4000) if given else USUAL_WIDTH


def on_page(figure: Figure, share: float = 1) -> Figure:
    """Laid out for its `share` of the page's width, and with larger words while presenting."""

    def larger(part: Any, key: str = "") -> Any:
        if isinstance(part, dict):
            is_size = {"": ("height",), "font": ("size",), "margin": ("l", "t", "b")}.get(key, ())
            return {
                name: value * _PRESENTED if name in is_size else larger(value, name) for name, value in part.items()
            }
        return part

    width = page_width()
    if width < NARROW:  # there charts have the whole width, and no room for larger words
        return for_width(figure, width)
    if current().page.presenting:
        figure = {**figure, "layout": larger(figure["layout"])}
    return for_width(figure, share * width)


def chart(id: Any, figure: Figure | None = None) -> Component:
    """With no figure yet, it fills its `stage`."""
    config: Any = graph_config()
    config["modeBarButtonsToRemove"].append("toImage")  # its picture would not say which data it shows
    drawn = on_page(figure) if figure else BLANK
    height = drawn["layout"].get("height", "100%")
    return dcc.Graph(id=id, figure=drawn, style={"height": height}, config=config, responsive=True)


def stage(id: str) -> Component:
    """A chart that takes the height that the window has left."""
    return html.Div(chart(id), id=f"{id}-stage", className="stage")


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]], label: str = "Table", **more: Any) -> Component:
    head = html.Thead(html.Tr([html.Th(name) if name else html.Td() for name in header]))
    body = html.Tbody([html.Tr([html.Td(cell) for cell in row]) for row in rows])
    region: dict[str, Any] = {"role": "group", "tabIndex": 0, "aria-label": label}  # so that keys can scroll it
    return html.Div(html.Table([head, body], **more), className="table", **region)


def searched_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Component:
    """`assets/search.js` draws the rows that are found. Thousands of components would take the page many seconds."""
    box = dmc.TextInput(label=f"Search the {len(rows):,} rows", size="xs", w=260)
    held: dict[str, Any] = {"data-rows": json.dumps(rows), "key": str(hash(tuple(map(tuple, rows))))}
    found = html.P(className="note", role="status")
    return html.Div([toolbar(box), table(header, []), found], className="searched", **held)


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
        return dmc.TextInput(value=as_typed(value), **common)
    if field.kind in ("text", "numbers"):
        return dmc.TextInput(value=value or "", **common)
    if field.kind == "tags":
        suggested = [item["value"] for item in data]
        return dmc.TagsInput(value=value or [], data=suggested, splitChars=[], limit=60, **common)
    if field.kind == "several":
        return dmc.MultiSelect(value=value or [], data=data, **SEARCHED, **common)
    clear = {
        "clearable": bool(field.empty),
        "allowDeselect": bool(field.empty),
        "clearButtonProps": {"aria-label": "Clear"},
    }
    return dmc.Select(value=value, data=data, searchable=field.kind == "column", **clear, **common)


def hinted(child: Component, help: str, side: str = "top") -> Component:
    events = {"hover": True, "focus": True, "touch": False}
    return dmc.Tooltip(child, label=help, multiline=True, maw=300, openDelay=500, events=events, position=side)


def segments(id: Any, choices: Iterable[tuple[str, str]], value: str, label: str) -> Component:
    return dmc.SegmentedControl(id=id, data=options(choices), value=value, size="xs", **{"aria-label": label})


def toolbar(*controls: Component) -> Component:
    return html.Div(list(controls), className="toolbar")


def button(label: str, id: Any, variant: str = "default", **more: Any) -> Component:
    return dmc.Button(label, id=id, variant=variant, **{"size": "xs", **more})


def dialog(id: str, title: str, *children: Component, **more: Any) -> Component:
    return dmc.Modal(list(children), id=id, title=title, closeButtonProps={"aria-label": "Close"}, **more)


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


def as_typed(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def number_box(id: Any, label: str, value: float | str | None, **more: Any) -> Component:
    """A box for text. Mantine's own for numbers drops what it cannot read, so that 1/20 would become 120."""
    look = {"size": "xs", "debounce": 400, "w": 190, **more}
    return dmc.TextInput(id=id, label=label, value=as_typed(value), **look)


def profile_inputs(
    covariates: Sequence[Covariate], values: Sequence[Any], names: Names, id_of: Callable[[int], Any]
) -> list[Component]:
    """One input for each covariate, so that nobody types a vector."""
    inputs = []
    for place, (covariate, value) in enumerate(zip(covariates, values, strict=True)):
        common = {"id": id_of(place), "label": names.labels.covariate(covariate.name), "size": "xs", "w": 120}
        if covariate.levels:
            levels = options((level, names.labels.level(covariate.name, level)) for level in covariate.levels)
            inputs.append(dmc.Select(data=levels, value=value, allowDeselect=False, **common))
        elif covariate.is_clock:
            common["label"] = f"Time of {common['label']}" + (f" ({covariate.unit})" if covariate.unit else "")
            inputs.append(dmc.TextInput(value=as_typed(value), debounce=300, placeholder=NEVER, **common | {"w": 170}))
        else:
            inputs.append(dmc.TextInput(value=as_typed(value), debounce=300, **common))
    return inputs


def ended(text: str) -> Component:
    """Takes the place of the whole page, so that no result stays on the screen."""
    again = html.A("Start again", href=store().config.prefix, className="link")
    return html.Main([dmc.Title("tvcm", order=1), html.P(text, role="alert"), again], id="notice")
