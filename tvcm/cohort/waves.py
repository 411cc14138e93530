"""Wide panels: a row for each subject and columns for each wave, named by a pattern such as "r{}bmi"."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions
from tvcm.runtime import limits
from tvcm.tables.column import Column
from tvcm.tables.spelling import Spelling
from tvcm.tables.table import Table, Tables
from tvcm.tables.values.cells import cell_text
from tvcm.tables.values.dates import date_text
from tvcm.text import count, fold, listing, quote, value_text

WAVE = "{}"
_NUMERIC = str.maketrans("biu", "fff")  # kinds of array that stack as floats


def wave_columns(table: Table, pattern: str) -> dict[float, str]:
    """The columns that fit, by wave and in its order. A real column's name is no pattern."""
    if pattern.count(WAVE) != 1 or table.find(pattern):
        return {}
    found: dict[float, str] = {}
    for spell in (str, fold):
        form = re.compile(r"([0-9]+(?:\.[0-9]+)?)".join(map(re.escape, spell(pattern).split(WAVE))))
        for name in table.columns:
            if (match := form.fullmatch(spell(name))) and found.setdefault(float(match[1]), name) != name:
                raise TvcmError(
                    f"Columns {quote(found[float(match[1])])} and {quote(name)} are the same wave of "
                    f"{quote(pattern)}. Rename one."
                )
        if found:
            break
    return dict(sorted(found.items()))


def find_patterns(table: Table) -> dict[str, list[str]]:
    """Each pattern that fits two columns or more, with those columns."""
    fitting = defaultdict(list)
    for name in table.columns:
        for number in re.finditer("[0-9]+", name):
            fitting[name[: number.start()] + WAVE + name[number.end() :]].append(name)
    # In r1cd4 and r1cd8, the wave is the number that fits more columns.
    best: dict[str, str] = {}
    for pattern in sorted(fitting, key=lambda pattern: -len(fitting[pattern])):
        best = dict.fromkeys(fitting[pattern], pattern) | best
    chosen = set(best.values()) - {WAVE}
    return {p: names for p, names in fitting.items() if p in chosen and len(names) > 1 and p.count(WAVE) == 1}


def lengthen(tables: Tables, options: DataOptions) -> Tables:
    """With a row of visits for each wave, if the options name waves. The new columns are named by their patterns."""
    wide = tables.visits
    named = named_columns(options)
    patterns = {name: option for name, option in named.items() if WAVE in name and not tables.holders(name)}
    if not patterns:
        return tables
    for option in ("time", "response"):
        if getattr(options, option) not in patterns or options.response == WAVE:
            raise TvcmError(
                "In a wide table, the time and the response each need {} for the wave's number, such as "
                '"r{}years" and "r{}bmi". A time of "{}" is that number itself.',
                "response" if options.response == WAVE else option,
            )
    columns = {pattern: wave_columns(wide, pattern) for pattern in patterns if pattern != WAVE}
    for pattern, found in columns.items():
        if not found:
            known = list(find_patterns(wide))
            hint = f"Choose one of {listing(known)}." if known else "Put {} where the names have the wave's number."
            raise TvcmError(
                f"No column of {quote(wide.name)} fits {quote(pattern)}. {hint}",
                patterns[pattern],
                [(each, each) for each in known],
            )
    # A wave with no response may still be the first visit, or hold a covariate.
    waves = sorted({wave for found in columns.values() for wave in found})
    used = [wide.find(name.removeprefix("visits.")) for name in named]
    # If a name is wrong, every column stays, for the message to offer.
    all_known = all(name in patterns or tables.holders(name) or ":" in name for name in named)
    shared = [name for name in wide.columns if name in used or not all_known]
    return replace(tables, visits=_stacked(wide, waves, columns, shared, options))


def stack_pattern(wide: Table, pattern: str) -> Table | None:
    """One pattern's columns, end to end."""
    found = wave_columns(wide, pattern)
    if not found:
        return None
    values, details = _stack(wide, list(found.values()), Spelling())
    return _with_columns(wide, pd.DataFrame({pattern: values}), {pattern: details})


def named_columns(options: DataOptions) -> dict[str, str]:
    """Each name in the options, with the first option that gives it."""
    roles = (
        "id",
        "time",
        "response",
        "event_time",
        "status",
        "entry",
        "interval_start",
        "stay_end",
        "weights",
        "cluster",
        "cause",
    )
    named = [(name, role) for role in roles if (name := getattr(options, role))]
    for item in options.covariates:
        parts: Iterable[str] = [part.strip() for part in item.split(":")] if isinstance(item, str) else item
        whole = [item] if isinstance(item, str) and WAVE not in item else []
        named += [(name, "covariates") for name in (*whole, *parts)]
    named += [(name, "since") for name in options.since]
    named += [(name, "categorical") for name in options.categorical] + [(rule[0], "keep") for rule in options.keep]
    return dict(reversed(named))


def _stacked(
    wide: Table, waves: list[float], columns: Mapping[str, Mapping[float, str]], shared: list[str], options: DataOptions
) -> Table:
    subjects = len(wide.frame)
    limits.require_memory(
        24 * subjects * len(waves) * (len(columns) + len(shared)), f"Stacking {len(waves)} waves", "Use fewer columns."
    )
    spelling = Spelling(options.decimal, options.date_order, options.missing)
    stacks = {pattern: _stack(wide, [found.get(w) for w in waves], spelling) for pattern, found in columns.items()}
    held = np.any([values.notna().to_numpy() for values, _ in stacks.values()], axis=0).reshape(len(waves), subjects)
    # A subject with no wave at all keeps one row, and so is counted.
    held[0] |= ~held.any(axis=0)
    row, wave = np.nonzero(held.T)
    frame = wide.frame[shared].iloc[row]
    for pattern, (values, _) in stacks.items():
        frame[pattern] = values.array.take(wave * subjects + row)
    frame[WAVE] = np.array(waves)[wave]
    notes = [
        f"{count(subjects, 'row')} of {count(len(waves), 'wave')} became {count(len(row), 'visit')}, "
        f"after skipping {count(held.size - len(row), 'empty wave')}."
    ]
    for pattern, found in columns.items():
        if absent := [value_text(wave) for wave in waves if wave not in found]:
            notes.append(f"{quote(pattern)} has no column for {count(len(absent), 'wave')}: {listing(absent)}.")
    table = _with_columns(wide, frame, {pattern: details for pattern, (_, details) in stacks.items()})
    return replace(table, notes=(*wide.notes, *notes))


def _with_columns(wide: Table, frame: pd.DataFrame, details: Mapping[str, Mapping[str, Any]]) -> Table:
    merged: dict[str, Any] = {
        field: {**getattr(wide, field), **{name: of[field] for name, of in details.items() if of.get(field)}}
        for field in ("labels", "calendars", "doubts", "orders")
    }
    factors = wide.factors | {name for name, of in details.items() if of["is_factor"]}
    return replace(wide, frame=frame, factors=factors, **merged)


def _stack(wide: Table, names: list[str | None], spelling: Spelling) -> tuple[pd.Series, dict[str, Any]]:
    """The waves end to end, and what the table says of them all. None stands for a wave with no column."""
    # Only rules that name one wave's column apply here. The others apply to the stack.
    spelling = replace(spelling, missing=tuple(rule for rule in spelling.missing if "=" in rule))
    read = {name: Column.of(wide, name, spelling) for name in names if name and wide.frame[name].notna().any()}
    labels = {code: label for column in read.values() for code, label in column.labels.items()}
    kinds = {(c.texts is None and c.cells.dtype.kind.translate(_NUMERIC), c.calendar) for c in read.values()}
    alike = len(kinds) == 1 and all(c.texts is None and c.labels.items() <= labels.items() for c in read.values())
    alike = alike and not any(column.has_long_integers for column in read.values())
    parts = {}
    for name, column in read.items():
        part = pd.Series(column.cells) if alike else _as_text(column)
        if alike and part.dtype.kind in "biuf":
            part = part if column.cells.dtype == np.float32 else part.astype(float)
        parts[name] = part.where(column.filled()) if len(spelling.missing_in(name)) > len(spelling.missing) else part
    nothing = next(iter(parts.values()), pd.Series(dtype=float)).iloc[:0].reindex(range(len(wide.frame)))
    values = pd.concat([parts.get(name or "", nothing) for name in names], ignore_index=True)
    details = {
        "labels": labels if alike else None,
        "calendars": next(iter(kinds))[1] if alike else None,
        "doubts": next((wide.doubts[name] for name in read if name in wide.doubts), None),
        "orders": max((wide.orders.get(name, ()) for name in read), key=len, default=()),
        "is_factor": any(name in wide.factors for name in read),
    }
    return values if alike or not parts else values.astype("category"), details


def _as_text(column: Column) -> pd.Series:
    """For waves that differ in type, or that give one code different labels."""
    if column.texts is not None:
        codes, texts = column.cells, column.texts.to_pylist()
    elif column.has_long_integers:
        codes, texts = column.levels()
    elif column.kind == "date" or column.calendar:
        codes, days = pd.factorize(column.days())
        texts = [date_text(day) for day in days.tolist()]
    else:
        codes, numbers = pd.factorize(column.numbers())
        unit = " days" if column.is_duration else ""
        texts = [column.labels.get(n) or cell_text(float(column.spell(n))) + unit for n in numbers.tolist()]
    return pd.Series(pd.array(texts, dtype="str").take(codes, allow_fill=True))
