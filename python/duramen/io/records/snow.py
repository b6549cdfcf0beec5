"""A station's daily snow record from a table."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from duramen.errors import InputError
from duramen.io.records.table import Table, read_table
from duramen.loads import RecordedSnow, Snow

_DATE = r"(.* )?(date|time|day|datum|dato|timestamp|datetime)( .*)?"
_SNOW = r"(.* )?(swe|wteq|wesd|(snow )?water equivalent|snow load|ground load)( .*)?"
_OTHER_SNOW = r"snow|swe|wteq"


def _dates(table: Table) -> np.ndarray:
    parts = [table.find(name) for name in ("year", "month", "day")]
    if all(parts) and not table.given("date") and not table.find("date"):
        year, month, day = (table.numbers(str(name)).astype(int) for name in parts)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        wrong = (month < 1) | (month > 12) | (days.astype("datetime64[M]") != months)
        table.refuse(wrong, str(parts[2]), "is no day of that month")
        table.used.update({str(name): str(name) for name in parts})
        return days
    named = table.role("date", "time") or table.role("date", like=_DATE)
    column = named or (table.columns[0] if table.holds_dates(table.columns[0]) else None)
    column = table.used["date"] = column or str(table.role("date", required=True))
    days = table.dates(column, allow_missing=False).astype("datetime64[D]")
    steps = np.diff(days, prepend=days[0] - np.timedelta64(1, "D")).astype(int)
    table.refuse(steps == 0, column, "is a repeated date; a snow record has one row a day")
    table.refuse(steps < 0, column, "is out of order: it is before the date above it")
    return days


def from_table(table: Table, **options: Any) -> RecordedSnow:
    """Return the snow load of a table's record. `options` are for `Snow.from_record`."""
    days = _dates(table)
    rest = [name for name in table.columns if name not in table.used.values()]
    column = table.role("snow", "value", like=_SNOW, required=len(rest) != 1) or rest[0]
    table.name_unused(column, like=_OTHER_SNOW)
    try:
        return Snow.from_record(days, table.numbers(column, allow_missing=True), **options)
    except InputError as error:
        if table.source in str(error):
            raise
        raise InputError(f"{table.source}: {error}") from None


def read_snow(path: str | os.PathLike[str], **options: Any) -> RecordedSnow:
    """Read a daily record of ground snow, and return its load; see `Snow.from_record`.

    The table has a date, or a year, month and day, and the snow's water equivalent or load in any
    unit. Where the headings leave them open, give ``columns={"date": ..., "snow": ...}``.

    Parameters
    ----------
    path : str or path-like
    **options
        For `read_table`.
    """
    return from_table(read_table(path, **options), name=f"snow:{Path(path).name}")
