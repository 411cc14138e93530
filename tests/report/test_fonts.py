"""Saved figures: labels in any script, and Matplotlib's settings."""

import io
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from PIL import Image

import tvcm
from tests.cohorts import FLAGS
from tvcm.cli import main
from tvcm.report.figures import fonts, static

pytestmark = pytest.mark.filterwarnings("error:Glyph")


def labelled(label):
    axis = {"domain": [0, 1], "title": {"text": label}}
    return {"data": [], "layout": {"xaxis": axis, "yaxis": {}, "annotations": []}}


def ink(label):
    picture = Image.open(io.BytesIO(static.render(labelled(label), "png", 30, 30)))
    return np.count_nonzero(np.asarray(picture.convert("L"))[-100:] < 128)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """On a machine with only Matplotlib's fonts, installs one that draws each of its characters as a black square."""
    manager = font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [one for one in manager.ttflist if mpl.get_data_path() in one.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(path) for path in tmp_path.glob("*.ttf")])

    def make(family, characters, truetype=True):
        font, pen = FontBuilder(1000, isTTF=truetype), TTGlyphPen(None) if truetype else T2CharStringPen(1000, None)
        pen.moveTo((0, 0))
        for corner in ((0, 800), (800, 800), (800, 0)):
            pen.lineTo(corner)
        pen.closePath()
        names = [".notdef", "square"]
        font.setupGlyphOrder(names)
        font.setupCharacterMap(dict.fromkeys(map(ord, characters), "square"))
        if truetype:
            font.setupGlyf(dict.fromkeys(names, pen.glyph()))
        else:
            font.setupCFF("Trial", {"FullName": family}, dict.fromkeys(names, pen.getCharString()), {})
        font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
        font.setupHorizontalHeader(ascent=800, descent=-200)
        font.setupNameTable({"familyName": family, "styleName": "Regular", "psName": "Trial"})
        font.setupOS2()
        font.setupPost()
        font.save(tmp_path / f"{family}.ttf")

    yield make
    monkeypatch.undo()
    manager.addfont(f"{mpl.get_data_path()}/fonts/ttf/DejaVuSans.ttf")  # this makes it forget the fonts that it found


def test_a_missing_font_is_named_and_is_used_once_it_is_installed(install):
    assert fonts.cautions(labelled("β, µmol/L ≥ 1, Смерть")) == []
    (caution,) = fonts.cautions(labelled("사망 (β)"))
    assert "characters: 사 망. " in caution
    assert "a Korean font" in caution
    assert "사망 (β)" in static.render(labelled("사망 (β)"), "svg", 60, 60).decode()
    squares = 2 * (0.8 * 7.5 * 600 / 72) ** 2  # two, of 0.8 em, at 7.5 points and 600 dots to the inch
    assert ink("사망") != pytest.approx(squares, rel=0.1)

    install("Trial", "사망")
    assert fonts.cautions(labelled("사망 (β)")) == []
    assert ink("사망") == pytest.approx(squares, rel=0.1)
    assert b"/FontFile2" in static.render(labelled("사망"), "pdf", 60, 60)


def test_the_library_and_the_command_line_say_what_is_missing(install, frame, fitted, tmp_path, capsys):
    path, visits = tmp_path / "figure.pdf", tmp_path / "visits.csv"
    with pytest.warns(tvcm.TvcmWarning, match="characters: 死 亡"):
        fitted.save_figure(path, T=8, event_label="死亡")
    frame.to_csv(visits, index=False)
    flags = [*FLAGS, "--bandwidth", 2, "--slices", 8, "--event-label", "死亡", "--figure", path]
    assert main([str(word) for word in ("fit", visits, *flags)]) == 0
    assert "characters: 死 亡" in capsys.readouterr().err


def test_each_language_gets_its_own_font_and_several_fonts_share_a_label(install, tmp_path):
    for family, characters in (("Meiryo", "骨の"), ("Microsoft YaHei", "骨の"), ("Trial", "뼈")):
        install(family, characters)
    (tmp_path / "damaged.ttf").write_text("no font")
    chosen = [set(fonts.for_figure(labelled(label)).families) - {"sans-serif"} for label in ("骨", "骨の", "骨の 뼈")]
    assert chosen == [{"Microsoft YaHei"}, {"Meiryo"}, {"Meiryo", "Trial"}]


def test_a_font_that_is_not_truetype_is_not_embedded_as_if_it_were(install):
    install("Trial", "骨", truetype=False)
    content = static.render(labelled("骨"), "pdf", 60, 60)
    assert (b"/Type3" in content, b"/FontFile2" in content) == (True, False)


def test_the_users_settings_do_not_change_a_figure_and_outlast_several_threads_that_save():
    def save(_=None):
        return static.render(labelled("Years"), "png", 30, 30)

    usual = save()
    own = {"savefig.bbox": "tight", "axes.facecolor": "red", "font.family": "serif", "text.usetex": True}
    with mpl.rc_context(own), ThreadPoolExecutor(3) as threads:
        before = mpl.rcParams.copy()
        assert set(threads.map(save, range(6))) == {usual}
        assert [key for key in before if key != "backend" and before[key] != mpl.rcParams[key]] == []
