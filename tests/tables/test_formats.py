"""What each format stores, read as its own documentation says."""

import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pyreadstat
import pytest

from tests.samples import assert_same, build, clean, dated, edited, left_out, names, notes, refusal, warnings
from tvcm.analysis import checksums
from tvcm.cohort.describe import preview
from tvcm.errors import TvcmError
from tvcm.tables.column import Column
from tvcm.tables.reading import list_sheets, read_table
from tvcm.tables.values.calendars import calendar_of
from tvcm.tables.values.dates import date_text, read_dates
from tvcm.tables.values.durations import read_durations

MODEL = {"covariates": ["age", "site"]}
DATES = ["entry", "day", "end"]
ODDITIES = Path(__file__).with_name("oddities.rda")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.mark.parametrize(
    ("write", "display", "origin", "unit"),
    [
        *((pyreadstat.write_dta, f, "1960-01-01", "D") for f in ("%tdDD/NN/CCYY", "%-td", "%dM_d,_CY")),
        (pyreadstat.write_dta, "%tcDDmonCCYY_HH:MM", "1960-01-01", "ms"),
        *((pyreadstat.write_xport, f, "1960-01-01", "D") for f in ("MONYY7.", "YYMMDDN8.", "EURDFDE9.", "NLDATE20.")),
        *((pyreadstat.write_xport, f, "1960-01-01", "s") for f in ("DTDATE9.", "E8601DN10.", "NLDATM30.", "DATEAMPM.")),
        *((pyreadstat.write_sav, f, "1582-10-14", "s") for f in ("QYR8", "WKYR10", "JDATE7", "DATETIME23.2")),
    ],
)
def test_a_date_in_any_display_format(path, write, display, origin, unit):
    frame = dated()
    frame["day"] = (frame["day"].to_numpy("datetime64[s]") - np.datetime64(origin)) / np.timedelta64(1, unit)
    frame[["entry", "end"]] = frame[["entry", "end"]].map(datetime.datetime.date)
    write(frame, str(path), variable_format={"day": display}, column_labels={"y": "Weight in kg"})
    assert_same(build(path, entry="entry"), build(clean()))
    table = read_table(path)
    assert (preview(table, 1)[1][0][1], table.titles) == ("2019-01-27", {"y": "Weight in kg"})


@pytest.mark.parametrize(
    ("display", "number", "date"),
    [
        ("%tw", 3121, "2020-01-11"),
        ("%tmCCYY-NN", -1, "1959-12-15"),
        ("%tq", 241, "2020-05-15"),
        ("%th", 121, "2020-10-01"),
        ("%ty", 2020, "2020-07-01"),
        ("%tC", 21915 * 86_400_000 + 27_000, "2020-01-01"),
    ],
)
def test_the_periods_and_leap_seconds_of_stata(display, number, date):
    assert date_text(calendar_of("stata", display).days(np.array([float(number)]))[0]) == date


@pytest.mark.parametrize(
    ("program", "display"), [("stata", "%9.0g"), ("stata", "%tg"), ("sas", "DOLLAR8."), ("spss", "MONTH3")]
)
def test_other_formats_are_no_dates(program, display):
    assert calendar_of(program, display) is None


def test_a_year_that_stata_calls_a_date_is_still_a_covariate_and_a_rule(path):
    frame = clean().assign(age=lambda f: f["age"] + 1950.0)
    pyreadstat.write_dta(frame, str(path), variable_format={"age": "%ty"})
    assert_same(build(path, covariates="age", keep="age>2001"), build(frame, covariates="age", keep="age>2001"))


def test_a_business_calendar_is_warned_of(path):
    pyreadstat.write_dta(clean(), str(path), variable_format={"day": "%tbsimple"})
    assert '"day" counts the days of a Stata business calendar' in warnings(build(path))


def test_seconds_shown_as_a_duration(path):
    frame = clean().assign(day=lambda f: f["day"] * 86400.0, end=lambda f: f["end"] * 86400.0)
    pyreadstat.write_sav(frame, str(path), variable_format={"day": "DTIME12", "end": "TIME11"})
    assert_same(build(path), build(clean()))


def test_the_columns_of_an_r_workspace():
    table = read_table(ODDITIES)
    header, rows = preview(table)
    assert dict(zip(header, zip(*rows, strict=True), strict=True)) == {
        "id": ("1", "2", "3"),
        "text": ("1", "", "3"),
        "flag": ("True", "", "False"),
        "big": ("187", "-2", ""),
        "declared": ("5", "", ""),
        "tagged": ("mild", "", "severe"),
        "fields": ("2020-01-02T23:30:00", "", "1968-03-04"),
        "east": ("2020-01-02", "", "2020-07-04"),
        "west": ("2020-01-02", "", "2020-07-04"),
        "far": ("9999-12-31", "", "1970-01-01"),
        "month": ("2020-01-15", "", "2020-12-15"),
        "scaled": ("-1", "0", "1"),
        "with_na": ("a", "", "b"),
    }
    assert (table.titles, set(table.doubts)) == ({"declared": "Weight (kg)"}, {"east", "west"})
    assert set(table.unusable) == {"surv", "nested", "inner", "bytes"}
    assert "holds a matrix, a list" in refusal(ODDITIES, time="id", response="surv").text


def as_arrow():
    table = pa.Table.from_pandas(dated()).replace_schema_metadata()
    kinds = {
        **dict.fromkeys(DATES, pa.date32()),
        "y": pa.decimal128(9, 3),
        "site": pa.dictionary(pa.int8(), pa.string()),
    }
    table = table.cast(pa.schema([(field.name, kinds.get(field.name, field.type)) for field in table.schema]))
    return table.append_column("codes", pa.array([[1, 2]] * len(table)))


@pytest.mark.parametrize(
    "convert", [pa.table, pl.from_arrow, lambda table: table.to_pandas(types_mapper=pd.ArrowDtype)]
)
def test_tables_in_arrow_memory(convert):
    assert_same(build(convert(as_arrow()), entry="entry", decimal=",", **MODEL), build(clean(), **MODEL))
    whole, again, part = (checksums.of(convert(as_arrow().drop_columns("codes")[:n]))() for n in (36, 36, 35))
    assert whole == again != part


@pytest.mark.parametrize("write", [pq.write_table, pyarrow.feather.write_feather])
def test_arrow_types_in_a_file(path, write):
    write(as_arrow(), path)
    assert_same(build(path, entry="entry", decimal=",", **MODEL), build(clean(), **MODEL))


def test_a_decimal_object_is_never_taken_for_thousands():
    assert build(clean().assign(y=Decimal("1.125")), decimal=",").response[0] == 1.125


@pytest.mark.parametrize("metadata", [True, False])
def test_categories_of_integers(path, metadata):
    table = pa.Table.from_pandas(clean().assign(stage=lambda f: pd.Categorical(f["id"] % 3)))
    pq.write_table(table if metadata else table.replace_schema_metadata(), path)
    assert names(build(path, covariates="stage"))[1:] == ["stage[1]", "stage[2]"]


@pytest.mark.parametrize("kind", ["float32", "Float32", "float64"])
def test_single_precision_meets_rules_as_typed(kind):
    frame = edited("y", 0, 99.9).assign(dose=lambda f: np.where(f["id"] > 3, 0.3, 0.1))
    frame = frame.astype({"y": "float32", "dose": "float32"}).astype({"y": kind, "dose": kind})
    assert left_out(build(frame, missing="y=99.9"))["missing y"] == (1, 0)
    assert [build(frame, keep=rule).population for rule in ("dose=0.3", "dose<=0.3", "dose>0.1")] == [9, 12, 9]


def test_a_far_date_from_spark(path):
    frame = dated().astype({"end": "datetime64[us]"})
    frame.loc[frame["died"] == 0, "end"] = np.datetime64("9999-12-31T23:59:59")
    frame.to_parquet(path, use_deprecated_int96_timestamps=True)
    assert_same(build(path, status=None, missing="9999-12-31"), build(clean()))


def test_a_partitioned_folder(path):
    frame = clean().assign(id=lambda f: f["id"].map("{:03}".format))
    frame.to_parquet(path, partition_cols=["site", "id"])
    (path / "_SUCCESS").write_text("done")
    cohort, before = build(path, **MODEL), checksums.of(path)()
    assert_same(cohort, build(clean(), **MODEL))
    assert cohort.ids[0] == "001"
    next(path.glob("site=M*")).rename(path / "site=Lund")
    assert checksums.of(path)() != before
    (path / "_delta_log").mkdir()
    assert "rows that were deleted" in refusal(path).text


def test_a_folder_of_other_files_is_refused(tmp_path):
    clean().to_csv(tmp_path / "visits.csv")
    assert "is a folder" in refusal(tmp_path).text


def test_a_very_hidden_sheet_is_read_only_by_name(tmp_path):
    path = tmp_path / "book.xlsx"
    clean().to_excel(path, index=False)
    book = openpyxl.load_workbook(path)
    book.copy_worksheet(book.active).title = "Cache"
    book["Cache"].sheet_state = "veryHidden"
    book.save(path)
    assert list_sheets(path) == ["Sheet1"]
    assert_same(build(path), build(path, sheet="Cache"))


@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize("place", [0, 3, 7])
@pytest.mark.parametrize("cells", [{0: '"rash'}, {2: '"rash', 20: "5'11\""}, {4: '"', 5: '"'}, {34: '"rash'}])
def test_lone_quotes_lose_no_row(path, separator, place, cells):
    frame = clean()
    frame.insert(place, "note", [cells.get(row, "well") for row in range(36)])
    rows = [frame.columns, *frame.astype(str).to_numpy()]
    path.write_text("\n".join(separator.join(row) for row in rows), encoding="utf-8")
    assert_same(build(path, **MODEL), build(clean(), **MODEL))
    assert "Lone quotation marks" in notes(build(path))


def test_prose_over_several_lines_is_one_value(path):
    prose = "Reports:\ncough, rash, fever, pain, nausea, thirst, cramp, itch, chill\nLeft."
    edited("note", 3, prose, clean().assign(note="")).to_csv(path, index=False)
    assert Column.of(read_table(path), "note").written().to_pylist() == [prose]


def test_a_whole_file_that_cannot_be_read_is_not_called_damaged(path):
    path.write_bytes(b"**COMPRESSED** " * 40)
    with pytest.raises(TvcmError, match="CPORT"):
        read_table(path)


@pytest.mark.parametrize("text", ["2013-01", "2013/1", "2013M01", "01/2013", "Jan 2013", "JAN2013", "Jan-13", "201301"])
def test_a_month_is_its_15th(text):
    assert date_text(read_dates([text]).day_first[0]) == "2013-01-15"


@pytest.mark.parametrize(("text", "date"), [("05JAN68", "1968-01-05"), ("Jan 5, 39", "2039-01-05")])
def test_the_century_of_a_short_year(text, date):
    assert date_text(read_dates([text]).day_first[0]) == date


def test_durations_in_words():
    days = {"182 days": 182, "1 day, 12:00:00": 1.5, "-1 days +18:00:00": -0.25, "P26W": 182, "1 year 2 mons": 426.125}
    assert read_durations(list(days)).tolist() == list(days.values())
    assert np.isnan(read_durations(["5 m", "5 mg", "1,234 days", "182", "days", ""])).all()
