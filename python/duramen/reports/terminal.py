"""Plain text for the terminal."""

import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, TextIO

from duramen.reports.report import Report, ResultTable, describe_input, labels_of

_WIDEST, _NARROWEST = 80, 40
_WRAPPED_TEXT = 20  # a column of text is wrapped no narrower than this
_GAP = "  "
_IN_ASCII = {"–": "-", "−": "-", "─": "-", "±": "+/-", "×": "x", "≥": ">=", "≤": "<=", "…": "..."}


def _spelt(character: str, encoding: str) -> str:
    if character.encode(encoding, "ignore"):
        return character
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER"):
        return name.split()[-1].lower()
    return _IN_ASCII.get(character) or ascii(character)[1:-1]


def printable(text: str, stream: TextIO | None = None) -> str:
    """Return one line without control codes, in characters that the stream can encode."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    if text.isascii():
        return text
    encoding = (stream or sys.stderr).encoding or "utf-8"
    return "".join(_spelt(character, encoding) for character in text)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def _wrapped(text: str, width: int, indent: str = "") -> list[str]:
    return textwrap.wrap(text, width, subsequent_indent=indent, break_on_hyphens=False)


def line_width() -> int:
    """Return the columns to fill."""
    return max(min(shutil.get_terminal_size().columns, _WIDEST), _NARROWEST)


def for_stderr(message: str) -> str:
    """Return a message wrapped for a terminal, or on one line for a log that will be searched."""
    line = printable(message)
    if not sys.stderr.isatty():
        return line
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(line, line_width(), subsequent_indent="  ", **options)


def _paragraph(text: str, width: int, indent: str = "") -> list[str]:
    return _wrapped(printable(text, sys.stdout), width, indent)


@dataclass
class _Column:
    heading: str
    cells: list[str]
    right: bool
    width: int = 0

    def __post_init__(self) -> None:
        self.width = max(map(_width, [self.heading, *self.cells]))

    def narrowest(self, wrap_cells: bool) -> int:
        """Return the width with the heading wrapped and, if asked, any long text below it."""
        body = max(map(_width, self.cells), default=0)
        if wrap_cells and not self.right:
            body = min(body, _WRAPPED_TEXT)
        return max(body, min(max(map(_width, self.heading.split()), default=1), _WRAPPED_TEXT))

    def lines(self, text: str) -> list[str]:
        # Wrapping counts characters, of which a wide one takes two columns.
        room = self.width if _width(text) <= len(text) else max(self.width // 2, 1)
        return [text] if _width(text) <= self.width else _wrapped(text, room)

    def padded(self, text: str) -> str:
        pad = " " * (self.width - _width(text))
        return pad + text if self.right else text + pad


def _span(columns: Sequence[_Column]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)


def _fitted(columns: list[_Column], width: int) -> list[list[_Column]]:
    """Narrow the columns, and if that is not enough deal them into blocks that each fit."""
    for wrap_cells in (False, True):
        for column in sorted(columns, key=lambda x: x.narrowest(wrap_cells) - x.width):
            if (excess := _span(columns) - width) > 0:
                column.width = max(column.narrowest(wrap_cells), column.width - excess)
    # Each block repeats the columns that say what a row is.
    keys = columns[:1]
    keys += [x for x in columns[1:2] if not x.right and _span(columns[:2]) <= width // 2]
    blocks = [list(keys)]
    for column in columns[len(keys) :]:
        if len(blocks[-1]) > len(keys) and _span([*blocks[-1], column]) > width:
            blocks.append(list(keys))
        blocks[-1].append(column)
    return blocks


def _rows(columns: Sequence[_Column]) -> list[str]:
    def joined(cells: Iterable[Sequence[str]]) -> list[str]:
        lines = zip_longest(*cells, fillvalue="")
        return [_GAP.join(map(_Column.padded, columns, line)).rstrip() for line in lines]

    # Headings stand on the rule, and cells hang from the top of their row.
    rows = joined(x.lines(x.heading)[::-1] for x in columns)[::-1]
    rows += joined([printable("─" * x.width, sys.stdout)] for x in columns)
    for cells in zip(*(x.cells for x in columns), strict=True):
        rows += joined(map(_Column.lines, columns, cells))
    return rows


def _table(table: ResultTable, width: int) -> list[str]:
    columns = [
        _Column(printable(heading, sys.stdout), [printable(x, sys.stdout) for x in cells], right)
        for heading, cells, right in table.formatted()
    ]
    rows = [row for block in _fitted(columns, width) for row in ("", *_rows(block))][1:]
    return [*_paragraph(table.title, width), *rows, *_paragraph(table.note, width)]


def render(report: Report) -> str:
    """Return a report's title, answer, inputs, assumptions and tables."""
    width = line_width()
    files = [
        f"{file['source']}, {file['rows']:,} rows: {describe_input(file)}"
        for file in report.inputs
        if file.get("columns")
    ]
    answer, read, assumed = (
        [line for text in texts for line in _paragraph(f"- {text}", width, "  ")]
        for texts in (report.summary, files, report.assumptions)
    )
    heading = [report.title, *(f"{name.title()}: {text}" for name, text in labels_of(report))]
    blocks = [
        [line for text in heading for line in _paragraph(text, width)],
        answer,
        ["Read:", *read] if read else [],
        ["Assumed:", *assumed] if assumed else [],
        *(_table(table, width) for table in report.tables if table.show == "everywhere"),
        [printable(report.hint, sys.stdout)] if report.hint else [],  # unwrapped, to be copied
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"
