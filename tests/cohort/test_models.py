"""Models that would mean something other than what was asked for."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.cohorts import PBC, PBC_FILE
from tests.samples import assert_same, build, names, notes, quarterly, refusal, warnings

FRAME = quarterly()


@pytest.mark.parametrize(
    ("given", "whole"),
    [
        ("arm arm:dose", "arm dose arm:dose"),
        ("site dose:site", "site dose dose:site"),
        ("arm:site", "arm site arm:site"),
        ("arm arm:site", "arm site arm:site"),
        ("arm:sex:site", "arm sex site arm:sex arm:site sex:site arm:sex:site"),
        ("arm sex arm:sex arm:sex:dose", "arm sex arm:sex dose arm:dose sex:dose arm:sex:dose"),
    ],
)
def test_the_reference_level_gets_its_own_effect(given, whole):
    cohort, expected = build(FRAME, covariates=given.split()), build(FRAME, covariates=whole.split())
    assert_same(cohort, expected)
    assert all(f'"{added}"' in warnings(cohort) for added in {*whole.split()} - {*given.split()})
    assert "interaction" not in warnings(expected)


@pytest.mark.parametrize(
    ("given", "absent"),
    [
        ("dose arm:dose", "arm"),
        ("dose dose:noise", "noise"),
        ("dose:dose", "dose"),
        ("dose noise dose:dose:noise", "dose:noise"),
    ],
)
def test_a_product_of_numbers_stays_as_asked_with_a_warning(given, absent):
    cohort = build(FRAME, covariates=given.split())
    assert len(cohort.terms) == 1 + len(given.split())
    assert f'without "{absent}" on its own' in warnings(cohort)


def test_a_dose_that_only_one_arm_has_needs_no_term_of_its_own():
    frame = FRAME.assign(dose=FRAME["dose"] * (FRAME["arm"] == "drug"))
    options = {"reference": {"arm": "placebo"}}
    cohort = build(frame, covariates=["arm", "arm:dose"], **options)
    assert (names(cohort)[1:], warnings(cohort)) == (["arm[drug]", "arm[drug]:dose"], "")
    assert "would add nothing" in notes(cohort)
    assert '"dose" has only one value where "arm" is "placebo"' in refusal(frame, covariates=["arm", "arm:dose"]).text


@pytest.mark.parametrize("arm", ["drug", "placebo"])
@pytest.mark.parametrize("site", ["a", "c"])
@pytest.mark.parametrize("model", ["arm site arm:site", "arm:site site arm"])
def test_an_empty_cell_is_named(arm, site, model):
    frame = FRAME[(FRAME["arm"] != arm) | (FRAME["site"] != site)]
    assert (
        f'no analysed row where "arm" is "{arm}" and "site" is "{site}"'
        in refusal(frame, covariates=model.split()).text
    )


def test_a_model_that_does_without_the_empty_cell_is_fitted_and_names_it():
    frame = FRAME[(FRAME["arm"] != "placebo") | (FRAME["site"] != "a")]
    cohort = build(frame, covariates=["site", "arm:site"])
    assert len(cohort.terms) == 5
    assert 'no analysed row where "arm" is "placebo" and "site" is "a"' in warnings(cohort)
    assert 'no analysed row where "arm" is "placebo"' in refusal(frame, covariates=["arm", "arm:site"]).text


def test_an_empty_cell_of_two_flags():
    frame = FRAME.assign(a=FRAME["id"] % 3 // 2, b=(FRAME["id"] % 3 == 1) * 1)
    assert '"a" is "1" and "b" is "1"' in refusal(frame, covariates=["a", "b", "a:b"]).text


T, END, AGE = FRAME["day"], FRAME["end"], FRAME["age0"]
SINCE, LEFT, EVENT = "time since entry,", "time left", "from the event time"


@pytest.mark.parametrize(
    ("made", "clock"),
    [
        ({"a": END - T}, LEFT),
        ({"a": T}, SINCE),
        ({"a": -12 * END}, EVENT),
        ({"a": np.log(END - T)}, LEFT),
        ({"a": np.floor(END)}, EVENT),
        ({"a": END - T < 0.5}, LEFT),
        ({"a": pd.cut(T, [-1, 1, 2, 9], labels=["early", "middle", "late"]).astype(str)}, SINCE),
        ({"a": T / END}, "time since entry and the event time"),
        ({"a": AGE + T, "b": AGE + END}, LEFT),
        ({"a": AGE + T, "b": AGE}, SINCE),
        ({"a": np.floor(AGE + T), "b": np.floor(AGE + END)}, LEFT),
        ({"a": np.floor(AGE), "b": np.floor(AGE + END)}, EVENT),
        ({"a": np.log(AGE + T), "b": np.log(AGE)}, "time"),
        ({"a": AGE + 365 * T + 900 * FRAME["y"], "b": FRAME["y"] + 0}, SINCE),
    ],
)
def test_a_covariate_made_of_the_times_is_named(made, clock):
    (said,) = build(FRAME.assign(**made), covariates=["arm", *made, "noise", "dose"]).account.warnings
    assert ", ".join(f'"{name}"' for name in made) + " follows" in said
    assert clock in said
    assert not any(name in said for name in ('"arm"', '"noise"', '"dose"'))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n", [15, 120])
def test_covariates_that_only_go_with_time_are_not(n, seed):
    frame, rng = quarterly(n, seed), np.random.default_rng(seed)
    t, end, id = frame["day"], frame["end"], frame["id"]
    frame = frame.assign(
        age=frame["age0"] + t,
        marker=end - t + 0.4 * frame["noise"],
        hospice=(end - t < 0.25) & (id % 2 == 0),
        switched=t > rng.uniform(0, 3, n)[id],
        longest=(end == end.max()) * 1,
        episodes=pd.Series(rng.poisson(0.5, len(t))).groupby(id).cumsum(),
    )
    covariates = ["arm", "age", "marker", "hospice", "switched", "longest", "episodes"]
    assert "follows" not in warnings(build(frame, covariates=covariates))


@pytest.mark.parametrize("seed", range(6))
def test_nor_are_those_of_so_few_subjects_that_anything_fits(seed):
    assert "follows" not in warnings(build(quarterly(10, seed), covariates=["arm", "sex", "site", "dose", "age0"]))


def test_nor_are_those_of_a_real_cohort():
    covariates = ["trt", "age", "sex", "albumin", "edema", "stage", "protime", "ast"]
    assert warnings(build(PBC_FILE, **PBC, covariates=covariates)) == ""


ORDER = ["unused", "none", "mild", "severe"]
GRADED = FRAME.assign(grade=np.array(ORDER[1:])[FRAME["id"] % 3])
ORDERED = GRADED.assign(grade=pd.Categorical(GRADED["grade"], ORDER, ordered=True))


@pytest.mark.parametrize("kind", ["pandas", "arrow", "polars", "parquet", "subjects"])
def test_an_ordered_category_keeps_its_order(kind, tmp_path):
    ORDERED.to_parquet(tmp_path / "v.parquet")
    tables = {
        "pandas": [ORDERED],
        "arrow": [pa.table(ORDERED)],
        "polars": [pl.from_pandas(GRADED).cast({"grade": pl.Enum(ORDER)})],
        "parquet": [tmp_path / "v.parquet"],
        "subjects": [FRAME, ORDERED.drop_duplicates("id")[["id", "grade"]]],
    }[kind]
    assert build(*tables, covariates="grade").covariates[0].levels == ("none", "mild", "severe")
    assert names(build(*tables, covariates="grade", reference={"grade": "severe"}))[1:] == [
        "grade[none]",
        "grade[mild]",
    ]


def test_an_unordered_one_is_sorted_and_says_so():
    cohort = build(ORDERED.assign(grade=ORDERED["grade"].cat.as_unordered()), covariates="grade")
    assert cohort.covariates[0].levels == ("mild", "none", "severe")
    assert 'start with "none"' in notes(cohort)
