"""R files: what reading one takes, and the objects that may lie around a table."""

import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.runtime.progress import silent
from tvcm.tables.readers import r
from tvcm.tables.reading import list_sheets, read_table

HERE = Path(__file__).parent
ROWS = 10_000


@pytest.mark.parametrize(
    "values", [np.arange(ROWS) / 7, ["a", "b"] * (ROWS // 2), [f"{row:060}" for row in range(ROWS)]], ids=range(3)
)
def test_the_guard_asks_for_no_less_than_is_taken(tmp_path, monkeypatch, values):
    rdata.write_rds(
        tmp_path / "t", pd.DataFrame({"x": pd.Series(values, dtype=getattr(values, "dtype", object))}), compression=None
    )
    r.read_r(tmp_path / "t", "t", None, None, silent)  # what pandas imports on first use is not counted
    asked = []
    monkeypatch.setattr(limits, "require_memory", lambda needed, *_: asked.append(needed))
    tracemalloc.start()
    try:
        table = r.read_r(tmp_path / "t", "t", None, None, silent)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert table.frame["x"].tolist() == list(values)
    assert peak <= max(asked) < 1000 * ROWS


def test_a_huge_table_in_a_tiny_file_is_refused():
    assert list_sheets(HERE / "crowded.rda") == ["huge", "visits"]
    with pytest.raises(TvcmError, match=r"needs about \S+ GB of memory"):
        read_table(HERE / "crowded.rda", sheet="huge")


@pytest.mark.parametrize("name", ["crowded.rda", "crowded_hex.rda"])
def test_a_table_among_many_objects(name):
    frame = read_table(HERE / name, sheet="visits").frame
    assert frame["text"].tolist() == ['é?\n\t"\\ x', "", "ü"]
    assert frame["number"].tolist() == [0.1, -np.inf, 1e-300]
    assert frame["run"].tolist() == [3e9, 3e9 + 1, 3e9 + 2]


def test_a_file_that_is_cut_off_or_runs_on_is_damaged(tmp_path):
    rdata.write_rds(tmp_path / "t", pd.DataFrame({"x": [1.0, 2.0]}), compression=None)
    whole = (tmp_path / "t").read_bytes()
    longer = whole.replace(struct.pack(">id", 2, 1.0), struct.pack(">id", 2**30, 1.0))
    for content in (longer, whole + b"\0", *(whole[:size] for size in range(4, len(whole)))):
        (tmp_path / "t").write_bytes(content)
        with pytest.raises((EOFError, ValueError, struct.error)):
            r.read_r(tmp_path / "t", "t", None, None, silent)
