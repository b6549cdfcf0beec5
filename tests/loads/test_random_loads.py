"""The loads' distributions against their definitions."""

import numpy as np
import pytest
from duramen import InputError, loads
from duramen.loads.snow import SNOW_CITIES
from duramen.loads.wind import WIND_CITIES
from scipy import stats

YEAR = 8760
# With these, the stress is the live load over its nominal value.
LIVE = {"dead_ratio": 0, "live_factor": 1}


def holds(load, n, **options):
    drawn = load.sample(n, characteristic_strength=1, seed=5, **options)
    return [(np.diff(h.time)[::2], h.stress[::2]) for h in drawn]


def lognormal(rng, mean, cov, size):
    variance = np.log1p(cov**2)
    return rng.lognormal(np.log(mean) - variance / 2, np.sqrt(variance), size)


def alike(found, expected):
    test = stats.ks_1samp if callable(expected) else stats.ks_2samp
    return test(found, expected).pvalue > 1e-3


@pytest.mark.parametrize("city", SNOW_CITIES)
def test_snow(city):
    (a, b), rng = SNOW_CITIES[city], np.random.default_rng(1)
    ground = np.maximum(rng.gumbel(b - np.log(10) / a, 1 / a, (2000, 500)), 0)
    expected = ground * lognormal(rng, 0.6, 0.42, ground.shape) / (b - np.log(-np.log(0.98)) / a)
    middles = (np.arange(50)[:, None] + 7 / 12 + (np.arange(10) + 0.5) / 24).ravel() * YEAR
    drawn = loads.Snow.city(city, **LIVE).sample(500, characteristic_strength=1, seed=2)
    found = np.array([np.interp(middles, h.time, h.stress) for h in drawn])
    assert alike(found.ravel(), expected.ravel())
    assert alike(found.max(1), expected.max(1))
    assert alike(found[:, 0], found[:, -1])
    assert abs(np.corrcoef(found[:, 1:].ravel(), found[:, :-1].ravel())[0, 1]) < 0.01
    assert not np.interp((np.arange(50) + 0.58) * YEAR, drawn[0].time, drawn[0].stress).any()


@pytest.mark.parametrize(
    ("city", "nominal"), [("halifax", 1.5909), ("regina", 1.3675), ("Rivière du Loup", 1.7090)]
)
def test_wind(city, nominal):
    wind, rng = loads.Wind.city(city, **LIVE), np.random.default_rng(1)
    assert wind.normaliser == pytest.approx(nominal, abs=1e-4)
    cov = WIND_CITIES[wind.name.removeprefix("wind:")]
    mean = (1 + 3.050 * cov) / (1 + 2.592 * cov)
    a = 1.282 / (cov * mean)
    speed = rng.gumbel(mean - 0.577 / a, 1 / a, (4000, 50))
    expected = speed**2 * lognormal(rng, 0.68, 0.22, speed.shape) / nominal
    lives = holds(wind, 1000)
    found = np.array([stress[stress > 0] for _, stress in lives])
    assert alike(found.ravel(), expected.ravel())
    assert alike(found.max(1), expected.max(1))
    hours = np.array([hours for hours, _ in lives])
    np.testing.assert_allclose(hours[:, 1::2], 3, rtol=1e-9)
    assert alike(hours.cumsum(1)[:, :-1:2].ravel() % YEAR, stats.uniform(0, YEAR - 3).cdf)


def test_residential_parts():
    sustained = holds(loads.Residential(quiet_hours=1e12, **LIVE), 300, years=1000)
    assert alike(np.concatenate([h[:40] for h, _ in sustained]), stats.expon(0, 10 * YEAR).cdf)
    assert alike(np.concatenate([s for _, s in sustained]), stats.gamma(3.122, 0, 0.0481).cdf)
    brief = holds(loads.Residential(sustained_hours=1e12, **LIVE), 1000)
    assert alike(np.concatenate([h[:40:2] for h, _ in brief]), stats.expon(0, YEAR).cdf)
    assert alike(np.concatenate([h[1:40:2] for h, _ in brief]), stats.expon(0, 336).cdf)
    extra = np.concatenate([s[1::2] - s[0] for _, s in brief])
    assert alike(extra, stats.gamma(0.826, 0, 0.1023).cdf)


def test_the_design_equation_and_the_dead_load():
    wind = loads.Wind.city("regina", dead_ratio=0.5, dead_factor=1.2, live_factor=1.6)
    drawn = wind.sample(3000, years=1, phi=0.8, characteristic_strength=30, seed=1)
    dead = np.array([h.stress[0] for h in drawn]) * (0.5 * 1.2 + 1.6) / (0.8 * 30 * 0.5)
    assert alike(dead, stats.norm(1.05, 0.1).cdf)


def test_a_history_is_drawn():
    assert loads.Residential().sample(seed=3).plot().axes[0].get_ylabel() == "Stress (MPa)"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: loads.Snow.city("paris"), "unknown snow city 'paris'; choose from vancouver"),
        (lambda: loads.Wind(float("nan")), "speed_cov must be finite"),
        (lambda: loads.Residential(dead_sd=-1), "dead_sd must be at least 0"),
        (lambda: loads.Residential(quiet_hours=1, extraordinary_hours=1).sample(), "the limit"),
        (lambda: loads.Residential().sample(10**9), "n must be between"),
        (lambda: loads.History([0, 2, 1], [1, 1, 1]), "time must be in order"),
        (lambda: loads.History([0, 1], [1, -1]), "stress must be between"),
        (lambda: loads.History([0, 1], [1, 1, 1]), "time has 2 values, but stress has 3"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
