"""Stress level against log time, the bound where there is no line, and equal ranks."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, damage, io, reports
from duramen.damage import Group, Protocol
from duramen.errors import silenced
from duramen.inference import censored_regression
from hostile import survives
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")
EXAMPLES = Path(__file__).parents[3] / "examples"
YEAR = 8760


def held(stress, hours, end=2160.0, **more):
    return Group(Protocol(1e12, stress, end), np.minimum(hours, end), **more)


def ramped(strengths, rate=720):
    return Group(Protocol(rate), np.divide(strengths, rate))


def scores(n):
    return stats.norm.ppf(np.arange(1, n + 1) / (n + 1))


@pytest.fixture(scope="module")
def groups():
    return io.read_duration_tests(EXAMPLES / "five-levels.csv", rate=720)


@pytest.fixture(scope="module")
def result(groups):
    return damage.qualify(groups, equal_rank=True, seed=1)


def test_the_reference_values(groups, result):
    assert result.to_columns()["level"] == pytest.approx([0.5603, 0.5230], abs=5e-5)
    # The reference takes the times as exact, where the reader sees that they were rounded.
    exact = [Group(x.protocol, x.times, censored=x.censored) for x in groups]
    line = damage.qualify(exact).line
    assert (line.a, line.b, line.sd) == pytest.approx((15.441, 18.736, 1.399), abs=5e-4)
    assert (result.line.a, result.line.b) == pytest.approx((line.a, line.b), rel=1e-4)


def test_the_regression_is_the_maximum_for_every_kind_of_censoring():
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(60), rng.normal(size=60)])
    low = x @ [1, -2] + rng.normal(size=60)
    high = low.copy()
    low[:15], high[:15] = np.floor(low[:15]), np.ceil(low[:15])
    left, right = high < -1, low > 2
    low[left], high[left], low[right], high[right] = -np.inf, -1, 2, np.inf
    exact = low == high

    def cost(p):
        normal = stats.norm(x @ p[:2], p[2])
        chance = np.where(exact, normal.pdf(low), normal.cdf(high) - normal.cdf(low))
        return -np.log(chance).sum()

    found = censored_regression.fit(x, low, high)
    best = [*found.coefficients, found.sd]
    assert_allclose(optimize.approx_fprime(best, cost, 1e-7), 0, atol=1e-4)
    assert found.loglik - exact.sum() * np.log(2 * np.pi) / 2 == pytest.approx(-cost(best))


def test_a_regression_that_separates_its_outcomes_has_no_maximum():
    x = np.array([[1.0, 0], [1, 0], [1, 1], [1, 1]])
    low, high = np.array([3, 3, -np.inf, -np.inf]), np.array([np.inf, np.inf, 3, 3])
    assert censored_regression.fit(x, low, high) is None


def test_without_survivors_the_interval_is_fiellers():
    stress = np.repeat([40.0, 45, 50], 7)
    y = 12 - 0.22 * stress + np.random.default_rng(2).normal(0, 0.6, 21)
    found = damage.qualify([held(s, 10 ** y[stress == s], 1e6) for s in (40, 45, 50)]).line
    (slope, intercept), cov = np.polyfit(stress, y, 1, cov=True)
    for x in found.levels:
        ends = np.array([[x.low_95, 1], [x.high_95, 1]])
        miss = ends @ [slope, intercept] - np.log10(x.years * YEAR)
        t = miss / np.sqrt(np.diag(ends @ cov @ ends.T))
        assert_allclose(t, stats.t.ppf([0.975, 0.025], 19), rtol=2e-3)


def test_the_ramps_error_widens_the_levels_and_not_the_stresses(groups, result):
    known = damage.qualify(groups, mean_strength=result.base).line
    assert known.stresses == result.line.stresses
    own, exact = result.line.levels[1], known.levels[1]
    assert own.low_95 < exact.low_95 < own.value == exact.value < exact.high_95 < own.high_95


def test_levels_in_per_cent_need_no_ramps(groups, result):
    shares = [
        held(100 * x.protocol.level / result.base, x.times, 4320, unit="%") for x in groups[1:]
    ]
    assert damage.qualify(shares).to_columns()["level"] == pytest.approx([0.5603, 0.523], abs=5e-5)


def test_a_piece_that_broke_on_loading_or_on_a_reload_has_no_time():
    protocol = Protocol(100, 50, 1000, reload_rate=100)
    holds = damage.qualify(Group(protocol, [0.4, 7, 1000.6]), max_broken=0).holds
    assert holds.earliest.tolist() == [0, 7, 1000]
    assert holds.latest.tolist() == [0.5, 7, np.inf]


def test_with_no_failure_there_is_a_bound_and_no_level():
    found = damage.qualify([ramped(60 + 7 * scores(10)), held(30, [2160] * 28)])
    assert found.line is None and np.isnan(found.to_columns()["level"]).all()
    assert found.held[0].share_high_95 == pytest.approx(1 - 0.05 ** (1 / 28))
    assert "at most 10.1% of such pieces break within 90 days" in " ".join(
        reports.qualification(found).summary
    )


def test_a_piece_taken_out_early_does_not_tighten_the_bound():
    group = held(30, [100] + [2160] * 9, censored=[True] * 10)
    found = damage.qualify(group, max_broken=0)
    assert stats.binom.cdf(1, 10, found.held[0].share_high_95) == pytest.approx(0.05)
    assert found.passed is None


@pytest.mark.parametrize(
    ("low", "high", "reason"),
    [
        ([2160] * 8, [1, 5, 20, 2160], "only 3"),
        ([2160] * 8, [1, 5, 20, 90, 400, 900], "broke at one level only"),
        ([1, 5, 20, 90], [4, 30, 200, 900], "do not shorten"),
    ],
)
def test_tests_that_give_no_line_say_why(low, high, reason):
    found = damage.qualify([held(40, low), held(50, high)])
    assert found.line is None and reason in found.no_line


def test_a_slope_that_may_be_chance_leaves_the_interval_open():
    lives = 10 ** (2 + scores(10))
    with pytest.warns(DuramenWarning, match="do not shorten clearly"):
        found = damage.qualify([held(49, 1.7 * lives), held(52, lives)])
    fifty = found.line.levels[1]
    assert fifty.low_95 == 0 < fifty.value < fifty.high_95 < 49
    assert "does not show that any stress is borne" in reports.qualification(found).summary[0]


def test_a_bend_is_named():
    lives = {30: 3.0, 40: 2.7, 50: 0.5}
    with pytest.warns(DuramenWarning, match="straight line"):
        damage.qualify([held(s, 10 ** (y + 0.2 * scores(10))) for s, y in lives.items()])


def test_one_level_is_refused_in_one_line(groups):
    with pytest.raises(InputError, match=r"^all pieces were held at one level \(47.5 MPa\)[^\n]*$"):
        damage.qualify([groups[0], groups[3]])


def test_equal_ranks_recover_the_line_of_pieces_that_follow_it():
    logs = scores(30) / scores(30).std(ddof=1)
    strength = 60 * np.exp(0.12 * scores(20))
    lives = 10 ** ((0.9 - 44 / strength) / 0.06)
    groups = [ramped(60 * np.exp(0.12 * logs)), held(44, lives)]
    found = damage.qualify(groups, equal_rank=True, seed=1).equal_rank
    assert (found.c, found.d) == pytest.approx((0.9, 0.06), rel=1e-5)
    assert_allclose(found.strength, strength[lives < 2160], rtol=1e-5)
    assert found.levels[1].low_95 < 0.9 - 0.06 * np.log10(50 * YEAR) < found.levels[1].high_95


def test_equal_ranks_hold_the_true_ratio(result):
    fifty = result.equal_rank.levels[1]
    assert 0.35 < fifty.low_95 < 0.548 < fifty.high_95 < 0.65


def test_the_result_pickles_and_its_figure_has_every_piece(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy.line == result.line and not copy.holds.hours.flags.writeable
    assert json.loads(io.format_json(copy))["line"]["b"] == result.line.b
    axes = copy.plot().axes[0]
    drawn = {line.get_label(): len(line.get_xdata()) for line in axes.lines}
    assert drawn["Broke"] + sum(int(text.get_text()) for text in axes.texts) == 60


LIVES = st.lists(st.floats(1e-6, 5000) | st.sampled_from([1.0, 2160.0]), min_size=1, max_size=8)


@settings(max_examples=25)
@given(st.lists(LIVES, min_size=1, max_size=3), st.sampled_from([0.0, 24.0]))
@example([[900, 2160, 300, 2160], [5, 80, 30, 400], [1, 0.2, 9]], 0.0)
def test_any_lives_give_an_ordered_interval_or_none(lives, step):
    groups = [held(40 + 5 * i, x, resolution=step) for i, x in enumerate(lives)]
    with survives(len(lives) > 1), silenced():
        found = damage.qualify([ramped([55, 61, 70]), *groups], equal_rank=True, seed=1)
        assert "nan" not in " ".join(reports.qualification(found).summary)
        for x in found.line.levels if found.line else ():
            assert np.isnan(x.value) or 0 <= x.low_95 <= x.value <= x.high_95
