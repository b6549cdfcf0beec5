"""The study file: all that describes a reliability study, as TOML."""

from __future__ import annotations

import dataclasses
import inspect
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from duramen import _checks as check
from duramen import damage, loads, reliability
from duramen.errors import InputError, silenced, warn
from duramen.inference.result import plain
from duramen.io.records.roles import Roles
from duramen.io.records.table import Table, read_table
from duramen.io.stored import study_parts
from duramen.io.stored.study_parts import Parts, known_keys
from duramen.io.tables.reader import read_bytes
from duramen.io.tables.text import decode
from duramen.io.tables.units import known_unit, to_mpa
from duramen.loads.load import leaves
from duramen.reliability.design import CODES, EUROCODE_TARGET
from duramen.reliability.factors import INDICES, checked_target
from duramen.reliability.study import DEFAULT_PHI

_THESIS_LOADS = ("residential", "snow:vancouver", "snow:quebec-city", "wind:halifax")
_DEFAULTS: dict[str, Any] = {"phi": DEFAULT_PHI, "lives": 100_000, "seed": 1, "load": _THESIS_LOADS}
_MAX_LOADS, _MAX_TARGETS = 50, 20
#: These go to `duramen.reliability.sweep` as they are.
_PLAIN = ("phi", "years", "lives", "prior", "weights", "seed")
_KEYS = (
    *_PLAIN,
    *("calibration", "models", "strength", "characteristic_strength", "load", "design", "survived"),
    *("target_beta", "target_index", "over_time", "units", "steps", "reading"),
    *("snow_family", "snow_unit", "sensitivity"),
)
_BYTE_SHIFT = 0x10FE80 - 0xDC80
_BOOLEANS = ("over_time", "sensitivity", "steps", "south")
_DESIGN_KEYS = [field.name for field in dataclasses.fields(reliability.Design)]
_READING_KEYS = [
    k for k in inspect.signature(read_table).parameters if k not in ("path", "containing")
]


@dataclass(frozen=True)
class Study:
    """A reliability study that is ready to run. `read_study` makes one.

    Attributes
    ----------
    arguments : mapping
        Those of `duramen.reliability.sweep`.
    description : mapping
        The keys of the study file that repeats it, with its defaults filled in.
    source : str or None
        The file that it came from.
    """

    arguments: Mapping[str, Any]
    description: Mapping[str, Any]
    source: str | None = None

    def run(self, **options: Any) -> reliability.Sweep:
        """Run it. The options are ``threads``, ``executor`` and ``progress``."""
        return reliability.sweep(**self.arguments, **options)

    def to_toml(self) -> str:
        """Return the text of the study file that repeats it."""
        import tomli_w

        text = tomli_w.dumps(self.description)
        # TOML is Unicode. The bytes of a file's name that are not UTF-8 borrow private characters.
        text = re.sub(r"[\udc80-\udcff]", lambda x: chr(ord(x[0]) + _BYTE_SHIFT), text)
        return "# Run with: duramen reliability --study FILE\n\n" + text


def _parsed(path: str | os.PathLike[str]) -> dict[str, Any]:
    import tomllib

    try:
        text = decode(read_bytes(path), str(path), None)[0]
        text = re.sub(r"[\U0010fe80-\U0010feff]", lambda x: chr(ord(x[0]) - _BYTE_SHIFT), text)
        keys = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if all(value == {} for value in keys.values()):
        raise InputError(f"the study file {path} is empty; for the default study, leave it out")
    return keys


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _check_booleans(name: str, value: Any) -> None:
    """Refuse "false" for a boolean, which would be true, and true for a number."""
    if name in _BOOLEANS:
        check.flag(name, False if value is None else value)
    elif isinstance(value, bool) and name != "header":
        raise InputError(f"{name} cannot be {str(value).lower()}")
    elif isinstance(value, dict):
        for key, item in value.items():
            _check_booleans(key, item)
    elif isinstance(value, list):
        for item in value:
            _check_booleans(name, item)


def _design(given: dict[str, Any]) -> tuple[reliability.Design, Any]:
    """Return the design, and the dead ratios to sweep."""
    code = check.choice("code", given.pop("code", CODES[0]), CODES)
    ratios = given.pop("dead_ratio", None)
    make: Any = getattr(reliability.Design, code, reliability.Design)
    design = make(**given)
    return design, design.dead_ratio if ratios is None else ratios


def _snow_options(given: Mapping[str, Any]) -> dict[str, str]:
    """Return what a study says of all its snow records."""
    options = {key: given[f"snow_{key}"] for key in ("family", "unit") if f"snow_{key}" in given}
    return options | {"code": check.choice("code", given["design"].get("code", CODES[0]), CODES)}


def _calibration(folder: str, units: str | None, reading: dict[str, Any], alone: bool) -> Any:
    reading = {key: value for key, value in reading.items() if key != "columns"}
    try:
        return damage.Calibration.load(folder, units=units, **reading)
    except InputError:
        # With other files too, the options for reading may be meant for those alone.
        if alone or not reading:
            raise
        return damage.Calibration.load(folder, units=units)


def read_study(
    path: str | os.PathLike[str] | None = None,
    *,
    read: Callable[..., Table] = read_table,
    **keys: Any,
) -> Study:
    """Read a study file, and the files that it names. Nothing that it names is imported.

    Parameters
    ----------
    path : str or path-like, optional
        A TOML file, whose paths are relative to its folder.
    read : callable
        Reads each table, as `read_table` does.
    **keys
        Keys of the file, which outrank it. Their paths are relative to the working folder.

    Returns
    -------
    Study
    """
    stored = {} if path is None else known_keys(str(path), _parsed(path), _KEYS)
    keys = {
        key: value
        for key, value in known_keys("the study", keys, _KEYS).items()
        if value is not None
    }
    given = stored | keys
    for name, allowed in (("design", _DESIGN_KEYS), ("reading", _READING_KEYS)):
        given[name] = known_keys(f"[{name}]", stored.get(name, {}), allowed)
        given[name] |= known_keys(name, keys.get(name, {}), allowed)
    _check_booleans("the study", given)
    reading, files = dict(given["reading"]), []
    if own_roles := not isinstance(reading.get("columns"), Roles | None):
        reading["columns"] = Roles(reading["columns"], shared=True)
    units = known_unit(given["units"]) if "units" in given else None
    if "units" in stored and known_unit(stored["units"]) != units:
        warn(f"the stresses in {path} were read as {units}, by --units, not as {stored['units']}")

    def table(name: str, **defaults: Any) -> Table:
        files.append(name)
        return read(name, **defaults | reading)

    def parts(key: str) -> Parts:
        folder = "" if key in keys or path is None else os.path.dirname(path)
        return Parts(folder, table, units, given.get("steps", False), _snow_options(given))

    given = _DEFAULTS | given
    arguments = {key: given[key] for key in _PLAIN if key in given}
    if not 0 < len(wanted := _listed(given["load"])) <= _MAX_LOADS:
        raise InputError(f"{len(wanted)} loads were given; the limit is {_MAX_LOADS}")
    chosen: dict[str, tuple[Any, Any]] = {}
    for load, described in map(parts("load").load, wanted):
        if chosen.setdefault(load.name, (load, described))[1] != described:
            raise InputError(f"two different loads are called {load.name!r}; give each a name")
    arguments["loads"], given["load"] = map(list, zip(*chosen.values(), strict=True))
    histories = sum(isinstance(load, loads.History) for load in arguments["loads"])
    if histories and (given["design"] or "characteristic_strength" in given):
        warn("a load from a file is already a stress; the design equation does not apply to it")
    if given.get("steps", False) and not histories and "survived" not in given:
        warn("--steps has no effect, because no load comes from a file")
    terms = [term for load in arguments["loads"] for term in leaves(load)]
    if not any(isinstance(term, loads.RecordedSnow) for term in terms):
        for key in sorted({"snow_family", "snow_unit"} & given.keys()):
            warn(f"--{key.replace('_', '-')} has no effect, because no load is a station's record")
    design, ratios = _design(dict(given["design"]))
    if histories < len(chosen):
        arguments |= {"design": design, "dead_ratio": ratios}
        given["design"] = (
            plain(design) | {"dead_ratio": ratios} if not histories else given["design"]
        )
    if "strength" in given:
        arguments["strength"], given["strength"] = parts("strength").strength(given["strength"])
    if "survived" in given:
        arguments["survived"], given["survived"] = parts("survived").history(given["survived"])
    if "characteristic_strength" in given:
        stated = check.number("characteristic_strength", given["characteristic_strength"])
        arguments["characteristic_strength"] = float(to_mpa(stated, units or "MPa"))
    if "models" in given:
        names = given["models"].split(",") if isinstance(given["models"], str) else given["models"]
        arguments["models"] = [study_parts.model(name, units) for name in _listed(names)]
    if "calibration" in given:
        folder = parts("calibration").path(given["calibration"])
        arguments["calibration"] = _calibration(folder, units, reading, not files)
        given["calibration"] = os.path.abspath(folder)
    elif (own := arguments.get("models")) and not any(isinstance(x, str) for x in own):
        arguments["calibration"] = arguments.pop("models")  # hemlock has no part in such a study
    else:
        arguments["calibration"] = damage.hemlock()
    if own_roles:
        reading["columns"].check()

    default_targets = [EUROCODE_TARGET] if design.code == "eurocode" else []
    targets = _listed(given.get("target_beta", default_targets))
    if len(targets) > _MAX_TARGETS:
        raise InputError(f"{len(targets)} targets were given; the limit is {_MAX_TARGETS}")
    given["target_beta"] = list(dict.fromkeys(map(checked_target, targets)))
    given["target_index"] = check.choice("target_index", given.get("target_index", "mean"), INDICES)
    given["over_time"] = given.get("over_time", False)
    description = {
        key: plain(value) for key, value in given.items() if not isinstance(value, dict) or value
    }
    return Study(arguments, description, None if path is None else os.fspath(path))


def _comparable(value: Any) -> Any:
    """Return a study's description, in which a list of one is the same as its item."""
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items()}
    if isinstance(value, list):
        return _comparable(value[0]) if len(value) == 1 else list(map(_comparable, value))
    return value


def repeats(path: str | os.PathLike[str], text: str) -> bool:
    """Tell whether the file at `path`, run with no flags, is the study that `to_toml` gave."""
    import tomllib

    if not os.path.isfile(path):
        return False
    try:
        with silenced():
            own = read_study(path).to_toml()
    except InputError:
        return False
    return bool(_comparable(tomllib.loads(own)) == _comparable(tomllib.loads(text)))
