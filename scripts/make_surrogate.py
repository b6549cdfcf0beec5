"""Make the built-in calibration's draws from the published hemlock posterior.

Each model gets 500 fresh draws: from a normal for the US model, and from a Gaussian copula for the
others. A copula is fitted in coordinates that straighten the posterior's ridges, which the
parameters themselves would smear. The mean p_F rests on the few Canadian draws with the lowest
thresholds, so draws that go beyond the published ones in that respect are rejected.

Usage: python scripts/make_surrogate.py PUBLISHED_FOLDER python/duramen/damage/hemlock-surrogate
"""

import sys
from pathlib import Path

import numpy as np
from duramen.damage import STANDARD_RATE
from scipy import special, stats

DRAWS, CANDIDATES = 500, 1024


def normals(mean: np.ndarray, cov: np.ndarray, count: int = DRAWS) -> np.ndarray:
    return stats.qmc.MultivariateNormalQMC(mean, cov, seed=1).random(CANDIDATES)[:count]


def copula(
    columns: list[np.ndarray], count: int = DRAWS, knots: int = 41, trim: float = 0.004
) -> np.ndarray:
    """Return new columns with the same rank correlations and, but for `trim`, marginals."""
    shares = np.linspace(0, 1, knots)
    scores = special.ndtri((stats.rankdata(columns, axis=1) - 0.5) / len(columns[0]))
    uniforms = special.ndtr(normals(np.zeros(len(columns)), np.corrcoef(scores), count)).T
    marginals = np.quantile(columns, np.clip(shares, trim, 1 - trim), axis=1).T
    return np.array([np.interp(u, shares, x) for u, x in zip(uniforms, marginals, strict=True)])


def us(draws: np.ndarray) -> np.ndarray:
    return np.column_stack([normals(draws[:, :3].mean(0), np.cov(draws[:, :3].T)), draws[:, 3]])


def canadian(draws: np.ndarray) -> np.ndarray:
    """In the log median strength, its spread, how that is shared, and n log c."""
    mu_a, sigma_a, mu_b, sigma_b, mu_c, sigma_c, mu_n, sigma_n, mu_s, sigma_s = draws.T
    lowest_threshold, widest, narrowest = (mu_s - 3 * sigma_s).min(), sigma_s.max(), sigma_a.min()
    b, pull = np.exp(mu_b), special.expit(mu_s) * sigma_s
    median = (np.log(STANDARD_RATE * (b + 1)) - b * mu_a) / (b + 1) + np.logaddexp(0, mu_s)
    spread, angle, log_q = np.hypot(sigma_a, pull), np.arctan2(pull, sigma_a), mu_c * np.exp(mu_n)
    median, spread, mu_b, sigma_b, log_q, sigma_c, mu_n, sigma_n, mu_s, angle = copula(
        [median, spread, mu_b, sigma_b, log_q, sigma_c, mu_n, sigma_n, mu_s, angle],
        CANDIDATES,
        knots=101,
        trim=0.001,
    )
    b = np.exp(mu_b)
    mu_a = (np.log(STANDARD_RATE * (b + 1)) - (b + 1) * (median - np.logaddexp(0, mu_s))) / b
    sigma_a, sigma_s = spread * np.cos(angle), spread * np.sin(angle) / special.expit(mu_s)
    mu_c = log_q / np.exp(mu_n)
    made = np.column_stack(
        [mu_a, sigma_a, mu_b, sigma_b, mu_c, sigma_c, mu_n, sigma_n, mu_s, sigma_s]
    )
    kept = (mu_s - 3 * sigma_s >= lowest_threshold) & (sigma_s <= widest) & (sigma_a >= narrowest)
    return made[kept][:DRAWS]


def gamma(draws: np.ndarray) -> np.ndarray:
    """In the median strength after 100 hours, its spread, and what a3 adds by 30,000 hours."""

    def capacity() -> np.ndarray:
        """Return the median shape at failure, over g(100 hours)."""
        bends = (a2 - a1) * np.log(np.maximum(100 / t1, 1)) + (a3 - a2) * np.log(
            np.maximum(100 / t2, 1)
        )
        return (1 / xi + 1 / 3) / np.exp(a1 * np.log(100) + bends)

    u, a1, a2, a3, t1, t2, tau_star, xi = draws.T
    excess, added = capacity() / u, (a3 - a2) * np.log(30_000 / t2)
    median, a1, a2, added, t1, t2, tau_star, spread = copula(
        [tau_star + excess, a1, a2, added, t1, t2, tau_star, excess * np.sqrt(xi)]
    )
    a3, xi = a2 + added / np.log(30_000 / t2), (spread / (median - tau_star)) ** 2
    return np.column_stack([capacity() / (median - tau_star), a1, a2, a3, t1, t2, tau_star, xi])


if __name__ == "__main__":
    published, made = map(Path, sys.argv[1:])
    for make in (us, canadian, gamma):
        header, *rows = (published / f"draws_{make.__name__}.csv").read_text().splitlines()
        table = make(np.loadtxt(rows, delimiter=","))
        np.savetxt(
            made / f"draws_{make.__name__}.csv", table, "%.6g", ",", header=header, comments=""
        )
