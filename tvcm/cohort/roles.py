"""A first guess at which column plays which role, from names and the first rows. The user has the last word."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tvcm.cohort.waves import WAVE, find_patterns, stack_pattern
from tvcm.errors import TvcmError
from tvcm.tables.column import Column, Kind
from tvcm.tables.table import Table, Tables
from tvcm.text import words

_SAMPLE_ROWS = 5000
_UNIT = r"(day|week|month|year|yr)s?"
_WHEN = rf"(time|date|dt|{_UNIT})"
_ENTRY = r"(entry|entered|enrol+(ment|ed)?|inclusion|index|baseline|randomi[sz](ation|ed)|rand)"
# For each role, patterns from best to worst. They match a name's words, joined by single spaces.
_NAMES = {
    "id": (
        r"usubjid|((subject|subj|patient|pat|pt|person|participant|bene|member) ?)?id",
        r"(subject|subj|patient|person|participant)( ?(no|nr|num|number|code))?|(pat|pt) ?(no|nr|num)|pid|mrn|rid",
        r".* id|id .*|num|no|nr|.*id",
    ),
    "status": (
        r"died|dead|death|deceased|dthfl|(vital|death|event) ?status",
        r"status|fu ?stat|failure|failed|delta|state|outcome",
        r"event|cnsr|cens(or(ed)?)?|alive|d",
        r".*\b(status|died|dead|death|event|censored)\b.*",
    ),
    "event_time": (
        rf"(fu|follow ?up|surv(ival)?|event|death|os|s) ?{_WHEN}( {_UNIT})?|dod|dthdt|{_WHEN} (of|to) (death|event)",
        rf"(end|exit|last)( ?{_WHEN})?|surv(ival)?|follow ?up|fu|tte|rfendt|t ?(death|event|end)",
        rf".*\b(death|died|surv\w*|follow ?up|fu|exit|end)\b.*|{_WHEN}|t",
        rf"t? ?stop|{_WHEN} ?[12]",
    ),
    "entry": (
        rf"{_ENTRY}( ?{_WHEN})?|trtsdt|rfstdtc?|{_WHEN} ?(of )?{_ENTRY}",
        rf".*\b({_ENTRY} {_WHEN}|{_WHEN} (of )?{_ENTRY})\b.*",
    ),
    "time": (
        rf"(obs|visit|chart|measurement|sample|lab|exam) ?{_WHEN}( {_UNIT})?|{_WHEN}( {_UNIT})?|adt",
        rf"t|ady|.*\b{_WHEN}\b.*|.*(date|time)",
        r"visit|t? ?start",
    ),
    "stay_start": (rf"(stay |claim )?(admit|admitted|admission|start|from|begin)( ?{_WHEN})?",),
    "stay_end": (rf"(stay |claim )?(disch|discharge|discharged|stop|end|thru|to)( ?{_WHEN})?",),
    "cost": (r".*\b(cost|charge|amount|paid|payment|spend)s?\b.*",),
    "response": (r"y|response|aval|(.* )?(value|result|score|measurement)|outcome",),
    "change_time": (rf".*\b({_WHEN}|from|since|start|effective)\b.*", r".*"),
}
_BOOKKEEPING = re.compile(r"(.* )?(age|start|stop|seq|num|id|gap|column|line|row|obs|record|index)( .*)?")
_MOST_WAVES = 12  # in a table that also has a time and an event time of its own
_UNNAMED = re.compile(r"column 1|Unnamed: 0|\.\.\.1|X")  # as tvcm, pandas, readr and R call a column of row names


@dataclass(frozen=True)
class _Profile:
    name: str
    words: str
    kind: Kind
    distinct: int
    varies: bool = False  # within a subject
    filled: float = 1.0


def guess_roles(tables: Tables, id: str | None = None) -> dict[str, str | None]:
    """A column, or None, for each field of `DataOptions` that names one, and the unit of numeric times."""
    id = id or _likely_id(tables)
    waves = _wave_profiles(tables.visits, id)
    visits = _profiles(tables.visits, id)
    subjects = _profiles(tables.subjects, id) if tables.subjects else []
    if waves:
        patterns = find_patterns(tables.visits).values()
        in_waves = {name for names in patterns for name in names}
        plain = [profile for profile in visits if profile.name not in in_waves]
        if max(map(len, patterns)) > _MOST_WAVES and not _best("time", waves) and _has_both_times(plain, subjects):
            waves = []  # the numbers are those of proteins, say
        else:
            visits = [*waves, *plain]
    taken = {id}

    def pick(role: str, candidates: Iterable[_Profile]) -> str | None:
        name = _best(role, [profile for profile in candidates if profile.name not in taken])
        taken.add(name)
        return name

    moments = [profile for profile in visits if profile.kind != "text"]
    moving = [profile for profile in moments if profile.varies] or moments
    numbers = [profile for profile in visits if profile.kind == "number"]
    stay_roles = [_best("stay_start", moving), _best("stay_end", moving), _best("cost", numbers)]
    if all(stay_roles):
        time, stay_end, response = stay_roles
        taken.update(stay_roles)
    else:
        time, stay_end, response = pick("time", moving), None, None
        time = time or next((profile.name for profile in moving if profile.kind == "date"), None)
        time = time or (WAVE if waves else None)
        taken.add(time)
    time_kind = next((profile.kind for profile in visits if profile.name == time), "number" if waves else None)

    described = [*subjects, *(profile for profile in visits if not profile.varies)]
    ends = [profile for profile in described if profile.kind != "text" and profile.distinct > 2]
    if any(profile.name == time for profile in subjects):
        taken.discard(time)
    event_time = (
        pick("event_time", (profile for profile in ends if profile.kind == time_kind))
        or pick("event_time", ends)
        or pick("event_time", (profile for profile in moments if profile.distinct > 2))
    )
    taken.add(time)
    statuses = [profile for profile in (*described, *visits) if profile.kind != "date" and 0 < profile.distinct <= 6]
    status = pick("status", (profile for profile in statuses if profile in described)) or pick("status", statuses)
    # With one time column, a status that changes or is seldom given marks the row of the event.
    if event_time is None and not stay_end and any(p.name == status and (p.varies or p.filled < 0.5) for p in visits):
        event_time = time
    entry = pick("entry", (profile for profile in described if profile.kind == time_kind))
    response = response or pick("response", (p for p in visits if p.kind != "date" and p.varies))
    change_time = None
    if tables.changes:
        change_time = _best("change_time", [p for p in _profiles(tables.changes, id) if p.kind == time_kind])
    return {
        "id": id,
        "time": time,
        "response": response or _likely_response([profile for profile in numbers if profile.name not in taken]),
        "event_time": event_time,
        "status": status,
        "entry": entry,
        "stay_end": stay_end,
        "change_time": change_time,
        "recorded_unit": _unit(
            [p for p in (*visits, *subjects) if p.name in (time, event_time) and p.kind == "number"]
        ),
    }


def _has_both_times(visits: list[_Profile], subjects: list[_Profile]) -> bool:
    time = _best("time", visits)
    return bool(time and _best("event_time", [*subjects, *(one for one in visits if one.name != time)]))


def _is_row_names(table: Table, name: str) -> bool:
    is_first = name == table.columns[0]
    return is_first and bool(_UNNAMED.fullmatch(name)) and table.frame[name].head(_SAMPLE_ROWS).is_unique


def _likely_id(tables: Tables) -> str | None:
    """One that all tables share if there is one, and else the visits' own, for the user to pair."""
    visits = tables.visits
    own = [name for name in visits.columns if not _is_row_names(visits, name)]
    shared = [name for name in own if all(table.find(name) for table in tables.by_role().values())]
    for names in (shared, own):
        if found := _best("id", [_Profile(name, " ".join(words(name)), "text", 0) for name in names]):
            return found
    first = next(iter(shared or own), None)
    # In a wide table the names of the rows may be the only id.
    if first and len(own) < len(visits.columns) and find_patterns(visits) and not visits.frame[first].is_unique:
        return visits.columns[0]
    return first


def _best(role: str, profiles: list[_Profile]) -> str | None:
    for pattern in _NAMES[role]:
        for profile in profiles:
            if re.fullmatch(pattern, profile.words):
                return profile.name
    return None


def _likely_response(numbers: list[_Profile]) -> str | None:
    """The first measurement: it changes between visits, takes many values and is seldom missing."""

    def merit(profile: _Profile) -> tuple[bool, ...]:
        return profile.varies, not _BOOKKEEPING.fullmatch(profile.words), profile.distinct > 10, profile.filled > 0.9

    return max(numbers, key=merit).name if numbers else None


def _unit(times: list[_Profile]) -> str | None:
    found = {match[1] for profile in times if (match := re.search(rf"(?:\b|fu|surv){_UNIT}\b", profile.words))}
    units = {"years" if unit == "yr" else f"{unit}s" for unit in found}
    return units.pop() if len(units) == 1 else None


def _wave_profiles(table: Table, id: str | None) -> list[_Profile]:
    """The patterns of a wide panel: one row for each subject, and numbers in the columns of several waves."""
    id_column, patterns = table.find(id) if id else None, find_patterns(table)
    if id_column is None or not patterns or table.frame[id_column].dropna().duplicated().any():
        return []
    head = replace(table, frame=table.frame.head(_SAMPLE_ROWS // 10))
    profiles = []
    for pattern in patterns:
        with contextlib.suppress(TvcmError):
            if stacked := stack_pattern(head, pattern):
                profiles += [replace(profile, varies=True) for profile in _profiles(stacked, None)]
    # The r of r1bmi, or the w of bmi_w1, only says "wave".
    profiles = [
        replace(p, words=" ".join(words(re.sub(r"(?i)(?<![a-z])(r|w|wave|t|v)_?\{\}", " ", p.name)))) for p in profiles
    ]
    # In day1, day2, ... with nothing else, the columns are the response.
    if len(profiles) == 1:
        profiles = [replace(profiles[0], words="response")]
    return profiles if any(profile.kind == "number" for profile in profiles) else []


def _profiles(table: Table, id: str | None) -> list[_Profile]:
    id_column = table.find(id) if id else None
    frame = table.frame
    if len(frame) > _SAMPLE_ROWS:
        # Some rows of many subjects, however the table is sorted and however many rows each has.
        frame = frame.iloc[np.unique(np.random.default_rng(0).integers(len(frame), size=_SAMPLE_ROWS))]
    sample = replace(table, frame=frame)
    subject = pd.factorize(frame[id_column])[0] if id_column else np.zeros(len(frame), dtype=int)
    profiles = []
    for name in table.columns:
        if name == id_column or _is_row_names(table, name):
            continue
        column = Column.of(sample, name)
        try:
            codes, levels = column.levels()
        except TvcmError:
            continue
        known = codes >= 0
        pairs = np.unique(subject[known].astype(np.int64) * (len(levels) + 1) + codes[known])
        varies = len(pairs) > 1.05 * len(np.unique(subject[known]))
        distinct = len({level.casefold() for level in levels})
        # A column of dates counts as many-valued even when few have died.
        distinct = max(distinct, 3) if column.kind == "date" else distinct
        profiles.append(_Profile(name, " ".join(words(name)), column.kind, distinct, varies, float(known.mean())))
    return profiles
