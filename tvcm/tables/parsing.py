"""A column's texts as numbers or dates. Where they can be read in two ways, the user is asked."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from tvcm.tables.spelling import BELOW, BOUND
from tvcm.tables.stored import Stored
from tvcm.tables.values.dates import date_parts, lacks_day, read_dates
from tvcm.tables.values.durations import read_durations
from tvcm.tables.values.numerals import matches, read_numerals


def parse_numbers(column: Stored, is_duration: bool, remedy: str) -> NDArray[np.float64]:
    places, texts = column.measurements
    if len(texts) and matches(texts, "(?i)^(true|false)$").all():
        return column.spread(places, matches(texts, "(?i)^true$").astype(float))
    if is_duration:
        days = read_durations(texts.to_pylist())
        if np.isnan(days).any():
            faulty = np.isin(column.cells, places[np.isnan(days)])
            remedy = 'Write each like "182 days", or declare the text to mean missing.'
            column.refuse(faulty, "that cannot be read as a length of time", remedy, "missing")
        return column.spread(places, days)
    numerals, factors = read_numerals(texts), np.ones(len(texts))
    if column.spelling.is_measurement and not numerals.readable.all() and (bounds := matches(texts, BOUND)).any():
        if column.spelling.detection_limit is None:
            _ask_limit(column, places[bounds])
        factors[matches(texts, BELOW)] = 0.5 if column.spelling.detection_limit == "half" else 1
        texts = pc.replace_substring_regex(texts, BOUND, r"\2")
        numerals = read_numerals(texts)
    marks = {column.spelling.decimal} if column.spelling.decimal else numerals.marks
    if len(marks) > 1 and numerals.readable.all():
        _ask_mark(column, places[np.isnan(numerals.with_point)], "with a decimal comma, beside others with a point")
    if not marks and numerals.two_ways.any():
        unsure = column.table.decimal == "?" or (column.table.decimal is None and matches(texts, ",").any())
        if unsure and numerals.readable.all():
            _ask_mark(column, places[numerals.two_ways], "whose mark may be a decimal mark or a thousands separator")
        marks = {column.table.decimal or "."}
    values = numerals.with_point
    if "," in marks:
        values = np.where(np.isnan(numerals.with_comma), values, numerals.with_comma)
    if np.isnan(values).any():
        remedy = f"Correct those cells, or declare the text to mean missing. {remedy}".strip()
        option = "decimal" if numerals.readable.all() else "missing"
        column.refuse(
            np.isin(column.cells, places[np.isnan(values)]), "that cannot be read as a number", remedy, option
        )
    return column.spread(places, values * factors)


def parse_days(column: Stored, orders_in_table: Callable[[], set[str]]) -> NDArray[np.float64]:
    places, texts = column.measurements
    dates = read_dates(texts.to_pylist())
    orders = {column.spelling.date_order} if column.spelling.date_order else dates.orders
    if not orders and dates.two_ways.any():
        orders = orders_in_table()
        if len(orders) != 1:
            _ask_order(column, places[dates.two_ways], "that can be read with the day first or the month first")
    if len(orders) > 1:
        _ask_order(column, places[np.isnan(dates.day_first)], "with the month first, beside others with the day first")
    days = dates.month_first if orders == {"mdy"} else dates.day_first
    if np.isnan(days).any():
        remedy = "Write dates like 2020-01-31, or declare the text to mean missing."
        option = "date_order" if dates.readable.all() else "missing"
        column.refuse(np.isin(column.cells, places[np.isnan(days)]), "that cannot be read as a date", remedy, option)
    return column.spread(places, without_missing_days(column, days))


def without_missing_days(column: Stored, days: NDArray[np.float64]) -> NDArray[np.float64]:
    """A date that means missing does so at any time of day."""
    # A number such as 199901 is a code for numbers, not for 15 January 1999.
    codes = [code for code in column.spelling.missing_in(column.name) if not lacks_day(date_parts(code))]
    if not codes:
        return days
    dates = read_dates(codes)
    absent = np.where(np.isnan(dates.day_first), dates.month_first, dates.day_first)
    absent = np.where(dates.two_ways & (column.spelling.date_order == "mdy"), dates.month_first, absent)
    return np.where(np.isin(days, absent) | np.isin(np.floor(days), absent), np.nan, days)


def _ask_order(column: Stored, places: NDArray[np.intp], fault: str) -> NoReturn:
    choices = (("dmy", "day first: 31/01/2020"), ("mdy", "month first: 01/31/2020"))
    remedy = "Say which comes first, or write dates like 2020-01-31."
    column.refuse(np.isin(column.cells, places), fault, remedy, "date_order", choices)


def _ask_limit(column: Stored, places: NDArray[np.intp]) -> NoReturn:
    choices = (("half", "<x is x/2, and >x is x"), ("limit", "<x and >x are x"))
    remedy = "Say how to read them: below a limit as half of it, or as the limit itself."
    column.refuse(np.isin(column.cells, places), "past a limit of detection", remedy, "detection_limit", choices)


def _ask_mark(column: Stored, places: NDArray[np.intp], fault: str) -> NoReturn:
    choices = ((".", "decimal point: 1,234.5"), (",", "decimal comma: 1.234,5"))
    column.refuse(np.isin(column.cells, places), fault, "Say which decimal mark the file uses.", "decimal", choices)
