"""A cohort made ready for any estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvcm.cohort.build import build_cohort
from tvcm.cohort.cohort import Account, Cohort, Covariate, Term
from tvcm.cohort.profiles import describe
from tvcm.cohort.subjects.clock import DAYS_IN
from tvcm.errors import TvcmError
from tvcm.estimators.kernel.local_fit import working_bytes
from tvcm.estimators.kernel.search import default_grid
from tvcm.estimators.methods import Smoother
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS
from tvcm.estimators.subjects import Subjects
from tvcm.estimators.terms import covariate_terms
from tvcm.estimators.visits import arrange, follow_up
from tvcm.inference.curves import Curves, term_curves
from tvcm.inference.observed import Selection
from tvcm.inference.profile_curves import profile_curves
from tvcm.inference.second_clock import SecondClock, elapsed
from tvcm.request.data import DataOptions
from tvcm.request.profiles import MOST_PROFILES, Profile
from tvcm.runtime import limits
from tvcm.runtime.arrays import Floats
from tvcm.runtime.memo import Memo
from tvcm.runtime.progress import Progress, part, silent
from tvcm.tables.table import Tables


@dataclass(frozen=True)
class PreparedCohort:
    """A cohort ready to be smoothed. Fits that differ only in their smoothing share one."""

    data: DataOptions
    terms: tuple[Term, ...]
    covariates: tuple[Covariate, ...]
    account: Account
    time_unit: str | None
    smoother: Smoother
    ids: NDArray[Any]  # in the order of the visits
    tables: Tables  # the survivors are read from them when they are asked for
    came: Mapping[str, Floats] = field(default_factory=dict)  # by second clock, when each subject had its event
    # These are set by `model_terms.modelled`. The smoother's terms then go on, past `terms`, with those of the curves.
    source: "PreparedCohort | None" = None
    bounds: tuple[float, float] | None = None
    clocks: Mapping[str, SecondClock] = field(default_factory=dict)
    further_fits: Memo = field(default_factory=lambda: Memo(2), init=False, compare=False)  # that its fits share

    def curves(self, profiles: Sequence[Profile] = ()) -> Curves:
        if not profiles:
            return term_curves(self.smoother.terms)
        return profile_curves(self.smoother.terms, self.covariates, profiles, self.smoother.visits, self.clocks)

    @property
    def as_read(self) -> "PreparedCohort":
        return self.source or self

    def curve_values(self, name: str) -> Floats:
        """(rows,) a covariate's values, or the times since a second clock's event, which are below 0 until it comes."""
        visits = self.as_read.smoother.visits
        if name in self.came:
            return elapsed(visits.time, self.came[name][visits.subject])
        column = self.as_read.terms.index(Term(((name, None),))) - 1
        return visits.x[column] * visits.scale[column] + visits.centre[column]

    @property
    def cause(self) -> Covariate | None:
        return next((covariate for covariate in self.covariates if covariate.is_cause), None)

    @property
    def of_single_samples(self) -> bool:
        """Nobody has a second visit, as in a biobank."""
        return len(self.smoother.visits.time) == len(self.event_times)

    @property
    def event_times(self) -> Floats:
        return self.smoother.visits.event_time

    @property
    def population(self) -> int:
        """Censored subjects included: the n of n^(−γ)."""
        return self.smoother.bandwidths.population

    @property
    def origin(self) -> float:
        """Where t begins: 0, or the youngest age at a visit."""
        return self.smoother.visits.origin

    @property
    def follow_up(self) -> Floats:
        """From each subject's entry to their event. With ages, the first visit stands for entry."""
        return follow_up(self.smoother.visits)

    def start_of(self, event_time: float) -> float:
        return self.smoother.support.start_of(event_time)

    @property
    def usual_event_time(self) -> float:
        """The median; where visits stop well before the last events, of those who were seen to their end."""
        ends, last_visit = self.event_times[self.event_times > 0], self.smoother.support.groups[0].limits[0, 1]
        seen = ends[ends <= last_visit + self.unseen_before_event]
        return float(np.median(seen if MIN_EFFECTIVE_SUBJECTS <= len(seen) < 0.9 * len(ends) else ends))

    @property
    def unseen_before_event(self) -> float:
        """The stretch up to the event that the visits do not support. Most cohorts have none."""
        least = float(self.smoother.support.groups[0].limits[1, 0])
        return least if 0 < least < np.inf else 0.0

    @property
    def day(self) -> float:
        """In the unit of time, if the rows are the days of stays; else 0."""
        return 1 / DAYS_IN[self.time_unit or "days"] if self.data.stay_end else 0.0

    @property
    def grouping(self) -> Covariate | None:
        """The cause, or else the first covariate with few enough groups to draw."""
        if self.cause and len(self.cause.levels) <= MOST_PROFILES:
            return self.cause
        return next((c for c in self.covariates if 2 <= len(c.levels or c.values) <= 4 and self.groups(c)), None)

    def default_profiles(self) -> tuple[Profile, ...]:
        """Those groups, or else one typical subject."""
        by = self.grouping
        if by is None:
            return (Profile((), "Typical subject" if self.covariates else ""),)
        return tuple(Profile(((by.name, group),), describe({by.name: group})) for group in self.groups(by))

    def groups(self, covariate: Covariate) -> dict[float | str, Selection]:
        """The rows of each level or value. Empty if it has many, or is only part of an interaction."""
        places = covariate_terms(self.terms).get((covariate.name,), [])
        columns, visits = np.array(places, np.int64) - 1, self.smoother.visits

        def rows(group: float | str) -> Selection:
            values = np.array([self.terms[place].value({covariate.name: group}) for place in places])
            return Selection(columns, (values - visits.centre[columns]) / visits.scale[columns])

        groups: Sequence[float | str] = covariate.levels or covariate.values
        return {group: rows(group) for group in groups if places}

    def default_grid(self) -> tuple[float, ...]:
        """The bandwidths that a kernel method tries, unless it is given some."""
        return tuple(default_grid(self.smoother.visits).tolist())

    def default_slices(self) -> tuple[float, ...]:
        """The quartiles of the event times, to two digits, or three for ages that they would run together."""
        quartiles = np.quantile(self.event_times[self.event_times > 0], [0.25, 0.5, 0.75])
        digits = 3 if self.origin and (quartiles[-1] >= 100 or np.ptp(quartiles) < 0.03 * quartiles[-1]) else 2
        return tuple(sorted({float(f"{T:.{digits}g}") for T in quartiles}))


def prepare(
    tables: Tables, data: DataOptions, progress: Progress = silent, beyond: float | None = None
) -> PreparedCohort:
    """With `beyond`, of those still event-free at that time."""
    return prepared_from(
        build_cohort(tables, data, part(progress, 0, 0.8), beyond), tables, data, part(progress, 0.8, 1)
    )


def prepared_from(built: Cohort, tables: Tables, data: DataOptions, progress: Progress = silent) -> PreparedCohort:
    if data.time_scale == "age" and built.time.min() == built.event_time.max():
        raise TvcmError(f"Every visit and every event is at age {built.time[0]:g}. Check the time columns.", "time")
    if not built.event_time.any():
        raise TvcmError(f'Every event time in "{data.event_time}" is 0. Choose the time from entry.', "event_time")
    rows, terms = len(built.time), len(built.terms)
    limits.require_memory(
        working_bytes(rows, terms),
        f"Fitting {rows:,} visits with {terms} terms",
        "Use fewer covariates, a subgroup or a sample of days.",
    )
    by_row, of_ages = [built.x, built.response, built.time], data.time_scale == "age"
    built = replace(built, time=np.empty(0), response=np.empty(0), x=np.empty(0))
    # Spelled out: unpacking with * would hold every array until the end.
    visits = arrange(
        built.offsets,
        built.event_time,
        by_row.pop(),
        by_row.pop(),
        by_row.pop(),
        progress,
        Subjects.of(np.arange(len(built.ids)) if built.person is None else built.person, built.weight, built.cluster),
        of_ages,
        built.person is not None,
    )
    smoother = Smoother(visits, built.terms, built.population, built.covariates, bool(data.stay_end))
    return PreparedCohort(
        data,
        built.terms,
        built.covariates,
        built.account,
        built.time_unit,
        smoother,
        built.ids[visits.id_rank],
        tables,
        {name: came[visits.id_rank] for name, came in built.since.items()},
    )
