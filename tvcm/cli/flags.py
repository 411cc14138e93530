"""Every command's flags. `run` names the module that does the work, which is loaded only when it is needed."""

import argparse
from dataclasses import fields
from typing import Any

from tvcm.dashboard.server.config import Config, variable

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
    "detection-limit": ("D", "read '<x' as x/2 (half) or as x (limit); '>x' is x"),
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


_LENGTHS = {
    "first": "average or total over this long from entry",
    "last": "average or total over this long up to the event",
    "lived": "pool those who lived at least this long",
    "beyond": "survivors are those still event-free at this time",
}
TABLES = (
    "estimates", "surface", "tests", "coverage", "cv", "freedom", "summary",
    "before-event", "average", "total", "survivors", "observed", "predict",
)  # fmt: skip


def add_commands(commands: Any) -> None:
    for add in (_add_serve, _add_fit, _add_simulations):
        add(commands)


def _add_serve(commands: Any) -> None:
    parser = commands.add_parser("serve", help="serve the dashboard (the default)", argument_default=argparse.SUPPRESS)
    parser.set_defaults(run="serve")
    for setting in fields(Config):
        flag, meaning = "--" + setting.name.replace("_", "-"), f"{setting.metadata['help']} [{variable(setting.name)}]"
        if setting.default is False:
            parser.add_argument(flag, action="store_true", help=meaning)
        else:
            parser.add_argument(flag, metavar=setting.metadata["metavar"], help=meaning)


def _add_fit(commands: Any) -> None:
    parser = commands.add_parser(
        "fit", help="fit a cohort and print estimates as CSV", argument_default=argparse.SUPPRESS
    )
    parser.set_defaults(run="fit")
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
    _add_smoothing(smoothing)
    kinds = "adaptive only; each of surface (default), time, time_to_event or constant, such as age=constant"
    smoothing.add_argument("--effects", metavar="C=KIND", nargs="+", action="extend", help=kinds)
    smoothing.add_argument("--family", metavar="F", help="adaptive only; gaussian (default), binary, count or cost")
    smoothing.add_argument("--exact", action="store_true", help="forbid the binned approximation")

    output = parser.add_argument_group("output")
    table = output.add_mutually_exclusive_group()
    table.add_argument(
        "--slices", type=float, nargs="+", metavar="T", help="event times; default: their quartiles, or pooled"
    )
    table.add_argument("--at", metavar="POINTS.csv", help="points, in the columns time and time_to_event")
    output.add_argument("--print", choices=TABLES, metavar="TABLE", help=f"{', '.join(TABLES)}; default: estimates")
    output.add_argument("--scale", choices=("model", "response"), help="default: model")
    output.add_argument("--rate", action="store_true", help="print the slices' change per unit of time")
    output.add_argument(
        "--times", type=float, nargs="+", metavar="X", help="before the event, or for survivors since entry"
    )
    for name, meaning in _LENGTHS.items():
        output.add_argument(f"--{name}", type=float, metavar="X", help=meaning)
    output.add_argument("--versus", nargs="+", metavar="C=V", help="a profile to subtract from an average or a total")
    output.add_argument("--by", metavar="C", help="the covariate whose groups the observed means are for")
    output.add_argument("--rows", metavar="ROWS.csv", help="to predict: time, time_to_event and the covariates")
    output.add_argument("--profile", nargs="+", action="append", metavar="C=V", help="a group profile; may be repeated")
    output.add_argument("--response-label", metavar="TEXT", help="for the report")
    output.add_argument("--event-label", metavar="TEXT", help="for the report, such as 'graft failure'")
    output.add_argument("--data-label", metavar="TEXT", help="the data's name, for the report and figures")
    output.add_argument("--report", metavar="FILE", help="write a self-contained HTML report")
    output.add_argument("--figure", metavar="FILE", help="write a figure as SVG, PDF or PNG")
    output.add_argument(
        "--show",
        metavar="NAME",
        help="that figure: groups (default), terms, before_event, survivors, surface, coverage",
    )
    for side, default in (("width", "170"), ("height", "to suit")):
        output.add_argument(f"--{side}", type=float, metavar="MM", help=f"of that figure; default {default}")
    output.add_argument("--save-spec", metavar="FILE", help="write the settings as JSON")
    output.add_argument("--spec", metavar="FILE", help="start from saved settings; other flags override them")


def _add_simulations(commands: Any) -> None:
    cohort = commands.add_parser("simulate", help="print a synthetic cohort as CSV", argument_default=argparse.SUPPRESS)
    study = commands.add_parser(
        "coverage", help="run a simulation study of coverage", argument_default=argparse.SUPPRESS
    )
    for parser in (cohort, study):
        parser.add_argument("--n", type=int, help="subjects, censored ones included; default 4000")
        parser.add_argument(
            "--design", metavar="D", help="paper (default), constant (beta3 = 0.5), dependent (censoring) or clinic"
        )
    cohort.add_argument("--seed", type=int, metavar="S", help="default 0")
    cohort.set_defaults(run="simulate")

    study.add_argument("--replications", type=int, metavar="R", help="default 1000")
    _add_smoothing(study)
    study.add_argument("--search", metavar="WHEN", help="cross-validate on pilot data (default) or in each replication")
    study.add_argument("--at", metavar="POINTS.csv", help="points, in the columns time and time_to_event")
    study.add_argument("--scheduler", metavar="ADDRESS", help="an existing Dask cluster")
    study.add_argument("--threads", type=int, metavar="N", help="default: every core")
    study.add_argument("--report", metavar="FILE", help="write the two figures as self-contained HTML")
    study.set_defaults(run="coverage")


def _add_smoothing(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--method", metavar="M", help="paper (default), corrected or adaptive")
    parser.add_argument(
        "--correlation", metavar="C", help="adaptive only; individual (default for visits) or exchangeable"
    )
    parser.add_argument("--bandwidth", type=float, metavar="H", help="used as given: no search, no undersmoothing")
    parser.add_argument("--grid", type=float, nargs="+", metavar="H", help="the bandwidths to cross-validate")
    parser.add_argument("--folds", type=int, metavar="K", help="default 5")
    parser.add_argument("--gamma", type=float, metavar="G", help="undersmooth by n^(-G); default 0.05")
    parser.add_argument("--seed", type=int, metavar="S", help="default 0")
    parser.add_argument("--level", type=float, metavar="L", help="of the intervals; default 0.95")
