"""Rare failures against quadrature: a β that is called resolved must be right."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, damage, loads, reliability
from duramen.loads import Pulses
from duramen.reliability import Design
from hypothesis import given, settings
from hypothesis import strategies as st
from reliability.parts import gumbel, lognormal
from reliability.quadrature import beta_of, largest_of, pulses_pf
from scipy import stats

STRENGTH, FIXED_DEAD = stats.lognorm(0.15, scale=40), Design(dead_sd=0)


@dataclass(frozen=True)
class Brittle(damage.Law):
    """`ShortTerm` as a user's law, which the study treats as if duration mattered."""

    def source(self, r):
        return np.where(r >= 1, np.inf, 0.0)


def study(load, phi, seed=1, model=damage.ShortTerm(), **options):  # noqa: B008
    options = {"strength": STRENGTH, "design": FIXED_DEAD, "threads": 1} | options
    return reliability.curves(model, load, phi, seed=seed, **options)


def assert_right(found, expected):
    assert found.resolved().all()
    assert (abs(found.beta() - expected) < 4 * found.beta_mcse() + 0.005).all()
    assert found.beta() == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_pulses_are_resolved_far_into_the_tail(seed):
    load = Pulses(stats.gumbel_r(0.5, 0.16), hours=1)
    assert_right(study(load, [0.32, 0.35, 0.4, 0.5], seed), [6.567, 6.227, 5.722, 4.884])


@pytest.mark.parametrize("seed", range(4))  # bench/reliability_accuracy.py rare has 20
def test_a_rare_accident_bounds_beta(seed):
    usual, accident = Pulses(stats.gumbel_r(0.41, 0.16), hours=1), Pulses(20, hours=1, every=8.76e9)
    assert_right(study(usual + accident, 0.5, seed), 3.889)


def test_an_accident_is_found_in_any_term_of_a_sum():
    small = [Pulses(0.01, hours=1, every=87_600) for _ in range(3)]
    accident = Pulses(stats.uniform(20, 5), hours=100, every=8.76e11)
    load = loads.Wind.city("regina") + small[0] + small[1] + small[2] + accident
    assert_right(study(load, 0.2, model=damage.Madison(), lives=10_000), beta_of(5e-7))


@pytest.mark.parametrize("model", [damage.ShortTerm(), Brittle()], ids=["built in", "a law"])
def test_pulses_that_matter_only_when_they_coincide(model):
    together, phi = 50 * 2 * 0.003 / 8760, [0.6, 0.8]

    def passed(x):
        return np.select([x < 1, x < 2], [1, together])

    expected = [beta_of(pulses_pf(STRENGTH, x, FIXED_DEAD, passed)) for x in phi]
    load = Pulses(1.0, hours=0.003) + Pulses(1.0, hours=0.003)
    assert_right(study(load, phi, model=model), expected)


def test_coincident_pulses_of_random_size():
    one, other, hours = stats.norm(1, 0.1), stats.norm(0.8, 0.2), (0.5, 2.0)
    both, together = stats.norm(1.8, np.hypot(0.1, 0.2)), sum(hours) / 8760

    def passed(x):
        below = (1 - together) * one.cdf(x) * other.cdf(x) + together * both.cdf(x)
        return -np.expm1(50 * np.log(np.maximum(below, 1e-300)))

    phi = [0.5, 0.7, 1.0]
    expected = [beta_of(pulses_pf(STRENGTH, x, FIXED_DEAD, passed)) for x in phi]
    assert_right(study(Pulses(one, hours[0]) + Pulses(other, hours[1]), phi), expected)


SIZES = st.builds(
    lambda family, cov: family(cov),
    st.sampled_from(
        [
            lambda cov: gumbel(0.5, 0.5 * cov),
            lambda cov: lognormal(0.5, cov),
            lambda cov: stats.gamma(cov**-2, scale=0.5 * cov**2),
            lambda cov: stats.weibull_min(1.2 / cov, scale=0.5),
            lambda cov: stats.genpareto(cov / 4, scale=0.2),
            lambda cov: stats.uniform(0.5, cov),
        ]
    ),
    st.floats(0.05, 0.8),
)
STRENGTHS = st.one_of(
    st.floats(0.05, 0.3).map(lambda cov: lognormal(40, cov)),
    st.floats(4, 20).map(lambda shape: stats.weibull_min(shape, scale=40)),
)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    size=SIZES,
    factor=st.none() | st.floats(0.05, 0.35).map(lambda cov: lognormal(1, cov)),
    strength=STRENGTHS,
    period=st.sampled_from([0.25, 1, 5, 50, 1e3, 1e6]),
    hours=st.sampled_from([0.01, 3, 720]),
    design=st.builds(Design, dead_ratio=st.floats(0, 4), dead_sd=st.sampled_from([0, 0.1])),
    model=st.sampled_from([damage.ShortTerm(), Brittle()]),
    seed=st.integers(0, 2**32),
)
def test_a_resolved_beta_is_right(size, factor, strength, period, hours, design, model, seed):
    def rarely(x):
        return 50 * 8760 / (period * 8760 - hours) * size.sf(x)

    passed = largest_of(size, 50 / period) if period <= 50 else rarely
    phi = [0.25, 0.45, 0.8]
    expected = np.array([beta_of(pulses_pf(strength, x, design, passed, factor)) for x in phi])
    load = Pulses(size, hours, every=period * 8760, factor=factor)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DuramenWarning)
        found = study(load, phi, seed, model, strength=strength, design=design)
    resolved = found.resolved()
    assert resolved[(expected > -3) & (expected < 6.5)].all()
    assert (abs(found.beta() - expected) < 4 * found.beta_mcse() + 0.02)[resolved].all()


def with_accidents(rng, n, years):
    sizes = np.maximum(rng.gumbel(0.4, 0.1, (n, 2)), 0)
    sizes[rng.random(n) < 5e-7, 1] = 20
    return np.full((n, 2), years * 8760 / 2), sizes


def test_a_simulated_load_gives_only_the_bound_that_its_lives_show():
    with pytest.warns(DuramenWarning, match="not resolved at φ = 0.3, .*cannot be steered"):
        found = study(loads.Simulated(with_accidents), [0.3, 1.5])
    assert found.resolved().tolist() == [False, True]
    bound = float(re.search(r"β is above (\d\.\d\d)", found.warnings[0])[1])
    assert 3.9 < bound < beta_of(5e-7)
    assert found.beta()[0] - 4 * found.beta_mcse()[0] < beta_of(5e-7)
    with pytest.raises(InputError, match="out of reach"):
        found.phi_for(4.9)


def test_nothing_is_resolved_beyond_the_reach_of_the_steering():
    with pytest.warns(DuramenWarning, match=r"β is above 7\.\d"):
        found = study(Pulses(1.0, hours=1), 0.3)
    assert not found.resolved().any()


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: np.random.default_rng(0).random(shape),
        lambda rng, shape: np.random.default_rng().random(shape),
        lambda rng, shape: stats.uniform.rvs(size=shape),
        lambda rng, shape: rng.random(shape) * np.random.default_rng().random(shape),
    ],
    ids=["its own seed", "no seed", "global", "in part"],
)
def test_a_simulator_that_ignores_its_rng_is_an_error(draw):
    load = loads.Simulated(lambda rng, n, years: (np.full((n, 50), 8760), draw(rng, (n, 50))))
    with pytest.raises(InputError, match="take every random number from it"):
        study(load, 1)


@pytest.mark.parametrize(
    "draw",
    [lambda rng, shape: np.ones(shape), lambda rng, shape: rng.spawn(1)[0].random(shape)],
    ids=["constant", "spawned"],
)
def test_a_simulator_need_not_draw_from_its_rng_directly(draw):
    load = loads.Simulated(lambda rng, n, years: (np.full((n, 50), 8760), draw(rng, (n, 50))))
    assert study(load, 1.5, lives=1000).resolved().all()
