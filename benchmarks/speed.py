"""The speed targets, each as a ratio within this run. It prints a Markdown table, and takes about ten minutes."""

import argparse
import multiprocessing
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import tvcm
from benchmarks import cohorts, peers
from tvcm.analysis.warming import warm_up

_CASES = {
    "4000": lambda: (tvcm.simulate(4000), cohorts.PAPER, cohorts.PAPER_SLICES, 9),
    "40000": lambda: (tvcm.simulate(40_000), cohorts.PAPER, cohorts.PAPER_SLICES, 5),
    "exact": lambda: (tvcm.simulate(4000), {**cohorts.PAPER, "exact": True}, cohorts.PAPER_SLICES, 2),
    "one": lambda: (tvcm.simulate(4000), {**cohorts.PAPER, "bandwidth": 0.66, "exact": True}, (), 9),
    "ten": lambda: (*cohorts.ten_terms(), cohorts.PAPER_SLICES, 3),
    "sample": lambda: (cohorts.registry(0.05), cohorts.REGISTRY, cohorts.REGISTRY_SLICES, 2),
    "all": lambda: (cohorts.registry(1), cohorts.REGISTRY, cohorts.REGISTRY_SLICES, 1),
}


def _timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _peak_gb():
    """Of the whole process, the input and the interpreter included. Linux only."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20


def _measure(case):
    """From the DataFrame to the slices with their bands. The methods take turns, and each keeps its best time."""
    warnings.simplefilter("ignore", tvcm.TvcmWarning)
    warm_up()
    frame, options, slices, repeats = _CASES[case]()
    found = {"rows": int((frame["died"] == 1).sum()), "paper": 1e9, "corrected": 1e9}

    def analyse(method):
        calls = [time.perf_counter()]
        fit = tvcm.fit(frame, **options, method=method, progress=lambda *_: calls.append(time.perf_counter()))
        found["gap"] = max(found.get("gap", 0), *np.diff(sorted(calls)))
        found[f"{method} binned"] = fit.binned
        return [fit.slice(T) for T in slices]

    for method in ("paper", "corrected") * repeats:
        found[method] = min(found[method], _timed(lambda method=method: analyse(method)))
        found.setdefault("gb", _peak_gb())
    found["both gb"] = _peak_gb()
    if case in ("4000", "40000"):
        tracemalloc.start()
        analyse("paper")
        found["mb"] = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
    if case in ("4000", "sample"):
        found["literal"] = peers.literal(frame, options)
    if case == "4000":
        found["tests"] = _timed(tvcm.fit(frame, **options).tests)
        found["map"] = _timed(tvcm.fit(frame, **options).coverage)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mgwr-python", default=sys.executable, help="an interpreter that has mgwr")
    parser.add_argument("--quick", action="store_true", help="leave out the 44 million rows")
    arguments = parser.parse_args()

    def row(work, case, beside="", target=""):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:  # so that peak memory is its own
            m = fresh.submit(_measure, case).result()
        binned = ", binned" * m["paper binned"]
        corrected = f"{m['corrected']:.3g} s{', binned' * m['corrected binned']} ({m['corrected'] / m['paper']:.1f} ×)"
        cells = [work, f"{m['rows']:,}", f"{m['paper']:.3g} s{binned}", beside and beside(m), target, corrected]
        print(f"| {' | '.join(cells)} |", flush=True)
        return m

    def against(peer, seconds, ours):
        return f"{peer}: not run" if seconds is None else f"{peer}: {seconds:,.3g} s, {seconds / ours:,.1f} × as long"

    frame = tvcm.simulate(4000)
    print("| Work | Rows | Paper's method | Beside it | Target | Corrected (target 5 ×) |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = row(
            "n = 4000; 21 bandwidths × 5 folds, residuals, three slices",
            "4000",
            lambda m: (
                f"{against('mgcv', peers.mgcv(frame, folder), m['paper'])}; "
                f"{against('literal', m['literal'], m['paper'])}"
            ),
            "at most 2 × mgcv",
        )
        row("the same, exact", "exact")
        row(
            "the same, n = 40,000",
            "40000",
            lambda m: (
                f"{m['paper'] / small['paper']:.1f} × the time; "
                f"{m['mb'] / small['mb']:.1f} × the memory ({m['mb']:.0f} MB)"
            ),
            "at most 12 ×",
        )
        row("the same, n = 4000 with 10 terms", "ten")
        row(
            "one bandwidth at every row, n = 4000, exact",
            "one",
            lambda m: against("mgwr", peers.mgwr(frame, folder, arguments.mgwr_python), m["paper"]),
            "200 ×",
        )
    sample = row(
        "42,253 subjects, 5% of days; 3 bandwidths × 5 folds, residuals, three slices",
        "sample",
        lambda m: (
            f"literal: {m['literal'] / 3600:.0f} h, {m['literal'] / m['paper']:,.0f} × as long; {m['both gb']:.2f} GB"
        ),
        "3000 ×; 2 GB",
    )
    largest = sample
    if not arguments.quick:
        largest = row(
            "the same, every day",
            "all",
            lambda m: f"{m['paper'] / sample['paper']:.1f} × the time; {m['both gb']:.2f} GB",
            "at most 10 ×; 8 GB",
        )
    print(
        f"\nAt n = 4000, after a fit, the tests take {small['tests']:.2g} s and the coverage map {small['map']:.2g} s."
    )
    print(f"On {largest['rows']:,} rows, the longest wait between two chances to cancel is {largest['gap']:.1f} s.")


if __name__ == "__main__":
    main()
