"""The tutorial shows what its calls give today, and its prose quotes what it shows."""

import re
import shlex

import pytest

from docs import tutorial
from tvcm.cli import main

PAGE = tutorial.PAGE.read_text(encoding="utf-8")


def test_the_outputs_are_todays_and_each_saved_figure_is_shown(tmp_path):
    fresh = tutorial.blocks(tutorial.rerun(PAGE, tmp_path))
    assert len(fresh) == PAGE.count("```pycon") > 0
    for shown, now in zip(tutorial.blocks(PAGE), fresh, strict=True):
        assert tutorial.agree(shown, now), f"Run: python -m docs.tutorial\n\n{shown}\nis now\n\n{now}"

    saved = {f"tutorial-{path.name}" for path in tmp_path.glob("*.png")}
    assert saved == set(re.findall(r"\]\(images/(tutorial.*?)\)", PAGE))
    assert saved == {path.name for path in tutorial.PAGE.parent.glob("images/tutorial*")}


def test_the_prose_quotes_the_outputs():
    assert tutorial.misquoted(PAGE) == []


def test_the_commands_run(tmp_path, monkeypatch, capsys):
    tutorial.rerun("", tmp_path)
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^tvcm (fit .*)", PAGE.replace("\\\n", ""), re.MULTILINE)
    assert commands
    for command in commands:
        assert main(shlex.split(command)) == 0
        assert "geometric mean" in capsys.readouterr().out.lower()


@pytest.mark.parametrize(
    ("fresh", "agrees"),
    [
        ("rose by  6.29 in 118", True),
        ("rose by 6.31 in 118", True),
        ("rose by 6.4 in 118", False),
        ("rose by -6.3 in 118", False),
        ("rose by 6.3 in 119", False),
        ("fell by 6.3 in 118", False),
        ("rose by 6.3 in", False),
    ],
)
def test_only_a_last_digit_may_differ(fresh, agrees):
    assert tutorial.agree("rose by 6.30 in 118", fresh) is agrees


def test_a_stale_or_unmarked_quotation_is_found():
    page = "```pycon\n>>> f(7)\n12.71 -1.28\n```\n\n**12.7**, **13**, **−1.3** and `0.5`; **12.8**, **7** and 12.71."
    assert tutorial.misquoted(page) == ["12.8", "7", "12.71"]
