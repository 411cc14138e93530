"""Tables as people keep them: what is read, what is warned of, and what passes in silence."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from tests.samples import assert_same, build, clean, dated, edited, left_out, names, notes, refusal, warnings
from tvcm.cohort.describe import pooled_measurements
from tvcm.tables.reading import read_table
from tvcm.tables.table import Tables


def larger(seed=0):
    """A synthetic cohort of 60 deaths, with visits throughout follow-up. It brings no warning."""
    random = np.random.default_rng(seed)
    end = np.repeat(random.integers(200, 2000, 60), 5)
    day = np.floor(end * np.tile([0, 0.2, 0.4, 0.6, 0.8], 60))
    columns = {"y": random.normal(25, 4, 300).round(1), "x": random.normal(8, 1, 300).round(1)}
    return pd.DataFrame({"id": np.repeat(np.arange(60), 5), "day": day, "end": end, "died": 1, **columns})


def remedies(cohort):
    return [dict(remedy.changes) for offered in cohort.account.remedies.values() for remedy in offered]


@pytest.mark.parametrize("column", ["y", "x"])
@pytest.mark.parametrize(
    "codes", [[-999], [-9], [-1], [99], [999.9], [9999], [888], [12345], [997, 998, 999], [-99, 999]]
)
def test_a_sentinel_is_warned_of_and_its_remedy_works(column, codes):
    frame = larger()
    frame.loc[1::25, column] = np.resize(codes, 12)
    cohort = build(frame, covariates="x", missing="-5555")
    assert f'"{column}" has' in warnings(cohort)
    assert "in 12 rows" in warnings(cohort)
    (changes,) = remedies(cohort)
    assert set(changes["missing"]) == {"-5555", *(f"{column}={code}" for code in codes)}
    mended = build(frame, covariates="x", **changes)
    assert (warnings(mended), left_out(mended)) == ("", {f"missing {column}": (12, 0)})


def test_a_sentinel_inside_a_long_tail_and_among_event_times():
    frame = larger().assign(y=np.random.default_rng(0).lognormal(6, 2, 300).round())
    frame.loc[1::10, "y"] = 9999
    frame.loc[frame["id"] < 3, "end"] = 99999
    assert [changes["missing"] for changes in remedies(build(frame))] == [("end=99999",), ("y=9999",)]


DRAWS = {
    "costs": lambda random: (random.lognormal(4, 2, 300) * (random.random(300) < 0.4)).round(),
    "counts": lambda random: random.negative_binomial(0.4, 0.2, 300),
    "binary": lambda random: random.integers(0, 2, 300),
    "percent": lambda random: (100 * random.beta(8, 1, 300)).round().clip(0, 99),
    "changes": lambda random: random.normal(0, 3, 300).round(),
    "signs": lambda random: random.integers(-1, 2, 300),
    "scale": lambda random: random.integers(1, 10, 300),
}


@pytest.mark.parametrize("kind", DRAWS)
def test_ordinary_responses_bring_no_warning(kind):
    for seed in range(15):
        assert warnings(build(larger(seed).assign(y=DRAWS[kind](np.random.default_rng(seed))))) == ""


def test_a_labelled_code_is_told_from_a_labelled_scale(tmp_path):
    frame, path = larger().assign(y=np.arange(300.0) % 11), str(tmp_path / "survey")
    pyreadstat.write_dta(frame, path, variable_value_labels={"y": {0: "No pain", 10: "Worst pain"}})
    assert warnings(build(path)) == ""
    pyreadstat.write_dta(frame, path, variable_value_labels={"y": {0: "Not asked", 10: "Worst pain"}})
    assert '"y" has 0, labelled "Not asked", in 28 rows' in warnings(build(path))


def test_a_labelled_code_among_categories(tmp_path):
    frame, path = larger().assign(x=np.resize([0, 1, -9], 300)), str(tmp_path / "survey")
    pyreadstat.write_sav(frame, path, variable_value_labels={"x": {0: "No", 1: "Yes", -9: "Refused"}})
    cohort = build(path, covariates="x")
    assert '"x" has -9, labelled "Refused", in 100 rows' in warnings(cohort)
    assert names(build(path, covariates="x", **remedies(cohort)[0])) == ["Intercept", "x[Yes]"]


def test_not_detected_is_warned_of_until_it_is_declared():
    frame = edited("y", [1, 2], "ND", larger())
    assert '"y" has "ND" or the like in 2 rows' in warnings(build(frame))
    assert warnings(build(frame, **remedies(build(frame))[0])) == ""


@pytest.mark.parametrize(("rule", "low"), [("half", 0.75), ("limit", 1.5)])
def test_detection_limits(rule, low):
    frame = edited("age", 0, "≤ 1.5", edited("y", [0, 1], ["<1.5", ">=2000"]))
    error = refusal(frame)
    assert (error.option, [value for value, _ in error.choices]) == ("detection_limit", ["half", "limit"])
    cohort = build(frame, covariates="age", detection_limit=rule)
    assert (*cohort.response[:3], cohort.x[0, 0]) == (low, 2000, 1001.5, low)
    assert '"y" has 2 values past a limit' in notes(cohort)
    assert "cannot be read as a number" in refusal(edited("day", 0, ">5"), detection_limit=rule).text


def test_a_code_for_a_column_that_is_not_there():
    cohort = build(edited("age", 0, -5), missing=["agee=-5", "<=1"], covariates="age")
    assert 'there is no column "agee". Did you mean "age"?' in warnings(cohort)
    assert {"missing": ("age=-5", "<=1")} in remedies(cohort)
    assert "missing age" in left_out(build(edited("age", 0, -5), missing="visits.age=-5", covariates="age"))


@pytest.mark.parametrize(("yes", "no"), [("Yes", "no"), ("Y", "N"), ("present", "ABSENT"), ("positive", "negative")])
def test_a_response_in_two_words(yes, no):
    flags = clean()["day"] == 40
    cohort = build(edited("y", 0, "unknown", clean().assign(y=np.where(flags, yes, no))))
    assert cohort.response.tolist() == flags[1:30].tolist()
    assert f'"{yes}" as 1 (12 rows) and "{no}" as 0 (23 rows)' in notes(cohort)
    assert '"True" as 1' in notes(build(clean().assign(y=flags)))


def two_tests(name, shift):
    first, second = larger(), larger().assign(y=lambda f: f["y"][::-1].to_numpy() + shift)
    return pd.concat([first.assign(**{name: "ALB"}, unit="g/L"), second.assign(**{name: "ALT"}, unit="U/L")])


@pytest.mark.parametrize(("name", "shift"), [("PARAMCD", 0), ("LBTESTCD", 0), ("what", 80)])
def test_several_tests_in_one_response(name, shift):
    frame = two_tests(name, shift)
    cohort = build(frame, keep="x>0")
    assert f'named in "{name}": "ALB" (300 rows), "ALT" (300 rows)' in warnings(cohort)
    first, _ = remedies(cohort)
    assert first == {"keep": (("x", ">", ("0",)), (name, "=", ("ALB",)))}
    assert_same(build(frame, **first), build(larger()))
    assert warnings(build(frame, **first)) == ""
    found = pooled_measurements(Tables(read_table(frame)), "y")
    assert (found.column, [(t.value, t.rows, t.unit) for t in found.tests]) == (
        name,
        [("ALB", 300, "g/L"), ("ALT", 300, "U/L")],
    )


def test_repeated_readings_and_wards_are_no_pooling():
    frame = two_tests("eye", 0).assign(unit=np.resize(["ICU", "Ward 3", "CCU"], 600))
    assert warnings(build(frame)) == ""
    assert pooled_measurements(Tables(read_table(frame)), "y") is None


@pytest.mark.parametrize(("column", "name"), [("y", "y_unit"), ("y", "Units"), ("y", "valueuom"), ("x", "x_units")])
def test_several_units(column, name):
    frame = larger().assign(**{name: np.resize(["kg", "KG", "lb"], 300)})
    cohort = build(frame, covariates="x")
    assert f'"{column}" is in 2 units, according to "{name}": "kg" (200 rows), "lb" (100 rows)' in warnings(cohort)
    assert warnings(build(frame, covariates="x", **remedies(cohort)[0])) == ""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.assign(day=f["day"] / 30.4), "different units"),
        (lambda f: f.assign(day=f["day"] / 7), "different units"),
        (lambda f: f.assign(end=f["end"] / 2.3), "different units"),
        (lambda f: f.assign(end=f["end"] + 43000), "lost its format"),
        (lambda f: f.assign(day=f["day"] / 365 + 18 + f["id"], end=f["end"] / 365 + 18 + f["id"]), "entry column"),
    ],
)
def test_times_on_two_scales(change, words):
    said = warnings(build(change(larger())))
    assert all(word in said for word in ('"day"', '"end"', words))


def test_a_rule_on_time_explains_where_the_visits_lie():
    assert warnings(build(larger(), keep="day<100")) == warnings(build(larger(), keep="day>100")) == ""


def test_one_time_of_day_changes_no_rows():
    frame = dated()
    frame.loc[2, "day"] = frame.loc[2, "end"]
    expected = build(frame)
    frame["day"] += pd.Timedelta(hours=9)
    frame.loc[frame["id"] == 2, "end"] += pd.Timedelta(hours=15)
    assert_same(build(frame), expected)


def test_one_bare_date_among_times_of_day_loses_no_row():
    frame = dated()
    frame.loc[2, "day"] = frame.loc[2, "end"]
    frame[["entry", "day", "end"]] += pd.Timedelta(hours=9)
    frame.loc[frame["id"] == 1, "end"] -= pd.Timedelta(hours=9)
    frame.loc[3, "day"] -= pd.Timedelta(hours=9)
    assert build(frame, entry="entry").time[:4].tolist() == [0, 40, 109.625, 0]


def test_dates_that_a_spreadsheet_swapped():
    frame = dated()
    swapped = [day.strftime("%d/%m/%Y" if day.day > 12 else "%Y-%d-%m") for day in frame["day"]]
    assert '"day" may have day and month swapped' in warnings(build(frame.assign(day=swapped)))
    assert "swapped" not in warnings(build(edited("day", 0, "27/01/2019", dated("%Y-%m-%d"))))


@pytest.mark.parametrize("convert", [lambda text: text, lambda text: int(text.replace("-", ""))])
def test_months_without_a_day(convert):
    frame = dated("%Y-%m")
    times = ["entry", "day", "end"]
    cohort = build(frame.assign(**frame[times].map(convert)), entry="entry")
    assert_same(cohort, build(frame.assign(**(frame[times] + "-15")), entry="entry"))
    assert "15th" in notes(cohort)


def test_durations_and_months_are_times_only_where_times_are_needed():
    frame = clean().assign(day=lambda f: f["day"].map("{} days".format), end=lambda f: f["end"].map("P{}D".format))
    assert_same(build(frame), build(clean()))
    for levels in (["3 months", "6 months"], ["2013-01", "2013-02"]):
        assert names(build(frame.assign(arm=np.resize(levels, 36)), covariates="arm"))[1] == f"arm[{levels[1]}]"


@pytest.mark.parametrize("own_row", [False, True])
def test_a_covariate_given_once_holds_for_the_subject(own_row):
    frame = clean()
    first = frame["day"] == 0
    sparse = frame.assign(
        age=frame["age"].where(first & (not own_row)), site=frame["site"].where(first & (not own_row))
    )
    if own_row:
        sparse = pd.concat([sparse, frame[first].assign(day=np.nan, y=np.nan)])
    for options in ({"covariates": ["age", "site"]}, {"covariates": "site", "keep": "day>0"}, {"keep": "age>52"}):
        assert_same(build(sparse, **options), build(frame, **options))
    assert '"age" is given once for each of 12 subjects' in notes(build(sparse, covariates="age"))


def test_a_covariate_given_once_but_late_is_warned_of():
    frame = clean().assign(age=lambda f: f["age"].where(f["day"] == 40))
    assert '"age" is given only after the first visit for 10 subjects' in warnings(build(frame, covariates="age"))


def test_what_varies_is_never_filled_and_a_flag_picks_rows():
    frame = clean().assign(dose=lambda f: (f["age"] + f["day"]).where(f["day"] != 40))
    assert left_out(build(frame, covariates="dose"))["missing dose"] == (10, 0)
    assert left_out(build(frame, covariates="dose", keep="day<80"))["missing dose"] == (10, 0)
    assert len(build(frame.assign(flag=np.resize(["Y", "", ""], 36)), keep="flag=Y").time) == 10
