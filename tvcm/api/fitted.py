"""`Fit`: what the library's user holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd

from tvcm.analysis import answers, evidence, predictions
from tvcm.analysis.given import in_unit, read_profiles, read_rows
from tvcm.analysis.results import Results
from tvcm.analysis.run import Analysis, Source
from tvcm.analysis.survivors import fit_survivors, survivors
from tvcm.api.arguments import (
    DisplayOptions,
    Labelling,
    Path,
    Profiles,
    SmoothingOptions,
    Time,
    Times,
    Values,
    warn,
    without_durations,
)
from tvcm.errors import TvcmError
from tvcm.inference.curves import Curves
from tvcm.inference.stencils import Window
from tvcm.report import exports, gallery, page
from tvcm.report.exports import FigureName
from tvcm.report.spreadsheets import flow
from tvcm.report.words import doubts, remarks
from tvcm.request import checks, saved
from tvcm.request.display import Scale
from tvcm.request.notes import Note, texts
from tvcm.request.profiles import Profile, as_profiles
from tvcm.request.request import Request
from tvcm.request.smoothing import idle_settings
from tvcm.runtime import files
from tvcm.runtime.arrays import Floats
from tvcm.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Fit:
    """A fitted model, made by `tvcm.fit`. Tables are long: ordered by term, then as the points were given.

    `profiles` replaces the terms with the mean response for given covariate values: {"trt": 1, "albumin": 3.5}, a list
    of such, or {"Treated": {...}, ...}. `scale` is "model" or "response"; on the latter, the column `measure` says what
    each number is. `level` is 0.95 unless the fit was given another. `display` takes `slices`, `level`, `profiles` and
    the labels of `tvcm.fit`. A time is a number in the unit of the fit or, if the fit has a unit, a duration.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._results, self._request = analysis, analysis.results, analysis.request
        self._warnings = [note.for_analyst for note in (*analysis.warnings, *self._gallery({}).warnings())]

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
        self,
        time: Times,
        time_to_event: Times,
        level: float | None = None,
        profiles: Profiles = None,
        *,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Estimates with pointwise intervals."""
        curves = self._curves(profiles, scale)
        return self._checked(self._results.at(*self._points(time, time_to_event), curves, self._level(level)), curves)

    def slice(
        self,
        event_time: Time,
        level: float | None = None,
        profiles: Profiles = None,
        *,
        scale: Scale = "model",
        rate: bool = False,
    ) -> pd.DataFrame:
        """Estimates along t + s = `event_time`, with a band that holds for the whole slice.

        With `rate`, their change per unit of time, going forwards. That needs the adaptive method.
        """
        results, curves, level = self._results, self._curves(profiles, scale), self._level(level)
        end = self._time(event_time, "slices")
        table = answers.rates(results, end, curves, level) if rate else results.slices([end], curves, level)
        notes = doubts.influence_warnings(evidence.leverage(results, curves, [end]), results, self._gallery({}).names)
        warn(note.for_analyst for note in notes if not any(note.confidential in text for text in self._warnings))
        return self._checked(table, curves)

    def surface(self, level: float | None = None, profiles: Profiles = None, *, scale: Scale = "model") -> pd.DataFrame:
        """Estimates on a grid over the triangle, from the first event time to the last."""
        curves = self._curves(profiles, scale)
        return self._checked(self._results.surface(curves, self._level(level)), curves)

    def before_event(
        self,
        time_to_event: Times,
        lived: Time | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """The pooled curve: at each s, the mean over subjects of the curve at (Tᵢ − s, s).

        The subjects are one fixed group, those with Tᵢ ≥ `lived`. By default that is the largest s asked for.
        """
        s, curves = self._points(0, time_to_event)[1], self._curves(profiles, scale)
        table = answers.before_event(self._results, s, self._time(lived, "lived"), curves, self._level(level))
        return self._checked(table, curves)

    def average(
        self,
        T: Time | None = None,
        *,
        first: Time | None = None,
        last: Time | None = None,
        lived: Time | None = None,
        level: float | None = None,
        profiles: Profiles = None,
        versus: Values | None = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Over the `first` or `last` stretch of the slice at `T`, or all of it, less the profile `versus`.

        With no `T` it is pooled over those with Tᵢ ≥ `lived`, which by default is the stretch's length.
        """
        curves, over = self._curves(profiles, scale), self._window(first, last)
        end, least = self._time(T, "slices"), self._time(lived, "lived")
        less = self._versus(versus, scale)
        return self._checked(
            answers.average(self._results, end, over, least, curves, self._level(level), less), curves, less
        )

    def total(
        self,
        T: Time | None = None,
        *,
        first: Time | None = None,
        last: Time | None = None,
        lived: Time | None = None,
        level: float | None = None,
        profiles: Profiles = None,
        versus: Values | None = None,
    ) -> pd.DataFrame:
        """As `average`, but the area under the mean, in the response's units. Over stays it is a sum over days."""
        curves, over = self._curves(profiles), self._window(first, last)
        end, least = self._time(T, "slices"), self._time(lived, "lived")
        less = self._versus(versus, "model")
        return self._checked(
            answers.total(self._results, end, over, least, curves, self._level(level), less), curves, less
        )

    def survivors(
        self,
        beyond: Time,
        time: Times | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """The curve in t of everyone still event-free at `beyond`, censored later or not. It is a fit of its own.

        It assumes that being censored before `beyond` says nothing about the response, given the covariates. The
        table's `attrs["note"]` accounts for its rows.
        """
        t = None if time is None else self._points(time, 0)[0]
        until = self._time(beyond, "beyond")
        table = survivors(self._results, until, t, self._profiles(profiles), scale, self._level(level))
        own = self._survivors(until)
        table.attrs["note"] = remarks.survivors_note(own, until, self._gallery({}).names)
        return table

    def observed(
        self,
        T: Time | None = None,
        by: str | None = None,
        lived: Time | None = None,
        *,
        level: float | None = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Raw means in bins, with the model's mean of the same rows, for each group of the covariate `by`.

        They are of the subjects whose event came near `T`; with none, of those with Tᵢ ≥ `lived`, by time to
        the event. No bin has fewer than five subjects.
        """
        end, least = self._time(T, "slices"), self._time(lived, "lived")
        return evidence.observed_means(self._results, end, by, least, scale, self._level(level))

    def predict(self, rows: Source, *, level: float | None = None, scale: Scale = "model") -> pd.DataFrame:
        """The mean for each row, which gives `time`, `time_to_event` and every covariate.

        `rows` is any table that `tvcm.fit` takes, and is read in the same way.
        """
        model = self._results.model
        read = read_rows(rows, model.covariates, model.time_unit, model.data)
        table = predictions.predict(self._results, read, scale, self._level(level))
        unseen = tuple(c.name for c in model.covariates if c.span and not read[c.name].dropna().between(*c.span).all())
        warn(
            remarks.extrapolation(
                table["event_time"].dropna(), replace(self._curves(None), unseen=unseen), self._results.model
            )
        )
        return table

    def summary(self, **display: Unpack[Labelling]) -> str:
        """Sentences to quote: who was analysed, the level and its change before the event, and each effect."""
        shown = self._gallery(display)
        return "\n".join(shown.findings().lines(shown.names))

    def contrast(
        self,
        first: tuple[Time, Time],
        second: tuple[Time, Time] | None = None,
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
            (t1, s1), (t2, s2) = self._time([first, first if second is None else second])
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
        self, time: Times | None = None, time_to_event: Times | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """How often the intervals would hold if a detailed pilot fit were the truth. An estimate, not a guarantee."""
        points = None if time is None and time_to_event is None else self._points(time, time_to_event)
        return self._results.coverage(points, self._level(level))

    def refit(self, *, progress: Progress = silent, **smoothing: Unpack[SmoothingOptions]) -> "Fit":
        """The same cohort with other smoothing settings. A search that was already made is not repeated."""
        asked = self._request.changed(without_durations(smoothing, self._unit))
        if asked.data != self._request.data:
            raise TvcmError("A refit changes the smoothing only. For other columns or covariates, call tvcm.fit.")
        results = Results.of(self._results.model, asked.smoothing, progress)
        return announced(replace(self._analysis, request=asked, results=results, warnings=()), smoothing)

    def plot_slices(
        self,
        slices: Sequence[Time] | None = None,
        overlay: bool = False,
        before_event: bool = False,
        *,
        scale: Scale = "model",
        observed: bool = True,
        **display: Unpack[Labelling],
    ) -> "Figure":
        """A column of panels for each event time, or all of them overlaid, with the observed means."""
        shown = self._gallery(display if slices is None else {**display, "slices": slices})
        figure = shown.slices(bool(shown.display.profiles), scale, observed, overlay=overlay, before_event=before_event)
        return _plotly(shown.stamped(figure))

    def plot_before_event(
        self,
        lived: Time | None = None,
        *,
        survivors: bool = False,
        scale: Scale = "response",
        **display: Unpack[Labelling],
    ) -> "Figure":
        """The pooled curve of each group over the last `lived`, with the observed means and the `survivors`."""
        shown = self._gallery(display)
        stretch = shown.usual_stretch() if lived is None else self._time(lived, "lived")
        figure = shown.before_event(stretch, scale, survivors, bands=True)
        if survivors:
            self._survivors(stretch)
        return _plotly(shown.stamped(figure))

    def plot_surface(
        self, show: Literal["estimate", "se", "sign"] = "estimate", **display: Unpack[DisplayOptions]
    ) -> "Figure":
        shown = self._gallery(display)
        return _plotly(shown.stamped(shown.surface(checks.choice(show, "show", ("estimate", "se", "sign")))))

    def plot_coverage(self, **display: Unpack[DisplayOptions]) -> "Figure":
        shown = self._gallery(display)
        return _plotly(shown.stamped(shown.coverage()))

    def plot_cv(self) -> "Figure":
        shown = self._gallery({})
        return _plotly(shown.stamped(shown.search()))

    def save_figure(
        self,
        path: Path,
        figure: FigureName = "groups",
        width: float = 170,
        height: float | None = None,
        **display: Unpack[DisplayOptions],
    ) -> None:
        """As SVG, PDF or PNG, by the path's ending. Sizes are in millimetres."""
        shown = self._gallery(display)
        content = exports.picture(shown, figure, exports.format_of(path), width, height)
        if figure == "survivors":
            self._survivors(shown.usual_stretch())
        files.write(path, content)

    def save_report(self, path: Path, **display: Unpack[DisplayOptions]) -> None:
        """One HTML file that opens offline. It holds no patient rows and no ids."""
        files.write(path, page.report(self._gallery(display), self._analysis.checksums, self._analysis.warnings))

    def save_spec(self, path: Path, **display: Unpack[DisplayOptions]) -> None:
        """The settings and the data's checksum, as JSON, for `fit_from_spec`, the command line and the dashboard."""
        files.write(path, saved.dump(self._showing(display), self._analysis.checksums))

    def __repr__(self) -> str:
        account = remarks.account_lines(self._results, self._warnings)
        return "\n".join([remarks.title(self._results), self.summary(), "", *account])

    def _repr_html_(self) -> str:
        return page.summary(self._gallery({}), self._warnings)

    def _curves(self, profiles: Profiles, scale: Scale = "model") -> Curves:
        return self._results.curves(self._profiles(profiles), scale)

    def _profiles(self, given: Profiles | Sequence[Profile]) -> tuple[Profile, ...]:
        return read_profiles(as_profiles(given), self._results.model.covariates)

    def _unit(self) -> str | None:
        return self._results.model.time_unit

    def _time(self, given: Any, option: str | None = None) -> Any:
        return in_unit(given, self._unit, option)

    def _points(self, time: Times | None, time_to_event: Times | None) -> tuple[Floats, Floats]:
        return checks.points(self._time(time), self._time(time_to_event))

    def _window(self, first: Time | None, last: Time | None) -> Window:
        return answers.window(self._results, self._time(first, "first"), self._time(last, "last"))

    def _survivors(self, beyond: float) -> Results:
        """Their fit, with its warnings given."""
        own = fit_survivors(self._results, beyond)
        warn(remarks.survivors_warnings(own, self._results))
        return own

    def _versus(self, versus: Values | None, scale: Scale) -> Curves | None:
        if versus is not None and len(as_profiles(versus)) != 1:
            raise TvcmError('One profile is subtracted, such as {"trt": 0}. Give just one.', "versus")
        return None if versus is None else self._curves(versus, scale)

    def _level(self, level: float | None) -> float:
        return self._request.display.level if level is None else checks.confidence_level(level)

    def _checked(self, table: pd.DataFrame, curves: Curves, less: Curves | None = None) -> pd.DataFrame:
        unseen = tuple(dict.fromkeys(curves.unseen + (less.unseen if less else ())))
        warn(remarks.cautions(table, replace(curves, unseen=unseen), self._results))
        return table

    def _showing(self, display: Mapping[str, Any]) -> Request:
        shown = self._request.showing(**without_durations(display, self._unit)) if display else self._request
        return replace(shown, display=replace(shown.display, profiles=self._profiles(shown.display.profiles)))

    def _gallery(self, display: Mapping[str, Any]) -> gallery.Gallery:
        return gallery.Gallery(self._results, self._showing(display).display, self._analysis.origin)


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
