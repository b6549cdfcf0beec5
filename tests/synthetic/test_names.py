"""Summaries that have names, and parameters that are fixed."""

import pickle
from collections import namedtuple

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, synthetic
from duramen.synthetic.model import Setup
from scipy import stats
from synthetic.zoo import normals

pandas = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore:the Wald intervals")
START, OPTIONS = {"a": 1.0, "b": 1.0}, {"simulations": 100, "starts": 0, "seed": 1}
Pair = namedtuple("Pair", "low high")


def columns(theta, e):
    return {"low": theta["a"] + e[:, 0], "high": theta["b"] + 2 * e[:, 1]}


def one_row(theta, rng):
    return {"low": rng.normal(theta["a"]), "high": rng.normal(theta["b"], 2)}


def shuffled(theta, rng):
    row = one_row(theta, rng)
    return row if rng.random() < 0.5 else dict(reversed(row.items()))


MODELS = {
    "dict of columns": synthetic.Model(normals(2), columns),
    "data frame": synthetic.Model(normals(2), lambda t, e: pandas.DataFrame(columns(t, e))),
    "dict": synthetic.Model.from_simulator(one_row),
    "dict in any order": synthetic.Model.from_simulator(shuffled),
    "series": synthetic.Model.from_simulator(lambda t, rng: pandas.Series(one_row(t, rng))),
    "named tuple": synthetic.Model.from_simulator(lambda t, rng: Pair(**one_row(t, rng))),
}
SPLIT = MODELS["dict of columns"]


@pytest.mark.parametrize("kind", MODELS)
def test_summaries_are_matched_by_name(kind):
    fit = synthetic.fit(MODELS[kind], pandas.Series({"high": 30, "low": 3}), START, **OPTIONS)
    assert list(fit.params.values()) == pytest.approx([3, 30], abs=0.6)
    assert fit.check().to_columns()["summary"] == ["high", "low"] and not fit.notes


@pytest.mark.parametrize(
    "observed",
    [{"high": 30, "low": 3}, pandas.DataFrame({"high": [30], "low": [3]}), pandas.Series([3, 30])],
)
def test_every_form_of_the_observed_gives_the_same_fit(observed):
    plain = synthetic.fit(SPLIT, [3, 30], START, **OPTIONS)
    assert synthetic.fit(SPLIT, observed, START, **OPTIONS).params == pytest.approx(plain.params)


@pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
@pytest.mark.parametrize("sample", [synthetic.mcmc, synthetic.abc])
def test_the_samplers_match_by_name_too(sample):
    drawn = sample(SPLIT, {"high": 30, "low": 3}, START, draws=100, warmup=50, chains=2, seed=1)
    assert list(drawn.params.values()) == pytest.approx([3, 30], abs=2)


def test_names_that_differ_are_never_matched_in_silence():
    for observed in (pandas.Series({"hi": 30, "low": 3}), {"x": 3, "y": 30}):
        with pytest.raises(InputError, match=r"returned low, high, where .* were expected"):
            synthetic.fit(SPLIT, observed, START, **OPTIONS)
    with pytest.warns(DuramenWarning, match="matched by position"):
        synthetic.fit(SPLIT, pandas.Series({"x": 3, "y": 30}), START, **OPTIONS)
    unnamed = synthetic.Model(normals(2), lambda t, e: t + e)
    assert "by position" in synthetic.fit(unnamed, Pair(3, 30), START, **OPTIONS).notes[0]


@pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
@pytest.mark.parametrize(
    ("extra", "seen", "message"),
    [
        (lambda t, e: 0 * e[:, 0], 1, "summary 'odd' is constant"),
        (lambda t, e: 0 * e[:, 0], 0, "observed value: the summary 'odd'"),
        (lambda t, e: np.nan * e[:, 0], 0, "first in the summary 'odd'"),
        (lambda t, e: t[0] + e[:, 0], 3, "'odd' duplicates.* those 'low'"),
        (lambda t, e: e[:, 2], 9, "summary 'odd' is furthest"),
        (lambda t, e: np.exp(3 * e[:, 2]), 1, "those 'odd' are far from it"),
    ],
)
def test_messages_use_the_names(extra, seen, message):
    model = synthetic.Model(normals(3), lambda t, e: columns(t, e) | {"odd": extra(t, e)})
    try:
        fit = synthetic.fit(model, [3, 30, seen], START, method="sl", **OPTIONS)
        said = " ".join(fit.warnings + fit.notes)
    except InputError as error:
        said = str(error)
    assert pandas.Series([said]).str.contains(message).all()


def three(theta, e):
    return np.column_stack([theta[0] + theta[1] * e[:, 0], theta[2] + theta[1] + e[:, 1]])


def two(theta, e):
    return three([theta[0], 0.5, theta[1]], e)


def test_a_fixed_parameter_is_as_if_it_were_written_in():
    model, start = (
        synthetic.Model(lambda rng, r: rng.random((r, 2)), three),
        {"a": 0, "k": 9, "b": 0},
    )
    options = {"bounds": {"k": (0.5, 10)}, "fixed": {"k": 0.5}, **OPTIONS}
    fit = synthetic.fit(model, [3, 30], start, **options)
    plain = synthetic.fit(synthetic.Model(model.noise, two), [3, 30], {"a": 0, "b": 0}, **OPTIONS)
    assert fit.params == {"k": 0.5, **plain.params} and list(fit.params) == list(start)
    assert fit.se == {"k": 0, **plain.se} and fit.fixed == ("k",) and "Fixed: k" in repr(fit)
    for method in ("wald", "calibrated"):
        assert fit.confint(method=method) == {"k": (0.5, 0.5), **plain.confint(method=method)}
    assert fit.coverage(2, seed=1).to_dict() == plain.coverage(2, seed=1).to_dict()
    assert [axes.get_xlabel() for axes in fit.plot(points=3).axes] == ["a", "b"]


def test_a_built_in_model_with_a_fixed_parameter_and_a_prior_on_all():
    model, truth = synthetic.GAndK(1000), {"A": 3, "B": 1, "g": 2, "k": 0.5}
    observed, start = model.simulate(truth, seed=1)[0], {"A": 0, "B": 1, "g": 0}
    fit = synthetic.fit(model, observed, start, fixed={"k": 0.5}, prior={"k": stats.norm()}, seed=1)
    assert all(abs(fit.params[name] - truth[name]) <= 3 * fit.se[name] for name in truth)
    assert pickle.loads(pickle.dumps(fit)).slices(1, 3).names == ("A", "B", "g")
    options = {"fixed": {"k": 0.5}, "method": "sl", "seed": 1}
    tied = synthetic.fit(
        model, observed, start, prior=lambda t: -1e6 * (t["B"] - 2 * t["k"]) ** 2, **options
    )
    assert tied.params["B"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        ({"a": 1, "b": 1}, "every parameter is fixed"),
        ({"a": -1}, r"fixed\['a'\] = -1 is outside"),
        ({"a": "one"}, r"fixed\['a'\] must be a number"),
        (["a"], "must map"),
    ],
)
def test_bad_fixed_values(fixed, cause):
    with pytest.raises(InputError, match=cause):
        synthetic.fit(SPLIT, [3, 30], START, bounds={"a": (0, 9)}, fixed=fixed)


def test_a_sampler_needs_no_start_and_few_summaries_only_under_a_proper_prior():
    setup = Setup.of(SPLIT, [3], None, {"a": (0, 4)}, {"b": "normal(7, 1)"}, None, sampler=True)
    assert setup.params(setup.space.start) == pytest.approx({"a": 2, "b": 7}, abs=0.2)
    box, ordered = dict.fromkeys("ab", (0, 4)), lambda t: 0.0 if t["a"] < t["b"] else -np.inf
    a, b = Setup.of(SPLIT, [3], None, box, ordered, None, sampler=True).space.start
    assert a < b
    with pytest.raises(InputError, match="unless each has a prior or finite bounds"):
        Setup.of(SPLIT, [3], START, {"a": (0, 4)}, None, None, sampler=True)
    with pytest.raises(InputError, match="a needs finite bounds"):
        Setup.of(SPLIT, [3], None, {"a": (0, None)}, None, None, sampler=True)
