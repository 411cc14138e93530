"""A response that is missing near the event, units under any name, and input that needs a remedy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.cohorts import PBC, PBC_FILE
from tests.samples import assert_same, build, notes, quarterly, refusal, warnings

FRAME = quarterly()
LEFT, IS_LAST = FRAME["end"] - FRAME["day"], ~FRAME["id"].duplicated(keep="last")
CHANCE = np.random.default_rng(0).random(len(FRAME))


def without(missing):
    return FRAME.assign(y=FRAME["y"].mask(missing))


@pytest.mark.parametrize(
    ("missing", "said"),
    [
        (IS_LAST, "120 of the 120 last visits, against 0%"),
        ((IS_LAST & (CHANCE < 0.85)) | (CHANCE < 0.2), "of the 120 last visits, against"),
        (LEFT <= 0.05, "{0} of the {0} last visits within 0.05 years".format((LEFT <= 0.05).sum())),
    ],
)
def test_a_response_that_is_missing_at_last_visits(missing, said):
    assert said in warnings(build(without(missing), time_unit="years"))


@pytest.mark.parametrize("share", [0.1, 0.45, 0.7])
@pytest.mark.parametrize("by_subject", [False, True])
def test_not_if_it_is_missing_evenly(share, by_subject):
    assert "last visits" not in warnings(build(without((CHANCE[FRAME["id"]] if by_subject else CHANCE) < share)))


def test_nor_if_another_row_of_the_visit_has_it():
    assert warnings(build(pd.concat([FRAME, without(IS_LAST)[IS_LAST]]))) == ""


def test_ascites_goes_unrecorded_before_death():
    assert "41 of the 58 last visits within 70" in warnings(build(PBC_FILE, **PBC | {"response": "ascites"}))


def labelled(name, values, factor=1):
    second = FRAME["id"] % 4 == 0
    return FRAME.assign(**{name: np.where(second, values[1], values[0])}, y=FRAME["y"] * np.where(second, factor, 1))


@pytest.mark.parametrize("name", ["result_uom", "LBORRESU", "v17", "y_u"])
@pytest.mark.parametrize(
    "units", [("mg/dL", "µmol/L"), ("kg", "[lb_av]"), ("%", "mmol/mol"), ("10^9/L", "cells/mm3"), ("g/L", "g/dL"), "CF"]
)
def test_units_are_told_by_their_values(name, units):
    assert f'"y" is in 2 units, according to "{name}"' in warnings(build(labelled(name, units)))


@pytest.mark.parametrize(
    "values", ["mf", "LM", ("in", "out"), ("120/80", "130/85"), ("L/R", "R/L"), ("10 mg", "20 mg"), ("ICU", "Med/Surg")]
)
def test_codes_are_not_units(values):
    assert warnings(build(labelled("v17", values, 3))) == ""


@pytest.mark.parametrize("name", ["dose_unit", "dose_u", "drug_uom"])
def test_another_columns_units_count_only_if_the_response_follows_them(name):
    assert warnings(build(labelled(name, ("mg", "g")))) == ""
    assert "is in 2 units" in warnings(build(labelled(name, ("mg", "g"), 17)))


def test_a_response_with_one_unit_of_its_own_is_not_judged_by_another():
    frame = labelled("LBORRESU", ("mg/dL", "umol/L")).rename(columns={"y": "LBSTRESN"}).assign(LBSTRESU="umol/L")
    assert warnings(build(frame, response="LBSTRESN")) == ""


def test_amounts_netted_to_a_hair_below_zero():
    cohort = build(FRAME.assign(y=FRAME["y"].mask(CHANCE < 0.3, 0.3 - 0.1 - 0.2)), transform="sqrt")
    assert_same(cohort, build(FRAME.assign(y=FRAME["y"].mask(CHANCE < 0.3, 0)), transform="sqrt"))
    assert "round-off" in notes(cohort)
    assert build(FRAME.assign(y=FRAME["y"].mask(CHANCE < 0.3, -0.01))).response.min() == -0.01


CYCLES = FRAME.assign(day=np.floor(4 * FRAME["day"]).astype(int), end=4 * FRAME["end"])


@pytest.mark.parametrize("form", ["Cycle {}", "C{}D1", "wave_{}", "{} cycles"])
def test_labels_of_cycles_are_refused_with_a_remedy(form):
    assert "both in cycles" in refusal(CYCLES.assign(day=CYCLES["day"].map(form.format))).text


def test_cycles_as_numbers():
    assert "such as cycles or waves, leave it out" in refusal(CYCLES, time_unit="cycles").text
    frame = CYCLES.rename(columns={"day": "cycle"})
    assert warnings(build(frame, time="cycle")) == ""
    assert "counts cycles" in warnings(
        build(frame.assign(os_months=frame["end"]), time="cycle", event_time="os_months")
    )


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_file_with_no_header_whose_rows_are_mostly_words(ending, tmp_path):
    frame, path = FRAME[["arm", "sex", "site", "day", "y"]].assign(again=FRAME["arm"])[:40], tmp_path / f"v.{ending}"
    (frame.to_csv if ending == "csv" else frame.to_excel)(path, header=False, index=False)
    assert "Add a row above it that names the columns" in refusal(path).text


@pytest.mark.parametrize("role", [{"response": "surv"}, {"response": "Surv.time"}, {"id": "surv"}])
def test_a_matrix_column_is_refused_with_the_r_that_mends_it(role):
    path = Path(__file__).parents[1] / "tables" / "oddities.rda"
    assert 'data$first <- data[["surv"]][, 1]' in refusal(path, time="id", **role).text
