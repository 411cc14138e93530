"""One column, converted on demand. Text is parsed once for each distinct value, never row by row."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tvcm.errors import TvcmError
from tvcm.request.data import value_text
from tvcm.runtime import limits
from tvcm.tables.table import Table
from tvcm.tables.values.calendars import Calendar
from tvcm.tables.values.cells import unpack
from tvcm.tables.values.dates import date_parts, date_text, lacks_day, read_dates
from tvcm.tables.values.durations import read_durations
from tvcm.tables.values.numerals import matches, read_numerals
from tvcm.tables.values.text import count, fold, quote, tidy

Kind = Literal["number", "date", "text"]
Rows = NDArray[Any] | slice  # positions, a mask or a slice
ALL = slice(None)

# Matched exactly, because "Na" is sodium.
BLANKS = ("", ".", "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "\\N")
# These can be real levels, so they are blank only among numbers and dates.
_NO_VALUE = r"(?i)^(n[./]?a\.?|n\.?d\.?|nan|null|none|nil|missing|unknown|[-–—]+|\?|\.[a-z]|#[a-z/0]+[!?]?)$"
_SAMPLE = 2000
BOUND = r"^(<=?|>=?|[≤≥])\s*([\d.,])"
_BELOW = r"^[<≤]"


@dataclass(frozen=True)
class Spelling:
    """What the user has said about how values are written."""

    decimal: str | None = None
    date_order: str | None = None
    missing: tuple[str, ...] = ()
    is_measurement: bool = False  # only a measurement can lie past a limit of detection
    detection_limit: str | None = None

    def missing_in(self, column: str) -> list[str]:
        parts = [code.partition("=") for code in self.missing]
        own = [value for name, sign, value in parts if sign and fold(name) == fold(column)]
        return [fold(code) for code in (*self.missing, *own)]


AS_WRITTEN = Spelling()


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    table: Table
    spelling: Spelling
    cells: NDArray[Any]  # numbers, dates or durations; with `texts`, positions in it and -1 for an empty cell
    texts: pa.Array | None
    labels: Mapping[float, str]
    taken: tuple[Rows, ...] = ()  # how these rows were picked from the table, to cite a row

    @classmethod
    def of(cls, table: Table, name: str, spelling: Spelling = AS_WRITTEN) -> "Column":
        series = table.frame[name]
        labels = {0.0: "False", 1.0: "True"} if series.dtype.kind == "b" else table.labels.get(name, {})
        cells, texts = unpack(series)
        return cls(name, table, spelling, cells, texts, labels)

    def take(self, rows: Rows) -> "Column":
        return self if rows is ALL else replace(self, cells=self.cells[rows], taken=(*self.taken, rows))

    def changes(self) -> NDArray[np.bool_]:
        """Whether each row's cell differs from the one above. Bits are compared, so that NaN equals NaN."""
        bits = self.cells.view(f"i{self.cells.itemsize}")
        differs = np.ones(len(bits), dtype=bool)
        np.not_equal(bits[1:], bits[:-1], out=differs[1:])
        return differs

    @property
    def calendar(self) -> Calendar | None:
        return self.table.calendars.get(self.name)

    @cached_property
    def kind(self) -> Kind:
        """What most values are. A few stray words leave a column of numbers a column of numbers."""
        if self.texts is None:
            # A count of months or years is a date only where a time is needed: elsewhere it is a fair number.
            is_day = self.calendar is not None and not self.calendar.counts_periods
            return "date" if is_day or self.cells.dtype.kind == "M" else "number"
        places, texts = self._measurements
        if not len(texts):
            return "text" if len(self._present[0]) else "number"
        sample = np.arange(0, len(texts), -(-len(texts) // _SAMPLE))
        texts = texts.take(sample)
        numeric = read_numerals(texts).readable
        if numeric.all():
            return "number"
        weights = np.bincount(self.cells[self.cells >= 0])[places[sample]]

        def most(chosen: NDArray[np.bool_]) -> bool:
            return bool(chosen.mean() >= 0.5 or weights[chosen].sum() >= weights.sum() / 2)

        if numeric.any() and most(numeric | matches(texts, r"^[<>≤≥]=? *[\d.,]+$")):
            return "number"
        if most(read_dates(texts.to_pylist()).readable):
            return "date"
        return "number" if most(~np.isnan(read_durations(texts.to_pylist()))) else "text"

    @cached_property
    def is_duration(self) -> bool:
        if self.texts is None or self.kind != "number":
            return self.cells.dtype.kind == "m"
        texts = self._measurements[1][:_SAMPLE]
        worded = ~read_numerals(texts).readable
        return bool((~np.isnan(read_durations(texts.filter(worded).to_pylist()))).sum() > len(texts) / 3)

    @cached_property
    def is_single_precision(self) -> bool:
        """Also if it has since been widened, as 0.1 to 0.10000000149."""
        if self.cells.dtype != np.float64:
            return self.cells.dtype == np.float32
        sample = self.cells[:: len(self.cells) // (10 * _SAMPLE) + 1]
        sample = sample[np.abs(sample) < 1e30]
        return bool((sample.astype(np.float32) == sample).all() and (sample % 2**-10).any())

    def as_stored(self, number: float) -> float:
        """The value that this column holds for a number that was typed."""
        return float(np.float32(number)) if self.is_single_precision and abs(number) < 1e38 else number

    def spell(self, number: float) -> str:
        """The number as it was typed."""
        return value_text(float(str(np.float32(number))) if self.is_single_precision and number % 1 else number)

    @property
    def is_category(self) -> bool:
        if self.texts is not None and self.kind != "text" and self.name not in self.table.factors:
            # Such as "6 months" or "2013-01": times if they are used as times, and otherwise names.
            texts = self._measurements[1]
            if self.kind == "date":
                return all(lacks_day(date_parts(text)) for text in texts[:_SAMPLE].to_pylist())
            return self.is_duration and len(texts) <= 2 * limits.LEVELS
        if self.labels and self.kind != "date":
            # A measurement may carry a label or two, such as 999 for "refused".
            values = pd.unique(self.numbers())
            labelled = np.isin(values[~np.isnan(values)], list(self.labels))
            return bool(2 * labelled.sum() >= len(labelled))
        return self.name in self.table.factors or self.kind == "text"

    def numbers(self, remedy: str = "") -> NDArray[np.float64]:
        """The values, NaN where missing. This may be the table's own memory: do not write to it."""
        if self.kind == "date" and self.calendar is None:
            raise TvcmError(f"Column {quote(self.name)} holds dates where numbers are needed. Choose another column.")
        if self.texts is not None:
            values = self._parse_numbers(remedy)
        elif self.cells.dtype.kind == "m":
            values = self.cells / np.timedelta64(1, "D")
        else:
            values = self.cells.astype(np.float64, copy=False)
        if codes := self.spelling.missing_in(self.name):
            absent = [code for code, label in self.labels.items() if fold(label) in codes]
            numerals = read_numerals(pa.array(codes))
            typed = np.where(np.isnan(numerals.with_point), numerals.with_comma, numerals.with_point)
            absent += [*typed, *map(self.as_stored, typed)]
            values = np.where(np.isin(values, absent), np.nan, values)
        if self.cells.dtype.kind == "f" or self.texts is not None:
            infinite = np.isinf(values)
            if infinite.any():
                self.refuse(infinite, "that cannot be used, being infinite", "Correct or empty those cells.")
        return values

    def days(self) -> NDArray[np.float64]:
        """Dates as days since 1970, NaN where missing."""
        if self.calendar:
            return self._without_missing_days(self.calendar.days(self.numbers()))
        if self.cells.dtype.kind == "M":
            return self._without_missing_days((self.cells - np.datetime64(0, "s")) / np.timedelta64(1, "D"))
        if self.texts is None:
            codes_of_rows, names = self.levels()
            return replace(self, cells=codes_of_rows, texts=pa.array(names, pa.string())).days()
        places, texts = self._measurements
        dates = read_dates(texts.to_pylist())
        orders = {self.spelling.date_order} if self.spelling.date_order else dates.orders
        if not orders and dates.two_ways.any():
            orders = self._orders_in_table()
            if len(orders) != 1:
                self._ask_order(places[dates.two_ways], "that can be read with the day first or the month first")
        if len(orders) > 1:
            self._ask_order(places[np.isnan(dates.day_first)], "with the month first, beside others with the day first")
        days = dates.month_first if orders == {"mdy"} else dates.day_first
        if np.isnan(days).any():
            remedy = "Write dates like 2020-01-31, or declare the text to mean missing."
            option = "date_order" if dates.readable.all() else "missing"
            self.refuse(np.isin(self.cells, places[np.isnan(days)]), "that cannot be read as a date", remedy, option)
        return self._spread(places, self._without_missing_days(days))

    def _without_missing_days(self, days: NDArray[np.float64]) -> NDArray[np.float64]:
        """A date that means missing does so at any time of day."""
        # A number such as 199901 is a code for numbers, not for 15 January 1999.
        codes = [code for code in self.spelling.missing_in(self.name) if not lacks_day(date_parts(code))]
        if not codes:
            return days
        dates = read_dates(codes)
        absent = np.where(np.isnan(dates.day_first), dates.month_first, dates.day_first)
        absent = np.where(dates.two_ways & (self.spelling.date_order == "mdy"), dates.month_first, absent)
        return np.where(np.isin(days, absent) | np.isin(np.floor(days), absent), np.nan, days)

    def filled(self) -> NDArray[np.bool_]:
        if self.texts is None:
            return ~np.isnan(self.days() if self.kind == "date" else self.numbers())
        places = (self._present if self.kind == "text" else self._measurements)[0]
        return ~np.isnan(self._spread(places, np.zeros(len(places))))

    def tally(self, pattern: str) -> dict[str, int]:
        """The texts that match, and are not blank or declared missing, with their numbers of rows."""
        if self.texts is None:
            return {}
        places, texts = self._present
        found = matches(texts, pattern)
        if not found.any():
            return {}
        rows = np.bincount(self.cells[self.cells >= 0], minlength=len(self.texts))
        tally: Counter[str] = Counter()
        for text, times in zip(texts.filter(found).to_pylist(), rows[places[found]].tolist(), strict=True):
            tally[text] += times
        return dict(tally.most_common())

    def written(self) -> pa.Array:
        """The distinct texts, without those that stand for no number or date."""
        return pa.array([], pa.string()) if self.texts is None else self._measurements[1]

    def levels(self) -> tuple[NDArray[np.int32], list[str]]:
        """Each row's position (-1 if missing) in a list of the values that occur. A spelling may be listed twice."""
        if self.texts is None:
            is_date = self.kind == "date"
            labels = {} if is_date else self.labels
            codes, values = pd.factorize(self.days() if is_date else self.numbers())
            spell = date_text if is_date else self.spell
            return codes.astype(np.int32), [labels.get(value) or spell(value) for value in values.tolist()]
        places, texts = self._present
        position = np.full(len(self.texts) + 1, -1, dtype=np.int32)
        position[places] = np.arange(len(places))
        return position[self.cells], [tidy(text) for text in texts.to_pylist()]

    def categories(self) -> tuple[str, ...]:
        """Those that the source declares, in its own order, if they are few enough for a covariate."""
        if self.texts is None or self.name not in self.table.factors or len(self.texts) > 5 * limits.LEVELS:
            return ()
        return tuple(map(tidy, self.texts.to_pylist()))

    def distinct_count(self) -> int:
        return len(self._present[0]) if self.texts is not None else int(pd.Series(self.cells).nunique())

    def refuse(
        self,
        faulty: NDArray[np.bool_],
        fault: str,
        remedy: str,
        option: str | None = None,
        choices: tuple[tuple[str, str], ...] = (),
    ) -> NoReturn:
        first = int(np.argmax(faulty))
        rows = np.arange(len(self.table.frame))
        for picked in self.taken:
            rows = rows[picked]
        cell = self.cells[first]
        shown = value_text(cell) if self.texts is None else self.texts[int(cell)].as_py()
        raise TvcmError(
            f"Column {quote(self.name)} of {quote(self.table.name)} has {count(int(faulty.sum()), 'value')} {fault} "
            f"(first: {quote(shown)} in row {self.table.frame.index[rows[first]]}). {remedy}",
            option,
            choices,
        )

    @cached_property
    def _present(self) -> tuple[NDArray[np.intp], pa.Array]:
        """The texts that occur in these rows and are not blank, with their positions."""
        assert self.texts is not None
        occurs = np.zeros(len(self.texts) + 1, dtype=bool)
        occurs[self.cells] = True
        places = np.flatnonzero(occurs[:-1])
        texts = pc.utf8_trim_whitespace(self.texts.take(places))
        blank = pc.is_in(texts, pa.array(BLANKS))
        if codes := self.spelling.missing_in(self.name):
            blank = pc.or_(blank, pc.is_in(pc.utf8_lower(texts), pa.array(codes)))
        filled = ~blank.to_numpy(zero_copy_only=False)
        return places[filled], texts.filter(filled)

    @cached_property
    def _measurements(self) -> tuple[NDArray[np.intp], pa.Array]:
        places, texts = self._present
        filled = ~matches(texts, _NO_VALUE)
        return places[filled], texts.filter(filled)

    def _spread(self, places: NDArray[np.intp], values: NDArray[np.float64]) -> NDArray[np.float64]:
        assert self.texts is not None
        by_code = np.full(len(self.texts) + 1, np.nan)
        by_code[places] = values
        return by_code[self.cells]

    def _parse_numbers(self, remedy: str) -> NDArray[np.float64]:
        places, texts = self._measurements
        if len(texts) and matches(texts, "(?i)^(true|false)$").all():
            return self._spread(places, matches(texts, "(?i)^true$").astype(float))
        if self.is_duration:
            days = read_durations(texts.to_pylist())
            if np.isnan(days).any():
                faulty = np.isin(self.cells, places[np.isnan(days)])
                remedy = 'Write each like "182 days", or declare the text to mean missing.'
                self.refuse(faulty, "that cannot be read as a length of time", remedy, "missing")
            return self._spread(places, days)
        numerals, factors = read_numerals(texts), np.ones(len(texts))
        if self.spelling.is_measurement and not numerals.readable.all() and (bounds := matches(texts, BOUND)).any():
            if self.spelling.detection_limit is None:
                self._ask_limit(places[bounds])
            factors[matches(texts, _BELOW)] = 0.5 if self.spelling.detection_limit == "half" else 1
            texts = pc.replace_substring_regex(texts, BOUND, r"\2")
            numerals = read_numerals(texts)
        marks = {self.spelling.decimal} if self.spelling.decimal else numerals.marks
        if len(marks) > 1 and numerals.readable.all():
            self._ask_mark(places[np.isnan(numerals.with_point)], "with a decimal comma, beside others with a point")
        if not marks and numerals.two_ways.any():
            unsure = self.table.decimal == "?" or (self.table.decimal is None and matches(texts, ",").any())
            if unsure and numerals.readable.all():
                self._ask_mark(places[numerals.two_ways], "whose mark may be a decimal mark or a thousands separator")
            marks = {self.table.decimal or "."}
        values = numerals.with_point
        if "," in marks:
            values = np.where(np.isnan(numerals.with_comma), values, numerals.with_comma)
        if np.isnan(values).any():
            remedy = f"Correct those cells, or declare the text to mean missing. {remedy}".strip()
            option = "decimal" if numerals.readable.all() else "missing"
            self.refuse(
                np.isin(self.cells, places[np.isnan(values)]), "that cannot be read as a number", remedy, option
            )
        return self._spread(places, values * factors)

    def _orders_in_table(self) -> set[str]:
        orders: set[str] = set()
        for name in self.table.columns:
            if (
                self.table.frame[name].dtype.kind not in "biufmM"
                and (other := Column.of(self.table, name)).kind == "date"
            ):
                orders |= read_dates(other._measurements[1].to_pylist()).orders
        return orders

    def _ask_order(self, places: NDArray[np.intp], fault: str) -> NoReturn:
        choices = (("dmy", "day first: 31/01/2020"), ("mdy", "month first: 01/31/2020"))
        remedy = "Say which comes first, or write dates like 2020-01-31."
        self.refuse(np.isin(self.cells, places), fault, remedy, "date_order", choices)

    def _ask_limit(self, places: NDArray[np.intp]) -> NoReturn:
        choices = (("half", "<x is x/2, and >x is x"), ("limit", "<x and >x are x"))
        remedy = "Say how to read them: below a limit as half of it, or as the limit itself."
        self.refuse(np.isin(self.cells, places), "past a limit of detection", remedy, "detection_limit", choices)

    def _ask_mark(self, places: NDArray[np.intp], fault: str) -> NoReturn:
        choices = ((".", "decimal point: 1,234.5"), (",", "decimal comma: 1.234,5"))
        self.refuse(np.isin(self.cells, places), fault, "Say which decimal mark the file uses.", "decimal", choices)
