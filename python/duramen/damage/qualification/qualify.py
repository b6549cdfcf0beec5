"""`qualify` and its result."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Seed
from duramen.damage.fitting.groups import MAX_PIECES, Group, check_groups
from duramen.damage.qualification.creep import Creep, analyse_creep
from duramen.damage.qualification.deflections import Deflections
from duramen.damage.qualification.equal_rank import EqualRank, equal_ranks
from duramen.damage.qualification.holds import (
    SHARES,
    YEARS,
    HeldLevel,
    Holds,
    Ramps,
    holds_of,
    one_unit,
    ramps_of,
)
from duramen.damage.qualification.line import Estimate, Line, NoLine, fit_line
from duramen.damage.qualification.verdict import Criterion, judge
from duramen.errors import InputError, gather, gathered, warn
from duramen.inference.result import Result

# No test holds pieces outside these shares of their mean strength.
_POSSIBLE_LEVELS = (0.03, 1.5)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Qualification(Result):
    """The result of `qualify`. Its table is the 10- and 50-year levels, NaN if there is no line.

    Attributes
    ----------
    unit : str
        The tests' measure of load, such as "MPa" or "%".
    base : float or None
        The mean short-term strength in that measure. A level is a stress over this or, if it is
        None, the stress itself.
    ramps : object or None
        The ramps' ``pieces``, ``mean`` and ``sd``, if the base is theirs.
    holds : object
        Each held piece's ``stress``, ``hours`` and whether it is ``broken``.
    held : tuple
        Each level's ``stress``, ``pieces``, ``broken`` and ``hours``, and ``share_high_95``, an
        upper bound on the share that breaks in that time.
    line : object or None
        log₁₀ hours = ``a`` − ``b`` × level, with a scatter ``sd``. Its ``levels`` and ``stresses``
        each have ``years``, ``value``, ``low_95`` and ``high_95``.
    no_line : str or None
        Why there is none.
    equal_rank : object or None
        Each failure's ``hours`` and ``ratio``, and the ``levels`` of a line through them.
    deflections : Deflections or None
    creep : object or None
        Each piece's ``last_over_first`` and ``slows``, and for each level one of the ``laws``, with
        ``c``, ``n`` and the creep ``factors``.
    criteria : tuple
        For each limit, its ``name``, the ``limit``, what was ``found``, and whether it is ``met``.
    """

    unit: str
    base: float | None
    ramps: Ramps | None
    holds: Holds
    held: tuple[HeldLevel, ...]
    line: Line | None
    no_line: str | None
    equal_rank: EqualRank | None
    deflections: Deflections | None
    creep: Creep | None
    criteria: tuple[Criterion, ...]

    @property
    def passed(self) -> bool | None:
        """Whether every limit is met. None if none was given, or the record cannot tell."""
        met = [criterion.met for criterion in self.criteria]
        if False in met:
            return False
        return True if met and None not in met else None

    def _title(self) -> str:
        if self.line is None:
            return f"No line of level against log time: {self.no_line}"
        measure = f"in {self.unit}" if self.base is None else "over the mean short-term strength"
        return f"The stress that half of the pieces bear, {measure}"

    def _columns(self) -> dict[str, Any]:
        unknown = [Estimate(years, math.nan, math.nan, math.nan) for years in YEARS]
        levels = unknown if self.line is None else self.line.levels
        return {
            "years": [x.years for x in levels],
            "level": [x.value for x in levels],
            "low_95": [x.low_95 for x in levels],
            "high_95": [x.high_95 for x in levels],
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw each held piece's level against its time, with any line, and return the figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        """
        from duramen.plots.qualify import stress_levels

        return stress_levels(self, ax)


def _limits(broken: Any, not_slowing: Any, last_over_first: Any) -> dict[str, float]:
    limits: dict[str, float] = {}
    for name, value in {"broken": broken, "not_slowing": not_slowing}.items():
        if value is not None:
            limits[name] = _checks.count(f"max_{name}", value, at_least=0, at_most=MAX_PIECES)
    if last_over_first is not None:
        limits["last_over_first"] = _checks.number("max_last_over_first", last_over_first, above=1)
    return limits


def _check_levels(holds: Holds, base: float) -> None:
    level = float(np.median(holds.stress)) / base
    if not _POSSIBLE_LEVELS[0] < level < _POSSIBLE_LEVELS[1]:
        raise InputError(
            f"the pieces were held at about {level:.3g} times the mean strength of {base:.4g}; "
            "give both in one measure or, if the levels are shares, --levels percent or ratio"
        )
    above = holds.stress > base
    if above.any() and np.median(holds.hours[above]) > 1:
        warn(
            f"most pieces that were held above the mean strength of {base:.4g} lasted over an "
            "hour; if the levels are in per cent, give --levels percent"
        )


@_checks.seeded
def qualify(
    groups: Group | Iterable[Group] = (),
    deflections: Deflections | None = None,
    *,
    mean_strength: float | None = None,
    equal_rank: bool = False,
    max_broken: int | None = None,
    max_not_slowing: int | None = None,
    max_last_over_first: float | None = None,
    seed: Seed = None,
) -> Qualification:
    """Analyse a load-duration test without a damage model.

    It fits stress level against log time by maximum likelihood, with survivors censored, measures
    creep, and sets the test against your limits. Where too few pieces broke there is no line, only
    a bound on the share that breaks within the test. No standard's limits are built in.

    Parameters
    ----------
    groups : Group, or several
        The holds, and any ramps to failure. Levels are in MPa, or in per cent of the mean strength
        if the groups' ``unit`` is "%". They may be left out if there are `deflections`.
    deflections : Deflections, optional
    mean_strength : float, optional
        The mean short-term strength in the groups' measure, taken as exact. By default it is the
        ramps'. With neither, levels are stresses.
    equal_rank : bool
        Also give each failure's stress over the strength of its rank among the ramps, and a line
        through those ratios. That needs one level only.
    max_broken : int, optional
        The most held pieces that may break.
    max_not_slowing : int, optional
        The most surviving pieces whose creep may fail to slow.
    max_last_over_first : float, optional
        The most that any surviving piece's last deflection may be, over its first.
    seed : int or numpy.random.Generator, optional
        For the intervals by equal rank. Nothing else is random.

    Returns
    -------
    Qualification

    Raises
    ------
    InputError
        If pieces broke at the test's only level, and nothing but the line is asked for.
    """
    if deflections is not None and not isinstance(deflections, Deflections):
        raise InputError(f"deflections must be a damage.Deflections, not {deflections!r:.60}")
    creep_only = deflections is not None and isinstance(groups, list | tuple) and not groups
    groups = () if creep_only else check_groups(groups)
    limits = _limits(max_broken, max_not_slowing, max_last_over_first)
    equal_rank, key = _checks.flag("equal_rank", equal_rank), _checks.seed(seed)
    unit, holds = one_unit(groups), holds_of(groups)
    if not len(holds.hours) and (deflections is None or equal_rank):
        raise InputError("no piece was held under load; a hold needs a level and a time")
    only_the_line = deflections is None and not limits and not equal_rank
    if only_the_line and holds.is_one_level and holds.broken.any():
        raise InputError(
            f"all pieces were held at one level ({np.median(holds.stress):.4g} {unit}), and a line "
            "needs two or more; --equal-rank gives one from a single level and ramps to failure, "
            "and --max-broken a verdict and a bound"
        )
    with gathered() as doubts:
        ramps = ramps_of(groups) if mean_strength is None or equal_rank else None
        if equal_rank and ramps is None:
            raise InputError("equal ranks need the strengths of pieces that were ramped to failure")
        ranked = equal_ranks(holds, ramps, key) if equal_rank and ramps else None
        if mean_strength is None:
            base = ramps.mean if ramps else SHARES.get(unit)
        else:
            base, ramps = _checks.number("mean_strength", mean_strength, above=0), None
        line, no_line = None, None
        try:
            if not len(holds.hours):
                raise NoLine("there is no record of the holds and their outcomes")
            if base is not None:
                _check_levels(holds, base)
            line = fit_line(holds, base or 1.0, ramps.margin() if ramps else 0.0)
        except NoLine as reason:
            no_line = str(reason)
        creep = None if deflections is None else analyse_creep(deflections)
        criteria = judge(limits, holds, creep)
    return Qualification(
        unit=unit,
        base=base,
        ramps=ramps,
        holds=holds,
        held=tuple(map(HeldLevel.of, holds.by_level())),
        line=line,
        no_line=no_line,
        equal_rank=ranked,
        deflections=deflections,
        creep=creep,
        criteria=tuple(criteria),
        warnings=tuple(gather(doubts)),
    )
