"""A law under random lives, by bisection in NumPy: the slow twin of the study."""

import numpy as np


def damage(law, hours, ratios):
    """Return the damage at the end of each row of holds."""
    alpha = np.zeros(len(ratios))
    with np.errstate(all="ignore"):
        for time, r in zip(np.broadcast_to(hours, ratios.shape).T, ratios.T, strict=True):
            g = np.minimum(law.growth(r) * time, 600)
            mean = np.where(g > 0, np.expm1(g) / g, 1)
            alpha = np.minimum(alpha * np.exp(g) + law.source(r) * time * mean, 1e30)
    return alpha


def required_strength(law, hours, stress):
    """Return the short-term strength at which each life is just survived."""
    low, high = 0.3 * stress.max(1), 10 * stress.max(1)
    for _ in range(22):
        middle = np.sqrt(low * high)
        fails = damage(law, hours, stress / middle[:, None]) >= 1
        low, high = np.where(fails, middle, low), np.where(fails, high, middle)
    return np.sqrt(low * high)


def holds(histories):
    """Return the hours and stresses of histories of steps, padded to one width."""
    width = max(x.time.size for x in histories) // 2
    rows = [(np.diff(x.time)[::2], x.stress[::2]) for x in histories]
    return (np.array([np.pad(row[k], (0, width - row[k].size)) for row in rows]) for k in (0, 1))
