"""A calibration: what is known about one population of lumber."""

from __future__ import annotations

import inspect
import json
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats
from duramen.damage.fitting.bound import Bound
from duramen.damage.law import NAMED_LAWS, STRENGTH_COLUMNS, Law
from duramen.damage.model import Ensemble, Model
from duramen.damage.models import MODELS
from duramen.damage.pieces import STANDARD_RATE, checked_rate
from duramen.errors import InputError
from duramen.inference import Result

MAX_DRAWS, MAX_COLUMNS = 100_000, 100
#: A median, and the lower and upper ends of its 95% interval.
Band = tuple[Floats, Floats, Floats]


def checked_laws(laws: Any, name: str = "laws") -> tuple[type[Model], ...]:
    """Return one law's class, or several, each under a name of its own."""
    found: dict[str, type[Model]] = {}
    for law in laws if isinstance(laws, list | tuple | set) else [laws]:
        if not (isinstance(law, type) and issubclass(law, Law)) or inspect.isabstract(law):
            raise InputError(
                f"{name} holds {getattr(law, '__name__', law)!r:.60}, which is neither a model's "
                "name nor a subclass of damage.Law with a rate or a source method"
            )
        if law.model_key in (*MODELS, "bma") or found.setdefault(law.model_key, law) is not law:
            raise InputError(f"the law {law.__name__} has another model's name, {law.model_key!r}")
        if clash := set(law._fields()) & set(STRENGTH_COLUMNS):
            raise InputError(f"the law {law.__name__} may not have a field {clash.pop()!r}")
    return tuple(found.values())


def kinds_of(laws: Any, names: Iterable[Any] = ()) -> dict[str, type[Model]]:
    """Return the class of every model that a calibration with these laws may hold."""
    named = {name: NAMED_LAWS[name] for name in names if name in NAMED_LAWS}
    return MODELS | named | {law.model_key: law for law in checked_laws(laws)}


def stored_kinds(
    kinds: Mapping[str, type[Model]], provenance: Mapping[str, Any]
) -> dict[str, type[Model]]:
    """Return the classes that read a calibration's draws, which a covariate may have rescaled."""
    if not provenance.get("covariate"):
        return dict(kinds)
    from duramen.damage.models.law.time_scaled import with_time_factor

    return {m: kind if m in MODELS else with_time_factor(kind) for m, kind in kinds.items()}


def _by_model(name: str, values: Any, models: Collection[str]) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{name} must be a mapping by model ({', '.join(models)})")
    for model in values:
        check.choice(f"model in {name}:", model, models)
    return {model: values[model] for model in models if model in values}


def columns_in(kind: type[Model], table: Any) -> tuple[str, ...]:
    """Return the columns to take from a table: the optional ones too, if it has any of them."""
    usual, every = kind.column_names(), kind.column_names(MAX_COLUMNS)
    return every if any(name in table for name in every[len(usual) :]) else usual


def _table(kind: type[Model], draws: Any) -> Floats:
    name = f"draws[{kind.model_key!r}]"
    if isinstance(draws, Mapping) or hasattr(draws, "columns"):
        names = columns_in(kind, draws)
        if missing := [column for column in names if column not in draws]:
            raise InputError(f"{name} has no column {missing[0]!r}")
        parts = [check.array(name, draws[column], finite=False) for column in names]
        if len({part.size for part in parts}) > 1:
            raise InputError(f"the columns of {name} differ in length")
        draws = np.column_stack(parts)
    table = np.atleast_2d(check.array(name, draws, ndim=None, finite=False, max_size=10**7))
    names = kind.column_names(table.shape[1])
    if table.ndim > 2 or table.shape[1] != len(names):
        raise InputError(f"{name} has shape {table.shape}; it needs the columns {', '.join(names)}")
    if len(table) > MAX_DRAWS:
        raise InputError(f"{name} has {len(table):,} draws; the limit is {MAX_DRAWS:,}")
    kind.check_draws(table, lambda row, column: f"{name}, row {row}: {column}")
    return table.copy()


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Result):
    """Posterior draws of one or more damage models, and the evidence for each.

    Parameters
    ----------
    draws : mapping
        By model ("us", "canadian", "gamma"), a table with one row for each draw. Its columns are
        the parameters of `US`, `Canadian` or `GammaProcess`, in MPa and hours: in that order, or
        by name in a mapping or a data frame.
    bic : mapping
        Each model's Bayesian information criterion. One model alone needs none.
    characteristic_strength : float, optional
        The population's 5th percentile of short-term strength, in MPa.
    provenance : mapping
        Where the draws came from, as anything that JSON can hold.
    reference_rate : float
        That of the ramp which defines short-term strength, in MPa per hour.
    stacking : mapping
        A weight for each model, which then stands in place of that from its BIC.
    laws : sequence of Law classes
        Those that have draws here, under their own names. A law's columns are its fields, and then
        ``strength_median`` (MPa) and ``strength_sigma``, of a lognormal strength. In a calibration
        for a value of a covariate, a ``time_factor`` on all its lives stands before those two.
    """

    draws: Mapping[str, Floats]
    bic: Mapping[str, float] = field(default_factory=dict)
    characteristic_strength: float | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)
    reference_rate: float = field(default=STANDARD_RATE, kw_only=True)
    stacking: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    laws: tuple[type[Model], ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        kinds = kinds_of(self.laws, self.draws if isinstance(self.draws, Mapping) else ())
        if not isinstance(self.provenance, Mapping):
            raise InputError("provenance must be a mapping")
        stored = stored_kinds(kinds, self.provenance)
        draws = {m: _table(stored[m], x) for m, x in _by_model("draws", self.draws, kinds).items()}
        bic = {
            m: check.number(f"bic[{m!r}]", x) for m, x in _by_model("bic", self.bic, kinds).items()
        }
        stacking = {
            m: check.number(f"stacking[{m!r}]", x, at_least=0, at_most=1)
            for m, x in _by_model("stacking", self.stacking, kinds).items()
        }
        if stacking and (list(stacking) != list(draws) or not any(stacking.values())):
            raise InputError(
                f"stacking must give a weight to each of {', '.join(draws)}, not all 0"
            )
        if not draws:
            raise InputError("draws holds no model")
        if (bic or len(draws) > 1) and list(bic) != list(draws):
            raise InputError(
                f"the BICs ({', '.join(bic) or 'none'}) do not match the models that have draws "
                f"({', '.join(draws)})"
            )
        if (strength := self.characteristic_strength) is not None:
            strength = check.number("characteristic_strength", strength, above=0, at_most=1e12)
        vars(self).update(
            draws=draws, bic=bic, characteristic_strength=strength, provenance=dict(self.provenance)
        )
        vars(self)["reference_rate"] = checked_rate("reference_rate", self.reference_rate)
        laws = tuple(kinds[m] for m in draws if m not in MODELS)
        vars(self).update(stacking=stacking, laws=laws)
        Bound.of(self.provenance)  # for its error
        super().__post_init__()

    @property
    def models(self) -> tuple[str, ...]:
        """The models that have draws."""
        return tuple(self.draws)

    @property
    def bound(self) -> float | None:
        """The least 50-year stress ratio that the tests allow, if they give only that; else None.

        It holds with 95% confidence, and the draws are then those at the bound. It is 0 if the
        tests say nothing of long loads.
        """
        found = Bound.of(self.provenance)
        return None if found is None else found.ratio

    def model(self, name: str, draw: int = 0) -> Any:
        """Return the model `name` at one of its draws, counted from 0."""
        table = self.draws[check.choice("model", name, self.draws)]
        row = table[check.count("draw", draw, at_least=0, at_most=len(table) - 1)]
        return ensembles(self)[name].kind._from_row(row, self.reference_rate)

    def weights(self, prior: Mapping[str, float] | None = None) -> dict[str, float]:
        """Return each model's posterior probability, in proportion to prior × exp(−BIC / 2).

        A calibration with `stacking` weights gives those, times the prior.

        Parameters
        ----------
        prior : mapping, optional
            A weight of 0 or more for every model, on any scale. By default they are equal.
        """
        given = (
            dict.fromkeys(self.draws, 1.0)
            if prior is None
            else _by_model("prior", prior, kinds_of(self.laws))
        )
        if missing := [model for model in self.draws if model not in given]:
            raise InputError(f"the prior weights leave out {', '.join(missing)}")
        if extra := [model for model in given if model not in self.draws]:
            raise InputError(f"the prior weights name {', '.join(extra)}, which has no draws")
        odds = np.array([check.number(f"prior of {m}", x, at_least=0) for m, x in given.items()])
        if not odds.any():
            raise InputError("the prior weights are all 0")
        with np.errstate(divide="ignore"):
            logs = np.log(odds) - np.array([self.bic.get(model, 0.0) for model in given]) / 2
            if self.stacking:
                # The floor leaves a weight to models that the prior singles out.
                logs = np.log(odds) + np.log([max(self.stacking[m], 1e-300) for m in given])
        if (bound := Bound.of(self.provenance)) is not None:
            # A model that is more hopeful than the bound stays out of the average.
            logs = logs - 1e6 * np.array([model not in bound.models for model in given])
        odds = np.exp(logs - logs.max())
        return dict(zip(given, (odds / odds.sum()).tolist(), strict=True))

    def stress_ratio(self, model: str, hours: ArrayLike, *, threads: int | None = None) -> Band:
        """Return the stress that breaks half the pieces in a given time, over the median strength.

        Parameters
        ----------
        model : str
            One of `models`, or "bma" for their average.
        hours : array_like
            How long the stress is held, after the reference ramp has reached it. At most 1,000
            values.
        threads : int, optional

        Returns
        -------
        median, low, high : ndarray
            The posterior median and 95% interval for each time, from up to 250 draws of a model.
            If the tests give only a `bound`, they are that bound twice, and 1.

        Raises
        ------
        InputError
            If the tests have no ramp, and `calibrate` was given no ``median_strength``.
        """
        from duramen.damage.fitting.predictive import Predictive

        return Predictive(self, threads).stress_ratio(model, hours)

    def time_to_failure(
        self, model: str, levels: ArrayLike, share: float = 0.5, *, threads: int | None = None
    ) -> Band:
        """Return the hours under a constant stress by which a share of the pieces has broken.

        Parameters
        ----------
        model : str
            One of `models`, or "bma" for their average.
        levels : array_like
            Stresses in MPa; at most 1,000.
        share : float
            Between 0 and 1. The default gives the median life.
        threads : int, optional

        Returns
        -------
        median, low, high : ndarray
            The posterior median and 95% interval for each level, from up to 250 draws of a
            model. Zero means on loading, and infinity more than 10¹¹ hours. If the tests give only
            a `bound`, they are the life at that bound twice, and infinity.
        """
        from duramen.damage.fitting.predictive import Predictive

        return Predictive(self, threads).time_to_failure(model, levels, share)

    @classmethod
    def load(
        cls,
        folder: str | os.PathLike[str],
        *,
        units: str | None = None,
        laws: Any = (),
        **options: Any,
    ) -> Calibration:
        """Open a calibration folder.

        Parameters
        ----------
        folder : str or path-like
            It holds ``draws_<model>.csv``, ``bic.csv`` and, optionally, ``calibration.json``.
        units : {"psi"}, optional
            Asks for US and Canadian files without a header to be read as their authors publish
            them, in psi. Files with a header are always in MPa.
        laws : sequence of Law classes
            Those whose draws it holds. A folder names them, but nothing is imported from it.
            Madison's and Nielsen's need not be given.
        **options
            For `duramen.io.read_table`, such as ``decimal="comma"``.
        """
        from duramen.io.stored.calibration import read_calibration

        return read_calibration(folder, units, laws, options)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the calibration into `folder`, in place of one saved there: all of it, or nothing.

        It is an `InputError` if a file that you wrote or edited is in the way.
        """
        from duramen.io.stored.calibration import write_calibration

        write_calibration(self, folder)

    def to_dict(self) -> dict[str, Any]:
        """Return the calibration as dicts, lists, strings and Python numbers."""
        return super().to_dict() | {"laws": [law.model_key for law in self.laws]}

    def _title(self) -> str:
        strength = self.characteristic_strength
        covariate = self.provenance.get("covariate")
        at = f" at {covariate['name']} = {covariate['value']:.4g}" if covariate else ""
        return f"Calibration{at}: characteristic strength " + (
            "not given" if strength is None else f"{strength:g} MPa"
        )

    def _columns(self) -> dict[str, list[Any]]:
        return {
            "model": list(self.draws),
            "draws": [len(table) for table in self.draws.values()],
            "bic": [self.bic.get(model, np.nan) for model in self.draws],
            "weight": list(self.weights().values()),
        }


def ensembles(calibration: Calibration) -> dict[str, Ensemble]:
    """Return a calibration's draws as a study takes them."""
    rate = calibration.reference_rate
    kinds = stored_kinds(kinds_of(calibration.laws), calibration.provenance)
    return {name: Ensemble(kinds[name], table, rate) for name, table in calibration.draws.items()}


def bound_in_study(calibration: Calibration, models: Collection[str]) -> str | None:
    """Return what a study of some of a calibration's models must say first, if they are at a bound.

    It is an `InputError` if the tests give those models not even that.
    """
    bound = Bound.of(calibration.provenance)
    if bound is None or not set(models) & set(bound.models):
        return None
    if bound.line is None:
        raise InputError(
            "the calibration's tests set no limit on what a long load does, so any β would be its "
            "priors'; add tests under constant load, or assume a curve with --models madison"
        )
    return (
        "These results are lower bounds, not estimates. The calibration's tests show only that the "
        f"50-year stress ratio is at least {bound.quoted()}, and the study takes it at that. The "
        "true β, φ and K_D (k_mod) may be higher than any interval here."
    )


def hemlock() -> Calibration:
    """Return the built-in calibration, for western hemlock.

    It holds 500 draws of each model from an approximation to the posteriors of Wong (2020) and
    Yang (2025), not the published draws themselves. `Calibration.load` opens those.
    """
    # The layout of these files is known, and finding it out takes most of `Calibration.load`.
    folder = Path(__file__).with_name("hemlock-surrogate")
    described = json.loads((folder / "calibration.json").read_bytes())
    rows = np.loadtxt(folder / "bic.csv", str, delimiter=",", skiprows=1).tolist()
    bic = {model: float(value) for model, value in rows}
    draws = {m: np.loadtxt(folder / f"draws_{m}.csv", delimiter=",", skiprows=1) for m in bic}
    return Calibration(draws, bic, described["characteristic_strength"], described["provenance"])
