"""What a workspace holds after actions that overlap."""

import threading

import pytest

import tvcm
from tests.cohorts import MODEL
from tests.servers import eventually
from tvcm.dashboard.server.config import Config
from tvcm.dashboard.state import actions, form, uploads
from tvcm.dashboard.state.uploads import Upload
from tvcm.dashboard.state.workspaces import Workspaces


@pytest.fixture
def workspace():
    workspaces = Workspaces(Config())
    made = workspaces.create()
    made.folder.mkdir()
    yield made
    workspaces.close()


@pytest.fixture
def gate(monkeypatch):
    """Reading waits while this is clear."""
    event, read = threading.Event(), uploads.read_table
    event.set()
    monkeypatch.setattr(uploads, "read_table", lambda *given, **named: event.wait(30) and read(*given, **named))
    return event


def add(workspace, role, name, table):
    table.to_csv(workspace.folder / name, index=False)
    actions.add_file(workspace, role, Upload(name, workspace.folder / name, name))


def finish(workspace):
    eventually(lambda: not workspace.active())


def test_a_second_table_joins_the_visits_that_are_still_being_read(workspace, gate, frame):
    add(workspace, "visits", "A", frame)
    finish(workspace)
    gate.clear()
    add(workspace, "visits", "B", frame)
    actions.fit(workspace)
    assert "still being read" in workspace.message.text
    add(workspace, "subject_table", "B people", frame[["id"]].drop_duplicates().assign(age=50))
    gate.set()
    finish(workspace)
    assert [source.name for source in workspace.data.sources.values()] == ["B", "B people"]
    assert sorted(path.name for path in workspace.folder.iterdir()) == ["B", "B people"]


def test_a_cancelled_upload_is_removed(workspace, gate, frame):
    gate.clear()
    add(workspace, "visits", "A", frame)
    workspace.cancel()
    gate.set()
    eventually(lambda: not any(workspace.folder.iterdir()))
    assert workspace.data.example == "pbc"


def test_adding_a_table_keeps_the_users_choices_and_improves_the_guesses(workspace, frame):
    add(workspace, "visits", "labs", frame.drop(columns=["end", "died"]))
    finish(workspace)
    workspace.form |= {"covariates": MODEL["covariates"], "keep": ["x2>0"], "gamma": 0}
    add(workspace, "subject_table", "people", frame.groupby("id", as_index=False)[["end", "died"]].first())
    finish(workspace)
    expected = {**MODEL, "keep": ["x2>0"], "gamma": 0, "event": ["1"]}
    assert {name: workspace.form[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("text", "grid"),
    [("1,2,4", (1, 2, 4)), ("0.5; 1 2", (0.5, 1, 2)), ("1,500", None), ("0,5; 1", None), ("5 to 1", None)],
)
def test_the_grid_box_reads_lists_and_refuses_what_is_ambiguous(workspace, text, grid):
    values = workspace.form | {"grid": text}
    if grid:
        assert form.to_request(values, workspace.data).smoothing.grid == grid
    else:
        with pytest.raises(tvcm.TvcmError, match="grid"):
            form.to_request(values, workspace.data)
