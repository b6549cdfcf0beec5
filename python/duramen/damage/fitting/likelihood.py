"""Test results in the kernels' terms, and a model's likelihood of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen.damage.fitting.covariate import Covariate, at_origin
from duramen.damage.fitting.groups import (
    HOLD,
    RAMP,
    RELOAD,
    Group,
    Protocol,
    load_states,
    phase_ends,
    phases,
    split,
)
from duramen.damage.fitting.task import PRECISE, Fitting, Precision

#: For each phase, a panel's width in log time and its number of nodes; see `condense`.
#: A width of zero keeps every time.
Panels = tuple[tuple[float, int], tuple[float, int], tuple[float, int]]
# A time within this share of a hold's end is that end, but for rounding.
_SLIVER = 1e-10
_HELD_FIRST = [2, 0, 1, 3, 4]


def condense(x: Floats, width: float, nodes: int, graded: bool = False) -> tuple[Floats, Floats]:
    """Return a few points and weights that sum smooth functions as the values `x` do.

    Each panel of the given width gets the Gauss rule of its own values, which is exact for
    polynomials of degree below ``2 * nodes``. If `graded`, panels shrink towards the lowest
    value, for a function that falls off a cliff just below it.
    """
    values, counts = np.unique(x, return_counts=True)
    points, weights = [], []
    most = nodes if graded else len(values)
    while len(values):
        cut = min(np.searchsorted(values, values[0] + width, side="right"), most)
        most = min(2 * most, len(x))
        v, w = values[:cut], counts[:cut].astype(float)
        values, counts = values[cut:], counts[cut:]
        if len(v) > nodes:
            # The nodes are the eigenvalues of multiplying by v, among those polynomials.
            powers = np.vander((v - v.mean()) / np.ptp(v), nodes, increasing=True)
            basis = np.linalg.qr(powers * np.sqrt(w)[:, None])[0]
            v, vectors = np.linalg.eigh(basis.T @ (v[:, None] * basis))
            w = w.sum() * vectors[0] ** 2
        points.append(v)
        weights.append(w)
    return np.concatenate(points), np.concatenate(weights)


@dataclass(frozen=True)
class Record:
    """What was observed: the kernels' load states (n x 5) and terms (m x 3).

    A rounded time counts as its interval's probability over its width, which `constant` holds,
    so that exact and rounded times are both densities per hour.
    """

    load_states: Floats
    terms: Floats
    constant: float
    #: The least width of an interval, as a share of the time since its phase began.
    narrowest: float
    #: With a covariate, its offset at each load state.
    offsets: Floats | tuple[()] = ()
    #: How far it was condensed.
    panels: Panels | None = None

    @classmethod
    def with_covariate(
        cls, groups: Sequence[Group], covariate: Covariate, panels: Panels | None = None
    ) -> Record:
        """Tabulate the groups, with each piece at its own value."""
        records, terms, offsets, first = [], [], [], 0
        for offset, pieces in covariate.parts(groups):
            records.append(record := cls.of(pieces, panels))
            terms.append(record.terms + (record.terms >= 0) * np.array([first, first, 0]))
            offsets.append(np.full(len(record.load_states), offset))
            first += len(record.load_states)
        return cls(
            np.vstack([record.load_states for record in records]),
            np.vstack(terms),
            sum(record.constant for record in records),
            min(record.narrowest for record in records),
            np.concatenate(offsets),
            panels,
        )

    @classmethod
    def of(
        cls, groups: Sequence[Group], panels: Panels | None = None, rate_step: float = 0.0
    ) -> Record:
        """Tabulate the groups; with `panels`, approximately and in far fewer terms.

        With a `rate_step`, the logs of a ramp group's own rates are rounded to it, and each piece
        keeps its stress at failure.
        """
        # Pieces that share a load history and a resolution; None stands for censoring.
        pools: dict[tuple[Protocol, int, float | None], list[Floats]] = defaultdict(list)
        constant, narrowest = 0.0, 1.0
        if rate_step:
            rounded = [_rates_rounded(group, rate_step) for group in groups]
            groups, constant = [group for group, _ in rounded], sum(shift for _, shift in rounded)
        for group in split(groups):
            protocol, t, broke = _tidied(group.protocol), group.times, ~group.censored
            start, end = phase_ends(protocol)
            since = t - np.where(t > end, end, np.where(t > start, start, 0))
            # A narrow interval is its density to many digits; a difference would lose more.
            wide = broke & (group.resolution > (1e-2 if panels else 1e-4) * since)
            # An interval that reaches into the next phase holds a kink, however narrow it is.
            wide |= broke & (phases(protocol, t + group.resolution / 2) != phases(protocol, t))
            steps = np.where(wide, group.resolution, 0.0)
            narrowest = (steps[wide] / np.maximum(since, steps)[wide]).min(initial=narrowest)
            constant -= np.log(steps[wide]).sum()
            phase = phases(protocol, t - steps / 2)
            phase[(phase != phases(protocol, t + steps / 2)) | (t <= steps / 2)] = -1
            pools[protocol, -1, None].append(t[~broke])
            for key in np.unique(np.c_[phase, steps][broke], axis=0):
                shared = Protocol(protocol.rate) if key[0] == RAMP else protocol
                chosen = broke & (phase == key[0]) & (steps == key[1])
                pools[shared, int(key[0]), float(key[1])].append(t[chosen])

        after, by, weights = [], [], []
        for (protocol, stage, step), parts in pools.items():
            t, weight = _pooled(protocol, stage, step, np.concatenate(parts), panels)
            after.append(_edges(protocol, t - (step or 0) / 2))
            by.append(_edges(protocol, 0 * t if step is None else t + step / 2))
            weights.append(weight)
        # In order of the time held, each root search can start from the last.
        keyed = np.concatenate(after + by)[:, _HELD_FIRST]
        rows, index = np.unique(keyed, axis=0, return_inverse=True)
        rows = rows[:, np.argsort(_HELD_FIRST)]
        # A row of zeros, which sorts first, is the start of the test or never.
        skip = int(rows[0, 0] == 0)
        terms = np.c_[index.reshape(2, -1).T - skip, np.concatenate(weights)]
        return cls(rows[skip:], terms, float(constant), float(narrowest), panels=panels)


def failure_states(groups: Sequence[Group]) -> Floats:
    """Return the load state by which each broken piece had failed."""
    return np.vstack(
        [load_states(g.protocol, (g.times + g.resolution / 2)[~g.censored]) for g in split(groups)]
    )


def _tidied(protocol: Protocol) -> Protocol:
    """Drop the last bits of the rates, in which two conversions of one rate may differ."""
    rate, reload_rate = (float(f"{x or 0:.12g}") for x in (protocol.rate, protocol.reload_rate))
    return replace(protocol, rate=rate, reload_rate=reload_rate or None)


def _rates_rounded(group: Group, step: float) -> tuple[Group, float]:
    """Return a group with fewer rates, and what its log-likelihood per hour loses by that."""
    protocol = group.protocol
    if group.rates is None or protocol.level is not None:
        return group, 0.0
    rates = protocol.rate * np.exp(step * np.round(np.log(group.rates / protocol.rate) / step))
    stretch = group.rates / rates
    times, steps = group.times * stretch, group.resolution * stretch
    made = Group(protocol, times, censored=group.censored, resolution=steps, rates=rates)
    return made, float(np.log(stretch[~group.censored]).sum())


def _pooled(
    protocol: Protocol, phase: int, step: float | None, times: Floats, panels: Panels | None
) -> tuple[Floats, Floats]:
    distinct, counts = np.unique(times, return_counts=True)
    if panels is not None and phase >= 0 and panels[phase][0] > 0:
        start, end = phase_ends(protocol)
        # Damage gathers over the last few hundredths of a ramp, so a hold begins that early.
        origin = 0.0 if phase == RAMP else 0.98 * start if phase == HOLD else end
        nodes, weights = condense(np.log(times - origin), *panels[phase], phase == RELOAD)
        # Neighbouring intervals share an end, and condensed ones do not.
        if len(nodes) * (2 if step else 1) < len(distinct):
            return origin + np.exp(nodes), weights
    return distinct, counts.astype(float)


def _edges(protocol: Protocol, times: Floats) -> Floats:
    # Twelve digits let neighbouring intervals share an end in spite of rounding errors.
    scale = 10.0 ** (12 - np.floor(np.log10(np.maximum(times, 1e-12))))
    rounded = np.round(times * scale) / scale
    same = phases(protocol, rounded) == phases(protocol, times)
    times = np.where(same, rounded, times)
    # Nor may such an error carry the end of an interval past the end of a hold.
    end = phase_ends(protocol)[1]
    times = np.where((times > end) & (times < end * (1 + _SLIVER)), end, times)
    return load_states(protocol, times) * (times > 0)[:, None]


@dataclass(frozen=True)
class Likelihood:
    """A model's log-likelihood for each row of parameters, in the kernel's order.

    `fixed` holds the last parameters, if the rows leave them out.
    """

    fitting: Fitting
    record: Record
    precision: Precision = Precision()  # noqa: RUF009 (frozen)
    fixed: tuple[float, ...] = ()

    def native(self, width: int) -> core.Likelihood:
        record = self.record
        # The difference over an interval magnifies the error of its ends.
        tolerance = max(self.precision.tolerance * min(1, 20 * record.narrowest), 1e-9)
        precision = replace(self.precision, tolerance=tolerance)
        own = width - 2 if len(record.offsets) else width
        kernel = self.fitting.kernel(own + len(self.fixed), precision)
        return core.Likelihood(
            kernel, record.load_states, record.terms, self.fixed, record.constant, record.offsets
        )

    def _rows(self, theta: Floats) -> Floats:
        if not len(self.record.offsets):
            return self.fitting.rows(theta)
        return np.hstack([self.fitting.rows(theta[:, :-2]), theta[:, -2:]])

    def __call__(self, theta: Floats, threads: int = 1) -> Floats:
        return self.native(theta.shape[1]).total(self._rows(theta), threads)[:, 0]

    def pointwise(self, theta: Floats, threads: int = 1) -> Floats:
        """Return the density or probability of each term: (parameter sets, terms)."""
        return self.native(theta.shape[1]).pointwise(self._rows(theta), threads)


def distributions(
    fitting: Fitting, theta: Floats, rows: Floats, points: int = PRECISE, threads: int = 1
) -> Floats:
    """Return P(failed), P(not failed) and the density per hour: (3, parameter sets, load states).

    `rows` holds load states for all parameter sets (n x 5), or for each (sets x n x 5).
    """
    return FailureTimes(fitting, theta, points, threads).at(rows)


class FailureTimes:
    """The distribution of failure time under each row of `theta`, prepared for many calls."""

    def __init__(self, fitting: Fitting, theta: Floats, points: int, threads: int) -> None:
        self.fitting, self.theta, self._threads = fitting, theta, threads
        own = theta if fitting.covariate is None else theta[:, :-2]
        tolerance = 1e-7 if points == PRECISE else 1e-2
        precision = Precision(points, tolerance, points, single=points < PRECISE)
        self._kernel, self._table = fitting.kernel(own.shape[1], precision), fitting.rows(own)

    def at(self, rows: Floats, offsets: Floats | None = None, sets: Any = slice(None)) -> Floats:
        """Return `distributions` for some of the parameter `sets`.

        With a covariate, each load state has one of the `offsets`, or else all are at its value.
        """
        times: Any = 1.0
        if (covariate := self.fitting.covariate) is not None:
            times, strengths = covariate.factors(self.theta[sets], offsets)
            rows = at_origin(rows, times, strengths)
        states = rows if rows.ndim == 3 else rows[None]
        found = self._kernel.distributions(self._table[sets], states, self._threads)
        found[2] /= times
        return found
