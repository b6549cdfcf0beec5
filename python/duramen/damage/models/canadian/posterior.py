"""The Canadian model's priors and coordinates, and its fit by simulated likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen.damage.fitting.data_checks import log_spread
from duramen.damage.fitting.likelihood import Likelihood, Record, failure_states
from duramen.damage.fitting.target import DamageTarget, NativeCoordinates
from duramen.damage.fitting.task import PRECISE, Fitting, Maximum, Precision, Sample, Task
from duramen.inference.optimise.smooth import maximise
from duramen.inference.priors import Priors
from duramen.inference.smc import tempering

#: Lower and upper ends of each coordinate, whatever the priors; the first is relative to the log of
#: the tests' strength. Beyond them a model means nothing for wood: its damage would run away
#: within seconds, say.
_BOX = np.array(
    [
        [-6.8, -7.0, 0.0, -7.0, -200.0, -7.0, -5.0, -7.0, -5.0, -7.0],
        [4.2, 1.0, 7.0, 1.0, 5.0, 1.5, 2.0, 1.0, 5.0, 2.5],
    ]
)
# How far the times are condensed, for proposing moves, accepting them, and reporting.
_SURROGATE = ((3.0, 3), (4.0, 3), (0.25, 3))
_CHAINS = ((1.2, 3), (3.0, 3), (0.25, 3))
_FINE = ((0.25, 4), (0.75, 4), (0.06, 4))
# Rounding the log of a rate to this moves a strength by under half a percent.
_RATE_STEP = 0.3
# A typical excess over the threshold during a hold, as a share of the strength.
_EXCESS = 0.1
# That of a ramp when it breaks a piece, and the share of its time that does the same at its peak.
_RAMP_EXCESS, _PEAK_SHARE = 0.4, 1 / 75
# With fewer failures in holds, the tests fix no long-term strength on which to build coordinates.
_FEWEST_HELD = 10
# The spread of log strength from which on hemlock's priors apply as they are.
_WIDE = 0.35


def default_priors(scale: float = 1.0, spread: float = _WIDE) -> dict[str, str]:
    """Return priors for stresses of `scale` times hemlock's, whose log has this `spread`.

    a and c are per unit of stress. A uniform product's pieces differ less in all that sets their
    strength; hemlock's spread of sigma_0 would fit it only if sigma_0 itself were low.
    """
    share = round(float(np.clip(spread / _WIDE, 0.05, 1)), 2)
    return {
        "mu_a": f"normal({-2.5 - np.log(scale)}, 2)",
        "sigma_a": f"lognormal({0.3 * share}, 0.7)",
        "mu_b": "normal(3.6, 0.6)",
        "sigma_b": f"lognormal({0.15 * share**0.5}, 0.7)",
        "mu_c": f"normal({-20 - np.log(scale)}, 15)",
        "sigma_c": "lognormal(0.3, 0.7)",
        "mu_n": "normal(-0.8, 1)",
        "sigma_n": "lognormal(0.2, 0.7)",
        "mu_s0": "normal(0, 1)",
        "sigma_s0": f"lognormal({0.25 * share}, 0.7)",
    }


@dataclass(frozen=True)
class CanadianCoordinates(NativeCoordinates):
    """Coordinates that single out what tests measure well.

    In place of mu_a, sigma_a and mu_c stand the log of the median strength, the log of its
    spread, and log Q = n log(c x) at a typical excess x. The other spreads are in logs.
    """

    #: A typical short-term strength, MPa.
    strength: float
    reference_rate: float

    @property
    def box(self) -> Floats:
        return np.asarray(_BOX + np.log(self.strength) * (np.arange(10) == 0))

    def native(self) -> core.Coordinates:
        return core.CanadianCoordinates(self.reference_rate, _EXCESS * self.strength, self.box)

    def of(self, theta: Floats) -> Floats:
        """Invert `parameters`."""
        v = theta.copy()
        v[:, 1::2] = np.log(theta[:, 1::2])
        b, n, log_rest = np.exp(v[:, 2]), np.exp(v[:, 6]), -np.logaddexp(0, v[:, 8])
        v[:, 0] = (np.log(self.reference_rate * (b + 1)) - b * theta[:, 0]) / (b + 1) - log_rest
        v[:, 9] -= v[:, 1]
        v[:, 1] += 0.5 * np.log1p((np.expm1(log_rest) * (1 + 1 / b) * np.exp(v[:, 9])) ** 2)
        v[:, 4] = n * (theta[:, 4] + np.log(_EXCESS * self.strength))
        return v

    def start(self, priors: Priors, n: int, rng: np.random.Generator) -> Floats:
        theta = priors.sample(n, rng)
        # However vague the priors, the search starts among models that mean something.
        theta[:, 1::2] = np.clip(theta[:, 1::2], 0.01, 2)
        theta[:, 2::2] = np.clip(theta[:, 2::2], [0, -200, -5, -5], [7, 50, 2, 5])
        v = self.of(theta)
        v[:, 0] = np.log(self.strength) + 0.15 * rng.standard_normal(n)
        v[:, 4] = np.clip(v[:, 4], -40, 5)
        return v + 1e-3 * rng.standard_normal(v.shape)


@dataclass(frozen=True)
class HeldCoordinates(NativeCoordinates):
    """The same, but for the stresses that break the median piece at two times of the holds.

    They replace the strength and logit sigma_0; see canadian/fitting.hpp.
    """

    plain: CanadianCoordinates
    #: In hours. An early time of zero stands for the short-term strength.
    early: float
    late: float

    def native(self) -> core.HeldCoordinates:
        plain = self.plain
        ramp_hours = _PEAK_SHARE * plain.strength / plain.reference_rate
        log_excess = np.log(_RAMP_EXCESS / _EXCESS)
        return core.HeldCoordinates(plain.native(), self.early, self.late, ramp_hours, log_excess)

    def of(self, theta: Floats) -> Floats:
        """Invert `parameters`."""
        return self.native().of(self.plain.of(theta))

    def start(self, priors: Priors, n: int, rng: np.random.Generator) -> Floats:
        return self.native().of(self.plain.start(priors, n, rng))


def _straightest(plain: CanadianCoordinates, task: Task) -> NativeCoordinates:
    _, _, held, _, reloaded = failure_states(task.groups).T
    hours = held[(held > 0) & (reloaded == 0)]
    if len(hours) < _FEWEST_HELD:
        return plain
    early, late = np.quantile(hours, [0.25, 0.9])
    return HeldCoordinates(plain, 0.0 if task.measured else min(early, late / 3), late)


def _doublings(task: Task) -> int:
    # The integral's error in the log-likelihood grows as the root of the number of pieces.
    return int(np.clip(np.round(0.5 * np.log2(task.pieces / 500)), 0, 3))


def _likelihood(fitting: Fitting, task: Task, tolerance: float, single: bool = False) -> Likelihood:
    precision = Precision(512 << _doublings(task), tolerance, single=single)
    return Likelihood(fitting, Record.of(task.groups, _CHAINS), precision)


def target_of(fitting: Fitting, task: Task) -> DamageTarget:
    """Return the posterior under the simulated likelihood."""
    likelihood = _likelihood(fitting, task, 0.1, single=True)
    points = 64 << _doublings(task)
    precision = Precision(points, 3.0, most=4 * points, caution=1.5, single=True)
    surrogate = Likelihood(fitting, Record.of(task.groups, _SURROGATE, _RATE_STEP), precision)
    priors = Priors.of("canadian", default_priors(task.scale, log_spread(task.groups)), task.priors)
    coordinates = CanadianCoordinates(task.strength, fitting.reference_rate)
    return DamageTarget(coordinates, priors, likelihood, surrogate, 5, task.threads, 700)


def _precise(fitting: Fitting, task: Task) -> Likelihood:
    return Likelihood(fitting, Record.of(task.groups, _FINE), Precision(PRECISE, 1e-3))


def sample(fitting: Fitting, task: Task) -> Sample:
    """Sample by MCMC, and check the likelihood that was used against a far finer one."""
    plain = CanadianCoordinates(task.strength, fitting.reference_rate)
    target = replace(target_of(fitting, task), coordinates=_straightest(plain, task))
    chains = target.sample(task)
    some = chains[::2, -1]
    with np.errstate(invalid="ignore"):
        errors = target.likelihood(some, task.threads) - _precise(fitting, task)(some, task.threads)
        error = errors.std(ddof=1)
    fault = (
        f"the error of its simulated log-likelihood varies by {error:.2g} between draws, "
        "so its intervals are approximate"
    )
    faults = () if error < 0.7 else (fault,)
    return Sample("simulated likelihood", target.priors, chains, faults=faults)


def maximum(fitting: Fitting, task: Task, drawn: Sample | None) -> Maximum:
    """Maximise from the likeliest draw, and let the finest integral judge what that gained.

    Without draws from the likelihood's own posterior, tempered SMC supplies some.
    """
    coordinates = CanadianCoordinates(task.strength, fitting.reference_rate)
    likelihood = _likelihood(fitting, task, 1e-3)

    def loglik(v: Floats) -> Floats:
        return likelihood(coordinates.parameters(v)[0], task.threads)

    if drawn is None:
        v = tempering.tempered_smc(target_of(fitting, task), task.rng)[0].points
    else:
        v = coordinates.of(drawn.chains.reshape(-1, 10))
    root = np.asarray(np.linalg.cholesky(np.cov(v.T) + 1e-8 * np.eye(10)), float)
    v = task.rng.permutation(v)[:100]
    quick = _likelihood(fitting, task, 0.1, single=True)
    start = v[quick(coordinates.parameters(v)[0], task.threads).argmax()]
    # The integral loses its smoothness where log a carries little of the variance.
    box = coordinates.box
    box[1, 9] = max(1.0, start[9])
    peak = maximise(loglik, start, root, box, flat=0.03, iterations=40)
    theta = coordinates.parameters(np.array([start, peak]))[0]
    values = _precise(fitting, task)(theta, task.threads)
    return Maximum(theta[values.argmax()], float(values.max()))
