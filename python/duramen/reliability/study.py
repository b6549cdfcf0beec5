"""The study: check what is asked, compute it, and say what is doubtful."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats, Seed
from duramen.errors import InputError, warn
from duramen.inference.parallel import Progress, run_jobs
from duramen.loads import History, RandomLoad
from duramen.loads.history import YEAR, first_years
from duramen.reliability.design import Design
from duramen.reliability.engine import estimate
from duramen.reliability.lumber import Lumber, describe_lumber
from duramen.reliability.pooled import distinct
from duramen.reliability.results import Curves
from duramen.reliability.setting import Setting
from duramen.reliability.targets import Search

if TYPE_CHECKING:
    from concurrent.futures import Executor

DEFAULT_PHI = tuple(i / 10 for i in range(5, 16))
MAX_PHI_VALUES = 1000
MAX_RESULTS = 10_000_000
MAX_LIVES = 100_000_000
# Below these shares of survivors, a past is first hard to believe, and then beyond computing.
_FEW_SURVIVE, _NONE_SURVIVE = 0.05, 1e-4
# Beyond this share of p_F, the answer is more the fitted tail's than the sample's.
_MOST_EXTRAPOLATED = 0.5


def checked_phi(phi: ArrayLike) -> Floats:
    """Return performance factors as an array of their own."""
    values = check.array("phi", phi, positive=True, max_size=MAX_PHI_VALUES)
    check.each("phi", values, (values >= 1e-6) & (values <= 1e6), "between 1e-6 and 1e6")
    return values.copy()


def design_for(load: Any, design: Design | None) -> Design | None:
    """Return the design that goes with a load. A history has none: it is a stress already."""
    if not isinstance(load, RandomLoad | History):
        raise InputError("load must be one from duramen.loads, as Residential() or a History")
    if not isinstance(design, Design | None):
        raise InputError("design must be a duramen.reliability.Design")
    return None if isinstance(load, History) else design or Design(**load.design_fields())


def _listed(phi: Floats) -> str:
    return ", ".join(f"{value:g}" for value in phi[:6]) + ", …" * (phi.size > 6)


def _doubts(result: Curves, lumber: Lumber) -> list[str]:
    notes, name = [], result._situation
    models = distinct(result.models, result.weights)
    if result.new is not None:
        shares = {model: result.survival(model) for model in models}
        worst = min(shares, key=shares.__getitem__)
        few = f"next to no member survives {result.survived}"
        if max(shares.values()) < _NONE_SURVIVE:
            raise InputError(f"{few}: fewer than 1 in 10,000. Check its units, and the strength")
        if shares[worst] < _FEW_SURVIVE:
            notes.append(
                f"{few} ({max(shares[worst], 0):.2g} of them, by the {worst} model), so the "
                "survivors are unlike any tested piece. Check its units, and the strength"
            )
    for model in models:
        if (flagged := result.phi[~result.resolved(model)]).size:
            why = "the probability of failure of some draws is too near 0 or 1"
            if model in lumber.slight:
                why += (
                    ", or too costly for a model of next to no weight; study it alone to spend more"
                )
            notes.append(
                f"{name}, {model}: β is not resolved at φ = {_listed(flagged)}, where {why}"
            )
    table = lumber.strength
    if (
        table
        and table.weakest
        and (beyond := result.extrapolated(models[-1]) > _MOST_EXTRAPOLATED).any()
    ):
        notes.append(
            f"{name}: at φ = {_listed(result.phi[beyond])}, over half of p_F comes from pieces "
            f"weaker than the sample's weakest ({table.weakest:.3g} MPa), and so from the fitted "
            "tail"
        )
    return notes


def _curves(lumber: Lumber, setting: Setting, phi: Floats, label: str, **options: Any) -> Curves:
    estimates, new = estimate(setting, lumber.models, phi, **options), None
    if setting.past is not None:
        new = _curves(lumber, replace(setting, past=None), phi, label, **options)
    result = Curves(
        load=setting.load.name,
        phi=phi,
        weights=lumber.weights,
        years=setting.years,
        characteristic_strength=setting.characteristic_strength,
        lives=setting.lives,
        seed=setting.seed,
        design=setting.design,
        strength=lumber.strength.description if lumber.strength and lumber.replaces else None,
        survived=setting.past.name if setting.past else None,
        assumptions=lumber.assumptions,
        _situation=label,
        _new=new,
        _estimates=estimates,
        _lumber=lumber,
        _search=Search(setting, lumber.models, phi, estimates),
        _threads=options["threads"],
    )
    own = setting.load.doubts() if isinstance(setting.load, RandomLoad) else ()
    return replace(result, warnings=(*lumber.warnings, *own, *_doubts(result, lumber)))


def run(
    calibration: Any,
    situations: Sequence[tuple[RandomLoad | History, Design | None]],
    phi: ArrayLike,
    *,
    strength: Any = None,
    models: Any = None,
    survived: History | None = None,
    years: float | None = None,
    lives: int = 100_000,
    prior: Mapping[str, float] | None = None,
    characteristic_strength: float | None = None,
    seed: Seed = None,
    progress: Progress | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> list[Curves]:
    """Return the curves of each load under its design, all with one seed. See `curves`."""
    values, key = checked_phi(phi), check.seed(seed)
    lives = check.count("lives", lives, at_least=100, at_most=MAX_LIVES)
    cores = check.threads(threads)
    if not isinstance(survived, History | None):
        raise InputError("survived must be a duramen.loads.History, in MPa")
    designs = [design_for(load, design) for load, design in situations]
    lumber = describe_lumber(
        calibration, models, strength, characteristic_strength, prior, designed=any(designs)
    )
    if not any(designs) and any(design for _, design in situations):
        note = "a history is already a stress; the design equation does not apply to it"
        lumber = replace(lumber, warnings=(*lumber.warnings, note))
    if (
        results := len(situations) * values.size * sum(map(len, lumber.models.values()))
    ) > MAX_RESULTS:
        raise InputError(
            f"draws × φ values × situations is {results:,}; the limit is {MAX_RESULTS:,}"
        )
    settings = []
    for (load, _), design in zip(situations, designs, strict=True):
        if isinstance(load, History):
            load = first_years(load, years)
            life, limit = load.duration / YEAR, None
        else:
            life, limit = (
                load.checked_years(50 if years is None else years),
                lumber.characteristic_strength,
            )
        strengths = (limit, lumber.strength, lumber.replaces)
        settings.append(
            Setting(load, life, lives, key, design, *strengths, survived, lumber.slight)
        )
    names = [setting.load.name for setting in settings]

    def study(setting: Setting, progress: Progress) -> Curves:
        name = setting.load.name
        if setting.design and names.count(name) > 1:
            name += f", dead ratio {setting.design.dead_ratio:g}"
        options = {"threads": threads, "executor": executor, "progress": progress}
        return _curves(lumber, setting, values, name, **options)

    return run_jobs([partial(study, x) for x in settings], cores, executor, progress)


@check.seeded
def curves(
    calibration: Any,
    load: RandomLoad | History,
    phi: ArrayLike = DEFAULT_PHI,
    *,
    strength: Any = None,
    design: Design | None = None,
    models: Any = None,
    survived: History | None = None,
    years: float | None = None,
    lives: int = 100_000,
    prior: Mapping[str, float] | None = None,
    characteristic_strength: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Curves:
    """Compute the reliability index β against the performance factor φ.

    For each posterior draw, p_F is the probability that a member fails within its service life,
    and β = −Φ⁻¹(p_F). The method is that of Yang (2025), chapter 2.

    Parameters
    ----------
    calibration : duramen.damage.Calibration, a model, or a sequence of models
        A model is such as ``damage.US(...)``, ``damage.Madison()`` or your own `damage.Law`. Those
        of one class in a sequence are its draws.
    load : duramen.loads.RandomLoad or duramen.loads.History
        A history is the stress at φ = 1, in MPa, and every member carries φ times it.
    phi : array_like
        By default 0.5, 0.6, … 1.5.
    strength : distribution, fit or array_like, optional
        Short-term strength in MPa, in place of the calibration's: a SciPy distribution of either
        style, a distribution or a fit from `duramen.strength`, or a sample. Each piece keeps its
        behaviour in the stress ratio, independently of its new strength. A law needs this, unless
        it is among the `models` of a calibration.
    design : Design, optional
        In place of the load's own dead ratio and factors.
    models : sequence, optional
        The models to study: the calibration's, "madison" or "short-term" by name, and any other as
        an object or a list of draws. One without a BIC stays out of the average.
    survived : duramen.loads.History, optional
        A past that the member has outlasted, in MPa; φ does not scale it. `years` then follow it.
    years : float, optional
        The service life: by default 50, or the whole of a history.
    lives : int
        Each draw's p_F is at least as precise as this many plain simulated lives would make it.
    prior : mapping, optional
        The prior weight of each model; equal by default.
    characteristic_strength : float, optional
        MPa, in place of the 5th percentile. It sizes the member, and changes no piece's strength.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same results with any `threads` and any `executor`.
    threads : int, optional
    executor : concurrent.futures.Executor, optional
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    Curves
    """
    (result,) = run(
        calibration,
        [(load, design)],
        phi,
        strength=strength,
        models=models,
        survived=survived,
        years=years,
        lives=lives,
        prior=prior,
        characteristic_strength=characteristic_strength,
        seed=seed,
        threads=threads,
        executor=executor,
        progress=progress,
    )
    warn(*result.warnings)
    return result
