"""The types of the library's arguments, and how it speaks to its caller."""

import functools
import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import ParamSpec, TypedDict, TypeVar

from numpy.typing import ArrayLike

from tvcm.errors import TvcmWarning
from tvcm.request.request import require_known
from tvcm.request.smoothing import Effect, Family, Method

Path = str | os.PathLike[str]
Values = Mapping[str, float | str]
Profiles = Values | Sequence[Values] | Mapping[str, Values] | None

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class SmoothingOptions(TypedDict, total=False):
    method: Method
    bandwidth: float | None
    grid: ArrayLike | None
    folds: int
    gamma: float
    seed: int
    exact: bool
    effects: Mapping[str, Effect] | None
    family: Family


class Labelling(TypedDict, total=False):
    level: float
    profiles: Profiles
    response_label: str
    event_label: str
    term_labels: Mapping[str, str]
    data_label: str


class DisplayOptions(Labelling, total=False):
    slices: Sequence[float]


def spelling_checked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An unknown keyword is a `TvcmError` that suggests the nearest one."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        require_known(keywords, known)
        return function(*arguments, **keywords)

    return checked


def warn(texts: Iterable[str]) -> None:
    """At the caller's own line, however deep in the package this is."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("tvcm."):
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, TvcmWarning, stacklevel=level)
