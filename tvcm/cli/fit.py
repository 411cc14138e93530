"""tvcm fit"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tvcm.analysis import run as analysing
from tvcm.cli.flags import flag_of
from tvcm.cli.terminal import flag_without_effect, progress_bar, read_points, say, write
from tvcm.errors import TvcmError
from tvcm.estimands.evaluate import estimand_of
from tvcm.estimands.result import Result
from tvcm.report import answers, exports, page
from tvcm.report.answers.answer import Answer
from tvcm.report.presentation import Presentation
from tvcm.report.words import account
from tvcm.request import saved
from tvcm.request.checks import choice
from tvcm.request.display import Display
from tvcm.request.options import Option, settings
from tvcm.request.query import ARGUMENTS, WHOLE_CURVE
from tvcm.request.request import SETTINGS, TABLES, Request
from tvcm.request.smoothing import idle_settings
from tvcm.runtime import files
from tvcm.runtime.progress import Progress, part

_OUTPUTS = ("report", "save_spec", "figure")
_OF_FIGURE = ("show", "width", "height")
_LABELS = ("response_label", "event_label", "term_labels", "level_labels")
_OF_DISPLAY = tuple(map(flag_of, settings(Display).values()))  # the outputs use these too


def run(flags: dict[str, Any]) -> None:
    is_comparison = "compare_with" in flags
    printed = flags.get("print", "compare" if is_comparison else "estimates")
    figure = flags.get("show", "compare" if is_comparison else "groups").replace("-", "_")
    answer = answers.named(printed.replace("-", "_"))
    drawn = exports.answer_of(figure) if "figure" in flags else None
    _refuse_early(flags, printed, answer)
    request, checksums = _request(flags)
    if not all(one.is_wanted(request.display) for one in (answer, drawn) if one):
        raise TvcmError("A comparison needs other measurements. Name their columns or values.", "compare_with")
    fit_share = 0.1 if request.display.compare_with else 0.8  # of the whole work
    with progress_bar() as progress:
        paths = {name: flags.get(name) for name in TABLES}
        analysis = analysing.run(request, paths, part(progress, 0, fit_share), checksums)
        shown = Presentation.of(analysis, request.display)
        result = answer.ask(shown, _arguments(answer, shown, flags), part(progress, fit_share, 0.9))
        output = answer.text(shown, result) if answer.text else _table(answer, shown, result)
        notes = [] if answer.text else [note.for_analyst for note in shown.notes_of(result)]
        if "report" in flags:
            report = page.report(shown, analysis.checksums, analysis.warnings, part(progress, 0.9, 1))
            files.write(flags["report"], report)
        if drawn:
            notes += _save_figure(shown, figure, flags, part(progress, 0.9, 1))
        if "save_spec" in flags:
            files.write(flags["save_spec"], saved.dump(replace(request, display=shown.display), analysis.checksums))

    used = [flag_of(one) for one in (*answer.arguments, *(_of_figure(drawn) if drawn else ()))]
    warnings = [
        *(one.for_analyst for one in (*analysis.warnings, *shown.warnings())),
        *notes,
        *_idle_flags(flags, used, printed, request),
    ]
    say(account.title(analysis.fitted), *account.lines(analysis.fitted, list(dict.fromkeys(warnings))))
    if answer.note:
        say(f"Note: {answer.note(shown, result)}")
    if isinstance(output, str):
        print(output)
    else:
        write(output)


def _request(flags: Mapping[str, Any]) -> tuple[Request, dict[str, str] | None]:
    """With the checksums of the data that its saved settings were for."""
    options = _given(SETTINGS.values(), flags)
    if "spec" not in flags:
        return Request.of(options), None
    earlier, checksums = saved.load(files.read(flags["spec"], saved.LARGEST_FILE))
    return earlier.changed(options), checksums


def _arguments(answer: Answer, shown: Presentation, flags: Mapping[str, Any]) -> dict[str, Any]:
    given = _given(answer.arguments, flags, shown.fitted.cohort.time_unit)
    if answer.quantity == "estimates":
        given.setdefault("T", shown.event_times)
    if answer.text:  # sentences are of the groups that the settings name
        given.setdefault("profiles", shown.profiles)
    return given


def _table(answer: Answer, shown: Presentation, result: Result) -> pd.DataFrame:
    table = answer.table(shown, result)
    if result.query.T and "event_time" not in table:
        table = table.assign(event_time=result.query.T[0])
    return table.assign(label=answer.labels(shown, table))


def _of_figure(answer: Answer) -> list[Option]:
    """The flags that a figure takes. Those with names of their own follow the display settings alone."""
    return [] if answer.views else answer.arguments


def _save_figure(shown: Presentation, name: str, flags: Mapping[str, Any], progress: Progress) -> list[str]:
    """What must be said of it."""
    chosen = _given(_of_figure(exports.answer_of(name)), flags, shown.fitted.cohort.time_unit)
    if len(chosen.get("T", ())) > 1:
        raise TvcmError("This figure is of one event time. Give just one.", "slices")
    reading = exports.reading(shown, name, chosen, progress)
    assert reading.figure
    format = exports.format_of(flags["figure"])
    content, cautions = exports.picture(reading.figure, format, flags.get("width", 170), flags.get("height"))
    files.write(flags["figure"], content)
    return [*(note.for_analyst for note in reading.notes), *cautions]


def _given(options: Collection[Option], flags: Mapping[str, Any], unit: str | None = "days") -> dict[str, Any]:
    """The flags of these options, as the library takes them."""

    def value(option: Option, given: Any) -> Any:
        if option.kind == "points":
            return read_points(given, unit)
        if option.kind == "times" and given == [WHOLE_CURVE]:
            return WHOLE_CURVE
        if option.kind == "mapping":
            return dict(_naming(text, option.name) for text in given)
        if option.kind not in ("profile", "profiles"):
            return given
        profiles = given if option.kind == "profiles" else [given]
        if profiles in ([[word]] for word in option.values):
            return profiles[0][0]
        return [dict(_pair(text, flag_of(option)) for text in profile) for profile in profiles]

    return {one.name: value(one, flags[flag_of(one)]) for one in options if flag_of(one) in flags}


def _refuse_early(flags: dict[str, Any], printed: str, answer: Answer) -> None:
    """What would otherwise fail only after the fit, or lose a file."""
    inputs = {Path(flags[name]).resolve() for name in (*TABLES, "at", "rows") if name in flags}
    for option in _OUTPUTS:
        if option in flags and Path(flags[option]).resolve() in inputs:
            raise TvcmError(f'Writing "{flags[option]}" would overwrite an input. Choose another name.', option)
    if "figure" in flags:
        exports.format_of(flags["figure"])
    if "at" in flags:
        if "slices" in flags:
            raise TvcmError("Estimates are at points or along slices, not both. Leave out --at or --slices.", "at")
        read_points(flags["at"], "days")  # the fit's own unit is not known yet
    given = _given(answer.arguments, flags)
    for one in answer.arguments:
        if one.name in estimand_of(answer.quantity).required and one.name not in given:
            raise TvcmError(f"The table of {printed} needs --{flag_of(one).replace('_', '-')}. Give it.", flag_of(one))
        if one.kind == "choice" and one.name in given:
            choice(given[one.name], flag_of(one), one.values)
    if "profile" in flags and answer.place == "checks" and "profiles" not in given:
        raise TvcmError(f"A profile does not apply to the table of {printed}. Leave one of them out.", "profile")


def _idle_flags(given: Collection[str], used: list[str], printed: str, request: Request) -> list[str]:
    # The paper's method takes its tests from a corrected fit, which makes a search of its own.
    searches_anyway = request.smoothing.undersmooths and (printed == "tests" or "report" in given)
    idle = idle_settings(request.smoothing, {"gamma"} & {*given} if searches_anyway else given)
    used = [*used, *_LABELS, *(_OF_DISPLAY if {*_OUTPUTS} & {*given} else ())]
    of_tables = {*map(flag_of, ARGUMENTS.values()), *_OF_DISPLAY}
    idle += [(f, f"the table of {printed} does not use it") for f in given if f in of_tables and f not in used]
    idle += [(flag, "no --figure is given") for flag in _OF_FIGURE if flag in given and "figure" not in given]
    return [flag_without_effect(*one) for one in idle]


def _pair(text: str, flag: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise TvcmError(f'"{text}" gives no value. Write a profile as trt=1 albumin=3.5.', flag)
    return name, value


def _naming(text: str, flag: str) -> tuple[str, str]:
    """A level's key holds a "=" of its own, and a name may hold more."""
    example = "trt=0=Placebo" if flag == "level_labels" else "trt=Treatment"
    *key, name = text.split("=", example.count("="))
    if len(key) < example.count("="):
        raise TvcmError(f'"{text}" gives no name. Write it as {example}.', flag)
    return "=".join(key), name
