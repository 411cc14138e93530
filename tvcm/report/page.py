"""Self-contained HTML: the report of a fit, the figures of a study, and a notebook's summary."""

import base64
import hashlib
import json
import platform
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import metadata

from scipy import special

from tvcm.analysis.results import Results
from tvcm.inference.curves import complete, describe
from tvcm.report.figures.coverage import study_heatmaps, study_slices
from tvcm.report.figures.style import Figure, graph_config
from tvcm.report.gallery import Gallery
from tvcm.report.spreadsheets import flow
from tvcm.report.words import methods, remarks, sentences
from tvcm.request.display import Display
from tvcm.request.notes import texts
from tvcm.request.request import Request
from tvcm.runtime.files import VERSION, shipped
from tvcm.simulation.study import Tally

_WIDTH = 940  # pixels; the print style scales it to the paper
_DRAW = (
    'for (const holder of document.querySelectorAll("[data-figure]")) '
    "Plotly.newPlot(holder, JSON.parse(holder.dataset.figure));"
)


def _tag(name: str, words: str, style: str = "") -> str:
    return f"<{name}{f' class={style}' if style else ''}>{escape(words)}</{name}>"


def _list(items: Iterable[str], style: str = "") -> str:
    return "<ul>" + "".join(_tag("li", item, style) for item in items) + "</ul>"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return _tag("td", f"{value:,}", "number") if isinstance(value, int) else _tag("td", str(value))

    body = "".join("<tr>" + "".join(map(cell, row)) + "</tr>" for row in rows)
    return f"<table><thead><tr>{''.join(_tag('th', name) for name in header)}</tr></thead><tbody>{body}</tbody></table>"


def _figure(title: str, figure: Figure, *captions: str | None) -> str:
    drawn = {"data": figure["data"], "layout": {**figure["layout"], "width": _WIDTH}, "config": graph_config()}
    encoded = escape(json.dumps(drawn, separators=(",", ":")), quote=False).replace("'", "&#39;")
    holder = f"<div data-figure='{encoded}'></div>"
    return f"<figure>{_tag('h2', title)}{holder}{_tag('figcaption', ' '.join(filter(None, captions)))}</figure>"


def _document(title: str, parts: Iterable[str]) -> str:
    from plotly.offline import get_plotlyjs

    scripts = [get_plotlyjs().replace("\r\n", "\n"), _DRAW]
    allowed = " ".join(f"'sha256-{base64.b64encode(hashlib.sha256(s.encode()).digest()).decode()}'" for s in scripts)
    policy = f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data: blob:"
    sheet = (shipped("assets") / "report.css").read_text(encoding="utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}"><link rel="icon" href="data:,">'
        f"{_tag('title', title)}<style>{sheet}</style></head>\n<body>{_tag('h1', title)}\n"
        + "\n".join([*parts, *(f"<script>{script}</script>" for script in scripts)])
        + "</body></html>\n"
    )


def _flow(results: Results) -> str:
    return _table(("Step", "Rows", "Subjects"), flow(results.model.account).to_dict("split")["data"])


def summary(results: Results, warnings: Sequence[str]) -> str:
    title, *lines = remarks.summary(results, warnings, with_flow=False)
    return f"<div>{_tag('b', title)}{_list(lines)}{_flow(results)}</div>"


def report(gallery: Gallery, checksums: Mapping[str, str], warnings: Sequence[str]) -> str:
    results, names, level = gallery.results, gallery.names, gallery.display.level
    model, table = results.model, gallery.slice_table()
    parts = [
        _tag("p", remarks.meaning(names)),
        _list([*warnings, *remarks.cautions(table, gallery.curves(True), results)], "warning"),
    ]
    parts += [_tag("h2", "Who was analysed"), _flow(results), _list(texts(remarks.notes(results)))]

    groups = zip(gallery.curves(True).names, gallery.profiles, strict=True)
    defined = [f"{name}: {describe(complete(model.covariates, p))}." for name, p in groups if p.name]
    gaps = remarks.gaps(gallery.slice_table(True), names)
    parts += [
        _figure(f"The course of {names.response}", gallery.slices(by_profile=True), *defined, *gaps),
        _figure("Each term over time", gallery.slices(), methods.sentence(results), *remarks.gaps(table, names)),
        _figure("Each term over both times", gallery.surface(), *remarks.gaps(gallery.surface_table(), names)),
        _figure(
            "How often the intervals hold",
            gallery.coverage(),
            remarks.PILOT_CAVEAT,
            remarks.doubt(gallery.coverage_table(), level, names),
        ),
    ]
    if results.search:
        parts.append(_figure("Choice of bandwidth", gallery.search()))

    findings = [(names.terms[row.term], sentences.finding(row, names, level)) for row in results.tests().itertuples()]
    parts += [_tag("h2", "Tests"), _tag("p", remarks.tests_caveat(results)), _table(("Term", "Finding"), findings)]
    parts += [_tag("h2", "Methods"), _tag("p", methods.paragraph(results, names, level))]
    parts.append(_tag("p", methods.CITATION))

    options = Request(model.data, results.smoothing, Display(level=level)).options()
    chosen = [
        (name, json.dumps(value, ensure_ascii=False)) for name, value in options.items() if value not in (None, [], "")
    ]
    chosen += [(f"checksum of {table.replace('_', ' ')}", checksum) for table, checksum in checksums.items()]
    libraries = (f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "pandas", "numba", "plotly"))
    parts += [_tag("h2", "Settings"), _table(("Setting", "Value"), chosen), _tag("h2", "Versions")]
    parts.append(_tag("p", ", ".join([f"tvcm {VERSION}", f"Python {platform.python_version()}", *libraries])))
    return _document(f"{names.response} by time since entry and time before {names.the_event}", parts)


def study_figures(tally: Tally) -> tuple[Figure, Figure]:
    """The paper's Figures 1 and 2."""
    table, study = tally.table(), tally.study
    z = float(special.ndtri((1 + study.level) / 2))
    return study_slices(table, study.smoothing.method, z, study.scheme.slices), study_heatmaps(
        {"": table}, [study.level]
    )


def study_report(tally: Tally) -> str:
    slices, heatmaps = study_figures(tally)
    parts = [_tag("p", remarks.study_sentence(tally)), _figure("Estimates against the truth", slices)]
    return _document("A coverage study on synthetic data", [*parts, _figure("Coverage", heatmaps)])
