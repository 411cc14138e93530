import numpy as np
import pandas as pd
import pyreadstat
import pytest

from tests.samples import assert_same, build, clean, dated, edited, left_out, names, notes, refusal
from tvcm.cohort.describe import column_kind, column_levels, wave_patterns
from tvcm.cohort.roles import guess_roles
from tvcm.tables.reading import read_table
from tvcm.tables.table import Tables

WIDE = {"time": "r{}day", "response": "r{}y"}


def long(frame=None):
    return (clean() if frame is None else frame).assign(smoke=np.resize(["no", "yes", "no", "no"], 36))


def wide(frame=None, waves=(1, 2, 10)):
    frame = long(frame)
    result = frame[["id", "end", "died", "age"]].drop_duplicates().reset_index(drop=True)
    for place, wave in enumerate(waves):
        for name in ("day", "y", "smoke"):
            result[f"r{wave}{name}"] = frame[name].to_numpy()[place::3]
    return result


@pytest.mark.parametrize("frame", [clean(), dated(), dated("%d/%m/%Y")])
def test_a_wide_panel_equals_its_long_twin(frame):
    cohort = build(wide(frame), **WIDE, covariates=["age", "r{}smoke", "age:r{}smoke"])
    twin = build(long(), covariates=["age", "smoke", "age:smoke"])
    assert names(cohort)[2:] == ["r{}smoke[yes]", "age:r{}smoke[yes]"]
    for field in ("offsets", "event_time", "time", "response", "x"):
        assert np.array_equal(getattr(cohort, field), getattr(twin, field))


def test_waves_keep_the_dates_and_labels_of_a_stata_file(tmp_path):
    frame, path = wide(dated()), str(tmp_path / "panel")
    smoking = list(frame.filter(like="smoke"))
    frame[smoking] = (frame[smoking] == "yes").astype(int)
    pyreadstat.write_dta(frame, path, variable_value_labels={name: {0: "no", 1: "yes"} for name in smoking})
    expected = build(wide(), **WIDE, covariates="r{}smoke")
    assert_same(build(path, **WIDE, covariates="r{}smoke"), expected)
    frame["r2smoke"] = 1 - frame["r2smoke"]
    labels = {name: dict(enumerate(["yes", "no"] if name == "r2smoke" else ["no", "yes"])) for name in smoking}
    pyreadstat.write_dta(frame, path, variable_value_labels=labels)
    assert_same(build(path, **WIDE, covariates="r{}smoke"), expected)


def test_the_number_of_the_wave_as_the_time():
    assert_same(build(wide(waves=("00", 40, 80)), time="{}", response="R{}Y"), build(clean()))


def test_waves_may_differ_in_type_and_be_empty():
    frame = edited("r2y", 0, "none", wide()).assign(r11y=np.nan, r11day=np.nan)
    frame.loc[1, ["r10day", "r10y"]] = np.nan
    cohort = build(frame, **WIDE)
    assert_same(cohort, build(clean().drop([1, 5])))
    assert left_out(cohort)["missing r{}y"] == (1, 0)
    assert "12 rows of 4 waves became 35 visits, after skipping 13 empty waves" in notes(cohort)


def test_rules_name_a_pattern_or_one_wave():
    frame = edited("r1y", 0, 5, edited("r2y", 0, 5, wide())).infer_objects()
    assert [len(build(frame, **WIDE, missing=rule).time) for rule in ("r{}y=5", "r1y=5")] == [28, 29]
    assert_same(build(wide(), **WIDE, keep="r{}smoke=no"), build(long(), keep="smoke=no"))


@pytest.mark.parametrize(
    ("options", "option", "cause"),
    [
        ({"response": "w{}y"}, "response", 'fits "w{}y". Choose one of "r{}day"'),
        ({"time": "r1day"}, "time", "each need {}"),
        ({"covariates": "aeg"}, "covariates", 'Did you mean "age"'),
    ],
)
def test_a_refusal_names_its_cause(options, option, cause):
    error = refusal(wide(), **WIDE | options)
    assert error.option == option
    assert cause in error.text


def test_a_wide_panel_is_recognised():
    tables = Tables(read_table(wide()))
    assert list(wave_patterns(tables)) == ["r{}day", "r{}y", "r{}smoke"]
    assert WIDE.items() | {("event_time", "end"), ("status", "died")} <= guess_roles(tables).items()
    assert [column_kind(tables, name) for name in ("r{}y", "r{}smoke", "{}")] == ["number", "text", "number"]
    assert column_levels(tables, "r{}smoke") == ["no", "yes"]
    daily = guess_roles(Tables(read_table(wide().filter(regex=r"id|end|died|\dy"))))
    assert (daily["time"], daily["response"]) == ("{}", "r{}y")


def test_numbered_columns_in_a_long_table_are_no_waves():
    frame = pd.concat([clean(), clean()[["y", "y"]].set_axis(["cd4", "cd8"], axis=1)], axis=1)
    assert guess_roles(Tables(read_table(frame)))["response"] == "y"
