"""Simulators of the kind that users bring, each with its truth, start and bounds.

`MA2`, `Ricker` and `Epidemic` are split into noise and summaries. `Immigration` is one function of
the parameters and a generator, as most users' simulators are.
"""

# ruff: noqa: RUF012

import numpy as np
from scipy import stats


class MA2:
    """A moving average summarised by its 50 raw values, so that SL is the exact likelihood."""

    truth, start = {"a": 0.6, "b": 0.2}, {"a": 0.0, "b": 0.0}
    bounds = {"a": (-2, 2), "b": (-1, 1)}

    @staticmethod
    def noise(rng, r):
        return rng.standard_normal((r, 52))

    @staticmethod
    def summaries(theta, e):
        return e[:, 2:] + theta["a"] * e[:, 1:-1] + theta["b"] * e[:, :-2]


class Ricker:
    """A near-chaotic population, counted with error. Its summaries are rough in the parameters."""

    truth, start = (
        {"log_r": 3.8, "sigma": 0.3, "phi": 10.0},
        {"log_r": 3.0, "sigma": 0.5, "phi": 7.0},
    )
    bounds = {"log_r": (2, 6), "sigma": (0, 2), "phi": (1, 30)}

    @staticmethod
    def noise(rng, r):
        return rng.standard_normal((r, 150))

    @staticmethod
    def summaries(theta, e):
        log_n, path = np.zeros(len(e)), []
        for step in e[:, :100].T:
            log_n = log_n + theta["log_r"] - np.exp(log_n) + theta["sigma"] * step
            path.append(log_n)
        mean, error = theta["phi"] * np.exp(path[50:]).T, e[:, 100:]
        y = np.maximum(np.round(mean + np.sqrt(mean) * error), 0)
        z = y**0.3
        gap = z - z.mean(1, keepdims=True)
        lags = [(gap[:, k:] * gap[:, :-k]).mean(1) for k in (1, 2)]
        return np.column_stack([y.mean(1), (y == 0).mean(1), gap.std(1), *lags])


class Epidemic:
    """Daily cases among 1,000 people. One summary is constant, and an early end gives NaN."""

    truth, start = {"spread": 0.5, "recovery": 0.2}, {"spread": 0.7, "recovery": 0.3}
    bounds = {"spread": (0.05, 2), "recovery": (0.02, 1)}

    @staticmethod
    def noise(rng, r):
        return rng.random((r, 60, 2))

    @staticmethod
    def summaries(theta, u):
        well, ill, path = np.full(len(u), 996.0), np.full(len(u), 4.0), []
        for day in u.transpose(1, 2, 0):
            path.append(ill)
            new = stats.binom.ppf(day[0], well, -np.expm1(-theta["spread"] * ill / 1000))
            well, ill = (
                well - new,
                ill + new - stats.binom.ppf(day[1], ill, -np.expm1(-theta["recovery"])),
            )
        path = np.array(path)
        late = np.where(well < 980, np.arange(60) @ path / path.sum(0), np.nan)
        return np.column_stack([path[0], path.max(0), well, late])


class Immigration:
    """Arrivals and deaths by Gillespie's method, seen at 30 times. The noise varies in amount."""

    truth, start = {"arrival": 4.0, "death": 0.4}, {"arrival": 2.0, "death": 1.0}
    bounds = {"arrival": (0.1, 30), "death": (0.02, 5)}

    @staticmethod
    def simulate(theta, rng):
        t, n, seen = 0.0, 0, []
        while len(seen) < 30:
            rate = theta["arrival"] + theta["death"] * n
            t += rng.exponential(1 / rate)
            seen += [n] * (min(int(t), 30) - len(seen))
            n += 1 if rng.random() * rate < theta["arrival"] else -1
        return np.array([np.mean(seen), np.log(np.mean(np.diff(seen) ** 2))])


class Blowflies:
    """A population with a delay of 14 steps, whose cycles give the objective several valleys."""

    truth = {"P": 6.5, "delta": 0.16, "N0": 400, "sd": 0.5, "sp": 0.5}
    start = {"P": 4, "delta": 0.3, "N0": 300, "sd": 0.8, "sp": 0.8}
    bounds = {"P": (1, 50), "delta": (0.01, 1), "N0": (50, 2000), "sd": (0.05, 3), "sp": (0.05, 3)}

    @staticmethod
    def noise(rng, r):
        return rng.standard_normal((r, 229)), rng.standard_normal((r, 229))

    @staticmethod
    def summaries(theta, e):
        variances = np.log1p(theta["sp"] ** 2), np.log1p(theta["sd"] ** 2)
        births, deaths = (np.exp(v**0.5 * z.T - v / 2) for v, z in zip(variances, e, strict=True))
        births, survival = theta["P"] * births, np.exp(-theta["delta"] * deaths)
        flies, crowding = np.full((244, births.shape[1]), 180.0), -1 / theta["N0"]
        for t in range(229):
            parents = flies[t]
            born = parents * np.exp(crowding * parents) * births[t]
            flies[t + 15] = born + flies[t + 14] * survival[t]
        y = flies[-180:].T / 1000
        levels, changes = (
            np.sort(x, 1).reshape(-1, 4, 45).mean(2) for x in (y, np.diff(y, prepend=y[:, :1]))
        )
        return np.c_[np.log(levels + 1e-9), changes]


class Oscillator:
    """A damped oscillation seen at 8 uneven times. Each alias of its frequency is a valley."""

    truth, start = {"size": 3.0, "speed": 4.0, "decay": 0.2}, {"size": 1, "speed": 1, "decay": 0.5}
    bounds = {"size": (0.1, 10), "speed": (0.2, 8), "decay": (0, 2)}
    times = np.array([0.3, 0.7, 1.2, 1.9, 2.3, 3.1, 3.4, 4.2])

    @staticmethod
    def noise(rng, r):
        return rng.standard_normal((r, 8))

    @classmethod
    def summaries(cls, theta, e):
        wave = np.exp(-theta["decay"] * cls.times) * np.cos(theta["speed"] * cls.times)
        return theta["size"] * wave + 0.7 * e
