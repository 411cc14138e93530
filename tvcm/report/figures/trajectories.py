"""Slices of the coefficients along t + s = T."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvcm.report.figures import style
from tvcm.report.figures.style import Figure, Panels
from tvcm.report.words.names import METHOD_NAMES, Names, percent
from tvcm.request.smoothing import Method

_LIMITS = ["estimate", "lower", "upper", "band_lower", "band_upper"]

Truth = Callable[[str, np.ndarray, np.ndarray], np.ndarray]  # (curve, t, s)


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


def slices_figure(tables: Mapping[Method, pd.DataFrame], names: Names, view: SliceView) -> Figure:
    """`tables` holds the slices of one method or both, the main one first."""
    main = next(iter(tables.values()))
    curves, ends = list(main["term"].unique()), sorted(main["event_time"].unique())
    colour_by_profile = view.by_profile and len(tables) == 1
    if view.overlay:
        height = view.panel_height or 340
        panels, spots = Panels.wrapped(len(curves), height, row_gap=90, column_gap=0.07, font=view.font)
        place = {(curve, end): spot for curve, spot in zip(curves, spots, strict=True) for end in ends}
    else:
        rows = 1 if colour_by_profile else len(curves)
        height = view.panel_height or {1: 340, 2: 170}.get(rows, 125)
        panels = Panels(rows, len(ends), height, row_gap=16, font=view.font)
        place = {(curve, end): (k % rows, j) for k, curve in enumerate(curves) for j, end in enumerate(ends)}

    drawn: dict[tuple[int, int], list[pd.DataFrame]] = {spot: [] for spot in place.values()}
    for order, (method, table) in enumerate(tables.items()):
        table = table.assign(**{column: table[column].where(table["supported"]) for column in _LIMITS})
        for (curve, end), rows_of_slice in table.groupby(["term", "event_time"], sort=False):
            colour, legend = style.METHOD_COLOURS[method], METHOD_NAMES[method]
            if view.overlay:
                colour, legend = style.event_time_colour(ends.index(end), len(ends)), names.group(end)
            elif colour_by_profile:
                colour, legend = style.PROFILE_COLOURS[curves.index(curve) % len(style.PROFILE_COLOURS)], curve
            dashed = order > 0 and view.overlay
            _draw(panels, place[curve, end], rows_of_slice, method, colour, legend, dashed, names, view)
            drawn[place[curve, end]].append(rows_of_slice)
    _add_keys(panels, list(tables), view)
    if panels.rows > 1 and not view.overlay:  # the rows' labels name the curves, so the scale is named here
        panels.layout["legend"]["title"] = {"text": f"<b>{style.text(names.modelled, 40, 1)}</b> "}

    for (curve, end), spot in place.items():
        if view.overlay and end == ends[0]:
            panels.title(*spot, curve if view.by_profile else names.curve(curve))
        elif not view.overlay and curve == curves[0]:
            panels.title(*spot, names.group(end), bold=view.picked in (None, end))
    for spot, tables_here in drawn.items():
        alike = [t for other, ts in drawn.items() for t in ts if _shares_scale(spot, other, view)]
        _finish_axes(panels, spot, tables_here, alike, names, view)
    return panels.figure()


def _shares_scale(spot: tuple[int, int], other: tuple[int, int], view: SliceView) -> bool:
    return view.by_profile or (spot == other if view.overlay else spot[0] == other[0])


def _draw(
    panels: Panels,
    spot: tuple[int, int],
    rows: pd.DataFrame,
    method: str,
    colour: str,
    legend: str,
    dashed: bool,
    names: Names,
    view: SliceView,
) -> None:
    t, s, curve = rows["time"].to_numpy(), rows["time_to_event"].to_numpy(), rows["term"].iat[0]
    x = s if view.before_event else t
    meta = {"curve": style.text(curve), "event_time": float(rows["event_time"].iat[0]), "method": method}

    def tagged(role: str) -> dict[str, object]:
        return {"meta": {**meta, "role": role}, "legendgroup": legend}

    if not dashed:  # a second set of shades in the same colours could not be told from the first
        panels.add(*spot, style.ribbon(x, rows["lower"], rows["upper"], colour, **tagged("interval")))
    for limit in ("band_lower", "band_upper") if view.bands and not dashed else ():
        panels.add(*spot, style.line(x, rows[limit], colour, "dot", 1.1, hoverinfo="skip", **tagged(limit)))
    if view.truth:
        truth = style.line(x, view.truth(curve, t, s), "#000000", "dash", 1.4, hoverinfo="skip", legendrank=1200)
        panels.add(*spot, {**truth, "meta": {**meta, "role": "truth"}}, "Truth")
    hover = (
        f"<b>%{{y:.3~r}}</b> ({percent(view.level)} interval %{{customdata[2]:.3~r}} to %{{customdata[3]:.3~r}})<br>"
        f"{style.text(names.axis())}: %{{customdata[0]:.4~r}}<br>{style.text(names.axis(True))}: "
        f"%{{customdata[1]:.4~r}}<br>%{{customdata[4]:,}} subjects nearby<extra></extra>"
    )
    details = style.values(np.column_stack([t, s, rows["lower"], rows["upper"], rows["subjects"]]))
    estimate = style.line(x, rows["estimate"], colour, "dash" if dashed else "solid", view.font / 6)
    panels.add(*spot, {**estimate, "customdata": details, "hovertemplate": hover, **tagged("estimate")}, legend)


def _add_keys(panels: Panels, methods: Sequence[str], view: SliceView) -> None:
    """Legend entries for what the line styles mean."""
    nothing, level = [np.nan], percent(view.level)
    panels.add(0, 0, style.line(nothing, nothing, style.faded(style.MUTED, 0.25), width=12), f"{level} interval")
    if view.bands:
        panels.add(0, 0, style.line(nothing, nothing, style.MUTED, "dot", 1.4), f"{level} band for the whole curve")
    if len(methods) > 1 and view.overlay:
        panels.add(0, 0, style.line(nothing, nothing, style.MUTED, "dash"), METHOD_NAMES[methods[1]])


def _finish_axes(
    panels: Panels,
    spot: tuple[int, int],
    here: Sequence[pd.DataFrame],
    alike: Sequence[pd.DataFrame],
    names: Names,
    view: SliceView,
) -> None:
    x_axis, y_axis = panels.axes(*spot)
    curve, longest = here[0]["term"].iat[0], max(float(rows["event_time"].iat[0]) for rows in here)
    x_axis["range"] = [longest, 0] if view.before_event else [0, longest]
    x_axis["showticklabels"] = bottom = view.overlay or spot[0] == panels.rows - 1
    y_axis["showticklabels"] = view.overlay or spot[1] == 0
    is_effect = not view.by_profile and curve != "Intercept"
    y_axis.update(zeroline=is_effect, zerolinecolor=style.MUTED, range=shared_range(alike, view.bands, is_effect))
    if view.overlay or panels.rows == 1:
        side = f"Effect on {names.modelled}" if is_effect else names.modelled
    else:
        side = names.curve(curve)
    y_width = int(1.9 * (y_axis["domain"][1] - y_axis["domain"][0]) * panels.plot_height / view.font)
    panels.label(*spot, names.axis(view.before_event) * bottom, side * (view.overlay or spot[1] == 0), y_width)
    if not any(rows["supported"].any() for rows in here):
        reason = style.text(f"Not drawn: {here[0]['reason'].mode()[0]}", 26)
        panels.note(*spot, reason, font={"color": style.MUTED}, bgcolor="white")


def shared_range(tables: Sequence[pd.DataFrame], bands: bool, with_zero: bool) -> list[float] | None:
    """All of the estimates and most of the limits. A band that flares at an edge may run off the panel."""
    columns = ["estimate", "band_lower", "band_upper"] if bands else ["estimate", "lower", "upper"]
    numbers = np.column_stack([np.concatenate([rows[column].to_numpy() for rows in tables]) for column in columns])
    numbers = numbers[np.concatenate([rows["supported"].to_numpy() for rows in tables])]
    if not len(numbers):
        return None
    slack = 2 * np.median(numbers[:, 2] - numbers[:, 1])
    low, high = (
        max(numbers[:, 1].min(), numbers[:, 0].min() - slack),
        min(numbers[:, 2].max(), numbers[:, 0].max() + slack),
    )
    low, high = (min(low, 0), max(high, 0)) if with_zero else (low, high)
    margin = 0.05 * (high - low) or 1
    return [float(low - margin), float(high + margin)]
