"""A card for each answer that has a place on pages, with a control for each of its arguments."""

from collections.abc import Mapping
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component
from tvcm.dashboard.state import form
from tvcm.dashboard.state.downloads import card_job
from tvcm.dashboard.state.jobs import Busy
from tvcm.dashboard.state.workspace import Shown
from tvcm.dashboard.state.workspaces import current
from tvcm.errors import TvcmError
from tvcm.report import answers
from tvcm.report.answers.answer import Answer, Place, Reading
from tvcm.report.gallery import Gallery
from tvcm.request.options import Option
from tvcm.runtime.progress import Progress

_MOST_TIMES = 8


def _carded() -> dict[str, Answer]:
    return {name: answer for name, answer in answers.listed().items() if answer.place and not answer.has_tab}


def layout(shown: Shown, place: Place) -> list[Component]:
    cards, gallery = [], shown.gallery
    for name, answer in _carded().items():
        if answer.place == place and _applies(answer, gallery):
            values = answer.starting(gallery) | shown.view.get("answers", {}).get(name, {})
            made = (_control(one, name, values.get(one.name, one.default), gallery) for one in answer.arguments)
            controls = [control for control in made if control is not None]
            cards.append(widgets.card(answer.question, widgets.toolbar(*controls), html.Div(id={"card": name})))
    return cards


def _applies(answer: Answer, gallery: Gallery) -> bool:
    try:
        answer.require(gallery.results)
    except TvcmError:
        return False
    return True


def _offered(option: Option, gallery: Gallery) -> dict[str, tuple[str, Any]]:
    """What a list offers: for each of its keys, the label and the argument's value."""
    model = gallery.results.model
    offered: dict[str, tuple[str, Any]] = {value: (label, value) for value, label in option.choices}
    if option.kind == "switch":
        offered |= {"yes": ("Yes", True), "no": ("No", False)}
    elif option.kind == "covariate":
        offered |= {c.name: (c.name, c.name) for c in model.covariates if model.groups(c)}
    elif option.kind == "profile" and len(gallery.profiles) > 1:
        groups = zip(gallery.curves(True).names, gallery.profiles, strict=True)
        offered |= {form.pair(name): (name, (profile,)) for name, profile in groups}
    elif option.kind == "profiles" and offered:
        offered = {"groups": ("The groups", gallery.profiles)} | offered
    return offered


def _control(option: Option, answer: str, value: Any, gallery: Gallery) -> Component | None:
    """None for what is chosen elsewhere, such as the groups and the confidence level, or offers no choice."""
    id, unit = {"of-card": answer, "argument": option.name}, gallery.names.unit
    label = option.label.replace("the event", gallery.names.the_event)
    label += f" ({unit})" if unit and option.kind in ("time", "times") else ""
    look = {"id": id, "label": label, "placeholder": option.empty, "size": "xs"}
    if option.is_number and option.name != "level":
        control = widgets.number_box(id, label, value, placeholder=option.empty, w=150, decimalScale=4)
    elif option.kind == "times":
        look["placeholder"] = f"{option.empty or 'None'}. Type your own, and press Enter"
        tags = [] if value is None else [f"{one:g}" if isinstance(one, float) else str(one) for one in value]
        control = dmc.TagsInput(value=tags, maxTags=_MOST_TIMES, splitChars=[" "], w=340, **look)
    elif offered := _offered(option, gallery):
        data = widgets.options((key, words) for key, (words, _) in offered.items())
        key = next((key for key, (_, meant) in offered.items() if meant == value), None)
        optional = option.default is None
        clear = {"clearable": optional, "allowDeselect": optional, "clearButtonProps": {"aria-label": "Clear"}}
        control = dmc.Select(data=data, value=key, w=135, **clear, **look)
    else:
        return None
    return widgets.hinted(control, option.help)


def _chosen(answer: Answer, values: Mapping[str, Any], gallery: Gallery) -> dict[str, Any]:
    """The controls' values as arguments."""
    chosen = {}
    for one in answer.arguments:
        if one.name not in values:
            continue
        if one.is_number:
            chosen[one.name] = form.number(values[one.name])
        elif one.kind == "times":
            chosen[one.name] = [form.number(text) for text in values[one.name] or ()] or None
        else:
            chosen[one.name] = _offered(one, gallery).get(values[one.name], ("", None))[1]
    if chosen.get("profiles") == gallery.profiles:  # they are to follow the groups as those change
        del chosen["profiles"]
    return chosen


def _drawn(name: str, found: Reading | str) -> list[Component]:
    if isinstance(found, str):
        return [widgets.alert(found, "gray")]
    words = found.words
    rows = [
        [*row[:-1], html.Span(row[-1], className="found")] if k in words.stressed else row
        for k, row in enumerate(words.rows)
    ]
    return [
        *map(html.P, words.lead),
        widgets.chart({"card-figure": name}, found.figure) if found.figure else None,
        widgets.table(words.header, rows, maw=1100) if rows else None,
        html.Ul([html.Li(point) for point in words.points]) if words.points else None,
        *map(widgets.note, [*found.cautions, *words.notes]),
        widgets.toolbar(widgets.download("Download this table (CSV)", f"{name}.csv", current())),
    ]


def register(app: dash.Dash) -> None:
    for name, answer in _carded().items():
        _register(app, name, answer)


def _register(app: dash.Dash, name: str, answer: Answer) -> None:
    @app.callback(
        Output({"card": name}, "children"),
        Input({"of-card": name, "argument": ALL}, "value"),
        Input({"version": "extra"}, "data"),
        Input("drawn-for", "data"),
    )
    def draw(*arguments: Any) -> Component:
        shown = widgets.shown_for(arguments[-1])
        gallery = shown.gallery
        values = {argument: value for (_, argument), value in widgets.given("of-card", "argument").items()}
        chosen = shown.view.setdefault("answers", {})[name] = _chosen(answer, values, gallery)

        def work(progress: Progress) -> Reading | str:
            try:
                return answer.read(gallery, chosen, progress)
            except Busy:
                raise
            except TvcmError as error:  # trying again would not help
                return error.text

        about = (chosen, gallery.profiles, gallery.names, gallery.display.level)
        return widgets.once_done(shown.extras, card_job(name), work, lambda found: _drawn(name, found), about)
