"""What SciPy's users and a container's owner expect."""

import os

import numpy as np
import pytest
from duramen import InputError, _checks, _cores, damage, loads, reliability, strength
from release import record
from scipy import stats

newer = pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")
US = damage.US(A=68.5, B=79.7, w=0.426)


def test_rng_is_taken_wherever_seed_is():
    takes = {name: {x[0] for x in given or ()} for name, given in record.interface().items()}
    # A result's `seed` is a record of the one that was used.
    seeded = [k for k, x in takes.items() if "seed" in x and not k.rpartition(".")[2][0].isupper()]
    assert len(seeded) > 25
    assert [name for name in seeded if "rng" not in takes[name]] == [], "add @_checks.seeded"


@pytest.mark.parametrize(
    "draw",
    [
        lambda **how: US.sample(3, **how).strength(),
        lambda **how: loads.Residential().sample(years=5, **how).stress,
        lambda **how: strength.GaussianWeibull(10, 2, 0.7, 4, 50).rvs(3, **how),
        lambda **how: (
            reliability.sweep(US, loads.Residential(), 1, lives=300, **how).curves[0].pf()
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
def test_rng_means_what_seed_does(draw):
    np.testing.assert_equal(draw(rng=3), draw(seed=3))
    assert not np.array_equal(draw(rng=3), draw(rng=4))
    expected = draw(seed=np.random.default_rng(5))
    for rng in (np.random.default_rng(5), np.random.SeedSequence(5), np.random.PCG64(5)):
        np.testing.assert_equal(draw(rng=rng), expected)
    with pytest.raises(InputError, match="not both"):
        draw(seed=1, rng=1)


def test_a_seed_given_by_position_conflicts_with_rng():
    with pytest.raises(InputError, match="not both"):
        US.sample(3, 1, rng=1)


@newer
@pytest.mark.parametrize(
    "use",
    [
        lambda x: strength.failure_probability(x, [15.0, 20.0]),
        lambda x: strength.failure_probability(x, strength.LognormalLoad(15.0)),
        lambda x: strength.compare_failures(np.linspace(20, 60, 50), {"mine": x}).probability[
            "mine"
        ],
        lambda x: reliability.curves(US, loads.Dead(), 1.5, strength=x, lives=500, seed=1).pf(),
        lambda x: loads.Pulses(size=x, hours=24, every=8760).sample(seed=1).stress,
    ],
)
@pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
def test_newer_distributions_give_what_frozen_ones_do(use):
    found = use(stats.Normal(mu=40.0, sigma=6.0))
    np.testing.assert_allclose(found, use(stats.norm(40, 6)), rtol=1e-9)


V2, V1 = "sys/fs/cgroup/", "sys/fs/cgroup/cpu,cpuacct/"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {V2 + "cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", {V2 + "cpu.max": "max 100000\n"}, np.inf),
        ("0::/a/b", {V2 + "a/cpu.max": "50000 100000", V2 + "a/b/cpu.max": "300000 100000"}, 0.5),
        ("0::/a", {V2 + "other/cpu.max": "50000 100000"}, np.inf),
        (
            "5:memory:/x\n4:cpu,cpuacct:/docker/1f\n0::/",
            {V1 + "cpu.cfs_quota_us": "200000\n", V1 + "cpu.cfs_period_us": "100000\n"},
            2,
        ),
        ("4:cpu,cpuacct:/", {V1 + "cpu.cfs_quota_us": "-1", V1 + "cpu.cfs_period_us": "9"}, np.inf),
        ("nonsense", {V2 + "cpu.max": "1 0"}, np.inf),
    ],
)
def test_a_control_groups_quota(tmp_path, groups, files, expected):
    for name, text in {"proc/self/cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _cores.quota(tmp_path) == expected


@pytest.mark.parametrize(
    ("asked", "quota", "expected"),
    [
        ("", np.inf, 64),
        ("", 2.5, 3),
        ("", 0.1, 1),
        ("7", 2.5, 7),
        ("default", 100, 64),
        ("0", 2, 2),
    ],
)
def test_the_default_number_of_threads(monkeypatch, asked, quota, expected):
    monkeypatch.setenv("PYTHON_CPU_COUNT", asked)
    monkeypatch.setattr(os, "process_cpu_count", lambda: 64, raising=False)
    monkeypatch.setattr(_cores, "quota", lambda: quota)
    assert (_checks.threads(None), _checks.threads(5)) == (expected, 5)
