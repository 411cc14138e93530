"""Figures as files, and what every figure says of its data."""

import datetime
import re
import shutil

import numpy as np
import pytest
from PIL import Image

import tvcm
from tests.cohorts import MODEL, PBC, PBC_FILE, ROOT, adaptive, clinic, fit
from tvcm.report.exports import titles
from tvcm.simulation.clinic import Clinic


def words(path):
    return " ".join(re.findall(r">([^<]+)</text>", path.read_text()))


@pytest.mark.parametrize("name", titles())
def test_every_figure_saves_with_the_datas_name_and_the_date(fitted, frame, name, tmp_path):
    fitted = fitted.refit(method="adaptive") if name == "spread" else fitted
    fitted = fit(frame, covariates=["x2"], bandwidth=1.5, compare_with=["x3"]) if name.startswith("compare") else fitted
    fitted = fit(frame, covariates=[], bandwidth=1.5) if name == "censoring" else fitted
    fitted = fitted.refit(method="adaptive", effects={"x2": "smooth"}) if name == "effect" else fitted
    groups = {"profiles": [{"x2": 0}, {"x2": 1}]} if name == "onset_difference" else {}
    fitted.save_figure(tmp_path / "figure.svg", name, **groups, data_label="$5 <trial> $6")
    assert f"Data: $5 &lt;trial&gt; $6 (synthetic). tvcm, {datetime.date.today()}." in words(tmp_path / "figure.svg")


def test_a_figure_has_the_size_and_the_format_that_were_asked_for(fitted, tmp_path):
    for ending in ("png", "pdf"):
        fitted.save_figure(tmp_path / f"figure.{ending}", width=127, height=76.2)
    assert Image.open(tmp_path / "figure.png").size == pytest.approx((3000, 1800), abs=1)
    assert b"/MediaBox [ 0 0 360 216 ]" in (tmp_path / "figure.pdf").read_bytes()
    for path, options, remedy in (("a.jpg", {}, ".svg, .pdf or .png"), ("a.svg", {"width": 5}, "60 to 500")):
        with pytest.raises(tvcm.TvcmError, match=remedy):
            fitted.save_figure(tmp_path / path, **options)


def test_synthetic_files_are_known_under_any_name_and_real_ones_are_not_called_so(tmp_path):
    shutil.copy(ROOT / "data" / "simulation.csv.gz", tmp_path / "cohort.csv.gz")
    fits = tvcm.fit(tmp_path / "cohort.csv.gz", **MODEL, bandwidth=1), tvcm.fit(PBC_FILE, **PBC, bandwidth=500)
    stamps = [one.plot_slices().layout.annotations[-1].text.partition(" tvcm")[0] for one in fits]
    assert stamps == ["Data: cohort.csv.gz (synthetic).", "Data: pbcseq.csv."]


def test_a_year_is_equally_wide_in_every_panel(fitted):
    layout = fitted.plot_slices([6, 8, 16], profiles={"x2": 0}).layout
    widths = [np.diff(axis.domain) / np.diff(axis.range) for axis in (layout.xaxis, layout.xaxis2, layout.xaxis3)]
    assert np.ptp(widths) < 0.05 * np.mean(widths)


def test_a_peak_that_would_flatten_the_rest_gets_a_log_axis(tmp_path):
    frame = clinic(300, design=Clinic(lambda t, s: 5 * np.exp(-t / 0.1), lambda t, s: 0.0))
    found = adaptive(frame.assign(y=np.exp(frame["y"])), transform="log")
    axis = found.plot_slices([4], profiles={"group": 0}, scale="response").layout.yaxis
    assert (axis.type, axis.title.text.endswith("log axis")) == ("log", True)
    assert 10 ** axis.range[1] > found.slice(4, scale="response")["estimate"].max()
    assert found.plot_slices([4], profiles={"group": 0}).layout.yaxis.type is None
    found.save_figure(tmp_path / "figure.svg")
    assert " 10 30 100 " in words(tmp_path / "figure.svg")


def test_shares_are_saved_as_percentages(fitted, tmp_path):
    fitted.save_figure(tmp_path / "figure.svg", "attendance")
    assert " 80% 100% " in words(tmp_path / "figure.svg")
