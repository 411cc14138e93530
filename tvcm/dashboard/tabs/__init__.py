"""A module for each tab, with its `layout` and its `register` of callbacks."""

from tvcm.dashboard.tabs import coverage, diagnostics, export, presentation, questions, surface, trajectories

TABS = {
    "trajectories": trajectories,
    "surface": surface,
    "coverage": coverage,
    "questions": questions,
    "diagnostics": diagnostics,
    "export": export,
    "presentation": presentation,
}
