"""The study file: all that describes a reliability study or an assessment, as TOML."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from duramen import _checks as check
from duramen import loads, reliability
from duramen.errors import InputError, silenced, warn
from duramen.inference.result import plain
from duramen.io.records.table import Table, read_table
from duramen.io.stored.study_source import BYTE_SHIFT, Source, listed, parsed
from duramen.io.tables.units import to_mpa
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
_DESIGN_KEYS = [field.name for field in dataclasses.fields(reliability.Design)]


@dataclass(frozen=True)
class Study:
    """A reliability study that is ready to run. `read_study` makes one.

    Attributes
    ----------
    arguments : mapping
        Those of `duramen.reliability.sweep` or, if it holds a member, of `assess`.
    description : mapping
        The keys of the study file that repeats it, with its defaults filled in.
    source : str or None
        The file that it came from.
    """

    arguments: Mapping[str, Any]
    description: Mapping[str, Any]
    source: str | None = None

    def run(self, **options: Any) -> Any:
        """Run it, for a `Sweep` or, if it holds a member, an `Assessment`.

        The options are ``threads``, ``executor`` and ``progress``.
        """
        if "member" in self.arguments:
            return reliability.assess(**self.arguments, **options)
        return reliability.sweep(**self.arguments, **options)

    def to_toml(self) -> str:
        """Return the text of the study file that repeats it."""
        import tomli_w

        text = tomli_w.dumps(self.description)
        # TOML is Unicode. The bytes of a file's name that are not UTF-8 borrow private characters.
        text = re.sub(r"[\udc80-\udcff]", lambda x: chr(ord(x[0]) + BYTE_SHIFT), text)
        command = "assess" if "member" in self.arguments else "reliability"
        return f"# Run with: duramen {command} --study FILE\n\n{text}"


def _design(given: dict[str, Any]) -> tuple[reliability.Design, Any]:
    """Return the design, and the dead ratios to sweep."""
    code = check.choice("code", given.pop("code", CODES[0]), CODES)
    ratios = given.pop("dead_ratio", None)
    make: Any = getattr(reliability.Design, code, reliability.Design)
    design = make(**given)
    return design, design.dead_ratio if ratios is None else ratios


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
    stored = {} if path is None else parsed(path)
    if "member" not in stored and keys.get("member") is None:
        source = Source(path, stored, keys, read, _KEYS, {"design": _DESIGN_KEYS})
        arguments = _sweep_arguments(source)
    elif "design" in keys:
        raise InputError(f"{path} holds a member; run it with: duramen assess --study {path}")
    else:
        from duramen.io.stored import study_member

        source = Source(path, stored, keys, read, study_member.KEYS, study_member.TABLES)
        arguments = study_member.arguments(source)
    return Study(arguments, source.description(), None if path is None else os.fspath(path))


def _sweep_arguments(source: Source) -> dict[str, Any]:
    """Return the arguments of `sweep`, and leave in the source's keys what describes them."""
    given = source.given = _DEFAULTS | source.given
    arguments = {key: given[key] for key in _PLAIN if key in given}
    if not 0 < len(wanted := listed(given["load"])) <= _MAX_LOADS:
        raise InputError(f"{len(wanted)} loads were given; the limit is {_MAX_LOADS}")
    chosen: dict[str, tuple[Any, Any]] = {}
    for load, described in map(source.parts("load").load, wanted):
        if chosen.setdefault(load.name, (load, described))[1] != described:
            raise InputError(f"two different loads are called {load.name!r}; give each a name")
    arguments["loads"], given["load"] = map(list, zip(*chosen.values(), strict=True))
    histories = sum(isinstance(load, loads.History) for load in arguments["loads"])
    if histories and (given["design"] or "characteristic_strength" in given):
        warn("a load from a file is already a stress; the design equation does not apply to it")
    if given.get("steps", False) and not histories and "survived" not in given:
        warn("--steps has no effect, because no load comes from a file")
    source.check_snow_keys(arguments["loads"])
    design, ratios = _design(dict(given["design"]))
    if histories < len(chosen):
        arguments |= {"design": design, "dead_ratio": ratios}
        given["design"] = (
            plain(design) | {"dead_ratio": ratios} if not histories else given["design"]
        )
    if "strength" in given:
        found = source.parts("strength").strength(given["strength"])
        arguments["strength"], given["strength"] = found
    if "survived" in given:
        found = source.parts("survived").history(given["survived"])
        arguments["survived"], given["survived"] = found
    if "characteristic_strength" in given:
        stated = check.number("characteristic_strength", given["characteristic_strength"])
        arguments["characteristic_strength"] = float(to_mpa(stated, source.units or "MPa"))
    arguments |= source.models()

    default_targets = [EUROCODE_TARGET] if design.code == "eurocode" else []
    targets = listed(given.get("target_beta", default_targets))
    if len(targets) > _MAX_TARGETS:
        raise InputError(f"{len(targets)} targets were given; the limit is {_MAX_TARGETS}")
    given["target_beta"] = list(dict.fromkeys(map(checked_target, targets)))
    given["target_index"] = check.choice("target_index", given.get("target_index", "mean"), INDICES)
    given["over_time"] = given.get("over_time", False)
    return arguments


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
