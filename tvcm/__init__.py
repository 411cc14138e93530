"""Regression on time since entry and time left before a terminal event."""

from tvcm.analysis import Fit, fit, fit_from_spec
from tvcm.errors import TvcmError, TvcmWarning
from tvcm.files import VERSION as __version__
from tvcm.simulation.design import Design, simulate
from tvcm.simulation.study import coverage_study

__all__ = [
    "Design",
    "Fit",
    "TvcmError",
    "TvcmWarning",
    "__version__",
    "coverage_study",
    "fit",
    "fit_from_spec",
    "simulate",
]
