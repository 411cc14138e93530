"""Several responses side by side, against single fits and literal formulas."""

import gc
import io
import re
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tvcm
from tests import cohorts
from tests.cohorts import ROLES, ROOT
from tvcm.analysis import measurements
from tvcm.cli import main
from tvcm.dashboard.state.examples import EXAMPLES
from tvcm.dashboard.state.jobs import Busy
from tvcm.estimands.comparison import Standardised, comparison
from tvcm.estimands.onset_order import Onset
from tvcm.estimands.quantities import compare
from tvcm.report import answers, exports, page
from tvcm.report.figures import static
from tvcm.report.figures.comparison import curves_figure, onsets_figure
from tvcm.report.words import order
from tvcm.request.query import Query
from tvcm.simulation.ageing import simulate_ageing
from tvcm.tables import reading

LIMITS, ONSET = ["estimate", "lower", "upper"], ["onset", "onset_lower", "onset_upper"]
OWN_UNITS = ["change", "change_lower", "change_upper"]
MODEL = {**ROLES, "covariates": ["group"], "method": "adaptive", "recorded_unit": "years"}


@pytest.fixture(scope="module")
def visits():
    frame, rng = tvcm.simulate(150, seed=3, design="clinic"), np.random.default_rng(0)
    noise = rng.normal(size=len(frame))
    more = {"noise": noise, "size": np.exp(frame["y"] / 2 + noise / 4), "high": (frame["y"] > 2.2) * 1}
    return frame.assign(**more, count=rng.poisson(more["size"]), died=(frame["id"] % 5 > 0) * 1, w=1 + frame["id"] % 7)


def fit(frame, response="y", **options):
    return tvcm.fit(frame, **{**MODEL, "response": response, **options})


@pytest.fixture(scope="module")
def fits(visits):
    return {name: fit(visits, name) for name in ("y", "noise", "size")}


def first_visits(visits):
    return visits[visits["died"] == 1].sort_values("time").groupby("id").first()


@pytest.mark.parametrize(
    ("response", "options", "versus"),
    [
        ("y", {}, None),
        ("y", {"method": "paper", "bandwidth": 0.6}, None),
        ("y", {"method": "corrected", "bandwidth": 1.2}, {"group": 0}),
        ("y", {"correlation": "exchangeable"}, "survivors"),
        ("size", {"transform": "log", "response_scale": 10}, None),
        ("high", {"family": "binary"}, None),
        ("size", {"family": "cost", "response_scale": 10}, None),
    ],
)
def test_a_row_is_the_cohorts_change_in_standard_deviations_and_its_onset(visits, response, options, versus):
    one, asked = fit(visits, response, **options), {"profiles": "cohort", "versus": versus, "level": 0.9}
    row = tvcm.compare({"a": one}, "18 months", versus=versus, level=0.9).iloc[0]
    first = first_visits(visits)[response]
    sd = (np.log(first) if "transform" in options else first).std()
    change = one.change(1.5, **asked, scale="response" if "family" in options else "model").iloc[0]
    assert row[LIMITS].tolist() == pytest.approx((change[LIMITS] / sd).tolist())
    assert row["subjects"] == change["subjects"]
    onset = one.onset(1.5, **asked).iloc[0]
    expected = onset[LIMITS].tolist() if onset["supported"] else [np.nan] * 3
    assert row[ONSET].tolist() == pytest.approx(expected, nan_ok=True)


def test_sampling_weights_hold_in_the_change_and_in_the_standard_deviation(visits):
    weighted, first = fit(visits, weights="w"), first_visits(visits)
    share = first["w"] / first["w"].sum()
    sd = np.sqrt(share @ (first["y"] - share @ first["y"]) ** 2 / (1 - share @ share))
    assert sd != pytest.approx(first["y"].std(), rel=1e-3)
    expected = weighted.change(2, profiles="cohort")[LIMITS].to_numpy() / sd
    assert tvcm.compare({"a": weighted}, 2)[LIMITS].to_numpy() == pytest.approx(expected)


def test_the_p_value_is_where_the_interval_touches_zero_and_q_is_benjamini_and_hochbergs(fits):
    table = tvcm.compare(fits, 2)
    assert list(table) == ["response", "subjects", *LIMITS, "p_value", "q_value", *ONSET, "reason", *OWN_UNITS]
    assert table["reason"].tolist() == ["", "No onset: a straight line is not rejected.", ""]
    touching = fits["noise"].change(2, profiles="cohort", level=1 - table["p_value"][1]).iloc[0]
    assert min(abs(touching["lower"]), abs(touching["upper"])) == pytest.approx(0, abs=1e-8)
    given = {name: Standardised(p_value=p) for name, p in zip("abcde", (0.04, np.nan, 0.01, 0.03, 0.5), strict=True)}
    q_values = comparison(Query("compare"), given).table["q_value"]
    assert q_values.tolist() == pytest.approx([0.16 / 3, np.nan, 0.04, 0.16 / 3, 0.5], nan_ok=True)


def test_the_curves_start_at_zero_and_follow_the_pooled_curve(fits, visits):
    traces = tvcm.plot_comparison(fits, 2).data
    curve = next(one for one in traces if one.meta and one.meta["curve"] == "y")
    pooled = fits["y"].before_event(curve.x, profiles="cohort")["estimate"]
    assert curve.y == pytest.approx(((pooled - pooled[0]) / first_visits(visits)["y"].std()).tolist(), abs=0.01)
    dots = [one.x[0] for one in tvcm.plot_comparison(fits, 2, figure="onsets").data if one.meta]
    assert dots == sorted(tvcm.compare(fits, 2)["onset"].dropna(), reverse=True)


def test_fits_that_cannot_be_compared_are_refused(fits, visits):
    quick = {"method": "paper", "bandwidth": 1}
    for frame, options, words in (
        (visits, {"time_unit": "months"}, "different units of time"),
        (visits, {"time_scale": "age"}, "different time scales"),
        (visits, {"event": 0}, "no subject had the event in both"),
        (visits.assign(died=1), {}, "30 subjects censored in the other"),
        (visits.assign(end=visits["end"] + 1), {}, "time differs for 120 subjects"),
    ):
        with pytest.raises(tvcm.TvcmError, match=words):
            tvcm.compare({"a": fits["y"], "b": fit(frame, **quick, **options)})
    renamed = visits.rename(columns={"end": "exit"}).assign(y=visits["y"].where(visits["id"] > 20))
    assert len(tvcm.compare({"a": fits["y"], "b": fit(renamed, event_time="exit")}, 2)) == 2
    for given, lived, words in (
        (list(fits.values()), 2, "by name"),
        (fits, 99, "lived 99"),
        (fits, -1, "above 0"),
        (fits["y"], 2, "No other measurement"),
    ):
        with pytest.raises(tvcm.TvcmError, match=words):
            tvcm.compare(given, lived)


def test_other_columns_and_other_values_give_what_separate_fits_do(fits, visits):
    expected = tvcm.compare(fits, 2)
    wide = fit(visits, compare_with=["noise", "Y", "size", "Noise"])
    pd.testing.assert_frame_equal(tvcm.compare(wide, 2), expected)
    table = visits.melt(["id", "time", "end", "died", "group"], list(fits), "test")
    long = fit(table, "value", keep=["Test=y", "time>=0"], compare_with=["test=noise", "test=size", "test=y"])
    pd.testing.assert_frame_equal(tvcm.compare(long, 2), expected)
    offered = [measurements.candidates(one._fitted.cohort.tables, one._fitted.cohort.data) for one in (wide, long)]
    assert list(offered[0]) == ["noise", "size", "high", "count"]
    assert offered[1] == {"test=noise": "noise", "test=size": "size"}


def test_what_cannot_be_fitted_has_its_reason_and_the_report_names_nobody(visits):
    frame = visits.assign(id="patient-" + visits["id"].astype(str), flat=np.where(visits["time"], visits["size"], 1))
    found = fit(frame, "size", transform="log", compare_with=["noise", "sise", "flat"], term_labels={"flat": "<b>"})
    with pytest.warns(tvcm.TvcmWarning, match="Not fitted.*noise and sise"):
        table = tvcm.compare(found).set_index("response")
    assert "id patient-" in table["reason"]["noise"]
    assert 'Did you mean "size"' in table["reason"]["sise"]
    assert "no standard deviation" in table["reason"]["<b>"]
    assert table["q_value"].notna().tolist() == [True, False, False, True]
    shown = (
        page._Writer(replace(found._shown(), is_shared=True)).section(answers.named(n))
        for n in ("compare", "compare_onsets")
    )
    text = "".join(shown)
    assert "do not suit the transform" in text
    assert "<td>&lt;b&gt;</td>" in text
    assert "patient-" not in text


def test_progress_stops_the_work_and_no_fit_is_kept(visits, monkeypatch):
    made, stages, analyse = [], [], compare.analyse

    def spy(*arguments):
        made.append(weakref.ref(results := analyse(*arguments)))
        return results

    def stop(fraction, stage):
        stages.append(stage)
        if stage == "Measurement 3 of 3: size" and fraction > 0.7:
            raise Busy("Later.")

    monkeypatch.setattr(compare, "analyse", spy)
    found = fit(visits, compare_with=["noise", "size"])
    with pytest.raises(Busy):
        tvcm.compare(found, 2, progress=stop)
    assert "Measurement 2 of 3: noise" in stages
    assert tvcm.compare(found, 2)["estimate"].notna().all()
    gc.collect()
    assert [one() for one in made] == [None, None]


def test_the_command_line_reads_once_and_prints_the_comparison(fits, visits, tmp_path, capsys, monkeypatch):
    reads, read = [], reading._read
    monkeypatch.setattr(reading, "_read", lambda *arguments: reads.append(1) or read(*arguments))
    visits.to_csv(tmp_path / "v.csv", index=False)
    words = f"fit {tmp_path}/v.csv --id id --time time --response y --event-time end --status died --covariates group"
    words += " --method adaptive --lived 2"
    more = f"--compare-with noise size --term-labels noise=a=$b$ --figure {tmp_path}/f.svg --show compare-onsets"
    assert main(f"{words} {more}".split()) == 0
    out, err = capsys.readouterr()
    table = pd.read_csv(io.StringIO(out))
    assert table["response"].tolist() == ["y", "a=$b$", "size"]
    assert table["estimate"].tolist() == pytest.approx(tvcm.compare(fits, 2)["estimate"].tolist())
    assert (reads, "no effect" in err) == ([1], False)
    assert "a=$b$" in (tmp_path / "f.svg").read_text()
    for flags, option in (("--print compare", "--compare-with"), ("--level-labels group=0", "--level-labels")):
        assert main(f"{words} {flags}".split()) == 2
        assert option in capsys.readouterr().err


def test_a_comparison_is_offered_only_with_other_measurements(fits):
    plain, chosen = (fits["y"]._shown(display).display for display in ({}, {"compare_with": ["noise"]}))
    assert exports.titles(chosen).keys() - exports.titles(plain).keys() == {"compare", "compare_onsets"}


def test_an_order_is_claimed_only_where_the_difference_is_clear(fits):
    names = fits["y"]._shown().names
    normal = stats.norm.ppf((np.arange(500) + 0.5) / 500)

    def sentence(shared=0.0, **onsets):
        """Each onset has a standard error of 0.5, and any two have the correlation `shared`."""
        responses = {"none": Standardised()}
        for k, (name, onset) in enumerate(onsets.items()):
            influence = np.sqrt(shared) * np.eye(4)[0] + np.sqrt(1 - shared) * np.eye(4)[k + 1]
            errors = Onset(onset, onset + 0.5 * normal[None], np.arange(4), np.arange(4), influence)
            responses[name] = Standardised(onset=(onset, onset - 1, onset + 1), for_pairs=errors)
        return order.onsets(comparison(Query("compare", lived=5), responses), names)[0]

    assert "do not say which comes first" in sentence(A=3, B=1.8)
    assert "comes in A before B." in sentence(0.8, A=3, B=1.8)
    assert "comes in A before B." in sentence(A=3, B=1.4)  # though their own intervals overlap
    assert "comes in A before C. Any other" in sentence(C=1, A=3, B=2)
    assert "no order to tell" in sentence(A=3)


def test_thirty_responses_are_drawn_and_saved(fits):
    curve = pd.DataFrame({"time_to_event": [2, 0], "estimate": [0, 1], "lower": [0, 0.5], "upper": [0, 1.5]})
    given = {f"<i>{k}": Standardised(change=(k, 0, 0), curve=curve, onset=(1, 0.5, 1.5)) for k in range(29)}
    found = comparison(Query("compare", lived=2), given | {"lost": Standardised.failed(tvcm.TvcmError("id 7"))})
    for draw in (curves_figure, onsets_figure):
        saved = static.render(draw(found, fits["y"]._shown().names), "svg", 170, 200).decode()
        assert all(re.search(f"&lt;i&gt;{k} ?<", saved) for k in range(29))
        assert "ot fitted" in saved


def test_the_ageing_example_finds_the_order_that_it_was_drawn_with():
    example = EXAMPLES["ageing"]
    frame = pd.read_csv(ROOT / "data" / example.files["visits"])
    pd.testing.assert_frame_equal(frame, simulate_ageing(700, 0))
    table = tvcm.compare(tvcm.fit(frame, **example.options), 6).set_index("response")
    order = table["onset"].dropna().sort_values(ascending=False)
    assert order.to_dict() == pytest.approx(
        {"Processing speed": 4.5, "Memory": 3, "Grip strength": 2, "Weight": 1}, rel=0.25
    )
    assert (table["q_value"] < 0.05).tolist() == [True, True, True, True, False]


def test_the_change_ends_where_the_visits_of_any_group_do():
    frame = cohorts.clinic(300, 1).assign(other=lambda d: -d["y"])
    frame = frame[frame["end"] - frame["time"] > 0.1 + 0.25 * frame["group"]]
    found = tvcm.compare(cohorts.adaptive(frame, correlation="exchangeable", compare_with="other"), 1.5)
    assert found["estimate"].notna().all()
    assert found["estimate"][0] == pytest.approx(-found["estimate"][1])
