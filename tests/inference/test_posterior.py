import numpy as np
from duramen.inference.posterior import credible_interval, mixture_weights, quantiles
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.floats(0, 1))
def test_equal_weights_give_hazens_quantile(n, p):
    x = np.random.default_rng(n).normal(size=(n, 2))
    expected = np.quantile(x, [p], axis=0, method="hazen")
    assert_allclose(quantiles(x, [p], np.full(n, 1 / n)), expected, atol=1e-12)


def test_a_mixture_counts_by_its_shares_and_not_by_its_draws():
    x = np.r_[np.linspace(0, 1, 1000), np.linspace(1, 2, 100)]
    found = credible_interval(x, 0.8, mixture_weights([1000, 100], [0.2, 0.8]))
    assert_allclose(found, [0.5, 1.875], atol=0.01)


def test_infinite_draws_give_an_infinite_end():
    x, weights = np.array([1, 2, np.inf, np.inf]), np.full(4, 0.25)
    assert_array_equal(credible_interval(x, 0.9, weights, interpolate=False), [1, np.inf])
