"""A study's keys, from its file and from flags, and the parts that every kind of study has."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from duramen import _checks as check
from duramen import damage, loads
from duramen.errors import InputError, warn
from duramen.inference.result import plain
from duramen.io.records.roles import Roles
from duramen.io.records.table import Table, read_table
from duramen.io.stored import study_parts
from duramen.io.stored.study_parts import Parts, known_keys
from duramen.io.tables.reader import read_bytes
from duramen.io.tables.text import decode
from duramen.io.tables.units import known_unit
from duramen.loads.load import leaves
from duramen.reliability.design import CODES

BYTE_SHIFT = 0x10FE80 - 0xDC80
_BOOLEANS = ("over_time", "sensitivity", "steps", "south")
_READING_KEYS = [
    k for k in inspect.signature(read_table).parameters if k not in ("path", "containing")
]


def parsed(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the keys of a study file."""
    import tomllib

    try:
        text = decode(read_bytes(path), str(path), None)[0]
        text = re.sub(r"[\U0010fe80-\U0010feff]", lambda x: chr(ord(x[0]) - BYTE_SHIFT), text)
        keys = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if all(value == {} for value in keys.values()):
        raise InputError(f"the study file {path} is empty; for the default study, leave it out")
    return keys


def listed(value: Any) -> list[Any]:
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


def _calibration(folder: str, units: str | None, reading: dict[str, Any], alone: bool) -> Any:
    reading = {key: value for key, value in reading.items() if key != "columns"}
    try:
        return damage.Calibration.load(folder, units=units, **reading)
    except InputError:
        # With other files too, the options for reading may be meant for those alone.
        if alone or not reading:
            raise
        return damage.Calibration.load(folder, units=units)


class Source:
    """The keys of a file, under the `flags` that outrank them.

    `allowed` names the keys, and `tables` those within each table of keys. Whoever makes a part
    leaves in `given` what describes it.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None,
        stored: Mapping[str, Any],
        flags: Mapping[str, Any],
        read: Callable[..., Table],
        allowed: Collection[str],
        tables: Mapping[str, Collection[str]],
    ) -> None:
        stored = known_keys(str(path), stored, allowed)
        flags = known_keys("the study", flags, allowed)
        self.flags = {key: value for key, value in flags.items() if value is not None}
        self.given = stored | self.flags
        for name, keys in {**tables, "reading": _READING_KEYS}.items():
            self.given[name] = known_keys(f"[{name}]", stored.get(name, {}), keys)
            self.given[name] |= known_keys(name, self.flags.get(name, {}), keys)
        _check_booleans("the study", self.given)
        self.units = known_unit(self.given["units"]) if "units" in self.given else None
        if "units" in stored and known_unit(stored["units"]) != self.units:
            warn(
                f"the stresses in {path} were read as {self.units}, by --units, not as "
                f"{stored['units']}"
            )
        self._folder = "" if path is None else os.path.dirname(path)
        self._read, self._reading = read, dict(self.given["reading"])
        self._has_read = False
        self._own_roles = not isinstance(self._reading.get("columns"), Roles | None)
        if self._own_roles:
            self._reading["columns"] = Roles(self._reading["columns"], shared=True)

    def _table(self, name: str, **defaults: Any) -> Table:
        self._has_read = True
        return self._read(name, **defaults | self._reading)

    def parts(self, key: str) -> Parts:
        """Return what makes the part under `key`. A flag's paths are from the working folder."""
        given = self.given
        snow = {
            name: given[f"snow_{name}"] for name in ("family", "unit") if f"snow_{name}" in given
        }
        snow["code"] = check.choice("code", given.get("design", {}).get("code", CODES[0]), CODES)
        folder = "" if key in self.flags else self._folder
        return Parts(folder, self._table, self.units, given.get("steps", False), snow)

    def check_snow_keys(self, made: Iterable[Any]) -> None:
        """Warn of keys for a station's record, if none of the loads has one."""
        if not any(isinstance(term, loads.RecordedSnow) for x in made for term in leaves(x)):
            for key in sorted({"snow_family", "snow_unit"} & self.given.keys()):
                flag = key.replace("_", "-")
                warn(f"--{flag} has no effect, because no load is a station's record")

    def models(self) -> dict[str, Any]:
        """Return the arguments `calibration` and `models`. All other files come before them."""
        given, found = self.given, dict[str, Any]()
        if "models" in given:
            names = (
                given["models"].split(",") if isinstance(given["models"], str) else given["models"]
            )
            found["models"] = [study_parts.model(name, self.units) for name in listed(names)]
        if "calibration" in given:
            folder = self.parts("calibration").path(given["calibration"])
            found["calibration"] = _calibration(
                folder, self.units, self._reading, not self._has_read
            )
            given["calibration"] = os.path.abspath(folder)
        elif (own := found.get("models")) and not any(isinstance(x, str) for x in own):
            found["calibration"] = found.pop("models")  # hemlock has no part in such a study
        else:
            found["calibration"] = damage.hemlock()
        if self._own_roles:
            self._reading["columns"].check()
        return found

    def description(self) -> dict[str, Any]:
        """Return the keys of the study file that repeats the study."""
        return {key: plain(x) for key, x in self.given.items() if not isinstance(x, dict) or x}
