"""The mean for each row of a table of times and covariates."""

from dataclasses import replace

import pandas as pd

from tvcm.analysis import predictions
from tvcm.report.answers.answer import Answer, Asked
from tvcm.report.answers.arguments import (
    LEVEL,
    ROWS,
    SCALE,
)
from tvcm.report.words import remarks


def compute(asked: Asked) -> pd.DataFrame:
    model, rows = asked.results.model, asked["rows"]
    table = predictions.predict(asked.results, rows, asked.scale, asked.level)
    unseen = tuple(c.name for c in model.covariates if c.span and not rows[c.name].dropna().between(*c.span).all())
    asked.warn(remarks.extrapolation(table["event_time"].dropna(), replace(model.curves(), unseen=unseen), model))
    return table


ANSWER = Answer("What is the mean for these people?", (ROWS, SCALE, LEVEL), compute, required=("rows",))
