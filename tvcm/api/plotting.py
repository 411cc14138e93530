"""The methods of `Fit` that give figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

from tvcm.api.arguments import (
    DisplayOptions,
    Labelling,
    Path,
    Time,
    Times,
    either,
    warn,
)
from tvcm.api.holding import Holding
from tvcm.report import exports
from tvcm.request import checks
from tvcm.request.display import Scale
from tvcm.runtime import files

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Plotting(Holding):
    def plot_slices(
        self,
        slices: Sequence[Time] | None = None,
        overlay: bool = False,
        before_event: bool = False,
        *,
        T: Times | None = None,
        scale: Scale = "model",
        observed: bool = True,
        **display: Unpack[Labelling],
    ) -> "Figure":
        """A column of panels for each event time, or all of them overlaid, with the observed means."""
        slices = either(T, slices, "slices")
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
            warn(exports.cautions(shown, "survivors", {"lived": stretch}))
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
        figure: str = "groups",
        width: float = 170,
        height: float | None = None,
        **display: Unpack[DisplayOptions],
    ) -> None:
        """As SVG, PDF or PNG, by the path's ending. Sizes are in millimetres."""
        shown = self._gallery(display)
        content = exports.picture(shown, figure, exports.format_of(path), width, height)
        warn(exports.cautions(shown, figure))
        files.write(path, content)


def _plotly(figure: dict[str, Any]) -> "Figure":
    from tvcm.report.figures.notebook import PrivateFigure  # Plotly takes a while to load, and few scripts plot

    return PrivateFigure(figure)
