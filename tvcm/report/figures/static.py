"""Figures as SVG, PDF or PNG, drawn by Matplotlib from the same dictionaries as the page's. No browser is needed."""

import html
import io
import re
import unicodedata
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure as Sheet
from matplotlib.ticker import FuncFormatter, MultipleLocator, NullFormatter

from tvcm.report.figures import fonts, style
from tvcm.report.figures.style import Figure
from tvcm.report.words.names import number
from tvcm.runtime.arrays import stretches

_POINTS_PER_PIXEL = 0.55
_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_LOOK: Any = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "text.parse_math": False,  # users' text stays text, dollar signs included
    "svg.fonttype": "none",  # journals edit the text
}


def render(figure: Figure, format: str, width: float, height: float) -> bytes:
    """Sizes are in millimetres. A PNG has 600 dots to the inch."""
    layout, chosen = figure["layout"], fonts.for_figure(figure)
    # Journals ask for embedded TrueType in PDF. Any other kind of font is embedded as outlines.
    look = _LOOK | {"font.family": list(chosen.families), "pdf.fonttype": 42 if chosen.are_truetype else 3}
    with fonts.lock, matplotlib.style.context(["default", look]):  # none of the user's settings, and theirs come back
        sheet = Sheet((width / 25.4, height / 25.4), layout="constrained")
        axes, coloured = _grid(sheet, layout), dict[str, list[Any]]()
        for trace in figure["data"]:
            if trace["type"] == "heatmap":
                key = trace.get("coloraxis", trace["xaxis"])
                colours = layout.get(key, trace) if "coloraxis" in trace else trace
                coloured.setdefault(key, []).append((_heatmap(axes[trace["xaxis"]], trace, colours), colours))
            else:
                _trace(axes[trace["xaxis"]], trace)
        for maps in coloured.values():
            _colour_bar(sheet, [mesh for mesh, _ in maps], maps[0][1]["colorbar"])
        for name, one in axes.items():
            _frame(one, layout["xaxis" + name[1:]], layout["yaxis" + name[1:]], width)
        _words(sheet, axes, figure, width)
        sheet.savefig(saved := io.BytesIO(), format=format, dpi=600)
    return saved.getvalue()


def _plain(markup: str) -> str:
    return html.unescape(re.sub(r"</?b>", "", markup).replace("<br>", "\n"))


def _length(text: str) -> int:
    """In Latin letters."""
    return sum(2 if unicodedata.east_asian_width(one) in "WF" else 1 for one in text)


def _colour(colour: str) -> Any:
    if not colour.startswith("rgba"):
        return colour
    *channels, opacity = map(float, colour[5:-1].split(","))
    return (*(channel / 255 for channel in channels), opacity)


def _grid(sheet: Sheet, layout: Figure) -> dict[str, Axes]:
    names = ["x" + key[5:] for key in layout if key.startswith("xaxis")]
    columns = sorted({tuple(layout["xaxis" + name[1:]]["domain"]) for name in names})
    widths = [right - left for left, right in columns]
    grid = sheet.subplots(len(names) // len(columns), len(columns), squeeze=False, width_ratios=widths)
    return dict(zip(names, grid.flat, strict=True))


def _trace(axes: Axes, trace: Figure) -> None:
    x, y = np.array(trace["x"], float), np.array(trace["y"], float)
    if trace["type"] == "bar":
        axes.bar(x, y, 0.95 * np.diff(x).min(initial=np.inf) if len(x) > 1 else 1, color=trace["marker"]["color"])
        return
    line, label = trace["line"], _plain(trace["name"])
    if trace.get("fill"):
        shapes = [
            axes.fill(x[a:b], y[a:b], color=_colour(trace["fillcolor"]), lw=0) for a, b in stretches(np.isfinite(x))
        ]
        drawn: list[Any] = shapes[0] if shapes else []
    elif trace["mode"] == "text":
        for across, up, words in zip(x, y, trace["text"], strict=True):
            axes.text(across, up, words, color=line["color"], size=6, ha="center", va="center")
        return
    else:
        look = {
            "ls": _DASHES[line["dash"]] if "lines" in trace["mode"] else "",
            "lw": line["width"] * _POINTS_PER_PIXEL,
        }
        if "markers" in trace["mode"]:
            look |= {"marker": "o", "ms": 3, "mew": 0.8, "mfc": trace.get("marker", {}).get("color"), "zorder": 3}
        drawn = axes.plot(x, y, color=_colour(line["color"]), solid_capstyle="butt", **look)
    if trace["showlegend"] and drawn:
        drawn[0].set(label=label, gid="legend")


def _heatmap(axes: Axes, trace: Figure, colours: Figure) -> Any:
    scale = colours["colorscale"]
    if not isinstance(scale, str):
        scale = LinearSegmentedColormap.from_list("", [(stop, colour) for stop, colour in scale])
    limits: dict[str, Any] = {
        "vmin": colours.get("zmin", colours.get("cmin")),
        "vmax": colours.get("zmax", colours.get("cmax")),
    }
    cells = np.ma.masked_invalid(np.array(trace["z"], float))
    cmap = scale.lower() if isinstance(scale, str) else scale
    return axes.pcolormesh(trace["x"], trace["y"], cells, cmap=cmap, rasterized=True, **limits)


def _colour_bar(sheet: Sheet, meshes: list[Any], bar: Figure) -> None:
    drawn = sheet.colorbar(
        meshes[0], ax=[mesh.axes for mesh in meshes], label=_plain(bar.get("title", {}).get("text", ""))
    )
    if "tickvals" in bar:
        drawn.set_ticks(bar["tickvals"], labels=bar["ticktext"])


def _frame(axes: Axes, across: Figure, up: Figure, width: float) -> None:
    if across.get("visible") is False:
        axes.set_axis_off()
    for axis, given, set_limits in ((axes.xaxis, across, axes.set_xlim), (axes.yaxis, up, axes.set_ylim)):
        if is_log := given.get("type") == "log":
            (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
            axis.set_minor_formatter(NullFormatter())
        if "tickvals" in given:
            axis.set_ticks(given["tickvals"])
        elif "dtick" in given and not is_log:
            axis.set_major_locator(MultipleLocator(given["dtick"] * (2 if width < 130 else 1)))
        if given.get("range"):
            set_limits(*(10**limit if is_log else limit for limit in given["range"]))
        axis.set_major_formatter(_tick_labels(given.get("tickformat", "")))
        axis.set_label_text(_plain(given.get("title", {}).get("text", "")))
        if given.get("showgrid", True):
            axis.grid(color=style.RULE, lw=0.5)
        if given.get("showticklabels") is False:
            axis.set_tick_params(label1On=False)


def _tick_labels(format: str) -> FuncFormatter:
    factor, unit = (100, "%") if format.endswith("%") else (1, "")
    return FuncFormatter(lambda value, _: number(round(factor * value, 12), 6) + unit)


def _words(sheet: Sheet, axes: dict[str, Axes], figure: Figure, width: float) -> None:
    for note in figure["layout"]["annotations"]:
        words = _plain(note["text"])
        if note.get("name") == "stamp":
            sheet.supxlabel(words, x=0.99, ha="right", size=6, color=style.MUTED, wrap=True)
            continue
        own = axes[note["xref"].split()[0]]
        if note["y"] == 1:
            own.set_title(words.replace(": ", ":\n") if _length(words) * len(axes) > width / 2 else words)
        else:
            place = {"ha": note["xanchor"], "va": note.get("yanchor", "center"), "transform": own.transAxes}
            own.text(note["x"], note["y"], f"{words} ", size=6, color=style.MUTED, **place)
    keys = [one for own in axes.values() for one in (*own.lines, *own.patches) if one.get_gid() == "legend"]
    labels = [str(one.get_label()) for one in keys]
    if keys:
        columns = max(int(width // (12 + 1.3 * np.mean([_length(label) for label in labels]))), 1)
        sheet.legend(keys, labels, loc="outside upper center", ncols=columns, frameon=False, columnspacing=1.2)
