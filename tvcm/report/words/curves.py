"""A smooth effect or a second clock in words."""

from typing import Any

import pandas as pd

from tvcm.report.words import phrases
from tvcm.report.words.names import Names, capital, number
from tvcm.report.words.quantities import relative, with_interval


def against(name: str, names: Names) -> str:
    """What the curve is measured from. Fits "against ..."."""
    covariate = names.labels.covariates[name]
    label = names.labels.covariate(name)
    return (
        f"not having had {label}" if covariate.is_clock else f"the median {label}, {number(float(covariate.typical))}"
    )


def axis(name: str, names: Names) -> str:
    label = names.labels.covariate(name)
    if not names.labels.covariates[name].is_clock:
        return capital(label)
    return f"Time since {label} ({names.unit})" if names.unit else f"Time since {label}"


def place(name: str, value: float, names: Names) -> str:
    if not names.labels.covariates[name].is_clock:
        return f"at {number(value, 4)}"
    return f"{names.duration(value)} after" if value else "just after"


def finding(name: str, rows: pd.DataFrame, names: Names, level: float) -> str:
    """From a few of the curve's values: its two ends, any extreme between them, and its test."""
    shown = rows[rows["supported"]]
    start = f"Against {against(name, names)}"
    if shown.empty:
        return f"{start}, the effect cannot be told ({rows['reason'].iat[0]})."
    ends = {shown.index[0], shown.index[-1]}
    turns = [one for one in (shown["estimate"].idxmax(), shown["estimate"].idxmin()) if one not in ends]
    is_bent = shown["p_value"].iat[0] < 1 - level
    quoted = shown.loc[sorted({*ends, *(turns[:1] if is_bent else ())})]
    kind = shown["kind"].iat[0]
    what = f"{names.modelled if kind.is_on_model_scale else names.response} was"
    if kind.of == "odds":
        what = f"the odds of {names.response} were"
    sizes = [f"{_size(row)} {place(name, row.value, names)}" for row in quoted.itertuples()]
    return f"{start}, {what} {phrases.listed(sizes)}. {_test(name, shown['p_value'].iat[0], is_bent, names)}"


def _size(row: Any) -> str:
    if row.kind.is_ratio:
        return relative(row.estimate, row.lower, row.upper)
    return f"{'higher' if row.estimate >= 0 else 'lower'} by {with_interval(row, as_size=True)}"


def _test(name: str, p_value: float, is_bent: bool, names: Names) -> str:
    if names.labels.covariates[name].is_clock:
        verdict = "The difference changes" if is_bent else "The data do not show that the difference changes"
        return f"{verdict} with the time since ({phrases.p_text(p_value)})."
    verdict = "The effect is not a straight line" if is_bent else "A straight line is not rejected"
    return f"{verdict} ({phrases.p_text(p_value)})."


def chosen_for(name: str, names: Names) -> str:
    label = names.labels.covariate(name)
    return (
        f"Those who had {label} were chosen for it, and lived long enough to have it. They are set against others "
        f"with as long left before {names.the_event}, so the difference is not what having it does to a person."
    )
