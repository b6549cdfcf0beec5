"""The cells of one sheet of an xlsx, xls or ods workbook."""

import zipfile
from datetime import date, datetime, time, timedelta
from io import BytesIO
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from duramen.errors import InputError, warn
from duramen.io.tables import sheets, xls
from duramen.io.tables.cells import UNCALCULATED, Cell, Percent, is_number, listed, some_rows, tidy
from duramen.io.tables.grid import Grid
from duramen.io.tables.sheets import MAX_UNPACKED_BYTES, Extras

_ERROR = "#ERROR!"
# More days than this, shown as a time of day, are a date whose day is not shown.
_LONGEST_DAYS = 13_000
# What stands for the value of a formula that has not been calculated.
_PLACEHOLDERS = ("", 0.0, "0", "False", "00:00:00", "0:00:00")
# A duration that is formatted as a date arrives as one so soon after day zero.
_DAY_ZERO, _LAST_DURATION = datetime(1899, 12, 31), datetime(1900, 2, 28)


class _Book:
    """A workbook whose sheets are loaded once, and only after their size has been checked."""

    def __init__(self, raw: bytes, source: str) -> None:
        self.source = source
        self.archive = zipfile.ZipFile(BytesIO(raw)) if raw.startswith(b"PK") else None
        self.extras: dict[str, Extras] = {}
        if self.archive is not None:
            if sum(entry.file_size for entry in self.archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{source} unpacks to more than the limit of 1 GB")
            self.extras = sheets.scan_ods(self.archive, source)
        else:
            self.extras = xls.scan_xls(raw)
        self.book = CalamineWorkbook.from_filelike(BytesIO(raw))

    def sheet(self, name: str) -> CalamineSheet:
        if name not in self.extras:
            found = self.archive and sheets.scan_xlsx(self.archive, name, self.source)
            self.extras[name] = found or Extras()
        return self.book.get_sheet_by_name(name)

    def has_data(self, name: str) -> bool:
        """Tell a sheet with a column of numbers from a cover sheet or one of notes."""
        columns = zip(*self.sheet(name).to_python(nrows=200), strict=True)
        return any(sum(is_number(_cell(value)) for value in column) > 1 for column in columns)

    def filled(self) -> list[str]:
        """Return the visible sheets, and of several only those with data."""
        filled = [
            entry.name
            for entry in self.book.sheets_metadata
            if entry.typ == SheetTypeEnum.WorkSheet and entry.visible == SheetVisibleEnum.Visible
        ]
        if len(filled) > 1:
            filled = [name for name in filled if self.sheet(name).height]
        if len(filled) > 1:
            filled = [name for name in filled if self.has_data(name)] or filled
        return filled

    def choose(self, sheet: str | int | None) -> str:
        names = self.book.sheet_names
        if sheet is None:
            filled = self.filled()
            if len(filled) > 1:
                raise InputError(
                    f"{self.source} has the sheets {listed(filled)}; choose one with --sheet"
                )
            return filled[0] if filled else names[0]
        if isinstance(sheet, str):
            alike = [name for name in names if tidy(name).casefold() == tidy(sheet).casefold()]
            if alike:
                return sheet if sheet in alike else alike[0]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
            return names[int(sheet) - 1]
        raise InputError(f"{self.source} has no sheet {sheet!r}; --sheet can be {listed(names)}")


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if _DAY_ZERO <= moment <= _LAST_DURATION and moment.time() != time():
            value = moment - _DAY_ZERO
    if isinstance(value, timedelta) and value >= timedelta():
        hours, rest = divmod(value, timedelta(hours=1))
        return f"{hours}:{str(rest).partition(':')[2]}"
    return tidy(str(value))


def _mark_uncalculated(rows: list[list[Cell]], extras: Extras, source: str) -> None:
    """Mark the formulas that have no value, or only a placeholder for one."""
    owed = {(i, j) for i, j in extras.unsolved if rows[i][j] == ""}
    for i, j in owed:
        rows[i][j] = _ERROR
    # A script may give its formulas their values. One that gives none leaves a whole column alike.
    columns: dict[int, list[int]] = {}
    for i, j in extras.formulas:
        columns.setdefault(j, []).append(i)
    for j, places in columns.items():
        doubtful = [
            i
            for i in places
            if (i, j) in owed or (not extras.calculated and rows[i][j] in _PLACEHOLDERS)
        ]
        if len(doubtful) == len(places):
            owed.update((i, j) for i in places)
            for i in places:
                # A single one, such as a total, is a missing value like any other.
                rows[i][j] = UNCALCULATED if len(places) > 1 else _ERROR
    if owed:
        warn(
            f"{source}: {len(owed):,} formula(s), the first in row {min(owed)[0] + 1}, have not "
            "been calculated and count as missing; open the workbook in a spreadsheet, "
            "recalculate it and save it"
        )


def _restore(rows: list[list[Cell]], extras: Extras, source: str) -> None:
    """Put back what calamine gives as empty cells and as bare numbers."""
    rows += [[] for _ in range(extras.height - len(rows))]
    for row in rows:
        row += [""] * (extras.width - len(row))
    for i, j in extras.percents:
        if not isinstance(rows[i][j], str):
            rows[i][j] = Percent(rows[i][j])
    for i, j in extras.errors:
        rows[i][j] = _ERROR
    for (i, j), days in extras.clocks.items():
        if 0 <= days < _LONGEST_DAYS:
            rows[i][j] = _cell(timedelta(milliseconds=round(days * 86_400_000)))
    _mark_uncalculated(rows, extras, source)
    # A row with no cell of its own only makes a merged row taller.
    own = [any(cell != "" for cell in row) for row in rows] if extras.merged else []
    for (top, j), (bottom, _) in extras.merged:
        for i in range(top + 1, min(bottom + 1, len(rows))):
            if own[i] and j < len(rows[i]):
                rows[i][j] = rows[top][j]


def _hide(rows: list[list[Cell]], extras: Extras, source: str, hidden: str | None) -> None:
    inside = (i for span in extras.hidden for i in range(span.start, min(span.stop, len(rows))))
    found = [i for i in inside if any(cell != "" for cell in rows[i])]
    if found and hidden is None:
        warn(
            f"{source}: {len(found):,} hidden row(s) were read like the others "
            f"({some_rows([i + 1 for i in found])}); give --hidden skip or --hidden keep"
        )
    for i in found if hidden == "skip" else ():
        rows[i] = []


def filled_sheets(raw: bytes, source: str) -> list[str]:
    """Return the sheets that hold data; none if it cannot be opened, which reading it will say."""
    try:
        return _Book(raw, source).filled()
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # a panic in calamine is not an Exception
        return []


def read_sheet(
    raw: bytes, source: str, sheet: str | int | None, hidden: str | None
) -> tuple[Grid, str]:
    """Return the chosen sheet's cells, or the only data sheet's, and its name for messages."""
    try:
        book = _Book(raw, source)
        name = book.choose(sheet)
        loaded, extras = book.sheet(name), book.extras[name]
        extras.merged += loaded.merged_cell_ranges or []
        values = loaded.to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"{source} cannot be opened as an xlsx, xls or ods workbook: "
            "it is damaged, has a password or is another kind of file"
        ) from error
    if len(book.book.sheet_names) > 1:
        source = f"{source} (sheet {name})"
    rows = [list(map(_cell, row)) for row in values]
    _restore(rows, extras, source)
    _hide(rows, extras, source, hidden)
    return Grid.of(rows, source), source
