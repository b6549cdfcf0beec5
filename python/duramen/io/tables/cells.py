"""What one cell holds: a number under either decimal mark, a missing value, or text."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence

# Text files hold only strings. A spreadsheet's numbers arrive as floats, which no locale affects.
Cell = str | float
# A row's number in its file, from 1, and its cells.
Row = tuple[int, list[Cell]]

_SPREADSHEET_ERRORS = {"#n/a", "#na", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
_SPREADSHEET_ERRORS |= {"#error!", "#spill!", "#calc!", "#nv", "#wert!", "#bezug!", "#valeur!"}
#: What a workbook's formula reads as if no spreadsheet has worked out its value.
UNCALCULATED = "#UNCALCULATED!"
_SPREADSHEET_ERRORS.add(UNCALCULATED.lower())
_DASHES = {"-", "--", "–", "—", ".", "?"}
MISSING_TEXT = {"", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "null", "\\n"}
MISSING_TEXT |= _SPREADSHEET_ERRORS | _DASHES
# These could name a group, so they are missing only where a number is expected.
_MISSING_NUMBER = MISSING_TEXT | {"none", "nil", "missing", "nd", "n.d.", "n/d", "*", "-nan"}


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped})", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_UNGROUP = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_WIDE = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF0B, 0xFF1A)}
_TO_ASCII = _WIDE | {0x2212: "-", 0xA0: " ", 0x2009: " ", 0x202F: " "}
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0xFEFF])


class Percent(float):
    """A workbook's number that is shown as a percentage."""


class Missing:
    """The user's own marks for a missing value. A mark such as -999 matches any spelling of it."""

    def __init__(self, marks: Iterable[str | float] = ()) -> None:
        self.texts = {tidy(as_text(mark)).casefold() for mark in marks}
        self.numbers = {x for text in self.texts if (x := value_of(text)) is not None}

    def __contains__(self, cell: Cell) -> bool:
        if not self.texts:
            return False
        return as_text(cell).casefold() in self.texts or value_of(cell) in self.numbers


def tidy(text: str) -> str:
    """Trim a cell, and give text that looks the same the same characters."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ")
    return text.strip()


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell stands for a number that is not there."""
    return isinstance(cell, str) and cell.lower() in _MISSING_NUMBER


def parse(cell: Cell, mark: str) -> float | None:
    """Read a cell with `mark` as the decimal mark; None if it is no number then."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    return float(cell.translate(_UNGROUP[mark])) if _NUMBER[mark].fullmatch(cell) else None


def value_of(cell: Cell) -> float | None:
    """Read a cell with a decimal point or else a decimal comma; None if it is no number."""
    value = parse(cell, ".")
    return parse(cell, ",") if value is None else value


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return value_of(cell) is not None


def is_word(cell: Cell) -> bool:
    """Tell whether a cell holds text: neither a number nor a missing value."""
    return not is_missing(cell) and not is_number(cell)


def is_ambiguous(cell: Cell) -> bool:
    """Tell whether the decimal mark changes the value, as in ``1,234``."""
    if not isinstance(cell, str):
        return False
    return bool(_EITHER.fullmatch(cell if cell.isascii() else cell.translate(_TO_ASCII)))


def marks(cells: Sequence[Cell]) -> dict[str, int]:
    """Map each decimal mark that some cell requires to the index of the first such cell."""
    found = {}
    for mark, other in (".,", ",."):
        for i, cell in enumerate(cells):
            telling = isinstance(cell, str) and (mark in cell or cell.count(other) > 1)
            if telling and not is_ambiguous(cell) and parse(cell, mark) is not None:
                found[mark] = i
                break
    return found


def as_text(cell: Cell) -> str:
    """Return a cell as a spreadsheet would show it: 2.0 is ``2``."""
    if isinstance(cell, Percent):
        return f"{100 * cell:.12g}%"
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def quoted(cell: Cell) -> str:
    """Return a cell for a message: in quotes, on one line and short."""
    text = as_text(cell)
    return repr(text if len(text) <= 40 else text[:39] + "…")


def typed(name: str) -> str:
    """Return a name as it would be typed on a command line."""
    if re.fullmatch(r"[\w.,:%/-]+", name):
        return name
    return shlex.quote(name) if re.search(r'["$`\\!]', name) else f'"{name}"'


def some_rows(numbers: Sequence[int], most: int = 8) -> str:
    """Return "rows 2, 7" for a message."""
    shown = ", ".join(map(str, numbers[:most]))
    if len(numbers) > most:
        shown += ", ..."
    return f"rows {shown}" if len(numbers) > 1 else f"row {shown}"


def listed(names: Iterable[str], most: int = 20) -> str:
    """Return names for a message."""
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (", …" if len(shown) > most else "")
