"""`Fit`: what the library's user holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.run import Analysis
from tvcm.api.arguments import (
    DisplayOptions,
    Path,
    warn,
    without_durations,
)
from tvcm.api.figures import FitFigures
from tvcm.api.tables import FitTables
from tvcm.errors import TvcmError
from tvcm.report import page
from tvcm.report.words import account
from tvcm.request import saved
from tvcm.request.notes import Note, texts
from tvcm.request.smoothing import idle_settings
from tvcm.runtime import files
from tvcm.runtime.progress import Progress, silent, watched


class Fit(FitTables, FitFigures):
    """A fitted model, made by `tvcm.fit`. Here t is time since entry, T the event's time, and s = T − t.

    A **time** is a number in the unit of the fit. If the fit has a unit, it may be a duration: a `timedelta` of Python,
    NumPy, pandas, polars or Arrow, or text such as "6 months".

    A **profile** gives covariate values, such as `{"trt": 1, "albumin": 3.5}`. `profiles` is one, a list of them, or
    named ones as `{"Treated": {...}}`. A covariate that is left out takes its median or its reference level. A number
    may be in single precision, and a labelled value is matched by its code or its label. With `profiles="cohort"` the
    curve is the mean over subjects, each with their own covariates: over the pool, or else over all who were analysed.
    For a second clock, a profile gives the time at which its event came, in the unit of the fit, or None, which is also
    what it takes when it is left out.

    **Tables** are ordered by `term`, then as the points were given. Terms are named as `Intercept`, `albumin`, `sex[m]`
    and `a:b`. `estimate` and its standard error `se` are NaN where there is none. `lower` and `upper` are the pointwise
    confidence interval, and `band_lower` and `band_upper` the simultaneous confidence band. On the response's scale,
    `measure` says what each number is: a mean, a geometric mean, a probability, a difference, a ratio and so on.

    **Quote only rows that are `supported`**, as figures do. `reason` says why a row is not. `subjects` counts those
    with a visit nearby, and `effective_subjects` how many the estimate rests on. In a pooled table `subjects` counts
    the pool, and `left_out` those whose Tᵢ cannot be estimated. `degree` is that of the local polynomial: 0 for the
    paper's method and 2 for the others, or less where the corrected one fell back.

    The **window** is the time before the event that summaries, reports and figures cover: the setting `lived`, or by
    default a round time that half of the subjects lived through. Answers about the same groups over the same window
    pool the same subjects.

    The examples of the methods use the synthetic cohort and the fit below.

    Examples
    --------
    >>> import tvcm
    >>> visits = tvcm.simulate(300, seed=1, design="clinic")
    >>> model = {"status": "died", "covariates": ["group"], "recorded_unit": "years"}
    >>> fit = tvcm.fit(visits, "id", "time", "y", "end", **model, method="adaptive")
    """

    @property
    def bandwidth(self) -> float | None:
        """The kernel's bandwidth.

        Returns
        -------
        float or None
            In the unit of the fit, after any undersmoothing. The adaptive method has none.

        Examples
        --------
        >>> fit.refit(method="paper", bandwidth=0.5).bandwidth
        0.5
        """
        return self._fitted.bandwidth

    @property
    def cv(self) -> pd.DataFrame | None:
        """The cross-validation scores.

        Returns
        -------
        pandas.DataFrame or None
            `bandwidth`, `score`; lower is better. None if there was no search.

        Examples
        --------
        >>> fit.refit(method="paper", grid=[0.2, 0.4, 0.8]).cv["bandwidth"].tolist()
        [0.2, 0.4, 0.8]
        """
        return self._ask("cv") if self._fitted.search else None

    @property
    def terms(self) -> list[str]:
        """The names of the coefficients.

        Returns
        -------
        list of str
            In the order of every table.

        Examples
        --------
        >>> fit.terms
        ['Intercept', 'group']
        """
        return [term.name for term in self._fitted.cohort.terms]

    @property
    def binned(self) -> bool:
        """Whether the search or the residuals used the binned approximation.

        Returns
        -------
        bool
            Only large kernel fits do, and `exact=True` forbids it.

        Examples
        --------
        >>> fit.binned
        False
        """
        return self._fitted.estimator.binned

    @property
    def degrees_of_freedom(self) -> pd.DataFrame | None:
        """The effective degrees of freedom (edf) of an adaptive fit.

        Returns
        -------
        pandas.DataFrame or None
            `term`, `component`, `degrees_of_freedom`. None for the kernel methods.

        Examples
        --------
        >>> edf = fit.degrees_of_freedom.groupby("term")["degrees_of_freedom"].sum()
        >>> bool(edf["Intercept"] > 3)
        True
        """
        return None if self.bandwidth else self._ask("freedom")

    @property
    def flow(self) -> pd.DataFrame:
        """Rows and subjects given, left out by reason, and analysed.

        Returns
        -------
        pandas.DataFrame
            `step`, `rows`, `subjects`.

        Examples
        --------
        >>> fit.flow.values.tolist()
        [['Given', 3350, 300], ['Analysed', 3350, 300]]
        """
        return self._ask("flow")

    @property
    def notes(self) -> list[str]:
        """How the data were read and the fit was made.

        Returns
        -------
        list of str
            One fact each.

        Examples
        --------
        >>> print(fit.notes[0])
        In "died", "1" means the event (300 subjects)...
        """
        return texts(account.notes(self._fitted))

    @property
    def warnings(self) -> list[str]:
        """What deserves a look before the results are quoted.

        Returns
        -------
        list of str
            Each was also given as a `TvcmWarning`.

        Examples
        --------
        >>> fit.refit(folds=3).warnings[0]
        'The argument folds has no effect, because the adaptive method has no bandwidth.'
        """
        return list(self._warnings)

    def refit(self, *, progress: Progress = silent, **smoothing: Any) -> "Fit":
        """The same cohort with other smoothing. A search that was already made is not repeated.

        Parameters
        ----------
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        **smoothing
            The arguments of `tvcm.fit` from `method` to `exact`.

        Returns
        -------
        Fit
            A new one. This one is unchanged.

        Examples
        --------
        >>> fit.refit(method="corrected", bandwidth=1).bandwidth
        1.0
        """
        asked = self._request.changed(without_durations(smoothing, self._unit))
        if asked.data != self._request.data:
            raise TvcmError("A refit changes the smoothing only. For other columns or covariates, call tvcm.fit.")
        with watched(progress) as report:
            fitted = FittedModel.of(self._fitted.cohort, asked.smoothing, report)
            return fit_with_warnings(replace(self._analysis, request=asked, fitted=fitted, warnings=()), smoothing)

    def save_report(self, path: Path, *, progress: Progress = silent, **display: Unpack[DisplayOptions]) -> None:
        """Write the findings, figures, checks and methods as one HTML file that opens offline.

        It holds no patient rows and no ids.

        Parameters
        ----------
        path : path
            Of the file.
        progress : callable, optional
            Called with the fraction done and the stage. It may raise to stop the work.
        **display
            `T` and the display settings of `tvcm.fit`, such as `level`, `profiles` and `event_label`, for this call
            alone.

        Examples
        --------
        >>> fit.save_report("report.html", event_label="death")
        """
        with watched(progress) as report:
            content = page.report(self._shown(display), self._analysis.checksums, self._analysis.warnings, report)
        files.write(path, content)

    def save_spec(self, path: Path, **display: Unpack[DisplayOptions]) -> None:
        """Write the settings and the data's checksum as JSON, for `fit_from_spec`, the command line and the dashboard.

        Parameters
        ----------
        path : path
            Of the file.
        **display
            `T` and the display settings of `tvcm.fit`, such as `level`, `profiles` and `event_label`, for this call
            alone.

        Examples
        --------
        >>> fit.save_spec("settings.json", T=[2, 4])
        """
        request = replace(self._request, display=self._shown(display).display)
        files.write(path, saved.dump(request, self._analysis.checksums))

    def __repr__(self) -> str:
        summary, _ = self._summary({})
        return "\n".join([account.title(self._fitted), summary, "", *account.lines(self._fitted, self._warnings)])

    def _repr_html_(self) -> str:
        return page.summary(self._shown(), self._warnings)


def fit_with_warnings(analysis: Analysis, given: Mapping[str, object]) -> Fit:
    """`given` holds the arguments of this call."""
    idle = idle_settings(analysis.request.smoothing, [name for name, value in given.items() if value is not None])
    notes = [Note("no_effect", f"The argument {name} has no effect, because {why}.") for name, why in idle]
    fit = Fit(replace(analysis, warnings=(*analysis.warnings, *notes)))
    warn(fit.warnings)
    return fit
