"""The help for each view. It is assets/help.md, where a section is headed by its tab, or its tab and question."""

import functools
import re
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, Input, Output, dcc

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component
from tvcm.runtime.files import shipped


@functools.cache
def sections() -> dict[str, str]:
    _, *parts = re.split(r"^<!-- (\S+) -->\n", (shipped("assets") / "help.md").read_text(encoding="utf-8"), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def layout() -> Component:
    look = {"position": "right", "size": 480, "overlayProps": {"backgroundOpacity": 0.1}}
    return dmc.Drawer(id="help", title="Help", closeButtonProps={"aria-label": "Close"}, **look)


def register(app: dash.Dash) -> None:
    @app.callback(
        Output("help", "children"),
        Output("help", "opened"),
        Input({"help": ALL}, "n_clicks"),
        prevent_initial_call=True,
    )
    def show(_: Any) -> tuple[Component, bool]:
        topic = widgets.clicked()["help"]
        wanted = dict.fromkeys((topic, topic.partition("/")[0], "all"))
        return dcc.Markdown("\n".join(sections().get(name, "") for name in wanted), className="help"), True
