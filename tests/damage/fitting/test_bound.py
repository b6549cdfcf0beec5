"""Tests in which hardly any held piece broke give a bound, and nothing from the priors."""

import json
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
import pytest
from damage.fitting.cases import hastily
from duramen import damage, loads, reliability, reports
from duramen.errors import DuramenWarning, InputError
from scipy import optimize, stats

TRUTH, RATE, DAYS_90, YEARS_50 = damage.US(36.2, 38.7, 0.12, 60), 720, 2160, 438_000
TRUE_RATIO = 0.548
RAMP = damage.simulate_test(TRUTH, damage.Protocol(RATE), 28, name="ramp", seed=1)


@dataclass(frozen=True)
class Power(damage.Law):
    b: float = 25

    def source(self, r):
        return 400 * r**self.b


def hold(level=30, broken=(), pieces=28):
    times = [*broken, *[DAYS_90] * (pieces - len(broken))]
    return damage.Group(damage.Protocol(RATE, level, DAYS_90), times, name=f"at {level}")


def fit(groups, match, models="us", pace=hastily, **options):
    with pytest.warns(DuramenWarning) as caught, pace():
        fitted = damage.calibrate(groups, models=models, seed=1, threads=1, draws=40, **options)
    assert any(match in str(w.message) for w in caught)
    return fitted


def ratio_of_draws(fitted, model):
    """The 50-year ratio that a study meets, from the stored numbers alone."""
    bare = damage.Calibration(
        {model: fitted.draws[model]}, reference_rate=RATE, laws=fitted.laws[:1]
    )
    return bare.stress_ratio(model, [YEARS_50], threads=1)[0][0]


@pytest.fixture(scope="module")
def unbroken():
    return fit([RAMP, hold()], "no piece broke under constant load")


def test_the_bound_is_where_the_likelihood_has_fallen_to_a_twentieth(unbroken):
    strengths = RAMP.times * RATE

    def cost(v, ratio):
        median, w = np.exp(v)
        b = optimize.brentq(
            lambda b: b * (1 - ratio) - np.log(YEARS_50 * b * RATE / median), 2, 1e4
        )
        # A piece of strength s breaks on the ramp at about s, and in the hold if s is below this.
        a = ratio * b + np.log(YEARS_50)
        lasting = stats.norm.logsf(np.log(30 * b / (a - np.log(DAYS_90)) / median) / w)
        tau = [
            optimize.brentq(lambda t, x=x: b * x / t - np.log(b * RATE / t) - a, x / 2, 2 * x)
            for x in strengths
        ]
        u = b * strengths / tau
        density = stats.norm.logpdf(np.log(tau), np.log(median), w) + np.log(u / (u - 1))
        return -density.sum() - 28 * lasting

    def profile(ratio):
        return optimize.minimize(cost, np.log([65, 0.12]), (ratio,)).fun

    assert profile(unbroken.bound) - profile(0.9) == pytest.approx(np.log(20), abs=0.03)
    assert 0.25 < unbroken.bound < TRUE_RATIO


def test_the_bound_allows_for_a_curve_that_bends_down_after_the_test():
    # Its ratio is 0.79 at 90 days, from which a straight line would reach 0.69 and not 0.589.
    bending = damage.Canadian(
        -3.3, 0.11, 3.4, 0.12, -23, 0.3, -0.8, 0.25, -0.1, 0.12, reference_rate=RATE
    )
    ramp = damage.simulate_test(bending, damage.Protocol(RATE), 60, name="ramp", seed=1)
    level = 0.66 * RATE * np.median(ramp.times)
    fitted = fit([ramp, hold(level)], "only a lower bound")
    assert 0.45 < fitted.bound < 0.589
    assert ratio_of_draws(fitted, "us") == pytest.approx(fitted.bound, abs=0.02)


def test_priors_do_not_move_the_bound(unbroken):
    hopeful = fit([RAMP, hold()], "only a lower bound", priors={"us.A": "lognormal(200, 0.1)"})
    assert hopeful.bound == unbroken.bound
    assert ratio_of_draws(hopeful, "us") == pytest.approx(unbroken.bound, abs=0.015)


@pytest.mark.parametrize("broken", [[900.0], [40.0, 1500.0]])
def test_one_or_two_failures_give_a_bound_too(broken):
    fitted = fit([RAMP, hold(38, broken)], f"only {len(broken)} piece")
    assert 0.3 < fitted.bound < TRUE_RATIO


@pytest.mark.parametrize("model", ["gamma", "canadian", Power])
def test_every_model_is_stored_at_the_bound(model, unbroken):
    pace = nullcontext if model is Power else hastily  # whose short chains do not mix for a law
    fitted = fit([RAMP, hold()], "only a lower bound", [model], pace, breakpoints=0)
    assert fitted.bound == unbroken.bound
    assert ratio_of_draws(fitted, fitted.models[0]) == pytest.approx(fitted.bound, abs=0.03)


def test_a_curve_that_cannot_reach_the_bound_loses_its_weight():
    fitted = fit([RAMP, hold()], "assumes its curve", ["us", "madison"])
    assert fitted.bic["madison"] < fitted.bic["us"]
    assert fitted.weights() == {"us": 1, "madison": 0}


def test_every_answer_is_the_bound_also_after_saving(unbroken, tmp_path):
    bound, report = unbroken.bound, reports.calibration(unbroken, threads=1)
    assert unbroken.prediction("ratio_50_years") == pytest.approx((bound, bound, 1))
    assert f"is at least {np.floor(100 * bound) / 100:.2f}" in report.summary[1]
    row = json.loads(report.to_json())["tables"]["stress_ratios"][1]
    assert (row["median"], row["low_95"]) == (None, pytest.approx(bound))
    unbroken.save(tmp_path)
    opened = damage.Calibration.load(tmp_path)
    assert opened.bound == bound
    found = np.ravel(opened.stress_ratio("bma", [YEARS_50]))
    assert found == pytest.approx([bound, bound, 1], abs=0.002)
    least, _, most = opened.time_to_failure("us", [30])
    assert DAYS_90 < least[0] < YEARS_50 and most[0] == np.inf


@pytest.mark.filterwarnings("ignore:the calibration warns")
def test_a_study_is_at_the_bound_and_says_so(unbroken):
    def factor(model):
        curves = reliability.curves(model, loads.Dead(), 0.5, lives=1000, seed=1, threads=1)
        return curves, curves.duration_factor(3.0).value

    with pytest.warns(DuramenWarning, match="lower bounds too"):
        curves, k_d = factor(unbroken)
    assert k_d < factor(TRUTH)[1]
    assert reports.reliability(curves).summary[0].startswith("These results are lower bounds")


def test_tests_that_set_no_limit_give_no_ratio_and_no_study():
    fitted = fit(RAMP, "ramp tests only")
    assert (fitted.bound, fitted.prediction("ratio_50_years")) == (0, (0, 0, 1))
    assert "no 50-year stress ratio" in reports.calibration(fitted).summary[1]
    with pytest.raises(InputError, match="set no limit"):
        reliability.curves(fitted, loads.Dead(), 1.0)


def test_one_level_with_no_ramp_gives_the_life_at_that_level_only():
    broken = damage.simulate_test(TRUTH, damage.Protocol(1e6, 46, DAYS_90), 30, seed=2)
    times = np.maximum(broken.times, 0.01)
    groups = [damage.Group(broken.protocol, times), hold()]
    median, _, high = fit(groups, "under no other load").time_to_failure("us", [46, 35])
    assert 0 < median[0] < high[0] < np.inf
    assert (median[1], high[1]) == (0, np.inf)


def test_the_figure_shows_the_held_pieces():
    fitted = fit([RAMP, hold(38, [40.0, 1500.0])], "only 2 pieces")
    marks = {x.get_label(): x.get_offsets() for x in fitted.plot_stress_ratio().axes[0].collections}
    ratio = 38 / fitted.prediction("strength_median")[0]
    assert np.allclose(marks["Broke (2)"], [[40, ratio], [1500, ratio]])
    assert np.allclose(marks["Survived (26)"], [DAYS_90, ratio])
