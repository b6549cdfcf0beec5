"""The fast estimators against plain Monte Carlo, reference values and their own scatter."""

import csv
import dataclasses
from pathlib import Path

import numpy as np
import pytest
from duramen import damage, loads, reliability
from duramen._core import reliability as core
from duramen.damage.model import gather
from duramen.loads import History
from duramen.reliability.engine import estimate
from duramen.reliability.situation import Situation
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore:the characteristic strength")
MODELS = {
    "us": damage.US(68.5, 79.7, 0.426),
    "gamma": damage.GammaProcess(0.084, 3.7e-9, 0.027, 0.094, 0.00144, 2327, 4.35, 0.27),
    "canadian": damage.Canadian(-2.632, 0.41, 3.66, 0.09, -36.455, 0.21, -1.89, 0.33, 0.39, 0.15),
    "low threshold": damage.Canadian(-3.2, 0.15, 3.1, 0.2, -20, 0.3, -1.0, 0.3, -1.0, 0.45),
    "strong c term": damage.Canadian(-2.6, 0.3, 3.3, 0.2, -3, 0.5, 0.1, 0.4, 0.4, 0.3),
    "no spread in a": damage.Canadian(-2.6, 0, 3.5, 0.3, -9, 0.5, -0.7, 0.3, 0.4, 0.5),
}
LOADS = [loads.Residential(), loads.Snow.city("arvida"), loads.Wind.city("regina")]
_RNG = np.random.default_rng(0)
HISTORIES = {
    "hold": History([0, 0.01, 8760], [0, 25, 25]),
    "slow ramps": History([0, 2e4, 5e4, 5e4, 9e4], [0, 27, 3, 26, 20]),
    "steps": History.steps(_RNG.exponential(300, 150), _RNG.gamma(6, 2, 150)),
    "zigzag": History(_RNG.exponential(300, 150).cumsum(), _RNG.gamma(6, 2, 150)),
}
PHI = np.array([0.7, 0.85, 1.0, 1.2, 1.5, 1.9])


def one_draw(model, load, phi=PHI, **options):
    options = {"seed": 1, "characteristic_strength": 20.68} | options
    return reliability.curves(model, load, phi, **options).draws(model.model_key)


def share_broken(pieces, history, phi):
    scaled = History(history.time, phi * history.stress)
    return (pieces.damage(scaled, [history.duration], threads=1) >= 1).mean()


@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize("name", MODELS)
def test_a_given_history_matches_pieces_stepped_one_by_one(name, history):
    n = {"zigzag": 2000, "slow ramps": 6000}.get(history, 20_000)
    found, pieces = one_draw(MODELS[name], HISTORIES[history]), MODELS[name].sample(n, seed=2)
    for j in (1, 4):
        p, plain = found.pf[0, j], share_broken(pieces, HISTORIES[history], PHI[j])
        assert abs(p - plain) < 4 * np.sqrt(p * (1 - p) / n + found.pf_mcse[0, j] ** 2) + 1 / n


@pytest.mark.parametrize("load", LOADS, ids=lambda load: load.name)
def test_a_random_load_matches_plain_monte_carlo(load):
    lives = load.sample(500, years=12.5, phi=1.9, seed=3)
    for name in list(MODELS)[:4]:
        model = MODELS[name]
        pieces = (model.sample(24, seed=i) for i in range(len(lives)))
        plain = [share_broken(some, life, 1) for some, life in zip(pieces, lives, strict=True)]
        found = one_draw(model, load, years=12.5)
        error = np.hypot(stats.sem(plain), found.pf_mcse[0, -1])
        assert abs(found.pf[0, -1] - np.mean(plain)) < 4 * error, name


@pytest.mark.parametrize("name", MODELS)
def test_short_term_failure_is_the_peak_passing_the_strength(name):
    model, n = MODELS[name], 60_000
    situation = Situation(History([0, 5, 9], [3, 30, 10]), 1, 100_000, 1)
    p = estimate(situation, {"": gather([model])}, PHI, short_term=True)[""].pf[0]
    plain = (model.sample(n, seed=4).strength()[:, None] < 30 * PHI).mean(0)
    assert (abs(p - plain) < 4.5 * np.sqrt(p * (1 - p) / n) + 2 / n).all()


@pytest.mark.parametrize("count", [6, 40])
def test_interpolation_in_phi_leaves_no_bias(count):
    phi, model = np.linspace(0.6, 1.7, count), MODELS["low threshold"]
    together = one_draw(model, LOADS[2], phi, lives=1_000_000)
    for j in (0, count // 2, count - 1):
        alone = one_draw(model, LOADS[2], phi[j], lives=1_000_000)
        error = np.hypot(together.beta_mcse[0, j], alone.beta_mcse[0, 0])
        assert abs(together.beta[0, j] - alone.beta[0, 0]) < 3.5 * error


@pytest.mark.parametrize("load", LOADS, ids=lambda load: load.name)
def test_the_error_is_honest_and_beats_plain_lives(load):
    full = damage.hemlock()
    few = damage.Calibration({m: d[:8] for m, d in full.draws.items()}, full.bic, 20.68)
    runs = [reliability.curves(few, load, PHI, years=20, seed=seed) for seed in range(40)]
    for model in few.models:
        pf, mcse = np.array([(d.pf, d.pf_mcse) for d in (r.draws(model) for r in runs)]).swapaxes(
            0, 1
        )
        variance, p = pf.var(0, ddof=1), pf.mean(0)
        assert 0.7 < np.sqrt(np.mean(variance / (mcse**2).mean(0))) < 1.4
        assert (mcse**2 <= pf * (1 - pf) / 100_000).all()
        assert np.mean(variance / (p * (1 - p) / 100_000)) < 1
    scatter = np.std([run.beta() for run in runs], axis=0, ddof=1)
    assert 0.6 < np.mean(scatter / np.mean([run.beta_mcse() for run in runs], axis=0)) < 1.5


def test_more_lives_give_a_smaller_error():
    rough, fine = (one_draw(MODELS["canadian"], LOADS[0], lives=n) for n in (1000, 2_000_000))
    assert (fine.pf_mcse**2 <= fine.pf * (1 - fine.pf) / 2e6).all()
    assert (fine.pf_mcse < rough.pf_mcse / 3).all()


@pytest.mark.filterwarnings("ignore:.*not resolved")
@pytest.mark.parametrize("name", ["us", "canadian", "gamma"])
def test_beta_near_five_is_resolved(name):
    model = dataclasses.replace(MODELS[name], xi=0.08) if name == "gamma" else MODELS[name]
    phi = np.geomspace(0.12, 0.9, 12)
    one, other = (one_draw(model, LOADS[2], phi, seed=seed) for seed in (1, 2))
    near = (one.beta > 4) & (one.beta < 5.2)
    assert near.any()
    assert one.resolved[near].all()
    assert abs(one.beta - other.beta)[near].max() < 0.15


@pytest.mark.parametrize(
    "load",
    [
        loads.Residential(),
        loads.Snow.city("vancouver"),
        loads.Snow.city("quebec-city"),
        loads.Wind.city("halifax"),
    ],
    ids=lambda load: load.name,
)
def test_the_published_draws_give_the_reference_values(load, data):
    with Path(__file__).with_name("reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["load"] == load.name]
    phi = sorted({float(row["phi"]) for row in rows})
    calibration = damage.Calibration.load(data / "hemlock")
    found = reliability.curves(calibration, load, phi, characteristic_strength=20.68, seed=1)
    assert len(rows) == 20
    for row in rows:
        j, slack = phi.index(float(row["phi"])), 1.5 if row["phi"] == "0.600" else 1
        assert found.beta(row["model"])[j] == pytest.approx(float(row["beta"]), abs=0.03 * slack)
        band = [float(row["beta_low"]), float(row["beta_high"])]
        assert np.array(found.interval(row["model"]))[:, j] == pytest.approx(band, abs=0.08 * slack)


@settings(max_examples=25)
@given(st.sampled_from(list(MODELS)), st.floats(0.3, 3), st.integers(0, 2**32))
def test_only_phi_times_stress_matters(name, factor, seed):
    history = HISTORIES["steps"]
    scaled = History(history.time, history.stress * factor)
    one = one_draw(MODELS[name], history, [1, 1.5], seed=seed)
    other = one_draw(MODELS[name], scaled, np.array([1, 1.5]) / factor, seed=seed)
    np.testing.assert_allclose(one.beta, other.beta, atol=2e-3)
    assert one.pf[0, 0] < one.pf[0, 1]


def test_sobol_points_are_a_scrambled_net():
    points = core.sobol(7, 256)
    assert (np.sort(np.floor(points * 256), 0) == np.arange(256)[:, None]).all()
    assert (np.histogram2d(*points.T[:2], bins=16, range=[[0, 1]] * 2)[0] == 1).all()
    first = np.array([core.sobol(seed, 2)[1] for seed in range(500)])
    assert stats.kstest(first.ravel(), "uniform").pvalue > 1e-3
