"""The other measurements in a fit's tables, each under that fit's model.

One is named by its column or, in a name-and-value table, by a rule such as "test=Weight".
"""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from tvcm.cohort import describe
from tvcm.cohort.rows.response import yes_or_no
from tvcm.cohort.waves import WAVE
from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions
from tvcm.request.options import settings
from tvcm.tables.column import Column
from tvcm.tables.table import Tables
from tvcm.text import fold, match_key


def candidates(tables: Tables, data: DataOptions) -> dict[str, str]:
    """What `compare_with` could hold, each with a label: the other values of the name column, or else columns."""
    if found := describe.pooled_measurements(tables, data.response, data.id, data.time):
        column = next((name for name in found.synonyms if _kept(tables, data, name)), found.column)
        values = [test.value for test in found.tests] if column == found.column else None
        values = values or describe.column_levels(tables, column, len(found.tests) * 2) or []
        own = {*map(match_key, _kept(tables, data, column))}
        return {f"{column}={value}": value for value in values if match_key(value) not in own}
    roles = [getattr(data, name) for name, one in settings(DataOptions).items() if one.kind == "column"]
    parts = [name for item in data.covariates for name in ([item, *item.split(":")] if isinstance(item, str) else item)]
    taken = {fold(name.removeprefix("visits.")) for name in (*roles, *parts, *data.since) if name}
    if WAVE in data.response and not tables.holders(data.response):
        patterns = (name for name in describe.wave_patterns(tables) if fold(name) not in taken)
        return {name: name for name in patterns if describe.column_kind(tables, name) == "number"}
    names = (name for name in tables.visits.columns if fold(name) not in taken and _is_measured(tables, data, name))
    return {name: describe.title_of(tables, name) or name for name in names}


def _is_measured(tables: Tables, data: DataOptions, name: str) -> bool:
    """Numbers, or yes and no, that change within some subject."""
    with contextlib.suppress(TvcmError):
        if describe.column_kind(tables, name) == "number" or yes_or_no(Column.of(tables.visits, name)):
            frame = tables.visits.frame
            return bool(frame[name].groupby(frame[tables.holders(data.id)["visits"]]).nunique().max() > 1)
    return False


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
