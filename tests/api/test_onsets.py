"""What kind of bend an onset is, and whose comes first."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tvcm
from tests.synthetic import curves, people
from tests.synthetic.truths import MODEL
from tvcm.inference.onset import broken_line, joint_onsets

ADAPTIVE = MODEL | {"method": "adaptive", "recorded_unit": "years"}
GROUPS = {"profiles": {"group": 1}, "versus": {"group": 0}}
SHAPES = {
    "early": lambda s: -np.maximum(2.6 - s, 0),
    "late": lambda s: -2 * np.maximum(1 - s, 0),
    "floor": lambda s: np.clip(s, 1.5, 6),
    "twice": lambda s: 2 * np.clip(s, 1.4, 2.4),
    "parabola": lambda s: -0.2 * np.maximum(4 - s, 0) ** 2,
}


@pytest.fixture(scope="module")
def shapes():
    frame = people.cohort(people.Ageing(0), 600, 1)
    left = frame["end"] - frame["time"]
    return frame.assign(**{name: frame["y"] + shape(left) for name, shape in SHAPES.items()})


def heard(ask):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return ask(), " ".join(str(one.message) for one in said)


@pytest.mark.parametrize(
    ("shape", "pace", "cautions"),
    [
        ("early", "quickens", []),
        ("late", "quickens", []),
        ("floor", "eases", ["That is no onset"]),
        ("twice", None, ["badly"]),
        ("parabola", "quickens", ["moves with the window"]),
    ],
)
def test_the_kind_of_bend_is_told(shapes, shape, pace, cautions):
    fit = tvcm.fit(shapes, **ADAPTIVE | {"response": shape})
    table, said = heard(lambda: fit.onset(4, profiles="cohort"))
    assert all(caution in said for caution in cautions)
    if pace:
        assert set(table["pace"]) == {pace}
        assert [one for one in ("That is no onset", "badly", "moves with the window") if one in said] == cautions


def test_a_floor_is_not_ranked_and_the_rest_are_ordered_by_their_difference(shapes):
    fit = tvcm.fit(shapes, **ADAPTIVE | {"response": "late"}, compare_with=["floor", "early"])
    table = tvcm.compare(fit, 4).set_index("response")
    assert np.isnan(table.loc["floor", "onset"])
    assert "the change eases at its bend, 1.5 years before" in table.loc["floor", "reason"]
    (pair,) = tvcm.compare(fit, 4, pairs=True).itertuples()
    assert (pair.response, pair.versus) == ("early", "late")
    assert pair.estimate == pytest.approx(table.loc["early", "onset"] - table.loc["late", "onset"])
    assert pair.estimate == pytest.approx(1.6, abs=0.15)
    assert pair.q_value < 0.001


@pytest.mark.parametrize("settings", [{}, {"cluster": "site"}, {"method": "corrected", "bandwidth": 0.6}])
@pytest.mark.parametrize("versus", [None, "survivors"])
def test_errors_that_two_measurements_share_cancel_in_their_order(settings, versus):
    frame = curves.two_markers((1.8, 1.5), 500, 2)
    frame = frame.assign(site=frame["id"] % 80, copy=frame["y"] + np.random.default_rng(0).normal(0, 0.02, len(frame)))
    model = ADAPTIVE | settings
    first = tvcm.fit(frame, **model)
    copy = tvcm.fit(frame.query("id > 5"), **model | {"response": "copy"})
    (pair,) = tvcm.compare({"y": first, "copy": copy}, 3, versus=versus, pairs=True).itertuples()
    alone = first.onset(3, profiles="cohort", versus=versus)["se"].iat[0]
    assert pair.se < 1.15 * alone  # independent errors would give 1.41 times as much
    assert pair.p_value > 0.2


def test_joint_draws_give_each_curve_its_own_errors_and_cancel_what_is_shared():
    s, rng = np.linspace(0, 4, 41), np.random.default_rng(0)
    curve = -np.maximum(1.5 - s, 0)
    errors = 0.02 * np.cos(np.outer(s, np.arange(6)) + rng.random(6))
    alone = broken_line(s, curve, errors, np.inf, 0.95).se[0]
    apart = np.array([np.hstack([errors, 0 * errors]), np.hstack([0 * errors, errors])])
    for influence_terms, expected in ((apart, np.sqrt(2) * alone), (np.array([errors, errors]), 0)):
        first, second = joint_onsets(s, np.array([curve, curve]), influence_terms, np.inf, 0.95)
        assert first.std() == pytest.approx(alone, rel=0.06)
        assert (first - second).std() == pytest.approx(expected, rel=0.06, abs=1e-3)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_the_difference_is_of_the_two_onsets_and_holds_the_truth(method):
    course = curves.Onsets((1.2, 2.4))
    fit = tvcm.fit(people.cohort(course, 900, 1), **ADAPTIVE | {"method": method})
    (row,) = fit.onset_difference(4, **GROUPS).itertuples()
    onsets = fit.onset(4, profiles=[{"group": 1}, {"group": 0}]).query("quantity == 'onset'")["estimate"]
    assert row.supported
    assert row.estimate == pytest.approx(np.subtract(*onsets))
    assert 0 < row.lower < course.bend(1, 4) - course.bend(0, 4) < row.upper
    assert row.p_value < 0.05


def test_a_steeper_fall_is_not_an_earlier_one():
    fit = tvcm.fit(people.cohort(curves.Onsets((1.5, 1.5), (1, 2)), 600, 1), **ADAPTIVE)
    assert fit.onset(4, **GROUPS)["supported"].all()
    (row,) = fit.onset_difference(4, **GROUPS).itertuples()
    assert row.supported
    assert row.lower < 0 < row.upper


@pytest.mark.parametrize(("response", "reason"), [("y", "neither curve has a clear bend"), ("floor", "eases")])
def test_no_difference_is_given_without_two_onsets(shapes, response, reason):
    (row,) = tvcm.fit(shapes, **ADAPTIVE | {"response": response}).onset_difference(4, **GROUPS).itertuples()
    assert not row.supported
    assert reason in row.reason


@pytest.mark.parametrize(("effect", "supported"), [("constant", False), ("time", False), ("time_to_event", True)])
def test_no_difference_is_given_where_the_model_allows_none(shapes, effect, supported):
    fit = tvcm.fit(shapes, **ADAPTIVE | {"response": "late"}, effects={"group": effect})
    row = fit.onset_difference(4, **GROUPS).iloc[0]
    assert (row["supported"], "may vary" not in row["reason"]) == (supported, supported)


def test_questions_that_are_refused(shapes):
    fit = tvcm.fit(shapes, **ADAPTIVE)
    for given, message in (
        ({"versus": "survivors"}, "Survivors have no onset"),
        ({"versus": {"group": 1}}, "Both sides"),
        ({"profiles": "cohort"}, "Give the profile"),
    ):
        with pytest.raises(tvcm.TvcmError, match=message):
            fit.onset_difference(4, **GROUPS | given)


def test_a_rise_from_equal_first_values_is_tested_and_given_in_its_own_units(shapes):
    rng = np.random.default_rng(0)
    is_late = rng.random(len(shapes)) < 0.05 + 0.5 * np.exp(shapes["time"] - shapes["end"])
    frame = shapes.assign(falls=is_late & (shapes["time"] > 0), size=np.exp(shapes["late"]))
    table = tvcm.compare(tvcm.fit(frame, **ADAPTIVE, compare_with=["falls"]), 2).set_index("response")
    alone = tvcm.fit(frame, **ADAPTIVE | {"response": "falls"}).change(2, profiles="cohort").iloc[0]
    assert np.isnan(table.loc["falls", "estimate"])
    assert table.loc["falls", "p_value"] < 0.001
    assert table.loc["falls", "change"] == pytest.approx(alone["estimate"], abs=0.1 * alone["se"])

    logged = tvcm.fit(frame, **ADAPTIVE | {"response": "size"}, transform="log")
    in_own_units = logged.change(2, profiles="cohort", scale="response")[["estimate", "lower", "upper"]]
    found = tvcm.compare({"size": logged}, 2)[["change", "change_lower", "change_upper"]]
    pd.testing.assert_frame_equal(found, in_own_units.set_axis(found.columns, axis=1))
