"""Laws that give rate(r, alpha), against the differential equation and published values."""

import itertools
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from duramen import InputError, damage, loads, reliability
from duramen.damage.fitting.groups import phase_ends
from duramen.strength import fit_weibull
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reliability import parts
from scipy import integrate, optimize, stats

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
LUMBER = parts.lognormal(40, 0.2)
NIELSEN = damage.Nielsen(k=1e-4, b=0.2)
YEAR_TEST = damage.Protocol(2000, level=27, end=8760, reload_rate=2000)


@dataclass(frozen=True)
class OwnNielsen(damage.Law):
    """From the crack's own equation, as a user would write it."""

    k: float = 1e-4
    b: float = 0.2

    def rate(self, r, alpha):
        kappa = (1 - alpha) ** -2.0
        gap = 1 / (kappa * r**2) - 1
        growth = self.k * kappa * r**2 * np.abs(gap) ** (-1 / self.b)
        return np.where(gap > 0, 0.5 * kappa**-1.5 * growth, np.inf)


@dataclass(frozen=True)
class Kachanov(damage.Law):
    c: float = 2.0
    m: float = 25.0

    def rate(self, r, alpha):
        return self.c * (r / (1 - alpha)) ** self.m


@dataclass(frozen=True)
class Weakening(damage.Law):
    """Gerhards's rate in the strength that is left, which is not a product in r and α."""

    def rate(self, r, alpha):
        return np.exp(-36 + 40 * r / (1 - alpha))


@dataclass(frozen=True)
class Brittle(damage.Law):
    """Its rate jumps from a modest value to infinity."""

    def rate(self, r, alpha):
        return np.where(r < 1 - alpha, 0.1 * r**14, np.inf)


@dataclass(frozen=True)
class Feedback(damage.Law):
    """Most of its life is spent at a damage below 0.001."""

    def rate(self, r, alpha):
        return 1e-2 * r**30 + 50 * r**4 * alpha**2


@dataclass(frozen=True)
class AsRate(damage.Law):
    linear: damage.Law

    def rate(self, r, alpha):
        return self.linear.source(r) + self.linear.growth(r) * alpha


NONLINEAR = [NIELSEN, damage.Nielsen(1e-3, 0.5), Kachanov(), Weakening(), Brittle(), Feedback()]


def exactly(mpa):
    return stats.uniform(mpa, 1e-12)


def solved(law, history, strength, until=None):
    """Return the time of failure and the last damage, by SciPy's Runge–Kutta solver."""
    # Growth multiplies even the least damage.
    alpha, least = 0.0, 1e-55 if isinstance(law, AsRate) else 1e-12
    points = zip(history.time, history.stress / strength, strict=True)
    for (start, low), (end, high) in itertools.pairwise(points):
        if end == start or (until is not None and start >= until):
            continue

        def rate(t, alpha, low=low, slope=(high - low) / (end - start)):
            with np.errstate(all="ignore"):
                found = law.rate(np.array(low + slope * t), np.clip(alpha, 0, 1 - 1e-9))
            return np.minimum(found, 1e7)

        def fails(t, alpha, rate=rate):
            return -1 if alpha[0] < 0.999999 and rate(t, alpha)[0] < 1e7 else 1

        fails.terminal = True
        hours = min(end, until or end) - start
        if fails(0, np.array([alpha])) > 0:
            return start, 1.0
        found = integrate.solve_ivp(
            rate, (0, hours), [alpha], events=fails, rtol=1e-6, atol=least, max_step=hours / 12
        )
        if found.status:  # the event, or steps too small to take
            return start + found.t[-1], 1.0
        alpha = found.y[0, -1]
    return np.inf, alpha


def strength_needed(law, history, until=None):
    def survives(log_strength):
        return 1 if solved(law, history, np.exp(log_strength), until)[0] == np.inf else -1

    middle = np.log(history.stress.max())
    return np.exp(optimize.bisect(survives, middle - 1.5, middle + 1.5, xtol=2e-4))


@pytest.mark.parametrize("law", [NIELSEN, OwnNielsen()])
def test_nielsens_lives(law):
    piece = law.sample(1, seed=1, strength=exactly(1))
    lives = [piece.time_to_failure(loads.History.steps([1e6], [r]))[0] for r in (0.6, 0.75, 0.9)]
    assert lives == pytest.approx([58_420, 395.0, 0.2855], rel=1e-3)


@pytest.mark.parametrize("law", [NIELSEN, OwnNielsen()])
@pytest.mark.parametrize(
    ("load", "expected", "error"),
    [(parts.PULSES, [2.477, 1.635], 0.006), (loads.Residential(), [3.84, 3.05], 0.017)],
)
def test_nielsens_indices(law, load, expected, error):
    curves = reliability.curves(law, load, [0.8, 1], strength=LUMBER, lives=1e6, seed=1)
    assert_allclose(curves.beta(), expected, atol=0.02 + error)


@settings(max_examples=10)
@given(st.floats(0.01, 100), st.floats(5, 40), st.floats(0.6, 0.95))
def test_kachanovs_life_and_damage_have_a_closed_form(c, m, r):
    life = 1 / (c * (m + 1) * r**m)
    piece = Kachanov(c, m).sample(1, seed=1, strength=exactly(1))
    history, shares = loads.History.steps([2 * life], [r]), np.array([0.01, 0.5, 0.9])
    assert piece.time_to_failure(history)[0] == pytest.approx(life, rel=1e-3)
    found = piece.damage(history, life * np.r_[shares, 1.01])[0]
    assert_allclose(found, np.r_[1 - (1 - shares) ** (1 / (m + 1)), 1], rtol=5e-3)


@pytest.mark.parametrize("law", NONLINEAR)
@pytest.mark.parametrize("stresses", [[10, 30, 20, 24, 0], [5, 23, 24, 30, 2]])
def test_a_history_of_ramps_and_holds_needs_the_strength_that_the_equation_does(law, stresses):
    history = loads.History([0, 40, 300, 20_000, 20_010], stresses)
    needed = strength_needed(law, history)
    lives = [
        law.sample(1, seed=1, strength=exactly(x * needed)).time_to_failure(history)[0]
        for x in (0.999, 1.001)
    ]
    assert lives[0] < np.inf == lives[1]
    curves = reliability.curves(law, history, 1, strength=LUMBER, seed=1)
    assert LUMBER.ppf(curves.pf()[0]) == pytest.approx(needed, rel=3e-3)


def test_the_order_of_loads_matters_to_nielsens_model():
    hours, stress = np.array([30_000, 0.01]), np.array([0.6, 0.92])
    piece = NIELSEN.sample(1, seed=1, strength=exactly(1))
    late, early = (loads.History.steps(hours[::step], stress[::step]) for step in (1, -1))
    assert piece.time_to_failure(late)[0] == pytest.approx(solved(NIELSEN, late, 1)[0])
    assert piece.time_to_failure(late)[0] < np.inf == piece.time_to_failure(early)[0]


@pytest.mark.parametrize("linear", [parts.BarrettFoschi(), damage.Madison(), damage.ShortTerm()])
@pytest.mark.parametrize("load", [parts.PULSES, loads.Dead(), loads.Snow.city("ottawa")])
def test_a_linear_law_gives_the_same_in_either_form(linear, load):
    # ShortTerm itself draws only the peaks, so there the two forms do not share their lives.
    lives = 400_000 if linear == damage.ShortTerm() else 20_000
    options = {"strength": LUMBER, "lives": lives, "seed": 1}
    betas = [reliability.curves(x, load, 0.8, **options).beta() for x in (linear, AsRate(linear))]
    assert_allclose(*betas, atol=0.008)


def test_under_dead_load_a_law_with_growth_fails_at_its_threshold():
    dead = stats.norm(1.05, 0.1).ppf((np.arange(10_000) + 0.5) / 10_000)
    exact = -stats.norm.ppf(LUMBER.cdf(2 * 0.8 * LUMBER.ppf(0.05) * dead / 1.25).mean())
    curves = reliability.curves(parts.BarrettFoschi(), loads.Dead(), 0.8, strength=LUMBER, seed=1)
    assert curves.beta()[0] == pytest.approx(exact, abs=0.003)


def test_a_draw_does_not_depend_on_the_others():
    laws = [damage.Nielsen(1e-4 * 1.02**i, 0.2 + 0.001 * i) for i in range(130)]
    options = {"strength": LUMBER, "lives": 500, "seed": 1}
    forward, backward = (
        reliability.curves(laws[::step], parts.PULSES, 1, **options).draws("nielsen").pf
        for step in (1, -1)
    )
    assert_array_equal(forward, backward[::-1])


@pytest.mark.parametrize("law", [NIELSEN, Kachanov(), Weakening(), parts.BarrettFoschi()])
@pytest.mark.parametrize("time", [0.012, 0.02, 500, 8760.0185])
def test_the_failure_probability_and_density_are_those_of_the_equation(law, time):
    (start, end), wood = phase_ends(YEAR_TEST), stats.weibull_min(4, scale=45)
    history = loads.History([0, start, end, end, end + 0.03], [0, 27, 27, 0, 60])
    needed = strength_needed(law if hasattr(law, "rate") else AsRate(law), history, time)
    step = 1e-4 if time > end else 0.01 * time
    found = damage.failure_probability(
        law, YEAR_TEST, time + np.array([-step, 0, step]), strength=wood
    )
    assert wood.ppf(found[1]) == pytest.approx(needed, rel=1e-3)
    loglik = damage.log_likelihood(law, damage.Group(YEAR_TEST, [time]), strength=wood)
    assert np.exp(loglik) == pytest.approx((found[2] - found[0]) / (2 * step), rel=0.05, abs=1e-6)


@pytest.mark.parametrize("law", [NIELSEN, damage.Madison(), damage.ShortTerm()])
def test_a_simulated_test_follows_the_failure_probability(law):
    group = damage.simulate_test(law, YEAR_TEST, 2000, strength=LUMBER, seed=1)
    shares = damage.failure_probability(law, YEAR_TEST, group.times, strength=LUMBER)
    assert stats.kstest(shares, "uniform").pvalue > 0.01


def test_the_us_model_as_a_law_has_its_likelihood_with_rounded_and_censored_times():
    us, wood = damage.US(68.5, 79.7, 0.426), stats.lognorm(0.426, scale=44.6)
    groups = [
        damage.simulate_test(us, damage.Protocol(2000, 31, 500), 60, resolution=24, seed=1),
        damage.simulate_test(us, YEAR_TEST, 60, seed=2),
    ]
    for law in (parts.Gerhards(68.5, 79.7), AsRate(parts.Gerhards(68.5, 79.7))):
        found = damage.log_likelihood(law, groups, strength=wood)
        assert found == pytest.approx(damage.log_likelihood(us, groups), abs=0.05)


def test_strength_may_be_a_fit_and_belongs_to_laws_alone():
    fit = fit_weibull(LUMBER.rvs(50, random_state=1))
    pieces = pickle.loads(pickle.dumps(damage.ShortTerm().sample(500, seed=1, strength=fit)))
    assert_allclose(pieces.strength(), pieces.effects["strength"], rtol=1e-6)
    assert stats.kstest(pieces.strength(), fit.distribution().cdf).pvalue > 0.01
    with pytest.raises(InputError, match="Nielsen needs strength="):
        damage.failure_probability(NIELSEN, YEAR_TEST, 1.0)
    with pytest.raises(InputError, match="US model has its own"):
        damage.simulate_test(damage.US(68.5, 79.7, 0.4), YEAR_TEST, 5, strength=LUMBER)
    with pytest.raises(InputError, match="b must be above 0"):
        damage.Nielsen(1e-4, -0.2)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda r, a: np.where(a > 0.6, np.nan, r**20), r"NaN at .* r = [\d.]+ and α = 0\.6\d+;"),
        (lambda r, a: r**20 * (0.3 - a), r"negative rate, .* r = [\d.]+ and α = 0\.5;"),
        (lambda r, a: r**20 / (1 + a * r**30), r"falls as .* r = 1\.0\d+ and α = 0\.5;"),
        (lambda r, a: r**20 * a**0.5, "0 at α = 0 for every stress ratio"),
        (lambda r, a: r**20 / a, "infinite at α = 0"),
        (lambda r, a: 1.0 if r > a else 0.0, "must take arrays of r and alpha"),
    ],
)
def test_a_faulty_rate_is_refused_in_one_line(rate, message):
    law = type("Faulty", (damage.Law,), {"rate": lambda self, r, alpha: rate(r, alpha)})()
    for use in (
        lambda: reliability.curves(law, loads.Dead(), 1, strength=LUMBER),
        lambda: law.sample(1, strength=LUMBER),
        lambda: damage.failure_probability(law, YEAR_TEST, 1, strength=LUMBER),
    ):
        with pytest.raises(InputError, match=rf"^Faulty\.rate .*{message}[^\n]*$"):
            use()


def test_a_linear_law_may_have_a_field_or_a_helper_called_rate():
    @dataclass(frozen=True)
    class Field(damage.Law):
        rate: float
        power: float

        def source(self, r):
            return self.rate * r**self.power

    @dataclass(frozen=True)
    class Helper(damage.Law):
        def rate(self, r, per_hour):
            return per_hour * r**30

        def source(self, r):
            return self.rate(r, 60)

    for law in (Field(60, 30), Helper()):
        piece = law.sample(1, seed=1, strength=exactly(1))
        life = piece.time_to_failure(loads.History.steps([1e6], [0.7]))[0]
        assert life == pytest.approx(0.7**-30 / 60, rel=1e-3)
