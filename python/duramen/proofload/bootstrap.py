"""The parametric-bootstrap likelihood ratio test for damage."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import proofload as core
from duramen.errors import InputError, warn
from duramen.inference import Result
from duramen.inference.parallel import Progress, map_items
from duramen.proofload import _model, shape
from duramen.proofload.experiment import Experiment, checked

_COLUMNS = ("group", "statistic", "pvalue", "mcse", "failed")
# `damage_tests` checks a rejection at this level, with so many replicates and more for many groups.
_SIGNIFICANCE, _CHECKS, _CHECKS_PER_GROUP = 0.05, 199, 40
# A shoulder looks normal if its test of normality has a p-value above this.
_LOOKS_NORMAL = 0.25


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
    box_cox : DamageTests or None
        If a test rejected, the same tests with every mode under "box-cox", which allows for the
        shoulders' shape.
    doubted : tuple of str
        The groups whose rejection `box_cox` does not bear out.
    """

    tests: Mapping[str, DamageTest]
    holm: Mapping[str, float]
    box_cox: "DamageTests | None" = None
    doubted: tuple[str, ...] = ()
    _experiment: Experiment

    @property
    def experiment(self) -> Experiment:
        """The experiment that was tested."""
        return self._experiment

    def pvalues(self, adjust: str = "holm") -> dict[str, float]:
        """Return the p-values by group, with the adjustment "holm" or "none"."""
        if _checks.choice("adjust", adjust, ("holm", "none")) == "holm":
            return dict(self.holm)
        return {name: test.pvalue for name, test in self.tests.items()}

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


def _replicates(seed: int, threads: int, item: tuple[shape.NullModel, int, int, int]) -> Floats:
    source, key, first, count = item
    return core.null_statistics(*source, seed, key, first, count, threads)


@dataclass(frozen=True)
class Bootstrap:
    """How tests are run."""

    replicates: int
    seed: int
    threads: int
    executor: Executor | None
    progress: Progress | None

    @classmethod
    def of(
        cls,
        groups: int,
        replicates: int,
        seed: Seed,
        threads: int | None,
        executor: Executor | None,
        progress: Progress | None,
    ) -> "Bootstrap":
        """Check the arguments that `damage_test` describes."""
        replicates = _checks.count("replicates", replicates, at_most=_model.MAX_REPLICATES)
        _checks.number("replicates times groups", replicates * groups, at_least=1, at_most=1e8)
        return cls(
            replicates, _checks.seed(seed), worker_threads(threads, executor), executor, progress
        )

    def run(self, experiment: Experiment, names: Sequence[str]) -> DamageTests:
        """Test the groups on the experiment's own scales. The warnings are not yet issued."""
        every, data = [g.name for g in experiment.groups], experiment._data(names)
        # At most about 200 items a group, each of which keeps every thread busy.
        size = max(250 * self.threads, -(-self.replicates // 200))
        observed, items, owners = {}, [], []
        for name in names:
            own = tested(data, every.index(name))
            statistic, fitted, _ = observed[name] = core.likelihood_ratio(own)
            if math.isnan(statistic):
                continue
            source = shape.null_model(own, fitted, list(experiment.scales.values()))
            for first in range(0, self.replicates, size):
                items.append((source, stream_key(name), first, min(size, self.replicates - first)))
                owners.append(name)
        nulls = {name: np.full(self.replicates, np.nan) for name in names}
        work = partial(_replicates, self.seed, self.threads)
        parts = map_items(work, items, self.executor, self.progress)
        for name, (*_, first, count), part in zip(owners, items, parts, strict=True):
            nulls[name][first : first + count] = part

        tests = {n: _result(experiment, n, *observed[n], nulls[n], self.seed) for n in names}
        adjusted = holm([test.pvalue for test in tests.values()]).tolist()
        return DamageTests(
            tests=tests,
            holm=dict(zip(names, adjusted, strict=True)),
            warnings=tuple(dict.fromkeys(note for t in tests.values() for note in t.warnings)),
            _experiment=experiment,
        )

    def check_shape(
        self, tests: DamageTests, significance: float, adjustments: Sequence[str]
    ) -> DamageTests:
        """Return `tests`, warning of each rejection that the shoulders' shape could explain.

        A group counts as rejected if it is so under any of the `adjustments`.
        """
        rejections = [
            (name, adjust)
            for adjust in adjustments
            for name, p in tests.pvalues(adjust).items()
            if p <= significance
        ]
        if not rejections:
            return tests
        experiment, flexible = tests.experiment, _under_box_cox(tests.experiment)
        if flexible is not None and flexible is not experiment:
            box_cox = replace(self, progress=None).run(flexible, list(tests))
            doubts = _disagreements(experiment, box_cox, rejections, significance)
            tests = replace(tests, box_cox=box_cox, doubted=tuple(n for n in tests if n in doubts))
        else:
            doubts = {}
        if reason := _beyond_box_cox(experiment, flexible):
            doubts = {name: doubts.get(name, reason) for name, _ in rejections}

        each, notes = dict(tests.tests), []
        for name, doubt in doubts.items():
            note = f"group {name!r}: the shoulder's shape could explain the rejection: {doubt}"
            each[name] = replace(each[name], warnings=(*each[name].warnings, note))
            notes.append(note)
        return replace(tests, tests=each, warnings=(*tests.warnings, *notes))


def _under_box_cox(experiment: Experiment) -> Experiment | None:
    """Return the experiment with every mode under Box–Cox, or None if its strengths forbid it."""
    transform = dict.fromkeys(experiment.shoulders, "box-cox")
    if transform == dict(experiment.transform):
        return experiment
    try:
        return experiment.with_transform(transform)
    except InputError:
        return None


def _normality(experiment: Experiment) -> float:
    return min(shape.normality(experiment).values())


def _disagreements(
    experiment: Experiment,
    box_cox: DamageTests,
    rejections: list[tuple[str, str]],
    significance: float,
) -> dict[str, str]:
    """Say which rejections, each a group and an adjustment, the Box–Cox tests do not bear out."""
    # Beside shoulders that look normal, a test that just misses raises no doubt.
    limit = 2 * significance if _normality(experiment) > _LOOKS_NORMAL else significance
    doubts: dict[str, str] = {}
    for name, adjust in rejections:
        p = box_cox.pvalues(adjust)[name]
        if p > limit and name not in doubts:
            label = "p" if p == box_cox[name].pvalue else "Holm's p"
            doubts[name] = (
                f"the test that allows for skewness (transform box-cox) gives {label} = {p:.2g}; "
                "rely on that one"
            )
    return doubts


def _beyond_box_cox(experiment: Experiment, flexible: Experiment | None) -> str:
    """Say why even a Box–Cox test cannot allow for the shoulders' shape, if it cannot."""
    if flexible is None:
        if _normality(experiment) < _SIGNIFICANCE:
            return "it is not normal, and Box–Cox needs positive strengths"
        return ""
    for mode, shoulder in zip(flexible.shoulders, flexible._scaled.shoulders, strict=True):
        if shape.is_irregular(shoulder):
            return (
                f"no power makes {mode} near normal; look for mixed grades, outliers or coarse "
                "rounding"
            )
    return ""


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
    how = Bootstrap.of(len(names), replicates, seed, threads, executor, progress)
    checks = min(how.replicates, max(_CHECKS, _CHECKS_PER_GROUP * len(names)))
    tests = how.run(experiment, names)
    tests = replace(how, replicates=checks).check_shape(tests, _SIGNIFICANCE, ("none", "holm"))
    warn(*tests.warnings)
    return tests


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

    The test takes a departure from normality for damage. Under the transform "box-cox" it allows
    for that: replicates have the shoulder's shape, and each estimates its own power. Under any
    other, a p-value up to 0.05 is checked by that test, and there is a warning if it disagrees.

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
