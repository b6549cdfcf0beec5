"""A proof-loading experiment from a table of pieces. Messages name the command's flags."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records import counts, outcomes, unused
from duramen.io.records.contents import Contents
from duramen.io.records.patterns import Measured
from duramen.io.records.roles import words
from duramen.io.records.table import Table, read_table
from duramen.io.tables.cells import listed, some_rows
from duramen.io.tables.units import to_mpa
from duramen.proofload import Experiment, Group


@dataclass(frozen=True)
class _Plan:
    """What the flags say about the file. Levels are in `units`."""

    levels: Mapping[str, tuple[str, float]]
    transforms: Mapping[str, str]
    holding: Mapping[str, int]
    units: str | None
    group: str | None
    columns: Mapping[str, str]
    broken: Mapping[str, str]
    survivors: Mapping[str, str]
    shoulders: Sequence[str]
    ignored: Sequence[str]

    def labels(self, name: str) -> list[str]:
        """Return the labels that a proof-loaded group's rows may have."""
        return [*dict.fromkeys([name, self.broken.get(name, name), self.survivors.get(name, name)])]


def _filled(table: Table, column: str) -> Any:
    """Return which rows have a number in a column, or None if it is not a column of numbers."""
    try:
        return ~np.isnan(table.numbers(column, allow_missing=True))
    except InputError:
        return None


def _group_column(table: Table, plan: _Plan) -> str:
    if plan.group is not None:
        return table.column(plan.group, "--group")
    if table.header_row is None and len(table.columns) == 2:
        text = [column for column in table.columns if _filled(table, column) is None]
        if len(text) == 2:  # a faulty strength, which is better reported as one
            wanted = {label for name in plan.levels for label in plan.labels(name)}
            text = [c for c in text if wanted.intersection(table.text(c, allow_missing=True))]
        if len(text) == 1:
            return text[0]
    if (found := table.find("Group")) is None:
        raise InputError(
            f"{table.source} has no column 'Group' among {listed(table.columns)}; name the "
            "column of group labels with --group, or the row of names with --header"
        )
    return found


def _modes(table: Table, plan: _Plan, group: str) -> tuple[dict[str, str], dict[str, str]]:
    """Return each mode's column, and the mode that each spelling in the flags stands for."""
    columns: dict[str, str] = {}
    spellings: dict[str, str] = {}
    given = {mode.casefold(): column for mode, column in plan.columns.items()}
    loaded = [mode for mode, _ in plan.levels.values()]
    for text in (*loaded, *plan.columns, *plan.transforms):
        mode = spellings[text] = next((m for m in columns if m.casefold() == text.casefold()), text)
        if mode in columns:
            continue
        column = table.find(given.get(mode.casefold(), mode))
        if column is None and not columns and table.given("strength"):
            column = table.find("strength")
        if column is None and not given and table.header_row is None and len(table.columns) == 2:
            column = next(name for name in table.columns if name != group)
        if column is None:
            raise InputError(
                f"{table.source} has no column {given.get(mode.casefold(), mode)!r} among "
                f"{listed(table.columns)}; name it with --strength {mode}=COLUMN"
            )
        if column in (group, *columns.values()):
            raise InputError(
                f"column {column!r} cannot hold mode {mode!r} too; the groups' labels and each "
                "mode need a column of their own"
            )
        columns[mode] = column
    if len(columns) > 2:
        raise InputError(f"the flags name {len(columns)} modes, {listed(columns)}; the most is two")
    return columns, spellings


def _other_mode(table: Table, column: str, loaded: Any) -> dict[str, str]:
    """Find a second mode that no flag names: the one column that fills the gaps in the first."""
    own = _filled(table, column)
    found: dict[str, str] = {}
    for name in table.columns if own is not None and (loaded & ~own).any() else ():
        other = _filled(table, name)
        if other is None or (other & own).any():
            continue
        if (other & loaded).any() and (other & ~loaded).any():
            found[name] = name
    return found if len(found) == 1 else {}


def _check_labels(table: Table, plan: _Plan, present: Iterable[str]) -> set[str]:
    """Check that every label in the flags has rows and one use, and return them."""
    known, uses = list(present), {label: "--ignore" for label in plan.ignored}
    claims = [(label, "--shoulder") for label in plan.shoulders]
    needed = [*uses.items(), *claims]
    for name in plan.levels:
        use = f"group {name!r}"
        claims += [(label, use) for label in plan.labels(name)]
        apart = [given[name] for given in (plan.broken, plan.survivors) if name in given]
        needed += [(label, use) for label in apart or [name]]
        if len(set(apart)) < len(apart):
            raise InputError(f"{use}: --broken and --survivors need different labels")
    for label, use in claims:
        if uses.setdefault(label, use) != use:
            raise InputError(f"the label {label!r} is claimed by both {uses[label]} and {use}")
    for label, use in needed:
        if label not in known:
            raise InputError(
                f"{table.source} has no rows labelled {label!r} ({use}); it has {listed(known)}"
            )
    return set(uses)


@dataclass(frozen=True)
class _Pieces:
    """The rows that have one strength each."""

    table: Table
    modes: list[str]
    label: Any
    mode: Any  # an index into `modes`
    strength: Floats
    status: Floats  # 1 if broken by the proof load, 0 if not, NaN if the file does not say

    def refuse(self, bad: Any, problem: str) -> None:
        if (at := np.flatnonzero(bad)).size:
            more = f" (as in {at.size - 1:,} more)" if at.size > 1 else ""
            place = self.table.where(at[0])
            raise InputError(f"{place}: group {self.label[at[0]]!r} {problem}{more}")


def _pieces(
    table: Table, plan: _Plan, labels: Any, columns: Mapping[str, str], survived: Floats | None
) -> _Pieces:
    values = np.array([table.stress(c, plan.units, allow_missing=True) for c in columns.values()])
    filled = (~np.isnan(values)).sum(axis=0)
    flags = np.full(len(table), np.nan) if survived is None else 1 - survived
    kept = filled > 0
    if (blank := np.flatnonzero(~kept & (labels != ""))).size:
        rows = some_rows([*dict.fromkeys(table.rows[i] for i in blank)])
        hint = "; name any other mode with --strength, and count losses in the hold with --holding"
        if len(columns) > 1:
            hint = ""
        warn(
            f"{blank.size:,} piece(s) of {listed(dict.fromkeys(labels[blank]))} have no strength "
            f"and are left out ({rows}){hint}"
        )
    mode = np.argmax(~np.isnan(values), axis=0)
    strength = values[mode, np.arange(mode.size)]
    pieces = _Pieces(
        table.select(kept), list(columns), labels[kept], mode[kept], strength[kept], flags[kept]
    )
    if (unlabelled := np.flatnonzero(pieces.label == "")).size:
        raise InputError(f"{pieces.table.where(unlabelled[0])}: the piece has no group")
    pieces.refuse(filled[kept] > 1, "has a piece with both strengths, but a piece breaks once")
    # Data simulated from a normal can dip just below zero. A code such as -999 lies far below.
    typical = np.median(np.abs(pieces.strength)) if kept.any() else 0
    pieces.refuse(pieces.strength < -typical / 2, "has a strength far below zero")
    if (low := np.flatnonzero(pieces.strength <= 0)).size:
        warn(
            f"{low.size:,} strength(s) are zero or negative and were kept (the first in "
            f"{pieces.table.where(low[0])}); leave the cell empty if a value is missing"
        )
    return pieces


def _judge_unused(pieces: _Pieces, look_for_outcomes: bool) -> list[str]:
    """Name the unused columns that could matter, comparing pieces of one label, mode and status."""
    advice = unused.PIECES | {"condition": "use a file for each"}
    if not look_for_outcomes:
        del advice["outcome"]
    labels = np.unique(pieces.label, return_inverse=True)[1]
    strata = (labels * 2 + pieces.mode) * 2 + (pieces.status == 1)
    modes = "|".join(re.escape(words(mode)) for mode in pieces.modes)
    return unused.judge(
        pieces.table,
        [Measured.of(pieces.strength, strata)],
        advice,
        like=rf"\b({modes}|level|hold\w*)\b",
        # Bundles that differ a little are usual, and are dealt evenly among the groups.
        matters=0.1,
    )


def _shoulders(pieces: _Pieces, plan: _Plan, claimed: set[str]) -> dict[str, list[str]]:
    """Return the labels of each mode's shoulder. A forgotten level must not make one."""
    found: dict[str, list[str]] = {mode: [] for mode in pieces.modes}
    advice = "give it a --level, or name it with --shoulder or --ignore"
    for label in dict.fromkeys(pieces.label):
        if label in claimed and label not in plan.shoulders:
            continue
        rows = pieces.label == label
        modes = [pieces.modes[i] for i in np.unique(pieces.mode[rows])]
        mixed = len(modes) > 1 or {0.0, 1.0} <= set(pieces.status[rows])
        if label not in plan.shoulders and (mixed or plan.shoulders):
            raise InputError(f"group {label!r} has no proof-load level; {advice}")
        if {0.0, 1.0} <= set(pieces.status[rows]) and len(modes) == 1:
            warn(
                f"some pieces of the shoulder group {label!r} are marked as unbroken, but all "
                "count as broken at their strength: the model has no censored shoulders"
            )
        for mode in modes:
            found[mode].append(label)
    for mode, labels in found.items():
        if len(labels) > 1 and not plan.shoulders:
            raise InputError(
                f"groups {listed(labels)} have no proof-load level, so any could be the shoulder "
                f"of {mode}; for each, {advice}"
            )
        if not labels:
            raise InputError(
                f"group {next(iter(plan.levels))!r} has nothing to be compared with: there is "
                f"no shoulder group, broken in {mode} without a proof load"
            )
    return found


def _group(pieces: _Pieces, plan: _Plan, name: str, mode: str) -> Group:
    level = float(to_mpa(plan.levels[name][1], plan.units or "MPa"))
    rows = np.isin(pieces.label, plan.labels(name))
    said = np.full(rows.size, np.nan)
    # If only one kind of piece has a label of its own, the group's name labels the other kind.
    for value, given, other in (
        (1, plan.broken, plan.survivors),
        (0, plan.survivors, plan.broken),
    ):
        if name in given or (name in other and other[name] != name):
            said[pieces.label == given.get(name, name)] = value
    pieces.refuse(rows & (said == 1 - pieces.status), "has a status that its label contradicts")
    said = np.where(np.isnan(said), pieces.status, said)
    coding = ""
    if column := pieces.table.used.get("outcome"):
        flag = outcomes.stating(Contents(pieces.table, column), "broke", ["VALUE"])
        coding = f"; if the status is coded otherwise, give {flag}"

    if len(pieces.modes) == 2:
        broke = pieces.mode == pieces.modes.index(mode)
        pieces.refuse(
            rows & (said == ~broke),
            f"was loaded in {mode}, so its broken pieces, and only they, have a strength in "
            f"{mode}; this piece's status says otherwise{coding}",
        )
    else:
        broke = np.where(np.isnan(said), pieces.strength < level, said == 1)
        pieces.refuse(
            rows & ~broke & (pieces.strength < level),
            f"has a survivor below its level of {level:.6g} MPa{coding}",
        )
        ties = rows & np.isclose(pieces.strength, level, rtol=1e-9, atol=0)
        if ties.sum() > 1 or np.isnan(said[ties]).any():
            warn(
                f"{ties.sum()} piece(s) of group {name!r} have exactly the level as their "
                "strength; if they broke during the hold, remove them and count them in --holding"
            )
    x = pieces.strength
    return Group(name, mode, level, x[rows & broke], x[rows & ~broke], plan.holding.get(name))


def read_proofload(
    source: str | os.PathLike[str] | Table,
    levels: Mapping[str, tuple[str, float]],
    *,
    transform: Mapping[str, str] | None = None,
    holding: Mapping[str, int] | None = None,
    units: str | None = None,
    group: str | None = None,
    strength: Mapping[str, str] | None = None,
    status: str | None = None,
    broken: Mapping[str, str] | None = None,
    survivors: Mapping[str, str] | None = None,
    shoulder: Sequence[str] = (),
    ignore: Sequence[str] = (),
    drop_above_level: bool = False,
    positive_rho: bool = False,
    **options: Any,
) -> Experiment:
    """Read a table with a row per piece, as ``duramen proofload`` does with the same flags.

    Parameters
    ----------
    source : str, path-like or Table
    levels : mapping of str to (str, float)
        By group, the mode of its proof load and the level in `units`.
    transform, drop_above_level, positive_rho
        As for `duramen.proofload.Experiment`.
    holding : mapping of str to int, optional
        By group, how many pieces broke during the hold.
    units : {"MPa", "psi", "ksi"}, optional
    group, status : str, optional
        The columns of the groups' labels, and of whether the proof load broke a piece (or "none").
    strength : mapping of str to str, optional
        By mode, its column, if that is not named as the mode.
    broken, survivors : mapping of str to str, optional
        By group, the label of those pieces, if they have their own.
    shoulder, ignore : sequence of str
        The labels of the control groups, and of groups to leave out.
    **options
        For `read_table`.

    Returns
    -------
    duramen.proofload.Experiment
        In MPa, with how the file was understood as its ``origin``.
    """
    if (
        not isinstance(levels, Mapping)
        or not levels
        or any(np.shape(p) != (2,) for p in levels.values())
    ):
        raise InputError(
            "levels must map each group to its mode and level, as {'R20': ('MOR', 34.2)}"
        )
    levels = {
        g: (m, _checks.number(f"the level of {g!r}", x, above=0)) for g, (m, x) in levels.items()
    }
    for name in (*(holding or ()), *(broken or ()), *(survivors or ())):
        _checks.choice("group", name, levels)
    shoulder, ignore = ([x] if isinstance(x, str) else list(x) for x in (shoulder, ignore))
    plan = _Plan(
        levels,
        transform or {},
        holding or {},
        units,
        group,
        strength or {},
        broken or {},
        survivors or {},
        shoulder,
        ignore,
    )
    table = (
        source
        if isinstance(source, Table)
        else read_table(source, containing=group or "Group", **options)
    )
    group = _group_column(table, plan)
    labels = np.array(table.text(group, allow_missing=True), dtype=object)
    claimed = _check_labels(table, plan, filter(None, dict.fromkeys(labels)))
    columns, spellings = _modes(table, plan, group)
    wanted = ~np.isin(labels, plan.ignored)
    table, labels = table.select(wanted), labels[wanted]
    if len(columns) == 1:
        loaded = np.isin(labels, [label for name in plan.levels for label in plan.labels(name)])
        columns |= _other_mode(table, next(iter(columns.values())), loaded)
    table.use("group", group)
    for mode, name in columns.items():
        table.use(f"{mode} strength", name)
    sizes = counts.read(table, next(iter(columns.values())))
    table, labels = table.repeat(sizes), np.repeat(labels, sizes)
    survived = (
        None if status == "none" else table.outcomes(status and table.column(status, "--status"))
    )
    pieces = _pieces(table, plan, labels, columns, survived)
    left = _judge_unused(pieces, look_for_outcomes=status != "none")
    if plan.ignored:
        table.remark(f"{(~wanted).sum():,} rows of {listed(plan.ignored)} left out")
    shoulders = _shoulders(pieces, plan, claimed)
    transform = {spellings[mode]: kind.lower() for mode, kind in plan.transforms.items()}
    return Experiment(
        {
            mode: pieces.strength[np.isin(pieces.label, names) & (pieces.mode == i)]
            for i, (mode, names) in enumerate(shoulders.items())
        },
        [_group(pieces, plan, g, spellings[mode]) for g, (mode, _) in plan.levels.items()],
        transform,
        drop_above_level=drop_above_level,
        positive_rho=positive_rho,
        origin={
            "Unit of strength in the file": plan.units or "MPa",
            "Group column": group,
            "Strength columns": columns,
            "Status column": table.used.get("outcome"),
            "Count column": table.used.get("count"),
            "Columns not used": left,
            "Shoulder groups": shoulders,
            "Groups left out": list(plan.ignored),
            "Pieces broken above their level": "left out" if drop_above_level else "kept",
        },
    )
