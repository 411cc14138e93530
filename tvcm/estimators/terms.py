"""The model's terms as estimators see them."""

from collections.abc import Sequence

import numpy as np

from tvcm.cohort.cohort import Term
from tvcm.errors import TvcmError
from tvcm.request.smoothing import Effect, EffectChoice
from tvcm.runtime.arrays import Ints
from tvcm.text import fold, listing, quote


def covariate_terms(terms: Sequence[Term]) -> dict[tuple[str, ...], list[int]]:
    """The places of the terms of each covariate or interaction, by its columns. The intercept has none."""
    places: dict[tuple[str, ...], list[int]] = {}
    for place, term in enumerate(terms):
        places.setdefault(tuple(column for column, _ in term.factors), []).append(place)
    return places


def curve_terms(terms: Sequence[Term], name: str) -> Ints:
    """The places of the functions of this covariate's curve."""
    return np.flatnonzero([term.function is not None and term.involves(name) for term in terms])


def chosen_effects(
    terms: Sequence[Term], chosen: Sequence[tuple[str, EffectChoice]]
) -> dict[frozenset[str], EffectChoice]:
    """By the columns of the covariate or interaction that each name stands for."""
    covariates = [columns for columns in covariate_terms(terms) if columns]
    known = {":".join(columns): columns for columns in covariates} | {c: (c,) for cs in covariates for c in cs}
    kinds: dict[frozenset[str], EffectChoice] = {}
    for name, effect in chosen:
        parts = sorted(map(fold, name.split(":")))
        alike = [name] if name in known else [key for key in known if sorted(map(fold, key.split(":"))) == parts]
        if len(alike) != 1:
            raise TvcmError(
                f"An effect is given for {quote(name)}, which is not a covariate. "
                + (f"Name one of {listing(list(known))}." if known else "This model has none."),
                "effects",
            )
        kinds[frozenset(known[alike[0]])] = effect
    return kinds


def term_effects(terms: Sequence[Term], chosen: Sequence[tuple[str, EffectChoice]]) -> tuple[Effect, ...]:
    """Each term's kind of effect. An interaction that is not named varies only along what all its parts vary along."""
    kinds = {columns: kind for columns, kind in chosen_effects(terms, chosen).items() if kind != "smooth"}

    def effect_of(term: Term) -> Effect:
        if term.function is not None:
            return "constant"
        columns = frozenset(column for column, _ in term.factors)
        limits = {kinds.get(frozenset([column]), "surface") for column in columns} - {"surface"}
        return kinds.get(columns) or ("constant" if len(limits) > 1 else next(iter(limits), "surface"))

    return tuple(map(effect_of, terms))
