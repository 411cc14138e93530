"""The smoothing settings of an analysis, and the checks that numeric arguments share."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np

from tvcm import limits
from tvcm.errors import TvcmError

Method = Literal["paper", "corrected"]
METHODS: tuple[Method, ...] = ("paper", "corrected")

Choice = TypeVar("Choice")


def _refuse(value: object, option: str, wanted: str) -> TvcmError:
    shown = "empty" if value is None or value == "" else f"{value}" if isinstance(value, numbers.Real) else repr(value)
    return TvcmError(f"The value for {option.replace('_', ' ')} is {shown}. It must be {wanted}.", option)


def finite_number(value: Any, option: str, wanted: str = "a number", above: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not above < float(value) < math.inf:
        raise _refuse(value, option, wanted)
    return float(value)


def whole_number(value: Any, option: str, least: int) -> int:
    wanted = f"a whole number, {least} or more"
    if finite_number(value, option, wanted, least - 1) % 1:
        raise _refuse(value, option, wanted)
    return int(value)


def choice(value: object, option: str, allowed: tuple[Choice, ...]) -> Choice:
    if not isinstance(value, str) or value not in allowed:
        raise _refuse(value, option, "one of " + ", ".join(f'"{name}"' for name in allowed))
    return allowed[allowed.index(value)]


def confidence_level(value: object) -> float:
    wanted = "between 0 and 1, such as 0.95"
    level = finite_number(value, "level", wanted, 0)
    if level >= 1:
        raise _refuse(value, "level", wanted)
    return level


def points(time: Any, time_to_event: Any) -> tuple[np.ndarray, np.ndarray]:
    """Points as two arrays of one length. A single number stands for all."""
    try:
        t, s = np.asarray(time, float), np.asarray(time_to_event, float)
    except (TypeError, ValueError):
        raise TvcmError("Times must be numbers, in the unit of the fit.") from None
    if max(t.ndim, s.ndim) > 1 or (t.ndim and s.ndim and len(t) != len(s)):
        raise TvcmError(f"There are {t.size} times and {s.size} times to the event. Give two flat lists of one length.")
    t, s = np.broadcast_arrays(np.atleast_1d(t), np.atleast_1d(s))
    wrong = ~(np.isfinite(t) & np.isfinite(s) & (np.minimum(t, s) >= -1e-9 * np.abs(np.maximum(t, s))))
    if wrong.any():
        k = int(wrong.argmax())
        raise TvcmError(
            f"Point {k + 1} has time {t[k]:g} and time to the event {s[k]:g}. The model holds from entry up to the "
            "event, so both must be numbers, 0 or more."
        )
    return t.copy(), s.copy()


@dataclass(frozen=True)
class Smoothing:
    """Each field is an argument of `tvcm.fit`, under the same name."""

    method: Method = "paper"
    bandwidth: float | None = None
    grid: tuple[float, ...] | None = None
    folds: int = 5
    gamma: float = 0.05
    seed: int = 0
    exact: bool = False

    def __post_init__(self) -> None:
        positive, exponent = "a number above 0, in the unit of time", "from 0 to 1; the paper uses 0.05"
        checked: dict[str, Any] = {
            "method": choice(self.method, "method", METHODS),
            "folds": whole_number(self.folds, "folds", 2),
            "gamma": finite_number(self.gamma, "gamma", exponent),
            "seed": whole_number(self.seed, "seed", 0),
            "exact": bool(self.exact),
        }
        if not 0 <= checked["gamma"] <= 1:
            raise _refuse(self.gamma, "gamma", exponent)
        if self.bandwidth is not None:
            checked["bandwidth"] = finite_number(self.bandwidth, "bandwidth", positive, 0)
        if self.grid is not None:
            given = list(self.grid) if isinstance(self.grid, Iterable) else [self.grid]
            if not 1 <= len(given) <= limits.GRID_LENGTH:
                raise TvcmError(f"The grid has {len(given)} bandwidths. Give 1 to {limits.GRID_LENGTH}.", "grid")
            wanted = "a list of bandwidths above 0, in the unit of time"
            checked["grid"] = tuple(sorted({finite_number(h, "grid", wanted, 0) for h in given}))
        for name, value in checked.items():
            object.__setattr__(self, name, value)
