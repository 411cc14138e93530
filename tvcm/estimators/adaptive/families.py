"""What each family asks of the response."""

from tvcm.errors import TvcmError
from tvcm.estimators.links import LINKS
from tvcm.estimators.support import Support
from tvcm.request.smoothing import Family


def require_variation(support: Support, family: Family) -> None:
    """Under a log or a logit, a group with nothing but zeros has its mean at minus infinity."""
    for group in support.groups if family != "gaussian" else ():
        if group.mean == 0 or (LINKS[family] == "logit" and group.mean == 1):
            rows = f"with {group.name}" if group.name else "that is analysed"
            remedy = "Merge that group with another, leave its covariate out," if group.name else "Check the response,"
            value = f"at its {'ceiling' if group.mean else 'floor'}" if family == "bounded" else f"{group.mean:g}"
            raise TvcmError(
                f"The response is {value} in every row {rows}, so the {family} family has no finite estimate "
                f'(separation). {remedy} or choose the family "gaussian".',
                "family",
            )
