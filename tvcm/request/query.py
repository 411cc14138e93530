"""One question to a fit, as a frozen value. Each field is an argument, from which its flag and its control are made."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from tvcm.request.display import Scale
from tvcm.request.options import Option, setting, settings
from tvcm.request.profiles import Profile
from tvcm.request.request import SETTINGS

if TYPE_CHECKING:
    import pandas as pd

    from tvcm.runtime.arrays import Floats

# The one list of what can be asked. Each has a module in `estimands/quantities/` for its numbers, and one in
# `report/answers/` for its words. Pages show them in this order.
QUANTITIES = (
    "summary",
    "estimates",
    "surface",
    "before_event",
    "controls",
    "against_survivors",
    "change",
    "onset",
    "onset_difference",
    "compare",
    "compare_onsets",
    "effect",
    "average",
    "total",
    "spread",
    "baseline",
    "contrast",
    "survivors",
    "observed",
    "predict",
    "flow",
    "attendance",
    "censoring",
    "tests",
    "coverage",
    "cv",
    "freedom",
    "visits",
    "residuals",
)
SURVIVORS: Literal["survivors"] = "survivors"
WHOLE_CURVE: Literal["all"] = "all"
_SCHEDULER = Option(
    "scheduler",
    "text",
    "Dask scheduler",
    "Fits the measurements on that cluster, and so sends it the patients' data.",
    "None: this machine",
    metavar="ADDRESS",
)

Point = tuple[float, float]  # time since entry, and time before the event
Versus = Profile | Literal["survivors"] | None


@dataclass(frozen=True, eq=False)
class Points:
    time: "Floats"
    time_to_event: "Floats"

    def __iter__(self) -> Iterator["Floats"]:
        return iter((self.time, self.time_to_event))


@dataclass(frozen=True)
class Query:
    """Times are in the fit's unit. What is left empty takes its default in `evaluate`."""

    quantity: str
    # fmt: off
    T: tuple[float, ...] = setting(
        (), "event times", "Event time, T", "The slice to look at.", "Any: pooled", flag="slices")
    points: Points | None = setting(
        None, "points", "Points", "A file with the columns time and time_to_event.", flag="at")
    times: tuple[float, ...] | Literal["all"] | None = setting(
        None, "times", "Times", "Before the event. For survivors, times of follow-up.", "Chosen from the data",
        choices=((WHOLE_CURVE, "The whole curve"),))
    first: float | None = setting(None, "time", "Over the first", "A window from the start of follow-up.")
    last: float | None = setting(None, "time", "Over the last", "A window up to the event.")
    start: float | None = setting(None, "time", "From", "The time before the event at which a change starts.")
    stop: float = setting(0.0, "time", "To", "The time before the event at which it stops.")
    lived: float | None = setting(
        None, "time", "Among those followed for", "Pools those who have this long before the event.",
        "As long as needed")
    beyond: float | None = setting(None, "time", "Event-free at", "Survivors are those still event-free at this time.")
    here: Point | None = setting(None, "point", "Here", "A contrast's time since entry and time before the event.")
    there: Point | None = setting(None, "point", "There", "The point that is subtracted from it.", "The same")
    versus: Versus = setting(
        None, "profile", "Minus", "A profile to subtract, such as trt=0.", choices=((SURVIVORS, "Survivors"),))
    differences: bool = setting(False, "switch", "Differences", "Also give each later group minus the first.")
    by: str | None = setting(None, "covariate", "By", "The covariate whose groups are kept apart.", "Everyone together")
    name: str | None = setting(None, "curve", "Curve in", "A smooth covariate or a second clock.", "Each of them")
    values: tuple[float, ...] | None = setting(
        None, "numbers", "At", "Values of that covariate, or times since that event.", "Chosen from the data")
    pairs: bool = setting(False, "switch", "Pairs", "Give the difference in onset of each pair of measurements.")
    rows: "pd.DataFrame | None" = setting(
        None, "rows", "Rows to predict", "A file with time, time_to_event and the covariates.")
    rate: bool = setting(False, "switch", "Rate", "The slices' change per unit of time.")
    scale: Scale = setting(
        "model", "choice", "Scale", "The response as it was measured, or after any transform or link.",
        choices=(("response", "Own units"), ("model", "Model's scale")))
    # fmt: on
    profiles: tuple[Profile, ...] = field(default=(), metadata={"option": replace(SETTINGS["profiles"], label="Who")})
    compare_with: tuple[str, ...] = field(default=(), metadata={"option": SETTINGS["compare_with"]})
    level: float = field(default=0.95, metadata={"option": SETTINGS["level"]})
    scheduler: str | None = field(default=None, compare=False, metadata={"option": _SCHEDULER})
    # With no profiles, those whose pool the terms are to share. No front end offers it.
    pool_of: tuple[Profile, ...] = ()
    # For one of very many measurements, among which the checks of misfit and influence would raise false alarms.
    is_screening: bool = False

    @property
    def event_time(self) -> float | None:
        """`evaluate` gives an estimand one at a time."""
        return self.T[0] if self.T else None


ARGUMENTS: dict[str, Option] = settings(Query)
