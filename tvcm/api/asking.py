"""The methods of `Fit` that give tables. Most hand their arguments to a module of `report/answers/`."""

from typing import Unpack

import pandas as pd

from tvcm.analysis.given import read_profiles
from tvcm.analysis.run import Source
from tvcm.api.arguments import (
    Labelling,
    Profiles,
    Time,
    Times,
    Values,
    either,
    warn,
)
from tvcm.api.holding import Holding
from tvcm.errors import TvcmError
from tvcm.report.words import remarks
from tvcm.request import checks
from tvcm.request.display import Scale
from tvcm.request.profiles import as_profiles


class Asking(Holding):
    def at(
        self,
        time: Times,
        time_to_event: Times,
        level: float | None = None,
        profiles: Profiles = None,
        *,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Estimates with pointwise intervals."""
        return self._ask("estimates", points=(time, time_to_event), level=level, profiles=profiles, scale=scale)

    def slice(
        self,
        event_time: Time | None = None,
        level: float | None = None,
        profiles: Profiles = None,
        *,
        T: Time | None = None,
        scale: Scale = "model",
        rate: bool = False,
    ) -> pd.DataFrame:
        """Estimates along t + s = `event_time`, with a band that holds for the whole slice.

        With `rate`, their change per unit of time, going forwards. That needs the adaptive method.
        """
        if (T := either(T, event_time, "event_time")) is None:
            raise TvcmError("A slice needs its event time. Give one, such as fit.slice(T=5).", "T")
        return self._ask("estimates", T=T, level=level, profiles=profiles, scale=scale, rate=rate)

    def surface(self, level: float | None = None, profiles: Profiles = None, *, scale: Scale = "model") -> pd.DataFrame:
        """Estimates on a grid over the triangle, from the first event time to the last."""
        return self._ask("surface", level=level, profiles=profiles, scale=scale)

    def before_event(
        self,
        time_to_event: Times,
        lived: Time | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """The pooled curve: at each s, the mean over subjects of the curve at (Tᵢ − s, s).

        The subjects are one fixed group, those with Tᵢ ≥ `lived`. By default that is the largest s asked for.
        """
        return self._ask("before_event", times=time_to_event, lived=lived, level=level, profiles=profiles, scale=scale)

    def average(
        self,
        T: Time | None = None,
        *,
        first: Time | None = None,
        last: Time | None = None,
        lived: Time | None = None,
        level: float | None = None,
        profiles: Profiles = None,
        versus: Values | None = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Over the `first` or `last` stretch of the slice at `T`, or all of it, less the profile `versus`.

        With no `T` it is pooled over those with Tᵢ ≥ `lived`, which by default is the stretch's length.
        """
        return self._ask(
            "average",
            T=T,
            first=first,
            last=last,
            lived=lived,
            level=level,
            profiles=profiles,
            versus=versus,
            scale=scale,
        )

    def total(
        self,
        T: Time | None = None,
        *,
        first: Time | None = None,
        last: Time | None = None,
        lived: Time | None = None,
        level: float | None = None,
        profiles: Profiles = None,
        versus: Values | None = None,
    ) -> pd.DataFrame:
        """As `average`, but the area under the mean, in the response's units. Over stays it is a sum over days."""
        return self._ask(
            "total", T=T, first=first, last=last, lived=lived, level=level, profiles=profiles, versus=versus
        )

    def survivors(
        self,
        beyond: Time,
        time: Times | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """The curve in t of everyone still event-free at `beyond`, censored later or not. It is a fit of its own.

        It assumes that being censored before `beyond` says nothing about the response, given the covariates. The
        table's `attrs["note"]` accounts for its rows.
        """
        return self._ask("survivors", beyond=beyond, times=time, level=level, profiles=profiles, scale=scale)

    def observed(
        self,
        T: Time | None = None,
        by: str | None = None,
        lived: Time | None = None,
        *,
        level: float | None = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Raw means in bins, with the model's mean of the same rows, for each group of the covariate `by`.

        They are of the subjects whose event came near `T`; with none, of those with Tᵢ ≥ `lived`, by time to
        the event. No bin has fewer than five subjects.
        """
        return self._ask("observed", T=T, by=by, lived=lived, level=level, scale=scale)

    def predict(self, rows: Source, *, level: float | None = None, scale: Scale = "model") -> pd.DataFrame:
        """The mean for each row, which gives `time`, `time_to_event` and every covariate.

        `rows` is any table that `tvcm.fit` takes, and is read in the same way.
        """
        return self._ask("predict", rows=rows, level=level, scale=scale)

    def summary(self, **display: Unpack[Labelling]) -> str:
        """Sentences to quote: who was analysed, the level and its change before the event, and each effect."""
        shown = self._gallery(display)
        return "\n".join(shown.findings().lines(shown.names))

    def contrast(
        self,
        first: tuple[Time, Time],
        second: tuple[Time, Time] | None = None,
        first_profile: Values | None = None,
        second_profile: Values | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """First less second, for each term or between profiles. A point is (time, time_to_event).

        A side that is left out is the same as the other.
        """
        sides = (first_profile, second_profile), (second_profile, first_profile)
        model = self._results.model
        one, other = (
            model.curves(read_profiles(as_profiles(spare if own is None else own), model.covariates))
            for own, spare in sides
        )
        try:
            (t1, s1), (t2, s2) = self._time([first, first if second is None else second])
        except (TypeError, ValueError):
            raise TvcmError("A point is a pair: (time since entry, time before the event).") from None
        level = self._request.display.level if level is None else checks.confidence_level(level)
        table = self._results.contrast(((t1, s1), (t2, s2)), one, other, level)
        for end, curves in ((t1 + s1, one), (t2 + s2, other)):
            warn(remarks.extrapolation([end], curves, model))
        return table

    def tests(self) -> pd.DataFrame:
        """Four tests of each term's shape. For the paper's method they come from the corrected fit."""
        return self._ask("tests")

    def coverage(
        self, time: Times | None = None, time_to_event: Times | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """How often the intervals would hold if a detailed pilot fit were the truth. An estimate, not a guarantee."""
        points = None if time is None and time_to_event is None else (time, time_to_event)
        return self._ask("coverage", points=points, level=level)
