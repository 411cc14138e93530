"""Smooth effects and second clocks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import tvcm
from tests.synthetic import curves, people
from tests.synthetic.truths import MODEL
from tvcm.cohort.curve_basis import CurveBasis
from tvcm.simulation import dialysis

ADAPTIVE = MODEL | {"method": "adaptive", "recorded_unit": "years"}
SMOOTH = ADAPTIVE | {"covariates": ["group", "age"], "effects": {"age": "smooth"}}
BOTH = SMOOTH | {"since": ["transplant"]}
AGES, SINCE = np.array([55, 62, 75, 85.0]), np.array([0.1, 0.5, 1, 3])


def cohort(seed, n=400, age="bowl", clock="recovery"):
    frame = curves.with_age(people.cohort(people.Decline(), n, seed), age, seed)
    return people.censor(curves.with_transplant(frame, clock, seed), seed)


@pytest.fixture(scope="module")
def visits():
    return cohort(1, 600)


@pytest.fixture(scope="module")
def fit(visits):
    return tvcm.fit(visits, **BOTH)


def median_age(visits):
    ages = np.sort(visits.query("died == 1")["age"])
    return ages[(len(ages) - 1) // 2]


def test_the_basis_is_a_natural_spline_whose_penalty_is_its_roughness():
    rng = np.random.default_rng(0)
    basis = CurveBasis.of_covariate(rng.gamma(3, 2, 300), 5.0)
    knots = np.array(basis.knots)
    grid = np.linspace(knots[0], knots[-1], 20_001)
    ratios = []
    for coefficients in rng.standard_normal((3, basis.size)):
        spline = CubicSpline(knots, coefficients @ basis.at(knots), bc_type="natural")
        np.testing.assert_allclose(coefficients @ basis.at(grid), spline(grid), atol=1e-8)
        ratios.append(np.trapezoid(spline(grid, 2) ** 2, grid) / (coefficients[1:] ** 2).sum())
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-4)
    assert not basis.at(np.array([5.0])).any()


def test_both_curves_follow_their_truth(fit, visits):
    bowl = curves.AGES["bowl"](AGES) - curves.AGES["bowl"](median_age(visits))
    for name, values, truth in (("age", AGES, bowl), ("transplant", SINCE, curves.CLOCKS["recovery"](SINCE))):
        table = fit.effect(name, values)
        assert table["supported"].all()
        assert table["value"].tolist() == values.tolist()
        assert (abs(table["estimate"] - truth) < 3 * table["se"]).all()
        assert (table["se"] < 0.25).all()
        assert (table["band_lower"] < table["lower"]).all()
        assert (table["p_value"] < 0.001).all()


def test_a_line_and_a_plain_jump_are_seldom_rejected():
    tables = [tvcm.fit(cohort(seed, 250, "line", "jump"), **BOTH).effect() for seed in range(6)]
    p_values = pd.concat(tables, keys=range(6)).groupby([pd.Grouper(level=0), "term"])["p_value"].first()
    assert (p_values < 0.05).sum() <= 2
    assert 0.2 < p_values.mean() < 0.8


def test_the_curves_are_no_terms_and_the_intercept_is_at_the_median_without_the_event(fit, visits):
    assert fit.terms == ["Intercept", "group"]
    for table in (fit.slice(4), fit.tests(), fit.coverage(), fit.surface(), fit.total(last=1)):
        assert table["term"].unique().tolist() == fit.terms
    typical = fit.at(2, 2, profiles={"group": 0, "age": median_age(visits), "transplant": None})
    assert typical["estimate"].item() == pytest.approx(fit.at(2, 2)["estimate"].iloc[0])
    edf = fit.degrees_of_freedom.set_index(["term", "component"])["degrees_of_freedom"]
    assert 1 < edf["age", "curve"] < 8


def test_profiles_differ_by_the_effect(fit, visits):
    older = fit.contrast((3, 1), (3, 1), {"age": 85}, {"age": median_age(visits)})
    later = fit.contrast((3, 1), (3, 1), {"transplant": 2.5}, {"transplant": "none"})
    for found, effect in ((older, fit.effect("age", [85])), (later, fit.effect("transplant", ["6 months"]))):
        np.testing.assert_allclose(found[["estimate", "se"]], effect[["estimate", "se"]], rtol=1e-6)
    table = fit.at([1, 2.5, 3], 1, profiles=[{"transplant": 2.5}, {"transplant": None}])
    difference = np.subtract(*table["estimate"].to_numpy().reshape(2, 3))
    np.testing.assert_allclose(difference, [0, *fit.effect("transplant", [0, 0.5])["estimate"]], atol=1e-9)


@pytest.mark.parametrize("event_time", [3, 7])
def test_a_slice_draws_the_whole_jump(fit, event_time):
    curve = fit.slice(event_time, profiles={"transplant": 2}).set_index("time")["estimate"]
    jump = curve[2.0] - curve[curve.index < 2].iloc[-1]
    assert jump == pytest.approx(fit.effect("transplant", [0])["estimate"].item(), abs=0.005)


def test_the_cohorts_curve_runs_each_subjects_own_clock_between_their_visits(fit, visits):
    pooled = fit.before_event([0.7], 2, profiles="cohort").iloc[0]
    subjects = visits.query("died == 1 and end >= 2").groupby("id").first()
    rows = subjects.assign(time=subjects["end"] - 0.7, time_to_event=0.7)
    assert pooled["subjects"] == len(rows)
    assert pooled["estimate"] == pytest.approx(fit.predict(rows)["estimate"].mean(), abs=1e-9)


def test_what_lies_beyond_the_data_is_not_supported(fit):
    assert fit.effect("age", [45, 70])["reason"].tolist() == ["outside the values that were seen", ""]
    assert not fit.effect("transplant", [40])["supported"].any()
    with pytest.warns(tvcm.TvcmWarning) as said:
        long_ago = fit.at(2, 2, profiles={"transplant": -30})
    assert "times since the intermediate event" in long_ago["reason"].item()
    assert any("outside the range" in str(one.message) for one in said)
    row = pd.DataFrame({"time": [2], "time_to_event": 2, "group": 0, "age": 70, "transplant": -30})
    assert not fit.predict(row)["supported"].item()


def test_controls_are_compared_on_the_same_curves():
    frame = people.cohort(people.Ageing(), 900, 2)
    frame = people.censor(curves.with_transplant(curves.with_age(frame, "bowl", 2), "recovery", 2), 2)
    profile = {"age": 88, "transplant": 0.5}
    table = tvcm.fit(frame, **BOTH).before_event([1, 0.5], 2, profiles=profile, versus="survivors")
    assert (abs(table["estimate"]) < 3 * table["se"]).all()
    assert (table["se"] < 0.2).all()


def test_dates_from_a_table_of_subjects_give_the_same_fit(visits):
    days = visits.assign(**{name: (visits[name] * 365).round() for name in ("time", "end", "transplant")})
    model = BOTH | {"recorded_unit": "days", "time_unit": "years"}
    entry = pd.Timestamp("2001-03-04") + pd.to_timedelta(days["id"], "D")
    dated = days.assign(**{name: entry + pd.to_timedelta(days[name], "D") for name in ("time", "end", "transplant")})
    subjects = dated.groupby("id", as_index=False)["transplant"].first()
    subjects["transplant"] = subjects["transplant"].dt.strftime("%Y-%m-%d")
    found = tvcm.fit(dated.drop(columns="transplant"), **model, subject_table=subjects).effect()
    pd.testing.assert_frame_equal(found, tvcm.fit(days, **model).effect(), rtol=1e-6)


def test_a_refit_a_spec_and_a_pickle_keep_the_curves(fit, visits, tmp_path):
    linear = fit.refit(effects={"age": "constant"})
    assert linear.terms == ["Intercept", "group", "age"]
    fit.save_spec(tmp_path / "spec.json", profiles=[{"transplant": None}, {"transplant": "6 months"}])
    others = linear.refit(effects={"age": "smooth"}), tvcm.fit_from_spec(tmp_path / "spec.json", visits)
    for other in (*others, pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(other.effect(), fit.effect())
    assert "no transplant: over the last" in others[1].summary()
    assert "transplant at 0.5 years: over the last" in others[1].summary()


@pytest.mark.parametrize("settings", [{"cluster": "site", "weights": "w"}, {"censored": "imputed", "since": None}])
def test_curves_with_other_settings(settings):
    frame = cohort(3, 300, clock="jump")
    frame = frame.assign(site=frame["id"] % 25, w=1 + frame["id"] % 3)
    if "censored" in settings:
        frame["y"] -= 0.7 * (frame["time"] >= frame["transplant"])
    table = tvcm.fit(frame, **BOTH | settings).effect("age", AGES)
    truth = curves.AGES["bowl"](AGES) - curves.AGES["bowl"](median_age(frame))
    assert (abs(table["estimate"] - truth) < 3 * table["se"]).all()
    assert (table["se"] < 0.3).all()
    assert table["p_value"].iat[0] < 0.01


def test_the_words_say_that_those_who_had_it_were_chosen(fit):
    assert "Those who had transplant were chosen for it" in fit.summary()
    assert "The effect is not a straight line" in fit.summary()
    with pytest.warns(tvcm.TvcmWarning, match="chosen for it"):
        fit.effect("transplant")
    assert any(note.startswith('"transplant" gives a time for') for note in fit.notes)


def test_the_shipped_example_is_its_generators_and_shows_its_truth():
    file = tvcm.example_file("synthetic_dialysis.csv.gz")
    assert pd.read_csv(file).to_csv(index=False) == dialysis.simulate_dialysis().to_csv(index=False)
    model = {"family": "bounded", "bounds": (0, 100), "time_unit": "years", "covariates": ["age"]}
    roles = {"time": "date", "response": "function", "event_time": "last_date", "recorded_unit": None}
    table = tvcm.fit(file, **BOTH | model | roles).effect("transplant", SINCE)
    assert (abs(table["estimate"] - dialysis.transplant_effect(SINCE)) < 3 * table["se"]).all()


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({}, {"method": "paper", "effects": None}, "A second clock needs the adaptive method"),
        ({}, {"method": "paper", "since": None}, "Kinds of effect need the adaptive method"),
        ({}, {"effects": {"group": "smooth"}}, '"group" has only 2 values'),
        ({}, {"covariates": ["group", "age", "group:age"]}, "cannot also be in an interaction"),
        ({}, {"effects": {"transplant": "constant"}}, "is a second clock"),
        ({}, {"covariates": ["transplant"], "effects": None}, "cannot also be a second clock"),
        ({}, {"since": "transplnt"}, 'Did you mean "transplant"'),
        ({}, {"censored": "imputed"}, "cannot be imputed with a second clock"),
        ({"transplant": lambda rows: rows["group"]}, {}, "holds only 0 and 1"),
        ({"transplant": lambda rows: rows["time"]}, {}, "more than one value"),
        ({"transplant": lambda rows: 365 * rows["transplant"]}, {}, "needs visits after its event"),
        ({"transplant": np.nan}, {}, "has them from 0"),
        ({"transplant": -2.0}, {}, "Hardly anyone is seen without"),
    ],
)
def test_refusals(visits, columns, settings, message):
    with pytest.raises(tvcm.TvcmError, match=message):
        tvcm.fit(visits.assign(**columns), **BOTH | settings)


def test_zero_for_never_is_warned_of(visits):
    zeros = visits.assign(transplant=visits["transplant"].fillna(0))
    assert any("If such a value means that it never came" in text for text in tvcm.fit(zeros, **BOTH).warnings)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.effect("group"), "has no smooth effect"),
        (lambda fit: fit.effect(values=[1]), "not whose they are"),
        (lambda fit: fit.effect("transplant", [-1]), "is below 0"),
        (lambda fit: fit.slice(4, profiles={"transplant": "2011-02-03"}), "as a number in years"),
    ],
)
def test_questions_that_are_refused(fit, ask, message):
    with pytest.raises(tvcm.TvcmError, match=message):
        ask(fit)
