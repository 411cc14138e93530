"""What a reader must know about a fit: who is in it, how it was made, and what deserves a look."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tvcm.analysis.model import Model
from tvcm.analysis.results import Results
from tvcm.cohort.cohort import Account
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS
from tvcm.estimators.visits import spread_sample, triangle
from tvcm.inference.curves import Curves
from tvcm.report.words.names import METHOD_NAMES, Names, number, percent
from tvcm.request.display import Display
from tvcm.request.notes import Note
from tvcm.simulation.study import Tally
from tvcm.tables.values.text import count as counted

CITATION = (
    "Wang Y, Nan B, Kalbfleisch JD. Kernel Estimation of Bivariate Time-varying Coefficient Model for Longitudinal "
    "Data With Terminal Event."
)
PILOT_CAVEAT = (
    "This is an estimate. It takes a smoother fit of your own data as the truth and asks how often the intervals would "
    "hold it. It cannot see detail that the smoother fit misses."
)
_FEW_VISIT_TIMES = 20


def flow_sentence(account: Account) -> str:
    kept = (
        f"Analysed {account.rows_used:,} of {counted(account.rows_given, 'row')}, from {account.subjects_used:,} of "
        f"{counted(account.subjects_given, 'subject')}."
    )
    left_out = "; ".join(f"{out.reason}, {counted(out.rows, 'row')}" for out in account.exclusions)
    return f"{kept} Left out: {left_out}." if left_out else kept


def bandwidth_sentence(results: Results) -> str:
    names, estimator = Names.of(results.model, Display()), results.kernel
    how = "as given" if estimator.search is None else "by cross-validation"
    if estimator.search and estimator.search.best != estimator.bandwidth:
        how = f"undersmoothed from {number(estimator.search.best)}"
    return f"{METHOD_NAMES[results.smoothing.method]}, bandwidth {names.time(estimator.bandwidth, 3)} ({how})."


def summary(results: Results, warned: Sequence[str], with_flow: bool = True) -> list[str]:
    """A title, then a line for each fact."""
    model = results.model
    return [
        f"tvcm fit of {Names.of(model, Display()).modelled} on {', '.join(term.name for term in model.terms)}",
        bandwidth_sentence(results),
        *[flow_sentence(model.account)] * with_flow,
        *(f"Note: {note.text}" for note in notes(results)),
        *(f"Warning: {text}" for text in warned),
    ]


def tests_caveat(results: Results) -> str:
    corrected = results.with_method("corrected")
    bandwidth = Names.of(results.model, Display()).time(corrected.kernel.bandwidth, 3)
    return (
        f"Tests come from the corrected method (bandwidth {bandwidth}), whichever is drawn, because they need "
        "estimates with little bias. Each allows for looking at all times at once, but not for the other tests."
    ) + "".join(f" {text}" for text in tests_warnings(results))


def tests_warnings(results: Results) -> list[str]:
    """What the corrected fit behind the tests warns of, beyond what this fit does."""
    own = warnings(results)
    return [f"In the corrected fit: {one.text}" for one in warnings(results.with_method("corrected")) if one not in own]


def study_sentence(tally: Tally) -> str:
    study, table = tally.study, tally.table()
    smoothing, shown = study.smoothing, table[table["supported"]]
    how = {"pilot": "chosen on pilot data", "each": "the mean of those chosen in each"}[study.search]
    how += f", γ = {smoothing.gamma:g}" if smoothing.method == "paper" else ""
    how = "fixed" if smoothing.bandwidth else how
    text = (
        f"{METHOD_NAMES[smoothing.method]}, n = {study.n:,}, {tally.done:,} of "
        f"{counted(study.replications, 'replication')}, h = {number(tally.mean_bandwidth)} ({how})."
    )
    if len(shown):
        text += f" Mean coverage of {percent(study.level)} intervals: {shown['coverage'].mean():.1%}."
    if failed := int(table["failed"].sum()):
        text += f" {counted(failed, 'estimate')} of {tally.done * len(table):,} could not be made."
    if len(shown) < len(table):
        text += f" {len(table) - len(shown):,} of {len(table):,} cells have too few subjects to be drawn."
    return text


def meaning(names: Names) -> str:
    return (
        f"Each curve looks back over people whose {names.event} came at about that time. It is not a forecast for "
        "someone still in follow-up, and not a causal effect."
    )


def terms_key(model: Model, names: Names) -> str:
    """What the coefficients mean."""
    if not model.covariates:
        return f"β₁(t, T−t) is the mean of {names.modelled}."
    base = ", ".join(f"{c.name} is {c.levels[0] if c.levels else 0}" for c in model.covariates)
    return (
        f"β₁(t, T−t) is the mean of {names.modelled} where {base}. Each other term is the difference for one unit "
        "more, or against the reference level, with the other covariates held fixed."
    ) + "".join(
        f" The effect of {names.terms[term]} is the one{where}." for term, where in names.conditions.items() if where
    )


def notes(results: Results) -> list[Note]:
    found, estimator = [Note("data", text) for text in results.model.account.notes], results.kernel
    steps = {
        "the bandwidth search": estimator.search and estimator.search.binned,
        "residuals": estimator.errors.binned,
    }
    if estimator.binned:
        used = " and ".join(step for step, binned in steps.items() if binned)
        found.append(
            Note("binning", f"Binned sums were used for {used}. The estimates are exact at the bandwidth in use.")
        )
    if estimator.errors.widened:
        found.append(
            Note(
                "bandwidth",
                f"For the residuals of {counted(estimator.errors.widened, 'visit')}, a thin window was widened.",
            )
        )
    return found


def warnings(results: Results) -> list[Note]:
    found, estimator = [Note("data", text) for text in results.model.account.warnings], results.kernel
    search, visits = estimator.search, estimator.visits
    if search and len(search.grid) > 1 and search.at_an_end:
        end, way = ("smallest", "down") if search.best == search.grid[0] else ("largest", "up")
        found.append(
            Note(
                "bandwidth",
                f"Cross-validation chose the {end} bandwidth of the grid, {number(search.best)}, so a better one may "
                f"lie beyond it. Extend the grid {way}wards.",
            )
        )
    share = estimator.errors.widened / len(visits.time)
    if share > 0.2:
        found.append(
            Note(
                "bandwidth",
                f"At {share:.0%} of visits the window could not separate the terms, and was widened for the residuals. "
                "Standard errors there may be too large. Try a larger bandwidth, or leave out a rare category.",
            )
        )
    if estimator.corrected and not results.model.smoother.bandwidths.residual_degree(results.smoothing):
        found.append(
            Note(
                "method",
                "The visits cannot give every term a slope in time, so the corrected method fell back to local "
                "constant fits for its bandwidth and residuals.",
            )
        )
    if not estimator.corrected:
        return found
    times = len(np.unique(visits.time[spread_sample(len(visits.time), 5000)]))
    if times <= _FEW_VISIT_TIMES:
        curves = results.model.curves()
        probe = results.at(*triangle(float(visits.event_time[-1]), 16, visits.event_time[0]), curves, 0.95)
        found += [
            Note("method", f"Visits fall at only {counted(times, 'distinct time')}. {text}")
            for text in fallback(probe, results)
        ]
    return found


def extrapolation(event_times: ArrayLike, curves: Curves, model: Model) -> list[str]:
    """What was asked for that lies outside the data."""
    first, last = model.event_times[[0, -1]]
    found = [
        f'A profile sets "{name}" outside the range of the data, so it is an extrapolation.' for name in curves.unseen
    ]
    if (np.abs(np.asarray(event_times) - (first + last) / 2) > (last - first) / 2 + last / 50).any():
        found.append(
            f"The analysed events lie between T = {number(first, 2)} and {number(last, 2)}. Estimates for other "
            "event times are extrapolations."
        )
    return found


def cautions(table: pd.DataFrame, curves: Curves, results: Results) -> list[str]:
    """About the estimates of a table that are drawn."""
    return [
        *fallback(table, results),
        *extrapolation(table.loc[table["supported"], "event_time"], curves, results.model),
    ]


def fallback(table: pd.DataFrame, results: Results) -> list[str]:
    """Where the corrected method could not be used in full, among the points that are drawn."""
    degree = table.loc[table["supported"], "degree"]
    share = (degree < results.kernel.degree).mean() if len(degree) else 0
    if not share:
        return []
    return [
        f"At {max(share, 0.01):.0%} of the points the visits nearby could not support a local quadratic fit, so the "
        'corrected method fell back to fewer slopes and curvatures, which corrects less bias. See the column "degree".'
    ]


def gaps(table: pd.DataFrame, names: Names) -> list[str]:
    """Why parts of a figure are blank."""
    hidden = table[~table["supported"]]
    if hidden.empty:
        return []
    parts = [
        f"{reason} ({', '.join(names.terms.get(term, term) for term in terms.unique())})"
        for reason, terms in hidden.groupby("reason")["term"]
    ]
    return [f"Blank where the data cannot support an estimate: {'; '.join(parts)}."]


def doubt(coverage: pd.DataFrame, level: float, names: Names) -> str | None:
    """A sentence if the intervals look unreliable: over a tenth of the map, or a quarter of the edge at the event."""
    shown = coverage[coverage["supported"]]
    floor = level - 0.05
    low, edge = shown["coverage"] < floor, shown["time_to_event"] == 0
    overall, at_event = (float(part.mean()) if len(part) else 0.0 for part in (low, low[edge]))
    if overall < 0.1 and at_event < 0.25:
        return None
    return (
        f"These {percent(level)} intervals look unreliable: coverage is estimated below {percent(floor)} at "
        f"{overall:.0%} of points, and at {at_event:.0%} of those just before {names.the_event}."
    )


def methods_paragraph(results: Results, names: Names, level: float) -> str:
    smoothing, search, model = results.smoothing, results.search, results.model
    effects = ", ".join(list(names.terms.values())[1:])
    text = [
        f"We modelled {names.modelled}{f' on {effects}' if effects else ''} with coefficients that vary with time "
        f"since entry and time before {names.the_event} (Wang, Nan and Kalbfleisch), using the "
        f"{counted(model.account.rows_used, 'observation')} of the {counted(model.account.subjects_used, 'subject')} "
        f"whose {names.event} was observed.",
        f"Coefficients were estimated by local {'quadratic' if results.kernel.corrected else 'constant'} least "
        "squares with a bivariate Gaussian kernel cut off at its 95% disc.",
    ]
    bandwidth = names.time(results.kernel.bandwidth, 3)
    if search is None:
        text.append(f"The bandwidth was set to {bandwidth}.")
    else:
        folds = "leave-one-subject-out" if smoothing.folds >= len(model.event_times) else f"{smoothing.folds}-fold"
        fit = ("constant", "linear")[model.smoother.bandwidths.residual_degree(smoothing)]
        text.append(
            f"Subject-level {folds} cross-validation of the local {fit} fit, over "
            f"{counted(len(search.grid), 'bandwidth')} from {number(search.grid[0])} to {number(search.grid[-1])}, "
            f"chose {names.time(search.best, 3)}."
        )
        if smoothing.method == "paper" and smoothing.gamma:
            n = model.smoother.bandwidths.population
            text.append(f"This was undersmoothed by n^(−{smoothing.gamma:g}), with n = {n:,}, to {bandwidth}.")
    quantiles = "normal quantiles"
    if results.kernel.corrected:
        quantiles = (
            "leave-one-visit-out local linear residuals and t quantiles on the effective number of subjects (robust "
            "bias correction, after Calonico, Cattaneo and Farrell)"
        )
    text += [
        f"Pointwise {percent(level)} intervals use the subject-clustered sandwich variance, with {quantiles}.",
        "Simultaneous bands and tests use the largest standardised deviation under Gaussian multipliers on each "
        "subject's influence. Tests come from the bias-corrected fit, and are not adjusted for one another.",
        f"Estimates that rest on fewer than {MIN_EFFECTIVE_SUBJECTS} effective subjects are not drawn.",
    ]
    return " ".join([*text, *(note.text for note in notes(results) if note.kind == "binning")])
