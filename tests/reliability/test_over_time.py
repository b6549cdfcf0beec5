"""β year by year, against studies of each length and against closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest
from duramen import damage, loads, reliability
from reliability.parts import PULSES, few, lognormal
from reliability.quadrature import beta_of, largest_of, pulses_pf
from scipy import stats

STRENGTH, YEAR = lognormal(40, 0.2), 8760


@dataclass(frozen=True)
class Stepped(damage.Law):
    """A piece lasts 24.5 years above half its strength, and breaks at once above all of it."""

    def source(self, r):
        return np.select([r >= 1, r >= 0.5], [np.inf, 1 / (24.5 * YEAR)])


def course(model, load, phi=1.0, **options):
    options = {"strength": STRENGTH, "seed": 1, "threads": 1} | options
    found = reliability.curves(model, load, phi, **options).over_time()
    for name in ("beta", "beta_low", "beta_high", "beta_predictive"):
        for values in getattr(found, name).values():
            assert not (np.diff(values) > 0).any()
    return found


def test_a_stepped_law_steps_in_its_own_year():
    design = reliability.Design(dead_sd=0)
    found = course(Stepped(), loads.Dead(), 0.8, design=design, lives=2000)
    stress = 0.8 * STRENGTH.ppf(0.05) * 1.05 / 1.25
    expected = beta_of(STRENGTH.cdf(np.where(found.years < 24.5, stress, 2 * stress)))
    assert found.beta["bma"] == pytest.approx(expected, abs=0.01)
    assert 24 < found.years_until(2) < 25
    assert np.flatnonzero(np.isfinite(found.beta_annual["bma"])).tolist() == [0, 24]


@pytest.mark.parametrize("period", [1, 5])
def test_every_year_matches_quadrature_within_its_error(period):
    size, design = stats.gumbel_r(0.5, 0.2), reliability.Design(dead_sd=0)
    load = loads.Pulses(size, hours=period * YEAR, every=period * YEAR)
    # Few lives first fail in any one period, so its annual index needs many.
    found = course(damage.ShortTerm(), load, 0.8, design=design, lives=100_000 * period)
    pf = np.array(
        [
            pulses_pf(STRENGTH, 0.8, design, largest_of(size, n))
            for n in np.ceil(found.years / period)
        ]
    )
    assert (abs(found.beta["bma"] - beta_of(pf)) < 4 * found.beta_mcse["bma"] + 0.002).all()
    assert found.beta_mcse["bma"].max() < 0.02
    rise = np.diff(pf, prepend=0)
    assert np.isnan(found.beta_annual["bma"][rise == 0]).all()
    assert found.beta_annual["bma"][rise > 0] == pytest.approx(beta_of(rise[rise > 0]), abs=0.06)


def overloaded(rng, n, years):
    hours = np.tile([30.1 * YEAR, 10, (years - 30.1) * YEAR - 10], (n, 1))
    return hours, rng.uniform(0.9, 1, (n, 1)) * [0.3, 2, 0.3]


@pytest.mark.parametrize(
    "load",
    [loads.History.steps([30.1 * YEAR, 10, 19 * YEAR], [8, 32, 8]), loads.Simulated(overloaded)],
    ids=["history", "simulated"],
)
def test_an_overload_comes_in_its_own_year(load):
    found = course(few(2), load, strength=None, lives=100, models="us,gamma")
    beta = found.beta_predictive["bma"]
    assert beta[29] > beta[30] + 1 and beta[30] == pytest.approx(beta[-1], abs=0.05)
    assert 30 < found.years_until(beta[30] + 0.5, index="predictive") < 31


@pytest.mark.parametrize("model", [few(3), damage.Madison()], ids=["by cubics", "by cut lives"])
def test_years_between_the_milestones_match_studies_of_that_length(model):
    found = course(model, PULSES, lives=30_000)
    for years in (3, 14, 41):
        alone = reliability.curves(model, PULSES, 1.0, strength=STRENGTH, years=years, seed=2)
        error = np.hypot(alone.beta_mcse()[0], found.beta_mcse["bma"][years - 1])
        assert found.beta["bma"][years - 1] == pytest.approx(alone.beta()[0], abs=4 * error + 0.002)
