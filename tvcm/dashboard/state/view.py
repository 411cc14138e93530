"""How results are looked at: each choice declared once, for its control, its default and a project file."""

from collections.abc import Mapping
from typing import Any

from tvcm.request.options import Kind, Option

View = dict[str, Any]
_SCALES = {"response": "Own units", "model": "Model's scale"}
_SCALE_HELP = "The response as it was measured, or after any transform or link."
_BAND_HELP = "The shaded interval holds at each time by itself. The dotted band holds at all times at once."


def _one_of(name: str, label: str, help: str, choices: Mapping[str, str], default: str = "") -> Option:
    return Option(name, "choice", label, help, choices=tuple(choices.items()), default=default or next(iter(choices)))


def _plain(name: str, kind: Kind, default: Any, label: str = "", help: str = "") -> Option:
    return Option(name, kind, label, help, default=default)


CHOICES = {
    one.name: one
    for one in (
        _one_of(
            "by",
            "Show",
            "The mean of each group, each coefficient β, or one coefficient over both times.",
            {"profile": "Groups", "term": "Terms", "surface": "Surface"},
        ),
        _one_of("group-scale", "Scale", _SCALE_HELP, _SCALES),
        _one_of("term-scale", "Scale", _SCALE_HELP, _SCALES, "model"),
        _one_of(
            "layout",
            "Layout",
            "A column for each event time, all on one axis, or one large chart. Auto overlays many terms.",
            {"auto": "Auto", "panels": "Panels", "overlay": "Overlay", "single": "One at a time"},
        ),
        _one_of("axis", "Axis", "Which of the two times runs along it.", {"entry": "Since entry", "event": "Before"}),
        _plain("observed", "switch", True, "Observed means", "The raw data, in bins of at least five subjects."),
        _plain("bands", "switch", False, "Simultaneous band", _BAND_HELP),
        _plain("term", "text", "Intercept", "Term", "The coefficient to draw."),
        _one_of(
            "measure",
            "Colours",
            "What the colours show.",
            {"estimate": "Estimate", "se": "Standard error", "sign": "Interval excludes zero"},
        ),
        _one_of("form", "Form", "Flat, or a surface to turn. It is saved flat.", {"map": "Map", "3d": "3-D"}),
        _plain("survivors", "switch", True, "Controls", "All who were still event-free when each event came."),
        _plain("place", "text", "slices"),  # the tab
        *(_plain(f"question of {tab}", "text", "") for tab in ("answers", "checks", "data")),
        _plain("arguments", "mapping", {}),  # by question, the values of its controls
        _plain("study", "mapping", {}),  # the values of the simulation's controls
        _one_of(
            "study-measure",
            "Colours",
            "What the colours show.",
            {"coverage": "Coverage", "bias": "Bias", "mean_width": "Interval width"},
        ),
    )
}
_LISTS = ("times", "values", "compare_with", "filters")  # the arguments whose controls hold several texts
OF_ONE_MODEL = ("arguments",)  # they may not suit other rows, units or covariates


def defaults(*names: str) -> View:
    """Of these choices, or of all. The mappings are shared, so they are replaced and never changed."""
    return {name: CHOICES[name].default for name in names or CHOICES}


def is_valid(name: str, value: Any) -> bool:
    """For what comes from a file or a browser."""
    match (option := CHOICES.get(name)) and option.kind:
        case "choice":
            return option is not None and value in option.values
        case "switch":
            return isinstance(value, bool)
        case "text":
            return isinstance(value, str)
        case "mapping":
            forms = value.values() if name == "arguments" and isinstance(value, dict) else [value]
            return all(isinstance(form, dict) and all(_is_of_a_control(*one) for one in form.items()) for form in forms)
    return False


def _is_of_a_control(name: str, value: Any) -> bool:
    if name in _LISTS:
        return value is None or (isinstance(value, list) and all(isinstance(one, str) for one in value))
    return isinstance(value, str | int | float | None)
