"""The kernel methods' tests of shape."""

import numpy as np
import pandas as pd
import pytest

import tvcm
from tests.cohorts import fit
from tvcm.runtime import parallel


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
