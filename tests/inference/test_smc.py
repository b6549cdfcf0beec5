import numpy as np
import pytest
from duramen.inference import diagnostics
from duramen.inference.priors import Priors
from duramen.inference.smc import sampler
from duramen.inference.smc.covering import covering_mixture
from duramen.inference.smc.mixture import Mixture
from duramen.inference.smc.moves import Moves
from duramen.inference.smc.target import Coordinates, TargetDensity
from numpy.testing import assert_allclose
from scipy import signal, stats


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


def test_the_proposal_covers_a_thin_arm_that_plain_em_neglects():
    rng = np.random.default_rng(1)
    body = stats.multivariate_normal(np.zeros(5))
    arm = stats.multivariate_normal([3, 0, 0, 0, 0], np.diag([1, 1e-3, 1e-3, 1, 1]))
    x = rng.permutation(np.vstack([body.rvs(5700, rng), arm.rvs(300, rng)]))
    log_density = np.logaddexp(np.log(0.95) + body.logpdf(x), np.log(0.05) + arm.logpdf(x))

    def longest_stay(proposal):
        log_ratio = log_density[3000:] - proposal.logpdf(x[3000:])
        return np.exp(np.quantile(log_ratio, 0.99) - np.median(log_ratio))

    assert longest_stay(covering_mixture(x[:3000], log_density[:3000], rng)) < 6
    assert longest_stay(Mixture.fit(x[:3000], 10, rng, sweeps=5)) > 20


@pytest.mark.parametrize("components", [1, 8, 11])
def test_chains_that_draw_from_their_own_target_accept_every_move(components):
    # That holds only if the core's density of the mixture is the one that NumPy gives.
    rng = np.random.default_rng(components)
    mixture = Mixture.fit(rng.exponential(size=(400, 3)), components, rng, sweeps=3)
    priors = Priors.of("", dict.fromkeys("xyz", "uniform(-1e4, 1e4)"), {})

    def loglik(x, threads):
        return mixture.logpdf(x)

    target, start = TargetDensity(Plain(), priors, loglik, loglik, 1), mixture.sample(20, rng)
    moves = Moves(target, mixture, np.full(5, 0.2), 30, 1)
    tried, accepted = (
        moves.run(start, target.log_terms(start), rng).counts.sum(0)[:-1].reshape(2, 5)
    )
    assert tried.sum() == accepted.sum() == 600


def test_the_range_of_a_quantile_holds_it_for_correlated_draws():
    noise = np.random.default_rng(1).standard_normal((200, 16, 200))
    chains = signal.lfilter([0.6], [1, -0.8], noise)[..., 40:]
    low, high = np.array([diagnostics.quantile_range(x, 0.975) for x in chains]).T
    assert ((low < 1.96) & (high > 1.96)).mean() == pytest.approx(0.95, abs=0.04)
