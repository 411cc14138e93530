"""A cell far from the others costs no memory, in any kind of workbook.

stray.xls is LibreOffice's copy of `sheets((65535, 255))` as `write_xlsx` saves it.
"""

import functools
import re
import zipfile
from pathlib import Path

import pytest

from tests.tables.workbooks import ROWS, VISITS, write_ods, write_xlsb, write_xlsx, write_zip
from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.tables.reading import list_sheets, read_table

CORNER = 1_048_575, 16_383
WRITERS = {
    "xlsx": write_xlsx,
    "xlsb": write_xlsb,
    "xlsb with short cells": functools.partial(write_xlsb, short=True),
    "ods": write_ods,
}
each_kind = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 50e6)
    return tmp_path / "book"


def sheets(far):
    return {"Empty": {}, "Notes": {(0, 0): "note", far: "x"}, "Visits": VISITS | {far: "x"}}


def assert_read_with_its_stray_cell(path, far):
    assert list_sheets(path) == ["Notes", "Visits"]
    table = read_table(path, sheet="Visits")
    assert table.columns == [*ROWS[0], f"column {far[1] + 1}"]
    assert table.frame.iloc[:-1, :3].to_numpy().tolist() == ROWS[1:]
    assert table.frame.iloc[:, 3].dropna().to_dict() == {far[0] + 1: "x"}
    assert table.notes == ('Read sheet "Visits".', f"Skipped {far[0] - len(ROWS):,} empty rows.")


@each_kind
@pytest.mark.parametrize("far", [CORNER, (1_048_575, 79), (8, 5000), (20, 7)])
def test_a_stray_cell_is_kept_under_its_own_row_and_column(path, write, far):
    write(path, sheets(far))
    assert_read_with_its_stray_cell(path, far)


def test_stray_cells_in_the_old_format(path):
    assert_read_with_its_stray_cell(Path(__file__).with_name("stray.xls"), (65535, 255))


@each_kind
def test_a_formatted_cell_is_nothing(path, write):
    write(path, {"Formats": {CORNER: None}, "Visits": VISITS | {CORNER: None}})
    table = read_table(path)
    assert (table.columns, table.frame.to_numpy().tolist(), table.notes) == (ROWS[0], ROWS[1:], ())


@each_kind
def test_a_table_far_from_the_corner_keeps_its_row_numbers_and_its_gaps(path, write):
    cells = {(row + 900_000, 2 * column + 9000): value for (row, column), value in VISITS.items()}
    write(path, {"Visits": cells | {(900_002, 9002): None}})
    table = read_table(path)
    assert table.frame["day"].dropna().to_dict() == {900_002: 0, 900_004: 2, 900_005: 0, 900_006: 1}
    assert table.frame["y"].tolist() == [row[2] for row in ROWS[1:]]
    assert table.notes == ("Skipped 900,000 rows above the column names.",)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (rb' r="[A-C]?[1-6]"', b""),
        (rb' r="(\w+)"( s="\d+")', rb"\2 r='\1'"),
        (rb"<(/?)(?=[a-z])", rb"<\1x:"),
    ],
    ids=["no positions", "other order and quotes", "prefixes"],
)
def test_other_writers_xml(path, old, new):
    write_xlsx(path, sheets(CORNER))
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet, changes = re.subn(old, new, members["xl/worksheets/sheet3.xml"])
    assert changes > len(VISITS)
    write_zip(path, members | {"xl/worksheets/sheet3.xml": re.sub(rb'xmlns=("[^"]*")', rb"\g<0> xmlns:x=\1", sheet)})
    assert_read_with_its_stray_cell(path, CORNER)


@pytest.mark.parametrize("write", [write_xlsb, write_ods])
def test_a_sheet_that_is_too_large_is_called_so_and_the_others_are_read(path, write):
    write(path, {"Diagonal": {(place, place): 1 for place in range(10_001)}, "Visits": VISITS})
    with pytest.raises(TvcmError, match=r'"Diagonal" of "book" is too large: it has 10,001 rows and 10,001 columns'):
        read_table(path, sheet="Diagonal")
    assert read_table(path, sheet="Visits").frame.to_numpy().tolist() == ROWS[1:]


def test_a_sheet_is_judged_against_the_free_memory(path):
    write_xlsx(path, {"Diagonal": {(place, place): 1 for place in range(1000)}})
    with pytest.raises(TvcmError, match=r"1,000 rows and 1,000 columns .* needs about 0.11 GB"):
        read_table(path)


def test_a_workbook_with_a_password_is_not_called_damaged(path):
    old = Path(__file__).with_name("stray.xls").read_bytes()
    after_start = old.index(b"\x09\x08\x10\x00") + 20
    with_password_record = old[:after_start] + b"\x2f\x00" + old[after_start + 2 :]
    # A directory entry has 64 bytes for its name, and then the name's size.
    entry = old.index("Workbook".encode("utf-16-le"))
    wrapper = old[:entry] + "EncryptedPackage".encode("utf-16-le").ljust(64, b"\0") + b"\x22\x00" + old[entry + 66 :]
    write_zip(path, {"META-INF/manifest.xml": "<manifest:encryption-data/>", "content.xml": b"\x8f\x03"})
    for content in (with_password_record, wrapper, path.read_bytes()):
        path.write_bytes(content)
        with pytest.raises(TvcmError, match="protected by a password"):
            read_table(path)
