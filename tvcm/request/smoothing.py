"""The part of a request that says how β is estimated."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from tvcm.errors import TvcmError
from tvcm.request.checks import choice, finite_number, refusal, whole_number
from tvcm.runtime import limits

Method = Literal["paper", "corrected", "adaptive"]
Family = Literal["gaussian", "binary", "count", "cost"]
Effect = Literal["surface", "time", "time_to_event", "constant"]
Correlation = Literal["individual", "exchangeable"]
METHODS: tuple[Method, ...] = get_args(Method)
FAMILIES: tuple[Family, ...] = get_args(Family)
EFFECTS: tuple[Effect, ...] = get_args(Effect)

KERNEL_SETTINGS = ("bandwidth", "grid", "folds", "gamma", "seed")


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
    effects: tuple[tuple[str, Effect], ...] = ()
    family: Family = "gaussian"
    correlation: Correlation | None = None  # None is "individual" for visits, and "exchangeable" for stays

    def __post_init__(self) -> None:
        positive, exponent = "a number above 0, in the unit of time", "from 0 to 1; the paper uses 0.05"
        checked: dict[str, Any] = {
            "method": choice(self.method, "method", METHODS),
            "folds": whole_number(self.folds, "folds", 2),
            "gamma": finite_number(self.gamma, "gamma", exponent),
            "seed": whole_number(self.seed, "seed", 0),
            "exact": bool(self.exact),
            "effects": _effects(self.effects),
            "family": choice(self.family, "family", FAMILIES),
        }
        if self.method != "adaptive" and (checked["effects"] or self.family != "gaussian"):
            option, what = (
                ("effects", "Kinds of effect need")
                if self.family == "gaussian"
                else ("family", f"The {self.family} family needs")
            )
            raise TvcmError(
                f'{what} the adaptive method. Choose the method "adaptive", or leave the {option} out.', option
            )
        if self.correlation is not None:
            checked["correlation"] = choice(self.correlation, "correlation", get_args(Correlation))
            if self.method != "adaptive":
                raise TvcmError(
                    'A working correlation needs the adaptive method. Choose the method "adaptive", or leave the '
                    "correlation out.",
                    "correlation",
                )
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


def _effects(given: Any) -> tuple[tuple[str, Effect], ...]:
    """From {"age": "constant"}, or a list of pairs or of "age=constant". An interaction is "a:b" or ("a", "b")."""
    items = given.items() if isinstance(given, Mapping) else [given] if isinstance(given, str) else given
    try:
        split: list[Any] = [item.rsplit("=", 1) if isinstance(item, str) else item for item in items]
        pairs = dict(split)
    except (TypeError, ValueError):
        raise refusal(given, "effects", "a kind of effect for each covariate, such as age=constant") from None
    return tuple(
        (":".join(name) if isinstance(name, tuple) else str(name).strip(), choice(kind, "effects", EFFECTS))
        for name, kind in pairs.items()
    )


def idle_settings(smoothing: Smoothing, given: Collection[str]) -> list[tuple[str, str]]:
    """Those of the given settings that cannot change this fit, each with the reason."""
    reasons = {}
    if smoothing.method == "corrected":
        reasons["gamma"] = "the corrected method does not undersmooth"
    if smoothing.bandwidth is not None:
        reasons |= dict.fromkeys(("grid", "folds", "gamma", "seed"), "a bandwidth is given")
    if smoothing.method == "adaptive":
        reasons = dict.fromkeys(KERNEL_SETTINGS, "the adaptive method has no bandwidth")
    return [(name, reason) for name, reason in reasons.items() if name in given]
