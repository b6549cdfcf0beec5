"""How a law is fitted. Nothing is known of its parameters but what they do to its functions."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen._core import staged
from duramen.damage.fitting.groups import Group
from duramen.damage.fitting.likelihood import Likelihood, Record
from duramen.damage.fitting.target import DamageTarget
from duramen.damage.fitting.task import Fitting, Maximum, Precision, Sample, Task
from duramen.damage.law import STRENGTH_COLUMNS, Law
from duramen.damage.models.law import linear
from duramen.damage.models.law.stacked import NONSENSE, StackedFunction
from duramen.damage.models.law.staged import COARSE, FINE, ROUGH, USUAL
from duramen.errors import InputError
from duramen.inference.optimise.smooth import maximise
from duramen.inference.priors import Priors
from duramen.inference.smc.target import Coordinates
from duramen.loads.history import YEAR

#: For a field of which nothing is known: positive and of any size, or else negative, as a log is.
_POSITIVE, _NEGATIVE = "lognormal(1, 4)", "normal(-20, 30)"
# A ramp does about the damage of its peak held for this share of its time.
_PEAK_SHARE = 1 / 35
# The search starts among laws that break a piece on the ramp near r = 1, and in a year near
# r = 0.6. These are the logs of the first and of the ratio of the two, and their spreads.
_USUAL, _LEEWAY = np.log([1, 0.6]), np.array([0.05, 0.3])
# Laws are tried in batches of this size, and the best tenth leads to the next.
_BATCH, _BATCHES = 1500, 10
_LOG_RATIOS = np.linspace(-2.5, 1.5, 81)
# How far the times are condensed for the chains of a large test, and for any surrogate.
_PANELS, _SURROGATE = ((0.3, 3), (1.5, 3), (0.15, 3)), ((1.2, 3), (4.0, 3), (0.4, 3))
# A search for a strength ends at a step of this in its log, with full tables and with rough ones.
_CLOSE, _ROUGHLY = 1e-7, 1e-4


def _breaking_ratios(fitting: LawFitting, fields: Floats, hours: list[float]) -> Floats:
    """Return, roughly, the log r that breaks a piece in each time, ignoring growth; or NaN."""
    logs, (laws, valid) = np.full((len(fields), len(_LOG_RATIOS)), np.nan), fitting.laws(fields)
    if laws:
        source = StackedFunction(laws, "source", strict=False)
        logs[valid] = source(np.tile(np.exp(_LOG_RATIOS), (len(laws), 1)))
    with np.errstate(all="ignore"):
        logs = np.clip(np.log(logs), -700, 700)
        found, rows = [], np.arange(len(fields))
        for level in -np.log(hours):
            j = np.argmax(logs >= level, axis=1)
            above, below = logs[rows, j], logs[rows, j - 1]
            y = _LOG_RATIOS[j] - (_LOG_RATIOS[1] - _LOG_RATIOS[0]) * (above - level) / (
                above - below
            )
            found.append(np.where(j > 0, y, np.nan))
    return np.column_stack(found)


@dataclass(frozen=True)
class LawCoordinates(Coordinates):
    """Positive parameters are in logs.

    In place of the median strength stands the stress that breaks that piece on the ramp, which
    tests measure well.
    """

    fitting: LawFitting
    in_logs: np.ndarray
    #: The hours at its peak that stand for the ramp.
    hours: float
    #: Where tempering starts.
    starts: Floats

    def _shift(self, theta: Floats) -> Floats:
        found = _breaking_ratios(self.fitting, theta[:, :-2], [self.hours])[:, 0]
        return np.asarray(np.nan_to_num(found))

    def parameters(self, v: Floats) -> tuple[Floats, Floats]:
        logs = v.copy()
        logs[:, -2] -= self._shift(np.where(self.in_logs, np.exp(v), v))
        return np.where(self.in_logs, np.exp(logs), logs), logs[:, self.in_logs].sum(1)

    def of(self, theta: Floats) -> Floats:
        """Invert `parameters`."""
        v = theta.copy()
        v[:, self.in_logs] = np.log(theta[:, self.in_logs])
        v[:, -2] += self._shift(theta)
        return v

    def start(self, priors: Priors, n: int, rng: np.random.Generator) -> Floats:
        return self.starts + 1e-3 * rng.standard_normal(self.starts.shape)


@dataclass(frozen=True)
class LawFitting(Fitting):
    """`theta` is the law's fields, and then the median and the sigma of its strength."""

    kind: type[Law]
    #: The values that centre the priors, by field.
    guess: Mapping[str, float] = dataclasses.field(default_factory=dict)
    #: The one law for every row, if there is one. Its fields need not be numbers.
    given: Any = None
    #: How the law is tabulated.
    form: Any = linear.FULL
    effort, native = 600, False
    # Beyond this, the rates that a law's table counts as immediate or as harmless are neither.
    widest_time_factor = 1e5

    def laws(self, rows: Floats) -> tuple[list[Any], list[int]]:
        """Return the laws of those rows that make one, and the rows' numbers."""
        if self.given is not None:
            return [self.given] * len(rows), list(range(len(rows)))
        make, laws, valid = self.kind._maker(), [], []
        for i, row in enumerate(rows.tolist()):
            try:
                laws.append(make(row))
            except NONSENSE:
                continue
            valid.append(i)
        return laws, valid

    def kernel(self, width: int, precision: Precision) -> core.Kernel:
        full = self.form.points == linear.FULL.points
        return core.LawKernel(self.form.points, _CLOSE if full else _ROUGHLY)

    def refuse_if_faulty(self, law: Any) -> None:
        self.form.tabulate([law], np.empty((1, self.form.width)))

    def likelihoods(self, groups: Sequence[Group]) -> tuple[Likelihood, Likelihood, Likelihood]:
        """Return the likelihood to maximise, the one to sample, and a surrogate for that."""
        exact = sampled = Likelihood(self, Record.of(groups))
        if len(exact.record.load_states) >= 300:
            sampled = Likelihood(self, Record.of(groups, _PANELS))
        rough = replace(self, form=linear.ROUGH)
        return exact, sampled, Likelihood(rough, Record.of(groups, _SURROGATE))

    def finer(self) -> Self | None:
        if self.form.points == linear.ROUGH.points:
            return replace(self, form=replace(self.form, points=4 * self.form.points))
        return None if self.form.points == linear.FULL.points else replace(self, form=linear.FULL)

    def for_one(self, law: Any) -> LawFitting:
        """Return the fitting of a given law, which may be finer. Its `theta` is the strength's."""
        self.refuse_if_faulty(law)
        return replace(self, given=law)

    def rows(self, theta: Floats) -> Floats:
        laws, valid = self.laws(theta)
        found = np.empty((len(laws), len(STRENGTH_COLUMNS) + self.form.width))
        self.form.tabulate(laws, found[:, 2:], strict=False)
        # Parameters that make the law invalid have no likelihood.
        found[:, :2] = np.where(np.isnan(found[:, 2:3]), np.nan, theta[valid, -2:])
        if len(valid) == len(theta):
            return found
        rows = np.full((len(theta), found.shape[1]), np.nan)
        rows[valid] = found
        return rows

    def rescaled(self, draws: Floats, times: Floats, strengths: Floats) -> Floats:
        return np.column_stack([draws[:, :-2], times, draws[:, -2] * strengths, draws[:, -1]])

    def names(self) -> tuple[str, ...]:
        return self.kind.column_names()

    @property
    def has_fixed_curve(self) -> bool:
        return self.names() == STRENGTH_COLUMNS

    def configured(self, options: Mapping[str, Any]) -> Self:
        source = options["guess"] or self.kind
        found = {name: getattr(source, name, None) for name in self.names()[:-2]}
        label = self.kind.__name__
        guess = {k: _checks.number(f"{label}.{k}", x) for k, x in found.items() if x is not None}
        if len(guess) == len(found):
            self.refuse_if_faulty(self.kind(**guess))
        return replace(self, guess=guess)

    def remarks(self, weak: list[str]) -> list[str]:
        carried = ", ".join(name for name in weak if name not in STRENGTH_COLUMNS)
        if not carried:
            return []
        return [f"these tests say little about {carried}, so the priors carry it"]

    def _defaults(self, negative: tuple[str, ...]) -> dict[str, str]:
        defaults, known = {}, getattr(self.kind, "_priors", {})
        for name in self.names()[:-2]:
            if (x := self.guess.get(name)) is not None:
                defaults[name] = f"lognormal({x}, 1.5)" if x > 0 else f"normal({x}, {-x or 1})"
            elif name in known:
                defaults[name] = known[name]
            else:
                defaults[name] = _NEGATIVE if name in negative else _POSITIVE
        return defaults

    def _plausible(self, priors: Priors, hours: float, rng: np.random.Generator) -> Floats | None:
        """Return fields that act like wood's, by the cross-entropy method; None if none do."""
        in_logs = _in_logs(priors)
        fields, unit = priors.sample(4 * _BATCH, rng), np.eye(len(in_logs))
        for _ in range(_BATCHES):
            ramp, year = _breaking_ratios(self, fields, [hours, YEAR]).T
            gaps = (np.column_stack([ramp, year - ramp]) - _USUAL) / _LEEWAY
            with np.errstate(all="ignore"):
                v = np.where(in_logs, np.log(fields), fields)
                scores = priors.logpdf(fields) + v[:, in_logs].sum(1) - 0.5 * (gaps**2).sum(1)
            known = np.flatnonzero(np.isfinite(scores))
            if len(known) < 5 * len(in_logs):
                return None
            best = known[np.argsort(-scores[known])[: _BATCH // 10]]
            if np.quantile(np.abs(gaps[best]).max(1), 0.9) < 2:
                break
            v = rng.multivariate_normal(
                v[best].mean(0), 1.5 * np.cov(v[best].T) + 1e-12 * unit, _BATCH
            )
            kept, fields = fields[best], np.where(in_logs, np.exp(np.minimum(v, 700)), v)
            fields[: len(kept)] = kept
        else:
            # A law whose fields cannot move its scale need only come near.
            return kept if np.median(np.abs(gaps[best, 0])) < 8 else None
        return fields[best]

    def _field_priors(self, task: Task, hours: float) -> tuple[dict[str, str], Floats]:
        """Return the fields' default priors, positive if they can be, and plausible values."""
        key, fields = self.kind.model_key, self.names()[:-2]
        if not fields:
            return {}, np.empty((_BATCH // 10, 0))
        free = [x for x in fields if x not in self.guess and f"{key}.{x}" not in task.priors]
        for negative in itertools.chain(*(itertools.combinations(free, n) for n in range(3))):
            defaults = self._defaults(negative)
            found = self._plausible(Priors.of(key, defaults, task.priors), hours, task.rng)
            if found is not None:
                return defaults, found
        self.refuse_if_faulty(self.kind(**{x: self.guess.get(x, 1.0) for x in fields}))
        raise InputError(
            "no values of its fields were found under which a short ramp breaks a piece near its "
            f"strength; pass an instance with rough values, as {self.kind.__name__}(...), or priors"
        )

    def fit(self, task: Task) -> tuple[Sample, Maximum]:
        hours, rng = _PEAK_SHARE * task.strength / self.reference_rate, task.rng
        defaults, fields = self._field_priors(task, hours)
        # Where the fields can stretch r, only the prior says which strength r is a share of.
        shift = float(np.median(np.nan_to_num(_breaking_ratios(self, fields, [hours]))))
        median = task.strength * (1 if abs(shift) < 2 * _LEEWAY[0] else np.exp(-round(shift, 2)))
        spread = _LEEWAY[0] if task.measured or task.stated else 0.3
        defaults |= dict(
            zip(
                STRENGTH_COLUMNS,
                (f"lognormal({median}, {spread})", "lognormal(0.2, 1)"),
                strict=True,
            )
        )
        priors = Priors.of(self.kind.model_key, defaults, task.priors)

        in_logs = _in_logs(priors)
        in_logs[-2:] = True
        strengths = np.exp(rng.normal(np.log([median, 0.2]), [spread, 0.6], (len(fields), 2)))
        coordinates: Any = LawCoordinates(self, in_logs, hours, np.empty(0))
        coordinates = replace(coordinates, starts=coordinates.of(np.hstack([fields, strengths])))
        exact, sampled, surrogate = self.likelihoods(task.groups)
        # With more fields come small modes, which take more moves to enter and leave.
        stride = 2 if fields.shape[1] <= 2 else 3
        target = DamageTarget(coordinates, priors, sampled, surrogate, stride, task.threads)
        target = target.with_covariate(self, task)
        coordinates, chains = target.coordinates, target.sample(task)
        finest = exact if self.covariate is None else target.likelihood

        v = coordinates.of(rng.permutation(chains.reshape(-1, chains.shape[2]))[:500])
        root = np.asarray(np.linalg.cholesky(np.cov(v.T) + 1e-10 * np.eye(v.shape[1])), float)
        box = v.mean(0) + 8 * v.std(0) * np.array([[-1], [1]])

        def loglik(v: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return finest(coordinates.parameters(v)[0], task.threads)

        start = v[loglik(v).argmax()]
        both = np.array([start, maximise(loglik, start, root, box, flat=0.01, iterations=60)])
        values = loglik(both)
        best = coordinates.parameters(both)[0][values.argmax()]
        return Sample("MCMC", target.priors, chains), Maximum(best, float(values.max()))


@dataclass(frozen=True)
class StagedLawFitting(LawFitting):
    """For a law that gives rate(r, alpha)."""

    form: Any = COARSE
    effort = 3000

    def kernel(self, width: int, precision: Precision) -> core.Kernel:
        tolerance = 1e-5 if self.form.points <= COARSE.points else precision.tolerance
        return staged.FittingKernel(self.form.stages, self.form.points, tolerance)

    def finer(self) -> Self | None:
        return replace(self, form=COARSE) if self.form.points < COARSE.points else None

    def likelihoods(self, groups: Sequence[Group]) -> tuple[Likelihood, Likelihood, Likelihood]:
        finer, condensed = replace(self, form=USUAL), Record.of(groups, _PANELS)
        exact = Likelihood(finer, Record.of(groups))
        rough = Likelihood(replace(self, form=ROUGH), Record.of(groups, _SURROGATE))
        return exact, Likelihood(finer, condensed), rough

    def for_one(self, law: Any) -> LawFitting:
        return LawFitting.for_one(replace(self, form=FINE), law)


def _in_logs(priors: Priors) -> np.ndarray:
    return np.array(
        [
            prior.support() == (0, np.inf) or prior.family == "loguniform"
            for prior in priors.by_name.values()
        ]
    )
