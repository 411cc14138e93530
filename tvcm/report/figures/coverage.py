"""Coverage heatmaps, on the user's own data and from simulation studies, and the studies' slices."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from tvcm.report.figures import style
from tvcm.report.figures.style import Figure, Panels
from tvcm.report.figures.surfaces import frame_triangle, heatmap
from tvcm.report.words.names import Names, percent, symbol

Measure = Literal["coverage", "bias", "mean_width"]

_STUDY_DETAILS = ["coverage", "coverage_se", "bias", "se_ratio", "mean_width", "replications", "failed"]
_STUDY_HOVER = (
    "<b>Coverage %{customdata[0]:.1%}</b> (Monte Carlo error %{customdata[1]:.1%})<br>Bias %{customdata[2]:.3f}<br>"
    "Estimated ÷ empirical standard error %{customdata[3]:.2f}<br>Interval width %{customdata[4]:.3f}<br>"
    "Estimated in %{customdata[5]:,} replications, not in %{customdata[6]:,}"
)


def _bar(title: str, panels: Panels, **more: object) -> Figure:
    length = {"lenmode": "pixels", "len": min(panels.plot_height + 20, 320), "y": 1, "yanchor": "top"}
    return {"title": {"text": title, "side": "right"}, "thickness": 12, "outlinewidth": 0, **length, **more}


def _coverage_axis(level: float, panels: Panels) -> Figure:
    """White at the nominal level. Equal distances from it are equally strong on both sides."""
    low, high = max(level - 0.15, 0), min(level + 0.15, 1)
    stops = [(level + (at - 0.5) * 0.3, colour) for at, colour in style.COVERAGE_SCALE]  # type: ignore[operator]
    inner = [[(value - low) / (high - low), colour] for value, colour in stops if low < value < high]
    first = stops[0][1] if level >= 0.15 else stops[1][1]
    last = next(colour for value, colour in stops if value >= high - 1e-9)
    ticks = [tick for tick in (level + step * 0.05 for step in range(-3, 4)) if low - 1e-9 <= tick <= high + 1e-9]
    labels = [("≤ " if k == 0 else "") + percent(tick) for k, tick in enumerate(ticks)]
    bar = _bar(f"Coverage (nominal {percent(level)})", panels, tickvals=ticks, ticktext=labels)
    return {"colorscale": [[0, first], *inner, [1, last]], "cmin": low, "cmax": high, "colorbar": bar}


def own_coverage_figure(table: pd.DataFrame, names: Names, level: float) -> Figure:
    curves = table["term"].unique()
    panels, spots = Panels.wrapped(len(curves), 250, row_gap=90, column_gap=0.06)
    hover = "<b>Coverage about %{z:.0%}</b><br>Bias about %{customdata[0]:.2~r}; standard error %{customdata[1]:.2~r}"
    for curve, spot in zip(curves, spots, strict=True):
        rows = table[table["term"] == curve]
        panels.add(*spot, {**heatmap(rows, "coverage", ["bias", "se"], hover, names), "coloraxis": "coloraxis"})
        panels.title(*spot, names.curve(curve))
        frame_triangle(panels, spot, rows, names.axis(), names.axis(True) if spot[1] == 0 else "", names)
    panels.layout["coloraxis"] = _coverage_axis(level, panels)
    return panels.figure()


def study_heatmaps(
    studies: Mapping[str, pd.DataFrame], levels: Sequence[float], measure: Measure = "coverage"
) -> Figure:
    """The paper's Figure 2: a row for each study. A cross marks a point that some replications could not estimate."""
    counts = [table["term"].nunique() for table in studies.values()]
    panels = Panels(len(studies), max(counts), 240, row_gap=70, column_gap=0.05)
    for row, count in enumerate(counts):
        for axis in (axis for spare in range(count, panels.columns) for axis in panels.axes(row, spare)):
            axis["visible"] = False
    separate = measure == "coverage" and len(set(levels)) > 1
    for row, (label, table) in enumerate(studies.items()):
        colours = "coloraxis2" if row and separate else "coloraxis"
        for column, (term, rows) in enumerate(table.groupby("term", sort=False)):
            panels.add(
                row, column, {**heatmap(rows, measure, _STUDY_DETAILS, _STUDY_HOVER, None), "coloraxis": colours}
            )
            failed = rows[rows["failed"] > 0]
            if len(failed):
                crosses = style.line(failed["time"], failed["time_to_event"], style.INK, mode="markers")
                crosses["marker"] = {"symbol": "x-thin", "size": 4, "line": {"width": 0.8, "color": style.MUTED}}
                crosses["customdata"] = style.values(failed[_STUDY_DETAILS])
                crosses["hovertemplate"] = _STUDY_HOVER + "<extra></extra>"
                panels.add(row, column, crosses, "Not estimated in some replications")
            panels.title(row, column, f"{label}{': ' if label else ''}{term} · {symbol(column)}")
            across = "Time since entry, t" if row == len(studies) - 1 else ""
            frame_triangle(
                panels, (row, column), rows.assign(supported=True), across, "Time before death, s" * (not column)
            )
        panels.layout[colours] = _coverage_axis(levels[row], panels)
        if separate:
            panels.layout[colours]["colorbar"] |= {"len": 250, "y": panels.axes(row, 0)[1]["domain"][1]}
    if measure != "coverage":
        sizes = pd.concat(table.loc[table["supported"], measure].abs() for table in studies.values())
        top = float(sizes.quantile(0.98)) if len(sizes) else 1.0
        scale, low, title = (
            (style.EFFECT_SCALE, -top, "Bias") if measure == "bias" else (style.AMOUNT_SCALE, 0, "Interval width")
        )
        panels.layout["coloraxis"] = {"colorscale": scale, "cmin": low, "cmax": top, "colorbar": _bar(title, panels)}
    return panels.figure()


def study_slices(table: pd.DataFrame, method: str, z: float, slices: Sequence[float]) -> Figure:
    """The paper's Figure 1: the truth, the mean estimate, and bands of ± z standard errors round it."""
    terms = table["term"].nunique()
    panels, colour = Panels(terms, len(slices), 135, row_gap=16, column_gap=0.045), style.METHOD_COLOURS[method]
    for row, (term, rows) in enumerate(table.groupby("term", sort=False)):
        for column, end in enumerate(slices):
            line = rows[np.isclose(rows["time"] + rows["time_to_event"], end)]
            t, mean, spot = line["time"], line["mean_estimate"].where(line["supported"]), (row, column)
            spread = z * line["empirical_se"]
            panels.add(*spot, style.ribbon(t, mean - spread, mean + spread, colour), "Band from the empirical SE")
            for sign in (-1, 1):
                limit = style.line(t, mean + sign * z * line["mean_se"], colour, "dot", 1.3)
                panels.add(*spot, limit, "Band from the mean estimated SE")
            panels.add(*spot, style.line(t, mean, colour), "Mean estimate")
            panels.add(*spot, style.line(t, line["truth"], "#000000", "dash", 1.4), "Truth")
            panels.axes(*spot)[0].update(range=[0, end], showticklabels=row == terms - 1)
            panels.label(*spot, "Time since entry, t" * (row == terms - 1), f"{term} · {symbol(row)}" * (not column))
            if not row:
                panels.title(*spot, f"Death at T = {end}")
    return panels.figure()
