"""Slices at chosen event times."""

from dataclasses import replace
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, html

from tvcm.dashboard.controls import status, widgets
from tvcm.dashboard.controls.slider import slider
from tvcm.dashboard.controls.widgets import BAND_HELP, SCALE_CHOICES, SCALE_HELP, Component, button, hinted, segments
from tvcm.dashboard.state import examples, form
from tvcm.dashboard.state.pinning import comparable
from tvcm.dashboard.state.workspace import MOST_KEPT, Shown, Workspace
from tvcm.dashboard.state.workspaces import current
from tvcm.errors import TvcmError
from tvcm.inference.curves import complete
from tvcm.report.words import remarks
from tvcm.request.display import Display, Scale
from tvcm.request.profiles import MOST_PROFILES, Profile

_CHECKED_UNASKED_ROWS = 200_000  # in a larger cohort the coverage check waits until its tab is opened
_VIEW: dict[str, Any] = {"by": "profile", "layout": "panels", "axis": "entry", "bands": False, "observed": True}


def layout(workspace: Workspace) -> list[Component]:
    shown = workspace.fitted()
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
    controls = widgets.toolbar(
        segments(
            "by",
            {"profile": "Groups", "term": "Terms"},
            view["by"],
            "The mean response of groups that you describe, or each coefficient β.",
        ),
        segments("scale", SCALE_CHOICES, shown.scale(view["by"] == "profile"), SCALE_HELP),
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
        widgets.tick_box(
            "observed", "Observed means", view["observed"], "The raw data, in bins of at least five subjects."
        ),
        widgets.tick_box("bands", "Simultaneous band", view["bands"], BAND_HELP),
    )
    beside = html.Div(
        [html.Span("Beside it"), hinted(kept, "More event times to draw. Type one and press Enter.")], className="kept"
    )
    return [
        widgets.heading(f"How does {names.response} change on the way to {names.the_event}?"),
        controls,
        html.Div(id="doubt"),
        html.Div(id="slices-problem"),
        widgets.chart("slices"),
        html.Div([slider("slice-time", shown), beside], className="times"),
        html.Div(id="slices-notes"),
        html.Div(_profile_editor(shown), id="profiles", hidden=view["by"] != "profile"),
        widgets.toolbar(
            widgets.download("Download these groups (CSV)", "profiles.csv", workspace, scale="shown"),
            widgets.download("Download these terms (CSV)", "estimates.csv", workspace, scale="shown"),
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
    help = widgets.note("Each group is the mean response of people with these values, with its confidence interval.")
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
        Output("scale", "value"),
        Input("slice-time", "value"),
        Input("kept", "value"),
        Input("scale", "value"),
        Input({"profile-name": ALL}, "value"),
        Input({"profile": ALL, "covariate": ALL}, "value"),
        *(Input(name, "checked" if isinstance(default, bool) else "value") for name, default in _VIEW.items()),
        State("drawn-for", "data"),
    )
    def draw(picked: float, kept: list[str], scale: Scale, _names: Any, _values: Any, *rest: Any) -> tuple[Any, ...]:
        shown = widgets.shown_for(rest[-1])
        view = dict(zip(_VIEW, rest, strict=False))
        by_profile, results = view["by"] == "profile", shown.results
        if "scale.value" in dash.ctx.triggered_prop_ids:  # groups and terms each remember their own
            shown.view["scale", by_profile] = scale
        shown.view |= view
        scale = shown.scale(by_profile)
        try:
            shown.kept = Display(slices=tuple(map(form.number, kept[:MOST_KEPT]))).slices
            if len(profile_names := widgets.given("profile-name")) == len(shown.gallery.profiles):
                shown.display = replace(shown.display, profiles=_edited_profiles(shown, profile_names))
        except TvcmError as error:
            return dash.no_update, {"display": "none"}, None, widgets.alert(error.text, "red"), not by_profile, scale
        gallery = shown.pick(picked)
        curves, table = gallery.curves(by_profile, scale), gallery.slice_table(by_profile, scale)
        pinned, about_pinned = comparable(current().pinned, results, by_profile, scale)
        truth = examples.truth(shown.data.example, results, curves)
        figure = gallery.slices(by_profile, pinned=pinned, picked=picked, truth=truth, **shown.slice_view(by_profile))
        lines = [
            *remarks.gaps(table, gallery.names),
            *remarks.cautions(table, curves, results),
            *about_pinned,
            remarks.curves_key(results, gallery.profiles if by_profile else (), view["observed"]),
            "" if by_profile else remarks.terms_key(results.model, gallery.names, scale),
            remarks.meaning(gallery.names),
        ]
        notes = [widgets.note(line) for line in lines if line]
        return figure, widgets.tall(figure), notes, None, not by_profile, scale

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
        results, gallery, level = shown.results, shown.gallery, shown.display.level
        if not results.smoothing.undersmooths:
            return None
        if results.model.account.rows_used > _CHECKED_UNASKED_ROWS and "coverage" not in shown.extras:
            return widgets.note("The Coverage tab checks how well these confidence intervals hold on your data.")
        if not widgets.job_for(
            shown.extras, "coverage", lambda report: results.coverage(None, level, report)
        ).succeeded:
            return None
        offers = [button(f"Use the {method} method", {"use-method": method}) for method in ("adaptive", "corrected")]
        text = remarks.doubt(gallery.coverage_table(), level, gallery.names)
        return text and widgets.alert(text, "orange", html.Div(offers, className="remedies"))

    @app.callback(Input({"use-method": ALL}, "n_clicks"), prevent_initial_call=True)
    def use_method(_: list[int]) -> None:
        status.use_method(current(), widgets.clicked()["use-method"])
