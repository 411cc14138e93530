"""One time column, with the event as a row of its own."""

import numpy as np
import pandas as pd
import pytest

from tests.samples import assert_same, build, left_out, notes, quarterly, refusal, warnings
from tvcm.cohort.build import build_cohort
from tvcm.cohort.roles import guess_roles
from tvcm.request.data import DataOptions
from tvcm.tables.reading import load_tables, read_table
from tvcm.tables.table import Tables

FRAME = quarterly(60).assign(died=lambda f: (f["id"] % 4 > 0) * 1)
STATES = {"event_time": "day", "status": "state", "event": 4}


def states(y=np.nan):
    closing = FRAME.drop_duplicates("id", keep="last").assign(day=lambda f: f["end"], state=lambda f: 1 + 3 * f["died"])
    rows = [FRAME.assign(state=1 + (FRAME["day"] > 2)), closing if y == "carried" else closing.assign(y=y)]
    return pd.concat(rows, ignore_index=True)[["id", "day", "y", "state"]].sample(frac=1, random_state=0)


def test_it_is_the_cohort_of_the_usual_table():
    cohort = build(states(), **STATES)
    assert_same(cohort, build(FRAME))
    assert left_out(cohort)["row of the event, with no y"] == (45, 0)
    assert "only time" in notes(cohort)
    assert warnings(cohort) == ""


def test_with_dates_and_a_flag_on_the_event_alone():
    frame = states().assign(day=lambda f: pd.Timestamp("2020-01-01") + pd.to_timedelta(np.ceil(365 * f["day"]), "D"))
    frame = frame.assign(dead=np.where(frame["state"] == 4, "yes", None), entry=pd.Timestamp("2020-01-01"))
    expected = FRAME.assign(day=np.ceil(365 * FRAME["day"]), end=np.ceil(365 * FRAME["end"]))
    assert_same(build(frame, event_time="Day", status="dead", entry="entry"), build(expected))


@pytest.mark.parametrize(
    ("y", "doubt"), [("carried", "carried forward"), (0, "may be a code"), (np.linspace(9, 11, 60), "")]
)
def test_a_value_on_the_row_of_the_event_is_kept_until_a_rule_drops_it(y, doubt):
    frame = states(y if np.ndim(y) == 0 else list(y))
    cohort = build(frame, **STATES)
    assert len(cohort.time) == len(build(FRAME).time) + 45
    assert '"state!=4"' in notes(cohort)
    assert doubt in warnings(cohort) if doubt else not warnings(cohort)
    assert_same(build(frame, **STATES, keep="state!=4"), build(FRAME))


def test_a_rule_on_the_time_does_not_cut_follow_up_short():
    assert_same(build(states(), **STATES, keep="day<2"), build(FRAME, keep="day<2"))


@pytest.mark.parametrize(("state", "warned"), [(4, False), (1, True)])
def test_the_first_row_of_the_event_counts(state, warned):
    frame = states()
    cohort = build(pd.concat([frame, frame.query("state == 4").assign(day=9, y=10.0, state=state)]), **STATES)
    assert_same(cohort, build(FRAME))
    assert ("recurring" in warnings(cohort)) == warned


def test_survivors_are_those_of_the_usual_table():
    def survivors(frame, *roles, **more):
        options = DataOptions("id", "day", "y", *roles, **more)
        return build_cohort(load_tables(frame, None, None, options), options, beyond=3)

    got = survivors(states(), "day", "state", event=4, keep=["state=1", "day>0.5"])
    assert_same(got, survivors(FRAME, "end", "died", keep=["day<=2", "day>0.5"]))


def test_it_needs_a_status_that_marks_a_row():
    assert "shows the event on its own row" in refusal(states(), event_time="day", status=None).text
    assert [value for value, _ in refusal(states(), event_time="day", status="state").choices] == ["1", "2", "4"]


def test_the_roles_are_guessed():
    table = read_table(states().rename(columns={"id": "PTNUM", "day": "years"}).iloc[:, ::-1])
    roles = guess_roles(Tables(table))
    assert [roles[role] for role in ("id", "time", "event_time", "status")] == ["PTNUM", "years", "years", "state"]
