"""Awkward models, each with true values, poor starts and options for the fit."""

from dataclasses import dataclass, field

import numpy as np
from duramen import synthetic
from scipy import stats


@dataclass
class Case:
    model: synthetic.Model
    truth: dict
    starts: list
    options: dict = field(default_factory=dict)

    def fit(self, seed, **options):
        observed = self.model.simulate(self.truth, seed=seed)[0]
        start = dict(zip(self.truth, self.starts[seed % len(self.starts)], strict=True))
        return synthetic.fit(self.model, observed, start, seed=seed, **self.options | options)


def normals(*shape):
    return lambda rng, r: rng.standard_normal((r, *shape))


def normal(theta, rng):
    x = rng.normal(theta["mean"], theta["sd"], 200)
    return x.mean(), x.std()


def sorted_uniforms(n):
    return lambda rng, r: np.sort(rng.random((r, n)), axis=1)


def moments(rng, r):
    z = rng.standard_normal((r, 100))
    return np.column_stack([z.mean(axis=1), z.std(axis=1)])


def location_scale(theta, eps):
    return np.column_stack([theta[0] + theta[1] * eps[:, 0], np.log(theta[1] * eps[:, 1])])


def far_apart(theta, eps):
    return np.column_stack(
        [1e9 * (theta[0] + 1e-16 * theta[1] * eps[:, 0]), 1e-20 * (theta[1] * eps[:, 1]) ** 2]
    )


def weibull(theta, u):
    x = theta["scale"] * (-np.log1p(-u)) ** (1 / theta["shape"])
    return np.column_stack([x[:, 10], x[:, 50], x[:, 90]])


def autoregression(theta, eps):
    phi, sigma = theta
    x = eps.T * sigma
    for t in range(1, len(x)):
        x[t] += phi * x[t - 1]
    power = (x * x).mean(axis=0)
    return np.column_stack([power, (x[1:] * x[:-1]).mean(axis=0) / power])


def counts(theta, u):
    cdf = stats.poisson.cdf(np.arange(200), theta["rate"])
    x = np.searchsorted(cdf, u[0]) * (u[1] > theta["zero"])
    return np.column_stack([x.mean(axis=1), (x == 0).mean(axis=1)])


DOSE = np.linspace(-2, 2, 200)


def logistic(theta, eps):
    y = theta[0] + theta[1] * DOSE > eps
    return np.column_stack([y.mean(axis=1), y @ DOSE / DOSE.size])


def tail_shares(theta, eps):
    x = theta[0] + theta[1] * eps
    return np.column_stack([(x > 9).mean(axis=1), (x > 12).mean(axis=1)])


TIME = np.array([0.5, 1, 2, 4, 8.0])


def decay(theta, eps):
    return theta[0] * np.exp(-theta[1] * TIME) + theta[2] + 2 * eps


YEAR = np.linspace(2000, 2020, 30)


def trend(theta, eps):
    y = theta[0] + theta[1] * YEAR + np.exp(theta[2]) * eps
    residual = y - y.mean(axis=1, keepdims=True)
    slope = residual @ (YEAR - 2010) / np.sum((YEAR - 2010) ** 2)
    spread = (residual - np.outer(slope, YEAR - 2010)).std(axis=1)
    return np.column_stack([y.mean(axis=1), y @ YEAR, spread])


def lognormal(theta, eps):
    x = np.exp(theta[0] + theta[1] * eps)
    return np.column_stack([x.mean(axis=1), x.std(axis=1)])


def ricker(theta, eps):
    log_n = np.zeros(len(eps))
    path = []
    for shock in eps.T:
        log_n = log_n + theta[0] - np.exp(log_n) + theta[1] * shock
        path.append(log_n)
    n = np.exp(path[10:])
    growth = np.diff(path[10:], axis=0) + n[:-1]
    return np.column_stack([n.mean(axis=0), growth.std(axis=0)])


def many_quantiles(theta, eps):
    return theta[0] + theta[1] * eps


def quantile_noise(m):
    picks = np.linspace(10, 189, m).astype(int)
    return lambda rng, r: np.sort(rng.standard_normal((r, 200)), axis=1)[:, picks]


Model = synthetic.Model
POSITIVE = (0, None)
CASES = {
    "no bounds": Case(
        Model(moments, location_scale), {"mu": 50, "sd": 2}, [(0, 1), (-1e4, 1e-3), (1e3, 500)]
    ),
    "scales far apart": Case(
        Model(moments, far_apart), {"a": 3e-8, "b": 2e7}, [(0, 1e6), (1, 1), (1e-9, 1e10)]
    ),
    "weibull quantiles": Case(
        Model(sorted_uniforms(101), weibull),
        {"shape": 4.6, "scale": 63},
        [(1, 1), (20, 500), (0.5, 10)],
        {"bounds": {"shape": POSITIVE, "scale": POSITIVE}},
    ),
    "autoregression": Case(
        Model(normals(200), autoregression),
        {"phi": 0.8, "sigma": 0.02},
        [(0, 1), (-0.9, 1e-4), (0.99, 10)],
        {"bounds": {"phi": (-1, 1), "sigma": POSITIVE}},
    ),
    "counts": Case(
        Model(lambda rng, r: (rng.random((r, 80)), rng.random((r, 80))), counts),
        {"rate": 4, "zero": 0.3},
        [(1, 0.5), (30, 0.01), (0.1, 0.9)],
        {"bounds": {"rate": (0, 100), "zero": (0, 1)}},
    ),
    "binary": Case(
        Model(lambda rng, r: rng.logistic(size=(r, 200)), logistic),
        {"a": -0.5, "b": 1.2},
        [(0, 0), (5, -5), (-3, 10)],
    ),
    "plateau": Case(
        Model(normals(200), tail_shares),
        {"mu": 10, "sd": 2},
        [(0, 1), (30, 1), (10, 50)],
        {"bounds": {"sd": POSITIVE}},
    ),
    "decay": Case(
        Model(normals(5), decay),
        {"size": 100, "rate": 0.5, "floor": 10},
        [(1, 1, 0), (1000, 5, 100), (10, 0.01, 1)],
    ),
    "collinear": Case(
        Model(normals(30), trend), {"a": -500, "b": 0.3, "log_sd": 0}, [(0, 0, 0), (10, 1, 4)]
    ),
    "heavy tails": Case(
        Model(normals(300), lognormal),
        {"mu": 2, "sigma": 0.5},
        [(0, 1), (8, 0.1), (-5, 2)],
        {"bounds": {"sigma": POSITIVE}},
    ),
    "chaos": Case(
        Model(normals(60), ricker),
        {"growth": 3.2, "sigma": 0.3},
        [(2, 0.1), (4, 1)],
        {"bounds": {"growth": (0, 5), "sigma": (0, 2)}},
    ),
    "three spare summaries": Case(
        Model(quantile_noise(5), many_quantiles), {"mu": 5, "sd": 2}, [(0, 1), (100, 30)]
    ),
    "six spare summaries": Case(
        Model(quantile_noise(8), many_quantiles), {"mu": 5, "sd": 2}, [(0, 1), (100, 30)]
    ),
    "compressed": Case(
        Model(quantile_noise(19), many_quantiles),
        {"mu": 5, "sd": 2},
        [(0, 1), (100, 30)],
        {"compress": True},
    ),
}
