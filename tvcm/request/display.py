"""The part of a request that says how results are shown."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from tvcm.errors import TvcmError
from tvcm.request import checks
from tvcm.request.data import DataOptions
from tvcm.request.options import setting
from tvcm.request.profiles import Profile, as_profiles
from tvcm.text import printable

Scale = Literal["model", "response"]
Others = Literal["typical", "cohort"]
SCALES: tuple[Scale, ...] = ("model", "response")
MOST_SLICES = 1000
_TERMS = ("covariates", "since", "cause", "categorical", "reference", "keep", "missing", "match_case")
CLOCK = ("time", "event_time", "entry", "time_unit", "recorded_unit", "time_scale")


def _labels(given: Iterable[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    return tuple((str(key), printable(str(label))) for key, label in dict(given).items() if label)


@dataclass(frozen=True)
class Display:
    """What figures and reports show. None of it changes the fit."""

    # fmt: off
    slices: tuple[float, ...] = setting(
        (), "numbers", "Event times, T", "Of the slices.", "Their quartiles, or pooled", metavar="T")
    lived: float | None = setting(
        None, "time", "Window", "Of time before the event. Those who have this long are pooled.",
        "A round time that half lived through")
    level: float = setting(
        0.95, "number", "Confidence level", "Of confidence intervals and simultaneous bands.", "0.95", step="smoothing")
    profiles: tuple[Profile, ...] = setting(
        (), "profiles", "A group", "Its covariates, such as trt=1 albumin=3.5. May be repeated.", flag="profile",
        choices=(("cohort", "Whole cohort"),))
    others: Others = setting(
        "typical", "choice", "Other covariates", "Those that a group leaves out.",
        choices=(("typical", "At their typical value"), ("cohort", "Each subject's own")))
    compare_with: tuple[str, ...] = setting(
        (), "several", "Other measurements",
        "To compare with the response: columns, patterns such as protein_*, or values such as test=Weight.",
        "None", metavar="C")
    response_label: str = setting("", "text", "Name of the response", "For sentences and figures.")
    event_label: str = setting("", "text", "Name of the event", "Such as 'graft failure'.")
    term_labels: tuple[tuple[str, str], ...] = setting((), "mapping", "Names of the terms", "By term.")
    level_labels: tuple[tuple[str, str], ...] = setting((), "mapping", "Names of the levels", "By column=level.")
    data_label: str = setting("", "text", "Name of the data", "Every report and figure carries it.")
    # fmt: on

    def __post_init__(self) -> None:
        slices = list(self.slices) if hasattr(self.slices, "__iter__") else [self.slices]
        if len(slices) > MOST_SLICES:
            raise TvcmError(f"There are {len(slices)} slices. Ask for at most {MOST_SLICES}.", "slices")
        others = [self.compare_with] if isinstance(self.compare_with, str) else self.compare_with
        checked = {
            "slices": tuple(dict.fromkeys(checks.finite_number(T, "slices", "a time above 0", 0) for T in slices)),
            "lived": None if self.lived is None else checks.time_from_zero(self.lived, "lived") or None,
            "level": checks.confidence_level(self.level),
            "profiles": as_profiles(self.profiles),
            "others": checks.choice(self.others, "others", ("typical", "cohort")),
            "response_label": printable(str(self.response_label or "")).strip(),
            "event_label": printable(str(self.event_label or "")).strip(),
            "data_label": printable(str(self.data_label or "")).strip(),
            "compare_with": tuple(dict.fromkeys(map(str, others))),
            "level_labels": _labels(self.level_labels),
            "term_labels": _labels(self.term_labels),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def carried(self, old: DataOptions, new: DataOptions) -> "Display":
        """The labels, profiles and event times that mean for the new roles what they meant for the old."""
        other_terms = differ(old, new, _TERMS)
        other_clock = differ(old, new, CLOCK)
        return Display(
            slices=() if other_clock else self.slices,
            lived=None if other_clock else self.lived,
            level=self.level,
            others=self.others,
            data_label=self.data_label,
            compare_with=self.compare_with,
            level_labels=self.level_labels,
            profiles=() if other_terms or (other_clock and new.since) else self.profiles,
            response_label="" if old.response != new.response else self.response_label,
            event_label="" if differ(old, new, ("event_time", "status", "event")) else self.event_label,
            term_labels=tuple(label for label in self.term_labels if not (other_terms and label[0] == "Intercept")),
        )


def differ(old: DataOptions, new: DataOptions, names: tuple[str, ...]) -> bool:
    return any(getattr(old, name) != getattr(new, name) for name in names)
