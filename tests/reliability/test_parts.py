"""Laws, strengths, loads and designs of the user's own: their answers, and their refusals."""

import dataclasses

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, damage, loads, reliability, strength
from hypothesis import given, settings
from hypothesis import strategies as st
from reliability import plain
from reliability.parts import PULSES, BarrettFoschi, Gerhards, few, lognormal, station
from scipy import stats

STRENGTH, WIND, YEAR = lognormal(40, 0.2), loads.Wind.city("halifax"), 8760


def beta(model=damage.Madison(), load=PULSES, phi=1, **options):  # noqa: B008
    return reliability.curves(
        model, load, phi, **{"strength": STRENGTH, "seed": 1} | options
    ).beta()


def law(source, growth=lambda r: 0):
    return type(
        "Mine", (damage.Law,), {"source": staticmethod(source), "growth": staticmethod(growth)}
    )()


@pytest.mark.parametrize("load", [loads.Residential(), loads.Snow.city("ottawa"), WIND], ids=str)
def test_the_us_model_as_a_law_agrees_with_the_built_in_one(load):
    options = {"phi": [0.6, 1, 1.5], "characteristic_strength": 20.68}
    built_in = beta(damage.US(68.5, 79.7, 0.426), load, strength=None, **options)
    own = beta(Gerhards(68.5, 79.7), load, strength=stats.lognorm(0.426, scale=44.6), **options)
    assert own == pytest.approx(built_in, abs=2e-3)


def test_the_madison_curve_at_ten_years():
    found = beta(load=loads.History([0, 10 * YEAR], [20, 20]))
    assert found == pytest.approx(stats.norm.isf(STRENGTH.cdf(20 / 0.6206)), abs=1e-3)


@settings(max_examples=30)
@given(st.floats(1, 60), st.floats(0, 0.05), st.floats(0.1, 0.8), st.integers(0, 2**32))
def test_a_law_needs_what_bisection_finds(b, c, threshold, seed):
    rng, model = np.random.default_rng(seed), BarrettFoschi(b=b, c=c, threshold=threshold)
    hours, stress = rng.exponential(500, 25), rng.gamma(9, 2, 25)
    needed = plain.required_strength(model, hours, stress[None])[0]
    found = beta(
        model, loads.History.steps(hours, stress), strength=stats.lognorm(0.1, scale=needed)
    )
    assert found == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    "model", [BarrettFoschi(c=1e-4), damage.Madison()], ids=["growing", "summed"]
)
def test_a_long_history_is_grouped_without_harm(model):
    rng = np.random.default_rng(1)
    stress = 12 + 5 * np.sin(np.arange(6000) / 58) + rng.gamma(2, 1, 6000)
    needed = plain.required_strength(model, 24.0, stress[None])[0]
    history = loads.History.steps(np.full(6000, 24.0), stress)
    assert beta(model, history, strength=stats.lognorm(0.2, scale=needed)) == pytest.approx(
        0, abs=0.005
    )


def test_laws_join_a_calibration_but_not_its_average():
    mine = [BarrettFoschi(b=30), BarrettFoschi(b=40)]
    found = reliability.curves(few(8), WIND, 1, models=["gamma", "us", "short-term", mine], seed=1)
    assert found.models == ("gamma", "us", "short-term", "barrett-foschi", "bma")
    assert dict(found.weights) == pytest.approx({"us": 0, "gamma": 1})
    assert found.draws("barrett-foschi").pf.shape == (2, 1)
    # Without duration of load, the calibration's own strength gives what its models do.
    own = (
        reliability.curves(few(8), WIND, 1, seed=1).factors(2.5, index="predictive").gamma_m["bma"]
    )
    assert found.phi_for(2.5, "short-term").value == pytest.approx(1 / own.value, rel=0.01)
    alone = reliability.curves([damage.Madison(), damage.ShortTerm()], WIND, 1, strength=STRENGTH)
    with pytest.raises(InputError, match="no average; name one of madison, short-term"):
        alone.beta()


@pytest.mark.filterwarnings("ignore:the characteristic strength")
@pytest.mark.parametrize("name", ["us", "canadian", "gamma"])
def test_a_calibration_keeps_its_behaviour_in_the_stress_ratio(name):
    model, history = few(3).model(name, 2), loads.History.steps([5000, 30, 900], [12, 20, 16])
    pieces, low, high = model.sample(3000, seed=1), np.full(3000, 1e9), np.zeros(3000)
    for scale in np.geomspace(0.1, 12, 60):
        broke = pieces.damage(loads.History(history.time, scale * history.stress))[:, 0] >= 1
        low, high = np.where(broke, np.minimum(low, scale), low), np.where(broke, high, scale)
    wide = lognormal(40, 0.5)
    expected = wide.cdf(pieces.strength() / np.sqrt(low * high)).mean()
    assert beta(model, history, strength=wide) == pytest.approx(stats.norm.isf(expected), abs=0.015)


def test_the_predictive_index_and_its_target():
    found = reliability.curves(few(40), WIND, [0.8, 1], seed=1)
    assert found.beta_predictive() == pytest.approx(stats.norm.isf(found.pf()))
    phi = found.phi_for(2.8, index="predictive").value
    assert phi < found.phi_for(2.8).value
    assert reliability.curves(few(40), WIND, phi, seed=1).beta_predictive() == pytest.approx(
        2.8, abs=0.01
    )


def test_every_kind_of_strength_gives_one_answer():
    weibull = stats.weibull_min(5, scale=40)
    sample, expected = weibull.ppf((np.arange(4000) + 0.5) / 4000), beta(strength=weibull)
    proofed = strength.Pieces(np.minimum(sample, 33), censored=sample > 33)
    kinds = [sample, list(sample), proofed, strength.fit_weibull(sample)]
    kinds += [
        strength.PseudoTruncatedWeibull(0, 1, 0.5, 5, 40),
        strength.GaussianWeibull(9, 1, 0.5, 5, 40),
    ]
    if hasattr(stats, "make_distribution"):
        kinds.append(40 * stats.make_distribution(stats.weibull_min)(c=5))
    assert np.ravel([beta(strength=x) for x in kinds]) == pytest.approx(expected[0], abs=0.01)


def test_a_sample_says_how_much_is_extrapolated():
    sample = stats.weibull_min(5, scale=40).ppf((np.arange(500) + 0.5) / 500)
    hold = loads.History([0, 1], [10, 10])
    with pytest.warns(DuramenWarning, match="over half of p_F"):
        found = reliability.curves(damage.ShortTerm(), hold, [0.5, 2], strength=sample)
    assert found.extrapolated() == pytest.approx([1, (sample[0] / 20) ** 5], rel=0.15)
    assert "Weibull with shape" in found.strength


def test_dead_load_alone_with_model_uncertainty_has_a_closed_form():
    design = reliability.Design(dead_mean=1, dead_sd=0, resistance_cov=0.1, effect_cov=0.2)
    r, e, s = np.log1p(np.square([0.1, 0.2, 0.2]))
    margin = 1.6448536 * np.sqrt(s) + np.log(1.25) + (e - r) / 2
    expected = margin / np.sqrt(r + e + s)
    assert beta(damage.ShortTerm(), loads.Dead(), design=design) == pytest.approx(
        expected, abs=1e-3
    )
    # A model's own strength takes the factors life by life.
    model, life = damage.US(68.5, 79.7, np.sqrt(s), 40), 50 * YEAR
    found = beta(model, loads.Dead(), design=design, strength=None, characteristic_strength=28)
    margin = np.log(40 * (68.5 - np.log(life)) / 79.7 * 1.25 / 28) + (e - r) / 2
    assert found == pytest.approx(margin / np.sqrt(r + e + s), abs=5e-3)


def test_a_sum_is_designed_with_companion_factors():
    steady = {"hours": YEAR, "dead_sd": 0}
    both = loads.Pulses(0.6, **steady) + 0.5 * loads.Pulses(0.8, **steady)
    design = reliability.Design(dead_ratio=1, dead_sd=0, companion_factor=0.9)
    stress = STRENGTH.ppf(0.05) * (1.05 + 0.6 + 0.4) / (1.25 + 1.5 + 0.45)
    found = beta(damage.ShortTerm(), both, design=design)
    assert found == pytest.approx(stats.norm.isf(STRENGTH.cdf(stress)), abs=1e-3)
    assert reliability.Design.eurocode().companion_factors(loads.Residential() + WIND) == (0.9,)


def test_a_design_replaces_the_loads_own():
    own = dataclasses.replace(WIND, dead_ratio=2, live_factor=1.7)
    assert beta(load=own) == beta(
        load=WIND, design=reliability.Design(dead_ratio=2, live_factor=1.7)
    )
    assert beta(load=own, design=reliability.Design()) == beta(load=WIND)


@pytest.mark.parametrize("south", [False, True])
def test_a_record_is_cut_into_winters_and_fitted(south):
    dates, values = station(south=south)
    values[3 * 365 + 100 : 3 * 365 + 160] = np.nan
    site, scaled = (loads.Snow.from_record(dates, x * values) for x in (1, 0.03))
    assert (len(site.winters), [year for year, _ in site.dropped]) == (39, [1983])
    assert (site.location, site.scale) == pytest.approx(stats.gumbel_r.fit(site.maxima), rel=1e-6)
    assert beta(load=site) == pytest.approx(beta(load=scaled), abs=1e-3)


def test_the_limits_of_a_record_cover_the_truth():
    truth = stats.gumbel_r(200, 80).ppf(0.98)
    ends = [loads.Snow.from_record(*station(22, seed=i)).limits(0.7) for i in range(80)]
    assert (
        0.55
        < np.mean([low.ground_load() < truth < high.ground_load() for low, high in ends])
        < 0.85
    )


DATES, VALUES = station(8)


def simulated(change):
    def function(rng, n, years):
        return change(np.full((n, 4), years * YEAR / 4), rng.random((n, 4)))

    return beta(load=loads.Simulated(function))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: beta(law(lambda r: (r - 0.5) ** 2.5)),
            "Mine.source returns NaN at the stress ratio",
        ),
        (lambda: beta(law(lambda r: r - 0.5)), "returns a negative rate"),
        (lambda: beta(law(lambda r: 1 / r)), "Mine.source falls as stress rises"),
        (lambda: beta(law(lambda r: r, lambda r: r < 0.7)), "Mine.growth falls as stress rises"),
        (lambda: beta(law(lambda r: max(r, 0.5))), "must take an array"),
        (lambda: beta(law(lambda r: 0 * r)), "nothing would ever fail"),
        (lambda: beta(BarrettFoschi), "not its class"),
        (lambda: beta(strength=None), "give strength="),
        (lambda: beta(strength=stats.norm(40, 15)), "0.38% of its mass below zero"),
        (lambda: beta(strength=stats.norm([40, 50], 5)), "must be one distribution"),
        (lambda: beta(strength=stats.lognorm), "must be one distribution"),
        (lambda: beta(strength=40), "a distribution, a fit or a sample"),
        (lambda: beta(strength=[30, 40, 50]), "needs at least 10"),
        (lambda: beta(few(1), models=["usa"]), "unknown model 'usa'"),
        (lambda: simulated(lambda h, s: (h, s.T)), "need the same shape"),
        (lambda: simulated(lambda h, s: h), "must return two arrays"),
        (lambda: simulated(lambda h, s: (h / 24, s)), "add up to 18,250"),
        (lambda: simulated(lambda h, s: (-h, s)), "hours from .* must be 0 or more"),
        (lambda: simulated(lambda h, s: (h, s * np.nan)), "sizes from .* must be finite"),
        (lambda: loads.Pulses(1, hours=2 * YEAR), "cannot come every 8760"),
        (lambda: loads.Snow.from_record(DATES[:1200], VALUES[:1200]), "too few winters: 3"),
        (lambda: loads.Snow.from_record(DATES, 0 * VALUES), "no snow"),
        (lambda: loads.Snow.from_record(DATES[::-1], VALUES), "out of order"),
        (lambda: loads.Snow.from_record(np.repeat(DATES, 2), np.repeat(VALUES, 2)), "is repeated"),
        (
            lambda: loads.Snow.from_record(DATES, np.where(VALUES > 150, -999, VALUES)),
            "--missing -999",
        ),
        (lambda: beta(survived=loads.History([0, 1e4], [90, 90])), "next to no member survives"),
    ],
)
def test_a_bad_part_gets_one_line(call, cause):
    with pytest.raises(InputError, match=cause) as caught:
        call()
    assert "\n" not in str(caught.value)
