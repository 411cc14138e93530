"""What each family asks of the response."""

import numpy as np

from tvcm.analysis.prepared import PreparedCohort
from tvcm.cohort.rows.response import is_fractional
from tvcm.cohort.subjects.joined import ROUNDING
from tvcm.errors import TvcmError
from tvcm.request.smoothing import Family, Smoothing
from tvcm.runtime.arrays import Flags, Floats
from tvcm.text import count, quote

_BLOCK = 2**20
_NOT_BINARY = 'Code it as 0 and 1, or choose another family: "bounded" takes fractions and scores'
_NEEDS = {
    "binary": ("other than 0 and 1", _NOT_BINARY),
    "count": ("below 0 or not whole", 'For amounts of 0 or more choose the family "cost", and else "gaussian"'),
    "cost": ("below 0", 'Correct them, or choose the family "gaussian"'),
}
_NEEDS_OF_DAYS = {
    "binary": ("other than 0 and 1", 'Choose the family "count" or "cost", which model the amount per day'),
    "cost": ("below 0", 'Give each reversal the dates of the stay that it reverses, or choose the family "gaussian"'),
}


def require_suitable(cohort: PreparedCohort, smoothing: Smoothing) -> None:
    if smoothing.score_range:
        _require_between(cohort, *smoothing.score_range)
    elif smoothing.family != "gaussian":
        _require_allowed(cohort, smoothing.family)


def _require_between(cohort: PreparedCohort, floor: float, ceiling: float) -> None:
    visits = cohort.smoother.visits
    slack = ROUNDING * (ceiling - floor)
    outside = np.flatnonzero((visits.y < floor - slack) | (visits.y > ceiling + slack))
    if len(outside):
        raise TvcmError(
            f"Column {quote(cohort.data.response)} has {count(len(outside), 'value')} outside the bounds {floor:g} and "
            f"{ceiling:g} (first: id {cohort.ids[visits.subject[outside[0]]]}, with {visits.y[outside[0]]:g}). Its "
            f"values run from {visits.y.min():g} to {visits.y.max():g}. Give the floor and the ceiling of its scale as "
            "the bounds. If such values are codes, declare them to mean missing.",
            "bounds",
        )


def _require_allowed(cohort: PreparedCohort, family: Family) -> None:
    name, over_stays = quote(cohort.data.response), bool(cohort.data.stay_end)
    faults, example = _faults(cohort, family)
    what, remedy = _NEEDS[family]
    found = f"Column {name} has {count(faults, 'value')} {what}"
    if over_stays and faults and family == "count" and cohort.account.fractional_totals:
        faults, example = cohort.account.fractional_totals
        found = f"Column {name} has {count(faults, 'stay')} whose total is not whole"
    elif over_stays and faults:
        # The fractions that spreading makes of whole counts are rates per day, which the count family fits as well.
        judged: Family = "cost" if family == "count" else family
        (faults, example), (what, remedy) = _faults(cohort, judged), _NEEDS_OF_DAYS[judged]
        found = f"Spread over the days of each stay, column {name} gives {count(faults, 'daily value')} {what}"
    if faults:
        raise TvcmError(f"{found} (such as {example:g}), which the {family} family does not allow. {remedy}.", "family")


def _faults(cohort: PreparedCohort, family: Family) -> tuple[int, float]:
    """How many analysed values the family does not allow, and the first."""
    y, faults, example = cohort.smoother.visits.y, 0, 0.0
    for first in range(0, len(y), _BLOCK):
        values = y[first : first + _BLOCK] * cohort.data.response_scale
        wrong = values[_unsuited(values, family)]
        faults, example = faults + len(wrong), wrong[0] if len(wrong) and not faults else example
    return faults, example


def _unsuited(values: Floats, family: Family) -> Flags:
    if family == "binary":
        return (values != 0) & (values != 1)
    return (values < 0) | is_fractional(values) if family == "count" else values < 0
