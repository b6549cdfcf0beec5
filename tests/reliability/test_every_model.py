"""What every model must do. A new one needs only a line in MODELS."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from duramen import damage, loads, reliability, reports
from duramen.damage.models import MODELS as BUILT_IN
from reliability.parts import BarrettFoschi, lognormal

HEMLOCK = damage.hemlock()
MODELS = {name: [HEMLOCK.model(name, i) for i in range(70)] for name in BUILT_IN} | {
    "madison": [damage.Madison()],
    "short-term": [damage.ShortTerm()],
    "barrett-foschi": [BarrettFoschi(b=b) for b in np.linspace(25, 40, 70)],
}
WIND, STRENGTH = loads.Wind.city("regina"), lognormal(40, 0.3)
pytestmark = pytest.mark.parametrize("name", MODELS)


def study(name, load=WIND, phi=(0.8, 1.0, 1.3), draws=3, **options):
    options = {"strength": STRENGTH, "lives": 10_000, "seed": 1} | options
    return reliability.curves(MODELS[name][:draws], load, phi, **options)


def test_it_is_its_own_average_and_falls_with_phi(name):
    found = study(name)
    assert found.models == (name, "bma")
    assert (found.beta() == found.beta(name)).all()
    assert (np.diff(found.beta()) < 0).all()
    assert (found.beta_predictive() <= found.beta() + 1e-12).all()


def test_the_size_of_the_strength_cancels(name):
    small = study(name, strength=lognormal(0.4, 0.3))
    assert small.beta() == pytest.approx(study(name).beta(), abs=2e-3)


def test_a_longer_load_is_never_safer(name):
    brief, long = (study(name, loads.History([0, t], [20, 20])).beta() for t in (3, 1e5))
    assert (long <= brief + 1e-9).all()


def test_a_ramp_is_the_limit_of_steps(name):
    levels = 25 * (np.arange(4000) + 0.5) / 4000
    ramp = study(name, loads.History([0, 8000], [0, 25]))
    steps = study(name, loads.History.steps(np.full(4000, 2.0), levels))
    assert ramp.beta() == pytest.approx(steps.beta(), abs=3e-3)


def test_its_factors_reach_their_target(name):
    found = study(name)
    factors = found.factors(2.5)
    phi, k_d, gamma_m = (x[name].value for x in (factors.phi, factors.k_d, factors.gamma_m))
    assert study(name, phi=phi, seed=2).beta() == pytest.approx(2.5, abs=0.03)
    assert study("short-term", phi=1 / gamma_m).beta() == pytest.approx(2.5, abs=0.03)
    assert phi == pytest.approx(k_d / gamma_m)
    assert found.phi_for(2.5).value == pytest.approx(phi, rel=1e-12)


def test_a_harmless_past_changes_nothing(name):
    old = study(name, survived=loads.History([0, 10], [0.01, 0.01]))
    assert old.survival() == pytest.approx(1, abs=1e-6)
    assert old.beta() == pytest.approx(old.new.beta(), abs=0.02)


def test_it_gives_the_same_bits_anywhere_and_pickles(name):
    found = study(name, draws=70, lives=1000, threads=1)
    with ThreadPoolExecutor(2) as pool:
        elsewhere = study(name, draws=70, lives=1000, threads=3, executor=pool)
    assert elsewhere.to_dict() == found.to_dict() == pickle.loads(pickle.dumps(found)).to_dict()


def test_it_has_a_report(name):
    assert "K_D = " in str(reports.reliability(study(name), 2.5))
