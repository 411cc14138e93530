"""Several responses: their standardised curves before the event, and their onsets in order."""

import math

import numpy as np

from tvcm.estimands.comparison import MANY, MOST_ORDERED, Responses, Standardised, clearest_first, in_order_of_onset
from tvcm.estimands.quantities.onset import STRAIGHT
from tvcm.estimands.result import Result
from tvcm.report.figures import style
from tvcm.report.figures.intervals import name_row
from tvcm.report.figures.style import Figure, Panels
from tvcm.report.words.names import Names, number, percent

_MOST_COLUMNS = 5
_ROW_HEIGHT = 26
MOST_MAPPED = 50  # rows, each with its name
_MAP_ROW_HEIGHT, _MAP_TIMES = 17, 41


def curves_figure(comparison: Result, names: Names) -> Figure:
    """In one panel while colours can tell them apart. Else each has its own, from the largest rise down, or a row."""
    responses: Responses = comparison.details
    if len(responses) > MANY:
        return _map_figure(comparison, names)
    lived = comparison.query.lived or 0
    title = "Difference in change (SD)" if comparison.query.versus else "Change (SD)"
    is_overlaid = len(responses) <= len(style.PROFILE_COLOURS)
    columns = 1 if is_overlaid else min(math.ceil(math.sqrt(len(responses))), _MOST_COLUMNS)
    rows = 1 if is_overlaid else math.ceil(len(responses) / columns)
    panels = Panels(rows, columns, 360 if is_overlaid else 130, row_gap=62, column_gap=0.02)
    by_change = sorted(responses, key=lambda name: -np.nan_to_num(responses[name].change[0], nan=-np.inf))
    up = _value_range(responses)
    for k in range(rows * columns):
        spot = divmod(k, columns)
        x_axis, y_axis = panels.axes(*spot)
        if k >= len(responses):
            x_axis["visible"] = y_axis["visible"] = False
            continue
        x_axis["range"] = [1.012 * lived, -0.012 * lived]
        y_axis.update(range=up, showticklabels=not spot[1])
        panels.add(*spot, style.line([lived, 0], [0, 0], style.MUTED, width=1, hoverinfo="skip"))
        is_labelled = spot == (rows - 1, (len(responses) - 1) % columns // 2)
        panels.label(*spot, names.axis(True) * is_labelled, title * (spot == ((rows - 1) // 2, 0)), 30)
    if is_overlaid:
        for (name, one), colour in zip(responses.items(), style.PROFILE_COLOURS, strict=False):
            _draw(panels, (0, 0), name, one, colour, name + " (no curve)" * _is_blank(one))
    for k, name in enumerate(() if is_overlaid else by_change):
        panels.note(*divmod(k, columns), style.text(name), y=1, yanchor="bottom", yshift=2)
        _draw(panels, divmod(k, columns), name, responses[name], style.PROFILE_COLOURS[0], None)
        if _is_blank(responses[name]):
            words = "Not fitted" if responses[name].error else "No curve"
            panels.note(*divmod(k, columns), words, y=0.85, font={"color": style.MUTED})
    key = style.line([np.nan], [np.nan], style.faded(style.MUTED, 0.25), width=12)
    panels.add(0, 0, key, f"{percent(comparison.query.level)} confidence interval")
    return panels.figure()


def _map_figure(comparison: Result, names: Names) -> Figure:
    """Those without a curve are in the table alone."""
    responses: Responses = comparison.details
    drawable = [name for name in clearest_first(responses) if not _is_blank(responses[name])]
    order = drawable[:MOST_MAPPED]
    lived = comparison.query.lived or 0
    times = np.linspace(0, lived, _MAP_TIMES)
    cells = np.full((max(len(order), 1), len(times)), np.nan)
    for row, name in zip(cells, order, strict=False):
        curve = responses[name].curve[::-1]
        row[:] = np.interp(times, curve["time_to_event"], curve["estimate"], left=np.nan)
    limit = float(np.nanmax(np.abs(cells), initial=0.05))
    title = "Difference in change (SD)" if comparison.query.versus else "Change (SD)"
    heights = 1 - (np.arange(len(cells)) + 0.5) / len(cells)
    panels = Panels(1, 1, max(_MAP_ROW_HEIGHT * len(cells), 130))
    bar = {"thickness": 12, "outlinewidth": 0, "ypad": 0, "len": min(12 / len(cells), 1), "y": 1, "yanchor": "top"}
    trace = {
        "type": "heatmap",
        "x": style.values(times),
        "y": style.values(heights),
        "z": style.values(cells),
        "text": [[style.text(name)] * len(times) for name in order],
        "hoverongaps": False,
        "hovertemplate": "<b>%{z:.2f} SD</b><br>%{text}, at %{x:,.3~r}<extra></extra>",
        "colorscale": style.EFFECT_SCALE,
        "zmin": -limit,
        "zmax": limit,
        "colorbar": bar,
        "meta": {"curve": "", "role": "estimate"},
    }
    panels.add(0, 0, trace)
    for name, height in zip(order, heights.tolist(), strict=False):
        name_row(panels, name, height)
    which = (
        f"the {len(order):,} clearest of {len(responses):,}" if len(order) < len(responses) else "the clearest first"
    )
    panels.title(0, 0, f"{title}: {which}", bold=False)
    panels.label(0, 0, names.axis(True))
    x_axis, y_axis = panels.axes(0, 0)
    x_axis.update(range=[lived, 0], showgrid=False)
    y_axis.update(range=[0, 1], tickvals=[], showgrid=False, fixedrange=True)
    return panels.figure()


def _is_blank(one: Standardised) -> bool:
    return bool(one.curve["estimate"].isna().all())


def _draw(panels: Panels, spot: tuple[int, int], name: str, one: Standardised, colour: str, key: str | None) -> None:
    curve, label = one.curve, style.text(name)
    x, shared = curve["time_to_event"], {"legendgroup": key or name}
    if not _is_blank(one):
        panels.add(*spot, style.ribbon(x, curve["lower"], curve["upper"], colour, **shared))
    hover = f"<b>%{{y:.2f}} SD</b> (%{{customdata[0]:.2f}} to %{{customdata[1]:.2f}})<br>{label}, at %{{x:,.3~r}}"
    details = {"customdata": style.values(curve[["lower", "upper"]]), "hovertemplate": f"{hover}<extra></extra>"}
    # Plotly leaves a trace with no points out of the legend.
    line = style.line([np.nan], [np.nan], colour) if _is_blank(one) else style.line(x, curve["estimate"], colour)
    panels.add(*spot, {**line, **details, "meta": {"curve": label, "role": "estimate"}}, key)


def _value_range(responses: Responses) -> list[float]:
    """Every estimate, and the limits unless they would flatten the curves."""
    values = np.vstack([one.curve[["estimate", "lower", "upper"]] for one in responses.values()])
    values = np.vstack([values[np.isfinite(values).all(axis=1)], [0, -0.05, 0.05]])
    slack = max(np.ptp(values[:, 0]) / 2, 2 * np.median(values[:, 2] - values[:, 1]))
    low, high = max(values.min(), values[:, 0].min() - slack), min(values.max(), values[:, 0].max() + slack)
    return [float(low - 0.04 * (high - low)), float(high + 0.04 * (high - low))]


def _why_no_onset(one: Standardised) -> str:
    if one.error:
        return "not fitted"
    if not math.isnan(one.eases_at):
        return f"eases at {number(one.eases_at, 2)}"
    return "no clear bend" if one.no_onset == STRAIGHT else "too few data"


def onsets_figure(comparison: Result, names: Names) -> Figure:
    responses: Responses = comparison.details
    if len(responses) > MANY:
        bent = [name for name in clearest_first(responses) if responses[name].for_pairs] or clearest_first(responses)
        responses = {name: responses[name] for name in bent[:MOST_ORDERED]}
    order = in_order_of_onset(responses)
    lived = comparison.query.lived or 0
    colour = style.PROFILE_COLOURS[0]
    panels = Panels(1, 1, max(_ROW_HEIGHT * len(order), 130))
    for row, name in enumerate(order):
        one = comparison.details[name]
        height = 1 - (row + 0.5) / len(order)
        name_row(panels, name, height)
        onset, lower, upper = one.onset
        if math.isnan(onset):
            said = _why_no_onset(one)
        else:
            said = f"{number(onset, 2)} ({number(lower, 2)} to {number(upper, 2)})"
            bar = style.line([lower, upper], [height] * 2, colour, width=3, hoverinfo="skip")
            panels.add(0, 0, bar, f"{percent(comparison.query.level)} confidence interval")
            dot = {"size": 10, "color": "white", "line": {"color": colour, "width": 2.5}}
            look = {"mode": "markers", "marker": dot, "hovertemplate": f"{style.text(name)}: {said}<extra></extra>"}
            meta = {"curve": style.text(name), "role": "onset"}
            panels.add(0, 0, {**style.line([onset], [height], colour), **look, "meta": meta}, "Bend in the mean curve")
        beside = {"x": 1, "xanchor": "left", "xshift": 6, "y": height, "yanchor": "middle"}
        panels.note(0, 0, said, name="row", font={"color": style.MUTED}, **beside)
    panels.add(0, 0, style.line([0, 0], [0, 1], style.MUTED, width=1, hoverinfo="skip"))
    panels.label(0, 0, names.axis(True))
    x_axis, y_axis = panels.axes(0, 0)
    x_axis["range"] = [lived, -0.003 * lived]
    y_axis.update(range=[0, 1], tickvals=[], showgrid=False, fixedrange=True)
    return panels.figure()
