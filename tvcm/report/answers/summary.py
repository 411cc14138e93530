"""Sentences to quote: who was analysed, the change before the event, the levels, and each effect."""

from dataclasses import replace

import pandas as pd

from tvcm.report.answers.answer import Answer, Asked, Words
from tvcm.report.answers.arguments import (
    LEVEL,
    PROFILES,
    TIMES,
)
from tvcm.report.words import findings, remarks


def _findings(asked: Asked) -> findings.Findings:
    times = [] if asked["times"] is None else [*asked["times"].tolist(), 0.0]
    gallery = replace(
        asked.gallery, display=replace(asked.gallery.display, profiles=asked["profiles"] or asked.gallery.profiles)
    )
    return gallery.findings(times, asked.progress)


def compute(asked: Asked) -> str:
    return "\n".join(_findings(asked).lines(asked.names))


def words(asked: Asked, levels: pd.DataFrame) -> Words:
    found = _findings(asked)
    return Words(
        [found.who, *found.changes, found.heading],
        *found.table(asked.names),
        points=found.effects,
        notes=[*remarks.left_out(levels, asked.names), found.caveat],
    )


ANSWER = Answer(
    "In short",
    (replace(TIMES, label="Times before the event", help="At which the levels are quoted."), PROFILES, LEVEL),
    compute,
    words,
    place="findings",
    on_page=lambda asked: _findings(asked).levels,
)
