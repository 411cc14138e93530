"""Individual courses: the filter and the likelihood against dense matrices, and the fit against known truths."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tvcm
from tests.cohorts import adaptive, clinic, daily
from tests.estimators.adaptive import oracle
from tests.synthetic import people, truths
from tvcm.cohort.cohort import Term
from tvcm.estimators.adaptive import fitting, individual, information, likelihood
from tvcm.estimators.adaptive.axes import Span
from tvcm.estimators.adaptive.layout import Layout
from tvcm.estimators.adaptive.mean import mean_model
from tvcm.estimators.subjects import Subjects
from tvcm.estimators.visits import coordinates
from tvcm.runtime.progress import silent

DECLINE = people.Decline()


@functools.cache
def fitted(schedule, correlation=None):
    return adaptive(
        people.cohort(DECLINE, 300 if schedule == "regular" else 1500, 0, schedule), correlation=correlation
    )


def by_subject(visits):
    for start, stop in zip(visits.offsets, visits.offsets[1:], strict=False):
        yield slice(start, stop), *coordinates(visits, np.arange(start, stop))


@pytest.fixture(scope="module", params=["yearly", "dense"])
def maximum(request):
    """With all seven shapes, and for dense visits both serial processes."""
    frame = (
        people.cohort(DECLINE, 80, 1, "dropout") if request.param == "yearly" else daily(25, 90, 0.8).assign(group=0)
    )
    estimator = adaptive(frame, covariates=[], correlation="exchangeable")._fitted.estimator
    start = likelihood.Likelihood.of(estimator.visits, Span.of(estimator.visits), 0.0)
    found = start.maximised(estimator.residuals, silent, 0.01)
    assert np.isfinite(found.courses.serial.quick_sd) == (request.param == "dense")
    return estimator, found


def test_the_filter_applies_the_inverse_covariance_and_gives_innovations(maximum):
    (estimator, found), residuals = maximum, maximum[0].residuals
    weighted, innovations = (
        f(estimator.visits, residuals) for f in (found.courses.weighted, found.courses.innovations)
    )
    for rows, t, s in by_subject(estimator.visits):
        v, r = oracle.covariance_of(found.courses, t, s), residuals[rows]
        assert_allclose(weighted[rows], np.linalg.solve(v, r), atol=1e-8)
        foretold = v[-1, :-1] @ np.linalg.solve(v[:-1, :-1], r[:-1])
        assert innovations[rows][-1] == pytest.approx(r[-1] - foretold)


def test_the_covariance_maximises_the_dense_likelihood(maximum):
    (estimator, found), rng = maximum, np.random.default_rng(0)
    own, residuals = found.likelihood, estimator.residuals

    def deviance(parameters):
        serial = type(found.courses.serial)(*parameters[: own.serial])
        courses = replace(found.courses, serial=serial, factor=own.turn @ own._factor(parameters), noise=1)
        log_det = squares = 0
        for rows, t, s in by_subject(estimator.visits):
            v = oracle.covariance_of(courses, t, s)
            log_det += np.linalg.slogdet(v)[1]
            squares += residuals[rows] @ np.linalg.solve(v, residuals[rows])
        return len(residuals) * np.log(squares / (residuals @ residuals)) + log_det + own._penalty(parameters)[0]

    assert deviance(own.parameters) == pytest.approx(found.deviance)
    for step in rng.normal(0, 0.03, (4, len(own.parameters))):
        assert min(deviance(own.parameters + step), deviance(own.parameters - step)) > found.deviance - 0.01


@pytest.mark.parametrize("family", ["gaussian", "binary"])
def test_keeping_the_information_between_rounds_leaves_the_errors_as_they_are(family, monkeypatch):
    frame = clinic(500, 7, family)
    kept = adaptive(frame, family=family).at(*people.POINTS)
    monkeypatch.setattr(individual, "_STALE_GAIN", -1)
    assert_allclose(kept["se"], adaptive(frame, family=family).at(*people.POINTS)["se"], rtol=0.015)


@pytest.mark.parametrize("schedule", ["dropout", "recall", "illness"])
def test_informative_attendance_biases_the_exchangeable_fit_and_not_this_one(schedule):
    truth = DECLINE.truth(*people.POINTS)[0]
    own, other = (
        fitted(schedule, one).at(*people.POINTS, profiles={"group": 0})["estimate"] - truth
        for one in (None, "exchangeable")
    )
    assert np.sqrt(np.mean(own**2)) < 0.6 * np.sqrt(np.mean(other**2))
    errs = "too high" if other[people.POINTS[1] == 0].mean() > 0 else "too low"
    (warning,) = fitted(schedule).warnings
    assert warning.startswith("Who is measured depends on")
    assert all(words in warning for words in (errs, "already seen", "never recorded"))
    for fit in (fitted(schedule, "exchangeable"), fitted(schedule).refit(method="paper", bandwidth=1)):
        assert all(words in fit.warnings[0] for words in ("Who is measured depends on", errs, '"individual"'))


def test_regular_visits_bring_no_warning_and_the_spread_is_the_true_one():
    found = fitted("regular")
    assert found.warnings == []
    assert found.attendance()["estimate"][0] == pytest.approx(1, abs=0.02)
    rng, ends = np.random.default_rng(0), found._fitted.cohort.event_times
    lived = np.tile(ends[ends >= 3], 200)
    own, group = DECLINE.draw(rng, len(lived)), rng.random(len(lived)) < 0.45
    true = [
        np.sqrt(np.mean([DECLINE.value(own, lived - s, s, g)[group == g].var() for g in (0, 1)])) for s in (3, 1, 0)
    ]
    table = found.spread([3, 1, 0])
    assert_allclose(table["between"], true, rtol=0.2)
    assert_allclose(np.hypot(table["between"], table["within"]), np.hypot(true, np.hypot(0.25, 0.3)), rtol=0.15)
    assert not found.spread([1], lived=8).equals(found.spread([1]))
    with pytest.raises(tvcm.TvcmError, match='correlation "individual"'):
        fitted("regular", "exchangeable").spread([1])


def test_under_a_log_link_the_spread_is_on_the_log_scale():
    frame, rng = clinic(300, 2), np.random.default_rng(0)
    frame["y"] = (
        500 * np.exp(frame["time"] / 4 + rng.normal(0, 0.3, 300)[frame["id"]]) * rng.gamma(25, 0.04, len(frame))
    )
    assert_allclose(adaptive(frame, family="cost").spread([1]).iloc[0, 1:], [0.3, 0.2], rtol=0.2)


def test_attendance_finds_the_ratios_that_the_visits_were_drawn_with():
    rng, rows, time = np.random.default_rng(0), [], np.zeros(3000)
    end = rng.uniform(4, 9, 3000)
    while (time < end).any():
        y = rng.normal(size=3000)
        rows.append(pd.DataFrame({"id": range(3000), "time": time, "end": end, "y": 10 + 3 * y})[time < end])
        leaves = rng.logistic(size=3000) < -3 - np.log(2) * y
        time = time + np.where(leaves, 99, 0.5 * 1.2**y * rng.lognormal(0, 0.1, 3000))
    fit = adaptive(pd.concat(rows).assign(died=1), covariates=[], method="paper", bandwidth=2)
    table = fit.attendance().set_index("check")
    assert_allclose(table["estimate"][:2], [1.2, 0.5], rtol=0.08)
    assert table.loc["dropout", "lower"] < 0.5 < table.loc["dropout", "upper"] < 0.6
    assert fit.attendance(level=0.5)["upper"][1] < table.loc["dropout", "upper"]
    assert "too high or too low" in fit.warnings[0]


def test_the_report_says_why_circles_and_curve_part(tmp_path):
    fitted("dropout").save_report(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text().split("<script>")[0]
    for words in ("Circles and curve part", "Share of subjects measured", "own courses lie", "missing at random"):
        assert words in report


@pytest.mark.parametrize(
    ("frame", "because"),
    [
        (lambda: clinic(12), "individual courses need 20"),
        (lambda: clinic(100).groupby("id").tail(1), "nobody has more than one visit"),
        (lambda: daily(30, 400, 1).assign(group=lambda d: d["id"] % 2), "nearly every day has a row"),
    ],
)
def test_where_courses_cannot_help_it_takes_the_simpler_covariance_and_says_so(frame, because):
    found = adaptive(frame())
    assert found.at(1, 1).equals(found.refit(correlation="exchangeable").at(1, 1))
    assert any("exchangeable" in note and because in note for note in found.notes)
    with pytest.raises(tvcm.TvcmError, match=because):
        found.spread([0])


def test_stays_are_exchangeable_unless_courses_are_asked_for():
    bills, subjects = truths.stays(24, 0)
    bills, subjects = (
        bills.query("time <= 120"),
        subjects.assign(end=subjects["end"].clip(upper=120) - subjects["id"] % 9),
    )
    found = tvcm.fit(bills, subject_table=subjects, **truths.STAYS, method="adaptive", effects={"group": "constant"})
    assert found.at(1, 1).equals(found.refit(correlation="exchangeable").at(1, 1))
    assert found.attendance()["estimate"].isna().all()
    assert found.refit(correlation="individual").at(1, 1)["se"][0] != found.at(1, 1)["se"][0]


def test_a_misfit_in_one_group_of_a_later_covariate_is_found():
    frame = clinic(400, 5).assign(sex=lambda d: np.array(["f", "m"])[d["id"] % 2])
    frame["y"] += np.where(frame["sex"] == "m", 1.5, -1.5) * np.exp((frame["time"] - frame["end"]) / 0.3)
    assert adaptive(frame, covariates=["group", "sex"]).warnings == []
    (warning,) = adaptive(frame, covariates=["group", "sex"], effects={"sex": "constant"}).warnings
    assert "before the event, for sex" in warning


@pytest.mark.parametrize("seed", range(3))
def test_a_kernel_fit_that_misses_the_last_weeks_of_a_few_is_found(seed):
    frame = people.cohort(DECLINE, 290, seed)
    rng, s = np.random.default_rng(seed), frame["end"] - frame["time"]
    frame["y"] = 70 - 25 * np.exp(-s / 0.1) + rng.normal(0, 16, 290)[frame["id"]] + rng.normal(0, 16, len(frame))
    found = adaptive(frame.assign(y=frame["y"].clip(lower=1)), covariates=[], method="paper", bandwidth=1.5)
    assert "before the event the observed mean" in " ".join(found.warnings)


@pytest.mark.parametrize("many_terms", [2, 5], ids=["by subject", "by nodes"])
def test_the_information_is_that_of_the_dense_matrices(maximum, many_terms, monkeypatch):
    """With terms of every kind: steady or changing, and with all of the basis, part of it or one function."""
    monkeypatch.setattr(information, "_BLOCK_ROWS", 1000)
    monkeypatch.setattr(information, "_BLOCK_SUBJECTS", 10)
    monkeypatch.setattr(information, "_MANY_TERMS", many_terms)
    (estimator, found), rng = maximum, np.random.default_rng(0)
    plain, basis, subjects = estimator.visits, estimator.basis, len(estimator.visits.event_time)
    steady, changing = rng.normal(size=(2, subjects))[:, plain.subject], rng.normal(size=(2, len(plain.y)))
    weighted = Subjects.of(np.arange(subjects), rng.gamma(4, 0.25, subjects))
    visits = plain._replace(x=np.vstack([changing[0], *steady, changing[1]]), subjects=weighted)
    terms = [Term(()), *(Term(((name, None),)) for name in "abcd")]
    layout = Layout.of(visits, terms, ["surface", "time", "time_to_event", "constant", "constant"], basis)
    mean, weights = mean_model(basis, layout, np.zeros(len(layout.term)), 0, "identity"), rng.gamma(4, 1, len(plain.y))
    z, expected = np.vstack([np.ones(len(plain.y)), visits.x]).T @ layout.standardise.T, 0
    for weight, (rows, t, s) in zip(visits.subjects.weight, by_subject(visits), strict=True):
        d = oracle.functions(basis, t, s)[:, layout.function] * z[rows][:, layout.term] * weights[rows, None]
        expected += weight * d.T @ np.linalg.solve(oracle.covariance_of(found.courses, t, s), d)
    expected[np.ix_(layout.unweighted, layout.unweighted)] = 0
    fast = information.weighted_information(visits, basis, layout, found.courses, mean, weights, silent)
    assert_allclose(fast, expected, atol=1e-10 * expected.max())


def test_updating_one_covariate_at_a_time_ends_where_updating_all_does(monkeypatch):
    frame, names = people.with_noise_covariates(people.cohort(DECLINE, 500, 4), 6, correlation=0.5)
    sweeps, backfit = [], fitting.backfit_variances

    def slices():
        found = adaptive(frame, covariates=["group", *names])
        return pd.concat([found.slice(T) for T in (3, 6)]).query("supported")

    monkeypatch.setattr(fitting, "backfit_variances", lambda *arguments: sweeps.append(1) or backfit(*arguments))
    quick = slices()
    monkeypatch.setattr(fitting, "_FEWEST_GROUPS", 99)
    exact = slices()
    assert sweeps
    assert ((quick["estimate"] - exact["estimate"]).abs() / exact["se"]).max() < 0.1
    assert_allclose(quick["se"], exact["se"], rtol=0.05)
