"""Dates that SAS, Stata and SPSS store as numbers. Only a column's display format says what the numbers count."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Unit = Literal["day", "second", "millisecond", "leap millisecond", "week", "month", "quarter", "half-year", "year"]

_PER_DAY = {"day": 1, "second": 86_400, "millisecond": 86_400_000, "leap millisecond": 86_400_000}
_MONTHS_IN = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}
# Each of these months began after a leap second.
_LEAPS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 1988-01 "
    "1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_STATA_UNITS: dict[str, Unit] = {
    "d": "day",
    "c": "millisecond",
    "C": "leap millisecond",
    "w": "week",
    "m": "month",
    "q": "quarter",
    "h": "half-year",
}
_ISO = "(B|E|IS|ND)8601"
_SAS_DATETIMES = (
    rf"DATETIME|DATEAMPM|MDYAMPM|YMDDTTM|ANYDTDTM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM[A-Z]*|[A-Z]{{3}}DFDT"
    rf"|{_ISO}(D[NTXZ]|LX)|(JDATEY|JNENGO)TW?"
)
_SAS_DATES = (
    r"DATE|DAY|DOWNAME|JUL(DAY|DATE|IAN)|PDJUL[GI]|MON(NAME|TH|YY)|QTRR?|YEAR|YYMON|YYQZ|WEEK(DAT[EX]|DAY)|(YY)?WEEK[UVW]"
    r"|WORDDAT[EX]|(DDMMYY|MMDDYY|X?YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|NLDATE[A-Z]*|H(EB)?DATE|MINGUO|J?NENGOW?|JDATE[A-Z]+"
    rf"|ANYDTDTE|[A-Z]{{3}}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|{_ISO}DA"
)
# MMSS and HOUR, like MTIME in SPSS, are used for measurements, which stay in seconds.
_SAS_TIMES = rf"TIME(AMPM)?|TOD|HHMM|NLTIM(E|AP)|JTIME[A-Z]+|{_ISO}(T[MXZ]|LZ)"
# WKDAY and MONTH are not here: in SPSS they hold 1 to 7 and 1 to 12.
_SPSS_DATES = r"[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS"
_SPSS_TIMES = r"D?TIME"


@dataclass(frozen=True)
class Calendar:
    unit: Unit
    origin: str = "1960-01-01"

    @property
    def counts_periods(self) -> bool:
        """Whether a number stands for more than a day."""
        return self.unit not in _PER_DAY

    def days(self, counts: Floats) -> Floats:
        """As days since 1970. A period stands for its middle, and a month for its 15th."""
        origin = np.datetime64(self.origin, "D")
        if self.unit == "leap millisecond":
            leaps = (np.array(_LEAPS.split(), "datetime64[ms]") - origin).astype(float)
            counts = counts - 1000 * np.searchsorted(leaps + 1000 * np.arange(1, len(leaps) + 1), counts, "right")
        if not self.counts_periods:
            return counts / _PER_DAY[self.unit] + origin.astype(float)
        known = np.abs(counts) < 1e9
        periods = np.floor(np.where(known, counts, 0)).astype(np.int64)
        if self.unit == "week":
            # Stata's year has 52 weeks, the first of which starts on 1 January.
            months, day = 12 * (periods // 52), 7 * (periods % 52) + 3
        else:
            length = _MONTHS_IN[self.unit]
            months, day = periods * length + length // 2, np.full(len(periods), 14 * (length % 2))
        first = (origin.astype("datetime64[M]") + months).astype("datetime64[D]")
        return np.where(known, first.astype(float) + day, np.nan)


def calendar_of(program: str, display: str) -> Calendar | None:
    """The calendar of a display format of "sas", "stata" or "spss". None if it shows no date."""
    if program == "stata":
        # %d is the older spelling of %td.
        match = re.match(r"%-?(?:t([dcCwmqhy])|d)", display)
        if match is None:
            return None
        return Calendar("year", "0000-01-01") if match[1] == "y" else Calendar(_STATA_UNITS[match[1] or "d"])
    if program == "spss":
        return Calendar("second", "1582-10-14") if _is_one_of(_SPSS_DATES, display) else None
    if _is_one_of(_SAS_DATETIMES, display):
        return Calendar("second")
    return Calendar("day") if _is_one_of(_SAS_DATES, display) else None


def shows_seconds(program: str, display: str) -> bool:
    """Whether the format is that of a duration or a time of day, which are stored in seconds."""
    return program != "stata" and _is_one_of(_SPSS_TIMES if program == "spss" else _SAS_TIMES, display)


def _is_one_of(names: str, display: str) -> bool:
    return bool(re.fullmatch(rf"({names})\d*(\.\d*)?", display.strip().upper()))
