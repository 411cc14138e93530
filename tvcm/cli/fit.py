"""tvcm fit"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from tvcm import checksums, files, request
from tvcm.cli.shared import add_smoothing, progress_bar, read_points, say, write
from tvcm.errors import TvcmError
from tvcm.intake import load_tables
from tvcm.progress import Progress, part
from tvcm.report import page, remarks
from tvcm.report.gallery import Gallery
from tvcm.request import Request
from tvcm.results import analyse
from tvcm.smoothing.compiled import Floats

_ONE = {
    "id": ("C", "the column that tells subjects apart"),
    "time": ("C", "time or date of the visit, or the start of a stay"),
    "response": ("C", "the measurement, or the total of a stay"),
    "event-time": ("C", "time or date of the event, or of the end of follow-up"),
    "status": ("C", "without it, an empty event time means censored"),
    "entry": ("C", "entry date; without it, dates count from the first visit"),
    "subject-table": ("FILE", "a second table, joined on the id"),
    "change-table": ("FILE", "dated changes of covariates, carried forward"),
    "change-time": ("C", "when each change happened"),
    "interval-start": ("C", "declares a start-stop event table"),
    "stay-end": ("C", "declares stays, to be spread over their days"),
    "transform": ("F", "log, log1p or sqrt"),
    "time-unit": ("U", "of results: days, weeks, months or years"),
    "recorded-unit": ("U", "of numeric time columns"),
    "date-order": ("O", "dmy or mdy"),
    "decimal": ("D", "the decimal mark: . or ,"),
    "encoding": ("E", "of text files, such as cp1252"),
    "sheet": ("S", "the sheet or R table of the visits"),
    "subject-sheet": ("S", "the same for the subjects"),
    "change-sheet": ("S", "the same for the changes"),
}
_MANY = {
    "event": ("V", "the status values that mean the terminal event"),
    "covariates": ("C", "columns, and interactions as a:b"),
    "categorical": ("C", "numeric columns to treat as categories"),
    "reference": ("C=LEVEL", "reference levels"),
    "keep": ("RULE", "rows to keep, such as test=Weight or 'age>=65'"),
    "missing": ("V", "more codes for a missing value, such as -99 or bili=-99"),
}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "fit", help="fit a cohort and print estimates as CSV", argument_default=argparse.SUPPRESS
    )
    parser.set_defaults(run=_run)
    parser.add_argument("visits", metavar="VISITS", help="a table with one row per visit")
    data = parser.add_argument_group("data")
    for name, (metavar, meaning) in _ONE.items():
        data.add_argument(f"--{name}", metavar=metavar, help=meaning)
    for name, (metavar, meaning) in _MANY.items():
        data.add_argument(f"--{name}", metavar=metavar, help=meaning, nargs="+", action="extend")
    data.add_argument("--response-scale", type=float, metavar="X", help="divides the response before the transform")
    data.add_argument("--sample-days", type=float, metavar="P", help="the share of days to keep from stays")
    data.add_argument("--sample-seed", type=int, metavar="S", help="the seed of that sample")
    data.add_argument("--match-case", action="store_true", help="keep levels apart that differ only in letter case")
    smoothing = parser.add_argument_group("smoothing")
    add_smoothing(smoothing)
    smoothing.add_argument("--exact", action="store_true", help="forbid the binned approximation")

    output = parser.add_argument_group("output")
    table = output.add_mutually_exclusive_group()
    table.add_argument("--slices", type=float, nargs="+", metavar="T", help="event times; default: their quartiles")
    table.add_argument("--at", metavar="POINTS.csv", help="points, in the columns time and time_to_event")
    output.add_argument(
        "--print", choices=("estimates", "surface", "tests", "coverage", "cv"), help="default: estimates"
    )
    output.add_argument("--profile", nargs="+", action="append", metavar="C=V", help="a group profile; may be repeated")
    output.add_argument("--response-label", metavar="TEXT", help="for the report")
    output.add_argument("--event-label", metavar="TEXT", help="for the report, such as 'graft failure'")
    output.add_argument("--report", metavar="FILE", help="write a self-contained HTML report")
    output.add_argument("--save-spec", metavar="FILE", help="write the settings as JSON")
    output.add_argument("--spec", metavar="FILE", help="start from saved settings; other flags override them")


def _run(options: dict[str, Any]) -> None:
    paths = {name: options.pop(name, None) for name in request.TABLES}
    at, printed, report, save, spec = (
        options.pop(name, None) for name in ("at", "print", "report", "save_spec", "spec")
    )
    inputs = {Path(path).resolve() for path in (*paths.values(), at) if path}
    for option, path in (("report", report), ("save_spec", save)):
        if path and Path(path).resolve() in inputs:
            raise TvcmError(f'Writing "{path}" would overwrite an input. Choose another name.', option)
    if by_profile := "profile" in options:
        options["profiles"] = [dict(map(_pair, profile)) for profile in options.pop("profile")]
    saved, saved_sums = request.load(files.read(spec, request.LARGEST_FILE)) if spec else (None, {})
    if by_profile and printed in ("tests", "coverage", "cv"):
        raise TvcmError(f"A profile does not apply to the table of {printed}. Leave one of them out.", "profile")
    asked = saved.changed(options) if saved else Request.of(options)
    points = read_points(at) if at else None

    with progress_bar() as progress:
        tables = load_tables(
            paths["visits"], paths["subject_table"], paths["change_table"], asked.data, part(progress, 0, 0.1)
        )
        results = analyse(tables, asked.data, asked.smoothing, part(progress, 0.1, 0.8))
        del tables
        gallery = Gallery(results, asked.display)
        table = _table(gallery, printed or "estimates", points, by_profile, part(progress, 0.8, 0.9))
        sums = {name: checksums.of_file(path) for name, path in paths.items() if path and (spec or save or report)}
        warnings = [*(request.checksum_warnings(saved_sums, sums) if spec else []), *remarks.warnings(results)]
        if report:
            results.tests(part(progress, 0.9, 0.95))
            results.coverage(None, asked.display.level, part(progress, 0.95, 1))
            files.write(report, page.report(gallery, sums, warnings))
        if save:
            files.write(save, request.dump(asked, sums))
    warnings += remarks.cautions(table, gallery.curves(by_profile), results) if "degree" in table else []
    say(*remarks.summary(results, warnings))
    if printed in ("tests", "coverage"):
        say("Note: " + (remarks.tests_caveat(results) if printed == "tests" else remarks.PILOT_CAVEAT))
    write(table)


def _table(
    gallery: Gallery, printed: str, points: tuple[Floats, Floats] | None, by_profile: bool, progress: Progress
) -> pd.DataFrame:
    results, level, curves = gallery.results, gallery.display.level, gallery.curves(by_profile)
    if printed == "tests":
        return results.tests(progress)
    if printed == "coverage":
        return results.coverage(points, level, progress)
    if printed == "surface":
        return results.surface(curves, level, progress)
    if printed == "cv":
        if (scores := results.cv()) is None:
            raise TvcmError("A bandwidth was given, so nothing was cross-validated. Leave it out.", "bandwidth")
        return scores
    return results.at(*points, curves, level, progress) if points else gallery.slice_table(by_profile)


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise TvcmError(f'"{text}" gives no value. Write a profile as trt=1 albumin=3.5.', "profile")
    return name, value
