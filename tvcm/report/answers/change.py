"""The change between two times before the event, and the difference in that change."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tvcm.analysis import answers
from tvcm.cohort.subjects.joined import ROUNDING
from tvcm.errors import TvcmError
from tvcm.inference import contrast_weights
from tvcm.inference.averages import Kind, summarise
from tvcm.inference.contrast_weights import Pool
from tvcm.report.answers.answer import Answer, Asked, Words
from tvcm.report.answers.arguments import LEVEL, LIVED, PROFILES, SCALE, VERSUS, T
from tvcm.report.gallery import Gallery
from tvcm.report.words import findings, windows
from tvcm.request import checks
from tvcm.request.options import Option

START = Option("start", "time", "From", "The time before the event at which the change starts.")
STOP = Option("stop", "time", "To", "The time before the event at which it stops.", default=0.0)


def compute(asked: Asked) -> pd.DataFrame:
    results, end = asked.results, asked["T"]
    stop = checks.finite_number(asked["stop"], "stop", "a time, 0 or more", -1e-300)
    start = checks.finite_number(asked["start"], "start", f"a time before the event that is above {stop:g}", stop)
    if end is None:
        lived, group = answers.living(results, asked["lived"], start)
        pool, place = Pool.of(group, 2500), {"lived": lived}
    elif asked["lived"] is not None:
        raise TvcmError("One event time is given, so nobody is pooled. Leave out one of the two.", "lived")
    elif start > end * (1 + ROUNDING):
        raise TvcmError(f"A start of {start:g} lies before entry, for an event at {end:g}. Shorten it.", "start")
    else:
        pool, place = Pool.one(end), {"event_time": end}
    curves, less = answers._less(asked.curves(), asked.versus())
    scaled = tuple(replace(m, name=f"{'ratio' if m.is_ratio else 'change'}: {m.name}") for m in curves.scaled)
    kind: Kind = "pooled" if end is None else "one slice"
    contrast = contrast_weights.before_event(pool, np.array([start, stop]))
    sums = summarise(results.estimator, replace(curves, scaled=scaled), contrast, less, kind, asked.progress)
    where = {**place, "window": f"to {stop:g} before" if stop else "last", "length": start - stop}
    table = sums.change(0, 1).table({name: np.array([value]) for name, value in where.items()}, asked.level)
    return asked.checked(table, asked.curves(), asked.versus())


def words(asked: Asked, table: pd.DataFrame) -> Words:
    span = findings._over(asked["start"], asked["stop"], asked.names)
    return Words([f"Change in {asked.names.response} {span}:"], ("Group", "Change", ""), windows.rows(table))


def usual(gallery: Gallery) -> dict[str, Any]:
    return {"start": findings.round_times(gallery.results)[0]}


ANSWER = Answer(
    "How much does it change, and more in one group?",
    (START, STOP, T, LIVED, PROFILES, VERSUS, SCALE, LEVEL),
    compute,
    words,
    place="findings",
    required=("start",),
    usual=usual,
)
