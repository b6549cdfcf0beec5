"""Weights, checks of fit, and the findings of a report."""

import json
import pickle
import re

import numpy as np
import pytest
from damage.fitting.cases import GAMMA, US, VENEER, experiment, hastily, veneer
from duramen import DuramenWarning, InputError, damage, io, reports
from duramen.damage.fitting import checks, data_checks, stacking
from duramen.damage.fitting.likelihood import Likelihood
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
TWO = {"models": ["us", "gamma"], "breakpoints": 1, "seed": 1}


@pytest.fixture(scope="module")
def fitted():
    with hastily(30):
        return damage.calibrate(veneer(), **TWO)


def test_short_term_strength_is_that_of_the_laboratory_s_ramp(fitted):
    assert fitted.reference_rate == 720
    median, low, high = fitted.prediction("ratio_50_years")
    assert low < 0.548 < high < low + 0.12
    assert fitted.prediction("strength_p05")[0] == pytest.approx(54.14, rel=0.05)
    faster = damage.calibrate(veneer(), models="us", reference_rate=72000, seed=1)
    # Each factor of e in the rate adds 1 / B of tau_s.
    expected = 1 / (1 + np.log(100) / fitted.fits["us"].params["B"])
    assert faster.prediction("ratio_50_years")[0] / median == pytest.approx(expected, abs=0.02)
    assert faster.provenance["characteristic_strength_from"] == "US model"


def test_of_several_ramps_the_reference_is_the_large_quick_one():
    def ramps(*pairs):
        return [damage.simulate_test(US, damage.Protocol(k), n, seed=1) for k, n in pairs]

    assert data_checks.own_rate(ramps((0.5, 200), (500, 50), (9000, 10))) == 500
    assert data_checks.own_rate(ramps((50, 30), (2000, 30), (80000, 30))) == 2000
    assert data_checks.own_rate(ramps((0.5, 30))) == 0.5
    assert data_checks.own_rate(experiment(US)[1:]) == damage.STANDARD_RATE


def test_it_says_when_the_penalty_alone_decides(fitted):
    assert fitted.weights()["us"] > 0.95
    assert any("only BIC's penalty" in message for message in fitted.warnings)
    assert re.search(
        r"β is: US \d.\d\d, Gamma process \d.\d\d, a spread",
        " ".join(reports.calibration(fitted).summary),
    )
    with hastily():
        clear = damage.calibrate(experiment(GAMMA), **TWO)
    assert not any("penalty" in message for message in clear.warnings)


def test_leaving_one_out_agrees_with_the_exact_answer_for_a_normal_mean():
    rng = np.random.default_rng(1)
    y = np.r_[rng.standard_normal(19), 4]
    draws = rng.normal(y.mean(), 20**-0.5, (4000, 1))
    scores, shapes = stacking.leave_one_out(stats.norm.pdf(y, draws))
    assert_allclose(
        scores, stats.norm.logpdf(y, (y.sum() - y) / 19, (1 + 1 / 19) ** 0.5), atol=0.04
    )
    assert shapes.argmax() == 19 and shapes.max() < 0.7


def test_stacking_weights_are_the_best_mixture():
    rng = np.random.default_rng(1)
    y, pieces = rng.normal(0.3, 1.2, 200), rng.integers(1, 4, 200).astype(float)
    scores = stats.norm.logpdf(y, [[-1], [1], [9]])

    def cost(logits):
        weights = special.softmax([0, *logits])
        return -pieces @ np.log(weights @ np.exp(scores)) - np.log(weights).sum()

    best = special.softmax([0, *optimize.minimize(cost, [0, 0]).x])
    assert_allclose(stacking.stack(scores, pieces), best, atol=1e-4)
    assert best[2] < 0.005


def test_stacked_weights_are_stored_and_used(tmp_path):
    with hastily(30):
        stacked = damage.calibrate(experiment(GAMMA), weights="stacking", **TWO)
    assert stacked.weights()["gamma"] > 0.7 and stacked.weights() == pytest.approx(stacked.stacking)
    for fit in stacked.fits.values():
        # Each parameter costs about one unit of log-likelihood out of sample.
        assert 1 < fit.loglik - fit.elpd < 3 * len(fit.params)
    stacked.save(tmp_path)
    opened = damage.Calibration.load(tmp_path)
    assert (
        opened.weights() == stacked.weights() and opened.weights({"us": 1, "gamma": 0})["us"] == 1
    )
    assert "best predicts each piece" in " ".join(reports.calibration(stacked).method)


def test_each_piece_is_scored_once():
    groups = veneer()
    record = stacking.record_of(groups)
    chances = Likelihood(VENEER._fitting(), record).pointwise(VENEER._row()[None])[0]
    assert record.terms[:, 2].sum() == 159
    assert np.log(chances) @ record.terms[:, 2] == pytest.approx(
        damage.log_likelihood(VENEER, groups)
    )


@pytest.mark.parametrize("kind", ["exact", "weekly", "withdrawn", "own levels"])
def test_the_check_passes_the_truth_and_fails_another_model(kind):
    protocol, rng = damage.Protocol(720, 45, 2160), np.random.default_rng(1)

    def group(seed):
        if kind == "own levels":
            levels = rng.uniform(40, 50, 80)
            times = np.array(
                [
                    damage.simulate_test(VENEER, damage.Protocol(720, x, 2160), 1, seed=rng).times[
                        0
                    ]
                    for x in levels
                ]
            )
            return damage.Group(protocol, times, levels=levels)
        made = damage.simulate_test(VENEER, protocol, 80, seed=seed)
        if kind == "weekly":
            times = np.where(made.censored, 2160, (made.times // 180 + 0.5) * 180)
            return damage.Group(protocol, times, resolution=180)
        leaves = rng.uniform(100, 4000, 80) if kind == "withdrawn" else np.inf
        return damage.Group(
            protocol, np.minimum(made.times, leaves), censored=made.censored | (leaves < made.times)
        )

    def passes(model, groups):
        rows = [
            checks.check_groups_by(model._fitting(), model._row()[None], [g], 1)[0] for g in groups
        ]
        return np.mean([row["fits"] for row in rows])

    groups = [group(seed) for seed in range(25)]
    # With no fit to absorb the noise, 5% fail by chance.
    assert passes(VENEER, groups) >= 0.84
    assert passes(damage.US(36.2, 38.7, 0.12, 67), groups[:8]) == 0


def test_a_model_that_cannot_reproduce_a_group_is_named():
    groups = veneer(pieces=150)
    groups[1] = damage.simulate_test(VENEER, damage.Protocol(720, 36, 2160), 150, seed=1)
    groups[1] = damage.Group(damage.Protocol(720, 44, 2160), groups[1].times, name="mislabelled")
    with pytest.warns(DuramenWarning, match="US model: it cannot reproduce .*'mislabelled' .0.0"):
        damage.calibrate(groups, models="us", seed=1)


def test_tests_with_no_ramp_give_lives_and_ask_for_a_strength():
    holds = [
        damage.simulate_test(VENEER, damage.Protocol(720, x, 2e4), 60, seed=x) for x in (38, 42, 46)
    ]
    with pytest.warns(DuramenWarning, match="no piece was ramped to failure"):
        alone = damage.calibrate(holds, models="us", seed=1)
    assert (
        alone.characteristic_strength is None and "strength_p05" not in alone.fits["us"].predictions
    )
    _, low, high = alone.time_to_failure("us", [44])
    assert low < np.exp(36.2 - 38.7 * 44 / 60) < high < 5 * low
    with pytest.raises(InputError, match="--median-strength"):
        alone.stress_ratio("us", [1e5])
    assert "Half the pieces break within" in reports.calibration(alone).summary[0]
    told = damage.calibrate(holds, models="us", median_strength=65.9, seed=1)
    _, low, high = told.stress_ratio("us", [50 * 8760])
    assert low < 0.548 < high


def test_the_kevlar_vessels_that_were_stopped(data):
    groups = io.read_duration_tests(data / "kevlar/vessels.csv")
    assert [len(group) for group in groups] == [39, 24, 24, 21]
    with hastily(30):
        fitted = damage.calibrate(groups, models=["us", "gamma"], seed=1)
    best = max(fitted.weights(), key=fitted.weights().get)
    rows = [row for row in fitted.check().rows if row["model"] == best][2:]
    assert [row["observed"] for row in rows] == pytest.approx([18 / 24, 5 / 21])
    assert all(row["low_95"] <= row["observed"] <= row["high_95"] for row in rows)


def test_the_report_opens_with_the_answer_and_fits_a_terminal(fitted, monkeypatch):
    report = reports.calibration(pickle.loads(pickle.dumps(fitted)))
    assert report.summary[0].startswith(
        f"The characteristic strength is {fitted.characteristic_strength:.4g} MPa"
    )
    assert (
        f"50-year stress ratio is {fitted.prediction('ratio_50_years')[0]:.2f}" in report.summary[1]
    )
    assert "Madison curve gives 0.59 and 0.62" in report.summary[1]
    monkeypatch.setenv("COLUMNS", "80")
    text = report.to_text()
    assert max(map(len, text.splitlines())) <= 80
    assert all(
        words in " ".join(text.split())
        for words in ("τ_M", "extrapolation", "effective sample size")
    )
    assert "lattice" not in " ".join(report.method)
    assert json.loads(report.to_json())["tables"]["stress_ratios"][-1]["madison"] == pytest.approx(
        0.589, abs=1e-3
    )


def test_figures_take_axes(fitted):
    figure = Figure()
    left, right, third = figure.subplots(1, 3)
    assert fitted.plot_stress_ratio(ax=left) is figure and len(left.lines) == 3
    assert fitted.plot("hold 1", ax=[right, third]) is figure and len(third.lines) == 3
    with pytest.raises(InputError, match="has 5 panels"):
        fitted.plot(ax=left)
