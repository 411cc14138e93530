"""A module for each tab, with its `layout` and its `register` of callbacks."""

from tvcm.dashboard.tabs import (
    before_event,
    coverage,
    data,
    diagnostics,
    export,
    presentation,
    questions,
    surface,
    trajectories,
)

# In the order of a clinician's questions. The name is also the tab's address.
TABS = {
    "data": data,
    "trajectories": trajectories,
    "before-event": before_event,
    "questions": questions,
    "surface": surface,
    "coverage": coverage,
    "diagnostics": diagnostics,
    "export": export,
    "presentation": presentation,
}
WITHOUT_A_FIT = ("data", "coverage")
