"""Any input gives a result or an InputError."""

import math

import numpy as np
import pytest
from duramen import proofload
from duramen.proofload import Design, Experiment, Group, Survivors, TruncatedNormal
from hostile import between, survives
from hypothesis import given, settings
from hypothesis import strategies as st
from proofload import cases

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
ODD = st.sampled_from(
    [math.nan, math.inf, -math.inf, 0.0, -1.0, 1.0, 5e-324, 1e-300, 1e-40, 1e-9, 1e9, 1e40, 1e308]
)
ORDINARY = st.lists(st.floats(31, 90), min_size=1, max_size=8)
ARRAYS = st.one_of(
    st.lists(ODD | st.floats(1, 90), max_size=6),
    ORDINARY.map(lambda x: np.repeat(x, 2)[::-2]),
    ORDINARY.map(lambda x: np.array([x, x])),
    st.sampled_from([np.broadcast_to(40.0, 10**12), [40.0] * 3, None, "text", 40]),
)
EXPERIMENTS = {
    kind: proofload.simulate(design, truth | cases.DAMAGE, seed=1)
    for kind, (design, truth) in cases.scenarios(20).items()
}
KINDS = st.sampled_from(list(EXPERIMENTS))
TRANSFORMS = st.sampled_from(["none", "sqrt", "log", "box-cox"])


def spoilt(data, values, odd=ODD):
    """Replace up to two of the values."""
    return values | data.draw(st.dictionaries(st.sampled_from(list(values)), odd, max_size=2))


@settings(max_examples=150)
@given(st.data(), st.sampled_from(["X", "XY"]), TRANSFORMS, st.just(30.0) | ODD)
def test_odd_measurements(data, modes, transform, level):
    usual = {"X": [25.0, 40, 55], "Y": [20.0, 30, 50], "broken": [22.0], "survivors": [35.0, 60]}
    x = spoilt(data, usual, ARRAYS)
    holding = data.draw(st.sampled_from([None, 0, 3, 10**7])) if modes == "X" else None
    ordinary = all(x[key] is usual[key] for key in x) and level == 30 and holding in (None, 0)
    with survives(ordinary):
        group = Group("A", "X", level, x["broken"], x["survivors"], holding)
        experiment = Experiment({m: x[m] for m in modes}, [group], {"X": transform})
        found = proofload.analyse(experiment, 3, seed=1, damaged=["A"], threads=1)
        fit = found.fit
        if fit.converged:
            assert math.isfinite(fit.loglik)
        else:
            assert any("did not converge" in note for note in fit.warnings)
        if not 0 < found.tests["A"].pvalue <= 1:
            assert any("not converge" in note for note in found.tests.warnings)
        low, high = fit.profile("alpha_A").interval
        assert not low > high and not fit.survivors("A").cdf(40) > 1
    with survives(ordinary):
        more = np.arange(36.0, 42)
        survivors = [*x["survivors"], *more] if type(x["survivors"]) is list else x["survivors"]
        group = Group("A", "X", level, x["broken"], survivors, holding or 0)
        ranked = proofload.equal_rank(Experiment({"X": x["X"]}, [group]), {"A": 12}, threshold=-99)
        assert ranked.pieces >= 4


@settings(max_examples=150)
@given(st.data(), KINDS)
def test_odd_parameters(data, kind):
    design, truth = cases.scenarios(8)[kind]
    params = spoilt(data, truth | cases.DAMAGE)
    ordinary = params == truth | cases.DAMAGE
    with survives(ordinary):
        loglik = proofload.loglik(EXPERIMENTS[kind], params)
        gradient = proofload.gradient(EXPERIMENTS[kind], params)
        assert loglik < math.inf and set(gradient) == set(params)
        assert np.isfinite([loglik, *gradient.values()]).all() or not ordinary
    with survives(ordinary):
        groups = proofload.simulate(design, params, seed=1).groups
        assert len(groups) == 2 and all(np.isfinite(g.survivors).all() for g in groups)
    with survives(ordinary):
        result = proofload.power(design, params, 2, 1, seed=1, significance=0.5, threads=1)
        assert 0 <= result.power["A"] <= 1


@settings(max_examples=150)
@given(st.data(), st.sampled_from([cases.ONE, cases.TWO]), TRANSFORMS, ARRAYS)
def test_odd_survivors(data, truth, transform, x):
    usual = truth | {"eta": 0.7, "level": 30, "alpha": 1}
    p = spoilt(data, usual)
    with survives(p == usual and transform == "none" and between(1, 90, x)):
        level, alpha = p.pop("level"), p.pop("alpha")
        model = Survivors(p, "X", level, alpha, {"X": transform})
        assert not math.isnan(model.fifth_percentile)
        assert not np.any((model.cdf(x) < 0) | (model.sf(x) < 0) | (model.pdf(x) < 0))
        quantiles = model.ppf(np.minimum(model.cdf(x), 1))
        assert np.shape(quantiles) == np.shape(x)
        # Untransformed strength is normal, so its far tail does pass zero. With two modes, the
        # survivors break in the one that has no transform.
        in_tail = (transform == "none" or truth == cases.TWO) & (model.cdf(x) <= model.cdf(0))
        assert not np.any((quantiles < 0) & np.logical_not(in_tail))


@settings(max_examples=150)
@given(st.data(), ARRAYS)
def test_odd_truncated_normals(data, x):
    usual = {"mu": 0, "sigma": 1, "lower": -1, "upper": math.inf}
    p = spoilt(data, usual)
    with survives(p == usual and between(-math.inf, math.inf, x)):
        d = TruncatedNormal(**p)
        for value in (d.mean(), d.ppf(0.3), d.isf(1e-20), *d.rvs(2, seed=1)):
            assert d.lower <= value <= d.upper
        known = ~np.isnan(d.logpdf(x))
        assert np.all(known == ~np.isnan(np.asarray(x, float)))
        assert np.allclose(d.cdf(x) + d.sf(x), np.where(known, 1, np.nan), equal_nan=True)


@given(st.data(), KINDS)
def test_odd_options(data, kind):
    usual = {"eta": 0.7, "low": 0, "high": 5, "level": 0.9, "n": 5, "seed": 1, "threads": 1}
    o, e = spoilt(data, usual, ODD | st.sampled_from([None, "1", [], True])), EXPERIMENTS[kind]

    def kept(*names):
        return all(o[name] is usual[name] for name in names)

    with survives(kept("eta", "low", "high", "level")):
        fit = proofload.fit(e, ["A", "B"], o["eta"], bounds={"alpha": (o["low"], o["high"])})
        intervals = fit.confint(o["level"])
        assert len(intervals) == len(fit.params) and not any(a > b for a, b in intervals.values())
        assert fit.profile("alpha_A", o["level"]).values.size
    with survives(kept("n", "seed", "threads")):
        test = proofload.damage_test(e, "A", o["n"], o["seed"], threads=o["threads"])
        assert test.null.size == o["n"] and 0 < test.pvalue <= 1
    with survives(kept("n", "high")):
        assert Design({"X": o["n"]}, {"A": ("X", o["high"], o["n"])}).groups["A"][2] >= 2
