"""Scores with a floor and a ceiling."""

import numpy as np
import pytest

import tvcm
from tests.synthetic import curves, people
from tests.synthetic.truths import MODEL

ADAPTIVE = MODEL | {"method": "adaptive"}
SCORE = ADAPTIVE | {"family": "bounded", "bounds": (0, 30)}
OWN = {"profiles": {"group": 0}, "scale": "response"}
LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def visits():
    return people.censor(curves.Score().cohort(500, 1), 1)


@pytest.fixture(scope="module")
def fit(visits):
    return tvcm.fit(visits, **SCORE)


def test_levels_are_in_the_scores_units_and_stay_within_its_bounds(fit):
    table = fit.at(*people.POINTS, **OWN).query("supported")
    truth = curves.Score().truth(table["time"].to_numpy(), table["time_to_event"].to_numpy(), 0)
    assert (abs(table["estimate"] - truth) < 3.5 * table["se"]).all()
    assert fit.slice(5, **OWN)["band_upper"].max() < 30
    assert set(table["measure"]) == {"mean"}


def test_a_score_of_two_values_is_a_yes_or_no(visits):
    top = visits["y"] == 30
    binary = tvcm.fit(visits.assign(y=top), **ADAPTIVE, family="binary").slice(5, **OWN)
    score = tvcm.fit(visits.assign(y=np.where(top, 7, 3)), **SCORE | {"bounds": (3, 7)}).slice(5, **OWN)
    np.testing.assert_allclose(score[LIMITS], 3 + 4 * binary[LIMITS], rtol=1e-9)


def test_every_answer_follows_a_change_of_the_scale(visits, fit):
    moved = tvcm.fit(visits.assign(y=10 + 2 * visits["y"]), **SCORE | {"bounds": (10, 70)})
    questions = [
        (lambda one: one.before_event([2, 0], **OWN), 10),
        (lambda one: one.controls([2, 0], **OWN), 10),
        (lambda one: one.survivors(3, **OWN), 10),
        (lambda one: one.average(last=2, **OWN), 10),
        (lambda one: one.total(last=2, profiles="cohort"), 20),
        (lambda one: one.change(2, **OWN), 0),
        (lambda one: one.change(2, versus="survivors", **OWN), 0),
        (lambda one: one.change(2, versus={"group": 1}, **OWN), 0),
    ]
    for ask, shift in questions:
        np.testing.assert_allclose(ask(moved)[LIMITS], shift + 2 * ask(fit)[LIMITS], rtol=1e-6)
    means = [one.observed(lived=2, scale="response")[["observed", "lower", "upper", "fitted"]] for one in (moved, fit)]
    np.testing.assert_allclose(means[0], 10 + 2 * means[1], rtol=1e-6)


def test_the_bounds_change_the_fit_and_leave_with_the_family(fit, visits):
    wider = fit.refit(bounds=(0, 40))
    assert not np.allclose(wider.slice(5)["estimate"], fit.slice(5)["estimate"], atol=0.1)
    again = fit.refit(family="gaussian").slice(5)
    np.testing.assert_allclose(again["estimate"], tvcm.fit(visits, **ADAPTIVE).slice(5)["estimate"])


def test_fractions_need_no_bounds_and_are_sent_here_by_the_binary_family(visits, fit):
    fractions = visits.assign(y=visits["y"] / 30)
    with pytest.raises(tvcm.TvcmError, match='"bounded" takes fractions'):
        tvcm.fit(fractions, **ADAPTIVE, family="binary")
    found = tvcm.fit(fractions, **ADAPTIVE, family="bounded").slice(5, **OWN)
    np.testing.assert_allclose(30 * found["estimate"], fit.slice(5, **OWN)["estimate"], rtol=1e-9)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bounds": (0, 24)}, r"values outside the bounds 0 and 24 \(first: id \d+, with \d+\).*to 30"),
        ({"bounds": None}, "outside the bounds 0 and 1"),
        ({"bounds": (30, 0)}, "the floor and then the ceiling"),
        ({"bounds": 30}, "two numbers"),
        ({"family": "gaussian"}, "The gaussian family has no bounds"),
        ({"method": "paper"}, "needs the adaptive method"),
        ({"transform": "log1p"}, "takes no transform"),
        ({"response_scale": 30}, "scaled by its bounds"),
    ],
)
def test_refusals(visits, settings, message):
    with pytest.raises(tvcm.TvcmError, match=message):
        tvcm.fit(visits, **SCORE | settings)


def test_a_pile_at_an_end_suggests_the_family(visits, fit):
    def suggestions(frame):
        return [text for text in tvcm.fit(frame, **MODEL, bandwidth=1).warnings if '"bounded"' in text]

    share = (visits.query("died == 1")["y"] == 30).mean()
    assert suggestions(visits)[0].startswith(f"{share:.0%} of the values of y are at its greatest, 30.")
    assert "at its least, 0." in suggestions(visits.assign(y=30 - visits["y"]))[0]
    assert not suggestions(visits.assign(y=(30 - visits["y"]) ** 2.5))  # zeros beside a long tail, as of a cost
    assert not suggestions(visits.assign(y=visits["y"] + visits["time"]))
    assert not any('"bounded"' in text for text in fit.warnings)
