"""Simulated experiments, and what a proposed design can detect and estimate."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import proofload as core
from duramen.errors import InputError, warn
from duramen.inference.parallel import Progress, map_items
from duramen.inference.result import Frozen, Result
from duramen.proofload import _model, bootstrap
from duramen.proofload.estimation import estimate
from duramen.proofload.experiment import Experiment, Group
from duramen.proofload.shape import null_model

MAX_REPETITIONS = 100_000
_Z_95 = 1.959963984540054


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Design(Result):
    """A proposed experiment.

    Parameters
    ----------
    shoulders : mapping of str to int
        The number of shoulder pieces, by mode.
    groups : mapping of str to (str, float, int)
        By name, a group's mode, its level in MPa and its number of pieces.
    transform : mapping of str to str, optional
        As in `Experiment`, but not "box-cox", which names no scale for the assumed truth.
    record : {"all", "strengths", "survivors"}
        With one mode, what is recorded of a group: everything, which gives the complete
        likelihood; all but the number broken during the hold; or only the survivors.
    positive_rho : bool
        As in `Experiment`.
    """

    shoulders: Mapping[str, int]
    groups: Mapping[str, tuple[str, float, int]]
    transform: Mapping[str, str]
    record: str
    positive_rho: bool

    def __init__(
        self,
        shoulders: Mapping[str, int],
        groups: Mapping[str, tuple[str, float, int]],
        transform: Mapping[str, str] | None = None,
        *,
        record: str = "all",
        positive_rho: bool = False,
    ) -> None:
        sizes = {
            mode: _checks.count(
                f"shoulder group {mode!r}", n, at_least=2, at_most=_model.MAX_PIECES
            )
            for mode, n in _model.mapping("shoulders", shoulders).items()
        }
        planned = {}
        for name, g in _model.mapping("groups", groups).items():
            if not isinstance(g, tuple | list) or len(g) != 3:
                raise InputError(f"group {name!r} must be (mode, level, size), not {g!r:.60}")
            size = _checks.count(f"group {name!r}: size", g[2], at_most=_model.MAX_PIECES)
            planned[name] = g[0], _checks.number(f"group {name!r}: level", g[1]), size
        _model.check_modes(sizes, {name: g[0] for name, g in planned.items()})
        total = sum(sizes.values()) + sum(g[2] for g in planned.values())
        _checks.count("the number of pieces", total, at_most=_model.MAX_PIECES)
        _checks.choice("record", record, ("all", "strengths", "survivors"))
        if record != "all" and len(sizes) == 2:
            raise InputError("with two modes, record must be 'all'")
        vars(self).update(
            shoulders=Frozen(sizes),
            groups=Frozen(planned),
            transform=Frozen(_model.fixed_transforms(sizes, transform)),
            record=record,
            positive_rho=bool(positive_rho),
        )

    def _title(self) -> str:
        shoulders = ", ".join(f"{n} in {mode}" for mode, n in self.shoulders.items())
        return f"Design with shoulders of {shoulders}"

    def _columns(self) -> Mapping[str, list[Any]]:
        mode, level, size = map(list, zip(*self.groups.values(), strict=True))
        return {"group": list(self.groups), "mode": mode, "level": level, "size": size}


def _truth(design: Any, params: Any) -> dict[str, float]:
    """Return the checked parameters, without the alphas that are zero."""
    if not isinstance(design, Design):
        raise InputError(f"design must be a proofload.Design, not {design!r:.60}")
    _, values = _model.parameters(params, design.shoulders, design.groups)
    if design.positive_rho and values.get("rho", 0) < 0:
        raise InputError(f"the design has positive_rho, but rho is {values['rho']:g}")
    return {name: x for name, x in values.items() if x or not name.startswith("alpha_")}


def _draw(design: Design, truth: Mapping[str, float], seed: int, repetition: int) -> _model.Data:
    modes, blanks = list(design.shoulders), []
    for name, (mode, level, size) in design.groups.items():
        load = _model.scaled(f"group {name!r}: level", design.transform[mode], np.array([level]))
        _model.check_threshold(name, load[0])
        damaged = f"alpha_{name}" in truth
        blanks.append(
            _model.Loaded(modes.index(mode), load[0], np.empty(0), np.zeros(size), -1, damaged)
        )
    blank = _model.Data(
        [np.zeros(n) for n in design.shoulders.values()], blanks, design.positive_rho
    )
    shoulders, drawn = core.simulate(blank, list(truth.values()), seed, repetition)
    groups = [
        g._replace(
            broken=broken[:0] if design.record == "survivors" else broken,
            survivors=survivors,
            holding=holding if design.record == "all" else -1,
        )
        for g, (broken, survivors, holding) in zip(blanks, drawn, strict=True)
    ]
    return blank._replace(shoulders=shoulders, groups=groups)


@_checks.seeded
def simulate(design: Design, params: Mapping[str, float], seed: Seed = None) -> Experiment:
    """Draw an experiment from the damage model.

    Parameters
    ----------
    design : Design
    params : mapping of str to float
        Named as in a fit, on the transformed scale. A group without an alpha is undamaged.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Experiment
        In MPa. A negative square root becomes a strength of zero, with a warning.
    """
    data = _draw(design, _truth(design, params), _checks.seed(seed), 0)
    modes = list(design.shoulders)

    def strengths(mode: int, y: Floats) -> Floats:
        transform = design.transform[modes[mode]]
        if transform == "sqrt" and (y < 0).any():
            warn(f"the model gave negative square roots of {modes[mode]}, which became 0 MPa")
        return _model.backward(transform, y)

    groups = [
        Group(
            name,
            mode,
            level,
            strengths(g.mode, g.broken),
            strengths(len(modes) - 1 - g.mode, g.survivors),
            None if g.holding < 0 else g.holding,
        )
        for (name, (mode, level, _)), g in zip(design.groups.items(), data.groups, strict=True)
    ]
    shoulders = {mode: strengths(i, data.shoulders[i]) for i, mode in enumerate(modes)}
    return Experiment(shoulders, groups, design.transform, positive_rho=design.positive_rho)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Power(Result):
    """The result of `power`.

    Attributes
    ----------
    power, mcse : mapping of str to float
        By group, the share of experiments whose test rejected, and its Monte Carlo standard
        error. For an undamaged group this is the size of the test.
    rho_se, rho_sd : float
        The mean standard error of rho, and the standard deviation of its estimates. NaN with
        one mode.
    truth : mapping of str to float
    estimates, se : mapping of str to ndarray
        By parameter, one value for each repetition; NaN where there is none.
    coverage : mapping of str to float
        The share of 95% Wald intervals that held the truth, among fits that gave one.
    failed_tests, failed_fits : int
        Those with no survivors or no convergence. A failed test counts as not rejecting.
    repetitions, replicates, seed : int
    significance : float
    """

    power: Mapping[str, float]
    mcse: Mapping[str, float]
    rho_se: float
    rho_sd: float
    truth: Mapping[str, float]
    estimates: Mapping[str, Floats]
    se: Mapping[str, Floats]
    coverage: Mapping[str, float]
    failed_tests: int
    failed_fits: int
    repetitions: int
    replicates: int
    significance: float
    seed: int

    def _title(self) -> str:
        rho = f"; rho has a standard error of {self.rho_se:.3g}" if "rho" in self.truth else ""
        return f"Power at {self.significance:g} from {self.repetitions} experiments{rho}"

    def _columns(self) -> Mapping[str, list[Any]]:
        return {
            "group": list(self.power),
            "alpha": [self.truth.get(f"alpha_{name}", 0.0) for name in self.power],
            "power": list(self.power.values()),
            "mcse": list(self.mcse.values()),
        }


def rejects(
    data: _model.Data,
    replicates: int,
    significance: float,
    seed: int,
    key: int,
    threads: int,
    scales: Sequence[_model.Scale] = (),
) -> float:
    """Return 1 or 0 as the full bootstrap would, but stop once it can no longer reject."""
    statistic, fitted, _ = core.likelihood_ratio(data)
    if math.isnan(statistic):
        return math.nan
    source, null = null_model(data, fitted, scales), np.empty(0)
    while null.size < replicates:
        count = min(max(16, null.size // 2), replicates - null.size)
        more = core.null_statistics(*source, seed, key, null.size, count, threads)
        null = np.append(null, more)
        if (1 + np.count_nonzero(null >= statistic)) / (1 + replicates) > significance:
            return 0.0
    p = bootstrap.pvalue(statistic, null)
    return p if math.isnan(p) else float(p <= significance)


def _repetitions(
    design: Design,
    truth: Mapping[str, float],
    replicates: int,
    significance: float,
    seed: int,
    threads: int,
    block: range,
) -> Floats:
    """Return a row for each repetition: the groups' verdicts, the estimates, their errors."""
    groups = len(design.groups)
    rows = np.full((len(block), groups + 2 * len(truth)), np.nan)
    for row, repetition in zip(rows, block, strict=True):
        data = _draw(design, truth, seed, repetition)
        for j, name in enumerate(design.groups if replicates else ()):
            own, key = bootstrap.tested(data, j), bootstrap.stream_key(name, repetition)
            row[j] = rejects(own, replicates, significance, seed, key, threads)
        if all(g.survivors.size for g in data.groups):
            x, cov, _, converged, _ = estimate(data, *core.default_box(data))
            if converged:
                row[groups:] = np.append(x, np.sqrt(np.diag(cov)))
    return rows


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan


@_checks.seeded
def power(
    design: Design,
    params: Mapping[str, float],
    repetitions: int = 200,
    replicates: int = 199,
    seed: Seed = None,
    *,
    significance: float = 0.05,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Power:
    """Simulate a design, to find the power of each group's test and the precision of the fit.

    Each experiment is tested group by group, without adjustment, and fitted with an alpha for the
    groups that are truly damaged.

    Parameters
    ----------
    design : Design
    params : mapping of str to float
        The assumed truth, as in `simulate`. A pilot's ``fit.params`` will do.
    repetitions : int
        How many experiments to simulate, up to 100,000.
    replicates : int
        The size of each test's bootstrap. 0 skips the tests.
    seed, threads, executor, progress
        As in `damage_test`.
    significance : float
        A test rejects if its p-value is at most this.

    Returns
    -------
    Power
    """
    truth = _truth(design, params)
    n = _checks.count("repetitions", repetitions, at_least=2, at_most=MAX_REPETITIONS)
    replicates = _checks.count("replicates", replicates, at_least=0, at_most=_model.MAX_REPLICATES)
    significance = _checks.number("significance", significance, above=0, below=1)
    if replicates and 1 / (1 + replicates) > significance:
        raise InputError(f"{replicates} replicates are too few to reject at {significance:g}")
    seed, threads = _checks.seed(seed), bootstrap.worker_threads(threads, executor)
    work = partial(_repetitions, design, truth, replicates, significance, seed, threads)
    size = -(-n // 200)
    blocks = [range(first, min(first + size, n)) for first in range(0, n, size)]
    columns = np.concatenate(map_items(work, blocks, executor, progress)).T
    verdicts, x, errors = np.split(columns, np.cumsum([len(design.groups), len(truth)]))

    estimates, se = (dict(zip(truth, rows, strict=True)) for rows in (x, errors))
    if list(truth)[-1] == "eta":  # no damage
        del truth["eta"], estimates["eta"], se["eta"]
    tested = dict(zip(design.groups, verdicts, strict=True)) if replicates else {}
    rates = {name: float(np.mean(verdict == 1)) for name, verdict in tested.items()}
    failed_tests = sum(int(np.isnan(verdict).sum()) for verdict in tested.values())
    failed_fits = int(np.isnan(x[0]).sum())
    coverage = {
        name: _mean(np.heaviside(_Z_95 * se[name] - np.abs(estimates[name] - value), 1))
        for name, value in truth.items()
    }
    notes = []
    if failed_tests or failed_fits:
        notes.append(
            f"{failed_tests} test(s) and {failed_fits} fit(s) had a group with no survivors or "
            "did not converge"
        )
    rho_se = rho_sd = math.nan
    if "rho" in truth:
        rho = estimates["rho"][~np.isnan(estimates["rho"])]
        rho_se, rho_sd = _mean(se["rho"]), float(rho.std(ddof=1)) if rho.size > 1 else math.nan
        if lacking := int(np.isnan(se["rho"]).sum()) - failed_fits:
            notes.append(
                f"in {lacking} of {n} fits rho was on its bound or had no standard error; "
                "rho_se leaves them out, and rho_sd does not"
            )
    warn(*notes)
    return Power(
        power=rates,
        mcse={name: math.sqrt(p * (1 - p) / n) for name, p in rates.items()},
        rho_se=rho_se,
        rho_sd=rho_sd,
        truth=truth,
        estimates=estimates,
        se=se,
        coverage=coverage,
        failed_tests=failed_tests,
        failed_fits=failed_fits,
        repetitions=n,
        replicates=replicates,
        significance=significance,
        seed=seed,
        warnings=tuple(notes),
    )
