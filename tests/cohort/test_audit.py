"""Which rows are left out, and the column that was taken for the id."""

import numpy as np
import pandas as pd
import pytest

import tvcm
from tests.cohorts import PBC, PBC_FILE
from tvcm.cohort.audit import REASON, rows_with_reasons
from tvcm.cohort.build import build_cohort
from tvcm.request.data import DataOptions
from tvcm.tables.reading import load_tables


@pytest.mark.parametrize("with_subjects", [False, True])
def test_each_row_has_the_reason_under_which_the_account_counts_it(with_subjects):
    frame = pd.read_csv(PBC_FILE).astype({"id": float, "day": float})
    frame.loc[[0, 40], "id"], frame.loc[1, "day"], frame.loc[[11, 12], "day"] = np.nan, 9000, [-3, np.nan]
    frame = frame.sample(frac=1, random_state=0)
    subjects = frame[["id", "age"]].dropna().drop_duplicates().query("id < 300") if with_subjects else None
    options = DataOptions(**PBC, covariates=["chol"], keep=["albumin>2.5", "age>35"])
    tables = load_tables(frame, subjects, None, options)
    found, account = rows_with_reasons(tables, options), build_cohort(tables, options).account
    expected = {one.reason: one.rows for one in account.exclusions if one.rows} | {"": account.rows_used}
    assert {reason: rows for reason, rows in found[REASON].value_counts().items() if rows} == expected
    assert len(expected) >= 8
    assert found["day"][found[REASON] == "after the event"].tolist() == [9000]
    assert found["chol"][found[REASON] == "missing chol"].isna().all()


def test_stays_have_their_reasons():
    stays = pd.DataFrame({"id": range(8), "from": 2.0, "to": 4.0, "cost": 9, "end": 10, "died": 1})
    stays.loc[0, "died"], stays.loc[1, "to"], stays.loc[2, ["from", "to"]] = 0, np.nan, [20, 21]
    options = DataOptions("id", "from", "cost", "end", "died", stay_end="to")
    found = rows_with_reasons(load_tables(stays, None, None, options), options)[REASON]
    assert found.tolist() == ["censored", "no start or end", "outside follow-up", *[""] * 5]


@pytest.mark.parametrize("wrong", ["trt", "day", "albumin"])
def test_a_wrong_id_is_blamed_on_the_id(wrong):
    with pytest.raises(tvcm.TvcmError, match=f'"{wrong}" does not seem to tell people apart') as refusal:
        tvcm.fit(PBC_FILE, **PBC | {"id": wrong})
    assert (refusal.value.option, refusal.value.choices[0][0]) == ("id", "id")


def test_a_wrong_event_time_is_not_and_row_numbers_are_questioned():
    with pytest.raises(tvcm.TvcmError, match="Each subject needs one event time"):
        tvcm.fit(PBC_FILE, **PBC | {"event_time": "albumin"})
    options = DataOptions(**PBC | {"id": "index"})
    account = build_cohort(load_tables(pd.read_csv(PBC_FILE).reset_index(), None, None, options), options).account
    assert any(
        'each visit counts as a person. If it numbers the rows, choose the subject id, perhaps "id"' in text
        for text in account.warnings
    )
