"""The card that compares two moments, or two kinds of person."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component
from tvcm.dashboard.state import form
from tvcm.dashboard.state.workspace import Shown
from tvcm.errors import TvcmError
from tvcm.inference.curves import complete, describe
from tvcm.report.words import remarks, sentences
from tvcm.report.words.names import number, percent
from tvcm.request import checks

_SIDES = ("Compare", "with")


def layout(shown: Shown) -> Component:
    names, covariates = shown.gallery.names, shown.results.model.covariates
    unit = f" ({names.unit})" if names.unit else ""
    start = complete(covariates, shown.gallery.profiles[0])
    defaults = [(shown.picked, before, start) for before in (0, float(f"{shown.picked / 2:.2g}"))]
    sides = []
    for side, (end, before, values) in enumerate(shown.view.get("contrast", defaults)):
        common = {"size": "xs", "hideControls": True, "debounce": 300, "w": 200}
        sides.append(
            widgets.toolbar(
                html.B(_SIDES[side], className="side"),
                dmc.NumberInput(
                    id={"contrast-before": side}, label=f"Time before {names.the_event}{unit}", value=before, **common
                ),
                dmc.NumberInput(
                    id={"contrast-end": side}, label=f"Time of {names.the_event}, T{unit}", value=end, **common
                ),
                *widgets.profile_inputs(covariates, values, side=side),
            )
        )
    help = widgets.note(
        "Set two moments, two kinds of person, or both. The confidence interval allows for the overlap between them."
    )
    return widgets.card("How much higher is it here than there?", help, *sides, html.Div(id="contrast", role="status"))


def _contrast(shown: Shown) -> list[Component]:
    results, names, level = shown.results, shown.gallery.names, shown.display.level
    covariates = results.model.covariates
    profiles = [widgets.read_profile(covariates, "side", side) for side in (0, 1)]
    people = [complete(covariates, profile) for profile in profiles]
    ends, befores = (
        [checks.finite_number(form.number(widgets.given(key).get(side)), words) for side in (0, 1)]
        for key, words in (("contrast-end", "the time of the event"), ("contrast-before", "the time before the event"))
    )
    if not all(0 <= before <= end for before, end in zip(befores, ends, strict=True)):
        raise TvcmError(f"The time before {names.the_event} must be from 0 to T, which is the moment of entry.")
    shown.view["contrast"] = list(zip(ends, befores, people, strict=True))
    points = (ends[0] - befores[0], befores[0]), (ends[1] - befores[1], befores[1])
    one, other = (results.model.curves([profile]) for profile in profiles)
    row = next(results.contrast(points, one, other, level).itertuples())

    # What the two sides share is said once, at the start.
    aspects = [
        [
            f"{names.duration(before)} before {names.the_event}" if before else f"just before {names.the_event}"
            for before in befores
        ],
        [f"with {names.the_event} at {names.time(end, 6)}" for end in ends],
        [f"for {describe(person)}" if person else "" for person in people],
    ]
    first, second = (" ".join(pair[side] for pair in aspects if pair[0] != pair[1]) for side in (0, 1))
    shared = ", ".join(pair[0] for pair in aspects if pair[0] == pair[1] and pair[0])
    what, as_ratio = sentences.measured(results, names)
    sentence = sentences.difference(row, what, first, second, level, as_ratio)
    parts: list[Component] = [
        html.P(
            f"{shared[:1].upper()}{shared[1:]}: {sentence[0].lower()}{sentence[1:]}" if shared else sentence,
            className="answer",
        )
    ]
    parts += map(widgets.alert, remarks.extrapolation(ends, results.model.curves(profiles), results.model))
    if points[0] != points[1]:
        terms = results.model.curves()
        rows = [
            (names.curve(one.term), number(one.estimate), f"{number(one.lower)} to {number(one.upper)}")
            if one.supported
            else (names.curve(one.term), "too few subjects", "")
            for one in results.contrast(points, terms, terms, level).itertuples()
        ]
        header = (
            "Each term between the two moments",
            f"Difference in {names.modelled}",
            f"{percent(level)} confidence interval",
        )
        parts.append(html.Details([html.Summary("Term by term"), widgets.table(header, rows, maw=720)]))
    return parts


def register(app: dash.Dash) -> None:
    @app.callback(
        Output("contrast", "children"),
        Input({"contrast-end": ALL}, "value"),
        Input({"contrast-before": ALL}, "value"),
        Input({"side": ALL, "covariate": ALL}, "value"),
        State("drawn-for", "data"),
    )
    def draw_contrast(*arguments: Any) -> Component:
        try:
            return _contrast(widgets.shown_for(arguments[-1]))
        except TvcmError as error:
            return widgets.alert(error.text, "gray")
