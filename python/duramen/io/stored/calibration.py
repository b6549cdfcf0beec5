"""The calibration folder."""

import json
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.calibration import (
    MAX_DRAWS,
    Calibration,
    columns_in,
    ensembles,
    kinds_of,
    stored_kinds,
)
from duramen.damage.law import NAMED_LAWS, Law
from duramen.damage.model import Model
from duramen.damage.models import MODELS
from duramen.errors import InputError, warn
from duramen.io.records.table import Table, read_table
from duramen.io.stored import output
from duramen.io.stored.results import check_format, format_csv, format_json
from duramen.io.tables.reader import read_bytes
from duramen.io.tables.text import decode
from duramen.io.tables.units import known_unit, stress_unit, to_mpa

ALL_FILES = (*(f"draws_{model}.csv" for model in MODELS), "bic.csv", "calibration.json")
_AUTHORS_FILES = {
    kind.published_file[0]: model for model, kind in MODELS.items() if kind.published_file
}
_KEYS = ("characteristic_strength", "reference_rate", "stacking", "laws", "provenance", "warnings")
_HEAD = ("format_version", "kind", "duramen_version")


def calibration_files(calibration: Calibration) -> dict[str, str]:
    """Return the text of each of a calibration's files, by name."""
    files = {
        f"draws_{model}.csv": format_csv(
            dict(zip(x.kind.column_names(x.table.shape[1]), x.table.T, strict=True))
        )
        for model, x in ensembles(calibration).items()
    }
    if calibration.bic:
        files["bic.csv"] = format_csv({"model": calibration.bic, "bic": calibration.bic.values()})
    described = {key: getattr(calibration, key) for key in _KEYS}
    described["laws"] = [model for model in calibration.draws if model not in MODELS]
    return files | {"calibration.json": format_json(described, "calibration")}


def is_calibration_file(name: str) -> bool:
    """Tell whether a file of this name is part of a calibration."""
    return name in ALL_FILES or bool(re.fullmatch(r"draws_.+\.csv", name))


def opened_with_it(folder: Path) -> list[str]:
    """Return the files in `folder` that would be opened as part of a calibration saved there."""
    names = os.listdir(folder) if folder.is_dir() else []
    return [name for name in names if name.lower() in (*ALL_FILES, *_AUTHORS_FILES)]


def write_calibration(calibration: Calibration, folder: str | os.PathLike[str]) -> None:
    """Write a calibration in place of an earlier one; see `duramen.damage.Calibration.save`."""
    output.save(
        Path(folder),
        output.CALIBRATION,
        {},
        calibration=calibration_files(calibration),
        outdated=lambda name, kind: kind == output.CALIBRATION,
        reserved=opened_with_it(Path(folder)),
    )


def _laws_in(folder: str | os.PathLike[str], default: Collection[str] = ()) -> list[str]:
    """Return the laws that a folder's description names, or the `default` if it has no list."""
    try:
        names = json.loads(Path(folder, "calibration.json").read_bytes())["laws"]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return list(default)
    listed = names if isinstance(names, list) else []
    return [name for name in listed if isinstance(name, str) and re.fullmatch(r"[\w-]+", name)]


def find_files(folder: str | os.PathLike[str]) -> dict[str, Path]:
    """Return a folder's files by role: a model's name, "bic" or "calibration"."""
    if not isinstance(folder, str | os.PathLike) or not os.path.isdir(folder):
        raise InputError(f"the calibration {folder} is not a folder")
    roles = dict(zip(ALL_FILES, (*MODELS, "bic", "calibration"), strict=True)) | _AUTHORS_FILES
    roles |= {f"draws_{name}.csv": name for name in _laws_in(folder, NAMED_LAWS)}
    found: dict[str, Path] = {}
    for path in sorted(Path(folder).iterdir()):
        name = path.name.lower()
        if name in roles:
            if found.setdefault(roles[name], path) != path:
                raise InputError(f"{folder} has both {found[roles[name]].name} and {path.name}")
        elif name.startswith(("draws_", "calibration.json")):
            warn(f"{path} was not read: a calibration's files are {', '.join(ALL_FILES)}")
    return found


def _authors_draws(kind: type[Model], table: Table, units: str | None) -> Floats:
    """Convert a headerless file in psi."""
    _, width = kind.published_file or ("", None)
    if width is None or units != "psi":
        hint = ", or give --units psi if it is the authors' file in psi" if width else ""
        names = ",".join(kind.column_names())
        raise InputError(f"{table.source} has no header; add the row {names}{hint}")
    if len(table.columns) != width:
        raise InputError(
            f"{table.source} has {len(table.columns)} columns, but the authors' "
            f"{kind.model_key} file has {width}"
        )
    draws = np.column_stack([table.numbers(name) for name in table.columns])
    return kind.from_published(draws, float(to_mpa(1, "psi")))


def _draws(kind: type[Model], table: Table, units: str | None) -> Floats:
    if len(table) > MAX_DRAWS:
        raise InputError(f"{table.source} has {len(table):,} draws; the limit is {MAX_DRAWS:,}")
    if table.header_row is None:
        draws = _authors_draws(kind, table, units)
    else:
        for name, unit in table.units.items():
            if stress_unit(unit) not in (None, "MPa"):
                raise InputError(f"{table.source}: column {name!r} is in {unit}; draws are in MPa")
        names = columns_in(kind, table)
        if issubclass(kind, Law) and (extra := [x for x in table.columns if x not in names]):
            raise InputError(f"{table.source}: the law {kind.__name__} has no field {extra[0]!r}")
        draws = np.column_stack([table.numbers(name) for name in names])
    kind.check_draws(draws, lambda row, column: f"{table.where(row)}: {column}")
    return draws


def _bic(table: Table, models: Collection[str]) -> dict[str, float]:
    names, values = ("1", "2") if table.header_row is None else ("model", "bic")
    bic: dict[str, float] = {}
    for i, (name, value) in enumerate(zip(table.text(names), table.numbers(values), strict=True)):
        if name.lower() not in models or name.lower() in bic:
            raise InputError(
                f"{table.where(i)}: the model {name!r} is repeated or unknown; BICs are for "
                f"{', '.join(models)}"
            )
        bic[name.lower()] = float(value)
    return bic


def _described(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(decode(read_bytes(path), str(path), None)[0])
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f'{path} must hold an object, as {{"characteristic_strength": 20.68}}')
    # A file that someone typed need not state its version.
    check_format({"format_version": 1} | content, str(path), "calibration")
    if unknown := [key for key in content if key not in _KEYS + _HEAD]:
        warn(f"{path}: {', '.join(map(repr, unknown))} ignored; its keys are {', '.join(_KEYS)}")
    # Version 1 has no reference rate: it means the standard ramp, which is the default.
    described = {key: content[key] for key in _KEYS if content.get(key) is not None}
    if not isinstance(described.get("provenance", {}), dict):
        described["provenance"] = {"description": described["provenance"]}
    notes = described.get("warnings", [])
    return described | {"warnings": tuple(map(str, notes if isinstance(notes, list) else [notes]))}


def read_calibration(
    folder: str | os.PathLike[str], units: str | None, laws: Any, options: Mapping[str, Any]
) -> Calibration:
    """Open a calibration folder; see `duramen.damage.Calibration.load`."""
    units = None if units is None else known_unit(units)
    files = find_files(folder)
    described = _described(files["calibration"]) if "calibration" in files else {}
    named = described.pop("laws", [])
    if named != _laws_in(folder):
        raise InputError(f"{files['calibration']}: laws must be a list of their names")
    kinds = kinds_of(laws, [*named, *files])
    for name in named:
        if name not in kinds:
            raise InputError(
                f"{folder} holds draws of the law {name!r}, and no code; open it in Python with "
                "its class, as Calibration.load(folder, laws=[TheClass])"
            )
        if name not in files:
            raise InputError(f"{folder} names the law {name!r}, but has no draws_{name}.csv")
    kinds = stored_kinds(kinds, described.get("provenance", {}))
    draws = {
        m: _draws(kinds[m], read_table(files[m], **options), units) for m in kinds if m in files
    }
    if not draws:
        raise InputError(f"{folder} holds no draws: expected {' or '.join(ALL_FILES[:3])}")
    if len(draws) > 1 and "bic" not in files:
        raise InputError(f"{folder} has no bic.csv, which must give the BIC of {', '.join(draws)}")
    bic = _bic(read_table(files["bic"], **options), kinds) if "bic" in files else {}
    try:
        return Calibration(draws, bic, laws=laws, **described)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
