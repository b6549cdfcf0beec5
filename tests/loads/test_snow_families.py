"""The families of a record's maxima, the committee's snow, and depth as load."""

import csv

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, damage, io, loads, reliability, reports
from duramen.inference.distributions import Lognormal
from duramen.loads import maxima, snow_water
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

EUROCODE = {"strength": Lognormal(40, 0.2), "design": reliability.Design.eurocode(), "seed": 1}
SCIPY = {
    "gumbel": lambda x: stats.gumbel_r(x.location, x.scale),
    "gamma": lambda x: stats.gamma(x.shape, scale=x.scale),
    "lognormal": lambda x: stats.lognorm(x.shape, scale=x.scale),
    "gev": lambda x: stats.genextreme(-x.shape, x.location, x.scale),
}
PEAKS = np.random.default_rng(2).lognormal(3, 0.4, 30)


def record(peaks, **options):
    days = np.arange(np.datetime64("1980-10-01"), np.datetime64(f"{1980 + len(peaks)}-10-01"))
    winter = (days.astype("M8[M]").astype(int) - 9) // 12 - 10
    day = np.arange(days.size) - np.searchsorted(winter, winter)
    shape = np.interp(day, [40, 150, 210], [0, 1, 0])
    return loads.Snow.from_record(days, np.asarray(peaks)[winter] * shape, **options)


def beta(load):
    return reliability.curves(damage.ShortTerm(), load, 1 / 1.3, **EUROCODE).beta()[0]


@pytest.fixture(scope="module")
def fallen_leaf(data):
    return io.read_snow(data / "snow" / "fallen-leaf.txt")


@pytest.mark.parametrize(
    ("family", "aic", "top", "index"),
    [
        ("gumbel", 209.52, 19.81, 3.417),
        ("gamma", 208.39, 20.34, 3.424),
        ("lognormal", 206.80, 22.77, 2.952),
        ("gev", 209.65, 25.19, 2.411),
    ],
)
def test_the_families_of_a_station(fallen_leaf, family, aic, top, index):
    site = fallen_leaf.with_family(family)
    assert (site.aic, site.ground_load()) == pytest.approx((aic, top), abs=0.006)
    assert beta(site) == pytest.approx(index, abs=0.01)


def test_the_committees_snow(fallen_leaf, data):
    site = io.read_snow(data / "snow" / "fallen-leaf.txt", code="eurocode")
    assert (site.nominal, site.unit_load) == pytest.approx((17.87, 0.249), rel=5e-4)
    assert beta(site) == pytest.approx(3.127, abs=0.01)
    assert site.with_code("thesis") == fallen_leaf


@pytest.mark.parametrize("family", SCIPY)
def test_a_fit_with_bare_winters_and_bounds_is_scipys(family):
    bounds, winters = [15.0, 30.0], np.r_[PEAKS, np.zeros(8)]
    found = maxima.fit(family, winters, bounds)
    own = SCIPY[family](found)
    fixed = {"floc": 0} if family in ("gamma", "lognormal") else {"loc": own.args[-2]}
    shapes = own.args[: own.dist.numargs]
    best = own.dist.fit(
        stats.CensoredData(PEAKS, right=bounds), *shapes, **fixed, scale=found.scale
    )
    best = own.dist(*best)
    assert found.snowless == 0.2
    assert found.isf([0.02, 0.5]) == pytest.approx(best.isf([0.025, 0.625]), rel=1e-3)
    assert found.isf(0.9) == 0
    expected = own.logpdf(PEAKS).sum() + own.logsf(bounds).sum() + 8 * np.log(0.2 * 0.8**4)
    assert found.log_likelihood(winters, bounds) == pytest.approx(expected)


@pytest.mark.parametrize("family", SCIPY)
def test_the_nominal_load_follows_the_family_and_the_code(family):
    peaks = np.where(np.arange(30) % 5, PEAKS, 0)
    site = record(peaks, family=family, code="eurocode")
    ground, roof = SCIPY[family](site), Lognormal(0.81, 0.26)
    chance = integrate.quad(lambda u: 0.8 * ground.sf(site.nominal / roof.ppf(u)), 0, 1, limit=20)
    assert chance[0] == pytest.approx(0.02, rel=2e-3)
    assert site.with_code("thesis").nominal == pytest.approx(ground.isf(0.025))
    mild, harsh = site.limits()
    assert mild.ground_load() < site.ground_load() < harsh.ground_load()


def test_simulated_years_are_bare_as_often_as_recorded_ones():
    site = record(np.where(np.arange(30) % 5, PEAKS, 0), family="lognormal", dead_ratio=0)
    bare = [life.stress.max() == 0 for life in site.sample(2000, years=1, seed=1)]
    assert np.mean(bare) == pytest.approx(0.2, abs=0.03)
    past = site.as_happened(since=2005)
    assert past.duration == pytest.approx(5 * 8760)
    assert past.stress.max() == pytest.approx(PEAKS[26:].max() / site.nominal)


def test_the_limits_of_a_lognormal_are_near_its_exact_ones():
    logs, n = np.log(PEAKS), PEAKS.size
    factors = stats.nct(n - 1, stats.norm.ppf(0.98) * n**0.5).ppf([0.025, 0.975]) / n**0.5
    ends = [x.ground_load() for x in record(PEAKS, family="lognormal").limits()]
    assert ends == pytest.approx(np.exp(logs.mean() + factors * logs.std(ddof=1)), rel=0.04)


@pytest.mark.parametrize(
    ("peaks", "fault"),
    [
        (stats.genextreme(-1.5, 10, 5).ppf(np.linspace(0.03, 0.9, 25)), "no finite mean"),
        (50 - 40 * np.linspace(0, 1, 25) ** 3, "no GEV fits"),
        (PEAKS[:8], "a GEV needs 10 winters"),
    ],
)
def test_a_gev_that_cannot_serve_is_refused(peaks, fault):
    with pytest.raises(InputError, match=fault):
        record(peaks, family="gev")


@pytest.mark.filterwarnings("ignore:the snow record")
def test_a_report_warns_of_a_gev_with_no_finite_mean_and_gives_it_no_number():
    site = record(stats.genextreme(-1.5, 10, 5).ppf(np.linspace(0.03, 0.9, 25)))
    curves = reliability.curves(damage.ShortTerm(), site, 0.7, lives=2000, **EUROCODE)
    report = reports.reliability(curves)
    (rows,) = (table.records() for table in report.tables if table.name == "snow-families")
    assert [row["beta"] is None for row in rows] == [False, False, False, True]
    assert "no finite mean" in " ".join(report.warnings)


@pytest.mark.parametrize(("shape", "doubt"), [(0.7, "no finite variance"), (-0.4, "no load ever")])
def test_a_doubtful_gev_warns(shape, doubt):
    peaks = stats.genextreme(-shape, 20, 5).ppf(np.linspace(0.02, 0.98, 25))
    with pytest.warns(DuramenWarning) as caught:
        record(peaks, family="gev")
    assert any(doubt in str(x.message) for x in caught)


@settings(max_examples=30)
@given(st.lists(st.floats(0, 500), min_size=1, max_size=40))
def test_the_load_of_a_depth_falls_only_when_it_must(depths):
    metres = np.array(depths) / 100
    load = snow_water.water_of(np.array(depths), "cm") * 0.0980665
    least = 0.85 * 5 * np.log(1 + 1.7 / 5 * (np.exp(metres / 0.85) - 1))
    most = np.maximum(least, 0.4 * 9.80665 * metres)
    assert load == pytest.approx(np.clip(np.r_[0, load[:-1]], least, most), abs=1e-9)


# The two stations at the ends of the range; bench/snow_depth.py has all six.
@pytest.mark.filterwarnings("ignore:the snow record has only")
@pytest.mark.parametrize("station", [0, 3])
def test_depth_gives_about_the_phi_that_water_does(data, station):
    with open(data / "snow" / "depth-and-water.csv", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    dates, found = [row[0] for row in rows], []
    for column, measure in enumerate(("water", "depth"), 1 + 2 * station):
        values = [float(row[column] or "nan") for row in rows]
        site = loads.Snow.from_record(dates, values, measure=measure, unit="in")
        phi = np.geomspace(0.35, 0.6, 4)
        curves = reliability.curves(damage.Madison(), site, phi, lives=10_000, **EUROCODE)
        found.append(curves.phi_for(3.8).value)
    assert 0.95 < found[1] / found[0] < 1.01
