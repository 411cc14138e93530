"""Which of two measurements bends first, from the difference of their onsets in the same people."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.estimands.quantities.onset import Bend
from tvcm.inference import intervals
from tvcm.inference.onset import Difference, onset_difference, paired_onsets
from tvcm.request.query import SURVIVORS, Query

_KEPT_DRAWS = 500


@dataclass(frozen=True)
class Onset:
    """What is kept of one measurement's, so that it can be set against another's once its fit is gone."""

    estimate: float
    draws: np.ndarray  # (fits, draws) ascending
    people: np.ndarray  # (people,) hashes of their ids
    unit: np.ndarray  # (people,) the place of each one's cluster, or their own
    influence: np.ndarray  # (units,) on the draws' normal scores

    @classmethod
    def of(cls, fitted: FittedModel, query: Query, bend: Bend) -> "Onset":
        subjects = fitted.estimator.visits.subjects
        if query.versus == SURVIVORS:  # the first terms of a joint error are those of the cases' units
            influence = bend.line.influence[: subjects.units]
        else:
            by_person, _ = fitted.estimator.by_subject(bend.line.influence[None, None], bend.event_times)
            influence = subjects.by_unit(by_person[0, 0])
        shares = (np.arange(_KEPT_DRAWS) + 0.5) / _KEPT_DRAWS
        draws = [line.draws[(shares * len(line.draws)).astype(np.int64)] for line in bend.lines]
        people = pd.util.hash_array(fitted.cohort.ids.astype(str).astype(object))
        unit = subjects.unit.astype(np.int32)
        return cls(float(bend.line.estimate[0]), np.array(draws), people, unit, influence.astype(np.float32))

    def minus(self, other: "Onset", level: float) -> Difference:
        """The errors that belong to no case, as those of smoothing do, are taken as independent."""
        correlation = self._correlation(other)
        draws = [paired_onsets(self.draws[fit], other.draws[fit], correlation) for fit in (0, -1)]
        return onset_difference(self.estimate - other.estimate, draws, level)

    def _correlation(self, other: "Onset") -> float:
        if np.array_equal(self.people, other.people) and np.array_equal(self.unit, other.unit):
            return float(self.influence @ other.influence)
        _, own, theirs = np.intersect1d(self.people, other.people, return_indices=True)
        own_units, first = np.unique(self.unit[own], return_index=True)
        return float(self.influence[own_units] @ other.influence[other.unit[theirs[first]]])


def pairs(onsets: Mapping[str, Onset], level: float) -> pd.DataFrame:
    """A row for each pair, with the earlier estimate first."""
    in_order = sorted(onsets, key=lambda name: -onsets[name].estimate)
    rows = [
        (one, other, *onsets[one].minus(onsets[other], level)) for one, other in itertools.combinations(in_order, 2)
    ]
    table = pd.DataFrame(rows, columns=["response", "versus", *Difference._fields])
    table = table.astype(dict.fromkeys(Difference._fields, float))
    return table.assign(q_value=intervals.q_values(table["p_value"].to_numpy()))
