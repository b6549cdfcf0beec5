"""Delimited text: its encoding, its separator and its rows."""

import codecs
import re

import numpy as np

from duramen.errors import InputError, warn
from duramen.io.tables.cells import Cell, is_missing, is_number, is_word, quoted
from duramen.io.tables.grid import Grid
from duramen.io.tables.numbers import with_unit
from duramen.io.tables.units import is_unit, split_unit, stress_unit

SAMPLE_ROWS = 400
_TOP_BYTES = 200_000  # of a long file, to find those rows in
_NAMED = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": ""}
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_COMMENT = re.compile(r"\n(?:#+ +(?=\S)(.*)|#+ *(?=\n)|#[-=*#]{3}.*|(?:```|~~~).*)")


def _code_page(raw: bytes) -> str:
    # Accents scattered among ASCII letters say too little for statistics: take Western European.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[@-\xff]*[\x80-\xff][@-\xff]*", raw[:200_000])))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def decode(raw: bytes, source: str, encoding: str | None) -> tuple[str, str | None]:
    """Return the text, and the name of the code page if that had to be guessed."""
    text = guess = None
    encoding = next((name for bom, name in _BOMS if raw.startswith(bom)), encoding)
    if encoding is None:
        even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
        if max(even, odd) > min(len(raw), 2000) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        else:
            encoding = "utf-8"
            try:
                text = raw.decode(encoding)
            except UnicodeDecodeError:
                patched = raw.decode(encoding, "replace")
                bad = patched.count("\ufffd")
                if len(patched) - len(patched.encode("ascii", "ignore")) > 4 * bad and 0 not in raw:
                    text, guess = patched, "UTF-8 with damaged characters"
                else:
                    encoding = guess = "latin-1" if 0 in raw else _code_page(raw)
    try:
        text = raw.decode(encoding) if text is None else text
    except LookupError:
        raise InputError(f"--encoding: {encoding!r} is not a known text encoding") from None
    except UnicodeError:
        raise InputError(f"{source} is not {encoding} text; name its --encoding") from None
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS programs
    if np.frombuffer(raw, np.uint8).min(initial=9) < 9 and any(
        chr(code) in text for code in range(9)
    ):
        raise InputError(f"{source} is neither a text table nor an xlsx, xls or ods workbook")
    return text, guess


def _grid(text: str | bytes, delimiter: str, source: str) -> Grid:
    grid = Grid(text, delimiter, source)
    for number, cells in map(grid.row, grid.wrapped.tolist()):
        # A stray quotation mark would swallow the rows below it into one cell.
        if any(_holds_rows(str(cell), delimiter, len(cells)) for cell in cells):
            raise InputError(f"{source}, row {number}: a quotation mark is not closed")
    return grid


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    lines = [line.split(delimiter) for line in cell.split("\n")[1:]]
    return any(len(p) >= width and any(is_number(c.strip()) for c in p) for p in lines)


def _is_amount(cell: Cell) -> bool:
    number, unit = with_unit(cell)
    return is_number(number) and (not unit or is_unit(unit))


def _one_column(lines: list[str], source: str, decimal: str | None) -> bool:
    """Tell whether the comma of ``12,5`` or the space of ``4 500`` is part of a number."""
    cells = [line.strip() for line in lines]
    if all(stress_unit(with_unit(cell)[1]) for cell in cells[len(cells) // 2 :]) and (
        cells and (len(cells[0].split()) == 1 or split_unit(cells[0])[1])
    ):
        return True
    start = next((i for i, cell in enumerate(cells) if is_number(cell)), len(cells))
    above, body = cells[:start], [c for c in cells[start:] if not is_missing(c)]
    numbers = [cell for cell in body if is_number(cell)]
    if not body or len(numbers) < 0.9 * len(body):
        return False
    name = "comma" if any("," in cell for cell in numbers) else "space"
    mark = _NAMED[name]
    marked = [cell for cell in numbers if mark in cell]
    if above and marked and mark in above[-1] and not re.fullmatch(r'"[^"]*"', above[-1]):
        # Two names, unless the second could be the unit of the first, as in "MOR, psi".
        stem, _, rest = above[-1].partition(mark)
        if len(rest) < 2 or not is_unit(rest.strip()) or is_unit(stem):
            return False
        if rest.strip()[0] in "([":
            return True
    elif above:
        return True
    if len(marked) < len(numbers) or decimal == mark:
        return True
    raise InputError(
        f"{source}: {quoted(marked[0])} could be one number or two columns; "
        f"give --delimiter {name} for two, or --delimiter none for one"
    )


def _separator(lines: list[str], source: str, decimal: str | None) -> str:
    sample = [line for line in lines[:SAMPLE_ROWS] if line.strip()]
    if _one_column(sample, source, decimal):
        return ""
    # The lower half is clear of titles. The best separator leaves numbers intact there, and
    # as many cells as a line of names has. Ties go to the least likely to be part of a cell.
    body = [line for line in sample if line.strip(",;|\t\n ")]
    body = body[len(body) // 2 :][:40]
    scores = {}
    for delimiter in "\t;|, ":
        rows = _sample_cells(body, delimiter)
        split = [cells for cells in rows if len(cells) > 1]
        if 2 * len(split) < len(rows) or not split:
            continue
        widths = {len(cells) for cells in rows}
        top = _sample_cells(sample[:30], delimiter)
        scores[delimiter] = (
            # "1,5 2,5" cut at its commas leaves "5 2".
            2 * sum(any(map(_is_torn, cells)) for cells in split) <= len(split),
            2 * sum(any(map(_is_amount, cells)) for cells in split) >= len(split),
            delimiter not in ", " and len(widths) == 1,
            any(len(cells) == max(widths) and not any(map(is_number, cells)) for cells in top),
        )
    return max(scores, key=scores.__getitem__, default="")


def _sample_cells(lines: list[str], delimiter: str) -> list[list[Cell]]:
    try:
        grid = _grid("".join(lines), delimiter, "")
        return [grid.row(i)[1] for i in range(len(grid))]
    except InputError:  # the sample may start inside a quoted cell
        return [list(line.strip().split(delimiter)) for line in lines]


def _is_torn(cell: Cell) -> bool:
    if not isinstance(cell, str) or not is_word(cell):
        return False
    return bool(re.fullmatch(r"[-+\d.,]+(?:[ \t]+[-+\d.,]+)+", cell))


def _first_lines(text: str) -> list[str]:
    end = 0
    for _ in range(SAMPLE_ROWS):
        end = text.find("\n", end) + 1 or len(text)
    return [line + "\n" for line in text[:end].split("\n")]


def split(text: str, source: str, delimiter: str | None, decimal: str | None) -> tuple[Grid, str]:
    """Return the cells of a text, and its separator: " " for any white space, "" for none."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    for invisible in "\u200b\u200e\u200f\ufeff":
        text = text.replace(invisible, "")
    if delimiter is not None:
        delimiter = _NAMED.get(delimiter.lower(), delimiter)
        if len(delimiter) > 1 or delimiter.isalnum() or delimiter in ('"', "\n", "\r"):
            raise InputError(
                "--delimiter must be comma, semicolon, tab, space, none or one punctuation mark"
            )
    if hint := re.match(r'"?sep=([^\w"\n])"?[ \t]*(?=\n)', text, re.IGNORECASE):
        text, delimiter = text[hint.end() :], hint[1] if delimiter is None else delimiter
    text, comment = _drop_comments(text, source)
    lines = _first_lines(text.lstrip("\n"))
    if delimiter is None:
        delimiter = _separator(lines, source, decimal)
    if comment:
        # NumPy writes its header as a comment, right above the data.
        names, below = (_sample_cells([line], delimiter) for line in (comment, lines[0]))
        fits = names and below and len(names[0]) == len(below[0])
        if fits and all(map(is_word, names[0])) and any(map(is_number, below[0])):
            rest = text.lstrip("\n")
            text = "\n" * (len(text) - len(rest) - 1) + f"{comment}\n{rest}"
    return _grid(text, delimiter, source), delimiter


def split_plain(raw: bytes, source: str, decimal: str | None) -> tuple[Grid, str] | None:
    """As `split`, without decoding a long file that needs no cleaning; None for any other."""
    if len(raw) <= _TOP_BYTES or not raw.isascii() or any(mark in raw for mark in b"\r#`~\x1a"):
        return None
    top = raw[:_TOP_BYTES].decode().lstrip("\n")
    if (
        np.frombuffer(raw, np.uint8).min() < 9
        or top.count("\n") < SAMPLE_ROWS
        or "sep=" in top[:5].lower()
    ):
        return None
    delimiter = _separator(_first_lines(top), source, decimal)
    return _grid(raw, delimiter, source), delimiter


def _drop_comments(text: str, source: str) -> tuple[str, str]:
    """Blank out code fences and "# " comments; return the comment right above all other text."""
    if not any(mark in text for mark in "#`~"):
        return text, ""
    text = "\n" + text
    if label := re.search(r"\n# \d+[,;\t|]", text):
        row = text.count("\n", 0, label.end())
        warn(
            f"{source}: lines that start with '# ', such as row {row}, were skipped as "
            "comments; put a label like '# 2' in quotes"
        )
    bare = _COMMENT.sub("\n", text)[1:]
    blank = len(bare) - len(bare.lstrip("\n"))
    above = _COMMENT.fullmatch("\n" + text.split("\n", blank + 1)[blank])
    return bare, (above[1] if above else "") or ""
