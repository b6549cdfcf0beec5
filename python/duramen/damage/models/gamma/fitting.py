"""The Gamma process's priors and coordinates, and its fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any, Self

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen.damage.fitting.groups import Group
from duramen.damage.fitting.likelihood import Likelihood, Record, failure_states
from duramen.damage.fitting.target import DamageTarget, NativeCoordinates
from duramen.damage.fitting.task import Fitting, Maximum, Precision, Sample, Task
from duramen.errors import InputError
from duramen.inference.priors import Priors
from duramen.inference.smc import tempering

MAX_BREAKPOINTS = 3
# The density in a hold jumps at each breakpoint, so those times are never condensed.
_PANELS = ((0.6, 3), (0.0, 0), (0.6, 3))
# Rounding the log of a rate to this moves a strength by under half a percent.
_RATE_STEP = 0.3
_SURROGATE = Precision(single=True)
# Its moves are cheap, and the tails of tau* matter to the reliability index.
_ESS = 1600
# The search starts where the score of failure rises by no more than this for each unit of log time.
_STEEPEST = 4.0


def default_priors(
    breakpoints: int, longest: float, weakest: float, scale: float = 1.0
) -> dict[str, str]:
    """Priors for tests that last `longest` hours, in which nothing broke below `weakest` MPa."""
    # A higher tau* fits as well with larger exponents and a larger xi. Priors that are wide in
    # their logs favour neither; flat ones on the exponents would push tau*, and β, upwards.
    return {
        "u": f"lognormal({0.4 / scale}, 3)",
        **{f"a{i + 1}": "lognormal(0.03, 1.1)" for i in range(breakpoints + 1)},
        **{f"t{i + 1}": f"loguniform(1e-4, {max(longest, 1e-3)})" for i in range(breakpoints)},
        # Tests say little about it, and under a flat prior it comes out high, which is unsafe.
        "tau_star": f"halfnormal({weakest / 2})",
        "xi": "lognormal(0.05, 2)",
    }


@dataclass(frozen=True)
class GammaCoordinates(NativeCoordinates):
    """Coordinates in what tests measure: the normal score of failure, and its slopes.

    They keep the exponents in order, and tau* below the weakest piece; see gamma/fitting.hpp.
    """

    breakpoints: int
    #: The stress of a typical failure, and the least of any.
    stress: float
    weakest: float
    #: The log hours under that stress of a typical failure, and of an early one.
    log_hours: float
    log_first: float
    #: The log of the longest test over that early time.
    log_span: float

    @classmethod
    def for_tests(cls, breakpoints: int, groups: Sequence[Group]) -> Self:
        rate, level, held, _, reloaded = failure_states(groups).T
        peak = np.maximum(level, reloaded)
        # On a ramp, the stresses that do the damage have stood for about a third of its time.
        logs = np.log(np.where(reloaded > 0, 0, held) + 0.3 * peak / rate)
        first, longest = np.quantile(logs, 0.1), max(group.times.max() for group in groups)
        span, weakest = max(np.log(longest) - first, 1.0), weakest_break(groups)
        stress = max(np.exp(np.log(peak).mean()), 1.01 * weakest)
        return cls(breakpoints, stress, weakest, logs.mean(), first, span)

    def native(self) -> core.Coordinates:
        return core.GammaCoordinates(*astuple(self))

    def of(self, theta: Floats) -> Floats:
        """Invert `parameters`."""
        m, v = self.breakpoints, np.log(theta)
        log_t, spread = v[:, m + 2 : -2], np.sqrt(theta[:, -1])
        excess, rises = self.stress - theta[:, -2], np.diff(theta[:, 1 : m + 2], prepend=0)
        log_g = rises[:, 0] * self.log_hours
        log_g += (rises[:, 1:] * np.maximum(self.log_hours - log_t, 0)).sum(1)
        v[:, 0] = (v[:, 0] + v[:, -1] + np.log(excess) + log_g) / spread

        steps = np.maximum(rises / (core.GammaCoordinates.soft * spread[:, None]), 1e-12)
        later = np.clip(1 - (log_t - self.log_first) / self.log_span, 0, 1)
        v[:, 1 : m + 2] = steps + np.log(-np.expm1(-steps))
        v[:, 1] += (later * steps[:, 1:]).sum(1)
        v[:, -2] -= np.log(np.maximum(self.weakest - theta[:, -2], 1e-12))
        v[:, -1] = np.log(spread * excess / self.stress)
        return v

    def start(self, priors: Priors, n: int, rng: np.random.Generator) -> Floats:
        m = self.breakpoints
        theta = in_order(np.clip(priors.sample(n, rng), 1e-12, 1e12))
        theta[:, -2] = np.clip(theta[:, -2], 1e-4 * self.weakest, 0.9999 * self.weakest)
        theta[:, -1] = np.clip(theta[:, -1], 1e-4, 100)
        steepest = _STEEPEST * np.sqrt(theta[:, -1:])
        theta[:, 1 : m + 2] = np.minimum(theta[:, 1 : m + 2], steepest) + 1e-5 * np.arange(m + 1)
        v = self.of(theta)
        v[:, 0] = rng.standard_normal(n)
        return v + 1e-3 * rng.standard_normal(v.shape)


def in_order(theta: Floats) -> Floats:
    """Sort the exponents and the breakpoints of each row."""
    m = theta.shape[1] // 2 - 2
    parts = np.split(theta, [1, m + 2, 2 * m + 2], axis=1)
    return np.hstack([parts[0], np.sort(parts[1]), np.sort(parts[2]), parts[3]])


def weakest_break(groups: Sequence[Group]) -> float:
    """Return the lowest peak stress that a broken piece can have seen."""
    rows = failure_states(groups)
    return float(np.maximum(rows[:, 1], rows[:, 4]).min(initial=np.inf))


@dataclass(frozen=True)
class GammaFitting(Fitting):
    """Each count of `breakpoints` is fitted, and that of the lowest BIC is kept."""

    breakpoints: tuple[int, ...] = (2,)

    def kernel(self, width: int, precision: Precision) -> core.Kernel:
        return core.GammaKernel(width // 2 - 2, precision.single)

    def names(self) -> tuple[str, ...]:
        return tuple(default_priors(max(self.breakpoints), 1, 1))

    def configured(self, options: Mapping[str, Any]) -> Self:
        value = options["breakpoints"]
        if isinstance(value, str) and value == "bic":
            return replace(self, breakpoints=tuple(range(MAX_BREAKPOINTS + 1)))
        try:
            count = _checks.count("breakpoints", value, at_least=0, at_most=MAX_BREAKPOINTS)
        except InputError:
            raise InputError(
                f"breakpoints must be 0, 1, 2, 3 or 'bic', not {value!r:.60}"
            ) from None
        return replace(self, breakpoints=(count,))

    def stored(self, theta: Floats) -> Floats:
        """Return rows as a calibration holds them: u, a1, a2, a3, t1, t2, tau*, xi and then a4, t3.

        A breakpoint that was not fitted is one at which the exponent stays the same.
        """
        m = theta.shape[1] // 2 - 2
        if m == 3:
            return theta[:, [0, 1, 2, 3, 5, 6, 8, 9, 4, 7]]
        exponents = theta[:, np.minimum([1, 2, 3], m + 1)]
        first = theta[:, m + 2] if m else np.ones(len(theta))
        second = theta[:, 5] if m == 2 else 10 * first
        return np.column_stack([theta[:, 0], exponents, first, second, theta[:, -2:]])

    def restored(self, draws: Floats) -> Floats:
        return draws[:, [0, 1, 2, 3, 8, 4, 5, 9, 6, 7]] if draws.shape[1] == 10 else draws

    def rescaled(self, draws: Floats, times: Floats, strengths: Floats) -> Floats:
        moved = draws.copy()
        moved[:, 0] /= strengths * times ** draws[:, 1]
        moved[:, 6] *= strengths
        moved[:, [4, 5, 9] if draws.shape[1] == 10 else [4, 5]] *= times[:, None]
        return moved

    def prior_draws(self, priors: Priors, n: int, task: Task) -> Floats:
        theta = priors.sample(n, task.rng)
        # tau* is held within this range, so a prior gains no width from what lies outside it.
        inside = (theta[:, -2] >= 0) & (theta[:, -2] < weakest_break(task.groups))
        if inside.any():
            theta[:, -2] = np.resize(theta[inside, -2], n)
        return in_order(theta)

    def remarks(self, weak: list[str]) -> list[str]:
        if "tau_star" not in weak:
            return []
        return [
            "these tests say little about the threshold below which no damage is done, so its "
            "prior carries it; the reliability index rises steeply with it, so rely on the band, "
            "not on the mean"
        ]

    def settings(self, draws: Floats, names: tuple[str, ...]) -> dict[str, Any]:
        return {"Gamma process's breakpoints": len(names) // 2 - 2}

    def fit(self, task: Task) -> tuple[Sample, Maximum]:
        if len(self.breakpoints) == 1:
            return self._fit(task, self.breakpoints[0])
        found = []
        for i, count in enumerate(self.breakpoints):
            task.advance(i / len(self.breakpoints))
            found.append(self._fit(replace(task, advance=lambda _: None), count))
        return min(found, key=lambda pair: pair[1].bic(task.pieces))

    def _fit(self, task: Task, breakpoints: int) -> tuple[Sample, Maximum]:
        weakest = weakest_break(task.groups)
        longest = max(float(group.times.max()) for group in task.groups)
        priors = Priors.of(
            "gamma", default_priors(breakpoints, longest, weakest, task.scale), task.priors
        )
        exact = Likelihood(self, Record.of(task.groups))
        surrogate = Likelihood(self, Record.of(task.groups, _PANELS, _RATE_STEP), _SURROGATE)
        coordinates: Any = GammaCoordinates.for_tests(breakpoints, task.groups)
        stride = 4 + 6 * breakpoints
        target = DamageTarget(coordinates, priors, exact, surrogate, stride, task.threads, _ESS)
        target = target.with_covariate(self, task)
        coordinates, chains = target.coordinates, target.sample(task)
        # The maximum is sought by simulated annealing, as the likelihood jumps wherever a
        # breakpoint passes a failure time.
        theta = task.rng.permutation(chains.reshape(-1, chains.shape[2]))[:1500]
        best = tempering.simulated_annealing(target, coordinates.of(theta), task.rng)
        theta = coordinates.parameters(best[None])[0]
        maximum = Maximum(theta[0], float(target.likelihood(theta, 1)[0]))
        return Sample("MCMC", target.priors, chains), maximum
