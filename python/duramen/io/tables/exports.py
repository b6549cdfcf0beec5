"""Loggers' and archives' own formats, which say what they are, rewritten as plain tables."""

import calendar
import codecs
import csv
import re
from io import StringIO

from duramen.errors import InputError

# A format is known by the top of its file.
_TOP_BYTES = 20_000
_BLANK_LINES = r"(?:[ ,;\t]*\n)*"
_TOA5 = re.compile(
    rf'^(?:"?TOA5.*\n{_BLANK_LINES})?(?P<names>"?TIMESTAMP"?(?P<delimiter>[,;\t]).*)\n{_BLANK_LINES}'
    rf'(?P<units>"?TS"?(?P=delimiter).*)\n{_BLANK_LINES}(?:"")?(?P=delimiter).*\n',
    re.MULTILINE,
)
_HOBO = re.compile(r'^"?#"?([,;\t])"?Date.*S/N.*\n', re.MULTILINE)
_HOBO_SERIALS = re.compile(r" ?\((?:LGR|SEN) S/N:[^()]*?(?:LBL: ?([^()]*))?\)")
_DLY_LINE = re.compile(r"(\w{11})(\d{4})(0[1-9]|1[0-2])([A-Z][\w*]{3})((?:[ \d-]{4}\d.{3}){31})")
_DLY_WIDTH, _DLY_MISSING = 269, "-9999"
_DLY_UNITS = {"SNOW": " (mm)", "SNWD": " (mm)", "WESD": " (0.1 mm)"}


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter))


def _line(cells: list[str], delimiter: str) -> str:
    out = StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n").writerow(cells)
    return out.getvalue()


def _toa5_header(found: re.Match[str]) -> str:
    """Join Campbell's four rows: the logger, names, units, and how each value was processed."""
    delimiter = found["delimiter"]
    names, units = (_cells(found[row], delimiter) for row in ("names", "units"))
    units += [""] * (len(names) - len(units))
    headings = [
        name if unit in ("", "TS", "RN") else f"{name} ({unit})"
        for name, unit in zip(names, units, strict=False)
    ]
    # The rows keep their numbers.
    above = found.string.count("\n", found.start(), found.start("names"))
    below = found[0].count("\n") - above - 1
    return "\n" * above + _line(headings, delimiter) + "\n" * below


def _hobo_header(found: re.Match[str]) -> str:
    """Make ``Stress, MPa (LGR S/N: 12, SEN S/N: 34, LBL: beam)`` into ``Stress beam (MPa)``."""
    headings = []
    for cell in _cells(found[0], found[1]):
        serials = _HOBO_SERIALS.search(cell)
        name, _, unit = _HOBO_SERIALS.sub("", cell).partition(", ")
        if serials and serials[1]:
            name = f"{name} {serials[1]}"
        headings.append(f"{name} ({unit})" if unit else name)
    return _line(["No.", *headings[1:]], found[1])


def _dly_table(text: str, source: str) -> str:
    """Turn GHCN-Daily's line for each month and element into its CSV form, a row for each day."""
    days: dict[str, dict[str, str]] = {}
    elements: dict[str, None] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip():
            continue
        if not (found := _DLY_LINE.fullmatch(line.rstrip().ljust(_DLY_WIDTH))):
            raise InputError(f"{source}, row {number} is not a whole line of a GHCN .dly file")
        station, year, month, element, fields = found.groups()
        elements[element] = None
        for day in range(calendar.monthrange(int(year), int(month))[1]):
            value, flags = fields[8 * day : 8 * day + 5], fields[8 * day + 5 : 8 * day + 8]
            row = days.setdefault(f"{station},{year}-{month}-{day + 1:02}", {})
            if element in row:
                raise InputError(f"{source}, row {number} repeats {element} for {year}-{month}")
            attributes = ",".join(flags).replace(" ", "")
            row[element] = "," if value == _DLY_MISSING else f'{value.strip()},"{attributes}"'
    headings = ",".join(f"{x}{_DLY_UNITS.get(x, '')},{x}_ATTRIBUTES" for x in elements)
    rows = (",".join([day, *(row.get(x, ",") for x in elements)]) for day, row in days.items())
    return "\n".join([f"STATION,DATE,{headings}", *rows, ""])


def as_plain_table(raw: bytes, source: str) -> tuple[bytes, str]:
    """Return a text file as an ordinary table, and its name for messages. Most stay as they are.

    The formats are Campbell Scientific's TOA5, Onset's HOBO, and GHCN-Daily's ``.dly``.
    """
    # Latin-1 keeps every byte, so that the file's own encoding can still be found afterwards.
    encoding = "latin-1"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    mark = codecs.BOM_UTF8 if raw.startswith(codecs.BOM_UTF8) else b""

    def text(stop: int | None = None) -> str:
        decoded = raw[len(mark) : stop].decode(encoding, "replace")
        return decoded.replace("\r\n", "\n").replace("\r", "\n")

    top = text(_TOP_BYTES)
    if _DLY_LINE.match(top.lstrip().partition("\n")[0].ljust(_DLY_WIDTH)):
        return _dly_table(text(), source).encode(), f"{source} (as a row for each day)"
    for header, rewritten in ((_TOA5, _toa5_header), (_HOBO, _hobo_header)):
        if header.search(top):
            return mark + header.sub(rewritten, text(), 1).encode(encoding), source
    return raw, source
