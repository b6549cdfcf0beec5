"""What every random load is, and the two that are made of the others: none, and a sum."""

from __future__ import annotations

import dataclasses
import hashlib
import pickle
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, overload

from duramen import _checks as check
from duramen._checks import Seed
from duramen._core import loads as core
from duramen.errors import InputError
from duramen.inference.distributions import describe
from duramen.loads.history import History

#: The characteristic strength of the western hemlock of Foschi and Barrett (1982), in MPa.
HEMLOCK_STRENGTH = 20.68
MAX_YEARS = 1000
MAX_EVENTS = 50_000
MAX_SAMPLED_EVENTS = 20_000_000
#: The fields by which a load states its own design equation.
DESIGN_FIELDS = ("dead_ratio", "dead_factor", "live_factor", "dead_mean", "dead_sd")


def within(low: float, high: float, default: Any = dataclasses.MISSING) -> Any:
    """Return a dataclass field for a number, which `check_fields` keeps within these limits."""
    return dataclasses.field(default=default, metadata={"at_least": low, "at_most": high})


def check_fields(part: Any) -> None:
    """Refuse a number of a frozen dataclass that is out of its limits, and make it a float."""
    for field in dataclasses.fields(part):
        if not field.metadata:
            continue
        value = getattr(part, field.name)
        if value is not None or field.default is not None:
            vars(part)[field.name] = check.number(field.name, value, **field.metadata)


def digest(*data: Any) -> bytes:
    """Return a hash of plain data and arrays."""
    return hashlib.sha256(pickle.dumps(data)).digest()


def city_key(kind: str, name: str, cities: Mapping[str, Any]) -> str:
    """Return a city's key, however its name is accented, spaced or capitalised."""
    letters = unicodedata.normalize("NFKD", str(name)).encode("ascii", "ignore").decode()
    key = re.sub(r"[\s_-]+", "-", letters.strip().lower())
    return check.choice(f"{kind} city", key if key in cities else name, cities)


@dataclass(frozen=True, kw_only=True)
class RandomLoad(ABC):
    """A live load that varies at random over a service life, on top of a dead load.

    A member designed to its limit carries the stress φ R (γ D + L(t)) / (γ α_D + α_L). Here φ is
    the performance factor, R the characteristic strength, and D and L(t) the dead and live loads
    over their nominal values. A study's `duramen.reliability.Design` replaces these parameters.

    Loads add, as ``snow + wind``, and ``0.5 * wind`` has half the nominal size.

    A study knows a load only by this interface: `loading`, `live_loads`, `design_fields`,
    `checked_years`, `unsteered_events`, `steady`, `fingerprint`, `doubts` and `action`.

    Parameters
    ----------
    dead_ratio : float
        γ, the nominal dead load over the nominal live load.
    dead_factor, live_factor : float
        The load factors α_D and α_L.
    dead_mean, dead_sd : float
        D is normal, fixed for life, and never below 0.
    name : str
        What tables and figures call the load.
    """

    dead_ratio: float = within(0, 1e3, 0.25)
    dead_factor: float = within(1e-3, 1e3, 1.25)
    live_factor: float = within(1e-3, 1e3, 1.5)
    dead_mean: float = within(0, 1e3, 1.05)
    dead_sd: float = within(0, 1e3, 0.1)
    name: str

    #: The kind of action, by which a code chooses a companion factor; and the literature to credit.
    action: ClassVar[str] = ""
    _source: ClassVar[str] = ""
    # NumPy's numbers then leave ``number * load`` to the load.
    __array_ufunc__ = None

    def __post_init__(self) -> None:
        check_fields(self)
        vars(self)["name"] = str(self.name)

    @abstractmethod
    def _events_per_year(self) -> float: ...

    @abstractmethod
    def _native(self) -> core.Load:
        """Return the live load over its nominal value."""

    def live_loads(self) -> tuple[tuple[float, RandomLoad], ...]:
        """Return the live loads that this one is the sum of, each after its nominal size."""
        return ((1.0, self),)

    def unsteered_events(self, years: float) -> float:
        """Return the events of a life that the sampler cannot steer, as they come from outside."""
        return 0

    def steady(self) -> bool:
        """Return whether each year is like any other, so that no risk comes on a given date."""
        return True

    def fingerprint(self) -> bytes | None:
        """Return what is equal only for loads that give the same lives; None if nothing can be."""
        return digest(self)

    def doubts(self) -> tuple[str, ...]:
        """Return the warnings that a study under this load must repeat."""
        return ()

    def design_fields(self) -> dict[str, Any]:
        """Return the load's own design equation, as arguments of `reliability.Design`."""
        return {name: getattr(self, name) for name in DESIGN_FIELDS}

    def __add__(self, other: RandomLoad) -> Sum:
        if not isinstance(other, RandomLoad):
            return NotImplemented
        designs = [
            x.design_fields() for x in (self, other) if x.design_fields() != Dead().design_fields()
        ]
        if designs and designs[0] != designs[-1]:
            raise InputError(f"{self.name} and {other.name} have different design equations")
        terms, name = self.live_loads() + other.live_loads(), f"{self.name}+{other.name}"
        design = designs[0] if designs else {}
        return Sum(terms, name=name, **design)

    def __mul__(self, size: float) -> Sum:
        size = check.number("a load's multiplier", size, at_least=1e-6, at_most=1e6)
        terms = tuple((size * own, load) for own, load in self.live_loads())
        name = f"{size:g}*({self.name})" if len(terms) > 1 else f"{size:g}*{self.name}"
        return Sum(terms, name=name, **self.design_fields())

    __rmul__ = __mul__

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters as plain data, with any distribution or function in words."""

        def shown(value: Any) -> Any:
            if isinstance(value, tuple):
                return [shown(item) for item in value]
            if isinstance(value, RandomLoad):
                return value.to_dict()
            return value if isinstance(value, int | float | str | None) else describe(value)

        names = (field.name for field in dataclasses.fields(self) if field.name[0] != "_")
        return {name: shown(getattr(self, name)) for name in names}

    def checked_years(self, years: float) -> float:
        """Return a service life in years, if the load does not change too often in it."""
        years = check.number("years", years, above=0, at_most=MAX_YEARS)
        if (events := max(years, 1) * self._events_per_year()) > MAX_EVENTS:
            raise InputError(
                f"{self.name} would change {events:,.0f} times in {years:g} years; "
                f"the limit is {MAX_EVENTS:,}"
            )
        return years

    def loading(
        self,
        years: float,
        design_stress: float,
        design: Any,
        companions: tuple[float, ...] = (),
        whole_years: float | None = None,
    ) -> core.Loading:
        """Return the stress on a member that `design` sizes for it.

        A sum has companion factors. The lives are the first `years` of ones of `whole_years`.
        """
        sizes = [size for size, _ in self.live_loads()]
        ratio = design.dead_ratio if sizes else 1.0
        live = sum(x * y for x, y in zip(sizes, (design.live_factor, *companions), strict=False))
        scale = design_stress / (ratio * design.dead_factor + live)
        return core.Loading(
            self._native(),
            years,
            scale,
            ratio,
            design.dead_mean,
            design.dead_sd,
            whole_years or years,
        )

    @overload
    def sample(self, n: None = None, **options: Any) -> History: ...
    @overload
    def sample(self, n: int, **options: Any) -> list[History]: ...
    @check.seeded  # type: ignore[misc]
    def sample(
        self,
        n: int | None = None,
        *,
        years: float = 50,
        phi: float = 1.0,
        characteristic_strength: float = HEMLOCK_STRENGTH,
        seed: Seed = None,
    ) -> History | list[History]:
        """Return one random history of stress or, given `n`, a list of them.

        Parameters
        ----------
        n : int, optional
        years : float
        phi : float
            The performance factor.
        characteristic_strength : float
            MPa. The default is western hemlock's.
        seed : int or numpy.random.Generator, optional
        """
        years, key = self.checked_years(years), check.seed(seed)
        most = int(MAX_SAMPLED_EVENTS / max(years * self._events_per_year(), 20))
        count = 1 if n is None else check.count("n", n, at_most=most)
        loading = self.loading(
            years,
            check.number("phi", phi, above=0)
            * check.number("characteristic_strength", characteristic_strength, above=0),
            self,
        )
        drawn = [History.steps(*holds, self.name) for holds in loading.sample(key, count)]
        return drawn[0] if n is None else drawn


@dataclass(frozen=True, kw_only=True)
class Dead(RandomLoad):
    """Dead load alone: the stress φ R D / α_D, for life. See `RandomLoad` for the parameters."""

    name: str = "dead"

    def _events_per_year(self) -> float:
        return 0

    def _native(self) -> core.Load:
        return core.Load()

    def live_loads(self) -> tuple[tuple[float, RandomLoad], ...]:
        return ()


@dataclass(frozen=True)
class Sum(RandomLoad):
    """Independent live loads that overlap in time, on one dead load. Make it with ``+`` and ``*``.

    The member is designed for the first with the live load factor, and for the others with the
    design's companion factor.

    Parameters
    ----------
    terms : sequence of (float, RandomLoad)
        Each load, after its nominal size.
    """

    terms: tuple[tuple[float, RandomLoad], ...]
    _: KW_ONLY
    name: str = "sum"

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["terms"] = tuple(
            (check.number("a load's nominal size", size, above=0) * own, term)
            for size, load in self.terms
            for own, term in load.live_loads()
        )

    def _events_per_year(self) -> float:
        return sum(load._events_per_year() for _, load in self.terms)

    def _native(self) -> core.Load:
        natives = [(size, load._native()) for size, load in self.terms]
        return core.sum(natives) if natives else core.Load()

    def live_loads(self) -> tuple[tuple[float, RandomLoad], ...]:
        return self.terms

    def unsteered_events(self, years: float) -> float:
        return sum(load.unsteered_events(years) for _, load in self.terms)

    def steady(self) -> bool:
        return all(load.steady() for _, load in self.terms)

    def fingerprint(self) -> bytes | None:
        terms = [(size, load.fingerprint()) for size, load in self.terms]
        return digest(terms) if all(own for _, own in terms) else None

    def doubts(self) -> tuple[str, ...]:
        return tuple(doubt for _, load in self.terms for doubt in load.doubts())


def leaves(load: RandomLoad | History) -> list[RandomLoad]:
    """Return the live loads that a load is made of."""
    return [term for _, term in load.live_loads()] if isinstance(load, RandomLoad) else []


def sources(load: RandomLoad | History) -> list[str]:
    """Return the literature that a load comes from."""
    return [term._source for term in leaves(load) if term._source]


def mapped(load: RandomLoad, change: Callable[[RandomLoad], RandomLoad]) -> RandomLoad:
    """Return a load with each of its live loads changed."""
    if not isinstance(load, Sum):
        return change(load)
    return dataclasses.replace(load, terms=tuple((size, change(x)) for size, x in load.terms))
