"""The values of the sidebar's settings: first guesses, and how they become a request and back."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from tvcm.cohort.cohort import Covariate
from tvcm.cohort.describe import default_event, guess_family, status_values
from tvcm.cohort.roles import guess_roles
from tvcm.cohort.subjects import status as status_codes
from tvcm.dashboard.state.fields import FIELDS
from tvcm.dashboard.state.uploads import Data
from tvcm.errors import TvcmError
from tvcm.request.display import Display
from tvcm.request.notes import Remedy
from tvcm.request.profiles import Profile
from tvcm.request.request import SETTINGS, Request
from tvcm.request.smoothing import Family, Smoothing
from tvcm.text import fold, quote

Form = dict[str, Any]
_NUMBERS = {name for name, field in FIELDS.items() if field.is_number}


def pair(*parts: str) -> str:
    """Several names as one value of a control."""
    return json.dumps(parts)


def number(value: Any) -> Any:
    """What a number box holds, such as "0.50" or "1/20". Other text is passed on, to be refused in its own words."""
    if not isinstance(value, str):
        return value
    top, slash, bottom = value.replace("−", "-").partition("/")
    try:
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        return value.strip() or None


def guessed(data: Data, id: str | None = None) -> Form:
    form: Form = {field.name: field.default for field in fields(Smoothing)} | {"level": Display.level}
    form |= guess_roles(data.tables, id)
    return form | {"event": obvious_event(data, form), "method": "adaptive", "family": likely_family(data, form)}


def for_new_id(data: Data, before: Form, now: Form) -> Form:
    """The roles that were guessed beside a wrong id, guessed again. Those that the user chose stay."""
    old = guess_roles(data.tables, before.get("id"))
    new = guess_roles(data.tables, now["id"])
    return {role: column for role, column in new.items() if now.get(role) in (old[role], now["id"])}


def likely_family(data: Data, form: Form) -> Family:
    try:
        if form.get("response") and not form.get("transform"):
            return guess_family(data.tables, form["response"], bool(form.get("stay_end")))
    except TvcmError:  # Fit will say what is wrong
        pass
    return "gaussian"


def differs(name: str, one: Any, other: Any) -> bool:
    """Whether two values of a control mean different things."""
    if name in _NUMBERS:
        one, other = number(one), number(other)
    return _blank_as_none(one) != _blank_as_none(other)


def _blank_as_none(value: Any) -> Any:
    return None if value in ("", [], ()) else value


def obvious_event(data: Data, form: Form) -> list[str]:
    try:
        event = (
            default_event(data.tables, form["id"], form["status"]) if form.get("id") and form.get("status") else None
        )
    except TvcmError:  # Fit will say what is wrong
        return []
    return [] if event is None else [event]


def kinds_of_event(data: Data, form: Form) -> list[str]:
    """The status values that could each be a cause, if there are several: those chosen, or all but censoring."""
    status = form.get("status")
    if not (status and form.get("id")) or form.get("cause"):
        return []
    if len(chosen := form.get("event") or []) > 1:
        return list(chosen)
    try:
        values = [value for value, _ in status_values(data.tables, form["id"], status)]
    except TvcmError:  # Fit will say what is wrong
        return []
    kinds = [value for value in values if status_codes.obvious_event(status, [value]) != []]
    # If no value plainly means censoring, only the user can say which are events.
    return kinds if 1 < len(kinds) < len(values) else []


def profile(covariates: Sequence[Covariate], values: Sequence[Any], name: str = "") -> Profile:
    """From the values of a control for each covariate."""
    pairs = zip(covariates, values, strict=True)
    return Profile(tuple((c.name, value if c.levels else number(value)) for c, value in pairs), name)


def to_request(form: Mapping[str, Any], data: Data) -> Request:
    options = {name: number(value) if name in _NUMBERS else value for name, value in form.items()}
    covariates = list(options.get("covariates") or [])
    interactions = [json.loads(value) for value in options.pop("interactions", None) or []]
    used = {*covariates, *(name for names in interactions for name in names)}
    references = [json.loads(value) for value in options.get("reference") or []]
    options |= {
        "covariates": covariates + interactions,
        "categorical": [name for name in options.get("categorical") or [] if name in used],
        "reference": [choice for choice in references if choice[0] in used],
        "event": options.get("event") if options.get("status") else None,
        "keep": [read_rule(text, data.tables.columns) for text in options.get("keep") or []],
        "grid": read_grid(options.get("grid") or ""),
        "bounds": read_bounds(options.get("bounds") or "") if options.get("family") == "bounded" else None,
    }
    if options.get("id") and options["id"] == options.get("response"):
        raise TvcmError(f"{quote(options['id'])} is both the id and the response. Choose another.", "response")
    options["effects"] = [(name, kind) for name, kind in form.get("effects") or () if has_effect(name, used)]
    # What the method would refuse waits in the sidebar until it is chosen again.
    options |= {name: None for name, one in SETTINGS.items() if one.needs and not one.serves(options.get("method"))}
    return Request.of({**options, **data.file_options})


def has_effect(name: str, covariates: Collection[str]) -> bool:
    """Whether a covariate or an interaction of this name is made of these."""
    return name in covariates or {*map(fold, name.split(":"))} <= {*map(fold, covariates)}


def remedied(form: Form, data: Data, remedy: Remedy) -> Form:
    changes = dict(remedy.changes)
    mended = from_request(Request.of({**to_request(form, data).options(), **changes}), data.tables.columns)
    return form | {name: mended[name] for name in changes}


def from_request(request: Request, columns: Sequence[str]) -> Form:
    form = {name: value for name, value in request.options().items() if name in FIELDS or name == "effects"}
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
        "bounds": " to ".join(repr(bound).removesuffix(".0") for bound in form["bounds"] or ()),
    }


def read_rule(text: str, columns: Sequence[str]) -> str | tuple[str, ...]:
    """A column's own name may hold = or <, so known names are tried first."""
    for column in sorted(columns, key=len, reverse=True):
        if match := re.fullmatch(re.escape(column) + r"\s*(<=|>=|!=|==|=|<|>)(.*)", text):
            return (column, *match.groups())
    return text


def read_bounds(text: str) -> list[Any] | None:
    """Such as "0 to 30", "0, 30" or "0-30"."""
    if not text.strip():
        return None
    bounds = [number(word) for word in re.split(r"\s+(?:to|and|[-–])\s+|[,;]\s*|(?<=\d)[-–]|\s+", text.strip())]
    if len(bounds) != 2 or not all(isinstance(bound, float) for bound in bounds):
        raise TvcmError(f'The floor and ceiling "{text}" cannot be read. Write them as 0 to 30.', "bounds")
    return bounds


def _may_hold_decimal_commas(text: str) -> bool:
    """Such as "1,500", "0,5; 1" or "1,5,2,5", which must not be read as longer lists."""
    if not re.search(r",\d", text):
        return False
    if re.search(r"[\s;]", text.strip()):
        return True
    parts = [float(part) for part in text.split(",") if part]
    return "." not in text and (len(parts) % 2 == 0 or parts != sorted(set(parts)))


def read_grid(text: str) -> list[float] | None:
    try:
        if _may_hold_decimal_commas(text):
            raise ValueError
        if span := re.fullmatch(r"\s*(\S+)\s+to\s+(\S+)\s*", text):
            low, high = map(float, span.groups())
            return np.geomspace(low, high, 21).tolist() if 0 < low < high < np.inf else [min(low, high, 0)]
        return [float(word) for word in re.split(r"[\s,;]+", text) if word] or None
    except ValueError:
        raise TvcmError(
            f'The grid "{text}" cannot be read. Write a list such as 0.5, 1, 2 or a range such as 100 to 1000, with '
            "decimal points, a space after each comma and no thousands separators.",
            "grid",
        ) from None
