"""Plotly figures for notebooks and scripts."""

from typing import Any

import plotly.graph_objects as go
import plotly.io as pio

from tvcm.report.figures.style import graph_config


class PrivateFigure(go.Figure):
    """A figure that offers no upload to Plotly's cloud, however it is shown or saved."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # The layout travels with the figure, also through plotly.io's functions, which call none of the methods below.
        removed = self.layout.modebar.remove or ()
        removed = (removed,) if isinstance(removed, str) else removed
        self.layout.modebar.remove = list(dict.fromkeys((*removed, "sendChartToCloud")))

    def show(self, *args: Any, **kwargs: Any) -> Any:
        return super().show(*args, **_configured(kwargs))

    def to_html(self, *args: Any, **kwargs: Any) -> str:
        return super().to_html(*args, **_configured(kwargs))

    def write_html(self, *args: Any, **kwargs: Any) -> Any:
        return super().write_html(*args, **_configured(kwargs))

    def _repr_mimebundle_(self, *args: Any, **kwargs: Any) -> Any:
        return super()._repr_mimebundle_(*args, **_configured(kwargs))

    def _ipython_display_(self) -> None:
        if pio.renderers.render_on_display and pio.renderers.default:
            self.show()
        else:
            super()._ipython_display_()


def _configured(arguments: dict[str, Any]) -> dict[str, Any]:
    return {**arguments, "config": graph_config(**arguments.get("config") or {})}
