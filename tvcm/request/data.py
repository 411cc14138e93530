"""How to read the data: a part of the request. Each field is an argument of `tvcm.fit`, under the same name."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any, Literal, get_args

from tvcm.errors import TvcmError
from tvcm.request.options import setting, settings
from tvcm.text import value_text

Transform = Literal["log", "log1p", "sqrt"]
TimeUnit = Literal["days", "weeks", "months", "years"]
TimeScale = Literal["entry", "age"]
Rounding = Literal["down", "nearest", "up", "exact"]
Comparison = Literal["=", "!=", "<", "<=", ">", ">="]
Rule = tuple[str, Comparison, tuple[str, ...]]

_REQUIRED = ("id", "time", "response", "event_time")
_UNITS = tuple((unit, unit) for unit in get_args(TimeUnit))
_RULE = re.compile(r"(.+?)(<=|>=|!=|==|=|<|>)(.*)", re.DOTALL)


@dataclass(frozen=True)
class DataOptions:
    """How tables become a cohort. Lists, dicts and numbers are accepted, and stored in the forms declared here."""

    # fmt: off
    id: str = setting(MISSING, "column", "Subject id", "Tells people apart.", step="roles")
    time: str = setting(
        MISSING, "column", "Visit time", "Time since entry, or the date. For stays, the first day.", step="roles")
    response: str = setting(
        MISSING, "column", "Response", "The measurement to follow over time, or the total of a stay.", step="model")
    event_time: str = setting(
        MISSING, "column", "Event time", "When the event happened, or follow-up ended.", step="roles")
    status: str | None = setting(
        None, "column", "Status", "Says who had the event.", "None: no event time means censored", step="roles")
    event: tuple[str, ...] = setting(
        (), "several", "Status that means the event", "Everyone else is censored.", step="roles")
    cause: str | None = setting(
        None, "column", "Cause of the event", "Gives a curve for each cause. It may be the status.",
        "None: all events are alike", step="roles")
    recorded_unit: TimeUnit | None = setting(
        None, "choice", "Times are recorded in", "For times that are numbers.", "Not stated", step="roles",
        choices=_UNITS)
    time_unit: TimeUnit | None = setting(
        None, "choice", "Show times in", "The unit of results and bandwidths.", "As recorded; days for dates",
        step="roles", choices=_UNITS)
    time_scale: TimeScale = setting(
        "entry", "choice", "Times are", "With ages people enter late, and the entry date is the date of birth.",
        step="roles", choices=(("entry", "Time since entry"), ("age", "Ages")))
    keep: tuple[Rule, ...] = setting(
        (), "tags", "Keep only rows where", "Rules such as test=Weight or age>=65.", "Every row", step="roles",
        metavar="RULE")

    transform: Transform | None = setting(
        None, "choice", "Transform", "For a measurement. A log suits skewed values.", "None", step="model",
        choices=(("log", "log(y)"), ("log1p", "log(y + 1)"), ("sqrt", "Square root")))
    response_scale: float = setting(
        1, "number", "Divide the response by", "Before the transform: 1000 gives log(y/1000 + 1).", "1", step="model")
    covariates: tuple[str | tuple[str, ...], ...] = setting(
        (), "several", "Covariates", "Columns, and interactions as a:b.", "None: the mean alone", step="model",
        metavar="C")
    categorical: tuple[str, ...] = setting(
        (), "several", "Numbers that are categories", "Such as a stage coded 1 to 4.", "None", step="model",
        metavar="C")
    reference: tuple[tuple[str, str], ...] = setting(
        (), "several", "Reference levels", "The level that a category's others are compared with.",
        "The first in sorted order", step="model", metavar="C=LEVEL")
    since: tuple[str, ...] = setting(
        (), "several", "Second clock", "When an intermediate event came, such as a transplant. Empty if it never did.",
        "None", step="model", metavar="C", methods=("adaptive",), needs="A second clock needs")

    entry: str | None = setting(
        None, "column", "Entry date", "Time is counted from here. For ages, the date of birth.",
        "None: time 0, or the first dated visit", step="shapes")
    weights: str | None = setting(
        None, "column", "Sampling weights", "How many people each subject stands for.", "None: all count alike",
        step="shapes", methods=("adaptive",), needs="Sampling weights need")
    cluster: str | None = setting(
        None, "column", "Cluster", "Such as the hospital, whose subjects are not independent.",
        "None: subjects are independent", step="shapes", methods=("adaptive",), needs="Clusters need")
    stay_end: str | None = setting(
        None, "column", "Last day of a stay", "Spreads each stay's total over its days. Other days are zero.",
        "None: rows are visits", step="shapes")
    sample_days: float | None = setting(
        None, "number", "Share of days to keep", "For stays. 0.05 fits a random 5% of days, faster.", "Every day",
        step="shapes")
    sample_seed: int = setting(
        0, "integer", "Seed of that sample", "The same seed keeps the same days.", "0", step="shapes")
    change_time: str | None = setting(
        None, "column", "Time of a change", "In the table of changes. A value holds until the next.", "None",
        step="shapes")
    interval_start: str | None = setting(
        None, "column", "Start of an interval", "For an event table in start-stop form.", "None, or detected",
        step="shapes")
    rounding: Rounding | None = setting(
        None, "choice", "Rounded times", "Such as ages in completed years. Each is placed within its step.",
        "From the data", step="shapes",
        choices=(("down", "Rounded down"), ("nearest", "To the nearest"), ("up", "Rounded up"), ("exact", "Exact")))
    date_order: Literal["dmy", "mdy"] | None = setting(
        None, "choice", "Order of dates", "Needed only if 03/04 could be March or April.", "From the data",
        step="shapes", choices=(("dmy", "Day first"), ("mdy", "Month first")))
    decimal: Literal[".", ","] | None = setting(
        None, "choice", "Decimal mark", "Needed only if 1,234 could be read both ways.", "From the data",
        step="shapes", choices=((".", "Point: 1.5"), (",", "Comma: 1,5")))
    missing: tuple[str, ...] = setting(
        (), "tags", "Codes for a missing value", "Such as -99, or bili=-99 for one column. NA and . are known.",
        "None more", step="shapes")
    detection_limit: Literal["half", "limit"] | None = setting(
        None, "choice", "Values such as <5", "Results beyond what a laboratory can detect. >5 is read as 5.",
        "None: ask if there are any", step="shapes",
        choices=(("half", "Half the limit: <5 is 2.5"), ("limit", "The limit: <5 is 5")))
    match_case: bool = setting(
        False, "switch", "Letter case matters", "Keeps the categories Aa and AA apart.", step="shapes")

    sheet: str | None = setting(None, "text", "Sheet of the visits", "In a workbook or an R file.")
    subject_sheet: str | None = setting(None, "text", "Sheet of the subjects", "In a workbook or an R file.")
    change_sheet: str | None = setting(None, "text", "Sheet of the changes", "In a workbook or an R file.")
    encoding: str | None = setting(None, "text", "Encoding", "Of text files, such as cp1252.", "From the data")
    # fmt: on

    def __post_init__(self) -> None:
        normal: dict[str, Any] = {
            **{n: _name(getattr(self, n), n) for n, one in _SETTINGS.items() if one.kind in ("column", "text")},
            **{n: _choice(getattr(self, n), n) for n, one in _SETTINGS.items() if one.kind == "choice"},
            **{option: _texts(getattr(self, option), option) for option in ("event", "categorical", "missing")},
            "since": _texts(self.since, "since"),
            "covariates": tuple(_covariate(item) for item in _items(self.covariates)),
            "reference": _references(self.reference),
            "keep": _rules(self.keep),
            "response_scale": _positive(self.response_scale, "response_scale", "The response's scale"),
            "sample_days": None if self.sample_days is None else _share(self.sample_days),
            "sample_seed": _seed(self.sample_seed),
            "match_case": bool(self.match_case),
            "time_scale": _choice(self.time_scale, "time_scale") or "entry",
        }
        for option, value in normal.items():
            object.__setattr__(self, option, value)
        for option in _REQUIRED:
            if normal[option] is None:
                raise TvcmError(f"No column is chosen as the {option.replace('_', ' ')}. Choose one.", option)
        if self.event and self.status is None:
            raise TvcmError("An event value is given without a status column. Choose the column too.", "status")
        if self.sample_days is not None and self.stay_end is None:
            raise TvcmError("Days can be sampled only from stays. Choose the column where a stay ends.", "stay_end")
        if self.stay_end and self.time_scale == "age":
            raise TvcmError(
                "Stays cannot be counted by age: every day from birth to the first stay would count as zero. Use the "
                "time since entry, with age as a covariate.",
                "time_scale",
            )

    @property
    def origin_name(self) -> str:
        """What time is counted from."""
        return "birth" if self.time_scale == "age" else "entry"


_SETTINGS = settings(DataOptions)


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _items(value: Any) -> list[Any]:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if isinstance(value, Mapping):
        return list(value.items())
    if value is None:
        return []
    return list(value) if _is_collection(value) else [value]


def _text(value: object, option: str) -> str:
    if value is None or _is_collection(value):
        raise TvcmError(f"One name or value is expected here, not a {type(value).__name__}.", option)
    return value_text(value)


def _texts(values: object, option: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_text(value, option) for value in _items(values)))


def _name(value: object, option: str) -> str | None:
    return None if value is None else _text(value, option) or None


def _choice(value: object, option: str) -> str | None:
    text = _name(value, option)
    if text is None or (option == "transform" and text.lower() == "none"):
        return None
    allowed = _SETTINGS[option].values
    for choice in allowed:
        if choice in (text.lower(), text.lower() + "s"):
            return choice
    listed = ", ".join(f'"{choice}"' for choice in allowed)
    other_units = (
        " For any other unit, such as cycles or waves, leave it out and give the time and the event time both as "
        "numbers in that unit."
    )
    raise TvcmError(
        f'"{text}" is not a known {option.replace("_", " ")}. Choose one of {listed}.'
        + (other_units if option.endswith("_unit") else ""),
        option,
        [(choice, choice) for choice in allowed],
    )


def _positive(value: Any, option: str, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf:
        raise TvcmError(f"{what} must be a number above 0, not {value!r}.", option)
    return number


def _share(value: object) -> float:
    share = _positive(value, "sample_days", "The share of days to keep")
    if share > 1:
        raise TvcmError(f"The share of days to keep is at most 1, not {share:g}. For 5%, give 0.05.", "sample_days")
    return share


def _seed(value: object) -> int:
    text = value_text(value)
    if not text.isdecimal():
        raise TvcmError(f"The seed must be a whole number, 0 or more, not {value!r}.", "sample_seed")
    return int(text)


def _covariate(item: object) -> str | tuple[str, ...]:
    names = tuple(_text(name, "covariates") for name in _items(item))
    if not names or not all(names):
        raise TvcmError("A covariate has no name. Give a column's name, or leave it out.", "covariates")
    return names if _is_collection(item) else names[0]


def _references(given: object) -> tuple[tuple[str, str], ...]:
    chosen: dict[str, str] = {}
    for item in _items(given):
        pair = item.split("=", 1) if isinstance(item, str) else _items(item)
        if len(pair) != 2:
            raise TvcmError(f'A reference names a column and its level, such as "sex=m", not {item!r}.', "reference")
        column, level = (_text(part, "reference") for part in pair)
        if chosen.setdefault(column, level) != level:
            raise TvcmError(f'Column "{column}" is given two reference levels. Keep one.', "reference")
    return tuple(chosen.items())


def _rules(given: object) -> tuple[Rule, ...]:
    items = _items(given)
    is_lone_rule = len(items) == 3 and isinstance(items[1], str) and items[1] in (*get_args(Comparison), "==")
    rules: dict[tuple[str, Comparison, tuple[str, ...]], tuple[str, ...]] = {}
    for item in [items] if is_lone_rule else items:
        column, comparison, values = _rule(item)
        # Equalities on one column are alternatives, so they share a key; each bound stands alone.
        key = (column, comparison, () if comparison in ("=", "!=") else values)
        rules[key] = tuple(dict.fromkeys(rules.get(key, ()) + values))
    return tuple((column, comparison, values) for (column, comparison, _), values in rules.items())


def _rule(item: object) -> Rule:
    parts: list[Any] = _items(item)
    if isinstance(item, str) and (match := _RULE.fullmatch(item)):
        parts = list(match.groups())
    if len(parts) == 2:
        parts.insert(1, "=")
    if len(parts) != 3 or parts[1] not in (*get_args(Comparison), "=="):
        raise TvcmError(
            f'A rule for keeping rows has a column, a comparison and a value, such as "age>=65", not {item!r}.', "keep"
        )
    column, values = _text(parts[0], "keep"), _texts(parts[2], "keep")
    comparison: Comparison = "=" if parts[1] == "==" else parts[1]
    if not values or (len(values) > 1 and comparison not in ("=", "!=")):
        raise TvcmError(f'The rule on "{column}" has {len(values)} values to compare with. Give one.', "keep")
    return column, comparison, values
