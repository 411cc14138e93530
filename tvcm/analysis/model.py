"""A cohort made ready for any estimator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tvcm.cohort.build import build_cohort
from tvcm.cohort.cohort import Account, Covariate, Term
from tvcm.errors import TvcmError
from tvcm.estimators.kernel.local_fit import working_bytes
from tvcm.estimators.methods import Smoother
from tvcm.estimators.visits import arrange
from tvcm.inference.curves import Curves, profile_curves, term_curves
from tvcm.request.data import DataOptions
from tvcm.request.profiles import Profile
from tvcm.runtime import limits
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, part, silent
from tvcm.tables.table import Tables


@dataclass(frozen=True)
class Model:
    """A cohort ready to be smoothed. Fits that differ only in their smoothing share one."""

    data: DataOptions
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


def prepare(tables: Tables, data: DataOptions, progress: Progress = silent) -> Model:
    cohort = build_cohort(tables, data, part(progress, 0, 0.8))
    if not cohort.event_time.any():
        raise TvcmError(f'Every event time in "{data.event_time}" is 0. Choose the time from entry.', "event_time")
    rows, terms = len(cohort.time), len(cohort.terms)
    limits.require_memory(
        working_bytes(rows, terms),
        f"Fitting {rows:,} visits with {terms} terms",
        "Use fewer covariates, a subgroup or a sample of days.",
    )
    visits = arrange(cohort.offsets, cohort.event_time, cohort.time, cohort.response, cohort.x, part(progress, 0.8, 1))
    smoother = Smoother(visits, cohort.terms, cohort.population)
    return Model(data, cohort.terms, cohort.covariates, cohort.account, cohort.time_unit, smoother)
