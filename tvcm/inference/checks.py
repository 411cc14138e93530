"""Does the fit follow the observed means, and does it hang on one subject?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from tvcm.estimators.protocol import Estimator
from tvcm.estimators.visits import follow_up, spread_sample
from tvcm.inference.curves import Curves
from tvcm.inference.observed import Edge, Selection, bin_means
from tvcm.runtime.arrays import Floats

_FALSE_ALARMS = 0.015  # for a set of bins together. Fewer come, as a fit follows part of the noise.
_SKEWED = 0.6  # the coefficient of variation of a response that is never negative
_MATTERS = 0.25  # of the response's standard deviation or, under a log link, of its mean
_FEWEST_SUBJECTS = 10  # behind a mean or an estimate that is checked
_BY_CHANCE = 2e-4  # that one of a point's subjects holds so large a share of its variance
_SHARES_OF_T = np.array([0, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 1])


@dataclass(frozen=True)
class Misfit:
    """On the scale of the analysed response."""

    group: str  # empty for everyone
    edge: str  # "entry" or "event"
    distance: float  # the bin's mean distance from that edge
    observed: float
    fitted: float
    subjects: int


@dataclass(frozen=True)
class Dfbeta:
    subject: int  # the place of their first block in the visits
    curve: str
    time: float
    time_to_event: float
    standard_errors: float  # the move, in those of the other subjects


def misfits(estimator: Estimator, groups: Mapping[str, Selection], given_courses: bool) -> list[Misfit]:
    """The worst bin at each edge, of those off by more than chance and by enough to matter.

    With `given_courses`, a value is set against what the subject's earlier ones foretell. Such innovations have mean
    zero whoever is measured, if attendance depends only on values already seen.
    """
    # The residuals at hand may be of a cruder fit than the reported one, so they only rule departures out.
    if not given_courses and _departures(estimator, estimator.residuals, groups).empty:
        return []
    found = _departures(estimator, estimator.innovations if given_courses else estimator.reported_residuals, groups)
    worst = (
        found.sort_values(["is_group", "nested", "size"], ascending=[True, True, False])
        .drop_duplicates("edge")
        .sort_values("edge")
    )
    return [
        Misfit(r.group, r.edge, r.time if r.edge == "entry" else r.time_to_event, r.observed, r.fitted, r.subjects)
        for r in worst.itertuples()
    ]


def _departures(estimator: Estimator, residuals: Floats, groups: Mapping[str, Selection]) -> pd.DataFrame:
    visits = estimator.visits
    followed, everyone = follow_up(visits), slice(0, len(visits.event_time))
    span = float(visits.subjects.quantile(followed, 0.75) or followed.max()) / 2
    edge: Edge = "event" if visits.of_ages else "nearer"
    parts = {
        name: bin_means(visits, residuals, everyone, rows, span, edge, nested=True) for name, rows in groups.items()
    }
    bins = pd.concat(parts, names=["group", None]).reset_index(level=0)
    observed, fitted, se, count = (bins[name].to_numpy() for name in ("observed", "fitted", "misfit_se", "subjects"))
    sample = visits.y[spread_sample(len(visits.y), 100_000)]
    off, spread = np.abs(observed - fitted), sample.std()
    if estimator.link == "logit" and np.isin(sample, (0, 1)).all():
        se = np.maximum(se, np.sqrt(fitted * (1 - fitted) / bins["rows"].to_numpy()))
    elif estimator.link != "logit":
        # A skewed sample that lacks its rare large values has a low mean, and too low a standard error with it.
        skewed = sample.min() >= 0 and spread > _SKEWED * sample.mean()
        se = se * np.maximum(fitted / np.maximum(observed, 1e-3 * np.abs(fitted) + 1e-300), 1) if skewed else se
    # Misfit is likeliest next to an edge, so everyone's few bins there have as many false alarms as all the rest.
    likeliest = (bins["nested"] & (bins["group"] == "")).to_numpy()
    among = np.where(likeliest, likeliest.sum(), (~likeliest).sum())
    chance = -special.stdtrit(bins["df"].to_numpy(), _FALSE_ALARMS / 2 / among) * se
    matters = _MATTERS * (fitted if estimator.link == "log" else spread) + 1e-9 * visits.largest_y
    found = bins.assign(size=off / np.maximum(matters, 1e-300), is_group=bins["group"] != "")
    return found[(off > chance) & (off > matters) & (count >= _FEWEST_SUBJECTS) & (se > 0)]


def dfbeta(estimator: Estimator, curves: Curves, event_times: Sequence[float]) -> Dfbeta | None:
    """The subject who moves a drawn point of these slices most, if that is by more than the standard error that the
    others give, and by more than one of so few subjects would by chance.
    """
    found = None
    for end in event_times:
        start = estimator.slice_times(end)[0]
        t, s = start + (end - start) * _SHARES_OF_T, (end - start) * (1 - _SHARES_OF_T)
        points, moves = estimator.at(t, s, curves.combinations), estimator.influence(t, s, curves.combinations) ** 2
        checked = points.supported & (points.effective >= _FEWEST_SUBJECTS) & (points.variance > 0)
        variance = np.maximum(points.variance, moves.sum(axis=2))  # that of a few clusters may be the less, by chance
        share = np.where(checked, moves.max(axis=2), 0) / np.where(checked, variance, 1)
        if not checked.any():
            continue
        # With heavy tails, as costs have, a few subjects make up any variance. The others show how few.
        others = np.where(moves < moves.max(axis=2, keepdims=True), moves, 0)[checked]
        making_it_up = others.sum(axis=1) ** 2 / np.maximum((others**2).sum(axis=1), 1e-300)
        evenness = min(float(np.median(making_it_up / points.effective[checked])), 1)
        # Among n alike, one's share of the variance is Beta(½, (n − 1)/2). Subjects are unequal, hence the halving.
        count = np.maximum(np.where(checked, points.effective, 0) * evenness / 2, 3)
        by_chance = special.betaincinv(0.5, (count - 1) / 2, 1 - _BY_CHANCE / count)
        excess = np.where(share > np.clip(by_chance, 0.5, 0.95), np.sqrt(share / np.maximum(1 - share, 1e-6)), 0)
        curve, point = np.unravel_index(excess.argmax(), excess.shape)
        if excess[curve, point] > (found.standard_errors if found else 0):
            subject = int(estimator.visits.subjects.first_block[moves[curve, point].argmax()])
            found = Dfbeta(subject, curves.names[curve], t[point], s[point], excess[curve, point])
    return found


def oddest_event_time(estimator: Estimator) -> list[float]:
    """That of a subject whose residuals are far out of line, who may lie between the slices that are drawn."""
    visits = estimator.visits
    totals = np.add.reduceat(estimator.residuals, visits.offsets[:-1]) / np.sqrt(np.diff(visits.offsets))
    odd = int(np.abs(totals).argmax())
    stands_out = abs(totals[odd]) > 4 * np.quantile(np.abs(totals), 0.95) and visits.event_time[odd] > 0
    return [float(visits.event_time[odd])] * bool(stands_out)
