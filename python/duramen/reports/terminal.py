"""Plain text for the terminal."""

import re
import shutil
import sys
import textwrap
import unicodedata
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from duramen.reports.report import Report, ResultTable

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


def _paragraph(text: str) -> list[str]:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.wrap(
        printable(text, sys.stdout), max(width, 40), break_long_words=False, break_on_hyphens=False
    )


def _table(table: "ResultTable") -> list[str]:
    columns = []
    for heading, cells, right in table.formatted():
        head, *body = (printable(text, sys.stdout) for text in (heading, *cells))
        width = max(map(_width, [head, *body]))
        padded = []
        for text in (head, printable("─" * width, sys.stdout), *body):
            pad = " " * (width - _width(text))
            padded.append(pad + text if right else text + pad)
        columns.append(padded)
    rows = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    return [*_paragraph(table.title), *rows, *_paragraph(table.note)]


def render(report: "Report") -> str:
    """Return a report's title, tables and findings."""
    blocks = [_paragraph(report.title)]
    blocks += [_table(table) for table in report.tables if table.show == "everywhere"]
    blocks.append([line for finding in report.summary for line in _paragraph(finding)])
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"
