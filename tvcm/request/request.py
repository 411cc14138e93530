"""Everything a user chose, as one value, to and from keyword arguments."""

import difflib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions
from tvcm.request.display import CLOCK, Display, differ
from tvcm.request.options import require_served, settings
from tvcm.request.smoothing import Smoothing

TABLES = ("visits", "subject_table", "change_table")
SETTINGS = settings(DataOptions, Smoothing, Display)


@dataclass(frozen=True)
class Request:
    data: DataOptions
    smoothing: Smoothing = field(default_factory=Smoothing)
    display: Display = field(default_factory=Display)

    def __post_init__(self) -> None:
        family, data = self.smoothing.family, self.data
        require_served(data, self.smoothing.method)
        if family != "gaussian" and data.transform:
            raise TvcmError(
                f"The {family} family models the mean of the response itself, so it takes no transform. Leave the "
                f"{data.transform} transform out.",
                "transform",
            )
        if family == "binary" and data.response_scale != 1:
            raise TvcmError("A binary response is 0 or 1, so it takes no scale. Leave it out.", "response_scale")
        if family == "bounded" and data.response_scale != 1:
            raise TvcmError("A score is scaled by its bounds, so it takes no scale. Leave it out.", "response_scale")

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Request":
        """From flat keyword arguments. None means the default."""
        kinds: tuple[Any, ...] = (DataOptions, Smoothing, Display)
        known = {f.name: f for kind in kinds for f in fields(kind)}
        require_known(options, known)
        given = {name: value for name, value in options.items() if value is not None}
        for name, setting in known.items():
            if setting.default is MISSING and name not in given:
                raise TvcmError(f"Choose the {name.replace('_', ' ')} column.", name)
        return cls(*(kind(**{f.name: given[f.name] for f in fields(kind) if f.name in given}) for kind in kinds))

    def options(self, changed_only: bool = False) -> dict[str, Any]:
        """Flat, and of JSON's types but for profiles."""
        return {
            f.name: _plain(getattr(part, f.name))
            for part in (self.data, self.smoothing, self.display)
            for f in fields(part)
            if not changed_only or getattr(part, f.name) != f.default
        }

    def showing(self, **display: Any) -> "Request":
        for name in display.keys() & {f.name for part in (self.data, self.smoothing) for f in fields(part)}:
            raise TvcmError(f'"{name}" changes the fit, not how it is shown. Fit again with it.')
        return replace(self, display=Request.of({**self.options(), **display}).display)

    def changed(self, changes: Mapping[str, Any]) -> "Request":
        """With some settings replaced, and without those that the changes would make wrong or would be silenced by."""
        method = changes.get("method", self.smoothing.method)
        dropped: dict[str, Any] = {
            n: None for n, one in SETTINGS.items() if one.follows_method and not one.serves(method)
        }
        if changes.get("family", self.smoothing.family) != "bounded":
            dropped["bounds"] = None
        data = Request.of({**self.options(), **dropped, **changes}).data
        kept = replace(self, display=self.display.carried(self.data, data)).options() | dropped
        if differ(self.data, data, CLOCK):
            kept |= {"bandwidth": None, "grid": None}
        if any(changes.get(name) is not None for name in ("grid", "gamma", "folds")):
            kept["bandwidth"] = None
        if differ(self.data, data, ("covariates",)):
            names = {name for one in data.covariates for name in (one.split(":") if isinstance(one, str) else one)}
            kept["effects"] = [pair for pair in kept["effects"] if {*pair[0].split(":")} <= names]
        return Request.of({**kept, **changes})


def require_known(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            raise TvcmError(f'There is no setting "{name}".' + (f' Did you mean "{close[0]}"?' if close else ""))


def _plain(value: Any) -> Any:
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
