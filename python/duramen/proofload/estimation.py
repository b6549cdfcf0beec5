"""The joint likelihood of all groups, and its global maximum."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import proofload as core
from duramen.errors import InputError, silenced, warn
from duramen.inference import Fit
from duramen.proofload import _model, profiles
from duramen.proofload.correlation import calibrated_interval
from duramen.proofload.distributions import Survivors
from duramen.proofload.experiment import Experiment, Group, checked
from duramen.proofload.percentile import PercentileSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The survivors contradict an interval if their count beyond one end has no more chance.
_UNLIKELY = 0.025


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DamageFit(Fit):
    """The result of `fit`.

    `params` holds ``mu_<mode>`` and ``sigma_<mode>`` on the transformed scale, ``rho`` with two
    modes and, with damage, ``eta`` and each ``alpha_<group>``. If every alpha is estimated as 0,
    eta has no meaning and is NaN. With one mode the likelihood jumps in eta, so eta has no
    standard error and the others are conditional on it.

    Attributes
    ----------
    damaged : tuple of str
        The groups that have an alpha.
    at_bound : tuple of str
        Parameters that ended on a limit of the search. They have no standard error or Wald
        interval, and the others' are conditional on them.
    fixed : tuple of str
        Parameters that were held at a given value.
    """

    damaged: tuple[str, ...]
    at_bound: tuple[str, ...]
    fixed: tuple[str, ...]
    _experiment: Experiment
    _bounds: Mapping[str, tuple[float, float]]

    @property
    def experiment(self) -> Experiment:
        """The experiment that was fitted."""
        return self._experiment

    @_checks.seeded
    def confint(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        replicates: int = 99,
        seed: Seed = None,
        threads: int | None = None,
        executor: Executor | None = None,
    ) -> dict[str, tuple[float, float]]:
        """Return confidence intervals by parameter.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        method : {"wald", "profile", "bootstrap"}
            "wald" covers every parameter, with NaN where there is no standard error. "profile"
            covers rho, eta and each alpha unless fixed, and stays within their limits.
            "bootstrap" covers rho alone: it widens the profile interval, which is too short when
            groups are damaged, to a cutoff that is simulated at each end.
        replicates : int
            For "bootstrap", the experiments simulated for each cutoff.
        seed, threads, executor
            For "bootstrap", as in `damage_test`.
        """
        if _checks.choice("method", method, ("wald", "profile", "bootstrap")) == "wald":
            return super().confint(level)
        names = [name for name in self._profiled() if name not in self.fixed]
        if method == "profile":
            return {name: self.profile(name, level).interval for name in names}
        if "rho" not in names:
            raise InputError("the bootstrap interval is for rho, which this fit does not estimate")
        fewest = math.ceil(_checks.level(level) / (1 - level) - 1e-9)
        count = _checks.count(
            "replicates", replicates, at_least=fewest, at_most=_model.MAX_REPLICATES
        )
        seed, threads = _checks.seed(seed), _checks.threads(threads)
        (data, box), profile = self._problem(self.damaged), self.profile("rho", level)
        return {"rho": calibrated_interval(data, box, profile, count, seed, threads, executor)}

    def _problem(self, damaged: Sequence[str]) -> tuple[_model.Data, tuple[Floats, Floats]]:
        """Return the data with an alpha for these groups, and the limits of this fit."""
        data = self._experiment._data(damaged)
        names = _model.parameter_names(self._experiment.shoulders, damaged)
        return data, _box(data, names, self._bounds)

    def with_all_damaged(self) -> "DamageFit":
        """Return the fit in which every group has an alpha, within the same limits.

        It does not rest on tests that may have missed damage. Of over 100 groups, only the
        damaged ones have an alpha.
        """
        every = self._experiment._harmable()
        if len(every) in (0, len(self.damaged)) or len(every) > _model.MAX_DAMAGED:
            return self
        with silenced():  # they stay in its `warnings`, and an alpha on 0 is expected
            return fit(self._experiment, every, bounds=self._bounds)

    def _fifths(self) -> Floats:
        return np.array([self.survivors(g.name).fifth_percentile for g in self._experiment.groups])

    def _spread_from_powers(self, level: float) -> Floats:
        """Return how far down and up each 5th percentile goes at the Box–Cox powers' limits."""
        squares, z = (
            np.zeros((2, len(self._experiment.groups))),
            NormalDist().inv_cdf((1 + level) / 2),
        )
        for pair in self._experiment._at_other_powers(z):
            with silenced():
                fits = [fit(other, self.damaged, bounds=self._bounds) for other in pair]
            shifts = np.array([each._fifths() for each in fits]) - self._fifths()
            squares += np.array([shifts.min(axis=0, initial=0), shifts.max(axis=0, initial=0)]) ** 2
        return np.sqrt(squares)

    def _fifth_intervals(self, level: float) -> Floats:
        """Return the lower and the upper ends, in MPa, with a column for each group."""
        experiment, search = self._experiment, PercentileSearch(*self._problem(self.damaged), level)
        ends = np.transpose(
            [
                _model.backward(
                    experiment.scales[experiment._final_mode(g)], np.array(search.interval(i))
                )
                for i, g in enumerate(experiment.groups)
            ]
        )
        if "box-cox" not in experiment.transform.values():
            return ends
        centres = self._fifths()
        down, up = np.hypot(ends - centres, self._spread_from_powers(level))  # independent errors
        return np.array([np.maximum(centres - down, 0), centres + up])

    def survivor_intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Return by group an interval, in MPa, for the 5th percentile of its survivors' strength.

        It is the profile-likelihood interval of `with_all_damaged`, so it allows for damage that
        no test found. It is widened for the error of any Box–Cox power, and if need be to hold this
        fit's own estimate or, with one mode, its own interval. It assumes the model, so it warns
        if a group's survivors themselves put the percentile outside it.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        """
        full, experiment = self.with_all_damaged(), self._experiment
        ends = [full._fifth_intervals(_checks.level(level)), self._fifths()[None]]
        if full is not self and len(experiment.shoulders) == 1:
            # A chance gap among the survivors can raise the full fit's peak far above the truth's.
            ends.append(self._fifth_intervals(level))
        lows, highs = np.vstack(ends).min(axis=0).tolist(), np.vstack(ends).max(axis=0).tolist()
        intervals = {g.name: (lows[i], highs[i]) for i, g in enumerate(experiment.groups)}
        warn(*filter(None, (_contradiction(g, *intervals[g.name]) for g in experiment.groups)))
        if lost := [name for name, ends in intervals.items() if math.isnan(ends[0])]:
            warn(f"the search for the survivors' interval failed in {', '.join(lost)}")
        return intervals

    def profile(self, name: str, level: float = 0.95) -> profiles.Profile:
        """Return the profile likelihood of "rho", "eta" or an alpha, with its interval.

        A parameter that the fit held fixed is set free, so its profile shows what that cost.
        """
        _checks.choice("parameter to profile:", name, self._profiled())
        bounds = {k: v for k, v in self._bounds.items() if k != name or name not in self.fixed}
        data = self._experiment._data(self.damaged)
        names = _model.parameter_names(self._experiment.shoulders, self.damaged)
        box = _box(data, names, bounds)
        return profiles.profile(data, box, names.index(name), name, _checks.level(level))

    def survivors(self, group: str, *, damage: bool = True) -> Survivors:
        """Return the predicted strength of a group's survivors.

        With ``damage=False``, return that of the survivors of a load that does no damage.
        """
        g = self._experiment.group(group)
        alpha = self.params.get(f"alpha_{group}", 0.0) if damage else 0.0
        return Survivors(self.params, g.mode, g.level, alpha, self._experiment.scales)

    def plot(
        self, kind: str = "qq", groups: Sequence[str] | None = None, *, ax: Any = None
    ) -> "Figure":
        """Return a figure of the survivors against the model, with a panel for each group.

        Parameters
        ----------
        kind : {"qq", "density"}
        groups : sequence of str, optional
            Up to 30 groups; by default, all.
        ax : Matplotlib axes, or a sequence of them, optional
            One for each group.
        """
        from duramen.plots import proofload as figures

        draw = {"qq": figures.quantiles, "density": figures.densities}
        shown = list(self._experiment.groups)
        if groups is not None:
            shown = [self._experiment.group(name) for name in self._experiment._names(groups)]
        _checks.count("the number of groups to plot", len(shown), at_most=30)
        return draw[_checks.choice("kind", kind, draw)](self, shown, ax)

    def _profiled(self) -> list[str]:
        return [name for name in self.params if not name.startswith(("mu_", "sigma_"))]

    def _columns(self) -> Mapping[str, list[Any]]:
        notes = dict.fromkeys(self.at_bound, "on bound") | dict.fromkeys(self.fixed, "fixed")
        return {**super()._columns(), "note": [notes.get(name, "") for name in self.params]}


def _contradiction(group: Group, low: float, high: float) -> str | None:
    """Compare an interval with the survivors' own order statistics, which assume no model."""
    from scipy.special import bdtr, bdtrc

    n, weak, within = group.survivors.size, *(int((group.survivors < x).sum()) for x in (low, high))
    if weak and bdtrc(weak - 1, n, 0.05) < _UNLIKELY:
        count, end, side = weak, low, "high, on the unsafe side"
    elif not math.isnan(high) and bdtr(within, n, 0.05) < _UNLIKELY:
        count, end, side = within, high, "low, on the safe side"
    else:
        return None
    return (
        f"group {group.name!r}: {count} of {n} survivors are below {end:.4g} MPa, so the model "
        f"puts their 5th percentile and its interval too {side}; see the Q–Q plot"
    )


def fit(
    experiment: Experiment,
    damaged: Sequence[str] | None = None,
    eta: float | None = None,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> DamageFit:
    """Maximise the joint likelihood of all groups (Yang 2025, 3.17) by a global search.

    Parameters
    ----------
    experiment : Experiment
    damaged : sequence of str, optional
        The groups that get a damage parameter alpha; they share the threshold eta. By default,
        only those that lost pieces during the hold, which rules out alpha = 0.
    eta : float, optional
        Hold eta at this value.
    bounds : mapping of str to (float, float), optional
        Limits for "rho", "eta", "alpha" (every group) or ``alpha_<group>``; equal limits fix a
        parameter. The defaults are ``|rho| <= 0.98``, ``0.05 <= eta <= 0.99`` and
        ``alpha <= 20`` with two modes, and ``0.2 <= eta <= 1`` and ``alpha <= 100`` with one.

    Returns
    -------
    DamageFit
    """
    lost = [g.name for g in checked(experiment).groups if g.broken_holding]
    chosen = experiment._names(lost if damaged is None else damaged)
    names = _model.parameter_names(experiment.shoulders, chosen)
    limits = _limits(names, bounds, eta)
    data = experiment._data(chosen)
    lower, upper = _box(data, names, limits)
    for name in lost:
        if name not in chosen or upper[names.index(f"alpha_{name}")] == 0:
            raise InputError(
                f"group {name!r} lost pieces during the hold, which rules out alpha = 0; "
                "list it as damaged, or leave out its broken_holding"
            )
        if lower[names.index("eta")] == 1:
            raise InputError(f"group {name!r} lost pieces during the hold, which rules out eta = 1")

    x, cov, value, converged, on_bound = estimate(data, lower, upper)
    kept = [i for i, name in enumerate(names) if chosen or name != "eta"]
    notes = list(experiment.warnings)
    if not converged:
        notes.append("the search did not converge, so these are not maximum likelihood estimates")
    elif math.isnan(cov[0, 0]):
        notes.append("the information matrix is singular, so there are no standard errors")
    for i in np.flatnonzero(on_bound):
        beyond = (
            ""
            if x[i] == 0 and names[i] != "rho"
            else ", and the likelihood may be higher beyond it"
        )
        notes.append(
            f"{names[i]} is on its bound of {x[i]:g}{beyond}; it has no standard error or Wald "
            "interval, so use its profile"
        )
    if chosen and math.isnan(x[names.index("eta")]):
        notes.append("no group shows any damage, so eta cannot be estimated")
    warn(*notes)
    return DamageFit(
        params={names[i]: x[i] for i in kept},
        cov=cov[np.ix_(kept, kept)],
        loglik=value,
        converged=converged,
        warnings=tuple(notes),
        damaged=tuple(chosen),
        at_bound=tuple(names[i] for i in kept if on_bound[i]),
        fixed=tuple(names[i] for i in kept if lower[i] == upper[i]),
        _experiment=experiment,
        _bounds=limits,
    )


def estimate(
    data: _model.Data, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, float, bool, Any]:
    """Return the estimates, covariance, log-likelihood, convergence and which are on a bound."""
    x, value, converged = core.maximise(data, lower, upper)
    univariate = len(data.shoulders) == 1
    eta = 2 if univariate else 5
    if x[eta] == 1:  # no piece is damaged, whatever alpha is
        x[eta + 1 :] = lower[eta + 1 :]
    hessian = core.loglik(data, x)[2]
    free = lower < upper
    if free[eta] and not x[eta + 1 :].any():
        x[eta], free[eta] = np.nan, False
    on_bound = free & ((x == lower) | (x == upper))
    free &= ~on_bound
    free[eta] &= not univariate

    cov = np.full_like(hessian, np.nan)
    information = -hessian[np.ix_(free, free)]
    if converged and np.isfinite(information).all() and (np.diag(information) > 0).all():
        size = np.sqrt(np.diag(information))
        unit = information / np.outer(size, size)
        if np.linalg.eigvalsh(unit)[0] > 1e-10:
            cov[np.ix_(free, free)] = np.linalg.inv(unit) / np.outer(size, size)
    return x, cov, value, converged, on_bound


def _limits(names: list[str], bounds: Any, eta: float | None) -> dict[str, tuple[float, float]]:
    given = _model.mapping("bounds", {} if bounds is None else bounds)
    if eta is not None:
        given["eta"] = eta, eta
    if "alpha" in given:
        every = given.pop("alpha")
        given = {name: every for name in names if name.startswith("alpha_")} | given
    limits = {}
    for name, pair in given.items():
        _checks.choice("bound", name, [n for n in names if not n.startswith(("mu_", "sigma_"))])
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"the bounds of {name} must be a pair, not {pair!r:.60}")
        low, high = (_model.parameter(name, end) for end in pair)
        if low > high:
            raise InputError(f"the bounds of {name} must rise, but are {low:g} and {high:g}")
        if name == "eta" and high == 1 and "rho" in names:
            raise InputError("with two modes, eta must be below 1")
        limits[name] = low, high
    return limits


def _box(
    data: _model.Data, names: list[str], limits: Mapping[str, tuple[float, float]]
) -> tuple[Floats, Floats]:
    lower, upper = core.default_box(data)
    for name, pair in limits.items():
        lower[names.index(name)], upper[names.index(name)] = pair
    return lower, upper


def _evaluate(experiment: Experiment, params: Any) -> tuple[float, dict[str, float]]:
    groups = [g.name for g in checked(experiment).groups]
    damaged, values = _model.parameters(params, experiment.shoulders, groups)
    if "rho" in values:  # the core's coordinate for eta is infinite at 1
        values["eta"] = min(values["eta"], math.nextafter(1, 0))
    value, slopes, _ = core.loglik(experiment._data(damaged), list(values.values()))
    if math.isnan(value):
        raise InputError("params are too far from the data for the likelihood to be computed")
    slopes = slopes if math.isfinite(value) else np.full_like(slopes, np.nan)
    return value, {k: float(v) for k, v in zip(values, slopes, strict=True) if k in params}


def loglik(experiment: Experiment, params: Mapping[str, float]) -> float:
    """Return the joint log-likelihood, as a density of the transformed strengths.

    Parameters
    ----------
    experiment : Experiment
    params : mapping of str to float
        Named as in a fit. A group without an ``alpha_<group>`` is undamaged.
    """
    return _evaluate(experiment, params)[0]


def gradient(experiment: Experiment, params: Mapping[str, float]) -> dict[str, float]:
    """Return the analytic derivatives of `loglik` by parameter; NaN where it is infinite."""
    return _evaluate(experiment, params)[1]
