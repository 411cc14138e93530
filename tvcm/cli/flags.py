"""Every command's flags. `run` names the module that does the work, which is loaded only when it is needed."""

import argparse
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

from tvcm.dashboard.server.config import Config, variable
from tvcm.request import query
from tvcm.request.data import DataOptions
from tvcm.request.display import Display
from tvcm.request.options import Kind, Option, settings
from tvcm.request.request import SETTINGS
from tvcm.request.smoothing import Smoothing


def _time(text: str) -> float | str:
    return text if text == query.WHOLE_CURVE else float(text)


_time.__name__ = "time"  # argparse quotes it in errors
_MANY = {"nargs": "+", "action": "extend"}
_PARSED: dict[Kind, dict[str, Any]] = {
    "column": {"metavar": "C"},
    "covariate": {"metavar": "C"},
    "curve": {"metavar": "C"},
    "several": {"metavar": "V", **_MANY},
    "tags": {"metavar": "V", **_MANY},
    "mapping": {"metavar": "KEY=NAME", **_MANY},
    "choice": {},
    "switch": {"action": "store_true"},
    "text": {"metavar": "TEXT"},
    "integer": {"metavar": "N", "type": int},
    "number": {"metavar": "X", "type": float},
    "numbers": {"metavar": "X", "type": float, "nargs": "+"},
    "time": {"metavar": "X", "type": float},
    "times": {"metavar": "X", "type": _time, "nargs": "+"},
    "point": {"metavar": ("t", "s"), "type": float, "nargs": 2},
    "points": {"metavar": "POINTS.csv"},
    "rows": {"metavar": "ROWS.csv"},
    "profile": {"metavar": "C=V", "nargs": "+"},
    "profiles": {"metavar": "C=V", "nargs": "+", "action": "append"},
}
_OF_STUDY = ("method", "correlation", "bandwidth", "grid", "folds", "gamma", "level")


def add_commands(commands: Any) -> None:
    _add_serve(commands)
    _add_fit(commands)
    _add_simulations(commands)


def flag_of(option: Option) -> str:
    """Its key among the parsed flags."""
    return option.flag or option.name


def _add(parser: argparse._ActionsContainer, options: Iterable[Option]) -> None:
    for one in options:
        parsed: dict[str, Any] = _PARSED[one.kind] | ({"metavar": one.metavar} if one.metavar else {})
        words = [f"{one.label}. {one.help}"]
        if one.kind == "choice":
            parsed["metavar"] = "|".join(one.values)
        else:
            words += [f"Or {value}: {label.lower()}." for value, label in one.choices]
        if one.methods:
            words.append(f"For --method {' or '.join(one.methods)}.")
        if default := one.empty[:1].lower() + one.empty[1:].replace(":", ";") or one.default:
            words.append(f"Default: {default}.")
        names = ["--" + flag_of(one).replace("_", "-"), *["--T"] * (one.name == "slices")]
        parser.add_argument(*names, help=" ".join(words).replace("%", "%%"), **parsed)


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
    data.add_argument("--subject-table", metavar="FILE", help="a second table, joined on the id")
    data.add_argument("--change-table", metavar="FILE", help="dated changes of covariates, carried forward")
    _add(data, settings(DataOptions).values())
    _add(parser.add_argument_group("smoothing"), settings(Smoothing).values())

    asking = parser.add_argument_group("answers")
    tables = [name.replace("_", "-") for name in query.QUANTITIES]
    usual = "default: estimates, or compare with --compare-with"
    asking.add_argument("--print", choices=tables, metavar="TABLE", help=f"{', '.join(tables)}; {usual}")
    of_settings = {flag_of(one) for one in SETTINGS.values()}
    _add(asking, [one for one in query.ARGUMENTS.values() if flag_of(one) not in of_settings])
    _add(asking, settings(Display).values())

    output = parser.add_argument_group("output")
    output.add_argument("--report", metavar="FILE", help="write a self-contained HTML report")
    output.add_argument("--figure", metavar="FILE", help="write a figure as SVG, PDF or PNG")
    output.add_argument(
        "--show",
        metavar="NAME",
        help="that figure: groups (default), terms, before_event, survivors, surface, or a table that has one, such as "
        "compare (the default with --compare-with) and compare-onsets",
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
    _add(
        study,
        [
            *(SETTINGS[name] for name in _OF_STUDY),
            replace(SETTINGS["seed"], label="Seed", help="Of the cohorts.", methods=()),
        ],
    )
    study.add_argument("--search", metavar="WHEN", help="cross-validate on pilot data (default) or in each replication")
    _add(study, [query.ARGUMENTS["points"]])
    study.add_argument("--scheduler", metavar="ADDRESS", help="an existing Dask cluster")
    study.add_argument("--threads", type=int, metavar="N", help="default: every core")
    study.add_argument("--report", metavar="FILE", help="write the two figures as self-contained HTML")
    study.set_defaults(run="coverage")
