"""Clocks and memory for the benchmarks of speed."""

import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import tvcm
from tvcm.analysis.warming import warm_up


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_gb(process="self"):
    """Of the whole process, the input and the interpreter included. Linux only."""
    return int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20


def analyse(slices, *arguments, **options):
    """From the data to the slices with their bands: the fit, and the longest wait between two chances to cancel."""
    calls = [time.perf_counter()]
    if options.get("method") == "adaptive":
        options.setdefault("correlation", "exchangeable")  # `attendance.speed` times individual courses beside it
    fit = tvcm.fit(*arguments, **options, progress=lambda *_: calls.append(time.perf_counter()))
    for T in slices:
        fit.slice(T)
    return fit, np.diff(sorted(calls)).max()


def in_a_new_process(work, *arguments):
    """So that peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare) as fresh:
        return fresh.submit(work, *arguments).result()


def _prepare():
    warnings.simplefilter("ignore", tvcm.TvcmWarning)
    warm_up()
