"""A user's journeys through an analysis, in Chromium."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from selenium.webdriver import ActionChains

import tvcm
from tests.cohorts import PBC, PBC_FILE, fit
from tests.dashboard.browser.page import css
from tvcm.simulation import claims


def field(name):
    return {"field": name}


def drawn(page, chart, curve, role="estimate", **meta):
    (trace,) = page.traces(chart, curve=curve, role=role, **meta)
    return np.array(trace.get("z") or trace["y"], float)


def shown(table, curve, column="estimate"):
    rows = table[table["term"] == curve]
    return rows[column].where(rows["supported"])


def fit_upload(page, visits, covariates=("x2", "x3")):
    page.upload(visits)
    page.step("Model")
    page.choose(field("covariates"), *covariates)
    page.fit()
    page.press("Terms")
    page.settle()


def test_upload_set_roles_fit_slide_and_download(page, frame, tmp_path):
    page.shows("140 of 312 subjects")
    names = {"id": "who", "time": "when", "end": "until", "died": "fate", "y": "level"}
    frame.assign(died=frame["died"] + 1).rename(columns=names).to_csv(tmp_path / "mine.csv", index=False)
    page.upload(tmp_path / "mine.csv")
    page.shows(f"{len(frame):,} rows", "#sidebar")
    page.shows("What do the data look like?")
    assert page.all("#status, #slices") == []
    for role, column in (("id", "who"), ("time", "when"), ("event_time", "until"), ("status", "fate")):
        if page.value(field(role)) != column:
            page.choose(field(role), column)
    page.step("Model")
    if page.value(field("response")) != "level":
        page.choose(field("response"), "level")
    page.choose(field("covariates"), "x2", "x3")
    page.step("Smoothing")
    page.type(field("grid"), "1, 2, 4")
    page.type(field("gamma"), "0.1")
    page.type(field("level"), "0.9")
    page.fit()
    deaths = frame.groupby("id")["died"].first().sum()
    page.press(f"2: {deaths} subjects", "#message")  # 1 and 2 could be either way round, so it asked
    page.shows("Paper's method", "#status")  # editing the grid chose it
    page.press("Terms")
    page.press("Simultaneous band")
    page.settle()
    assert "Stale" not in page.text()

    expected = fit(frame, grid=[1, 2, 4], gamma=0.1)
    T = page.slide("slice-time", 12)
    line = expected.slice(T, level=0.9)
    for term in expected.terms:
        assert_allclose(drawn(page, "slices", term, event_time=T), shown(line, term))
        assert_allclose(drawn(page, "slices", term, "band_upper", event_time=T), shown(line, term, "band_upper"))
    table = pd.read_csv(page.download("Download these terms", "tvcm-estimates.csv"))
    assert_allclose(table.loc[table["event_time"] == T, ["estimate", "lower"]], line[["estimate", "lower"]])

    page.driver.refresh()
    page.until(lambda: page.traces("slices", event_time=T))
    assert page.value(field("gamma")) == "0.1"
    page.step("Smoothing")
    page.type(field("gamma"), "0")
    page.shows("Stale")


def test_views_groups_surface_and_questions_show_the_librarys_numbers(page, visits, frame):
    fit_upload(page, visits)
    page.method("Corrected")
    page.press("Pin", "#status")
    page.shows("This fit is pinned")
    page.method("Paper's")
    expected, T = fit(frame), page.slide("slice-time", 15)
    page.press("Before", "#axis")
    page.settle()
    corrected = fit(frame, method="corrected").slice(T)
    assert_allclose(drawn(page, "slices", "x2", event_time=T, method="corrected"), shown(corrected, "x2"))
    assert page.traces("slices", event_time=T, role="estimate")[0]["x"][0] == T
    assert_allclose(drawn(page, "slices", "x2", event_time=T, method="paper"), shown(expected.slice(T), "x2"))
    page.press("Unpin")
    page.until(lambda: not page.traces("slices", method="corrected"))
    page.settle()
    page.press("Groups")
    page.press("Describe the groups")
    page.press("Add a group")
    page.type({"profile": 1, "covariate": 0}, "1.5")
    page.until(lambda: any(t["meta"]["curve"].startswith("x2 1.5") for t in page.traces("slices", role="estimate")))
    group = expected.slice(T, profiles={"x2": 1.5})
    assert_allclose(drawn(page, "slices", group["term"][0], event_time=T), shown(group, group["term"][0]))

    page.tab("Surface")
    page.choose("surface-term", "x3")
    surface = expected.surface().query("term == 'x3'")
    grid = surface.assign(z=shown(surface, "x3")).pivot(index="time_to_event", columns="time", values="z")
    assert_allclose(drawn(page, "surface", "x3"), grid)
    area = page.find("#surface .nsewdrag")
    ActionChains(page.driver).move_to_element_with_offset(area, -60, 100).pause(0.3).click().perform()
    picked = page.until(
        lambda: {t["meta"]["event_time"] for t in page.traces("surface-slice", role="estimate")} - {T}
    ).pop()
    assert_allclose(drawn(page, "surface-slice", "x3"), shown(expected.slice(picked), "x3"))
    page.press("3-D")
    page.until(lambda: page.traces("surface")[0]["type"] == "surface")

    page.tab("Questions")
    for side, before in enumerate((0, 3)):
        page.type({"contrast-end": side}, "7")
        page.type({"contrast-before": side}, str(before))
    contrast = expected.contrast((7, 0), (4, 3), {})
    page.shows(f"{abs(contrast['estimate'][0]):.3g}", "#contrast")
    assert len(page.all(css({"card": "tests"}) + " tbody tr")) == 11  # nobody asks whether the mean is zero
    assert len(page.all(".found")) == (expected.tests()["p_value"][1:] < 0.05).sum()
    page.type({"of-card": "average", "argument": "first"}, "2")
    page.shows("not both", css({"card": "average"}))
    page.type({"of-card": "average", "argument": "last"}, "")
    page.type({"of-card": "average", "argument": "T"}, "8")
    page.choose({"of-card": "average", "argument": "versus"}, "x2 1.5")
    page.shows("with death at 8", css({"card": "average"}))
    page.settle()
    table = pd.read_csv(page.download("Download this table", "tvcm-average.csv", css({"card": "average"})))
    assert_allclose(table["estimate"], expected.average(8, first=2, profiles={}, versus={"x2": 1.5})["estimate"], 1e-2)

    page.tab("Diagnostics")
    assert_allclose(page.traces("search-curve")[0]["y"], expected.cv["score"])
    assert np.nansum(np.array(page.traces("visits-map")[0]["customdata"], float)) == frame["died"].sum()


def test_group_values_stay_with_their_covariates_when_the_model_grows(page):
    page.step("Model")
    page.choose(field("covariates"), "albumin", "age")
    page.choose({"effect": "age"}, "Constant")
    page.fit()
    model = {"covariates": ["trt", "albumin", "age"], "effects": {"age": "constant"}, "method": "adaptive"}
    expected = tvcm.fit(PBC_FILE, **PBC, **model, transform="log", recorded_unit="days", time_unit="years")
    groups = expected.slice(4, profiles={"trt 0": {"trt": 0}, "trt 1": {"trt": 1}}, scale="response")
    for name in groups["term"].unique():
        assert_allclose(drawn(page, "slices", name, event_time=4), shown(groups, name))


def test_coverage_tab_and_the_offer_of_the_corrected_method(page):
    page.choose("example", "The paper's simulation")
    page.shows("simulation.csv.gz", "#status")
    page.settle()
    page.shows("look unreliable", "#doubt")
    t = np.array(page.traces("slices", curve="x3", role="truth", event_time=12)[0]["x"])
    assert_allclose(drawn(page, "slices", "x3", "truth", event_time=12), np.cos((t**2 + (12 - t) ** 2) / 100))
    page.press("Use the corrected method")
    page.shows("Corrected method", "#status")

    page.tab("Coverage")
    assert np.nanmean(drawn(page, "own-coverage-map", "x2", "coverage")) == pytest.approx(0.94, abs=0.02)
    for name, value in (("n", "300"), ("replications", "8"), ("bandwidth", "2")):
        page.type({"study": name}, value)
    page.press("Run as study A")
    page.shows("8 of 8 replications")
    page.settle()
    table = tvcm.coverage_study(300, 8, bandwidth=2)
    rows = table.query("term == 'x2'")
    expected = rows.assign(z=shown(rows, "x2", "coverage")).pivot(index="time_to_event", columns="time", values="z")
    assert_allclose(drawn(page, "study-heatmaps", "x2", "coverage"), expected)
    assert_allclose(pd.read_csv(page.download("CSV", "tvcm-study-A.csv"))["bias"], table["bias"])

    page.type({"study": "replications"}, "10000")
    page.press("Run as study B")
    page.until(lambda: len(page.traces("study-heatmaps", role="coverage")) == 6)
    page.driver.refresh()
    page.press("Cancel", "#panel")
    page.settle()
    kept = pd.read_csv(page.download("CSV", "tvcm-study-B.csv", "#study-notes > :last-child"))
    assert 0 < kept["replications"].max() < 10_000


def test_claims_go_from_stays_to_dollars_and_a_presentation(page):
    page.choose("example", "Kidney-failure claims")
    page.shows("synthetic_claims_stays.csv.gz (synthetic)", "#status")
    page.settle()
    for T in (360, 900, 1440):
        for name, secondary in (("Medicare primary", False), ("Medicare secondary", True)):
            (trace,) = page.traces("slices", curve=name, role="estimate", event_time=T)
            t = np.array(trace["x"])
            assert np.nanmean(np.abs(np.array(trace["y"], float) / claims.mean_cost(t, T - t, secondary) - 1)) < 0.12
    page.press("Rename")
    page.type({"label": 1}, "graft failure")
    page.press("Apply")
    page.shows("on the way to graft failure")
    page.press("Present")
    page.shows("times as high just before graft failure", "#story-caption")
    assert not page.find("#sidebar").is_displayed()
    page.press("2", "#story")
    page.shows("is lower from 0", "#story-caption")
    page.press("Play")
    page.until(lambda: page.traces("story-chart", role="estimate")[0]["meta"]["event_time"] > 950)
    page.press("Leave")
    page.until(lambda: page.find("#sidebar").is_displayed())


def test_a_workbook_is_asked_for_its_sheet_and_a_second_table_is_joined(page, frame, tmp_path):
    with pd.ExcelWriter(tmp_path / "study.xlsx") as book:
        frame.groupby("id")[["end", "died"]].first().to_excel(book, sheet_name="People")
        frame[["id", "time", "y"]].to_excel(book, sheet_name="Labs", index=False)
    for role, sheet in (("visits", "Labs"), ("subject_table", "People")):
        page.upload(tmp_path / "study.xlsx", role)
        page.press(sheet, "#message")
        page.settle()
    page.fit()
    T = page.slide("slice-time", 1)
    expected = fit(frame, covariates=[], method="adaptive").slice(T)
    assert_allclose(drawn(page, "slices", "Everyone", event_time=T), shown(expected, "Intercept"))
    page.tab("Export")
    assert "subject_sheet='People'" in page.text("#python-call")
