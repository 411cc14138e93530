"""`Fit`: what the library's user holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from tvcm.analysis.results import Results
from tvcm.analysis.run import Analysis
from tvcm.api.arguments import (
    DisplayOptions,
    Path,
    warn,
    without_durations,
)
from tvcm.api.asking import Asking
from tvcm.api.plotting import Plotting
from tvcm.errors import TvcmError
from tvcm.report import page
from tvcm.report.spreadsheets import flow
from tvcm.report.words import remarks
from tvcm.request import saved
from tvcm.request.notes import Note, texts
from tvcm.request.smoothing import idle_settings
from tvcm.runtime import files
from tvcm.runtime.progress import Progress, silent


class Fit(Asking, Plotting):
    """A fitted model, made by `tvcm.fit`. Tables are long: ordered by term, then as the points were given.

    `profiles` replaces the terms with the mean response for given covariate values: {"trt": 1, "albumin": 3.5}, a list
    of such, or {"Treated": {...}, ...}. `scale` is "model" or "response"; on the latter, the column `measure` says what
    each number is. `level` is 0.95 unless the fit was given another. `display` takes `slices`, `level`, `profiles` and
    the labels of `tvcm.fit`. A time is a number in the unit of the fit or, if the fit has a unit, a duration.
    """

    @property
    def bandwidth(self) -> float | None:
        """The one in use. The adaptive method has none."""
        return self._results.kernel.bandwidth if self._results.kernel else None

    @property
    def cv(self) -> pd.DataFrame | None:
        """The cross-validation scores, or None if there was no search."""
        return self._results.cv()

    @property
    def terms(self) -> list[str]:
        return [term.name for term in self._results.model.terms]

    @property
    def binned(self) -> bool:
        """Whether the search or the residuals used the binned approximation."""
        return bool(self._results.kernel and self._results.kernel.binned)

    @property
    def degrees_of_freedom(self) -> pd.DataFrame | None:
        """How many each component of each term took. None for the kernel methods."""
        return self._results.freedom()

    @property
    def flow(self) -> pd.DataFrame:
        """Rows and subjects given, left out by reason, and analysed."""
        return flow(self._results.model.account)

    @property
    def notes(self) -> list[str]:
        """How the data were read and the fit was made."""
        return texts(remarks.notes(self._results))

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    def refit(self, *, progress: Progress = silent, **smoothing: Any) -> "Fit":
        """The same cohort with other smoothing settings. A search that was already made is not repeated."""
        asked = self._request.changed(without_durations(smoothing, self._unit))
        if asked.data != self._request.data:
            raise TvcmError("A refit changes the smoothing only. For other columns or covariates, call tvcm.fit.")
        results = Results.of(self._results.model, asked.smoothing, progress)
        return announced(replace(self._analysis, request=asked, results=results, warnings=()), smoothing)

    def save_report(self, path: Path, **display: Unpack[DisplayOptions]) -> None:
        """One HTML file that opens offline. It holds no patient rows and no ids."""
        files.write(path, page.report(self._gallery(display), self._analysis.checksums, self._analysis.warnings))

    def save_spec(self, path: Path, **display: Unpack[DisplayOptions]) -> None:
        """The settings and the data's checksum, as JSON, for `fit_from_spec`, the command line and the dashboard."""
        request = replace(self._request, display=self._gallery(display).display)
        files.write(path, saved.dump(request, self._analysis.checksums))

    def __repr__(self) -> str:
        account = remarks.account_lines(self._results, self._warnings)
        return "\n".join([remarks.title(self._results), self.summary(), "", *account])

    def _repr_html_(self) -> str:
        return page.summary(self._gallery({}), self._warnings)


def announced(analysis: Analysis, given: Mapping[str, object]) -> Fit:
    """`given` holds the arguments of this call."""
    smoothing, named = analysis.request.smoothing, [name for name, value in given.items() if value is not None]
    idle = [] if smoothing.has_bandwidth else idle_settings(smoothing, named)
    notes = [Note("no_effect", f"The argument {name} has no effect, because {why}.") for name, why in idle]
    fitted = Fit(replace(analysis, warnings=(*analysis.warnings, *notes)))
    warn(fitted.warnings)
    return fitted
