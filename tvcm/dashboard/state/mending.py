"""What is kept when a table is uploaded again, and how the visitor is told."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tvcm.cohort.describe import qualified_columns, wave_patterns
from tvcm.cohort.waves import WAVE
from tvcm.dashboard.state import form
from tvcm.dashboard.state.fields import FIELDS
from tvcm.dashboard.state.form import Form
from tvcm.dashboard.state.prompts import TABLE_WORDS
from tvcm.dashboard.state.uploads import Data
from tvcm.text import fold, quote

_OF_COLUMNS = ("covariates", "since", "categorical", "interactions", "reference", "effects", "keep", "missing")


def is_mended(data: Data, earlier: Data) -> bool:
    """Whether these visits continue the earlier analysis: the same file's name, or most of the same columns."""
    if earlier.example:
        return False
    if data.sources["visits"].name == earlier.sources["visits"].name:
        return True
    before = earlier.tables.visits.columns
    return 2 * sum(data.tables.visits.find(name) is not None for name in before) > len(before)


def with_other_tables(data: Data, earlier: Data) -> tuple[Data, list[str]]:
    """New visits keep the other tables only if they are mended ones, so that no other cohort is joined to them."""
    others = {role: source for role, source in earlier.sources.items() if role not in data.sources}
    if earlier.example or not others:
        return data, []
    named = " and ".join(f"{TABLE_WORDS[role]}, {quote(source.name)}," for role, source in others.items())
    if not is_mended(data, earlier):
        return data, [f"The table of {named} was taken away, because these visits have other columns."]
    remark = f"The table of {named} stays joined to these visits. Replace or remove it if it is of another cohort."
    return replace(data, sources={**data.sources, **others}, rules=()), [remark]


def carried_form(data: Data, earlier: Data, values: Form) -> tuple[Form, list[str]]:
    """Every setting whose column is still there, fresh guesses for the rest, and a remark on what was dropped."""
    if earlier.example:
        return form.guessed(data), []
    is_same_study = is_mended(data, earlier)
    has_id = is_same_study and values.get("id") and data.tables.visits.find(values["id"])
    fresh = form.guessed(data, values["id"] if has_id else None)
    guessed_before = form.guessed(earlier)
    spelling = _spelling_in(data)
    kept: Form = {}
    dropped: list[str] = []
    for name, value in values.items():
        was_chosen = form.differs(name, value, guessed_before.get(name))
        # A guess that the user has let stand is as good as a choice. One that was missing may now be made.
        if not was_chosen and not (is_same_study and value and _is_column(name)):
            continue
        if not (is_same_study or _is_column(name) or name in _OF_COLUMNS):  # a unit, say, was true of other data
            dropped += [FIELDS[name].label] if name in FIELDS and name != "event" else []
            continue
        found, lost = _surviving(name, value, spelling, earlier)
        if lost and name in FIELDS:
            now = f" (now {quote(fresh[name])})" if _is_column(name) and fresh.get(name) else ""
            dropped.append(f"{FIELDS[name].label}: {', '.join(lost)}{now}")
        if found or not lost:
            kept[name] = found
    carried = fresh | kept
    if fold(carried.get("status") or "") != fold(values.get("status") or ""):
        carried["event"] = form.obvious_event(data, carried)  # it was a value of another column
    elif values.get("event"):
        carried["event"] = values["event"]
    if fold(carried.get("response") or "") != fold(values.get("response") or ""):
        if carried.get("transform"):
            dropped.append(f"{FIELDS['transform'].label}: {carried['transform']}")
            carried["transform"] = None
        kept.pop("family", None)
        carried["bounds"] = ""
    if "family" not in kept:
        carried["family"] = form.likely_family(data, carried)
    if not dropped:
        return carried, []
    return carried, [f"These settings do not suit the new data, and were dropped. {'; '.join(dropped)}."]


def _is_column(name: str) -> bool:
    return name in FIELDS and FIELDS[name].kind == "column"


def _spelling_in(data: Data) -> Callable[[str], str | None]:
    """A column's name as the new tables have it, or None."""
    tables = data.tables
    patterns = wave_patterns(tables)
    known = [*qualified_columns(tables), *patterns, *([WAVE] if patterns else [])]
    by_fold = {fold(name): name for name in known}
    return lambda name: name if name in known else by_fold.get(fold(name))


def _surviving(name: str, value: Any, spelling: Callable[[str], str | None], earlier: Data) -> tuple[Any, list[str]]:
    """What is left of a setting's value, and words for what is not."""

    def one(item: Any) -> Any:
        if name == "id" and "|" in item and not spelling(item):  # it has another name in another table
            return "|".join(filter(None, map(spelling, item.split("|")))) or None
        if _is_column(name) or name in ("covariates", "since", "categorical"):
            return spelling(item)
        if name == "interactions":
            columns = [spelling(column) for column in json.loads(item)]
            return form.pair(*filter(None, columns)) if all(columns) else None
        if name == "reference":
            column, level = json.loads(item)
            return form.pair(found, level) if (found := spelling(column)) else None
        if name == "effects":
            columns = [spelling(item[0])] if spelling(item[0]) else [spelling(part) for part in item[0].split(":")]
            return [":".join(filter(None, columns)), item[1]] if all(columns) else None
        rule = form.read_rule(item, qualified_columns(earlier.tables))
        return item if isinstance(rule, str) or spelling(rule[0]) else None

    if not value:
        return value, []
    if _is_column(name):
        return one(value), [] if one(value) else [value]
    if name not in _OF_COLUMNS:
        return value, []
    lost = [item for item in value if one(item) is None]
    if name in ("interactions", "reference"):
        lost = [" and ".join(json.loads(item)) for item in lost]
    return [one(item) for item in value if one(item) is not None], lost
