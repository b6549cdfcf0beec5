"""What kind of thing a column holds, by its cells: a numbering, codes, counts, times or remarks."""

import re
from functools import cached_property

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, silenced
from duramen.io.records.patterns import FEW, Codes
from duramen.io.records.roles import words
from duramen.io.tables.cells import typed
from duramen.io.tables.table import PlainTable
from duramen.io.tables.units import hours_in, split_time_unit

# So many rows, spread over the table, show whether a column is one of measurements.
_PROBED = 200
#: More different values than this are the rows' own, and not classes of them.
MOST_CLASSES = 30
# Up to so many different numbers are settings. More must be about equally common to be such.
_MOST_SETTINGS = 5
# What may stand in brackets after a heading and is no unit: a legend, or a word for pieces.
_NO_UNIT = re.compile(r"[=:]|^\d ?[/,-] ?\d$|^([-–—#n]|no\.?|count|units?|pcs\.?|stk?\.?)$")
_DIGIT = re.compile(r"\d")
_CLOCK = re.compile(r"\d+:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?")


def is_numbering(values: Floats) -> bool:
    """Tell whether numbers count the rows: rising, in any order with few gaps, or in runs."""
    if values.size <= FEW:
        return False
    steps = np.diff(values)
    rising = values.size > 10 and (steps > 0).all()
    in_runs = values.size > 10 and np.mean(steps == 1) > 0.65
    return bool(rising or in_runs or np.mean(np.diff(np.sort(values)) == 1) > 0.8)


def _clusters(values: Floats) -> Floats:
    """Return the cuts between which measurements fall apart, as a dry and a wet half do."""
    x = np.sort(values[:: len(values) // 5000 + 1])
    n = len(x)
    if n < 4 * FEW or x[0] == x[-1]:
        return x[:0]
    below = np.arange(1, n)
    inner = np.minimum(below, n - below) >= max(FEW, n / 12)
    # A gap that values spread evenly over the range would leave less than once in 200 times.
    gaps = np.diff(x) / (x[-1] - x[0])
    wide = inner & (gaps > 0.15) & (n * (1 - gaps) ** (n - 1) < 0.005)
    wide &= gaps > 2.5 * gaps[gaps > 0].min()
    if wide.any() or n < 30:
        return x[:-1][wide]
    # Or a cut that explains most of the variance: that is 0.64 for a normal, 0.75 for a uniform.
    sums = np.cumsum(x - x.mean())[:-1]
    share = np.where(inner & (gaps > 0), sums**2 / (below * (n - below) * x.var()), 0)
    return x[[share.argmax()]] if share.max() > 0.85 else x[:0]


class Contents:
    """One column's cells. Only a column of few different values is gone through in Python."""

    def __init__(self, table: PlainTable, column: str) -> None:
        self.table, self.name = table, table.name(column)
        self.heading = words(self.name)

    def typed(self, suffix: str = "") -> str:
        """Return the column as the user would type it: its name, or else its position."""
        is_plain = len(self.table.called(self.name)) == 1
        return typed((self.name if is_plain else str(self.name.position + 1)) + suffix)

    @property
    def has_unit(self) -> bool:
        """Whether the column holds numbers in a unit of measurement."""
        unit = self.table.unit(self.name)
        return self.numbers is not None and bool(unit) and not _NO_UNIT.search(unit.lower())

    @cached_property
    def _probed(self) -> set[str]:
        step = max(len(self.table) // _PROBED, 1)
        return set(self.table.take(np.arange(0, len(self.table), step)).coded(self.name)[0]) - {""}

    @cached_property
    def _is_varied(self) -> bool:
        """Whether the column is one of measurements, dates or the rows' own names."""
        return len(self._probed) > MOST_CLASSES and all(map(_DIGIT.search, self._probed))

    @cached_property
    def _coded(self) -> tuple[list[str], Codes]:
        texts, codes = self.table.coded(self.name)
        places: dict[str, int] = {}  # cells such as "1" and "1.0" have become one
        which = np.array([places.setdefault(text, len(places)) for text in texts], dtype=int)
        return list(places), which[codes]

    @property
    def kinds(self) -> set[str]:
        """The different cells in lower case; only some of them, if they are measurements."""
        return self._probed if self._is_varied else set(self._coded[0]) - {""}

    def rows_with(self, *texts: str) -> np.ndarray:
        """Tell which rows hold one of `texts`, where "" is a missing value."""
        distinct, codes = self._coded
        return np.array([text in texts for text in distinct])[codes]

    @cached_property
    def shares(self) -> dict[str, float]:
        """The share of the rows that has each value, "" among them; empty if they are many."""
        if self._is_varied or len(self._coded[0]) > MOST_CLASSES:
            return {}
        distinct, codes = self._coded
        return dict(zip(distinct, (np.bincount(codes) / len(codes)).tolist(), strict=True))

    @cached_property
    def numbers(self) -> Floats | None:
        """The cells as numbers, NaN where missing; None if they are something else."""
        if not any(re.match(r"[-+−.,]?\d", text) for text in self._probed or self.kinds):
            return None
        try:
            # A few rows show at little cost that dates or names are no numbers.
            self.table.take(np.arange(min(len(self.table), _PROBED))).numbers(
                self.name, allow_missing=True
            )
            return self.table.numbers(self.name, allow_missing=True)
        except InputError:
            return None

    @cached_property
    def present(self) -> Floats:
        """The numbers that are not missing."""
        return np.empty(0) if self.numbers is None else self.numbers[~np.isnan(self.numbers)]

    @property
    def is_numbering(self) -> bool:
        """Whether the column only numbers the rows."""
        return self.is_whole and is_numbering(self.present)

    @property
    def is_whole(self) -> bool:
        """Whether the column holds whole numbers from zero up, and nothing else."""
        x = self.present
        return bool(x.size) and not ((x != np.floor(x)) | (x < 0)).any()

    @property
    def is_remark(self) -> bool:
        """Whether the column holds words on some of the rows only."""
        worded = [text for text in self.kinds if len(text) > 2 and not text[-1].isdigit()]
        if not worded or self.shares.get("", 0) < 0.25:
            return False
        # One word on a good part of the rows, such as "soaked", is a label.
        return len(self.kinds) > 1 or self.shares[worded[0]] < 0.25

    @property
    def time_unit(self) -> str | None:
        """The unit of time that the heading gives, also as in "Days to failure"."""
        own = self.table.unit(self.name) or split_time_unit(self.name)[1]
        first = self.heading.partition(" ")[0]
        if not own and len(first) > 1:
            own = first
        return own if own and hours_in(own) else None

    def could_be_times(self) -> bool:
        """Tell whether the cells are dates, times of day, or numbers in a unit of time."""
        if len(self.kinds) < 2:
            return False
        if all(map(_CLOCK.fullmatch, self.kinds)) or (self.time_unit and self.present.size):
            return True
        with silenced():
            return self.table.holds_dates(self.name)

    def could_be_flags(self) -> bool:
        """Tell whether a few short codes stand on some rows, and nothing or "ok" on the others."""
        marks = set(self.shares) - {"", "ok"}
        usual = self.shares.get("", 0) + self.shares.get("ok", 0)
        short = all(len(mark) <= (1 if mark[-1].isdigit() else 2) for mark in marks)
        digits = sum(mark.isdigit() for mark in marks)
        return 0 < len(marks) <= 12 and digits <= FEW and short and usual >= 0.6

    def classes(self) -> tuple[list[str], Codes] | None:
        """Return the names of the classes into which the column sorts the rows, and each row's.

        Numbers make classes if they are a few settings, or fall into clusters. A row whose number
        is missing is then of class -1.
        """
        if self.is_numbering:
            return None
        few = 1 < len(self.shares) <= len(self.table) / FEW
        if self.numbers is None or len(self.kinds) == 1:
            return self._coded if few else None
        sizes = [share for text, share in self.shares.items() if text]
        if few and (len(sizes) <= _MOST_SETTINGS or min(sizes) > np.mean(sizes) / 2):
            cuts = np.unique(self.present)[:-1]
        elif not (cuts := _clusters(self.present)).size:
            return None
        codes = np.where(np.isnan(self.numbers), -1, np.searchsorted(cuts, self.numbers))
        names = []
        for code in range(len(cuts) + 1):
            members = self.numbers[codes == code]
            low, high = members.min(), members.max()
            names.append(f"{low:g}" if low == high else f"{low:g} to {high:g}")
        return names, codes
