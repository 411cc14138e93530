"""A small clean cohort, and ways to compare what other spellings of it give."""

import numpy as np
import pandas as pd
import pytest

from tvcm.cohort.build import build_cohort
from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions
from tvcm.tables.reading import load_tables

ROLES = {"id": "id", "time": "day", "response": "y", "event_time": "end", "status": "died"}
DEAD = list(range(1, 11))


def clean():
    """Subjects 1 to 12 seen on days 0, 40 and 80. Subject i is followed for 100 + 10 i days; 11 and 12 are censored."""
    id, visit = np.repeat(np.arange(1, 13), 3), np.tile(np.arange(3), 12)
    return pd.DataFrame(
        {
            "id": id,
            "day": 40 * visit,
            "y": 1000 + id + visit / 4,
            "end": 100 + 10 * id,
            "died": (id <= 10).astype(int),
            "age": 50 + id**2 % 17,
            "site": np.where(id % 2, "Zürich", "Malmö"),
        }
    )


def dated(form=None):
    """The same cohort in calendar dates, as text if a format is given."""
    frame = clean()
    frame["entry"] = pd.Timestamp("2019-01-20") + pd.to_timedelta(7 * frame["id"], unit="D")
    for name in ("day", "end"):
        frame[name] = frame["entry"] + pd.to_timedelta(frame[name], unit="D")
    if form:
        for name in ("entry", "day", "end"):
            frame[name] = frame[name].dt.strftime(form)
    return frame


def build(visits, subjects=None, changes=None, **options):
    asked = DataOptions(**{**ROLES, **options})
    return build_cohort(load_tables(visits, subjects, changes, asked), asked)


def refusal(*tables, **options):
    with pytest.raises(TvcmError) as caught:
        build(*tables, **options)
    return caught.value


def assert_same(cohort, expected):
    assert cohort.terms == expected.terms
    assert cohort.population == expected.population
    for field in ("offsets", "event_time", "time", "response", "x"):
        np.testing.assert_allclose(getattr(cohort, field), getattr(expected, field), rtol=1e-12, err_msg=field)


def left_out(cohort):
    account = cohort.account
    assert account.rows_given - sum(e.rows for e in account.exclusions) == account.rows_used == len(cohort.time)
    assert account.subjects_given - sum(e.subjects for e in account.exclusions) == account.subjects_used
    assert account.subjects_used == len(cohort.event_time)
    return {e.reason: (e.rows, e.subjects) for e in account.exclusions}


def notes(cohort):
    return " ".join(cohort.account.notes)


def warnings(cohort):
    return " ".join(cohort.account.warnings)


def names(cohort):
    return [term.name for term in cohort.terms]


def edited(column, row, value, frame=None):
    frame = clean() if frame is None else frame
    frame[column] = frame[column].astype(object)
    frame.loc[row, column] = value
    return frame


def quarterly(n=120, seed=0):
    """A larger synthetic cohort in years, in which all die. Arm, sex and site are crossed, and dose has five values."""
    rng = np.random.default_rng(seed)
    ends, entry_age = rng.uniform(1, 5, n), rng.uniform(50, 80, n)
    times = [np.arange(rng.uniform(0, 0.15), end, 0.25) for end in ends]
    id = np.repeat(np.arange(n), list(map(len, times)))
    frame = pd.DataFrame({"id": id, "day": np.concatenate(times), "end": ends[id], "died": 1, "age0": entry_age[id]})
    groups = {"arm": np.array(["drug", "placebo"])[id % 2], "sex": np.array(["f", "m"])[id // 2 % 2]}
    groups |= {"site": np.array(["a", "b", "c"])[id % 3], "dose": 1.0 * (id % 5)}
    return frame.assign(**groups, y=rng.normal(10, 1, len(id)), noise=rng.normal(size=len(id)))
