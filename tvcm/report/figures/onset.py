"""The pooled curve, with its nearest line of two pieces and the bend's confidence interval."""

import numpy as np
import pandas as pd

from tvcm.report.figures import marks, style
from tvcm.report.figures.marks import Pen
from tvcm.report.figures.style import Figure, Panels
from tvcm.report.figures.trajectories import profile_colour
from tvcm.report.words.names import Names

_LANE = 0.06  # of the curves' range. Each onset has a row of its own under them, so that no bar hides another


def onset_figure(curves: pd.DataFrame, onsets: pd.DataFrame, names: Names, level: float, is_difference: bool) -> Figure:
    panels, terms, lived = Panels(1, 1, 285), list(curves["term"].unique()), float(curves["lived"].iat[0])
    low, high = marks.shared_range([curves], False, 0 if is_difference else None) or (0, 1)
    lanes, lane_height = 0, _LANE * (high - low)
    for term, rows in marks.masked(curves).groupby("term", sort=False):
        pen = Pen(profile_colour(str(term), terms), names.say(term), {"curve": style.text(str(term))})
        marks.draw_curve(panels, (0, 0), rows, "time_to_event", pen, level, False)
        onset, before, after = onsets[onsets["term"] == term].itertuples()
        if not onset.supported:
            continue

        used = rows[rows["time_to_event"].between(onset.stop, onset.start)]
        corners = np.array([onset.start, onset.estimate, onset.stop])
        ahead = onset.estimate - np.append(corners, used["time_to_event"])
        rise = ahead * np.where(ahead > 0, after.estimate, before.estimate)
        height = float((used["estimate"] - rise[3:]).mean())
        line = style.line(corners, height + rise[:3], pen.colour, "dash", 1.2, hoverinfo="skip")
        lanes += 1
        lane = low - (lanes - 0.5) * lane_height
        drop = style.line([onset.estimate] * 2, [lane, height], pen.colour, "dot", 1, hoverinfo="skip")
        bar = style.line([onset.lower, onset.upper], [lane] * 2, pen.colour, width=5, hoverinfo="skip")
        dot = {"size": 11, "color": "white", "line": {"color": pen.colour, "width": 2.5}}
        hover = "Onset at %{x:.3~r}<extra></extra>"
        mark = style.line([onset.estimate], [lane], pen.colour, mode="markers", marker=dot, hovertemplate=hover)
        for role, trace in (("broken line", line), ("drop", drop), ("onset interval", bar), ("onset", mark)):
            panels.add(0, 0, {**trace, **pen.tags(role)})
    marks.add_keys(panels, level, False, False)
    if onsets["supported"].any():
        panels.add(0, 0, style.line([np.nan], [np.nan], style.MUTED, "dash", 1.2), "Straight lines with one bend")
        panels.add(0, 0, style.line([np.nan], [np.nan], style.MUTED, width=5), "Onset, with its interval")
    panels.label(0, 0, names.axis(True), f"Difference in {names.modelled}" if is_difference else names.modelled, 36)
    panels.axes(0, 0)[0]["range"] = [1.012 * lived, -0.012 * lived]
    panels.axes(0, 0)[1]["range"] = [low - lanes * lane_height, high]
    marks.explain_if_blank(panels, (0, 0), [curves])
    return panels.figure()
