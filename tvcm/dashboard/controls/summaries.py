"""What the sidebar says of the present data: a line for each step, and hints in their unit of time."""

import contextlib
from dataclasses import replace

from tvcm.analysis.prepared import PreparedCohort
from tvcm.dashboard.state import fitting, form
from tvcm.dashboard.state.fields import FIELDS
from tvcm.dashboard.state.workspace import Workspace
from tvcm.errors import TvcmError
from tvcm.report.words.names import METHOD_NAMES
from tvcm.request.display import CLOCK, differ
from tvcm.request.options import Option
from tvcm.text import count as counted


def data_name(workspace: Workspace) -> str:
    origin, shown = workspace.data.origin, workspace.shown
    return f"{(shown and shown.display.data_label) or origin.name}{' (synthetic)' * origin.synthetic}"


def of_steps(workspace: Workspace) -> dict[str, str]:
    shown, values = workspace.shown, workspace.inputs.form
    response = values.get("response") or ""
    covariates = [*(values.get("covariates") or []), *(values.get("since") or [])]
    size = counted(len(workspace.data.tables.visits.frame), "row")
    smoothing = METHOD_NAMES[values.get("method") or "paper"]
    if shown:
        names = shown.presentation.names
        cohort = shown.fitted.cohort
        size = counted(cohort.account.subjects_used, "death" if names.is_death else "event")
        response = names.response if response == cohort.data.response else response
        covariates = [names.labels.covariate(name) for name in covariates]
        if shown.fitted.bandwidth and not workspace.is_stale():
            smoothing += f", bandwidth {names.time(shown.fitted.bandwidth, 3)}"
    if workspace.awaits_project:
        return {"data": "The project is not open yet", "model": "", "smoothing": "", "history": ""}
    by = f" by {', '.join(covariates)}" if covariates else ", no covariates"
    return {
        "data": f"{data_name(workspace)}, {size}",
        "model": response + by if response else "Choose the response",
        "smoothing": smoothing,
        "history": counted(len(workspace.history.entries), "fit"),
    }


def _model(workspace: Workspace) -> PreparedCohort | None:
    """One with the sidebar's rows and times, if there is one yet."""
    with contextlib.suppress(TvcmError):
        options = form.to_request(workspace.inputs.form, workspace.data).data
        if workspace.shown and not differ(workspace.shown.asked.data, options, CLOCK):
            return workspace.shown.fitted.cohort
        return fitting.known_model(workspace, options)
    return None


def in_units(workspace: Workspace) -> dict[str, Option]:
    """The fields that take bandwidths."""
    cohort, values = _model(workspace), workspace.inputs.form
    unit = cohort.time_unit if cohort else values.get("time_unit") or values.get("recorded_unit")
    hint = "To cross-validate: a list, or a range written as “low to high”."
    if cohort:
        usual = cohort.default_grid()
        low, a, b, c, high = (f"{float(f'{usual[k]:.2g}'):.12g}" for k in (0, 6, 10, 14, -1))
        hint = f"To cross-validate: a list such as {a}, {b}, {c}, or a range such as {low} to {high}."
    grid, fixed, suffix = FIELDS["grid"], FIELDS["bandwidth"], f" ({unit or 'unit of the times'})"
    return {
        "grid": replace(grid, label=grid.label + suffix, help=hint),
        "bandwidth": replace(fixed, label=fixed.label + suffix),
    }
