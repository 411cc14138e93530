"""Self-contained HTML: the report of a fit, the figures of a study, and a notebook's summary."""

import base64
import datetime
import hashlib
import json
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from importlib import metadata
from statistics import NormalDist

from tvcm.errors import TvcmError
from tvcm.report import answers, exports
from tvcm.report.answers.answer import Answer, Arguments, Place, Reading
from tvcm.report.figures.coverage import study_heatmaps, study_slices
from tvcm.report.figures.style import Figure, graph_config, stamped
from tvcm.report.presentation import Presentation
from tvcm.report.words import account, methods
from tvcm.request.display import Display
from tvcm.request.notes import Note, texts
from tvcm.request.request import Request
from tvcm.request.smoothing import idle_settings
from tvcm.runtime.files import VERSION, shipped
from tvcm.runtime.progress import Progress, part, silent
from tvcm.simulation.study import Tally
from tvcm.text import count as counted

_WIDTH = 940  # pixels; the print style scales it to the paper
_NO_WARNING = "None brought a warning: the fit follows the observed means, and no single subject decides a curve."
_DRAW = (
    'for (const holder of document.querySelectorAll("[data-figure]")) '
    "Plotly.newPlot(holder, JSON.parse(holder.dataset.figure));"
)


@dataclass(frozen=True)
class Beside:
    """Another fit of the same data."""

    shown: Presentation
    title: str
    shares_axes: bool


def _tag(name: str, words: str, style: str = "") -> str:
    return f"<{name}{f' class={style}' if style else ''}>{escape(words)}</{name}>"


def _list(items: Iterable[str], style: str = "") -> str:
    return "<ul>" + "".join(_tag("li", item, style) for item in items) + "</ul>"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return _tag("td", f"{value:,}", "number") if isinstance(value, int) else _tag("td", str(value))

    body = "".join("<tr>" + "".join(map(cell, row)) + "</tr>" for row in rows)
    return f"<table><thead><tr>{''.join(_tag('th', name) for name in header)}</tr></thead><tbody>{body}</tbody></table>"


def _searched_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    box = f"<label>Search the {len(rows):,} rows <input type=search></label>"
    parts = f"{box}{_table(header, [])}<p class=small role=status></p>"
    return f'<div class=searched data-rows="{escape(json.dumps(rows))}">{parts}</div>'


def _figure(figure: Figure) -> str:
    drawn = {"data": figure["data"], "layout": {**figure["layout"], "width": _WIDTH}, "config": graph_config()}
    encoded = escape(json.dumps(drawn, separators=(",", ":")), quote=False).replace("'", "&#39;")
    return f"<figure><div data-figure='{encoded}'></div></figure>"


def _document(title: str, parts: Iterable[str]) -> str:
    from plotly.offline import get_plotlyjs

    search = (shipped("assets") / "search.js").read_text(encoding="utf-8")
    scripts = [get_plotlyjs().replace("\r\n", "\n"), _DRAW, search]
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


def _flow(shown: Presentation) -> str:
    return _table(("Step", "Rows", "Subjects"), shown.ask("flow").table.to_dict("split")["data"])


def summary(shown: Presentation, warnings: Sequence[str]) -> str:
    lines = _list(account.lines(shown.fitted, warnings, with_flow=False))
    found = _Writer(shown).written(answers.named("summary").read(shown, {}))
    return f"<div>{_tag('b', account.title(shown.fitted))}{found}{lines}{_flow(shown)}</div>"


@dataclass
class _Writer:
    """Of one fit's sections. A remark, such as who is left out of the pool, is made the first time that it applies."""

    shown: Presentation
    choices: Mapping[str, Arguments] = field(default_factory=dict)  # by answer
    remarks: set[str] = field(default_factory=set)

    def written(self, reading: Reading) -> str:
        words = reading.words
        cautions = [note.text for note in reading.notes if note.severity == "caution"]
        remarks = [note.text for note in reading.notes if note.text not in (*cautions, *self.remarks)]
        self.remarks.update(remarks)
        parts = [
            *(_tag("p", sentence) for sentence in words.lead),
            *(_tag("p", text, "warning") for text in cautions),
            _figure(reading.figure) if reading.figure else "",
            (_searched_table if words.is_searched else _table)(words.header, words.rows) if words.rows else "",
            _list(words.points) if words.points else "",
            *(_tag("p", text, "small") for text in (*remarks, *words.notes)),
        ]
        return "".join(parts)

    def section(self, answer: Answer, progress: Progress = silent) -> str:
        heading = _tag("h3", answer.question.replace("the event", self.shown.names.the_event))
        try:
            reading = answer.read(self.shown, self.choices.get(answer.quantity, {}), progress)
        except TvcmError as error:
            return heading + _not_answered(error)
        return heading + self.written(replace(reading, figure=reading.figure and self.shown.stamped(reading.figure)))

    def sections(self, place: Place, progress: Progress) -> list[str]:
        shown = self.shown
        wanted = [a for a in answers.listed() if a.place == place and a.is_wanted(shown.display) and a.is_for(shown)]
        shares = [part(progress, k / len(wanted), (k + 1) / len(wanted)) for k in range(len(wanted))]
        return [self.section(answer, share) for answer, share in zip(wanted, shares, strict=True)]

    def figures(self, progress: Progress) -> list[str]:
        names = self.shown.names
        titles = {
            "groups": f"The course of {names.response}",
            "terms": "Each term over time",
            "survivors" if self.shown.look.survivors else "before_event": f"Before {names.the_event}",
            "surface": "Each term over both times",
        }
        parts = []
        for k, (name, title) in enumerate(titles.items()):
            parts += [_tag("h3", title), self._figure(name, part(progress, k / len(titles), (k + 1) / len(titles)))]
        return parts

    def _figure(self, name: str, progress: Progress) -> str:
        try:
            return self.written(exports.reading(self.shown, name, progress=progress))
        except TvcmError as error:
            if name != "survivors":
                return _not_answered(error)
            setting = f" (see the setting {error.option})" if error.option else ""  # its text may name a subject
            return self._figure("before_event", progress) + _tag("p", f"The controls could not be fitted{setting}.")


def _not_answered(error: TvcmError) -> str:
    # An error that passes another on comes from reading rows again, and may name a subject.
    is_passed_on = isinstance(error.__context__, TvcmError)
    reason = "The data that it needs could not be fitted." if is_passed_on else error.text
    return _tag("p", f"Not answered. {reason}", "skipped")


def _other_fit(shown: Presentation, beside: Beside, choices: Mapping[str, Arguments], progress: Progress) -> list[str]:
    other = replace(beside.shown, is_shared=True)
    parts = [
        _tag("h2", f"{beside.title}, beside it"),
        _tag("p", methods.paragraph(other.fitted, other.names, other.display.level)),
        _list(texts(other.warnings()), "warning"),
    ]
    if beside.shares_axes:
        both = exports.figure(shown.looking(other_fit=other.fitted, group_scale="response"), "groups")
        dashed = f"Dashed, without confidence intervals: {beside.title.lower()}."
        parts += [_tag("h3", "The two fits"), _figure(both), _tag("p", dashed, "small")]
    return [*parts, *_Writer(other, choices if beside.shares_axes else {}).sections("findings", progress)]


def report(
    shown: Presentation,
    checksums: Mapping[str, str],
    more_warnings: Sequence[Note] = (),
    progress: Progress = silent,
    beside: Beside | None = None,
    choices: Mapping[str, Arguments] | None = None,
) -> str:
    """`more_warnings` are those about the request, and `choices` the answers' arguments on the user's screen. Nothing
    confidential is written.
    """
    shown = replace(shown, is_shared=True)
    fitted = shown.fitted
    names = shown.names
    writer = _Writer(shown, choices or {})
    own = part(progress, 0, 0.6) if beside else progress
    warnings = texts([*more_warnings, *shown.warnings()])
    alert = f"This fit has {counted(len(warnings), 'warning')}. Read the checks below before you quote it."
    parts = [
        _tag("p", shown.stamp, "stamp"),
        _tag("h2", "Findings"),
        _tag("p", alert, "warning") if warnings else "",
        *writer.sections("findings", part(own, 0, 0.55)),
        _tag("h2", "Figures"),
        *writer.figures(part(own, 0.55, 0.75)),
        _tag("h2", "Who was analysed"),
        _flow(shown),
        _list(fitted.cohort.account.notes),
        _tag("h2", "Checks"),
        _list(warnings, "warning") if warnings else _tag("p", _NO_WARNING),
        *writer.sections("checks", part(own, 0.75, 1)),
        _tag("h2", "Methods"),
        _tag("p", methods.paragraph(fitted, names, shown.display.level)),
        _list(note.text for note in methods.notes(fitted, names) if note.kind != "binning"),
        _tag("p", methods.citations(fitted)),
        *_provenance(shown, checksums),
        *(_other_fit(shown, beside, writer.choices, part(progress, 0.6, 1)) if beside else []),
    ]
    return _document(f"{names.response} by {names.clock} and time before {names.the_event}", parts)


def _provenance(shown: Presentation, checksums: Mapping[str, str]) -> list[str]:
    fitted = shown.fitted
    display = Display(lived=shown.window, level=shown.display.level, compare_with=shown.display.compare_with)
    options = Request(fitted.cohort.data, fitted.smoothing, display).options()
    unused = [name for name, _ in idle_settings(fitted.smoothing, options)]
    chosen = [
        (name, json.dumps(value, ensure_ascii=False))
        for name, value in options.items()
        if value not in (None, [], "") and name not in unused
    ]
    chosen += [(f"checksum of {table.replace('_', ' ')}", checksum) for table, checksum in checksums.items()]
    libraries = (f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "pandas", "numba", "plotly"))
    versions = ", ".join([f"tvcm {VERSION}", f"Python {platform.python_version()}", *libraries])
    return [_tag("h3", "Settings"), _table(("Setting", "Value"), chosen), _tag("p", versions)]


def study_figures(tally: Tally) -> tuple[Figure, Figure]:
    """The paper's Figures 1 and 2."""
    table, study = tally.table(), tally.study
    z = NormalDist().inv_cdf((1 + study.level) / 2)
    return study_slices(table, study.smoothing.method, z, study.scheme.slices), study_heatmaps(
        {"": table}, [study.level]
    )


def study_report(tally: Tally) -> str:
    stamp = f"Data: synthetic. tvcm, {datetime.date.today().isoformat()}."
    slices, heatmaps = (stamped(figure, stamp) for figure in study_figures(tally))
    parts = [_tag("p", account.study_sentence(tally)), _tag("h3", "Estimates against the truth"), _figure(slices)]
    return _document("A coverage study on synthetic data", [*parts, _tag("h3", "Coverage"), _figure(heatmaps)])
