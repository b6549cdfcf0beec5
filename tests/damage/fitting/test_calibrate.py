import dataclasses
import pickle

import numpy as np
import pytest
from damage.fitting.cases import (
    CANADIAN,
    GAMMA,
    HOLD,
    RAMP,
    RATE,
    RELOAD,
    US,
    YEAR,
    experiment,
    hastily,
    true_predictions,
)
from duramen import DuramenWarning, InputError, damage, loads, reliability
from duramen.damage.fitting import data_checks
from duramen.damage.models.canadian import posterior as canadian
from duramen.damage.models.canadian import summaries
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
GROUPS = experiment(US)


@pytest.fixture
def hasty():
    with hastily():
        yield


def assert_recovers(fitted, model, widths=1.0):
    (fit,) = fitted.fits.values()
    for name, true in true_predictions(model, fitted.groups).items():
        median, low, high = fit.predictions[name]
        assert abs(median - true) < widths * (high - low) < 0.7 * true, name
    assert fit.loglik > damage.log_likelihood(model, fitted.groups) - 2


def test_us_laplace_posterior_and_the_way_to_beta(tmp_path):
    steps = []
    fitted = damage.calibrate(
        GROUPS, models="us", median_strength=44.6, seed=1, progress=lambda *step: steps.append(step)
    )
    fit = fitted.fits["us"]
    assert (fit.method, fit.converged, fitted.warnings) == ("Laplace", True, ())
    assert steps == sorted(steps) and steps[-1][0] == steps[-1][1]
    assert_recovers(fitted, US)
    # Under a quadratic log-likelihood, draws lie a chi-squared below the maximum.
    drops = [fit.loglik - damage.log_likelihood(fitted.model("us", i), GROUPS) for i in range(100)]
    assert stats.kstest(2 * np.array(drops), stats.chi2(3).cdf).pvalue > 0.001

    ramps = np.concatenate([group.times for group in GROUPS]) * RATE
    assert fitted.characteristic_strength == pytest.approx(np.quantile(ramps, 0.05, method="hazen"))
    fitted.save(tmp_path / "mine")
    found, true = (
        reliability.curves(c, loads.Residential(), [1], lives=2000, seed=1)
        for c in (
            damage.Calibration.load(tmp_path / "mine"),
            damage.Calibration(
                {"us": [dataclasses.astuple(US)]}, {}, fitted.characteristic_strength
            ),
        )
    )
    assert found.interval(level=0.99)[0] < true.beta() < found.interval(level=0.99)[1]
    assert "strength_p05" in repr(pickle.loads(pickle.dumps(fitted)).fits["us"])


def test_us_from_rounded_and_censored_tests_at_other_rates():
    model = damage.US(40, 48, 0.25, 28)
    groups = [
        damage.simulate_test(model, damage.Protocol(50), 150, resolution=0.01, seed=1),
        damage.simulate_test(model, damage.Protocol(200, 19, 2000), 200, resolution=24, seed=2),
    ]
    with pytest.warns(DuramenWarning, match="characteristic strength, .* is the US model's"):
        fitted = damage.calibrate(groups, models="us", reference_rate=RATE, seed=1)
    assert_recovers(fitted, model)


def test_coarsely_timed_ramps_do_not_set_the_characteristic_strength():
    coarse = damage.simulate_test(US, RELOAD, 300, resolution=0.01, seed=1)
    alone = data_checks.short_term_quantile(GROUPS[:1], 0.05, RATE)
    assert data_checks.short_term_quantile([GROUPS[0], coarse], 0.05, RATE) == alone


@pytest.mark.parametrize("breakpoints", [0, 1, 2, 3])
def test_gamma_draws_are_stored_as_they_were_fitted(hasty, breakpoints):
    groups = experiment(GAMMA, 0, 80, 120)
    fitted = damage.calibrate(groups, models="gamma", breakpoints=breakpoints, draws=20, seed=1)
    fit, stored = fitted.fits["gamma"], vars(fitted.model("gamma", 0))
    assert len(fit.params) == 4 + 2 * breakpoints
    assert fit.bic == pytest.approx(len(fit.params) * np.log(200) - 2 * fit.loglik)
    place = tuple(np.argwhere(fit.posterior["u"] == stored["u"])[0])
    assert all(stored[name] == chains[place] for name, chains in fit.posterior.items())
    assert fit.loglik > damage.log_likelihood(fitted.model("gamma", 0), groups) > fit.loglik - 15


def test_gamma_mixes_and_bic_prefers_it_to_the_us_model():
    model = dataclasses.replace(GAMMA, a1=0.03, a2=0.03, a3=0.03)
    fitted = damage.calibrate(experiment(model), models=["us", "gamma"], breakpoints=0, seed=1)
    assert fitted.fits["gamma"].converged and fitted.weights()["gamma"] > 0.99
    low, high = fitted.fits["gamma"].confint(0.999)["a1"]
    assert low < 0.03 < high < low + 0.03


def test_gamma_says_when_its_threshold_is_left_to_the_prior(hasty):
    def fit(**options):
        groups = experiment(GAMMA, 0, 60, 100)
        return damage.calibrate(groups, models="gamma", breakpoints=0, seed=1, **options)

    with pytest.warns(DuramenWarning, match="little about the threshold"):
        fitted = fit()
    assert fitted.fits["gamma"].priors["tau_star"].startswith("halfnormal")
    curves = reliability.curves(fitted, loads.Residential(), [1], lives=100, seed=1)
    assert "little about the threshold" in str(curves.warnings)
    with pytest.warns(DuramenWarning, match="little about the threshold"):
        fit(priors={"gamma.tau_star": "uniform(0, 100)"})


def test_bic_drops_breakpoints_that_are_not_there(hasty):
    model = dataclasses.replace(GAMMA, a1=0.03, a2=0.03, a3=0.03)
    fitted = damage.calibrate(
        experiment(model, 0, 60, 100), models="gamma", breakpoints="bic", seed=1
    )
    assert list(fitted.fits["gamma"].params) == ["u", "a1", "tau_star", "xi"]


@pytest.mark.parametrize("method", ["likelihood", "abc", "setel"])
def test_canadian_methods_recover_what_tests_can_measure(hasty, monkeypatch, method):
    monkeypatch.setattr(summaries, "_SIMULATIONS", 60)
    # So small a population would not find its way from ABC's own vague priors.
    priors = {f"canadian.{name}": text for name, text in canadian.default_priors().items()}
    ramped, held = experiment(CANADIAN)
    if method == "abc":  # whose summaries of one year say too little about fifty
        longer = dataclasses.replace(RELOAD, end=10 * YEAR)
        held = damage.simulate_test(CANADIAN, longer, 300, name="hold", seed=1000)
    with pytest.warns(DuramenWarning, match="weakly identified.*priors carry"):
        fitted = damage.calibrate(
            [ramped, held],
            models="canadian",
            canadian_method=method,
            priors=priors,
            draws=50,
            seed=1,
        )
    assert_recovers(fitted, CANADIAN)
    assert fitted.fits["canadian"].prior_share["sigma_c"] > 0.5


def test_chains_that_have_not_mixed_say_so(hasty):
    with pytest.warns(DuramenWarning, match="have not mixed: R-hat"):
        fitted = damage.calibrate(GROUPS, models="gamma", seed=1)
    assert not fitted.fits["gamma"].converged
    assert any("not mixed" in message for message in fitted.warnings)


def test_a_prior_moves_the_posterior_but_not_the_maximum():
    free, tied = (
        damage.calibrate(GROUPS, models="us", priors=priors, seed=1).fits["us"]
        for priors in (None, {"us.w": "normal(0.6, 0.002)"})
    )
    assert tied.params["w"] == pytest.approx(0.6, abs=0.005)
    assert tied.loglik == pytest.approx(free.loglik, abs=1e-3)


def scaled(group, factor):
    return damage.Group(group.protocol, group.times * factor)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (GROUPS[:1], "ramp tests only.*no information on long durations"),
        ([scaled(GROUPS[0], 1 / 145)], "ramp takes 0.4.* s .* check the units"),
        ([scaled(GROUPS[0], 6.9), GROUPS[1]], "broke at a median of .* check the units"),
        (
            [GROUPS[0], damage.Group(RELOAD, GROUPS[1].times / 24)],
            "no piece .* lasted to the reload",
        ),
        ([*GROUPS, GROUPS[0]], "have the same times"),
        ([scaled(GROUPS[0], 0.5), GROUPS[1]], "no model fits 'group 1'"),
    ],
)
def test_doubtful_tests_get_a_warning(hasty, groups, message):
    with pytest.warns(DuramenWarning, match=message):
        damage.calibrate(groups, models="us", seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": []}, "one or more"),
        ({"groups": damage.Group(HOLD, [1, 2, 3] + [YEAR] * 50)}, "3 pieces broke"),
        ({"reference_rate": -1}, "reference_rate"),
        ({"weights": "aic"}, "weights"),
        ({"weights": "stacking", "canadian_method": "abc"}, "stacking needs"),
        ({"models": [int]}, "neither a model's name nor"),
        ({"groups": [GROUPS[0]] * 101}, "at most 100 groups"),
        ({"models": "uk"}, "model"),
        ({"breakpoints": 4}, "breakpoints must be"),
        ({"draws": 10**9}, "draws"),
        ({"characteristic_strength": 3000}, "check its unit"),
        ({"priors": {"us.x": "normal(0, 1)"}}, "us has A, B, w"),
        ({"priors": {"us.A": "normal(0, -1)"}}, "positive sd"),
        ({"priors": {"us.A": "cauchy(0, 1)"}}, "write one of"),
        ({"priors": {"us.w": "uniform(-2, -1)"}}, "no chance under its priors"),
        (
            {"groups": damage.Group(RAMP, [0.01, 0.02], censored=[0, 1]), "canadian_method": "abc"},
            "left the test early",
        ),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        damage.calibrate(**{"groups": GROUPS, "seed": 1} | options)
