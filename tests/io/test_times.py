"""Dates and durations."""

from datetime import datetime, timedelta, timezone

import numpy as np
import openpyxl
import pytest
from duramen import InputError, io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("times") / "t.csv"

    def read(cells, heading="when", **options):
        rows = "".join(f"{cell}\t1.5\n" for cell in cells)
        path.write_text(f"{heading}\tx\n{rows}", encoding="utf-8")
        return io.read_table(path, **options)

    return read


PATTERNS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%f",
    "%Y/%m/%d %H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    "%a, %d %B %Y at %H.%M.%S",
    "%B %d, %Y %I:%M:%S%p",
    "%Y%m%d%H%M%S",
    "%Y-%m-%d %H:%M:%S%z",
]


@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    st.lists(st.datetimes(datetime(1900, 1, 2), datetime(2150, 1, 1)), max_size=6),
    st.sampled_from(PATTERNS),
    st.integers(-48, 56),
)
def test_dates_agree_with_the_standard_library(read, moments, pattern, quarters):
    moments = [datetime(2020, 2, 29, 12), *moments]
    moments = moments if "%f" in pattern else [m.replace(microsecond=0) for m in moments]
    zone = timezone(timedelta(minutes=15 * quarters * ("%z" in pattern)))
    cells = [(m + zone.utcoffset(None)).replace(tzinfo=zone).strftime(pattern) for m in moments]
    assert read([*cells, "NA"]).dates("when").tolist() == [*moments, None]


@pytest.mark.parametrize(
    "cells",
    [
        ["2018-10-05", "2018-10-15"],
        ["5/10/2018", "15/10/2018"],
        ["10/5/2018", "10/15/2018"],
        ["5. Okt. 2018", "15 octobre 2018"],
        ["Oct 5th, 2018", "15 de octubre de 2018"],
        ["2018年10月5日", "２０１８-１０-１５"],
        ["20181005", "20181015"],
        ["43378", "43388"],
        ["1538697600", "1539561600"],
        ["1538697600000", "1539561600000"],
        ["2018-10-05T02:00+02:00", "2018-10-15 00:00:00 UTC"],
        ["2018-10-04 24:00", "2018-10-15 12:00 a.m."],
    ],
)
def test_spellings_of_two_days(read, cells):
    assert_equal(read(cells).dates("when"), np.array(["2018-10-05", "2018-10-15"], "M8[us]"))


def test_the_order_comes_from_the_whole_column_or_from_the_user(read):
    cells = ["01/02/2024", "02/02/2024"]
    with pytest.raises(InputError, match="2024-02-01 or 2024-01-02; give --date-order day or"):
        read(cells).dates("when")
    assert str(read(cells, date_order="month").dates("when")[0])[:10] == "2024-01-02"
    assert str(read(cells, "when (dd/mm/yyyy)").dates("when")[0])[:10] == "2024-02-01"
    part = read([*cells, "02/13/2024"]).select([True, False, False])
    assert str(part.dates("when")[0])[:10] == "2024-01-02"
    beside = read([f"{cell}\t13/02/2024" for cell in cells], "start\tend")
    assert str(beside.dates("start")[0])[:10] == "2024-02-01"
    with pytest.raises(InputError, match=r"row 4.*not a date with the day first.*--date-order"):
        read(["13/02/2024", "14/02/2024", "02/15/2024"]).dates("when")


def test_two_digit_years(read):
    days = [datetime(1999, 12, 20) + timedelta(i) for i in range(50)]
    assert read([f"{d:%d-%b-%y}" for d in days]).dates("when").tolist() == days
    assert read([f"{d:%d/%m/%y}" for d in days[12:]]).dates("when").tolist() == days[12:]
    with pytest.raises(InputError, match="--date-order year"):
        read(["18-10-15", "18-10-16"]).dates("when")


@pytest.mark.parametrize("cell", ["2023-02-29", "2018-10-15 25:00", "15 Foo 2018", "2018-10-15x"])
def test_what_is_no_date_is_named(read, cell):
    with pytest.raises(InputError, match=f"row 3, column 'when': '{cell}' is not a date"):
        read(["2018-10-14", cell]).dates("when")


@pytest.mark.parametrize(
    ("heading", "cell", "options"),
    [
        ("t", "36.5", {}),
        ("t (min)", "2190", {}),
        ("time_in_minutes", "2190", {}),
        ("t", "131400", {"time_unit": "s"}),
        ("t", "36:30:00", {}),
        ("t (h:mm)", "36:30", {}),
        ("t", "2190:00", {"time_unit": "min"}),
        ("t", "1 days 12:30:00", {}),
        ("t", "1 day, 12:30:00.0", {}),
        ("t", "1d 12h 30m", {}),
        ("t (days)", "36,5 h", {}),
        ("t", "P1DT12H30M", {}),
    ],
)
def test_durations(read, heading, cell, options):
    assert_allclose(read([cell] * 2, heading, **options).hours("1"), [36.5] * 2)


@pytest.mark.parametrize(
    "cells", [["36:30"], ["20181015"], ["1539561600"], ["43388.5"], ["181015"], ["2018-10-15"]]
)
def test_what_could_be_something_else_is_not_taken_for_hours(read, cells):
    with pytest.raises(InputError, match="--time-unit"):
        read(cells * 2, "time").hours("time")


def test_a_workbooks_dates_and_durations(tmp_path):
    book, moments = openpyxl.Workbook(), [datetime(2018, 10, 15), datetime(2018, 10, 16, 6, 30)]
    book.active.append(["start", "held", "clock"])
    for moment, hours in zip(moments, [0.5, 2160.25], strict=True):
        book.active.append([moment, timedelta(hours=hours), min(hours, 36) / 24])
        book.active.cell(book.active.max_row, 3).number_format = "h:mm"
    book.save(tmp_path / "t.xlsx")
    table = io.read_table(tmp_path / "t.xlsx")
    assert table.dates("start").tolist() == moments
    assert table.hours("held").tolist() == [0.5, 2160.25]
    assert table.hours("clock").tolist() == [0.5, 36]


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("fallen-leaf.txt", "1978-10-01", "2015-02-22"),
        ("mt-rose.txt", "1980-06-06", "2015-02-22"),
        ("trondheim.csv", "1958-01-01", "2023-06-30"),
    ],
)
def test_snow_records_as_they_are(data, name, first, last):
    table = io.read_table(data / "snow" / name)
    assert_equal(table.dates("1"), np.arange(np.datetime64(first), np.datetime64(last) + 1))
    assert np.nanmax(table.numbers("2", allow_missing=True)) > 20
