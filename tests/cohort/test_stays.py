from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.samples import assert_same, build, left_out, notes, refusal, warnings
from tvcm.cohort.roles import guess_roles
from tvcm.cohort.rows import stays
from tvcm.runtime import limits
from tvcm.simulation.claims import simulate_claims, truth
from tvcm.tables.reading import read_table
from tvcm.tables.table import Tables

STAYS = {"time": "start", "stay_end": "stop", "response": "cost", "entry": "entry"}
CLAIMS = {
    "time": "admitted",
    "stay_end": "discharged",
    "response": "cost",
    "entry": "entry_date",
    "event_time": "end_date",
    "status": "status",
    "change_time": "from_date",
}
PEOPLE = pd.DataFrame({"id": range(1, 8), "entry": "2020-05-01", "end": "2020-05-31", "died": [1] * 6 + [0]})


def table(*rows):
    return pd.DataFrame(rows, columns=["id", "start", "stop", "cost"])


MAY = table(
    (1, "2020-05-01", "2020-05-20", 1000), (1, "2020-05-20", "2020-05-21", 20), (2, "2020-05-30", "2020-06-02", 400)
)


def test_a_total_is_spread_over_its_days_and_other_days_are_zero():
    cohort = build(MAY, PEOPLE, **STAYS)
    daily = cohort.response.reshape(6, 31)
    assert cohort.time.tolist() == list(range(31)) * 6
    assert daily[0].tolist() == [50] * 19 + [60, 10] + [0] * 10
    assert daily[1].tolist() == [0] * 29 + [100, 100]
    assert not daily[2:].any()
    assert (cohort.population, left_out(cohort)) == (7, {"censored": (31, 1)})
    assert "zero for 4 subjects" in notes(cohort)
    assert "cut from 1 stay, with 14.1% of the total" in warnings(cohort)


def test_stays_in_numbered_days_and_one_table():
    frame = table(*((id, 2, 3, 10 * id) for id in range(1, 7))).assign(end=4, died=1, arm=[0, 1] * 3)
    cohort = build(frame, **{**STAYS, "entry": None}, covariates="arm", time_unit="weeks")
    assert cohort.response[5:10].tolist() == [0, 0, 10, 10, 0]
    assert cohort.x[0, :10].tolist() == [0] * 5 + [1] * 5
    np.testing.assert_allclose(cohort.time[:5], np.arange(5) / 7)
    assert "whole days" in refusal(frame.assign(stop=3.5), **{**STAYS, "entry": None}).text


def test_an_unknown_total_is_not_zero():
    cohort = build(MAY.assign(cost=[1000, None, 400]), PEOPLE, **STAYS)
    assert left_out(cohort)["missing cost"] == (2, 0)


def test_keeping_some_stays_keeps_everyone():
    cohort = build(MAY, PEOPLE, keep="cost>500", **STAYS)
    assert (cohort.population, cohort.response.sum()) == (7, 1000)


def test_faulty_stays(monkeypatch):
    assert "before the start" in refusal(MAY.assign(stop="2020-05-20"), PEOPLE, **STAYS).text
    assert "2 stays without a start or an end" in warnings(
        build(MAY.assign(stop=[None, None, "2020-05-31"]), PEOPLE, **STAYS)
    )
    assert refusal(MAY, PEOPLE.assign(end="9999-12-31"), **STAYS).option == "missing"
    monkeypatch.setattr(limits, "free_memory", lambda: 1000)
    assert "Expanding stays to 186 days" in refusal(MAY, PEOPLE, **STAYS).text


def test_the_sample_of_days_depends_on_the_seed_and_the_id_alone(monkeypatch):
    people = PEOPLE.assign(end="2025-05-01")
    sample = build(MAY, people, sample_days=0.2, **STAYS)
    assert len(sample.time) == pytest.approx(0.2 * 6 * 1827, rel=0.06)
    assert left_out(sample)["day not in the sample"][0] == 6 * 1827 - len(sample.time)
    first = slice(*sample.offsets[:2])
    assert np.array_equal(sample.response[first], build(MAY, people, **STAYS).response[sample.time[first].astype(int)])
    assert not np.array_equal(build(MAY, people, sample_days=0.2, sample_seed=1, **STAYS).time[:50], sample.time[:50])
    assert np.array_equal(build(MAY, people[1:], sample_days=0.2, **STAYS).time, sample.time[first.stop :])
    monkeypatch.setattr(stays, "_BLOCK_DAYS", 1000)
    assert_same(build(MAY[::-1], people[::-1].astype({"id": str}), sample_days=0.2, **STAYS), sample)


def test_the_synthetic_claims_have_their_stated_truth():
    claims = simulate_claims(n=5000, seed=1)
    model = {"covariates": "payer", "transform": "log1p", "response_scale": 1000}
    cohort = build(claims.stays, claims.patients, claims.payers, **CLAIMS, **model)
    subject = np.repeat(np.arange(len(cohort.event_time)), np.diff(cohort.offsets))
    left, secondary = cohort.event_time[subject] - cohort.time, cohort.x[0] == 1
    expected = truth(cohort.time, left, secondary)
    regions = [cohort.time < 20, (cohort.time > 100) & (left > 150), (left > 30) & (left < 100), left <= 30, left == 0]
    for region in regions:
        for rows in (region & secondary, region & ~secondary):
            errors = np.bincount(subject[rows], (cohort.response - expected)[rows])
            assert abs(errors.sum()) < 3.5 * np.sqrt((errors**2).sum())
    assert truth(0, 900) > 3 * truth(60, 840)
    assert truth(900, 0) == pytest.approx(10 * truth(750, 150))


def test_the_shipped_claims_are_the_generators_and_their_roles_are_guessed():
    folder = Path(__file__).parents[2] / "data"
    paths = {name: folder / f"synthetic_claims_{name}.csv.gz" for name in ("stays", "patients", "payers")}
    assert pd.read_csv(paths["stays"])["cost"].tolist() == simulate_claims().stays["cost"].tolist()
    assert guess_roles(Tables(*map(read_table, paths.values()))) == {"id": "id", "recorded_unit": None, **CLAIMS}
