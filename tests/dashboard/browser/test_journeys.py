"""From an upload to the report, for each kind of response, and the first screen."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tvcm
from benchmarks import truths
from tests.cohorts import ROLES, adaptive, clinic
from tests.dashboard.browser.page import css
from tests.dashboard.browser.test_analysis import drawn, field
from tvcm.report.words.names import number

GROUPS = {"group 0": {"group": 0}, "group 1": {"group": 1}}


def fit_by_group(page):
    page.step("Model")
    page.choose(field("covariates"), "group")
    page.fit()
    page.shows("Adaptive method", "#status")
    page.settle()


def follow_to_the_report(page, expected, name, answer="average"):
    """Each tab shows the library's numbers, and so does the report."""
    own = {"profiles": GROUPS["group 1"], "scale": "response"}
    T = page.traces("slices", role="estimate")[0]["meta"]["event_time"]
    line = expected.slice(T, **own)
    assert_allclose(
        drawn(page, "slices", "group 1", event_time=T), line["estimate"].where(line["supported"]), rtol=1e-6
    )
    means = expected.observed(T, "group", scale="response").query("group == 1")["observed"]
    assert_allclose(drawn(page, "slices", "group 1", "observed", event_time=T), means)

    page.tab("Before event")
    (pooled,), (beside,) = (
        page.traces("pooled", curve="group 1", role="estimate", side=s) for s in ("event", "survivors")
    )
    assert_allclose(pooled["y"], expected.before_event(pooled["x"], **own)["estimate"], rtol=1e-6)
    assert_allclose(beside["y"], expected.survivors(pooled["x"][-1], beside["x"], **own)["estimate"], rtol=1e-6)

    page.tab("Questions")
    page.type({"of-card": "summary", "argument": "times"}, "0.5\n")
    at_event = expected.before_event([0.5, 0], **own).iloc[1]
    page.shows(f"{number(at_event['estimate'])} ({number(at_event['lower'])} to", css({"card": "summary"}))
    page.settle()
    window = pd.read_csv(page.download("Download this table", f"tvcm-{answer}.csv", css({"card": answer})))

    page.tab("Export")
    page.driver.get(page.download("Download the report", "tvcm-report.html").as_uri())
    page.until(lambda: len(page.all(".js-plotly-plot")) == len(page.all("[data-figure]")) >= 5)
    assert f"Data: {name}." in page.text(".stamp")
    assert number(expected.before_event([1, 0], **own)["estimate"][1]) in page.text("table")
    return window["estimate"].tolist()


def test_a_lab_value_in_a_long_table_with_results_below_the_limit(page, tmp_path):
    frame = clinic(250).rename(columns={"time": "years"}).drop(columns="dose")
    urea = frame.assign(test="Urea", unit="mmol/l", y=(frame["y"] + 5).round(2).astype(str))
    urea.loc[::40, "y"] = "<8"
    sodium = frame.assign(test="Sodium", unit="mEq/l", y=140 + frame["y"].round(1))
    pd.concat([urea, sodium]).to_csv(tmp_path / "labs.csv", index=False)
    page.upload(tmp_path / "labs.csv")
    page.shows("Which one do you want to follow?", "#message")
    page.shows("Answer on the left", "#panel")
    page.press("Urea (mmol/l)", "#message")
    page.press("half", "#message")
    page.shows("How does Urea (mmol/l) change on the way to death?")
    fit_by_group(page)
    options = {"time": "years", "recorded_unit": "years", "keep": ["test=Urea"], "detection_limit": "half"}
    expected = adaptive(tmp_path / "labs.csv", **options)
    difference = expected.average(last=1, profiles=GROUPS["group 1"], versus=GROUPS["group 0"])["estimate"][0]
    assert follow_to_the_report(page, expected, "labs.csv")[2] == pytest.approx(difference)


def test_costs_in_stays(page, tmp_path):
    bills, people = truths.stays(150, 0)
    bills.rename(columns={"time": "admitted", "last": "discharged", "y": "cost"}).to_csv(
        tmp_path / "bills.csv", index=False
    )
    people.rename(columns={"end": "survival"}).to_csv(tmp_path / "people.csv", index=False)
    page.upload(tmp_path / "bills.csv")
    page.upload(tmp_path / "people.csv", "subject_table")
    page.choose(field("recorded_unit"), "days")
    page.choose(field("time_unit"), "years")
    assert page.value(field("family")).startswith("A cost")
    fit_by_group(page)
    expected = tvcm.fit(bills, subject_table=people, **truths.STAYS, method="adaptive")
    totals = expected.total(last=1, profiles=GROUPS)["estimate"].tolist()
    assert follow_to_the_report(page, expected, "bills.csv", "total") == pytest.approx(
        [*totals, totals[1] - totals[0]], rel=1e-6
    )


def test_a_binary_outcome_that_is_looked_at_before_the_fit(page, tmp_path):
    frame = clinic(300, family="binary").rename(columns={"time": "years"})
    frame = frame.assign(y=frame["y"].map({0: "no", 1: "yes"}), id="patient-" + frame["id"].astype(str))
    frame.loc[::10, "dose"] = None
    frame.to_csv(tmp_path / "pain.csv", index=False)
    page.upload(tmp_path / "pain.csv")
    page.shows(f"dose\t{len(frame[::10])}\t10.0%", "#missing")
    sample = page.until(lambda: page.traces("courses", role="sample"))[0]
    assert sample["x"].count(None) == 40
    assert "patient-" not in str(page.traces("courses"))
    assert sum(page.traces("event-times")[0]["y"]) == 300
    fit_by_group(page)
    expected = adaptive(frame, time="years", recorded_unit="years", family="binary")
    assert 0 < follow_to_the_report(page, expected, "pain.csv")[0] < 1


def test_the_first_screen_and_the_addresses_of_tabs(blank, server):
    size = {"width": 1366, "height": 768, "deviceScaleFactor": 1, "mobile": False}
    blank.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    page = blank.open(server.url)
    assert page.find("#slices .nsewdrag").rect["y"] < 300
    assert {"Placebo", "D-penicillamine", "Observed"} <= {entry.text for entry in page.all("#slices .legendtext")}
    assert not np.isnan(drawn(page, "slices", "Placebo", event_time=6)).any()
    assert page.all("#status .alert") == []

    page.tab("Questions")
    page.tab("Coverage")
    assert page.driver.current_url == server.url + "#/coverage"
    page.driver.back()
    page.shows("In short")
    page.driver.refresh()
    page.shows("In short")
    page.driver.back()
    page.until(lambda: page.traces("slices"))
    page.driver.get("about:blank")
    page.driver.get(server.url + "#/before-event")
    page.until(lambda: page.traces("pooled"))


def test_a_wide_panel_is_recognised_and_a_warning_mends_itself(page, tmp_path):
    rng = np.random.default_rng(0)
    wide = pd.DataFrame({"id": range(150), "end": rng.uniform(5, 9, 150), "died": 1})
    wide = wide.assign(**{f"r{wave}bmi": rng.normal(25, 2, 150).round(1) for wave in range(5)})
    wide.loc[::15, "r2bmi"] = -999
    wide.to_csv(tmp_path / "panel.csv", index=False)
    page.upload(tmp_path / "panel.csv")
    page.shows("r{}bmi stands for", "#wide")
    page.fit()
    page.press("Treat -999", "#status")
    page.until(lambda: page.all("#status") and "-999" not in page.text("#status"))
    page.settle()
    expected = tvcm.fit(wide, **{**ROLES, "time": "{}", "response": "r{}bmi"}, missing=[-999], method="adaptive")
    trace = page.traces("slices", role="estimate")[0]
    assert trace["y"][0] == pytest.approx(expected.slice(trace["meta"]["event_time"])["estimate"][0])
