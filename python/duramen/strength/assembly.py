"""The failure of members that share a load under a stiff diaphragm."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import strength as _core
from duramen.errors import InputError, warn
from duramen.inference import Result
from duramen.inference.parallel import Progress, map_items
from duramen.strength.distributions import PseudoTruncatedWeibull
from duramen.strength.joint import GaussianWeibull

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_MEMBERS = 100_000
MAX_DRAWS = 10**11


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AssemblyFailure(Result):
    """The outcome of `assembly_failure`.

    Attributes
    ----------
    probability, mcse : float
        The chance that at least one member fails, and its Monte Carlo standard error. Both are
        NaN if no trial had any chance of failing.
    load : float
        The mean stress on a member, in the unit of MOR.
    members, trials, seed : int
    """

    probability: float
    mcse: float
    load: float
    members: int
    trials: int
    seed: int


def _pair(name: str, values: Any, low: float) -> list[float]:
    pair = _checks.array(name, values, max_size=2, min_size=2)
    _checks.each(name, pair, (pair >= low) & (pair <= 1), f"between {low} and 1")
    return pair.tolist()


def _grading(population: GaussianWeibull, grade: Any, grade_rho: Any) -> list[float]:
    """Return the standardised limits of the grading variable, and its two correlations."""
    from scipy.special import ndtri

    rho, limits = population.rho, (population.lower, population.upper)
    if grade is None:
        if grade_rho is not None:
            raise InputError("grade_rho needs grade")
        low, high = ((limit - population.mu) / population.sigma for limit in limits)
        return [low, max(high, math.nextafter(low, math.inf)), 1.0, rho]
    if limits != (-math.inf, math.inf):
        raise InputError("give grade or a population with MOE limits, not both")
    low, high = ndtri(_pair("grade", grade, 0))
    if not low < high:
        raise InputError(f"the grade is empty: its shares {grade} must increase")
    moe, mor = (rho, rho) if grade_rho is None else _pair("grade_rho", grade_rho, -1)
    if 1 + 2 * rho * moe * mor - rho**2 - moe**2 - mor**2 < -1e-12:
        raise InputError(
            f"no three variables have the correlations rho = {rho:g} and grade_rho = "
            f"({moe:g}, {mor:g}): their matrix is not positive semidefinite"
        )
    return [float(low), float(high), moe, mor]


def _sums(model: tuple[Any, ...], block: int, threads: Any, part: range) -> Floats:
    row, grading, members, load, seed = model
    cores = _checks.threads(threads)
    sums = _core.assembly(row, grading, members, load, seed, part.start, part.stop, block, cores)
    return sums.sum(axis=0)


@_checks.seeded
def assembly_failure(
    population: GaussianWeibull,
    load: float | None = None,
    *,
    members: int = 7,
    divisor: float = 2.1,
    grade: tuple[float, float] | None = None,
    grade_rho: tuple[float, float] | None = None,
    trials: int = 1_000_000,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> AssemblyFailure:
    """Simulate the load-sharing assembly of Verrill et al. (2019), section 7.

    All m members deflect alike, so member i carries m · load · MOE_i / Σ MOE. The assembly fails
    if any member does.

    Parameters
    ----------
    population : GaussianWeibull
        With scalar parameters. Its MOE limits, if any, are the members' machine grade.
    load : float, optional
        The mean stress on a member, in the unit of MOR. By default, the 5th percentile of the
        members' strength over `divisor`.
    members : int
    divisor : float
    grade : (float, float), optional
        Take the members from a visual grade: the pieces between these shares of the mill run,
        ranked by an unmeasured normal variable. The paper's No. 2 is (0.4, 0.8).
    grade_rho : (float, float), optional
        That variable's correlations with MOE and with the normal score of MOR. By default both
        equal the population's `rho`.
    trials : int
        The number of simulated assemblies.
    seed : int or Generator, optional
    threads : int, optional
        By default, every core.
    executor : concurrent.futures.Executor, optional
        Where to simulate. The result depends on neither this nor `threads`.
    progress : callable, optional
        Called as ``progress(done, total)``.
    """
    from scipy.special import log_ndtr

    if not isinstance(population, GaussianWeibull) or np.ndim(population.mu):
        raise InputError("population must be a GaussianWeibull with scalar parameters")
    members = _checks.count("members", members, at_most=MAX_MEMBERS)
    trials = _checks.count("trials", trials, at_least=2, at_most=MAX_DRAWS // members)
    divisor, seed = _checks.number("divisor", divisor, above=0), _checks.seed(seed)
    _checks.threads(threads)
    low, high, rho_moe, rho_mor = grading = _grading(population, grade, grade_rho)
    row = population._table[0].tolist()
    mu, sigma, _, shape, scale = row[:5]
    if load is None:
        load = PseudoTruncatedWeibull(0, 1, rho_mor, shape, scale, low, high).ppf(0.05) / divisor
    load = _checks.number("load", load, above=0)
    # A unit exponential at this value has the normal score of zero MOE.
    zero = -log_ndtr(mu / sigma)
    negative = PseudoTruncatedWeibull(0, 1, rho_moe, 1, 1, low, high).cdf(zero)
    if negative > 0.05:
        raise InputError(f"population gives {negative:.0%} of the members a negative MOE")

    block = max(4096 // members, 1)
    size = 512 * block
    parts = [range(i, min(i + size, trials)) for i in range(0, trials, size)]
    work = partial(_sums, (row, grading, members, load, seed), block, threads)
    total, squares = np.sum(map_items(work, parts, executor, progress), axis=0).tolist()
    probability = total / trials
    mcse = math.sqrt(max(squares / trials - probability**2, 0) / (trials - 1))
    notes = []
    if not squares > 0:
        probability = mcse = math.nan
        notes.append(f"the failure probability is too small to resolve with {trials:,} trials")
    elif mcse > 0.1 * probability:
        notes.append(
            f"the failure probability is poorly resolved: its Monte Carlo error is "
            f"{mcse / probability:.0%} or more; use more trials"
        )
    warn(*notes)
    return AssemblyFailure(
        probability=probability,
        mcse=mcse,
        load=load,
        members=members,
        trials=trials,
        seed=seed,
        warnings=tuple(notes),
    )
