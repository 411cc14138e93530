"""`Fit`: what the library's user holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from tvcm.analysis import answers, evidence, predictions
from tvcm.analysis.results import Results
from tvcm.analysis.run import Analysis
from tvcm.analysis.survivors import fit_survivors, survivors
from tvcm.api.arguments import DisplayOptions, Labelling, Path, Profiles, SmoothingOptions, Values, warn
from tvcm.errors import TvcmError
from tvcm.inference.contrasts import Point
from tvcm.inference.curves import Curves
from tvcm.report import exports, gallery, page
from tvcm.report.exports import FigureName
from tvcm.report.spreadsheets import flow
from tvcm.report.words import doubts, remarks
from tvcm.request import checks, saved
from tvcm.request.display import Scale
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
    of such, or {"Treated": {...}, ...}. `scale` is "model" or "response"; on the latter, the column `measure` says what
    each number is. `level` is 0.95 unless the fit was given another. `display` takes `slices`, `level`, `profiles` and
    the labels of `tvcm.fit`.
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
        time: ArrayLike,
        time_to_event: ArrayLike,
        level: float | None = None,
        profiles: Profiles = None,
        *,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Estimates with pointwise intervals."""
        curves = self._curves(profiles, scale)
        return self._checked(self._results.at(*checks.points(time, time_to_event), curves, self._level(level)), curves)

    def slice(
        self,
        event_time: float,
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
        table = (
            answers.rates(results, event_time, curves, level) if rate else results.slices([event_time], curves, level)
        )
        notes = doubts.influence_warnings(
            evidence.leverage(results, curves, [event_time]), results, self._gallery({}).names
        )
        warn(note.for_analyst for note in notes if not any(note.confidential in text for text in self._warnings))
        return self._checked(table, curves)

    def surface(self, level: float | None = None, profiles: Profiles = None, *, scale: Scale = "model") -> pd.DataFrame:
        """Estimates on a grid over the triangle, from the first event time to the last."""
        curves = self._curves(profiles, scale)
        return self._checked(self._results.surface(curves, self._level(level)), curves)

    def before_event(
        self,
        time_to_event: ArrayLike,
        lived: float | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """The pooled curve: at each s, the mean over subjects of the curve at (Tᵢ − s, s).

        The subjects are one fixed group, those with Tᵢ ≥ `lived`. By default that is the largest s asked for.
        """
        s, curves = checks.points(0, time_to_event)[1], self._curves(profiles, scale)
        return self._checked(answers.before_event(self._results, s, lived, curves, self._level(level)), curves)

    def average(
        self,
        T: float | None = None,
        *,
        first: float | None = None,
        last: float | None = None,
        lived: float | None = None,
        level: float | None = None,
        profiles: Profiles = None,
        versus: Values | None = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Over the `first` or `last` stretch of the slice at `T`, or all of it, less the profile `versus`.

        With no `T` it is pooled over those with Tᵢ ≥ `lived`, which by default is the stretch's length.
        """
        curves, over = self._curves(profiles, scale), answers.window(self._results, first, last)
        less = self._versus(versus, scale)
        return self._checked(
            answers.average(self._results, T, over, lived, curves, self._level(level), less), curves, less
        )

    def total(
        self,
        T: float | None = None,
        *,
        first: float | None = None,
        last: float | None = None,
        lived: float | None = None,
        level: float | None = None,
        profiles: Profiles = None,
        versus: Values | None = None,
    ) -> pd.DataFrame:
        """As `average`, but the area under the mean, in the response's units. Over stays it is a sum over days."""
        curves, over = self._curves(profiles), answers.window(self._results, first, last)
        less = self._versus(versus, "model")
        return self._checked(
            answers.total(self._results, T, over, lived, curves, self._level(level), less), curves, less
        )

    def survivors(
        self,
        beyond: float,
        time: ArrayLike | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """The curve in t of everyone still event-free at `beyond`, censored later or not. It is a fit of its own.

        It assumes that being censored before `beyond` says nothing about the response, given the covariates. The
        table's `attrs["note"]` accounts for its rows.
        """
        t = None if time is None else checks.points(time, 0)[0]
        table = survivors(self._results, beyond, t, as_profiles(profiles), scale, self._level(level))
        own = fit_survivors(self._results, beyond)
        table.attrs["note"] = remarks.survivors_note(own, beyond, self._gallery({}).names)
        warn(remarks.survivors_warnings(own, self._results))
        return table

    def observed(
        self,
        T: float | None = None,
        by: str | None = None,
        lived: float | None = None,
        *,
        level: float | None = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Raw means in bins, with the model's mean of the same rows, for each group of the covariate `by`.

        They are of the subjects whose event came near `T`; with none, of those with Tᵢ ≥ `lived`, by time to
        the event. No bin has fewer than five subjects.
        """
        return evidence.observed_means(self._results, T, by, lived, scale, self._level(level))

    def predict(self, rows: pd.DataFrame, *, level: float | None = None, scale: Scale = "model") -> pd.DataFrame:
        """The mean for each row, which gives `time`, `time_to_event` and every covariate."""
        table = predictions.predict(self._results, rows, scale, self._level(level))
        spans = {c.name: c.span for c in self._results.model.covariates if c.span}
        unseen = tuple(
            name for name, span in spans.items() if not pd.to_numeric(rows[name]).dropna().between(*span).all()
        )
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
        lived: float | None = None,
        *,
        survivors: bool = False,
        scale: Scale = "response",
        **display: Unpack[Labelling],
    ) -> "Figure":
        """The pooled curve of each group over the last `lived`, with the observed means and the `survivors`."""
        shown = self._gallery(display)
        lived = shown.usual_stretch() if lived is None else lived
        return _plotly(shown.stamped(shown.before_event(lived, scale, survivors, bands=True)))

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
        content = exports.picture(self._gallery(display), figure, exports.format_of(path), width, height)
        files.write(path, content)

    def save_report(self, path: Path, **display: Unpack[DisplayOptions]) -> None:
        """One HTML file that opens offline. It holds no patient rows and no ids."""
        files.write(path, page.report(self._gallery(display), self._analysis.checksums, self._analysis.warnings))

    def save_spec(self, path: Path, **display: Unpack[DisplayOptions]) -> None:
        """The settings and the data's checksum, as JSON, for `fit_from_spec`, the command line and the dashboard."""
        files.write(path, saved.dump(self._request.showing(**display), self._analysis.checksums))

    def __repr__(self) -> str:
        account = remarks.account_lines(self._results, self._warnings)
        return "\n".join([remarks.title(self._results), self.summary(), "", *account])

    def _repr_html_(self) -> str:
        return page.summary(self._gallery({}), self._warnings)

    def _curves(self, profiles: Profiles, scale: Scale = "model") -> Curves:
        return self._results.curves(as_profiles(profiles), scale)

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

    def _gallery(self, display: Mapping[str, Any]) -> gallery.Gallery:
        shown = self._request.showing(**display) if display else self._request
        return gallery.Gallery(self._results, shown.display, self._analysis.origin)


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
