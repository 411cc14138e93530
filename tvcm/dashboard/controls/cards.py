"""A question for each answer that has a place on pages, with a control for each of its arguments."""

from dataclasses import replace
from functools import partial
from typing import Any

import dash_mantine_components as dmc
from dash import html

from tvcm.analysis.measurements import candidates
from tvcm.dashboard.controls import contrast, questions, widgets
from tvcm.dashboard.controls.questions import Question
from tvcm.dashboard.controls.widgets import Component
from tvcm.dashboard.state import fields, form, screen
from tvcm.dashboard.state.downloads import card_job
from tvcm.dashboard.state.jobs import Busy
from tvcm.dashboard.state.screen import OTHERS, Values
from tvcm.dashboard.state.workspace import Workspace
from tvcm.errors import TvcmError
from tvcm.report import answers
from tvcm.report.answers.answer import Answer, Arguments, Place, Reading
from tvcm.report.presentation import Presentation
from tvcm.report.words import methods
from tvcm.request import checks
from tvcm.request.display import CLOCK, differ
from tvcm.request.options import Option
from tvcm.request.query import ARGUMENTS
from tvcm.runtime.progress import Progress

_MOST_TIMES = 8
_CHOSEN_ELSEWHERE = ("level", "differences", "pairs", "scheduler")


def of_place(shown: Presentation, place: Place) -> list[Question]:
    return [
        Question(
            answer.quantity,
            answer.question.replace("the event", shown.names.the_event),
            partial(_draw, answer),
            contrast.controls if answer.quantity == "contrast" else partial(_controls, answer),
            has_figure=answer.figure is not None,
            has_table=True,
            asked_like=screen.controls_of(answer),
        )
        for answer in answers.listed()
        if answer.place == place and not answer.has_tab and answer.applies(shown)
    ]


def _controls(answer: Answer, workspace: Workspace, values: Values) -> list[Component]:
    shown = workspace.fitted().presentation
    start = answer.page_arguments(shown, screen.chosen_by(values, answer, shown))
    options = [one for one in answer.arguments if one.name not in _CHOSEN_ELSEWHERE]
    made = (_control(one, answer, start.get(one.name, one.default), shown) for one in options)
    return [control for control in made if control is not None]


def _box_name(option: Option, answer: Answer, shown: Presentation) -> str:
    if option.name == "lived" == answer.window:
        return "Over the last"
    if option.name == "T" and shown.names.is_age:
        return f"Age at {shown.names.the_event}"
    return option.label


def _label(option: Option, answer: Answer, shown: Presentation) -> str:
    names = shown.names
    label = _box_name(option, answer, shown)
    unit = names.unit
    if option.name in ("start", "stop"):
        unit = f"{unit} before {names.the_event}".strip()
    return f"{label} ({unit})" if unit and (option.is_number or option.kind == "times") else label


def _refusal(error: TvcmError, answer: Answer, shown: Presentation) -> str:
    labels = {one.name: _box_name(one, answer, shown) for one in answer.arguments}
    about = ARGUMENTS.get(error.option or "")
    is_of_time = about is not None and about.kind in ("time", "times", "event times", "point")
    return fields.in_page_words(error, labels, shown.names.unit if is_of_time else "")


def _control(option: Option, answer: Answer, value: Any, shown: Presentation) -> Component | None:
    """None for a list that offers no choice."""
    id = questions.argument(answer.quantity, option.name)
    label = _label(option, answer, shown)
    look = {"id": id, "label": label, "placeholder": option.empty, "size": "xs"}
    if option.name == OTHERS:
        return _measurements(shown, look | {"placeholder": "Choose"})
    if option.is_number:
        if isinstance(value, tuple):  # a query takes several event times, and the box one
            value = value[0] if value else None
        width = max(150, 7 * len(label))
        control = widgets.number_box(id, label, value, placeholder=option.empty, w=width)
    elif option.kind in ("times", "numbers"):
        look["placeholder"] = "Type your own, and press Enter"
        tags = [f"{one:g}" if isinstance(one, float) else str(one) for one in value] if isinstance(value, list) else []
        control = dmc.TagsInput(value=tags, maxTags=_MOST_TIMES, splitChars=[" "], w=260, **look)
    elif offered := screen.offered(option, shown):
        data = widgets.options((key, words) for key, (words, _) in offered.items())
        if option.kind == "profiles" and value not in option.values:
            value = shown.profiles
        key = next((key for key, (_, meant) in offered.items() if meant == value), None)
        optional = option.default is None
        clear = {"clearable": optional, "allowDeselect": optional, "clearButtonProps": {"aria-label": "Clear"}}
        control = dmc.Select(data=data, value=key, w=150, **clear, **look)
    else:
        return None
    is_window = option.name == answer.window
    return widgets.hinted(control, "The window, which every view and the report share." if is_window else option.help)


def _measurements(shown: Presentation, look: dict[str, Any]) -> Component:
    cohort = shown.fitted.cohort
    chosen = shown.display.compare_with
    found = shown.fitted.cached("candidates", lambda: candidates(cohort.tables, cohort.data))
    named = dict(shown.display.term_labels + shown.display.level_labels)
    data = widgets.options((one, named.get(one) or found.get(one, one)) for one in (*found, *chosen))
    return dmc.MultiSelect(data=data, value=list(chosen), w=580, **widgets.SEARCHED, **look)


def _draw(answer: Answer, workspace: Workspace, values: Values) -> list[Component]:
    current = workspace.fitted()
    if OTHERS in values:
        current.display = replace(current.display, compare_with=tuple(values[OTHERS] or ()))
        if not current.display.compare_with:
            return [widgets.alert("Choose the measurements to set beside the response. Each gets this model.", "blue")]
    try:
        typed = form.number(values.get(answer.window))
        if answer.window in values and (typed is not None or answer.window != "last"):
            current.choose_window(None if typed is None else checks.time_above_zero(typed, answer.window))
        chosen = screen.chosen_by(values, answer, current.presentation)
    except TvcmError as error:
        return [widgets.alert(_refusal(error, answer, current.presentation), "gray")]
    shown = current.presentation.looking(picked=current.picked)
    parts = [_answered(workspace, answer.quantity, answer, shown, chosen)]
    if beside := workspace.beside():
        entry, other = beside
        name = f"{answer.quantity}-fit-{entry.number}"
        body = widgets.note("It has other times, so it cannot be asked the same.")
        if not differ(other.fitted.cohort.data, current.asked.data, CLOCK):
            body = _answered(workspace, name, answer, other.showing(compare_with=shown.display.compare_with), chosen)
        what = f"{other.names.response} before {other.names.the_event}"
        title = html.H3(f"{entry.title}, beside it: {what}. {methods.sentence(other.fitted)}")
        menu = html.Div(questions.save_menu(name, answer.figure is not None, True), className="menus")
        parts.append(html.Section([html.Div([title, menu], className="heading"), html.Div(body)], className="beside"))
    return [html.Div(part) for part in parts]


def _answered(workspace: Workspace, name: str, answer: Answer, shown: Presentation, chosen: Arguments) -> Component:
    def work(progress: Progress) -> Reading | str:
        try:
            return answer.read(shown, chosen, progress)
        except Busy:
            raise
        except TvcmError as error:  # trying again would not help
            return _refusal(error, answer, shown)

    def draw(found: Reading | str) -> list[Component]:
        if isinstance(found, str):
            return [widgets.alert(found, "gray")]
        workspace.tables[name] = lambda: answer.labelled_table(shown, found.result)
        if figure := found.figure:
            workspace.figures[name] = lambda: figure
        return reading(name, found)

    about = (answer.page_arguments(shown, chosen), replace(shown.display, slices=()))
    return widgets.once_done(workspace.fitted().extras, card_job(name), work, draw, about)


def reading(name: str, found: Reading) -> list[Component]:
    words = found.words
    rows = [[*row[:-1], html.B(row[-1])] if k in words.stressed else row for k, row in enumerate(words.rows)]
    draw_table: Any = widgets.searched_table if words.is_searched else widgets.table
    return [
        *map(html.P, words.lead),
        *widgets.cautions(found.notes),
        widgets.chart({"figure": name}, found.figure) if found.figure else None,
        draw_table(words.header, rows) if rows else None,
        html.Ul([html.Li(point) for point in words.points]) if words.points else None,
        widgets.remarks(found.notes),
        *map(widgets.note, words.notes),
    ]
