"""tvcm fit"""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from tvcm.analysis import run as analysing
from tvcm.cli.terminal import flag_without_effect, progress_bar, read_points, say, write
from tvcm.errors import TvcmError
from tvcm.report import page
from tvcm.report.gallery import Gallery
from tvcm.report.words import remarks
from tvcm.request import saved
from tvcm.request.notes import texts
from tvcm.request.request import TABLES, Request
from tvcm.request.smoothing import idle_settings
from tvcm.runtime import files
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, part

# Flags that only some tables use. The report and the saved settings use the display's too.
_USED_BY = {
    "at": ("estimates", "coverage"),
    "slices": ("estimates", "report", "save_spec"),
    "level": ("estimates", "surface", "coverage", "report", "save_spec"),
    "response_label": ("report", "save_spec"),
    "event_label": ("report", "save_spec"),
}


def run(options: dict[str, Any]) -> None:
    given, printed = set(options), options.pop("print", "estimates")
    paths = {name: options.pop(name, None) for name in TABLES}
    at, report, save, spec = (options.pop(name, None) for name in ("at", "report", "save_spec", "spec"))
    inputs = {Path(path).resolve() for path in (*paths.values(), at) if path}
    for option, path in (("report", report), ("save_spec", save)):
        if path and Path(path).resolve() in inputs:
            raise TvcmError(f'Writing "{path}" would overwrite an input. Choose another name.', option)
    if by_profile := "profile" in options:
        options["profiles"] = [dict(map(_pair, profile)) for profile in options.pop("profile")]
    earlier, checksums = saved.load(files.read(spec, saved.LARGEST_FILE)) if spec else (None, None)
    if by_profile and printed in ("tests", "coverage", "cv"):
        raise TvcmError(f"A profile does not apply to the table of {printed}. Leave one of them out.", "profile")
    asked = earlier.changed(options) if earlier else Request.of(options)
    points = read_points(at) if at else None

    with progress_bar() as progress:
        analysis = analysing.run(asked, paths, part(progress, 0, 0.8), checksums)
        results = analysis.results
        gallery = Gallery(results, asked.display)
        table = _table(gallery, printed, points, by_profile, part(progress, 0.8, 0.9))
        warnings = texts([*analysis.warnings, *remarks.warnings(results)])
        if report:
            results.tests(part(progress, 0.9, 0.95))
            results.coverage(None, asked.display.level, part(progress, 0.95, 1))
            files.write(report, page.report(gallery, analysis.checksums, warnings))
        if save:
            files.write(save, saved.dump(asked, analysis.checksums))
    warnings += remarks.cautions(table, gallery.curves(by_profile), results) if "degree" in table else []
    say(*remarks.summary(results, [*warnings, *_idle_flags(given, printed, asked)]))
    if printed in ("tests", "coverage"):
        say("Note: " + (remarks.tests_caveat(results) if printed == "tests" else remarks.PILOT_CAVEAT))
    write(table)


def _idle_flags(given: Collection[str], printed: str, asked: Request) -> list[str]:
    # The paper's method takes its tests from a corrected fit, which makes a search of its own.
    searches_anyway = asked.smoothing.method == "paper" and (printed == "tests" or "report" in given)
    idle = idle_settings(asked.smoothing, {"gamma"} & {*given} if searches_anyway else given)
    idle += [
        (flag, f"the table of {printed} does not use it")
        for flag, users in _USED_BY.items()
        if flag in given and not {printed, *given} & {*users}
    ]
    return [flag_without_effect(*one) for one in idle]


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
            if results.kernel is None:
                raise TvcmError("The adaptive method cross-validates nothing. Print its table of freedom.", "print")
            raise TvcmError("A bandwidth was given, so nothing was cross-validated. Leave it out.", "bandwidth")
        return scores
    return results.at(*points, curves, level, progress) if points else gallery.slice_table(by_profile)


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise TvcmError(f'"{text}" gives no value. Write a profile as trt=1 albumin=3.5.', "profile")
    return name, value
