"""From the entries of a laboratory's record to groups, with each contradiction traced."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.groups import MAX_PIECES, QUICK, Group, PieceError, Protocol, phases
from duramen.errors import InputError, warn
from duramen.io.records.duration_entries import Entries, rounding
from duramen.io.records.patterns import Measured
from duramen.io.tables.units import from_mpa

MAX_GROUPS = 1000
# Hours. If nothing says how a time of zero was rounded, its piece broke within this.
_AT_ONCE = 1 / 60
# Rates that differ by less than this share give strengths within 0.3%, and count as one.
_SAME_RATE = 0.1
# A rate this many times the next is that of another test.
_OTHER_RATE = 1.5
# Up to so many levels, each with a few pieces, are groups; more are the pieces' own.
_MOST_LEVELS, _FEW = 12, 3
# A stress so many times the group's usual one is a mistake.
_ABSURD = 30
_RAMP_LABEL = re.compile(r"ramp|short|static|control|reference", re.IGNORECASE)
_TIME = "time stop by after"


@dataclass(frozen=True)
class Given:
    """What the user said of all files, in MPa and hours."""

    unit: str
    rate: float | None
    end: float | None
    resolution: float | None
    #: The column of the one condition that is wanted, and whether its values are labels.
    condition: str | None = None
    labels: bool = False


def steps_by_phase(protocol: Protocol, times: Floats, unit: float, censored: np.ndarray) -> Floats:
    """Return each time's rounding step in hours, as the digits of its phase show."""
    steps, phase = np.zeros(len(times)), phases(protocol, times)
    for each in np.unique(phase):
        chosen = (phase == each) & ~censored & (times > 0)
        steps[chosen] = unit * rounding(times[chosen] / unit)
    # A time past the end of a hold is a contradiction, which only a stated step may excuse.
    if protocol.end is not None and protocol.reload_rate is None:
        steps[times > protocol.end] = 0
    return steps


def absurd(protocol: Protocol, times: Floats) -> np.ndarray:
    """Tell which times mean a stress far above the rest, as a time in another unit does."""
    if protocol.level is None:
        return np.asarray(
            times > _ABSURD * np.quantile(times[times > 0], 0.5, method="lower")
            if times.any()
            else times > 0
        )
    return np.asarray(
        (times - (protocol.end or 0)) * (protocol.reload_rate or 0) > _ABSURD * protocol.level
    )


def sort_ramps_from_holds(entries: Entries) -> list[str]:
    """Return each row's label. If one column holds all stresses, take the ramps' as strengths."""
    table = entries.table
    labels = (
        table.text(entries.columns["group"]) if "group" in entries.columns else [""] * len(table)
    )
    if "strength" not in entries.columns and "level" in entries.columns:
        names, which = np.unique(labels, return_inverse=True)
        timed = entries.has("time") | entries.has("end") | (entries["censored"] == 1)
        untimed = np.bincount(which, timed) == 0
        ended = np.bincount(which, entries.has("end") | (entries["censored"] == 1)) > 0
        named = np.array([bool(_RAMP_LABEL.search(name)) for name in names]) & ~ended
        # A short hold has one level, and a ramp nearly as many stresses as pieces.
        varied = np.zeros(len(names), bool)
        for i in range(min(len(names), MAX_GROUPS)):
            varied[i] = len(np.unique(entries["level"][which == i])) > _FEW
        ramp = ((untimed | named) & varied)[which] & entries.has("level")
        if ramp.any():
            entries["strength"][ramp], entries["level"][ramp] = entries["level"][ramp], np.nan
            entries.columns["strength"] = entries.columns["level"]
            table.use("strength", entries.columns["level"])
            table.remark(f"{ramp.sum():,} rows taken as ramps to failure")
            if not entries.has("level").any():
                del table.used["level"]
    return labels


def time_ramps(entries: Entries, given: Given) -> None:
    """Give each piece on a plain ramp its rate, and its time from its strength."""
    ramp, time, strength, rate = (
        ~entries.has("level"),
        entries["time"],
        entries["strength"],
        entries["rate"],
    )
    if (ramp & entries.has("reload_rate")).any() or (
        ramp & entries.has("end") & ~entries.has("strength")
    ).any():
        held = entries.has("reload_rate") | (entries.has("end") & ~entries.has("strength"))
        entries.refuse(
            ramp & held, "level", "a hold needs both level and end, and the level is missing"
        )
    measured = ramp & entries.has("strength")
    entries.refuse(
        ramp & ~measured & ~entries.has("time"),
        "strength level time",
        "the row has neither a strength, nor a level and a time; if a column holds them, name "
        "it with --column strength=NAME or --column level=NAME",
    )
    half = (
        np.fmax(entries["step"], entries.time_unit * rounding(time[measured] / entries.time_unit))
        / 2
    )
    # A time in days, say, is too coarse to give a rate.
    timed = measured & (time > 3 * half) & ~(entries["resolution"] > time)
    with np.errstate(divide="ignore", invalid="ignore"):
        own = np.where(timed, strength / time, np.nan)
        stated = np.where(np.isnan(rate), given.rate or np.nan, rate)
        entries.refuse(
            np.abs(np.log(own / stated)) > np.log(2),
            "time",
            "it is far from the strength over the rate; check the units of both",
        )
    if "level" in entries.columns:
        # Where ramps are written as strengths, a time alone is that of a hold.
        lone = ramp & ~measured & ~entries.has("rate") & (measured.any() or given.rate is None)
        entries.refuse(
            lone, "level", "the level is missing, and so is the strength or the rate of a ramp"
        )
    # A stated rate stands, unless a piece's own time says otherwise beyond its rounding.
    timed &= ~(np.abs(time - strength / stated) <= half + _SAME_RATE * time)
    rate[ramp] = np.where(np.isnan(rate), np.where(timed, own, stated), rate)[ramp]
    entries.refuse(
        ramp & ~entries.has("rate"),
        "rate strength time",
        "a piece that was ramped to failure needs its rate of loading; give --rate (per hour, or "
        "as 12/min), or a column with the rate or the time to failure; if it was held instead, "
        "give --column level=NAME and --column time=NAME",
    )
    entries.values["derived"] = np.where(timed & (rate == own), 1.0, 0.0)


def _few(values: Floats) -> Floats:
    """Return the values if they are few enough to tell groups apart, and else zeros."""
    distinct = np.unique(np.nan_to_num(values))
    few = len(distinct) <= _MOST_LEVELS and len(values) >= _FEW * len(distinct)
    return np.nan_to_num(values) if few else np.zeros(len(values))


def _members(entries: Entries, labels: list[str]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each group's label, and its rows: once for each piece."""
    rows = np.repeat(np.arange(len(labels)), entries["count"].astype(int))
    keys = np.zeros((len(rows), 6))
    keys[:, 0] = np.unique(labels, return_inverse=True)[1][rows]
    keys[:, 1] = entries.has("level")[rows]
    kinds, which = np.unique(keys[:, :2], axis=0, return_inverse=True)
    for i in range(len(kinds) if len(kinds) <= MAX_GROUPS else 0):
        at = which.ravel() == i
        rates = entries["rate"][rows[at]]
        distinct = np.unique(rates[~np.isnan(rates)])
        keys[at, 2] = np.searchsorted(
            distinct[1:][distinct[1:] > _OTHER_RATE * distinct[:-1]],
            np.nan_to_num(rates),
            side="right",
        )
        keys[at, 3] = _few(entries["level"][rows[at]])
        keys[at, 4] = reloads = np.nan_to_num(entries["reload_rate"][rows[at]])
        ends = entries["end"][rows[at]] * keys[at, 1]
        planned = "start" not in entries.columns and not np.isnan(ends).any()
        keys[at, 5] = np.where(reloads > 0, np.nan_to_num(ends), _few(ends) if planned else 0)
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(first) > MAX_GROUPS:
        raise InputError(
            f"{entries.table.source} has more than {MAX_GROUPS:,} groups and protocols"
        )
    for i in np.argsort(first):
        yield labels[rows[first[i]]], rows[which.ravel() == i]


@dataclass
class _Builder:
    """Makes one group, of the given `rows`."""

    entries: Entries
    rows: np.ndarray
    given: Given

    def __getitem__(self, role: str) -> Floats:
        return self.entries[role][self.rows]

    def refuse(self, bad: np.ndarray, roles: str, problem: str) -> None:
        self.entries.refuse(
            np.isin(np.arange(len(self.entries.table)), self.rows[bad]), roles, problem
        )

    def protocol(self, *settings: float | None) -> Protocol:
        try:
            return Protocol(*settings)  # type: ignore[arg-type]
        except InputError as error:
            self.refuse(np.arange(len(self.rows)) == 0, "end rate level", str(error))
            raise

    def stated_steps(self) -> Floats:
        step = np.nan if self.given.resolution is None else self.given.resolution
        return np.where(
            np.isnan(self["resolution"]),
            self["step"] if np.isnan(step) else step,
            self["resolution"],
        )

    def strength_step(self) -> float:
        """Return the step to which the strengths were rounded, in MPa."""
        strengths = self["strength"][~np.isnan(self["strength"])]
        if self.given.resolution == 0 or not len(strengths):
            return 0.0
        written = from_mpa(strengths, self.given.unit)
        return rounding(written) * float(strengths[0] / written[0])

    def group(self, protocol: Protocol, times: Floats, name: str, **fields: object) -> Group:
        self.refuse(
            absurd(protocol, times),
            f"strength {_TIME}",
            f"it means a stress over {_ABSURD} times the group's others ({protocol}); check the "
            "units and the protocol",
        )
        fields["conditions"] = {name: x[self.rows] for name, x in self.entries.conditions.items()}
        try:
            return Group(protocol, times, name=name, **fields)  # type: ignore[arg-type]
        except PieceError as error:
            self.refuse(np.arange(len(times)) == error.index, _TIME, error.fault)
            raise

    def ramp(self, name: str) -> Group:
        rates, censored = self["rate"], self["censored"] == 1
        typical = float(np.quantile(rates, 0.5, method="lower"))
        if self["derived"].any():
            # Rates from rounded times scatter a little about the machine's one rate.
            typical = float(f"{np.median(rates):.3g}")
            steps = np.round(np.log(rates / typical) / (2 * _SAME_RATE))
            rates = np.where(self["derived"] > 0, typical * np.exp(2 * _SAME_RATE * steps), rates)
        protocol, measured = self.protocol(typical), ~np.isnan(self["strength"])
        times = np.where(measured, self["strength"] / rates, self["time"])
        steps = self.stated_steps()
        steps = np.where(
            np.isnan(steps),
            steps_by_phase(protocol, self["time"], self.entries.time_unit, censored),
            steps,
        )
        steps = np.where(measured, self.strength_step() / rates, steps)
        return self.group(protocol, times, name, censored=censored, resolution=steps, rates=rates)

    def _is_shared(self, time: float) -> bool:
        """Tell whether several held pieces, of any group, have this time, and few share another."""
        times = np.where(self.entries.has("level"), self.entries["time"], np.nan)
        return Measured.of(times).share_the_highest(time)

    def _end(self, censored: np.ndarray, half: Floats) -> float:
        """Return when the hold ended: as stated, or else with the last time in it."""
        times, ends = self["time"], self["end"]
        if self.given.end and np.isnan(ends).all():
            return self.given.end
        if not np.isnan(ends).all():
            return float(np.nanmax(ends))
        self.refuse(
            np.isnan(times),
            _TIME,
            "how long this survivor was loaded is missing; give the length of the hold with --end",
        )
        last = times == times.max()
        if np.isnan(self["censored"][last]).all() and last.sum() >= max(_FEW, len(times) / 10):
            self.refuse(
                last,
                _TIME,
                "many pieces share this last time, as survivors would; give the length of the "
                "hold with --end, or a column of outcomes",
            )
        if np.isnan(self["censored"][last]).all() and self._is_shared(times.max()):
            warn(
                f"{self.entries.table.source}: the pieces that share the last time, "
                f"{times.max():g} h, count as broken; if they survived, give the length of the "
                "hold with --end, or a column of outcomes"
            )
        if censored.sum() >= _FEW and "start" not in self.entries.columns:
            stopped, count = np.unique(times[censored], return_counts=True)
            if count.max() >= 0.8 * censored.sum() and count.argmax() == len(stopped) - 1:
                late = ~censored & (times - half > stopped[-1])
                self.refuse(
                    late,
                    _TIME,
                    f"the piece broke after the test was stopped at {stopped[-1]:g} h; if it was "
                    "left under load, give --end",
                )
                if (early := np.flatnonzero(censored & (times < 0.95 * stopped[-1]))).size:
                    warn(
                        f"{self.entries.table.where(int(self.rows[early[0]]))}: {early.size} "
                        f"survivor(s) have less than the test's {stopped[-1]:g} h, and count as "
                        "taken out early"
                    )
        return float(times.max() if (censored & last).any() else (times + half).max())

    def hold(self, name: str, ramp_rate: float | None, hold_rate: float | None) -> Group:
        times, levels, strengths, said = (
            self["time"],
            self["level"],
            self["strength"],
            self["censored"],
        )
        unit, level = self.entries.time_unit, float(np.quantile(levels, 0.5, method="lower"))
        quick = bool(np.isnan(self["rate"]).all()) and hold_rate is None
        rates = np.where(
            np.isnan(self["rate"]),
            hold_rate or (levels.max() / QUICK if quick else np.nan),
            self["rate"],
        )
        self.refuse(
            np.isnan(rates), "rate", "the rate is missing, though others in its group have one"
        )

        # A strength in a hold is where the piece broke on loading, or what a survivor had left.
        loading = (
            (said != 1) & (strengths < levels) & ~(times > np.maximum(2 * levels / rates, _AT_ONCE))
        )
        times = np.where(loading, 0 if quick else strengths / rates, times)
        self.refuse((said != 1) & np.isnan(times), _TIME, "the time to failure is missing")
        held = self.entries.has("level") & (self.entries["censored"] != 1)
        column_step = unit * rounding(self.entries["time"][held] / unit)
        stated = self.stated_steps()
        self.entries["time"][self.rows] = times
        end = self._end(said == 1, np.where(np.isnan(stated), column_step, stated) / 2)
        ends = np.where(np.isnan(self["end"]), end, self["end"])
        times = np.where(np.isnan(times), ends, times)
        at_end = np.isclose(times, ends, rtol=1e-12, atol=0)
        reload_rate = None if np.isnan(self["reload_rate"][0]) else float(self["reload_rate"][0])
        if np.isnan(self["end"]).all() and not self.given.end:
            at_end &= said == 1
        censored = np.where(
            np.isnan(said), at_end & (reload_rate is None or ~np.isnan(strengths)), said == 1
        )
        # A survivor's time may have been rounded up past the end.
        slack = np.where(np.isnan(stated), unit * rounding(times / unit), stated) / 2
        times = np.where(
            at_end | (censored & (times > ends) & (times - slack <= ends) & (reload_rate is None)),
            ends,
            times,
        )
        if reload_rate is None:
            self.refuse(
                (times - np.nan_to_num(stated) / 2 >= ends) & (times > ends),
                _TIME,
                f"it is after the hold ends at {end:g} h, and the protocol has no reload",
            )

        retested = censored & ~np.isnan(strengths) & ~np.isclose(strengths, levels)
        odd = (
            ~censored
            & ~loading
            & ~np.isnan(strengths)
            & ~np.isclose(strengths, levels, rtol=0.01)
            & (times <= ends)
        )
        self.refuse(
            odd,
            "strength",
            "the piece broke under its held load, so it cannot also have a strength; if this is "
            "an estimate, give --column strength=none",
        )
        if retested.any() and (reload_rate := reload_rate or ramp_rate) is None:
            self.refuse(
                retested,
                "strength",
                "a survivor's strength needs the rate of its ramp; give --rate",
            )
        self.refuse(
            retested & (times < 0.95 * end),
            _TIME,
            "this survivor was ramped long before the others; give it a group of its own",
        )
        protocol = self.protocol(
            float(np.quantile(rates, 0.5, method="lower")), level, end, reload_rate
        )

        steps = steps_by_phase(protocol, times, unit, censored)
        if quick:
            steps = np.where((steps == 0) & ~censored, column_step, steps)
        # A time of zero is a failure on loading, or too soon after it to show.
        soonest = 2 * levels / rates if quick else levels / rates
        if quick:
            zero = ~censored & (times < soonest) & ~(stated > 2 * soonest)
        else:
            zero = ~censored & (times < 1e-300) & ~(stated > 0)
        first = np.fmax(
            np.fmax(column_step, steps) / 2, soonest if column_step or not quick else _AT_ONCE
        )
        steps = np.where(zero, 2 * first, np.where(np.isnan(stated), steps, stated))
        times = np.where(zero, 0, times)
        if retested.any():
            times = np.where(retested, end + strengths / (reload_rate or 1), times)
            steps = np.where(retested, self.strength_step() / (reload_rate or 1), steps)
        return self.group(
            protocol,
            times,
            name,
            censored=censored & ~retested,
            resolution=steps,
            rates=rates,
            levels=levels,
        )


def make_groups(
    entries: Entries,
    labels: list[str],
    stem: str,
    given: Given,
    ramp_rate: float | None,
    hold_rate: float | None,
) -> list[Group]:
    """Return a table's groups.

    Survivors with a strength were ramped at `ramp_rate`. Holds with no rate of their own were
    loaded at `hold_rate`, or else quickly.
    """
    if entries["count"].sum() > MAX_PIECES:
        raise InputError(
            f"{entries.table.source} has {entries['count'].sum():,.0f} pieces; the limit is "
            f"{MAX_PIECES:,}"
        )
    members, groups = list(_members(entries, labels)), []
    for i, (label, rows) in enumerate(members, 1):
        builder, level = _Builder(entries, rows, given), float(np.median(entries["level"][rows]))
        name = label or stem
        if sum(other == label for other, _ in members) > 1:
            what = "ramp" if np.isnan(level) else f"at {float(from_mpa(level, given.unit)):.4g}"
            name = f"{name} {i}" if not label and "rate" in entries.columns else f"{name} {what}"
        groups.append(
            builder.ramp(name) if np.isnan(level) else builder.hold(name, ramp_rate, hold_rate)
        )
    return groups
