"""The grid against direct sums: equal on a lattice, close where it bins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tvcm
from tests.cohorts import daily, fit, visits_of
from tvcm.estimators.kernel import local_fit
from tvcm.estimators.kernel.search import assign_folds
from tvcm.estimators.kernel.solve import THIN, fitted_values
from tvcm.estimators.kernel.sums import choice
from tvcm.estimators.kernel.sums.direct import DirectSums
from tvcm.estimators.kernel.sums.grid import GridSums, Scratch
from tvcm.estimators.kernel.sums.window import window_at
from tvcm.runtime import parallel
from tvcm.runtime.progress import silent


@pytest.mark.parametrize("unit", [1, 365.25])
@pytest.mark.parametrize("folds", [0, 3])
@pytest.mark.parametrize(("days", "degree"), [(0.3, 0), (1.1, 0), (4.2, 0), (1.1, 1), (6, 1), (50, 1), (5, 2)])
def test_grid_equals_direct_sums_on_a_lattice(unit, folds, days, degree):
    frame = daily(share=0.3).assign(time=lambda d: d["time"] / unit, end=lambda d: d["end"] / unit)
    visits = visits_of(fit(frame, bandwidth=5 / unit))
    assert visits.step == pytest.approx(1 / unit)
    fold = assign_folds(visits, max(folds, 1), 0)
    window = window_at(visits, np.arange(len(visits.y), dtype=np.int32), days / unit, degree, fold, folds)
    direct = DirectSums(visits, window)
    expected = direct.sums(direct.points)
    found = GridSums(visits, window, visits.step, True, Scratch(), silent).sums(direct.points)
    assert_allclose(found, expected, rtol=1e-10, atol=1e-8)
    empty = expected[:, 0, 0] == 0
    assert empty.any() == (folds > 0 and days < 1)
    assert not found[empty].any()

    (one, quality, *_), (other, other_quality, *_) = (
        fitted_values(s, visits.x, direct.points, degree) for s in (expected, found)
    )
    singular = quality < THIN
    assert singular.any() == (days < 50)
    assert_array_equal(other_quality < THIN, singular)
    assert_allclose(other[~singular], one[~singular], rtol=1e-6 if degree else 1e-8, atol=1e-8)


@pytest.mark.parametrize("method", ["paper", "corrected"])
def test_a_whole_fit_on_a_lattice_is_the_same_by_either_back_end(monkeypatch, method):
    frame, options = daily(600, 90, 0.9), {"grid": [0.4, 2, 5], "method": method}
    used = []
    monkeypatch.setattr(choice, "GridSums", lambda *given: used.append(given[3]) or GridSums(*given))
    chosen = fit(frame, **options)
    assert set(used) == {True}
    assert not chosen.binned
    monkeypatch.setattr(choice, "grid_seconds", lambda *_, **__: np.inf)
    direct = fit(frame, **options)
    assert_allclose(chosen.cv, direct.cv, rtol=1e-8)
    assert_allclose(chosen.slice(70)["se"], direct.slice(70)["se"], rtol=1e-8)


@pytest.mark.parametrize("method", ["paper", "corrected"])
def test_binning_is_announced_close_and_can_be_forbidden(monkeypatch, method):
    monkeypatch.setitem(choice._EXACT_SECONDS, "residuals", 0.0)
    binned = fit(tvcm.simulate(2500, 3), grid=1.2 ** np.arange(-2, 6), method=method)
    exact = binned.refit(exact=True)
    assert binned.binned
    assert "the bandwidth search and residuals" in " ".join(binned.notes)
    assert not exact.binned
    assert "Binned" not in " ".join(exact.notes)
    assert not binned.cv.equals(exact.cv)
    assert exact.cv["score"][binned.cv["score"].idxmin()] <= 1.0005 * exact.cv["score"].min()
    same_width = exact.refit(bandwidth=binned.bandwidth)
    for T in (8, 12, 16):
        assert_array_equal(binned.slice(T)["estimate"], same_width.slice(T)["estimate"])
        assert_allclose(binned.slice(T)["se"], same_width.slice(T)["se"], rtol=0.005)


def test_binning_does_not_feign_a_slope_between_few_visit_times():
    frame = tvcm.simulate(2000, 4).assign(time=lambda d: d["time"] // 3 * 3)
    binned = fit(frame, grid=[0.9, 1.5], method="corrected")
    assert binned.binned
    assert_allclose(binned.cv, binned.refit(exact=True).cv, rtol=2e-3)


def test_tiles_and_threads_change_nothing(monkeypatch):
    visits = visits_of(fit(tvcm.simulate(3000, 5), bandwidth=1))
    assert len(local_fit._Sweep(visits, 0, None, True, silent)._tiles(0.1)) > 5
    tiled = local_fit.residuals(visits, 0.1, 0, exact=True)
    with parallel.serial():
        assert_array_equal(local_fit.residuals(visits, 0.1, 0, exact=True).values, tiled.values)
    monkeypatch.setattr(local_fit._Sweep, "_tiles", lambda *_: [(-np.inf, np.inf, -np.inf, np.inf)])
    whole = local_fit.residuals(visits, 0.1, 0, exact=True)
    assert tiled.widened == whole.widened > 0
    assert_allclose(tiled.values, whole.values, atol=1e-6)
