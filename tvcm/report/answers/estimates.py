"""Slices of the groups' curves, or of each term, with the observed means beside them."""

import ast
from dataclasses import replace

import numpy as np
import pandas as pd

from tvcm.cohort.profiles import complete, set_values
from tvcm.errors import TvcmError
from tvcm.estimands.evaluate import evaluate
from tvcm.estimands.result import Result
from tvcm.report.answers.answer import Answer, View, Words, call
from tvcm.report.figures.style import Figure
from tvcm.report.figures.trajectories import Layer, SliceView, slices_figure
from tvcm.report.presentation import Presentation
from tvcm.report.words import keys
from tvcm.report.words.names import METHOD_NAMES
from tvcm.request.profiles import COHORT
from tvcm.request.query import Query

Group = tuple[str | None, float | str | None]  # a covariate and one of its values; (None, None) is everyone


def layers(shown: Presentation, result: Result) -> list[Layer]:
    """This result, and the other fit's answer to the same question: for its own groups, if it lacks these."""
    own = Layer(shown.fitted.smoothing.method, result.rows)
    other = shown.look.other_fit
    if other is None:
        return [own]
    query = result.query
    try:
        other.curves(query.profiles)
    except TvcmError:
        query = replace(query, profiles=other.cohort.default_profiles())
    method = other.smoothing.method
    return [own, Layer(method, evaluate(other, query).rows, f"Other fit: {METHOD_NAMES[method].lower()}")]


def observed_means(shown: Presentation, query: Query) -> dict[str | None, pd.DataFrame]:
    """By the curve that they go with. The key None is for means that go with no one curve."""
    means = {}
    for curve, (by, value) in observed_groups(shown, query).items():
        pool_of = () if query.T else query.profiles
        asked = Query("observed", query.T, by=by, lived=query.lived, scale=query.scale, level=query.level)
        bins = evaluate(shown.fitted, replace(asked, pool_of=pool_of)).rows
        means[curve] = bins if by is None else bins[bins[bins.columns[0]].to_numpy() == value]
    return {curve: bins for curve, bins in means.items() if len(bins)}


def observed_groups(shown: Presentation, query: Query) -> dict[str | None, Group]:
    cohort = shown.fitted.cohort
    if not query.profiles:
        if shown.names.labels.unseen_zeros:
            return {}
        by = cohort.grouping
        base = by and (by.levels[0] if by.levels else 0)
        return {"Intercept": (by.name, base) if by and base in cohort.groups(by) else (None, None)}
    names = shown.fitted.curves(query.profiles).names
    people = [complete(cohort.covariates, one) for one in query.profiles]
    for covariate in cohort.covariates:
        values = [person[covariate.name] for person in people]
        is_chosen = len(people) > 1 or covariate.name in dict(query.profiles[0].values)
        if is_chosen and len({*values}) == len(values) and {*values} <= cohort.groups(covariate).keys():
            return {name: (covariate.name, value) for name, value in zip(names, values, strict=True)}
    return {names[0] if len(names) == 1 else None: (None, None)}


def figure(shown: Presentation, result: Result) -> Figure:
    look = shown.look
    query = result.query
    observed: dict[tuple[str | None, float], pd.DataFrame] = {}
    for event_time in query.T if look.observed else ():
        means = observed_means(shown, replace(query, T=(event_time,)))
        observed |= {(curve, event_time): bins for curve, bins in means.items()}
    view = SliceView(
        query.level,
        by_profile=bool(query.profiles),
        overlay=look.overlay,
        before_event=look.backwards,
        bands=not query.profiles if look.bands is None else look.bands,
        picked=look.picked,
        truth=look.truth,
        height=look.height,
        observed=observed,
    )
    return slices_figure(layers(shown, result), shown.names, view)


def words(shown: Presentation, result: Result) -> Words:
    names = shown.names
    profiles = result.query.profiles
    covariates = shown.fitted.cohort.covariates
    key = [keys.of_curves(shown.fitted, names, profiles, shown.look.observed)]
    if not profiles:
        key.append(keys.of_terms(shown.fitted.cohort, names, result.query.scale))
    for profile in shown.profiles if profiles and shown.display.profiles else ():
        if profile.name and profile != COHORT:
            key.append(f"{names.say(profile.name)}: {names.labels.describe(set_values(covariates, profile))}.")
    return Words(notes=[*filter(None, key), *keys.gaps(result.rows, names)])


def _calls(arguments: dict[str, str]) -> list[str]:
    return [
        call("fit.slice", arguments | {"T": repr(one)}) for one in np.ravel(ast.literal_eval(arguments["T"])).tolist()
    ]


ANSWER = Answer(
    "estimates",
    "What is the curve at these times?",
    words,
    figure,
    views={
        "groups": View("Trajectories of groups", lambda shown: {"scale": shown.look.group_scale}),
        "terms": View("Trajectories of terms", lambda shown: {"profiles": (), "scale": shown.look.term_scale}),
    },
    on_page=lambda shown: {"T": shown.event_times},
    calls=_calls,
)
