"""Importance factors, the design point, and the error of a predictive value."""

import numpy as np
import pytest
from duramen import InputError, damage, loads, reliability
from duramen.inference.distributions import Lognormal, log_sd
from duramen.reliability.few_draws import FewDraws
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

STRENGTH, ROOF = Lognormal(40, 0.2), Lognormal(0.81, 0.26)
GROUND = stats.gumbel_r(0.36545, 0.18999)
SNOW = loads.Pulses(GROUND, hours=720, factor=ROOF)
EUROCODE = reliability.Design.eurocode()


def study(load, phi, model=None, strength=STRENGTH, **options):
    model = model or damage.ShortTerm()
    return reliability.curves(model, load, phi, strength=strength, seed=1, **options)


def shares(scores):
    total = sum(x**2 for x in scores.values())
    return {name: x**2 / total for name, x in scores.items()}


def test_the_committees_snow_row():
    expected = {"strength": 0.363, "factor": 0.245, "size": 0.196, "resistance": 0.092}
    expected |= {"effect": 0.092, "dead": 0.011}
    found = study(SNOW, 1, design=EUROCODE).importance(1 / 1.3)
    assert found == pytest.approx(expected, abs=0.01)
    assert list(found.values()) == sorted(found.values(), reverse=True)
    assert sum(found.values()) == pytest.approx(1)


@pytest.mark.parametrize("past", [None, 28])
def test_against_the_failures_of_plain_lives(past):
    names = ("strength", "factor", "size", "dead", "resistance", "effect")
    z = dict(zip(names, np.random.default_rng(1).normal(size=(6, 300_000)), strict=True))
    x = {
        name: each.ppf(stats.norm.cdf(z[name]))
        for name, each in zip(("strength", "factor"), (STRENGTH, ROOF), strict=True)
    }
    x |= {"size": GROUND.ppf(stats.norm.cdf(z["size"]) ** (1 / 50)), "dead": 1 + 0.1 * z["dead"]}
    x |= {name: Lognormal(1, 0.1).ppf(stats.norm.cdf(z[name])) for name in names[-2:]}
    load = x["effect"] * (x["dead"] + x["factor"] * x["size"]) / 2.85
    capacity = x["strength"] * x["resistance"]
    failed = (1.2 * STRENGTH.ppf(0.05) * load > capacity) & (capacity > (past or 0))
    survived = past and loads.History.steps([1], [past])
    curves = study(SNOW, 1.2, design=EUROCODE, survived=survived)
    expected = shares({name: score[failed].mean() for name, score in z.items()})
    assert curves.importance() == pytest.approx(expected, abs=0.02)
    point = curves.design_point()
    assert set(names) - set(point) == ({"size"} if past else set())
    assert point == pytest.approx({name: x[name][failed].mean() for name in point}, rel=0.015)


def test_a_models_own_strength_counts_as_the_same_one_given():
    model, design = damage.US(68.5, 79.7, 0.2), {"design": EUROCODE}
    own = study(SNOW, 0.8, model, None, **design).importance()
    given = study(SNOW, 0.8, model, stats.lognorm(0.2, scale=44.6), **design).importance()
    assert given.pop("damage") < 0.005
    assert own == pytest.approx(given, abs=0.02)


def test_a_pieces_behaviour_matters_more_the_tighter_its_strength():
    model = damage.hemlock().model("canadian", draw=0)
    tight, loose = (
        study(loads.Dead(), 0.7, model, Lognormal(40, cov), lives=10_000).importance()
        for cov in (0.05, 0.4)
    )
    assert tight["damage"] > 0.4 > 0.2 > loose["damage"]


def test_a_simulators_peak_counts_as_the_largest_pulse():
    def yearly(rng, n, years):
        return np.full((n, years), 8760.0), GROUND.rvs((n, years), random_state=rng).clip(0)

    simulated = study(loads.Simulated(yearly), 1.1, lives=10_000).importance()
    assert simulated == pytest.approx(study(loads.Pulses(GROUND, 720), 1.1).importance(), abs=0.03)


def test_each_term_of_a_sum_has_its_own_variables():
    found = study(0.01 * loads.Residential() + SNOW, 0.03, lives=10_000).importance()
    assert min(found["size_2"], found["factor_2"]) > 0.1 > 0.01 > found["size"] + found["sustained"]


def test_a_history_leaves_only_the_strength():
    curves = study(loads.History.steps([1], [25]), 1)
    z = np.log(25 / 40) / log_sd(0.2) + log_sd(0.2) / 2
    assert curves.importance() == {"strength": 1}
    below = 40 * stats.norm.cdf(z - log_sd(0.2)) / stats.norm.cdf(z)
    assert curves.design_point() == pytest.approx({"strength": below}, rel=1e-3)
    for phi, fault in ((0.01, "too rare"), (100, "nearly every member fails")):
        with pytest.raises(InputError, match=fault):
            curves.importance(phi)


def test_a_predictive_values_error_is_its_scatter_over_sets_of_draws():
    rng, load = np.random.default_rng(1), loads.History.steps([8760], [12])
    found = []
    for _ in range(40):
        draws = [damage.US(A, 79.7, 0.3) for A in rng.normal(68.5, 2, 40)]
        curves = reliability.curves(draws, load, np.geomspace(0.7, 1.4, 5), seed=1)
        phi = curves.phi_for(2.9, index="predictive")
        errors = curves.beta_predictive_se()[2], np.log(phi.high / phi.value) / 1.96
        found.append([curves.beta_predictive()[2], np.log(phi.value), *errors])
        assert phi.low < phi.value < phi.high
    found = np.array(found)
    assert found[:, 2:].mean(0) == pytest.approx(found[:, :2].std(0), rel=0.25)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.floats(0.05, 0.95), st.integers(1, 400))
def test_a_few_draws_keep_both_indices(seed, share, n):
    rng = np.random.default_rng(seed)
    beta = {"a": rng.normal(3.5, 0.5, n), "b": rng.normal(4, 0.1, 300)}
    pf = {name: stats.norm.sf(x) for name, x in beta.items()}
    few = FewDraws.of(pf, {"a": share, "b": 1 - share})
    assert sum(map(np.sum, few.masks.values())) <= 49
    for values, tolerance in ((beta, 0.02), (pf, 0.1)):
        kept = sum(few.weights[m] @ values[m][few.masks[m]] for m in few.masks)
        whole = share * values["a"].mean() + (1 - share) * values["b"].mean()
        assert kept == pytest.approx(whole, rel=tolerance)
