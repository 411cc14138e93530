"""What `tvcm fit --print` can print, and which flags each table uses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tvcm.api.fitted import Fit
from tvcm.cli.terminal import read_points
from tvcm.errors import TvcmError
from tvcm.report.gallery import Gallery
from tvcm.report.words import findings
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress


@dataclass(frozen=True)
class Asked:
    fit: Fit
    gallery: Gallery
    flags: Mapping[str, Any]
    progress: Progress

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.flags[name] for name in names if name in self.flags}

    def points(self) -> tuple[Floats, Floats]:
        return read_points(self.flags["at"], self.gallery.results.model.time_unit)

    def needed(self, name: str) -> Any:
        if name not in self.flags:
            raise TvcmError(f"The table of {self.flags['print']} needs --{name}. Give it.", name)
        return self.flags[name]


def _estimates(asked: Asked) -> pd.DataFrame:
    options = asked.given("profiles", "scale")
    if "at" in asked.flags:
        if "rate" in asked.flags:
            raise TvcmError("A rate is along a slice, not at points. Give --slices in the place of --at.", "rate")
        return asked.fit.at(*asked.points(), **options)
    return _by_term(asked.fit.slice(T, **options, **asked.given("rate")) for T in asked.gallery.event_times)


def _by_term(tables: Any) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    return table.iloc[pd.factorize(table["term"])[0].argsort(kind="stable")]


def _surface(asked: Asked) -> pd.DataFrame:
    gallery = asked.gallery
    gallery.results.surface(gallery.curves("profiles" in asked.flags), gallery.display.level, asked.progress)
    return asked.fit.surface(**asked.given("profiles", "scale"))


def _coverage(asked: Asked) -> pd.DataFrame:
    points = asked.points() if "at" in asked.flags else None
    return asked.gallery.results.coverage(points, asked.gallery.display.level, asked.progress)


def _scores(asked: Asked) -> pd.DataFrame:
    if asked.fit.bandwidth is None:
        raise TvcmError("The adaptive method cross-validates nothing. Print its table of freedom.", "print")
    if (scores := asked.fit.cv) is None:
        raise TvcmError("A bandwidth was given, so nothing was cross-validated. Leave it out.", "bandwidth")
    return scores


def _freedom(asked: Asked) -> pd.DataFrame:
    if (table := asked.fit.degrees_of_freedom) is None:
        raise TvcmError("Only the adaptive method has degrees of freedom by component. Choose it.", "method")
    return table


def _before_event(asked: Asked) -> pd.DataFrame:
    times = asked.flags.get("times") or findings.round_times(asked.gallery.results)
    return asked.fit.before_event(times, **asked.given("lived", "profiles", "scale"))


def _over_window(asked: Asked, make: Callable[..., pd.DataFrame], *more: str) -> pd.DataFrame:
    options = asked.given("first", "last", "lived", "profiles", "versus", *more)
    return _by_term(make(T, **options) for T in asked.flags.get("slices", [None]))


def _observed(asked: Asked) -> pd.DataFrame:
    options = asked.given("by", "lived", "scale")
    if "slices" not in asked.flags:
        return asked.fit.observed(**options)
    return pd.concat(asked.fit.observed(T, **options).assign(event_time=T) for T in asked.flags["slices"])


def _survivors(asked: Asked) -> pd.DataFrame:
    return asked.fit.survivors(asked.needed("beyond"), asked.flags.get("times"), **asked.given("profiles", "scale"))


def _predictions(asked: Asked) -> pd.DataFrame:
    return asked.fit.predict(asked.needed("rows"), **asked.given("scale"))


_WINDOW = "slices level profile versus first last lived"
# How each is made, and the flags that it uses.
TABLES: dict[str, tuple[Callable[[Asked], pd.DataFrame | str], str]] = {
    "estimates": (_estimates, "at slices level profile scale rate"),
    "surface": (_surface, "level profile scale"),
    "tests": (lambda asked: asked.gallery.results.tests(asked.progress), ""),
    "coverage": (_coverage, "at level"),
    "cv": (_scores, ""),
    "freedom": (_freedom, ""),
    "summary": (lambda asked: asked.fit.summary(), "level profile response_label event_label"),
    "before-event": (_before_event, "times lived level profile scale"),
    "average": (lambda asked: _over_window(asked, asked.fit.average, "scale"), f"{_WINDOW} scale"),
    "total": (lambda asked: _over_window(asked, asked.fit.total), _WINDOW),
    "survivors": (_survivors, "beyond times level profile scale"),
    "observed": (_observed, "slices by lived level scale"),
    "predict": (_predictions, "rows level scale"),
}
