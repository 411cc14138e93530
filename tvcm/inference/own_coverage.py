"""How often the intervals would hold on the user's own visits, if a smooth pilot fit were the truth."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tvcm.inference.estimator import Estimator
from tvcm.inference.influence import Estimates, estimate
from tvcm.progress import Progress, part, silent
from tvcm.smoothing.compiled import Floats
from tvcm.smoothing.local_fit import residuals

PILOT_WIDTH = 2.0  # in local linear bandwidths
_CHI_LEVELS = (np.arange(24) + 0.5) / 24


@dataclass(frozen=True)
class PilotCheck:
    estimates: Estimates  # the user's own
    bias: Floats  # (terms, points) of the user's estimator, under the pilot
    sd: Floats  # (terms, points) of the same, were each subject's pilot residuals given a random sign

    def coverage(self, estimator: Estimator, level: float) -> Floats:
        """P(|bias + sd·Z| ≤ q·se), with se² varying as a χ² on the effective number of subjects."""
        df = self.estimates.effective
        reach = estimator.multiplier((1 - level) / 2, df) * np.sqrt(self.estimates.variance)
        reach = reach[..., None] * np.sqrt(special.chdtri(df[..., None], _CHI_LEVELS) / df[..., None])
        bias, sd = self.bias[..., None], self.sd[..., None]
        with np.errstate(divide="ignore", invalid="ignore"):
            return (special.ndtr((reach - bias) / sd) - special.ndtr((-reach - bias) / sd)).mean(axis=-1)


def check_against_pilot(
    estimator: Estimator, linear_bandwidth: float, exact: bool, t: Floats, s: Floats, progress: Progress = silent
) -> PilotCheck:
    visits, terms = estimator.visits, np.eye(len(estimator.visits.x) + 1)
    width, stage = PILOT_WIDTH * linear_bandwidth, "Checking coverage"
    errors = residuals(visits, width, 2, None, exact, part(progress, 0, 0.4, stage)).values
    pilot = estimate(visits, errors, width, 2, t, s, terms, progress=part(progress, 0.4, 0.8, stage))
    # The estimator is linear, so its mean under the pilot is its value on the pilot's fitted values.
    smooth = visits._replace(y=visits.y - errors)
    share = part(progress, 0.8, 0.9, stage)
    expected = estimate(smooth, errors, estimator.bandwidth, estimator.degree, t, s, terms, progress=share)
    own = estimator.at(t, s, terms, progress=part(progress, 0.9, 1, stage))
    return PilotCheck(own, expected.estimate - pilot.estimate, np.sqrt(expected.variance))
