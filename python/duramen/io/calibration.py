"""The calibration folder."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.calibration import MAX_DRAWS, Calibration
from duramen.damage.models import MODELS, check_draws, columns, columns_in
from duramen.errors import InputError, warn
from duramen.io.reader import read_bytes, read_table
from duramen.io.results import check_format, format_csv, format_json
from duramen.io.table import Table
from duramen.io.text import decode
from duramen.io.units import known_unit, stress_unit, to_mpa

ALL_FILES = (*(f"draws_{model}.csv" for model in MODELS), "bic.csv", "calibration.json")
_AUTHORS_FILES = {kind._published[0]: model for model, kind in MODELS.items() if kind._published}
_KEYS = ("characteristic_strength", "provenance", "warnings")
_HEAD = ("format_version", "kind", "duramen_version")


def calibration_files(calibration: Calibration) -> dict[str, str]:
    """Return the text of each of a calibration's files, by name."""
    files = {
        f"draws_{model}.csv": format_csv(
            dict(zip(columns(model, draws.shape[1]), draws.T, strict=True))
        )
        for model, draws in calibration.draws.items()
    }
    if calibration.bic:
        files["bic.csv"] = format_csv({"model": calibration.bic, "bic": calibration.bic.values()})
    described = {key: getattr(calibration, key) for key in _KEYS}
    return files | {"calibration.json": format_json(described, "calibration")}


def find_files(folder: str | os.PathLike[str]) -> dict[str, Path]:
    """Return a folder's files by role: a model's name, "bic" or "calibration"."""
    if not isinstance(folder, str | os.PathLike) or not os.path.isdir(folder):
        raise InputError(f"the calibration {folder} is not a folder")
    roles = dict(zip(ALL_FILES, (*MODELS, "bic", "calibration"), strict=True)) | _AUTHORS_FILES
    found: dict[str, Path] = {}
    for path in sorted(Path(folder).iterdir()):
        name = path.name.lower()
        if name in roles:
            if found.setdefault(roles[name], path) != path:
                raise InputError(f"{folder} has both {found[roles[name]].name} and {path.name}")
        elif name.startswith(("draws_", "calibration.json")):
            warn(f"{path} was not read: a calibration's files are {', '.join(ALL_FILES)}")
    return found


def _authors_draws(model: str, table: Table, units: str | None) -> Floats:
    """Convert a headerless file in psi."""
    _, width = MODELS[model]._published or ("", None)
    if width is None or units != "psi":
        hint = ", or give --units psi if it is the authors' file in psi" if width else ""
        names = ",".join(columns(model))
        raise InputError(f"{table.source} has no header; add the row {names}{hint}")
    if len(table.columns) != width:
        raise InputError(
            f"{table.source} has {len(table.columns)} columns, but the authors' {model} file "
            f"has {width}"
        )
    draws = np.column_stack([table.numbers(name) for name in table.columns])
    return MODELS[model]._from_published(draws, float(to_mpa(1, "psi")))


def _draws(model: str, table: Table, units: str | None) -> Floats:
    if len(table) > MAX_DRAWS:
        raise InputError(f"{table.source} has {len(table):,} draws; the limit is {MAX_DRAWS:,}")
    if table.header_row is None:
        draws = _authors_draws(model, table, units)
    else:
        for name, unit in table.units.items():
            if stress_unit(unit) not in (None, "MPa"):
                raise InputError(f"{table.source}: column {name!r} is in {unit}; draws are in MPa")
        names = columns_in(model, table)
        draws = np.column_stack([table.numbers(name) for name in names])
    check_draws(model, draws, lambda row, column: f"{table.where(row)}: {column}")
    return draws


def _bic(table: Table) -> dict[str, float]:
    names, values = ("1", "2") if table.header_row is None else ("model", "bic")
    bic: dict[str, float] = {}
    for i, (name, value) in enumerate(zip(table.text(names), table.numbers(values), strict=True)):
        if name.lower() not in MODELS or name.lower() in bic:
            raise InputError(
                f"{table.where(i)}: the model {name!r} is repeated or unknown; BICs are for "
                f"{', '.join(MODELS)}"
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
    described = {key: content[key] for key in _KEYS if content.get(key) is not None}
    if not isinstance(described.get("provenance", {}), dict):
        described["provenance"] = {"description": described["provenance"]}
    notes = described.get("warnings", [])
    return described | {"warnings": tuple(map(str, notes if isinstance(notes, list) else [notes]))}


def read_calibration(
    folder: str | os.PathLike[str], units: str | None, options: Mapping[str, Any]
) -> Calibration:
    """Open a calibration folder; see `duramen.damage.Calibration.load`."""
    units = None if units is None else known_unit(units)
    files = find_files(folder)
    draws = {m: _draws(m, read_table(files[m], **options), units) for m in MODELS if m in files}
    if not draws:
        raise InputError(f"{folder} holds no draws: expected {' or '.join(ALL_FILES[:3])}")
    if len(draws) > 1 and "bic" not in files:
        raise InputError(f"{folder} has no bic.csv, which must give the BIC of {', '.join(draws)}")
    bic = _bic(read_table(files["bic"], **options)) if "bic" in files else {}
    described = _described(files["calibration"]) if "calibration" in files else {}
    try:
        return Calibration(draws, bic, **described)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
