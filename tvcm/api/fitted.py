"""`Fit`: what the library's user holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from tvcm.analysis.results import Results
from tvcm.analysis.run import Analysis
from tvcm.api.arguments import DisplayOptions, Labelling, Path, Profiles, SmoothingOptions, Values, warn
from tvcm.errors import TvcmError
from tvcm.inference.contrasts import Point
from tvcm.inference.curves import Curves
from tvcm.report import gallery, page
from tvcm.report.spreadsheets import flow
from tvcm.report.words import remarks
from tvcm.request import checks, saved
from tvcm.request.notes import Note, texts
from tvcm.request.profiles import as_profiles
from tvcm.request.smoothing import idle_settings
from tvcm.runtime import files
from tvcm.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Fit:
    """A fitted model, made by `tvcm.fit`. Tables are long: ordered by term, then as the points were given.

    `profiles` replaces the terms with the mean response for given covariate values: {"trt": 1, "albumin": 3.5}, a list
    of such, or {"Treated": {...}, ...}. `display` takes `slices`, `level`, `profiles`, `response_label`, `event_label`
    and `term_labels`. `level` is 0.95 unless the fit was given another.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._results, self._request = analysis, analysis.results, analysis.request
        self._warnings = texts([*analysis.warnings, *remarks.warnings(analysis.results)])

    @property
    def bandwidth(self) -> float | None:
        """The one in use. The adaptive method has none."""
        return self._results.kernel.bandwidth if self._results.kernel else None

    @property
    def cv(self) -> pd.DataFrame | None:
        """The cross-validation scores, or None if there was no search."""
        return self._results.cv()

    @property
    def terms(self) -> list[str]:
        return [term.name for term in self._results.model.terms]

    @property
    def binned(self) -> bool:
        """Whether the search or the residuals used the binned approximation."""
        return bool(self._results.kernel and self._results.kernel.binned)

    @property
    def degrees_of_freedom(self) -> pd.DataFrame | None:
        """How many each component of each term took. None for the kernel methods."""
        return self._results.freedom()

    @property
    def flow(self) -> pd.DataFrame:
        """Rows and subjects given, left out by reason, and analysed."""
        return flow(self._results.model.account)

    @property
    def notes(self) -> list[str]:
        """How the data were read and the fit was made."""
        return texts(remarks.notes(self._results))

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    def at(
        self, time: ArrayLike, time_to_event: ArrayLike, level: float | None = None, profiles: Profiles = None
    ) -> pd.DataFrame:
        """Estimates with pointwise intervals."""
        return self._table(self._results.at, checks.points(time, time_to_event), profiles, level)

    def slice(self, event_time: float, level: float | None = None, profiles: Profiles = None) -> pd.DataFrame:
        """Estimates along t + s = `event_time`, with a band that holds for the whole slice."""
        return self._table(self._results.slices, ([event_time],), profiles, level)

    def surface(self, level: float | None = None, profiles: Profiles = None) -> pd.DataFrame:
        """Estimates on a grid over the triangle, from the first event time to the last."""
        return self._table(self._results.surface, (), profiles, level)

    def contrast(
        self,
        first: Point,
        second: Point | None = None,
        first_profile: Values | None = None,
        second_profile: Values | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """First less second, for each term or between profiles. A point is (time, time_to_event).

        A side that is left out is the same as the other.
        """
        sides = (first_profile, second_profile), (second_profile, first_profile)
        one, other = (self._curves(own if own is not None else spare) for own, spare in sides)
        try:
            (t1, s1), (t2, s2) = first, first if second is None else second
        except (TypeError, ValueError):
            raise TvcmError("A point is a pair: (time since entry, time before the event).") from None
        table = self._results.contrast(((t1, s1), (t2, s2)), one, other, self._level(level))
        for end, curves in ((t1 + s1, one), (t2 + s2, other)):
            warn(remarks.extrapolation([end], curves, self._results.model))
        return table

    def tests(self) -> pd.DataFrame:
        """Four tests of each term's shape. For the paper's method they come from the corrected fit."""
        warn(remarks.tests_warnings(self._results))
        return self._results.tests()

    def coverage(
        self, time: ArrayLike | None = None, time_to_event: ArrayLike | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """How often the intervals would hold if a detailed pilot fit were the truth. An estimate, not a guarantee."""
        points = None if time is None and time_to_event is None else checks.points(time, time_to_event)
        return self._results.coverage(points, self._level(level))

    def refit(self, *, progress: Progress = silent, **smoothing: Unpack[SmoothingOptions]) -> "Fit":
        """The same cohort with other smoothing settings. A search that was already made is not repeated."""
        asked = self._request.changed(smoothing)
        if asked.data != self._request.data:
            raise TvcmError("A refit changes the smoothing only. For other columns or covariates, call tvcm.fit.")
        results = Results.of(self._results.model, asked.smoothing, progress)
        return announced(replace(self._analysis, request=asked, results=results, warnings=()), smoothing)

    def plot_slices(
        self,
        slices: Sequence[float] | None = None,
        overlay: bool = False,
        before_event: bool = False,
        **display: Unpack[Labelling],
    ) -> "Figure":
        """A column of panels for each event time, or all of them overlaid."""
        shown = self._gallery(display if slices is None else {**display, "slices": slices})
        by_profile = bool(shown.display.profiles)
        return _plotly(shown.slices(by_profile=by_profile, overlay=overlay, before_event=before_event))

    def plot_surface(
        self, show: Literal["estimate", "se", "sign"] = "estimate", **display: Unpack[DisplayOptions]
    ) -> "Figure":
        return _plotly(self._gallery(display).surface(checks.choice(show, "show", ("estimate", "se", "sign"))))

    def plot_coverage(self, **display: Unpack[DisplayOptions]) -> "Figure":
        return _plotly(self._gallery(display).coverage())

    def plot_cv(self) -> "Figure":
        return _plotly(self._gallery({}).search())

    def save_report(self, path: Path, **display: Unpack[DisplayOptions]) -> None:
        """One HTML file that opens offline. It holds no patient rows."""
        files.write(path, page.report(self._gallery(display), self._analysis.checksums, self.warnings))

    def save_spec(self, path: Path, **display: Unpack[DisplayOptions]) -> None:
        """The settings and the data's checksum, as JSON, for `fit_from_spec`, the command line and the dashboard."""
        files.write(path, saved.dump(self._request.showing(**display), self._analysis.checksums))

    def __repr__(self) -> str:
        return "\n".join(remarks.summary(self._results, self._warnings))

    def _repr_html_(self) -> str:
        return page.summary(self._results, self._warnings)

    def _curves(self, profiles: Profiles) -> Curves:
        return self._results.model.curves(as_profiles(profiles))

    def _level(self, level: float | None) -> float:
        return self._request.display.level if level is None else checks.confidence_level(level)

    def _table(
        self, make: Callable[..., pd.DataFrame], where: Sequence[Any], profiles: Profiles, level: float | None
    ) -> pd.DataFrame:
        curves = self._curves(profiles)
        table = make(*where, curves, self._level(level))
        warn(remarks.cautions(table, curves, self._results))
        return table

    def _gallery(self, display: Mapping[str, Any]) -> gallery.Gallery:
        return gallery.Gallery(self._results, self._request.showing(**display).display)


def announced(analysis: Analysis, given: Mapping[str, object]) -> Fit:
    """`given` holds the arguments of this call."""
    smoothing, named = analysis.request.smoothing, [name for name, value in given.items() if value is not None]
    idle = idle_settings(smoothing, named) if smoothing.method == "adaptive" else []
    notes = [Note("no_effect", f"The argument {name} has no effect, because {why}.") for name, why in idle]
    fitted = Fit(replace(analysis, warnings=(*analysis.warnings, *notes)))
    warn(fitted.warnings)
    return fitted


def _plotly(figure: dict[str, Any]) -> "Figure":
    from tvcm.report.figures.notebook import PrivateFigure  # Plotly takes a while to load, and few scripts plot

    return PrivateFigure(figure)
