"""A summary to quote. Every sentence follows from a table, and claims no more than its interval does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvcm.analysis import answers
from tvcm.analysis.results import Results
from tvcm.cohort.subjects.clock import DAYS_IN
from tvcm.inference.contrast_weights import Window
from tvcm.inference.curves import Curves, describe
from tvcm.inference.scales import MODEL_SCALE, NOT_A_MEAN
from tvcm.report.words.names import Names, number, percent
from tvcm.request.profiles import COHORT, Profile
from tvcm.runtime.arrays import stretches
from tvcm.runtime.progress import Progress, part, silent
from tvcm.tables.values.text import count as counted

_MONTH = DAYS_IN["months"]
# Times before the event, in days. The first ladder that half of the subjects lived through is used.
_LADDERS = (
    (12 * _MONTH, 6 * _MONTH, _MONTH),
    (6 * _MONTH, 3 * _MONTH, _MONTH),
    (3 * _MONTH, _MONTH, 7),
    (_MONTH, 14, 7),
    (14, 7, 1),
    (7, 3, 1),
)


@dataclass(frozen=True)
class Findings:
    who: str
    heading: str  # of the levels
    levels: pd.DataFrame  # the pooled curve of each group at the round times
    changes: list[str]  # their heading, the changes, and differences in change
    effects: list[str]  # after any totals
    caveat: str

    def table(self, names: Names) -> tuple[list[str], list[list[str]]]:
        """The levels, with a column for each time: the header, and a row for each group."""
        header = ["Group", *(when(s, names).capitalize() for s in self.levels["time_to_event"].unique())]
        groups = self.levels.groupby("term", sort=False)
        return header, [[term, *map(with_interval, rows.itertuples())] for term, rows in groups]

    def lines(self, names: Names) -> list[str]:
        levels = [
            f"  {'' if term == EVERYONE else f'{term}: '}"
            + "; ".join(f"{when(row.time_to_event, names)} {with_interval(row)}" for row in rows.itertuples())
            for term, rows in self.levels.groupby("term", sort=False)
        ]
        return [self.who, *self.changes, self.heading, *levels, *self.effects, self.caveat]


EVERYONE = describe({})


def round_times(results: Results) -> tuple[float, ...]:
    """Before the event, the longest first and 0 last."""
    model, unit = results.model, results.model.time_unit
    usual, unseen, times = model.usual_event_time, model.unseen_before_event, None
    for ladder in _LADDERS if unit else ():
        if unit and not times and ladder[0] <= usual * DAYS_IN[unit]:
            # Where times are days, whole ones read better in a table.
            times = tuple(float(round(days)) if unit == "days" else days / DAYS_IN[unit] for days in ladder)
    if times is None:
        longest = max(step for step in _round_numbers(usual / 2) if step <= usual / 2 * (1 + 1e-9))
        times = longest, longest / 2, longest / 10
    if times[-1] < unseen:  # the last visits come long before the event
        nearest = min(step for step in _round_numbers(unseen) if step >= unseen)
        seen = tuple(factor * nearest for factor in (4, 2, 1) if factor * nearest <= usual)
        times = seen if len(seen) > 1 else times
    return *times, 0.0


def _round_numbers(near: float) -> list[float]:
    return [step * 10.0 ** math.floor(math.log10(near)) for step in (1, 2, 5, 10)]


def pooled(table: pd.DataFrame, who: str, brief: bool = False) -> str:
    """How many of those `who` a pooled table stands for: "the 140 followed that long"."""
    shown = table[table["supported"]] if table["supported"].any() else table
    everyone, (least, most) = (table["subjects"] + table["left_out"]).max(), shown["subjects"].agg(["min", "max"])
    if least == everyone:
        return f"the {everyone:,} {who}"
    kept, lost = (
        f"{a:,}" if a == b else f"{a:,} to {b:,}" for a, b in ((least, most), (everyone - most, everyone - least))
    )
    return f"{kept} of the {everyone:,} {who} ({lost} left out{'' if brief else ', for lack of visits at their times'})"


def when(s: float, names: Names) -> str:
    return f"{names.spoken(s)} before" if s else f"at {names.the_event}"


def with_interval(row: Any) -> str:
    if not row.supported:
        return f"not shown ({row.reason})"
    return f"{number(row.estimate)} ({number(row.lower)} to {number(row.upper)})"


def level_words(results: Results, names: Names) -> str:
    """What a level is on the response's scale: "geometric mean of bilirubin"."""
    measure = results.measures[0].name
    return f"{names.response} ({measure})" if measure == NOT_A_MEAN else f"{measure} of {names.response}"


def findings(
    results: Results,
    names: Names,
    profiles: Sequence[Profile],
    level: float,
    times: Sequence[float] = (),
    progress: Progress = silent,
) -> Findings:
    model, times = results.model, sorted({*(times or round_times(results))}, reverse=True)
    stretch, curves = times[0], results.curves(profiles, "response")
    curve = answers.pooled_curve(results, np.array(times), None, curves, level, part(progress, 0, 0.3))
    account, followed = model.account, f"who were followed for at least {names.spoken(stretch)}"
    who = (
        f"Analysed {counted(account.subjects_used, 'subject')} whose {names.event} was observed, of "
        f"{account.subjects_given:,}, with {counted(account.rows_used, 'day' if model.day else 'visit')}."
    )
    what = level_words(results, names)
    # Effects are quoted up to the last time that has visits. Over stays, every day is seen.
    seen = [s for s in times if s >= model.unseen_before_event and s < stretch]
    last = Window("last", stretch, model.day, min(seen, default=0.0))
    changes = [_change(row, results, names) for row in curve.change.itertuples()]
    changes += _differences_in_change(curve.differences, results, curves, stretch, level)
    about = (
        f"{what}{names.per}, with {percent(level)} confidence intervals, among {pooled(curve.levels, followed)}"
        f"{held_fixed(results, profiles)}:"
    )
    heading = about[0].upper() + about[1:]
    if len(times) > 1:
        changes, heading = (
            [f"Change in the {about}", *changes],
            f"{what[0].upper()}{what[1:]}{names.per}, among the same subjects:",
        )
    effects = _effects(results, names, last, level, part(progress, 0.3, 1)) if stretch else []
    return Findings(
        who,
        heading,
        curve.levels.copy(),
        changes if len(times) > 1 else [],
        [*_totals(results, names, profiles, stretch, level), *effects],
        f"This looks back over people whose {names.event} was observed. It is no forecast, and no causal effect.",
    )


def held_fixed(results: Results, profiles: Sequence[Profile]) -> str:
    """The covariates that no named profile sets, as a clause. An unnamed one is called by all its values."""
    if COHORT in profiles:
        return ", each with their own covariates" * bool(results.model.covariates)
    named = {name for profile in profiles for name, _ in profile.values}
    rest = {c.name: c.typical for c in results.model.covariates if c.name not in named}
    return f", at {describe(rest)}" if rest and any(profile.name for profile in profiles) else ""


def over(start: float, stop: float, names: Names) -> str:
    if stop:
        return f"from {names.spoken(start)} to {names.spoken(stop)} before {names.the_event}"
    return f"over the last {last_stretch(start, names)}"


def clear_stretches(shown: pd.DataFrame, names: Names) -> list[str]:
    """Where the simultaneous band, which allows for looking everywhere, excludes no difference: "lower from ...".

    `shown` are the supported rows of one curve, with the index of the whole table.
    """
    shown = shown.sort_values("time_to_event")
    s, before, parts = shown["time_to_event"].to_numpy(), f"before {names.the_event}", []
    none = float("measure" in shown and shown["measure"].str.endswith("ratio").any())
    for side, clear in (("higher", shown["band_lower"] > none), ("lower", shown["band_upper"] < none)):
        for first, stop in stretches(clear.to_numpy())[::-1]:
            near, far = s[first], s[stop - 1]
            has_gaps = abs(shown.index[stop - 1] - shown.index[first]) >= stop - first
            if near == far:
                span = f"at {names.duration(far, 2)} {before}" if far else f"at {names.the_event}"
            elif clear.all():
                span, has_gaps = "at all the times shown", False
            elif near:
                span = f"from {number(far, 2)} to {names.duration(near, 2)} {before}"
            else:
                span = f"from {names.duration(far, 2)} {before} onwards"
            span += " wherever it is drawn" * bool(has_gaps)
            parts.append(f"{side} {span}{' (as far back as is shown)' * bool(far == s[-1] and not clear.all())}")
    return parts


def _left_out(row: Any) -> str:
    return (
        f", with {row.left_out:,} of {row.subjects + row.left_out:,} left out" if row.left_out and row.supported else ""
    )


def of_group(term: str, text: str) -> str:
    return text[0].upper() + text[1:] if term == EVERYONE else f"{term}: {text}"


def _change(row: Any, results: Results, names: Names) -> str:
    span = over(row.start, row.stop, names)
    if not row.supported:
        text = f"the change {span} cannot be told ({row.reason})."
    elif (results.estimator.bandwidth or 0) > row.start - row.stop:
        text = f"the change {span} cannot be told (the bandwidth is longer than that)."
    elif row.lower <= 0 <= row.upper:
        text = f"no clear change {span}: {with_interval(row)}{_left_out(row)}."
    else:
        low, high = sorted(abs(limit) for limit in (row.lower, row.upper))
        size = f"{number(abs(row.estimate))} ({number(low)} to {number(high)})"
        what = (
            f"the probability of {names.response}" if results.estimator.link == "logit" else names.response + names.per
        )
        text = f"{span}, {what} {'rose' if row.estimate > 0 else 'fell'} by {size}{_left_out(row)}."
    return of_group(row.term, text)


def _differences_in_change(
    table: pd.DataFrame, results: Results, curves: Curves, lived: float, level: float
) -> list[str]:
    """Where the changes cannot be told, their own sentences have said why."""
    if table.empty or (length := table["start"].iat[0] - table["stop"].iat[0]) <= 0:
        return []
    if (results.estimator.bandwidth or 0) > length:
        return []
    # A reader may check these against `change`, which is quoted unless it pools other subjects than the levels do.
    when, later, first = table[["start", "stop"]].iloc[0], curves.only(slice(1, None)), curves.only(slice(0, 1))
    asked = answers.change(results, when["start"], when["stop"], None, lived, later, level, first, alike=True)
    rows = asked if asked["subjects"].equals(table["subjects"]) and not asked["left_out"].any() else table
    return [
        f"{'No clear difference' if row.lower <= 0 <= row.upper else 'Difference'} in change, {row.term}: "
        f"{with_interval(row)}."
        for row in rows.itertuples()
        if row.supported
    ]


def _totals(results: Results, names: Names, profiles: Sequence[Profile], stretch: float, level: float) -> list[str]:
    """Of stays, whose days add up."""
    if not (stretch and results.model.day) or results.model.data.transform:
        return []
    table = answers.total(
        results, None, Window("last", stretch, results.model.day), None, results.curves(profiles), level
    )
    groups = "; ".join(
        f"{'' if row.term == EVERYONE else f'{row.term} '}{with_interval(row)}{_left_out(row)}"
        for row in table.itertuples()
    )
    return [f"Total of {names.response} over the last {last_stretch(stretch, names)}: {groups}."]


def last_stretch(stretch: float, names: Names) -> str:
    return names.spoken(stretch).removeprefix("1 ")


def _effects(results: Results, names: Names, window: Window, level: float, progress: Progress) -> list[str]:
    effects = results.curves((), "response").only(slice(1, None))
    if not effects.names:
        return []
    last, whole = (
        answers.average(results, None, span, None, effects, level, progress=part(progress, k / 2, k / 2 + 0.5))
        for k, span in enumerate((window, Window("all", day=window.day)))
    )
    lines = []
    for k, (late, overall) in enumerate(zip(last.itertuples(), whole.itertuples(), strict=True), 1):
        # One verdict for each term: a second, over another stretch, would seem to contradict it.
        said = f"{_effect(late, names)} {over(window.length, window.start, names)}{_left_out(late)}"
        if overall.supported and not late.supported:
            said = f"{_effect(overall, names)} over the whole time from entry{_left_out(overall)}"
        if results.estimator.effects[k] == "constant":
            said = f"{_effect(overall if overall.supported else late, names)}, taken to be the same at all times"
        lines.append(f"{_comparison(results, names, k)}: {said}.")
    return lines


def _comparison(results: Results, names: Names, place: int) -> str:
    term = results.model.terms[place]
    label, (column, level) = names.terms[term.name], term.factors[0]
    covariate = next(c for c in results.model.covariates if c.name == column)
    if len(term.factors) > 1:
        return f"{label}, beyond what its parts give"
    if level is not None:
        against = (
            f"{column} {level} against {covariate.levels[0]}"
            if label == term.name
            else f"{label} against {covariate.levels[0]}"
        )
    elif covariate.values == (0, 1):
        against = f"{label} (1 against 0)"
    else:
        against = f"Each unit more of {label}"
    return against + names.conditions[term.name]


def _effect(row: Any, names: Names) -> str:
    """One row of an average, on the response's scale."""
    if not row.supported:
        return f"cannot be told ({row.reason})"
    is_ratio, limits = row.measure.endswith("ratio"), f"{number(row.lower)} to {number(row.upper)}"
    what = names.modelled if row.measure == MODEL_SCALE else names.response
    if row.lower <= is_ratio <= row.upper:
        kind = row.measure if is_ratio else f"difference in {what}"
        return f"no clear difference ({kind} {number(row.estimate)}, {limits})"
    if is_ratio:
        subject = f"the odds of {what} were" if row.measure == "odds ratio" else f"{what} was"
        return f"{subject} {number(row.estimate)} times as high ({limits})"
    return f"{what} was {'higher' if row.estimate > 0 else 'lower'} (difference {number(row.estimate)}, {limits})"
