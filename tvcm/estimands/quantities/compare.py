"""The response beside other measurements, each under the same model."""

import contextlib
from collections.abc import Generator
from dataclasses import dataclass, replace

from tvcm.analysis import measurements
from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.prepared import prepare
from tvcm.analysis.run import analyse
from tvcm.cohort.kept_tables import column_part, measured_columns, narrowed, with_columns
from tvcm.errors import TvcmError
from tvcm.estimands import fit_checks
from tvcm.estimands.comparison import MANY, Standardised, comparison, standardised
from tvcm.estimands.diagnostics import Diagnostic
from tvcm.estimands.result import Estimand, Result
from tvcm.estimands.window import with_window
from tvcm.request.query import Query
from tvcm.request.request import Request
from tvcm.runtime import blas
from tvcm.runtime.progress import Progress, part
from tvcm.runtime.workers import workers
from tvcm.tables.table import Table, Tables

_WORTH_PROCESSES = 12  # measurements. A process takes as long to start as several do to fit
_MOST_ROWS = 500_000  # A larger fit keeps every core busy by itself, and two would need twice the memory


@dataclass(frozen=True)
class _Alike:
    """What the other measurements share, and all that a worker is sent beside each one's own column."""

    tables: Tables  # with the columns that have a role, and no other
    request: Request
    query: Query
    known: tuple[Diagnostic, ...]  # of the first response, which need no repeating

    def __call__(self, measurement: tuple[str, Table], progress: Progress) -> Standardised:
        """With the same covariates, transform, family and smoothing. One that they do not suit has an `error`."""
        name, columns = measurement
        tables = replace(self.tables, visits=with_columns(self.tables.visits, columns))
        try:
            request = replace(self.request, data=measurements.options_for(tables, self.request.data, name))
            with blas.one_thread():
                other = analyse(tables, request, part(progress, 0, 0.7))
                found = standardised(other, self.query, part(progress, 0.7, 1))
        except TvcmError as error:
            if type(error) is not TvcmError and not error.option:  # such as a busy server, which a later try may pass
                raise
            return Standardised.failed(error)
        except (ArithmeticError, ValueError) as error:  # a singular matrix, say, must not lose an hour's other rows
            return Standardised.failed(TvcmError(f"Its fit broke down ({type(error).__name__}). Check its values."))
        new = [one for one in _of_rows_and_method(other) if one not in self.known]
        return replace(found, diagnostics=(*new, *found.diagnostics))


def compute(fitted: FittedModel, query: Query, progress: Progress) -> Result:
    """Each core holds one fit at a time. What it gave is cached, so only a new measurement costs a fit."""
    cohort = fitted.cohort
    others = measurements.expanded(cohort.tables, cohort.data, query.compare_with)
    own = measurements.own_name(cohort.tables, cohort.data, others)
    chosen = measurements.distinct(cohort.tables, [own, *others])
    if len(chosen) < 2:
        raise TvcmError("No other measurement is chosen to compare the response with. Choose some.", "compare_with")
    each = replace(query, compare_with=(), pairs=False, scheduler=None, is_screening=len(chosen) > MANY)
    first = standardised(fitted, each, part(progress, 0, 1 / len(chosen), _stage(0, chosen)))
    done: dict[str, Standardised] = fitted.cached_large(("standardised", each), dict)
    if wanted := [name for name in chosen[1:] if name not in done]:
        with contextlib.closing(_fit_alike(fitted, each, query.scheduler, wanted, chosen, progress)) as results:
            for name, found in zip(wanted, results, strict=True):
                done[name] = found
    return comparison(query, {own: first} | {name: done[name] for name in chosen[1:]})


def _fit_alike(
    fitted: FittedModel, query: Query, scheduler: str | None, wanted: list[str], chosen: list[str], progress: Progress
) -> Generator[Standardised, None, None]:
    cohort = fitted.cohort
    tables = cohort.tables
    request = Request(cohort.data, fitted.smoothing)
    task = _Alike(narrowed(tables, cohort.data), request, query, tuple(_of_rows_and_method(fitted)))
    place = len(chosen) - len(wanted)

    def report(fraction: float, _: str) -> None:
        progress((place + fraction) / len(chosen), _stage(place, chosen))

    items = ((name, column_part(tables.visits, measured_columns(tables, name))) for name in wanted)
    is_small = len(tables.visits.frame) <= _MOST_ROWS and cohort.account.rows_given <= _MOST_ROWS
    with workers(scheduler, None, lambda *_: report(0, ""), in_processes=True) as mapper:
        if scheduler or (is_small and len(wanted) >= _WORTH_PROCESSES):
            results = mapper(task, items)
        else:
            results = (task(item, report) for item in items)
        with contextlib.closing(results):
            for name, found in zip(wanted, results, strict=True):
                yield (found.error and _misnamed(fitted, name)) or found
                place += 1
                if place < len(chosen):
                    report(0, "")


def _misnamed(fitted: FittedModel, measurement: str) -> Standardised | None:
    """The error of a name that no column has, from the whole table, so that it can suggest the nearest."""
    tables = fitted.cohort.tables
    if measured_columns(tables, measurement):
        return None
    try:
        prepare(tables, measurements.options_for(tables, fitted.cohort.data, measurement))
    except TvcmError as error:
        return Standardised.failed(error)
    return None


def _stage(place: int, chosen: list[str]) -> str:
    return f"Measurement {place + 1:,} of {len(chosen):,}: {chosen[place]}"


def _of_rows_and_method(fitted: FittedModel) -> list[Diagnostic]:
    return [*fit_checks.of_data(fitted), *fit_checks.of_method(fitted)]


# Each measurement's own change and onset are checked, so that one fit's fault costs only its row.
ESTIMAND = Estimand(
    ("compare_with", "lived", "versus", "pairs", "scheduler", "level"),
    compute,
    complete=with_window,
    uses_coefficients=False,
)
