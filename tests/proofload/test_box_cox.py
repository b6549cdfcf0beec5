"""The test that allows for skewness, and the warning of the one that does not."""

import pickle

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, proofload, reports
from duramen._core import proofload as core
from duramen.errors import silenced
from duramen.proofload import Experiment, Group, bootstrap, planning, shape
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

LOGNORMAL, WEIBULL = stats.lognorm(0.25, scale=45), stats.weibull_min(7, scale=50)
SHAPE = "shoulder's shape could explain"


def drawn(distribution, n, seed, modes="X", transform=None, alpha=0.0, unit=1.0):
    u, v, *shoulders = np.random.default_rng(seed).standard_normal((2 + len(modes), n))
    other = u if modes == "X" else 0.7 * u + 0.51**0.5 * v
    x, y, *shoulders = unit * distribution.ppf(stats.norm.cdf([u, other, *shoulders]))
    level = unit * distribution.ppf(0.2)
    y -= alpha * np.maximum(level / 0.75 - x, 0)
    group = Group("A", "X", level, x[x < level], y[(y if modes == "X" else x) >= level])
    return Experiment(
        dict(zip(modes, shoulders, strict=True)), [group], dict.fromkeys(modes, transform)
    )


@pytest.mark.parametrize("distribution", [LOGNORMAL, WEIBULL])
def test_the_power_is_scipys(distribution):
    experiment = drawn(distribution, 200, 1, "XY", "box-cox")
    for mode, shoulder in experiment.shoulders.items():
        expected = stats.boxcox_normmax(shoulder, method="mle")
        assert experiment.scales[mode].power == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("modes", ["X", "XY"])
def test_replicates_are_like_whole_experiments_with_their_own_power(modes):
    def statistic(experiment):
        return core.likelihood_ratio(bootstrap.tested(experiment._data(["A"]), 0))[0]

    with silenced():
        fresh = [statistic(drawn(LOGNORMAL, 60, seed, modes, "box-cox")) for seed in range(250)]
        null = [
            proofload.damage_test(drawn(LOGNORMAL, 60, seed, modes, "box-cox"), "A", 25, seed).null
            for seed in range(20)
        ]
    assert stats.ks_2samp(fresh, np.ravel(null)).pvalue > 0.01


def test_replicates_have_the_tails_of_a_weibull():
    experiment = drawn(WEIBULL, 20_000, 1, transform="box-cox")
    data, scales = bootstrap.tested(experiment._data(["A"]), 0), [experiment.scales["X"]]
    table, anchor, _ = shape.null_model(data, np.zeros(4), scales).margins[0]
    scores = np.linspace(-2, 2.5, 10)
    found = anchor * np.exp(np.interp(scores, np.linspace(-6, 6, table.size), table))
    assert_allclose(found, WEIBULL.ppf(stats.norm.cdf(scores)), rtol=0.005)


def test_skewness_is_not_taken_for_damage():
    alarms = np.zeros(2)
    for seed in range(40):
        for i, transform in enumerate((None, "box-cox")):
            experiment = drawn(LOGNORMAL, 400, seed, transform=transform)
            data, scales = bootstrap.tested(experiment._data(["A"]), 0), [experiment.scales["X"]]
            alarms[i] += planning.rejects(data, 19, 0.05, seed, 0, 1, scales)
    assert alarms[0] >= 20 and alarms[1] <= 5


def test_box_cox_depends_on_neither_unit_nor_threads():
    tests = [
        proofload.damage_test(drawn(WEIBULL, 80, 2, "XY", "box-cox", unit=u), "A", 30, 1, threads=t)
        for u, t in ((1, 1), (1, 2), (145, 1))
    ]
    assert_array_equal(tests[0].null, tests[1].null)
    assert_allclose(tests[0].null, tests[2].null, atol=1e-3)
    assert tests[0].statistic == pytest.approx(tests[2].statistic, abs=1e-3)


def test_a_false_alarm_warns_and_real_damage_does_not():
    with pytest.warns(DuramenWarning, match=SHAPE):
        test = proofload.damage_test(drawn(LOGNORMAL, 500, 1), "A", 99, seed=1)
    assert test.pvalue <= 0.05 and SHAPE in test.warnings[0]
    for transform in (None, "box-cox"):
        real = proofload.damage_test(drawn(LOGNORMAL, 300, 1, "X", transform, 3), "A", 99, seed=1)
        assert real.pvalue == 0.01 and not real.warnings


def test_mixed_grades_warn_even_under_box_cox():
    rng = np.random.default_rng(1)
    shoulder, x = rng.normal(rng.choice([35, 60], (2, 500)), 5)
    mixed = Experiment({"X": shoulder}, [Group("A", "X", 30, (), x[x > 38])], {"X": "box-cox"})
    with pytest.warns(DuramenWarning, match="mixed grades"):
        proofload.damage_test(mixed, "A", 39, seed=1)


def test_survivors_are_in_mpa():
    experiment = pickle.loads(pickle.dumps(drawn(LOGNORMAL, 3000, 1, transform="box-cox")))
    fit = proofload.fit(experiment)
    model = fit.survivors("A")
    assert model.fifth_percentile == pytest.approx(LOGNORMAL.ppf(0.24), rel=0.005)
    assert integrate.quad(model.pdf, *model.ppf([0.05, 0.9]))[0] == pytest.approx(0.85)
    again = proofload.Survivors(fit.params, "X", model.level, transform=experiment.scales)
    assert again.fifth_percentile == model.fifth_percentile
    with pytest.raises(InputError, match="scales"):
        proofload.Survivors(fit.params, "X", model.level, transform=experiment.transform)
    with pytest.raises(InputError, match="positive under Box–Cox"):
        Experiment({"X": [0, 40, 50]}, experiment.groups, {"X": "box-cox"})


@pytest.mark.parametrize("transform", [None, "box-cox"])
def test_the_report_leads_with_the_test_that_allows_for_skewness(transform):
    with silenced():
        analysis = proofload.analyse(drawn(LOGNORMAL, 400, 1, transform=transform), 99, seed=1)
        report = reports.proofload(analysis)
    assert analysis.damaged == (() if transform else ("A",))
    assert report.summary[0].startswith("No damage") and "skewness" in report.summary[0]
    assert report.summary[1].startswith("The thesis's test finds damage in A")
    (row,) = next(table for table in report.tables if table.name == "tests").records()
    assert row["pvalue_thesis"] <= 0.05 < row["pvalue"] and not row["damaged"]


def test_the_report_doubts_a_normal_fit_to_skewed_lumber_that_is_damaged():
    with silenced():
        analysis = proofload.analyse(drawn(LOGNORMAL, 300, 1, alpha=3), 39, seed=1)
        summary = reports.proofload(analysis).summary
    assert analysis.box_cox is None and summary[0].startswith("Proof loading damaged")
    assert any("Try --transform X=box-cox" in line for line in summary)


def test_the_survivors_interval_allows_for_the_error_of_the_power():
    fit = proofload.fit(drawn(LOGNORMAL, 100, 1, transform="box-cox"))
    fresh = [drawn(LOGNORMAL, 100, seed, transform="box-cox").scales["X"] for seed in range(200)]
    ((low, high),) = fit.experiment._at_other_powers(1)
    se = (high.scales["X"].power - low.scales["X"].power) / 2
    assert se == pytest.approx(np.std([scale.power for scale in fresh]), rel=0.2)
    moved = [proofload.fit(each).survivors("A").fifth_percentile for each in (low, high)]
    ends = fit.survivor_intervals(0.6827)["A"]
    assert ends[0] < min(moved) and max(moved) < ends[1]


def test_a_chance_gap_does_not_push_the_survivors_interval_off_the_truth():
    with silenced():
        fits = [proofload.fit(drawn(LOGNORMAL, 60, seed, transform="log")) for seed in range(40)]
        low, high = np.transpose([fit.survivor_intervals()["A"] for fit in fits])
    assert np.sum((low < LOGNORMAL.ppf(0.24)) & (LOGNORMAL.ppf(0.24) < high)) >= 37
