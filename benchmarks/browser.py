"""What a user waits for, timed in Chromium."""

import contextlib
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from tests.dashboard.browser.page import Page, chrome_options
from tests.servers import running
from tests.synthetic.cohorts import registry
from tvcm.dashboard.state.examples import Examples

# From a key press on the slider to the end of the redraw that it causes.
_REDRAW = """
const done = arguments[0], thumb = document.querySelector("#event-time [role=slider]"), start = performance.now();
document.querySelector("#slices .js-plotly-plot").once("plotly_afterplot", () => done(performance.now() - start));
thumb.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight", bubbles: true}));
"""
# Asking through the driver again and again would take a core from the server.
_FIRST_CHART = 'setInterval(() => document.querySelector("#slices .js-plotly-plot .trace") && arguments[0](), 50)'


@contextlib.contextmanager
def browser(folder):
    with webdriver.Chrome(options=chrome_options(), service=Service(shutil.which("chromedriver"))) as driver:
        yield Page(driver, folder)


def _redraws(page, count=12):
    times = []
    for _ in range(count):
        times.append(page.driver.execute_async_script(_REDRAW))
        time.sleep(0.2)
    return f"median {np.median(times):.0f} ms, longest {max(times):.0f} ms"


@contextlib.contextmanager
def _timed(work):
    start = time.perf_counter()
    yield
    print(f"{work}: {time.perf_counter() - start:.1f} s", flush=True)


def _small(page):
    print("Slider, the first screen:", _redraws(page))
    page.example("The paper's simulation")
    page.shows("simulation.csv.gz", "#status")
    page.settle()
    print("Slider, n = 4000:", _redraws(page))
    page.tab("Coverage")
    with _timed("First heatmap of a study at n = 4000, pilot search included"):
        page.press("Run as study A")
        page.until(lambda: page.traces("study-heatmaps", role="coverage"))
    page.press("Cancel", "#panel")
    page.tab("Slices")


def _large(page, other, file):
    with _timed(f"Uploading and reading {file.stat().st_size / 1e6:.0f} MB"):
        page.find("#file-visits").send_keys(str(file))
        page.until(lambda: file.name in page.text("#sidebar"), 600)
    page.settle()
    page.step("Model")
    page.choose({"field": "covariates"}, "secondary")
    page.settle()
    page.click("#fit")
    page.until(lambda: "Fitting" in page.text("#sidebar .job:not([hidden])"), 300)
    time.sleep(2)
    with _timed("Cancelling the fit"):
        page.press("Cancel", "#sidebar")
        page.until(lambda: not page.all("#sidebar .job:not([hidden])"))
    with _timed("Fitting it"):
        page.click("#fit")
        print("A second user's slider meanwhile:", _redraws(other, 8))
        page.until(lambda: file.name in page.text("#status"), 600)
    page.settle()
    print("Slider, on that file:", _redraws(page))


def first_chart():
    """From the command to the chart, with nothing compiled yet, and the example's fit as `make run` leaves it."""
    Examples().first_fit()
    with tempfile.TemporaryDirectory() as name, browser(folder := Path(name)) as page:
        time.sleep(3)  # a user's browser is open already
        start = time.perf_counter()
        with running(folder, NUMBA_CACHE_DIR=str(folder / "compiled")) as server:
            page.driver.get(server.url)
            page.driver.set_script_timeout(120)
            page.driver.execute_async_script(_FIRST_CHART)
            print(f"The first chart after an install: {time.perf_counter() - start:.1f} s", flush=True)


def main():
    first_chart()
    with tempfile.TemporaryDirectory() as name, running(folder := Path(name)) as server:
        csv.write_csv(pa.Table.from_pandas(registry(1, covariates="early")), folder / "registry.csv")
        with browser(folder) as page, browser(folder) as other:
            _small(page.open(server.url))
            _large(page, other.open(server.url), folder / "registry.csv")
            assert page.console() == []


if __name__ == "__main__":
    main()
