"""The fit: coefficients, variances, correlation and dispersion, each updated in turn until none moves."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tvcm.estimators import links
from tvcm.estimators.adaptive.basis import Basis
from tvcm.estimators.adaptive.equations import Plain, Weighting
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.mean import Mean, mean_model, predictors
from tvcm.estimators.adaptive.sums import Sums, take_sums
from tvcm.estimators.adaptive.variances import Posterior, Prior, settle
from tvcm.estimators.links import Link
from tvcm.estimators.visits import Visits, spread_sample
from tvcm.runtime import blas, limits
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress

MOST_ROUNDS = 60
_TOLERANCE = 0.1  # in standard errors, of the estimate that moved most among all that could be asked for
_LONGEST_MOVE = 1.5  # of η in one round, under a log or a logit
# Of η from its mean. Under a log link, a run of zeros pushes the mean down without end, and any other value nearby then
# has a vast residual. A fit that sinks this low, or does not settle, starts again with a bounded variance function.
_VANISHING = -7.0
_EXTREME = 13.0  # of η from its mean: odds or a ratio of 400,000
# ν: the degrees of freedom that a component keeps in reserve. More widens the intervals where it might be hiding.
_FLOORS, _OTHER_FLOOR = {"t": 0.3, "s": 0.3, "t by s": 0.2, "edge t": 0.1, "edge s": 0.25}, 0.05
_STAGE = "Fitting the components"


@dataclass(frozen=True)
class Solution:
    """The coefficients' covariance is C (meat + P) C', with C and P those of the posterior."""

    mean: Mean
    posterior: Posterior
    information: Floats  # (coefficients, coefficients)
    weighting: Weighting
    columns: Floats  # (subjects, coefficients)
    scores: Floats  # (subjects, coefficients)
    meat: Floats  # (coefficients, coefficients) Σ score_i score_i'
    rounds: int
    converged: bool
    extreme: bool  # some fitted means are all but 0 or 1, as when the data separate


def solve(
    visits: Visits, basis: Basis, layout: Layout, link: Link, progress: Progress, bounded: bool = False
) -> Solution:
    subjects, size = len(visits.event_time), len(layout.term)
    limits.require_memory(
        8 * (3 * subjects * size + 12 * size**2 + len(visits.y)),
        f"Fitting {size:,} coefficients to {subjects:,} subjects",
        "Make some effects constant, or use fewer covariates.",
    )
    linear, counts, average = link == "identity", np.diff(visits.offsets), visits.y.mean()
    offset = float(links.predictor(link, average))
    sample = spread_sample(len(visits.y), 50_000)
    # Where the response is constant, estimate and error are both round-off, and their ratio must not pass for evidence.
    least_variance = (1e-11 * visits.largest_y) ** 2 or 1e-22 if linear else 1e-22
    coefficients, power, dispersion = np.zeros(len(layout.term)), 1.0, 1.0
    posterior: Posterior | None = None
    fresh: Sums | None = None

    for done in range(MOST_ROUNDS):

        def report(*_: object, share: float = 1 - 0.75**done) -> None:
            progress(share, _STAGE)

        mean = mean_model(basis, layout, coefficients, offset, link, power)._replace(bounded=bounded)
        fresh = take_sums(visits, basis, layout, mean, done == 0 or not linear, report, spent=fresh)
        if done == 0:
            unit = max(fresh.squares / counts.sum(), least_variance) if linear else 1.0
            prior, sums = _first_prior(layout, unit, linear), fresh
            least_variance = max(least_variance, 1e-9 * unit)
        sums = fresh._replace(gram=sums.gram, columns=sums.columns) if linear else fresh
        if len(fresh.gram):
            plain = Plain.of(sums, layout)
        weighting = Weighting.of(sums, plain, counts, layout, least_variance)
        information, scores = weighting.information(sums), weighting.scores(sums)
        before = dispersion
        if posterior:
            meat = blas.cross_product(scores)
            dispersion = _dispersion(posterior, layout, weighting.score_variance(information), meat, dispersion)
        information /= dispersion
        right = scores.sum(axis=0) / dispersion + information @ coefficients
        posterior = settle(
            information, right, prior, 0.03 if done else 0.7, (8 if linear else 3) if done else 4, report
        )
        prior, step = posterior.prior, posterior.coefficients - coefficients

        moved = math.sqrt(abs(step @ information @ step + step**2 @ prior.precision))
        converged = (
            done > 0 and moved < _TOLERANCE and posterior.unsettled < 0.03 and abs(dispersion / before - 1) < 0.03
        )
        if converged:
            break
        if not linear:
            change = predictors(visits, mean_model(basis, layout, step, 0, link, power), sample)
            step *= _LONGEST_MOVE / max(np.abs(change).max(), _LONGEST_MOVE)
            power = _power(sums, power) if link == "log" else power
        coefficients = coefficients + step
        if link == "log" and not bounded:
            lowest = predictors(visits, mean_model(basis, layout, coefficients, 0, link, power), sample).min()
            if lowest < _VANISHING or done == MOST_ROUNDS // 2:
                return solve(visits, basis, layout, link, progress, True)

    assert posterior
    # Residuals are smaller than errors. This allows for half of the degrees of freedom, as subjects share them.
    inflation = subjects / max(subjects - posterior.freedom.sum() / 2, subjects / 2)
    scores *= math.sqrt(inflation) / dispersion
    meat *= inflation / dispersion**2
    if not converged:
        posterior = replace(posterior, coefficients=coefficients)
    mean = mean_model(basis, layout, posterior.coefficients, offset, link, mean.power)._replace(bounded=bounded)
    weighting = replace(weighting, scale=weighting.scale * dispersion)
    extreme = not linear and bool(np.abs(predictors(visits, mean, sample) - offset).max() > _EXTREME)
    return Solution(mean, posterior, information, weighting, sums.columns, scores, meat, done + 1, converged, extreme)


def _first_prior(layout: Layout, unit: float, linear: bool) -> Prior:
    """Constants have a prior too wide to matter. It only keeps them finite where the data separate."""
    free = np.bincount(layout.block, layout.varying) > 0
    variance = unit * np.where(free, 0.02, 1e8 if linear else 400.0)
    floor = np.zeros(len(free))
    floor[layout.block] = [_FLOORS.get(name, _OTHER_FLOOR) for name in layout.component]
    return Prior(layout.block, variance, free, floor, ceiling=1e3 * unit)


def _dispersion(posterior: Posterior, layout: Layout, expected: Floats, meat: Floats, before: float) -> float:
    """How much noisier the coefficients are than the working model says, as serial correlation makes them.

    The ratio of tr(P C meat C') to tr(P C expected C'). Without it the variances would follow single subjects.
    """
    varying = layout.varying
    if not varying.any():
        return 1.0
    bread = posterior.inverse[varying] * np.sqrt(posterior.prior.precision[varying])[:, None]
    both = blas.cross_product(bread)
    seen, assumed = np.vdot(both, meat), np.vdot(both, expected)
    return float(np.clip(seen / assumed, 1 / 30, 30)) if assumed > 0 else before


def _power(sums: Sums, before: float) -> float:
    """Park's test: the slope of log variance on log mean over bins of the mean, kept between 1 and 2."""
    rows, means, squares = sums.spread[sums.spread[:, 2] > 0].T
    if not len(rows):
        return before
    weight = rows / np.sqrt(rows + 20)  # a thin bin understates a skewed variance
    x, y = np.log(means / rows), np.log(squares / rows)
    x -= np.average(x, weights=weight)
    # The ridge leaves the power at 1 while the means are all alike.
    return float(
        np.clip(1 + np.average(x * (y - x), weights=weight) / (np.average(x * x, weights=weight) + 0.01), 1, 2)
    )
