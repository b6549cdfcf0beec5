"""Every public function gives a result or an InputError, whatever it is fed."""

import dataclasses

import numpy as np
from damage.fitting.cases import CANADIAN, GAMMA, HOLD, RAMP, RELOAD, US, hastily
from duramen import damage
from hostile import between, strided, survives
from hypothesis import example, given, settings
from hypothesis import strategies as st

EXTREMES = [0.0, -1.0, 5e-324, 1e-300, 1e-12, 1e-3, 1.0, 1e3, 8760.0, 1e12, 1e300, np.nan, np.inf]
numbers = st.floats(1e-3, 100) | st.sampled_from(EXTREMES)
samples = st.lists(st.floats(1e-4, 0.3), max_size=6) | st.lists(numbers, max_size=4)
USUAL = [dataclasses.astuple(p) for p in (RAMP, HOLD, RELOAD)]
protocols = st.sampled_from(USUAL) | st.tuples(numbers, *[st.none() | numbers] * 3)
changes = st.dictionaries(st.integers(0, 9), numbers | st.floats(-100, 0), max_size=2)


@settings(max_examples=120)
@given(st.sampled_from([US, CANADIAN, GAMMA]), changes, protocols, samples, st.just(0) | numbers)
@example(US, {}, dataclasses.astuple(RAMP), [0.25], 1e300)
@example(US, {}, dataclasses.astuple(RAMP), [0.25], 1e12)
@example(CANADIAN, {}, dataclasses.astuple(HOLD), [0.005, 0.2], 0)
@example(GAMMA, {}, dataclasses.astuple(RELOAD), [0.005, 0.2], 0)
def test_one_model(model, changed, settings, times, step):
    values = [changed.get(i, x) for i, x in enumerate(dataclasses.astuple(model))]
    ordinary = not changed and settings in USUAL and step == 0
    with survives(ordinary):
        model, protocol = type(model)(*values), damage.Protocol(*settings)
        with survives(ordinary and between(1e-4, 0.3, times)):
            p = damage.failure_probability(model, protocol, strided(times))
            assert ((p >= 0) & (p <= 1)).all() and (np.diff(p[np.argsort(times)]) > -1e-9).all()
        with survives(ordinary and between(1e-4, 0.3, times)):
            group = damage.Group(protocol, strided(times), resolution=step)
            assert damage.log_likelihood(model, group) < np.inf
        group = damage.simulate_test(model, protocol, 9, resolution=step, seed=1)
        assert len(group) == 9 and (np.isfinite(group.times) & (group.times >= 0)).all()


@settings(max_examples=8)
@given(
    st.sampled_from([RAMP, HOLD, RELOAD]),
    st.lists(st.floats(1e-4, 0.3), min_size=10, max_size=14, unique=True),
    st.lists(numbers, max_size=1),
    st.sampled_from([0, 1e-3, 1]),
    st.sampled_from(["us", "gamma"]),
)
@example(RAMP, np.linspace(0.01, 0.025, 12).tolist(), [], 0, "us")
def test_calibrate(protocol, times, more, step, model):
    ordinary = protocol is RAMP and not more and step == 0 and between(0.005, 0.05, times)
    with survives(ordinary), hastily(4):
        group = damage.Group(protocol, strided(times + more), resolution=step)
        fitted = damage.calibrate(group, models=model, breakpoints=1, draws=5, seed=1)
        assert np.isfinite(fitted.draws[model]).all() and fitted.warnings
