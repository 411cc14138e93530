"""One profile's onset minus another's."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.errors import TvcmError
from tvcm.estimands import diagnostics, pools
from tvcm.estimands.quantities.onset import EASES, STRAIGHT, Bend, PooledCurves, described
from tvcm.estimands.result import Estimand, Result
from tvcm.estimands.window import with_window
from tvcm.inference.onset import Difference, joint_onsets, onset_difference
from tvcm.inference.scales import Measure
from tvcm.request.profiles import COHORT, Profile
from tvcm.request.query import Query
from tvcm.runtime.progress import Progress

_UNKNOWN = Difference(*[math.nan] * 5)
_ONE_SHAPE = "what sets them apart has no effect that may vary with the time before the event"


def complete(fitted: FittedModel, query: Query) -> Query:
    if not isinstance(query.versus, Profile):
        raise TvcmError(
            'Onsets are compared between profiles, such as {"trt": 1} and {"trt": 0}. Survivors have no onset: for the '
            "bend in the difference from them, ask for the onset against them.",
            "versus",
        )
    if not query.profiles or COHORT in (*query.profiles, query.versus):
        raise TvcmError('Give the profile whose onset is asked about, such as {"trt": 1}.', "profiles")
    for profile in query.profiles:
        if dict(profile.values) == dict(query.versus.values):
            raise TvcmError("Both sides of the difference are the same. Change a profile.", "versus")
    return with_window(fitted, query)


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """A row for each profile. Its part is the `onsets` of all the curves, that which is subtracted first."""
    assert isinstance(query.versus, Profile)
    of_all = replace(query, quantity="onset", profiles=(query.versus, *query.profiles), versus=None)
    curves = PooledCurves.of(fitted, of_all, progress)
    bends = curves.bends(list(range(len(of_all.profiles))), query)
    onsets = described(fitted, of_all, curves, bends)
    pooled = curves.sums[0].minus_first(fitted.estimator)
    # The penalty draws the groups' bends together, so the limits and the test also ask a fit that leaves them apart.
    if freed := fitted.undersmoothed():
        curves = replace(curves, sums=(*curves.sums, pools.summed(freed, of_all, curves.points)))
    other = bends[0]
    rows = []
    for k, bend in enumerate(bends[1:], 1):
        subjects = int(pooled.kept[k - 1].sum())
        reason = _no_onset(bend, other) if _may_differ(fitted, curves, k) else _ONE_SHAPE
        rows.append(
            {
                "term": pooled.curves.names[k - 1],
                "lived": query.lived,
                **_difference(fitted, curves, k, bend, other, query.level)._asdict(),
                "supported": not reason,
                "reason": reason,
                "subjects": subjects,
                "left_out": int(pooled.eligible[k - 1].sum()) - subjects,
                "kind": Measure(form="difference"),
            }
        )
    found = tuple(one for one in onsets.diagnostics if not isinstance(one, diagnostics.BendEases))
    return Result(query, pd.DataFrame(rows), found, {"onsets": onsets})


def _difference(
    fitted: FittedModel, curves: PooledCurves, place: int, bend: Bend, other: Bend, level: float
) -> Difference:
    used = bend.used
    if not len(curves.times[used]):
        return _UNKNOWN
    both = [place, 0]
    combinations = curves.sums[0].curves.combinations
    largest_df = float(fitted.estimator.largest_df(combinations[[place]] - combinations[:1])[0])
    draws = []
    for sums in curves.sums:
        found = sums.found
        df = min(float(np.median(found.df[both, used], axis=1).min()), largest_df)
        errors = found.influence_terms[both, used]
        draws.append(joint_onsets(curves.times[used], found.estimate[both, used], errors, df, level))
    return onset_difference(bend.line.estimate[0] - other.line.estimate[0], draws, level)


def _may_differ(fitted: FittedModel, curves: PooledCurves, place: int) -> bool:
    """Else the model gives both one bend, and a difference of zero would look like a precise finding."""
    combinations = curves.sums[0].curves.combinations
    is_free = np.isin(fitted.estimator.effects, ("surface", "time_to_event"))
    return not np.allclose(combinations[place, is_free], combinations[0, is_free], rtol=1e-9, atol=0)


def _no_onset(*bends: Bend) -> str:
    """A bend at which a change eases is where it ends, and no onset."""
    if reason := next((one.reason for one in bends if one.reason not in ("", STRAIGHT)), ""):
        return reason
    straight = sum(one.reason == STRAIGHT for one in bends)
    easing = sum(one.pace == EASES for one in bends)
    if straight:
        return f"{'neither curve has a' if straight > 1 else 'one of the curves has no'} clear bend"
    if easing:
        return f"the change eases at the bend of {'both curves' if easing > 1 else 'one of the curves'}"
    return ""


ESTIMAND = Estimand(("lived", "profiles", "versus", "level"), compute, required=("versus",), complete=complete)
