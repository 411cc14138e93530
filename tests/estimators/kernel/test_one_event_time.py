"""Cohorts whose visits all lie on one line t + s = T."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.cohorts import fit, visits_of
from tvcm.estimators.kernel import local_fit
from tvcm.estimators.kernel.search import assign_folds
from tvcm.estimators.kernel.sums import choice
from tvcm.estimators.kernel.sums.direct import DirectSums
from tvcm.estimators.kernel.sums.line import LineSums
from tvcm.estimators.kernel.sums.window import window_at
from tvcm.runtime.progress import silent


def cohort(subjects, whole_days, unit=1):
    """Ten visits each in 90 days. x2 ends early."""
    rng = np.random.default_rng(0)
    id = np.repeat(np.arange(subjects), 10)
    time = np.concatenate([rng.choice(91, 10, replace=False) for _ in range(subjects)])
    time = time if whole_days else 90 * rng.random(len(id))
    x2, x3 = (time < rng.uniform(-100, 50, subjects)[id]).astype(int), rng.normal(size=len(id))
    y = np.sin(time / 8) + x2 + x3 + rng.normal(size=len(id))
    return pd.DataFrame({"id": id, "time": time / unit, "end": 90 / unit, "died": 1, "x2": x2, "x3": x3, "y": y})


@pytest.mark.parametrize("unit", [1, 365.25])
@pytest.mark.parametrize("folds", [0, 3])
@pytest.mark.parametrize(("days", "degree"), [(0.3, 0), (4.2, 0), (6, 1), (5, 2), (1e6, 0)])
def test_sums_along_the_line_equal_direct_sums_on_a_lattice(unit, folds, days, degree):
    visits = visits_of(fit(cohort(40, True, unit), bandwidth=20 / unit))
    fold = assign_folds(visits, max(folds, 1), 0)
    for points in np.arange(len(visits.y)), np.flatnonzero(np.abs(visits.time * unit - 60) < 7.5):
        window = window_at(visits, points.astype(np.int32), days / unit, degree, fold, folds)
        direct = DirectSums(visits, window)
        expected = direct.sums(direct.points)
        found = LineSums(visits, window, visits.step, True, silent).sums(direct.points)
        assert_allclose(found, expected, rtol=1e-10, atol=1e-8)
        assert not found[expected[:, 0, 0] == 0].any()


@pytest.mark.parametrize("method", ["paper", "corrected"])
@pytest.mark.parametrize("whole_days", [True, False])
def test_a_fit_agrees_with_direct_sums(monkeypatch, method, whole_days):
    monkeypatch.setitem(choice._EXACT_SECONDS, "residuals", 0.0)
    frame, options = cohort(600, whole_days), {"grid": [1, 3, 9], "method": method}
    found = fit(frame, **options)
    assert found.binned != whole_days
    monkeypatch.setattr(choice, "line_seconds", lambda *_: np.inf)
    direct = fit(frame, **options, exact=True)
    assert found.bandwidth == direct.bandwidth
    assert_allclose(found.cv, direct.cv, rtol=1e-8 if whole_days else 1e-3)
    assert_array_equal(found.slice(90)["estimate"], direct.slice(90)["estimate"])
    assert_allclose(found.slice(90)["se"], direct.slice(90)["se"], rtol=1e-8 if whole_days else 0.005)


@pytest.mark.parametrize("degree", [0, 2])
@pytest.mark.parametrize("whole_days", [True, False])
def test_few_visits_are_summed_pair_by_pair(monkeypatch, degree, whole_days):
    visits, direct = visits_of(fit(cohort(5000, whole_days), bandwidth=20)), []
    monkeypatch.setattr(choice, "DirectSums", lambda *given: direct.extend(given[1].points) or DirectSums(*given))
    local_fit.residuals(visits, 6.0, degree, exact=whole_days)
    assert len(direct) < 0.02 * len(visits.y)
