"""The sidebar's controls: the request's settings, by step."""

from dataclasses import replace

from tvcm.request.options import Option, Step
from tvcm.request.request import SETTINGS

EFFECT_CHOICES = (
    ("surface", "Changes with both times"),
    ("time", "Changes with time since entry"),
    ("time_to_event", "Changes with time before the event"),
    ("constant", "Constant"),
)
# Help that is true of the control alone. {} is the setting's own.
_HELP = {
    "keep": "{} Press Enter after each.",
    "family": "Guessed from its values. For the adaptive method.",
    "covariates": "The first with a few groups is drawn as groups.",
    "method": "{} Editing the grid, the folds or γ selects the paper's.",
    "correlation": "For the adaptive method. {}",
    "grid": "{} A list such as 100, 200, 400, or a range such as 100 to 1000.",
    "gamma": "For the paper's method. {}",
    "level": "{} It applies at once.",
}
_INTERACTIONS = Option(
    "interactions", "several", "Interactions", "Lets one covariate's effect depend on another.", "None"
)


def _of(step: Step) -> tuple[Option, ...]:
    own = []
    for name, one in SETTINGS.items():
        if one.step == step:
            own += [
                replace(one, help=_HELP.get(name, "{}").format(one.help)),
                *[_INTERACTIONS] * (name == "covariates"),
            ]
    return tuple(sorted(own, key=lambda one: one.name not in ("response", "family")))


ROLES, SHAPES, MODEL, SMOOTHING = _of("roles"), _of("shapes"), _of("model"), _of("smoothing")
STEPS = {"data": ROLES + SHAPES, "model": MODEL, "smoothing": SMOOTHING}
FIELDS = {field.name: field for step in STEPS.values() for field in step}
