"""Creep, and the verdict against the user's limits."""

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, damage
from duramen.damage import Deflections, Group, Protocol
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")
DAYS = np.array([0, 1, 7, 30, 60, 90])
SIZES = np.linspace(0.1, 0.16, 7)
VALUES = 12 * (1 + SIZES[:, None] * DAYS**0.25)
HOLD = Group(Protocol(1e6, 30, 2160), [2160] * 7)


def creep(values, days=DAYS, **more):
    return damage.qualify(deflections=Deflections(24 * days, values, **more)).creep


def test_the_power_law_and_its_interval():
    (law,) = creep(VALUES).laws
    assert (law.c, law.n, law.offset) == pytest.approx((0.13, 0.25, 0), abs=1e-6)
    # Where pieces differ only in size, the jackknife is nearly the t interval of their mean.
    margin = np.exp(stats.t.ppf(0.975, 6) * stats.sem(SIZES) / 0.13)
    for x in law.factors:
        true = 0.13 * (365 * x.years) ** 0.25
        assert_allclose([x.low_95, x.value, x.high_95], true * margin ** np.r_[-1:2], rtol=1e-3)


def test_creep_before_the_first_reading_does_not_bend_the_law():
    days = np.r_[1 / 144, DAYS[1:]]
    (law,) = creep([12 * (1 + 0.13 * days**0.25)] * 3, days).laws
    first = 1 + 0.13 * days[0] ** 0.25
    assert law.factors[1].value == pytest.approx((1 + 0.13 * 18250**0.25) / first - 1, rel=1e-4)


def test_each_level_has_its_own_law_and_broken_pieces_none():
    values = np.vstack([VALUES, 2 * VALUES - 12])
    found = creep(values, levels=np.repeat([30, 40], 7), broken=np.arange(14) == 13)
    assert [(x.stress, x.pieces) for x in found.laws] == [(30, 7), (40, 6)]
    assert [x.c for x in found.laws] == pytest.approx([0.13, 0.25], rel=1e-4)


def test_whether_creep_slows():
    rows = [
        [10, 11, 12, 13, 13.5, 13.8],
        [10, 11, 12, 13, 13.3, 13.8],  # quickens at the end
        [10, 11, 12, 13, 13.4, 13.8],  # steady
        [10, 11, 12, 13, 13, 13],  # has stopped
        [10, 11, 12, np.nan, np.nan, 13],  # has no reading in the middle
    ]
    assert_equal(creep(rows, levels=[1, 2, 3, 4, 5]).slows, [1, 0, 0, 1, np.nan])


def test_creep_that_quickens_gets_no_factor():
    (law,) = creep(VALUES + 1e-3 * DAYS**2).laws
    assert not law.factors and "does not slow" in law.no_law


def test_creep_that_is_no_power_law_is_named():
    with pytest.warns(DuramenWarning, match="do not follow a power law"):
        creep(12 * (1 + SIZES[:, None] * (1 - np.exp(-DAYS / 10))))


@pytest.mark.parametrize(
    ("days", "values", "fault"),
    [
        ([0, 7, 1], [10, 11, 12], "reading 3: the deflections are out of order"),
        ([0, 1, 7], [10, 12, 11], "reading 3: the deflections are out of order"),
        ([0.01, 1, 7], [0, 1, 2], "reading 1: .* give whole deflections"),
        ([0, 1], [10, 11, 12], "a time for each"),
    ],
)
def test_bad_readings_are_named(days, values, fault):
    with pytest.raises(InputError, match=fault):
        Deflections(days, values)


def test_the_gauges_sign_and_its_zero_before_loading_do_not_matter():
    found = Deflections([0, 0.02, 24], [0, -10, -12])
    assert found.hours[0].tolist() == [0.02, 24] and found.values[0].tolist() == [10, 12]


@pytest.mark.parametrize(
    ("limits", "passed"),
    [
        ({}, None),
        ({"max_broken": 0, "max_not_slowing": 0, "max_last_over_first": 1.5}, True),
        ({"max_broken": 0, "max_last_over_first": 1.49}, False),
        ({"max_last_over_first": VALUES[-1, -1] / 12}, True),
    ],
)
def test_the_verdict(limits, passed):
    assert damage.qualify(HOLD, Deflections(24 * DAYS, VALUES), **limits).passed is passed


@pytest.mark.parametrize("limits", [{"max_not_slowing": 0}, {"max_last_over_first": 2}])
def test_no_limit_is_met_by_leaving_a_piece_unmeasured(limits):
    assert damage.qualify(HOLD, Deflections(24 * DAYS, VALUES[1:]), **limits).passed is None
    for lacking in (0, -1):
        values = VALUES.copy()
        values[0, lacking] = np.nan
        with pytest.warns(DuramenWarning) as doubts:
            assert damage.qualify(HOLD, Deflections(24 * DAYS, values), **limits).passed is None
        assert any("of '1' start later or end sooner" in str(x.message) for x in doubts)


def test_a_limit_needs_its_data():
    with pytest.raises(InputError, match="needs deflections"):
        damage.qualify(HOLD, max_not_slowing=0)
    with pytest.raises(InputError, match="needs a record of the holds"):
        damage.qualify(deflections=Deflections(24 * DAYS, VALUES), max_broken=0)
