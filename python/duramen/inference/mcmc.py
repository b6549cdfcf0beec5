"""Adaptive random-walk Metropolis, with chains that may run on an executor.

This is the local sampler: it needs only a start and a density, which may be improper or a random
estimate (Haario, Saksman and Tamminen 2001; Andrieu and Roberts 2009). `inference.smc` is the
global one, which needs a prior to draw from, and a likelihood that takes many points at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.errors import InputError, warn
from duramen.inference import diagnostics
from duramen.inference.parallel import Progress, map_items
from duramen.inference.posterior import Posterior, checked_names, summarise

if TYPE_CHECKING:
    from concurrent.futures import Executor

__all__ = ["Posterior", "metropolis", "summarise"]

MAX_CHAINS = 1024
MAX_STEPS = 100_000_000
MAX_KEPT_VALUES = 100_000_000


@dataclass(frozen=True)
class Schedule:
    """How long to run, checked against the limits."""

    draws: int
    warmup: int
    chains: int
    thin: int

    @classmethod
    def of(cls, draws: int, warmup: int, chains: int, thin: int, parameters: int) -> Schedule:
        plan = cls(
            _checks.count("draws", draws, at_least=diagnostics.MIN_DRAWS, at_most=MAX_STEPS),
            _checks.count("warmup", warmup, at_least=0, at_most=MAX_STEPS),
            _checks.count("chains", chains, at_most=MAX_CHAINS),
            _checks.count("thin", thin, at_most=10_000),
        )
        if plan.chains * max(plan.draws, plan.warmup // 2) * parameters > MAX_KEPT_VALUES:
            raise InputError(
                f"chains x draws x parameters is above the limit of {MAX_KEPT_VALUES:,} "
                "(half of warmup counts likewise); use thin"
            )
        return plan

    def legs(self) -> list[tuple[int, bool]]:
        """Steps and whether they are warm-up. The chains meet between legs."""
        legs, done = [], 0
        while done < self.warmup:
            steps = min(max(25, min(done // 4, self.warmup // 10)), 10_000, self.warmup - done)
            legs.append((steps, True))
            done += steps
        kept = min(max(50, self.draws // 20), max(1, 10_000 // self.thin))
        for first in range(0, self.draws, kept):
            legs.append((min(kept, self.draws - first) * self.thin, False))
        return legs


def metropolis(
    log_density: Callable[..., float],
    start: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    cov: ArrayLike | None = None,
    draws: int = 2000,
    warmup: int = 1000,
    chains: int = 4,
    thin: int = 1,
    noisy: bool = False,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Posterior:
    """Sample by random-walk Metropolis, learning the proposal during warm-up only.

    Parameters
    ----------
    log_density : callable
        ``log_density(x)`` up to a constant; minus infinity or NaN rejects ``x``.
    start : array_like, shape (parameters,) or (chains, parameters)
        One point is scattered by `cov`, so that R-hat can see chains that do not mix.
    names : sequence of str, optional
        By default x0, x1, ...
    cov : array_like, optional
        A guess at the posterior covariance. By default, from the density's slices at `start`.
    draws, warmup, chains, thin : int
        Each chain takes `warmup` steps, then keeps `draws` points, `thin` steps apart.
    noisy : bool
        The density is a random estimate, called as ``log_density(x, rng)``. The estimate at the
        current point is kept until a move (pseudo-marginal MCMC). Needs `cov`.
    seed : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
        Runs the chains, with identical results. For processes, `log_density` must pickle.
    progress : callable, optional
        Called as ``progress(done, total)``, in steps per chain.

    Returns
    -------
    Posterior
    """
    first = np.atleast_2d(_checks.array("start", start, ndim=None))
    plan = Schedule.of(draws, warmup, chains, thin, first.shape[-1])
    if first.ndim != 2 or len(first) not in (1, plan.chains):
        raise InputError(f"start must be one point, or one for each chain; got shape {first.shape}")
    p = first.shape[1]
    names = checked_names([f"x{j}" for j in range(p)] if names is None else names, p)
    if not callable(log_density):
        raise InputError("log_density must be a function")
    if noisy and cov is None:
        raise InputError("a noisy density needs cov")
    target = Target(log_density, noisy)
    root = _slice_widths(target, first[0]) if cov is None else cholesky(cov, p)
    result = run(target, first, root, names, plan, _checks.seed(seed), executor, progress)
    warn(*result.warnings)
    return result


@dataclass(frozen=True)
class Target:
    """A log density, which takes a generator if it is `noisy`."""

    log_density: Callable[..., float]
    noisy: bool = False

    def __call__(self, x: Floats, rng: np.random.Generator | None) -> float:
        value = float(self.log_density(x.copy(), rng) if self.noisy else self.log_density(x.copy()))
        if value == math.inf:
            raise InputError(f"the log density is plus infinity at {x}")
        return -math.inf if math.isnan(value) else value


@dataclass(frozen=True)
class _Chain:
    """A chain between legs, with the draws and acceptances of the last one."""

    index: int
    x: Floats
    value: float
    log_scale: float
    path: Floats | None = None
    accepted: int = 0


def run(
    target: Target,
    start: Floats,
    root: Floats,
    names: Sequence[str],
    plan: Schedule,
    seed: int,
    executor: Executor | None,
    progress: Progress | None,
) -> Posterior:
    """`metropolis` on checked arguments, with ``root @ root.T`` as cov. It issues no warning."""
    _checks.progress(progress)
    chains = [_begin(target, start, root, seed, i) for i in range(plan.chains)]
    total, done = plan.warmup + plan.draws * plan.thin, 0
    history: list[Floats] = []
    kept: list[Floats] = []
    accepted = np.zeros(plan.chains)
    for leg, (steps, warm) in enumerate(plan.legs(), start=1):
        walk = partial(_walk, target, root, steps, 1 if warm else plan.thin, warm, seed, leg)
        chains = map_items(walk, [replace(chain, path=None) for chain in chains], executor)
        paths = np.array([chain.path for chain in chains])
        done += steps
        if warm:
            history.append(paths)
            # The first half of what has been seen may still remember the start.
            while sum(part.shape[1] for part in history[1:]) > done / 2:
                del history[0]
            if done <= 0.9 * plan.warmup:
                root = _learn(np.concatenate(history, axis=1), root)
        else:
            kept.append(paths)
            accepted += [chain.accepted for chain in chains]
        if progress is not None:
            progress(done, total)
    return summarise(
        np.concatenate(kept, axis=1),
        names,
        acceptance=accepted / (plan.draws * plan.thin),
        settings={"warmup": plan.warmup, "thin": plan.thin, "seed": seed},
    )


def _generator(seed: int, chain: int, leg: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, chain, leg)))


def _begin(target: Target, start: Floats, root: Floats, seed: int, index: int) -> _Chain:
    rng = _generator(seed, index, 0)
    p = len(root)
    scatter = [1.5 * 0.7**k for k in range(20)] if len(start) == 1 else []
    for width in scatter + [0.0] * (200 if target.noisy else 1):
        x = start[index % len(start)] + width * root @ rng.standard_normal(p)
        if (value := target(x, rng)) > -math.inf:
            return _Chain(index, x, value, math.log(2.38 / math.sqrt(p)))
    advice = " in 200 tries; use more simulations, or a wider tolerance" if target.noisy else ""
    raise InputError(f"the density is zero or NaN at the start, {x}{advice}")


def _walk(
    target: Target,
    root: Floats,
    steps: int,
    thin: int,
    warm: bool,
    seed: int,
    leg: int,
    chain: _Chain,
) -> _Chain:
    rng = _generator(seed, chain.index, leg)
    x, value, log_scale, accepted = chain.x, chain.value, chain.log_scale, 0
    moves = rng.standard_normal((steps, x.size)) @ root.T
    thresholds = -rng.standard_exponential(steps)
    path = np.empty((steps // thin, x.size))
    best_rate = 0.234 + 0.206 / x.size
    if warm and target.noisy and (fresh := target(x, rng)) > -math.inf:
        value = fresh  # frees a chain that is stuck on a lucky estimate
    for i in range(steps):
        proposal = x + math.exp(log_scale) * moves[i]
        proposed = target(proposal, rng)
        # Noise caps the acceptance rate, so aiming at one would shrink the steps to nothing.
        if warm and not target.noisy:
            log_scale += (math.exp(min(proposed - value, 0.0)) - best_rate) / (i + 10) ** 0.7
            log_scale = min(log_scale, 10.0)
        if proposed - value > thresholds[i]:
            x, value, accepted = proposal, proposed, accepted + 1
        path[i // thin] = x
    return _Chain(chain.index, x, value, log_scale, path, accepted)


def _learn(paths: Floats, root: Floats) -> Floats:
    """Blend the covariance within chains with the last one, by how often the chains moved."""
    p = len(root)
    moved = (paths[:, 1:] != paths[:, :-1]).any(axis=2).sum()
    centred = (paths - paths.mean(axis=1, keepdims=True)).reshape(-1, p)
    z = np.linalg.solve(root, centred.T)
    share = moved / (moved + 10 * p + p * p)
    blend = share * (z @ z.T) / z.shape[1] + (1 - share) * np.eye(p)
    try:
        learnt = np.asarray(root @ np.linalg.cholesky(blend))
    except np.linalg.LinAlgError:
        return root
    # On an improper density the steps would grow until they overflow.
    return learnt if np.abs(learnt).max() < 1e100 else root


def _slice_widths(target: Target, x: Floats) -> Floats:
    """A diagonal matrix of distances over which the density bends by about one unit."""
    here = target(x, None)
    widths = 0.1 * np.where(x == 0, 1.0, np.abs(x))
    for j, axis in enumerate(np.eye(x.size) if here > -math.inf else ()):
        widening = None
        for _ in range(40):
            low, high = sorted([target(x + sign * widths[j] * axis, None) for sign in (1, -1)])
            bend = abs(2 * here - low - high) if low > -math.inf else 2 * abs(here - high)
            if widening is not None and widening != (bend < 1):
                break
            widening = bend < 1
            widths[j] *= 2 if widening else 0.5
    return np.diag(widths)


def cholesky(cov: ArrayLike, p: int) -> Floats:
    """The lower triangular root of a user's covariance."""
    matrix = np.atleast_2d(_checks.array("cov", cov, ndim=None))
    if matrix.shape != (p, p):
        raise InputError(f"cov must have shape {(p, p)}, not {matrix.shape}")
    try:
        return np.asarray(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        raise InputError("cov must be positive definite") from None
