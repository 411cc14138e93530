"""The look of every chart. Figures are plain dictionaries: validating Plotly objects would cost the slider 200 ms."""

import html
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tvcm.runtime.arrays import stretches

Figure = dict[str, Any]

# Okabe and Ito's colours, and ColorBrewer's and viridis scales: all safe for colour-blind readers.
INK, MUTED, RULE = "#1f2933", "#52606d", "#e4e7eb"
METHOD_COLOURS = {"paper": "#0072B2", "corrected": "#D55E00", "adaptive": "#007F5F"}
PROFILE_COLOURS = ("#0072B2", "#D55E00", "#007F5F", "#B8568F", "#332288", "#6B4226")
_EVENT_TIME_RAMP = np.array([(94, 180, 80), (33, 145, 140), (59, 82, 139), (68, 1, 84)])
EFFECT_SCALE = [[0, "#542788"], [0.25, "#b2abd2"], [0.5, "#f4f4f4"], [0.75, "#fdb863"], [1, "#b35806"]]
COVERAGE_SCALE = [[0, "#b2182b"], [0.25, "#ef8a62"], [0.5, "#f4f4f4"], [0.75, "#67a9cf"], [1, "#2166ac"]]
AMOUNT_SCALE = "Cividis"

FONT = "-apple-system, 'Segoe UI', Roboto, 'Liberation Sans', Arial, sans-serif"
_WITHIN_A_WORD = "<br />"  # Plotly takes it for a break too, and it can be undone without adding a space


def graph_config(**more: Any) -> dict[str, Any]:
    """For every chart, on a page or in a report. Plotly's own toolbar would offer to upload the chart."""
    unused = ["select2d", "lasso2d", "autoScale2d", "zoomIn2d", "zoomOut2d"]
    return {"showSendToCloud": False, "displaylogo": False, "modeBarButtonsToRemove": unused, **more}


def text(words: str, width: int | None = None, lines: int | None = None) -> str:
    """Plotly reads tags in labels, and %{...} in hover templates. Nothing is cut off: `lines` only widens them."""
    if not width:
        return html.escape(words, quote=False).replace("%{", "%&#123;")
    width = max(width, math.ceil(len(words) / lines)) if lines else width
    return wrapped(words, lambda line: len(line) <= width)


def wrapped(words: str, fits: Callable[[str], bool]) -> str:
    """As markup. A word is split only if it does not fit on a line by itself."""
    markup = ""
    line = ""
    for word in words.split():
        if line and fits(f"{line} {word}"):
            line += f" {word}"
            continue
        if line:
            markup += text(line) + "<br>"
        line = word
        while len(line) > 1 and not fits(line):
            end = max((k for k in range(1, len(line)) if fits(line[:k])), default=1)
            markup += text(line[:end]) + _WITHIN_A_WORD
            line = line[end:]
    return markup + text(line)


def unwrapped(markup: str) -> str:
    return markup.replace(_WITHIN_A_WORD, "").replace("<br>", " ")


def plain(markup: str) -> str:
    return html.unescape(re.sub(r"</?b>", "", re.sub(r"<br( /)?>", "\n", markup)))


def rewrapped(markup: str, width: int) -> str:
    again = text(plain(unwrapped(markup)), width)
    return f"<b>{again}</b>" if markup.startswith("<b>") else again


def values(numbers: ArrayLike) -> list[Any]:
    """For JSON, where a gap is null."""
    array: Any = numbers.to_numpy(float) if isinstance(numbers, pd.Series) else np.asarray(numbers, float)
    with_gaps = array.astype(object)
    with_gaps[~np.isfinite(array)] = None
    return with_gaps.tolist()


def faded(colour: str, opacity: float) -> str:
    red, green, blue = (int(colour[k : k + 2], 16) for k in (1, 3, 5))
    return f"rgba({red},{green},{blue},{opacity})"


def event_time_colour(place: int, count: int) -> str:
    """Darker is later."""
    at = 3 * place / (count - 1) if count > 1 else 2
    return "#" + "".join(f"{round(np.interp(at, range(4), channel)):02x}" for channel in _EVENT_TIME_RAMP.T)


def line(x: ArrayLike, y: ArrayLike, colour: str, dash: str = "solid", width: float = 2.2, **more: Any) -> Figure:
    look = {"color": colour, "dash": dash, "width": width}
    return {"type": "scatter", "mode": "lines", "x": values(x), "y": values(y), "line": look, **more}


def stamped(figure: Figure, words: str) -> Figure:
    """With a line of small print at its foot, so that a figure that travels alone still says what it is of."""
    layout, margin = figure["layout"], figure["layout"]["margin"]
    corner = {
        "xref": "paper",
        "yref": "paper",
        "x": 1,
        "y": 0,
        "xanchor": "right",
        "yanchor": "top",
        "yshift": -margin["b"],
    }
    stamp = {"name": "stamp", "text": text(words), "showarrow": False, "font": {"size": 11, "color": MUTED}, **corner}
    more = {"annotations": [*layout["annotations"], stamp], "margin": {**margin, "b": margin["b"] + 20}}
    return {**figure, "layout": {**layout, **more, "height": layout["height"] + 20}}


def ribbon(x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str, **more: Any) -> Figure:
    """One closed shape for each unbroken stretch, so that a gap stays a gap."""
    x, lower, upper = np.asarray(x), np.asarray(lower), np.asarray(upper)
    xs, ys = [], []
    for start, stop in stretches(np.isfinite(lower)):
        xs += [*x[start:stop], *x[start:stop][::-1], math.nan]
        ys += [*lower[start:stop], *upper[start:stop][::-1], math.nan]
    return line(xs, ys, colour, width=0, fill="toself", fillcolor=faded(colour, 0.18), hoverinfo="skip", **more)


class Panels:
    """A figure with a grid of axes. Heights are in pixels; the width follows the page."""

    def __init__(
        self,
        rows: int,
        columns: int,
        panel_height: int,
        row_gap: int = 40,
        column_gap: float = 0.03,
        font: int = 13,
        widths: Sequence[float] | None = None,
    ) -> None:
        """`widths` are the columns' shares; by default they are equal."""
        self.rows, self.columns, self.font = rows, columns, font
        self.plot_height = rows * panel_height + (rows - 1) * row_gap
        self.data: list[Figure] = []
        self._in_legend: set[str] = set()
        margin = {"l": 5 * font, "r": font, "t": 5 * font, "b": 4 * font}
        self.layout: Figure = {
            "template": {"layout": {}},
            "height": self.plot_height + margin["t"] + margin["b"],
            "margin": margin,
            "font": {"family": FONT, "size": font, "color": INK},
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "bordercolor": MUTED},
            "legend": {"orientation": "h", "x": 0, "yanchor": "bottom", "y": 1 + 2.2 * font / self.plot_height},
            "annotations": [],
            "shapes": [],
        }
        shares = np.ones(columns) if widths is None else np.array(widths, float)
        self.widths = (shares / shares.sum() * (1 - column_gap * (columns - 1))).tolist()
        shared = {"gridcolor": RULE, "showline": True, "linecolor": MUTED, "zeroline": False, "automargin": True}
        for row in range(rows):
            top = 1 - row * (panel_height + row_gap) / self.plot_height
            for column in range(columns):
                x, y = self.references(row, column)
                left, width = sum(self.widths[:column]) + column * column_gap, self.widths[column]
                across, up = [left, min(left + width, 1)], [max(top - panel_height / self.plot_height, 0), top]
                self.layout["xaxis" + x[1:]] = {**shared, "domain": across, "anchor": y, "tickangle": 0}
                self.layout["yaxis" + y[1:]] = {**shared, "domain": up, "anchor": x}

    @classmethod
    def wrapped(cls, count: int, panel_height: int, **more: Any) -> tuple["Panels", list[tuple[int, int]]]:
        """At most three to a row, and the place of each."""
        columns = 2 if count == 4 else min(count, 3)
        panels = cls(math.ceil(count / columns), columns, panel_height, **more)
        for spare in range(count, panels.rows * columns):
            for axis in panels.axes(*divmod(spare, columns)):
                axis["visible"] = False
        return panels, [divmod(k, columns) for k in range(count)]

    def references(self, row: int, column: int) -> tuple[str, str]:
        place = row * self.columns + column + 1
        return ("x", "y") if place == 1 else (f"x{place}", f"y{place}")

    def axes(self, row: int, column: int) -> tuple[Figure, Figure]:
        x, y = self.references(row, column)
        return self.layout["xaxis" + x[1:]], self.layout["yaxis" + y[1:]]

    def label(self, row: int, column: int, x: str = "", y: str = "", y_width: int = 24, x_width: int = 40) -> None:
        for axis, words in zip(self.axes(row, column), (text(x, x_width), text(y, y_width)), strict=True):
            if words:
                axis["title"] = {"text": words, "standoff": 6, "font": {"size": self.font}}

    def add(self, row: int, column: int, trace: Figure, legend: str | None = None) -> None:
        """Traces with the same `legend` share one entry."""
        x, y = self.references(row, column)
        entry = {"name": text(legend), "legendgroup": legend} if legend else {"name": ""}
        self.data.append(
            {**entry, **trace, "xaxis": x, "yaxis": y, "showlegend": legend not in self._in_legend | {None}}
        )
        self._in_legend.add(legend or "")

    def title(self, row: int, column: int, words: str, bold: bool = True) -> None:
        shown = text(words)
        self.note(row, column, f"<b>{shown}</b>" if bold else shown, y=1, yanchor="bottom", yshift=3)

    def note(self, row: int, column: int, markup: str, **place: Any) -> None:
        x, y = self.references(row, column)
        centred = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0.5, "y": 0.5, "xanchor": "center"}
        self.layout["annotations"].append({"text": markup, "showarrow": False, **centred, **place})

    def figure(self) -> Figure:
        """Laid out for a usual page. `on_screen.for_width` and `static.render` lay it out again for other widths."""
        from tvcm.report.figures.on_screen import USUAL_WIDTH, for_width  # it is built on this module

        return for_width({"data": self.data, "layout": self.layout}, USUAL_WIDTH)
