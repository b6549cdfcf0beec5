"""The resistance side of the limit state: the damage models, their weights and their strength.

`describe_resistance` settles four things in turn, from what the user gave: which models are
studied, their weights in the average, the distribution of short-term strength, and the
characteristic strength by which a member is sized.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.damage import Calibration, Nielsen
from duramen.damage.calibration import MAX_DRAWS, bound_in_study, ensembles
from duramen.damage.law import LAWS
from duramen.damage.model import Model, StudyModel, gather
from duramen.damage.pieces import STANDARD_RATE
from duramen.errors import InputError
from duramen.inference.distributions import normal_cdf, normal_quantile
from duramen.loads import History
from duramen.loads.load import HEMLOCK_STRENGTH, digest
from duramen.reliability.engine import estimate, thinned
from duramen.reliability.situation import Situation
from duramen.reliability.strengths import StrengthTable, strength_table
from duramen.reliability.targets import cubics
from duramen.reliability.workspace import Workspace

# A characteristic strength is far from the one that is known by the first factor, and from the
# models' own 5th percentile, which has their errors too, by the second.
_FAR, _FAR_FROM_MODELS = 1.15, 1.25
# No lumber has a median strength outside these multiples of its 5th percentile.
_LEAST_MEDIAN, _MOST_MEDIAN = 0.7, 10.0
# A model with less weight than this cannot move the average.
_LOW_WEIGHT = 1e-3
# This many of a model's draws give its distribution of strength.
_DRAWS_FOR_STRENGTH = 64


@dataclass(frozen=True)
class Resistance:
    """The part of a study that no load or design changes."""

    models: Mapping[str, StudyModel]
    #: Of the models in the average.
    weights: Mapping[str, float]
    #: For the models that have no strength or, with `replaces`, for all.
    strength: StrengthTable | None
    replaces: bool
    characteristic_strength: float | None
    reference_rate: float
    #: The calibration, if there is one, and the prior weights that were given.
    calibration: Calibration | None
    prior: Mapping[str, float] | None
    warnings: tuple[str, ...]
    #: If the tests gave only a bound on duration of load, the sentence that says so.
    bound: str | None = None

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What joining the models to a strength takes for granted."""
        has_strength = [model.has_strength for model in self.models.values()]
        said = [self.bound] if self.bound else []
        if self.replaces and any(has_strength):
            said.append(
                "Each piece keeps the calibration's behaviour in the stress ratio, whatever its "
                "new strength, and that strength is independent of the behaviour. No test has "
                "shown this for the new material."
            )
        if not self.replaces and not all(has_strength):
            said.append(
                "A law with no strength of its own is given the one that the calibration predicts."
            )
        if self.strength and self.strength.weakest:
            said.append(
                "Below the sample's weakest piece, strength is extrapolated by the fitted tail."
            )
        return tuple(said)

    @property
    def low_weight(self) -> frozenset[str]:
        """The models whose weight is too low to move the average."""
        return frozenset(name for name, weight in self.weights.items() if weight < _LOW_WEIGHT)


def describe_resistance(
    source: Any,
    wanted: Any,
    strength: Any,
    characteristic: float | None,
    prior: Mapping[str, float] | None,
    *,
    designed: bool,
    workspace: Workspace | None = None,
) -> Resistance:
    """Return what `curves` was given. Only a `designed` member needs a characteristic strength."""
    calibration = source if isinstance(source, Calibration) else None
    if calibration is not None:
        offered = {name: each.for_study() for name, each in ensembles(calibration).items()}
        posterior, rate = calibration.weights(prior), calibration.reference_rate
        notes = [f"the calibration warns: {message}" for message in calibration.warnings]
    else:
        if prior is not None:
            raise InputError("prior weights need a calibration, whose models have BICs")
        offered = {each.name: each for each in _study_models(source)}
        first = source[0] if np.ndim(source) else source
        posterior, rate, notes = {}, getattr(first, "reference_rate", STANDARD_RATE), []

    models = _chosen(offered, wanted)
    with_bic = [name for name in models if name in posterior and models[name] is offered[name]]
    bound = None if calibration is None else bound_in_study(calibration, with_bic)
    weights = _weights(list(models), with_bic, calibration, prior)

    predicted = _PredictedStrength.of(offered, posterior, workspace)
    table = _distribution(strength, models, predicted)
    if table is not None:
        notes += table.warnings

    design_strength = None
    if designed:
        if characteristic is not None:
            characteristic = check.number(
                "characteristic_strength", characteristic, above=0, at_most=1e5
            )
        if table is not None and strength is not None:
            design_strength, doubts = _characteristic_of_table(table, characteristic)
        else:
            design_strength, doubts = _characteristic_of_models(
                predicted, calibration, characteristic
            )
        notes += doubts
    return Resistance(
        models=models,
        weights=weights,
        strength=table,
        replaces=strength is not None,
        characteristic_strength=design_strength,
        reference_rate=rate,
        calibration=calibration,
        prior=prior,
        warnings=tuple(notes),
        bound=bound,
    )


def _study_models(given: Any) -> list[StudyModel]:
    """Return a model, or a sequence of them, with those of one class as draws of it."""
    if isinstance(given, type) and issubclass(given, Model):
        raise InputError(f"give the model its parameters, as {given.__name__}(...), not its class")
    models: list[Any] = list(given) if isinstance(given, Sequence | np.ndarray) else [given]
    if not 0 < len(models) <= MAX_DRAWS or not all(isinstance(x, Model) for x in models):
        raise InputError(
            "calibration must be a duramen.damage.Calibration, as damage.hemlock(); a model, as "
            "damage.Madison(); or a list of draws of one"
        )
    by_class: dict[type, list[Model]] = {}
    for model in models:
        by_class.setdefault(type(model), []).append(model)
    return [gather(draws) for draws in by_class.values()]


def _chosen(offered: Mapping[str, StudyModel], wanted: Any) -> dict[str, StudyModel]:
    """Return the models that `wanted` names or holds; by default, all that are offered."""
    if wanted is None:
        return dict(offered)
    if isinstance(wanted, str):
        wanted = wanted.split(",")
    items = list(wanted) if isinstance(wanted, Sequence) else [wanted]
    found: list[StudyModel] = []
    for item in items:
        if not isinstance(item, str):
            found += _study_models(item)
        elif (name := item.strip().lower()) in offered:
            found.append(offered[name])
        elif name == Nielsen.model_key:
            raise InputError(
                "Nielsen's model has no constants of its own, and the calibration has no draws of "
                "it: calibrate it with --models nielsen, or pass damage.Nielsen(k, b)"
            )
        else:
            found += _study_models(LAWS[check.choice("model", name, {**offered, **LAWS})])
    names = [model.name for model in found]
    if repeated := [name for name in names if names.count(name) > 1 or name == "bma"]:
        raise InputError(f"models has {repeated[0]!r} twice; put a model's draws in one list")
    if not found:
        raise InputError("models is empty")
    return dict(zip(names, found, strict=True))


def _weights(
    studied: Sequence[str],
    with_bic: Sequence[str],
    calibration: Calibration | None,
    prior: Mapping[str, float] | None,
) -> dict[str, float]:
    """Return the weights of the Bayesian model average, which has the models with a BIC."""
    if len(studied) == 1:
        return {studied[0]: 1.0}
    if len(with_bic) == 1:
        return {with_bic[0]: 1.0}
    if calibration is None or not with_bic:
        return {}
    # The others are left out through the prior: two poor models' weights may both have underflowed.
    given = prior or {}
    restricted = {
        name: given.get(name, 1) if name in with_bic else 0 for name in calibration.models
    }
    posterior = calibration.weights(restricted)
    return {name: posterior[name] for name in with_bic}


@dataclass(frozen=True)
class _PredictedStrength:
    """The short-term strength that the models predict for their own lumber."""

    models: Mapping[str, StudyModel]
    weights: Mapping[str, float]
    workspace: Workspace | None = None

    @classmethod
    def of(
        cls,
        offered: Mapping[str, StudyModel],
        posterior: Mapping[str, float],
        workspace: Workspace | None,
    ) -> _PredictedStrength:
        """Return that of the models that have one, which count equally without a `posterior`."""
        models = {name: model for name, model in offered.items() if model.has_strength}
        return cls(models, posterior or {name: 1 / len(models) for name in models}, workspace)

    def alone(self, name: str) -> _PredictedStrength:
        return _PredictedStrength({name: self.models[name]}, {name: 1.0})

    def cdfs(self, stress: Floats) -> dict[str, Floats]:
        """Return the share of each model's pieces that are no stronger than each stress."""
        models = {name: thinned(x, _DRAWS_FOR_STRENGTH) for name, x in self.models.items()}
        # A short-term study of a stress of 1 MPa, in which φ is then the stress.
        unit_stress = Situation(History([0, 1], [1, 1]), years=1, lives=10_000, seed=0)
        found = estimate(unit_stress, models, stress, short_term=True, threads=1)
        return {name: each.pf.mean(0) for name, each in found.items()}

    def average(self, cdfs: Mapping[str, Floats]) -> Floats:
        return np.sum([self.weights[name] * cdf for name, cdf in cdfs.items()], 0)

    def table(self) -> StrengthTable:
        """Return the distribution, averaged over the models."""
        if self.workspace is None:
            return self._tabulated()
        key = digest([(x.kernel, x.rows, self.weights[m]) for m, x in self.models.items()])
        return self.workspace._get(key, self._tabulated)

    def _tabulated(self) -> StrengthTable:
        counted = {name: self.models[name] for name, weight in self.weights.items() if weight > 0}
        mixture = _PredictedStrength(counted, self.weights)
        low, high = math.log(1e-9), math.log(1e9)
        for _ in range(3):  # each closes in on where the distribution rises
            log_stress = np.linspace(low, high, 64)
            cdf = mixture.average(mixture.cdfs(np.exp(log_stress)))
            first, last = int(np.argmax(cdf > 1e-12)), int(np.argmax(cdf > 1 - 1e-6))
            low = log_stress[max(first - 1, 0)]
            if last > 0:
                high = log_stress[last]
        fine = np.linspace(log_stress[0], log_stress[-1], 4096)
        scores = normal_quantile(np.clip(cdf, 1e-100, 1 - 1e-12)) @ cubics(log_stress, fine)
        return StrengthTable(fine, np.maximum.accumulate(normal_cdf(scores)), "the calibration's")


def _distribution(
    strength: Any, models: Mapping[str, StudyModel], predicted: _PredictedStrength
) -> StrengthTable | None:
    """Return the strength that was given, or else the predicted one if some model lacks its own."""
    if strength is not None:
        return strength_table(strength)
    lacking = [model.label for model in models.values() if not model.has_strength]
    if not lacking:
        return None
    if not predicted.models:
        raise InputError(
            f"the {lacking[0]} model says nothing of how strength varies; give strength=, as "
            "scipy.stats.lognorm(0.2, scale=40)"
        )
    return predicted.table()


def _is_far(one: float, other: float) -> bool:
    return not 1 / _FAR < one / other < _FAR


def _characteristic_of_table(table: StrengthTable, given: float | None) -> tuple[float, list[str]]:
    """Return the characteristic strength that goes with a given distribution, and any doubts."""
    fifth = table.quantile(0.05)
    if given is None:
        return fifth, []
    if not _is_far(given, fifth):
        return given, []
    return given, [
        f"the characteristic strength, {given:.4g} MPa, is far from the 5th percentile of "
        f"the strength, {fifth:.4g} MPa; leave it out to design with that"
    ]


def _characteristic_of_models(
    predicted: _PredictedStrength, calibration: Calibration | None, given: float | None
) -> tuple[float, list[str]]:
    """Return the characteristic strength of the models' own lumber, and any doubts."""
    stated = calibration.characteristic_strength if calibration else None
    if given is not None:
        return given, _misfits(predicted, given, stated)
    if stated is not None:
        return stated, _misfits(predicted, stated, stated)
    if calibration is None:
        return predicted.table().quantile(0.05), []
    if calibration.provenance.get("strength_measured") is False:
        raise InputError(
            "the calibration's tests had no ramp, so they give no strength to design with; "
            "give --characteristic-strength, or the strength's distribution with --strength"
        )
    assumed = (
        "the calibration gives no characteristic strength, so western hemlock's "
        f"{HEMLOCK_STRENGTH} MPa was used. For other lumber these results are wrong: set "
        "characteristic_strength in calibration.json, or give --characteristic-strength"
    )
    return HEMLOCK_STRENGTH, [assumed, *_misfits(predicted, HEMLOCK_STRENGTH, None)]


def _misfits(predicted: _PredictedStrength, used: float, stated: float | None) -> list[str]:
    """Return why a characteristic strength cannot be that of the models' own lumber."""
    if not predicted.models:
        return []
    multiples = [_LEAST_MEDIAN, _MOST_MEDIAN, 1 / _FAR_FROM_MODELS, _FAR_FROM_MODELS]
    cdfs = predicted.cdfs(used * np.array(multiples))
    notes = [
        f"the {name} draws give a median short-term strength near "
        f"{predicted.alone(name).table().quantile(0.5):.3g} MPa, which does not fit a "
        f"characteristic strength of {used:g} MPa; check the units"
        for name, (below_least, below_most, _, _) in cdfs.items()
        if not below_least < 0.5 < below_most
    ]
    _, _, well_below, well_above = predicted.average(cdfs)
    if stated is not None and _is_far(used, stated):
        fifth = stated
    elif not well_below < 0.05 < well_above:
        fifth = predicted.table().quantile(0.05)
    else:
        return notes
    notes.append(
        f"the characteristic strength, {used:.4g} MPa, is far from the calibration's own 5th "
        f"percentile, {fifth:.4g} MPa. That only {'raises' if used > fifth else 'lowers'} the "
        "loads on the same pieces; for another lumber, give its distribution with --strength"
    )
    return notes
