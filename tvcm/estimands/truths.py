"""The curves that the shipped synthetic cohorts were drawn from."""

from collections.abc import Callable

import numpy as np

from tvcm.analysis.fitted_model import FittedModel
from tvcm.estimators import links
from tvcm.request.query import Query
from tvcm.runtime.arrays import Floats
from tvcm.simulation import claims
from tvcm.simulation.paper import TERMS, Design

Truth = Callable[[str, Floats, Floats], Floats]  # (curve, t, s)
_TERMS = {"simulation": list(TERMS), "claims": ["Intercept", "payer[secondary]"]}


def true_curves(design: str, fitted: FittedModel, query: Query) -> Truth | None:
    """Of the query's curves, if the fit has the design's terms."""
    terms = [term.name for term in fitted.cohort.terms]
    if sorted(terms) != sorted(_TERMS.get(design, ())) or fitted.cohort.source:
        return None
    order = [_TERMS[design].index(term) for term in terms]
    curves = fitted.curves(query.profiles, query.scale)

    def curve(name: str, t: Floats, s: Floats) -> Floats:
        place = curves.names.index(name)
        beta = Design().truth(t, s) if design == "simulation" else _of_claims(fitted, t, s)
        return curves.measures[place].back(curves.combinations[place] @ beta[order])

    return curve


def _of_claims(fitted: FittedModel, t: Floats, s: Floats) -> Floats:
    primary = links.predictor(fitted.link, claims.mean_cost(t, s, False))
    secondary = links.predictor(fitted.link, claims.mean_cost(t, s, True))
    return np.array([primary, secondary - primary])
