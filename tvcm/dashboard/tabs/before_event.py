"""The pooled curve before the event, beside the curve of those who lived on."""

from typing import Any

import dash
from dash import Input, Output, State, html

from tvcm.analysis.survivors import fit_survivors
from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import BAND_HELP, SCALE_CHOICES, SCALE_HELP, Component
from tvcm.dashboard.state import form
from tvcm.dashboard.state.pinning import comparable
from tvcm.dashboard.state.workspace import Workspace
from tvcm.dashboard.state.workspaces import current
from tvcm.errors import TvcmError
from tvcm.report.words import remarks
from tvcm.request import checks
from tvcm.request.display import Scale
from tvcm.runtime.progress import Progress

_FILES = {"before-event": "Download the curve (CSV)", "survivors": "Download the survivors' (CSV)"}


def layout(workspace: Workspace) -> list[Component]:
    shown = workspace.fitted()
    names, view = shown.gallery.names, shown.view
    others = "lived on" if names.is_death else "stayed event-free"
    stretch = widgets.hinted(
        widgets.number_box("lived", "", shown.lived, w=80, **{"aria-label": "Length of the last stretch"}),
        "Only those followed for at least this long are pooled, so that the group is the same all along the curve.",
    )
    return [
        widgets.heading(f"What happens before {names.the_event}, and did those who {others} change too?"),
        widgets.toolbar(
            html.Div(["Over the last", stretch, names.unit], className="inline"),
            widgets.segments("pooled-scale", SCALE_CHOICES, view.get("pooled-scale", "response"), SCALE_HELP),
            widgets.tick_box(
                "survivors", "Survivors", view.get("survivors", True), "All who were event-free that long after entry."
            ),
            widgets.tick_box("pooled-bands", "Simultaneous band", view.get("pooled-bands", False), BAND_HELP),
        ),
        html.Div(id="pooled-waiting"),
        widgets.chart("pooled"),
        html.Div(id="pooled-notes"),
    ]


def register(app: dash.Dash) -> None:
    @app.callback(
        Output("pooled", "figure"),
        Output("pooled", "style"),
        Output("pooled-notes", "children"),
        Output("pooled-waiting", "children"),
        Input("lived", "value"),
        Input("pooled-scale", "value"),
        Input("survivors", "checked"),
        Input("pooled-bands", "checked"),
        Input({"version": "extra"}, "data"),
        State("drawn-for", "data"),
    )
    def draw(given: Any, scale: Scale, with_survivors: bool, bands: bool, _: int, drawn_for: int) -> tuple[Any, ...]:
        shown, hidden = widgets.shown_for(drawn_for), (dash.no_update, {"display": "none"}, None)
        gallery, results = shown.gallery, shown.results
        try:
            lived = checks.finite_number(form.number(given), "the length of the stretch", "a time above 0", 0)
        except TvcmError as error:
            return *hidden, widgets.alert(error.text, "gray")
        pinned, about_pinned = comparable(current().pinned, results, True, scale)
        about = (lived, scale, gallery.profiles, gallery.display.level)

        def pool(progress: Progress) -> None:
            gallery.before_event_table(lived, scale, progress)
            gallery.before_event(lived, scale, False, pinned)

        def follow(progress: Progress) -> None:
            fit_survivors(results, lived, progress)
            gallery.survivors_table(lived, scale)

        job = widgets.job_for(shown.extras, "pooled", pool, (*about, pinned))
        if (waiting := widgets.stand_in(job, "pooled")) is not None:
            return *hidden, waiting
        shown.view |= {"lived": lived, "pooled-scale": scale, "survivors": with_survivors, "pooled-bands": bands}
        if with_survivors:
            waiting = widgets.stand_in(widgets.job_for(shown.extras, "survivors", follow, about), "survivors")
        beside, table = with_survivors and waiting is None, gallery.before_event_table(lived, scale)
        figure = gallery.before_event(lived, scale, beside, pinned, bands)
        lines = [*remarks.gaps(table, gallery.names), *remarks.left_out(table), *about_pinned]
        lines.append(remarks.curves_key(results, gallery.profiles, pooled=True))
        alerts = []
        if beside:
            own = fit_survivors(results, lived)
            lines += [remarks.survivors_note(own, lived, gallery.names)]
            lines += remarks.gaps(gallery.survivors_table(lived, scale), gallery.names)
            alerts = [widgets.alert(text) for text in remarks.survivors_warnings(own, results)]
        links = [
            widgets.download(label, f"{name}.csv", current()) for name, label in list(_FILES.items())[: 1 + beside]
        ]
        notes = [*alerts, *map(widgets.note, dict.fromkeys(lines)), widgets.toolbar(*links)]
        return figure, widgets.tall(figure), notes, waiting
