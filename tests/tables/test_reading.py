import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from tests.samples import assert_same, build, clean, dated, edited, names, notes, refusal
from tvcm.cohort.describe import preview
from tvcm.errors import TvcmError
from tvcm.runtime import limits
from tvcm.tables.readers import delimited
from tvcm.tables.reading import list_sheets, read_table

MODEL = {"covariates": ["age", "site"]}
CSV = clean().to_csv(index=False)
LINES = CSV.splitlines()


@pytest.fixture
def upload(tmp_path):
    """A path whose name says nothing of the format."""
    return tmp_path / "a81f3c"


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("visits.csv", content)
    return buffer.getvalue()


def with_y(spell, **options):
    frame = clean()
    return frame.assign(y=frame["y"].map(spell)).to_csv(index=False, **options).encode()


SPELLINGS = {
    "plain": CSV.encode(),
    "no final newline": CSV.rstrip().encode(),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-le"),
    "cp1252": CSV.encode("cp1252"),
    "windows lines": CSV.replace("\n", "\r\n").encode(),
    "old mac lines": CSV.replace("\n", "\r").encode(),
    "tabs": CSV.replace(",", "\t").encode(),
    "bars": CSV.replace(",", "|").encode(),
    "semicolons and decimal commas": clean().to_csv(index=False, sep=";", decimal=",").encode(),
    "separator line": ("sep=;\n" + CSV.replace(",", ";")).encode(),
    "thousands commas": with_y("{:,.2f}".format),
    "thousands points": with_y(lambda y: f"{y:,.2f}".translate(str.maketrans(",.", ".,")), sep=";"),
    "thousands spaces": with_y(lambda y: f"{y:,.2f}".replace(",", "\u00a0")),
    "dollars": with_y("${:,.2f}".format),
    "title": ("Visits, all sites\nExported today,,,,,,\n\n" + CSV).encode(),
    "empty rows": "\n".join([*LINES[:5], "", ",,,,,,", "  ", *LINES[5:], "", ""]).encode(),
    "footer": (CSV + "\nExported by the registry\n").encode(),
    "total row": (CSV + "Total,,36243,,30,,\n").encode(),
    "stray spaces": CSV.replace(",", " , ").encode(),
    "capital header": "\n".join([LINES[0].upper(), *LINES[1:]]).encode(),
    "trailing separator": "\n".join([LINES[0], *(f"{line}," for line in LINES[1:])]).encode(),
    "row names": clean().to_csv().encode(),
    "note over two lines": clean().assign(note='said "fine",\nleft').to_csv(index=False).encode(),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped(CSV),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_text_file_equals_its_clean_twin(upload, spelling):
    upload.write_bytes(SPELLINGS[spelling])
    assert_same(build(upload, **MODEL), build(clean(), **MODEL))


def write_excel(frame, path, **options):
    with path.open("wb") as file:
        frame.to_excel(file, index=False, engine="openpyxl", **options)


def as_dates(frame):
    return frame.assign(**{name: frame[name].dt.date for name in ("entry", "day", "end")})


WRITERS = {
    "excel": write_excel,
    "excel below empty rows": lambda frame, path: write_excel(frame, path, startrow=3, startcol=1),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "parquet dates": lambda frame, path: as_dates(frame).to_parquet(path),
    "stata": lambda frame, path: pyreadstat.write_dta(as_dates(frame), str(path)),
    "spss": lambda frame, path: pyreadstat.write_sav(as_dates(frame), str(path)),
    "sas transport": lambda frame, path: pyreadstat.write_xport(as_dates(frame), str(path)),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_with_dates_equals_its_clean_twin(upload, kind):
    WRITERS[kind](dated(), upload)
    assert_same(build(upload, entry="entry", **MODEL), build(clean(), **MODEL))


@pytest.mark.parametrize("kind", ["excel", "parquet", "stata", "spss", "sas transport"])
def test_a_cut_off_file_is_refused_under_its_own_name(upload, kind):
    WRITERS[kind](dated(), upload)
    upload.write_bytes(upload.read_bytes()[:-333])
    with pytest.raises(TvcmError, match=r'"mine" cannot be read: it is cut off') as caught:
        read_table(upload, name="mine")
    assert upload.name not in str(caught.value)


def test_r_files(upload):
    frame = clean().astype({"site": object})
    rdata.write_rds(upload, frame)
    assert_same(build(upload, **MODEL), build(clean(), **MODEL))
    rdata.write_rda(upload, {"first": frame.head(3), "second": frame})
    assert list_sheets(upload) == ["first", "second"]
    assert refusal(upload).option == "sheet"
    assert_same(build(upload, sheet="second"), build(clean()))


def test_sheets_are_chosen_for_each_table(upload):
    frame = clean()
    with upload.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        frame[["id", "day", "y"]].to_excel(book, sheet_name="Labs", index=False)
        frame[["id", "end", "died"]].drop_duplicates().to_excel(book, sheet_name="People", index=False)
        frame[["id", "day", "age"]].query("day == 0").to_excel(book, sheet_name="Ages", index=False)
    assert [value for value, _ in refusal(upload).choices] == ["Labs", "People", "Ages"]
    assert refusal(upload, upload, sheet="Labs").option == "subject_sheet"
    assert refusal(upload, sheet="Labs", change_sheet="None").option == "change_sheet"
    sheets = {"sheet": "labs", "subject_sheet": "People", "change_sheet": "Ages"}
    assert_same(build(upload, change_time="day", covariates="age", **sheets), build(frame, covariates="age"))


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_name_levels_and_match_by_code_or_label(upload, write):
    frame = clean().assign(arm=lambda f: 1 + f["id"] % 2, died=lambda f: 1 - f["died"])
    labels = {"arm": {1: "placebo", 2: "drug"}, "died": {0: "dead", 1: "alive"}}
    write(frame, str(upload), variable_value_labels=labels)
    cohort = build(upload, covariates="arm")
    assert names(cohort) == ["Intercept", "arm[placebo]"]
    assert cohort.x[0, ::3].tolist() == [0, 1] * 5
    assert_same(build(upload, covariates="arm", event=0), cohort)
    assert_same(build(upload, covariates="arm", event="DEAD"), cohort)
    assert names(build(upload, covariates="arm", reference={"arm": 1})) == ["Intercept", "arm[drug]"]
    assert build(upload, keep={"arm": 2}).population == build(upload, keep={"arm": "drug"}).population == 6
    assert preview(read_table(upload), 1)[1] == [["1", "0", "1001", "110", "dead", "51", "Zürich", "drug"]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (LINES[0].encode(), "no rows"),
        ("\n".join(LINES[1:]).encode(), "not column names"),
        (CSV[:-14].encode(), "Row 37 .* cut off"),
        (CSV.replace("1002.0", "1002,0").encode(), "Row 5 .* 8 cells"),
        (CSV.replace("Malmö", '"Malmö', 1).replace("Zürich", '"Zürich, CH"', 1).encode(), "quotation mark"),
        (CSV.encode().replace(b"1002.0", b"1002.\xff"), "UTF-8 text with damaged"),
        (gzip.compress(CSV.encode())[:-20], "cut off"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" * 9, "known format"),
        (b'{"id": 1, "day": 2}\n{"id": 2, "day": 3}\n', "known format"),
        (CSV.replace("age", "day").encode(), '2 columns named "day"'),
    ],
)
def test_a_file_that_is_no_whole_table_is_refused(upload, content, cause):
    upload.write_bytes(content)
    with pytest.raises(TvcmError, match=cause):
        read_table(upload)


@pytest.mark.parametrize(
    ("limit", "cause"), [("FILE_BYTES", "limit"), ("UNPACKED_BYTES", "unpacks"), ("COLUMNS", "7 col")]
)
def test_limits(upload, monkeypatch, limit, cause):
    upload.write_bytes(SPELLINGS["gzip"])
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(TvcmError, match=cause):
        read_table(upload)


def test_a_file_too_large_for_memory_is_refused(upload, monkeypatch):
    upload.write_text(CSV, encoding="utf-8")
    monkeypatch.setattr(limits, "free_memory", lambda: 100)
    assert "memory" in refusal(upload).text


def test_a_progress_callback_can_stop_the_reading(upload):
    def cancel(fraction, stage):
        raise ValueError("stop")

    upload.write_bytes(SPELLINGS["gzip"])
    with pytest.raises(ValueError, match="stop"):
        read_table(upload, progress=cancel)


def test_the_encoding_is_detected_or_chosen(upload):
    upload.write_bytes(CSV.replace("Zürich", "Новосибирск").replace("Malmö", "Екатеринбург").encode("cp1251"))
    assert names(build(upload, covariates="site"))[1] == "site[Новосибирск]"
    assert "cp1251" in notes(build(upload))
    upload.write_bytes(CSV.replace("Zürich", "Plzeň").encode("cp1250"))
    assert names(build(upload, covariates="site", encoding="cp1250"))[1] == "site[Plzeň]"
    assert refusal(upload, encoding="utf-8").option == refusal(upload, encoding="klingon").option == "encoding"


@pytest.mark.parametrize(
    ("cell", "separator", "point", "comma"), [("1,250", "\t", 1250, 1.25), ("1.250", ";", 1.25, 1250)]
)
def test_a_mark_that_could_be_either_is_asked_about(upload, cell, separator, point, comma):
    clean().assign(y=cell).to_csv(upload, index=False, sep=separator)
    assert refusal(upload).option == "decimal"
    assert build(upload, decimal=".").response[0] == point
    assert build(upload, decimal=",").response[0] == comma


def test_another_column_can_settle_the_mark(upload):
    clean().assign(y="1.250", age="61,5").to_csv(upload, index=False, sep=";")
    assert build(upload).response[0] == 1250


def test_a_spreadsheet_number_is_never_taken_for_thousands(upload):
    write_excel(edited("y", 1, "2,5", edited("y", 0, 1.125)), upload)
    assert build(upload, decimal=",").response[:3].tolist() == [1.125, 2.5, 1001.5]


@pytest.mark.parametrize("cell", ["<0.5", "n/a?"])
@pytest.mark.parametrize("column", ["y", "age"])
def test_a_stray_word_among_numbers_is_named_with_its_row(upload, column, cell):
    upload.write_text("A title\n\n" + edited(column, 4, cell).to_csv(index=False), encoding="utf-8")
    error = refusal(upload, covariates="age")
    assert f'Column "{column}"' in error.text
    assert f'"{cell}" in row 8' in error.text
    assert len(build(upload, covariates="age", missing=cell).time) == 29


@pytest.mark.parametrize(
    ("first", "second"), [("007", "7"), ("1.1", "1.10"), ("1" * 20, "1" * 19 + "2"), ("1e3", "1000")]
)
def test_ids_stay_text(upload, first, second):
    frame = clean()
    frame.assign(id=frame["id"].map(lambda id: {1: first, 7: second}.get(id, id))).to_csv(upload, index=False)
    assert build(upload).population == 12


def test_blocks_of_a_large_file_may_differ_in_type(upload, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 256)
    frame = edited("y", 28, "none", edited("id", [27, 28, 29], "P10"))
    frame.to_csv(upload, index=False)
    assert np.array_equal(build(upload).response, np.delete(clean()["y"].to_numpy()[:30], 28))


def test_the_column_classes_of_r():
    """The file is a tibble of three synthetic rows, saved by R."""
    header, rows = preview(read_table(Path(__file__).with_name("classes.rds")))
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert columns["date"] == ("2020-01-02", "", "2020-03-04")
    assert columns["moment"] == ("2020-01-02T23:30:00", "", "2020-03-04T01:00:00")
    assert columns["factor"] == ("é", "b", "")
    assert columns["labelled"] == ("m", "f", "")
    assert columns["duration"] == ("1 days 00:00:00", "", "63 days 00:00:00")
