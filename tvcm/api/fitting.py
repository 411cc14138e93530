"""`fit`, `fit_from_spec` and `example_file`."""

import functools
import pathlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from tvcm.analysis.run import Source, run
from tvcm.api.arguments import TIMED, Path, Profiles, Time, Times, spelling_checked, without_durations
from tvcm.api.fitted import Fit, fit_with_warnings
from tvcm.cohort.build import build_cohort
from tvcm.request import saved
from tvcm.request.checks import choice
from tvcm.request.data import Rounding, TimeScale, TimeUnit, Transform
from tvcm.request.display import Others
from tvcm.request.request import TABLES, Request
from tvcm.request.smoothing import Censored, Correlation, EffectChoice, Family, Method
from tvcm.runtime import files
from tvcm.runtime.progress import Progress, silent, watched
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
    effects: Mapping[str, EffectChoice] | None = None,
    family: Family = "gaussian",
    bounds: Sequence[float] | None = None,
    correlation: Correlation | None = None,
    censored: Censored = "left_out",
    weights: str | None = None,
    cluster: str | None = None,
    cause: str | None = None,
    since: Sequence[str] | None = None,
    time_scale: TimeScale = "entry",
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
    rounding: Rounding | None = None,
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
    lived: Time | None = None,
    level: float = 0.95,
    profiles: Profiles = None,
    others: Others = "typical",
    response_label: str | None = None,
    event_label: str | None = None,
    term_labels: Mapping[str, str] | None = None,
    level_labels: Mapping[str, str] | None = None,
    data_label: str | None = None,
    compare_with: Sequence[str] | None = None,
) -> Fit:
    """Fit Y(t) = X(t)'β(t, T − t) + ε to the subjects whose terminal event was observed.

    This is a varying-coefficient model in time since entry, t, and time before the event, T − t. It looks back over
    people who had the event: it is no forecast, and no causal effect. Bad input raises `TvcmError`, and what deserves a
    look is a `TvcmWarning`.

    Parameters
    ----------
    visits : table or path
        One row per visit: a pandas, polars or Arrow table, a file, or a folder of Parquet files.
    id : str
        The column that tells subjects apart. If the tables call it differently, give each name, as in "pid|patient".
    time : str
        The column of each visit's time since entry or date, or of a stay's first day.
    response : str
        The column of the measurement, or of a stay's total. In a wide table, {} in a name stands for the wave's number.
    event_time : str
        The column of the time or date of the event, or of the end of follow-up. It is the same as `time` if the event
        is a row.
    status : str, optional
        The column that says who had the event. Without it, an empty event time means censored.
    event : value or list, optional
        The values of `status` that mean the terminal event. Everyone else is censored.
    covariates : list of str, optional
        Columns. An interaction is "a:b" or ("a", "b"), and may bring its lower-order terms.
    transform : {"log", "log1p", "sqrt"}, optional
        Of the response, after it is divided by `response_scale`.
    response_scale : float, default 1
        Divides the response.
    subject_table : table or path, optional
        A row for each subject, joined on the id.
    change_table : table or path, optional
        Dated changes of covariates, each carried forward until the next.
    entry : str, optional
        The column of entry times or dates. Without it, dates count from each subject's first visit.
    method : {"paper", "corrected", "adaptive"}, default "paper"
        The paper's local-constant kernel estimator; a local-quadratic one, with less bias at the edges; or penalised
        generalised estimating equations (GEE), which follow sharp changes near entry and the event, and need no
        bandwidth.
    effects : dict, optional
        Adaptive only. By covariate: "surface" (the default), "time", "time_to_event", "constant" or "smooth". An
        interaction varies only along what all its parts do, unless it is named. A smooth effect is a penalised curve
        in a number, the same at all times. It is no term: `Fit.effect` gives it, and the intercept is at its median.
    family : {"gaussian", "binary", "count", "cost", "bounded"}, default "gaussian"
        Adaptive only. The links are identity, logit, log, log and logit. A cost is skewed, and may be zero. A bounded
        response is a score or a fraction, and its place between `bounds` has the logit. Only the first takes a
        transform.
    bounds : pair of float, optional
        The floor and the ceiling of a bounded response's scale, such as (0, 30). By default 0 and 1.
    correlation : {"individual", "exchangeable"}, optional
        Adaptive only. The working correlation. The first gives each subject a course of their own, which corrects for
        attendance that depends on earlier values, and is the default for visits. The second gives each a level alone,
        and is the default for stays.
    censored : {"left_out", "imputed"}, default "left_out"
        Adaptive only. The second draws each censored subject's event time given their values, and pools the fits.
        That corrects for censoring that depends on values already seen. It needs a Gaussian response, individual
        courses, and covariates that are fixed for life.
    weights : str, optional
        Adaptive only. The column of sampling weights, one value for each subject. They say how many people a subject
        stands for, so their scale changes nothing. A subject whose weight is 0 is left out.
    cluster : str, optional
        Adaptive only. A column, such as the hospital, whose subjects are not independent. Clusters take the subjects'
        place in the sandwich, the degrees of freedom and the tests.
    cause : str, optional
        A column that says which kind of event each subject had. It may be `status`. It is a categorical covariate of
        those who had the event, and never of their controls. A profile that names a cause pools those who had it.
    since : list of str, optional
        Adaptive only. Second clocks: columns with the time or date of an intermediate event, such as a transplant, and
        empty if it never came. Each adds a jump from that time, and a penalised curve in the time since, which
        `Fit.effect` gives. A profile gives the time at which it came, in the unit of the fit, or None.
    time_scale : {"entry", "age"}, default "entry"
        With "age", times and event times are ages, and people enter late. With dates, `entry` is the date of birth.
    bandwidth : time, optional
        Of the kernel, used as given: no search and no undersmoothing.
    grid : array of times, optional
        The bandwidths to cross-validate. By default they come from the data.
    folds : int, default 5
        Of the cross-validation, by subject. With as many as there are subjects, one is left out at a time.
    gamma : float, default 0.05
        The paper's method undersmooths: it multiplies the chosen bandwidth by n^(−gamma).
    seed : int, default 0
        Of the folds, or of the imputations.
    exact : bool, default False
        Forbid the binned approximation in large kernel fits.
    progress : callable, optional
        Called with the fraction done and the stage. It may raise to stop the work.
    categorical : list of str, optional
        Columns of numbers that are categories.
    reference : dict, optional
        The reference level, by column.
    match_case : bool, default False
        Keep the levels "Aa" and "AA" apart.
    keep : list or dict, optional
        Rules for the rows to keep, such as "age>=65" or {"test": "Weight"}.
    missing : list, optional
        More codes for a missing value, such as -99, or "bili=-99" for one column.
    detection_limit : {"half", "limit"}, optional
        Read "<x" as x/2, or as x. With either, ">x" is x.
    time_unit : {"days", "weeks", "months", "years"}, optional
        Of the results. By default as recorded, or days for dates.
    recorded_unit : {"days", "weeks", "months", "years"}, optional
        Of times that are numbers.
    rounding : {"down", "nearest", "up", "exact"}, optional
        How event times and ages that come in steps were rounded: "down" for completed years. Each is placed within its
        step. By default this is told from the data, with a warning.
    date_order : {"dmy", "mdy"}, optional
        Needed only if 03/04 could be March or April.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if 1,234 could be read both ways.
    encoding : str, optional
        Of text files, such as "cp1252". By default it is detected.
    sheet, subject_sheet, change_sheet : str, optional
        Where each table is in a workbook or an R file.
    change_time : str, optional
        The column of `change_table` that says when each change came.
    interval_start : str, optional
        The column of starts, which declares an event table in start-stop form.
    stay_end : str, optional
        The column of last days, which declares stays. Each is spread over its days, and other days are zero.
    sample_days : float, optional
        For stays, the share of days to keep. By default all.
    sample_seed : int, default 0
        Of that sample.
    slices : array of times, optional
        The event times that figures and reports show. By default the quartiles. This argument and those below are
        display settings, which change no estimate.
    lived : time, optional
        The window before the event that summaries, reports and figures cover, among those with Tᵢ ≥ `lived`. By default
        a round time that half of the subjects lived through.
    level : float, default 0.95
        Of confidence intervals and simultaneous confidence bands.
    profiles : dict, list of dict or "cohort", optional
        The groups that figures and reports show. See `Fit`.
    others : {"typical", "cohort"}, default "typical"
        What the covariates that a profile leaves out take: their typical value, or each pooled subject's own, which
        standardises the groups to the same people.
    response_label, event_label : str, optional
        The words for the response and the event, such as "graft failure".
    term_labels : dict, optional
        The words for each term.
    level_labels : dict, optional
        The words for a covariate's levels, such as {"trt=0": "Placebo"}.
    data_label : str, optional
        The data's name, which every report and figure carries.
    compare_with : list of str, optional
        Other measurements, which the report compares with the response under the same model: columns, or values of a
        name-and-value table, such as "test=Weight". In a pattern such as "protein_*", the * stands for anything.

    Returns
    -------
    Fit
        Print it for a summary, or ask its methods for tables and figures.

    Examples
    --------
    >>> import tvcm
    >>> cohort = tvcm.simulate(200, seed=1)
    >>> tvcm.fit(cohort, "id", "time", "y", "end", status="died", covariates=["x2", "x3"]).terms
    ['Intercept', 'x2', 'x3']
    """
    options = dict(locals())
    sources = {table: options.pop(table) for table in TABLES}
    del options["progress"]
    request = _request(Request.of, options, sources)
    with watched(progress) as report:
        return fit_with_warnings(run(request, sources, report), request.options(changed_only=True))


def fit_from_spec(
    spec: Path, visits: Source, subject_table: Source | None = None, change_table: Source | None = None, **changes: Any
) -> Fit:
    """Repeat an analysis from its saved settings. It warns if the data are not those that they were saved with.

    Parameters
    ----------
    spec : path
        A file from `Fit.save_spec`, the command line or the dashboard.
    visits : table or path
        One row per visit.
    subject_table : table or path, optional
        A row for each subject, joined on the id.
    change_table : table or path, optional
        Dated changes of covariates, each carried forward until the next.
    **changes
        Other values for any argument of `fit` that the file holds. A change drops what it would make wrong: another
        response drops its label, and another unit of time the bandwidth, the grid and the slices.

    Returns
    -------
    Fit
        With the same data and no changes, it gives the same numbers.

    Examples
    --------
    >>> fit.save_spec("settings.json")
    >>> tvcm.fit_from_spec("settings.json", visits, covariates=[]).terms
    ['Intercept']
    """
    request, checksums = saved.load(files.read(spec, saved.LARGEST_FILE))
    sources = dict(zip(TABLES, (visits, subject_table, change_table), strict=True))
    return fit_with_warnings(run(_request(request.changed, changes, sources), sources, silent, checksums), changes)


def example_file(name: str) -> pathlib.Path:
    """The path of a cohort that ships with tvcm, as the dashboard's examples use them.

    Parameters
    ----------
    name : str
        Of the file, such as "pbcseq.csv".

    Returns
    -------
    pathlib.Path
        For `fit`.

    Examples
    --------
    >>> tvcm.example_file("pbcseq.csv").is_file()
    True
    """
    folder = files.shipped("data")
    return folder / choice(name, "name", tuple(sorted(path.name for path in folder.glob("*.csv*"))))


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
