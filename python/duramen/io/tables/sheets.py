"""What calamine does not tell of a sheet: its size beforehand, errors, formulas, formats and such.

The XML is read as a stream, and by local names, so that any prefix or order of attributes does.
"""

import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from duramen.errors import InputError
from duramen.io.tables.grid import MAX_CELLS

MAX_UNPACKED_BYTES = 1_000_000_000
_PLACE = re.compile(r"\$?([A-Za-z]*)\$?(\d*)")
_PERCENT_FORMATS = {"9", "10"}  # built into every xlsx
CLOCK_FORMATS = {"18", "19", "20", "21", "45", "46", "47"}  # likewise, and into every xls
Place = tuple[int, int]  # row and column, from 0
Attributes = dict[str, str]


@dataclass
class Extras:
    """The cells and rows of one sheet that need more than their value."""

    errors: list[Place] = field(default_factory=list)
    percents: list[Place] = field(default_factory=list)
    formulas: list[Place] = field(default_factory=list)
    unsolved: list[Place] = field(default_factory=list)  # formulas that owe a number
    calculated: bool = True  # False if the formulas' values may be mere placeholders
    clocks: dict[Place, float] = field(default_factory=dict)  # days, shown as a time with no date
    hidden: list[range] = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    height: int = 0
    width: int = 0

    def reach(self, row: int, column: int, source: str, spent: int = 0) -> None:
        """Note a cell with a value. calamine allocates the whole rectangle around those."""
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        if self.height * self.width + spent > MAX_CELLS:
            letters, rest = "", self.width
            while rest:
                rest, digit = divmod(rest - 1, 26)
                letters = chr(65 + digit) + letters
            raise InputError(
                f"{source}: a sheet reaches to cell {letters}{self.height}, "
                f"beyond the limit of {MAX_CELLS:,} cells"
            )


def _walk(
    archive: zipfile.ZipFile,
    part: str,
    start: Callable[[str, Attributes], None],
    text: Callable[[str], None] | None = None,
) -> None:
    """Call `start` with the local name and attributes of each element of a part, if it exists."""
    wanted = part.lower()
    for entry in archive.infolist():
        if entry.filename.replace("\\", "/").lower() == wanted:
            parser = expat.ParserCreate()
            parser.StartElementHandler = lambda tag, attrs: start(tag.rpartition(":")[2], attrs)
            parser.CharacterDataHandler = text
            with archive.open(entry) as stream:
                parser.ParseFile(stream)


def _local(attributes: Attributes) -> Attributes:
    return {name.rpartition(":")[2]: value for name, value in attributes.items()}


def _place(reference: str, row: int, column: int) -> Place:
    """Read ``B7``; what it leaves out stays as given."""
    letters, digits = match.groups() if (match := _PLACE.fullmatch(reference)) else ("", "")
    if letters:
        column = -1
        for letter in letters.upper():
            column = 26 * (column + 1) + ord(letter) - 65
    return int(digits) - 1 if digits else row, column


def _sheet_parts(archive: zipfile.ZipFile, name: str) -> list[str]:
    ids, parts = set(), []

    def sheet(tag: str, attributes: Attributes) -> None:
        if tag == "sheet" and attributes.get("name") == name:
            ids.add(_local(attributes).get("id"))

    def relation(tag: str, attributes: Attributes) -> None:
        if tag == "Relationship" and attributes.get("Id") in ids:
            target = attributes["Target"]
            inside = target.startswith(("/", "xl/"))
            parts.append(posixpath.normpath(target.lstrip("/") if inside else f"xl/{target}"))

    _walk(archive, "xl/workbook.xml", sheet)
    _walk(archive, "xl/_rels/workbook.xml.rels", relation)
    return parts


def _symbols(code: str) -> str:
    """Return a number format without its literal text, colours and locale."""
    return re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general', "", code.lower())


def is_clock_format(code: str) -> bool:
    """Tell whether a number format shows hours or seconds, and no year."""
    symbols = _symbols(code)
    return ("h" in symbols or "s" in symbols) and "y" not in symbols


def _styles(archive: zipfile.ZipFile) -> tuple[set[str], set[str]]:
    """Return the styles that show a percentage, and those that show a time with no date."""
    percents, clocks = set(_PERCENT_FORMATS), set(CLOCK_FORMATS)
    formats: list[str] = []  # of each style
    section = ""

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal section
        number, code = attributes.get("numFmtId", ""), attributes.get("formatCode", "")
        if tag in ("cellXfs", "cellStyleXfs", "dxfs"):
            section = tag
        elif tag == "numFmt" and "%" in _symbols(code):
            percents.add(number)
        elif tag == "numFmt" and is_clock_format(code):
            clocks.add(number)
        elif tag == "xf" and section == "cellXfs":
            formats.append(number)

    _walk(archive, "xl/styles.xml", start)
    return (
        {str(i) for i, number in enumerate(formats) if number in percents},
        {str(i) for i, number in enumerate(formats) if number in clocks},
    )


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Tell whether an xlsx asks to be calculated when it is opened, as those from scripts do."""
    settings: Attributes = {}

    def start(tag: str, attributes: Attributes) -> None:
        if tag == "calcPr":
            settings.update(attributes)

    _walk(archive, "xl/workbook.xml", start)
    unfinished = settings.get("calcCompleted") in ("0", "false")
    return unfinished or settings.get("fullCalcOnLoad") in ("1", "true")


def scan_xlsx(archive: zipfile.ZipFile, name: str, source: str) -> Extras:
    """Return the extras of the sheet `name`, or refuse it for its size."""
    extras = Extras(calculated=not _awaits_calculation(archive))
    percent, clock = _styles(archive)
    row = column = -1
    cell: Attributes = {}
    digits: dict[Place, str] = {}
    in_clock = False

    def text(part: str) -> None:
        if in_clock:
            digits[row, column] = digits.get((row, column), "") + part

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, cell, in_clock
        in_clock = tag == "v" and cell.get("s") in clock and cell.get("t", "n") == "n"
        if tag == "c":
            cell = attributes
            row, column = _place(attributes.get("r", ""), row, column + 1)
        elif tag in ("v", "is", "f"):
            if row >= extras.height or column >= extras.width:
                extras.reach(row, column, source)
            if tag == "f":
                extras.formulas.append((row, column))
                if cell.get("t") != "str":
                    extras.unsolved.append((row, column))
            elif tag == "v" and cell.get("t") == "e":
                extras.errors.append((row, column))
            elif tag == "v" and cell.get("s") in percent:
                extras.percents.append((row, column))
        elif tag == "row":
            row, column = _place(attributes.get("r", ""), row + 1, 0)[0], -1
            if attributes.get("hidden") in ("1", "true"):
                extras.hidden.append(range(row, row + 1))

    for part in _sheet_parts(archive, name):
        _walk(archive, part, start, text if clock else None)
    extras.clocks = {place: float(days) for place, days in digits.items() if days.strip()}
    return extras


def _saved_by_a_spreadsheet(archive: zipfile.ZipFile) -> bool:
    """Tell an ods whose formulas were calculated from one that a script wrote."""
    texts: list[str] = []
    _walk(archive, "meta.xml", lambda tag, attributes: None, texts.append)
    return bool(re.search(r"Office\w*[/ .]|Gnumeric|Calligra", "".join(texts), re.IGNORECASE))


def scan_ods(archive: zipfile.ZipFile, source: str) -> dict[str, Extras]:
    """Return each sheet's extras, or refuse the workbook for its size: all sheets load at once."""
    sheets: list[tuple[str, Extras]] = []
    rows, column, copies, characters, spent = range(0), 0, 1, 0, 0
    calculated = _saved_by_a_spreadsheet(archive)

    def count(length: int) -> None:
        nonlocal characters
        characters += length * copies
        if characters > MAX_UNPACKED_BYTES:
            raise InputError(f"{source} unpacks to more than the limit of 1 GB")

    def start(tag: str, raw: Attributes) -> None:
        nonlocal rows, column, copies, spent
        attributes = _local(raw)
        if tag == "table":
            spent += sheets[-1][1].height * sheets[-1][1].width if sheets else 0
            sheets.append((attributes.get("name", ""), Extras(calculated=calculated)))
            rows = range(0)
        elif tag == "table-row":
            repeats = max(int(attributes.get("number-rows-repeated", 1)), 1)
            rows, column = range(rows.stop, rows.stop + repeats), 0
            if attributes.get("visibility") in ("collapse", "filter"):
                sheets[-1][1].hidden.append(rows)
        elif tag in ("table-cell", "covered-table-cell"):
            repeats = max(int(attributes.get("number-columns-repeated", 1)), 1)
            columns, column = range(column, column + repeats), column + repeats
            kinds = {value for name, value in raw.items() if name.endswith("value-type")}
            extras, copies = sheets[-1][1], 1
            if kinds or any(name.endswith(("value", "formula")) for name in attributes):
                extras.reach(rows[-1], columns[-1], source, spent)
                copies = len(rows) * len(columns)
                count(len(attributes.get("string-value", "") + attributes.get("formula", "")))
                for kind, places in (("error", extras.errors), ("percentage", extras.percents)):
                    if kind in kinds:
                        places += [(i, j) for i in rows for j in columns]
                if "formula" in attributes:
                    extras.formulas += [(i, j) for i in rows for j in columns]
                if (span := int(attributes.get("number-rows-spanned", 1))) > 1:
                    extras.merged += [((rows[0], j), (rows[0] + span - 1, j)) for j in columns]
        elif tag == "s":
            count(int(attributes.get("c", 1)))

    _walk(archive, "content.xml", start, lambda text: count(len(text)))
    return dict(sheets)
