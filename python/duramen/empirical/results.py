"""A fit by empirical likelihood, with its tests, intervals and contrasts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.empirical._calibration import MAX_REPLICATES, METHODS, bartlett_factor, resampled
from duramen.empirical._profile import RatioProfile, require_independent
from duramen.empirical.ratio import RatioTest
from duramen.errors import InputError, warn
from duramen.inference import Fit
from duramen.inference.kept import Kept
from duramen.inference.optimise.rivals import Rival

Hypothesis = tuple[RatioProfile, Floats, NDArray[np.bool_]]  # with the values, and which are held


@dataclass(frozen=True)
class Linear:
    """Parameters that are ``offset + rows @ u``, for well-scaled and unbounded ones, u.

    The coefficients of a year and its square are so correlated that no search could move one
    alone. Each hypothesis on them is therefore posed in u, rotated to suit it.
    """

    names: tuple[str, ...]
    offset: Floats
    rows: Floats

    def pose(self, profile: RatioProfile, values: Mapping[str, float]) -> Hypothesis:
        """The hypothesis that parameters have those values, as one on the first few of u."""
        picks, k = [self.names.index(name) for name in values], len(values)
        size = np.abs(self.rows[picks]).max(axis=1)
        rotation, triangle = np.linalg.qr(self.rows[picks].T / size, mode="complete")
        rotated = profile.rotated(rotation.T)
        x = rotated.x.copy()
        x[:k] = np.linalg.solve(triangle[:k].T, (list(values.values()) - self.offset[picks]) / size)
        return rotated, x, np.arange(x.size) < k

    def single(self, profile: RatioProfile, name: str) -> tuple[RatioProfile, float, float]:
        """A profile whose first parameter v gives the named one as ``offset + slope * v``."""
        j = self.names.index(name)
        rotation, triangle = np.linalg.qr(self.rows[[j]].T, mode="complete")
        return profile.rotated(rotation.T), float(self.offset[j]), float(triangle[0, 0])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MomentFit(Fit):
    """A `Fit` by empirical likelihood. Its `loglik` is the sum of the log weights.

    Attributes
    ----------
    method, variance : str
        As given to `fit`.
    status : {"converged", "on_bound", "singular", "outside_hull", "not_converged"}
    weights : ndarray, shape (n,)
        The observations' weights at the estimate (n + 1 in the adjusted form).
    overidentification : RatioTest or None
        The test that all the conditions can hold at once. None with a prior, or if there are no
        more conditions than parameters.
    rivals : tuple of Rival
        Other optima that the data do not rule out, each with its `params` and the `drop` in
        log-likelihood from the estimate.
    notes : tuple of str
        The method's known limits that bear on this fit.
    """

    method: str
    variance: str
    status: str
    weights: Floats
    overidentification: RatioTest | None
    rivals: tuple[Rival, ...] = ()
    notes: tuple[str, ...] = ()
    _profile: Kept[RatioProfile]
    _linear: Linear | None = None  # if the parameters are not the profile's own

    @_checks.seeded
    def test(
        self,
        values: Mapping[str, float],
        method: str = "chi2",
        *,
        replicates: int = 999,
        seed: Seed = None,
    ) -> RatioTest:
        """Test that some parameters have given values, with the others profiled out.

        Parameters
        ----------
        values : mapping of str to float
            The values under the hypothesis, by name.
        method : {"chi2", "bartlett", "bootstrap"}
            Where the p-value comes from. Chi-squared rejects too often in small samples. Bartlett's
            correction rescales it, and the bootstrap replaces it.
        replicates : int
            Resamples, for the bootstrap, and for Bartlett's factor if anything is profiled out.
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        RatioTest
        """
        profile, key = self._checked_profile(), _checks.seed(seed)
        count = _checks.count("replicates", replicates, at_least=19, at_most=MAX_REPLICATES)
        _checks.choice("method", method, METHODS)
        if not isinstance(values, Mapping) or not values:
            raise InputError("values must map one or more parameter names to numbers")
        profile, x, held = self._hypothesis(profile, values)
        result = ratio_test(profile.statistic(x, held), len(values))
        if method != "chi2" and not math.isnan(result.statistic):
            result = _calibrated(result, profile, held, method, count, key)
        warn(*result.warnings)
        return result

    @_checks.seeded
    def confint(
        self, level: float = 0.95, method: str = "wald", *, replicates: int = 999, seed: Seed = None
    ) -> dict[str, tuple[float, float]]:
        """Return confidence intervals, or credible ones if there is a prior.

        Parameters
        ----------
        level : float
            Between 0 and 1.
        method : {"wald", "profile", "bartlett", "bootstrap"}
            A profile interval holds the values that `test` does not reject. It follows the
            skewness of the data, and ends at a bound, or at infinity, if it does not close. The
            last two are profile intervals by those methods of `test`, for small samples.
        replicates, seed
            As for `test`.

        Returns
        -------
        dict of str to (float, float)
            Lower and upper ends by name, in each parameter's unit.
        """
        from scipy.special import chdtri

        if _checks.choice("method", method, ("wald", "profile", *METHODS[1:])) == "wald":
            return super().confint(level)
        profile, key, level = self._checked_profile(), _checks.seed(seed), _checks.level(level)
        count = _checks.count("replicates", replicates, at_least=19, at_most=MAX_REPLICATES)
        if (rank := math.ceil(level * (count + 1) - 1e-9)) > count and method == "bootstrap":
            raise InputError(f"{count} replicates are too few for level {level:g}")
        ends, unbounded = {}, []
        for j, name in enumerate(self.params):
            own, offset, slope = profile, 0.0, 1.0
            if self._linear is not None:
                j, (own, offset, slope) = 0, self._linear.single(profile, name)
            held, limit = np.arange(own.x.size) == j, float(chdtri(1, 1 - level))
            if method == "bartlett":
                limit *= bartlett_factor(own, held, count, key)
            elif method == "bootstrap":
                limit = np.sort(resampled(own, held, count, key))[rank - 1]
            if math.isfinite(limit):
                pair = own.end(j, -1, limit**0.5), own.end(j, 1, limit**0.5)
            else:
                pair = float(own.problem.space.lower[j]), float(own.problem.space.upper[j])
                unbounded.append(name)
            low, high = pair if slope > 0 else pair[::-1]
            ends[name] = offset + slope * low, offset + slope * high
        if unbounded:
            warn(
                f"the interval of {', '.join(unbounded)} does not close: too many resamples have "
                "no finite statistic, so there are too few observations for this level"
            )
        if failed := [name for name, pair in ends.items() if np.isnan(pair).any()]:
            warn(f"the profile of {', '.join(failed)} did not converge; an end is NaN")
        return ends

    def contrasts(self, combinations: Mapping[str, Any]) -> MomentFit:
        """Return the fit of linear combinations of the parameters, to test or to bound.

        Parameters
        ----------
        combinations : mapping of str to mapping or array_like
            Each one's name and coefficients, as in ``{"gap": {"a": 1, "b": -1}}``. A sequence
            gives one coefficient for each parameter. They must be linearly independent.

        Returns
        -------
        MomentFit
            Its parameters are the combinations; all else is profiled out.
        """
        if not isinstance(combinations, Mapping) or not combinations:
            raise InputError("combinations must be a mapping such as {'gap': {'a': 1, 'b': -1}}")
        profile, names = self._checked_profile(), [str(name) for name in combinations]
        rows = np.array([self._coefficients(*item) for item in combinations.items()])
        if self._linear is not None:
            size = np.linalg.norm(self._linear.rows, axis=1)
            require_independent(rows * size)
            old = self._linear
            return self._mapped(Linear(tuple(names), rows @ old.offset, rows @ old.rows))

        def combined(params: Mapping[str, float]) -> dict[str, float]:
            return dict(zip(names, (rows @ list(params.values())).tolist(), strict=True))

        # A parameter on its bound has no error, and must not spoil the contrasts that omit it.
        unknown = (rows[:, np.isnan(np.diag(self.cov))] != 0).any(axis=1)
        cov = rows @ np.nan_to_num(self.cov) @ rows.T
        cov[unknown] = cov[:, unknown] = np.nan
        return replace(
            self,
            params=combined(self.params),
            cov=cov,
            rivals=tuple(Rival(combined(rival.params), rival.drop) for rival in self.rivals),
            _profile=Kept(profile.in_terms_of(names, rows)),
        )

    def _mapped(self, linear: Linear) -> MomentFit:
        """The fit whose parameters are those functions of the profile's."""
        profile = self._profile.get()
        values = linear.offset + linear.rows @ profile.x
        return replace(
            self,
            params=dict(zip(linear.names, values, strict=True)),
            cov=linear.rows @ profile.cov @ linear.rows.T,
            _linear=linear,
        )

    def _hypothesis(self, profile: RatioProfile, values: Mapping[str, float]) -> Hypothesis:
        for name in values:
            _checks.choice("parameter", name, self.params)
        if self._linear is not None:
            checked = {name: _checks.number(f"values[{name!r}]", v) for name, v in values.items()}
            return self._linear.pose(profile, checked)
        x, held, space = profile.x.copy(), np.zeros(profile.x.size, bool), profile.problem.space
        for name, value in values.items():
            j = space.names.index(name)
            limits = {"at_least": space.lower[j], "at_most": space.upper[j]}
            x[j], held[j] = _checks.number(f"values[{name!r}]", value, **limits), True
        return profile, x, held

    def _view(self) -> tuple[list[list[str]], list[str]]:
        rows, foot = super()._view()
        return rows, foot + [f"Note: {note}" for note in self.notes]

    def _coefficients(self, name: str, given: Any) -> Floats:
        what = f"combinations[{name!r}]"
        if hasattr(given, "keys"):
            for key in dict(given):
                _checks.choice("parameter", key, self.params)
            given = [given.get(key, 0.0) for key in self.params]
        if (row := _checks.array(what, given)).size != len(self.params):
            raise InputError(f"{what} needs a coefficient for each of {', '.join(self.params)}")
        return row

    def _checked_profile(self) -> RatioProfile:
        profile = self._profile.get()
        if not self.converged:
            raise InputError("ratio tests and profile intervals need a fit that converged")
        if profile.problem.space.prior is not None:
            raise InputError("ratio tests and profile intervals need a fit without a prior")
        return profile


def ratio_test(statistic: float, df: int) -> RatioTest:
    """The test with that statistic, and the status that it implies."""
    if math.isfinite(statistic):
        return RatioTest(statistic=statistic, df=df, status="converged")
    if math.isnan(statistic):
        status, note = "not_converged", "the search under the hypothesis did not converge"
    else:
        status, note = "outside_hull", "under the hypothesis, zero is outside the convex hull"
    return RatioTest(statistic=statistic, df=df, status=status, warnings=(note,))


def _calibrated(
    test: RatioTest,
    profile: RatioProfile,
    held: NDArray[np.bool_],
    method: str,
    count: int,
    seed: int,
) -> RatioTest:
    from scipy.special import chdtrc

    if method == "bartlett":
        factor = bartlett_factor(profile, held, count, seed)
        return replace(test, method=method, _pvalue=float(chdtrc(test.df, test.statistic / factor)))
    found = resampled(profile, held, count, seed)
    failed = int(np.isnan(found).sum())
    doubts = list(test.warnings)
    if failed > count / 100:
        doubts.append(
            f"the search failed in {failed} of {count} resamples, which count against rejection"
        )
    return replace(
        test,
        method=method,
        warnings=tuple(doubts),
        _pvalue=(1 + int(np.sum(~(found < test.statistic)))) / (count + 1),
    )
