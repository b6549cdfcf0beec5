"""Testing machines' exports, and what workbooks hide."""

import csv
import zipfile
from io import StringIO
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from duramen import DuramenWarning, InputError, io
from duramen.io.tables.grid import Column, Grid
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")
CASES = Path(__file__).parent / "cases"
MOR = np.round(np.random.default_rng(1).weibull(4, 30) * 45, 1).tolist()
ROWS = "".join(f"{i},{83 * x:.0f},{x}\n" for i, x in enumerate(MOR, 1))
RAW = "Time,Force,Strain,Travel\ns,N,%,mm\n" + "".join(f"{i}.5,{i},0.1,2\n" for i in range(900))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return io.read_table(tmp_path / "t.csv", **options)

    return read


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text('a1 ,,""\né', max_size=30))
def test_cells_are_cut_as_the_csv_module_cuts_them(text):
    rows = csv.reader(StringIO(text), skipinitialspace=True)
    expected = [cells for row in rows if any(cells := [cell.strip() for cell in row])]
    grid = Grid(text, ",")
    assert [grid.row(i)[1] for i in range(len(grid))] == expected


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from([".3f", ".15g", ".17g"]))
def test_numbers_are_rounded_as_python_rounds_them(x, spec):
    text = format(x, spec)
    values, forms = Column.of([text, text.replace(".", ",")]).plain_numbers
    assert not forms.any() or values.tolist() == [float(text)] * 2


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (",Maximum force,MOR\n,(N),(MPa)\n", "MOR"),
        ("Specimen,Maximum,Bending\nnumber,force,strength\n,N,MPa\n", "bending strength"),
        ("No,Fmax,MOR\n,N,N/mm²\nindex,peak,strength\n", "MOR"),
        ("Specimen,Load,Stress\n,max,max\n,N,MPa\n", "stress max"),
        ("Specimen,Results (MPa),\n,Fmax (N),MOR\n", "MOR"),
    ],
)
def test_headers_over_several_rows(read, header, name):
    table = read(f"Bending test,,\n,,\n{header}{ROWS}")
    assert table.stress(name).tolist() == MOR
    with pytest.raises(InputError, match="marked as MPa"):
        table.stress(name, "psi")


def test_groups_tell_like_named_columns_apart(read):
    table = read("Edge,,Flat,\nMOE,MOR,MOE,MOR\n9.5,41.5,8.5,38.5\n9.1,44.5,8.7,30.5\n")
    assert table.numbers("flat mor").tolist() == [38.5, 30.5]
    with pytest.raises(InputError, match=r"columns 2 and 4 both match.*--column"):
        table.numbers("MOR")


@pytest.mark.parametrize(
    "form",
    [
        "{table}\nRaw data\n{raw}",
        "{table}{raw}",
        "{raw}\nResults\n{table}",
        "{raw}\n{table}\n{raw}",
    ],
)
def test_the_table_with_the_wanted_column_is_read(read, form):
    text = "Operator,Ann\nSpan,1.5\nRate,3\n\n" + form.format(table="No,F,MOR\n" + ROWS, raw=RAW)
    with pytest.warns(DuramenWarning, match="tables, and only rows.*--header"):
        table = read(text, containing="MOR")
        assert table.numbers("MOR").tolist() == MOR
        assert len(read(text, header=text[: text.index("Time")].count("\n") + 1)) == 900


def test_a_second_table_of_the_same_shape_is_not_pooled(read):
    rows = "".join(f"S{i},{x}\n" for i, x in enumerate(MOR))
    with pytest.warns(DuramenWarning, match="2 tables"):
        assert len(read(f"Specimen,MOR\n{rows}Specimen,UTS\n{rows}", containing="UTS")) == 30


def test_like_tables_are_put_to_the_user(read):
    text = f"Grade A\nNo,F,MOR\n{ROWS}\nGrade B\nNo,F,MOR\n{ROWS}"
    with pytest.raises(InputError, match="--header 2 or --header 35"):
        read(text)


@pytest.mark.parametrize(
    "more",
    ["Mean,3300,40.1\nStd. Dev.,900,9.5\nn,30,30\n", "x̄,3300,40.1\ns,9,9\n", "\nChecked by Ann\n"],
)
def test_statistics_and_notes_are_left_out_aloud(read, more):
    with pytest.warns(DuramenWarning) as caught:
        assert read(f"No,F,MOR\n{ROWS}{more}").numbers("MOR").tolist() == MOR
        if "Ann" not in more:
            assert (
                read(f"No,F,MOR\n{ROWS}{more[: more.index(chr(10))]}\n{ROWS}").numbers("3").size
                == 60
            )
    assert all("left out" in str(w.message) for w in caught)


def test_numbers_as_headings(read):
    with pytest.raises(InputError, match=r"row 1 .* --header 1 .* --header none"):
        io.read_table(CASES / "years-as-headings.csv")
    assert len(io.read_table(CASES / "years-as-headings.csv", header=1).numbers("22")) == 30
    assert len(io.read_table(CASES / "years-as-headings.csv", header=False)) == 31
    assert read(f"Piece,20,2020\n{ROWS}").numbers("2020").tolist() == MOR
    assert read(f"5%,10%,20%\n{ROWS}").numbers("20%").tolist() == MOR
    column = "".join(f"{x}\n" for x in MOR)
    with pytest.raises(InputError, match="--header 1"):
        read(f"2020\n{column}")
    with pytest.warns(DuramenWarning, match="read as data.*--header 1"):
        read(f"22\n{column}")
    with pytest.raises(InputError, match="--header 1"):
        read("2021,2022,2023\n" + "4100,5210,3980\n3900,2210,6980\n" * 9)


def sheet(path, rows, change):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path)
    return path


def test_error_cells_are_missing_values():
    table = io.read_table(CASES / "error-cells.xlsx")
    gone = np.isnan(table.numbers("MOR", allow_missing=True))
    assert np.array(table.rows)[gone].tolist() == [14, 33]


def dress(sheet):
    sheet.merge_cells("A2:A3")
    sheet.row_dimensions[4].hidden = True
    for row in (2, 4, 5):
        sheet.cell(row, 1).number_format = "0%"


def ods(path, rows):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="S">'
            + "".join(f"<table:table-row {a}>{cells}</table:table-row>" for a, cells in rows)
            + "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


def cell(value, kind="float", more=""):
    name = "string-value" if kind == "string" else "value"
    return f'<table:table-cell office:value-type="{kind}" office:{name}="{value}" {more}/>'


def prefixed(path):
    """Rewrite an xlsx as some libraries write it: with a prefix, and ``r`` not first."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    xml = parts["xl/worksheets/sheet1.xml"].replace("<c r=", '<c cm="0" r=')
    xml = xml.replace("<", "<x:").replace("<x:/", "</x:").replace("xmlns=", "xmlns:x=")
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (parts | {"xl/worksheets/sheet1.xml": xml}).items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("kind", ["xlsx", "prefixed", "ods"])
def test_merged_cells_hidden_rows_and_percentages(tmp_path, kind):
    rows = [["level", "MOR"], [0.2, 41.5], [None, 38.5], [0.4, 30.5], [0.4, "#N/A"]]
    path = sheet(tmp_path / "t.xlsx", rows, dress)
    if kind == "prefixed":
        prefixed(path)
    elif kind == "ods":
        path = ods(
            tmp_path / "t.ods",
            [
                ("", cell("level", "string") + cell("MOR", "string")),
                ("", cell(0.2, "percentage", 'table:number-rows-spanned="2"') + cell(41.5)),
                ("", "<table:covered-table-cell/>" + cell(38.5)),
                ('table:visibility="filter"', cell(0.4, "percentage") + cell(30.5)),
                ("", cell(0.4, "percentage") + cell("", "string", 'calcext:value-type="error"')),
                ('table:number-rows-repeated="1048571"', "<table:table-cell/>"),
            ],
        )
    with pytest.warns(DuramenWarning, match=r"1 hidden row.*\(row 4\); give --hidden skip"):
        table = io.read_table(path)
    assert table.text("level") == ["20%", "20%", "40%", "40%"]
    assert table.numbers("level").tolist() == [0.2, 0.2, 0.4, 0.4]
    assert io.read_table(path, hidden="skip").rows == (2, 3, 5)


def test_a_formula_without_a_value_is_named(tmp_path):
    path = sheet(tmp_path / "t.xlsx", [["MOR"], [41.5], ["=A2*2"], [30.5]], lambda sheet: None)
    with pytest.warns(DuramenWarning, match="1 formula.* row 3"):
        assert len(io.read_table(path)) == 3


def test_the_size_limit_holds_for_every_spelling_of_a_workbook(tmp_path):
    far = sheet(tmp_path / "t.xlsx", [[1]], lambda sheet: sheet.cell(1_000_000, 16_000, 1))
    wide = cell(1, more='table:number-columns-repeated="16000"')
    for path in (
        prefixed(far),
        ods(tmp_path / "a.ods", [('table:number-rows-repeated="1000000"', wide)]),
        ods(
            tmp_path / "b.ods",
            [('table:number-rows-repeated="100000"', cell("x" * 20_000, "string"))],
        ),
    ):
        with pytest.raises(InputError, match="limit"):
            io.read_table(path)


def test_a_long_file_is_read_as_a_short_one(read):
    rows = [f"{i};{x};a".replace(".", ",") for i, x in enumerate(MOR * 1000)]
    rows[2500], rows[2700] = "2500;n/a;a", '2700;"1.234,5";"b;\nc"'
    table = read("No;MOR;g\n" + "\n".join(rows))
    expected = np.array(MOR * 1000)
    expected[[2500, 2700]] = np.nan, 1234.5
    np.testing.assert_equal(table.numbers("MOR", allow_missing=True), expected)
    assert table.rows[-1] == 30_002 and table.text("g")[2700] == "b;\nc"
