"""tvcm fit"""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from tvcm.analysis import run as analysing
from tvcm.api.fitted import Fit
from tvcm.cli.tables import TABLES as PRINTED
from tvcm.cli.tables import Asked
from tvcm.cli.terminal import flag_without_effect, progress_bar, read_points, say, write
from tvcm.errors import TvcmError, TvcmWarning
from tvcm.report import exports, page
from tvcm.report.gallery import Gallery
from tvcm.report.words import remarks
from tvcm.request import saved
from tvcm.request.request import TABLES, Request
from tvcm.request.smoothing import idle_settings
from tvcm.runtime import files
from tvcm.runtime.progress import part

_OUTPUTS = ("report", "save_spec", "figure")
_OF_FIGURE = ("show", "width", "height")
_OF_TABLES = ("print", "at", "scale", "rate", "times", "first", "last", "lived", "beyond", "versus", "by", "rows")
_OF_DISPLAY = ("slices", "level", "profile", "response_label", "event_label", "data_label")  # the outputs use these too


def run(options: dict[str, Any]) -> None:
    flags, printed = dict(options), options.get("print", "estimates")
    paths = {name: options.pop(name, None) for name in TABLES}
    for name in (*_OUTPUTS, *_OF_FIGURE, *_OF_TABLES, "spec", "profile"):
        options.pop(name, None)
    _refuse_early(flags, printed)
    if "profile" in flags:
        options["profiles"] = flags["profiles"] = [dict(map(_pair, profile)) for profile in flags["profile"]]
    if "versus" in flags:
        flags["versus"] = dict(map(_pair, flags["versus"]))
    earlier, checksums = saved.load(files.read(flags["spec"], saved.LARGEST_FILE)) if "spec" in flags else (None, None)
    request = earlier.changed(options) if earlier else Request.of(options)

    with progress_bar() as progress:
        analysis = analysing.run(request, paths, part(progress, 0, 0.8), checksums)
        fit, gallery = Fit(analysis), Gallery(analysis.results, request.display, analysis.origin)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TvcmWarning)
            table = PRINTED[printed][0](Asked(fit, gallery, flags, part(progress, 0.8, 0.9)))
        if "report" in flags:
            files.write(
                flags["report"], page.report(gallery, analysis.checksums, analysis.warnings, part(progress, 0.9, 1))
            )
        if "figure" in flags:
            fit.save_figure(flags["figure"], flags.get("show", "groups"), flags.get("width", 170), flags.get("height"))
        if "save_spec" in flags:
            fit.save_spec(flags["save_spec"])
    said = dict.fromkeys([*fit.warnings, *(str(one.message) for one in caught), *_idle_flags(flags, printed, request)])
    say(remarks.title(analysis.results), *remarks.account_lines(analysis.results, list(said)))
    if isinstance(table, str):
        print(table)
        return
    if printed in ("tests", "coverage"):
        say("Note: " + (remarks.tests_caveat(analysis.results) if printed == "tests" else remarks.PILOT_CAVEAT))
    if "note" in table.attrs:
        say(f"Note: {table.attrs['note']}")
    write(table)


def _refuse_early(flags: dict[str, Any], printed: str) -> None:
    """What would otherwise fail only after the fit, or lose a file."""
    inputs = {Path(flags[name]).resolve() for name in (*TABLES, "at", "rows") if name in flags}
    for option in _OUTPUTS:
        if option in flags and Path(flags[option]).resolve() in inputs:
            raise TvcmError(f'Writing "{flags[option]}" would overwrite an input. Choose another name.', option)
    if "figure" in flags:
        exports.format_of(flags["figure"])
    if "at" in flags:
        read_points(flags["at"], "days")  # the fit's own unit is not known yet
    if "profile" in flags and printed in ("tests", "coverage", "cv"):
        raise TvcmError(f"A profile does not apply to the table of {printed}. Leave one of them out.", "profile")


def _idle_flags(given: Collection[str], printed: str, request: Request) -> list[str]:
    # The paper's method takes its tests from a corrected fit, which makes a search of its own.
    searches_anyway = request.smoothing.method == "paper" and (printed == "tests" or "report" in given)
    idle = idle_settings(request.smoothing, {"gamma"} & {*given} if searches_anyway else given)
    used = {"print", *PRINTED[printed][1].split(), *(_OF_DISPLAY if {*_OUTPUTS} & {*given} else ())}
    unused = [flag for flag in (*_OF_TABLES, *_OF_DISPLAY) if flag in given and flag not in used]
    idle += [(flag, f"the table of {printed} does not use it") for flag in unused]
    idle += [(flag, "no --figure is given") for flag in _OF_FIGURE if flag in given and "figure" not in given]
    return [flag_without_effect(*one) for one in idle]


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise TvcmError(f'"{text}" gives no value. Write a profile as trt=1 albumin=3.5.', "profile")
    return name, value
