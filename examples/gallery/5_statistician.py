"""
A statistician fits a simulator
===============================

Some models are easy to simulate and have no likelihood to hand. Synthetic empirical likelihood
needs only summaries of the data, and a function that simulates them.

Here the model is a moving average, x[t] = σ (e[t] + a e[t − 1]), and the summaries are its
variance and its first autocovariance.
"""

import numpy as np
from duramen import synthetic


def simulate(theta, rng):
    e = rng.standard_normal(301)
    x = theta["sigma"] * (e[1:] + theta["a"] * e[:-1])
    return [np.mean(x * x), np.mean(x[1:] * x[:-1])]


observed = simulate({"a": 0.4, "sigma": 2.0}, np.random.default_rng(7))

# %%
# Every simulation reuses its random numbers at each θ, so the objective is smooth.

model = synthetic.Model.from_simulator(simulate)
start, bounds = {"a": 0.0, "sigma": 1.0}, {"a": (-1, 1), "sigma": (0, None)}
fit = synthetic.fit(model, observed, start, bounds=bounds, seed=1)
print(fit)
print(fit.confint(0.95))

# %%
# Can the fitted model give summaries like those observed? And is the objective near the parabola
# that the standard errors assume?

print(fit.check())
fit.plot(points=15).show()
