"""The rail's settings: their labels and help, and how their values become a request and back."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from tvcm.cohort.describe import default_event
from tvcm.cohort.roles import guess_roles
from tvcm.dashboard.state.uploads import Data
from tvcm.errors import TvcmError
from tvcm.request.display import Display
from tvcm.request.request import Request
from tvcm.request.smoothing import Smoothing

Form = dict[str, Any]
Kind = Literal["column", "choice", "several", "tags", "number", "text", "switch"]

_UNITS = tuple((unit, unit) for unit in ("days", "weeks", "months", "years"))
METHOD_CHOICES = (("paper", "Paper's method"), ("corrected", "Corrected method"))


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    label: str
    help: str
    empty: str = ""  # what no value means; a field without this needs one
    choices: tuple[tuple[str, str], ...] = ()


ROLES = (
    Field("id", "column", "Subject id", "Tells people apart."),
    Field("time", "column", "Visit time", "Time since entry, or the date. For stays, the first day."),
    Field("event_time", "column", "Event time", "When the event happened, or follow-up ended."),
    Field("status", "column", "Status", "Says who had the event.", "None: no event time means censored"),
    Field("event", "several", "Status that means the event", "Everyone else is censored and left out.", "Choose"),
    Field("recorded_unit", "choice", "Times are recorded in", "For times that are numbers.", "Not stated", _UNITS),
    Field(
        "time_unit",
        "choice",
        "Show times in",
        "The unit of axes and bandwidths.",
        "As recorded; days for dates",
        _UNITS,
    ),
    Field(
        "keep",
        "tags",
        "Keep only rows where",
        "Rules such as test=Weight or age>=65. Press Enter after each.",
        "Every row",
    ),
)
SHAPES = (
    Field("entry", "column", "Entry date", "Time is counted from here.", "None: time 0, or the first dated visit"),
    Field(
        "stay_end",
        "column",
        "Last day of a stay",
        "Spreads each stay's total over its days. Other days are zero.",
        "None: rows are visits",
    ),
    Field(
        "sample_days",
        "number",
        "Share of days to keep",
        "For stays. 0.05 fits a random 5% of days, faster.",
        "Every day",
    ),
    Field("sample_seed", "number", "Seed of that sample", "The same seed keeps the same days.", "0"),
    Field(
        "change_time", "column", "Time of a change", "In the table of changes. A value holds until the next.", "None"
    ),
    Field(
        "interval_start",
        "column",
        "Start of an interval",
        "For an event table in start-stop form.",
        "None, or detected",
    ),
    Field(
        "date_order",
        "choice",
        "Order of dates",
        "Needed only if 03/04 could be March or April.",
        "From the data",
        (("dmy", "Day first"), ("mdy", "Month first")),
    ),
    Field(
        "decimal",
        "choice",
        "Decimal mark",
        "Needed only if 1,234 could be read both ways.",
        "From the data",
        ((".", "Point: 1.5"), (",", "Comma: 1,5")),
    ),
    Field(
        "missing",
        "tags",
        "Codes for a missing value",
        "Such as -99, or bili=-99 for one column. NA and . are known.",
        "None more",
    ),
    Field("match_case", "switch", "Letter case matters", "Keeps the categories Aa and AA apart."),
)
MODEL = (
    Field("response", "column", "Response", "The measurement to follow over time."),
    Field(
        "transform",
        "choice",
        "Transform",
        "A log suits skewed values. Use log(y + 1) if there are zeros.",
        "None",
        (("log", "log(y)"), ("log1p", "log(y + 1)"), ("sqrt", "Square root")),
    ),
    Field(
        "response_scale", "number", "Divide the response by", "Before the transform: 1000 gives log(y/1000 + 1).", "1"
    ),
    Field(
        "covariates",
        "several",
        "Covariates",
        "Each gets an effect that changes with both times.",
        "None: the mean alone",
    ),
    Field("interactions", "several", "Interactions", "Lets one covariate's effect depend on another.", "None"),
    Field("categorical", "several", "Numbers that are categories", "Such as a stage coded 1 to 4.", "None"),
    Field(
        "reference",
        "several",
        "Reference levels",
        "The level that a category's others are compared with.",
        "The first in sorted order",
    ),
)
SMOOTHING = (
    Field(
        "method",
        "choice",
        "Method",
        "The corrected method removes most of the bias near the event, so its intervals hold more often.",
        "",
        METHOD_CHOICES,
    ),
    Field(
        "grid",
        "text",
        "Bandwidth grid",
        "The window widths to try: a list such as 100, 200, 400, or a range such as 100 to 1000.",
        "From the data",
    ),
    Field("folds", "number", "Folds", "Subjects are split this many ways to score each bandwidth.", "5"),
    Field(
        "gamma",
        "number",
        "Undersmoothing exponent γ",
        "The paper's method shrinks the chosen bandwidth by n^(−γ), for less bias and more noise.",
        "0.05",
    ),
    Field("level", "number", "Confidence level", "Of intervals and bands. It applies at once.", "0.95"),
    Field(
        "bandwidth",
        "number",
        "Fixed bandwidth",
        "Used as given, in the unit shown. It turns off the grid, the folds and γ.",
        "None: search the grid",
    ),
    Field("seed", "number", "Seed of the folds", "The same seed gives the same split.", "0"),
    Field("exact", "switch", "Exact sums only", "Forbids the binned shortcut in large searches. Slower."),
)
STEPS = {"data": ROLES + SHAPES, "model": MODEL, "smoothing": SMOOTHING}
FIELDS = {field.name: field for step in STEPS.values() for field in step}


def pair(*parts: str) -> str:
    """Several names as one value of a control."""
    return json.dumps(parts)


def number(value: Any) -> Any:
    """A number box gives text while its content is empty, or such as "0.50"."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value or None


def guessed(data: Data) -> Form:
    form: Form = {field.name: field.default for field in fields(Smoothing)} | {"level": Display.level}
    form |= guess_roles(data.tables)
    return form | {"event": obvious_event(data, form)}


def for_new_data(data: Data, earlier: Data, form: Form) -> Form:
    """Fresh guesses. What the user chose stays, if the visits have the same columns as before."""
    fresh = guessed(data)
    if earlier.example or data.tables.visits.columns != earlier.tables.visits.columns:
        return fresh
    before = guessed(earlier)
    chosen = {name: value for name, value in form.items() if _blank_as_none(value) != _blank_as_none(before.get(name))}
    if "status" not in chosen and fresh["status"] != before["status"]:
        chosen.pop("event", None)  # it was a value of another column
    return fresh | chosen


def _blank_as_none(value: Any) -> Any:
    return None if value in ("", []) else value


def obvious_event(data: Data, form: Form) -> list[str]:
    try:
        event = (
            default_event(data.tables, form["id"], form["status"]) if form.get("id") and form.get("status") else None
        )
    except TvcmError:  # Fit will say what is wrong
        return []
    return [] if event is None else [event]


def to_request(form: Mapping[str, Any], data: Data) -> Request:
    options = {name: number(value) if FIELDS[name].kind == "number" else value for name, value in form.items()}
    covariates = list(options.get("covariates") or [])
    interactions = [json.loads(value) for value in options.pop("interactions", None) or []]
    used = {*covariates, *(name for names in interactions for name in names)}
    references = [json.loads(value) for value in options.get("reference") or []]
    options |= {
        "covariates": covariates + interactions,
        "categorical": [name for name in options.get("categorical") or [] if name in used],
        "reference": [choice for choice in references if choice[0] in used],
        "event": options.get("event") if options.get("status") else None,
        "keep": [_rule(text, data.tables.columns) for text in options.get("keep") or []],
        "grid": _grid(options.get("grid") or ""),
    }
    return Request.of({**options, **data.file_options})


def from_request(request: Request, columns: Sequence[str]) -> Form:
    form = {name: value for name, value in request.options().items() if name in FIELDS}
    groups = [
        ([item] if item in columns else item.split(":")) if isinstance(item, str) else item
        for item in form["covariates"]
    ]
    return form | {
        "covariates": [group[0] for group in groups if len(group) == 1],
        "interactions": [pair(*group) for group in groups if len(group) > 1],
        "reference": [pair(*choice) for choice in form["reference"]],
        "keep": [f"{column}{comparison}{value}" for column, comparison, values in form["keep"] for value in values],
        "grid": ", ".join(repr(h).removesuffix(".0") for h in form["grid"] or ()),
    }


def _rule(text: str, columns: Sequence[str]) -> str | tuple[str, ...]:
    """A column's own name may hold = or <, so known names are tried first."""
    for column in sorted(columns, key=len, reverse=True):
        if match := re.fullmatch(re.escape(column) + r"\s*(<=|>=|!=|==|=|<|>)(.*)", text):
            return (column, *match.groups())
    return text


def _grid(text: str) -> list[float] | None:
    try:
        if re.search(r",\d", text) and (re.search(r"[\s;]", text.strip()) or text.count(",") == 1):
            raise ValueError  # "1,500" and "0,5; 1" must not be read as longer lists
        if span := re.fullmatch(r"\s*(\S+)\s+to\s+(\S+)\s*", text):
            low, high = map(float, span.groups())
            return np.geomspace(low, high, 21).tolist() if 0 < low < high < np.inf else [min(low, high, 0)]
        return [float(word) for word in re.split(r"[\s,;]+", text) if word] or None
    except ValueError:
        raise TvcmError(
            f'The grid "{text}" cannot be read. Write a list such as 0.5, 1, 2 or a range such as 100 to 1000, with '
            "decimal points and no thousands separators.",
            "grid",
        ) from None
