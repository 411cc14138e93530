"""One question gives one result, wherever it is asked."""

import html
import io
import re
import shlex

import pandas as pd
import pytest

import tvcm
from tests.cohorts import PBC, PBC_FILE
from tests.dashboard.desk import Desk, text
from tvcm.cli import main
from tvcm.dashboard.controls import project_menu
from tvcm.dashboard.server.app import create_app
from tvcm.dashboard.server.config import Config
from tvcm.dashboard.state import actions, downloads
from tvcm.dashboard.state.workspaces import Workspaces
from tvcm.report import answers
from tvcm.report.words import headline
from tvcm.request.query import QUANTITIES

GROUPS = {"Sugar pill": {"trt": 0}, "Chelator": {"trt": 1}}
NAMES = {
    "response_label": "fluid",
    "event_label": "dying",
    "level_labels": {"trt=0": "Sugar pill", "trt=1": "Chelator"},
}
MODEL = PBC | {"response": "ascites", "family": "binary", "covariates": ["trt"], "method": "adaptive"}
SETTINGS = (
    MODEL | NAMES | {"recorded_unit": "days", "lived": 800, "slices": [1500], "level": 0.9, "compare_with": ["hepato"]}
)
OWN = {"profiles": GROUPS, "scale": "response"}
FLAGS = "--profile trt=0 --profile trt=1 --scale response"
# For each answer: the library's call, and the command line's flags.
QUESTIONS = {
    "summary": (lambda fit: fit.summary(), ""),
    "estimates": (lambda fit: fit.slice(1500), ""),
    "surface": (lambda fit: fit.surface(), ""),
    "before_event": (lambda fit: fit.before_event("all", **OWN), f"--times all {FLAGS}"),
    "controls": (lambda fit: fit.controls("all", **OWN), f"--times all {FLAGS}"),
    "against_survivors": (lambda fit: fit._ask("against_survivors", **OWN), FLAGS),
    "change": (lambda fit: fit.change(800, differences=True, **OWN), f"--start 800 --differences {FLAGS}"),
    "onset": (lambda fit: fit.onset(profiles=GROUPS), FLAGS),
    "onset_difference": (
        lambda fit: fit.onset_difference(profiles={"trt": 1}, versus={"trt": 0}),
        "--profile trt=1 --versus trt=0",
    ),
    "compare": (tvcm.compare, ""),
    "compare_onsets": (lambda fit: tvcm.compare(fit).sort_values("onset", ascending=False, kind="stable"), ""),
    "average": (lambda fit: fit.average(last=800, differences=True, **OWN), f"--last 800 --differences {FLAGS}"),
    "total": (lambda fit: fit.total(last=800, differences=True, profiles=GROUPS), f"--last 800 --differences {FLAGS}"),
    "spread": (lambda fit: fit.spread("all"), "--times all"),
    "baseline": (lambda fit: fit.baseline(), ""),
    "contrast": (
        lambda fit: fit.contrast((1500, 0), (700, 800), {"trt": 0}),
        "--here 1500 0 --there 700 800 --profile trt=0",
    ),
    "survivors": (lambda fit: fit.survivors(800, **OWN), f"--beyond 800 {FLAGS}"),
    "observed": (lambda fit: fit.observed(1500, "trt", scale="response"), "--slices 1500 --by trt --scale response"),
    "flow": (lambda fit: fit.flow, ""),
    "attendance": (lambda fit: fit.attendance(), ""),
    "tests": (lambda fit: fit.tests(), ""),
    "coverage": (lambda fit: fit.coverage(), ""),
    "freedom": (lambda fit: fit.degrees_of_freedom, ""),
    "visits": (lambda fit: fit._ask("visits"), ""),
    "residuals": (lambda fit: fit._ask("residuals"), ""),
}
# They need a kernel, rows of the user's, a Gaussian response, and a curve.
NOT_OF_THIS_FIT = {"cv", "predict", "censoring", "effect"}


@pytest.fixture(scope="module")
def fit():
    return tvcm.fit(PBC_FILE, **SETTINGS)


@pytest.fixture(scope="module")
def spec(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("one") / "settings.json"
    fit.save_spec(path)
    return path


@pytest.fixture(scope="module")
def opened(spec):
    workspaces = Workspaces(Config())
    desk = Desk(create_app(workspaces).server)
    desk.upload(PBC_FILE.read_bytes(), "pbcseq.csv")
    desk.upload(spec.read_bytes(), role="settings")
    yield desk
    workspaces.close()


def plain(markup):
    return " ".join(
        html.unescape(re.sub(r"<[^>]+>", " ", markup.partition("<script")[0].partition("<body>")[2])).split()
    )


def made_report(desk):
    shown = desk.workspace.shown
    shown.extras.pop("report", None)
    actions.extra(desk.workspace, shown.extras, "report", lambda progress: downloads.report(desk.workspace, progress))
    desk.finish()
    return plain(desk.download("report.html").decode())


@pytest.fixture(scope="module")
def report(opened):
    return made_report(opened)


def assert_same_numbers(found, expected):
    numbers = expected.select_dtypes(["number", "bool"]).columns if "level" not in expected else expected.columns
    found = found[numbers].iloc[: len(expected)]
    pd.testing.assert_frame_equal(found, expected[numbers].reset_index(drop=True), check_dtype=False, rtol=1e-7)


def test_every_answer_is_asked_here():
    assert {*QUESTIONS, *NOT_OF_THIS_FIT} == set(QUANTITIES)


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_library_the_command_line_the_page_its_file_and_the_report_agree(name, fit, spec, opened, report, capsys):
    call, flags = QUESTIONS[name]
    answer, expected = answers.named(name), call(fit)
    assert (
        main(["fit", str(PBC_FILE), "--spec", str(spec), "--print", name.replace("_", "-"), *shlex.split(flags)]) == 0
    )
    printed = capsys.readouterr().out

    if answer.place and not answer.has_tab:
        page = text(opened.ask("answers" if answer.place == "findings" else "checks", name))
        words = answer.read(fit._shown(), {}).words
        said = [*words.lead, *words.points, *(cell for row in words.rows for cell in row)]
        assert all(sentence in page for sentence in said)
        if name not in ("visits", "residuals", "baseline"):  # which hold small cells
            assert all(" ".join(sentence.split()) in report for sentence in said)
    if name == "summary":
        assert printed == expected + "\n"
        assert all(sentence in expected for sentence in (*words.lead, *words.points))
        return
    if name in ("before_event", "survivors"):
        opened.workspace.shown.extras["pooled"] = opened.workspace.shown.extras["report"]
    for table in (
        pd.read_csv(io.StringIO(printed), dtype={"event": str, "censored": str}),
        opened.table(f"{name}.csv"),
    ):
        assert_same_numbers(table, expected)
        assert table["label"].notna().all()
        assert not table["label"].str.contains("trt [01]|^ascites").any()


def test_the_report_has_one_window_and_one_pool_and_says_once_who_is_left_out(fit, report):
    change = fit.change(800, **OWN).iloc[0]
    assert change["left_out"] > 0
    assert set(re.findall(r"(?i)(?:over the last|followed for at least) (\d+ \w+)", report)) == {"800 days"}
    without_controls = re.sub(r"Is it dying.*?How much does it change", "", report)
    assert set(re.findall(r"among (?:the )?(\d+) who were followed", without_controls)) == {str(change["subjects"])}
    assert report.count(f"{change['left_out']} are left out of the pool, because the visits do not reach") == 1


def test_the_sentence_over_the_curve_is_of_the_same_change(fit):
    sizes = 100 * fit.change(800, **OWN)[["estimate", "lower", "upper"]].to_numpy().ravel()
    quoted = re.findall(r"(?:about|between|and) (\d+)(?! days)", headline.of_groups(fit._shown()).sentence)
    assert quoted
    assert all(min(abs(sizes - float(one))) <= 0.5 for one in quoted)


def test_the_report_and_the_python_call_follow_the_screen(desk, capsys):
    workspace = desk.workspace
    values = {"start": 2, "stop": 0.5, "profiles": "cohort", "scale": "model"}
    workspace.page.view |= {"place": "answers", "question of answers": "change", "arguments": {"change": values}}
    sentence = text(desk.ask("answers", "change", **values))
    assert workspace.shown.display.lived == 2
    report = made_report(desk)
    assert "from 2 years to 6 months before death" in sentence
    assert "from 2 years to 6 months before death" in report
    assert "Placebo: over the last 2 years" in report

    namespace = {}
    with pd.option_context("display.max_rows", 60, "display.max_columns", 20):
        exec(project_menu.script(workspace), namespace)
    (row,) = desk.table("change.csv").itertuples()
    assert row.term == "Cohort"
    assert f"{row.estimate:.6f}".rstrip("0") in capsys.readouterr().out
    assert namespace["fit"]._request.display.lived == 2


@pytest.mark.parametrize("place", ["slices", "surface", "before-event", "coverage", "data"])
def test_the_python_call_of_each_view_runs(desk, place, capsys):
    desk.workspace.view["place"] = place
    with pd.option_context("display.max_rows", 60, "display.max_columns", 20):
        exec(project_menu.script(desk.workspace), {})
    printed = capsys.readouterr().out
    assert ("geometric mean" in printed) == (place in ("slices", "before-event"))
    assert ("Analysed" if place == "data" else "supported") in printed


def test_the_python_call_of_each_question_runs(opened, fit, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    for answer in answers.listed():
        if answer.place and answer.quantity not in NOT_OF_THIS_FIT:
            tab = "answers" if answer.place == "findings" else "checks"
            opened.workspace.page.view |= {"place": tab, f"question of {tab}": answer.quantity}
            calls = project_menu.script(opened.workspace).rpartition("\n)\n")[2]
            exec(calls, {"fit": fit, "tvcm": tvcm})
            assert capsys.readouterr().out


def test_a_window_that_is_refused_changes_nothing(desk):
    assert "No analysed subject lived 99" in text(desk.ask("answers", "onset", lived=99))
    assert desk.workspace.shown.display.lived is None
    assert "over the last 3 years" in text(desk.ask("answers", "summary"))
