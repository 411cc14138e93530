"""The fits of one set of data: what changed at each, and whether two may share a chart."""

from dataclasses import dataclass, replace
from typing import Any

from tvcm.analysis.fitted_model import FittedModel
from tvcm.dashboard.state import naming
from tvcm.report.words import methods
from tvcm.request.data import DataOptions
from tvcm.request.display import CLOCK, Display, Scale, differ
from tvcm.request.request import SETTINGS, Request
from tvcm.request.smoothing import Smoothing
from tvcm.tables.table import Tables

MOST_FITS = 30
_HELD_ROWS = 2_000_000  # over all the fits that are out of sight. Others are fitted again when they are wanted
_MOST_CHANGES = 3


@dataclass(eq=False)
class Entry:
    number: int
    change: str  # from the fit that was shown before it
    asked: Request  # as the sidebar gave it, with the display that it last had
    smoothing: Smoothing  # as used: the default grid may have been extended
    fitted: FittedModel | None = None
    picked: float = 0.0  # the T that it last showed
    is_saved: bool = False  # in a project file, or as an example

    @property
    def title(self) -> str:
        return f"Fit {self.number}"


class History:
    def __init__(self, entries: tuple[Entry, ...] = ()) -> None:
        self.entries = entries
        self.beside: Entry | None = None  # it always has its results

    def find(self, number: object) -> Entry | None:
        return next((entry for entry in self.entries if entry.number == number), None)

    def record(self, asked: Request, fitted: FittedModel, before: Request | None) -> Entry:
        """A fit that was made before keeps its number."""
        entry = next((one for one in self.entries if _of_the_fit(one.asked) == _of_the_fit(asked)), None)
        if entry is None:
            number = max((one.number for one in self.entries), default=0) + 1
            entry = Entry(number, what_changed(before, asked), asked, fitted.smoothing)
            recent = self.entries[1 - MOST_FITS :]
            self.entries = (*(one for one in self.entries if one in recent or one is self.beside), entry)
        entry.asked, entry.smoothing, entry.fitted = asked, fitted.smoothing, fitted
        rows = 0
        for one in reversed(self.entries):
            if one.fitted and one not in (entry, self.beside):
                rows += one.fitted.cohort.account.rows_used
                one.fitted = one.fitted if rows <= _HELD_ROWS else None
        return entry


def _of_the_fit(request: Request) -> Request:
    return replace(request, display=Display())


def what_changed(before: Request | None, now: Request) -> str:
    if before is None:
        return "The first fit"
    old, new = _of_the_fit(before).options(), _of_the_fit(now).options()
    changes = [_change(name, old[name], new[name]) for name in new if old[name] != new[name]]
    rest = len(changes) - _MOST_CHANGES
    return "; ".join(changes[:_MOST_CHANGES] + [f"and {rest} more"] * (rest > 0))


def _change(name: str, old: Any, new: Any) -> str:
    setting = SETTINGS[name]
    if name == "method":
        return dict(setting.choices)[new]
    if name == "covariates":
        moves = (("added", [c for c in new if c not in old]), ("dropped", [c for c in old if c not in new]))
        said = ", ".join(f"{verb} {_text(names, ', ')}" for verb, names in moves if names)
        return f"Covariates: {said or 'in another order'}"
    words = dict(setting.choices).get(new, "") if isinstance(new, str) else ""
    return f"{setting.label}: {words or _text(new, ', ') or setting.empty.partition(':')[0].lower()}"


def _text(value: Any, joiner: str = " ") -> str:
    if isinstance(value, list):
        parts = [_text(one) for one in value]
        return joiner.join(parts if len(parts) <= 5 else [parts[0], "…", parts[-1]])
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value)


def _same_response(one: DataOptions, two: DataOptions, tables: Tables) -> bool:
    """In a long table, the rules for keeping rows choose the measurement."""
    if one.response != two.response:
        return False
    return one.keep == two.keep or naming.response_label(tables, one) == naming.response_label(tables, two)


def _same_event(one: DataOptions, two: DataOptions) -> bool:
    return not differ(one, two, ("event_time", "status")) and set(one.event) == set(two.event)


def named_as_now(entry: Entry, now: Request, tables: Tables) -> Display:
    """The present names, window and times. Only where they do not apply to the entry's fit has it its own."""
    own = entry.asked.display
    data = entry.asked.data
    display = now.display.carried(now.data, data)
    display = replace(
        display,
        profiles=display.profiles or own.profiles,
        response_label=(now.display if _same_response(now.data, data, tables) else own).response_label,
        event_label=(now.display if _same_event(now.data, data) else own).event_label,
    )
    if differ(now.data, data, CLOCK):
        display = replace(display, slices=own.slices, lived=own.lived)
    if differ(now.data, data, ("covariates", "categorical", "reference", "keep")):
        intercept = tuple(label for label in own.term_labels if label[0] == "Intercept")
        display = replace(display, term_labels=display.term_labels + intercept)
    return display


def comparable(
    beside: Entry | None, fitted: FittedModel, by_profile: bool, scale: Scale
) -> tuple[FittedModel | None, list[str]]:
    """The fit to draw dashed, if any, and what to say about it."""
    if beside is None or (other := beside.fitted) is None or other is fitted:
        return None, []
    one, two = other.cohort.data, fitted.cohort.data
    if differ(one, two, ("stay_end", *CLOCK)) or not _same_response(one, two, fitted.cohort.tables):
        return None, [f"{beside.title} is not drawn: it has another response, or other times."]
    if not _same_event(one, two):
        return None, [f"{beside.title} is not drawn: it is of another event."]
    same_link = other.link == fitted.link and other.cohort.bounds == fitted.cohort.bounds
    same_scale = same_link and not differ(one, two, ("transform", "response_scale"))
    if not (same_scale or (by_profile and scale == "response")):
        return None, [f"{beside.title} is on another scale. To compare the two, show groups in the response's units."]
    terms = ", ".join(term.name for term in other.cohort.terms)
    measure = f" It shows: {other.measures[0].name}." * (other.measures[0].of != fitted.measures[0].of)
    subjects = other.cohort.account.subjects_used
    what = f"Dashed, without confidence intervals: fit {beside.number}, of {subjects:,} subjects on {terms}."
    return other, [f"{what} {methods.sentence(other)}{measure}"]
