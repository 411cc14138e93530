"""Slices of the coefficients along t + s = T."""

import copy
import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from tvcm.estimands.truths import Truth
from tvcm.report.figures import marks, style
from tvcm.report.figures.marks import Pen, Spot
from tvcm.report.figures.style import Figure, Panels
from tvcm.report.words.names import METHOD_NAMES, Names
from tvcm.request.smoothing import Method
from tvcm.runtime.arrays import round_step

_NARROWEST = 0.4  # of the widest panel, so that a short slice has room for its title
_GRID_HEIGHT, _GRID_GAP = 310, 40  # pixels of panels: with its margins, a grid of up to six fits in 430
_LOWEST_PANEL, _MARGINS = 110, 120


@dataclass(frozen=True)
class Layer:
    """One fit's curves. Any but the first is drawn dashed, for comparison."""

    method: Method
    table: pd.DataFrame
    label: str = ""


@dataclass(frozen=True)
class SliceView:
    level: float = 0.95
    by_profile: bool = False
    overlay: bool = False  # every T in one panel, not a column for each
    before_event: bool = False
    bands: bool = True
    picked: float | None = None  # the T whose title stands out
    truth: Truth | None = None
    font: int = 13
    panel_height: int | None = None
    height: int | None = None  # that the figure should fit in. If a row for each term cannot, the T are overlaid
    # By curve and T. The curve None stands for everyone, where no curve is that of one group in the data.
    observed: Mapping[tuple[str | None, float], pd.DataFrame] = field(default_factory=dict)

    @property
    def along(self) -> str:
        return "time_to_event" if self.before_event else "time"


def profile_colour(curve: str | None, curves: Sequence[str]) -> str:
    return style.PROFILE_COLOURS[curves.index(curve) % len(style.PROFILE_COLOURS)] if curve in curves else style.MUTED


def slices_figure(layers: Sequence[Layer], names: Names, view: SliceView) -> Figure:
    main = layers[0]
    curves, ends = list(main.table["term"].unique()), sorted(main.table["event_time"].unique())
    if view.height and not view.by_profile and len(ends) > 1:
        view = replace(view, overlay=view.overlay or view.height - _MARGINS < _LOWEST_PANEL * len(curves))
    is_grid = view.overlay or (not view.by_profile and len(ends) == 1 and len(curves) > 1)  # a panel for each curve
    start = max(_youngest(main.table, view), min(names.start, 0.99 * ends[-1])) if names.is_age else 0.0
    panels, spots, spans = _lay_out(curves, ends, start, is_grid, view)

    def spot_of(curve: str | None, end: float) -> Spot:
        return spots[curve if curve and curve in curves else curves[0], end]

    def pen_for(layer: Layer, curve: str | None, end: float) -> Pen:
        colour, legend = style.METHOD_COLOURS[layer.method], METHOD_NAMES[layer.method]
        if view.overlay:
            colour, legend = style.event_time_colour(ends.index(end), len(ends)), names.group(end)
        elif is_grid:  # the panels' titles name the curves
            legend = f"{names.group(end)}, {legend.lower()}"
        elif view.by_profile:
            colour, legend = profile_colour(curve, curves), names.say(curve or "")
        meta = {"curve": style.text(curve or ""), "event_time": float(end), "method": layer.method}
        if layer is main:
            return Pen(colour, legend, meta)
        own_colour = view.overlay or view.by_profile or layer.method != main.method
        return Pen(colour if own_colour else style.MUTED, layer.label, {**meta, "pinned": True}, dashed=True)

    drawn: dict[Spot, list[pd.DataFrame]] = defaultdict(list)
    for layer in layers:
        for (curve, end), rows in marks.masked(layer.table).groupby(["term", "event_time"], sort=False):
            if curve not in curves and (view.overlay or not view.by_profile):
                continue
            spot, pen = spot_of(curve, end), pen_for(layer, curve, end)
            marks.draw_curve(panels, spot, rows, view.along, pen, view.level, view.bands)
            drawn[spot].append(rows)
            if view.truth and layer is main:
                true = view.truth(curve, rows["time"].to_numpy(), rows["time_to_event"].to_numpy())
                line = style.line(rows[view.along], true, "#000000", "dash", 1.4, hoverinfo="skip", legendrank=1200)
                panels.add(*spot, {**line, "meta": {**pen.meta, "role": "truth"}}, "Truth")
    seen: dict[Spot, list[tuple[pd.DataFrame, Pen]]] = defaultdict(list)
    for (curve, end), bins in view.observed.items():
        seen[spot_of(curve, end)].append((bins, pen := pen_for(main, curve, end)))
        marks.draw_observed(panels, spot_of(curve, end), bins, view.along, pen, view.level, main.table)
    marks.add_keys(panels, view.level, view.bands, bool(seen))

    for (curve, end), spot in spots.items():
        if is_grid and end == ends[0]:
            panels.title(*spot, names.say(curve) if view.by_profile else names.curve(curve))
        elif not is_grid and curve == curves[0]:
            panels.title(*spot, names.group(end), bold=view.picked in (None, end))
    if panels.rows > 1 and not is_grid:  # the rows' labels name the curves, so the scale is named here
        scale = names.modelled if main.table["kind"].iat[0].is_on_model_scale else names.response
        panels.layout["legend"]["title"] = {
            "text": f"<b>{style.text(scale, 40)}</b> ",
            "side": "top" if len(scale) > 40 else "left",
        }

    @functools.cache
    def shared_axis(alike: tuple[Spot, ...], null: float | None) -> dict[str, Any]:
        tables = [rows for other in alike for rows in drawn[other]]
        return marks.value_axis(tables, view.bands, null, [bins for other in alike for bins, _ in seen[other]])

    for spot, tables in drawn.items():
        alike = [other for other in drawn if view.by_profile or (spot == other if is_grid else spot[0] == other[0])]
        is_bottom = (spot[0] + 1, spot[1]) not in drawn
        _time_axis(panels, spot, start, spans, names.axis(view.before_event) * is_bottom, view.before_event)
        _value_axis(panels, spot, tables, functools.partial(shared_axis, tuple(alike)), is_grid, names, view)
        if seen[spot]:
            marks.draw_counts(panels, spot, seen[spot], view.along, labelled=spot[1] == 0)
    return panels.figure()


def _youngest(table: pd.DataFrame, view: SliceView) -> float:
    """The first age at which anything is drawn."""
    ages = [*table.loc[table["supported"], "time"], *(age for bins in view.observed.values() for age in bins["time"])]
    return float(min(*ages, 0.99 * table["event_time"].max())) if ages else 0.9 * float(table["event_time"].min())


def _lay_out(
    curves: list[str], ends: list[float], start: float, is_grid: bool, view: SliceView
) -> tuple[Panels, dict[tuple[str, float], Spot], list[float]]:
    """The panels, the place of each slice, and each column's length of time. A year is equally wide in all."""
    longest = ends[-1] - start
    if is_grid:
        height = view.panel_height or (_GRID_HEIGHT if len(curves) <= 3 else (_GRID_HEIGHT - _GRID_GAP) // 2)
        panels, spots = Panels.wrapped(len(curves), height, row_gap=_GRID_GAP, column_gap=0.09, font=view.font)
        places = {(curve, end): spot for curve, spot in zip(curves, spots, strict=True) for end in ends}
        return panels, places, [longest] * panels.columns
    rows, spans = 1 if view.by_profile else len(curves), [max(end - start, _NARROWEST * longest) for end in ends]
    height = view.panel_height or {1: 340, 2: 190}.get(rows, 135)
    if view.height:
        height = min(height, max((view.height - _MARGINS - 16 * (rows - 1)) // rows, _LOWEST_PANEL))
    panels = Panels(
        rows, len(ends), height, row_gap=16, column_gap=min(0.025, 0.3 / len(ends)), font=view.font, widths=spans
    )
    return panels, {(curve, end): (k % rows, j) for k, curve in enumerate(curves) for j, end in enumerate(ends)}, spans


def _time_axis(panels: Panels, spot: Spot, start: float, spans: Sequence[float], title: str, backwards: bool) -> None:
    """Only an axis with a title has labels at its ticks."""
    margin = 0.006 * sum(spans)  # so that a mean at the very edge is not cut in half
    end = spans[spot[1]] + margin
    across = [end, -margin] if backwards else [start - margin, start + end]
    panels.axes(*spot)[0].update(range=across, tick0=0, dtick=round_step(sum(spans) / 15), showticklabels=bool(title))
    panels.label(*spot, title)


def _value_axis(
    panels: Panels,
    spot: Spot,
    here: Sequence[pd.DataFrame],
    axis_through: Callable[[float | None], dict[str, Any]],
    is_grid: bool,
    names: Names,
    view: SliceView,
) -> None:
    (x_axis, y_axis), curve = panels.axes(*spot), here[0]["term"].iat[0]
    y_axis["showticklabels"] = left = is_grid or spot[1] == 0
    is_effect = not view.by_profile and curve != "Intercept"
    null = marks.no_effect(here[0]) if is_effect else None
    y_axis.update(copy.deepcopy(axis_through(null)))
    if null is not None:
        panels.add(*spot, style.line(x_axis["range"], [null, null], style.MUTED, width=1, hoverinfo="skip"))
    side = marks.axis_title(here[0], names, is_effect, y_axis.get("type") == "log")
    if panels.rows > 1 and not is_grid:
        kind = here[0]["kind"].iat[0]
        side = names.curve(curve) if kind.is_on_model_scale else f"{names.term(curve)}: {kind.name}"
    y_width = int(1.9 * (y_axis["domain"][1] - y_axis["domain"][0]) * panels.plot_height / view.font)
    panels.label(*spot, y=side * left, y_width=y_width)
    marks.explain_if_blank(panels, spot, here)
