import numpy as np
import pytest
from duramen.inference.priors import Priors
from duramen.inference.smc import sampler
from duramen.inference.smc.target import Coordinates, TargetDensity
from numpy.testing import assert_allclose


class Plain(Coordinates):
    def parameters(self, v):
        return v, np.zeros(len(v))

    def start(self, priors, n, rng):
        return priors.sample(n, rng)


def test_chains_weigh_two_modes_by_the_exact_likelihood_not_the_surrogate():
    def modes(share):
        def loglik(x, threads):
            ridge = -0.5 * ((x[:, 1] - 0.1 * x[:, 0] ** 2) / 0.1) ** 2
            left, right = (-0.5 * ((x[:, 0] - centre) / 0.3) ** 2 for centre in (-3, 3))
            return ridge + np.logaddexp(np.log(1 - share) + left, np.log(share) + right)

        return loglik

    priors = Priors.of("", dict.fromkeys("xy", "uniform(-8, 8)"), {})
    posterior = TargetDensity(Plain(), priors, modes(0.25), modes(0.6), 4)
    x, y = sampler.sample(posterior, 500, np.random.default_rng(1)).T
    assert (x > 0).mean() == pytest.approx(0.25, abs=0.05)
    assert_allclose([np.abs(x).std(), (y - 0.1 * x**2).std()], [0.3, 0.1], rtol=0.08)
