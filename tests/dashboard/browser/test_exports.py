"""What a user takes away, and that their text stays text."""

import pandas as pd
from numpy.testing import assert_allclose

from tests.cohorts import FLAGS
from tests.dashboard.browser.test_analysis import drawn, field, fit_upload
from tests.servers import uploads
from tvcm.cli import main

HOSTILE = '<a href=x>"=1+1'
TABS = ("Surface", "Data", "Before event", "Coverage", "Questions", "Diagnostics", "Export", "Trajectories")


def test_saved_settings_give_the_same_numbers_after_deleting_the_data(page, visits, server, capsys):
    page.upload(visits)
    page.step("Model")
    page.choose(field("covariates"), "x2", "x3")
    page.choose(field("interactions"), "x2 × x3")
    page.step("Smoothing")
    page.choose(field("method"), "Corrected")
    page.type(field("folds"), "3")
    page.fit()
    page.press("Terms")
    T = page.slide("slice-time", 7)
    before = drawn(page, "slices", "x2:x3", event_time=T)
    table = page.download("Download these terms", "tvcm-estimates.csv").read_text()
    page.tab("Export")
    saved = page.download("Save the settings", "tvcm-settings.json")
    assert main(["fit", str(visits), "--spec", str(saved)]) == 0
    printed = capsys.readouterr()
    assert printed.out == table
    assert "checksum" not in printed.err

    files = len(uploads(server.folder))
    page.press("Delete my data")
    page.click("#delete-confirm")
    page.shows("were deleted")
    assert len(uploads(server.folder)) == files - 1
    page.open(server.url)
    page.shows("workspace is gone", "#message")
    page.upload(saved, "settings")
    page.shows("Upload the data that the settings were saved with", "#message")
    page.upload(visits)
    page.upload(saved, "settings")
    page.shows("Corrected method", "#status")
    page.press("Terms")
    page.settle()
    assert_allclose(drawn(page, "slices", "x2:x3", event_time=T), before)
    assert page.value(field("folds")) == "3"
    assert "Stale" not in page.text()
    assert "checksum" not in page.text()


def test_a_hostile_name_stays_text_and_nothing_is_fetched_from_outside(page, frame, server, tmp_path):
    hostile = frame.rename(columns={"x2": HOSTILE}).assign(**{"=2+2": frame["x3"]})
    hostile.to_csv(tmp_path / "<b>visits.csv", index=False)
    fit_upload(page, tmp_path / "<b>visits.csv", [HOSTILE, "=2+2"])

    def check(requests_from):
        assert page.all("a[href=x], a[*|href=x], .modebar [data-title*=loud], .modebar [data-title*=Share]") == []
        assert all(address.startswith(requests_from) for address in page.requests())

    for tab in TABS:
        page.tab(tab)
        if tab == "Surface":
            page.choose("surface-term", HOSTILE)
        assert HOSTILE in page.find("main").get_attribute("textContent") or tab == "Data"
        assert "<b>visits.csv" in page.text("#status")
        check(server.url)
    assert HOSTILE in page.find("#slices").get_attribute("textContent")
    terms = pd.read_csv(page.download("Download these terms", "tvcm-estimates.csv"))["term"]
    assert list(terms.unique()) == ["Intercept", HOSTILE, "'=2+2"]

    page.tab("Export")
    page.choose("export-choice", "Trajectories of terms")
    page.settle()
    picture = page.download("Save as SVG", "tvcm-terms.svg").read_text()
    assert "<a " not in picture
    assert "=1+1" in picture
    assert page.download("Save as PDF", "tvcm-terms.pdf").read_bytes().startswith(b"%PDF")
    assert page.download("Save as PNG", "tvcm-terms.png").read_bytes().startswith(b"\x89PNG")
    page.driver.get(page.download("Download the report", "tvcm-report.html").as_uri())
    page.until(lambda: len(page.all(".js-plotly-plot")) == len(page.all("[data-figure]")) >= 5)
    assert HOSTILE in page.text()
    check(("data:", "blob:"))


def test_the_command_lines_report_draws_the_numbers_that_it_prints(blank, visits, tmp_path, capsys):
    assert main(["fit", str(visits), *FLAGS, "--slices", "7", "--report", str(tmp_path / "report.html")]) == 0
    (tmp_path / "printed.csv").write_text(capsys.readouterr().out)
    blank.driver.set_network_conditions(offline=True, latency=0, throughput=0)
    blank.driver.get((tmp_path / "report.html").as_uri())
    script = """return [...document.querySelectorAll("figure")]
        .find((one) => one.innerText.startsWith("Each term over time"))
        .querySelector(".js-plotly-plot").data.filter((trace) => trace.meta?.role == "estimate")"""
    traces = blank.until(lambda: blank.driver.execute_script(script))
    assert_allclose([y for trace in traces for y in trace["y"]], pd.read_csv(tmp_path / "printed.csv")["estimate"])
