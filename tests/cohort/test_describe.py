from pathlib import Path

import numpy as np

from tests.samples import build, clean, dated, edited
from tvcm.cohort.describe import column_kind, column_levels, default_event, status_values
from tvcm.cohort.roles import guess_roles
from tvcm.tables.reading import read_table
from tvcm.tables.table import Tables

PBC = Path(__file__).parents[2] / "data" / "pbcseq.csv"


def tables(*frames):
    return Tables(*map(read_table, frames))


def guessed(*frames):
    return {role: column for role, column in guess_roles(tables(*frames)).items() if column}


def test_the_shipped_cohort():
    roles = {"id": "id", "time": "day", "response": "bili", "event_time": "futime", "status": "status"}
    assert guessed(PBC) == {**roles, "recorded_unit": "days"}
    assert status_values(tables(PBC), "id", "status") == [("0", 143), ("1", 29), ("2", 140)]
    assert default_event(tables(PBC), "id", "status") is None
    cohort = build(PBC, **roles, event=2)
    assert (cohort.population, len(cohort.event_time), len(cohort.time)) == (312, 140, 725)


def test_roles_follow_what_varies_within_a_subject():
    names = {"id": "Patient", "day": "obstime", "y": "CD4", "end": "Time", "died": "death"}
    assert list(guessed(clean().rename(columns=names)).values()) == list(names.values())


def test_roles_with_dates_in_two_tables():
    frame = dated("%d/%m/%Y").rename(
        columns={"id": "subject_id", "day": "chartdate", "end": "dod", "entry": "IndexDate"}
    )
    assert guessed(frame[["subject_id", "chartdate", "y"]], frame[["subject_id", "dod", "IndexDate"]]) == {
        "id": "subject_id",
        "time": "chartdate",
        "response": "y",
        "event_time": "dod",
        "entry": "IndexDate",
    }


def test_a_status_counts_subjects_by_their_last_row():
    frame = clean().assign(died=lambda f: np.where(f["died"] * f["day"] == 80, "Dead", "alive"))
    assert status_values(tables(frame), "id", "died") == [("alive", 2), ("Dead", 10)]
    assert default_event(tables(frame), "id", "died") == "Dead"


def test_kinds_and_levels():
    found = tables(edited("age", 0, "<50", dated("%d/%m/%Y")))
    assert [column_kind(found, name) for name in ("age", "day", "site")] == ["number", "date", "text"]
    assert column_levels(found, "site") == ["Malmö", "Zürich"]
    assert column_levels(found, "id") == [str(id) for id in range(1, 13)]
    assert column_levels(found, "y") is None
