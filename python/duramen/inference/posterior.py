"""The result that holds any sampler's draws, and the summaries of any draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference import diagnostics
from duramen.inference.result import Frozen, Result

RHAT_LIMIT = 1.05
ESS_LIMIT = 100
#: The probabilities of a median, and of the ends of its 95% interval.
MEDIAN_AND_95 = (0.5, 0.025, 0.975)


def quantiles(
    values: Floats,
    probabilities: Sequence[float],
    weights: Floats | None = None,
    *,
    interpolate: bool = True,
) -> Floats:
    """Return a row for each probability, from `values` that have a row for each draw.

    `weights` sum to one; in interpolating, each draw stands at the middle of its weight. Unless
    `interpolate`, every quantile is one of the values, which may then be infinite.
    """
    if not interpolate:
        return np.quantile(values, probabilities, axis=0, weights=weights, method="inverted_cdf")
    if weights is None:
        return np.quantile(values, probabilities, axis=0)

    def of_column(x: Floats) -> Floats:
        order = x.argsort()
        return np.interp(probabilities, np.cumsum(weights[order]) - weights[order] / 2, x[order])

    return np.apply_along_axis(of_column, 0, values)


def credible_interval(
    values: Floats, level: float, weights: Floats | None = None, *, interpolate: bool = True
) -> Floats:
    """Return the two ends of the equal-tailed interval; the arguments are as for `quantiles`."""
    tails = [(1 - _checks.level(level)) / 2, (1 + level) / 2]
    return quantiles(values, tails, weights, interpolate=interpolate)


def intervals_by_name(chains: Mapping[str, Floats], level: float) -> dict[str, tuple[float, float]]:
    """Return the credible interval of each quantity's chains."""
    ends = {name: credible_interval(x.ravel(), level) for name, x in chains.items()}
    return {name: (float(low), float(high)) for name, (low, high) in ends.items()}


def mixture_weights(sizes: Iterable[int], shares: Iterable[float]) -> Floats:
    """Return each draw's weight, when samples of these sizes are pooled in these shares."""
    return np.concatenate([np.full(n, share / n) for n, share in zip(sizes, shares, strict=True)])


def mixing_faults(rhat: Mapping[str, float], ess: Mapping[str, float], advice: str) -> list[str]:
    """Return what the diagnostics hold against some chains. `advice` is for a high R-hat."""
    faults = []
    if apart := [f"{name} ({x:.3f})" for name, x in rhat.items() if not x < RHAT_LIMIT]:
        faults.append(
            f"the chains have not mixed: R-hat is not below {RHAT_LIMIT} for {', '.join(apart)}; "
            f"{advice}"
        )
    if few := [f"{name} ({x:.0f})" for name, x in ess.items() if not x >= ESS_LIMIT]:
        faults.append(
            f"the effective sample size is under {ESS_LIMIT} for {', '.join(few)}; take more draws"
        )
    return faults


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Posterior(Result):
    """Draws from Markov chains, with their diagnostics.

    Attributes
    ----------
    names : tuple of str
        The parameters.
    draws : ndarray, shape (chains, draws, parameters)
        The draws after warm-up, each parameter in its own unit.
    rhat, ess, ess_tail : mapping of str to float
        Rank-normalised R-hat, and the bulk and tail effective sample sizes.
    acceptance : ndarray, shape (chains,)
        The share of proposals accepted after warm-up.
    converged : bool
        Whether every R-hat is below 1.05 and every bulk ESS at least 100.
    settings : mapping
        What the sampler was run with, including the seed.
    warnings : tuple of str
        Every reason not to take the draws at face value.
    """

    names: tuple[str, ...]
    draws: Floats
    rhat: Mapping[str, float]
    ess: Mapping[str, float]
    ess_tail: Mapping[str, float]
    acceptance: Floats
    converged: bool
    settings: Mapping[str, Any]

    @property
    def posterior(self) -> dict[str, Floats]:
        """Chains-by-draws arrays by name, as ArviZ's functions take them."""
        return {name: self.draws[:, :, j] for j, name in enumerate(self.names)}

    @property
    def params(self) -> Mapping[str, float]:
        """Posterior means by name."""
        return Frozen({name: float(x.mean()) for name, x in self.posterior.items()})

    @property
    def se(self) -> Mapping[str, float]:
        """Posterior standard deviations by name."""
        return Frozen({name: float(x.std(ddof=1)) for name, x in self.posterior.items()})

    @property
    def cov(self) -> Floats:
        """The posterior covariance, in the order of `names`."""
        return np.atleast_2d(np.cov(self.draws.reshape(-1, len(self.names)), rowvar=False))

    def confint(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Return equal-tailed credible intervals.

        Parameters
        ----------
        level : float
            The probability within each interval, between 0 and 1.

        Returns
        -------
        dict of str to (float, float)
            Lower and upper ends by name, in each parameter's unit.
        """
        return intervals_by_name(self.posterior, level)

    def to_arviz(self) -> Any:
        """Return the draws in ArviZ's own container (needs ArviZ)."""
        import arviz

        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=self.posterior)
        return arviz.from_dict({"posterior": self.posterior})

    def to_dict(self) -> dict[str, Any]:
        """Return the draws and their summaries as dicts, lists, strings and Python numbers."""
        return {**super().to_dict(), "params": dict(self.params), "se": dict(self.se)}

    def _title(self) -> str:
        chains, draws, _ = self.draws.shape
        state = "mixed" if self.converged else "NOT mixed"
        return f"Posterior: {chains} x {draws:,} draws, {state}"

    def _columns(self) -> Mapping[str, list[Any]]:
        intervals = self.confint().values()
        return {
            "parameter": list(self.names),
            "mean": list(self.params.values()),
            "sd": list(self.se.values()),
            "low_95": [low for low, _ in intervals],
            "high_95": [high for _, high in intervals],
            "ess": list(self.ess.values()),
            "rhat": list(self.rhat.values()),
        }


def summarise(
    draws: ArrayLike,
    names: Sequence[str],
    *,
    acceptance: ArrayLike | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Posterior:
    """Diagnose any sampler's draws. Problems are recorded in the result, but not issued.

    Parameters
    ----------
    draws : array_like, shape (chains, draws, parameters)
    names : sequence of str
    acceptance : array_like, shape (chains,), optional
        By default, the share of draws that differ from the one before.
    settings : mapping, optional
        Kept in the result.

    Returns
    -------
    Posterior
    """
    x = _checks.array("draws", draws, ndim=3)
    names = checked_names(names, x.shape[2])
    rhat, ess, tail = (
        {name: measure(x[:, :, j]) for j, name in enumerate(names)}
        for measure in (diagnostics.rhat, diagnostics.ess, diagnostics.ess_tail)
    )
    notes = mixing_faults(rhat, ess, "run them for longer")
    if acceptance is None:
        acceptance = (x[:, 1:] != x[:, :-1]).any(axis=2).mean(axis=1)
    return Posterior(
        names=names,
        draws=x,
        rhat=rhat,
        ess=ess,
        ess_tail=tail,
        acceptance=_checks.array("acceptance", acceptance),
        converged=not notes,
        settings=dict(settings or {}),
        warnings=tuple(notes),
    )


def checked_names(names: Sequence[str], p: int) -> tuple[str, ...]:
    """Return `names` if there is a different one for each of ``p`` parameters."""
    if len(names) != p or len(set(names)) != p:
        raise InputError(f"names must be {p} different names, one for each parameter")
    return tuple(names)
