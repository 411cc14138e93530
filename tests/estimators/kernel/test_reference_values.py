"""Against the authors' own program, and against the equations as written."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import tvcm
from tests.cohorts import EXPECTED, MODEL, PBC, PBC_FILE, fit, visits_of
from tests.estimators.kernel import oracle
from tvcm.estimators.kernel.search import assign_folds
from tvcm.estimators.kernel.weights import LIMIT, weight


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("simulated", EXPECTED / "simulated.csv", {**MODEL, "bandwidth": 1}),
        ("pbcseq", PBC_FILE, {**PBC, "covariates": ["trt", "albumin"], "transform": "log", "bandwidth": 400}),
    ],
)
def test_estimates_and_errors_match_the_authors(name, data, options):
    expected = pd.read_csv(EXPECTED / f"{name}_fit.csv")
    points = expected[expected["term"] == "Intercept"]
    found = tvcm.fit(data, **options).at(points["time"], points["time_to_event"])
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False, rtol=0, atol=1e-9)


def test_cross_validation_matches_the_authors():
    expected = pd.read_csv(EXPECTED / "simulated_cv.csv")
    found = fit(EXPECTED / "simulated.csv", grid=expected["bandwidth"], folds=10_000)
    pd.testing.assert_frame_equal(found.cv, expected, rtol=0, atol=1e-9)
    assert found.bandwidth == pytest.approx(2 * 400**-0.05)


def test_kernel_is_the_truncated_gaussian():
    inside = np.linspace(0, LIMIT, 200)
    assert_allclose([weight(r2) for r2 in inside], np.exp(-inside / 2), rtol=1e-12)
    assert [weight(r2) for r2 in (5.9915, 6.0, 1e300, np.inf)] == [0, 0, 0, 0]


@given(
    seed=st.integers(0, 10_000),
    h=st.floats(1, 5),
    covariates=st.sampled_from([[], ["x3"], ["x2", "x3"]]),
    method=st.sampled_from(["paper", "corrected"]),
    level=st.floats(0.5, 0.999),
)
def test_estimates_match_the_oracle(seed, h, covariates, method, level):
    frame, corrected = tvcm.simulate(70, seed), method == "corrected"
    rows = oracle.Rows.of(frame, covariates)
    errors = oracle.residuals(rows, h, int(corrected))
    t, s = np.array([(0, 6), (2.5, 3), (6, 0), (3, 7), (40, 40)], float).T
    found = fit(frame, covariates=covariates, bandwidth=h, method=method).at(t, s, level=level)
    for k in range(len(t)):
        here = found.iloc[k :: len(t)]
        assert (here["subjects"] == len(set(rows.id[oracle.kernel(rows, t[k], s[k], h) > 0]))).all()
        expected = oracle.estimate(rows, errors, t[k], s[k], h, 2 * corrected)
        if expected is None:
            assert here[["estimate", "se", "lower"]].isna().all(axis=None)
            continue
        beta, influence, effective = expected
        se = np.sqrt((influence**2).sum(axis=0))
        q = stats.t.ppf((1 + level) / 2, effective) if corrected else stats.norm.ppf((1 + level) / 2)
        columns = ["estimate", "se", "effective_subjects", "lower", "upper"]
        assert_allclose(here[columns].T, [beta, se, effective, beta - q * se, beta + q * se], rtol=1e-6, atol=1e-7)


@given(seed=st.integers(0, 10_000), h=st.floats(0.05, 4), folds=st.integers(2, 6), degree=st.integers(0, 1))
def test_cross_validation_matches_the_oracle(seed, h, folds, degree):
    frame = tvcm.simulate(70, seed)
    rows = oracle.Rows.of(frame)
    found = fit(frame, grid=[h], folds=folds, seed=seed, method=("paper", "corrected")[degree])
    visits = visits_of(found)
    by_id = assign_folds(visits, folds, seed)[np.argsort(visits.id_rank)]
    assert np.ptp(np.bincount(by_id)) <= 1
    expected = oracle.cv_score(rows, h, by_id[np.unique(rows.id, return_inverse=True)[1]], degree)
    assert found.cv["score"].item() == pytest.approx(expected, rel=1e-7)


def test_profiles_and_contrasts_carry_the_covariance(frame, fitted):
    rows = oracle.Rows.of(frame)
    errors = oracle.residuals(rows, 1.5)
    (beta1, influence1, _), (beta2, influence2, _) = (oracle.estimate(rows, errors, *p, 1.5) for p in [(7, 0), (6, 1)])
    one, other = np.array([1, 0.5, -2]), np.array([1, 1, 0])
    a, b = {"x2": 0.5, "x3": -2}, {"x2": 1, "x3": 0}

    def check(table, estimate, influence):
        assert_allclose(
            table[["estimate", "se"]].T, np.vstack([estimate, np.linalg.norm(influence, axis=0)]), rtol=1e-8
        )

    check(fitted.at([7], [0], profiles=a), beta1 @ one, influence1 @ one)
    check(fitted.contrast((7, 0), (6, 1)), beta1 - beta2, influence1 - influence2)
    check(fitted.contrast((7, 0), (6, 1), a), (beta1 - beta2) @ one, (influence1 - influence2) @ one)
    check(fitted.contrast((7, 0), None, a, b), beta1 @ (one - other), influence1 @ (one - other))
    check(fitted.contrast((7, 0), (6, 1), a, b), beta1 @ one - beta2 @ other, influence1 @ one - influence2 @ other)
    near = fitted.contrast((7, 0), (6, 1))
    assert (near["se"] < 0.7 * np.sqrt((influence1**2 + influence2**2).sum(axis=0))).all()
    assert_allclose(near["p_value"], 2 * stats.norm.sf(abs(near["estimate"]) / near["se"]))


def test_band_matches_multipliers_on_each_subject(frame, fitted):
    rows = oracle.Rows.of(frame)
    errors = oracle.residuals(rows, 1.5)
    line = fitted.slice(9).query("term == 'x3'")
    influence = np.array([oracle.estimate(rows, errors, t, 9 - t, 1.5)[1][:, 2] for t in line["time"]])
    draws = influence @ np.random.default_rng(5).standard_normal((influence.shape[1], 50_000))
    critical = np.quantile((abs(draws) / line[["se"]].to_numpy()).max(axis=0), 0.95)
    assert critical > 2.3
    assert_allclose((line["band_upper"] - line["estimate"]) / line["se"], critical, atol=0.05)
    assert_allclose(line["band_upper"] + line["band_lower"], 2 * line["estimate"])
