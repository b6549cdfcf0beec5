"""A study's loads, strength and models, from the words of a flag or the tables of a study file."""

from __future__ import annotations

import dataclasses
import difflib
import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen import loads
from duramen.damage.models import MODELS
from duramen.errors import InputError
from duramen.inference.distributions import Gumbel, Lognormal, Weibull
from duramen.io.records import history, snow
from duramen.io.records.table import Table
from duramen.io.tables.units import to_mpa
from duramen.loads.load import DESIGN_FIELDS

_LOADS: dict[str, Any] = {
    "residential": loads.Residential,
    "snow": loads.Snow,
    "wind": loads.Wind,
    "dead": loads.Dead,
    "pulses": loads.Pulses,
}
_RECORD_KEYS = (
    *("file", "south", "nominal", "roof_mean", "roof_cov", "name"),
    *("family", "code", "measure", "unit"),
)
_FAMILIES = {"lognormal": "MEAN:COV", "weibull": "SHAPE:SCALE", "gumbel": "MEAN:SD"}
_GRADED = "pseudo-truncated-weibull"


def known_keys(where: str, given: Any, keys: Collection[str]) -> dict[str, Any]:
    """Return a table's entries, or name an unknown key and the nearest known one."""
    if not isinstance(given, Mapping):
        raise InputError(f"{where} must be a table of keys, not {given!r:.60}")
    for key in given:
        if key not in keys:
            near = difflib.get_close_matches(str(key).lower().replace("-", "_"), keys, 1, 0)
            raise InputError(f"unknown key {key!r:.60} in {where}; the nearest is {near[0]!r}")
    return dict(given)


def _build(
    where: str, kind: Any, given: Mapping[str, Any], *, without: Collection[str] = ()
) -> Any:
    """Return a dataclass made from a table of its fields."""
    fields = [f for f in dataclasses.fields(kind) if f.name not in without]
    values = known_keys(where, given, [f.name for f in fields])
    if lacking := [
        f.name for f in fields if f.default is dataclasses.MISSING and f.name not in values
    ]:
        raise InputError(f"{where} needs {', '.join(lacking)}")
    return kind(**values)


def _scipy(where: str, given: dict[str, Any], unit: float) -> Any:
    """Return one of SciPy's own continuous distributions. Nothing else can be named."""
    from scipy import stats

    families = {k: x for k, x in vars(stats).items() if isinstance(x, stats.rv_continuous)}
    name = str(given.pop("distribution", ""))
    if name not in families:
        near = difflib.get_close_matches(name, [*families, _GRADED], 1, 0)[0]
        raise InputError(
            f"{where} needs a distribution of SciPy's, not {name!r:.60}; the nearest is {near!r}"
        )
    shapes = re.findall(r"\w+", families[name].shapes or "")
    values = known_keys(where, given, [*shapes, "loc", "scale"])
    if lacking := [shape for shape in shapes if shape not in values]:
        raise InputError(f"{where} needs {', '.join(lacking)}")
    values = {key: check.number(f"{key} of {where}", x) for key, x in values.items()}
    if unit != 1:
        # Only these two have a unit, and the scale has it even where it is left at 1.
        values["scale"] = unit * values.get("scale", 1.0)
        if "loc" in values:
            values["loc"] *= unit
    return families[name](**values)


def distribution(where: str, given: Any, unit: float = 1.0) -> Any:
    """Return a number, or a distribution from words such as "weibull:5:40" or from a table.

    It is multiplied by `unit`, which is the size in MPa of the unit of a strength.
    """
    if isinstance(given, Mapping):
        if given.get("distribution") != _GRADED:
            return _scipy(where, dict(given), unit)
        from duramen.strength import PseudoTruncatedWeibull

        names = ("mu", "sigma", "rho", "shape", "scale")
        values = known_keys(where, given, ("distribution", *names, "lower", "upper"))
        if lacking := [name for name in names if name not in values]:
            raise InputError(f"{where} needs {', '.join(lacking)}")
        # The others describe the grading variable, whose unit cancels.
        values["scale"] = unit * check.number(f"scale of {where}", values["scale"])
        return PseudoTruncatedWeibull(**{k: x for k, x in values.items() if k != "distribution"})
    if not isinstance(given, str):
        return given
    name, *texts = given.strip().lower().split(":")
    try:
        first, second = map(float, texts)
        form = _FAMILIES[name]
    except (KeyError, ValueError):
        forms = ", ".join(f"{key}:{form}" for key, form in _FAMILIES.items())
        raise InputError(f"{where} {given!r:.60}: give one of {forms}") from None
    if form == "MEAN:SD":
        scale = second * math.sqrt(6) / math.pi
        return Gumbel(unit * (first - 0.5772156649015329 * scale), unit * scale)
    return Lognormal(unit * first, second) if form == "MEAN:COV" else Weibull(first, unit * second)


def _in_mpa(name: str, value: float, unit: float) -> float:
    """Convert a model's parameter from a unit of stress that is `unit` MPa."""
    if name in ("tau_m", "tau_star"):
        return value * unit
    if name == "u":  # per unit of stress
        return value / unit
    if name in ("mu_a", "mu_c"):  # the logarithms of such
        return value - math.log(unit)
    return value


def model(given: Any, units: str | None) -> Any:
    """Return a model's name as it is, or the built-in model whose parameters a table gives."""
    if not isinstance(given, Mapping):
        return given
    name = check.choice("kind of model", given.get("kind"), MODELS)
    unit = float(to_mpa(1, units or "MPa"))
    values = {
        key: _in_mpa(key, check.number(key, x), unit) for key, x in given.items() if key != "kind"
    }
    return _build(f"the {name} model", MODELS[name], values)


@dataclass(frozen=True)
class Parts:
    """Makes the parts that may come from files. Each comes with its description, whose paths are
    absolute, so that it can be kept anywhere."""

    folder: str
    read: Callable[..., Table]
    units: str | None
    steps: bool
    #: The study's `family`, `code` and `unit`, for each snow record that states none of its own.
    snow: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def path(self, name: Any) -> str:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"a file's name must be text, not {name!r:.60}")
        return os.path.join(self.folder, name)

    def history(
        self, name: Any, label: str | None = None, steps: bool | None = None
    ) -> tuple[loads.History, str]:
        table = self.read(self.path(name), containing=history.STRESS_NAMES)
        found = history.from_table(
            table, label or str(name), self.units, self.steps if steps is None else steps
        )
        return found, os.path.abspath(self.path(name))

    def strength(self, given: Any) -> tuple[Any, Any]:
        family = isinstance(given, str) and given.strip().lower().partition(":")[0] in _FAMILIES
        if family or not isinstance(given, str):
            unit = float(to_mpa(1, self.units or "MPa"))
            found = distribution("--strength", given, unit)
            if isinstance(found, list | tuple | np.ndarray):
                found = unit * check.floats("strength", found)
            return found, given
        from duramen.io.records.pieces import read_pieces

        # A file's name may hold a colon, and so may a heading.
        cuts = [(given[: x.start()], given[x.end() :]) for x in re.finditer(":", given)]
        for name, column in [*cuts, (given, "MOR")]:
            if os.path.isfile(self.path(name)):
                table = self.read(self.path(name), containing=column)
                found = read_pieces(table, column, units=self.units)
                return found, f"{os.path.abspath(self.path(name))}:{column}"
        raise InputError(
            f"--strength {given!r:.200} is none of lognormal:MEAN:COV, weibull:SHAPE:SCALE and "
            "FILE:COLUMN, for a file that exists"
        )

    def load(self, given: Any) -> tuple[Any, dict[str, Any]]:
        if not isinstance(given, str | Mapping):
            raise InputError(
                f"a load must be words, as 'snow:ottawa', or a table, not {given!r:.60}"
            )
        table = self._in_words(given) if isinstance(given, str) else dict(given)
        kinds = (*_LOADS, "sum", "history")
        if "kind" not in table:
            raise InputError(f"a load needs a kind: one of {', '.join(kinds)}")
        kind = check.choice("kind of load", table.pop("kind"), kinds)
        times = {"times": table.pop("times")} if "times" in table and kind != "history" else {}
        found = self._of_kind(kind, table)
        if times:
            found = times["times"] * found
        return found, {"kind": kind, **times, **table}

    def _of_kind(self, kind: str, table: dict[str, Any]) -> Any:
        """Return the load, and leave in `table` what describes it."""
        where = f"a {kind} load"
        if design := [key for key in table if key in DESIGN_FIELDS]:
            raise InputError(f"{design[0]} belongs under [design], not in {where}")
        if kind == "sum":
            terms = known_keys(where, table, ("terms", "name")).get("terms")
            if not isinstance(terms, list) or not terms:
                raise InputError("a sum of loads needs a list of terms")
            made, table["terms"] = map(list, zip(*map(self.load, terms), strict=True))
            if not all(isinstance(term, loads.RandomLoad) for term in made):
                raise InputError("a history from a file cannot be added to another load")
            total = reduce(add, made)
            return dataclasses.replace(total, name=table.get("name", total.name))
        if kind == "history" or (kind == "snow" and "file" in table):
            keys = ("file", "name", "steps") if kind == "history" else _RECORD_KEYS
            options = known_keys(where, table, keys)
            if "file" not in options:
                raise InputError(f"{where} needs a file")
            name = options.pop("file")
            table["file"] = os.path.abspath(self.path(name))
            if kind == "history":
                return self.history(name, table.setdefault("name", name), options.get("steps"))[0]
            options["name"] = table.setdefault("name", f"snow:{os.path.basename(name)}")
            return snow.from_table(self.read(self.path(name)), **{**self.snow, **options})
        values = dict(table)
        fields = [f.name for f in dataclasses.fields(_LOADS[kind]) if f.name not in DESIGN_FIELDS]
        if hasattr(_LOADS[kind], "city"):
            known_keys(where, values, (*fields, "city", "times"))
            if "city" in values:
                return _LOADS[kind].city(values.pop("city"), **values)
        for key in {"size", "factor"} & values.keys():
            values[key] = distribution(f"the {key} of {where}", values[key])
        return _build(where, _LOADS[kind], values, without=DESIGN_FIELDS)

    def _in_words(self, text: str) -> dict[str, Any]:
        """Return the table that a ``--load`` stands for."""
        kind, colon, rest = text.strip().partition(":")
        kind = kind.lower()
        if not colon and kind in ("residential", "dead"):
            return {"kind": kind}
        if os.path.exists(self.path(text)):
            return {"kind": "history", "file": text}
        if kind == "snow" and os.path.isfile(self.path(rest)):
            return {"kind": kind, "file": rest}
        # Only where a load begins, since a file's name may hold a plus.
        begins = r"\+\s*(?=(?:[\d.]+\s*\*\s*)?(?:snow:|wind:|residential|dead))"
        if len(terms := re.split(begins, text, flags=re.IGNORECASE)) > 1:
            return {"kind": "sum", "terms": [term.strip() for term in terms]}
        if scaled := re.fullmatch(r"\s*(\d*\.?\d+)\s*\*\s*(.+)", text):
            return {**self._in_words(scaled[2]), "times": float(scaled[1])}
        if kind == "snow" and re.search(r"[./\\]", rest):
            raise InputError(f"--load {text!r:.200}: there is no file {rest!r:.200}")
        if kind in ("snow", "wind"):
            return {"kind": kind, "city": rest}
        raise InputError(
            f"--load {text!r:.200} is neither a file nor residential, dead, snow:CITY, snow:FILE "
            "or wind:CITY"
        )
