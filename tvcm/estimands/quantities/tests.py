"""Four tests of each term's shape."""

from dataclasses import asdict

import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.estimands import diagnostics, fit_checks
from tvcm.estimands.result import Estimand, Result
from tvcm.estimators.protocol import HYPOTHESES
from tvcm.request.query import Query
from tvcm.runtime.progress import Progress, part

# The hypotheses that each kind of effect takes to be true.
_ASSUMED = {"surface": (), "time": HYPOTHESES[2:3], "time_to_event": HYPOTHESES[3:], "constant": HYPOTHESES[1:]}


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """Its part is the tests that are `worth_asking`. Its details are the bandwidth of the fit that they come from."""
    tested = fitted.tested(part(progress, 0, 0.7))
    share = progress if tested is fitted else part(progress, 0.7, 1)
    outcomes = tested.cached_large("tests", lambda: tested.estimator.tests(share))
    rows = pd.DataFrame(
        {"term": term.name, "hypothesis": hypothesis, **asdict(outcome)}
        for term, four in zip(fitted.cohort.terms, outcomes, strict=True)
        for hypothesis, outcome in zip(HYPOTHESES, four, strict=True)
    )
    own = fit_checks.of_method(fitted)
    found = tuple(diagnostics.InOtherFit("corrected", one) for one in fit_checks.of_method(tested) if one not in own)
    parts = {"worth_asking": Result(query, _worth_asking(fitted, rows))}
    return Result(query, rows, found, parts, tested.estimator.bandwidth)


def _worth_asking(fitted: FittedModel, rows: pd.DataFrame) -> pd.DataFrame:
    """Nobody asks whether a mean is zero, nor about what the model was told to assume."""
    effects = fitted.effects
    is_open = [hypothesis not in _ASSUMED[effect] for effect in effects for hypothesis in HYPOTHESES]
    varies = [effect != "constant" for effect in effects for _ in HYPOTHESES]
    rows = rows.assign(time=rows["time"].where(varies))
    return rows[is_open].query("term != 'Intercept' or hypothesis != 'zero'")


ESTIMAND = Estimand((), compute)
