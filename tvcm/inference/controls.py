"""The controls' fit in the cases' terms: at (t, s), the mean at t of those still event-free at T = t + s."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tvcm.cohort.index_times import FEWEST_CONTROLS
from tvcm.estimators.protocol import Estimates, Estimator, Reason, WeightedSums
from tvcm.estimators.support import SHARE_OUTSIDE
from tvcm.runtime import blas
from tvcm.runtime.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Controls:
    estimator: Estimator
    terms: Floats  # (the cases' terms, its own) 1 where they are the same. A cause's terms have none
    lacking: Flags  # (the cases' terms,) levels that no control has
    to_cases: Floats  # (its error terms, the cases' independent units) the part of each that is those people's
    to_rest: Floats  # (its error terms, as many) the rest, as terms that are independent
    size_at: Callable[[Floats], Ints]  # of the risk set, by event time

    def at(self, t: Floats, s: Floats, combinations: Floats, with_errors: bool) -> Estimates:
        at = self.estimator.at if with_errors else self.estimator.values_at
        found = at(t, s, combinations @ self.terms)
        is_lacking = combinations[:, self.lacking].any(axis=1, keepdims=True)
        are_few = is_lacking | (self.size_at(t + s) < FEWEST_CONTROLS)
        return replace(
            found,
            estimate=np.where(is_lacking, np.nan, found.estimate),
            reason=np.where(are_few, Reason.FEW_CONTROLS, found.reason),
            outside=found.outside | are_few,
        )

    def add_up(self, sums: WeightedSums) -> Estimates:
        found = self.estimator.add_up(replace(sums, weights=sums.weights @ self.terms))
        are_few = self.size_at(sums.t + sums.s) < FEWEST_CONTROLS
        reason = sums.reasons(are_few * Reason.FEW_CONTROLS, SHARE_OUTSIDE)
        return replace(found, reason=np.maximum(found.reason, reason))

    @blas.one_thread()
    def subtracted(self, estimator: Estimator, event_times: Floats, cases: Estimates, controls: Estimates) -> Estimates:
        """The cases minus their controls. A late case is a control of an early one, so errors are joined by person."""
        as_case, rest_of_cases = estimator.by_subject(cases.influence_terms, event_times)
        by_unit = estimator.visits.subjects.merged().by_unit(as_case, 2)
        theirs = np.nan_to_num(controls.influence_terms)
        errors = np.concatenate([by_unit - theirs @ self.to_cases, rest_of_cases, -theirs @ self.to_rest], axis=2)

        estimate = cases.estimate - controls.estimate
        variance = (errors**2).sum(axis=2)
        return replace(
            cases,
            estimate=estimate,
            variance=np.where(variance > 0, variance, cases.variance) + 0 * estimate,
            df=np.minimum(cases.df, controls.df),
            effective=np.minimum(cases.effective, controls.effective),
            reason=np.maximum(cases.reason, controls.reason),
            influence_terms=errors,
        )
