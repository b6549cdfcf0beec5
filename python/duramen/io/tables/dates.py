"""A column's cells as dates, or as lengths of time."""

import contextlib
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.io.tables.cells import Cell, Missing, as_text, is_missing, parse, quoted
from duramen.io.tables.grid import Column, Form, Indices
from duramen.io.tables.numbers import Where
from duramen.io.tables.units import hours_in

Dates = NDArray[np.datetime64]
ORDERS = ("day", "month", "year")
HOUR = np.timedelta64(3600_000_000, "us")
_NAT = np.iinfo(np.int64).min
_NEEDS_ORDER, _SHORT_YEAR, _ZONED = 1, 2, 4
# English, French, German, Spanish, Italian, Portuguese, Dutch and Scandinavian, without accents.
_MONTHS = (
    "january janvier januari janner enero gennaio janeiro",
    "february fevrier februari febrero febbraio fevereiro",
    "march mars marz maerz mrz marzo marco maart mrt marts",
    "april avril abril aprile",
    "may maio mayo maggio mei maj",
    "june juin junio giugno junho",
    "july juillet julio luglio julho",
    "augustus augusti aout agosto",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro desember",
)
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_WORDS = {"t": "T", "am": "A", "pm": "P", "z": "Z", "utc": "Z", "gmt": "Z", "年": "-", "月": "-"}
_WORDS |= dict.fromkeys(["st", "nd", "rd", "th", "of", "at", "de", "er", "uhr", "日"], " ")
# The zones whose abbreviations name an offset from UTC, in Europe and North America.
_WORDS |= {"wet": "Z", "west": "+01", "bst": "+01", "cet": "+01", "cest": "+02", "mez": "+01"}
_WORDS |= {"mesz": "+02", "eet": "+02", "eest": "+03", "ast": "-04", "adt": "-03", "est": "-05"}
_WORDS |= {"edt": "-04", "cst": "-06", "cdt": "-05", "mst": "-07", "mdt": "-06", "pst": "-08"}
_WORDS |= {"pdt": "-07", "akst": "-09", "akdt": "-08"}
# A spreadsheet counts days from here. These counts are the years 1941 to 2099.
_SERIAL_ZERO, SERIALS = np.datetime64("1899-12-30", "us"), (15_000, 73_050)
# Unix time from 1973 to 2099, in seconds.
_UNIX = (1e8, 4.1e9)
_WORD = re.compile(r"([^\W\d_]+)")
# These match whole cells, each of which has a NUL before it while they are respelt.
_COMPACT = re.compile(r"\0(\d{4})(\d\d)(\d\d)[t _](\d\d):?(\d\d)(?::?(\d\d))?")
_YEAR_MONTH = re.compile(r"\0((?:1[89]|2[01])\d\d)[-/ ]+(0[1-9]|1[0-2]|M\d\d?) ?(?![^\0])")
_MONTH_YEAR = re.compile(r"\0 ?(0?[1-9]/|1[0-2]/|M\d\d?)[-/., ]*((?:1[89]|2[01])\d\d)(?![^\0])")
# Meant as a date, once respelt, though perhaps in no form that is read.
_DATE_LIKE = re.compile(
    r"(\d+ ?[-/. ] ?)?M\d\d? ?[-/.,' ]* ?\d*"  # Jan-20
    r"|.*\d[-/.]\d\d?[-/.]\d+[ T]+\d.*|.*M\d.*\d:\d\d.*"  # a date and a time, in an unknown zone
    r"|(1[89]|2[01])\d\d-\?\d\d(-\d)?"  # 2020-W05
)
_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?[AP]? ?Z?([+-])(\d\d?):?(\d\d)?$")
_CLOCK = re.compile(r"(?:(\d+) ?(?:d|days?)?[,. ] ?)?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_PART = re.compile(r"(\d[\d.,]*) ?([a-zµ]+)\.?,? ?")
_ISO_DURATION = re.compile(r"p(?:(\d+)d)?(?:t(?:([\d.]+)h)?(?:([\d.]+)m)?(?:([\d.]+)s)?)?")


def _spelt(word: str) -> str:
    """Return what the native reader takes a word of a date for."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", word) if not unicodedata.combining(c))
    if plain in _WORDS:
        return _WORDS[plain]
    months = [i for i, names in enumerate(_MONTHS, 1) if f" {plain}" in f" {names}"]
    if len(plain) >= 3 and len(months) == 1:
        return f" M{months[0]} "
    return " " if len(plain) >= 3 and f" {plain}" in f" {_WEEKDAYS}" else "?"


def _respelt_together(cells: Sequence[Cell]) -> str:
    """Return the cells with their words respelt, each after a NUL."""
    text = unicodedata.normalize("NFKC", "\0".join(["", *map(as_text, cells)])).lower()
    text = text.replace("a.m.", "am").replace("p.m.", "pm")
    text = _COMPACT.sub(lambda x: f"\0{x[1]}-{x[2]}-{x[3]} {x[4]}:{x[5]}:{x[6] or '00'}", text)
    parts = _WORD.split(text)  # of which every second is a word
    spellings = {word: _spelt(word) for word in set(parts[1::2])}
    parts[1::2] = map(spellings.__getitem__, parts[1::2])
    return re.sub(r"\0[, .]+", "\0", "".join(parts).replace("\n", " "))


def _respelt_texts(cells: Sequence[Cell]) -> list[str]:
    return _respelt_together(cells).split("\0")[1:]


def _respelt(cells: Sequence[Cell]) -> Column:
    """Return cells as the native reader takes them. A month stands for its first day."""
    text = _YEAR_MONTH.sub("\0" + r"\1-\2-01", _respelt_together(cells))
    return Column.of(_MONTH_YEAR.sub("\0" + r"\2-\1-01", text).split("\0")[1:])


def _is_date_like(cell: Cell) -> bool:
    text = _respelt_together([cell])
    named = re.search(r"\d", as_text(cell)) and _DATE_LIKE.fullmatch(text[1:].strip())
    return bool(named or _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text))


def offsets(cells: Sequence[Cell]) -> NDArray[np.timedelta64]:
    """Return the offset from UTC that each date is written with, or zero."""
    minutes = np.zeros(len(cells), "m8[m]")
    for i, text in enumerate(_respelt_texts(cells)):
        if found := _OFFSET.search(text):
            size = 60 * int(found[2]) + int(found[3] or 0)
            minutes[i] = -size if found[1] == "-" else size
    return minutes


def _from_numbers(x: Floats) -> Dates | None:
    """Read 20181015, with or without a time's digits, Unix times, or a spreadsheet's days."""
    low, high = x.min(), x.max()
    digits = len(f"{high:.0f}")
    if digits in (8, 10, 12, 14) and low >= 18 * 10 ** (digits - 2) and (x % 1 == 0).all():
        day, time = np.divmod(x.astype(np.int64) * 10 ** (14 - digits), 10**6)
        month = ((day // 10**4 - 1970) * 12 + day // 100 % 100 - 1).astype("M8[M]")
        date = month.astype("M8[D]") + (day % 100 - 1)
        clock = np.array([time // 10**4, time // 100 % 100, time % 100])
        valid = (date.astype("M8[M]") == month) & ((day // 100 % 100 - 1) % 100 < 12)
        if valid.all() and (clock.T <= [24, 59, 59]).all() and day.max() < 2200_00_00:
            return (date + ([3600, 60, 1] @ clock).astype("m8[s]")).astype("M8[us]")
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX[0] <= low / per_second and high / per_second <= _UNIX[1]:
            return np.round(x * (1e6 / per_second)).astype("M8[us]")
    if SERIALS[0] <= low and high <= SERIALS[1]:
        # To the millisecond, since a day's fraction in 15 digits has no more.
        return _SERIAL_ZERO + np.round(x * 86_400e3).astype("m8[ms]")
    return None


def from_numbers(values: Floats) -> Dates | None:
    """Return the dates that a column of numbers stands for, or None if it is of no known kind."""
    known = ~np.isnan(values)
    dates = np.full(values.size, np.datetime64("NaT", "us"))
    if known.any():
        if (found := _from_numbers(values[known])) is None:
            return None
        dates[known] = found
    return dates


def is_date(cell: Cell) -> bool:
    """Tell whether a cell is a date in some order."""
    column = Column.of(_respelt_texts([cell]))
    return any(column.plain_dates(order)[0][0] != _NAT for order in range(len(ORDERS)))


class _DateColumn:
    """A column of dates. Those with words or odd characters are respelt for the native reader."""

    def __init__(self, column: Column, missing: Missing) -> None:
        self.column, self.first = column, column.plain_dates(0)
        self.odd = np.flatnonzero(self.first[0] == _NAT)
        # A date in another order fails too, but only after its digits were found to need one.
        self.odd = self.odd[self.first[1][self.odd] & _NEEDS_ORDER == 0]
        self.absent = np.zeros(len(column), bool)
        self.missing = missing
        self._respell()

    def _respell(self) -> None:
        cells, self.codes = self.column.take(self.odd).distinct()
        gone = np.array([is_missing(c) or c in self.missing for c in cells], dtype=bool)
        self.absent[self.odd], self.respelt = gone[self.codes], _respelt(cells)

    def respell_failures(self, failed: NDArray[np.bool_]) -> None:
        self.odd = np.union1d(self.odd, np.flatnonzero(failed))
        self._respell()

    def read(self, order: int) -> tuple[Indices, Indices]:
        times, traits = self.column.plain_dates(order) if order else self.first
        if self.odd.size:
            more = self.respelt.plain_dates(order)
            times[self.odd], traits[self.odd] = more[0][self.codes], more[1][self.codes]
        return times, traits


def _is_sorted(times: Indices) -> bool:
    steps = np.diff(times[times != _NAT])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _readings(written: _DateColumn, order: str | None) -> dict[str, tuple[Indices, Indices]]:
    """Return the dates in each order that the column leaves open."""
    if order is not None:
        return {order: written.read(ORDERS.index(order))}
    readings = {"day": written.read(0)}
    traits = np.bitwise_or.reduce(readings["day"][1])
    if traits & _NEEDS_ORDER:
        readings["month"] = written.read(1)
    if (traits | np.bitwise_or.reduce(readings.get("month", readings["day"])[1])) & _SHORT_YEAR:
        readings["year"] = written.read(2)
    return readings


def order_in(pattern: str) -> str | None:
    """Return the order that a heading's pattern, such as ``dd/mm/yyyy``, shows."""
    match = re.match(r"(dd?|mm?|yy(?:yy)?)[-/. ](?:dd?|mm?)[-/. ][dy]", pattern.lower())
    return match and next(order for order in ORDERS if order[0] == match[1][0])


def _possible(
    column: Column, order: str | None, missing: Missing, where: Where
) -> dict[str, Indices]:
    """Return the dates in each order that suits the whole column."""
    written = _DateColumn(column, missing)
    readings = _readings(written, order)
    failed = np.logical_and.reduce([times == _NAT for times, _ in readings.values()])
    if (failed & ~written.absent).any():
        written.respell_failures(failed)
        readings = _readings(written, order)
    faults = {name: (times == _NAT) & ~written.absent for name, (times, _) in readings.items()}
    valid = {name: readings[name][0] for name in readings if not faults[name].any()}
    if not valid:
        name = min(faults, key=lambda name: faults[name].sum())
        cell = column[row := faults[name].argmax()]
        why = f"; if it stands for no value, give --missing {quoted(cell)}"
        if is_date(cell):
            why = f" with the {name} first, as {'by' if order else 'the others are; see'}"
            why += " --date-order"
        elif _is_date_like(cell):
            why = " that can be read; write dates as 2020-01-31, or as 2020-01-31 13:30+01:00"
        raise InputError(f"{where(int(row))}: {quoted(cell)} is not a date{why}")
    # Any 15/10/18 could start with its year. That is ruled out if it alone jumbles the rows.
    if "year" in valid and not _is_sorted(valid["year"]) and any(map(_is_sorted, valid.values())):
        del valid["year"]
    zoned = (readings[next(iter(valid))][1] & _ZONED > 0)[~written.absent]
    if zoned.any() and not zoned.all():
        row = int(np.flatnonzero(~written.absent)[np.argmax(zoned != zoned[0])])
        raise InputError(f"{where(row)}: some times have an offset from UTC and others have none")
    return valid


def convert(
    column: Column, order: str | None, missing: Missing, where: Where, beside: Sequence[Column]
) -> Dates:
    """Return a column of written dates; NaT where missing.

    If `order` is None, the column decides it, or failing that the columns of dates `beside` it.
    """
    valid = _possible(column, order, missing, where)
    for witness in filter(are_written, beside) if len(valid) > 1 else ():
        with contextlib.suppress(InputError):
            shown = _possible(witness, None, missing, str)
            if (witness.plain_dates(0)[1] & _NEEDS_ORDER).any():
                valid = {name: valid[name] for name in valid if name in shown} or valid
    (name, times), *others = valid.items()
    for other, again in others:
        if (differ := again != times).any():
            row = int(differ.argmax())
            one, two = (np.datetime64(int(t[row]), "us").astype("M8[D]") for t in (times, again))
            raise InputError(
                f"{where(row)}: {quoted(column[row])} could be {one} or {two}; give "
                f"--date-order {name} or --date-order {other}, for what comes first"
            )
    return times.view("M8[us]")


def are_written(column: Column) -> bool:
    """Tell whether a column's first values are written as dates, and not as bare numbers."""
    top = column.first_filled(50)
    cells = [c for c in top.take(top.plain_numbers[1] == Form.OTHER).cells() if not is_missing(c)]
    # Specimens may be numbered 2020-01, 2020-02 and so on, but they go on to 2020-13.
    return any(map(is_date, cells[:5])) or (bool(cells) and all(map(_is_date_like, cells)))


def duration(cell: Any, mark: str, unit: str | None) -> float | None:
    """Return the hours in ``36:15:00``, ``2 d 4 h`` or ``P2DT4H``; None if it is no such thing.

    ``36:15`` needs a `unit` that says whether it starts with hours or with minutes.
    """
    text = unicodedata.normalize("NFKC", as_text(cell)).lower()
    if clock := _CLOCK.fullmatch(text):
        days, first, second, third = (float(part or 0) for part in clock.groups()[:4])
        fraction = float((clock[5] or "0").replace(",", "."))
        if clock[4]:
            return 24 * days + first + second / 60 + (third + fraction) / 3600
        size = 1.0 if clock[1] else hours_in(unit or "")
        if size not in (1.0, 1 / 60):
            raise InputError(
                f"{quoted(cell)} could start with hours or with minutes; give --time-unit h or "
                "--time-unit min"
            )
        return 24 * days + (first + (second + fraction) / 60) * (size or 1.0)
    if (iso := _ISO_DURATION.fullmatch(text)) and any(iso.groups()):
        parts = [
            (x, name) for x, name in zip(iso.groups(), ("d", "h", "min", "s"), strict=True) if x
        ]
        mark = "."
    else:
        parts = [] if _PART.sub("", text) else _PART.findall(text)
    # Among other parts, as in 1h 30m, an m is minutes.
    sizes = [hours_in("min" if name == "m" and parts[1:] else name) for _, name in parts]
    amounts = [parse(number, mark) for number, _ in parts]
    if not parts or None in sizes or None in amounts:
        return None
    return sum((amount or 0) * (size or 0) for amount, size in zip(amounts, sizes, strict=True))
