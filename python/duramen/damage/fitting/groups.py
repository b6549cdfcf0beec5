"""Load-duration tests: how a group of pieces was loaded, and when each broke."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duramen import _checks
from duramen._checks import Floats
from duramen.damage.pieces import STANDARD_RATE
from duramen.errors import InputError
from duramen.inference.result import ReadOnly, freeze

MAX_PIECES = 1_000_000
#: The most pairs of rate and level in a group, each of which a likelihood treats apart.
MAX_SETTINGS = 2000
#: The hours in which a quick load is applied.
QUICK = 1 / 3600
# In the order of the kernels' phases.
RAMP, HOLD, RELOAD = range(3)


@dataclass(frozen=True)
class Protocol:
    """How a group is loaded: a ramp, or a ramp and a hold, or those and a reload.

    Any measure of load may stand for MPa, such as kN on a joint; results are then in that measure.

    Parameters
    ----------
    rate : float
        Loading rate in MPa/h. The default is the standard ramp, 2,678.2 MPa/h.
    level : float, optional
        Stress in MPa at which the ramp stops and the load is held. Without it, the ramp goes on
        until every piece breaks.
    end : float, optional
        When the hold ends, in hours from the start of loading. Given with `level`.
    reload_rate : float, optional
        At `end` the survivors are unloaded, and ramped from zero to failure at this rate in
        MPa/h. Without it, they are censored.
    """

    rate: float = STANDARD_RATE
    level: float | None = None
    end: float | None = None
    reload_rate: float | None = None

    def __post_init__(self) -> None:
        for name in ("rate", "level", "end", "reload_rate"):
            value = getattr(self, name)
            if value is not None or name == "rate":
                value = _checks.number(name, value, above=0)
                value = _checks.number(name, value, at_least=1e-9, at_most=1e12)
                object.__setattr__(self, name, value)
        if self.level is None or self.end is None:
            if (self.level, self.end, self.reload_rate) != (None, None, None):
                raise InputError("a hold needs both level and end, and a reload needs a hold")
        elif self.end <= self.level / self.rate:
            raise InputError(
                f"end is {self.end:g} h, but the ramp only reaches {self.level:g} MPa "
                f"after {self.level / self.rate:g} h"
            )

    def __str__(self) -> str:
        return describe_protocol(self, "MPa")


def is_quick(protocol: Protocol) -> bool:
    """Tell whether a hold's level is reached within a second, as when nothing gives a rate."""
    return protocol.level is not None and protocol.level / protocol.rate <= QUICK * (1 + 1e-9)


def describe_protocol(protocol: Protocol, unit: str) -> str:
    text = "quick loading" if is_quick(protocol) else f"ramp at {protocol.rate:.5g} {unit}/h"
    if protocol.level is not None:
        text += f", hold at {protocol.level:.4g} {unit} until {protocol.end:g} h"
    if protocol.reload_rate:
        text += f", reload at {protocol.reload_rate:.5g} {unit}/h"
    return text


def phase_ends(protocol: Protocol) -> tuple[float, float]:
    """Return when the first ramp and the hold end, in hours; never, for a plain ramp."""
    if protocol.level is None or protocol.end is None:
        return math.inf, math.inf
    return protocol.level / protocol.rate, protocol.end


def load_states(protocol: Protocol, times: Floats) -> Floats:
    """Return the load so far at each positive time, as rows for the kernels.

    The columns are rate, level reached, hours held, reload rate and stress reached on reloading.
    After a hold with no reload, nothing more happens.
    """
    start, end = phase_ends(protocol)
    rows = np.zeros((len(times), 5))
    rows[:, 0] = rows[:, 3] = protocol.rate
    rows[:, 1] = np.where(times < start, protocol.rate * times, protocol.level or 0)
    rows[:, 2] = np.maximum(np.minimum(times, end) - start, 0)
    if protocol.reload_rate is not None:
        rows[times > end, 3] = protocol.reload_rate
        rows[:, 4] = np.maximum(times - end, 0) * protocol.reload_rate
    return rows


def phases(protocol: Protocol, times: Floats) -> NDArray[np.intp]:
    """Return RAMP, HOLD or RELOAD for each time."""
    return np.searchsorted(phase_ends(protocol), times)


def stresses(protocol: Protocol, times: Floats) -> Floats:
    """Return the stress in MPa at each time."""
    first = np.minimum(protocol.rate * times, protocol.level or math.inf)
    if protocol.reload_rate is None or protocol.end is None:
        return first
    return np.where(times > protocol.end, (times - protocol.end) * protocol.reload_rate, first)


def check_protocol(protocol: Any) -> Protocol:
    if not isinstance(protocol, Protocol):
        raise InputError(f"protocol must be a damage.Protocol, not {type(protocol).__name__}")
    return protocol


class PieceError(InputError):
    """A fault in one piece's record, which a reader can trace to its row."""

    index = 0
    fault = ""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Group(ReadOnly):
    """Pieces that were tested under one protocol.

    Parameters
    ----------
    protocol : Protocol
        How they were loaded.
    times : array_like
        Hours from the start of loading until each piece broke or was last seen whole. The clock
        runs on through a reload.
    censored : array_like of bool, optional
        True for a piece that had not broken. By default, those whose time is the end of a hold
        with no reload.
    resolution : float or array_like
        The step in hours to which times were rounded, for all pieces or for each. A rounded time
        stands for the interval of that width around it. Zero means exact.
    name : str
        A label for tables and figures.
    rates, levels : array_like, optional
        Each piece's own loading rate (MPa/h) or held stress (MPa), where they differ within the
        group. The protocol then gives typical ones, for tables and figures.
    unit : str
        What to call the measure of load in reports, if it is not MPa.
    conditions : mapping, optional
        By name, a value for all pieces or for each, as ``{"moisture": 12}``. `calibrate` can take
        one as its covariate.

    Raises
    ------
    InputError
        If a time is not positive or contradicts the protocol.
    """

    protocol: Protocol
    times: Floats
    censored: NDArray[np.bool_]
    resolution: Floats
    name: str
    rates: Floats | None
    levels: Floats | None
    unit: str
    conditions: Mapping[str, np.ndarray]

    def __init__(
        self,
        protocol: Protocol,
        times: ArrayLike,
        *,
        censored: ArrayLike | None = None,
        resolution: ArrayLike = 0.0,
        name: str = "",
        rates: ArrayLike | None = None,
        levels: ArrayLike | None = None,
        unit: str = "MPa",
        conditions: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        check_protocol(protocol)
        t = _checks.array("times", times, max_size=MAX_PIECES).copy()
        steps = _per_piece("resolution", resolution, len(t))
        _checks.each("resolution", steps, steps >= 0, "zero or positive")
        _checks.each("resolution", steps, steps <= 1e12, "at most 1e12 hours")
        steps = np.broadcast_to(steps.copy(), len(t))
        if censored is None:
            flags = (t == phase_ends(protocol)[1]) & (protocol.reload_rate is None)
        elif type(censored) is np.ndarray and censored.dtype == bool and censored.shape == t.shape:
            flags = censored.copy()  # going through floats would slow every simulated test
        else:
            values = _per_piece("censored", censored, len(t))
            _checks.each("censored", values, (values == 0) | (values == 1), "true or false")
            flags = np.broadcast_to(values == 1, len(t))
        values_by_name = {"times": t, "censored": flags, "resolution": steps, "name": str(name)}
        own = {
            "rates": _own("rates", rates, protocol.rate, len(t)),
            "levels": _own("levels", levels, protocol.level, len(t)),
            "unit": str(unit),
            "conditions": _conditions({} if conditions is None else conditions, len(t)),
        }
        for key, value in {"protocol": protocol, **values_by_name, **own}.items():
            object.__setattr__(self, key, freeze(value))
        self._check_times()
        self._check_settings()

    def _check_times(self) -> None:
        t, protocol = self.times, self.protocol
        end = phase_ends(protocol)[1]
        latest = math.inf if protocol.reload_rate else end
        if t.min() >= 1e-12 and t.max() <= min(latest, 1e12):
            return
        half = self.resolution / 2
        rounded = (half > 0) & ~self.censored
        self._refuse(t < 0, "is negative")
        self._refuse((t < 1e-12) & ~rounded, "is zero; times run from the start of loading")
        self._refuse(t > 1e12, "is longer than any test")
        if protocol.reload_rate is None:
            self._refuse(
                (t - half >= end) & (t > end),
                f"is after the hold ends at {end:g} h, and the protocol has no reload",
            )

    def _check_settings(self) -> None:
        if self.rates is None and self.levels is None:
            return
        rates, levels = settings_of(self).T
        if (end := self.protocol.end) is not None:
            why = f"is that of a piece whose ramp would not reach its level by {end:g} h"
            self._refuse(levels / rates >= end, why)
        if len(np.unique(rates + 1j * levels)) > MAX_SETTINGS:
            raise InputError(
                f"group {self.name!r} has more than {MAX_SETTINGS:,} different rates and levels; "
                "round them to three digits"
            )

    def _refuse(self, wrong: NDArray[np.bool_], why: str) -> None:
        if wrong.any():
            index = int(wrong.argmax())
            fault = f"the time {self.times[index]:.10g} h {why}"
            where = f"group {self.name!r}, " if self.name else ""
            error = PieceError(f"{where}times[{index}]: {fault}")
            error.index, error.fault = index, fault
            raise error

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        name = f"{self.name!r}: " if self.name else ""
        return f"Group({name}{len(self)} pieces, {self.censored.sum()} censored; {self.protocol})"


def _per_piece(name: str, values: ArrayLike, n: int) -> Floats:
    x = _checks.array(name, values, max_size=MAX_PIECES)
    if len(x) not in (1, n):
        raise InputError(f"{name} has {len(x)} values, but there are {n} times")
    return x


def _conditions(given: Any, n: int) -> dict[str, np.ndarray]:
    """Return each piece's numbers, which may be missing, or labels."""
    if not isinstance(given, Mapping):
        raise InputError("conditions must be a mapping, as {'moisture': 12}")
    found = {}
    for name, values in given.items():
        x = np.atleast_1d(values)
        if x.dtype.kind != "U":
            x = _checks.array(f"conditions[{name!r}]", values, finite=False, max_size=MAX_PIECES)
        if x.shape not in ((1,), (n,)):
            raise InputError(f"conditions[{name!r}] has {x.size} values, but there are {n} times")
        found[str(name)] = np.broadcast_to(x.copy(), n)
    return found


def _own(name: str, values: ArrayLike | None, typical: float | None, n: int) -> Floats | None:
    """Return each piece's own setting, or None if all have the protocol's."""
    if values is None:
        return None
    if typical is None:
        raise InputError(f"{name} needs a protocol with a hold")
    x = np.broadcast_to(_per_piece(name, values, n).copy(), n)
    _checks.each(name, x, (x >= 1e-9) & (x <= 1e12), "between 1e-9 and 1e12")
    return None if (x == typical).all() else x


def settings_of(group: Group) -> Floats:
    """Return each piece's rate and level as two columns; the level of a plain ramp is 0."""
    settings = np.empty((len(group), 2))
    settings[:, 0] = group.protocol.rate if group.rates is None else group.rates
    settings[:, 1] = (group.protocol.level or 0) if group.levels is None else group.levels
    return settings


def protocol_at(group: Group, rate: float, level: float) -> Protocol:
    """Return a group's protocol at one row of `settings_of`."""
    return replace(group.protocol, rate=rate, level=level or None)


def split(groups: Iterable[Group]) -> Iterator[Group]:
    """Yield the groups in parts whose pieces share their rate and level."""
    for group in groups:
        if group.rates is None and group.levels is None:
            yield group
            continue
        settings, which = np.unique(settings_of(group), axis=0, return_inverse=True)
        for i, row in enumerate(settings):
            at = which.ravel() == i
            yield Group(
                protocol_at(group, *row),
                group.times[at],
                censored=group.censored[at],
                resolution=group.resolution[at],
                name=group.name,
            )


def renamed(group: Group, name: str, unit: str | None = None) -> Group:
    kept = ("censored", "resolution", "rates", "levels", "conditions")
    given = {key: getattr(group, key) for key in kept}
    return Group(group.protocol, group.times, name=name, unit=unit or group.unit, **given)


def selected(group: Group, chosen: NDArray[np.bool_]) -> Group:
    """Return some of a group's pieces, under a protocol that is typical of them."""
    protocol, own = group.protocol, {}
    if group.rates is not None or group.levels is not None:
        rates, levels = settings_of(group)[chosen].T
        middle = np.lexsort((rates, levels))[(len(rates) - 1) // 2]
        protocol = protocol_at(group, rates[middle], levels[middle])
        own = {"rates": rates, "levels": levels if protocol.level else None}
    return Group(
        protocol,
        group.times[chosen],
        censored=group.censored[chosen],
        resolution=group.resolution[chosen],
        name=group.name,
        unit=group.unit,
        conditions={name: x[chosen] for name, x in group.conditions.items()},
        **own,
    )


def check_groups(groups: Any) -> tuple[Group, ...]:
    """Return one group or several as a tuple."""
    try:
        found = (groups,) if isinstance(groups, Group) else tuple(groups)
    except TypeError:
        found = ()
    if not found or not all(isinstance(group, Group) for group in found):
        raise InputError("groups must be one or more damage.Group")
    pieces = sum(map(len, found))
    if pieces > MAX_PIECES:
        raise InputError(f"the groups hold {pieces:,} pieces; the limit is {MAX_PIECES:,}")
    return found
