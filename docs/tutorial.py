"""Runs the calls of first-analysis.md, and rewrites their outputs and figures: python -m docs.tutorial

To add a section, write its calls after `>>> ` in a `pycon` block. A figure that a call saves as "name.png" becomes
images/tutorial-name.png. The prose quotes a result in bold, as **1.5**, from the nearest block above that has output.
"""

import contextlib
import doctest
import io
import re
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

PAGE = Path(__file__).resolve().with_name("first-analysis.md")
_BLOCK = re.compile(r"(?<=^```pycon\n)(.*?)(?=^```$)", re.DOTALL | re.MULTILINE)
_NUMBER = r"-?\d+(?:\.\d+)?"
_COLUMNS = 120
_PIXELS, _COLOURS = 900, 128  # a code host's column of text, in a few tens of kilobytes
_DRIFT = 0.002  # relative: an iterative fit stops at a slightly different place on another machine


def _printed(source: str, names: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(source, PAGE.name, "single"), names)
    lines = printed.getvalue().splitlines()
    return "".join(f"{textwrap.fill(line, _COLUMNS, subsequent_indent='    ')}\n" for line in lines if line.strip())


def rerun(page: str, folder: Path) -> str:
    """The page with today's outputs. The calls run in `folder`, which gets the cohort and whatever they save."""
    names: dict[str, Any] = {}

    def block(found: re.Match[str]) -> str:
        calls = [example.source for example in doctest.DocTestParser().get_examples(found[0])]
        return "".join(">>> " + "\n... ".join(call.splitlines()) + "\n" + _printed(call, names) for call in calls)

    (folder / "data").mkdir()
    shutil.copy(PAGE.parents[1] / "data" / "pbcseq.csv", folder / "data")
    with contextlib.chdir(folder), pd.option_context("display.width", _COLUMNS, "display.max_columns", None):
        return _BLOCK.sub(block, page)


def _last_digit(number: str) -> float:
    return 10.0 ** -len(number.partition(".")[2])


def agree(shown: str, fresh: str) -> bool:
    """The same words and whole numbers, and the same decimals but for their last digit."""
    (words, numbers), (fresh_words, fresh_numbers) = (
        (re.sub(_NUMBER, "#", text).split(), re.findall(_NUMBER, text)) for text in (shown, fresh)
    )

    def close(a: str, b: str) -> bool:
        allowed = 1.001 * min(_last_digit(a), _last_digit(b)) + _DRIFT * abs(float(a)) if "." in a + b else 0
        return abs(float(a) - float(b)) <= allowed

    return words == fresh_words and all(map(close, numbers, fresh_numbers))


def blocks(page: str) -> list[str]:
    return _BLOCK.findall(page)


def misquoted(page: str) -> list[str]:
    """The numbers in bold that no number in the output above them rounds to, and the decimals that are not in bold."""
    wrong, output = [], ""
    parts = _BLOCK.split(page)
    for block, prose in zip(parts[1::2], parts[2::2], strict=True):
        output = "".join(example.want for example in doctest.DocTestParser().get_examples(block)) or output
        shown = [float(number) for number in re.findall(_NUMBER, output)]
        for bold, plain in re.findall(rf"`[^`\n]+`|\*\*({_NUMBER})\*\*|(\d+\.\d+)", prose.replace("−", "-")):
            if plain or (bold and not any(abs(float(bold) - one) <= 0.501 * _last_digit(bold) for one in shown)):
                wrong.append(plain or bold)
    return wrong


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        page = rerun(PAGE.read_text(encoding="utf-8"), Path(folder))
        for saved in Path(folder).glob("*.png"):
            with Image.open(saved) as image:
                small = image.convert("RGB").resize((_PIXELS, _PIXELS * image.height // image.width), Image.LANCZOS)
            small = small.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
            small.save(PAGE.parent / "images" / f"tutorial-{saved.name}", optimize=True)
    PAGE.write_text(page, encoding="utf-8")
    if wrong := misquoted(page):
        sys.exit(f"The prose quotes {', '.join(wrong)}. Each must be in bold, and in the output above it.")


if __name__ == "__main__":
    main()
