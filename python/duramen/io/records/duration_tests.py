"""Load-duration tests: a laboratory's record, or times in a file named for its protocol."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.damage.fitting.groups import (
    MAX_PIECES,
    Group,
    PieceError,
    Protocol,
    check_groups,
    renamed,
    stresses,
)
from duramen.damage.pieces import STANDARD_RATE
from duramen.errors import InputError, warn
from duramen.io.records.duration_columns import find_columns
from duramen.io.records.duration_entries import Entries, read_entries
from duramen.io.records.duration_groups import (
    Given,
    make_groups,
    sort_ramps_from_holds,
    steps_by_phase,
    time_ramps,
)
from duramen.io.records.roles import Roles
from duramen.io.records.table import Table, read_table
from duramen.io.stored.atomic import write_file
from duramen.io.stored.results import format_csv
from duramen.io.tables.cells import listed, parse
from duramen.io.tables.dates import duration
from duramen.io.tables.reader import data_sheets, read_bytes
from duramen.io.tables.units import hours_in, known_unit, stress_unit, to_mpa
from duramen.loads.history import YEAR

FilePath = str | os.PathLike[str]
_NUMBER = r"(\d+(?:\.\d+)?(?:e\+?\d+)?)"
_RAMP_NAME = re.compile(rf"ramp_{_NUMBER}(\.[a-z]\w*)*", re.IGNORECASE)
_HOLD_NAME = re.compile(rf"RCR_{_NUMBER}_{_NUMBER}([YM])(\.[a-z]\w*)*", re.IGNORECASE)
# A table with any of these is a record.
_TELLING = {"strength", "level", "rate"}
_SETTINGS = ("rate", "level", "end", "reload_rate")
# Files that are named for their protocol are of lumber, in psi and hours. Its median strength lies
# in the first range (MPa), and no piece is outside the second.
_USUAL_MPA, _POSSIBLE_MPA = (10.0, 200.0), (0.5, 1000.0)
# Where levels are ratios or percentages, the median strength is within this factor of the whole.
_WHOLE = 1.4


def read_duration_tests(
    paths: FilePath | Iterable[FilePath],
    *,
    units: str | None = None,
    resolution: float | None = None,
    rate: float | str | None = None,
    end: float | str | None = None,
    covariate: str | None = None,
    **options: Any,
) -> list[Group]:
    """Read load-duration tests.

    A file is either a laboratory's record with a row per piece, or one column of failure times in
    hours under a name that gives the protocol: ``ramp_<psi per hour>.txt``, ``RCR_<psi>_<n>Y.txt``
    or ``RCR_<psi>_<n>M.txt``. Every sheet of a workbook that holds a record is read.

    In a record, a piece that was ramped to failure has a ``strength`` or a ``time``, and a held
    piece a ``level`` and a ``time``. The other roles are ``group``, ``rate``, ``end``,
    ``reload_rate``, ``outcome``, ``count`` and ``resolution``; the dates ``start`` and ``stop``;
    and the inspections ``after`` and ``by``. Usual headings are recognised, and ``columns=``
    names others. A hold with no rate was loaded quickly.

    Parameters
    ----------
    paths : str or path-like, or several
    units : {"MPa", "psi", "ksi"}, optional
        The stress unit of a record and of `rate`; MPa by default. Names are always in psi. Loads in
        another measure, such as kN, are left as they are.
    resolution : float, optional
        The step in hours to which times were rounded, where the file has no column for it; 0
        takes them as exact. By default it is read off the digits, for each phase of each group.
    rate : float or str, optional
        Of the ramps to failure, where the record has none: per hour, or as "12/min". If there is
        no such ramp, it is the rate at which the holds were loaded.
    end : float or str, optional
        The length of the holds, where the record has none: in hours, or as "90 days".
    covariate : str, optional
        The column that `duramen.damage.calibrate` is to take as one, so that no warning calls it
        pooled. By default, all full columns of numbers with no role are the groups' ``conditions``.
    **options
        For `read_table`, such as ``sheet="tests"`` or ``columns={"level": "Weight"}``.

    Returns
    -------
    list of duramen.damage.Group
    """
    if (named := options.get("columns")) is not None:
        options["columns"] = named = Roles(named, shared=True)
    given = replace(settings(units, rate, end, resolution), condition=covariate)
    groups = read_with(
        lambda path, **more: read_table(path, **options | more), paths, given, options.get("sheet")
    )
    if named is not None:
        named.check()
    return groups


def per_hour(name: str, rate: float | str | None, units: str | None) -> float | None:
    """Return a rate in MPa/h, from a number per hour or text such as "12/min" or "12 MPa/min"."""
    unit, hours = known_unit("MPa" if units is None else units), 1.0
    if isinstance(rate, str):
        found = re.fullmatch(
            r"\s*([\d.]+(?:e[+-]?\d+)?)\s*(.*?)\s*(?:/\s*([^/\d]+))?", rate, re.IGNORECASE
        )
        if (
            not found
            or not hours_in(found[3] or "h")
            or parse(found[1], ".") is None
            or (found[2] and not ((found[3] and found[2].isalpha()) or stress_unit(found[2])))
        ):
            raise InputError(f"{name} must be a number per hour, or as 12/min, not {rate!r:.60}")
        if re.fullmatch(r"[cm]?m|in", found[2]):
            raise InputError(f"{name} is a rate of loading, not a speed in {found[2]}")
        unit = stress_unit(found[2]) or ("MPa" if found[2] else unit)
        rate, hours = float(found[1]), hours_in(found[3] or "h") or 1.0
    return (
        None if rate is None else float(to_mpa(_checks.number(name, rate, above=0), unit)) / hours
    )


def settings(units: str | None, rate: Any, end: Any, resolution: float | None) -> Given:
    """Check what the user said of all files."""
    if resolution is not None:
        resolution = _checks.number("resolution", resolution, at_least=0, at_most=1e6)
    if (
        isinstance(end, str)
        and (end := parse(text := end, ".") or duration(text, ".", "h")) is None
    ):
        raise InputError(f"end must be a number of hours, or as '90 days', not {text!r:.60}")
    end = None if end is None else _checks.number("end", end, above=0, at_most=1e12)
    return Given(
        known_unit("MPa" if units is None else units),
        per_hour("rate", rate, units),
        end,
        resolution,
    )


def _tables(
    read: Callable[..., Table | None], path: Any, sheet: Any
) -> Iterator[tuple[Table, str, dict[str, str]]]:
    """Yield each table of a file, a name for it, and its columns by role."""
    sheets = data_sheets(read_bytes(path), os.fspath(path)) if sheet is None else []
    if len(sheets) < 2:
        if (table := read(path)) is not None:
            yield table, Path(path).stem, find_columns(table)
        return
    tables = {name: table for name in sheets if (table := read(path, sheet=name)) is not None}
    sheets = list(tables)
    found = {name: find_columns(table) for name, table in tables.items()}
    records = [name for name in sheets if _TELLING & set(found[name])]
    if passed := [name for name in sheets if name not in (records or sheets)]:
        warn(
            f"{path}: the sheets {listed(passed)} have no strength, level or rate, and were not "
            "read"
        )
    yield from ((tables[name], name, found[name]) for name in records or sheets)


def read_with(
    read: Callable[..., Table | None],
    paths: Any,
    given: Given,
    sheet: Any = None,
    *,
    complete: Callable[[list[Entries]], None] | None = None,
) -> list[Group]:
    """As `read_duration_tests`, with the caller's own way of opening a table.

    `read` returns None for a table that is no record of tests. `complete` may add to the records'
    entries before they become groups.
    """
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    parts: list[Group | tuple[Entries, list[str], str]] = []
    seen: list[FilePath] = []
    for path in paths if several else [paths]:
        for table, stem, columns in _tables(read, path, sheet):
            if any(os.path.samefile(path, other) for other in seen):
                raise InputError(f"{table.source} is given twice")
            if len(table) > MAX_PIECES:
                raise InputError(
                    f"{table.source} has {len(table):,} rows; the limit is {MAX_PIECES:,}"
                )
            name = Path(path).name
            by_name = _RAMP_NAME.fullmatch(name) or _HOLD_NAME.fullmatch(name)
            if _TELLING & set(columns) or ("time" in columns and given.rate and not by_name):
                entries = read_entries(table, columns, given.unit, given.condition, given.labels)
                parts.append((entries, sort_ramps_from_holds(entries), stem))
            else:
                parts.append(_named(table, name, given.resolution))
        seen.append(path)
    if not seen:
        raise InputError("paths names no file")
    records = [part[0] for part in parts if isinstance(part, tuple)]
    if given.condition is not None and records:
        # Files may spell the heading differently.
        (heading,) = records[0].conditions
        for entries in records:
            entries.conditions = dict(zip([heading], entries.conditions.values(), strict=True))
    if complete is not None:
        complete(records)
    unit = _one_measure(records)
    for entries in records:
        time_ramps(entries, given)
    rates = np.concatenate([[], *(x["rate"][~x.has("level")] for x in records)])
    ramp_rate = float(np.median(rates)) if len(rates) else given.rate
    retested = any(
        (x.has("level") & x.has("strength") & (x["censored"] == 1)).any() for x in records
    )
    hold_rate = None if len(rates) or retested else given.rate
    groups = []
    for part in parts:
        made = (
            make_groups(*part, given, ramp_rate, hold_rate) if isinstance(part, tuple) else [part]
        )
        groups += made if unit == "MPa" else [renamed(group, group.name, unit) for group in made]
    return groups


def _one_measure(records: list[Entries]) -> str:
    """Return the measure of all loads, which is MPa for any unit of stress, or refuse two."""
    units = [
        (f"{x.table.source}, column {column!r}", "MPa" if stress_unit(unit) else unit)
        for x in records
        for column, unit in x.load_units.items()
    ]
    for place, unit in units:
        if unit.lower() != units[0][1].lower():
            raise InputError(
                f"{place} is in {unit}, but {units[0][0]} is in {units[0][1]}; give every load in "
                "one measure, or choose other columns with --column level=NAME and --column "
                "strength=NAME"
            )
    place, unit = units[0] if units else ("", "MPa")
    strengths = np.concatenate([[], *(x["strength"][x.has("strength")] for x in records)])
    if unit in ("ratio", "%") and len(strengths):
        median = float(np.median(strengths))
        if not any(1 / _WHOLE < median / whole < _WHOLE for whole in (1, 100)):
            raise InputError(
                f"{place} holds shares of a strength, but the strengths are near {median:.3g}; "
                "give both in one measure, or choose another column with --column level=NAME"
            )
    return unit


def write_duration_tests(path: FilePath, groups: Group | Iterable[Group]) -> None:
    """Write tests as one CSV table in MPa and hours, which `read_duration_tests` reads back.

    Parameters
    ----------
    path : str or path-like
    groups : duramen.damage.Group, or several
    """
    columns: dict[str, list[Any]] = {
        name: [] for name in ("group", "time", *_SETTINGS, "censored", "resolution")
    }
    tests = check_groups(groups)
    names = dict.fromkeys(name for group in tests for name in group.conditions)
    conditions: dict[str, list[Any]] = {name: [] for name in names if name not in columns}
    for i, group in enumerate(tests, 1):
        for name, values in conditions.items():
            values += group.conditions.get(name, np.full(len(group), None)).tolist()
        columns["group"] += [group.name or f"group {i}"] * len(group)
        columns["time"] += group.times.tolist()
        for name in _SETTINGS:
            own = getattr(group, f"{name}s", None)
            columns[name] += (
                [getattr(group.protocol, name)] * len(group) if own is None else own.tolist()
            )
        columns["censored"] += group.censored.astype(int).tolist()
        columns["resolution"] += group.resolution.tolist()
    write_file(path, format_csv(columns | conditions))


def _named(table: Table, name: str, resolution: float | None) -> Group:
    ramp, hold = _RAMP_NAME.fullmatch(name), _HOLD_NAME.fullmatch(name)
    if not ramp and not hold:
        raise InputError(
            f"{table.source} gives no protocol: of {listed(table.columns, 8)}, name the loads with "
            "--column level=NAME if they were held, or --column strength=NAME if a ramp broke the "
            "pieces; a file of times needs a rate, or a name such as ramp_388440.txt (psi per "
            "hour) or RCR_4500_1Y.txt (psi, and years or months)"
        )
    if len(table.columns) != 1:
        raise InputError(
            f"{table.source} has {len(table.columns)} columns, but a file that is named for its "
            "protocol holds only failure times; a table needs a rate column, and decimal commas "
            "need --decimal comma"
        )
    column = table.columns[0]
    t, hours = table.hours(column), hours_in(table.time_unit(column) or "h") or 1.0
    try:
        if hold:
            end = _hold_end(float(hold[2]), hold[3].upper(), t)
            # Survivors that all stop at the end of the hold were not reloaded.
            reload_rate = None if t.max() == end else STANDARD_RATE
            protocol = Protocol(
                STANDARD_RATE, float(to_mpa(float(hold[1]), "psi")), end, reload_rate
            )
        elif ramp:
            protocol = Protocol(float(to_mpa(float(ramp[1]), "psi")))
    except InputError as error:
        raise InputError(f"{table.source}: by its name, {error}") from None
    censored = np.isclose(t, protocol.end or -1, rtol=1e-12, atol=0) & (
        protocol.reload_rate is None
    )
    steps = steps_by_phase(protocol, t, hours, censored) if resolution is None else resolution
    label = name[: (hold.end(3) if hold else ramp.end(1) if ramp else None)]
    _check_lumber(table, protocol, t)
    table.use("time", column)
    table.remark(f"by its name, {protocol}")
    try:
        return Group(
            protocol,
            np.where(censored, protocol.end or 0, t),
            censored=censored,
            resolution=steps,
            name=label,
        )
    except PieceError as error:
        raise InputError(f"{table.where(error.index, column)}: {error.fault}") from None


def _check_lumber(table: Table, protocol: Protocol, times: Floats) -> None:
    advice = f"({protocol}); check the units and the protocol"
    found = stresses(protocol, times)
    table.refuse(
        found > _POSSIBLE_MPA[1], table.columns[0], f"h means more than any wood bears {advice}"
    )
    if len(last := found[times > (protocol.end or 0)]) >= 5:
        median = float(np.median(last))
        message = f"the pieces of {table.source} broke at a median of {median:.3g} MPa"
        if median < _POSSIBLE_MPA[0]:
            raise InputError(f"{message}, far too low for lumber {advice}")
        if not _USUAL_MPA[0] <= median <= _USUAL_MPA[1]:
            warn(f"{message}, which is unusual for lumber {advice}")


def _hold_end(count: float, unit: str, times: Floats) -> float:
    end = count * YEAR / (1 if unit == "Y" else 12)
    # The authors' programs give four years a leap day; the last time shows whether a file does.
    leap = end + 24 * (end // (4 * YEAR))
    return leap if times.max() > end + 1 else end
