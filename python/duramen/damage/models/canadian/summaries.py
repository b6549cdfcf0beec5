"""The Canadian model fitted through summaries of simulated tests: ABC-MCMC, and SETEL."""

from __future__ import annotations

import zlib
from dataclasses import dataclass

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.groups import Group, Protocol, phase_ends
from duramen.damage.fitting.target import DamageTarget
from duramen.damage.fitting.task import Fitting, Sample, Task
from duramen.damage.models.canadian import posterior
from duramen.damage.models.canadian.simulation import failure_times
from duramen.errors import InputError, silenced
from duramen.inference.priors import Priors
from duramen.inference.smc import sampler, tempering

MAX_PIECES = 10_000
_LEVELS = np.linspace(0.05, 0.95, 19)
_SIMULATIONS = 500
#: The coordinates that SETEL estimates, and their places.
_NAMES, _ESTIMATED = ("log_strength", "log_spread", "mu_b", "log_q", "mu_s0"), [0, 1, 2, 4, 8]


def _published_priors(scale: float) -> dict[str, str]:
    """The means of log a and log c were centred on 0 in psi, which is 4.977 for hemlock in MPa."""
    per_stress = f"normal({4.977 - np.log(scale)}, 20)"
    return dict.fromkeys(posterior.default_priors(), "invgamma_variance(0.01, 0.01)") | {
        "mu_a": per_stress,
        "mu_b": "normal(0, 20)",
        "mu_c": per_stress,
        "mu_n": "normal(0, 20)",
        "mu_s0": "normal(0, 1)",
    }


def check(groups: tuple[Group, ...], method: str) -> None:
    """Refuse tests that these methods cannot simulate or summarise."""
    advice = f"{method} cannot be used; the default, the simulated likelihood, has no such limit"
    if sum(map(len, groups)) > MAX_PIECES:
        raise InputError(f"the groups hold more than {MAX_PIECES:,} pieces, so {advice}")
    for group in groups:
        if group.rates is not None or group.levels is not None:
            raise InputError(
                f"pieces of {group.name!r} have their own rates or levels, so {advice}"
            )
        outlasted = (group.times >= phase_ends(group.protocol)[1]) & (
            not group.protocol.reload_rate
        )
        if (group.censored & ~outlasted).any():
            raise InputError(f"{group.name!r} has pieces that left the test early, so {advice}")
        if len(np.unique(_strengths(group.protocol, _outcomes(group)[None], _LEVELS))) < 3:
            raise InputError(f"{group.name!r} has too few distinct failure times, so {advice}")


def _outcomes(group: Group) -> Floats:
    return np.where(group.censored, np.inf, group.times)


def _strengths(protocol: Protocol, times: Floats, levels: Floats) -> Floats:
    """Return each row's quantiles of the time spent on the last ramp; NaN if no piece saw it.

    A hold with no reload has no such ramp, and gives those of log failure time instead.
    """
    t, n, end = np.sort(times), times.shape[1], protocol.end or 0.0
    early = (t <= end).sum(1, keepdims=True)
    if end and not protocol.reload_rate:
        t, first, count = np.log(np.clip(t, 1e-12, end)), 0 * early, early
    else:
        t, first, count = np.minimum(t - end, 1e12), early, n - early
    place = np.clip(first + (count - 1) * levels, 0, n - 1)
    low = np.take_along_axis(t, np.floor(place).astype(int), 1)
    high = np.take_along_axis(t, np.ceil(place).astype(int), 1)
    return np.where(count > 0, low + (high - low) * (place % 1), np.nan)


@dataclass(frozen=True)
class _Kernel:
    """The log of ABC's random stand-in for the likelihood, from one simulated experiment."""

    groups: tuple[Group, ...]
    observed: Floats
    bandwidths: Floats
    key: int
    reference_rate: float

    @classmethod
    def of(cls, task: Task, reference_rate: float) -> _Kernel:
        observed, bandwidths = [], []
        for group in task.groups:
            t = _outcomes(group)
            observed.append(_strengths(group.protocol, t[None], _LEVELS)[0])
            again = _strengths(group.protocol, task.rng.choice(t, (200, len(t))), _LEVELS)
            bandwidths.append(np.sqrt(np.nanvar(again, axis=0).sum() / 2))
        key = int(task.rng.integers(2**63))
        return cls(task.groups, np.array(observed), np.array(bandwidths), key, reference_rate)

    def __call__(self, theta: Floats, threads: int) -> Floats:
        # Keyed by each proposal, so that the noise is the same wherever the chains run.
        rngs = [np.random.default_rng([self.key, zlib.crc32(row.tobytes())]) for row in theta]
        total = np.zeros(len(theta))
        for group, observed, width in zip(self.groups, self.observed, self.bandwidths, strict=True):
            n, protocol = len(group), group.protocol
            scores = np.array([rng.standard_normal((5, n)) for rng in rngs])
            t = failure_times(theta, protocol, scores, self.reference_rate, threads)
            total -= 0.5 * (((_strengths(protocol, t, _LEVELS) - observed) / width) ** 2).sum(1)
            if protocol.end:
                share = np.clip((t <= protocol.end).sum(1), 0.5, n - 0.5) / n
                broken = (_outcomes(group) <= protocol.end).sum()
                total += broken * np.log(share) + (n - broken) * np.log1p(-share)
        return np.where(np.isnan(total), -np.inf, total)


def abc(fitting: Fitting, task: Task) -> Sample:
    """Sample by ABC-MCMC. A chain keeps its simulated experiment until it moves."""
    priors, kernel = (
        Priors.of("canadian", _published_priors(task.scale), task.priors),
        _Kernel.of(task, fitting.reference_rate),
    )
    coordinates = posterior.CanadianCoordinates(task.strength, fitting.reference_rate)
    target = DamageTarget(coordinates, priors, kernel, kernel, 20, task.threads)
    return Sample("ABC-MCMC", priors, target.sample(task, rounds=5))


@dataclass(frozen=True)
class _Cosines:
    """Means of cosines of each piece's approximate rank among the observed failures.

    Unlike quantiles and shares, they change smoothly with the parameters, and they see when in
    the hold pieces broke.
    """

    group: Group
    count: int
    strength: float

    def _scale(self, times: Floats) -> Floats:
        protocol = self.group.protocol
        end, rate = phase_ends(protocol)[1], protocol.reload_rate
        held = np.log(np.clip(times, 1e-12, min(end, 1e12)))
        return held + np.clip(times - end, 0, 1e12) * rate / self.strength if rate else held

    def __call__(self, times: Floats) -> Floats:
        levels = np.linspace(0, 1, 2 * self.count + 1)
        observed = np.quantile(self._scale(_outcomes(self.group)), levels)
        knots, first = np.unique(observed, return_index=True)
        ranks = np.interp(self._scale(times), knots, levels[first] / levels[first[-1]])
        base = np.cos(np.pi * ranks)
        means, before, wave = [], np.ones(1), base
        for _ in range(self.count):
            means.append(wave.mean(1))
            before, wave = wave, 2 * base * wave - before
        return np.column_stack(means)


def setel(fitting: Fitting, task: Task) -> Sample:
    """Draw from the normal approximation to the SETEL posterior.

    Ten parameters would need so many summaries that the observed ones leave the simulations'
    convex hull. So five are estimated, and each simulated experiment draws the rest from the prior.
    """
    from duramen import synthetic

    target = posterior.target_of(fitting, task)
    coordinates = posterior.CanadianCoordinates(task.strength, fitting.reference_rate)
    counts = np.array([5 if group.protocol.end else 3 for group in task.groups])
    counts += max(0, -((counts.sum() - 6) // len(counts)))
    parts = [_Cosines(g, int(n), task.strength) for g, n in zip(task.groups, counts, strict=True)]
    # The search is local, so it starts where tempered SMC finds the bulk of the posterior.
    points = tempering.tempered_smc(target, task.rng)[0].points
    start = points[target.log_terms(points).sum(1).argmax()]
    task.advance(0.3)

    def from_prior(rng: np.random.Generator, rows: int) -> Floats:
        return np.asarray(np.clip(coordinates.start(target.priors, rows, rng), *coordinates.box))

    def parameters(estimated: Floats, rest: Floats) -> tuple[Floats, Floats]:
        v = np.array(rest, ndmin=2)
        v[:, _ESTIMATED] = estimated
        with np.errstate(all="ignore"):
            theta, jacobian = coordinates.parameters(v)
            return theta, target.priors.logpdf(theta) + jacobian

    def noise(rng: np.random.Generator, rows: int) -> list[Floats]:
        scores = [rng.standard_normal((rows, 5, len(group))) for group in task.groups]
        return [from_prior(rng, rows), *scores]

    def summaries(v: Floats, drawn: list[Floats]) -> Floats:
        theta = parameters(v, drawn[0])[0]
        return np.hstack(
            [
                part(
                    failure_times(
                        theta, part.group.protocol, z, fitting.reference_rate, task.threads
                    )
                )
                for part, z in zip(parts, drawn[1:], strict=True)
            ]
        )

    with silenced():
        fit = synthetic.fit(
            synthetic.Model(noise=noise, summaries=summaries),
            np.hstack([part(_outcomes(part.group)[None])[0] for part in parts]),
            dict(zip(_NAMES, start[_ESTIMATED], strict=True)),
            variance="ql",
            simulations=max(_SIMULATIONS, 4 * int(counts.sum())),
            prior=lambda v: float(parameters(v, start)[1][0]),
            bounds=dict(zip(_NAMES, map(tuple, coordinates.box.T[_ESTIMATED]), strict=True)),
            compress=True,
            seed=task.rng,
            threads=task.threads,
        )
    if not np.isfinite(fit.cov).all():
        raise InputError(
            f"SETEL found no posterior ({'; '.join(fit.warnings)}); use the simulated likelihood"
        )
    wanted = sampler.CHAINS * sampler.first_length(task.draws)
    v = task.rng.multivariate_normal(list(fit.params.values()), fit.cov, 20 * wanted)
    theta, log_prior = parameters(v, from_prior(task.rng, len(v)))
    theta = theta[np.isfinite(log_prior)][:wanted]
    if len(theta) < wanted:
        raise InputError("SETEL's normal posterior lies outside the priors' range")
    chains = theta.reshape(sampler.CHAINS, -1, 10)
    return Sample("SETEL", target.priors, chains, faults=tuple(fit.warnings))
