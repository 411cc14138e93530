"""Answers made from a fit: pooled curves, averages, totals and rates."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tvcm.analysis.results import Results
from tvcm.cohort.subjects.joined import ROUNDING
from tvcm.errors import TvcmError
from tvcm.inference import contrast_weights, intervals
from tvcm.inference.averages import Kind, summarise
from tvcm.inference.contrast_weights import Pool, Window
from tvcm.inference.curves import Curves
from tvcm.inference.scales import MODEL_SCALE
from tvcm.request import checks
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, silent

_POOLED_POINTS = 60_000  # more, and neighbouring event times are joined
_WINDOW_POINTS = 60  # about as many as a pooled window has for each event time


@dataclass(frozen=True)
class PooledCurve:
    levels: pd.DataFrame
    change: pd.DataFrame  # from the earliest time at which it is supported to the latest
    between: tuple[float, float]  # the event times of those who were pooled


def living(results: Results, lived: float | None, needed: float) -> tuple[float, Floats]:
    """`lived`, and the event times of the one group that is pooled."""
    lived = needed if lived is None else checks.finite_number(lived, "lived", "a time, 0 or more", -1e-300)
    if lived < needed * (1 - ROUNDING):
        raise TvcmError(
            f"Those followed for only {lived:g} have no value {needed:g} from an end of their follow-up, and the group "
            f"must be the same throughout. Ask for at least {needed:g}, or for shorter times.",
            "lived",
        )
    ends = results.model.event_times
    if not len(group := ends[ends >= lived * (1 - ROUNDING)]):
        raise TvcmError(
            f"No analysed subject lived {lived:g}: the last event is at {ends[-1]:g}. Ask for less.", "lived"
        )
    return lived, group


def before_event(
    results: Results, s: Floats, lived: float | None, curves: Curves, level: float, progress: Progress = silent
) -> pd.DataFrame:
    return pooled_curve(results, s, lived, curves, level, progress).levels.copy()


def pooled_curve(
    results: Results, s: Floats, lived: float | None, curves: Curves, level: float, progress: Progress = silent
) -> PooledCurve:
    if not len(s):
        raise TvcmError("No time before the event is given. Give at least one.")
    lived, group = living(results, lived, float(s.max()))

    def compute() -> PooledCurve:
        contrast = contrast_weights.before_event(Pool.of(group, min(max(_POOLED_POINTS // len(s), 100), 2500)), s)
        sums = summarise(results.estimator, curves, contrast, progress=progress)
        shown = np.flatnonzero(sums.found.supported.any(axis=0))
        shown = shown if len(shown) > 1 else np.arange(len(s))
        start, stop = shown[s[shown].argmax()], shown[s[shown].argmin()]
        ends, kept = contrast.pool.event_times, np.flatnonzero(sums.kept.any(axis=0))
        borders = np.concatenate([[0], (ends[1:] + ends[:-1]) / 2, [np.inf]])
        return PooledCurve(
            sums.table({"time_to_event": s, "lived": np.full(len(s), lived)}, level, banded=True),
            sums.change(start, stop).table({"start": s[[start]], "stop": s[[stop]]}, level),
            (float(borders[kept[0]]), float(borders[kept[-1] + 1])),
        )

    return results.kept(("before", s.tobytes(), lived, curves.key, level), compute)


def window(results: Results, first: float | None, last: float | None) -> Window:
    if first is not None and last is not None:
        raise TvcmError("A window is the first stretch or the last, not both. Leave one out.", "first")
    if first is None and last is None:
        return Window("all", day=results.model.day)
    end: contrast_weights.End = "last" if first is None else "first"
    length = checks.finite_number(last if first is None else first, end, "a length of time above 0", 0)
    return Window(end, length, results.model.day)


def average(
    results: Results,
    event_time: float | None,
    over: Window,
    lived: float | None,
    curves: Curves,
    level: float,
    versus: Curves | None = None,
    progress: Progress = silent,
    alike: bool = False,
) -> pd.DataFrame:
    return _over_window(results, event_time, over, lived, *_less(curves, versus), level, False, progress, alike)


def total(
    results: Results,
    event_time: float | None,
    over: Window,
    lived: float | None,
    curves: Curves,
    level: float,
    versus: Curves | None = None,
    progress: Progress = silent,
    alike: bool = False,
) -> pd.DataFrame:
    """`curves` are on the model's scale. A term's total is what one unit more adds to the intercept's."""
    is_effect, measure = curves.combinations[:, :1] == 0, results.measures[0]
    base = is_effect * np.eye(len(results.model.terms))[0]
    names = ["difference of totals" if effect or versus else "total" for effect in is_effect[:, 0]]
    curves, less = _less(curves, versus)
    if results.estimator.link != "identity" and base.any():
        curves, less = replace(curves, combinations=curves.combinations + base), base
    curves = replace(curves, scaled=tuple(replace(measure, name=name) for name in names))
    return _over_window(results, event_time, over, lived, curves, less, level, True, progress, alike)


def _less(curves: Curves, versus: Curves | None) -> tuple[Curves, Floats | None]:
    if versus is None:
        return curves, None
    if not curves.combinations[:, 0].all():
        raise TvcmError("A profile to subtract is given, but none to subtract it from. Give profiles too.", "profiles")
    names = tuple(f"{name} minus {versus.names[0]}" for name in curves.names)
    scaled = tuple(
        replace(m, name="difference" if m.name == "mean" else f"difference: {m.name}") for m in curves.scaled
    )
    return replace(curves, names=names, scaled=scaled), np.repeat(versus.combinations, len(names), axis=0)


def _over_window(
    results: Results,
    event_time: float | None,
    over: Window,
    lived: float | None,
    curves: Curves,
    less: Floats | None,
    level: float,
    as_total: bool,
    progress: Progress,
    alike: bool,
) -> pd.DataFrame:
    length = 0.0 if over.end == "all" else over.length
    if event_time is None:
        lived, group = living(results, lived, length)
        pool = Pool.of(group, _POOLED_POINTS // _WINDOW_POINTS // 3)
    else:
        event_time = checks.finite_number(event_time, "slices", "a time above 0", 0)
        if lived is not None:
            raise TvcmError("One event time is given, so nobody is pooled. Leave out one of the two.", "lived")
        if length > (event_time + over.day) * (1 + ROUNDING):
            raise TvcmError(
                f"A window of {length:g} is longer than the time from entry to an event at {event_time:g}. Shorten it.",
                over.end,
            )
        pool = Pool.one(event_time)

    def compute() -> pd.DataFrame:
        contrast = contrast_weights.over_window(results.estimator, pool, over, as_total)
        place = {"lived": lived} if event_time is None else {"event_time": event_time}
        where = {
            name: np.array([value])
            for name, value in {**place, "window": over.end, "length": length or math.nan}.items()
        }
        kind: Kind = "one slice" if event_time else "pooled alike" if alike else "pooled"
        return summarise(results.estimator, curves, contrast, less, kind, progress).table(where, level)

    key = ("window", event_time, over, lived, curves.key, None if less is None else less.tobytes(), level, as_total)
    return results.kept((*key, alike), compute).copy()


def rates(results: Results, event_time: float, curves: Curves, level: float) -> pd.DataFrame:
    """Per unit of time, going forwards along the slice."""
    if not results.estimator.differentiable:
        raise TvcmError(
            "A kernel fit jumps as visits enter and leave its window, so it has no honest rate of change. The adaptive "
            "method has one.",
            "method",
        )
    end = checks.finite_number(event_time, "slices", "a time above 0", 0)
    t, per = results.estimator.slice_times(end), (results.model.time_unit or "unit of time").removesuffix("s")
    scaled = tuple(
        replace(m, name=f"change per {per}: {m.name or MODEL_SCALE}", is_ratio=False) for m in curves.measures
    )
    where = {**intervals.places(t, end - t), "event_time": np.full(len(t), end)}
    sums = summarise(
        results.estimator, replace(curves, scaled=scaled), contrast_weights.rates(end, t), kind="one slice"
    )
    return sums.table(where, level, banded=True)
