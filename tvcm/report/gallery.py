"""The standard figures of one fit, as the library, the report and the dashboard all draw them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from tvcm.analysis.results import Results
from tvcm.inference.curves import Curves, default_profiles
from tvcm.report.figures.coverage import own_coverage_figure
from tvcm.report.figures.diagnostics import search_figure
from tvcm.report.figures.style import Figure
from tvcm.report.figures.surfaces import SurfaceMeasure, surface_figure
from tvcm.report.figures.trajectories import SliceView, slices_figure
from tvcm.report.words.names import Names
from tvcm.request.display import Display
from tvcm.request.profiles import Profile


@dataclass(frozen=True)
class Gallery:
    results: Results
    display: Display

    @cached_property
    def names(self) -> Names:
        return Names.of(self.results, self.display)

    @property
    def event_times(self) -> tuple[float, ...]:
        return self.display.slices or self.results.model.default_slices()

    @property
    def profiles(self) -> tuple[Profile, ...]:
        return self.display.profiles or default_profiles(self.results.model.covariates)

    def curves(self, by_profile: bool = False) -> Curves:
        return self.results.model.curves(self.profiles if by_profile else ())

    def slice_table(self, by_profile: bool = False) -> pd.DataFrame:
        return self.results.slices(self.event_times, self.curves(by_profile), self.display.level)

    def slices(self, by_profile: bool = False, beside: Sequence[Results] = (), **view: Any) -> Figure:
        """`beside` holds the other method's results, to draw them too."""
        fits = (self.results, *beside)
        tables = {fit.smoothing.method: Gallery(fit, self.display).slice_table(by_profile) for fit in fits}
        return slices_figure(tables, self.names, SliceView(self.display.level, by_profile, **view))

    def surface_table(self) -> pd.DataFrame:
        return self.results.surface(self.curves(), self.display.level)

    def surface(self, shown: SurfaceMeasure = "estimate") -> Figure:
        return surface_figure(self.surface_table(), self.names, self.display.level, shown)

    def coverage_table(self) -> pd.DataFrame:
        return self.results.coverage(None, self.display.level)

    def coverage(self) -> Figure:
        return own_coverage_figure(self.coverage_table(), self.names, self.display.level)

    def search(self) -> Figure:
        return search_figure(self.results, self.names)
