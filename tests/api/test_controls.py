"""Controls at the cases' index times, causes of the event, standardised groups and single samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tvcm
from tests.cohorts import ROLES, adaptive
from tests.synthetic import people
from tvcm.analysis.risk_sets import risk_sets
from tvcm.analysis.run import analyse
from tvcm.analysis.survivors import cohort_with_censored
from tvcm.cohort.index_times import as_controls
from tvcm.dashboard.state.examples import EXAMPLES, Examples
from tvcm.estimators.adaptive.estimator import AdaptiveEstimator
from tvcm.report import answers
from tvcm.report.presentation import Presentation
from tvcm.report.words import methods
from tvcm.simulation.biobank import mean_rise, simulate_biobank

pytestmark = pytest.mark.filterwarnings("ignore::tvcm.TvcmWarning")
AGAINST = {"profiles": "cohort", "versus": "survivors"}
BIOBANK = {"id": "id", "time": "drawn", "response": "protein", "event_time": "years", "status": "diagnosed"}


@pytest.fixture(scope="module")
def frame():
    return people.censor(people.cohort(people.Decline(), 400, 5), 5)


@pytest.fixture(scope="module")
def with_causes(frame):
    """Those who die of the heart lie 3 higher."""
    is_heart = (frame["id"] % 2 == 1) & (frame["died"] == 1)
    cause = np.where(is_heart, "heart", np.where(frame["died"] == 1, "cancer", "none"))
    return frame.assign(cause=cause, y=frame["y"] + 3 * is_heart)


def test_a_person_stands_only_where_they_were_at_risk_and_weighs_their_cumulative_hazard(frame):
    fitted = adaptive(frame)._fitted
    controls = as_controls(cohort_with_censored(fitted), fitted.cohort.event_times)
    ends = frame.groupby("id")["end"].first()
    events = np.sort(frame.query("died == 1").groupby("id")["end"].first())
    sizes = np.array([max((ends > one).sum(), 20) for one in events])
    weights = pd.Series(controls.weight).groupby(controls.ids.astype(int)).sum()
    assert_allclose(weights, [(1 / sizes[events < end]).sum() for end in ends[weights.index]])
    assert np.isin(controls.event_time, events).all()
    assert (controls.event_time < ends[controls.ids.astype(int)].to_numpy()).all()
    for k in (0, 100, 500):
        own = frame[(frame["id"] == int(controls.ids[k])) & (frame["time"] <= controls.event_time[k])]
        assert_allclose(controls.response[controls.offsets[k] : controls.offsets[k + 1]], own["y"])


def test_neither_seeds_nor_ids_nor_the_order_of_rows_move_the_answer(frame):
    other = frame.assign(id=1000 - frame["id"]).sample(frac=1, random_state=0)
    one, two = (adaptive(rows, seed=k).change(2, **AGAINST)["estimate"].item() for k, rows in enumerate((frame, other)))
    assert one == pytest.approx(two, abs=1e-4)


def raw_mean_of_risk_sets(everyone, event_times, near, far):
    """Over the events, of every visit between these two times before it by those still event-free."""
    person = np.repeat(np.arange(len(everyone.ids)), np.diff(everyone.offsets))
    end, sums, counts = everyone.event_time[person], 0.0, 0.0
    for index_time in event_times:
        rows = (end > index_time) & (everyone.time <= index_time - near) & (everyone.time > index_time - far)
        size = max((everyone.event_time > index_time).sum(), 1)
        sums, counts = sums + everyone.response[rows].sum() / size, counts + rows.sum() / size
    return sums / counts


@pytest.mark.parametrize("key", [pytest.param(k, marks=[pytest.mark.slow] * (k == "claims")) for k in EXAMPLES])
def test_the_controls_of_every_example_follow_their_raw_means(key):
    request = EXAMPLES[key].request
    fitted = analyse(Examples().data(key).tables, request)
    shown = Presentation(fitted, request.display)
    everyone, window = cohort_with_censored(fitted), shown.window
    if fitted.cohort.data.transform:
        everyone = replace(everyone, response=np.log(everyone.response))
    scale = "model" if fitted.link == "identity" else "response"
    for near, far in ((0, window / 3), (window / 2, window)):
        times = np.linspace(near, far, 11)
        rows = shown.ask("controls", times=times, lived=window, profiles="cohort", scale=scale).rows
        ends = fitted.cohort.event_times
        ends = ends if key == "biobank" else ends[ends >= fitted.cohort.origin + window]
        raw = raw_mean_of_risk_sets(everyone, ends[:: len(ends) // 60 + 1], near, far)
        assert rows["supported"].all()
        assert rows["estimate"].mean() == pytest.approx(raw, abs=0.15 * everyone.response.std())


def test_the_survivors_end_near_their_raw_mean():
    roles = {"id": "id", "time": "day", "response": "ascites", "event_time": "futime", "status": "status", "event": 2}
    visits = pd.read_csv(tvcm.example_file("pbcseq.csv"))
    fit = tvcm.fit(visits, **roles, covariates=["trt"], family="binary", method="adaptive")
    end = fit.survivors(1096, [1096], profiles=[{"trt": 0}, {"trt": 1}], scale="response")
    raw = visits.query("futime > 1096 and 700 < day <= 1096").groupby("trt")["ascites"].mean().to_numpy()
    assert ((end["lower"] < raw) & (raw < end["upper"]) & (end["estimate"] < 0.2)).all()


@pytest.mark.parametrize(("place", "value"), [(0, 2047), (5, 2047), (80, 999)])
def test_a_typing_error_in_a_censored_subject_is_named(frame, place, value):
    """Whether or not it keeps the fit from converging."""
    mistyped = frame.copy()
    row = mistyped.query("died == 0 and end > 8 and time > 1").index[place]
    mistyped.loc[row, "y"] = value
    fit = adaptive(mistyped)
    with pytest.warns(tvcm.TvcmWarning, match="Among the controls.*(2,?047|One subject)"):
        fit.change(2, **AGAINST)


def test_controls_that_did_not_converge_withhold_the_difference(frame, monkeypatch):
    fit = adaptive(frame)
    monkeypatch.setattr(AdaptiveEstimator, "converged", property(lambda self: not self.visits.of_controls))
    with pytest.warns(tvcm.TvcmWarning, match="Among the controls"):
        assert not fit.change(2, **AGAINST)["supported"].any()
    assert fit.change(2, profiles="cohort")["supported"].all()


def test_the_sentence_quotes_both_levels_and_the_chart_draws_them_on_one_axis(frame):
    fit = adaptive(frame, covariates=[], response_label="score (points)", event_label="death")
    reading = answers.named("before_event").read(fit._shown({"lived": 3}), {})
    own, theirs = (ask([0, 3], profiles={})["estimate"][0] for ask in (fit.before_event, fit.controls))
    said = (
        f"At death the mean of score (points) is {own:.3g}, clearly lower than {theirs:.3g} in those still alive then."
    )
    assert reading.words.lead == [said.replace("-", "−")]
    traces = [one for one in reading.figure["data"] if one.get("meta", {}).get("role") in ("estimate", "observed")]
    assert len({(one["meta"]["side"], one["meta"]["role"]) for one in traces}) == 4
    assert len({(one.get("xaxis"), one.get("yaxis")) for one in traces}) == 1


def test_each_cause_is_pooled_by_itself_against_the_same_controls(with_causes):
    fit = adaptive(with_causes, covariates=[], status="cause", event=["heart", "cancer"], cause="cause")
    both, asked = [{"cause": "cancer"}, {"cause": "heart"}], {"time_to_event": [0], "lived": 2}
    table, levels = (
        fit.before_event(**asked, profiles=both, versus="survivors"),
        fit.before_event(**asked, profiles=both),
    )
    for row in table.itertuples():
        cause = row.term.split()[1]
        alone = adaptive(with_causes, covariates=[], status="cause", event=cause).before_event(**asked, **AGAINST)
        assert row.estimate == pytest.approx(alone["estimate"].item(), abs=0.3)
        assert row.subjects + row.left_out == with_causes.query("cause == @cause and end >= 2")["id"].nunique()
    assert [term.name for term in risk_sets(fit._fitted).fitted.cohort.terms] == ["Intercept"]

    between = fit.before_event(**asked, profiles=both[1], versus=both[0]).iloc[0]
    assert between["estimate"] == pytest.approx(levels["estimate"].diff()[1])
    assert between["lower"] < 3 < between["upper"]
    assert between["subjects"] == levels["subjects"].sum()
    together = fit.before_event(**asked, profiles={})["estimate"].item()
    assert together == pytest.approx(np.average(levels["estimate"], weights=levels["subjects"]), abs=0.03)
    lead = answers.named("against_survivors").read(fit._shown(), {}).words.lead
    assert lead[-1].startswith("Cause heart minus cause cancer, each against its controls: 3.")


def test_a_status_in_start_stop_form_can_be_the_cause(with_causes):
    stop = with_causes.groupby("id")["time"].shift(-1)
    intervals = with_causes.assign(
        end=stop.fillna(with_causes["end"]), cause=with_causes["cause"].where(stop.isna(), "none")
    )
    model = {"covariates": [], "status": "cause", "event": ["heart", "cancer"], "cause": "cause"}
    one, two = (adaptive(rows, **model).at(2, 1)["estimate"] for rows in (intervals, with_causes))
    assert_allclose(one, two, atol=1e-6)


@pytest.mark.parametrize("of_censored", ["none", None, 0])
def test_a_covariate_known_only_at_the_event_points_to_cause(with_causes, of_censored):
    of_cases = with_causes["cause"].map({"heart": 1, "cancer": 2}) if of_censored == 0 else with_causes["cause"]
    fit = adaptive(with_causes.assign(kind=of_cases.where(with_causes["died"] == 1, of_censored)), covariates=["kind"])
    with pytest.raises(tvcm.TvcmError, match=r'known only for those who had the event.*cause="kind"'):
        fit.change(2, **AGAINST)


def test_a_single_cause_is_refused_with_the_remedy(with_causes):
    with pytest.raises(tvcm.TvcmError, match='Every analysed event has the cause "heart"'):
        adaptive(with_causes, status="cause", event="heart", cause="cause")


@pytest.mark.parametrize("transform", [None, "log"])
def test_a_standardised_group_is_the_mean_of_its_predictions_for_the_pooled_subjects(frame, transform):
    strain = np.where(frame["id"] % 3 > 0, "b", "a")
    rows = frame.assign(strain=strain, y=np.exp((frame["y"] + 2 * (strain == "b")) / 2)).query("end < 6")
    rows = rows.assign(end=np.ceil(rows["end"]))  # so that every cell reaches the last event time
    fit = adaptive(rows, covariates=["group", "strain", "group:strain"], transform=transform)
    asked = {"profiles": {"group": 1}, "scale": "response"}
    pooled = rows.query("died == 1 and end >= 3").drop_duplicates("id")
    predicted = fit.predict(pooled.assign(group=1, time=pooled["end"] - 1, time_to_event=1), scale="response")
    row = fit.before_event(1, 3, others="cohort", **asked).iloc[0]
    assert (row["term"], row["subjects"]) == ("group 1", len(pooled))
    assert row["estimate"] == pytest.approx(predicted["estimate"].mean())
    assert row["estimate"] > 1.5 * fit.before_event(1, 3, **asked)["estimate"].item()

    everyone = rows.query("died == 1").drop_duplicates("id").assign(group=1, time=3, time_to_event=1)
    at_point = fit.at(3, 1, others="cohort", **asked)["estimate"].item()
    assert at_point == pytest.approx(fit.predict(everyone, scale="response")["estimate"].mean())
    other = fit.before_event(1, 3, profiles={"group": 0}, scale="response", others="cohort")["estimate"].item()
    difference = fit.before_event(1, 3, versus={"group": 0}, others="cohort", **asked)["estimate"].item()
    assert difference == pytest.approx(row["estimate"] - other)
    for others, words in (("cohort", "standardised for strain"), ("typical", "fixed (strain a)")):
        assert words in " ".join(
            one.text for one in fit.plot_before_event(2, others=others).layout.annotations
        ).replace("<br>", " ")


def test_a_rare_level_does_not_blank_a_standardised_slice(frame):
    rare = frame.query("died == 1")["id"].unique()[:3]
    fit = adaptive(frame.assign(site=np.where(frame["id"].isin(rare), "b", "a")), covariates=["group", "site"])
    assert fit.slice(4, profiles={"group": 1}, others="cohort")["supported"].all()


@pytest.mark.parametrize("method", ["paper", "corrected", "adaptive"])
def test_single_samples_give_the_known_rise_in_words_about_different_people(method):
    fit = tvcm.fit(simulate_biobank(seed=1), **BIOBANK, method=method, recorded_unit="years")
    s = np.array([10, 5, 2])
    with pytest.warns(tvcm.TvcmWarning, match="different people are compared"):
        table = fit.before_event(s, **AGAINST)
    assert table["supported"].all()
    assert_allclose(table["estimate"], mean_rise(s), atol=2)
    assert fit.change(10, 2, profiles="cohort")["estimate"].item() == pytest.approx(10, abs=2.5)
    assert fit.onset(12, profiles="cohort")["estimate"][0] == pytest.approx(7, abs=1.5)
    assert "each measured once" in fit.summary(lived=12)
    assert "compare different people" in methods.paragraph(fit._fitted, fit._shown().names, 0.95)


def test_single_samples_are_pooled_over_the_times_of_the_samples(frame):
    samples = frame.query("time < 2").groupby("id").sample(1, random_state=0)
    fit = tvcm.fit(samples, **ROLES, method="adaptive")
    times = samples.query("died == 1")["time"]
    assert fit.before_event(3)["estimate"].item() == pytest.approx(fit.at(times, 3)["estimate"].mean())
    s = 1 + (np.arange(50) + 0.5) / 25
    assert fit.change(3, 1)["estimate"].item() == pytest.approx(-np.diff(fit.before_event([1, 3])["estimate"]).item())
    assert fit.before_event(s)["subjects"].unique().tolist() == [len(times)]
