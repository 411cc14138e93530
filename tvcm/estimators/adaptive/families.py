"""What each family asks of the response."""

import numpy as np

from tvcm.errors import TvcmError
from tvcm.estimators.support import Support
from tvcm.request.smoothing import Family
from tvcm.runtime.arrays import Flags, Floats
from tvcm.tables.values.text import count, quote

_BLOCK = 2**20
_NEEDS = {
    "binary": ("other than 0 and 1", "Code it as 0 and 1, or choose another family"),
    "count": ("below 0 or not whole", 'For amounts of 0 or more choose the family "cost", and else "gaussian"'),
    "cost": ("below 0", 'Correct them, or choose the family "gaussian"'),
}


def _unsuited(values: Floats, family: Family) -> Flags:
    if family == "binary":
        return (values != 0) & (values != 1)
    return (values < 0) | ((family == "count") & (np.abs(values - np.rint(values)) > 1e-9 * values))


def require_suitable(y: Floats, scale: float, family: Family, name: str) -> None:
    """`y` is the column `name` divided by `scale`."""
    if family == "gaussian":
        return
    faults, example = 0, 0.0
    for first in range(0, len(y), _BLOCK):
        values = y[first : first + _BLOCK] * scale
        wrong = values[_unsuited(values, family)]
        faults, example = faults + len(wrong), wrong[0] if len(wrong) and not faults else example
    if faults:
        what, remedy = _NEEDS[family]
        raise TvcmError(
            f"Column {quote(name)} has {count(faults, 'value')} {what} (such as {example:g}), which the {family} "
            f"family does not allow. {remedy}.",
            "family",
        )


def require_variation(support: Support, family: Family) -> None:
    """Under a log or a logit, a group with nothing but zeros has its mean at minus infinity."""
    for group in support.groups if family != "gaussian" else ():
        if group.mean == 0 or (family == "binary" and group.mean == 1):
            rows = f"with {group.name}" if group.name else "that is analysed"
            remedy = "Merge that group with another, leave its covariate out," if group.name else "Check the response,"
            raise TvcmError(
                f"The response is {group.mean:g} in every row {rows}, so the {family} family has no finite estimate "
                f'(separation). {remedy} or choose the family "gaussian".',
                "family",
            )
