"""A fitted analysis and its labelled tables. `Fit`, the command line and the dashboard all read from here."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pandas as pd

from tvcm import limits, parallel, settings
from tvcm.errors import TvcmError
from tvcm.inference.estimator import Estimator, Smoother
from tvcm.inference.hypotheses import HYPOTHESES, test_shapes
from tvcm.inference.influence import MIN_EFFECTIVE_SUBJECTS, Estimates
from tvcm.inference.maxima import MOST_POINTS, band_tail
from tvcm.inference.own_coverage import check_against_pilot
from tvcm.intake import Tables, build_cohort
from tvcm.intake.cohort import Account, Covariate, Term
from tvcm.memo import Memo
from tvcm.profiles import Curves, Profile, profile_curves, term_curves
from tvcm.progress import Progress, part, silent
from tvcm.settings import Method, Smoothing
from tvcm.smoothing.compiled import Floats
from tvcm.smoothing.local_fit import working_bytes
from tvcm.smoothing.visits import arrange, triangle
from tvcm.spec import DataSpec

NO_VISITS = "no visits nearby"
TOO_FEW = f"fewer than {MIN_EFFECTIVE_SUBJECTS} effective subjects"
NO_VARIATION = "the covariates do not vary enough here"

Point = tuple[float, float]


@dataclass(frozen=True)
class Model:
    """A cohort ready to be smoothed. Fits that differ only in their smoothing share one."""

    data: DataSpec
    terms: tuple[Term, ...]
    covariates: tuple[Covariate, ...]
    account: Account
    time_unit: str | None
    smoother: Smoother

    def curves(self, profiles: Sequence[Profile] = ()) -> Curves:
        return profile_curves(self.terms, self.covariates, profiles) if profiles else term_curves(self.terms)

    @property
    def event_times(self) -> Floats:
        return self.smoother.visits.event_time

    def default_slices(self) -> tuple[float, ...]:
        """The quartiles of the event times, to two digits."""
        quartiles = np.quantile(self.event_times[self.event_times > 0], [0.25, 0.5, 0.75])
        return tuple(sorted({float(f"{T:.2g}") for T in quartiles}))


def prepare(tables: Tables, data: DataSpec, progress: Progress = silent) -> Model:
    cohort = build_cohort(tables, data, part(progress, 0, 0.8))
    if not cohort.event_time.any():
        raise TvcmError(f'Every event time in "{data.event_time}" is 0. Choose the time from entry.', "event_time")
    rows, terms = len(cohort.time), len(cohort.terms)
    limits.require_memory(
        working_bytes(rows, terms),
        f"Fitting {rows:,} visits with {terms} terms",
        "Use fewer covariates, a subgroup or a sample of days.",
    )
    visits = arrange(
        cohort.offsets, cohort.event_time, cohort.time, cohort.response, cohort.design, part(progress, 0.8, 1)
    )
    smoother = Smoother(visits, cohort.population)
    return Model(data, cohort.terms, cohort.covariates, cohort.account, cohort.time_unit, smoother)


def analyse(
    tables: Tables, data: DataSpec, smoothing: Smoothing, progress: Progress = silent, earlier: Model | None = None
) -> "Results":
    """`earlier` is a model of the same tables. It is reused if its roles are the same too."""
    model = earlier if earlier and earlier.data == data else prepare(tables, data, part(progress, 0, 0.1))
    return Results(model, smoothing, model.smoother.estimator(smoothing, part(progress, 0.1, 1)))


@dataclass(frozen=True)
class Results:
    model: Model
    smoothing: Smoothing
    estimator: Estimator
    _slices: Memo = field(default_factory=lambda: Memo(256), init=False)
    _wholes: Memo = field(default_factory=lambda: Memo(16), init=False)

    def with_method(self, method: Method, progress: Progress = silent) -> "Results":
        """A bandwidth given for one method does not suit the other, so the other searches for its own."""
        if method == self.smoothing.method:
            return self

        def compute() -> Results:
            other = self._searching(method, part(progress, 0, 0.5))
            return Results(self.model, other, self.model.smoother.estimator(other, part(progress, 0.5, 1)))

        return self._wholes.get(method, compute)

    def _searching(self, method: Method, progress: Progress) -> Smoothing:
        """Settings for a search by `method`. A grid made for this fit is left if the best lies at one of its ends."""
        other = replace(self.smoothing, method=method, bandwidth=None)
        if other.grid and other != self.smoothing and self.model.smoother.search(other, progress).at_an_end:
            return replace(other, grid=None)
        return other

    @property
    def binned(self) -> bool:
        return self.estimator.residuals.binned or bool(self.estimator.search and self.estimator.search.binned)

    def cv(self) -> pd.DataFrame | None:
        search = self.estimator.search
        return pd.DataFrame({"bandwidth": search.grid, "score": search.scores}) if search else None

    def at(self, t: Floats, s: Floats, curves: Curves, level: float, progress: Progress = silent) -> pd.DataFrame:
        return self._table(self.estimator.at(t, s, curves.combinations, progress=progress), t, s, curves, level)

    def slice(self, event_time: float, curves: Curves, level: float) -> pd.DataFrame:
        end = settings.finite_number(event_time, "slices", "a time above 0", 0)

        def compute() -> pd.DataFrame:
            steps = math.ceil(min(max(2 * end / self.estimator.bandwidth - 1e-6, 48), MOST_POINTS - 1))
            t = np.linspace(0, end, steps + 1)
            found = self.estimator.at(t, end - t, curves.combinations, with_influence=True)
            tails = parallel.each(lambda influence: band_tail(influence, level), list(found.influence))
            return self._table(found, t, end - t, curves, level, np.array(tails)[:, None]).assign(event_time=end)

        return self._slices.get((end, curves.names, curves.combinations.tobytes(), level), compute)

    def slices(self, event_times: Sequence[float], curves: Curves, level: float) -> pd.DataFrame:
        """Ordered by term, then by T as given."""
        table = pd.concat([self.slice(end, curves, level) for end in event_times])
        order = pd.Index(curves.names).get_indexer(table["term"]).argsort(kind="stable")
        return table.iloc[order].reset_index(drop=True)

    def surface_points(self) -> tuple[Floats, Floats]:
        """Between the first event and the last. Outside them the fit is an extrapolation."""
        first, last = self.model.event_times[[0, -1]].tolist()
        steps = math.ceil(min(max(last / self.estimator.bandwidth - 1e-6, 40), 80))
        return triangle(last, steps, first - last / steps / 2)

    def surface(self, curves: Curves, level: float, progress: Progress = silent) -> pd.DataFrame:
        t, s = self.surface_points()
        key = ("surface", curves.combinations.tobytes())
        found = self._wholes.get(key, lambda: self.estimator.at(t, s, curves.combinations, progress=progress))
        return self._table(found, t, s, curves, level)

    def contrast(self, points: tuple[Point, Point], first: Curves, second: Curves, level: float) -> pd.DataFrame:
        """Each of `first` at the first point, less its partner in `second` at the second."""
        t, s = settings.points(*zip(*points, strict=True))
        count = len(first.names)
        if points[0] == points[1]:
            # One window, so the difference is itself a combination, with an effective number of subjects of its own.
            if np.array_equal(first.combinations, second.combinations):
                raise TvcmError("Both sides of the contrast are the same. Change a time or a profile.")
            found = self.estimator.at(t[:1], s[:1], first.combinations - second.combinations)
            difference, variance, effective = found.estimate[:, 0], found.variance[:, 0], found.effective[:, 0]
        else:
            found = self.estimator.at(t, s, np.vstack([first.combinations, second.combinations]), with_influence=True)
            difference = found.estimate[:count, 0] - found.estimate[count:, 1]
            variance = ((found.influence[:count, 0] - found.influence[count:, 1]) ** 2).sum(axis=1)
            # Both sides may be flat, with no influence at all. Their variances are then the floor of round-off.
            variance = np.where(variance > 0, variance, found.variance[:count, 0] + found.variance[count:, 1])
            effective = np.minimum(found.effective[:count, 0], found.effective[count:, 1])
        se = np.where(np.isnan(difference), np.nan, np.sqrt(variance))
        half = se * self.estimator.multiplier((1 - level) / 2, effective)
        with np.errstate(divide="ignore", invalid="ignore"):
            p_value = self.estimator.p_value(difference / se, effective)
        return pd.DataFrame(
            {
                "term": [a if a == b else f"{a} minus {b}" for a, b in zip(first.names, second.names, strict=True)],
                "estimate": difference,
                "se": se,
                "lower": difference - half,
                "upper": difference + half,
                "p_value": p_value,
                "effective_subjects": effective,
                "supported": effective >= MIN_EFFECTIVE_SUBJECTS,
            }
        )

    def tests(self, progress: Progress = silent) -> pd.DataFrame:
        """From the corrected fit, whichever method this is: a test would mistake bias for shape."""
        corrected = self.with_method("corrected", part(progress, 0, 0.7))
        outcomes = corrected._wholes.get("tests", lambda: test_shapes(corrected.estimator, part(progress, 0.7, 1)))
        return pd.DataFrame(
            {"term": term.name, "hypothesis": hypothesis, **asdict(outcome)}
            for term, four in zip(self.model.terms, outcomes, strict=True)
            for hypothesis, outcome in zip(HYPOTHESES, four, strict=True)
        )

    def coverage(self, points: tuple[Floats, Floats] | None, level: float, progress: Progress = silent) -> pd.DataFrame:
        t, s = points or self.surface_points()
        pilot = self._searching("corrected", part(progress, 0, 0.2))
        linear = self.model.smoother.search(pilot, part(progress, 0.2, 0.4)).best
        check = self._wholes.get(
            ("coverage", t.tobytes(), s.tobytes()),
            lambda: check_against_pilot(self.estimator, linear, self.smoothing.exact, t, s, part(progress, 0.4, 1)),
        )
        table = self._table(check.estimates, t, s, self.model.curves(), level)
        table = table.assign(coverage=check.coverage(self.estimator, level).ravel(), bias=check.bias.ravel())
        return table[["term", "time", "time_to_event", "coverage", "bias", "se", "effective_subjects", "supported"]]

    def _table(
        self, found: Estimates, t: Floats, s: Floats, curves: Curves, level: float, band_tails: Floats | None = None
    ) -> pd.DataFrame:
        count, se = len(curves.names), np.sqrt(found.variance)

        def limits_at(tail: Floats | float, prefix: str) -> dict[str, Floats]:
            half = se * self.estimator.multiplier(tail, found.effective)
            return {
                f"{prefix}lower": (found.estimate - half).ravel(),
                f"{prefix}upper": (found.estimate + half).ravel(),
            }

        crowded = found.subjects >= MIN_EFFECTIVE_SUBJECTS + len(self.model.terms)
        causes = [found.supported, found.subjects == 0, np.isnan(found.estimate) & crowded]
        return pd.DataFrame(
            {
                "term": np.repeat(np.array(curves.names, object), len(t)),
                "time": np.tile(t, count),
                "time_to_event": np.tile(s, count),
                "event_time": np.tile(t + s, count),
                "estimate": found.estimate.ravel(),
                "se": se.ravel(),
                **limits_at((1 - level) / 2, ""),
                "subjects": np.tile(found.subjects, count),
                **({} if band_tails is None else limits_at(band_tails, "band_")),
                "effective_subjects": found.effective.ravel(),
                "supported": found.supported.ravel(),
                "reason": np.select(causes, ["", NO_VISITS, NO_VARIATION], TOO_FEW).ravel(),
                "degree": np.tile(found.degree, count),
            }
        )
