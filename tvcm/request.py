"""Everything a user chose, as one value: as keyword arguments, as a Python call, and as a saved file."""

import difflib
import json
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

from tvcm import settings
from tvcm.errors import TvcmError
from tvcm.profiles import Profile, as_profiles
from tvcm.settings import Smoothing
from tvcm.spec import DataSpec

FORMAT = "tvcm-settings"
FORMAT_VERSION = 1
LARGEST_FILE = 2**20
MOST_SLICES = 1000
TABLES = ("visits", "subject_table", "change_table")
_CLOCK = ("time", "event_time", "entry", "time_unit", "recorded_unit")


@dataclass(frozen=True)
class Display:
    """What figures and reports show. None of it changes an estimate."""

    slices: tuple[float, ...] = ()
    level: float = 0.95
    profiles: tuple[Profile, ...] = ()
    response_label: str = ""
    event_label: str = ""
    term_labels: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        slices = list(self.slices) if hasattr(self.slices, "__iter__") else [self.slices]
        if len(slices) > MOST_SLICES:
            raise TvcmError(f"There are {len(slices)} slices. Ask for at most {MOST_SLICES}.", "slices")
        checked = {
            "slices": tuple(dict.fromkeys(settings.finite_number(T, "slices", "a time above 0", 0) for T in slices)),
            "level": settings.confidence_level(self.level),
            "profiles": as_profiles(self.profiles),
            "response_label": str(self.response_label or "").strip(),
            "event_label": str(self.event_label or "").strip(),
            "term_labels": tuple((str(term), str(label)) for term, label in dict(self.term_labels).items() if label),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def carried(self, old: DataSpec, new: DataSpec) -> "Display":
        """The labels, profiles and event times that mean for the new roles what they meant for the old."""
        other_terms = _differ(old, new, ("covariates", "categorical", "reference", "keep", "missing", "match_case"))
        return Display(
            slices=() if _differ(old, new, _CLOCK) else self.slices,
            level=self.level,
            profiles=() if other_terms else self.profiles,
            response_label="" if old.response != new.response else self.response_label,
            event_label="" if _differ(old, new, ("event_time", "status", "event")) else self.event_label,
            term_labels=tuple(label for label in self.term_labels if not (other_terms and label[0] == "Intercept")),
        )


def _differ(old: DataSpec, new: DataSpec, names: tuple[str, ...]) -> bool:
    return any(getattr(old, name) != getattr(new, name) for name in names)


@dataclass(frozen=True)
class Request:
    data: DataSpec
    smoothing: Smoothing = field(default_factory=Smoothing)
    display: Display = field(default_factory=Display)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Request":
        """From flat keyword arguments. None means the default."""
        kinds: tuple[Any, ...] = (DataSpec, Smoothing, Display)
        known = {f.name: f for kind in kinds for f in fields(kind)}
        for name in options.keys() - known.keys():
            close = difflib.get_close_matches(name, known, 1)
            raise TvcmError(f'There is no setting "{name}".' + (f' Did you mean "{close[0]}"?' if close else ""))
        given = {name: value for name, value in options.items() if value is not None}
        for name, spec in known.items():
            if spec.default is MISSING and name not in given:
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
        data = Request.of({**self.options(), **changes}).data
        kept = replace(self, display=self.display.carried(self.data, data)).options()
        if _differ(self.data, data, _CLOCK):
            kept |= {"bandwidth": None, "grid": None}
        if any(changes.get(name) is not None for name in ("grid", "gamma", "folds")):
            kept["bandwidth"] = None
        return Request.of({**kept, **changes})

    def python_call(self, files: Mapping[str, str]) -> str:
        options = Request(self.data, self.smoothing).options(changed_only=True)
        if "reference" in options:
            options["reference"] = dict(options["reference"])
        if self.data.covariates:  # a tuple, not a list, marks an interaction to the eye
            options["covariates"] = list(self.data.covariates)
        tables = {name: files[name] for name in TABLES[1:] if name in files}
        arguments = [repr(files["visits"]), *(f"{name}={value!r}" for name, value in {**tables, **options}.items())]
        level = "" if self.display.level == 0.95 else f", level={self.display.level!r}"
        lines = ["import tvcm", "", "fit = tvcm.fit(", *(f"    {argument}," for argument in arguments), ")"]
        return "\n".join([*lines, *(f"fit.slice({T!r}{level})" for T in self.display.slices)])


def _plain(value: Any) -> Any:
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def dump(request: Request, checksums: Mapping[str, str]) -> str:
    """Defaults are written out too, so that the file means the same if one ever changes."""
    options = request.options()
    options["profiles"] = [{"name": p.name, "values": dict(p.values)} for p in request.display.profiles]
    saved = {"format": FORMAT, "format_version": FORMAT_VERSION, "checksums": dict(checksums), "settings": options}
    return json.dumps(saved, indent=2, ensure_ascii=False, default=lambda number: number.item()) + "\n"


def load(content: bytes) -> tuple[Request, dict[str, str]]:
    """The request and the checksums of the tables it was saved with."""
    remedy = "Choose a settings file that tvcm saved."
    try:
        saved = json.loads(content) if len(content) <= LARGEST_FILE else None
    except (ValueError, RecursionError):
        saved = None
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise TvcmError(f"This is not a tvcm settings file, or it is cut off. {remedy}")
    if saved.get("format_version") != FORMAT_VERSION:
        raise TvcmError(
            f"These settings have format version {saved.get('format_version')}, and this tvcm reads version "
            f"{FORMAT_VERSION}. Upgrade tvcm."
        )
    try:
        options = dict(saved["settings"])
        options["profiles"] = [Profile(tuple(p["values"].items()), str(p["name"])) for p in options.get("profiles", [])]
        return Request.of(options), {str(table): str(checksum) for table, checksum in saved["checksums"].items()}
    except (KeyError, TypeError, ValueError, AttributeError):
        raise TvcmError(f"This settings file is damaged. {remedy}") from None


def checksum_warnings(saved: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    found = []
    for table in TABLES:
        before, after, name = saved.get(table, ""), now.get(table, ""), table.replace("_", " ")
        if before and after and before.partition(":")[0] != after.partition(":")[0]:
            found.append(f"The checksum of the {name} cannot be compared: one is of a file, the other of a DataFrame.")
        elif before != after:
            found.append(f"These settings were saved with other data: the checksum of the {name} differs.")
    return found
