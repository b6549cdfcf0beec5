"""`reliability.assess` against a plain simulation, and against itself. It needs DURAMEN_DATA.

`daily`: the Madison curve on a real station, day by day in NumPy.
`gamma`: the Gamma process on another strength, after a proof test, in NumPy.
`errors`: the stated Monte Carlo error against the scatter over seeds.
`searches`: the allowable load and the proof load put back in, with another seed.
"""

import sys

import numpy as np
from common import data_folder
from duramen import damage, io, loads, reliability
from scipy import special, stats

RAFTER = reliability.Member.beam(width=75, depth=200, span=4.5, spacing=0.9, dead=0.6)
PER_LOAD, YEAR = RAFTER.stress_per_load, 8760
SD = np.sqrt(np.log1p(0.25**2))
C24 = stats.lognorm(SD, scale=24 * np.exp(SD * stats.norm.isf(0.05)))


def station():
    return io.read_snow(data_folder() / "snow" / "fallen-leaf.txt")


def madison_need(days, dead, years):
    """Return the strength that just outlasts each row of daily stresses, and its dead stress."""

    def rate(r):
        return 3600 * (np.maximum(r - 0.183, 0) / 1.084) ** (1 / 0.04635)

    low, high = 0.8 * days.max(1), 2.2 * days.max(1)
    for _ in range(13):
        middle = np.sqrt(low * high)
        alpha = 24 * rate((days / middle[:, None]).astype("f4")).sum(1)
        fails = alpha + YEAR * years * rate(dead / middle) > 1
        low, high = np.where(fails, middle, low), np.where(fails, high, middle)
    return np.sqrt(low * high)


def daily(n=4096, batches=6, heaviest=12, longest=80):
    """Only the heaviest winters and days are kept: damage goes as about the 22nd power."""
    snow = station()
    winters = sorted((np.sort(days)[::-1] for days in snow._days), key=np.max)
    shapes = np.array([days[:longest] / days[0] for days in winters[len(winters) // 2 :]])
    recorded = np.sort(np.concatenate(winters))[::-1][:300]
    roof_sd, found = np.sqrt(np.log1p(0.42**2)), []
    for seed in range(batches):
        u = stats.qmc.Sobol(2 + heaviest, seed=seed).random(n)
        roof = 0.6 * np.exp(roof_sd * (stats.norm.ppf(u[:, :1]) - roof_sd / 2))
        dead = PER_LOAD * 0.6 * (1.05 + 0.1 * stats.norm.ppf(u[:, -1]))
        hazards = np.cumsum(-np.log(u[:, 1:-1]) / (50 - np.arange(heaviest)), 1)
        peaks = snow.location - snow.scale * np.log(hazards)
        chosen = np.random.default_rng(seed).integers(len(shapes), size=peaks.shape)
        ground = (peaks[..., None] * shapes[chosen]).reshape(n, -1)
        past, future = (dead[:, None] + PER_LOAD * 0.249 * roof * x for x in (recorded, ground))
        new, before, after = (
            C24.cdf(madison_need(days, dead, years)).mean()
            for days, years in ((future, 50), (past, 36), (np.c_[past, future], 86))
        )
        found.append([*stats.norm.isf([new, (after - before) / (1 - before)]), 1 - before])
    errors = np.std(found, 0, ddof=1) / np.sqrt(batches)
    print("NumPy: β new, β after, survival", np.mean(found, 0).round(3), "±", errors.round(3))
    own = reliability.assess(
        damage.Madison(), RAFTER, snow, strength="C24", age="record", lives=400_000, seed=1
    )
    print(
        f"assess: {own.new.beta_predictive():.3f} ± {own.new.mcse():.3f}, "
        f"{own.beta_predictive():.3f} ± {own.mcse():.3f}, {own.survival():.3f}"
    )


def gamma(n=2**17):
    """A day's proof load after 30 years, and then 50 more, all else being a known dead load."""
    model = damage.GammaProcess(*damage.hemlock().draws["gamma"][0])
    member = reliability.Member(stress_per_load=1, dead=6, dead_mean=1, dead_sd=0)
    own = reliability.assess(
        model, member, loads.Dead(), strength="C24", age=30, proof=(16, 24), seed=1
    )
    u = stats.qmc.Sobol(2, seed=0).random(n)

    # A piece of the quantile u fails at the η whose probability of failure is u.
    shapes = np.geomspace(1e-6, 1e3, 4000)
    capacity = np.interp(u[:, 0], special.gammaincc(shapes, 1 / model.xi), shapes)

    def g(t):
        first, second = model.t1, model.t2
        return (
            np.minimum(t, first) ** model.a1
            * (np.clip(t, first, second) / first) ** model.a2
            * (np.maximum(t, second) / second) ** model.a3
        )

    # Its own strength is that on the standard ramp, and its stresses are scaled to the new one.
    excess, step = np.linspace(0, 400, 40_001, retstep=True)
    on_ramp = model.u * np.r_[0, np.cumsum(g((excess[1:] - step / 2) / 2678.2))] * step
    scale = (model.tau_star + np.interp(capacity, on_ramp, excess)) / C24.ppf(u[:, 1])

    def failed(years):
        low, high = (np.maximum(x * scale - model.tau_star, 0) for x in (6, 22))
        return np.mean(model.u * (low * g(years * YEAR + 24) + (high - low) * g(24)) > capacity)

    beta = stats.norm.isf((failed(80) - failed(30)) / (1 - failed(30)))
    print(f"NumPy: β {beta:.3f}, survival {1 - failed(30):.3f}")
    print(f"assess: {own.beta_predictive():.3f} ± {own.mcse():.3f}, {own.survival():.3f}")


def errors(seeds=12):
    hemlock = damage.hemlock()
    cases = {
        "a station": {"load": station(), "age": "record"},
        "a floor": {"load": loads.Residential(), "nominal": 2.2, "age": 60},
    }
    for name, case in cases.items():
        runs = [
            reliability.assess(hemlock, RAFTER, strength="C24", seed=seed, **case)
            for seed in range(seeds)
        ]
        beta, stated = np.array([(x.beta_predictive(), x.mcse()) for x in runs]).T
        print(
            f"{name}: β {beta.mean():.3f}, scatter {beta.std(ddof=1):.4f}, stated "
            f"{np.sqrt(np.mean(stated**2)):.4f}"
        )


def searches():
    hemlock = damage.hemlock()
    joist = reliability.Member.beam(width=50, depth=225, span=4.2, spacing=0.6, dead=0.5)
    cases = {
        "a station": (2.5, {"member": RAFTER, "load": station(), "age": "record"}),
        "a floor": (3.3, {"member": joist, "load": loads.Residential(), "nominal": 4, "age": 40}),
    }
    for name, (target, case) in cases.items():
        options = {"strength": "C24", "models": ["us", "canadian"] if target < 3 else None, **case}
        found = reliability.assess(hemlock, seed=1, **options)
        print(f"{name}: β {found.beta_predictive():.3f}, target {target}")
        answers = {"future_nominal": found.allowable(target), "proof": found.proof_for(target)}
        for key, answer in answers.items():
            if np.isfinite(float(answer)):
                again = reliability.assess(hemlock, seed=2, **options, **{key: answer})
                print(f"  {key} {float(answer):.3f}: β {again.beta_predictive():.3f}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (daily, gamma, errors, searches)}
    for name in sys.argv[1:] or studies:
        print(f"-- {name}", flush=True)
        studies[name]()
