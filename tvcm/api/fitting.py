"""`fit` and `fit_from_spec`."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from tvcm.analysis.run import Source, run
from tvcm.api.arguments import TIMED, Path, Profiles, Time, Times, spelling_checked, without_durations
from tvcm.api.fitted import Fit, announced
from tvcm.cohort.build import build_cohort
from tvcm.request import saved
from tvcm.request.data import TimeUnit, Transform
from tvcm.request.request import TABLES, Request
from tvcm.request.smoothing import Correlation, Effect, Family, Method
from tvcm.runtime import files
from tvcm.runtime.progress import Progress, silent
from tvcm.tables.reading import load_tables


@spelling_checked
def fit(
    visits: Source,
    id: str,
    time: str,
    response: str,
    event_time: str,
    *,
    status: str | None = None,
    event: object = None,
    covariates: Sequence[str | Sequence[str]] | None = None,
    transform: Transform | None = None,
    response_scale: float = 1,
    subject_table: Source | None = None,
    change_table: Source | None = None,
    entry: str | None = None,
    method: Method = "paper",
    effects: Mapping[str, Effect] | None = None,
    family: Family = "gaussian",
    correlation: Correlation | None = None,
    bandwidth: Time | None = None,
    grid: Times | None = None,
    folds: int = 5,
    gamma: float = 0.05,
    seed: int = 0,
    exact: bool = False,
    progress: Progress = silent,
    categorical: Sequence[str] | None = None,
    reference: Mapping[str, object] | Sequence[str] | None = None,
    match_case: bool = False,
    keep: Mapping[str, object] | Sequence[str | Sequence[object]] | None = None,
    missing: Sequence[str | float] | None = None,
    detection_limit: Literal["half", "limit"] | None = None,
    time_unit: TimeUnit | None = None,
    recorded_unit: TimeUnit | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    subject_sheet: str | None = None,
    change_sheet: str | None = None,
    change_time: str | None = None,
    interval_start: str | None = None,
    stay_end: str | None = None,
    sample_days: float | None = None,
    sample_seed: int = 0,
    slices: Sequence[Time] | None = None,
    level: float = 0.95,
    profiles: Profiles = None,
    response_label: str | None = None,
    event_label: str | None = None,
    term_labels: Mapping[str, str] | None = None,
    data_label: str | None = None,
) -> Fit:
    """Fit Y(t) = X(t)'β(t, T − t) + ε to the subjects whose terminal event was observed.

    The model
        visits: one row per visit, as a pandas, polars or Arrow table, a file, or a folder of Parquet files.
        id, time, response, event_time: its columns. In a wide table, {} in a name stands for the wave's number.
        status, event: the status column, and its value or values for the terminal event.
        covariates: columns; an interaction is "a:b" or ("a", "b").
        transform, response_scale: the response is divided by the scale, and then transformed.
        categorical, reference, match_case: numbers that are categories; their reference levels; whether "a" is not "A".

    Smoothing
        method: "paper"; "corrected", for less bias at the edges; or "adaptive", which follows sharp changes near
            entry and the event, and needs no bandwidth.
        effects: adaptive only. By covariate: "surface" (the default), "time", "time_to_event" or "constant".
        family: adaptive only. "gaussian", "binary" (logit), "count" (log) or "cost" (log; skewed, zeros allowed).
        correlation: adaptive only. "individual" (the default for visits) lets each subject have a course of their own,
            which corrects for attendance that depends on earlier values. "exchangeable" gives each a level alone.
        bandwidth: used as given. Otherwise `folds`-fold cross-validation, with folds drawn from `seed`, picks one
            from `grid`, and the paper's method multiplies it by n^(−gamma).
        exact: forbids binning.
        progress: called with the fraction done and the stage. It may raise to stop the fit.

    Reading the data
        subject_table, change_table, change_time: a row for each subject; dated changes of covariates, and their time.
        entry: the column of entry times or dates.
        keep, missing: rules for rows, such as "age>=65"; more codes for a missing value, such as "bili=-99".
        detection_limit: reads "<x" as x/2 ("half") or as x ("limit"). With either, ">x" is x.
        time_unit, recorded_unit: of the results; of times that are numbers.
        date_order, decimal, encoding: needed only where a file is ambiguous.
        sheet, subject_sheet, change_sheet: of a workbook or an R file.
        interval_start: declares an event table in start-stop form.
        stay_end, sample_days, sample_seed: declares stays, which become days; the share of days to keep, and its seed.

    Defaults for figures and reports
        slices, level, profiles: event times; the confidence level; kinds of person, such as {"trt": 1}.
        response_label, event_label, term_labels: the words to show.
        data_label: the data's name, which every report and figure carries.
    """
    options = dict(locals())
    sources = {table: options.pop(table) for table in TABLES}
    del options["progress"]
    request = _request(Request.of, options, sources)
    return announced(run(request, sources, progress), request.options(changed_only=True))


def fit_from_spec(
    spec: Path, visits: Source, subject_table: Source | None = None, change_table: Source | None = None, **changes: Any
) -> Fit:
    """Repeat an analysis from its saved settings, with `changes` to any argument of `fit` that the file holds.

    It warns if the data are not those that the settings were saved with.
    """
    request, checksums = saved.load(files.read(spec, saved.LARGEST_FILE))
    sources = dict(zip(TABLES, (visits, subject_table, change_table), strict=True))
    return announced(run(_request(request.changed, changes, sources), sources, silent, checksums), changes)


def _request(
    make: Callable[[Mapping[str, Any]], Request], options: Mapping[str, Any], sources: Mapping[str, Any]
) -> Request:
    @functools.cache
    def unit() -> str | None:
        """Unless it is given, the unit depends on whether the tables hold dates, so they are read for it."""
        data = make({name: value for name, value in options.items() if name not in TIMED}).data
        visits, subjects, changes = (sources[table] for table in TABLES)
        return data.time_unit or build_cohort(load_tables(visits, subjects, changes, data), data).time_unit

    return make(without_durations(options, unit))
