"""The frozen description of an analysis. Each field is an argument of `tvcm.fit`, under the same name."""

from dataclasses import dataclass
from typing import Literal

Transform = Literal["log", "log1p", "sqrt"]
TimeUnit = Literal["days", "weeks", "months", "years"]
Comparison = Literal["=", "!=", "<", "<=", ">", ">="]


@dataclass(frozen=True)
class DataSpec:
    """How tables become a cohort."""

    id: str
    time: str
    response: str
    event_time: str
    status: str | None = None
    event: tuple[str, ...] = ()
    covariates: tuple[str | tuple[str, ...], ...] = ()
    categorical: tuple[str, ...] = ()
    reference: tuple[tuple[str, str], ...] = ()
    transform: Transform | None = None
    response_scale: float = 1
    entry: str | None = None
    time_unit: TimeUnit | None = None
    recorded_unit: TimeUnit | None = None
    keep: tuple[tuple[str, Comparison, tuple[str, ...]], ...] = ()
    interval_start: str | None = None
    stay_end: str | None = None
    sample_days: float | None = None
    sample_seed: int = 0
    change_time: str | None = None
    sheet: str | None = None
    subject_sheet: str | None = None
    change_sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    missing: tuple[str, ...] = ()
