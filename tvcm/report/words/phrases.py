"""The parts that many sentences share: when, among whom, and of what."""

from collections.abc import Sequence

import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.cohort.profiles import describe
from tvcm.estimands.result import Result
from tvcm.report.words.names import Names, capital, number
from tvcm.request.data import DataOptions
from tvcm.request.display import Scale
from tvcm.request.profiles import COHORT, Profile
from tvcm.runtime.arrays import stretches

EVERYONE = describe({})


def listed(items: Sequence[str], most: int | None = None) -> str:
    """As "a, b and c"."""
    if most and len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most} others"]
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]


def chance(p_value: float) -> str:
    """For a table's cell."""
    if pd.isna(p_value):
        return ""
    return "< 0.001" if p_value < 0.001 else f"{p_value:.{3 if p_value < 0.1 else 2}f}"


def p_text(p_value: float) -> str:
    text = f"p {'' if p_value < 0.001 else '= '}{chance(p_value)}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def pool_size(result: Result) -> str:
    pool = result.pool
    assert pool
    size = f"{pool.most:,}" if pool.fewest == pool.most else f"{pool.fewest:,} to {pool.most:,}"
    return f"the {size}" if pool.is_whole else size


def pooled(result: Result, names: Names) -> str:
    """As "the 140 who were followed for at least 2 years". A remark says who is left out of it."""
    assert result.pool
    who = names.followed(result.pool.lived) if result.pool.lived else "analysed"
    return f"{pool_size(result)} {who}"


def whose(result: Result, fitted: FittedModel, names: Names) -> str:
    """The slice or the pool, and any covariates that are held fixed."""
    query = result.query
    who = f"with {names.the_event} at {names.moment(query.T[0])}" if query.T else f"among {pooled(result, names)}"
    return who + held_fixed(fitted, query.profiles, names)


def when(time_to_event: float, names: Names) -> str:
    return f"{names.length(time_to_event)} before" if time_to_event else f"at {names.the_event}"


def over(start: float, stop: float, names: Names) -> str:
    if stop:
        return f"from {names.length(start)} to {names.spoken(stop)} before {names.the_event}"
    return f"over the last {names.length(start).removeprefix('1 ')}"


def place(t: float, s: float, names: Names) -> str:
    since = f"{names.spoken(t)} after entry" if t else "at entry"
    if names.is_age:
        since = f"at {names.moment(t, 2)}"
    before = f"{names.spoken(s)} before" if s else "just before"
    return f"{since} and {before} {names.the_event}"


def level_words(fitted: FittedModel, names: Names, scale: Scale = "response") -> str:
    """What a level is: "geometric mean of bilirubin"."""
    measure = fitted.measures[0]
    if scale == "model":
        return names.level + names.per
    what = f"{measure.name} of {names.response}" if measure.is_mean else f"{names.response} ({measure.name})"
    return what + names.per


def held_fixed(fitted: FittedModel, profiles: Sequence[Profile], names: Names) -> str:
    """The covariates that no named profile sets, as a clause. An unnamed one is called by all its values."""
    covariates = fitted.cohort.covariates
    if COHORT in profiles:
        return ", each with their own covariates" if covariates else ""
    given = {name for profile in profiles for name, _ in profile.values}
    rest = {one.name: one.typical for one in covariates if one.name not in given and not one.is_cause}
    if rest and any(profile.is_cohort for profile in profiles):
        return f", standardised for {listed([names.labels.covariate(name) for name in rest], 3)}"
    if rest and any(profile.name for profile in profiles):
        return f", with other covariates fixed ({names.labels.describe(rest)})"
    return ""


def of_group(term: object, text: str, names: Names) -> str:
    return capital(text) if term in (EVERYONE, COHORT.name) else f"{names.say(term)}: {text}"


def subgroup(data: DataOptions) -> str:
    """The rules for keeping rows, as a sentence. Empty if there are none."""
    signs = {"=": "is", "!=": "is not", "<": "is below", "<=": "is at most", ">": "is above", ">=": "is at least"}
    rules = []
    for column, sign, values in data.keep:
        shown = [value or "empty" for value in values]
        rules.append(f"{column} {signs[sign]} {' or '.join(shown)}")
    return f"Only rows in which {listed(rules)} were used." if rules else ""


def clear_stretches(shown: pd.DataFrame, names: Names) -> list[str]:
    """Where the simultaneous band, which allows for looking everywhere, excludes no difference: "lower from ...".

    `shown` are the supported rows of one curve, with the index of the whole table.
    """
    if shown.empty:
        return []
    shown = shown.sort_values("time_to_event")
    times = shown["time_to_event"].to_numpy()
    no_effect = shown["kind"].iat[0].no_effect
    parts = []
    for side, clear in (("higher", shown["band_lower"] > no_effect), ("lower", shown["band_upper"] < no_effect)):
        for first, stop in stretches(clear.to_numpy())[::-1]:
            if clear.all() and len(clear) > 1:
                parts.append(f"{side} at all the times shown")
                continue
            span = _span(times[stop - 1], times[first], names)
            if abs(shown.index[stop - 1] - shown.index[first]) >= stop - first:
                span += " wherever it is drawn"
            if stop == len(times) and not clear.all():
                span += " (as far back as is shown)"
            parts.append(f"{side} {span}")
    return parts


def _span(far: float, near: float, names: Names) -> str:
    before = f"before {names.the_event}"
    if near == far:
        return f"at {names.duration(far, 2)} {before}" if far else f"at {names.the_event}"
    if near:
        return f"from {number(far, 2)} to {names.duration(near, 2)} {before}"
    return f"from {names.duration(far, 2)} {before} onwards"
