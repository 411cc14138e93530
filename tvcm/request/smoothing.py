"""The part of a request that says how β is estimated."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, Literal

from tvcm.errors import TvcmError
from tvcm.request.checks import choice, finite_number, refusal, whole_number
from tvcm.runtime import limits

Method = Literal["paper", "corrected"]
METHODS: tuple[Method, ...] = ("paper", "corrected")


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
            raise refusal(self.gamma, "gamma", exponent)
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


def idle_settings(smoothing: Smoothing, given: Collection[str]) -> list[tuple[str, str]]:
    """Those of the given settings that cannot change this fit, each with the reason."""
    reasons = {}
    if smoothing.method == "corrected":
        reasons["gamma"] = "the corrected method does not undersmooth"
    if smoothing.bandwidth is not None:
        reasons |= dict.fromkeys(("grid", "folds", "gamma", "seed"), "a bandwidth is given")
    return [(name, reason) for name, reason in reasons.items() if name in given]
