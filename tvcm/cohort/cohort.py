"""What intake hands to the estimator: arrays, the meaning of their columns, and an account of every row."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcm.cohort.curve_basis import CurveBasis
from tvcm.request.notes import Remedy


class Fate(enum.IntEnum):
    """How a subject's follow-up ended."""

    EVENT = enum.auto()
    CENSORED = enum.auto()
    UNKNOWN = enum.auto()


@dataclass(frozen=True)
class Covariate:
    """One column of the model, as a user thinks of it."""

    name: str
    levels: tuple[str, ...]  # reference first; empty for a number
    typical: float | str  # a number's median among the analysed visits (a value that occurs); else the reference
    values: tuple[float, ...] = ()  # a number's distinct values, if it has at most five
    span: tuple[float, float] | None = None  # a number's least and greatest value
    codes: tuple[tuple[str, str], ...] = field(default=(), compare=False)  # (code, level) of labelled values
    is_cause: bool = False  # of the event, and so known only for those who had it
    curve: CurveBasis | None = None  # of a smooth effect, or of a second clock
    unit: str | None = None  # of a second clock, whose value is the time at which its event came

    @property
    def is_clock(self) -> bool:
        return self.curve is not None and self.curve.is_clock


@dataclass(frozen=True)
class Term:
    """One coefficient: a product of factors, each a number (level None) or the indicator of a level."""

    factors: tuple[tuple[str, str | None], ...]  # (column, level); empty for the intercept
    function: int | None = None  # its place in the covariate's curve. Users see the curve, and never such a term

    @property
    def is_penalised(self) -> bool:
        return bool(self.function)

    @property
    def name(self) -> str:
        parts = [column if level is None else f"{column}[{level}]" for column, level in self.factors]
        return ":".join(parts) or "Intercept"

    def involves(self, covariate: str) -> bool:
        return any(column == covariate for column, _ in self.factors)

    def value(self, profile: Mapping[str, float | str]) -> float:
        """What this term is for someone with the given covariate values."""
        product = 1.0
        for column, level in self.factors:
            product *= float(profile[column]) if level is None else float(profile[column] == level)
        return product


@dataclass(frozen=True)
class Exclusion:
    reason: str  # a short phrase in lower case, such as "censored"
    rows: int
    subjects: int  # those who lost their last row to this reason


@dataclass(frozen=True)
class Account:
    """The flow from what was given to what was analysed. The exclusions add up to the difference."""

    rows_given: int
    subjects_given: int
    exclusions: tuple[Exclusion, ...]
    rows_used: int
    subjects_used: int
    notes: tuple[str, ...] = ()  # how the input was read
    warnings: tuple[str, ...] = ()  # what looks wrong
    remedies: Mapping[str, tuple[Remedy, ...]] = field(default_factory=dict)  # for those that a setting can answer
    fractional_totals: tuple[int, float] | None = None  # how many stays have a total that is not whole, and the first

    def subjects_left_out(self, reason: str) -> int:
        return sum(one.subjects for one in self.exclusions if one.reason == reason)


@dataclass(frozen=True)
class Cohort:
    """Complete cases. Subjects are in the natural order of their ids, and each one's visits in order of time."""

    ids: NDArray[Any]  # (subjects,) for the analyst alone: never in a note, a figure or a report
    offsets: NDArray[np.int64]  # (subjects + 1,) subject i has rows offsets[i]:offsets[i + 1], at least one
    event_time: NDArray[np.float64]  # (subjects,)
    time: NDArray[np.float64]  # (rows,) from 0 to the subject's event time
    response: NDArray[np.float64]  # (rows,) scaled and transformed
    x: NDArray[np.float64]  # (terms - 1, rows) every term but the intercept
    terms: tuple[Term, ...]  # the intercept first
    covariates: tuple[Covariate, ...]
    population: int  # eligible subjects, censored ones included: the n of n^(-gamma)
    time_unit: str | None  # "days", "weeks", "months" or "years"; None if unknown
    account: Account
    fates: NDArray[np.int64] | None = None  # (subjects,) of `Fate`, unless all had the event
    weight: NDArray[np.float64] | None = None  # (subjects,) of sampling, above 0
    cluster: NDArray[np.int64] | None = None  # (subjects,)
    person: NDArray[np.integer] | None = None  # (subjects,) where one person stands at several event times
    # By second clock, (subjects,) when its event came. Infinite if it never did.
    since: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
