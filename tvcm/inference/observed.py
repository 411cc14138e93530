"""The raw means in bins of time, beside the model's mean of the same rows. In a bin each subject counts once, times
their sampling weight.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from tvcm.estimators import links
from tvcm.estimators.links import Link
from tvcm.estimators.subjects import order_statistic
from tvcm.estimators.visits import Visits
from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats, Ints, effective_number
from tvcm.runtime.compiled import compiled

Edge = Literal["entry", "event", "nearer"]
FEWEST_SUBJECTS = 5  # in a bin, so that none shows one person's values
# Of the distance from an edge, as shares of the span. Not round, so that no schedule of visits lies on them.
_BORDERS = 1.0007 * np.array([*2.0 ** np.arange(-10, -2), 0.25, 0.4, 0.6, 0.8, 1])
SPANS = ("least_time", "most_time", "least_to_event", "most_to_event")  # of the subjects' own means in a bin
_COLUMNS = ("time", "time_to_event", "subjects", "rows", "observed", "se", "fitted", "misfit_se", "df", *SPANS)
_NESTED = (15, 40, 100)
_BLOCK = 4096  # subjects


@dataclass(frozen=True)
class Selection:
    """Rows whose `columns` of visits.x have these `values`. With none, every row."""

    columns: Ints
    values: Floats


EVERYONE = Selection(np.empty(0, np.int64), np.empty(0))


def nearest_count(subjects: int) -> int:
    return min(max(subjects // 5, 30), subjects)


def nearest_subjects(visits: Visits, event_time: float) -> slice:
    """The fifth whose event times are nearest, and at least 30. Ties with the furthest come too."""
    distance = np.abs(visits.event_time - event_time)
    furthest = order_statistic(distance, visits.subjects.share, nearest_count(visits.subjects.headcount) - 1)
    near = np.flatnonzero(distance <= furthest * (1 + 1e-9))
    return slice(int(near[0]), int(near[-1]) + 1)


def bin_means(
    visits: Visits,
    residuals: Floats,
    subjects: slice,
    selection: Selection,
    span: float,
    edge: Edge,
    beyond_span: bool = True,
    nested: bool = False,
) -> pd.DataFrame:
    """A row for each bin, on the scale of the analysed response: edge, time, time_to_event, subjects,
    rows, observed and its se, fitted, the se of their difference, and the df of both.

    A visit is binned by its distance from `edge`. Thin bins are joined, from the edge inwards. With `nested`, a few
    more bins all start at the edge, and are marked so.
    """
    # Nothing happens to controls at their edge, and a narrow bin would hold mainly those who are measured most often.
    borders, first = span * _BORDERS[0.1 * visits.of_controls < _BORDERS], subjects.start
    sums = np.empty((subjects.stop - first, 2, len(borders) + 1, 5))
    present = np.empty((2, len(borders) + 1, len(sums)), bool)
    entry_within = {"entry": np.inf, "event": 0.0, "nearer": 0.5 - 1e-9}[edge]

    def add(start: int) -> None:
        own = slice(start, start + _BLOCK)
        _add_rows(
            visits, residuals, selection.columns, selection.values, borders, entry_within, first + start, sums[own]
        )
        present[:, :, own] = sums[own, :, :, 0].transpose(1, 2, 0) > 0

    def summary(run: tuple[int, int, int]) -> list[float]:
        side, start, stop = run
        who = np.flatnonzero(present[side, start:stop].any(axis=0))
        each = np.einsum("ibk->ki", sums[who, side, start:stop])
        each[1:] /= each[0]
        members = visits.subjects.take(first + who)
        weight = members.weight
        _, t, s, y, residual = (each * weight).sum(axis=1) / weight.sum()
        errors = members.by_unit((each[3:] - [[y], [residual]]) * weight / weight.sum(), 1)
        units = errors.shape[1]
        se, misfit_se = np.sqrt((errors**2).sum(axis=1) * units / (units - 1)) if units > 1 else (np.nan, np.nan)
        df = max(effective_number(members.by_unit(weight)) - 1, 1)
        spans = each[1].min(), each[1].max(), each[2].min(), each[2].max()
        return [t, s, members.headcount, each[0] @ members.share, y, se, y - residual, misfit_se, df, *spans]

    parallel.each(add, range(0, len(sums), _BLOCK))
    people = visits.subjects.take(subjects).by_person(present, 2) > 0 if visits.subjects.has_repeats else present
    # A mean of five is too noisy to read, so bins hold more where there are more.
    wanted = min(max(int(people.any(axis=(0, 1)).sum()) // 3, FEWEST_SUBJECTS), 40)
    runs = [(side, *run) for side in (0, 1) for run in _runs(people[side, : None if beyond_span else -1], wanted)]
    disjoint = len(runs)
    runs += [(side, 0, stop) for side in (0, 1) for stop in _nested_stops(people[side]) if nested]
    values = np.reshape(parallel.each(summary, runs, len(sums) > _BLOCK), (-1, len(_COLUMNS)))
    table = dict(zip(_COLUMNS, values.T, strict=True))
    edges = [("entry", "event")[side] for side, _, _ in runs]
    more = {"subjects": table["subjects"].astype(np.int64), "nested": np.arange(len(runs)) >= disjoint}
    return pd.DataFrame({"edge": pd.array(edges, str), **table, **more})


def on_slice(bins: pd.DataFrame, event_time: float) -> pd.DataFrame:
    """Each bin at its mean distance from its edge, or as near to that as its own visits' times allow.

    One whose visits do not meet the slice is left out.
    """
    slack = 1e-9 * event_time
    least_time, most_time, least_left, most_left = (bins[name].to_numpy() for name in SPANS)
    least = np.maximum(least_time, event_time - most_left)
    most = np.minimum(most_time, event_time - least_left)
    time = np.where(bins["edge"].to_numpy() == "entry", bins["time"], event_time - bins["time_to_event"].to_numpy())
    time = np.minimum(np.maximum(time, least), most).clip(0, event_time)
    return bins.assign(time=time, time_to_event=event_time - time)[least <= most + slack]


def limits(bins: pd.DataFrame, link: Link, level: float) -> tuple[Floats, Floats]:
    """For the observed means. Under a link they stay within its range."""
    mean, se, count = (bins[column].to_numpy(float) for column in ("observed", "se", "subjects"))
    quantile = special.stdtrit(bins["df"].to_numpy(), (1 + level) / 2)
    if link == "identity":
        return mean - quantile * se, mean + quantile * se
    if link == "log":
        factor = np.exp(quantile * se / np.where(mean > 0, mean, np.inf))
        return mean / factor, mean * factor
    # Wilson's interval, on as many independent visits as would give this standard error.
    size = np.where(se > 0, mean * (1 - mean) / np.maximum(se, 1e-150) ** 2, count) / quantile**2
    middle, half = mean * size + 0.5, np.sqrt(mean * (1 - mean) * size + 0.25)
    return np.clip((middle - half) / (size + 1), 0, mean), np.clip((middle + half) / (size + 1), mean, 1)


def on_model_scale(link: Link, means: Floats) -> Floats:
    """A mean of zeros has no logarithm."""
    values = links.predictor(link, means)
    return np.where(np.isfinite(values), values, np.nan)


def _runs(present: np.ndarray, wanted: int) -> list[tuple[int, int]]:
    """Of the bins in `present` (bins, subjects). What is left at the end joins the last run, if that too is thin."""
    runs, start, seen = [], 0, np.zeros(present.shape[1], bool)
    for k, here in enumerate(present):
        seen |= here
        if np.count_nonzero(seen) >= wanted:
            runs.append((start, k + 1))
            start, seen = k + 1, np.zeros_like(seen)
    if np.count_nonzero(seen) >= FEWEST_SUBJECTS:
        return [*runs, (start, len(present))]
    return [*runs[:-1], (runs[-1][0], len(present))] if runs else []


def _nested_stops(present: np.ndarray) -> list[int]:
    """Where bins that start at the edge first hold each of _NESTED subjects."""
    stops = np.searchsorted(np.logical_or.accumulate(present).sum(axis=1), _NESTED) + 1
    return np.unique(stops[stops <= len(present)]).tolist()


@compiled
def _add_rows(
    visits: Visits,
    residuals: Floats,
    columns: Ints,
    values: Floats,
    borders: Floats,
    entry_within: float,
    first: int,
    sums: Floats,
) -> None:
    """`sums` is (subjects from `first`, edge, bin, 5): the count, Σt, Σs, Σy and Σ residual.

    A visit counts from entry if it is within `entry_within` of its subject's T.
    """
    sums[:] = 0.0
    for own, end in enumerate(visits.event_time[first : first + len(sums)]):
        i, place = first + own, 0
        for row in range(visits.offsets[i], visits.offsets[i + 1]):
            selected = True
            for k in range(len(columns)):
                selected &= abs(visits.x[columns[k], row] - values[k]) < 1e-9
            if not selected:
                continue
            t = visits.time[row]
            s = end - t
            edge = 0 if entry_within > 1 or t < entry_within * (t + s) else 1
            distance = s if edge else t - visits.origin
            while place < len(borders) and distance > borders[place]:
                place += 1
            while place and distance <= borders[place - 1]:
                place -= 1
            for k, value in enumerate((1.0, t, s, visits.y[row], np.float64(residuals[row]))):
                sums[np.uint64(own), np.uint64(edge), np.uint64(place), k] += value
