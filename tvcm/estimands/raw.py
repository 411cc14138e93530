"""The data before any fit. Only here are single subjects' values given: a bounded sample, without ids."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvcm.analysis.prepared import PreparedCohort
from tvcm.estimators.visits import spread_sample
from tvcm.inference.observed import EVERYONE, bin_means
from tvcm.inference.scales import response_measures
from tvcm.runtime.arrays import round_step

MOST_SUBJECTS = 40
MOST_VISITS = 60


@dataclass(frozen=True)
class RawValues:
    """In the response's own units."""

    sample: list[pd.DataFrame]  # for each subject: time, time_to_event and value
    means: dict[str, pd.DataFrame]  # in bins of "time", and of "time_to_event"
    spans: dict[str, float]  # of those two
    measure: str  # of the means


def raw_values(cohort: PreparedCohort) -> RawValues:
    visits = cohort.as_read.smoother.visits
    measure = response_measures("identity", cohort.data.transform, cohort.data.response_scale)[0]
    sample = []
    for subject in spread_sample(len(visits.event_time), MOST_SUBJECTS):
        first, stop = visits.offsets[subject : subject + 2]
        rows = np.unique(np.linspace(first, stop - 1, MOST_VISITS).round()).astype(int)
        time = visits.time[rows]
        values = measure.back(visits.y[rows])
        sample.append(pd.DataFrame({"time": time, "time_to_event": visits.event_time[subject] - time, "value": values}))
    usual = float(np.quantile(cohort.follow_up, 0.9) or cohort.follow_up.max() or visits.event_time[-1])
    spans = {"time": visits.event_time[-1] - cohort.origin if visits.of_ages else usual, "time_to_event": usual}
    means = {}
    everyone = slice(0, len(visits.event_time))
    for along, span in spans.items():
        bins = bin_means(visits, visits.y, everyone, EVERYONE, span, "entry" if along == "time" else "event")
        means[along] = bins.assign(observed=measure.back(bins["observed"].to_numpy()))
    return RawValues(sample, means, spans, measure.name)


def event_counts(cohort: PreparedCohort) -> pd.DataFrame:
    """In even bins of `event_time`, each given by its middle."""
    width = round_step((float(cohort.event_times[-1]) - cohort.origin or 1) / 25)
    first = int(cohort.origin / width)
    counts = np.bincount((cohort.event_times / width + 1e-9).astype(int))[first:]
    return pd.DataFrame({"event_time": (first + np.arange(len(counts)) + 0.5) * width, "subjects": counts})
