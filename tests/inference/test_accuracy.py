"""Small seeded versions of the accuracy benchmarks. Their limits allow for the Monte Carlo error of so few runs."""

import numpy as np
import pandas as pd
import pytest

import tvcm
from tests.cohorts import fit
from tvcm.runtime import parallel

pytestmark = pytest.mark.slow

POINTS = np.array([(t, T - t) for T in range(6, 17) for t in range(T + 1)], float).T
ONE_WAY = tvcm.Design(lambda t, s: np.sin(t / 3), lambda t, s: np.sin(s / 3), lambda t, s: 0.0)


@pytest.fixture(scope="module")
def studies():
    options = {"paper": 0.66, "corrected": 1.4}
    return {m: tvcm.coverage_study(4000, 80, method=m, bandwidth=h, points=POINTS) for m, h in options.items()}


def test_the_corrected_method_mends_the_edge_without_wider_intervals(studies):
    paper, corrected = studies.values()
    edge = paper["time_to_event"] == 0
    assert 0.92 < paper["coverage"].mean() < 0.94
    assert paper.loc[edge, "coverage"].mean() < 0.915
    assert 0.94 < corrected["coverage"].mean() < 0.96
    assert corrected.loc[edge, "coverage"].mean() > 0.935
    assert corrected["mean_width"].median() < paper["mean_width"].median()
    assert corrected["se_ratio"].median() == pytest.approx(1, abs=0.05)


def test_the_own_data_map_finds_where_coverage_is_poor(studies):
    true = studies["paper"]["coverage"]
    found = fit(tvcm.simulate(4000, 7), bandwidth=0.66)
    guess = found.coverage(*POINTS)["coverage"]
    assert np.corrcoef(guess, true)[0, 1] > 0.55  # the truth itself is noisy here
    assert (guess[true < 0.8] < 0.9).mean() >= 0.8
    assert (guess[true > 0.93] < 0.9).mean() < 0.1
    assert (found.coverage(*POINTS, level=0.8)["coverage"] < guess).all()
    assert found.refit(bandwidth=1.5).coverage(*POINTS)["coverage"].mean() < guess.mean() - 0.1


def test_small_cohorts_are_covered_pointwise_and_along_whole_slices():
    def one(seed):
        found = fit(tvcm.simulate(300, seed), method="corrected", grid=[1.7, 2.3, 3, 4, 5.3])
        line = pd.concat([found.slice(T).assign(truth=lambda d: truth_of(d)) for T in (8, 12, 16)])
        missed = (line["band_lower"] > line["truth"]) | (line["band_upper"] < line["truth"])
        held = line["truth"].between(line["lower"], line["upper"])
        return held.mean(), 1 - missed.groupby([line["term"].to_numpy(), line["event_time"].to_numpy()]).any().mean()

    def truth_of(table):
        first = table[table["term"] == "Intercept"]
        return tvcm.Design().truth(first["time"], first["time_to_event"]).ravel()

    pointwise, whole = np.mean(list(parallel.stream(one, range(60))), axis=0)
    assert 0.92 < pointwise < 0.97
    assert 0.91 < whole < 0.985


def test_tests_keep_their_level_and_tell_the_two_times_apart():
    def one(seed):
        return fit(tvcm.simulate(1000, seed, ONE_WAY), method="corrected", bandwidth=2).tests()

    found = pd.concat(parallel.stream(one, range(100)))
    rejected = (found["p_value"] < 0.05).groupby([found["term"], found["hypothesis"]]).mean()
    true = [
        ("Intercept", "no_event_dependence"),
        ("x2", "no_time_dependence"),
        *(k for k in rejected.index if k[0] == "x3"),
    ]
    assert 0.02 < rejected[true].mean() < 0.08
    assert rejected[true].max() < 0.12
    assert rejected.drop(true).min() > 0.9


def test_a_test_says_where_the_difference_lies():
    bump = tvcm.Design(beta3=lambda t, s: 2 * np.exp(-((t - 6) ** 2 + s**2) / 6))
    found = fit(tvcm.simulate(2000, 1, bump), bandwidth=0.8).tests().set_index(["term", "hypothesis"])
    peak = found.loc["x3", "zero"]
    assert np.hypot(peak["time"] - 6, peak["time_to_event"]) < 1.5
    assert peak["difference"] == pytest.approx(2, abs=0.6)
    assert peak["p_value"] < 0.001


def test_tests_are_the_same_whichever_method_is_shown(frame):
    pd.testing.assert_frame_equal(fit(frame, bandwidth=0.7).tests(), fit(frame, method="corrected").tests())


def test_few_visit_times_do_not_turn_bias_into_shape():
    def one(seed):
        rng = np.random.default_rng(seed)
        end = rng.uniform(0.5, 19, 190)
        frame = pd.DataFrame([(i, t, T) for i, T in enumerate(end) for t in (0, 2, 6, 12, 18) if t <= T])
        frame.columns = ["id", "time", "end"]
        frame["y"] = 8 * (1 - np.exp((frame["time"] - frame["end"]) / 4)) + rng.normal(size=len(frame))
        found = fit(frame.assign(died=1), covariates=[], method="corrected", bandwidth=1.7).tests()
        return found.set_index("hypothesis")["p_value"] < 0.05

    rejected = pd.DataFrame(parallel.stream(one, range(40))).mean()
    assert rejected["no_time_dependence"] <= 0.15
    assert rejected["no_event_dependence"] == 1


@pytest.mark.parametrize("method", ["paper", "corrected"])
def test_round_off_at_a_scores_ceiling_is_no_evidence(frame, method):
    at_ceiling = frame.assign(y=100 - (frame["end"] - frame["time"] < 1) * frame["y"].abs(), x2=frame["id"] % 2)
    found = fit(at_ceiling, covariates=["x2"], method=method, bandwidth=0.8)
    far = found.slice(9).query("term == 'x2' and time < 3")
    assert far["supported"].all()
    assert ((far["lower"] < 0) & (far["upper"] > 0) & (far["se"] < 1e-7)).all()
    assert (found.contrast((0, 9), (2, 7))["p_value"] > 0.9).all()
    lowered = fit(at_ceiling.assign(y=at_ceiling["y"] - 100), covariates=["x2"], method=method, bandwidth=0.8)
    p_values = [one.tests().query("term == 'x2'")["p_value"] for one in (found, lowered)]
    np.testing.assert_allclose(*p_values, atol=0.02)


def test_a_grid_too_narrow_for_the_corrected_method_does_not_bind_its_tests(frame):
    pd.testing.assert_frame_equal(fit(frame, grid=[0.4, 0.6]).tests(), fit(frame, method="corrected").tests())
    wide = {"grid": [0.5, 2.5, 20]}
    pd.testing.assert_frame_equal(fit(frame, **wide).tests(), fit(frame, method="corrected", **wide).tests())
