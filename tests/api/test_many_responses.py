"""Many responses of one cohort: by pattern, in several processes and on a cluster, against fits made one by one."""

import pickle

import numpy as np
import pandas as pd
import pytest

import tvcm
from tests.cohorts import ROLES
from tests.synthetic.cohorts import biobank
from tvcm.analysis import measurements
from tvcm.cli import main
from tvcm.cohort.roles import guess_roles
from tvcm.estimands.quantities import compare
from tvcm.runtime import helpers, parallel
from tvcm.tables.reading import read_table
from tvcm.tables.table import Tables

MODEL = ROLES | {"response": "protein_0", "method": "adaptive"}
ASKED = {"lived": 10, "versus": "survivors"}
NUMBERS = ["estimate", "lower", "upper", "p_value", "onset", "change"]
pytestmark = pytest.mark.filterwarnings("ignore::tvcm.TvcmWarning")


@pytest.fixture(scope="module")
def samples():
    frame = biobank(2500, 40, rise=0.2).assign(protein_7=np.nan, postcode="N1")
    frame.loc[frame["died"].idxmin(), "protein_5"] = -99
    return frame


def fit(frame, *others, **options):
    return tvcm.fit(frame, **MODEL | options, compare_with=others)


@pytest.fixture(scope="module")
def screened(samples):
    return fit(samples, "protein_*")


def test_a_screen_gives_what_single_fits_do_and_a_failure_costs_its_row(samples, screened):
    with pytest.warns(tvcm.TvcmWarning) as warned:
        table = tvcm.compare(screened, **ASKED).set_index("response")
    (wild,) = [str(one.message) for one in warned if "the smallest of all" in str(one.message)]
    assert "protein_5" in wild
    assert table.index.tolist() == [f"protein_{k}" for k in range(40)]
    assert table.index[table["estimate"].isna()].tolist() == ["protein_7"]
    assert "protein_7" in table["reason"]["protein_7"]
    assert table.index[table["q_value"] < 0.001].tolist() == [f"protein_{k}" for k in (0, 10, 20, 30)]
    chosen = [f"protein_{k}" for k in (0, 1, 2, 3, 10, 39)]
    alone = tvcm.compare({name: fit(samples, response=name) for name in chosen}, **ASKED)
    np.testing.assert_allclose(table.loc[chosen, NUMBERS], alone[NUMBERS], rtol=1e-7)


def test_the_map_has_the_clearest_first_with_their_curves(screened):
    table = tvcm.compare(screened, **ASKED).dropna(subset="p_value").sort_values("p_value", kind="stable")
    (cells,) = tvcm.plot_comparison(screened, **ASKED).data
    assert [names[0] for names in cells.text] == table["response"].tolist()
    last = [next(value for value in row if value is not None) for row in cells.z]
    assert last == pytest.approx(table["estimate"].tolist(), abs=0.1)


def test_patterns(samples):
    wide = fit(samples)._fitted.cohort
    assert measurements.expanded(wide.tables, wide.data, ["PROTEIN_*9", "protein_1"]) == [
        f"protein_{k}" for k in (9, 19, 29, 39, 1)
    ]
    assert not {"id", "time", "end", "died"} & {*measurements.expanded(wide.tables, wide.data, ["*"])}
    assert next(iter(measurements.candidates(wide.tables, wide.data).items())) == ("protein_*", "All 39 of protein_*")
    with pytest.raises(tvcm.TvcmError, match=r'No measurement fits the pattern "protein\.\*"'):
        tvcm.compare(fit(samples, "protein.*"))

    names = ["protein_0", "protein_1", "protein_11"]
    rows = samples.melt(["id", "time", "end", "died"], names, "test")
    long = tvcm.compare(fit(rows, "test=*1", response="value", keep=["test=protein_0"]), 10)
    pd.testing.assert_frame_equal(long, tvcm.compare(fit(samples, *names), 10))


def test_numbered_proteins_are_not_guessed_to_be_waves(samples):
    def guessed(frame):
        roles = guess_roles(Tables(read_table(frame)))
        return [roles[role] for role in ("time", "response", "event_time")]

    assert guessed(samples) == ["time", "protein_0", "end"]
    assert guessed(samples.drop(columns="time")) == ["{}", "protein_{}", "end"]


def test_a_fit_that_breaks_down_costs_its_row(samples, monkeypatch):
    def analyse(tables, request, progress, real=compare.analyse):
        if request.data.response == "protein_1":
            raise np.linalg.LinAlgError
        return real(tables, request, progress)

    monkeypatch.setattr(compare, "analyse", analyse)
    table = tvcm.compare(fit(samples, "protein_1", "protein_2"), 10)
    assert table["estimate"].notna().tolist() == [True, False, True]
    assert "broke down (LinAlgError)" in table["reason"][1]


def test_other_processes_take_a_share_and_the_loss_of_one_costs_nothing(samples, monkeypatch):
    started, here = [], []
    start, analyse = helpers.children.start, compare.analyse

    def spy(tables, request, progress):
        here.append(request.data.response)
        return analyse(tables, request, progress)

    def kill_the_helper(fraction, _):
        if fraction > 0.3:
            started[-1].kill()

    monkeypatch.setattr(parallel, "cores", lambda: 2)
    monkeypatch.setattr(helpers.children, "start", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    monkeypatch.setattr(compare, "analyse", spy)
    others = [f"protein_{k}" for k in range(10, 24)]
    shared = tvcm.compare(fit(samples, *others), 10)
    assert len(here) < len(others)
    pd.testing.assert_frame_equal(tvcm.compare(fit(samples, *others), 10, progress=kill_the_helper), shared, rtol=1e-9)
    assert [child.poll() is not None for child in started] == [True, True]


def test_a_cluster_gets_the_cohort_once_and_gives_the_same_table_when_a_worker_is_lost(samples, cluster, monkeypatch):
    from distributed import Client

    sent, submit = [], Client.submit
    doomed = [next(iter(cluster.workers.values())).process.process]

    def spy(client, function, *arguments, **options):
        sent.extend(one for one in arguments if isinstance(one, bytes))
        return submit(client, function, *arguments, **options)

    def kill_one(fraction, _):
        if fraction > 0.3 and doomed:
            doomed.pop().kill()

    monkeypatch.setattr(Client, "submit", spy)
    there = tvcm.compare(fit(samples, "protein_1*"), **ASKED, scheduler=cluster.scheduler_address, progress=kill_one)
    assert not doomed
    pd.testing.assert_frame_equal(there, tvcm.compare(fit(samples, "protein_1*"), **ASKED), rtol=1e-7)
    cohort, *columns = sent
    assert {*pickle.loads(cohort).args[0].tables.visits.columns} <= {"id", "time", "end", "died", "protein_0"}
    assert [list(pickle.loads(one)[1].columns) for one in columns] == [[name] for name in there["response"][1:]]


def test_a_cluster_is_asked_for_by_name(samples, tmp_path, capsys):
    with pytest.raises(tvcm.TvcmError, match="a cluster has nothing to do"):
        tvcm.compare({"a": fit(samples)}, scheduler="nonsense://")
    samples.to_csv(tmp_path / "s.csv", index=False)
    words = f"fit {tmp_path}/s.csv --id id --time time --response protein_0 --event-time end --status died"
    assert main(f"{words} --method adaptive --compare-with protein_1* --scheduler nonsense://".split()) == 2
    assert "No Dask scheduler answered" in capsys.readouterr().err
