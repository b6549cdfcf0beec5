"""The US model's maximum likelihood and Laplace posterior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen.damage.fitting.likelihood import Likelihood, Record
from duramen.damage.fitting.target import DamageTarget, NativeCoordinates
from duramen.damage.fitting.task import Fitting, Maximum, Precision, Sample, Task
from duramen.errors import InputError
from duramen.inference.optimise.smooth import curvature_root, maximise
from duramen.inference.priors import Priors
from duramen.inference.smc import sampler, tempering

PRIORS = {"A": "lognormal(60, 1.5)", "B": "lognormal(70, 1.5)", "w": "lognormal(0.3, 1.5)"}
_BOX = np.log([[1, 0.01, 1e-3], [1e5, 100, 10]])
# The least share of Laplace draws that must count after weighting them to the true posterior.
_LEAST_EFFICIENCY = 0.5
# They are spread wider than the normal to reach its skewed tails, and so many are drawn for each
# that is kept that hardly any is kept twice.
_WIDENING, _SURPLUS = 1.15, 3


@dataclass(frozen=True)
class USCoordinates(NativeCoordinates):
    """The logs of A, B / A and w."""

    def native(self) -> core.Coordinates:
        return core.UsCoordinates()

    def of(self, theta: Floats) -> Floats:
        """Invert `parameters`."""
        v = np.log(theta)
        v[:, 1] -= v[:, 0]
        return v

    def start(self, priors: Priors, n: int, rng: np.random.Generator) -> Floats:
        v = self.of(np.clip(priors.sample(n, rng), [2, 2, 0.01], [1e4, 1e4, 3]))
        return v + 1e-3 * rng.standard_normal(v.shape)


@dataclass(frozen=True)
class USFitting(Fitting):
    """τ_M is not estimated, as only B / τ_M matters."""

    tau_m: float | None = None
    effort = 20

    def kernel(self, width: int, precision: Precision) -> core.Kernel:
        return core.UsKernel()

    def names(self) -> tuple[str, ...]:
        return tuple(PRIORS)

    def configured(self, options: Mapping[str, Any]) -> Self:
        return replace(self, tau_m=options["median_strength"])

    def check_density(self, model: Any) -> None:
        if model.w == 0:
            raise InputError("w must be positive here; use simulate_test instead")

    def settings(self, draws: Floats, names: tuple[str, ...]) -> dict[str, Any]:
        return {"US model's τ_M (MPa)": float(draws[0, 3])}

    def rescaled(self, draws: Floats, times: Floats, strengths: Floats) -> Floats:
        a, b, w, tau_m = draws.T
        return np.column_stack([a + np.log(times), b, w, tau_m * strengths])

    def fit(self, task: Task) -> tuple[Sample, Maximum]:
        exact = Likelihood(self, Record.of(task.groups), fixed=(self.tau_m or task.strength,))
        priors = Priors.of("us", PRIORS, task.priors)
        target = DamageTarget(USCoordinates(), priors, exact, exact, 3, task.threads)
        target = target.with_covariate(self, task)
        # The size of a unit step in each coordinate, and the box that the searches keep to.
        units, box = np.ones(3), _BOX
        if self.covariate is not None:
            effects = np.array([1, 0.1]) / self.covariate.spread
            units, box = np.r_[units, effects], np.hstack([box, np.outer([-50, 50], effects)])
        drawn = Sample(*_sample(target, task, units, box), fixed=exact.fixed)
        return drawn, _maximum(target, drawn, box)


def _sample(
    target: DamageTarget, task: Task, units: Floats, box: Floats
) -> tuple[str, Priors, Floats]:
    """Resample the Laplace approximation to the posterior, or use MCMC where it is far off."""

    def density(v: Floats) -> Floats:
        return np.asarray(target.log_terms(v).sum(1))

    grid = np.meshgrid(np.geomspace(10, 1000, 7), [1.0, 1.15, 1.4], [0.05, 0.15, 0.4, 1.0])
    d = len(units)
    starts = np.pad(np.log(np.reshape(grid, (3, -1)).T), ((0, 0), (0, d - 3)))
    mode = starts[density(starts).argmax()]
    root: Floats | None = np.diag(units) / np.sqrt(task.pieces)
    for _ in range(2):
        if root is not None:
            mode = maximise(density, mode, root, box, flat=1e-3)
            root = curvature_root(density, mode, root)
    if root is not None:
        wanted = sampler.CHAINS * sampler.first_length(task.draws)
        z = task.rng.standard_normal((_SURPLUS * wanted, d))
        v = mode + _WIDENING * z @ root.T
        log_ratio = density(v) + 0.5 * (z**2).sum(1)
        if np.isfinite(log_ratio).all():
            weights = np.exp(log_ratio - log_ratio.max())
            if weights.mean() ** 2 > _LEAST_EFFICIENCY * (weights**2).mean():
                kept = task.rng.permutation(tempering.resample(weights, wanted, task.rng))
                chains = target.coordinates.parameters(v[kept])[0].reshape(sampler.CHAINS, -1, d)
                return "Laplace", target.priors, chains
    return "MCMC", target.priors, target.sample(task)


def _maximum(target: DamageTarget, drawn: Sample, box: Floats) -> Maximum:
    coordinates: Any = target.coordinates

    def loglik(v: Floats) -> Floats:
        return target.likelihood(coordinates.parameters(v)[0], target.threads)

    v = coordinates.of(np.vstack(list(drawn.chains)))
    root = np.linalg.cholesky(np.cov(v.T) + 1e-10 * np.diag(np.ptp(box, axis=0) ** 2) / 100)
    best = maximise(loglik, np.median(v, axis=0), root, box, flat=1e-3)[None]
    inside = abs(best - box) > 1e-4 * np.ptp(box, axis=0)
    peaked = curvature_root(loglik, best[0], root) is not None and inside.all()
    faults = (
        () if peaked else ("its likelihood has no proper maximum, so the priors decide the fit",)
    )
    return Maximum(coordinates.parameters(best)[0][0], float(loglik(best)[0]), faults)
