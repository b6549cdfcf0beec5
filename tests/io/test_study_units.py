"""A study file means the same in any unit, and holds nothing that is misread."""

import dataclasses
import math
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from duramen import InputError, cli, damage, io, loads
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

PER_MPA = {"MPa": 1.0, "psi": 145.03773773020923, "ksi": 0.14503773773020923}
SAMPLE = np.random.default_rng(1).weibull(5, 60)
GRADED = {"distribution": "pseudo-truncated-weibull", "mu": 10, "sigma": 2, "rho": 0.7, "lower": 9}
CANADIAN = {"kind": "canadian", "sigma_a": 0.4, "mu_b": 3.66, "sigma_b": 0.09, "sigma_c": 0.2}
CANADIAN |= {"mu_n": -1.9, "sigma_n": 0.3, "mu_s0": 0.4, "sigma_s0": 0.15}
GAMMA = {"kind": "gamma", "a1": 0, "a2": 0.02, "a3": 0.08, "t1": 1, "t2": 2, "xi": 0.2}
# Each gives some keys, for a strength of about x MPa, in a unit of which k make one MPa.
FORMS = {
    "lognormal": lambda x, k: {"strength": f"lognormal:{x * k}:0.2"},
    "weibull": lambda x, k: {"strength": f"weibull:5:{x * k}"},
    "gumbel": lambda x, k: {"strength": f"gumbel:{x * k}:{5 * k}"},
    "scale": lambda x, k: {"strength": {"distribution": "weibull_min", "c": 5, "scale": x * k}},
    "loc": lambda x, k: {"strength": {"distribution": "norm", "loc": x * k, "scale": 4 * k}},
    "graded": lambda x, k: {"strength": GRADED | {"shape": 4, "scale": x * k}},
    "values": lambda x, k: {"strength": (SAMPLE * x * k).tolist()},
    "file": lambda x, k: {"strength": "mill.csv:MOR"},
    "history": lambda x, k: {"load": "roof.csv"},
    "history's table": lambda x, k: {"load": [{"kind": "history", "file": "roof.csv"}]},
    "survived": lambda x, k: {"survived": "roof.csv"},
    "characteristic": lambda x, k: {"characteristic_strength": 0.7 * x * k},
    "us": lambda x, k: {"models": [{"kind": "us", "A": 68, "B": 80, "w": 0.4, "tau_m": x * k}]},
    "canadian": lambda x, k: {
        "models": [CANADIAN | {"mu_a": -2.6 - math.log(k), "mu_c": -36 - math.log(k)}]
    },
    "gamma": lambda x, k: {"models": [GAMMA | {"u": 0.1 / k, "tau_star": 3 * k}]},
}


def stresses(folder, form, x, units):
    """Return the numbers of a study that have a unit, once it has been saved and opened again."""
    k = PER_MPA[units]
    (folder / "mill.csv").write_text(io.format_csv({"MOR": SAMPLE * x * k}))
    (folder / "roof.csv").write_text(f"duration (years),stress\n50,{0.4 * x * k}\n")
    keys = {"units": units, "load": "dead", "models": ["madison"]} | FORMS[form](x, k)
    (folder / "study.toml").write_text(tomli_w.dumps(keys))
    (folder / "study.toml").write_text(io.read_study(folder / "study.toml").to_toml())
    given = io.read_study(folder / "study.toml").arguments
    part = given[
        next(iter(FORMS[form](x, k))).replace("load", "loads").replace("models", "calibration")
    ]
    part = part[0] if isinstance(part, list) else part
    if hasattr(part, "ppf"):
        return part.ppf(np.array([0.05, 0.5, 0.9]))
    if isinstance(part, damage.US | damage.Canadian | damage.GammaProcess):
        return [value for value in dataclasses.astuple(part) if value is not None]
    return getattr(part, "stress", getattr(part, "mor", part))


@pytest.mark.parametrize("form", FORMS)
@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.floats(30, 60), st.sampled_from(["psi", "ksi"]))
def test_every_form_agrees_with_mpa(tmp_path_factory, form, x, units):
    folder = tmp_path_factory.getbasetemp()
    expected = stresses(folder, form, x, "MPa")
    assert stresses(folder, form, x, units) == pytest.approx(expected, rel=1e-9)


def test_a_study_in_psi_gives_the_exact_index(tmp_path):
    (tmp_path / "roof.csv").write_text("duration (years),stress\n50,3000\n")
    strength = {"distribution": "weibull_min", "c": 5, "scale": 6000}
    keys = {"units": "psi", "phi": 1, "models": ["short-term"], "load": str(tmp_path / "roof.csv")}
    (curves,) = io.read_study(**keys, strength=strength).run(threads=1).curves
    assert curves.beta()[0] == pytest.approx(stats.norm.isf(1 - math.exp(-(0.5**5))), abs=0.005)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("# phi = 1\n[design]\n", "is empty"),
        ('steps = "false"', "steps must be true or false"),
        ('over_time = "no"', "over_time must be true or false"),
        ('[[load]]\nkind = "history"\nfile = "a.csv"\nsteps = "false"', "steps must be true"),
        ('load = {kind = "sum", terms = [{kind = "snow", south = "false"}]}', "south must be true"),
        ("years = true", "years cannot be true"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        io.read_study(tmp_path / "study.toml")


def test_quoted_booleans_are_refused_in_python(tmp_path):
    (tmp_path / "a.csv").write_text("time,stress\n0,5\n9,5\n")
    with pytest.raises(InputError, match="steps must be true or false"):
        io.read_history(tmp_path / "a.csv", steps="false")
    with pytest.raises(InputError, match="south must be true or false"):
        loads.Snow.from_record(["2020-01-01"], [1], south="false")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, file names are Unicode")
def test_a_file_name_that_is_not_utf8(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(name := os.fsdecode(b"t\xe4k.csv")).write_text("duration (years),stress\n50,15\n")
    flags = "--models madison --strength lognormal:40:0.2 --phi 1 --lives 500 --out a"
    assert cli.main(["reliability", "--load", name, *flags.split()]) == 0
    assert io.read_study("a/study.toml").arguments["loads"][0].name == name
