"""A model that can be simulated, and its summaries on noise that is drawn once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.errors import InputError
from duramen.inference.optimise.columns import Columns, matrix, named_row
from duramen.inference.optimise.problem import Problem, require_identified, require_size
from duramen.inference.parameters import Bounds, Embedding, PriorLike, Space, Theta, middle
from duramen.synthetic._simulator import OneByOne, draw_seeds

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_SIMULATIONS = 10_000_000


class Model:
    """A simulator, split into its randomness and the rest; see also `from_simulator`.

    Parameters
    ----------
    noise : callable
        ``noise(rng, r)`` draws all the randomness of ``r`` data sets from a NumPy `Generator`,
        without using the parameters: an array with ``r`` rows, or a tuple or dict of such arrays.
    summaries : callable
        ``summaries(theta, eps)`` turns that noise into an r x m array, one row of summaries for
        each data set, and draws nothing itself. ``theta[0]`` and ``theta["name"]`` both work.
        A data frame or a dict of columns gives the summaries names.
    """

    _source = "summaries"  # the user's function, as messages call it

    def __init__(
        self,
        noise: Callable[[np.random.Generator, int], Any],
        summaries: Callable[[Any, Any], Any],
    ) -> None:
        _checks.function("noise", noise, "rng, r")
        _checks.function("summaries", summaries, "theta, eps")
        self._functions = noise, summaries

    @staticmethod
    def from_simulator(simulate: Callable[[Any, np.random.Generator], Any]) -> Model:
        """Make a model from a function that simulates one data set at each call.

        Parameters
        ----------
        simulate : callable
            ``simulate(theta, rng)`` returns the m summaries of one data set, or NaN if the run
            failed. It draws all its random numbers from ``rng``, a NumPy `Generator`, which has
            the same seeds at all parameters. ``theta[0]`` and ``theta["name"]`` both work. A
            dict, a Series or a named tuple gives the summaries names.

        Returns
        -------
        Model
        """
        _checks.function("simulate", simulate, "theta, rng")
        return _FromSimulator(simulate)

    def __repr__(self) -> str:
        return "Model(noise={!r}, summaries={!r})".format(*self._functions)

    def noise(self, rng: np.random.Generator, r: int) -> Any:
        """Draw the noise of ``r`` data sets."""
        return self._functions[0](rng, r)

    def summaries(self, theta: Any, eps: Any) -> Any:
        """Return one row of summaries for each row of noise."""
        return self._functions[1](theta, eps)

    @_checks.seeded
    def simulate(
        self, params: Mapping[str, float], simulations: int = 1, *, seed: Seed = None
    ) -> Floats:
        """Simulate summaries.

        Parameters
        ----------
        params : mapping of str to float
        simulations : int
            The number of data sets.
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray, shape (simulations, m)
        """
        space = Space.of(params)
        r = _checks.count("simulations", simulations, at_most=MAX_SIMULATIONS)
        eps = self.noise(np.random.default_rng(_checks.seed(seed)), r)
        values = matrix(self.summaries(space.theta(space.start), eps), self._source)
        if values.ndim != 2 or len(values) != r:
            raise InputError(f"summaries must return {r} rows; got shape {values.shape}")
        return values

    def _space(self, start: Any, bounds: Bounds | None, prior: PriorLike | None) -> Space:
        return Space.of(start, bounds, prior)

    def _on(self, threads: int) -> Model:
        """The model on that many threads, which only a native one can use."""
        return self

    def _through(self, executor: Executor | None) -> Model:
        """The model on that executor, which only one `from_simulator` can use."""
        return self


class _FromSimulator(Model):
    _source = "simulate"

    def __init__(self, simulate: Callable[..., Any], executor: Executor | None = None) -> None:
        super().__init__(draw_seeds, OneByOne(simulate, executor))
        self._simulate = simulate

    def __repr__(self) -> str:
        return f"Model.from_simulator({self._simulate!r})"

    def _through(self, executor: Executor | None) -> Model:
        return _FromSimulator(self._simulate, executor)


class _WithFixed(Model):
    """A model in those of its parameters that are not fixed."""

    def __init__(self, model: Model, embed: Embedding) -> None:
        self._model, self._embed, self._source = model, embed, model._source

    def __repr__(self) -> str:
        return repr(self._model)

    def noise(self, rng: np.random.Generator, r: int) -> Any:
        return self._model.noise(rng, r)

    def summaries(self, theta: Any, eps: Any) -> Any:
        return self._model.summaries(self._embed(theta), eps)

    def _through(self, executor: Executor | None) -> Model:
        return _WithFixed(self._model._through(executor), self._embed)


class CommonNoise:
    """``summaries`` on common random numbers: one draw of the noise, which it cannot change.

    ``tally`` holds the number of data sets simulated, here and by every `head`.
    """

    def __init__(
        self, summaries: Callable[[Any, Any], Any], eps: Any, rows: int, tally: list[int]
    ) -> None:
        self._summaries, self._rows, self._tally = summaries, rows, tally
        self._eps = _each_array(_read_only, eps)
        self._writes = False

    def __call__(self, theta: Theta) -> Any:
        self._tally[0] += self._rows
        if not self._writes:
            try:
                return self._summaries(theta, self._eps)
            except ValueError as error:
                if "read-only" not in str(error):
                    raise
                self._writes = True
        return self._summaries(theta, _each_array(np.copy, self._eps))

    def head(self, rows: int) -> CommonNoise:
        """The same on the first rows of the noise."""
        eps = _each_array(lambda a: a[:rows] if a.shape[:1] == (self._rows,) else a, self._eps)
        return CommonNoise(self._summaries, eps, rows, self._tally)


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


def _each_array(change: Callable[[Any], Any], eps: Any) -> Any:
    if isinstance(eps, np.ndarray):
        return change(eps)
    if type(eps) is dict:
        return {key: _each_array(change, item) for key, item in eps.items()}
    if type(eps) in (tuple, list):
        return type(eps)([_each_array(change, item) for item in eps])
    return eps


@dataclass(frozen=True)
class Setup:
    """A model with the observed summaries and the parameters' space, all checked."""

    model: Model
    observed: Floats
    space: Space  # of the parameters that are not fixed
    columns: Columns = field(default_factory=Columns)
    embed: Embedding | None = None  # if some are

    @classmethod
    def of(
        cls,
        model: Model,
        observed: Any,
        start: Mapping[str, float] | None,
        bounds: Bounds | None,
        prior: PriorLike | None,
        threads: int | None,
        fixed: Mapping[str, float] | None = None,
        sampler: bool = False,
    ) -> Setup:
        """Check a user's arguments.

        A ``sampler`` needs no start, and under a proper prior it needs only one summary.
        """
        if not isinstance(model, Model):
            raise InputError("model must be a synthetic.Model(noise=..., summaries=...)")
        if threads is not None:
            model = model._on(_checks.threads(threads))
        names, entries = named_row(observed)
        # Programs have always been free to index a Series in words that the simulator does not use.
        columns = Columns(names, strict=names is None or isinstance(observed, Mapping))
        values = _checks.array("observed", entries, ndim=None, max_size=100_000)
        if values.ndim > 2 or (values.ndim == 2 and len(values) != 1):
            raise InputError(f"observed must be one row of summaries; got shape {values.shape}")
        if start is None and sampler:
            start = middle(bounds, prior)
        if fixed is None:
            space, embed = model._space(start, bounds, prior), None
        else:
            space, embed = _fix(model, start, bounds, prior, fixed)
            model = _WithFixed(model, embed)
        if not (sampler and space.proper):
            otherwise = ", unless each has a prior or finite bounds" if sampler else ""
            require_identified(values.size, space.start.size, "summaries", otherwise)
        require_size(1, values.size, space.start.size, "summaries")
        return cls(model, values.flatten(), space, columns, embed)

    def params(self, x: Floats) -> dict[str, float]:
        """All the parameters by name, with the fixed ones."""
        return dict((self.space.theta(x) if self.embed is None else self.embed(x)).items())

    def simulations(self, wanted: int) -> int:
        """``wanted``, if that many rows can span the summaries."""
        r = _checks.count("simulations", wanted, at_least=0, at_most=MAX_SIMULATIONS)
        m = self.observed.size
        if r < (least := max(10, 2 * m + 2)):
            raise InputError(
                f"too few simulations: {r} for {m} summaries; at least {least} are needed, and "
                "hundreds are advisable"
            )
        require_size(r, m, self.space.start.size, "summaries")
        return r

    def problem(self, function: Callable[[Theta], Any], rows: int) -> Problem:
        """The conditions ``function(theta) - observed``."""
        return Problem(
            function,
            self.space,
            self.observed,
            rows,
            units=1.0,
            noun="summary",
            source=self.model._source,
            simulated=True,
            columns=self.columns,
        )

    def draw(self, x: Floats, rng: np.random.Generator) -> Floats:
        """The summaries of a data set simulated at ``x``: the first of a batch that succeeds."""
        # Not one row alone, which a user's function may well squeeze into a vector.
        rows = 2 * self.observed.size + 2
        for _ in range(100):
            fixed = CommonNoise(self.model.summaries, self.model.noise(rng, rows), rows, [0])
            values = replace(self.problem(fixed, rows), target=0 * self.observed).conditions(x)
            if (sound := np.isfinite(values).all(axis=1)).any():
                return np.array(values[sound.argmax()])
        raise InputError(f"every simulation fails at {self.space.describe(x)}")

    def fixed(
        self, rows: int, seed: int, executor: Executor | None = None, tally: list[int] | None = None
    ) -> Problem:
        """The problem on the noise that ``seed`` gives."""
        # A stream apart from default_rng(seed), which may well have made the user's test data.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**32 - 1,)))
        model = self.model._through(executor)
        function = CommonNoise(model.summaries, model.noise(rng, rows), rows, tally or [0])
        return replace(self.problem(function, rows), divisible=True)


def _fix(
    model: Model, start: Any, bounds: Bounds | None, prior: PriorLike | None, fixed: Any
) -> tuple[Space, Embedding]:
    """The space of the free parameters. A fixed one keeps its place in ``start``, or comes last."""
    if not hasattr(fixed, "keys") or not hasattr(start, "keys"):
        raise InputError("start and fixed must map parameter names to numbers, as in {'k': 0.5}")
    values = {name: _checks.number(f"fixed[{name!r}]", fixed[name]) for name in dict(fixed)}
    try:
        whole = model._space({**start, **values}, bounds, prior)
    except InputError as error:
        message = str(error)
        for name in values:
            message = message.replace(f"start[{name!r}]", f"fixed[{name!r}]")
        raise InputError(message) from None
    held = np.array([name in values for name in whole.names])
    if held.all():
        raise InputError("every parameter is fixed, so there is nothing to estimate")
    # A start is moved off a bound, but a fixed value is not.
    x = np.array([values.get(name, x) for name, x in zip(whole.names, whole.start, strict=True)])
    embed = Embedding(whole.names, x, held)
    return whole.holding(embed), embed
