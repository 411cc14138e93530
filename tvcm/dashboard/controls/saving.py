"""The Save menu of a figure or a table. assets/saving.js fetches the files, and copies tables."""

from collections.abc import Mapping
from urllib.parse import urlencode

import dash_mantine_components as dmc
from dash import html

from tvcm.dashboard.controls import widgets
from tvcm.dashboard.controls.widgets import Component
from tvcm.dashboard.state.workspaces import current, store
from tvcm.report import exports


def link(label: str, file: str, **query: object) -> Component:
    """To a file of the results that are drawn now."""
    query = {"result": current().versions["result"], **query, **({"excel": 1} if file.endswith(".csv") else {})}
    address = f"{store().config.prefix}download/{file}?{urlencode(query)}"
    return html.A(label, href=address, download=f"tvcm-{file}", className="link")


def menu(figures: Mapping[str, str], files: Mapping[str, str], copies: bool = False, **query: object) -> Component:
    """Each figure and each file has its label. With `copies`, the tables of the same section can be copied."""
    parts = []
    for name, label in figures.items():
        links = [link(kind.upper(), f"{name}.{kind}") for kind in reversed(exports.FORMATS)]
        parts += [html.B(label), widgets.toolbar(*links)]
    if figures:
        look = {"size": "xs", "hideControls": True, "w": 104}
        parts += [
            widgets.toolbar(
                dmc.NumberInput(label="Width (mm)", value=170, **look, **{"data-query": "width"}),
                dmc.NumberInput(label="Height (mm)", placeholder="To suit", **look, **{"data-query": "height"}),
            ),
            widgets.note("A journal's page is about 170 mm wide, and a column 85. For a slide, try 200 by 110."),
            widgets.toolbar(widgets.button("Change the names in it…", {"names": f"saving {next(iter(figures))}"})),
        ]
    if files or copies:
        copy = html.Button("Copy for Word or Excel", className="link copy")
        links = [link(label, file, **query) for file, label in files.items()]
        parts += [html.B("The numbers"), widgets.toolbar(*[copy] * copies, *links)]
    return widgets.menu("Save", *parts, kind="save")
