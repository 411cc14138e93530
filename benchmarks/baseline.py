"""Speed beside an earlier commit: `python -m benchmarks.baseline 1dccbc7`. It prints a table in about twenty minutes.

Each version runs in a process of its own, with the same cohorts. They take turns, and each keeps its best time.
"""

import argparse
import contextlib
import inspect
import multiprocessing
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
# Each case's words and repeats.
_CASES = {
    "kernel": ("The paper's method, n = 4000", 15),
    "exact": ("The same, exact", 3),
    "three": ("Adaptive, exchangeable, n = 4000", 15),
    "ten": ("The same with ten surfaces", 3),
    "individual": ("Individual courses, n = 4000", 9),
    "two": ("Two surfaces, 1,500 deaths", 9),
    "twenty": ("Twenty surfaces, the same", 2),
    "fit": ("A fit of 2,000 subjects", 9),
    "report": ("The same and its report", 5),
    "alone": ("One response of theirs, fitted and compared", 9),
    "hundred": ("A hundred responses, the same", 1),
    "study": ("An adaptive study of 200 replications", 2),
    "paper": ("Ten covariates on the registry, the paper's method", 1),
    "corrected": ("The same, corrected", 1),
    "sample": ("2.2 million rows, exchangeable", 2),
    "courses": ("The same, individual courses", 2),
    "stays": ("44 million days from stays, cost family", 2),
}


def _use(folder):
    """Nothing here imports tvcm before this has chosen which."""
    import tests  # noqa: F401 (today's, for its synthetic cohorts)

    sys.path.insert(0, str(folder))
    sys.modules["benchmarks"].__path__ = [str(ROOT / "benchmarks")]
    import tvcm
    from tvcm.analysis.warming import warm_up

    assert Path(tvcm.__file__).is_relative_to(folder)
    warnings.simplefilter("ignore", tvcm.TvcmWarning)
    warm_up()


def _save_stays(folder):
    from tests.synthetic import cohorts

    return cohorts.save_stays(folder)


@cache
def _work(case, stays):
    """A function that gives estimates and their standard errors."""
    import tvcm
    from tests.synthetic import cohorts

    adaptive = {"method": "adaptive"}
    if "correlation" in inspect.signature(tvcm.fit).parameters:
        adaptive["correlation"] = "exchangeable"
    if case in ("two", "twenty", "fit", "report", "alone", "hundred"):
        return _on_people(case)
    if case in ("individual", "courses"):
        adaptive["correlation"] = "individual"
    if case == "study":
        return lambda: tvcm.coverage_study(4000, 200, **adaptive)[["mean_estimate", "mean_se"]].to_numpy()
    if case == "stays":
        options, slices = dict(stays) | adaptive | {"family": "cost"}, cohorts.REGISTRY_SLICES
    elif case in ("sample", "courses"):
        sample = {"visits": cohorts.registry(0.05, covariates="early"), "grid": None}
        options, slices = cohorts.registry_options("early") | adaptive | sample, cohorts.REGISTRY_SLICES
    elif case in ("paper", "corrected"):
        options = cohorts.registry_options("ten") | {"visits": cohorts.registry(0.05, covariates="ten"), "method": case}
        slices = cohorts.REGISTRY_SLICES
    elif case in ("kernel", "exact"):
        options, slices = (
            cohorts.PAPER | {"visits": tvcm.simulate(4000), "exact": case == "exact"},
            cohorts.PAPER_SLICES,
        )
    else:
        frame, options = cohorts.ten_terms() if case == "ten" else (tvcm.simulate(4000), cohorts.PAPER)
        options, slices = options | adaptive | {"visits": frame, "grid": None}, cohorts.PAPER_SLICES

    def work():
        fit = tvcm.fit(**options)
        return np.vstack([fit.slice(T)[["estimate", "se"]] for T in slices])

    return work


def _on_people(case):
    import tvcm
    from benchmarks import markers
    from tests.synthetic import people
    from tests.synthetic.truths import MODEL

    options = MODEL | {"method": "adaptive"}
    if case in ("two", "twenty"):
        deaths = people.cohort(people.Decline(), 1500, 0)
        frame, names = people.with_noise_covariates(deaths, 18 if case == "twenty" else 0)
        options["covariates"] = ["group", *names]
    else:
        frame, names = markers.cohort(2000, 100 if case == "hundred" else 5, 0)

    def work():
        fit = tvcm.fit(frame, **options, compare_with=names[1:] if case == "hundred" else [])
        if case in ("alone", "hundred"):
            table = tvcm.compare(fit if case == "hundred" else {"y": fit}, markers.LIVED)
            return np.column_stack([table["estimate"], (table["upper"] - table["lower"]) / (2 * 1.96)])
        if case == "report":
            with tempfile.TemporaryDirectory() as folder:
                fit.save_report(Path(folder) / "report.html")
        return fit.slice(5)[["estimate", "se"]].to_numpy()

    return work


def _time(case, stays):
    from benchmarks.timing import peak_gb

    work, start = _work(case, stays), time.perf_counter()
    numbers = work()
    return time.perf_counter() - start, peak_gb(), numbers


def _process(folder):
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _use, (folder,))


def _compare(case, earlier, scratch):
    stays = ()
    if case == "stays":
        with _process(ROOT) as saver:
            saved = saver.submit(_save_stays, scratch).result()
        stays = tuple((name, tuple(value) if isinstance(value, list) else value) for name, value in saved.items())
    words, repeats = _CASES[case]
    with contextlib.ExitStack() as stack:
        versions = [stack.enter_context(_process(folder)) for folder in (earlier, ROOT)]
        runs = [[version.submit(_time, case, stays).result() for version in versions] for _ in range(repeats)]
    (before, old_gb, old), (now, gb, new) = (min(own, key=lambda run: run[0]) for own in zip(*runs, strict=True))
    moved = np.nanmax(np.abs(new - old) / old[:, 1:])
    times = f"{before:.3g} s, {old_gb:.2f} GB | {now:.3g} s, {gb:.2f} GB | {now / before:.2f}"
    print(f"| {words} | {times} | {moved:.0e} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="a commit, or a folder that holds its `tvcm`")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(_CASES))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch, earlier = Path(name), Path(arguments.earlier).resolve()
        if not earlier.is_dir():
            archive, earlier = scratch / "earlier.tar", scratch / "earlier"
            subprocess.run(["git", "archive", "-o", archive, arguments.earlier], cwd=ROOT, check=True)
            with tarfile.open(archive) as tar:
                tar.extractall(earlier)
        print("| Work | Earlier | Now | Ratio | Largest change, in standard errors |\n|---|---|---|---|---|")
        for case in arguments.cases or _CASES:
            _compare(case, earlier, scratch)


if __name__ == "__main__":
    main()
