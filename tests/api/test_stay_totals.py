"""What the families make of totals that were spread over days."""

import numpy as np
import pandas as pd
import pytest

import tvcm
from tests.samples import build

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame({"id": range(60), "end": RNG.integers(28, 32, 60), "died": 1})
STAYS = pd.DataFrame({"id": np.repeat(range(60), 8), "day": np.tile(np.arange(8) * 4, 60), "y": RNG.poisson(3, 480)})
STAYS["stop"] = np.minimum(STAYS["day"] + 3, PEOPLE["end"].to_numpy()[STAYS["id"]])


def fit(stays, family):
    roles = {"status": "died", "stay_end": "stop", "subject_table": PEOPLE}
    return tvcm.fit(stays, "id", "day", "y", "end", **roles, method="adaptive", family=family)


def test_whole_counts_are_fitted():
    assert fit(STAYS, "count").total()["estimate"].item() == pytest.approx(STAYS["y"].sum() / 60, rel=0.03)


@pytest.mark.parametrize(
    ("y", "family", "words"),
    [
        (STAYS["y"].mask(STAYS.index == 5, 2.5), "count", r"1 stay whose total is not whole \(such as 2.5\)"),
        (-STAYS["y"], "count", "Spread over the days .* below 0 "),
        (1, "binary", "Spread over the days .* other than 0 and 1"),
    ],
)
def test_a_refusal_blames_the_total_or_the_spreading(y, family, words):
    with pytest.raises(tvcm.TvcmError, match=words):
        fit(STAYS.assign(y=y), family)


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_claims_and_their_reversal_leave_zero(precision):
    first, second = (np.random.default_rng(seed).gamma(2, 800, 480).round(2) for seed in (1, 2))
    lines = pd.concat([STAYS.assign(y=y) for y in (first, second, -(first + second).round(2))])
    ledger = pd.concat([lines, STAYS[:1].assign(day=9, stop=9, y=0.01)]).astype({"y": precision})
    response = build(ledger, PEOPLE, stay_end="stop").response
    assert response[response != 0] == pytest.approx([0.01], rel=0.02)
