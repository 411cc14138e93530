"""Calendar dates written as text, as days since 1970."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:end]: number for number, name in enumerate(_MONTHS.split(), 1) for end in (3, 4, None)}
_CLOCK = (
    r"(?:(?:t|,? +|:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? *(?P<half>[ap]m)?"
    r" *(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(form + _CLOCK)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)",
        r"(?P<year>(?:19|2[012])\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<then>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})[-/. ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})(?:[-/m]|[- ]?(?=[a-z]{3}))(?P<month>\d\d?|[a-z]{3,9})",
        r"(?P<month>\d\d?)[-/m](?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)",
    )
]
# A year of two digits lies in the century from this one on. Cohorts lie in the past.
FIRST_SHORT_YEAR = 1940


@dataclass(frozen=True)
class Dates:
    """Each text read in both orders, NaN where it is no date in that order."""

    day_first: NDArray[np.float64]
    month_first: NDArray[np.float64]

    @property
    def readable(self) -> NDArray[np.bool_]:
        return ~(np.isnan(self.day_first) & np.isnan(self.month_first))

    @property
    def two_ways(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.day_first) & ~np.isnan(self.month_first) & (self.day_first != self.month_first)

    @property
    def orders(self) -> set[str]:
        """The orders that some value proves."""
        not_dmy, not_mdy = np.isnan(self.day_first), np.isnan(self.month_first)
        return {order for order, proof in (("dmy", not_mdy & ~not_dmy), ("mdy", not_dmy & ~not_mdy)) if proof.any()}


def read_dates(texts: Sequence[str]) -> Dates:
    both = np.array([_both_orders(text) for text in texts], dtype=float).reshape(-1, 2)
    return Dates(both[:, 0], both[:, 1])


def date_parts(text: str) -> dict[str, str]:
    """The parts as written: year, and either month with or without day, or first and then. Empty for no date."""
    text = text.strip().lower()
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    return match.groupdict() if match else {}


def lacks_day(parts: dict[str, str]) -> bool:
    return "month" in parts and "day" not in parts


def _both_orders(text: str) -> tuple[float, float]:
    if not (parts := date_parts(text)):
        return np.nan, np.nan
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year = FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100
    clock = _part_of_day(parts)
    if "first" in parts:
        first, then = int(parts["first"]), int(parts["then"])
        return _day(year, then, first) + clock, _day(year, first, then) + clock
    month = int(parts["month"]) if parts["month"].isdecimal() else _MONTH_NUMBERS.get(parts["month"], 0)
    day = _day(year, month, int(parts.get("day", 15))) + clock
    return day, day


def _day(year: int, month: int, day: int) -> float:
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return np.nan


def _part_of_day(parts: dict[str, str]) -> float:
    if parts["hour"] is None:
        return 0.0
    hour = int(parts["hour"])
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    seconds = 3600 * hour + 60 * int(parts["minute"]) + float((parts["second"] or "0").replace(",", "."))
    return seconds / 86400 if seconds <= 86400 else np.nan


def date_text(days: float) -> str:
    return str(np.datetime64(round(days * 86400), "s")).removesuffix("T00:00:00")
