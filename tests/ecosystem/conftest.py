import warnings

import numpy as np
import pytest
from duramen import (
    DuramenWarning,
    damage,
    empirical,
    loads,
    proofload,
    reliability,
    strength,
    synthetic,
)
from proofload import cases


def _made():
    full = damage.hemlock()
    few = damage.Calibration({m: d[:4] for m, d in full.draws.items()}, full.bic, 20.68)
    wind = loads.Wind.city("halifax", name="$5 or $^6")
    curves = reliability.curves(few, wind, [0.8, 1], lives=500, seed=1)
    sweep = reliability.sweep(few, [wind, loads.Dead()], 1, dead_ratio=[1, 2], lives=500, seed=1)
    rate, truth = damage.STANDARD_RATE, damage.US(A=68.5, B=79.7, w=0.426)
    held = damage.Protocol(rate, level=31, end=8760)
    groups = [damage.simulate_test(truth, x, 40, seed=1) for x in (damage.Protocol(rate), held)]
    days = np.arange("1990-07-01", "2015-07-01", dtype="datetime64[D]")
    winter = np.maximum(-np.cos(2 * np.pi * np.arange(days.size) / 365.25), 0)
    depth = winter * np.random.default_rng(1).gumbel(3, 0.6, 26)[np.arange(days.size) // 365]
    experiment = proofload.simulate(cases.bivariate(), cases.TWO | cases.DAMAGE, seed=1)
    damaged = proofload.fit(experiment, ["A"])
    mill = strength.GaussianWeibull(10, 2.5, 0.7, 3.7, 50)
    moe, mor = mill.rvs(200, seed=1).T
    model = synthetic.Normal(30, scale=None)
    start = {"loc": 0.0, "scale": 1.0}
    rafter = reliability.Member.beam(width=75, depth=200, span=4.5, spacing=0.9, dead=0.6)
    service = {"nominal": 2.5, "strength": "C24", "age": 5, "years": 3, "lives": 500, "seed": 1}
    return {
        "assessment": reliability.assess(damage.Madison(), rafter, wind, **service),
        "plan": damage.plan(truth, pieces=60, hours=2160),
        "qualification": damage.qualify(groups, equal_rank=True),
        "calibration": few,
        "curves": curves,
        "draws": curves.draws("us"),
        "sweep": sweep,
        "over time": curves.over_time(years=3),
        "group": groups[1],
        "pieces": truth.sample(3, seed=1),
        "fitted": damage.calibrate(groups, models="us", draws=20, seed=1),
        "history": loads.History([0, 1, 2], [0, 1e-9, 3e-9]),
        "record": loads.Snow.from_record(days, depth),
        "experiment": experiment,
        "damage fit": damaged,
        "profile": damaged.profile("alpha_A"),
        "damage test": proofload.damage_test(experiment, "A", 19, seed=1),
        "distribution": strength.PseudoTruncatedWeibull(10, 2.5, [0.5, 0.7], 3.7, 50, lower=9),
        "joint fit": strength.fit_gaussian_weibull(moe, mor),
        "survey": strength.survey(strength.Pieces(mor, moe), replicates=9, seed=1),
        "ratio": empirical.el(mor[:, None] - 45),
        "synthetic fit": synthetic.fit(model, model.simulate(start, seed=2)[0], start, seed=1),
    }


@pytest.fixture(scope="session")
def made():
    """Small results of every subject, and what they are made from."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DuramenWarning)
        return _made()
