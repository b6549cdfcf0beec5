"""A load-duration test for `damage.qualify`: its record, with any deflections and shares."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from duramen import _checks
from duramen.damage.fitting.groups import Group
from duramen.damage.pieces import STANDARD_RATE
from duramen.damage.qualification.deflections import Deflections, ReadingError
from duramen.errors import InputError, warn
from duramen.io.records.deflections import Readings, piece_names, read_deflections
from duramen.io.records.duration_entries import Entries, read_entries
from duramen.io.records.duration_groups import Given
from duramen.io.records.duration_tests import FilePath, read_with, settings
from duramen.io.records.roles import Roles, words
from duramen.io.records.table import Table, read_table
from duramen.io.tables.cells import quoted
from duramen.io.tables.units import stress_unit

# Each share's name as a measure of load, and what the whole strength is in it.
_SHARES = {"percent": ("%", 100.0), "ratio": ("ratio", 1.0)}
_NOT_THE_MEAN = r"percentile|fractile|5 ?th|characteristic|design|allowable"


def read_creep_tests(
    paths: FilePath | Iterable[FilePath],
    *,
    units: str | None = None,
    levels: str | None = None,
    mean_strength: float | None = None,
    end: float | str | None = None,
    rate: float | str | None = None,
    allow_recovery: bool = False,
    **options: Any,
) -> tuple[list[Group], Deflections | None]:
    """Read load-duration tests and their deflections, for `duramen.damage.qualify`.

    The records are those of `read_duration_tests`, but levels may be in per cent beside strengths
    in MPa, and ramps need no rate. Those without one are given the standard rate, which `qualify`
    does not use, so read the file with `read_duration_tests` for a calibration.

    Deflections may stand in a column for each time, headed as ``Deflection 30 d``; in a row for
    each reading, with the roles ``piece``, ``reading`` and ``deflection``; or in a column for each
    piece beside one of times. They may be in the record, or in another file or sheet.

    Parameters
    ----------
    paths : str or path-like, or several
    units : {"MPa", "psi", "ksi"}, optional
        The stress unit of the files and of `rate`; MPa by default.
    levels : {"stress", "percent", "ratio"}, optional
        What the levels are, where their heading does not say. Shares are of the mean strength.
    mean_strength : float, optional
        In MPa, to turn shares into stresses. By default it is the mean of the ramps.
    end : float or str, optional
        The length of the holds, where the record has none: in hours, or as "90 days".
    rate : float or str, optional
        Of the ramps, where the record gives their times in place of their strengths.
    allow_recovery : bool
        Accept deflections that fall with time.
    **options
        For `read_table`, such as ``sheet="tests"`` or ``columns={"piece": "Beam"}``.

    Returns
    -------
    groups : list of duramen.damage.Group
        Empty if the files hold only deflections.
    deflections : duramen.damage.Deflections or None
    """
    if (named := options.get("columns")) is not None:
        options["columns"] = named = Roles(named, shared=True)
    reading = CreepReading(settings(units, rate, end, None), levels, mean_strength, allow_recovery)
    found = reading.read(
        lambda path, **more: read_table(path, **options | more), paths, options.get("sheet")
    )
    if named is not None:
        named.check()
    return found


@dataclass
class CreepReading:
    """What the user said of all files, and what has been found in them."""

    given: Given
    levels: str | None
    mean_strength: float | None
    allow_recovery: bool
    _readings: list[Readings] = field(default_factory=list)
    #: The entries of every table with a row for each piece: the tests', and then the others.
    _records: list[Entries] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.levels is not None:
            _checks.choice("levels", self.levels, ("stress", *_SHARES))
        if self.mean_strength is not None:
            self.mean_strength = _checks.number("mean_strength", self.mean_strength, above=0)

    def read(
        self, open_table: Callable[..., Table], paths: Any, sheet: Any = None
    ) -> tuple[list[Group], Deflections | None]:
        """As `read_creep_tests`, with the caller's own way of opening a table."""

        def record_of(path: FilePath, **options: Any) -> Table | None:
            table = open_table(path, **options)
            if (readings := read_deflections(table)) is None:
                return table
            self._readings.append(readings)
            return readings.record if readings.is_test else None

        groups = read_with(record_of, paths, self.given, sheet, complete=self._complete)
        return groups, self._deflections() if self._readings else None

    def _complete(self, tests: list[Entries]) -> None:
        self._records = list(tests)
        for readings in self._readings:
            if (table := readings.record) is not None and not readings.is_test:
                level = table.role("level", *table.headed("level"))
                columns = {"level": level} if level else {}
                self._records.append(read_entries(table, columns, self.given.unit))
        ramps = [(x, ~x.has("level")) for x in tests]
        timed = any(((x.has("rate") | x.has("time")) & ramp).any() for x, ramp in ramps)
        if not timed and self.given.rate is None:
            for entries, ramp in ramps:
                entries["rate"][ramp] = STANDARD_RATE
        strength = self.mean_strength or self._mean_of_ramps(tests)
        for entries in self._records:
            if entries.has("level").any():
                self._settle_levels(entries, strength)

    def _mean_of_ramps(self, tests: list[Entries]) -> float | None:
        total = pieces = 0.0
        for x in tests:
            by_time = x["time"] * np.where(x.has("rate"), x["rate"], self.given.rate or np.nan)
            strengths = np.where(x.has("strength"), x["strength"], by_time)
            ramp = ~x.has("level") & ~np.isnan(strengths)
            total += strengths[ramp] @ x["count"][ramp]
            pieces += x["count"][ramp].sum()
        return total / pieces if pieces else None

    def _kind_of_levels(self, entries: Entries) -> str:
        column = entries.columns["level"]
        declared = entries.load_units.get(column, "")
        heading = words(f"{column} {declared}".replace("%", " percent "))
        if self.levels in _SHARES and stress_unit(declared):
            raise InputError(
                f"{entries.table.source}: column {quoted(column)} is in {declared}, not a "
                f"{self.levels}; leave out --levels, or give --column level=NAME"
            )
        if self.levels is not None:
            return self.levels
        if re.search(r"\b(percent|per cent|pct)\b", heading):
            if not re.search(_NOT_THE_MEAN, heading):
                return "percent"
            entries.load_units[column] = declared if len(declared) > 1 else str(column)
        elif declared == "ratio":
            return "ratio"
        elif not declared:
            written = entries.table.plain_numbers(column)[entries.has("level")]
            round_shares = (written % 5 == 0).all() and 40 <= written.min() <= written.max() <= 100
            if written.max() < 1 or (round_shares and "level" in heading):
                warn(
                    f"{entries.table.source}: column {quoted(column)} has no unit, and is read as "
                    f"{self.given.unit}; give --levels percent, ratio or stress to say what it is"
                )
        return "stress"

    def _settle_levels(self, entries: Entries, strength: float | None) -> None:
        """Turn levels that are shares into stresses or, with no strength, give them their unit."""
        if (kind := self._kind_of_levels(entries)) == "stress":
            return
        table, column, (unit, whole) = entries.table, entries.columns["level"], _SHARES[kind]
        table.use("level", column, unit)
        if entries.columns.get("strength") == column:  # the ramps are in the same measure
            entries.load_units[column] = unit
            return
        held = entries.has("level")
        if entries.load_units.get(column) != "%":  # it may have been converted as a stress
            entries["level"][held] = table.numbers(column, allow_missing=True)[held]
        if strength is None:
            entries.load_units[column] = unit
        else:
            entries["level"][held] *= strength / whole
            entries.load_units.pop(column, None)
            table.remark(f"levels taken as shares of the mean strength, {strength:.4g}")

    def _facts(self, entries: Entries) -> np.ndarray:
        """Return two columns: each row's level, and 1 if it broke in its hold, 0 if not, or NaN."""
        time, censored = entries["time"], entries["censored"]
        end = np.where(entries.has("end"), entries["end"], self.given.end or np.inf)
        broken = np.where(np.isnan(censored), time < end, (censored == 0) & ~(time > end))
        said = entries.has("time") | entries.has("censored")
        return np.column_stack([entries["level"], np.where(said, broken, np.nan)])

    def _facts_by_name(self) -> dict[str, np.ndarray]:
        """Return the facts of the tests' pieces whose deflections may be in another table."""
        known: dict[str, np.ndarray] = {}
        for entries in self._records:
            if any(entries.table is x.record for x in self._readings):
                continue
            if names := piece_names(entries.table):
                facts = self._facts(entries)
                for i in np.flatnonzero(entries.has("level")):
                    # A label that two pieces share says nothing.
                    known[names[i]] = np.full(2, np.nan) if names[i] in known else facts[i]
        return known

    def _deflections(self) -> Deflections:
        apart = any(not readings.is_test for readings in self._readings)
        by_name, facts = self._facts_by_name() if apart else {}, []
        for readings in self._readings:
            own = np.full((len(readings.pieces), 2), np.nan)
            for entries in self._records:
                if entries.table is readings.record:
                    own = self._facts(entries)[readings.rows]
            for piece, row in zip(readings.pieces, own, strict=True):
                facts.append(np.where(np.isnan(row), by_name.get(piece.name, np.nan), row))
        places = [(x.table, piece) for x in self._readings for piece in x.pieces]
        units = [unit for x in self._records for unit in x.load_units.values()]
        try:
            return Deflections(
                [piece.hours for _, piece in places],
                [piece.values for _, piece in places],
                names=[piece.name for _, piece in places],
                levels=[level for level, _ in facts],
                unit=units[0] if units and not stress_unit(units[0]) else "MPa",
                broken=[broken == 1 for _, broken in facts],
                allow_recovery=self.allow_recovery,
            )
        except ReadingError as error:
            table, piece = places[error.piece]
            where = table.where(int(piece.rows[error.reading]), piece.columns[error.reading])
            raise InputError(f"{where}: {error.fault}") from None
