"""The slider through event times, which several tabs have."""

import math

import dash_mantine_components as dmc
import numpy as np
from dash import html

from tvcm.dashboard.controls.widgets import Component
from tvcm.dashboard.state.workspace import Shown
from tvcm.report.figures.style import round_step
from tvcm.report.words.names import number


def span(shown: Shown) -> tuple[float, float, float]:
    """From, to and step, in round numbers that cover the observed event times."""
    ends = shown.results.model.event_times
    step = round_step(float(ends[-1]) / 150)
    low, high = max(math.ceil(ends[0] / step), 1), math.ceil(ends[-1] / step - 1e-9)
    return round(min(low, high - 1) * step, 12), round(high * step, 12), step


def slider(id: str, shown: Shown, size: str = "md") -> Component:
    low, high, step = span(shown)
    names, every = shown.gallery.names, round_step((high - low) / 9)
    marks = [float(f"{mark:.10g}") for mark in np.arange(math.ceil(low / every), high / every + 1e-9) * every]
    label = f"Time of {names.the_event}, T" + (f" ({names.unit})" if names.unit else "")
    control = dmc.Slider(
        id=id,
        min=low,
        max=high,
        step=step,
        value=shown.picked,
        precision=max(-math.floor(math.log10(step)), 0),
        marks=[{"value": mark, "label": number(mark, 6)} for mark in marks],
        updatemode="drag",
        thumbLabel=label,
        size=size,
    )
    return html.Div([html.Span(label), control], className="slider")
