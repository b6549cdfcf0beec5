"""The test, the whole procedure and planning."""

import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, proofload
from duramen.proofload import Design, Experiment, Group, bootstrap, planning
from numpy.testing import assert_allclose, assert_array_equal
from proofload import cases
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
ONLY_A = {"eta": 0.7, "alpha_A": 3.0}
TWO = proofload.simulate(cases.bivariate(), cases.TWO | {"eta": 0.7, "alpha_A": 1.5}, seed=1)
ONE = proofload.simulate(cases.univariate(200, "survivors"), cases.ONE | ONLY_A, seed=1)
BOTH = pytest.mark.parametrize("experiment", [ONE, TWO], ids=["one mode", "two modes"])


@BOTH
def test_the_statistic_compares_two_global_fits(experiment):
    for g in experiment.groups:
        alone = Experiment(experiment.shoulders, [g], experiment.transform)
        ratio = proofload.fit(alone, [g.name]).loglik - proofload.fit(alone).loglik
        test = proofload.damage_test(experiment, g.name, 50, seed=1)
        assert test.statistic == pytest.approx(2 * ratio, abs=1e-5)
        assert test.pvalue == (1 + np.sum(test.null >= test.statistic)) / 51
        assert_allclose(test.mcse, np.sqrt(test.pvalue * (1 - test.pvalue) / 50))


@pytest.mark.parametrize("kind", ["bivariate", "truncated"])
def test_replicates_are_distributed_as_fresh_undamaged_experiments(kind):
    design, truth = cases.scenarios()[kind]
    tests = [
        proofload.damage_test(proofload.simulate(design, truth, seed), "A", 1, seed, threads=1)
        for seed in range(300)
    ]
    assert stats.ks_2samp([t.statistic for t in tests], [t.null[0] for t in tests]).pvalue > 0.01


@BOTH
def test_the_procedure_keeps_the_damaged_group(experiment):
    calls = []
    found = proofload.analyse(experiment, 99, seed=1, progress=lambda *pair: calls.append(pair))
    assert found.damaged == ("A",) and found.tests.holm["A"] == 0.02
    assert found.fit.params == proofload.fit(experiment, ["A"]).params
    assert list(found.tests) == ["A", "B"] and calls[-1][0] == calls[-1][1]
    assert proofload.analyse(experiment, 1, damaged=["B"]).fit.damaged == ("B",)


def test_ruling_out_a_negative_correlation_exposes_damage():
    plan = {"X": 174, "Y": 174}, {"A": ("Y", 5.75, 87)}
    truth = cases.TWO | {"eta": 0.7, "alpha_A": 1.4}
    drawn = [proofload.simulate(Design(*plan, positive_rho=x), truth, 1) for x in (False, True)]
    free, positive = (proofload.damage_test(e, "A", 19, seed=1) for e in drawn)
    assert free.null_params["rho"] < 0 == positive.null_params["rho"]
    ratio = proofload.fit(drawn[1], ["A"]).loglik - proofload.fit(drawn[1]).loglik
    assert positive.statistic == pytest.approx(2 * ratio) and positive.statistic > free.statistic


def test_holm():
    assert_allclose(bootstrap.holm([0.04, 0.01, 0.03, 0.5]), [0.09, 0.04, 0.09, 0.5])
    assert_allclose(bootstrap.holm([np.nan, 0.6, 0.01]), [np.nan, 1, 0.03])


def test_failed_replicates_are_counted_and_not_replaced():
    x = TWO.shoulders["X"]
    level = np.sort(x)[-6]
    experiment = Experiment(TWO.shoulders, [Group("A", "X", level, x[x < level][:8], [40.0])])
    with pytest.warns(DuramenWarning, match="replicates had no survivors"):
        test = proofload.damage_test(experiment, "A", 60, seed=1)
    assert 0 < test.failed == np.isnan(test.null).sum() < 60
    assert test.pvalue == (1 + np.sum(test.null >= test.statistic)) / (61 - test.failed)


@BOTH
def test_threads_and_other_groups_change_nothing(experiment):
    alone = proofload.damage_test(experiment, "B", 260, seed=5, threads=1)
    together = proofload.damage_tests(experiment, None, 260, seed=5, threads=3)["B"]
    assert_array_equal(alone.null, together.null)
    assert not np.array_equal(alone.null[:9], proofload.damage_test(experiment, "B", 9, 6).null)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_process_pool_changes_nothing(method):
    def run(executor):
        test = proofload.damage_test(TWO, "B", 260, seed=5, executor=executor)
        power = proofload.power(cases.bivariate(), cases.TWO, 4, 19, seed=5, executor=executor)
        return [*test.null, *power.estimates["rho"], *power.power.values()]

    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        assert run(pool) == run(None)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_an_interrupt_stops_the_core():
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt):
            proofload.damage_test(TWO, "A", 10_000_000, threads=2)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_power_and_size():
    design = cases.univariate(200, "survivors")
    result = proofload.power(design, cases.ONE | ONLY_A, 100, 19, seed=1, threads=1)
    assert result.power["A"] > 0.8 and result.power["B"] < 0.12
    assert result.failed_tests == result.failed_fits == 0


def test_stopping_early_gives_the_full_bootstraps_verdict():
    data, key = bootstrap.tested(ONE._data([]), 1), bootstrap.stream_key("B")
    p = proofload.damage_test(ONE, "B", 99, seed=1).pvalue
    assert [planning.rejects(data, 99, x, 1, key, 1) for x in (p - 1e-3, p)] == [0, 1]


def test_the_standard_error_of_rho_is_its_spread():
    design = Design({"X": 150, "Y": 150}, {"A": ("X", 45, 200), "B": ("Y", 5.5, 200)})
    result = proofload.power(design, cases.TWO, 400, 0, seed=1)
    assert result.rho_se == pytest.approx(result.rho_sd, rel=0.12)
    assert result.coverage["rho"] == pytest.approx(0.95, abs=0.035)
