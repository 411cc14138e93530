"""The answers, as sentences and small tables."""

import dash

from tvcm.dashboard.controls import cards, comparison, widgets
from tvcm.dashboard.controls.widgets import Component
from tvcm.dashboard.state.workspace import Workspace


def layout(workspace: Workspace) -> list[Component]:
    shown = workspace.fitted()
    return [
        widgets.heading("How large is it, and does it differ between groups?"),
        *cards.layout(shown, "findings"),
        comparison.layout(shown),
        widgets.heading("Checks"),
        *cards.layout(shown, "checks"),
    ]


def register(app: dash.Dash) -> None:
    cards.register(app)
    comparison.register(app)
