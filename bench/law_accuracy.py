"""The error of the stages by which a law's rate(r, alpha) is stepped, on Nielsen's model.

python bench/law_accuracy.py study        against its exact steps under residential lives
python bench/law_accuracy.py likelihood   against far finer stages, on the public hemlock tests
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from duramen import damage, io, loads, reliability
from duramen.damage.fitting.likelihood import Likelihood, Record
from duramen.damage.models.law import staged
from scipy import special, stats

K = 1e-4
LUMBER = stats.lognorm(np.sqrt(np.log(1.04)), scale=40 / np.sqrt(1.04))

# With b = 0.2 and w = 1 / (κr²) − 1, the hours left under constant stress are G(w) / (k r²), where
# G is the integral of w⁵ / (1 + w).
LOG_W = np.linspace(-25, 12, 200_001)
W = np.exp(LOG_W)
LOG_G = np.log(W**6 / 6 * special.hyp2f1(1, 6, 7, -W))


def fails(hours: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Step each row of holds exactly."""
    kappa, failed = np.ones(len(ratios)), np.zeros(len(ratios), bool)
    for time, r in zip(hours.T, np.maximum(ratios, 0.01).T, strict=True):
        w = np.maximum(1 / (kappa * r**2) - 1, 1e-10)
        left = np.exp(np.interp(np.log(w), LOG_W, LOG_G)) - K * r**2 * time
        failed |= left <= 0
        w = np.exp(np.interp(np.log(np.maximum(left, 1e-300)), LOG_G, LOG_W))
        kappa = np.where(failed | (time == 0), kappa, 1 / (r**2 * (1 + w)))
    return failed


def required_strength(lives: list[loads.History]) -> np.ndarray:
    hours, stress = np.zeros((2, len(lives), max(x.time.size for x in lives) // 2))
    for i, life in enumerate(lives):
        n = life.time.size // 2
        hours[i, :n], stress[i, :n] = np.diff(life.time)[::2], life.stress[::2]
    low, high = stress.max(1), 3 * stress.max(1)
    for _ in range(14):
        middle = np.sqrt(low * high)
        broken = fails(hours, stress / middle[:, None])
        low, high = np.where(broken, middle, low), np.where(broken, high, middle)
    return np.sqrt(low * high)


def study() -> None:
    law, load, count = damage.Nielsen(K, 0.2), loads.Residential(), 150_000
    lives = load.sample(count, characteristic_strength=LUMBER.ppf(0.05), seed=3)
    peaks = np.array([life.stress.max() for life in lives])
    # Every severe life, and a fiftieth of the rest.
    severe = peaks > np.quantile(peaks, 0.97)
    kept = np.flatnonzero(severe | (np.arange(count) % 50 == 0))
    required = required_strength([lives[i] for i in kept])
    curves = reliability.curves(law, load, [0.8, 1], strength=LUMBER, lives=1e7, seed=1)
    for phi, beta, error in zip(curves.phi, curves.beta(), curves.beta_mcse(), strict=True):
        shares = LUMBER.cdf(phi * required) * np.where(severe[kept], 1, 50) / count
        exact = -stats.norm.ppf(shares.sum())
        se = np.sqrt((shares**2).sum()) / stats.norm.pdf(exact)
        print(f"φ = {phi}: β = {beta:.3f} ± {error:.3f}; exact steps give {exact:.3f} ± {se:.3f}")
    own = [
        reliability.curves(law, lives[i], 1, strength=LUMBER, seed=1).pf()[0] for i in kept[:200]
    ]
    errors = LUMBER.ppf(own) / required[:200] - 1
    print(f"Required strength of 200 lives: mean error {errors.mean():.2%}")
    print(f"Largest error {abs(errors).max():.2%}")


def likelihood() -> None:
    folder = Path(os.environ["DURAMEN_DATA"]) / "hemlock"
    files = ("ramp_388440.txt", "RCR_4500_1Y.txt")
    record = Record.of([x for name in files for x in io.read_duration_tests(folder / name)])
    # About the posterior.
    fields = [6e-5, 0.26] * np.random.default_rng(1).lognormal(0, [0.4, 0.12], (20, 2))
    theta = np.column_stack([fields, np.tile([44.2, 0.43], (20, 1))])
    finest = staged.Resolution.of(
        points=4096, adaptations=3, splits=8, widest=0.002, panels=1, rounds=4, harmless=1e-11
    )

    def loglik(resolution: staged.Resolution) -> np.ndarray:
        fitting = replace(damage.Nielsen._fitting(), form=resolution)
        return np.concatenate([Likelihood(fitting, record)(row[None]) for row in theta])

    reference = loglik(finest)
    for name in ("FINE", "USUAL", "COARSE"):
        errors = loglik(getattr(staged, name)) - reference
        print(f"{name}: log-likelihood error {errors.mean():.2f}, s.d. {errors.std():.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["study", "likelihood"])
    {"study": study, "likelihood": likelihood}[parser.parse_args().part]()
