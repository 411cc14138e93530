"""What every method offers. Inference is written against this alone.

For a combination c'β(t, s) an estimator gives the estimate and its influence terms: independent error terms u_k, with

    variance = Σ_k u_k²,        covariance of two estimates = Σ_k u_k u'_k.
"""

import enum
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tvcm.estimators.facts import KernelFacts, SplineFacts
from tvcm.estimators.links import Link
from tvcm.estimators.visits import Visits
from tvcm.request.smoothing import Effect
from tvcm.runtime.arrays import Flags, Floats, Ints
from tvcm.runtime.progress import Progress, silent

MIN_EFFECTIVE_SUBJECTS = 5
HYPOTHESES = ("zero", "constant", "no_event_dependence", "no_time_dependence")


class Reason(enum.IntEnum):
    """Why the data do not support an estimate."""

    NONE = 0
    NO_VISITS = enum.auto()
    TOO_FEW = enum.auto()
    NO_VARIATION = enum.auto()
    NO_VISITS_THEN = enum.auto()
    NO_EVENTS_THEN = enum.auto()
    GROUP_UNSEEN = enum.auto()
    GROUP_ENDED = enum.auto()
    CONSTANT = enum.auto()
    FEW_CONTROLS = enum.auto()
    FEW_CLUSTERS = enum.auto()
    VALUE_UNSEEN = enum.auto()
    SINCE_UNSEEN = enum.auto()


@dataclass(frozen=True)
class Estimates:
    """NaN wherever a combination cannot be estimated."""

    estimate: Floats  # (combinations, points)
    variance: Floats  # (combinations, points)
    df: Floats  # (combinations, points) of the t quantile; infinite for normal quantiles
    effective: Floats  # (combinations, points) how many people it rests on, given their weights
    reason: Ints  # (combinations, points) of `Reason`
    outside: Flags  # (combinations, points) beyond the data, whatever the reason that is given
    subjects: Ints  # (points,) with a visit nearby
    polynomial_degree: Ints  # (points,) of the polynomial that is fitted there
    influence_terms: Floats  # (combinations, points, error terms); no error terms unless asked for

    @property
    def supported(self) -> Flags:
        """The one rule for what figures show."""
        return self.reason == Reason.NONE


@dataclass(frozen=True)
class WeightedSums:
    """For each curve, sums of weights·β(t, s) over runs of points: averages, totals, pooled curves and rates."""

    t: Floats  # (points,)
    s: Floats  # (points,)
    weights: Floats  # (curves, points, terms) in the covariates' own units
    starts: Ints  # (sums + 1,) sum k has the points starts[k]:starts[k + 1], at least one
    mass: Floats  # (curves, points) how much of its sum a point stands for; 0 leaves it out

    def reasons(self, of_points: Ints, tolerated: float) -> Ints:
        """(curves, sums) of `Reason`. A sum has one if more than the `tolerated` share of its mass has: the
        commonest, where they differ.
        """
        reasons, starts = of_points * (self.mass > 0), self.starts[:-1]
        outside, whole = (np.add.reduceat(mass, starts, axis=1) for mass in (self.mass * (reasons > 0), self.mass))
        causes = np.unique(reasons)
        masses = [np.add.reduceat(self.mass * (reasons == one), starts, axis=1) * (one > 0) for one in causes]
        return np.where(outside > tolerated * whole, causes[np.argmax(masses, axis=0)], Reason.NONE)


@dataclass(frozen=True)
class TestResult:
    """Of one test. NaN throughout if it cannot be made."""

    statistic: float = math.nan  # on the normal scale
    p_value: float = math.nan
    time: float = math.nan  # where the departure from the hypothesis is clearest
    time_to_event: float = math.nan
    difference: float = math.nan  # there: the estimate less what the hypothesis says
    points: int = 0


class Estimator(Protocol):
    @property
    def visits(self) -> Visits: ...

    @property
    def link(self) -> Link: ...

    @property
    def differentiable(self) -> bool:
        """Whether a difference between near points estimates a rate of change."""

    @property
    def extrapolates(self) -> bool:
        """Whether an estimate that is not supported may lie far from all the data, as a local polynomial's can."""

    @property
    def kernel(self) -> KernelFacts | None:
        """If it averages over a window."""

    @property
    def spline(self) -> SplineFacts | None:
        """If it has a penalised basis."""

    @property
    def converged(self) -> bool: ...

    @property
    def residuals(self) -> Floats:
        """(rows,) the response less the mean that the standard errors were built on."""

    @property
    def reported_residuals(self) -> Floats:
        """(rows,) the response less the mean that `at` gives. They may take a while, where they are not the same."""

    @property
    def bandwidth(self) -> float | None:
        """The width over which it averages, if it has one. It blurs any change that is faster."""

    @property
    def binned(self) -> bool:
        """Whether any step used the binned approximation."""

    @property
    def effects(self) -> tuple[Effect, ...]:
        """Along which times each term may vary."""

    @property
    def has_courses(self) -> bool:
        """Whether each subject has a course of their own, which corrects for attendance that depends on values seen."""

    @property
    def innovations(self) -> Floats:
        """(rows,) `reported_residuals`, minus what the subject's own course foretells of them, if there is one."""

    def course_variances(self, t: Floats, s: Floats) -> tuple[Floats, Floats]:
        """(points,) on the model's scale, between subjects' own courses and round them. Only with `has_courses`."""

    @property
    def resolution(self) -> float:
        """A step in time that is fine enough for a map of the whole surface."""

    def enough_event_times(self, event_times: Floats, points_each: int) -> float:
        """How many of them a pool needs, if it would be slow to take so many points at each. Else infinite."""

    def slice_times(self, event_time: float) -> Floats:
        """Times from entry, or the youngest age that is supported, to the event: close enough to draw the slice."""

    def at(
        self,
        t: Floats,
        s: Floats,
        combinations: Floats,
        with_influence_terms: bool = False,
        progress: Progress = silent,
    ) -> Estimates:
        """Each combination (count, terms), in the covariates' own units, at each point."""

    def values_at(self, t: Floats, s: Floats, combinations: Floats, progress: Progress = silent) -> Estimates:
        """The same for the points of a sum, whose variances and degrees of freedom nobody reads. It may be quicker."""

    def add_up(self, sums: WeightedSums, progress: Progress = silent) -> Estimates:
        """As (curves, sums), with influence terms. Support is judged on each sum as a whole."""

    def influence(self, t: Floats, s: Floats, combinations: Floats) -> Floats:
        """(combinations, points, people) how far each person's residuals move each estimate."""

    def by_subject(self, influence_terms: Floats, event_times: Floats) -> tuple[Floats, Floats]:
        """The same errors, as (..., people) in the order of `visits.subjects.people`, and the further terms that belong
        to nobody. Two fits that share people are joined by the first, which are then added up within clusters.
        `event_times` are the t + s of the points that the terms came from.
        """

    def largest_df(self, combinations: Floats) -> Floats:
        """(...) the degrees of freedom that weights and clusters leave to combinations (..., terms); infinite with
        neither. A difference between two profiles may have fewer than either has.
        """

    def tests(self, progress: Progress = silent) -> list[list[TestResult]]:
        """For each term that is no part of a curve, an outcome for each of HYPOTHESES."""

    def expected_under(self, pilot: "Estimator") -> "Estimator":
        """With the pilot as the truth and the smoothing held: this estimator's mean, and its sampling variance."""
