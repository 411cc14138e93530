"""From covariates to the terms of the model, and the check that the terms can be told apart."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvcm.cohort.cohort import Covariate, Term
from tvcm.cohort.rows.covariates import Coding, refuse_levels
from tvcm.cohort.subjects.joined import Joined, Values
from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.tables.values.text import fold, listing, match_key, natural_key, quote

_BLOCK_ROWS = 1 << 18
# The share of a term's variance that the others must leave unexplained.
_INDEPENDENT = 1e-11


def model_columns(joined: Joined) -> list[tuple[str, ...]]:
    """For each covariate or interaction, its columns. A column whose own name has a colon is no interaction."""
    groups = []
    for item in joined.options.covariates:
        if isinstance(item, str):
            parts = [item] if joined.tables.holders(item) else [part.strip() for part in item.split(":")]
        else:
            parts = list(item)
        groups.append(tuple(_own_spelling(joined, part) for part in parts))
    _require_few_terms(len(groups) + 1)
    for name in joined.options.categorical:
        joined.columns(name, "categorical", ("visits", "subjects", "changes"))
    for name, _ in joined.options.reference:
        if not any(_own_spelling(joined, name) in group for group in groups):
            raise TvcmError(f"A reference level is given for {quote(name)}, which is not a covariate.", "reference")
    return groups


def _own_spelling(joined: Joined, name: str) -> str:
    """The first way in which the covariates spell this column, so that "age" and "Age" are one."""
    holders = joined.tables.holders(name)
    given = [[item, *item.split(":")] if isinstance(item, str) else item for item in joined.options.covariates]
    spellings = (part.strip() for parts in given for part in parts)
    return next(
        (other for other in spellings if fold(other) == fold(name) and joined.tables.holders(other) == holders), name
    )


def describe_covariate(joined: Joined, coding: Coding, values: Values) -> tuple[Covariate, dict[str, float]]:
    """The covariate as analysed, and the number that stands for each of its levels."""
    name = coding.name
    chosen = next((level for column, level in joined.options.reference if _own_spelling(joined, column) == name), None)
    if not coding.is_category:
        if chosen is not None:
            raise TvcmError(
                f"{quote(name)} is a number and has no reference level. Declare it categorical.", "categorical"
            )
        return _describe_number(name, values), {}
    numbers = {coding.show(number): number for number in pd.unique(values).tolist()}
    if len(numbers) > limits.LEVELS:
        refuse_levels(name, len(numbers))
    levels = sorted(numbers, key=natural_key)
    if len(levels) == 1:
        raise _constant(name)
    if chosen is not None:
        alike = [level for level in levels if level == chosen] or [
            level
            for level in levels
            if match_key(level) == match_key(chosen) or numbers[level] == coding.aliases.get(match_key(chosen))
        ]
        if not alike:
            raise TvcmError(
                f"No analysed row has {quote(chosen)} in {quote(name)}. Choose a reference among {listing(levels)}.",
                "reference",
                [(level, level) for level in levels],
            )
        levels.insert(0, levels.pop(levels.index(alike[0])))
    return Covariate(name, tuple(levels), levels[0]), numbers


def _describe_number(name: str, values: Values) -> Covariate:
    middle, span = (len(values) - 1) // 2, (float(values.min()), float(values.max()))
    if len(pd.unique(values[:1000])) <= 5 and len(distinct := np.sort(pd.unique(values))) <= 5:
        median = next(value for value in distinct if np.count_nonzero(values <= value) > middle)
        return Covariate(name, (), float(median), tuple(distinct.tolist()), span)
    return Covariate(name, (), float(np.partition(values, middle)[middle]), span=span)


def expand_terms(groups: Sequence[tuple[str, ...]], covariates: Mapping[str, Covariate]) -> tuple[Term, ...]:
    choices = [
        [[(name, level) for level in covariates[name].levels[1:] or (None,)] for name in group] for group in groups
    ]
    _require_few_terms(1 + sum(math.prod(map(len, factors)) for factors in choices))
    terms = (Term(()), *(Term(factors) for group in choices for factors in product(*group)))
    for name, times in Counter(term.name for term in terms).items():
        if times > 1:
            raise TvcmError(
                f"The model has {times} terms named {quote(name)}. List each covariate once, or rename the column.",
                "covariates",
            )
    return terms


def _require_few_terms(terms: int) -> None:
    if terms > limits.TERMS:
        raise TvcmError(
            f"The model has {terms:,} terms, and the limit is {limits.TERMS}. Choose fewer covariates or levels.",
            "covariates",
        )


def term_values(
    terms: Sequence[Term], values: Mapping[str, Values], numbers: Mapping[str, Mapping[str, float]], rows: int
) -> NDArray[np.float64]:
    limits.require_memory(
        8 * rows * len(terms), f"A model of {len(terms)} terms on {rows:,} rows", "Choose fewer covariates or rows."
    )
    x = np.ones((len(terms) - 1, rows))
    with np.errstate(over="ignore", invalid="ignore"):
        for row, term in zip(x, terms[1:], strict=True):
            for name, level in term.factors:
                row *= values[name] if level is None else values[name] == numbers[name][level]
    return x


def require_independent(terms: Sequence[Term], x: NDArray[np.float64]) -> None:
    """Judged on correlations, so that neither a covariate's unit nor its origin matters."""
    names = [term.name for term in terms[1:]]
    if not names:
        return
    low, high = x.min(axis=1), x.max(axis=1)
    for name, size, least, most in zip(names, np.maximum(np.abs(low), np.abs(high)), low, high, strict=True):
        if not size < 1e150:
            raise TvcmError(f"Term {quote(name)} has values too large to work with. Rescale it.", "covariates")
        if most - least <= 1e-14 * size:
            raise _constant(name)
    if len(names) == 1:
        return
    mean, spread = x.mean(axis=1)[:, None], (high - low)[:, None]
    products = np.zeros((len(names), len(names)))
    for start in range(0, x.shape[1], _BLOCK_ROWS):
        block = (x[:, start : start + _BLOCK_ROWS] - mean) / spread
        # Not a matrix product: BLAS threads would stay awake and take the cores from the fit that follows.
        products += np.einsum("ik,jk->ij", block, block)
    scale = np.sqrt(np.diag(products))
    correlation = products / np.outer(scale, scale)
    for last in range(1, len(names)):
        weights = np.linalg.solve(correlation[:last, :last], correlation[:last, last])
        if 1 - weights @ correlation[:last, last] < _INDEPENDENT:
            partners = [name for name, weight in zip(names, weights, strict=False) if abs(weight) > 1e-4]
            raise TvcmError(
                f"Covariates are collinear: among the analysed rows, {quote(names[last])} follows exactly from "
                f"{listing(partners)}, so their effects cannot be told apart. Leave one of them out.",
                "covariates",
            )


def _constant(name: str) -> TvcmError:
    return TvcmError(
        f"Covariate {quote(name)} is constant among the analysed rows, so its effect cannot be told from the "
        "intercept. Leave it out.",
        "covariates",
    )
