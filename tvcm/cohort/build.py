"""From tables and options to a cohort."""

import numpy as np
from numpy.typing import NDArray

from tvcm.cohort.checks.ages import warn_of_great_ages
from tvcm.cohort.checks.clock_covariates import warn_of_clock_covariates
from tvcm.cohort.checks.codes import warn_of_codes, warn_of_unknown_columns
from tvcm.cohort.checks.last_visits import warn_of_missing_last
from tvcm.cohort.checks.pooling import warn_of_pooling
from tvcm.cohort.checks.repeated_rows import warn_of_repeated_rows
from tvcm.cohort.cohort import Cohort
from tvcm.cohort.rows.covariates import Coding, cause_values, covariate_values
from tvcm.cohort.rows.interactions import Analysed, with_lower_terms
from tvcm.cohort.rows.observations import STAGE, Observations, observe_visits, tied_rows
from tvcm.cohort.rows.response import clear_round_off
from tvcm.cohort.rows.stays import observe_stays
from tvcm.cohort.rows.terms import Group, cause_column, describe_covariate, expand_terms, model_columns
from tvcm.cohort.subjects import intermediate
from tvcm.cohort.subjects.joined import Joined, Values
from tvcm.cohort.subjects.selection import apply_rules
from tvcm.cohort.waves import lengthen, wave_columns
from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions
from tvcm.runtime import limits
from tvcm.runtime.progress import Progress, part, silent
from tvcm.tables.column import Column
from tvcm.tables.table import Tables
from tvcm.text import count, quote, words

FEWEST_EVENTS = 5
_EVENTS_PER_TERM = 10
_FEW_EVENTS = 30


def build_cohort(
    tables: Tables, options: DataOptions, progress: Progress = silent, beyond: float | None = None
) -> Cohort:
    """The complete cases as arrays, with an account of every row that was left out.

    With `beyond`, it is instead everyone still event-free at that time, with their rows up to it. With an infinite
    one it is everyone, and the end of follow-up takes the place of the event.
    """
    joined, groups, rows, codings = read_rows(tables, options, progress, beyond)
    progress(0.7, STAGE)
    if beyond is None:
        warn_of_missing_last(joined, rows)
    _drop_missing(joined, rows)
    _require_events(joined, rows, len(groups) + 1)
    _warn_of_codes(joined, rows, [name for name, coding in codings.items() if not coding.is_category])

    progress(0.75, STAGE)
    described = {name: describe_covariate(joined, codings[name], rows.covariates[name]) for name in codings}
    covariates = {name: covariate for name, (covariate, _) in described.items()}
    terms = expand_terms(groups, covariates)
    _require_events(joined, rows, len(terms))
    progress(0.8, STAGE)
    level_numbers = {name: numbers for name, (_, numbers) in described.items()}
    analysed = Analysed(covariates, rows.covariates, level_numbers, len(rows.time))
    x = analysed.matrix(terms)
    if (whole := with_lower_terms(groups, analysed, joined.remarks)) != groups:
        terms = expand_terms(whole, covariates)
        _require_events(joined, rows, len(terms))
        x = analysed.matrix(terms)
    _warn_of_few_events(joined, rows, len(terms))
    if beyond is None:
        warn_of_clock_covariates(joined.remarks, rows, covariates)
    rows.covariates.clear()

    progress(0.9, STAGE)
    offsets = np.concatenate(([0], np.cumsum(rows.ledger.rows[rows.ledger.present])))
    response = _transformed(joined, rows)
    _settle_ties(joined, offsets, rows.time, response, x)
    sampling = rows.sampling.of_analysed(joined, rows.ledger.present)
    since = intermediate.intermediate_times(joined, rows.clock, rows.end, rows.ledger.present)
    progress(1, STAGE)
    return Cohort(
        ids=joined.roster.ids[rows.ledger.present[:-1]],
        offsets=offsets,
        event_time=rows.clock.in_result_unit(rows.end[rows.ledger.present]),
        time=rows.clock.in_result_unit(rows.time),
        response=response,
        x=x,
        terms=terms,
        covariates=tuple(covariates.values()),
        population=rows.population,
        time_unit=rows.clock.unit,
        account=rows.ledger.close(joined.remarks),
        fates=None if joined.fates is None else joined.fates[rows.ledger.present],
        weight=sampling.weight,
        cluster=sampling.cluster,
        since=since,
    )


def read_rows(
    tables: Tables, options: DataOptions, progress: Progress, beyond: float | None
) -> tuple[Joined, list[Group], Observations, dict[str, Coding]]:
    """Up to where rows with missing values are left out."""
    progress(0, STAGE)
    given, tables = tables, lengthen(tables, options)
    visits = len(tables.visits.frame)
    limits.require_memory(
        visits * (40 + 16 * len(options.covariates)), f"Preparing {visits:,} rows", "Use fewer rows or covariates."
    )
    joined = Joined(tables, options, beyond)
    groups = model_columns(joined)
    change_time = _change_time(joined)
    _note_tables(joined)
    warn_of_unknown_columns(joined, lambda name: given.holders(name) or wave_columns(given.visits, name))
    progress(0.1, STAGE)
    apply_rules(joined)
    other_times = intermediate.time_columns(joined)
    if change_time is not None:
        other_times.append(change_time)
    if options.stay_end:
        rows = observe_stays(joined, options.stay_end, other_times, part(progress, 0.1, 0.6))
    else:
        rows = observe_visits(joined, other_times, part(progress, 0.1, 0.6))

    warn_of_pooling(joined)

    codings = {}
    for name in dict.fromkeys(name for group in groups for name in group):
        progress(0.65, STAGE)
        if name == cause_column(joined):
            codings[name], rows.covariates[name] = cause_values(joined, rows, name)
        else:
            codings[name], rows.covariates[name] = covariate_values(joined, rows, name, change_time)
    return joined, groups, rows, codings


def _change_time(joined: Joined) -> Column | None:
    changes, name = joined.tables.changes, joined.options.change_time
    if changes is None:
        if name:
            raise TvcmError("A time of change is chosen, but there is no table of changes. Add it.", "change_table")
        return None
    if name is None:
        raise TvcmError(
            f"Choose the column of {quote(changes.name)} that says when each change happened.",
            "change_time",
            [(column, column) for column in changes.columns],
        )
    return joined.own_column("changes", name, "change_time")


def _note_tables(joined: Joined) -> None:
    remarks, roster, tables = joined.remarks, joined.roster, joined.tables.by_role()
    for role, table in tables.items():
        remarks.notes += [f"Table of {role}: {note}" if len(tables) > 1 else note for note in table.notes]
    if variants := roster.spelling_variants():
        remarks.warnings.append(
            f"Found {count(variants, 'id')} differing from another only in letter case or leading zeros. "
            "They were kept as different subjects."
        )
    if len(tables) == 1:
        return
    listed = {role: roster.rows_each(subject)[:-1] > 0 for role, subject in roster.subject_of.items()}
    for role in list(tables)[1:]:
        if listed[role].any() and listed["visits"].any() and not (listed[role] & listed["visits"]).any():
            examples = [quote(str(roster.ids[np.argmax(listed[each])])) for each in ("visits", role)]
            raise TvcmError(
                f"No id of {quote(tables['visits'].name)} (such as {examples[0]}) is in {quote(tables[role].name)} "
                f"(such as {examples[1]}). Write the ids alike in both, leading zeros included.",
                "id",
            )
    if (
        "subjects" in listed
        and not joined.options.stay_end
        and (unseen := (listed["subjects"] & ~listed["visits"]).sum())
    ):
        remarks.notes.append(f"The table of subjects lists {count(int(unseen), 'subject')} with no visit.")
    if "changes" in listed and (
        strangers := (listed["changes"] & ~listed["visits"] & ~listed.get("subjects", np.False_)).sum()
    ):
        remarks.notes.append(f"The table of changes lists {count(int(strangers), 'subject')} found in no other table.")


def missing_values(joined: Joined, rows: Observations) -> dict[str, Values]:
    """The values that a row needs, by the reason for leaving it out if one is NaN."""
    needed = {joined.options.response: rows.response, **rows.covariates}
    return {f"missing {name}": values for name, values in needed.items()}


def _drop_missing(joined: Joined, rows: Observations) -> None:
    before = len(rows.time)
    for reason, lost in rows.drop_missing(missing_values(joined, rows)).items():
        if lost > before / 2:
            joined.remarks.warnings.append(f"Most rows ({lost:,} of {before:,}) were left out for {reason}.")


def _warn_of_codes(joined: Joined, rows: Observations, numbers: list[str]) -> None:
    analysed = {name: rows.covariates[name] for name in numbers}
    # The totals of stays were checked before they were spread over days.
    if not joined.options.stay_end:
        analysed[joined.options.response] = rows.response
    for name, values in analysed.items():
        column = next(iter(joined.columns(name, "covariates", ("visits", "subjects", "changes")).values()))
        warn_of_codes(joined, column, values, rows.owners)
        if "age" in words(name) and name in numbers:
            warn_of_great_ages(joined, name, values, "row", are_years=False)


def _require_events(joined: Joined, rows: Observations, terms: int) -> None:
    events, needed = int(rows.ledger.present.sum()), max(FEWEST_EVENTS, terms + 1)
    if events >= needed:
        return
    if joined.beyond is not None:
        raise TvcmError(
            f"Only {count(events, 'subject')} with a usable visit stayed event-free until {joined.beyond:g}, and "
            f"this model needs at least {needed}. Choose an earlier time.",
            "beyond",
        )
    found = f"Too few events: {count(events, 'subject')}" if events else "There are no events to analyse: no subject"
    left_out = f" Rows left out: {summary}." if (summary := rows.ledger.summary()) else ""
    raise TvcmError(
        " ".join(
            [
                f"{found} had the event and a usable visit, and a model of {count(terms, 'term')} needs at least "
                f"{needed}.{left_out}",
                *joined.remarks.warnings,
                "Check the event value and the time columns, or use more data or fewer covariates.",
            ]
        )
    )


def _warn_of_few_events(joined: Joined, rows: Observations, terms: int) -> None:
    events = int(rows.ledger.present.sum())
    if events < max(_FEW_EVENTS, _EVENTS_PER_TERM * terms):
        who = "had the event" if joined.beyond is None else "were event-free that long"
        joined.remarks.warnings.append(
            f"Only {events} subjects {who}, for a model of {count(terms, 'term')}. "
            "Estimates will be rough, and intervals may be too narrow."
        )


def _transformed(joined: Joined, rows: Observations) -> Values:
    options = joined.options
    with np.errstate(over="ignore"):
        response = rows.response / options.response_scale
    clear_round_off(joined, response)
    if options.transform:
        bound, advice = {
            "log": (0.0, "the log needs values above 0. Use log1p, which allows 0, or no transform"),
            "log1p": (-1.0, "log1p needs scaled values above −1. Use a larger scale, or no transform"),
            "sqrt": (0.0, "the square root needs values of 0 or more. Use no transform"),
        }[options.transform]
        outside = response < bound if options.transform == "sqrt" else response <= bound
        if outside.any():
            first = int(np.argmax(outside))
            subject = rows.owners(np.array([first]))[0]
            raise TvcmError(
                f"Column {quote(options.response)} has {count(int(outside.sum()), 'value')} that cannot be transformed "
                f"(first: id {joined.roster.ids[subject]}, with {rows.response[first]:g}): {advice}. "
                "If such values are codes, declare them to mean missing.",
                "transform",
            )
        getattr(np, options.transform)(response, out=response)
    low, high = response.min(), response.max()
    if max(-low, high) > 1e150:
        raise TvcmError(
            f"Column {quote(options.response)} has values too large to work with. Scale it.", "response_scale"
        )
    if low == high:
        joined.remarks.warnings.append(f"{quote(options.response)} has the same value in every analysed row.")
    rows.response = response
    return response


def _settle_ties(joined: Joined, offsets: NDArray[np.int64], time: Values, response: Values, x: Values) -> None:
    """Order a subject's visits at one time by their values, so that the order of the input leaves no trace."""
    same_time = time[1:] == time[:-1]
    same_time[offsets[1:-1] - 1] = False
    if not same_time.any():
        return
    tied = tied_rows(same_time)
    continues = same_time[tied[:-1]]
    group = np.concatenate(([0], np.cumsum(~continues)))
    order = tied[np.lexsort((*x[:, tied], response[tied], group))]
    response[tied], x[:, tied] = response[order], x[:, order]
    repeats = continues & (np.diff(response[tied]) == 0) & (np.diff(x[:, tied]) == 0).all(axis=0)
    joined.remarks.notes.append(
        f"Kept {count(int(same_time.sum()), 'visit')} at the same time as another of the same subject, "
        f"including {count(int(repeats.sum()), 'repeated row')} with the same values."
    )
    warn_of_repeated_rows(joined, int(repeats.sum()), len(time))
