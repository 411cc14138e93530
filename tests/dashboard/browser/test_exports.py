"""What a user takes away, and that their text stays text."""

import pandas as pd
from numpy.testing import assert_allclose

from tests.cohorts import FLAGS
from tests.dashboard.browser.test_journeys import fit_upload
from tests.synthetic.cohorts import biobank
from tvcm.cli import main

HOSTILE = '<a href=x>"=1+1'


def test_a_hostile_name_stays_text_and_nothing_is_fetched_from_outside(page, frame, server, tmp_path):
    hostile = frame.rename(columns={"x2": HOSTILE}).assign(**{"=2+2": frame["x3"]})
    hostile.to_csv(tmp_path / "<b>visits.csv", index=False)
    fit_upload(page, tmp_path / "<b>visits.csv", [HOSTILE, "=2+2"])

    def check(requests_from):
        assert page.all("a[href=x], a[*|href=x], .modebar [data-title*=loud], .modebar [data-title*=Share]") == []
        assert all(address.startswith(requests_from) for address in page.requests())

    for tab in ("Data", "Before the event", "Answers", "Coverage", "Checks", "Slices"):
        page.tab(tab)
        assert HOSTILE in page.find("main").get_attribute("textContent")
        assert "<b>visits.csv" in page.text("#status")
        check(server.url)
    page.view("Terms")
    assert HOSTILE in page.find("#slices").get_attribute("textContent")
    terms = pd.read_csv(page.save("Terms", "tvcm-estimates.csv"))["term"]
    assert list(terms.unique()) == ["Intercept", HOSTILE, "'=2+2"]
    picture = page.download("SVG", "tvcm-slices.svg").read_text()
    assert "<a " not in picture
    assert "=1+1" in picture
    assert page.download("PDF", "tvcm-slices.pdf").read_bytes().startswith(b"%PDF")
    page.view("Surface")
    page.menu("View")
    page.choose({"view": "term"}, HOSTILE)
    page.shows(HOSTILE, "h2")
    check(server.url)

    page.menu("Project", "header")
    page.press("Report")
    page.driver.get(page.download("Download the report", "tvcm-report.html").as_uri())
    page.until(lambda: len(page.all(".js-plotly-plot")) == len(page.all("[data-figure]")) >= 5)
    assert HOSTILE in page.text()
    check(("data:", "blob:"))


def test_the_command_lines_report_draws_the_numbers_that_it_prints(blank, visits, tmp_path, capsys):
    assert main(["fit", str(visits), *FLAGS, "--slices", "7", "--report", str(tmp_path / "report.html")]) == 0
    (tmp_path / "printed.csv").write_text(capsys.readouterr().out)
    blank.driver.set_network_conditions(offline=True, latency=0, throughput=0)
    blank.driver.get((tmp_path / "report.html").as_uri())
    script = """return [...document.querySelectorAll("figure .js-plotly-plot")]
        .map((chart) => chart.data.filter((trace) => trace.meta?.role == "estimate" && trace.meta.event_time))
        .find((traces) => traces[0]?.meta.curve == "Intercept")"""
    traces = blank.until(lambda: blank.driver.execute_script(script))
    assert_allclose([y for trace in traces for y in trace["y"]], pd.read_csv(tmp_path / "printed.csv")["estimate"])


def test_many_responses_are_mapped_and_searched_on_the_page_and_in_the_report(page, tmp_path):
    def check_search():
        rows = ".searched tbody tr"
        page.until(lambda: len(page.all(rows)) == 38)
        assert page.all(rows)[0].text.split()[0] in ("y", "protein_10", "protein_20", "protein_30")
        page.find(".searched input").send_keys("<B>")
        assert [row.text.split()[0] for row in page.all(rows)] == ["protein_<b>"]

    biobank(1500, 38, rise=0.2).rename(columns={"protein_0": "y", "protein_5": "protein_<b>"}).to_csv(
        tmp_path / "samples.csv", index=False
    )
    page.upload(tmp_path / "samples.csv")
    page.step("Model")
    assert page.value({"field": "response"}) == "y"
    page.fit()
    page.tab("Answers")
    page.ask("Which measurements change")
    page.choose({"question": "compare", "argument": "compare_with"}, "All 37 of protein_*")
    page.settle()
    check_search()
    assert page.all("main .js-plotly-plot .hm image")
    assert page.barriers() == []
    page.menu("Project", "header")
    page.press("Report")
    page.driver.get(page.download("Download the report", "tvcm-report.html").as_uri())
    page.until(lambda: page.all(".searched"))
    page.driver.execute_script("for (const one of document.querySelectorAll('details')) one.open = true")
    check_search()
