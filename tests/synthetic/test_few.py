"""Few simulations for many summaries, and fits that must not depend on their seed."""

import numpy as np
import pytest
from duramen import synthetic
from duramen.synthetic import match
from scipy import stats
from synthetic.simulators import Blowflies
from synthetic.zoo import normals

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
SHIFT = synthetic.Model(normals(48), lambda theta, e: theta[0] + e)
FEW = {"simulations": 100, "starts": 0}


def test_left_out_distances_are_those_from_the_other_rows():
    z = np.random.default_rng(0).exponential(size=(12, 3))

    def distance(row, rows):
        gap = row - rows.mean(axis=0)
        return gap @ np.linalg.solve(np.cov(rows.T, ddof=0), gap)

    inside = np.array([distance(row, z) for row in z])
    outside = [distance(z[i], np.delete(z, i, axis=0)) for i in range(12)]
    assert match._left_out(inside) == pytest.approx(outside)


def test_the_check_and_the_standard_errors_hold_with_two_simulations_for_each_summary():
    data = SHIFT.simulate({"a": 0}, 40, seed=0)
    fits = [synthetic.fit(SHIFT, x, {"a": 1}, seed=i, **FEW) for i, x in enumerate(data)]
    assert sum(not fit.check().compatible for fit in fits) <= 2
    assert stats.kstest([fit.check().pvalue for fit in fits], "uniform").pvalue > 0.01
    # Rao's variance for generalised least squares with an estimated covariance.
    assert np.mean([fit.se["a"] ** 2 for fit in fits]) == pytest.approx(98 / 51 / 48, rel=0.12)
    by_seed = np.std([fit.params["a"] for fit in fits] - data.mean(axis=1))
    assert np.mean([fit.mcse["a"] for fit in fits]) == pytest.approx(by_seed, rel=0.25)
    assert "more simulations would narrow them" in fits[0].notes[1]


@pytest.mark.parametrize(("m", "simulations"), [(48, 100), (4, 30)])
def test_a_wrong_model_is_still_rejected(m, simulations):
    model = synthetic.Model(normals(m), lambda theta, e: theta[0] + e)
    observed = np.resize([-4, 4], m)
    fit = synthetic.fit(model, observed, {"a": 1}, simulations=simulations, seed=1)
    assert not fit.check().compatible


def test_sl_does_not_inflate_a_spread():
    model = synthetic.Model(normals(20), lambda theta, e: theta[0] * e)
    x = model.simulate({"sd": 2}, seed=0)[0]
    options = {"method": "sl", "simulations": 45, "bounds": {"sd": (0, None)}, "starts": 0}
    fits = [synthetic.fit(model, x, {"sd": 1}, seed=seed, **options) for seed in range(12)]
    assert np.mean([fit.params["sd"] ** 2 for fit in fits]) == pytest.approx(x @ x / 20, rel=0.2)
    assert fits[0].slices(1, 5).objective.argmax() == 2


def test_blowflies_end_in_the_best_valley_though_the_start_leads_to_another():
    model = synthetic.Model(Blowflies.noise, Blowflies.summaries)
    observed = model.simulate(Blowflies.truth, seed=5)[0]
    arguments, options = (model, observed, Blowflies.start), {"bounds": Blowflies.bounds, "seed": 3}
    assert synthetic.fit(*arguments, starts=0, **options).params["N0"] > 600
    fit = synthetic.fit(*arguments, **options)
    assert fit.params["N0"] == pytest.approx(380, abs=20)
    assert fit.rivals[0].params["N0"] == pytest.approx(650, abs=20)
