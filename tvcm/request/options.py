"""The declaration of a setting, or of an answer's argument. Flags and controls are made from it.

The command line reads this folder for its help, so nothing here may load NumPy on import.
"""

from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Literal

from tvcm.errors import TvcmError

Kind = Literal[
    "column",  # of the data
    "several",  # values that the data offer
    "tags",  # values that are typed
    "choice",
    "switch",
    "text",
    "integer",
    "number",
    "numbers",
    "mapping",  # has no flag
    # The rest are for answers, and are read as the fit's own data were.
    "time",
    "event times",
    "times",
    "point",
    "points",
    "rows",
    "covariate",  # one with a few groups
    "curve",  # a smooth covariate or a second clock
    "profile",
    "profiles",
]
Step = Literal["roles", "shapes", "model", "smoothing"]


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    label: str
    help: str
    empty: str = ""  # what no value means
    choices: tuple[tuple[str, str], ...] = ()  # (value, label). For profiles, words that stand in their place
    default: Any = None
    flag: str = ""  # if it is not the name
    metavar: str = ""  # if the kind's own would say too little
    # Of settings:
    step: Step | None = None  # where the dashboard's sidebar shows it
    methods: tuple[str, ...] = ()  # those that it serves, if not all. With another it is idle, unless:
    needs: str = ""  # then it is refused, and the error opens so. {} is the value
    follows_method: bool = False  # a change to a method that it does not serve drops it
    of_search: bool = False  # idle when a bandwidth is given

    @property
    def values(self) -> tuple[str, ...]:
        return tuple(value for value, _ in self.choices)

    @property
    def is_number(self) -> bool:
        return self.kind in ("integer", "number", "time", "event times")

    def serves(self, method: object) -> bool:
        return not self.methods or method in self.methods


def setting(default: Any, kind: Kind, label: str, help: str, empty: str = "", **more: Any) -> Any:
    """A field of a part of the request. `default` is MISSING if it must be given."""
    option = Option("", kind, label, help, empty, default=None if default is MISSING else default, **more)
    return field(default=default, metadata={"option": option})


def settings(*parts: Any) -> dict[str, Option]:
    return {f.name: replace(f.metadata["option"], name=f.name) for part in parts for f in fields(part) if f.metadata}


def require_served(part: Any, method: str) -> None:
    """Some settings would change the model, so a method that cannot follow them must not pass them over."""
    for name, one in settings(part).items():
        if one.needs and not one.serves(method) and (value := getattr(part, name)) != one.default:
            raise TvcmError(
                f"{one.needs.format(value)} the {' or '.join(one.methods)} method. Choose the method "
                f'"{one.methods[0]}", or leave the {name.replace("_", " ")} out.',
                name,
            )
