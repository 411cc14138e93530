"""The other measurements in a fit's tables, each under that fit's model.

One is named by its column or, in a name-and-value table, by a rule such as "test=Weight". A pattern such as "protein_*"
or "test=*" names many.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from tvcm.cohort import describe
from tvcm.cohort.kept_tables import ANYTHING, matching
from tvcm.cohort.rows.response import yes_or_no
from tvcm.cohort.waves import WAVE
from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions
from tvcm.request.options import settings
from tvcm.runtime import limits
from tvcm.tables.column import Column
from tvcm.tables.table import Tables
from tvcm.text import fold, match_key, quote

_FAMILY = 5  # more measurements than this that start alike are also offered as a pattern
_STEM = re.compile(r"[^\W\d_]+([_. -]|(?=\d))")
_MOST_EXAMINED = 300  # columns. Beyond, all are offered, and one that is no measurement gets a row with its reason


def candidates(tables: Tables, data: DataOptions) -> dict[str, str]:
    """What `compare_with` could hold, each with a label: the other values of the name column, or else columns."""
    if found := describe.pooled_measurements(tables, data.response, data.id, data.time):
        column = next((name for name in found.synonyms if _kept(tables, data, name)), found.column)
        values = [test.value for test in found.tests] if column == found.column else None
        values = values or describe.column_levels(tables, column, len(found.tests) * 2) or []
        own = {*map(match_key, _kept(tables, data, column))}
        rules = {f"{column}={value}": value for value in values if match_key(value) not in own}
        return {f"{column}={ANYTHING}": "All of them"} | rules if len(rules) > _FAMILY else rules
    taken = _taken(data)
    if WAVE in data.response and not tables.holders(data.response):
        patterns = (name for name in describe.wave_patterns(tables) if fold(name) not in taken)
        return {name: name for name in patterns if describe.column_kind(tables, name) == "number"}
    free = [name for name in tables.visits.columns if fold(name) not in taken]
    stems = Counter(stem[0] for name in free if (stem := _STEM.match(name)))
    families = {stem + ANYTHING: f"All {size:,} of {stem}{ANYTHING}" for stem, size in stems.items() if size > _FAMILY}
    ids = tables.visits.frame[tables.holders(data.id)["visits"]]
    if len(free) <= _MOST_EXAMINED:
        repeated = ids if ids.duplicated().any() else None
        free = [name for name in free if _is_measured(tables, repeated, name)]
    return families | {name: describe.title_of(tables, name) or name for name in free}


def _taken(data: DataOptions) -> set[str]:
    """The folded names of the columns that have a role."""
    roles = [getattr(data, name) for name, one in settings(DataOptions).items() if one.kind == "column"]
    parts = [name for item in data.covariates for name in ([item, *item.split(":")] if isinstance(item, str) else item)]
    return {fold(name.removeprefix("visits.")) for name in (*roles, *parts, *data.since) if name}


def _is_measured(tables: Tables, ids: pd.Series | None, name: str) -> bool:
    """Numbers, or yes and no, that change within some subject if any has two rows."""
    with contextlib.suppress(TvcmError):
        if describe.column_kind(tables, name) == "number" or yes_or_no(Column.of(tables.visits, name)):
            return ids is None or bool(tables.visits.frame[name].groupby(ids).nunique().max() > 1)
    return False


def expanded(tables: Tables, data: DataOptions, measurements: Sequence[str]) -> list[str]:
    """With what each pattern stands for in its place. A column whose own name holds a * is no pattern."""
    return [name for one in measurements for name in _named_by(tables, data, one)]


def _named_by(tables: Tables, data: DataOptions, measurement: str) -> list[str]:
    if ANYTHING not in measurement or tables.holders(measurement):
        return [measurement]
    if rule := as_rule(tables, measurement):
        values = describe.column_levels(tables, rule[0], limits.COLUMNS) or []
        found = [f"{rule[0]}={value}" for value in ([rule[1]] if rule[1] in values else matching(values, rule[1]))]
    else:
        others = _taken(data) - {fold(data.response)}
        found = [name for name in matching(tables.visits.columns, measurement) if fold(name) not in others]
    if not found:
        raise TvcmError(
            f"No measurement fits the pattern {quote(measurement)}, in which * stands for anything. Check it.",
            "compare_with",
        )
    return found


def _kept(tables: Tables, data: DataOptions, column: str) -> tuple[str, ...]:
    rules = (values for name, sign, values in data.keep if sign == "=" and _same(tables, name, column))
    return next(rules, ())


def _same(tables: Tables, name: str, other: str) -> bool:
    return name == other or bool(tables.holders(name).items() & tables.holders(other).items())


def as_rule(tables: Tables, measurement: str) -> tuple[str, str] | None:
    """The name column and its value. None for a column, whose own name may hold a "="."""
    column, sign, value = measurement.partition("=")
    return (column.strip(), value.strip()) if sign and not tables.holders(measurement) else None


def own_name(tables: Tables, data: DataOptions, others: Sequence[str]) -> str:
    """The fit's own response, written as the others are."""
    columns = (rule[0] for one in others if (rule := as_rule(tables, one)))
    return next((f"{c}={kept[0]}" for c in columns if len(kept := _kept(tables, data, c)) == 1), data.response)


def distinct(tables: Tables, measurements: Sequence[str]) -> list[str]:
    """A response that was named twice would count twice among the tests."""
    first: dict[object, str] = {}
    for one in measurements:
        column, value = as_rule(tables, one) or (one, "")
        first.setdefault((tables.holders(column).get("visits", column), match_key(value)), one)
    return list(first.values())


def options_for(tables: Tables, data: DataOptions, measurement: str) -> DataOptions:
    if (rule := as_rule(tables, measurement)) is None:
        return replace(data, response=measurement)
    others = (one for one in data.keep if not _same(tables, one[0], rule[0]))
    return replace(data, keep=(*others, (rule[0], "=", (rule[1],))))
