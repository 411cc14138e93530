"""What curves over one time have in common: the line with its limits, the observed means, and the range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvcm.report.figures import style
from tvcm.report.figures.style import Panels
from tvcm.report.words.names import Names, percent
from tvcm.runtime.arrays import round_step

Spot = tuple[int, int]
_LIMITS = ["estimate", "lower", "upper", "band_lower", "band_upper"]
_FLATTENING = 15  # the highest limit over the median estimate
_COUNTS_ROW = 0.065  # of the curves' range


@dataclass(frozen=True)
class Pen:
    colour: str
    legend: str
    meta: dict[str, Any]  # says what the traces are, for programs that read the figure
    dashed: bool = False  # drawn without limits, which could not be told from those of the solid line
    of_controls: bool = False  # dashed too, but with its confidence interval, and its observed means are filled

    def tags(self, role: str) -> dict[str, Any]:
        return {"meta": {**self.meta, "role": role}, "legendgroup": self.legend}


def masked(table: pd.DataFrame) -> pd.DataFrame:
    is_shown = table["supported"].to_numpy()
    return table.assign(**{column: np.where(is_shown, table[column], np.nan) for column in _LIMITS})


def _side_by_side(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """Asking pandas for several columns at once takes ten times as long, and a redraw asks often."""
    return np.column_stack([rows[column].to_numpy(float) for column in columns])


def _supported(tables: Sequence[pd.DataFrame], columns: Sequence[str]) -> np.ndarray:
    return np.vstack([_side_by_side(rows, columns)[rows["supported"].to_numpy()] for rows in tables])


def in_percent(rows: pd.DataFrame) -> bool:
    return len(rows) > 0 and rows["kind"].iat[0].is_probability


def _hover_format(rows: pd.DataFrame) -> str:
    return ".1%" if in_percent(rows) else ",.3~r"


def draw_curve(panels: Panels, spot: Spot, rows: pd.DataFrame, along: str, pen: Pen, level: float, bands: bool) -> None:
    x = rows[along].to_numpy()
    if not pen.dashed:
        panels.add(*spot, style.ribbon(x, rows["lower"], rows["upper"], pen.colour, **pen.tags("interval")))
    for limit in ("band_lower", "band_upper") if bands and not pen.dashed else ():
        panels.add(*spot, style.line(x, rows[limit], pen.colour, "dot", 1, hoverinfo="skip", **pen.tags(limit)))
    form = _hover_format(rows)
    hover = (
        f"<b>%{{y:{form}}}</b> ({percent(level)} interval %{{customdata[0]:{form}}} to %{{customdata[1]:{form}}})<br>"
        f"{style.text(pen.legend)}, at %{{x:,.4~r}}<br>%{{customdata[2]:,}} subjects<extra></extra>"
    )
    dash = "dash" if pen.dashed or pen.of_controls else "solid"
    line = style.line(x, rows["estimate"], pen.colour, dash, panels.font / 5.5)
    details = {"customdata": style.values(_side_by_side(rows, ["lower", "upper", "subjects"])), "hovertemplate": hover}
    panels.add(*spot, {**line, **details, **pen.tags("estimate")}, pen.legend)


def draw_observed(
    panels: Panels, spot: Spot, bins: pd.DataFrame, along: str, pen: Pen, level: float, curve: pd.DataFrame
) -> None:
    """They are on the scale of the `curve`."""
    form = _hover_format(curve)
    hover = (
        f"<b>Observed %{{y:{form}}}</b> ({percent(level)} interval %{{customdata[0]:{form}}} to "
        f"%{{customdata[1]:{form}}})<br>%{{customdata[2]:,}} subjects<br>"
        f"The model, at the same visits: %{{customdata[3]:{form}}}<extra></extra>"
    )
    beside = _side_by_side(bins, ["lower", "upper", "subjects", "fitted"])
    details = {"customdata": style.values(beside), "hovertemplate": hover}
    marker = _dot(pen.colour, panels) | ({"color": pen.colour, "size": panels.font / 3} if pen.of_controls else {})
    dots = style.line(bins[along], bins["observed"], pen.colour, mode="markers", marker=marker)
    panels.add(*spot, {**dots, **details, **pen.tags("observed")})


def draw_partial_means(panels: Panels, spot: Spot, bins: pd.DataFrame, pen: Pen) -> None:
    hover = "<b>Observed %{y:.3~r}</b><br>%{customdata:,} subjects<extra></extra>"
    dots = style.line(bins["value"], bins["observed"], pen.colour, mode="markers", marker=_dot(pen.colour, panels))
    details = {"customdata": style.values(bins["subjects"]), "hovertemplate": hover}
    panels.add(*spot, {**dots, **details, **pen.tags("observed")})


def draw_counts(
    panels: Panels, spot: Spot, groups: Sequence[tuple[pd.DataFrame, Pen]], along: str, labelled: bool
) -> None:
    """The subjects in each observed mean, in a row under the curves. The axes must have their ranges."""
    x_axis, y_axis = panels.axes(*spot)
    if not y_axis.get("range"):
        return
    (low, high), (start, end) = y_axis["range"], sorted(x_axis["range"])
    is_log = y_axis.get("type") == "log"
    step = _COUNTS_ROW * (high - low) * 340 / (panels.plot_height * np.diff(y_axis["domain"])[0])
    spacing = 0.055 * (end - start) / panels.widths[spot[1]]
    for row, (bins, pen) in enumerate(groups, 1):
        x, shown = np.clip(bins[along].to_numpy(), start + spacing / 3, end - spacing / 3), list[int]()
        for k in sorted(range(len(x)), key=lambda k: k not in (0, len(x) - 1)):  # the two ends matter most
            shown += [k] * all(abs(x[k] - x[other]) >= spacing for other in shown)
        y = low - (row - 0.4) * step
        counts = style.line(x[shown], [10**y if is_log else y] * len(shown), pen.colour, mode="text", hoverinfo="skip")
        words = {
            "text": [f"{n:,}" for n in bins["subjects"].iloc[shown]],
            "textfont": {"color": pen.colour, "size": panels.font - 2},
        }
        panels.add(*spot, {**counts, **words, **pen.tags("subjects")})
    y_axis["range"] = [low - (len(groups) + 0.2) * step, high]
    if not is_log:  # no tick may stand beside the counts
        ticks = round_step((high - low) / 7)
        y_axis["tickvals"] = style.values(np.arange(np.ceil(low / ticks), high / ticks) * ticks + 0.0)
    if labelled:
        corner: dict[str, Any] = {"x": 0, "y": 0, "xanchor": "right", "yanchor": "bottom", "xshift": -2}
        panels.note(*spot, "Subjects", font={"size": panels.font - 2, "color": style.MUTED}, name="counts", **corner)


def add_keys(panels: Panels, level: float, bands: bool, observed: bool) -> None:
    """Legend entries for what the marks mean."""
    nothing = [np.nan]
    if observed:
        panels.add(
            0,
            0,
            style.line(nothing, nothing, style.MUTED, mode="markers", marker=_dot(style.MUTED, panels)),
            "Observed",
        )
    panels.add(
        0,
        0,
        style.line(nothing, nothing, style.faded(style.MUTED, 0.25), width=12),
        f"{percent(level)} confidence interval",
    )
    if bands:
        panels.add(0, 0, style.line(nothing, nothing, style.MUTED, "dot", 1.4), "Simultaneous confidence band")


def _dot(colour: str, panels: Panels) -> dict[str, Any]:
    return {"size": panels.font / 2, "color": "white", "line": {"color": colour, "width": 1.6}}


def explain_if_blank(panels: Panels, spot: Spot, tables: Sequence[pd.DataFrame]) -> None:
    if tables and not any(rows["supported"].any() for rows in tables):
        reason = style.text(f"No curve: {tables[0]['reason'].mode()[0]}", 24)
        panels.note(*spot, reason, font={"color": style.MUTED}, y=0.85)


def no_effect(rows: pd.DataFrame) -> float:
    """The value of a term that makes no difference."""
    return rows["kind"].iat[0].no_effect


def axis_title(rows: pd.DataFrame, names: Names, is_effect: bool, is_log: bool = False) -> str:
    kind = rows["kind"].iat[0]
    if kind.is_on_model_scale:
        return f"Effect on {names.modelled}" if is_effect else names.modelled
    if not kind.is_mean:
        return f"{names.response} ({kind.name})"
    what = f"{kind.name.capitalize()} {'in' if kind.form == 'difference' else 'of'} {names.response}{names.per}"
    return f"{what}, log axis" if is_log else what


def value_axis(
    tables: Sequence[pd.DataFrame], bands: bool, through: float | None, observed: Sequence[pd.DataFrame]
) -> dict[str, Any]:
    """Linear, unless a peak in the response's own units would flatten all the rest, as daily costs can."""
    prefix = "band_" if bands else ""
    estimate, lower, upper = _supported(tables, ["estimate", f"{prefix}lower", f"{prefix}upper"]).T
    first = next((rows for rows in tables if rows["supported"].any()), None)
    if first is not None and in_percent(first):
        return {"range": shared_range(tables, bands, through, observed), "tickformat": ".2~%"}
    is_positive = first is not None and not first["kind"].iat[0].is_on_model_scale and (lower > 0).all()
    if not (is_positive and upper.max() > _FLATTENING * np.median(estimate)):
        return {"range": shared_range(tables, bands, through, observed), "tickformat": ",~r"}
    logs = [rows.assign(**{column: np.log10(rows[column].clip(lower=1e-300)) for column in _LIMITS}) for rows in tables]
    means = [np.log10(bins.loc[bins["observed"] > 0, ["observed"]]) for bins in observed]
    low, high = shared_range(logs, bands, None if through is None else 0, means) or (0, 1)
    ticks = [size * 10.0**power for power in range(math.floor(low), math.ceil(high)) for size in (1, 3)]
    inside = [tick for tick in ticks if low <= math.log10(tick) <= high]
    return {"type": "log", "range": [low, high], "tickvals": inside, "tickformat": ",~r"}


def shared_range(
    tables: Sequence[pd.DataFrame], bands: bool, through: float | None = None, observed: Sequence[pd.DataFrame] = ()
) -> list[float] | None:
    """All that is drawn: an interval that ran off the panel would look narrower than it is."""
    columns = ["band_lower", "band_upper"] if bands else ["lower", "upper"]
    drawn = np.concatenate([_supported(tables, columns).ravel(), *(bins["observed"].to_numpy() for bins in observed)])
    inside = drawn[np.isfinite(drawn)].tolist()
    if not inside:
        return None
    inside += [] if through is None else [through]
    low, high = min(inside), max(inside)
    margin = 0.04 * (high - low) or 1
    return [float(low - margin), float(high + margin)]
