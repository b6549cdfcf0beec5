"""What a study is about: its models with their weights, and the strength that goes with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.damage import Calibration
from duramen.damage.calibration import MAX_DRAWS, ensembles
from duramen.damage.law import LAWS
from duramen.damage.model import Model, StudyModel, gather
from duramen.damage.pieces import STANDARD_RATE
from duramen.errors import InputError
from duramen.inference.distributions import normal_cdf, normal_quantile
from duramen.loads import History
from duramen.loads.load import HEMLOCK_STRENGTH
from duramen.reliability.engine import estimate
from duramen.reliability.setting import Setting
from duramen.reliability.strengths import StrengthTable, strength_table
from duramen.reliability.targets import cubics

# A characteristic strength is far from the one that is known by the first factor, and from the
# models' own 5th percentile, which has their errors too, by the second.
_FAR, _FAR_FROM_MODELS = 1.15, 1.25
# No lumber has a median strength outside these multiples of its 5th percentile.
_MEDIANS = (0.7, 10.0)
# A model with less weight than this cannot move the average.
_SLIGHT = 1e-3


@dataclass(frozen=True)
class Lumber:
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

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What joining the models to a strength takes for granted."""
        own = [model.has_strength for model in self.models.values()]
        said = []
        if self.replaces and any(own):
            said.append(
                "Each piece keeps the calibration's behaviour in the stress ratio, whatever its "
                "new strength, and that strength is independent of the behaviour. No test has "
                "shown this for the new material."
            )
        if not self.replaces and not all(own):
            said.append(
                "A law with no strength of its own is given the one that the calibration predicts."
            )
        if self.strength and self.strength.weakest:
            said.append(
                "Below the sample's weakest piece, strength is extrapolated by the fitted tail."
            )
        return tuple(said)

    @property
    def slight(self) -> frozenset[str]:
        return frozenset(name for name, weight in self.weights.items() if weight < _SLIGHT)


def _draws(given: Any) -> list[StudyModel]:
    """Return a model, or a sequence of them, with those of one class as draws of it."""
    if isinstance(given, type) and issubclass(given, Model):
        raise InputError(f"give the model its parameters, as {given.__name__}(...), not its class")
    models: list[Any] = list(given) if isinstance(given, Sequence | np.ndarray) else [given]
    if not 0 < len(models) <= MAX_DRAWS or not all(isinstance(x, Model) for x in models):
        raise InputError(
            "calibration must be a duramen.damage.Calibration, as damage.hemlock(); a model, as "
            "damage.Madison(); or a list of draws of one"
        )
    by_kind: dict[type, list[Model]] = {}
    for model in models:
        by_kind.setdefault(type(model), []).append(model)
    return list(map(gather, by_kind.values()))


def _chosen(known: Mapping[str, StudyModel], wanted: Any) -> dict[str, StudyModel]:
    if wanted is None:
        return dict(known)
    if isinstance(wanted, str):
        wanted = wanted.split(",")
    items = list(wanted) if isinstance(wanted, Sequence) else [wanted]
    found: list[StudyModel] = []
    for item in items:
        if not isinstance(item, str):
            found += _draws(item)
        elif (name := item.strip().lower()) in known:
            found.append(known[name])
        else:
            found += _draws(LAWS[check.choice("model", name, {**known, **LAWS})])
    names = [model.name for model in found]
    if repeated := [name for name in names if names.count(name) > 1 or name == "bma"]:
        raise InputError(f"models has {repeated[0]!r} twice; put a model's draws in one list")
    if not found:
        raise InputError("models is empty")
    return dict(zip(names, found, strict=True))


def _own_cdf(models: Mapping[str, StudyModel], stress: Floats) -> dict[str, Floats]:
    """Return the share of each model's pieces that are no stronger than each stress."""
    some = {name: np.arange(len(x)) % -(-len(x) // 64) == 0 for name, x in models.items()}
    setting = Setting(History([0, 1], [1, 1]), 1, 10_000, 0)
    found = estimate(setting, models, stress, draws=some, short_term=True, threads=1)
    return {name: each.pf.mean(0) for name, each in found.items()}


def _own_strength(models: Mapping[str, StudyModel], weights: Mapping[str, float]) -> StrengthTable:
    """Return the short-term strength that the models predict, on average."""
    counted = {name: models[name] for name, weight in weights.items() if weight > 0}
    ends = np.log([1e-9, 1e9])
    for _ in range(3):  # each closes in on where the distribution rises
        x = np.linspace(ends[0], ends[1], 64)
        cdf = np.sum([weights[m] * p for m, p in _own_cdf(counted, np.exp(x)).items()], 0)
        first, last = int(np.argmax(cdf > 1e-12)), int(np.argmax(cdf > 1 - 1e-6))
        ends = x[[max(first - 1, 0), last or -1]]
    fine = np.linspace(x[0], x[-1], 4096)
    scores = normal_quantile(np.clip(cdf, 1e-100, 1 - 1e-12)) @ cubics(x, fine)
    return StrengthTable(fine, np.maximum.accumulate(normal_cdf(scores)), "the calibration's")


def _misfit(
    models: Mapping[str, StudyModel], weights: Mapping[str, float], used: float, known: float | None
) -> list[str]:
    """Return why a characteristic strength cannot be that of the models' own lumber."""
    cdf = _own_cdf(models, used * np.array([*_MEDIANS, 1 / _FAR_FROM_MODELS, _FAR_FROM_MODELS]))
    notes = [
        f"the {name} draws give a median short-term strength near "
        f"{_own_strength(models, {name: 1}).quantile(0.5):.3g} MPa, which does not fit a "
        f"characteristic strength of {used:g} MPa; check the units"
        for name, p in cdf.items()
        if not p[0] < 0.5 < p[1]
    ]
    low, high = sum(weight * cdf[name][2:] for name, weight in weights.items())  # type: ignore[misc]
    if known is None or 1 / _FAR < used / known < _FAR:
        known = None if low < 0.05 < high else _own_strength(models, weights).quantile(0.05)
    if known is not None:
        notes.append(
            f"the characteristic strength, {used:.4g} MPa, is far from the calibration's own 5th "
            f"percentile, {known:.4g} MPa. That only {'raises' if used > known else 'lowers'} the "
            "loads on the same pieces; for another lumber, give its distribution with --strength"
        )
    return notes


def describe_lumber(
    source: Any,
    wanted: Any,
    strength: Any,
    characteristic: float | None,
    prior: Mapping[str, float] | None,
    *,
    designed: bool,
) -> Lumber:
    """Return what `curves` was given. Only a `designed` member needs a characteristic strength."""
    calibration = source if isinstance(source, Calibration) else None
    if calibration is not None:
        known = {name: each.for_study() for name, each in ensembles(calibration).items()}
        evidence, rate = calibration.weights(prior), calibration.reference_rate
        notes = [f"the calibration warns: {message}" for message in calibration.warnings]
    else:
        if prior is not None:
            raise InputError("prior weights need a calibration, whose models have BICs")
        known, evidence, notes = {each.name: each for each in _draws(source)}, {}, []
        rate = getattr(source[0] if np.ndim(source) else source, "reference_rate", STANDARD_RATE)
    models = _chosen(known, wanted)
    weights = {m: evidence[m] for m, x in models.items() if m in evidence and x is known[m]}
    if len(weights) == 1 or len(models) == 1:
        weights = {next(iter(weights or models)): 1.0}
    elif weights and len(weights) < len(evidence):
        assert calibration is not None
        # Through the prior, since the weights of two poor models may both have underflowed.
        kept = {m: (prior or {}).get(m, 1) if m in weights else 0 for m in evidence}
        weights = {m: x for m, x in calibration.weights(kept).items() if m in weights}

    own = {name: model for name, model in known.items() if model.has_strength}
    shares = evidence or dict.fromkeys(own, 1 / max(len(own), 1))
    table = None if strength is None else strength_table(strength)
    if table is None and (bare := [x.label for x in models.values() if not x.has_strength]):
        if not own:
            raise InputError(
                f"the {bare[0]} model says nothing of how strength varies; give strength=, as "
                "scipy.stats.lognorm(0.2, scale=40)"
            )
        table = _own_strength(own, shares)
    lumber = Lumber(
        models, weights, table, strength is not None, None, rate, calibration, prior, ()
    )
    notes += table.warnings if table else ()
    if not designed:
        return replace(lumber, warnings=tuple(notes))

    stated = calibration.characteristic_strength if calibration else None
    used = stated
    if characteristic is not None:
        used = check.number("characteristic_strength", characteristic, above=0, at_most=1e5)
    if table is not None and (strength is not None or not own):
        fifth = table.quantile(0.05)
        used = fifth if characteristic is None else used
        if not 1 / _FAR < used / fifth < _FAR:  # type: ignore[operator]
            notes.append(
                f"the characteristic strength, {used:.4g} MPa, is far from the 5th percentile of "
                f"the strength, {fifth:.4g} MPa; leave it out to design with that"
            )
    elif used is None and calibration is None:
        used = _own_strength(own, shares).quantile(0.05)
    else:
        if (
            used is None
            and calibration
            and calibration.provenance.get("strength_measured") is False
        ):
            raise InputError(
                "the calibration's tests had no ramp, so they give no strength to design with; "
                "give --characteristic-strength, or the strength's distribution with --strength"
            )
        if used is None:
            used = HEMLOCK_STRENGTH
            notes.append(
                "the calibration gives no characteristic strength, so western hemlock's "
                f"{used} MPa was used. For other lumber these results are wrong: set "
                "characteristic_strength in calibration.json, or give --characteristic-strength"
            )
        notes += _misfit(own, shares, used, stated) if own else []
    return replace(lumber, characteristic_strength=used, warnings=tuple(notes))
