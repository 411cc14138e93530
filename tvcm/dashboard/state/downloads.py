"""What each file that can be downloaded holds."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from tvcm.analysis.results import Results
from tvcm.dashboard.state import form
from tvcm.dashboard.state.pinning import comparable
from tvcm.dashboard.state.workspace import Shown, Workspace
from tvcm.errors import TvcmError
from tvcm.report import answers, exports, page
from tvcm.report.spreadsheets import flow, to_csv
from tvcm.request import saved
from tvcm.request.display import Scale


def _pooled_scale(shown: Shown) -> Scale:
    return shown.view.get("pooled-scale", "response")


# For each table: the background work that must have finished, and how to get it.
_TABLES: dict[str, tuple[str | None, Callable[[Shown], pd.DataFrame | None]]] = {
    "flow": (None, lambda shown: flow(shown.results.model.account)),
    "cross-validation": (None, lambda shown: shown.results.cv()),
    "observed": (None, lambda shown: shown.gallery.observed_table(shown.scale(True))),
    "before-event": ("pooled", lambda shown: shown.gallery.before_event_table(shown.lived, _pooled_scale(shown))),
    "survivors": ("survivors", lambda shown: shown.gallery.survivors_table(shown.lived, _pooled_scale(shown))),
    "surface": ("report", lambda shown: shown.gallery.surface_table()),
    "tests": ("report", lambda shown: shown.results.tests()),
    "coverage": ("report", lambda shown: shown.gallery.coverage_table()),
}


def card_job(answer: str) -> str:
    """Its name among a fit's extras."""
    return f"answer {answer}"


def figure_view(shown: Shown, pinned: Results | None, name: str) -> dict[str, Any]:
    """The choices on the figure's own tab, and the pinned fit if it is drawn there."""
    if name not in exports.VIEWS:
        return shown.view.get("answers", {}).get(name, {})
    view = shown.slice_view(name == "groups")
    if name in ("before_event", "survivors"):
        view = {"lived": shown.lived, "scale": _pooled_scale(shown), "bands": shown.view.get("pooled-bands", False)}
    return view | {"pinned": comparable(pinned, shown.results, name != "terms", view["scale"])[0]}


def content(workspace: Workspace, name: str, kind: str, query: Mapping[str, str]) -> str | bytes | None:
    """None if there is no such file."""
    for slot, tally in list(workspace.studies.items()):
        if name == f"study-{slot}" and kind in ("csv", "html"):
            return to_csv(tally.table()) if kind == "csv" else page.study_report(tally)
    shown = workspace.fitted()
    if (name, kind) == ("settings", "json"):
        return saved.dump(shown.request, shown.checksums)
    if (name, kind) == ("report", "html"):
        _require(shown, "report")
        return page.report(shown.gallery, shown.checksums, shown.warnings)
    if name in exports.titles() and kind in exports.FORMATS:
        width, height = form.number(query.get("width", 170)), form.number(query.get("height"))
        return exports.picture(shown.gallery, name, kind, width, height, figure_view(shown, workspace.pinned, name))
    table = _table(shown, name, query.get("scale") == "shown") if kind == "csv" else None
    return None if table is None else to_csv(table)


def _table(shown: Shown, name: str, as_shown: bool) -> pd.DataFrame | None:
    if name == "window":  # an address that was released: the total where that is the usual answer, else the average
        adds_up = shown.results.model.day or shown.results.estimator.link == "log"
        name = "total" if adds_up and not shown.results.model.data.transform else "average"
    if name in ("estimates", "profiles"):
        by_profile = name == "profiles"
        return shown.gallery.slice_table(by_profile, shown.scale(by_profile) if as_shown else "model")
    if (card := shown.extras.get(card_job(name))) and card.succeeded:
        if isinstance(card.value, str):
            raise TvcmError(card.value)
        return card.value.table
    if name not in _TABLES:
        if name in answers.listed():
            _require(shown, card_job(name))
        return None
    extra, make = _TABLES[name]
    _require(shown, extra)
    return make(shown)


def _require(shown: Shown, extra: str | None) -> None:
    if extra and not (extra in shown.extras and shown.extras[extra].succeeded):
        raise TvcmError("This is not ready yet. Open the tab that offers it, and wait for it there.")
