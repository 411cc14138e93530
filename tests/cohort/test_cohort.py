import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.samples import DEAD, assert_same, build, clean, edited, left_out, names, notes, refusal, warnings


def test_the_arrays_of_a_clean_table():
    frame = clean()
    cohort = build(frame, covariates=["age", "site", "age:site"])
    used = frame[frame["died"] == 1]
    zurich = used["site"] == "Zürich"
    assert cohort.offsets.tolist() == list(range(0, 31, 3))
    assert cohort.event_time.tolist() == [100 + 10 * id for id in DEAD]
    assert cohort.time.tolist() == used["day"].tolist()
    assert cohort.response.tolist() == used["y"].tolist()
    assert np.array_equal(cohort.x, [used["age"], zurich, used["age"] * zurich])
    assert names(cohort) == ["Intercept", "age", "site[Zürich]", "age:site[Zürich]"]
    assert [(c.levels, c.typical) for c in cohort.covariates] == [((), 59), (("Malmö", "Zürich"), "Malmö")]
    assert (cohort.population, cohort.time_unit, left_out(cohort)) == (12, None, {"censored": (6, 2)})
    pd.testing.assert_frame_equal(frame, clean())


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.permutations(range(38)), st.sampled_from([int, float, str, "P{}".format, "{:03}".format, "{}.0".format]))
def test_row_order_and_the_type_of_ids_change_nothing(order, spell):
    frame = pd.concat([clean(), clean().iloc[[1, 1]].assign(age=[3, 2], y=[5.0, 5.0])], ignore_index=True)
    shuffled = frame.iloc[order].assign(id=lambda f: f["id"].map(spell))
    assert_same(build(shuffled, covariates=["age", "site"]), build(frame, covariates=["age", "site"]))


def test_nullable_and_arrow_columns_equal_plain_ones():
    frame = edited("age", 1, np.nan).astype({"age": float})
    for backend in ("numpy_nullable", "pyarrow"):
        converted = frame.convert_dtypes(dtype_backend=backend)
        assert_same(build(converted, covariates=["age", "site"]), build(frame, covariates=["age", "site"]))


def test_every_row_left_out_is_counted_once():
    frame = clean().astype({"id": float, "day": float, "end": float, "died": float, "age": float})
    frame.loc[0, "id"] = frame.loc[1, "day"] = frame.loc[[3, 4, 5], "y"] = frame.loc[[5, 6], "age"] = np.nan
    frame.loc[[9, 10, 11], "day"] = [-1, 140, 141]
    frame.loc[frame["id"] == 5, "died"] = frame.loc[frame["id"] == 6, "end"] = np.nan
    cohort = build(frame, covariates="age")
    assert left_out(cohort) == {
        "no id": (1, 0),
        "missing status": (3, 1),
        "censored": (6, 2),
        "missing event time": (3, 1),
        "missing day": (1, 0),
        "before entry": (1, 0),
        "after the event": (1, 0),
        "missing y": (3, 1),
        "missing age": (1, 0),
    }
    assert cohort.time[:4].tolist() == [80, 40, 80, 140]


@pytest.mark.parametrize(
    ("event", "censored"), [(1, 0), (True, False), ("TRUE", "FALSE"), ("Yes", "no"), (" dead", "Alive"), ("Y", "")]
)
def test_a_plain_status_is_read_and_the_reading_shown(event, censored):
    cohort = build(clean().assign(died=lambda f: f["died"].map({1: event, 0: censored})))
    assert_same(cohort, build(clean()))
    assert f'"{str(event).strip()}" means the event (10 subjects)' in notes(cohort)
    assert left_out(cohort) == {"censored": (6, 2)}


@pytest.mark.parametrize(
    ("name", "codes", "choices", "event"),
    [
        ("died", [2] * 10 + [1, 1], [("1", "2 subjects"), ("2", "10 subjects")], 2.0),
        ("died", [2] * 10 + [0, 1], [("0", "1 subject"), ("1", "1 subject"), ("2", "10 subjects")], "2"),
        ("CNSR", [0] * 10 + [1, 1], [("0", "10 subjects"), ("1", "2 subjects")], False),
        ("alive", ["no"] * 10 + ["yes"] * 2, [("no", "10 subjects"), ("yes", "2 subjects")], " NO"),
        ("died", [2] * 5 + [3] * 5 + [1, 1], [("1", "2 subjects"), ("2", "5 subjects"), ("3", "5 subjects")], [2, 3]),
    ],
)
def test_a_doubtful_status_is_asked_about(name, codes, choices, event):
    frame = clean().assign(**{name: np.repeat(codes, 3)})
    error = refusal(frame, status=name)
    assert (error.option, list(error.choices)) == ("event", choices)
    assert_same(build(frame, status=name, event=event), build(clean()))


def test_a_subgroup_does_not_hide_a_doubtful_coding():
    frame = clean().assign(died=lambda f: np.where(f["id"] <= 10, 1, 2))
    assert refusal(frame, keep="id<=10").option == "event"


def test_without_a_status_an_empty_event_time_is_censored():
    frame = clean().assign(end=lambda f: f["end"].where(f["died"] == 1))
    assert_same(build(frame, status=None), build(clean()))
    assert left_out(build(frame)) == {"censored": (6, 2)}
    assert "all count as having had the event" in warnings(build(clean(), status=None))


def test_the_outcome_may_stand_on_one_row_even_one_that_is_not_kept():
    frame = clean()
    frame[["end", "died"]] = frame[["end", "died"]].where(frame["day"] == 0)
    assert_same(build(frame), build(clean()))
    assert_same(build(frame, keep="day>0"), build(clean().query("day > 0")))


def test_repeated_rows_and_ties_are_kept_and_counted():
    cohort = build(pd.concat([clean(), clean().iloc[[0]], clean().iloc[[4]].assign(y=1.0)]))
    assert cohort.response[:8].tolist() == [1001, 1001, 1001.25, 1001.5, 1002, 1, 1002.25, 1002.5]
    assert "2 visits at the same time as another of the same subject, including 1 repeated row" in notes(cohort)


def test_event_times_in_another_unit_are_warned_of():
    frame = clean().assign(end=lambda f: f["end"] / 365.25)
    assert "Most visits (20 of 30) fall after the event" in warnings(build(frame))
    assert "fall after the event" in refusal(frame.query("day > 0")).text


@pytest.mark.parametrize(
    ("transform", "function"), [(None, abs), ("log", np.log), ("log1p", np.log1p), ("sqrt", np.sqrt)]
)
def test_the_response_is_scaled_and_then_transformed(transform, function):
    cohort = build(clean(), transform=transform, response_scale=1000)
    np.testing.assert_allclose(cohort.response, function(clean()["y"][:30] / 1000))


def test_categories():
    frame = clean().assign(stage=lambda f: np.where(f["id"] > 10, 1, 8 + f["id"] % 3), flag=lambda f: f["id"] > 4)
    assert names(build(frame, covariates=["stage", "flag"]))[1:] == ["stage", "flag[True]"]
    assert build(frame, covariates="stage").covariates[0].values == (8, 9, 10)
    declared = build(frame, covariates="stage", categorical="stage")
    assert names(declared)[1:] == ["stage[9]", "stage[10]"]
    assert_same(build(frame.astype({"stage": "category"}), covariates="stage"), declared)
    assert_same(build(frame.astype({"stage": float}).astype(str), covariates="stage", categorical="stage"), declared)
    chosen = build(frame, covariates="stage", categorical="stage", reference={"stage": 9})
    assert names(chosen)[1:] == ["stage[8]", "stage[10]"]
    assert chosen.x[:, :9:3].tolist() == [[0, 0, 1], [0, 1, 0]]


def test_letter_case_is_merged_unless_it_is_to_be_matched():
    frame = edited("site", 0, " ZÜRICH")
    assert_same(build(frame, covariates="site"), build(clean(), covariates="site"))
    assert "letter case" in warnings(build(frame, covariates="site"))
    assert names(build(frame, covariates="site", match_case=True))[1:] == ["site[ZÜRICH]", "site[Zürich]"]


def test_words_that_can_be_levels_are_not_missing():
    frame = clean().assign(site=np.tile(["None", "Na", "NA"], 12))
    cohort = build(frame, covariates="site")
    assert (cohort.covariates[0].levels, left_out(cohort)["missing site"]) == (("Na", "None"), (10, 0))


@pytest.mark.parametrize("cell", ["", " ", ".", "NA", "n/a", "NULL", "None", "-", "#N/A", None])
def test_the_usual_marks_for_a_missing_number(cell):
    assert left_out(build(edited("y", 0, cell)))["missing y"] == (1, 0)


def test_a_code_for_missing_can_be_limited_to_a_column():
    frame = edited("y", 0, 40)
    assert set(left_out(build(frame, missing=40))) == {"censored", "missing day", "missing y"}
    assert set(left_out(build(frame, missing="y=40"))) == {"censored", "missing y"}


def test_a_real_name_wins_over_an_interaction():
    frame = clean().assign(a=lambda f: f["id"], b=2.0, **{"a:b": lambda f: f["age"]})
    assert build(frame, covariates="a:b").x[0, 0] == 51
    assert build(frame, covariates=[("a", "b")]).x[0, 0] == 2


def test_a_treatment_of_long_survivors_only_is_a_valid_term():
    cohort = build(clean().assign(treated=lambda f: (f["end"] > 180).astype(int)), covariates="treated")
    assert cohort.x.sum() == 6


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_collinearity_is_judged_whatever_the_unit_or_origin(unit):
    frame = clean().assign(twin=lambda f: (2 * f["age"] + 1e6) * unit, other=lambda f: (f["id"] + 1e6) * unit)
    assert '"twin" follows exactly from "age", so' in refusal(frame, covariates=["site", "age", "twin"]).text
    assert len(build(frame, covariates=["site", "age", "other"]).terms) == 4


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (edited("end", 4, 121), {}, '"end" has more than one value for 1 subject (first: id 2, with 120 and 121)'),
        (edited("died", 4, 0), {}, "Each subject needs one status"),
        (clean().assign(died=0), {}, "no events"),
        (clean(), {"event": 7}, "no events"),
        (clean().query("id > 7"), {}, "Too few events: 3 subjects"),
        (clean(), {"covariates": "age", "categorical": "age", "keep": "id<=6"}, "6 terms needs at least 7"),
        (clean(), {"covariates": "died"}, '"died" is constant'),
        (clean().assign(site="here"), {"covariates": "site"}, '"site" is constant'),
        (clean(), {"covariates": "id"}, "12 levels"),
        (clean().assign(note=[f"note {row}" for row in range(36)]), {"covariates": "note"}, "30 levels"),
        (clean(), {"covariates": "y"}, "is the response"),
        (clean(), {"covariates": ["age", "age"]}, '2 terms named "age"'),
        (clean(), {"covariates": [("age",) * power for power in range(1, 32)]}, "32 terms"),
        (clean(), {"covariates": "aeg"}, 'Did you mean "age"'),
        (clean(), {"covariates": "site", "reference": {"site": "Oslo"}}, 'No analysed row has "Oslo"'),
        (clean(), {"reference": {"site": "Malmö"}}, "not a covariate"),
        (clean().assign(y=lambda f: f["y"] - 1001), {"transform": "log"}, "(first: id 1, with 0): the log needs"),
        (clean().assign(y=lambda f: f["y"].replace(1002, np.inf)), {}, 'infinite (first: "inf" in row 3)'),
        (clean(), {"response": "site"}, "cannot be read as a number"),
        (clean(), {"event_time": "day"}, "both the visit's time and the event time"),
        (clean(), {"keep": {"site": "Oslo"}}, 'Its values are "Malmö", "Zürich"'),
        (clean(), {"keep": "age>200"}, "No rows are left"),
    ],
)
def test_a_refusal_names_its_cause(frame, options, cause):
    assert cause in refusal(frame, **options).text


def test_few_events_are_warned_of():
    assert "Only 10 subjects had the event" in warnings(build(clean()))
