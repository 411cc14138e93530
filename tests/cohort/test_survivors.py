"""The cohort of everyone still event-free at a given time."""

import re

import numpy as np
import pandas as pd
import pytest

import tvcm
from tests.samples import ROLES, assert_same, dated, quarterly, warnings
from tvcm.cohort.build import build_cohort
from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions
from tvcm.tables.reading import load_tables

# id: (end, died). Those from 10 up pad the cohort.
FATES = {1: (3, 1), 2: (3, 0), 3: (4, 1), 4: (4, 0), 5: (6, 1), 6: (6, 0), **dict.fromkeys(range(10, 14), (9, 1))}


def survivors(beyond, **options):
    rows = [(id, t, id + t, end, died) for id, (end, died) in FATES.items() for t in range(end + 1)]
    options = DataOptions("id", "t", "y", "end", "died", **options)
    frame = pd.DataFrame(rows, columns=["id", "t", "y", "end", "died"])
    return build_cohort(load_tables(frame, None, None, options), options, beyond=beyond)


@pytest.mark.parametrize(("beyond", "units"), [(4, {}), (4 / 7, {"recorded_unit": "days", "time_unit": "weeks"})])
def test_it_holds_the_censored_and_the_later_deaths_up_to_that_time(beyond, units):
    cohort = survivors(beyond, **units)
    assert [int(id) for id in cohort.ids] == [4, 5, 6, 10, 11, 12, 13]
    assert cohort.response[:5].tolist() == [4, 5, 6, 7, 8]
    assert cohort.event_time == pytest.approx([beyond] * 7)
    left_out = {out.reason: (out.rows, out.subjects) for out in cohort.account.exclusions}
    assert left_out == {"not event-free that long": (13, 3), "after that time": (24, 0)}


def test_too_late_a_time_is_refused():
    with pytest.raises(TvcmError, match=r"Only 4 subjects .* until 7.* Choose an earlier time"):
        survivors(7)


@pytest.mark.parametrize("rule", ["end<7", "END>5", "visits.end<=6", "died=1", "died!=0"])
def test_a_rule_on_the_outcome_is_ignored_and_named(rule):
    cohort = survivors(4, keep=[rule, "t!=1"])
    assert_same(cohort, survivors(4, keep="t!=1"))
    assert f'by "{re.split("[<>=!]", rule)[0]}" was ignored' in warnings(cohort)


@pytest.mark.parametrize(
    ("rule", "ignored"),
    [("end<2019-09-01", True), ("visits.end<2019-09-01", True), ("subjects.died=1", True), ("visits.died=no", False)],
)
def test_so_is_one_on_dates_or_in_another_table(rule, ignored):
    frame = dated()
    tables = (
        frame.assign(died=np.where(frame["id"] > 2, "no", "maybe")),
        frame.drop_duplicates("id")[["id", "end", "died"]],
    )
    options = DataOptions("id", "day", "y", "subjects.end", "subjects.died", entry="entry", keep=rule)
    cohort = build_cohort(load_tables(*tables, None, options), options, beyond=90)
    assert (len(cohort.ids), "was ignored" in warnings(cohort)) == (12 if ignored else 10, ignored)


def test_the_curve_and_its_figure_say_so():
    kept = tvcm.fit(quarterly(), **ROLES, keep="end<3", bandwidth=1)
    with pytest.warns(tvcm.TvcmWarning, match='"end" was ignored'):
        table = kept.survivors(2, [1])
    assert table["subjects"].item() == (quarterly().drop_duplicates("id")["end"] > 2).sum()
    with pytest.warns(tvcm.TvcmWarning, match='"end" was ignored'):
        kept.plot_before_event(2, survivors=True)
