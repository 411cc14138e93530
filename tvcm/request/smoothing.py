"""The part of a request that says how β is estimated."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from tvcm.errors import TvcmError
from tvcm.request.checks import choice, finite_number, refusal, whole_number
from tvcm.request.options import require_served, setting, settings
from tvcm.runtime import limits

Method = Literal["paper", "corrected", "adaptive"]
Family = Literal["gaussian", "binary", "count", "cost", "bounded"]
Effect = Literal["surface", "time", "time_to_event", "constant"]
EffectChoice = Effect | Literal["smooth"]  # a curve in the covariate, whose terms are all constant
Correlation = Literal["individual", "exchangeable"]
Censored = Literal["left_out", "imputed"]
EFFECTS: tuple[EffectChoice, ...] = (*get_args(Effect), "smooth")

_KERNEL, _ADAPTIVE = ("paper", "corrected"), ("adaptive",)


@dataclass(frozen=True)
class Smoothing:
    """Each field is an argument of `tvcm.fit`, under the same name."""

    # fmt: off
    method: Method = setting(
        "paper", "choice", "Method", "The adaptive method follows sharp changes and needs no tuning.", step="smoothing",
        choices=(("adaptive", "Adaptive method"), ("paper", "Paper's method"), ("corrected", "Corrected method")))
    correlation: Correlation | None = setting(
        None, "choice", "How people differ",
        "The working correlation. Individual courses allow for the sick dropping out or coming more often.",
        "Individual courses; a level for stays", step="smoothing",
        choices=(("individual", "Individual courses"), ("exchangeable", "In their level alone (exchangeable)")),
        methods=_ADAPTIVE, needs="A working correlation needs", follows_method=True)
    grid: tuple[float, ...] | None = setting(
        None, "numbers", "Bandwidth grid", "The bandwidths to cross-validate.", "From the data", step="smoothing",
        metavar="H", methods=_KERNEL, of_search=True)
    folds: int = setting(
        5, "integer", "Folds", "Subjects are split this many ways to score each bandwidth.", "5", step="smoothing",
        methods=_KERNEL, of_search=True)
    gamma: float = setting(
        0.05, "number", "Undersmoothing exponent γ",
        "Shrinks the chosen bandwidth by n^(−γ), for less bias and more noise.", "0.05", step="smoothing",
        methods=("paper",), of_search=True)
    bandwidth: float | None = setting(
        None, "number", "Fixed bandwidth", "Used as given, in the unit of results: no search, no undersmoothing.",
        "None: search the grid", step="smoothing", metavar="H", methods=_KERNEL)
    seed: int = setting(
        0, "integer", "Seed", "The same seed gives the same folds, or the same imputations.", "0", step="smoothing",
        methods=_KERNEL, of_search=True)
    exact: bool = setting(
        False, "switch", "Exact sums only", "Forbids the binned approximation in large searches. Slower.",
        step="smoothing")
    family: Family = setting(
        "gaussian", "choice", "Kind of response", "Sets the link and the variance function.", step="model",
        choices=(
            ("gaussian", "A measurement (Gaussian)"), ("binary", "Yes or no (binary, logit)"),
            ("count", "A count (log)"), ("cost", "A cost: skewed, zeros allowed (log)"),
            ("bounded", "A score with a floor and a ceiling (logit)")),
        methods=_ADAPTIVE, needs="The {} family needs")
    bounds: tuple[float, float] | None = setting(
        None, "numbers", "Floor and ceiling", "Of a bounded score's scale, such as 0 and 30.", "0 and 1", step="model",
        methods=_ADAPTIVE, needs="Bounds need")
    effects: tuple[tuple[str, EffectChoice], ...] = setting(
        (), "tags", "Kinds of effect", "Each is surface, time, time_to_event, constant or smooth, such as age=smooth.",
        "Surfaces", metavar="C=KIND", methods=_ADAPTIVE, needs="Kinds of effect need")
    censored: Censored = setting(
        "left_out", "choice", "Censored subjects",
        "Imputing their event times allows for the sick being lost to follow-up. It takes several times as long.",
        step="smoothing", choices=(("left_out", "Left out"), ("imputed", "Event times imputed")),
        methods=_ADAPTIVE, needs="Imputing event times needs")
    # fmt: on

    def __post_init__(self) -> None:
        positive, exponent = "a number above 0, in the unit of time", "from 0 to 1; the paper uses 0.05"
        checked: dict[str, Any] = {
            **{
                name: choice(getattr(self, name), name, one.values)
                for name, one in _SETTINGS.items()
                if one.kind == "choice" and getattr(self, name) is not one.default
            },
            "folds": whole_number(self.folds, "folds", 2),
            "gamma": finite_number(self.gamma, "gamma", exponent),
            "seed": whole_number(self.seed, "seed", 0),
            "exact": bool(self.exact),
            "bounds": None if self.bounds is None else _bounds(self.bounds),
            "effects": _effects(self.effects),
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
        require_served(self, self.method)
        if self.bounds and self.family != "bounded":
            raise TvcmError(
                f'The {self.family} family has no bounds. Choose the family "bounded", or leave them out.', "bounds"
            )

    @property
    def score_range(self) -> tuple[float, float] | None:
        """The floor and the ceiling of a bounded response."""
        return (self.bounds or (0.0, 1.0)) if self.family == "bounded" else None

    @property
    def has_bandwidth(self) -> bool:
        return _SETTINGS["bandwidth"].serves(self.method)

    @property
    def imputes(self) -> bool:
        return self.censored == "imputed"

    @property
    def searches(self) -> bool:
        """Whether a bandwidth is chosen by cross-validation."""
        return self.has_bandwidth and self.bandwidth is None

    @property
    def undersmooths(self) -> bool:
        """The method that does is biased enough for its tests to need a fit of their own."""
        return _SETTINGS["gamma"].serves(self.method)


_SETTINGS = settings(Smoothing)


def _bounds(given: Any) -> tuple[float, float]:
    wanted = "two numbers, the floor and then the ceiling, such as 0 and 30"
    pair = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if len(pair) != 2:
        raise refusal(given, "bounds", wanted)
    floor, ceiling = (finite_number(one, "bounds", wanted) for one in pair)
    if floor >= ceiling:
        raise refusal(given, "bounds", wanted)
    return floor, ceiling


def _effects(given: Any) -> tuple[tuple[str, EffectChoice], ...]:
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
    method, reasons = smoothing.method, []
    for name, one in _SETTINGS.items():
        if name not in given or one.needs or (name == "seed" and smoothing.imputes):
            continue
        if not one.serves(method):
            lack = "does not use it" if smoothing.has_bandwidth else "has no bandwidth"
            reasons.append((name, f"the {method} method {lack}"))
        elif one.of_search and not smoothing.searches:
            reasons.append((name, "a bandwidth is given"))
    return reasons
