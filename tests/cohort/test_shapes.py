import numpy as np
import pandas as pd
import pytest

from tests.samples import assert_same, build, clean, dated, edited, left_out, notes, refusal, warnings

MODEL = {"covariates": ["age", "site"]}


def two_tables():
    frame = clean()
    return frame[["id", "day", "y"]], frame.drop(columns=["day", "y"]).drop_duplicates().reset_index(drop=True)


def test_two_tables_join_on_ids_of_any_type():
    visits, subjects = two_tables()
    assert_same(
        build(visits.astype({"id": float}), subjects.astype({"id": str})[::-1], **MODEL), build(clean(), **MODEL)
    )
    assert_same(build(clean(), subjects, **MODEL), build(clean(), **MODEL))
    assert_same(build(visits, subjects.rename(columns={"end": "day"}), event_time="day"), build(clean()))


def test_unmatched_ids_are_counted():
    visits, subjects = two_tables()
    cohort = build(visits, edited("id", 6, "007", subjects))
    assert (cohort.population, left_out(cohort)["not in the table of subjects"]) == (11, (3, 1))
    assert "1 subject with no visit" in notes(cohort)
    assert "leading zeros" in warnings(cohort)
    assert "No id of" in refusal(visits, subjects.assign(id=subjects["id"].map("P{}".format))).text


@pytest.mark.parametrize(
    ("column", "options"), [("age", MODEL), ("end", {}), ("died", {}), ("age", {"keep": "age>50"})]
)
def test_tables_that_disagree_are_refused(column, options):
    subjects = edited(column, 1, 0, two_tables()[1])
    assert "disagree for 1 subject (first: id 2)" in refusal(clean(), subjects, **options).text


def test_a_prefix_chooses_between_tables():
    subjects = edited("end", 1, 500, two_tables()[1])
    assert build(clean(), subjects, event_time="subjects.end").event_time[1] == 500
    assert build(clean(), subjects, event_time="visits.end").event_time[1] == 120


def intervals(gap=0):
    subjects = two_tables()[1]
    first = subjects.assign(start=0, end=50, died=0)
    return pd.concat([subjects.assign(start=50 + gap), first], ignore_index=True)


def test_a_start_stop_table_is_found_when_it_chains_and_can_be_declared():
    visits, expected = two_tables()[0], build(clean(), **MODEL)
    assert_same(build(visits, intervals(), **MODEL), expected)
    assert "start-stop" in notes(build(visits, intervals()))
    assert "Each subject needs one event time" in refusal(visits, intervals(gap=1)).text
    assert_same(build(visits, intervals(gap=1), interval_start="start", **MODEL), expected)
    assert_same(build(visits, intervals(), keep="start=0", **MODEL), expected)


def test_visits_may_themselves_be_intervals():
    frame = clean()
    last = frame["day"] == 80
    frame = frame.assign(end=frame["end"].where(last, frame["day"] + 40), died=frame["died"] * last)
    assert_same(build(frame), build(clean()))


def test_one_endpoint_is_kept_from_a_table_of_several():
    visits, subjects = two_tables()
    endpoints = pd.concat([subjects.assign(endpoint="death"), subjects.assign(endpoint="relapse", end=30, died=1)])
    assert_same(build(visits, endpoints, keep={"endpoint": "death"}), build(clean()))


def test_one_test_is_kept_from_a_name_and_value_table():
    frame = pd.concat([clean().assign(test="Weight"), clean().assign(test="Pressure", y="120/80")])
    cohort = build(frame, keep=["y>0", "test=weight"])
    assert_same(cohort, build(clean()))
    assert left_out(cohort)["not selected"] == (36, 0)


@pytest.mark.parametrize(
    ("keep", "query"),
    [("age>=58", "age >= 58"), ({"site": "zürich"}, "site == 'Zürich'"), (["id!=2", "id!=3"], "id not in (2, 3)")],
)
def test_a_subgroup_equals_the_table_cut_by_hand(keep, query):
    expected = build(clean().query(query))
    assert_same(build(clean(), keep=keep), expected)
    assert_same(build(*two_tables(), keep=keep), expected)


@pytest.mark.parametrize(
    "form",
    [None, "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d%b%Y", "%B %d, %Y", "%Y%m%d", "%Y-%m-%dT%H:%M:%SZ"],
)
def test_dates_equal_days_since_entry(form):
    cohort = build(dated(form), entry="entry")
    assert_same(cohort, build(clean()))
    assert cohort.time_unit == "days"


def test_dates_packed_into_integers_are_not_subtracted_as_numbers():
    assert_same(build(dated("%Y%m%d").astype({"day": int, "end": int, "entry": int}), entry="entry"), build(clean()))


def test_without_an_entry_column_entry_is_the_first_visit():
    later = dated()[lambda f: f["day"] > f["entry"]]
    assert build(later).event_time[0] == 70
    assert "first visit is taken as entry" in notes(build(later))
    assert build(later, entry="entry").event_time[0] == 110


def test_the_order_of_day_and_month_is_never_guessed():
    frame = clean().assign(day=np.tile(["01/01/2020", "01/02/2020", "01/03/2020"], 12), end="01/12/2020")
    assert refusal(frame).option == "date_order"
    assert build(frame, date_order="dmy").time[:3].tolist() == [0, 31, 60]
    assert build(frame, date_order="mdy").time[:3].tolist() == [0, 1, 2]
    assert build(frame.assign(end="31/12/2020")).time[:3].tolist() == [0, 31, 60]
    assert refusal(edited("day", 0, "01/13/2020", edited("day", 1, "13/01/2020", frame))).option == "date_order"


def test_an_impossible_date_is_named():
    assert '"2019-02-30" in row 2' in refusal(edited("day", 2, "2019-02-30", dated("%Y-%m-%d"))).text


def test_a_visit_during_the_day_of_death_is_kept():
    frame = dated()
    frame.loc[2, "day"] = frame.loc[2, "end"] + pd.Timedelta(hours=14)
    assert build(frame, entry="entry").time[2] == 110


@pytest.mark.parametrize(("unit", "days"), [("weeks", 7), ("months", 30.4375), ("years", 365.25)])
def test_units_convert_and_a_visit_at_the_event_stays_there(unit, days):
    frame = clean().assign(day=lambda f: f["day"].where(f["day"] < 80, f["end"]))
    cohort = build(frame, recorded_unit="days", time_unit=unit)
    np.testing.assert_allclose(cohort.time, frame["day"][:30] / days)
    assert np.array_equal(cohort.time[2::3], cohort.event_time)
    np.testing.assert_allclose(build(dated(), time_unit=unit).event_time, cohort.event_time)
    for label in (build(frame, time_unit=unit), build(frame, recorded_unit=unit)):
        assert (label.time_unit, label.event_time[0]) == (unit, 110)


def test_single_precision_does_not_push_a_visit_past_the_event():
    frame = clean().assign(end=lambda f: f["end"] / 365.25).assign(day=lambda f: f["end"].astype("float32"))
    cohort = build(frame)
    assert len(cohort.time) == 30
    assert (cohort.time <= np.repeat(cohort.event_time, 3)).all()


def test_a_numeric_entry_is_subtracted():
    frame = clean().assign(day=lambda f: f["day"] + 500, end=lambda f: f["end"] + 500, entry=500)
    assert_same(build(frame, entry="entry"), build(clean()))
    assert "No visit is near time 0" in warnings(build(frame))


def test_numbers_beside_dates_need_their_unit():
    frame = dated().assign(end=clean()["end"] / 7)
    assert refusal(frame).option == "recorded_unit"
    assert_same(build(frame, recorded_unit="weeks"), build(clean()))


def test_durations_are_days():
    frame = dated().assign(day=lambda f: f["day"] - f["entry"], end=lambda f: f["end"] - f["entry"])
    assert_same(build(frame), build(clean()))


def test_changes_are_carried_forward_from_their_own_day():
    changes = pd.DataFrame({"id": [2, 1, 1, 1, 2], "on": [41, 40, -5, 60, 0], "dose": [4, 2, 1, None, 3]})
    subjects = two_tables()[1].assign(dose=9)
    cohort = build(clean(), subjects, changes, change_time="on", covariates="dose")
    assert cohort.x[0, :9].tolist() == [1, 2, 2, 3, 3, 4, 9, 9, 9]
    late = pd.DataFrame({"id": range(1, 13), "on": 1, "dose": range(12)})
    assert left_out(build(clean(), None, late, change_time="on", covariates="dose"))["missing dose"] == (10, 0)
    assert refusal(clean(), None, changes).option == "change_time"
    assert (
        "two values at one time"
        in refusal(clean(), None, changes.assign(on=0), change_time="on", covariates="dose").text
    )


def test_a_start_stop_table_is_checked_against_the_visits_and_for_recurring_events():
    assert_same(build(clean(), intervals()), build(clean()))
    assert "disagree" in refusal(clean().assign(end=300), intervals()).text
    assert "disagree" in refusal(clean().assign(died=1), intervals()).text
    assert "12 intervals before a subject's last" in warnings(build(two_tables()[0], intervals().assign(died=1)))


def test_a_far_date_for_the_living_is_not_taken_for_a_death():
    frame = dated("%Y-%m-%d").assign(end=lambda f: f["end"].where(f["died"] == 1, "9999-12-31"))
    assert refusal(frame, status=None).option == "missing"
    assert_same(build(frame, status=None, missing="9999-12-31"), build(clean()))


def test_two_digit_years_are_warned_of():
    assert "1940 to 2039" in warnings(build(dated("%d/%m/%y")))
