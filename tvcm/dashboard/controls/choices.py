"""What each of the sidebar's lists offers for the present data."""

import contextlib
import itertools
import json

from tvcm.cohort.describe import column_kind, column_levels, qualified_columns, status_values, title_of, wave_patterns
from tvcm.cohort.waves import WAVE
from tvcm.dashboard.state import form
from tvcm.dashboard.state.fields import FIELDS
from tvcm.dashboard.state.form import Form
from tvcm.dashboard.state.uploads import Data
from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.tables.table import Tables
from tvcm.text import count as counted

_BY_WAVE = ("time", "response", "covariates")


def choices(name: str, data: Data, values: Form) -> list[tuple[str, str]]:
    """What a field offers. Its present value is always among them, so that none is lost in silence."""
    tables, covariates = data.tables, values.get("covariates") or []
    present = values.get(name) or []
    offered: list[tuple[str, str]] = []
    with contextlib.suppress(TvcmError):  # Fit will say what is wrong with a column
        if FIELDS[name].kind == "column" or name in ("covariates", "since"):
            offered = _columns(tables, name)
            offered += _id_pairs(tables, values.get("id")) if name == "id" else []
        elif name == "keep":
            offered = [(rule, rule) for rule in data.rules]
        elif name == "event" and values.get("id") and values.get("status"):
            counts = status_values(tables, values["id"], values["status"])[: limits.LEVELS]
            offered = [(value, f"{value} ({counted(count, 'subject')})") for value, count in counts]
        elif name == "interactions":
            offered = [(form.pair(*two), " × ".join(two)) for two in itertools.combinations(covariates, 2)]
        elif name == "categorical":
            offered = [(column, column) for column in covariates if column_kind(tables, column) == "number"]
        elif name == "reference":
            categories = [
                c for c in covariates if c in (values.get("categorical") or []) or column_kind(tables, c) == "text"
            ]
            levels = [(column, level) for column in categories for level in column_levels(tables, column) or ()]
            offered = [(form.pair(*level), ": ".join(level)) for level in levels]
    if FIELDS[name].kind not in ("column", "several"):
        return offered
    joiner = {"interactions": " × ", "reference": ": "}.get(name)
    kept = [present] if isinstance(present, str) else present
    return offered + [(v, joiner.join(json.loads(v)) if joiner else v) for v in kept if v not in dict(offered)]


def _columns(tables: Tables, field: str) -> list[tuple[str, str]]:
    offered = []
    for column in tables.columns if field == "id" else qualified_columns(tables):
        title = title_of(tables, column)
        offered.append((column, f"{column}: {title}" if title else column))
    patterns = wave_patterns(tables) if field in _BY_WAVE else {}
    offered += [(pattern, f"{pattern} (waves: {names[0]} to {names[-1]})") for pattern, names in patterns.items()]
    return offered + [(WAVE, f"{WAVE} (the wave's number)")] * (bool(patterns) and field == "time")


def _id_pairs(tables: Tables, id: str | None) -> list[tuple[str, str]]:
    """With each column of the first table that calls the id otherwise."""
    if not (id and tables.visits.find(id)):
        return []
    columns = next((table.columns for table in tables.by_role().values() if not table.find(id)), [])
    return [(f"{id}|{column}", f"{id}, paired with {column}") for column in columns]
