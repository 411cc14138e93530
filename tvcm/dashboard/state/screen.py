"""What is on the screen, as arguments. The page, its files, the report and the Python call all read them here."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tvcm.dashboard.state import form
from tvcm.dashboard.state.history import comparable
from tvcm.dashboard.state.workspace import Workspace
from tvcm.errors import TvcmError
from tvcm.estimands.quantities.effect import with_curves
from tvcm.report import answers
from tvcm.report.answers.answer import Answer, Arguments
from tvcm.report.presentation import Look, Presentation
from tvcm.request import checks, query
from tvcm.request.options import Option

Values = Mapping[str, Any]  # of a question's controls, by argument
OTHERS = "compare_with"  # a setting, so the report and a project hold it too
_ANSWER_OF_PLACE = {"surface": "surface", "before-event": "before_event", "coverage": "coverage", "data": "flow"}


def presentation(workspace: Workspace, by_profile: bool = True) -> Presentation:
    """With the View menu's choices, and the other fit if it may be drawn on that scale."""
    view = workspace.view
    shown = workspace.fitted()
    look = Look(
        group_scale=view["group-scale"],
        term_scale=view["term-scale"],
        bands=view["bands"],
        observed=view["observed"],
        overlay=view["layout"] == "overlay",
        backwards=view["axis"] == "event",
        survivors=view["survivors"],
        colours=view["measure"],
        other_fit=comparable(workspace.history.beside, shown.fitted, by_profile, workspace.scale(by_profile))[0],
        picked=shown.picked,
    )
    return replace(shown.presentation, look=look)


def of_slices(workspace: Workspace, by_profile: bool) -> dict[str, Any]:
    chosen: dict[str, Any] = {"scale": workspace.scale(by_profile)}
    return chosen if by_profile else chosen | {"profiles": ()}


def controls_of(answer: Answer) -> str:
    """The name under which its controls' values are kept. Both questions of a comparison share theirs."""
    return "compare" if answer.takes(OTHERS) else answer.quantity


def arguments(workspace: Workspace, answer: Answer) -> dict[str, Any]:
    """As its controls were last left."""
    values = workspace.view["arguments"].get(controls_of(answer), {})
    return chosen_by(values, answer, workspace.fitted().presentation)


def choices(workspace: Workspace) -> dict[str, Arguments]:
    """Of every question, for the report. One whose controls make no sense has its usual arguments there."""
    found: dict[str, Arguments] = {}
    for answer in answers.listed():
        try:
            found[answer.quantity] = arguments(workspace, answer)
        except TvcmError:
            continue
    return found


def open_question(workspace: Workspace) -> tuple[Answer, Arguments]:
    view = workspace.view
    place = view["place"]
    if place == "slices":
        chosen = of_slices(workspace, view["by"] == "profile")
        if view["layout"] == "single":
            chosen["T"] = workspace.fitted().picked
        return answers.named("estimates"), chosen
    quantity = _ANSWER_OF_PLACE.get(place) or view.get(f"question of {place}")
    answer = answers.named(quantity if quantity in query.QUANTITIES else "summary")
    return answer, choices(workspace).get(answer.quantity, {})


def offered(option: Option, shown: Presentation) -> dict[str, tuple[str, Any]]:
    """What a list offers: for each of its keys, the label and the argument's value."""
    cohort = shown.fitted.cohort
    names = shown.names
    found: dict[str, tuple[str, Any]] = {value: (label, value) for value, label in option.choices}
    if option.kind == "covariate":
        found |= {c.name: (names.labels.covariate(c.name), c.name) for c in cohort.covariates if cohort.groups(c)}
    elif option.kind == "curve" and len(curved := with_curves(shown.fitted)) > 1:
        found |= {one.name: (names.labels.covariate(one.name), one.name) for one in curved}
    elif option.kind == "profile" and len(shown.profiles) > 1:
        groups = zip(shown.fitted.curves(shown.profiles).names, shown.profiles, strict=True)
        found |= {form.pair(name): (names.say(name), profile) for name, profile in groups}
    elif option.kind == "profiles":
        found = {"groups": ("The groups", shown.profiles)} | found
    return found


def chosen_by(values: Values, answer: Answer, shown: Presentation) -> dict[str, Any]:
    """The controls' values as arguments. The window and the groups are settings, and so are left to follow those."""
    if answer.quantity == "contrast":
        return _of_contrast(values, shown) if values else {}
    chosen = {}
    for option in answer.arguments:
        # No page and no project may say where the data are sent.
        if option.name not in values or option.name in (OTHERS, "scheduler"):
            continue
        value = values[option.name]
        if option.is_number:
            chosen[option.name] = form.number(value)
        elif option.kind in ("times", "numbers"):
            chosen[option.name] = [form.number(text) for text in value or ()] or None
        else:
            chosen[option.name] = offered(option, shown).get(value, ("", None))[1]
    if chosen.get("first") is not None:
        chosen["last"] = None
    elif answer.window != "last" or chosen.get("last") is not None:  # with neither, it is all of follow-up
        chosen.pop(answer.window, None)
    if chosen.get("profiles") in (shown.profiles, None):
        chosen.pop("profiles", None)
    return {name: value for name, value in chosen.items() if value is not None or name == "last"}


def _of_contrast(values: Values, shown: Presentation) -> dict[str, Any]:
    covariates = shown.fitted.cohort.covariates
    points = []
    profiles = []
    for side in (0, 1):
        event_time = checks.finite_number(form.number(values.get(f"end {side}")), "the time of the event")
        before = checks.finite_number(form.number(values.get(f"before {side}")), "the time before the event")
        if not 0 <= before <= event_time:
            raise TvcmError(f"The time before {shown.names.the_event} must be from 0 to the time at which it came.")
        points.append((event_time - before, before))
        person = [values.get(f"covariate {side} {k}", one.typical) for k, one in enumerate(covariates)]
        profiles.append(form.profile(covariates, person))
    return {"here": points[0], "there": points[1], "profiles": (profiles[0],), "versus": profiles[1]}
