"""Tests, contrasts and captions in plain words. None claims more than its interval or p-value supports."""

import math
from typing import Any

import pandas as pd

from tvcm.analysis.model import Model
from tvcm.analysis.results import Results
from tvcm.estimators.protocol import HYPOTHESES
from tvcm.inference.curves import Curves
from tvcm.report.words.names import Names, number, percent
from tvcm.report.words.quantities import relative, with_interval
from tvcm.runtime.arrays import stretches

NOT_RULED_OUT = "What the data do not show is not ruled out."
_ASSUMED = {"surface": (), "time": HYPOTHESES[2:3], "time_to_event": HYPOTHESES[3:], "constant": HYPOTHESES[1:]}
_CLAIMS = {
    "zero": "differ from zero anywhere",
    "constant": "change over time",
    "no_event_dependence": "depend on the time left before {event}",
    "no_time_dependence": "depend on {clock}",
}


def p_text(p_value: float) -> str:
    text = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if p_value < 0.1 else 2}f}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def subject(term: str, names: Names) -> str:
    if term != "Intercept":
        return f"the effect of {names.terms[term]}{names.conditions[term]}"
    if len(names.terms) == 1:
        return names.response
    label = names.terms[term]
    return f"the reference level of {names.response}" if label == term else f"{names.response} in “{label}”"


def place(t: float, s: float, names: Names) -> str:
    since = f"{names.spoken(t)} after entry" if t else "at entry"
    since = f"at {names.moment(t, 2)}" if names.is_age else since
    before = f"{names.spoken(s)} before" if s else "just before"
    return f"{since} and {before} {names.the_event}"


def question(row: Any, names: Names) -> str:
    """For one row of the table of tests."""
    return (
        f"Does {subject(row.term, names)} {_CLAIMS[row.hypothesis].format(event=names.the_event, clock=names.clock)}?"
    )


def answer(row: Any, names: Names, level: float) -> str:
    if math.isnan(row.p_value):
        return "Too few subjects to tell."
    if row.p_value >= 1 - level:
        return f"Not shown by these data ({p_text(row.p_value)})."
    where = "" if math.isnan(row.time) else f", clearest {place(row.time, row.time_to_event, names)}"
    return f"Yes ({p_text(row.p_value)}){where}."


def tested(results: Results) -> pd.DataFrame:
    """The tests worth a sentence. Nobody asks whether a mean is zero, nor about what the model was told to assume."""
    table = results.tests()
    kinds = results.estimator.effects
    asked = [hypothesis not in _ASSUMED[kind] for kind in kinds for hypothesis in HYPOTHESES]
    table["time"] = table["time"].where([kind != "constant" for kind in kinds for _ in HYPOTHESES])
    return table[asked].query("term != 'Intercept' or hypothesis != 'zero'")


def difference(row: Any, what: str, first: str, second: str, level: float, as_ratio: bool = False) -> str:
    """One row of a contrast. `as_ratio` undoes a log, which turns a difference of means into a ratio."""
    if not row.supported:
        return f"There are too few subjects to compare the {what} {first} and {second}."
    values = [math.exp(min(value, 700)) if as_ratio else value for value in (row.estimate, row.lower, row.upper)]
    size = relative(*values) if as_ratio else with_interval(row)
    said = f"{size if as_ratio else f'a difference of {size}'}, at {percent(level)} confidence"
    if row.lower <= 0 <= row.upper:
        return f"The data do not settle whether the {what} is higher or lower {first} than {second}: {said}."
    return f"The {what} is {'higher' if row.estimate > 0 else 'lower'} {first} than {second}: {said}."


def measured(results: Results, names: Names) -> tuple[str, bool]:
    """What a contrast of profiles compares, and whether as a ratio."""
    if results.estimator.link != "identity":
        return f"{'odds' if results.estimator.link == 'logit' else 'mean'} of {names.response}", True
    as_ratio = results.model.data.transform == "log"
    return (f"geometric mean of {names.response}" if as_ratio else f"mean of {names.modelled}"), as_ratio


def profile_caption(results: Results, curves: Curves, end: float, names: Names, level: float) -> str:
    """How each group's level just before the event compares with its level halfway there."""
    if curves.of_cohort:
        return "Each subject counts with their own covariates."
    table = results.contrast(((end, 0.0), (end / 2, end / 2)), curves, curves, level)
    what, as_ratio = measured(results, names)
    when = f"just before {names.the_event}", f"{names.duration(end / 2)} earlier"
    lines = [difference(row, what, *when, level, as_ratio) for row in table.itertuples()]
    return (
        lines[0]
        if len(lines) == 1
        else "\n".join(f"{name}: {line}" for name, line in zip(curves.names, lines, strict=True))
    )


def effect_caption(rows: pd.DataFrame, model: Model, names: Names, level: float) -> str:
    """Where along one term's slice the simultaneous band, which allows for looking everywhere, excludes zero."""
    term, t, shown = rows["term"].iat[0], rows["time"].to_numpy(), rows["supported"].to_numpy()
    label = names.terms[term] + names.conditions[term]
    if not shown.any():
        return f"Nothing can be said about {label} here: {rows['reason'].mode()[0]}."
    clear = {"higher": shown & (rows["band_lower"] > 0), "lower": shown & (rows["band_upper"] < 0)}
    parts = []
    for side, where in clear.items():
        spans = [
            f"from {number(t[a])} to {names.duration(t[b - 1], 3)}" if b - a > 1 else f"at {names.duration(t[a], 3)}"
            for a, b in stretches(where.to_numpy())
        ]
        parts += [f"{side} {' and '.join(spans)}"] if spans else []
    if not parts:
        return (
            f"The {percent(level)} simultaneous confidence band includes zero wherever it is drawn, so these data do "
            f"not show a link between {label} and {names.response} here. That does not rule one out."
        )
    factors = next(one.factors for one in model.terms if one.name == term)
    if len(factors) > 1:
        lead = f"Beyond what its parts add up to, {names.response} with {label} is"
    elif factors[0][1] is not None:
        reference = next(c.levels[0] for c in model.covariates if c.name == factors[0][0])
        lead = f"For {label}, compared with {reference}, {names.level} is"
    elif any(c.name == factors[0][0] and c.values == (0, 1) for c in model.covariates):
        lead = f"For {label} (1 against 0), {names.level} is"
    else:
        lead = f"With higher {label}, {names.level} is"
    rest = "" if (clear["higher"] | clear["lower"]).all() else " Elsewhere the data leave the direction open."
    return f"{lead} {', and '.join(parts)} after entry.{rest}"
