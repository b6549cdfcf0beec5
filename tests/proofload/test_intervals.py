"""The intervals of the survivors' 5th percentile and of rho."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, proofload, reports
from proofload import cases
from scipy import optimize, stats

FALL = stats.chi2.ppf(0.95, 1) / 2
pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")


@pytest.mark.parametrize("modes", [1, 2])
def test_the_percentiles_interval_ends_where_the_likelihood_has_fallen(modes):
    """With eta held, a plain search at each end finds the fall of χ²₁/2."""
    truth = cases.TWO | {"alpha_A": 1.0} if modes == 2 else cases.ONE | {"alpha_A": 2.0}
    sizes = dict.fromkeys("XY"[:modes], 150)
    design = proofload.Design(sizes, {"A": ("X", 42, 200)})
    experiment = proofload.simulate(design, truth | {"eta": 0.75}, seed=1)
    fit = proofload.fit(experiment, ["A"], eta=0.75)
    names = [name for name in fit.params if name != "eta"]
    at, se = (np.array([x[name] for name in names]) for x in (fit.params, fit.se))

    def params(z):
        return dict(zip(names, at + se * z, strict=True)) | {"eta": 0.75}

    def percentile(z):
        return proofload.Survivors(params(z), "X", 42, params(z)["alpha_A"]).fifth_percentile

    for end in fit.survivor_intervals()["A"]:
        best = optimize.minimize(
            lambda z: fit.loglik - proofload.loglik(experiment, params(z)),
            0 * at,
            bounds=[
                (-2.5, 2.5) if name != "rho" else (-4, (0.98 - fit.params["rho"]) / fit.se["rho"])
                for name in names
            ],
            constraints={"type": "eq", "fun": lambda z, end=end: percentile(z) - end},
        )
        assert best.fun == pytest.approx(FALL, abs=0.03)


def test_the_percentiles_interval_allows_for_damage_that_the_fit_leaves_out():
    truth = cases.TWO | {"eta": 0.7, "alpha_A": 1.0}
    experiment = proofload.simulate(cases.bivariate(), truth, seed=2)
    blind, full = proofload.fit(experiment, []), proofload.fit(experiment, ["A", "B"])
    assert blind.with_all_damaged().loglik == full.loglik
    assert blind.survivor_intervals()["A"][0] == full.survivor_intervals()["A"][0]
    (low, high), (lower, higher) = (full.survivor_intervals(x)["A"] for x in (0.75, 0.99))
    assert lower < low < full.survivors("A").fifth_percentile < high < higher


def test_the_bootstrap_interval_holds_the_profiles_and_repeats_anywhere():
    experiment = proofload.simulate(cases.bivariate(), cases.TWO | {"eta": 0.7, "alpha_A": 1.5}, 1)
    fit = proofload.fit(experiment, ["A", "B"])
    options = {"method": "bootstrap", "replicates": 39, "seed": 1}
    found, profile = fit.confint(**options, threads=1)["rho"], fit.profile("rho").interval
    assert found[0] <= profile[0] < profile[1] <= found[1] and found != profile
    with ThreadPoolExecutor(3) as pool:
        assert fit.confint(**options, executor=pool)["rho"] == found
    with pytest.raises(InputError, match="replicates must be between 19"):
        fit.confint(method="bootstrap", replicates=10)


def test_damage_that_the_tests_miss_is_named_and_allowed_for():
    groups = {
        f"{m}{i}": (m, level, 87)
        for m, levels in (("X", (34, 48)), ("Y", (4.7, 5.7)))
        for i, level in enumerate(levels)
    }
    truth = cases.TWO | {"eta": 0.7} | {f"alpha_{name}": 1.0 for name in groups}
    experiment = proofload.simulate(proofload.Design({"X": 174, "Y": 174}, groups), truth, seed=1)
    with pytest.warns(DuramenWarning, match="damage that this fit leaves out.*--damaged all"):
        analysis = proofload.analyse(experiment, 99, seed=1, damaged=["X1"])
    rho = reports.proofload(analysis).data["rho"]
    assert analysis.missed and analysis.fit.profile("rho").interval[1] < 0.7
    assert rho["method"] == "bootstrap" and rho["low"] < 0.7 < rho["high"]


def test_survivors_that_contradict_the_interval_are_named():
    experiment = proofload.simulate(cases.bivariate(300), cases.TWO, seed=1)
    a, b = experiment.groups
    spoilt = proofload.Group("A", "X", 42, a.broken, [*a.survivors[25:], *[12.0] * 25])
    fit = proofload.fit(
        proofload.Experiment(experiment.shoulders, [spoilt, b], {"Y": "sqrt"}),
        bounds={"eta": (0.99, 0.99)},
    )
    with pytest.warns(DuramenWarning, match="group 'A': .* too high, on the unsafe side"):
        fit.survivor_intervals()
