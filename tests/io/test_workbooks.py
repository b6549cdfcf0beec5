"""Durations and formulas, of which a workbook stores something else than it shows."""

import re
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from duramen import DuramenWarning, InputError, io
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

SAMPLES = Path(__file__).with_name("samples")
HOURS = [36, 60, 78, 48, 24, 0.5, 1440, 1452, 2160]
pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
@pytest.mark.parametrize("shown", ["h:mm", "hh:mm:ss AM/PM", "[h]:mm", 'd "days" h:mm', "mm:ss"])
def test_durations_however_they_are_shown(tmp_path, epoch, shown):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["held", "start", "MOR"])
    for row, hours in enumerate(HOURS, 2):
        book.active.append([hours / 24, datetime(2020, 1, row, 6), 40.5])
        for column, form in enumerate([shown, "h:mm", '0.0 "psi";[Red]General'], 1):
            book.active.cell(row, column).number_format = form
    book.save(tmp_path / "t.xlsx")
    table = io.read_table(tmp_path / "t.xlsx")
    assert table.hours("held").tolist() == HOURS
    assert table.dates("start")[0] == datetime(2020, 1, 2, 6)
    assert table.numbers("MOR")[0] == 40.5


def test_durations_in_an_xls_of_1904():
    assert io.read_table(SAMPLES / "clock-1904.xls").hours("held").tolist() == HOURS


def xlsx(path, heading, values, recalculate):
    book = openpyxl.Workbook()
    for row in [["MOR", heading], *([30.5 + i, "=A2>1"] for i in range(len(values)))]:
        book.active.append(row)
    book.calculation.fullCalcOnLoad = recalculate
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    stored = iter(values)
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(
                name, re.sub(r"<v ?/>|<v></v>", lambda _: f"<v>{next(stored)}</v>", xml)
            )
    return path


def ods(path, heading, values, recalculate):
    def cell(kind, attribute, value, more=""):
        typed = f'office:value-type="{kind}" office:{attribute}="{value}"' if value != "" else ""
        return f"<table:table-cell {typed} {more}/>"

    rows = [cell("string", "string-value", "MOR") + cell("string", "string-value", heading)]
    for i, x in enumerate(values):
        rows += [cell("float", "value", 30.5 + i) + cell("float", "value", x, 'table:formula="=1"')]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("meta.xml", f"<g>{'a script' if recalculate else 'LibreOffice/7.6'}</g>")
        archive.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="S">'
            + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
            + "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


@pytest.mark.parametrize("write", [xlsx, ods])
@pytest.mark.parametrize("placeholder", [0, ""])
def test_uncalculated_formulas_are_refused_where_they_matter(tmp_path, write, placeholder):
    with pytest.warns(DuramenWarning, match="4 formula"):
        with pytest.raises(InputError, match=r"column 'survived'.* recalculate"):
            io.read_table(write(tmp_path / "t", "survived", [placeholder] * 4, True))
        assert len(io.read_table(write(tmp_path / "t", "area", [placeholder] * 4, True))) == 4


@pytest.mark.parametrize("write", [xlsx, ods])
@pytest.mark.parametrize(("values", "recalculate"), [([0, 0, 0], False), ([0, 1, 0], True)])
def test_real_values_of_formulas_are_read(tmp_path, write, values, recalculate):
    table = io.read_table(write(tmp_path / "t", "survived", values, recalculate))
    assert table.outcomes().tolist() == values


def test_uncalculated_formulas_in_an_xls():
    with pytest.warns(DuramenWarning, match="9 formula"), pytest.raises(InputError, match="recalc"):
        io.read_table(SAMPLES / "formulas.xls")
