"""Choose a load-duration test, or judge one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.damage.fitting.calibrate import MAX_PIECES
from duramen.damage.fitting.data_checks import LEAST_FAILURES
from duramen.damage.fitting.groups import Group, Protocol, load_states
from duramen.damage.fitting.least_favourable import ENOUGH_FAILURES
from duramen.damage.planning.guess import Guess, guess_of
from duramen.damage.planning.line import (
    FIFTY_YEARS,
    Information,
    chance_of_bound,
    fifty_year_ratios,
    us_parameters,
)
from duramen.damage.planning.search import ERRORS, LEAST_PIECES, best_holds
from duramen.errors import InputError, warn
from duramen.inference import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Above the first chance of a mere bound there is a warning, and above the second no width.
_RISKY, _TOO_RISKY = 0.1, 0.4
# A wider interval is the priors' as much as the test's.
_WIDEST = 0.45
_MOST_LEVELS, _MONTH = 12, 720.0
_MISJUDGED = ("strength", "CoV", "loss of strength")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan(Result):
    """A load-duration test, and what to expect of it if the guess is right.

    Attributes
    ----------
    pieces, ramped : int
        In all, and of those the ones that are ramped to failure.
    levels, held : ndarray
        Each stress in MPa, and the pieces that are held at it.
    hours, rate : float
        The length of the holds, and the rate in MPa/h of the ramp and of their loading.
    failures, failures_on_loading : ndarray
        The pieces expected to break at each level: in all, and before the level is reached.
    width : float or None
        That of the 95% interval of the 50-year stress ratio, in a typical test, when
        ``calibrate(groups, models="us")`` analyses it. None if the test would say too little,
        and then the first of the `warnings` says why.
    chance_of_bound : float
        That so few pieces break under load that `calibrate` gives only a bound on the ratio.
    ratio, fitted_ratio : float
        The guess's own 50-year ratio, and about what the US model would make of it. They differ
        if the guess is not a straight line in log time.
    guess : str
        In words.
    median_strength, cov : float
        Of the guessed short-term strength at that rate.
    unit : str
        "MPa", or the measure of load in a pilot calibration.
    chosen : bool
        False if the levels are the user's.
    """

    pieces: int
    ramped: int
    levels: Floats
    held: np.ndarray
    hours: float
    rate: float
    failures: Floats
    failures_on_loading: Floats
    width: float | None
    chance_of_bound: float
    ratio: float
    fitted_ratio: float
    guess: str
    median_strength: float
    cov: float
    unit: str
    chosen: bool
    _guess: Guess
    _lines: Floats

    @property
    def protocols(self) -> dict[str, Protocol]:
        """The ramp and then each hold, by the name of its group."""
        holds = _protocols(self.levels, self.hours, self.rate)[1:]
        return {"ramp": Protocol(self.rate)} | {f"hold {i}": x for i, x in enumerate(holds, 1)}

    @_checks.seeded
    def simulate(self, seed: Seed = None) -> list[Group]:
        """Return the groups of one such test, for `calibrate`.

        If the guess is a calibration, each test is of one of its draws.
        """
        sizes = [self.ramped, *self.held.tolist()]
        groups = list(zip(self.protocols, self.protocols.values(), sizes, strict=True))
        return self._guess.simulate(groups, _checks.seed(seed))

    def broken_by(self, hours: ArrayLike) -> Floats:
        """Return the pieces expected to have broken by each time: (levels, times)."""
        times = _checks.array("hours", hours, positive=True, max_size=1000)
        return _shares_broken(self._guess, self.levels, self.hours, times) * self.held[:, None]

    def best(self) -> Plan:
        """Return the plan that `plan` chooses for the same guess, pieces and time."""
        return self if self.chosen else _made(self._guess, self.pieces, self.hours, None)

    def outlook(self) -> list[dict[str, Any]]:
        """Return the `width` for once, twice and four times the `pieces`, and the `hours`.

        More pieces are split alike. For more hours the levels are chosen again, unless they are
        the user's.
        """
        rows = []
        own = None if self.chosen else dict(zip(self.levels, self.held, strict=True))
        for hours in self.hours * np.array([1, 2, 4]):
            test = self if hours == self.hours else _made(self._guess, self.pieces, hours, own)
            for factor in (1, 2, 4):
                width = test._expected(test._lines, factor)[0]
                rows.append({"pieces": factor * self.pieces, "hours": float(hours), "width": width})
        return rows

    def if_wrong(self) -> list[dict[str, Any]]:
        """Return the `width` and the `failures` under load for each way that the guess is off.

        A row's `quantity` is in truth `factor` times the guessed one.
        """
        rows = []
        for i, quantity in enumerate(_MISJUDGED):
            for factor in (min(ERRORS[i]), max(ERRORS[i])):
                lines = np.median(self._lines, axis=0, keepdims=True)
                lines[:, i] *= factor
                width, failures = self._expected(lines)
                rows.append(
                    {"quantity": quantity, "factor": factor, "failures": failures, "width": width}
                )
        return rows

    def plot(self, ax: Any = None) -> Figure:
        """Draw the failures to expect over time, and the `outlook`; `ax` is two axes."""
        from duramen.plots.plan import plan

        return plan(self, ax)

    def _expected(self, lines: Floats, factor: int = 1) -> tuple[float | None, float]:
        """Return the width and the failures under load, with `factor` times the pieces."""
        information = Information.of(lines, list(self.protocols.values()), self.hours)
        sizes = factor * np.array([self.ramped, *self.held], float)
        if lines is self._lines:
            failures = factor * float((self.failures - self.failures_on_loading).sum())
        else:
            failures = float(sizes @ information.broken_in_hold.mean(1))
        width = float(np.median(information.widths(sizes[None])))
        broken = failures + factor * (self.ramped + self.failures_on_loading.sum())
        bound = chance_of_bound(sizes[1:].sum(), failures)
        if bound > _TOO_RISKY or broken < LEAST_FAILURES or width > _WIDEST:
            return None, failures
        return width, failures

    def _title(self) -> str:
        promise = "no width is promised" if self.width is None else f"width {self.width:.3g}"
        return f"Plan for {self.pieces} pieces and {self.hours:g} h: {promise}"

    def _columns(self) -> dict[str, list[Any]]:
        return {
            "group": list(self.protocols),
            "pieces": [self.ramped, *self.held.tolist()],
            "level": [np.nan, *self.levels.tolist()],
            "share_of_median": [np.nan, *(self.levels / self.median_strength).tolist()],
            "failures": [float(self.ramped), *self.failures.tolist()],
            "on_loading": [np.nan, *self.failures_on_loading.tolist()],
        }


def plan(
    model: Any,
    pieces: int,
    hours: float,
    *,
    rate: float | None = None,
    strength: Any = None,
    levels: Mapping[float | str, int] | None = None,
) -> Plan:
    """Choose the load-duration test that best determines the 50-year stress ratio, or judge one.

    Some pieces are ramped to failure, and the rest are held at two or three levels. The choice is a
    Bayesian c-optimal design (Chaloner and Verdinelli 1995): it minimises the width of the ratio's
    interval, from the US model's expected Fisher information, on average over the guess and over
    errors of 10% in its strength and 25% in its scatter and its loss of strength.

    Parameters
    ----------
    model : US, Canadian, GammaProcess, Law, Calibration, "madison" or float
        The guess at the product. "madison" is one that loses as much strength within the test as
        the Madison curve does, and a number is a 50-year stress ratio.
    pieces : int
        In all: at least 20, unless `levels` is given.
    hours : float
        The length of the holds.
    rate : float, optional
        Of the ramp, and of loading the holds, in MPa/h. By default a calibration's own, and
        otherwise one that reaches the median strength in five minutes.
    strength : (float, float), distribution or fit, optional
        The mean short-term strength in MPa and its CoV, or its distribution. A law, "madison" and
        a ratio need it. With another model or a calibration it takes the place of their own, and
        only their loss of strength is kept.
    levels : mapping, optional
        A plan of your own: the pieces to hold at each level, as ``{40: 15, "75%": 15}``. A level is
        in MPa, or in per cent of the median strength. The other pieces are ramped.

    Returns
    -------
    Plan

    Warns
    -----
    DuramenWarning
        If the test would say too little for a width to be promised, or the guess bends so far from
        the US model that its interval would miss.
    """
    fewest = LEAST_PIECES if levels is None else 2
    pieces = _checks.count("pieces", pieces, at_least=fewest, at_most=MAX_PIECES)
    hours = _checks.number("hours", hours, at_least=1, at_most=FIFTY_YEARS)
    made = _made(guess_of(model, strength, hours, rate), pieces, hours, levels)
    warn(*made.warnings)
    return made


def _protocols(levels: Floats, hours: float, rate: float) -> list[Protocol]:
    return [Protocol(rate), *(Protocol(rate, level, hours) for level in levels)]


def _shares_broken(guess: Guess, levels: Floats, end: float, times: Floats) -> Floats:
    """Return the share broken at each level by the `times`, which may have a row for each."""
    rows = np.broadcast_to(times, (len(levels), times.shape[-1]))
    holds = _protocols(levels, end, guess.rate)[1:]
    states = np.vstack([load_states(hold, t) for hold, t in zip(holds, rows, strict=True)])
    return np.asarray(guess.broken(states).mean(0).reshape(rows.shape))


def _own_holds(levels: Any, pieces: int, median: float) -> dict[float, int]:
    """Return the user's pieces by level in MPa, lowest first."""
    if not isinstance(levels, Mapping) or not 1 <= len(levels) <= _MOST_LEVELS:
        raise InputError(
            f"levels must give the pieces at each of 1 to {_MOST_LEVELS} levels, as "
            "{40: 15, '75%': 15}"
        )
    holds: dict[float, int] = {}
    for given, count in levels.items():
        level = given
        if isinstance(given, str) and given.endswith("%"):
            try:
                level = float(f"{float(given[:-1]) / 100 * median:.3g}")
            except ValueError:
                raise InputError(f"the level {given!r:.60} is not a per cent, as 65%") from None
        level = _checks.number("a level", level, above=0)
        if not 0.05 < level / median < 3:
            raise InputError(
                f"the level {given} is {level / median:.1%} of the median strength, {median:.3g}; "
                "check its unit, or write a share of that strength as 65%"
            )
        count = _checks.count(f"the pieces at {given}", count, at_most=MAX_PIECES)
        holds[level] = holds.get(level, 0) + count
    if sum(holds.values()) >= pieces:
        raise InputError(
            f"the levels take {sum(holds.values())} pieces, of {pieces} in all; a stress ratio "
            "needs some more that are ramped to failure"
        )
    return dict(sorted(holds.items()))


def _made(guess: Guess, pieces: int, hours: float, own: Any) -> Plan:
    """Return the best plan, or else the user's `own` levels with what to expect of them."""
    lines, rate = guess.lines(hours), guess.rate
    median, sigma, _ = np.median(lines, axis=0).tolist()
    holds = (
        best_holds(lines, pieces, hours, rate) if own is None else _own_holds(own, pieces, median)
    )
    levels, held = np.array(list(holds)), np.array(list(holds.values()))
    times = np.column_stack([levels / rate, np.full(len(levels), hours)])
    on_loading, failures = _shares_broken(guess, levels, hours, times).T * held
    made = Plan(
        pieces=pieces,
        ramped=pieces - int(held.sum()),
        levels=levels,
        held=held,
        hours=hours,
        rate=rate,
        failures=failures,
        failures_on_loading=on_loading,
        width=None,
        chance_of_bound=float(chance_of_bound(held.sum(), (failures - on_loading).sum())),
        ratio=guess.ratio,
        fitted_ratio=float(np.median(fifty_year_ratios(us_parameters(lines, hours, rate), rate))),
        guess=guess.description,
        median_strength=median,
        cov=float(np.sqrt(np.expm1(sigma**2))),
        unit=guess.unit,
        chosen=own is None,
        _guess=guess,
        _lines=lines,
    )
    made = replace(made, width=made._expected(made._lines)[0])
    return replace(made, warnings=(*_why_no_width(made), *_doubts(made), *guess.doubts))


def _why_no_width(test: Plan) -> list[str]:
    if test.width is not None:
        return []
    in_holds = max(float((test.failures - test.failures_on_loading).sum()), 0)
    if test.chance_of_bound > _TOO_RISKY:
        few = "next to no piece" if in_holds < 2 else "too few pieces"
        reason = f"{few} would break under the held load ({in_holds:.1f} expected)"
        if test.failures_on_loading.sum() > test.held.sum() / 2:
            reason += ", since most would break on loading"
        reason += (
            f". With fewer than {ENOUGH_FAILURES}, a test gives only a bound on the 50-year ratio"
        )
    elif (broken := test.ramped + test.failures.sum()) < LEAST_FAILURES:
        reason = f"{broken:.1f} pieces would break in all, and a calibration needs {LEAST_FAILURES}"
    else:
        reason = (
            f"the 50-year ratio's interval would be wider than {_WIDEST:g}, or narrower only by "
            "its priors"
        )
    return [f"{reason}; no width is promised"]


def _doubts(test: Plan) -> list[str]:
    notes = []
    if test.width is not None and test.chance_of_bound > _RISKY:
        notes.append(
            f"in about {test.chance_of_bound:.0%} of such tests, fewer than {ENOUGH_FAILURES} "
            "pieces break under the held load, which gives only a bound on the 50-year ratio"
        )
    if test.width is not None and abs(test.fitted_ratio - test.ratio) > test.width / 4:
        notes.append(
            f"the guess is not a straight line in log time: its 50-year ratio is {test.ratio:.2f}, "
            f"but the US model would find about {test.fitted_ratio:.2f} from this test. The width "
            "leaves that error out, and more pieces do not reduce it"
        )
    if test.hours < _MONTH:
        notes.append(
            f"the holds last under a month ({test.hours:g} h), so the 50-year ratio will rest on "
            "the model's form more than on the test"
        )
    if not 3 < (seconds := 3600 * test.median_strength / test.rate) < 7200:
        notes.append(
            f"the ramp takes {seconds:,.3g} s to reach the median strength, where such a test "
            "takes minutes; check that the rate is per hour"
        )
    return notes
