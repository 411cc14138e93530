"""The methods of `Fit` that give tables. Each hands its arguments to `FitBase._ask`."""

from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd

from tvcm.analysis.run import Source
from tvcm.api.arguments import (
    DisplayOptions,
    Profiles,
    Time,
    Times,
    Values,
    Versus,
    either,
    warn,
)
from tvcm.api.base import FitBase
from tvcm.errors import TvcmError
from tvcm.report import answers
from tvcm.request.display import Others, Scale
from tvcm.runtime.progress import Progress, silent, watched


class FitTables(FitBase):
    def at(
        self,
        time: Times,
        time_to_event: Times,
        level: float | None = None,
        profiles: Profiles = None,
        *,
        scale: Scale = "model",
        others: Others | None = None,
    ) -> pd.DataFrame:
        """Estimates at points, with pointwise confidence intervals.

        Parameters
        ----------
        time : time or array of times
            Time since entry, t. One value stands for all points.
        time_to_event : time or array of times
            Time before the event, s = T − t.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term and point: `term`, `time`, `time_to_event`, `event_time`, `estimate`, `se`, `lower`,
            `upper`, `subjects`, `effective_subjects`, `supported`, `reason`, `degree`.

        Examples
        --------
        >>> fit.at([1, 2], 0.5)[["term", "time", "event_time"]].values.tolist()
        [['Intercept', 1.0, 1.5], ['Intercept', 2.0, 2.5], ['group', 1.0, 1.5], ['group', 2.0, 2.5]]
        """
        return self._ask(
            "estimates", points=(time, time_to_event), level=level, profiles=profiles, others=others, scale=scale
        )

    def slice(
        self,
        event_time: Time | None = None,
        level: float | None = None,
        profiles: Profiles = None,
        *,
        T: Time | None = None,
        scale: Scale = "model",
        rate: bool = False,
        versus: Versus = None,
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """The curve from entry to an event at T, with a simultaneous confidence band.

        The confidence interval holds at each time by itself. The band holds at all times of the slice at once.

        Parameters
        ----------
        event_time : time, optional
            Another name for `T`. One of the two is needed.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        T : time, optional
            The event time. The slice is the line t + s = T.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.
        rate : bool, default False
            Give the change per unit of time, going forwards. This needs the adaptive method.
        versus : dict or "survivors", optional
            What to subtract: one profile, or the same curve among those still event-free at each event time. The
            column `controls` then counts these.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term and time: `term`, `time`, `time_to_event`, `event_time`, `estimate`, `se`, `lower`,
            `upper`, `subjects`, `band_lower`, `band_upper`, `effective_subjects`, `supported`, `reason`, `degree`. A
            rate has `measure` in the place of the last.

        Examples
        --------
        >>> curve = fit.slice(T=3, profiles={"group": 1})
        >>> curve["time"].iloc[[0, -1]].tolist()
        [0.0, 3.0]
        """
        if (T := either(T, event_time, "event_time")) is None:
            raise TvcmError("A slice needs its event time. Give one, such as fit.slice(T=5).", "T")
        return self._ask(
            "estimates",
            progress,
            T=T,
            level=level,
            profiles=profiles,
            others=others,
            scale=scale,
            rate=rate,
            versus=versus,
        )

    def surface(
        self,
        level: float | None = None,
        profiles: Profiles = None,
        *,
        scale: Scale = "model",
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """Estimates on a grid over both times, from the first event time to the last.

        Parameters
        ----------
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term and point: `term`, `time`, `time_to_event`, `event_time`, `estimate`, `se`, `lower`,
            `upper`, `subjects`, `effective_subjects`, `supported`, `reason`, `degree`.

        Examples
        --------
        >>> fit.surface().query("supported")["term"].unique().tolist()
        ['Intercept', 'group']
        """
        return self._ask("surface", progress, level=level, profiles=profiles, others=others, scale=scale)

    def before_event(
        self,
        time_to_event: Times,
        lived: Time | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
        versus: Versus = None,
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """The curve before the event, pooled over event times.

        At each s it is the mean over subjects of the curve at (Tᵢ − s, s). The subjects are one fixed group, so that a
        change along the curve is not a change in who is counted.

        Parameters
        ----------
        time_to_event : time, array of times or "all"
            Time before the event, s. With "all", the whole curve over the window.
        lived : time, optional
            Pool those with Tᵢ ≥ `lived`. By default the largest s asked for, or with "all" the fit's window.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.
        versus : dict or "survivors", optional
            What to subtract: one profile, or the same curve among those still event-free at each event time. The
            column `controls` then counts these.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term and s: `term`, `time_to_event`, `lived`, `estimate`, `se`, `lower`, `upper`, `subjects`,
            `band_lower`, `band_upper`, `effective_subjects`, `supported`, `reason`, `left_out`.

        Examples
        --------
        >>> earlier, at_event = fit.before_event(["12 months", 0], profiles={"group": 0})["estimate"]
        >>> round(at_event - earlier)
        2
        """
        return self._ask(
            "before_event",
            progress,
            times=time_to_event,
            lived=lived,
            level=level,
            profiles=profiles,
            others=others,
            scale=scale,
            versus=versus,
        )

    def controls(
        self,
        time_to_event: Times,
        lived: Time | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """The pooled curve of the controls: for each event at Tᵢ, all who were still event-free then.

        It is over the same event times as `before_event`, which minus this is `before_event(versus="survivors")`. An
        event with too few controls is left out of both of those two. The controls' fit is adaptive for every method.

        Parameters
        ----------
        time_to_event : time, array of times or "all"
            Time before the event, s. With "all", the whole curve over the window.
        lived : time, optional
            Pool those with Tᵢ ≥ `lived`. By default the largest s asked for, or with "all" the fit's window.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term and s: `term`, `time_to_event`, `lived`, `estimate`, `se`, `lower`, `upper`, `subjects`,
            `band_lower`, `band_upper`, `effective_subjects`, `supported`, `reason`, `left_out`.

        Examples
        --------
        >>> earlier, at_event = fit.controls(["12 months", 0], profiles={"group": 0})["estimate"]
        >>> round(at_event - earlier)
        0
        """
        return self._ask(
            "controls",
            progress,
            times=time_to_event,
            lived=lived,
            level=level,
            profiles=profiles,
            others=others,
            scale=scale,
        )

    def change(
        self,
        start: Time,
        stop: Time = 0,
        T: Time | None = None,
        lived: Time | None = None,
        *,
        profiles: Profiles = None,
        versus: Versus = None,
        scale: Scale = "model",
        level: float | None = None,
        differences: bool = False,
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """The curve at one time before the event minus that at an earlier one, or a difference in that change.

        Parameters
        ----------
        start : time
            The time before the event at which the change starts.
        stop : time, default 0
            The time before the event at which it stops.
        T : time, optional
            The event time of one slice. With none, the answer is pooled over event times.
        lived : time, optional
            With no `T`, pool those with Tᵢ ≥ `lived`. By default `start`.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        versus : dict or "survivors", optional
            What to subtract: one profile, or the same curve among those still event-free at each event time. The
            column `controls` then counts these.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        differences : bool, default False
            With several profiles and no `versus`, further rows give each later one minus the first.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term: `term`, `lived`, `window`, `length`, `estimate`, `se`, `lower`, `upper`, `subjects`,
            `effective_subjects`, `supported`, `reason`, `left_out`. With `T`, `event_time` takes the place of the
            second, and nobody is left out.

        Examples
        --------
        >>> fit.change("12 months", profiles={"group": 0})["estimate"].round().tolist()
        [2.0]
        """
        return self._ask(
            "change",
            progress,
            differences=differences,
            start=start,
            stop=stop,
            T=T,
            lived=lived,
            profiles=profiles,
            others=others,
            versus=versus,
            scale=scale,
            level=level,
        )

    def onset(
        self,
        lived: Time | None = None,
        *,
        profiles: Profiles = None,
        versus: Versus = None,
        level: float | None = None,
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """Where the pooled curve bends: the continuous line of two pieces that is nearest to it, on the model's scale.

        This is the bend in the mean curve, which is not the mean of each person's own bend. It is sought between 2% and
        90% of the window. Where the data support only a part of the window, that part is used, with a warning.
        It also warns if two pieces describe the curve badly, or if the bend moves in a shorter window.

        Parameters
        ----------
        lived : time, optional
            The window before the event, among those with Tᵢ ≥ `lived`. By default the fit's.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        versus : dict or "survivors", optional
            What to subtract: one profile, or the same curve among those still event-free at each event time. The
            column `controls` then counts these.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            Three rows for each `term`, whose `quantity` is "onset" (a time before the event), "slope_before" and
            "slope_after" (going forwards): `lived`, `estimate`, `se`, `lower`, `upper`, `p_value`, the window used
            from `start` to `stop`, `supported`, `reason`, `subjects`, `left_out`, `pace`. The p-value is of a straight
            line. Unless that is rejected, the rows are not supported. `pace` says whether the change "quickens" at the
            bend or "eases", as at a score's floor. Only the first is an onset.

        Examples
        --------
        >>> fit.onset(2, profiles={"group": 0})[["quantity", "supported"]].values.tolist()
        [['onset', True], ['slope_before', True], ['slope_after', True]]
        """
        return self._ask("onset", progress, lived=lived, profiles=profiles, others=others, versus=versus, level=level)

    def onset_difference(
        self,
        lived: Time | None = None,
        *,
        profiles: Profiles,
        versus: Values,
        level: float | None = None,
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """One profile's `onset` minus another's, from joint draws of both curves: does the change begin earlier?

        `onset(versus=...)` answers another question, which is when the two curves begin to part.

        Parameters
        ----------
        lived : time, optional
            The window before the event, among those with Tᵢ ≥ `lived`. By default the fit's.
        profiles : dict or list of dict
            The group whose onset is asked about. See `Fit`.
        versus : dict
            The group whose onset is subtracted.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each profile: `term`, `lived`, `estimate`, `se`, `lower`, `upper`, `p_value`, `supported`,
            `reason`, `subjects`, `left_out`. An estimate above 0 means that the profile's change begins earlier. It is
            supported only if both curves have a clear bend at which the change quickens.

        Examples
        --------
        >>> fit.onset_difference(2, profiles={"group": 1}, versus={"group": 0})["term"].tolist()
        ['group 1 minus group 0']
        """
        return self._ask(
            "onset_difference", progress, lived=lived, profiles=profiles, others=others, versus=versus, level=level
        )

    def effect(
        self,
        name: str | None = None,
        values: Times | None = None,
        *,
        scale: Scale = "model",
        level: float | None = None,
    ) -> pd.DataFrame:
        """A smooth covariate's curve against its median, or a second clock's against not having had its event.

        Those who had an intermediate event were chosen for it, so a second clock's curve is no causal effect.

        Parameters
        ----------
        name : str, optional
            A covariate whose effect is "smooth", or a column of `since`. By default each of them.
        values : array, optional
            Of the covariate, or times since the intermediate event. By default 61, over the range that was seen.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units: a ratio, if the model is multiplicative. A
            bounded score's effects stay on the model's scale, and profiles give its levels.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.

        Returns
        -------
        pandas.DataFrame
            `term`, `value`, `estimate`, `se`, `lower`, `upper`, `subjects`, `band_lower`, `band_upper`,
            `effective_subjects`, `supported`, `reason`, `p_value`. The p-value is the whole curve's. For a covariate it
            tests a straight line, and for a second clock a jump that then stays as it is.

        Examples
        --------
        >>> aged = visits.assign(age=50 + visits["id"] % 40)
        >>> smooth = {"covariates": ["age"], "effects": {"age": "smooth"}, "method": "adaptive"}
        >>> curved = tvcm.fit(aged, "id", "time", "y", "end", status="died", **smooth)
        >>> curved.effect("age", [60, 80])[["value", "supported"]].values.tolist()
        [[60.0, True], [80.0, True]]
        """
        return self._ask("effect", name=name, values=values, scale=scale, level=level)

    def average(
        self,
        T: Time | None = None,
        *,
        first: Time | None = None,
        last: Time | None = None,
        lived: Time | None = None,
        level: float | None = None,
        profiles: Profiles = None,
        versus: Versus = None,
        scale: Scale = "model",
        differences: bool = False,
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """The mean level over a window of follow-up, or a difference in it between profiles.

        Parameters
        ----------
        T : time, optional
            The event time of one slice. With none, the answer is pooled over event times.
        first, last : time, optional
            The length of a window from entry, or up to the event. With neither, the whole of follow-up.
        lived : time, optional
            With no `T`, pool those with Tᵢ ≥ `lived`. By default the window's length.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        versus : dict or "survivors", optional
            What to subtract: one profile, or the same curve among those still event-free at each event time. The
            column `controls` then counts these.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.
        differences : bool, default False
            With several profiles and no `versus`, further rows give each later one minus the first.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term: `term`, `lived`, `window`, `length`, `estimate`, `se`, `lower`, `upper`, `subjects`,
            `effective_subjects`, `supported`, `reason`, `left_out`. With `T`, `event_time` takes the place of the
            second, and nobody is left out.

        Examples
        --------
        >>> fit.average(last=1, profiles={"group": 1}, versus={"group": 0})["term"].tolist()
        ['group 1 minus group 0']
        """
        return self._ask(
            "average",
            progress,
            differences=differences,
            T=T,
            first=first,
            last=last,
            lived=lived,
            level=level,
            profiles=profiles,
            others=others,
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
        versus: Versus = None,
        differences: bool = False,
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """The area under the mean over a window of follow-up, in the response's units.

        Over stays it is a sum over days. It is refused after a transform, since the fit then does not give the mean.

        Parameters
        ----------
        T : time, optional
            The event time of one slice. With none, the answer is pooled over event times.
        first, last : time, optional
            The length of a window from entry, or up to the event. With neither, the whole of follow-up.
        lived : time, optional
            With no `T`, pool those with Tᵢ ≥ `lived`. By default the window's length.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        versus : dict or "survivors", optional
            What to subtract: one profile, or the same curve among those still event-free at each event time. The
            column `controls` then counts these.
        differences : bool, default False
            With several profiles and no `versus`, further rows give each later one minus the first.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term: `term`, `lived`, `window`, `length`, `estimate`, `se`, `lower`, `upper`, `subjects`,
            `effective_subjects`, `supported`, `reason`, `measure`, `left_out`. With `T`, `event_time` takes the place
            of the second, and nobody is left out.

        Examples
        --------
        >>> fit.total(T=3, last=2)["measure"].tolist()
        ['total', 'difference of totals']
        """
        return self._ask(
            "total",
            progress,
            differences=differences,
            T=T,
            first=first,
            last=last,
            lived=lived,
            level=level,
            profiles=profiles,
            others=others,
            versus=versus,
        )

    def survivors(
        self,
        beyond: Time,
        time: Times | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """The curve in time since entry of everyone still event-free at a given time, censored later or not.

        It is a fit of its own. It assumes that being censored before `beyond` says nothing about the response, given
        the covariates.

        Parameters
        ----------
        beyond : time
            Survivors are those still event-free at this time.
        time : time or array of times, optional
            Times since entry, up to `beyond`. By default a whole curve.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        profiles : dict, list of dict or "cohort", optional
            Covariate values whose mean response takes the place of the terms. See `Fit`.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term and time: `term`, `time`, `beyond`, `estimate`, `se`, `lower`, `upper`, `subjects`,
            `band_lower`, `band_upper`, `effective_subjects`, `supported`, `reason`, `visits`. Its `attrs["note"]`
            accounts for the rows of the data.

        Examples
        --------
        >>> fit.survivors(2, [0, 1, 2])["subjects"].unique().tolist()
        [147]
        """
        return self._ask(
            "survivors", progress, beyond=beyond, times=time, level=level, profiles=profiles, others=others, scale=scale
        )

    def spread(self, time_to_event: Times, lived: Time | None = None) -> pd.DataFrame:
        """How much people differ round the mean curve, pooled as `before_event` is. It needs individual courses.

        Parameters
        ----------
        time_to_event : time, array of times or "all"
            Time before the event, s. With "all", the whole curve over the window.
        lived : time, optional
            Pool those with Tᵢ ≥ `lived`. By default the largest s asked for, or with "all" the fit's window.

        Returns
        -------
        pandas.DataFrame
            A row for each s: `time_to_event`, `between`, `within`. Both are standard deviations on the model's scale:
            of subjects' own smooth courses round the mean curve, and of their values round those courses.

        Examples
        --------
        >>> fit.spread([1, 0])["between"].round().tolist()
        [1.0, 1.0]
        """
        return self._ask("spread", times=time_to_event, lived=lived)

    def baseline(self, by: str | None = None) -> pd.DataFrame:
        """A paper's first table, of everyone with a visit: covariates, first response, follow-up and visits.

        Parameters
        ----------
        by : str, optional
            A covariate whose groups make the columns. By default they are those who had the event, and the censored.

        Returns
        -------
        pandas.DataFrame
            A row for each `characteristic` and `level`, and a column of text for each group, such as `event` and
            `censored`: n (%), or the median and quartiles. Where values are missing, a further row counts them.

        Examples
        --------
        >>> fit.baseline().iloc[0].tolist()
        ['Subjects', 'n', '300']
        """
        return self._ask("baseline", by=by)

    def attendance(self, level: float | None = None) -> pd.DataFrame:
        """Whether a subject's last value foretells the wait until the next visit, no next visit, or being censored.

        Each is for a last value one standard deviation higher, adjusted for time and the covariates. Dropout is never
        being measured again though there was time for it: longer than 95% of the waits after such a value. Censoring
        at the end of the study does not count.

        Parameters
        ----------
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.

        Returns
        -------
        pandas.DataFrame
            A row each for the ratio of the wait, the odds ratio of dropout and the hazard ratio of censoring: `check`,
            `estimate`, `lower`, `upper`, `p_value`, `subjects`. The last counts those who came again, dropped out or
            were censored. With fewer than ten, and over stays, the numbers are empty.

        Examples
        --------
        >>> fit.attendance().set_index("check").loc["wait", "estimate"].round(1).item()
        1.0
        """
        return self._ask("attendance", level=level)

    def censoring(
        self,
        lived: Time | None = None,
        *,
        level: float | None = None,
        profiles: Profiles = None,
        scale: Scale = "model",
        progress: Progress = silent,
        others: Others | None = None,
    ) -> pd.DataFrame:
        """The pooled curve with the censored subjects left out, and with their event times imputed.

        Both are the adaptive method's, whatever this fit's is. It needs what `censored="imputed"` needs, and takes as
        long, unless this fit has imputed already.

        Parameters
        ----------
        lived : time, optional
            The window before the event, which those who are pooled lived through. By default the fit's.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        profiles : dict or list of dict, optional
            Covariate values whose curves are wanted, in the place of the terms.
        scale : {"model", "response"}, default "model"
            The second undoes any transform.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        others : {"typical", "cohort"}, optional
            What the covariates that a profile leaves out take: their typical value, or each subject's own. By default
            the fit's.

        Returns
        -------
        pandas.DataFrame
            A row for each term, curve and s: `term`, `censored`, `time_to_event`, `lived`, `estimate`, `se`, `lower`,
            `upper`, `subjects`, `band_lower`, `band_upper`, `effective_subjects`, `supported`, `reason`, `left_out`.
            The second is "left_out" or "imputed". The last counts those whom the pool lacks, as in `before_event`.

        Examples
        --------
        >>> cohort = tvcm.simulate(200, seed=1)
        >>> both = tvcm.fit(cohort, "id", "time", "y", "end", status="died").censoring()
        >>> both["censored"].unique().tolist()
        ['left_out', 'imputed']
        """
        return self._ask("censoring", progress, lived=lived, level=level, profiles=profiles, others=others, scale=scale)

    def observed(
        self,
        T: Time | None = None,
        by: str | None = None,
        lived: Time | None = None,
        *,
        level: float | None = None,
        scale: Scale = "model",
    ) -> pd.DataFrame:
        """Raw means in bins, beside the model's mean of the same rows. No bin has fewer than five subjects.

        Parameters
        ----------
        T : time, optional
            Take the subjects whose event came near this time. With none, bins are by time to the event.
        by : str, optional
            A covariate with a few groups, each of which gets bins of its own.
        lived : time, optional
            With no `T`, take those with Tᵢ ≥ `lived`. By default everyone.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.

        Returns
        -------
        pandas.DataFrame
            A row for each bin: its group if there is one, then `time`, `time_to_event`, `subjects`, `observed`,
            `lower`, `upper`, `fitted`.

        Examples
        --------
        >>> bool(fit.observed(T=3, by="group")["subjects"].min() >= 5)
        True
        """
        return self._ask("observed", T=T, by=by, lived=lived, level=level, scale=scale)

    def predict(
        self, rows: Source, *, level: float | None = None, scale: Scale = "model", progress: Progress = silent
    ) -> pd.DataFrame:
        """The mean response for each row of a table. It is no forecast: each row says when the event comes.

        Parameters
        ----------
        rows : table or path
            With `time`, `time_to_event` and every covariate. It is read as the fit's own data were.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        scale : {"model", "response"}, default "model"
            After any transform or link, or in the response's own units.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.

        Returns
        -------
        pandas.DataFrame
            With the index of `rows`: `time`, `time_to_event`, `event_time`, `estimate`, `se`, `lower`, `upper`,
            `subjects`, `effective_subjects`, `supported`, `reason`.

        Examples
        --------
        >>> rows = visits.assign(time_to_event=visits["end"] - visits["time"]).head(3)
        >>> fit.predict(rows).index.tolist()
        [0, 1, 2]
        """
        return self._ask("predict", progress, rows=rows, level=level, scale=scale)

    def summary(
        self, *, time_to_event: Times | None = None, progress: Progress = silent, **display: Unpack[DisplayOptions]
    ) -> str:
        """Sentences to quote: the change before the event and how groups differ in it, the levels, and effects.

        All are of one window and one pool of subjects.

        Parameters
        ----------
        time_to_event : time or array of times, optional
            At which the levels are quoted, beside the window's two ends. By default two round times.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        **display
            `lived`, `level`, `profiles` and the labels of `tvcm.fit`, for this call alone.

        Returns
        -------
        str
            One finding to a line. Printing a fit gives them too.

        Examples
        --------
        >>> print(fit.summary(event_label="death"))
        Analysed 300 subjects whose death was observed, of 300, with 3,350 visits.
        ...
        """
        with watched(progress) as report:
            text, cautions = self._summary(display, time_to_event, report)
        warn(cautions)
        return text

    def _summary(
        self, display: Mapping[str, Any], times: Times | None = None, progress: Progress = silent
    ) -> tuple[str, list[str]]:
        shown = self._shown(display)
        answer = answers.named("summary")
        result = answer.ask(shown, {"lived": shown.display.lived, "times": times, "profiles": shown.profiles}, progress)
        assert answer.text
        return answer.text(shown, result), [one.text for one in shown.notes_of(result) if one.severity == "caution"]

    def contrast(
        self,
        first: tuple[Time, Time],
        second: tuple[Time, Time] | None = None,
        first_profile: Values | None = None,
        second_profile: Values | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """The estimate at one point minus that at another, for each term or between two profiles.

        Parameters
        ----------
        first : (time, time)
            A point: time since entry, and time before the event.
        second : (time, time), optional
            The point to subtract. By default the same.
        first_profile, second_profile : dict, optional
            Covariate values for each side. A side that is left out is the same as the other.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.

        Returns
        -------
        pandas.DataFrame
            On the model's scale: `term`, `estimate`, `se`, `lower`, `upper`, `p_value`, `effective_subjects`,
            `supported`.

        Examples
        --------
        >>> rise = fit.contrast((3, 0), (2, 1), {"group": 0})
        >>> bool(rise["lower"].iloc[0] > 0)
        True
        """
        return self._ask(
            "contrast", here=first, there=second, profiles=first_profile, versus=second_profile, level=level
        )

    def tests(self, *, progress: Progress = silent) -> pd.DataFrame:
        """Four tests of each term's shape.

        The null hypotheses are that the term is zero, is constant, does not depend on the time before the event, and
        does not depend on time since entry. For the paper's method the tests come from the corrected fit.

        Parameters
        ----------
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.

        Returns
        -------
        pandas.DataFrame
            A row for each term and hypothesis: `term`, `hypothesis`, `statistic`, `p_value`; where the departure is
            clearest, as `time`, `time_to_event`, and its size there, `difference`; and the number of `points` looked
            at.

        Examples
        --------
        >>> fit.tests()["hypothesis"].unique().tolist()
        ['zero', 'constant', 'no_event_dependence', 'no_time_dependence']
        """
        return self._ask("tests", progress)

    def coverage(
        self,
        time: Times | None = None,
        time_to_event: Times | None = None,
        level: float | None = None,
        *,
        progress: Progress = silent,
    ) -> pd.DataFrame:
        """How often the confidence intervals would hold if a detailed pilot fit were the truth.

        This is an estimate, not a guarantee: it cannot see what the pilot misses.

        Parameters
        ----------
        time, time_to_event : time or array of times, optional
            The points. By default those of `surface`.
        level : float, optional
            The confidence level. By default the fit's, which is 0.95 unless it was given another.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.

        Returns
        -------
        pandas.DataFrame
            A row for each term and point: `term`, `time`, `time_to_event`, `coverage`, `bias`, `se`,
            `effective_subjects`, `supported`.

        Examples
        --------
        >>> fit.coverage(1, 1)["coverage"].between(0.8, 1).tolist()
        [True, True]
        """
        points = None if time is None and time_to_event is None else (time, time_to_event)
        return self._ask("coverage", progress, points=points, level=level)
