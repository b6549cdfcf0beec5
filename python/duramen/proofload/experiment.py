"""The measurements of a proof-loading experiment."""

import copy
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError, silenced, warn
from duramen.inference.result import Frozen, ReadOnly, Result, freeze
from duramen.proofload import _model


def _strengths(what: str, values: Any) -> Floats:
    return freeze(_checks.array(what, values, min_size=0, max_size=_model.MAX_PIECES).copy())


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Group(ReadOnly):
    """Pieces that were proof loaded to one level.

    Parameters
    ----------
    name : str
    mode : str
        The mode in which the proof load was applied, such as "MOR".
    level : float
        The proof load, in MPa.
    broken : array_like
        Strengths in `mode`, in MPa, of the pieces that broke while being loaded.
    survivors : array_like
        Strengths of the others, in MPa: in the other mode if the experiment has two.
    broken_holding : int, optional
        How many pieces broke while the load was held (one mode only). Giving it, even as 0,
        selects the complete likelihood for this group, which takes `broken` to be complete too.
    """

    name: str
    mode: str
    level: float
    broken: Floats
    survivors: Floats
    broken_holding: int | None

    def __init__(
        self,
        name: str,
        mode: str | None = None,
        level: float | None = None,
        broken: ArrayLike = (),
        survivors: ArrayLike = (),
        broken_holding: int | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"a group's name must be text, not {name!r:.60}")
        what = f"group {name!r}"
        if not isinstance(mode, str):
            raise InputError(f"{what} needs the mode of its proof load, such as 'MOR'")
        if level is None:
            raise InputError(f"{what} has no proof-load level")
        if broken_holding is not None:
            broken_holding = _checks.count(
                f"{what}: broken_holding", broken_holding, at_least=0, at_most=_model.MAX_PIECES
            )
        vars(self).update(
            name=name,
            mode=mode,
            level=_checks.number(f"{what}: level", level),
            broken=_strengths(f"{what}: broken", broken),
            survivors=_strengths(f"{what}: survivors", survivors),
            broken_holding=broken_holding,
        )
        if not self.survivors.size:
            raise InputError(f"{what} has no survivors")

    def __repr__(self) -> str:
        held = "" if self.broken_holding is None else f", {self.broken_holding} broken holding"
        return (
            f"<Group {self.name!r}: {self.mode} to {self.level:.6g} MPa, {self.broken.size} "
            f"broken{held}, {self.survivors.size} survivors>"
        )


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Experiment(Result):
    """Shoulder (control) groups and proof-loaded groups.

    Parameters
    ----------
    shoulders : mapping of str to array_like
        By mode, the strengths in MPa of pieces broken without a proof load; join several shoulder
        groups of one mode into one array. One mode gives the univariate model, two the bivariate.
    groups : sequence of Group
    transform : mapping of str to {"none", "sqrt", "log", "box-cox"}, optional
        By mode, what makes strength normal. Data and levels are given untransformed. "box-cox"
        estimates a power from the shoulder. Tests and `DamageFit.survivor_intervals` allow for
        that; the intervals of parameters take it as known.
    drop_above_level : bool
        Leave out pieces recorded as broken above their level. By default they are kept, with a
        warning.
    positive_rho : bool
        With two modes, take it as known that rho is not negative, in every test and fit. The tests
        gain power, because a negative correlation can imitate damage.
    origin : mapping, optional
        How the experiment was read from a file, by label, for the report.

    Attributes
    ----------
    scales : mapping
        `transform`, with each "box-cox" replaced by its ``power`` and ``anchor`` (in MPa). A
        strength x becomes anchor (1 + ((x / anchor)^power - 1) / power).
    """

    shoulders: Mapping[str, Floats]
    groups: tuple[Group, ...]
    transform: Mapping[str, str]
    scales: Mapping[str, _model.Scale]
    positive_rho: bool
    origin: Mapping[str, Any]
    _scaled: _model.Data

    def __init__(
        self,
        shoulders: Mapping[str, ArrayLike],
        groups: Sequence[Group],
        transform: Mapping[str, str] | None = None,
        *,
        drop_above_level: bool = False,
        positive_rho: bool = False,
        origin: Mapping[str, Any] | None = None,
    ) -> None:
        given = _model.mapping("shoulders", shoulders)
        members = _members(groups)
        _model.check_modes(given, {g.name: g.mode for g in members})
        above = {g.name: n for g in members if (n := int(np.sum(g.broken > g.level)))}
        notes = []
        if drop_above_level:
            members = [replace(g, broken=g.broken[g.broken <= g.level]) for g in members]
        elif above:
            counts = ", ".join(f"{n} in {name}" for name, n in above.items())
            notes.append(
                f"{sum(above.values())} piece(s) broke above their proof-load level ({counts}) "
                "and were kept; check the levels, or leave these pieces out with "
                "drop_above_level (--drop-above-level)"
            )
        vars(self).update(
            shoulders=Frozen({m: _strengths(f"shoulder group {m!r}", y) for m, y in given.items()}),
            groups=tuple(members),
            transform=Frozen(_model.transforms(given, transform)),
            positive_rho=bool(positive_rho),
            origin=Frozen(_model.mapping("origin", {} if origin is None else origin)),
        )
        self._rescale({mode: self._scale(mode) for mode in given})
        notes += filter(None, map(self._doubt, members))
        vars(self)["warnings"] = tuple(notes)
        warn(*notes)

    def _doubt(self, g: Group) -> str | None:
        """Catch a wrong level, or missing broken pieces, where the likelihood counts on them."""
        if len(self.shoulders) == 1 and g.broken_holding is None:
            return None
        shoulder = self.shoulders[g.mode]
        m, n = shoulder.size, g.broken.size + (g.broken_holding or 0) + g.survivors.size
        expected, seen = float(np.mean(shoulder < g.level)), g.broken.size / n
        pooled = (m * expected + n * seen) / (m + n)
        # Five standard errors of the difference of two shares.
        if (expected - seen) ** 2 <= 25 * pooled * (1 - pooled) * (1 / m + 1 / n):
            return None
        return (
            f"group {g.name!r}: {seen:.0%} broke while being loaded, but {expected:.0%} of the "
            f"shoulder group is below the level of {g.level:.6g} MPa; check the level, its unit, "
            "and that every broken piece is listed"
        )

    def _rescale(self, scales: Mapping[str, _model.Scale]) -> None:
        vars(self)["scales"] = Frozen(scales)
        vars(self)["_scaled"] = _model.Data(
            [self._shoulder(mode) for mode in self.shoulders],
            [self._loaded(g) for g in self.groups],
            self.positive_rho,
        )

    def _at_other_powers(self, z: float) -> Iterator[list["Experiment"]]:
        """Yield, for each Box–Cox mode, the experiment with its power `z` standard errors off."""
        for mode, scale in self.scales.items():
            if isinstance(scale, _model.BoxCox):
                # The large-sample standard error of a power, for a moderate spread.
                logs = np.log(self.shoulders[mode])
                se = math.sqrt(2 / (3 * logs.size * logs.var()))
                pair = [copy.copy(self), copy.copy(self)]
                for other, power in zip(pair, scale.power + np.array([-z, z]) * se, strict=True):
                    moved = scale._replace(power=float(np.clip(power, *_model.POWERS)))
                    other._rescale({**self.scales, mode: moved})
                yield pair

    def _scale(self, mode: str) -> _model.Scale:
        if self.transform[mode] != "box-cox":
            return self.transform[mode]
        shoulder = self._varying(mode, self.shoulders[mode])
        levels = [g.level for g in self.groups if g.mode == mode]
        return _model.box_cox(f"shoulder group {mode!r}", shoulder, levels)

    def _shoulder(self, mode: str) -> Floats:
        what = f"shoulder group {mode!r}"
        return self._varying(mode, _model.scaled(what, self.scales[mode], self.shoulders[mode]))

    def _varying(self, mode: str, y: Floats) -> Floats:
        if y.size < 2 or np.ptp(y) <= max(1e-12 * np.abs(y).max(), 1 / _model.MAX_STRENGTH):
            raise InputError(
                f"shoulder group {mode!r} needs at least two different strengths, or group "
                f"{self.groups[0].name!r} has nothing to be compared with"
            )
        return y

    def _loaded(self, g: Group) -> _model.Loaded:
        what, own = f"group {g.name!r}", self.scales[g.mode]
        final = self.scales[self._final_mode(g)]
        loaded = _model.Loaded(
            list(self.shoulders).index(g.mode),
            float(_model.scaled(f"{what}: level", own, np.array([g.level]))[0]),
            _model.scaled(f"{what}: broken", own, g.broken),
            _model.scaled(f"{what}: survivors", final, g.survivors),
            -1 if g.broken_holding is None else g.broken_holding,
            False,
        )
        if len(self.shoulders) == 2 and g.broken_holding:
            raise InputError(f"{what}: only the model with one mode covers broken_holding")
        if len(self.shoulders) == 1 and g.survivors.min() < g.level:
            raise InputError(
                f"{what} has a survivor of {g.survivors.min():.6g} MPa, below its level of "
                f"{g.level:.6g} MPa; if survivors were broken in another mode, that mode's "
                "shoulder group is missing"
            )
        return loaded

    def group(self, name: str) -> Group:
        """Return the proof-loaded group of this name."""
        by_name = {g.name: g for g in self.groups}
        return by_name[_checks.choice("group", name, by_name)]

    def with_transform(self, transform: Mapping[str, str]) -> "Experiment":
        """Return the same measurements under other transforms, given as in `Experiment`."""
        with silenced():  # this experiment has given the same warnings
            return Experiment(
                self.shoulders,
                self.groups,
                transform,
                positive_rho=self.positive_rho,
                origin=self.origin,
            )

    def _final_mode(self, g: Group) -> str:
        """Return the mode in which a group's survivors were broken."""
        return next((mode for mode in self.shoulders if mode != g.mode), g.mode)

    def _names(self, names: Any) -> list[str]:
        """Return the given groups in the experiment's order."""
        if isinstance(names, str):
            names = [names]
        if not isinstance(names, Iterable):
            raise InputError(f"expected a list of group names, not {names!r:.60}")
        chosen = {self.group(name).name for name in names}
        return [g.name for g in self.groups if g.name in chosen]

    def _harmable(self) -> list[str]:
        """Return the groups that can have an alpha: those whose level is positive."""
        return [
            g.name for g, own in zip(self.groups, self._scaled.groups, strict=True) if own.level > 0
        ]

    def _data(self, damaged: Collection[str]) -> _model.Data:
        groups = []
        for g, loaded in zip(self.groups, self._scaled.groups, strict=True):
            if g.name in damaged:
                _model.check_threshold(g.name, loaded.level)
            groups.append(loaded._replace(damaged=g.name in damaged))
        return self._scaled._replace(groups=groups)

    def _title(self) -> str:
        shoulders = ", ".join(f"{y.size} in {mode}" for mode, y in self.shoulders.items())
        return f"Experiment with shoulders of {shoulders}"

    def _columns(self) -> Mapping[str, list[Any]]:
        return {
            "group": [g.name for g in self.groups],
            "mode": [g.mode for g in self.groups],
            "level": [g.level for g in self.groups],
            "broken": [g.broken.size for g in self.groups],
            "broken_holding": [g.broken_holding for g in self.groups],
            "survivors": [g.survivors.size for g in self.groups],
        }


def _members(groups: Any) -> list[Group]:
    members = list(groups) if isinstance(groups, Iterable) else [groups]
    seen = set()
    for g in members:
        if not isinstance(g, Group):
            raise InputError(f"groups must be a list of proofload.Group, but holds {g!r:.60}")
        if g.name in seen:
            raise InputError(f"two groups are called {g.name!r}")
        seen.add(g.name)
    return members


def checked(experiment: Any) -> Experiment:
    """Refuse anything but an `Experiment`."""
    if not isinstance(experiment, Experiment):
        raise InputError(f"experiment must be a proofload.Experiment, not {experiment!r:.60}")
    return experiment
