"""A bounded score, a smooth effect and a second clock, from the sidebar to the page, its files and the command line."""

import io

import numpy as np
import pandas as pd
import pytest

import tvcm
from tests.dashboard.desk import text
from tests.synthetic import curves
from tvcm.cli import main
from tvcm.dashboard.state import form

ROLES = {"id": "id", "time": "time", "response": "y", "event_time": "end", "status": "died"}
MODEL = {"covariates": ["age"], "since": ["transplant"], "family": "bounded", "method": "adaptive"}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    frame = curves.Score().cohort(200, 1)
    extra = curves.with_transplant(curves.with_age(frame, "line", 1), "jump", 1)
    path = tmp_path_factory.mktemp("curves") / "scores.csv"
    frame.assign(age=extra["age"], transplant=extra["transplant"]).to_csv(path, index=False)
    return path


def test_the_page_its_file_the_command_line_and_the_library_agree(desk, file, capsys):
    desk.upload(file.read_bytes())
    desk.fit(**ROLES, **MODEL, event=["1"], effects=[["age", "smooth"]], bounds="0 to 30")
    fit = tvcm.fit(file, **ROLES, **MODEL, effects={"age": "smooth"}, bounds=(0, 30))
    page = text(desk.ask("answers", "effect", name="transplant", values=["0.5", "2"]))
    expected = fit.effect("transplant", [0.5, 2])
    assert "Those who had transplant were chosen for it" in page
    assert "2 time units after" in page

    flags = "--id id --time time --response y --event-time end --status died --covariates age --since transplant"
    flags += " --method adaptive --family bounded --bounds 0 30 --effects age=smooth"
    assert main(["fit", str(file), *f"{flags} --print effect --name transplant --values 0.5 2".split()]) == 0
    for table in (desk.table("effect.csv"), pd.read_csv(io.StringIO(capsys.readouterr().out))):
        numbers = ["value", "estimate", "lower", "band_upper", "p_value"]
        np.testing.assert_allclose(table[numbers], expected[numbers], rtol=1e-7)


def test_the_suggested_family_is_one_click_away(desk, file):
    desk.upload(file.read_bytes())
    desk.fit(**ROLES, event=["1"], family="gaussian")
    (remedy,) = [one for note in desk.workspace.shown.presentation.warnings() for one in note.remedies]
    assert remedy.label == "Fit a score from 0 to 30"
    desk.fit(**form.remedied(desk.workspace.inputs.form, desk.workspace.data, remedy))
    assert desk.workspace.shown.fitted.smoothing.score_range == (0, 30)


@pytest.mark.parametrize("typed", ["-5 to 30", "-5, 30", "−5 - 30", " -5 30 ", "-5-30", "-5 and 30.0"])
def test_bounds_as_people_type_them(typed):
    assert form.read_bounds(typed) == [-5, 30]


@pytest.mark.parametrize("typed", ["30", "0,5 to 30", "low to high"])
def test_bounds_that_cannot_be_read(typed):
    with pytest.raises(tvcm.TvcmError, match="Write them as 0 to 30"):
        form.read_bounds(typed)
