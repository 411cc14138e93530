"""The one place that turns a method's name into an estimator."""

from tvcm.estimators.kernel.estimator import Bandwidths
from tvcm.estimators.protocol import Estimator
from tvcm.estimators.visits import Visits
from tvcm.request.smoothing import Smoothing
from tvcm.runtime.progress import Progress, silent


class Smoother:
    """One cohort's visits, and what its fits share."""

    def __init__(self, visits: Visits, population: int) -> None:
        self.visits, self.bandwidths = visits, Bandwidths(visits, population)

    def estimator(self, smoothing: Smoothing, progress: Progress = silent) -> Estimator:
        return self.bandwidths.estimator(smoothing, progress)
