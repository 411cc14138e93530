import contextlib
import gc
import socket
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tvcm
from tests.cohorts import fit
from tvcm.runtime import workers
from tvcm.simulation.paper import draw
from tvcm.simulation.study import Study, run_study

SMALL = {"n": 200, "replications": 12, "bandwidth": 2, "points": ([2, 6, 19, 60], [5, 0, 1, 60])}


@pytest.fixture(scope="module")
def large():
    return tvcm.simulate(20_000, 2)


def test_the_design_is_the_papers(large):
    assert list(large.columns) == ["id", "time", "y", "x2", "x3", "end", "died"]
    subjects = large.groupby("id").first()
    assert 1 - subjects["died"].mean() == pytest.approx(0.503, abs=0.012)
    assert subjects["end"].between(5, 20).all()
    assert (large["time"] <= large["end"]).all()
    gaps = large.groupby("id")["time"].diff().dropna()
    assert (gaps.mean(), gaps.std()) == pytest.approx((1, 0.011), abs=0.003)

    first, second = (large.groupby("id").nth(k).reset_index() for k in (0, 1))
    assert np.mean(first["x2"] * first["x3"]) == pytest.approx(np.mean(0.8 * np.exp(-(first["time"] ** 2))), abs=0.025)
    assert np.mean(first["x3"] * second["x3"]) == pytest.approx(np.exp(-1), abs=0.025)


def test_the_response_is_the_papers_coefficients_plus_its_errors(large):
    d = large[large["died"] == 1]
    t, s = d["time"], d["end"] - d["time"]
    beta1, beta3 = t / 4 * np.exp(-(t**2 + s**2) / 100), np.cos((t**2 + s**2) / 100)
    error = d["y"] - beta1 - (np.sin(2 * t / 5) - np.sin(s / 2)) / 2 * d["x2"] - beta3 * d["x3"]
    assert error.mean() == pytest.approx(0, abs=0.03)
    assert np.mean(error**2 / (1 + np.exp(1 - 0.1 * t))) == pytest.approx(1, abs=0.02)
    lagged = error * error.groupby(d["id"]).shift() / np.exp(1 - 0.1 * (t - 0.5))
    assert lagged.mean() == pytest.approx(0.5, abs=0.03)


def test_other_designs():
    constant = fit(tvcm.simulate(4000, 0, "constant"), bandwidth=1.5).at([3, 8], [9, 4]).query("term == 'x3'")
    assert_allclose(constant["estimate"], 0.5, atol=0.12)
    dependent = draw(tvcm.Design(censoring="dependent"), 20_000, np.random.default_rng(0))
    assert dependent.died.mean() == pytest.approx(0.5, abs=0.012)
    # Half are censored whatever their T, so a censoring time is uniform between 5 and a T like those of the deaths.
    assert dependent.end[~dependent.died].mean() == pytest.approx(
        (5 + dependent.end[dependent.died].mean()) / 2, abs=0.15
    )
    assert tvcm.simulate(50, 1).equals(tvcm.simulate(50, 1))
    assert not tvcm.simulate(50, 1).equals(tvcm.simulate(50, 2))


def test_a_study_is_the_summary_of_ordinary_fits_and_counts_failures():
    fits = []
    for index in range(12):
        sample = draw(tvcm.Design(), 200, np.random.default_rng(np.random.SeedSequence(0, spawn_key=(0, index))))
        id = np.repeat(np.arange(200), sample.visits)
        columns = {"id": id, "time": sample.time, "y": sample.y, "x2": sample.x[0], "x3": sample.x[1]}
        cohort = pd.DataFrame({**columns, "end": sample.end[id], "died": sample.died[id]})
        fits.append(fit(cohort, bandwidth=0.7).at(*SMALL["points"], level=0.8))
    table = tvcm.coverage_study(**SMALL | {"bandwidth": 0.7}, level=0.8)
    stacked = pd.concat(fits).assign(truth=table["truth"]).dropna(subset="estimate")
    stacked["held"] = stacked["truth"].between(stacked["lower"], stacked["upper"])
    by_point = stacked.groupby(level=0)
    expected = {"mean_estimate": by_point["estimate"].mean(), "empirical_se": by_point["estimate"].std()}
    expected |= {"mean_se": by_point["se"].mean(), "coverage": by_point["held"].mean()}
    for column, values in expected.items():
        assert_allclose(table[column], values.reindex(table.index), rtol=1e-7)
    assert list(table["replications"]) == list(by_point.size().reindex(table.index, fill_value=0))
    assert (table["replications"] + table["failed"] == 12).all()
    assert table["failed"][0] == 0 < table["failed"][2] < table["failed"][3] == 12


@pytest.mark.parametrize(
    "option",
    [
        {"n": 150},
        {"replications": 2},
        {"seed": 1},
        {"method": "corrected"},
        {"level": 0.5},
        {"gamma": 0},
        {"bandwidth": 1},
        {"search": "each"},
        {"grid": [4, 5]},
        {"design": "constant"},
        {"design": "dependent"},
        {"design": tvcm.Design(beta1=lambda t, s: t)},
    ],
)
def test_each_option_changes_a_study(option):
    base = {**SMALL, "replications": 4, "bandwidth": None, "grid": [1.2, 1.5, 1.8, 2.1, 2.5]}
    assert not tvcm.coverage_study(**base | option).equals(tvcm.coverage_study(**base))


def test_threads_change_nothing():
    """Vector instructions add in an order that follows an array's address, so a last digit may differ."""
    alone, shared = (tvcm.coverage_study(**SMALL, threads=threads) for threads in (1, 4))
    pd.testing.assert_frame_equal(alone, shared, rtol=1e-13, atol=1e-14)


def test_memory_does_not_grow_with_replications():
    held = []
    tracemalloc.start()
    for tally in run_study(Study.of(n=60, replications=150, bandwidth=3), threads=1):
        if tally.done in (30, 130):
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 20 * tally.sums.nbytes / 2  # keeping each replication would add 57 times the sums


def test_a_cluster_gives_the_same_table_also_when_a_worker_is_lost(cluster):
    options = {**SMALL, "replications": 60, "bandwidth": None, "grid": [1, 2], "design": tvcm.Design(lambda t, s: s)}
    expected = tvcm.coverage_study(**options)
    assert tvcm.coverage_study(**options, scheduler=cluster.scheduler_address).equals(expected)
    adaptive = {"n": 200, "replications": 4, "design": "clinic", "method": "adaptive"}
    there = tvcm.coverage_study(**adaptive, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(there, tvcm.coverage_study(**adaptive), rtol=1e-8, atol=1e-10)
    doomed = [next(iter(cluster.workers.values())).process.process]

    def kill_one(fraction, _):
        if fraction > 0.15 and doomed:
            doomed.pop().kill()

    assert tvcm.coverage_study(**options, scheduler=cluster.scheduler_address, progress=kill_one).equals(expected)
    assert not doomed


def test_an_unreachable_scheduler_gets_a_clear_error(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with contextlib.closing(socket.socket()) as ours:
        ours.bind(("127.0.0.1", 0))  # bound but not listening
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "nonsense://"):
            with pytest.raises(tvcm.TvcmError, match="No Dask scheduler answered"):
                tvcm.coverage_study(**SMALL, scheduler=address)
