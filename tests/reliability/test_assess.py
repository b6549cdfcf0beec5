"""A real member: reference values, a slow twin, and the searches' answers put back in."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, damage, io, loads, reliability
from duramen.reliability import Member
from hypothesis import given
from hypothesis import strategies as st
from reliability import one_member as slow
from scipy import stats

SCALE = 0.2 * math.sqrt(6) / math.pi
SIZES, FACTOR = stats.gumbel_r(0.5 - np.euler_gamma * SCALE, SCALE), slow.lognormal(0.81, 0.26)
PULSES = loads.Pulses(SIZES, hours=720, factor=FACTOR)
BEAM = {"width": 75, "depth": 200, "span": 4.5, "spacing": 0.9, "dead": 0.6}
RAFTER, C24 = Member.beam(**BEAM), slow.with_fifth(24, 0.25)
SHORT, MADISON = damage.ShortTerm(), damage.Madison()


def assess(model=SHORT, member=RAFTER, load=PULSES, **options):
    usual = {"strength": "C24", "seed": 1, "lives": 20_000}
    if load is PULSES:
        usual["nominal"] = 2.5
    return reliability.assess(model, member, load, **usual | options)


def station(unit="mm"):
    """Return 24 invented winters, each 60 days of level snow, and their water equivalent in mm."""
    peaks = np.random.default_rng(3).gumbel(150, 60, 24).round()
    dates = np.arange("1990-10-01", "2014-10-01", dtype="datetime64[D]")
    values = np.zeros(dates.size)
    for year, peak in enumerate(peaks):
        start = np.searchsorted(dates, np.datetime64(f"{1991 + year}-01-01"))
        values[start : start + 60] = peak
    return loads.Snow.from_record(dates, values, unit=unit), peaks


@pytest.mark.parametrize(
    ("model", "proof", "expected"),
    [
        (SHORT, None, (2.90, 3.01, 0.998)),
        (SHORT, (4.0, 24), (2.90, 3.14, 0.984)),
        (MADISON, None, (2.05, 2.28, 0.977)),
        (MADISON, (4.0, 24), (2.05, 2.49, 0.906)),
    ],
)
def test_reference_values_under_pulses(model, proof, expected):
    found = assess(model, strength=C24, age=60, proof=proof, lives=100_000)
    betas = found.new.beta_predictive(), found.beta_predictive()
    assert betas == pytest.approx(expected[:2], abs=0.02)
    assert found.survival() == pytest.approx(expected[2], abs=0.004)
    assert found.mcse() < 0.01


# The reference for the Madison curve is 1.15 and 2.13, each ±0.02. These are the closer values of
# bench/assess_accuracy.py, which steps through every day.
@pytest.mark.parametrize(
    ("model", "expected"), [(SHORT, (1.72, 2.25, 0.949)), (MADISON, (1.129, 2.099, 0.795))]
)
def test_reference_values_under_a_station(data, model, expected):
    snow = io.read_snow(data / "snow" / "fallen-leaf.txt")
    found = assess(model, load=snow, age="record", lives=100_000)
    assert (found.age, found.nominal) == (36, pytest.approx(19.81 * 0.249, abs=0.01))
    betas = found.new.beta_predictive(), found.beta_predictive()
    assert betas == pytest.approx(expected[:2], abs=0.02)
    assert found.survival() == pytest.approx(expected[2], abs=0.006)


class Growing(damage.Law):
    """Damage that feeds on itself, so that the order of the loads matters."""

    def source(self, r):
        return 12 * (np.maximum(r - 0.5, 0) / 0.5) ** 34

    def growth(self, r):
        return np.where(r > 0.5, 0.001, 0.0)


def test_a_changed_future_after_a_proof_test_against_the_twin():
    member, n = Member(stress_per_load=5, dead=0.5, future_dead=0.9), 2**13
    found = assess(Growing(), member, age=12, proof=(3.2, 48), future_nominal=3.0, years=15)
    dead, factor = slow.members(n, FACTOR)
    past = 5 * (0.5 * dead + 2.5 * factor * slow.yearly(SIZES, n, 12, 1))
    future = 5 * (0.9 * dead + 3.0 * factor * slow.yearly(SIZES, n, 15, 2))
    periods = [(720, past), (48, 5 * (0.5 * dead + 3.2)), (720, future)]
    before, tested, after = slow.failed_by(Growing(), C24, periods)
    beta, error = slow.index_after(tested, after)
    assert found.beta_predictive() == pytest.approx(beta, abs=3 * math.hypot(error, found.mcse()))
    assert error < 0.02
    assert found.survival() == pytest.approx(1 - tested.mean(), abs=0.005)

    test = found.proof_test()
    longer = slow.failed_by(Growing(), C24, [periods[0], (480, periods[1][1])])[1]
    assert test.breaks == pytest.approx((tested - before).mean() / (1 - before.mean()), rel=0.04)
    assert test.damages == pytest.approx((longer - tested).mean() / (1 - tested.mean()), rel=0.05)


@pytest.mark.parametrize(("built", "random_years"), [(None, 0), (2004, 0), (1970, 20)])
def test_recorded_winters_against_the_twin(built, random_years):
    (snow, peaks), n = station(), 2**16
    found = assess(load=snow, age="record", built=built, years=30, lives=100_000)
    since = peaks[max((built or 0) - 1990, 0) :]
    assert found.age == since.size + random_years
    dead, roof = slow.members(n, slow.lognormal(0.6, 0.42))
    fitted = stats.gumbel_r(snow.location, snow.scale)
    ground = np.broadcast_to(since, (n, since.size))
    if random_years:
        ground = np.c_[slow.yearly(fitted, n, random_years, 1), ground]
    periods = [
        (1, RAFTER.stress_per_load * (0.6 * dead + roof * 0.00980665 * mm))
        for mm in (ground, slow.yearly(fitted, n, 30, 2))
    ]
    beta, error = slow.index_after(*slow.failed_by(None, C24, periods))
    assert found.beta_predictive() == pytest.approx(beta, abs=3 * math.hypot(error, found.mcse()))


def test_each_term_of_a_sum_keeps_its_own_factor():
    wide, n = slow.lognormal(1, 0.6), 2**16
    steady = {"hours": 8760, "factor": wide}
    load = loads.Pulses(0.5, hours=8760) + loads.Pulses(stats.uniform(0.9, 0.1), **steady)
    found = assess(load=load, nominal=1.5, age=3, years=3, lives=100_000)
    dead, factor = slow.members(n, wide)
    periods = [
        (1, RAFTER.stress_per_load * (0.6 * dead + 1.5 * (0.5 + factor * sizes)))
        for sizes in (slow.yearly(stats.uniform(0.9, 0.1), n, 3, seed) for seed in (1, 2))
    ]
    beta, error = slow.index_after(*slow.failed_by(None, C24, periods))
    assert found.beta_predictive() == pytest.approx(beta, abs=3 * math.hypot(error, found.mcse()))
    assert found.beta_predictive() > found.new.beta_predictive() + 0.5


def stored(rng, n, years):
    level = rng.lognormal(0, 0.4, (n, 1))
    return np.full((n, years), 8760.0), level * (1 + 0.02 * np.arange(years))


def test_a_simulator_runs_through_past_and_future():
    found = assess(load=loads.Simulated(stored), nominal=2, age=10, years=10)
    dead, level = slow.members(2**14, stats.lognorm(0.4))
    periods = [(1, RAFTER.stress_per_load * (0.6 * dead + 2 * level * x)) for x in (1.18, 1.38)]
    beta, _ = slow.index_after(*slow.failed_by(None, C24, periods))
    assert found.beta_predictive() == pytest.approx(beta, abs=0.03)


def test_survival_reweighs_the_draws():
    draws = [damage.US(A=68.5, B=B, w=0.43) for B in (70.0, 130.0)]
    each = [assess(x, strength=None, age=40) for x in draws]
    both = assess(draws, strength=None, age=40)
    survival = np.array([x.survival() for x in each])
    assert survival[0] > survival[1] + 0.1
    assert both.pf() == pytest.approx(
        np.average([x.pf() for x in each], weights=survival), rel=1e-6
    )


@pytest.fixture(scope="module")
def old():
    return assess(MADISON, age=60)


def test_the_allowable_load_put_back_in(old):
    for target in (3.1, 2.0):
        load = old.allowable(target)
        assert (load < 2.5) == (target > old.beta_predictive())
        again = assess(MADISON, age=60, future_nominal=load, seed=2)
        assert again.beta_predictive() == pytest.approx(target, abs=0.02)


def test_the_proof_load_put_back_in(old):
    test = old.proof_for(3.1)
    again = assess(MADISON, age=60, proof=(test, 24), seed=2)
    assert again.beta_predictive() == pytest.approx(3.1, abs=0.02)
    assert test.breaks == pytest.approx(1 - again.survival() / old.survival(), abs=0.01)
    assert old.proof_for(2.0).load == 0


def test_the_years_put_back_in(old):
    years = old.years_until(2.7)
    assert old.beta_predictive(years=round(years)) == pytest.approx(2.7, abs=0.03)
    assert (old.years_until(5), old.years_until(1)) == (0, math.inf)
    assert old.beta_predictive(years=1) > old.new.beta_predictive(years=1) > old.beta_predictive()


def test_searches_with_a_calibration():
    full = damage.hemlock()
    few = damage.Calibration({m: x[:24] for m, x in full.draws.items()}, full.bic, 20.68)
    options = {"nominal": 1.8, "age": 40, "lives": 100_000}
    found = assess(few, **options)
    assert found.mcse() < 0.0101
    lighter = assess(few, future_nominal=found.allowable(3.1), **options)
    assert found.beta_predictive() < 3
    assert lighter.beta_predictive() == pytest.approx(3.1, abs=0.03)


def test_targets_out_of_reach():
    with pytest.warns(DuramenWarning, match="dead load alone may break"):
        heavy = assess(MADISON, Member(stress_per_load=5, dead=0.5, future_dead=3), age=10)
    assert heavy.allowable(3.8) == 0
    with pytest.warns(DuramenWarning, match=r"of new members would fail.*units"):
        assess(nominal=25)
    with pytest.warns(DuramenWarning, match="no proof load"):
        assert assess(nominal=5, age=10).proof_for(4.5).load == math.inf


def test_an_unresolved_index_is_no_number():
    with pytest.warns(DuramenWarning, match="not resolved"):
        found = assess(load=loads.Dead(), age=10)
    assert math.isnan(found.beta_predictive())


def test_a_measured_roof_factor_and_dead_load():
    snow, peaks = station()
    exact = Member.beam(**BEAM, dead_mean=1, dead_sd=0)
    found = assess(member=exact, load=snow, age="record", roof_factor=1.2)
    stress = RAFTER.stress_per_load * (0.6 + 1.2 * 0.00980665 * peaks.max())
    assert found.survival() == pytest.approx(C24.sf(stress), abs=2e-4)


def test_threads_executor_and_pickling_change_nothing(old):
    with ThreadPoolExecutor(2) as executor:
        again = assess(MADISON, age=60, threads=1, executor=executor)
    assert pickle.loads(pickle.dumps(again)).to_dict() == old.to_dict()


@given(st.floats(1, 12), st.floats(4, 20), st.floats(6, 30), st.floats(12, 96), st.floats(0, 50))
def test_us_units_give_the_textbook_stress(b, d, span, spacing, psf):
    member = Member.beam(
        width=f"{b}in", depth=f'{d}"', span=f"{span} ft", spacing=f"{spacing} in", dead=f"{psf}psf"
    )
    psi = psf * spacing / 12 * span**2 / 8 * 12 / (b * d**2 / 6)
    assert member.stress_per_load * member.dead == pytest.approx(float(io.to_mpa(psi, "psi")))


@pytest.mark.parametrize(
    "change", [{"span": "4500mm"}, {"span": "14' 9.16535\""}, {"width": "7.5 cm", "depth": "0.2m"}]
)
def test_lengths_with_units(change):
    assert Member.beam(**BEAM | change).stress_per_load == pytest.approx(4.55625, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "fifth", "cov"), [("C24", 24, 0.25), ("gl28h", 28, 0.15), ("D40:0.2", 40, 0.2)]
)
def test_classes(text, fifth, cov):
    by_name, by_value = (assess(strength=x) for x in (text, slow.with_fifth(fifth, cov)))
    assert by_name.characteristic_strength == pytest.approx(fifth, rel=1e-4)
    assert by_name.pf() == pytest.approx(by_value.pf(), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"span": 4500}, "span is 4500 m.*4500mm"),
        ({"spacing": 900}, "spacing is 900 m.*900mm"),
        ({"width": 0.075, "depth": 0.2}, "width is 0.075 mm.*metres"),
        ({"width": 2, "depth": 10}, "inches"),
        ({"dead": "0,6"}, "decimals with a point"),
        ({"dead": "3 ft"}, "dead '3 ft'"),
        ({"dead": 15}, "dead load alone would break"),
    ],
)
def test_a_member_in_the_wrong_units(change, message):
    with pytest.raises(InputError, match=message):
        assess(member=Member.beam(**BEAM | change))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nominal": None}, "--nominal"),
        ({"age": "record"}, "one station's record"),
        ({"age": 1965}, "--built"),
        ({"years": 0.5}, "years"),
        ({"proof": 4}, "its hours"),
        ({"proof": (40, 24)}, "fewer than 1 in 10,000"),
        ({"strength": "T14"}, "no bending class"),
        ({"strength": "C24:25"}, "a share"),
        ({"load": loads.History([0, 1], [1, 1])}, "--survived"),
        ({"load": loads.Residential(), "nominal": 2, "roof_factor": 1}, "for snow"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        assess(**options)


def test_a_record_needs_a_unit_or_a_nominal_load():
    bare, known = station(None)[0], station()[0]
    with pytest.raises(InputError, match=r"no unit.*--snow-unit"):
        assess(load=bare, age="record")
    found = assess(load=known, age="record")
    assert assess(load=bare, age="record", nominal=found.nominal).pf() == found.pf()
    with pytest.warns(DuramenWarning, match="past and future, were scaled"):
        assess(load=known, age="record", nominal=2)
