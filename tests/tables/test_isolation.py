"""A reader that is slow, too large or crashes harms only its own file."""

import contextvars
import gzip
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pyreadstat
import pytest

from tests.samples import clean, dated
from tests.tables import unruly
from tests.tables.workbooks import VISITS, write_xlsx
from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.runtime.progress import silent
from tvcm.tables.isolation.parent import isolated
from tvcm.tables.readers import r, statistical
from tvcm.tables.reading import list_sheets, read_table

HERE = Path(__file__).parent


@pytest.fixture
def path(tmp_path):
    (tmp_path / "file").write_text("Patient 7")
    return tmp_path / "file"


def run(reader, path, progress=silent):
    return isolated(reader, path, "mine", progress=progress)


def assert_same_table(one, other):
    pd.testing.assert_frame_equal(one.frame, other.frame, check_exact=True)
    assert vars(one) | {"frame": None} == vars(other) | {"frame": None}


@pytest.mark.parametrize("name", ["oddities.rda", "classes.rds", "compact.rds"])
def test_every_type_of_column_arrives_as_it_left(path, name):
    path.write_bytes(gzip.decompress((HERE / name).read_bytes()))
    assert_same_table(
        isolated(r.read_r, path, "t", None, None, progress=silent), r.read_r(path, "t", None, None, silent)
    )


def test_labels_and_calendars_arrive_as_they_left(path):
    pyreadstat.write_dta(dated(), str(path), variable_value_labels={"died": {0: "no", 1: "yes"}})
    table = read_table(path, name="t")
    assert table.labels and table.calendars
    assert_same_table(table, statistical.read_statistical(path, "t", "dta", None, silent))


def test_one_process_serves_light_files_and_a_crash_ends_only_it(path):
    first = run(unruly.own_id, path)
    assert run(unruly.own_id, path) == first != os.getpid()
    with pytest.raises(TvcmError, match='reader of "mine" crashed'):
        run(unruly.crash, path)
    assert run(unruly.own_id, path) != first


def test_cancelling_ends_a_reader_that_never_lets_go(path):
    heard = []

    def cancel(fraction, stage):
        heard.extend([stage] if fraction else [])
        if len(heard) == 3:  # this process still runs while that one is stuck
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(unruly.hold_the_interpreter, path, cancel)
    assert not psutil.pid_exists(int(heard[0]))


def test_a_reader_that_never_finishes_is_stopped(path, monkeypatch):
    monkeypatch.setattr(limits, "READ_SECONDS", 0.05)
    with pytest.raises(TvcmError, match="was stopped after"):
        run(unruly.hold_the_interpreter, path)


def test_a_reader_that_swells_is_stopped(path, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 30e6)
    with pytest.raises(TvcmError, match='"mine" needs more memory'):
        run(unruly.swell, path)


def test_a_server_hears_of_the_memory_as_it_is_taken(path):
    claims = []

    def claim(memory):
        claims.append(memory)
        if memory > claims[0] + 20e6:
            raise TvcmError("The server is full.")

    context = contextvars.copy_context()
    context.run(limits.reserve.set, claim)
    with pytest.raises(TvcmError, match="server is full"):
        context.run(run, unruly.swell, path)


def test_a_failure_says_where_but_quotes_no_cell(path):
    with pytest.raises(RuntimeError, match=r"(?s)ValueError.*quote_a_cell") as caught:
        run(unruly.quote_a_cell, path)
    assert "Patient" not in str(caught.value)


def test_each_of_these_formats_is_read_elsewhere(tmp_path, monkeypatch):
    write_xlsx(tmp_path / "book", {"Visits": VISITS})
    pyreadstat.write_sav(clean(), str(tmp_path / "spss"))
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    monkeypatch.setattr(r, "read_objects", None)
    files = [tmp_path / "book", tmp_path / "spss", HERE / "compact.rds"]
    assert [len(read_table(file).frame) for file in files] == [5, 36, 6]
    assert [list_sheets(file) for file in files] == [["Visits"], [], ["data"]]


def test_inside_a_program_that_is_not_python_the_file_is_read_in_place(path, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/usr/bin/uwsgi")
    assert run(unruly.own_id, path) == os.getpid()


def test_a_script_without_a_main_guard_runs_once_and_leaves_nothing(tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    (script := tmp_path / "script.py").write_text(
        "import sys, psutil\n"
        "from tvcm.tables.reading import read_table\n"
        "print(len(read_table(sys.argv[1]).frame), psutil.Process().children()[0].pid)\n"
    )
    environment = os.environ | {"TMPDIR": str(temporary), "PYTHONPATH": str(HERE.parents[1])}
    printed = subprocess.check_output([sys.executable, script, HERE / "compact.rds"], env=environment, text=True)
    rows, child = map(int, printed.split())
    assert (rows, psutil.pid_exists(child), list(temporary.iterdir())) == (6, False, [])
