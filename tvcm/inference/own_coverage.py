"""How often the intervals would hold on the user's own visits, if a smooth pilot fit were the truth."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tvcm.estimators.protocol import Estimates, Estimator
from tvcm.inference.intervals import critical_value
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, part, silent

_CHI_LEVELS = (np.arange(24) + 0.5) / 24


@dataclass(frozen=True)
class PilotCheck:
    estimates: Estimates  # the user's own
    bias: Floats  # (terms, points) of the user's estimator, under the pilot
    sd: Floats  # (terms, points) of the same, were each subject's pilot residuals given a random sign

    def coverage(self, level: float) -> Floats:
        """P(|bias + sd·Z| ≤ q·se), with se² varying as a χ² on the effective number of subjects."""
        df = self.estimates.effective
        half_width = critical_value((1 - level) / 2, self.estimates.df) * np.sqrt(self.estimates.variance)
        half_width = half_width[..., None] * np.sqrt(special.chdtri(df[..., None], _CHI_LEVELS) / df[..., None])
        bias, sd = self.bias[..., None], self.sd[..., None]
        with np.errstate(divide="ignore", invalid="ignore"):
            return (special.ndtr((half_width - bias) / sd) - special.ndtr((-half_width - bias) / sd)).mean(axis=-1)


def check_against_pilot(
    estimator: Estimator, pilot: Estimator, t: Floats, s: Floats, terms: Floats, progress: Progress = silent
) -> PilotCheck:
    truth, expected, own = (
        one.at(t, s, terms, progress=part(progress, k / 3, (k + 1) / 3, "Checking coverage"))
        for k, one in enumerate((pilot, estimator.expected_under(pilot), estimator))
    )
    return PilotCheck(own, expected.estimate - truth.estimate, np.sqrt(expected.variance))
