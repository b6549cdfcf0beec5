"""The searches for an interval's end, on likelihoods whose ends are known."""

import math

import numpy as np
import pytest
from duramen.inference import profile
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

Z = stats.norm.ppf(0.975)


def test_the_cutoff_is_half_of_chi_squared():
    assert profile.likelihood_ratio_cutoff(0.9) == pytest.approx(stats.chi2.ppf(0.9, 1) / 2)


@given(st.integers(1, 10_000), st.floats(-6, 6), st.floats(-2, 2))
def test_both_searches_find_the_poisson_interval(count, log_unit, log_guess):
    unit = 10**log_unit

    def loglik(rate):
        ratio = rate / (count * unit)
        return count * (math.log(ratio) - ratio + 1)

    argument = -math.exp(-1 - Z * Z / (2 * count))
    exact = [-count * unit * special.lambertw(argument, branch).real for branch in (0, -1)]
    step = 10**log_guess * math.sqrt(count) * unit
    stepped = [
        profile.end_by_steps(lambda x: max(-2 * loglik(x), 0), count * unit, step, bound, Z)
        for bound in (0, math.inf)
    ]
    values = count * unit * np.geomspace(0.01, 100, 9)
    traced = np.array([loglik(x) for x in values])
    on_grid = [profile.end_on_grid(loglik, values, traced, -Z * Z / 2, sign) for sign in (-1, 1)]
    assert stepped == pytest.approx(exact, rel=1e-4) and on_grid == pytest.approx(exact, rel=1e-5)


def test_steps_stop_at_a_bound_and_retreat_from_a_failure():
    assert profile.end_by_steps(lambda x: x * x, 0, 2, -1, Z) == -1
    assert profile.end_by_steps(lambda x: math.tanh(x * x), 0, 2, math.inf, Z) == math.inf
    assert profile.end_by_steps(lambda x: 2.8 * x * x / (1 + x * x), 0, 1, math.inf, Z) == math.inf
    near = profile.end_by_steps(lambda x: x * x if x < 2.2 else math.nan, 0, 50, math.inf, Z)
    assert near == pytest.approx(Z)
    assert math.isnan(profile.end_by_steps(lambda x: math.nan, 0, 1, math.inf, Z))


def test_a_grid_gives_the_outermost_end():
    def twin_peaks(x):
        return max(-2 * x * x, -1 - (x - 5) ** 2)

    values = np.arange(-0.5, 8, 0.7)
    traced = np.array([twin_peaks(x) for x in values])
    assert profile.end_on_grid(twin_peaks, values, traced, -2, 1) == pytest.approx(6)
    assert profile.end_on_grid(twin_peaks, values, traced, -2, -1) == -0.5
    assert math.isnan(profile.end_on_grid(twin_peaks, values, traced, 1, 1))
    assert math.isnan(profile.end_on_grid(lambda x: math.nan, values, traced, -2, 1))
    jump = np.array([1, np.nextafter(1, 2)])
    assert profile.end_on_grid(twin_peaks, jump, np.array([0, -np.inf]), -2, 1) == 1


def greatest(evaluate, bounds=None):
    return profile.greatest_accepted(
        evaluate, 2, starts=(1, 0.3), tolerance=1e-8, slack=1e-6, steps=100, bounds=bounds
    )


def ratio_of_means(z):
    a, b = 3 + z[0], 5 + z[1]
    return profile.Trial(a / b, np.array([1 / b, -a / b**2]), (Z * Z - z @ z) / 2, -z)


def test_the_greatest_ratio_of_two_means_is_fiellers():
    end = greatest(ratio_of_means)
    assert end.outcome == "converged"
    assert end.value == pytest.approx(np.roots([25 - Z * Z, -30, 9 - Z * Z]).max(), rel=1e-6)
    held = greatest(ratio_of_means, np.array([[-9, 0], [9, 0]]))
    assert held.value == pytest.approx((3 + Z) / 5, rel=1e-6)


def test_an_open_end_and_a_failed_search_are_told_apart():
    def level_likelihood(z):
        return profile.Trial(z[0], np.array([1.0, 0]), 1, 0 * z, remote=z[0] > 20)

    assert greatest(level_likelihood).outcome == "open"
    assert greatest(lambda z: None) == (-math.inf, "failed")
