"""Every figure at a journal's widths and on a phone, with long names: no word overprints another or is cut off."""

import copy
import itertools

import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.text import Text

import tvcm
from tests.cohorts import PBC, PBC_FILE
from tvcm.estimands.raw import event_counts, raw_values
from tvcm.report import exports
from tvcm.report.figures import arrangement, coverage, raw, static, style
from tvcm.report.figures.on_screen import for_width

NAMES = {
    "response_label": "total serum bilirubin concentration at the central laboratory (µmol/l)",
    "event_label": "death from decompensated liver disease",
    "data_label": "The Mayo Clinic trial of D-penicillamine in primary biliary cholangitis, 1974 to 1984",
    "term_labels": {"trt": "randomised treatment allocation", "albumin": "serum albumin by bromocresol green (g/dl)"},
    "level_labels": {"trt=0": "Matching placebo, twice daily by mouth", "trt=1": "D-penicillamine, 1,000 mg daily"},
}
OTHERS = ("courses", "event times", "study maps", "study slices", "overlay", "six slices")


@pytest.fixture(scope="module")
def figure_of():
    model = {**PBC, "covariates": ["trt", "age"], "transform": "log", "recorded_unit": "days", "time_unit": "years"}
    found = tvcm.fit(PBC_FILE, **model, **NAMES, method="adaptive", compare_with=["albumin"])
    shown = found._shown()
    made = {}

    def make(name):
        cohort = shown.fitted.cohort
        match name:
            case "bandwidth":
                return exports.figure(found.refit(method="paper", grid=[1, 2, 4])._shown(), name)
            case "effect":
                return exports.figure(found.refit(effects={"age": "smooth"})._shown(), name)
            case "courses":
                return raw.courses_figure(raw_values(cohort), shown.names)
            case "event times":
                return raw.event_times_figure(event_counts(cohort), shown.names)
            case "study maps" | "study slices":
                study = tvcm.coverage_study(200, 2, bandwidth=3)
                if name == "study maps":
                    return coverage.study_heatmaps({"A": study, "B": study}, [0.95, 0.95])
                return coverage.study_slices(study, "paper", 1.96, (8, 12, 16))
            case "overlay":
                return exports.figure(shown.looking(overlay=True), "terms")
            case "six slices":
                return exports.figure(shown.showing(slices=(1, 2, 3, 4, 6, 8)), "groups")
        return exports.figure(shown, name)

    return lambda name: made.get(name) or made.setdefault(name, make(name))


def drawn_texts(figure, width, monkeypatch):
    """Each text's box as it is drawn, and the sheet's. None of the layout's own measurements is used."""
    boxes = []
    draw = Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes.append((text.get_text(), text.get_window_extent(renderer)))

    with static.laid_out(figure, width, None) as sheet:
        monkeypatch.setattr(Text, "draw", record)
        sheet.draw(RendererAgg(*map(int, sheet.bbox.size), sheet.dpi))
        panels = [axes.bbox.size * 25.4 / sheet.dpi for axes in sheet.axes if axes.get_label() != "<colorbar>"]
        return boxes, sheet.bbox, panels


@pytest.mark.parametrize("width", [85, 170])
@pytest.mark.parametrize("name", [*exports.titles(), *OTHERS])
def test_no_text_overlaps_or_is_cut_off(figure_of, name, width, monkeypatch):
    boxes, sheet, panels = drawn_texts(figure_of(name), width, monkeypatch)
    assert len(boxes) > 5
    assert [words for words, box in boxes if (box.min < -1).any() or (box.max > sheet.max + 1).any()] == []
    pairs = itertools.combinations(boxes, 2)
    assert [(a, b) for (a, one), (b, other) in pairs if one.padded(-0.5).overlaps(other.padded(-0.5))] == []
    assert [words for words, _ in boxes if "…" in words] == []
    assert min(min(size) for size in panels) > 11  # millimetres: the words have not squeezed the data out


def test_a_column_stacks_the_slices_under_one_legend_and_one_title_for_each_axis(figure_of, monkeypatch):
    boxes, _, panels = drawn_texts(figure_of("groups"), 85, monkeypatch)
    words = [" ".join(text.split()) for text, _ in boxes]
    assert [width > 55 for width, _ in panels] == [True] * 3
    assert words.count("Time since entry (years)") == 1
    assert sum(NAMES["response_label"] in text for text in words) == 1
    assert {*NAMES["level_labels"].values()} <= {*words}


def test_a_size_with_no_room_for_the_words_is_reported(figure_of):
    assert exports.picture(figure_of("terms"), "svg", 85, None)[1] == []
    (caution,) = exports.picture(figure_of("terms"), "svg", 85, 60)[1]
    assert "overlap or are cut off" in caution


@pytest.mark.parametrize("name", [*exports.titles(), *OTHERS])
def test_a_phone_gets_every_panel_and_every_word(figure_of, name):
    figure = figure_of(name)
    before = copy.deepcopy(figure)
    narrow = for_width(figure, 370)
    assert figure == before
    assert "…" not in str(figure) + str(narrow)

    def notes(of):
        return [style.unwrapped(note["text"]) for note in of["layout"]["annotations"]]

    assert notes(narrow) == notes(figure)
    grid = arrangement.as_drawn(narrow)
    assert len(grid.cells) == len(arrangement.as_drawn(figure).cells)
    assert len(grid.widths) == 1 or (len(grid.widths) <= 3 and len(grid.rows) > 1)


def test_wrapping_loses_no_letter_and_keeps_markup_out():
    words = "a <b>very</b> Donaudampfschifffahrtsgesellschaft %{x}"
    markup = style.text(words, 10)
    assert max(map(len, style.plain(markup).splitlines())) <= 10
    assert style.plain(style.unwrapped(style.rewrapped(markup, 7))) == words
    assert "<b>" not in markup
