"""Describe the installed package: its public names, arguments and flags, and some seeded results.

Run under a release, ``python tests/release/record.py > tests/release/<commit>.json`` pins it.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import os
import re
import warnings
from pathlib import Path
from unittest import mock

import duramen
import numpy as np
from duramen import cli, damage, empirical, loads, proofload, reliability, strength, synthetic
from scipy import stats

COMMANDS = ("reliability", "calibrate", "proofload", "strength", "info")


def arguments(function):
    """Return [name, kind, default] for each argument; the default is None if there is none."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None

    def default(value):
        simple = value is None or isinstance(value, bool | int | float | str | tuple)
        return None if value is inspect.Parameter.empty else repr(value) if simple else "..."

    return [[p.name, p.kind.name, default(p.default)] for p in found if p.name[0] != "_"]


def members(cls):
    """Return the public attributes that Duramen gives a class, with each method's arguments."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("duramen")]
    names = {name for base in own for name in vars(base)}
    names |= {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    found = {name: getattr(cls, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: arguments(x) if inspect.isroutine(x) else None for name, x in found.items()}


def interface():
    """Return the arguments of everything public, by dotted name; None for what is not called."""
    found = {}
    for subject in (name for name in dir(duramen) if name.islower() and name[0] != "_"):
        module = importlib.import_module(f"duramen.{subject}")
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{subject}.{name}"] = arguments(value) if callable(value) else None
            if inspect.isclass(value):
                found |= {f"{subject}.{name}.{key}": x for key, x in members(value).items()}
    return found


def flags(command):
    text = io.StringIO()
    with contextlib.redirect_stdout(text), mock.patch.dict(os.environ, COLUMNS="200"):
        cli.main([command, "--help"])
    plain = re.sub(r"\x1b\[[\d;]*m", "", text.getvalue())
    return sorted(set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", plain)))


def _hemlock():
    """The first of the releases' built-in draws. Their Canadian ones have been corrected since."""
    full = damage.hemlock()
    draws = {m: d[:16] for m, d in full.draws.items()}
    kept = Path(__file__).with_name("canadian-draws.csv")
    draws["canadian"] = np.loadtxt(kept, delimiter=",", skiprows=1)
    return damage.Calibration(draws, full.bic, 20.68)


def _study(load):
    curves = reliability.curves(_hemlock(), load, [0.8, 1.0, 1.3], seed=1)
    return [curves.beta(model) for model in curves.models]


def _factors():
    curves = reliability.curves(_hemlock(), loads.Snow.city("ottawa"), 1, seed=1)
    found = [curves.phi_for(2.5), curves.duration_factor(2.5)]
    return [[factor.value, factor.low, factor.high] for factor in found]


def _pieces():
    return [_hemlock().model(m).sample(4, seed=1).strength() for m in ("us", "canadian", "gamma")]


def _groups():
    truth, rate = damage.US(A=68.5, B=79.7, w=0.426), damage.STANDARD_RATE
    year = damage.Protocol(rate, level=31, end=8760, reload_rate=rate)
    return [damage.simulate_test(truth, p, 150, seed=1) for p in (damage.Protocol(rate), year)]


def _calibration():
    fitted = damage.calibrate(_groups(), models="us", seed=1)
    return [*np.median(fitted.draws["us"], axis=0), fitted.characteristic_strength]


def _mill():
    return strength.GaussianWeibull(10, 2.5, 0.7, 3.7, 50).rvs(400, seed=1).T


def _experiment():
    design = proofload.Design({"MOR": 174, "UTS": 174}, {"R60": ("MOR", 48.9, 87)}, {"UTS": "sqrt"})
    truth = {"mu_MOR": 45, "sigma_MOR": 13, "mu_UTS": 5.5, "sigma_UTS": 1, "rho": 0.7}
    return proofload.simulate(design, truth | {"eta": 0.75, "alpha_R60": 1.2}, seed=1)


def _proofload():
    experiment = _experiment()
    test = proofload.damage_test(experiment, "R60", replicates=99, seed=1)
    return [proofload.fit(experiment).loglik, test.statistic, test.pvalue]


def _empirical():
    def moments(theta, x):
        gap = x - theta["rate"]
        return np.column_stack([gap, gap**2 - theta["rate"]])

    fit = empirical.fit(moments, np.random.default_rng(1).poisson(3.0, 300), {"rate": 1.0})
    return [fit.params["rate"], fit.se["rate"]]


def _synthetic():
    model = synthetic.GAndK(1000)
    observed = model.summarise(model.sample({"A": 3, "B": 1, "g": 2, "k": 0.5}, seed=1))
    fit = synthetic.fit(model, observed, {"A": 0, "B": 1, "g": 0, "k": 0}, seed=1)
    return list(fit.params.values())


@dataclasses.dataclass(frozen=True)
class Gerhards(damage.Law):
    a: float
    b: float

    def source(self, r):
        return np.exp(-self.a + self.b * r)


def _laws():
    load = loads.Pulses(stats.gumbel_r(0.41, 0.16), hours=720) + 0.5 * loads.Wind.city("regina")
    options = {"strength": stats.lognorm(0.2, scale=40), "design": reliability.Design.eurocode()}
    laws = (damage.Madison(), damage.ShortTerm(), Gerhards(38, 45))
    return [reliability.curves(law, load, [0.7, 1], seed=1, **options).beta() for law in laws]


def _another_strength():
    glulam = stats.lognorm(0.2, scale=36)
    curves = reliability.curves(_hemlock(), loads.Residential(), 1, strength=glulam, seed=1)
    return [*(curves.beta(model) for model in curves.models), curves.beta_predictive()]


def _survivors():
    past = loads.History.steps(hours=[60 * 8760, 24], stress=[12, 24])
    options = {"strength": stats.lognorm(0.15, scale=36), "survived": past, "seed": 1}
    old = reliability.curves(damage.Madison(), loads.Snow.city("ottawa"), 0.8, **options)
    return np.hstack([old.beta(), old.new.beta(), old.survival()])


def _sweep():
    situations = [loads.Snow.city("ottawa"), loads.Residential()]
    options = {"dead_ratio": [0.25, 4], "strength": stats.lognorm(0.15, scale=36), "seed": 1}
    return reliability.sweep(damage.Madison(), situations, **options).phi_for(3).value


def _fitted_law():
    fitted = damage.calibrate(_groups(), models=[Gerhards(68, 80)], seed=1)
    return np.median(fitted.draws["gerhards"], axis=0)[2:]


def _strength_profiles():
    moe, mor = _mill()
    inside = (moe >= 9) & (moe < 12)
    fit = strength.fit_gaussian_weibull(moe[inside], mor[inside], lower=9, upper=12)
    whole = strength.fit_gaussian_weibull(moe, mor)
    fifth = fit.quantile(0.05, method="profile")
    return [fifth.low, fifth.high, *np.ravel(list(whole.confint(method="profile").values()))]


def _proofload_profiles():
    fit = proofload.fit(_experiment(), damaged=["R60"], eta=0.75)
    ends = [fit.profile(name).interval for name in ("rho", "alpha_R60")]
    return [*ends, fit.survivor_intervals()["R60"]]


def _empirical_profiles():
    return empirical.mean(_mill()[1][:25]).confint(method="profile")["mean"]


RESULTS = {
    "residential": lambda: _study(loads.Residential()),
    "snow": lambda: _study(loads.Snow.city("quebec-city", dead_ratio=0.5)),
    "wind": lambda: _study(loads.Wind.city("halifax")),
    "history": lambda: _study(loads.History([0, 24, 8760, 8760, 2e4], [0, 22, 22, 15, 15])),
    "factors": _factors,
    "sampled load": lambda: loads.Snow.city("ottawa").sample(seed=1).stress.max(),
    "pieces": _pieces,
    "likelihood": lambda: [
        damage.log_likelihood(_hemlock().model(m), _groups()) for m in ("us", "gamma")
    ],
    "calibration": _calibration,
    "weibull": lambda: list(strength.fit_weibull(_mill()[1], tail=0.2).params.values()),
    "gaussian-weibull": lambda: list(strength.fit_gaussian_weibull(*_mill()).params.values()),
    "proofload": _proofload,
    "empirical": _empirical,
    "synthetic": _synthetic,
    "laws": _laws,
    "another strength": _another_strength,
    "survivors": _survivors,
    "sweep": _sweep,
    "fitted law": _fitted_law,
    "strength profiles": _strength_profiles,
    "proofload profiles": _proofload_profiles,
    "empirical profiles": _empirical_profiles,
}


def result(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", duramen.DuramenWarning)
        return np.ravel(RESULTS[name]()).tolist()


if __name__ == "__main__":
    parts = {
        "interface": interface(),
        "flags": {command: flags(command) for command in COMMANDS},
        "results": {name: result(name) for name in RESULTS},
    }
    blocks = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        for title, part in parts.items()
    )
    print("{" + "\n},\n".join(blocks) + "\n}}")
