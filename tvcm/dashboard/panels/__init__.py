"""A module for each tab, with its `layout` and its `register` of callbacks."""

from tvcm.dashboard.panels import coverage, diagnostics, export, presentation, questions, surface, trajectories

PANELS = {
    "trajectories": trajectories,
    "surface": surface,
    "coverage": coverage,
    "questions": questions,
    "diagnostics": diagnostics,
    "export": export,
    "presentation": presentation,
}
