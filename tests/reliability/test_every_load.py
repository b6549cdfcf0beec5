"""What every load must do. A new one needs only a line in LOADS."""

import json
import pickle

import numpy as np
import pytest
from duramen import damage, loads, reliability
from reliability import plain
from reliability.parts import PULSES, BarrettFoschi, lognormal, station
from scipy import stats


def stored(rng, n, years):
    """A warehouse that fills up as it ages, so that the order of its loads matters."""
    hours = rng.dirichlet(np.ones(20), n) * years * 8760
    return hours, rng.gamma(5, 0.08, (n, 20)) * np.linspace(0.5, 1.3, 20)


LOADS = [
    loads.Residential(),
    loads.Snow.city("arvida"),
    loads.Wind.city("regina"),
    loads.Dead(),
    PULSES,
    loads.Pulses(stats.uniform(0.2, 1), hours=5000, every=9000, name="uniform"),
    loads.Simulated(stored),
    loads.Snow.from_record(*station()),
    loads.Snow.city("ottawa") + 0.5 * loads.Residential(),
    loads.Simulated(stored) + loads.Wind.city("halifax"),
]
STRENGTH = lognormal(40, 0.25)
pytestmark = pytest.mark.parametrize("load", LOADS, ids=lambda load: load.name)


def test_a_history_lasts_its_years_and_follows_its_seed(load):
    one, again = (pickle.loads(pickle.dumps(load)).sample(years=7.8, seed=3) for _ in range(2))
    assert one.duration == pytest.approx(7.8 * 8760)
    np.testing.assert_array_equal(one.stress, again.stress)
    assert one.stress.max() != load.sample(years=7.8, seed=4).stress.max()
    assert json.loads(json.dumps(load.to_dict()))["name"] == load.name


@pytest.mark.parametrize(
    "law", [damage.Madison(), BarrettFoschi(c=0.002)], ids=["summed", "growing"]
)
def test_the_study_matches_plain_lives(load, law):
    lives = load.sample(
        2500, years=8.5, phi=1.4, characteristic_strength=STRENGTH.ppf(0.05), seed=2
    )
    expected = STRENGTH.cdf(plain.required_strength(law, *plain.holds(lives)))
    found = reliability.curves(law, load, 1.4, strength=STRENGTH, years=8.5, seed=1).draws(
        law.model_key
    )
    error = np.hypot(stats.sem(expected), found.pf_mcse[0, 0])
    assert abs(found.pf[0, 0] - expected.mean()) < 4 * error


def test_the_error_is_honest_and_beats_plain_lives(load):
    options = {"strength": STRENGTH, "years": 10, "lives": 10_000}
    runs = [
        reliability.curves(damage.Madison(), load, [0.8, 1.3], seed=i, **options) for i in range(24)
    ]
    pf, mcse = np.array(
        [(x.pf[0], x.pf_mcse[0]) for x in (r.draws("madison") for r in runs)]
    ).swapaxes(0, 1)
    assert 0.55 < np.sqrt(np.mean(pf.var(0, ddof=1) / (mcse**2).mean(0))) < 1.5
    assert (mcse**2 <= pf * (1 - pf) / 10_000).all()


def test_threads_change_nothing(load):
    def run(threads):
        options = {"strength": STRENGTH, "years": 5, "lives": 1000, "seed": 1}
        return reliability.curves(damage.Madison(), load, 1, threads=threads, **options).to_dict()

    assert run(1) == run(3)
