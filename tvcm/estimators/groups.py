"""The groups of subjects that an estimate needs: a treatment's effect needs the treated and the untreated.

A group is a cell of the categorical and two-valued covariates of a term, such as the women on the drug, or those who
have a covariate that most do not.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvcm.cohort.cohort import Covariate, Term
from tvcm.estimators.terms import covariate_terms
from tvcm.estimators.visits import Visits, spread_sample
from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.runtime.compiled import compiled, inlined

_USUAL_SHARE = 0.2  # of the rows. A number that has one value this often, such as a dose of 0, sets the others apart.


class GroupCoding(NamedTuple):
    """A row's group is weights·(1, visits.x[columns]), rounded; for an amount, whether that is other than 0."""

    columns: Ints
    weights: Floats
    is_amount: bool


@dataclass(frozen=True)
class Split:
    """One way to divide the rows into groups."""

    term: int  # whose kind of effect says along which times the groups must have been seen
    coding: GroupCoding
    shares: Floats  # (groups, terms) turns a combination of the terms into one of the groups' own curves
    names: tuple[str, ...]  # to follow "the rows with"

    @property
    def first(self) -> int:
        """The number of its first group. Those who have the usual amount are no group of their own."""
        return int(self.coding.is_amount)

    def needed(self, combinations: Floats) -> Flags:
        """(..., groups) for combinations (..., terms) in the covariates' own units."""
        sizes = np.abs(combinations) @ np.abs(self.shares).T
        return np.abs(combinations @ self.shares.T) > 1e-7 * sizes.max(axis=-1, keepdims=True)

    def groups_of(self, visits: Visits, rows: Ints) -> Ints:
        return _groups_of(visits.x, self.coding, rows)


def splits(visits: Visits, terms: Sequence[Term], covariates: Sequence[Covariate]) -> list[Split]:
    """Everyone comes first. `covariates` only name the reference levels."""
    found = [Split(0, GroupCoding(np.empty(0, np.int64), np.zeros(1), False), np.zeros((1, len(terms))), ("",))]
    by_columns = covariate_terms(terms)
    values = _discrete_values(visits, terms, covariates)
    for columns, places in list(by_columns.items())[1:]:
        if terms[places[0]].function is not None:
            found += _of_jump(visits, terms, places[0])
            continue
        cells = _cells(visits, terms, columns, places[0], values)
        found += [cells] if cells else []
        if not (cells and values.keys() >= set(columns)):
            found += [split for place in places if (split := _amount(visits, terms, place))]
    return found


def _of_jump(visits: Visits, terms: Sequence[Term], place: int) -> list[Split]:
    """The rows after an intermediate event. A smooth covariate, whose first function is a line, makes no group."""
    if _two_values(visits.x[place - 1]) is None:
        return []
    coding = GroupCoding(np.array([place - 1]), np.array([0.0, 1.0]), True)
    return [Split(place, coding, np.eye(len(terms))[[place]], (terms[place].name,))]


def _discrete_values(
    visits: Visits, terms: Sequence[Term], covariates: Sequence[Covariate]
) -> dict[str, list[float | str]]:
    """The levels of each categorical covariate, and the values of each number that has two."""
    references = {covariate.name: covariate.levels[0] for covariate in covariates if covariate.levels}
    values: dict[str, list[float | str]] = {}
    for place, term in enumerate(terms):
        for column, level in term.factors:
            if level is not None:
                levels = values.setdefault(column, [references.get(column, "at its reference level")])
                levels += [level] * (level not in levels)
            elif len(term.factors) == 1 and term.function is None and (pair := _two_values(visits.x[place - 1])):
                values[column] = [_own_unit(visits, place, value) for value in pair]
    return values


def _two_values(column: Floats) -> tuple[float, float] | None:
    if len(np.unique(column[spread_sample(len(column), 4096)])) > 2:
        return None
    low, high = column.min(), column.max()
    return (low, high) if np.count_nonzero(column == low) + np.count_nonzero(column == high) == len(column) else None


def _own_unit(visits: Visits, place: int, value: float) -> float:
    scale, centre = visits.scale[place - 1], visits.centre[place - 1]
    own = value * scale + centre
    return float(f"{own:.14g}") if abs(own) > 1e-12 * max(scale, abs(centre)) else 0.0


def _cells(
    visits: Visits, terms: Sequence[Term], columns: tuple[str, ...], place: int, values: dict[str, list[float | str]]
) -> Split | None:
    """None unless the model gives each cell a curve of its own: a level, or a slope in the other `columns`."""
    discrete = [column for column in dict.fromkeys(columns) if column in values]
    slopes = sorted(column for column in columns if column not in values)
    cells = [dict(zip(discrete, cell, strict=True)) for cell in itertools.product(*map(values.__getitem__, discrete))]

    def indicators(times: list[str]) -> Floats | None:
        """(cells, terms): each cell's indicator × the product of `times`, as a combination of the terms."""
        rest = [sorted(column for column, _ in term.factors if column not in discrete) for term in terms]
        own = [k for k in range(len(terms)) if rest[k] == times]
        if len(own) != len(cells):
            return None
        matrix = np.array([[terms[k].value(cell | dict.fromkeys(times, 1)) for cell in cells] for k in own])
        out = np.zeros((len(cells), len(terms)))
        out[:, own] = np.linalg.inv(matrix)
        return out

    if not discrete or (levels := indicators([])) is None or (shares := indicators(slopes)) is None:
        return None
    number = np.arange(len(cells)) @ levels
    used = np.flatnonzero(levels[:, 1:].any(axis=0))
    weights = np.append(number[0] + number[1:] @ visits.centre, (number[1:] * visits.scale)[used])
    names = tuple(" and ".join(_named(*pair) for pair in cell.items()) for cell in cells)
    return Split(place, GroupCoding(used, weights, False), shares, names)


def _named(column: str, value: float | str) -> str:
    return f"{column} {value}" if isinstance(value, str) else f"{column} = {value:.12g}"


def _amount(visits: Visits, terms: Sequence[Term], place: int) -> Split | None:
    """Such as a dose that most never take, or a slope within one level."""
    column = visits.x[place - 1]
    sample = column[spread_sample(len(column), 4096)]
    distinct, counts = np.unique(sample, return_counts=True)
    if counts.max() <= _USUAL_SHARE * len(sample):
        return None
    usual = distinct[counts.argmax()]
    shares = np.zeros((1, len(terms)))
    shares[0, [0, place]] = -_own_unit(visits, place, usual), 1
    name = f"{terms[place].name} other than {_own_unit(visits, place, usual):.12g}"
    return Split(place, GroupCoding(np.array([place - 1]), np.array([-usual, 1.0]), True), shares, (name,))


@inlined
def group_of(x: Floats, coding: GroupCoding, row: int) -> int:
    value = coding.weights[0]
    for k in range(len(coding.columns)):
        value += coding.weights[k + 1] * x[coding.columns[k], row]
    return int(value != 0) if coding.is_amount else int(value + 0.5)


@compiled
def _groups_of(x: Floats, coding: GroupCoding, rows: Ints) -> Ints:
    out = np.empty(len(rows), np.int64)
    for k, row in enumerate(rows):
        out[k] = group_of(x, coding, row)
    return out
