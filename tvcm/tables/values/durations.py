"""Lengths of time written with their unit, as days: "182 days", "1 year 2 mons", "3 days 04:00:00", "P26W"."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
# A bare "m" may be months or minutes, and is not read.
_UNITS = {
    "y|yrs?|years?": DAYS_IN["years"],
    "mos?|mons?|mths?|months?": DAYS_IN["months"],
    "w|wks?|weeks?": DAYS_IN["weeks"],
    "d|days?": 1.0,
    "h|hrs?|hours?": 1 / 24,
    "mins?|minutes?": 1 / 1440,
    "s|secs?|seconds?": 1 / 86400,
}
# 1,234 may be either of two numbers, so a comma before three digits is not read.
_AMOUNT = r"\d+(?:\.\d+|,\d\d?)?"
_IN_WORDS = re.compile(
    "".join(rf"(?:([+-]?{_AMOUNT}) *(?:{unit})(?![a-z]),? *)?" for unit in _UNITS)
    + r"(?:([+-]?)(\d+):(\d\d):(\d\d(?:\.\d+)?))?"
)
_IN_ISO = re.compile("p{}{}{}{}(?:t{}{}{})?".format(*(rf"(?:({_AMOUNT}){letter})?" for letter in "ymwdhms")))


def read_durations(texts: Sequence[str]) -> NDArray[np.float64]:
    """NaN where a text is no duration."""
    return np.array([_days(text.strip().lower()) for text in texts], dtype=float)


def _days(text: str) -> float:
    if text == "0":
        return 0.0
    match = _IN_WORDS.fullmatch(text) or _IN_ISO.fullmatch(text)
    if match is None or not any(match.groups()):
        return np.nan
    amounts, clock = match.groups()[: len(_UNITS)], match.groups()[len(_UNITS) :]
    days = sum(float(n.replace(",", ".")) * length for n, length in zip(amounts, _UNITS.values(), strict=True) if n)
    if any(clock):
        sign, hours, minutes, seconds = clock
        days += (-1 if sign == "-" else 1) * (3600 * int(hours) + 60 * int(minutes) + float(seconds)) / 86400
    return days
