"""A fitted analysis and its labelled tables. `Fit`, the command line and the dashboard all read from here."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace

import pandas as pd

from tvcm.analysis.model import Model
from tvcm.estimators.kernel.estimator import KernelEstimator
from tvcm.estimators.kernel.local_fit import residuals
from tvcm.estimators.kernel.search import Search
from tvcm.estimators.protocol import HYPOTHESES, Estimator
from tvcm.estimators.visits import triangle
from tvcm.inference import contrasts, intervals
from tvcm.inference.contrasts import Point
from tvcm.inference.curves import Curves
from tvcm.inference.own_coverage import PilotCheck, check_against_pilot
from tvcm.request import checks
from tvcm.request.smoothing import Method, Smoothing
from tvcm.runtime.arrays import Floats
from tvcm.runtime.memo import Memo
from tvcm.runtime.progress import Progress, part, silent

_PILOT_WIDTH = 2.0  # in local linear bandwidths


@dataclass(frozen=True)
class Results:
    model: Model
    smoothing: Smoothing
    estimator: Estimator
    _slices: Memo = field(default_factory=lambda: Memo(256), init=False)
    _wholes: Memo = field(default_factory=lambda: Memo(16), init=False)

    @classmethod
    def of(cls, model: Model, smoothing: Smoothing, progress: Progress = silent) -> "Results":
        return cls(model, smoothing, model.smoother.estimator(smoothing, progress))

    def with_method(self, method: Method, progress: Progress = silent) -> "Results":
        """A bandwidth given for one method does not suit the other, so the other searches for its own."""
        if method == self.smoothing.method:
            return self

        def compute() -> Results:
            other = self._searching(method, part(progress, 0, 0.5))
            return Results.of(self.model, other, part(progress, 0.5, 1))

        return self._wholes.get(method, compute)

    def _searching(self, method: Method, progress: Progress) -> Smoothing:
        """Settings for a search by `method`. A grid made for this fit is left if the best lies at one of its ends."""
        other = replace(self.smoothing, method=method, bandwidth=None)
        if other.grid and other != self.smoothing and self.model.smoother.bandwidths.search(other, progress).at_an_end:
            return replace(other, grid=None)
        return other

    @property
    def kernel(self) -> KernelEstimator:
        assert isinstance(self.estimator, KernelEstimator)
        return self.estimator

    @property
    def search(self) -> Search | None:
        return self.kernel.search if self.kernel else None

    def cv(self) -> pd.DataFrame | None:
        return pd.DataFrame({"bandwidth": self.search.grid, "score": self.search.scores}) if self.search else None

    def at(self, t: Floats, s: Floats, curves: Curves, level: float, progress: Progress = silent) -> pd.DataFrame:
        found = self.estimator.at(t, s, curves.combinations, progress=progress)
        return intervals.table(found, curves.names, intervals.places(t, s), level)

    def slice(self, event_time: float, curves: Curves, level: float) -> pd.DataFrame:
        end = checks.finite_number(event_time, "slices", "a time above 0", 0)

        def compute() -> pd.DataFrame:
            t = self.estimator.slice_times(end)
            found = self.estimator.at(t, end - t, curves.combinations, with_loadings=True)
            return intervals.table(found, curves.names, intervals.places(t, end - t), level, True).assign(
                event_time=end
            )

        return self._slices.get((end, curves.names, curves.combinations.tobytes(), level), compute)

    def slices(self, event_times: Sequence[float], curves: Curves, level: float) -> pd.DataFrame:
        """Ordered by term, then by T as given."""
        table = pd.concat([self.slice(end, curves, level) for end in event_times])
        order = pd.Index(curves.names).get_indexer(table["term"]).argsort(kind="stable")
        return table.iloc[order].reset_index(drop=True)

    def surface_points(self) -> tuple[Floats, Floats]:
        """Between the first event and the last. Outside them the fit is an extrapolation."""
        first, last = self.model.event_times[[0, -1]].tolist()
        steps = math.ceil(min(max(last / self.estimator.resolution - 1e-6, 40), 80))
        return triangle(last, steps, first - last / steps / 2)

    def surface(self, curves: Curves, level: float, progress: Progress = silent) -> pd.DataFrame:
        t, s = self.surface_points()
        key = ("surface", curves.combinations.tobytes())
        found = self._wholes.get(key, lambda: self.estimator.at(t, s, curves.combinations, progress=progress))
        return intervals.table(found, curves.names, intervals.places(t, s), level)

    def contrast(self, points: tuple[Point, Point], first: Curves, second: Curves, level: float) -> pd.DataFrame:
        """Each of `first` at the first point, less its partner in `second` at the second."""
        return contrasts.contrast(self.estimator, points, first, second, level)

    def tests(self, progress: Progress = silent) -> pd.DataFrame:
        """From the corrected fit, whichever method this is: a test would mistake bias for shape."""
        corrected = self.with_method("corrected", part(progress, 0, 0.7))
        outcomes = corrected._wholes.get("tests", lambda: corrected.estimator.tests(part(progress, 0.7, 1)))
        return pd.DataFrame(
            {"term": term.name, "hypothesis": hypothesis, **asdict(outcome)}
            for term, four in zip(self.model.terms, outcomes, strict=True)
            for hypothesis, outcome in zip(HYPOTHESES, four, strict=True)
        )

    def coverage(self, points: tuple[Floats, Floats] | None, level: float, progress: Progress = silent) -> pd.DataFrame:
        t, s = points or self.surface_points()

        def compute() -> PilotCheck:
            searching, visits = self._searching("corrected", part(progress, 0, 0.2)), self.estimator.visits
            width = _PILOT_WIDTH * self.model.smoother.bandwidths.search(searching, part(progress, 0.2, 0.4)).best
            errors = residuals(visits, width, 2, None, self.smoothing.exact, part(progress, 0.4, 0.6))
            pilot = KernelEstimator(visits, True, width, errors)
            return check_against_pilot(self.estimator, pilot, t, s, part(progress, 0.6, 1))

        check = self._wholes.get(("coverage", t.tobytes(), s.tobytes()), compute)
        table = intervals.table(check.estimates, self.model.curves().names, intervals.places(t, s), level)
        table = table.assign(coverage=check.coverage(level).ravel(), bias=check.bias.ravel())
        return table[["term", "time", "time_to_event", "coverage", "bias", "se", "effective_subjects", "supported"]]
