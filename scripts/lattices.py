"""Check the lattice generators of damage/models/canadian/integral.py against their recipe.

Each component in turn minimises the worst-case error in a weighted Korobov space of smoothness 2.
Candidates often tie exactly, so this prints all of the best, and goes on from the one in use.
"""

import numpy as np
from duramen.damage.models.canadian.integral import GENERATORS

# After logit sigma_0, of weight 1: the place and the weight of log n, log b and log c.
ORDER = ((2, 0.7), (0, 0.3), (1, 0.15))

for points, used in GENERATORS.items():
    candidates = np.arange(1, points // 2, 2)
    x = np.outer(candidates, np.arange(points)) % points / points
    kernel = 6 * (x**2 - x + 1 / 6)
    product = 1 + kernel[0]
    for place, weight in ORDER:
        errors = (1 + weight * kernel) @ product
        best = candidates[errors <= errors.min() * (1 + 1e-12)].tolist()
        print(f"{points} points, component {place}: {best}")
        assert used[place] in best
        product *= 1 + weight * kernel[used[place] // 2]
