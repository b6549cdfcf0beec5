"""The parametric-bootstrap likelihood ratio test for damage."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import proofload as core
from duramen.errors import warn
from duramen.inference import Result
from duramen.inference.parallel import Progress, map_items
from duramen.proofload import _model
from duramen.proofload.experiment import Experiment, checked

_COLUMNS = ("group", "statistic", "pvalue", "mcse", "failed")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DamageTest(Result):
    """The test of alpha = 0 against alpha > 0 in one group.

    Attributes
    ----------
    group : str
    statistic : float
        Twice the log of the likelihood ratio; NaN if the search failed.
    pvalue : float
        (1 + replicates at or above the statistic) / (1 + replicates that did not fail).
    mcse : float
        The Monte Carlo standard error of `pvalue`.
    null : ndarray
        The statistic of each replicate, NaN where it failed.
    replicates, failed : int
    null_params, params : mapping of str to float
        The maxima without and with damage, from this group and the shoulders alone.
    seed : int
        Repeats the test.
    """

    group: str
    statistic: float
    pvalue: float
    mcse: float
    null: Floats
    replicates: int
    failed: int
    null_params: Mapping[str, float]
    params: Mapping[str, float]
    seed: int

    def _columns(self) -> Mapping[str, list[Any]]:
        return {name: [getattr(self, name)] for name in (*_COLUMNS, "replicates")}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DamageTests(Result):
    """The tests of several groups. ``tests["R20"]`` is one group's `DamageTest`.

    Attributes
    ----------
    tests : mapping of str to DamageTest
    holm : mapping of str to float
        The p-values adjusted by Holm's (1979) method, which bounds the chance of calling any
        undamaged group damaged.
    """

    tests: Mapping[str, DamageTest]
    holm: Mapping[str, float]

    def __getitem__(self, group: str) -> DamageTest:
        return self.tests[_checks.choice("group", group, self.tests)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tests)

    def _columns(self) -> Mapping[str, list[Any]]:
        table = {name: [getattr(t, name) for t in self.tests.values()] for name in _COLUMNS}
        failed = table.pop("failed")
        return table | {"pvalue_holm": list(self.holm.values()), "failed": failed}


def holm(pvalues: Sequence[float]) -> Floats:
    """Return Holm's adjusted p-values. A NaN stays NaN, and counts as a test."""
    order = np.argsort(pvalues)
    adjusted = np.empty(order.size)
    steps = np.asarray(pvalues)[order] * np.arange(order.size, 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted


def pvalue(statistic: float, null: Floats) -> float:
    """Return the bootstrap p-value from the replicates that did not fail."""
    valid = np.count_nonzero(~np.isnan(null))
    if math.isnan(statistic) or not valid:
        return math.nan
    return float((1 + np.count_nonzero(null >= statistic)) / (1 + valid))


def tested(data: _model.Data, index: int) -> _model.Data:
    """Return what the test of one group sees: with one mode, only its survivors."""
    g = data.groups[index]._replace(damaged=True, holding=-1)
    return data._replace(groups=[g if len(data.shoulders) == 2 else g._replace(broken=np.empty(0))])


def stream_key(*parts: object) -> int:
    """Key a stream by names, so that it does not depend on what else is tested."""
    return int.from_bytes(hashlib.sha256(ascii(parts).encode()).digest()[:8], "little")


def worker_threads(threads: int | None, executor: Executor | None) -> int:
    """Return the threads for one work item. An executor already fills its machines."""
    return 1 if threads is None and executor is not None else _checks.threads(threads)


def _replicates(seed: int, threads: int, item: tuple[_model.Data, Floats, int, int, int]) -> Floats:
    data, null, key, first, count = item
    return core.null_statistics(data, null, seed, key, first, count, threads)


@_checks.seeded
def damage_tests(
    experiment: Experiment,
    groups: Sequence[str] | None = None,
    replicates: int = 1000,
    seed: Seed = None,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> DamageTests:
    """Run `damage_test` on each group, and adjust the p-values for their number.

    Parameters
    ----------
    experiment : Experiment
    groups : sequence of str, optional
        By default, all of them.
    replicates, seed, threads, executor, progress
        As in `damage_test`, which gives each group the same result for the same seed.
    """
    every = [g.name for g in checked(experiment).groups]
    names = every if groups is None else experiment._names(groups)
    replicates = _checks.count("replicates", replicates, at_most=_model.MAX_REPLICATES)
    _checks.number("replicates times groups", replicates * len(names), at_least=1, at_most=1e8)
    seed, threads = _checks.seed(seed), worker_threads(threads, executor)
    data = experiment._data(names)

    # At most about 200 items a group, each of which keeps every thread busy.
    size = max(250 * threads, -(-replicates // 200))
    observed, items, owners = {}, [], []
    for name in names:
        own = tested(data, every.index(name))
        statistic, null, _ = observed[name] = core.likelihood_ratio(own)
        if math.isnan(statistic):
            continue
        for first in range(0, replicates, size):
            items.append((own, null, stream_key(name), first, min(size, replicates - first)))
            owners.append(name)
    nulls = {name: np.full(replicates, np.nan) for name in names}
    parts = map_items(partial(_replicates, seed, threads), items, executor, progress)
    for name, (*_, first, count), part in zip(owners, items, parts, strict=True):
        nulls[name][first : first + count] = part

    tests = {name: _result(experiment, name, *observed[name], nulls[name], seed) for name in names}
    notes = tuple(dict.fromkeys(note for test in tests.values() for note in test.warnings))
    warn(*notes)
    adjusted = holm([test.pvalue for test in tests.values()]).tolist()
    return DamageTests(tests=tests, holm=dict(zip(names, adjusted, strict=True)), warnings=notes)


def _result(
    experiment: Experiment,
    name: str,
    statistic: float,
    without: Floats,
    best: Floats,
    null: Floats,
    seed: int,
) -> DamageTest:
    p, failed = pvalue(statistic, null), int(np.isnan(null).sum())
    notes = list(experiment.warnings)
    if math.isnan(statistic):
        notes.append(f"group {name!r}: the search did not converge, so there is no test")
    elif failed:
        notes.append(
            f"group {name!r}: {failed} of {null.size} replicates had no survivors or did not "
            "converge; the p-value rests on the others"
        )
    names = _model.parameter_names(experiment.shoulders, [name])
    if statistic == 0:
        best = np.append(without[:-2], [math.nan, 0.0])
    return DamageTest(
        group=name,
        statistic=statistic,
        pvalue=p,
        mcse=math.sqrt(p * (1 - p) / max(null.size - failed, 1)),
        null=null,
        replicates=null.size,
        failed=failed,
        null_params=dict(zip(names[:-2], without[:-2].tolist(), strict=True)),
        params=dict(zip(names, best.tolist(), strict=True)),
        seed=seed,
        warnings=tuple(notes),
    )


@_checks.seeded
def damage_test(
    experiment: Experiment,
    group: str,
    replicates: int = 1000,
    seed: Seed = None,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> DamageTest:
    """Test whether the proof load damaged a group's survivors (Yang 2025, 3.14-3.16).

    The likelihood ratio comes from the group and the shoulders; with one mode, from the group's
    survivors and the shoulder. Its null distribution is simulated from the fit without damage,
    and every replicate is searched as the observed data are, within the default limits of `fit`.

    Parameters
    ----------
    experiment : Experiment
    group : str
    replicates : int
        How many experiments to simulate, up to 10,000,000.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same result with any `threads` and `executor`.
    threads : int, optional
        By default every core, or one for each task of an executor.
    executor : concurrent.futures.Executor, optional
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    DamageTest
    """
    names = [checked(experiment).group(group).name]
    return damage_tests(
        experiment, names, replicates, seed, threads=threads, executor=executor, progress=progress
    )[group]
