"""The user's names for covariates and their levels, and the names of terms and groups that follow from them."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from tvcm.analysis.given import read_profiles
from tvcm.analysis.prepared import PreparedCohort
from tvcm.cohort.cohort import Covariate, Term
from tvcm.cohort.profiles import covariate_value, describe
from tvcm.errors import TvcmError
from tvcm.request.display import Display
from tvcm.request.profiles import NEVER, Profile

Value = float | str
_SEXES = ("female", "male", "women", "men")  # levels that need no name of a column, unless two columns have them


def without_wave(column: str) -> str:
    """In a wide table, "qol_{}" stands for the columns of all the waves, and is called "qol"."""
    return re.sub(r"[ ._-]*\{\}[ ._-]*", " ", column).strip() or column


@dataclass(frozen=True)
class Labels:
    terms: tuple[Term, ...]
    covariates: dict[str, Covariate]
    given: dict[str, str]  # by covariate or by term
    levels: dict[tuple[str, Value], str]
    unmatched: tuple[str, ...]  # keys that name a covariate of the fit, but none of its levels
    clashes: tuple[tuple[str, str], ...] = ()  # a covariate, and a name that was given to two of its levels

    @classmethod
    def of(cls, cohort: PreparedCohort, display: Display) -> "Labels":
        covariates, levels, unmatched = {c.name: c for c in cohort.covariates}, {}, []
        # Groups that are told apart by one covariate alone have named its levels already.
        if len(display.profiles) > 1 and len({tuple(dict(one.values)) for one in display.profiles}) == 1:
            for one in display.profiles:
                if one.name and len(one.values) == 1 and (covariate := covariates.get(one.values[0][0])):
                    value = _level(covariate, one.values[0][1])
                    if value is not None and one.name != describe({covariate.name: value}):
                        levels[covariate.name, value] = one.name
        for key, label in display.level_labels:
            for covariate in covariates.values():
                if match := re.fullmatch(rf"{re.escape(covariate.name)}\s*=(.*)", key, re.DOTALL):
                    if (value := _level(covariate, match[1].strip())) is None:
                        unmatched.append(key)
                    else:
                        levels[covariate.name, value] = label
        clashes = _tell_apart(levels, covariates)
        return cls(cohort.terms, covariates, dict(display.term_labels), levels, tuple(unmatched), clashes)

    def covariate(self, column: str) -> str:
        return self.given.get(column, without_wave(column))

    def level(self, column: str, value: Value) -> str:
        """Without its covariate: "Placebo", or "0"."""
        return self.levels.get((column, value)) or describe({"": value}).strip()

    def group(self, column: str, value: Value) -> str:
        """Such as "Placebo" or "trt 0". A name that could be any covariate's, as "Yes" could, follows its own."""
        if self.covariates[column].is_clock:
            return f"no {self.covariate(column)}" if value == NEVER else self._came(column, self.level(column, value))
        name = self.level(column, value)
        is_shared = any(label == name and other != column for (other, _), label in self.levels.items())
        is_shared |= any(name in other.levels for other in self.covariates.values() if other.name != column)
        is_known = (column, value) in self.levels or name.casefold() in _SEXES
        stands_alone = is_known and not is_shared and name.casefold() not in ("yes", "no")
        return name if stands_alone else f"{self.covariate(column)} {name}"

    def _came(self, clock: str, time: str) -> str:
        unit = self.covariates[clock].unit or ""
        return f"{self.covariate(clock)} at {time} {unit.removesuffix('s') if time == '1' else unit}".strip()

    def describe(self, values: Mapping[str, Value]) -> str:
        return ", ".join(self.group(column, value) for column, value in values.items()) or describe({})

    def base(self, column: str) -> Value:
        """The value that the intercept stands for."""
        covariate = self.covariates[column]
        return covariate.typical if covariate.levels or covariate.curve else 0.0

    def at_base(self, column: str) -> str:
        return f"{self.covariate(column)} is {self.level(column, self.base(column))}"

    @property
    def unseen_zeros(self) -> list[str]:
        """The covariates that are never 0, so that the intercept describes nobody."""
        return [c.name for c in self.covariates.values() if c.span and not (c.curve or c.span[0] <= 0 <= c.span[1])]

    def term(self, term: Term) -> str:
        if term.name in self.given and term.name not in self.covariates:
            return self.given[term.name]
        if not term.factors:
            return term.name
        return " × ".join(self._factor(column, level) for column, level in term.factors)

    def _factor(self, column: str, level: str | None) -> str:
        if level is not None:
            return self.given.get(Term(((column, level),)).name) or self.group(column, level)
        is_named_indicator = self.covariates[column].values == (0, 1) and (column, 1) in self.levels
        return self.group(column, 1.0) if is_named_indicator else self.covariate(column)

    def condition(self, term: Term) -> str:
        """For a term that is part of an interaction, such as " where age is 0"; else empty."""
        own = set(term.factors)
        partners = {
            name for other in self.terms if own and own < set(other.factors) for name, _ in set(other.factors) - own
        }
        values = [self.at_base(column) for column in self.covariates if column in partners]
        return f" where {' and '.join(values)}" if values else ""

    def comparison(self, term: Term) -> str:
        """What a term other than the intercept sets against what."""
        (column, level), label = term.factors[0], self.term(term)
        if len(term.factors) > 1:
            return f"{label}, beyond what its parts give"
        if level is None and self.covariates[column].values != (0, 1):
            return f"each unit more of {label}{self.condition(term)}"
        value = 1.0 if level is None else level
        first = self.group(column, value) if level is None or (column, value) in self.levels else label
        return f"{first} against {self.group(column, self.base(column))}{self.condition(term)}"

    def say(self, key: str) -> str:
        """A table's `term` in the user's names: a term, a profile called by its values, or a difference of two."""

        def renamed(match: re.Match[str]) -> str:
            if match[0] in self._by_key:
                return self._by_key[match[0]]
            if self.covariates[match["column"]].is_clock:
                return self._came(match["column"], match["number"])
            return f"{self.covariate(match['column'])} {match['number']}"

        return self._keys.sub(renamed, key)

    @cached_property
    def _by_key(self) -> dict[str, str]:
        groups: list[tuple[str, Value]] = [(c.name, level) for c in self.covariates.values() for level in c.levels]
        groups += [(c.name, value) for c in self.covariates.values() for value in c.values]
        groups += [(c.name, NEVER) for c in self.covariates.values() if c.is_clock]
        named = {describe({column: value}): self.group(column, value) for column, value in groups}
        return named | {term.name: self.term(term) for term in self.terms}

    @cached_property
    def _keys(self) -> re.Pattern[str]:
        known, columns = (
            "|".join(map(re.escape, sorted(keys, key=len, reverse=True))) or "(?!)"
            for keys in (self._by_key, self.covariates)
        )
        part = rf"{known}|(?P<column>{columns}) (?P<number>-?\d[\d.e+-]*)"
        return re.compile(rf"(?:^|(?<=, )|(?<= minus ))(?:{part})(?=$|, | minus | \(\d+\))")


def _tell_apart(levels: dict[tuple[str, Value], str], covariates: dict[str, Covariate]) -> tuple[tuple[str, str], ...]:
    """A name that two levels of one covariate would share gets the value after it. Returns those names."""
    clashes = []
    for column in {column for column, _ in levels}:
        covariate = covariates[column]
        plain = {value: describe({"": value}).strip() for value in covariate.levels or covariate.values}
        uses = Counter(levels.get((column, value), own) for value, own in plain.items())
        for value, own in plain.items():
            if (name := levels.get((column, value))) and uses[name] > 1:
                levels[column, value] = f"{name} ({own})"
                clashes.append((column, name))
    return tuple(sorted(set(clashes)))


def _level(covariate: Covariate, given: Value) -> Value | None:
    """Read as a profile's value is."""
    try:
        value = covariate_value(
            covariate, read_profiles([Profile(((covariate.name, given),))], [covariate])[0].values[0][1]
        )
    except TvcmError:
        return None
    return value if value in (*covariate.levels, *covariate.values) else None
