"""Regression on awkward columns, and the warning about weak identification."""

import pickle

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, empirical
from hypothesis import given, settings
from hypothesis import strategies as st

pandas = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")
RNG = np.random.default_rng(7)
T, GRADE = RNG.uniform(-1, 1, 45), np.resize(["C24", "C16", "C30"], 45)
Y = 3 + T + T**2 + (GRADE == "C30") + RNG.exponential(size=45)


def values(mapping):
    return np.array(list(mapping.values()))


@settings(max_examples=12)
@given(st.sampled_from([0, 1, 200, 1e5]), st.floats(-20, 20), st.floats(-20, 20))
def test_the_origin_and_the_units_change_nothing(origin, x_power, y_power):
    x_unit, y_unit = 10**x_power, 10**y_power
    t = (origin + T) * x_unit
    fit = empirical.regression(Y * y_unit, {"t": t, "square": t**2})
    plain = empirical.regression(Y, {"t": T, "square": T**2})
    unit = y_unit / x_unit**2
    assert fit.params["square"] / unit == pytest.approx(plain.params["square"], rel=1e-4)
    assert fit.se["square"] / unit == pytest.approx(plain.se["square"], rel=1e-4)
    for hypothesis in ({"square": 0}, {"t": 0, "square": 0}):
        expected = plain.test(hypothesis).statistic
        assert fit.test(hypothesis).statistic == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("origin", [2005, 1.7e9])
def test_a_prediction_from_years_or_unix_times_is_the_centred_intercept(origin):
    fit = pickle.loads(pickle.dumps(empirical.regression(Y, origin + 15 * T)))
    at, plain = fit.contrasts({"at": [1, origin]}), empirical.regression(Y, 15 * T)
    assert at.se["at"] == pytest.approx(plain.se["intercept"], rel=1e-6)
    ends = plain.confint(method="profile")
    assert at.confint(method="profile")["at"] == pytest.approx(ends["intercept"], rel=1e-5)
    assert fit.confint(method="profile")["x"] == pytest.approx(ends["x"], rel=1e-5)
    for end in fit.confint(method="profile")["intercept"]:
        assert fit.test({"intercept": end}).pvalue == pytest.approx(0.05, abs=1e-4)


def test_longley_gives_nists_certified_values_and_a_note():
    sm = pytest.importorskip("statsmodels.api")
    data = sm.datasets.longley.load_pandas()
    fit = empirical.regression(data.endog, data.exog)
    certified = {"intercept": -3482258.63459582, "GNPDEFL": 15.0618722713733}
    assert {name: fit.params[name] for name in certified} == pytest.approx(certified, rel=1e-9)
    theirs = sm.OLS(data.endog, sm.add_constant(data.exog)).fit(cov_type="HC0")
    assert values(fit.se) == pytest.approx(theirs.bse, rel=1e-5)
    assert fit.status == "converged" and "too small" in fit.notes[0] and fit.notes[0] in repr(fit)


@pytest.mark.parametrize(
    ("grade", "levels"),
    [
        (GRADE, ["C24", "C30"]),
        (list(GRADE), ["C24", "C30"]),
        (pandas.Series(GRADE, dtype="string"), ["C24", "C30"]),
        (pandas.Categorical(GRADE, ["C14", "C16", "C30", "C24"]), ["C30", "C24"]),
        (pandas.Series([int(g[1:]) for g in GRADE], dtype="category"), [24, 30]),
    ],
)
def test_categories_become_differences_from_the_first(grade, levels):
    fit = empirical.regression(Y, {"grade": grade})
    gaps = [Y[f"C{str(v)[-2:]}" == GRADE].mean() - Y[GRADE == "C16"].mean() for v in levels]
    assert list(fit.params) == ["intercept", *(f"grade[{v}]" for v in levels)]
    assert values(fit.params)[1:] == pytest.approx(gaps) and not fit.notes
    assert values(empirical.regression(Y, grade).params) == pytest.approx(values(fit.params))


def test_without_an_intercept_each_level_has_its_mean():
    fit = empirical.regression(Y, GRADE, intercept=False)
    alone = empirical.mean(Y[GRADE == "C16"])
    assert fit.confint(method="profile")["x[C16]"] == pytest.approx(
        alone.confint(method="profile")["mean"], rel=1e-5
    )


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        ({"t": T, "wet": 0 * T + 0.1}, {}, "column wet of x is constant"),
        ({"t": T, "wet": 0 * T}, {"intercept": False}, "column wet of x is zero"),
        ({"unix": 1.7e9 + T, "y": Y**2, "t": T}, {}, "t of x is a linear function of unix;"),
        ({"g": GRADE}, {"counts": GRADE != "C30"}, r"g\[C30\] of x is constant"),
        ({"g": ["odd", *GRADE[1:]]}, {}, r"exactly at index 0, by the column g\[odd\] of x"),
        ({"g": [None, *GRADE[1:]]}, {}, "no value at index 0"),
        ({"g": pandas.Categorical([np.nan, *GRADE[1:]])}, {}, "no value at index 0"),
        ({"t": ["n/a", *T[1:]]}, {}, "mixes numbers with text such as 'n/a'"),
        ({"g": ["a"] * 45}, {}, "1 categories"),
        ({"g": [f"piece {i}" for i in range(45)]}, {}, "45 for 45 coefficients"),
    ],
)
def test_errors_speak_of_columns(x, options, cause):
    with pytest.raises(InputError, match=cause):
        empirical.regression(Y, x, **options)


def test_a_mean_refuses_categories_and_names_its_columns():
    with pytest.raises(InputError, match="is categorical"):
        empirical.mean(pandas.Categorical([1, 2, 3, 3]))
    with pytest.raises(InputError, match="column b of x is a linear function of a"):
        empirical.mean({"a": Y, "b": 2 * Y + 1})


def instrumented(k, first_stage, seed):
    """A fit with `k` instruments and a control, whose first stage has about that F."""
    rng = np.random.default_rng(seed)
    z, (w, v, e) = rng.standard_normal((300, k)), rng.standard_normal((3, 300))
    x = z.sum(axis=1) * (first_stage / 300) ** 0.5 + 2 * w + v + 5
    y, z = x + w + 0.9 * v + 0.4 * e, np.column_stack([np.ones(300), w, z])
    gap = np.column_stack([np.ones(300), w, x])
    start = {"a": 0, "w": 0, "b": 0}
    return empirical.fit(lambda t, _: z * (y - gap @ t)[:, None], None, start, starts=0)


@pytest.mark.parametrize("k", [1, 8])
def test_weak_instruments_are_told_from_strong_ones(k):
    for seed in range(4):
        with pytest.warns(DuramenWarning, match="b: only weakly identified"):
            instrumented(k, 3, seed)
        assert not instrumented(k, 80, seed).warnings


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_slope_that_cannot_be_zero_is_not_weak(seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(60), rng.lognormal(size=60)])
    y, start = x @ [1, 2] + rng.standard_normal(60), {"a": 0, "b": 1}
    empirical.fit(lambda t, _: x * (y - x @ t)[:, None], None, start)
    fit = empirical.fit(lambda t, _: (y <= t[0]) - 0.25, None, {"quartile": 2})
    assert "the conditions jump" in fit.notes[0]
    low, high = fit.confint(method="profile")["quartile"]
    assert 8 <= np.sum(y < low) <= 10 and 21 <= np.sum(y < high) <= 23
