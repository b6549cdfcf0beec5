"""One grade of a survey: what its models predict, and where its data contradict them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.inference.result import ReadOnly, freeze
from duramen.strength.censoring import Observations, observations_of
from duramen.strength.gaussian_weibull import GaussianWeibullFit
from duramen.strength.goodness import GoodnessOfFit
from duramen.strength.loads import LognormalLoad, observed_failures
from duramen.strength.pieces import Pieces
from duramen.strength.tolerance import ToleranceBound

WEIBULL, JOINT, GRADED = "weibull", "gaussian-weibull", "pseudo-truncated"
OPEN = (-math.inf, math.inf)
Limits = tuple[float, float]
Row = dict[str, Any]
# From this many pieces of a mill run on, Wald intervals hold their level.
_ENOUGH_FOR_WALD = 400
# The data contradict a model on the unsafe side if so many weak pieces have no more chance.
_UNLIKELY = 0.025
# A Weibull has two parameters of the grade's own, worth this by chance at the 5% level.
_CHANCE_GAIN = 3


@dataclass(frozen=True)
class GradeModel:
    """A fit, and the arguments by which its methods select one grade."""

    fit: Any
    which: tuple[Any, ...] = ()
    tail: float = 1.0

    def distribution(self) -> Any:
        """Return the grade's fitted distribution of MOR."""
        return self.fit.distribution(*self.which)

    @property
    def profiled(self) -> bool:
        """Whether it is a Gaussian–Weibull fit to a small or binned sample."""
        fit = self.fit
        paired = isinstance(fit, GaussianWeibullFit)
        return paired and (fit.n < _ENOUGH_FOR_WALD or (fit.lower, fit.upper) != OPEN)


def _interval(name: str, estimate: Any) -> Row:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


@dataclass
class Grade(ReadOnly):
    """The pieces of one grade, or of the whole sample, and what is found about them.

    Attributes
    ----------
    name : str
    pieces : Pieces
    limits : (float, float) or None
        The MOE limits of a machine grade.
    characteristic : mapping of str to ToleranceBound
        By the method of `characteristic_value`.
    percentile, allowable : float
        The nonparametric 5th percentile, and that over the divisor; NaN if there is none.
    bounds : mapping of str to float
        By the method of `tolerance_bound`.
    models, tests, predictions : mapping
        By model: its `GradeModel`, its `GoodnessOfFit`, and its row of the survey's table.
    own_joint : GaussianWeibullFit or None
    joint : GaussianWeibull or None
        The fitted distribution of MOE and MOR, from `own_joint` or from the whole sample's.
    """

    name: str
    pieces: Pieces
    limits: Limits | None = None
    is_part: bool = False
    characteristic: dict[str, ToleranceBound] = field(default_factory=dict)
    percentile: float = math.nan
    allowable: float = math.nan
    bounds: dict[str, float] = field(default_factory=dict)
    models: dict[str, GradeModel] = field(default_factory=dict)
    tests: dict[str, GoodnessOfFit] = field(default_factory=dict)
    predictions: dict[str, Row] = field(default_factory=dict)
    own_joint: GaussianWeibullFit | None = None
    joint: Any = None

    def __repr__(self) -> str:
        return f"<Grade {self.name!r}: {len(self.pieces):,} pieces>"

    @cached_property
    def observations(self) -> Observations:
        """What is known of each strength."""
        return observations_of(**self.pieces.recorded, fewest=0)

    @cached_property
    def ranked(self) -> tuple[Floats, Floats]:
        """The broken pieces' strengths and ranks; overlapping intervals stand at their middles."""
        observations = self.observations
        if observations.have_classes and observations.classes() is None:
            middle = np.where(
                observations.broke, observations.low / 2 + observations.high / 2, observations.low
            )
            observations = Observations(middle, np.where(observations.broke, middle, math.inf))
        strengths, ranks = observations.ranked()
        return freeze(strengths), freeze(ranks)

    def part(self, name: str, rows: Any, limits: Limits | None = None) -> "Grade":
        """Return a grade of some of these pieces."""
        return Grade(name, self.pieces.select(rows), limits, is_part=True)

    def paired(self) -> Pieces:
        """Return the pieces that have an MOE."""
        return self.pieces.select(~np.isnan(self.pieces.moe))

    def _observed(self, load: float | LognormalLoad) -> float:
        strengths, ranks = self.ranked
        count = observed_failures(strengths, load, np.diff(ranks, prepend=0))
        return count if isinstance(load, LognormalLoad) else round(count)

    def predict(self, divisor: float, exceedance: float, cov: float) -> None:
        """Set the allowable stress, and each model's failures at it and under a lognormal load."""
        n, self.allowable = len(self.pieces), self.percentile / divisor
        for name, model in self.models.items():
            fit, how = model.fit, {"method": "profile"} if model.profiled else {}
            row = self.predictions[name] = {"grade": self.name, "model": name, "n": n}
            for key in ("shape", "scale"):
                row |= {key: fit.params[key], f"{key}_se": fit.se[key]}
            row |= _interval("q05", fit.quantile(0.05, *model.which, **how))
            row["allowable"] = self.allowable
            for prefix in ("", "lognormal_"):
                keys = ("pf", "pf_low", "pf_high", "predicted", "observed")
                row |= {prefix + key: None for key in keys}
                if not math.isnan(self.allowable):
                    load = (
                        LognormalLoad(self.allowable, exceedance, cov) if prefix else self.allowable
                    )
                    chance = fit.failure_probability(load, *model.which, **how)
                    row |= _interval(f"{prefix}pf", chance)
                    row[f"{prefix}predicted"] = n * chance.value
                    row[f"{prefix}observed"] = self._observed(load)

    def doubts(self) -> Iterator[str]:
        """Say where the data contradict a model on the unsafe side, or favour the plain Weibull."""
        from scipy.special import bdtrc

        n = len(self.pieces)
        if short := [
            f"{name} ({row['predicted']:#.3g})"
            for name, row in self.predictions.items()
            if row["observed"] and bdtrc(row["observed"] - 1, n, row["pf"]) < _UNLIKELY
        ]:
            yield (
                f"{self._observed(self.allowable)} of the pieces are below the allowable stress, "
                f"significantly more than predicted by {', '.join(short)}"
            )
        if GRADED in self.models and WEIBULL in self.models:
            plain, graded = (
                self.observations.log_probability(self.models[name].distribution())
                for name in (WEIBULL, GRADED)
            )
            if plain - graded > _CHANCE_GAIN:
                yield (
                    "the pseudo-truncated model fits worse than the plain Weibull, by "
                    f"{plain - graded:.1f} in log-likelihood; do not rely on it here"
                )
