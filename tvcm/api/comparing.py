"""`compare` and `plot_comparison`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import pandas as pd

from tvcm.analysis.same_cohort import require_one_cohort
from tvcm.api.arguments import Time, Versus, warn
from tvcm.api.fitted import Fit
from tvcm.errors import TvcmError
from tvcm.estimands.comparison import Standardised, comparison, standardised
from tvcm.estimands.result import Result
from tvcm.estimands.window import with_window
from tvcm.report.answers.compare import ANSWER
from tvcm.report.figures.comparison import curves_figure, onsets_figure
from tvcm.report.presentation import Presentation
from tvcm.request import checks
from tvcm.runtime.progress import Progress, part, silent, watched

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_FIGURES = {"curves": curves_figure, "onsets": onsets_figure}


def compare(
    fits: Mapping[str, Fit] | Fit,
    lived: Time | None = None,
    *,
    versus: Versus = None,
    level: float | None = None,
    pairs: bool = False,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Which of several responses change before the event, by how much, and from when.

    Each row holds the `change` over the last `lived` and the `onset`, both of `profiles="cohort"`. The change is
    divided by the response's standard deviation at the first visits of those who had the event, which is taken as known
    and uses any sampling weights. After a transform, change and standard deviation are on the transformed scale. Under
    a logit or log link a single value may have no log-odds or log, so both are in the response's own units: the change
    is in the probability or the mean. The onset is always on the model's scale. If all first values are the same,
    the change is in the response's own units alone, and its test is of a change that way anywhere in the window.

    Only a bend at which the change quickens is an onset. A response that changes steadily, or whose change eases, has
    none, though it may have begun first. Whether one begins before another is told by `pairs`, and not by whether
    their intervals overlap.

    Parameters
    ----------
    fits : dict of Fit, or Fit
        Fits of different responses in one cohort, by name. Different events, units of time or time scales are refused.
        Or one fit with `compare_with`, whose other measurements are then fitted with its covariates, transform, family
        and smoothing. One that these do not suit, such as a zero under a log, gets a row with its reason.
    lived : time, optional
        The window before the event, the same for all. By default the first fit's.
    versus : dict or "survivors", optional
        What to subtract: one profile, or the same curve among those still event-free at each event time. Without it, a
        change includes what ageing alone would bring.
    level : float, optional
        The confidence level. By default the first fit's.
    pairs : bool, default False
        Give the differences between the onsets in their place, each from the errors of both in the same people. Of more
        than 30 onsets, those of the 30 clearest changes are taken.
    scheduler : str, optional
        The address of a Dask cluster whose workers have this tvcm, for a fit with `compare_with`. This sends the
        patients' data to it: the columns that the model uses, and each measurement. The table is the same as without
        it, but for round-off. It needs the extra `cluster`.
    progress : callable, optional
        Called with the fraction done and the stage. It may raise to stop the work.

    Returns
    -------
    pandas.DataFrame
        A row for each `response`, in the order given: the `subjects` pooled; `estimate`, `lower`, `upper` and `p_value`
        of the change; `q_value`, by Benjamini and Hochberg over the rows that have a p-value; `onset`, `onset_lower`
        and `onset_upper`, as times before the event; `change`, `change_lower` and `change_upper`, in the response's own
        units. What the data do not support is NaN, and `reason` says why. It also says if the visits, and so the
        change, stop short of the event. `attrs["lived"]` is the window. With `pairs`, a row says how much earlier
        `response` bends than `versus`: `estimate`, `se`, `lower`, `upper`, `p_value`, and `q_value` over the pairs.

    Examples
    --------
    >>> visits = visits.assign(noise=visits["y"].sample(frac=1, random_state=0).to_numpy())
    >>> noise = tvcm.fit(visits, "id", "time", "noise", "end", **model, method="adaptive")
    >>> table = tvcm.compare({"Marker": fit, "Noise": noise}, lived=2)
    >>> table.loc[table["q_value"] < 0.05, "response"].tolist()
    ['Marker']
    """
    with watched(progress) as report:
        given = {"lived": lived, "versus": versus, "level": level, "pairs": pairs, "scheduler": scheduler}
        return ANSWER.noted_table(*_compared(fits, given, report))


def plot_comparison(
    fits: Mapping[str, Fit] | Fit,
    lived: Time | None = None,
    *,
    versus: Versus = None,
    level: float | None = None,
    figure: Literal["curves", "onsets"] = "curves",
) -> "Figure":
    """Several responses' standardised curves before the event, or their onsets in order.

    Parameters
    ----------
    fits : dict of Fit, or Fit
        As for `compare`.
    lived : time, optional
        The window before the event, the same for all. By default the first fit's.
    versus : dict or "survivors", optional
        What to subtract: one profile, or the same curve among those still event-free at each event time.
    level : float, optional
        The confidence level. By default the first fit's.
    figure : {"curves", "onsets"}, default "curves"
        Each curve's change since the start of the window, in one panel or, beyond six, a panel each. Or the onsets
        with their intervals, the earliest first. With `compare_with`, `Fit.save_figure` calls them "compare" and
        "compare_onsets".

    Returns
    -------
    plotly.graph_objects.Figure
        With pointwise confidence intervals.

    Examples
    --------
    >>> squared = visits.assign(square=visits["y"] ** 2)
    >>> both = tvcm.fit(squared, "id", "time", "y", "end", **model, method="adaptive", compare_with=["square"])
    >>> tvcm.plot_comparison(both, 2, figure="onsets").layout.xaxis.title.text
    'Time before the event (years)'
    """
    from tvcm.report.figures.notebook import PrivateFigure  # Plotly takes a while to load, and few scripts plot

    draw = _FIGURES[checks.choice(figure, "figure", tuple(_FIGURES))]
    shown, result = _compared(fits, {"lived": lived, "versus": versus, "level": level}, silent)
    return PrivateFigure(draw(result, shown.names))


def _compared(
    fits: Mapping[str, Fit] | Fit, given: Mapping[str, object], progress: Progress
) -> tuple[Presentation, Result]:
    named = {"": fits} if isinstance(fits, Fit) else fits
    if not (isinstance(named, Mapping) and named and all(isinstance(one, Fit) for one in named.values())):
        raise TvcmError('Give the fits by name, as {"GFR": one, "Haematocrit": other}.', "fits")
    if given.get("scheduler") and not isinstance(fits, Fit):
        raise TvcmError(
            "These fits are made already, so a cluster has nothing to do. Give one fit with compare_with, or leave the "
            "scheduler out.",
            "scheduler",
        )
    require_one_cohort({str(name): one._fitted for name, one in named.items()})
    shown = next(iter(named.values()))._shown()
    if given["lived"] is None:
        given = {**given, "lived": shown.window}
    result = ANSWER.ask(shown, given, progress) if isinstance(fits, Fit) else _of_fits(fits, shown, given, progress)
    warn(note.text for note in shown.notes_of(result))
    return shown, result


def _of_fits(fits: Mapping[str, Fit], first: Presentation, given: Mapping[str, object], progress: Progress) -> Result:
    query = with_window(first.fitted, first.query("compare", given))
    each = replace(query, pairs=False)
    responses = {}
    for k, (name, fit) in enumerate(fits.items()):
        try:
            found = standardised(fit._fitted, each, part(progress, k / len(fits), (k + 1) / len(fits)))
        except TvcmError as error:
            found = Standardised.failed(error)
        responses[str(name)] = found
    errors = [one.error for one in responses.values() if one.error]
    if len(errors) == len(responses):
        raise errors[0]
    return comparison(query, responses)
