"""Slices at chosen event times."""

from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.slider import slider
from tvcm.dashboard.controls.widgets import Component, button, hinted, segments
from tvcm.dashboard.state import actions, examples, form
from tvcm.dashboard.state.workspace import MOST_KEPT, Shown, Workspace
from tvcm.dashboard.state.workspaces import current
from tvcm.errors import TvcmError
from tvcm.inference.curves import complete
from tvcm.report.words import methods, remarks
from tvcm.request.display import Display
from tvcm.request.profiles import MOST_PROFILES, Profile
from tvcm.request.smoothing import Method

_CHECKED_UNASKED_ROWS = 200_000  # in a larger cohort the coverage check waits until its tab is opened
_VIEW: dict[str, Any] = {"by": "term", "layout": "panels", "axis": "entry", "bands": True, "other": False}


def _other_method(shown: Shown) -> Method:
    return "paper" if shown.results.smoothing.method == "corrected" else "corrected"


def layout(workspace: Workspace) -> list[Component]:
    shown = workspace.shown
    names, view = shown.gallery.names, _VIEW | shown.view
    kept = dmc.TagsInput(
        id="kept",
        value=[f"{T:.10g}" for T in shown.kept],
        maxTags=MOST_KEPT,
        placeholder="Add T",
        size="xs",
        splitChars=[" "],
        **{"aria-label": "Other event times to show"},
    )
    other = (
        "Overlay the paper's method"
        if shown.results.smoothing.method == "corrected"
        else "Overlay the corrected method"
    )
    controls = widgets.toolbar(
        segments(
            "by",
            {"term": "Terms", "profile": "Groups"},
            view["by"],
            "Each coefficient, or the mean response of groups that you describe.",
        ),
        segments(
            "layout",
            {"panels": "Panels", "overlay": "Overlay"},
            view["layout"],
            "A column for each event time, or all of them on one axis.",
        ),
        segments(
            "axis",
            {"entry": "Since entry", "event": f"Before {names.event}"},
            view["axis"],
            "Which of the two times runs along the axis.",
        ),
        hinted(
            dmc.Checkbox(id="bands", label="Whole-curve band", checked=view["bands"], size="xs"),
            "The shaded interval holds at each time by itself. The dotted band holds at all times at once.",
        ),
        hinted(
            dmc.Checkbox(id="other", label=other, checked=view["other"], size="xs"),
            "The other method chooses a bandwidth of its own.",
        ),
    )
    beside = html.Div(
        [html.Span("Beside it"), hinted(kept, "More event times to draw. Type one and press Enter.")], className="kept"
    )
    return [
        widgets.heading(f"How does {names.response}, and each effect on it, change on the way to {names.the_event}?"),
        html.Div(id="doubt"),
        controls,
        html.Div(_profile_editor(shown), id="profiles", hidden=view["by"] != "profile"),
        html.Div([slider("slice-time", shown), beside], className="times"),
        html.Div(id="slices-problem"),
        widgets.chart("slices"),
        html.Div(id="slices-notes"),
        widgets.toolbar(
            widgets.download("Download these terms (CSV)", "estimates.csv", workspace),
            widgets.download("Download these groups (CSV)", "profiles.csv", workspace),
        ),
    ]


def _profile_editor(shown: Shown, is_open: bool = False) -> Component:
    covariates, profiles = shown.results.model.covariates, shown.gallery.profiles
    rows = [
        widgets.toolbar(
            dmc.TextInput(
                id={"profile-name": k},
                label="Name",
                placeholder="From the values",
                value=profile.name,
                size="xs",
                debounce=400,
            ),
            *widgets.profile_inputs(covariates, complete(covariates, profile), profile=k),
            button("Remove", {"remove-profile": k}, "subtle", disabled=len(profiles) == 1),
        )
        for k, profile in enumerate(profiles)
    ]
    add = button("Add a group", {"add-profile": 0}, disabled=len(profiles) >= MOST_PROFILES or not covariates)
    help = widgets.note("Each group is the mean response of people with these values, with an interval of its own.")
    return html.Details([html.Summary("Describe the groups"), help, *rows, add], open=is_open)


def _edited_profiles(shown: Shown, names: dict[int, str]) -> tuple[Profile, ...]:
    covariates, edited = shown.results.model.covariates, []
    for k, before in enumerate(shown.gallery.profiles):
        profile = widgets.read_profile(covariates, "profile", k, (names[k] or "").strip())
        if complete(covariates, profile) != complete(covariates, before) and profile.name == before.name:
            profile = replace(profile, name="")  # "Placebo" must not label a group that is now treated
            dash.set_props({"profile-name": k}, {"value": ""})
        edited.append(profile)
    return tuple(edited)


def register(app: dash.Dash) -> None:
    @app.callback(
        Output("slices", "figure"),
        Output("slices", "style"),
        Output("slices-notes", "children"),
        Output("slices-problem", "children"),
        Output("profiles", "hidden"),
        Input("slice-time", "value"),
        Input("kept", "value"),
        Input({"profile-name": ALL}, "value"),
        Input({"profile": ALL, "covariate": ALL}, "value"),
        *(Input(name, "checked" if isinstance(default, bool) else "value") for name, default in _VIEW.items()),
        Input({"version": "extra"}, "data"),
        State("drawn-for", "data"),
    )
    def draw(picked: float, kept: list[str], _names: list[str], _values: list[Any], *rest: Any) -> tuple[Any, ...]:
        shown = widgets.shown_for(rest[-1])
        view = dict(zip(_VIEW, rest, strict=False))
        shown.view |= view
        by_profile, results = view["by"] == "profile", shown.results
        try:
            shown.kept = Display(slices=tuple(map(form.number, kept[:MOST_KEPT]))).slices
            if len(profile_names := widgets.given("profile-name")) == len(shown.gallery.profiles):
                shown.display = replace(shown.display, profiles=_edited_profiles(shown, profile_names))
        except TvcmError as error:
            return dash.no_update, {"display": "none"}, None, widgets.alert(error.text, "red"), not by_profile
        gallery, method = shown.pick(picked), _other_method(shown)
        waiting = (
            widgets.waiting_for(method, lambda report: results.with_method(method, report)) if view["other"] else None
        )
        beside = [results.with_method(method)] if view["other"] and waiting is None else []
        figure = gallery.slices(
            by_profile,
            beside,
            **shown.slice_view,
            picked=picked,
            truth=examples.truth(shown.data.example, results.model, gallery.curves(by_profile)),
        )
        table = gallery.slice_table(by_profile)
        lines = [
            remarks.meaning(gallery.names),
            *remarks.gaps(table, gallery.names),
            *remarks.cautions(table, gallery.curves(by_profile), results),
        ]
        lines += [] if by_profile else [remarks.terms_key(results.model, gallery.names)]
        for fit in beside:
            lines += [
                f"Overlaid: {methods.sentence(fit)}",
                *methods.fallback(replace(gallery, results=fit).slice_table(by_profile), fit),
            ]
        tall = widgets.sized(figure) | {"minHeight": "min(100vh - 370px, 55vw)"}  # a large screen gets a large chart
        return figure, tall, [widgets.note(line) for line in lines], waiting, not by_profile

    @app.callback(
        Output("profiles", "children"),
        Input({"add-profile": ALL}, "n_clicks"),
        Input({"remove-profile": ALL}, "n_clicks"),
        State("drawn-for", "data"),
        prevent_initial_call=True,
    )
    def add_or_remove(_: list[int], __: list[int], drawn_for: int) -> Component:
        pressed, shown = widgets.clicked(), widgets.shown_for(drawn_for)
        profiles = [profile for k, profile in enumerate(shown.gallery.profiles) if k != pressed.get("remove-profile")]
        profiles += [Profile(())] if "add-profile" in pressed else []
        shown.display = replace(shown.display, profiles=tuple(profiles[:MOST_PROFILES]))
        return _profile_editor(shown, is_open=True)

    @app.callback(Output("doubt", "children"), Input({"version": "extra"}, "data"), Input("drawn-for", "data"))
    def doubt(_: int, drawn_for: int) -> Component:
        shown = widgets.shown_for(drawn_for)
        results, gallery = shown.results, shown.gallery
        if results.smoothing.method == "corrected":
            return None
        offer = button("Use the corrected method", "use-corrected")
        if results.model.account.rows_used > _CHECKED_UNASKED_ROWS and "coverage" not in shown.extras:
            return widgets.note("The Coverage tab checks how well these intervals hold on your data.")
        if (
            widgets.waiting_for("coverage", lambda report: results.coverage(None, shown.display.level, report))
            is not None
        ):
            return None
        text = remarks.doubt(gallery.coverage_table(), shown.display.level, gallery.names)
        return text and widgets.alert(text, "orange", offer)

    @app.callback(Input("use-corrected", "n_clicks"), prevent_initial_call=True)
    def use_corrected(_: int) -> None:
        widgets.clicked()
        workspace = current()
        workspace.form = workspace.form | {"method": "corrected", "bandwidth": None}
        workspace.changed("rail")
        actions.fit(workspace)
        widgets.wake()
