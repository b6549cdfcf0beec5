"""Sweeps, survivors and time."""

import numpy as np
import pytest
from duramen import InputError, damage, loads, reliability
from reliability import plain
from reliability.parts import PULSES, BarrettFoschi, few, lognormal
from scipy import optimize, stats

STRENGTH, YEAR = lognormal(40, 0.2), 8760
LOADS = [loads.Wind.city("regina"), loads.Snow.city("ottawa")]


def test_the_common_phi_makes_the_misses_least():
    weights, options = np.array([3, 1, 0, 2]), {"dead_ratio": [0.25, 4], "seed": 1, "lives": 10_000}
    found = reliability.sweep(few(6), LOADS, weights=weights, **options)
    common = found.phi_for(2.6)
    around = common.value * np.array([0.97, 1, 1.03])
    betas = np.array([x.beta() for x in reliability.sweep(few(6), LOADS, around, **options).curves])
    assert np.argmin(weights @ (betas - 2.6) ** 2) == 1
    assert common.betas == pytest.approx(betas[:, 1], abs=0.02)
    assert common.low < common.value < common.high
    table = found.to_frame()
    assert list(table)[-2:] == ["beta_predictive", "dead_ratio"]
    assert len(table.groupby(["load", "dead_ratio"])) == 4


def test_weights_must_match_the_situations():
    with pytest.raises(InputError, match="weights has 2 values for 4 situations"):
        reliability.sweep(few(1), LOADS, dead_ratio=[1, 2], weights=[1, 1])


@pytest.mark.parametrize(
    "law", [damage.Madison(), BarrettFoschi(c=1e-4)], ids=["summed", "growing"]
)
def test_survivors_match_plain_lives(law):
    hours, stress = np.array([20 * YEAR, 1.0]), np.array([14.0, 30])
    lives = PULSES.sample(
        20_000, years=10, phi=1.4, characteristic_strength=STRENGTH.ppf(0.05), seed=2
    )
    after = [
        np.c_[np.tile(x, (len(lives), 1)), y]
        for x, y in zip((hours, stress), plain.holds(lives), strict=True)
    ]
    before = STRENGTH.cdf(plain.required_strength(law, hours, stress[None]))[0]
    expected = (STRENGTH.cdf(plain.required_strength(law, *after)) - before) / (1 - before)
    past = loads.History.steps(hours, stress)
    found = reliability.curves(law, PULSES, 1.4, strength=STRENGTH, survived=past, years=10, seed=1)
    assert found.survival() == pytest.approx(1 - before, abs=1e-3)
    assert abs(found.pf()[0] - expected.mean()) < 4 * stats.sem(expected)


@pytest.mark.parametrize("name", ["us", "canadian", "gamma"])
def test_survivors_of_a_calibration_match_stepped_pieces(name):
    model, n = few(1).model(name), 40_000
    past, future = ([5 * YEAR, 2], [14, 26]), ([3 * YEAR], [21])
    both = loads.History.steps(*(np.r_[a, b] for a, b in zip(past, future, strict=True)))
    first, last = (model.sample(n, seed=1).damage(both, [5 * YEAR + 2, both.duration]) >= 1).mean(0)
    found = reliability.curves(
        model, loads.History.steps(*future), 1, survived=loads.History.steps(*past), seed=1
    )
    expected = (last - first) / (1 - first)
    assert found.pf()[0] == pytest.approx(expected, abs=4 * np.sqrt(expected / n))


def test_a_proof_load_cuts_off_the_weak_and_does_no_more():
    proof = loads.History([0, 1], [30, 30])
    found = reliability.curves(
        damage.ShortTerm(), PULSES, 1, strength=STRENGTH, survived=proof, seed=1
    )
    left, lost = found.residual_strength(), STRENGTH.cdf(30)
    assert left.survivors["bma"] == pytest.approx(
        STRENGTH.ppf(lost + (1 - lost) * left.quantiles), rel=2e-3
    )
    assert left.new["bma"] == pytest.approx(STRENGTH.ppf(left.quantiles), rel=1e-4)


def test_beta_over_time_has_a_closed_form():
    size = stats.gumbel_r(0.45, 0.15)
    load = loads.Pulses(size, 1, dead_ratio=0, live_factor=1)
    pieces = STRENGTH.ppf((np.arange(20_000) + 0.5) / 20_000) / STRENGTH.ppf(0.05)

    def pf(years):
        return 1 - np.mean(size.cdf(pieces) ** years)

    curves = reliability.curves(damage.ShortTerm(), load, 1, strength=STRENGTH, seed=1)
    found = curves.over_time()
    total = np.array([pf(t) for t in range(51)])
    assert found.years.tolist() == list(range(1, 51))
    assert found.beta["bma"] == pytest.approx(stats.norm.isf(total[1:]), abs=0.005)
    annual = stats.norm.isf(np.diff(total) / (1 - total[:-1]))
    assert found.beta_annual["bma"] == pytest.approx(annual, abs=0.01)
    assert found.years_until(1.5) == pytest.approx(
        optimize.brentq(lambda t: pf(t) - stats.norm.sf(1.5), 1, 50), rel=0.02
    )
    assert (found.years_until(5), found.years_until(0)) == (0, np.inf)
