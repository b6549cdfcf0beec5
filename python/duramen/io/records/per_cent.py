"""A column whose cells are written, or formatted, as percentages."""

import numpy as np

from duramen._checks import Floats
from duramen.errors import silenced
from duramen.io.records.roles import words
from duramen.io.records.table import Table
from duramen.io.tables.cells import Cell, as_text, parse


def per_cent(table: Table, column: str) -> Floats | None:
    """Return a column's numbers as they are shown, if every cell is written or formatted as 60%."""
    plain = table.plain_numbers(column)
    if "ratio" in words(column) and not np.isnan(plain).all():
        return None  # the fractions are what the heading says
    with silenced():
        texts = table.text(column, allow_missing=True)
    if not any(texts) or not all(text.endswith("%") for text in texts if text):
        return None

    def number(cell: Cell, mark: str) -> float | None:
        return parse(as_text(cell).rstrip("% "), mark)

    # A workbook holds the fraction, where a text has the number of per cent.
    values = table.convert(column, True, number)
    return np.where(np.isnan(plain), values, np.round(100 * values, 10))
