"""The sidebar's controls: the request's settings, by step."""

from collections.abc import Mapping
from dataclasses import replace

from tvcm.errors import TvcmError
from tvcm.request.options import Option, Step
from tvcm.request.request import SETTINGS

EFFECT_CHOICES = (
    ("surface", "Free to change in any way"),
    ("time", "Changes with {clock}"),
    ("time_to_event", "Changes with time before the event"),
    ("constant", "Constant"),
    ("smooth", "A curve in it, the same at all times"),
)
# Help that is true of the control alone. {} is the setting's own.
_HELP = {
    "keep": "{} Press Enter after each.",
    "family": "Guessed from its values. For the adaptive method.",
    "covariates": "The first with a few groups is drawn as groups.",
    "method": "Editing the grid or γ selects the paper's.",
    "correlation": "For the adaptive method. {}",
    "level": "{} It applies at once.",
}
_INTERACTIONS = Option(
    "interactions", "several", "Interactions", "Lets one covariate's effect depend on another.", "None"
)


# Of each step, what most analyses need, in this order. The rest is folded.
_FIRST = {
    "model": ("response", "covariates", "family", "bounds", "transform"),
    "smoothing": ("method", "grid", "gamma", "folds"),
}


def _of(step: Step) -> tuple[Option, ...]:
    own = []
    for name, one in SETTINGS.items():
        if one.step == step:
            own += [
                replace(one, help=_HELP.get(name, "{}").format(one.help)),
                *[_INTERACTIONS] * (name == "covariates"),
            ]
    return tuple(own)


def _split(step: Step) -> tuple[tuple[Option, ...], tuple[Option, ...]]:
    own = {one.name: one for one in _of(step)}
    return tuple(own.pop(name) for name in _FIRST[step]), tuple(own.values())


def _data_step() -> tuple[tuple[Option, ...], tuple[Option, ...]]:
    """The entry date is in view: without it, dates count from the first visit."""
    shown = list(_of("roles"))
    folded = {one.name: one for one in _of("shapes")}
    shown.insert([one.name for one in shown].index("time") + 1, folded.pop("entry"))
    return tuple(shown), tuple(folded.values())


# For each step of the sidebar: the controls in view, and those in its fold.
STEPS = {"data": _data_step(), "model": _split("model"), "smoothing": _split("smoothing")}
FIELDS = {field.name: field for shown, folded in STEPS.values() for field in (*shown, *folded)}


def step_of(name: str | None) -> str | None:
    return next((step for step, (shown, folded) in STEPS.items() if name in [f.name for f in (*shown, *folded)]), None)


def in_page_words(error: TvcmError, labels: Mapping[str, str] | None = None, unit: str = "") -> str:
    """The library names an argument, where the page has a box with a label. `unit` is that of the error's times."""
    option = error.option or ""
    label = (labels or {}).get(option) or (FIELDS[option].label if option in FIELDS else "")
    text = error.text
    if label:
        text = text.replace(f"The value for {option.replace('_', ' ')} is", f"“{label}” is")
    return f"{text} Times are in {unit}." if unit and unit not in text else text
