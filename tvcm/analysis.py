"""`fit` and `Fit`: the library's public face."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from tvcm import checksums, files, request, settings
from tvcm.errors import TvcmError, TvcmWarning
from tvcm.intake import load_tables
from tvcm.profiles import Curves, as_profiles
from tvcm.progress import Progress, part, silent
from tvcm.report import gallery, page, remarks
from tvcm.report.tables import flow
from tvcm.request import Request
from tvcm.results import Point, Results, analyse
from tvcm.settings import Method
from tvcm.spec import Transform

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Path = str | os.PathLike[str]
Data: TypeAlias = pd.DataFrame | Path
Values = Mapping[str, float | str]
Profiles = Values | Sequence[Values] | Mapping[str, Values] | None


def fit(
    visits: Data,
    id: str,
    time: str,
    response: str,
    event_time: str,
    *,
    status: str | None = None,
    event: object = None,
    covariates: Sequence[str | Sequence[str]] | None = None,
    transform: Transform | None = None,
    response_scale: float = 1,
    subject_table: Data | None = None,
    change_table: Data | None = None,
    entry: str | None = None,
    method: Method = "paper",
    bandwidth: float | None = None,
    grid: ArrayLike | None = None,
    folds: int = 5,
    gamma: float = 0.05,
    seed: int = 0,
    exact: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> "Fit":
    """Fit Y(t) = X(t)'β(t, T − t) + ε to the subjects whose terminal event was observed.

    `visits` has one row per visit, and `id` to `entry` name its columns; `event` is the status value of the terminal
    event. A `bandwidth` is used as given. Otherwise `folds`-fold cross-validation picks one from `grid`, and the
    paper's method multiplies it by n^(−gamma). `exact` forbids binning. `progress(fraction, stage)` may raise to stop.

    `options` are the further ways to read data, such as `reference`, `keep`, `time_unit`, `date_order`, `sheet` and
    `stay_end`, and the default labels of figures. docs/reference.md lists them.
    """
    roles = {"id": id, "time": time, "response": response, "event_time": event_time, "status": status, "event": event}
    model = {"covariates": covariates, "transform": transform, "response_scale": response_scale, "entry": entry}
    smoothing = {"method": method, "bandwidth": bandwidth, "grid": grid, "folds": folds, "gamma": gamma, "seed": seed}
    asked = Request.of({**roles, **model, **smoothing, "exact": exact, **options})
    return _announced(_run(asked, (visits, subject_table, change_table), progress))


def fit_from_spec(
    spec: Path, visits: Data, subject_table: Data | None = None, change_table: Data | None = None, **changes: Any
) -> "Fit":
    """Repeat an analysis from its saved settings. It warns if the data are not those they were saved with."""
    saved, saved_checksums = request.load(files.read(spec, request.LARGEST_FILE))
    return _announced(_run(saved.changed(changes), (visits, subject_table, change_table), silent, saved_checksums))


def _run(
    asked: Request, sources: Sequence[Data | None], progress: Progress, saved: Mapping[str, str] | None = None
) -> "Fit":
    """`sources` follows `request.TABLES`."""
    visits, subject_table, change_table = sources
    tables = load_tables(visits, subject_table, change_table, asked.data, part(progress, 0, 0.15))
    sums = {
        name: checksums.of(source) for name, source in zip(request.TABLES, sources, strict=True) if source is not None
    }
    results = analyse(tables, asked.data, asked.smoothing, part(progress, 0.15, 1))
    changed = [] if saved is None else request.checksum_warnings(saved, {name: get() for name, get in sums.items()})
    return Fit(results, asked, sums, changed)


def _announced(fitted: "Fit") -> "Fit":
    _warn(fitted.warnings, depth=2)
    return fitted


def _warn(texts: Sequence[str], depth: int = 1) -> None:
    """`depth` counts this module's frames between here and the user's line."""
    for text in texts:
        warnings.warn(text, TvcmWarning, stacklevel=2 + depth)


class Fit:
    """A fitted model, made by `tvcm.fit`. Tables are long: ordered by term, then as the points were given.

    `profiles` replaces the terms with the mean response for given covariate values: {"trt": 1, "albumin": 3.5}, a list
    of such, or {"Treated": {...}, ...}. `display` takes `slices`, `level`, `profiles`, `response_label`, `event_label`
    and `term_labels`. `level` is 0.95 unless the fit was given another.
    """

    def __init__(
        self, results: Results, asked: Request, sums: Mapping[str, Callable[[], str]], more_warnings: Sequence[str]
    ) -> None:
        self._results, self._request, self._sums = results, asked, sums
        self._warnings = (*more_warnings, *remarks.warnings(results))

    @property
    def bandwidth(self) -> float:
        """The one in use."""
        return self._results.estimator.bandwidth

    @property
    def cv(self) -> pd.DataFrame | None:
        """The cross-validation scores, or None if the bandwidth was given."""
        return self._results.cv()

    @property
    def terms(self) -> list[str]:
        return [term.name for term in self._results.model.terms]

    @property
    def binned(self) -> bool:
        """Whether the search or the residuals used the binned approximation."""
        return self._results.binned

    @property
    def flow(self) -> pd.DataFrame:
        """Rows and subjects given, left out by reason, and analysed."""
        return flow(self._results.model.account)

    @property
    def notes(self) -> list[str]:
        """How the data were read and the fit was made."""
        return remarks.notes(self._results)

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    def at(
        self, time: ArrayLike, time_to_event: ArrayLike, level: float | None = None, profiles: Profiles = None
    ) -> pd.DataFrame:
        """Estimates with pointwise intervals."""
        return self._table(self._results.at, settings.points(time, time_to_event), profiles, level)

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
            _warn(remarks.extrapolation([end], curves, self._results.model))
        return table

    def tests(self) -> pd.DataFrame:
        """Four tests of each term's shape. They come from the corrected fit, whichever method this is."""
        _warn(remarks.tests_warnings(self._results))
        return self._results.tests()

    def coverage(
        self, time: ArrayLike | None = None, time_to_event: ArrayLike | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """How often the intervals would hold if a smoother pilot fit were the truth. An estimate, not a guarantee."""
        points = None if time is None and time_to_event is None else settings.points(time, time_to_event)
        return self._results.coverage(points, self._level(level))

    def refit(self, **smoothing: Any) -> "Fit":
        """The same cohort with other smoothing settings. A search that was already made is not repeated."""
        asked = self._request.changed(smoothing)
        if asked.data != self._request.data:
            raise TvcmError("A refit changes the smoothing only. For other columns or covariates, call tvcm.fit.")
        model = self._results.model
        results = Results(model, asked.smoothing, model.smoother.estimator(asked.smoothing))
        return _announced(Fit(results, asked, self._sums, ()))

    def plot_slices(
        self, slices: Sequence[float] | None = None, overlay: bool = False, before_event: bool = False, **display: Any
    ) -> "Figure":
        """A column of panels for each event time, or all of them overlaid."""
        shown = self._gallery(display if slices is None else {**display, "slices": slices})
        by_profile = bool(shown.display.profiles)
        return _plotly(shown.slices(by_profile=by_profile, overlay=overlay, before_event=before_event))

    def plot_surface(self, show: Literal["estimate", "se", "sign"] = "estimate", **display: Any) -> "Figure":
        return _plotly(self._gallery(display).surface(settings.choice(show, "show", ("estimate", "se", "sign"))))

    def plot_coverage(self, **display: Any) -> "Figure":
        return _plotly(self._gallery(display).coverage())

    def plot_cv(self) -> "Figure":
        return _plotly(self._gallery({}).search())

    def save_report(self, path: Path, **display: Any) -> None:
        """One HTML file that opens offline. It holds no patient rows."""
        files.write(path, page.report(self._gallery(display), self._checksums(), self.warnings))

    def save_spec(self, path: Path, **display: Any) -> None:
        """The settings and the data's checksum, as JSON, for `fit_from_spec`, the command line and the dashboard."""
        files.write(path, request.dump(self._request.showing(**display), self._checksums()))

    def __repr__(self) -> str:
        return "\n".join(remarks.summary(self._results, self._warnings))

    def _repr_html_(self) -> str:
        return page.summary(self._results, self._warnings)

    def _curves(self, profiles: Profiles) -> Curves:
        return self._results.model.curves(as_profiles(profiles))

    def _level(self, level: float | None) -> float:
        return self._request.display.level if level is None else settings.confidence_level(level)

    def _table(
        self, make: Callable[..., pd.DataFrame], where: Sequence[Any], profiles: Profiles, level: float | None
    ) -> pd.DataFrame:
        curves = self._curves(profiles)
        table = make(*where, curves, self._level(level))
        _warn(remarks.cautions(table, curves, self._results), depth=2)
        return table

    def _gallery(self, display: Mapping[str, Any]) -> gallery.Gallery:
        return gallery.Gallery(self._results, self._request.showing(**display).display)

    def _checksums(self) -> dict[str, str]:
        return {name: checksum() for name, checksum in self._sums.items()}


def _plotly(figure: dict[str, Any]) -> "Figure":
    from tvcm.report.notebook import PrivateFigure  # Plotly takes a while to load, and few scripts plot

    return PrivateFigure(figure)
