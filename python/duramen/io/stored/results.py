"""Results as versioned JSON, and as CSV that is safe to open in a spreadsheet."""

import csv
import json
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from io import StringIO
from typing import Any

import numpy as np

import duramen
from duramen import _checks
from duramen.errors import InputError
from duramen.io.stored.atomic import write_file
from duramen.io.tables.reader import read_bytes
from duramen.io.tables.text import decode

#: Version 2 added a calibration's reference rate, stacking weights and laws. Version 3 added its
#: bound and its covariate, which an older reader would pass over.
FORMAT_VERSION = 3
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def file_name(stem: str, suffix: str, taken: Iterable[str]) -> str:
    """Return a name that every file system accepts, and that differs even in lower case."""
    stem = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFKC", stem)).strip("-")[:60] or "output"
    used = {name.casefold() for name in taken}
    names = [f"{stem}{suffix}", *(f"{stem}-{i}{suffix}" for i in range(2, len(used) + 2))]
    return next(name for name in names if name.casefold() not in used)


def _plain(value: Any) -> Any:
    """Reduce a value to what strict JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()  # with None for what is masked
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if _checks.is_absent(value):
        return None
    if hasattr(value, "to_dict"):
        return _plain(value.to_dict())
    raise InputError(f"a {type(value).__name__} cannot be saved as JSON")


def format_json(result: Any, kind: str | None = None) -> str:
    """Return a result as strict JSON, headed by its kind and the format's version.

    NaN is written as ``null`` and an infinity as ``"Infinity"`` or ``"-Infinity"``;
    ``numpy.array(values, dtype=float)`` restores all three.

    Parameters
    ----------
    result : mapping, or an object with ``to_dict()``
        Its entries follow ``format_version``, ``kind`` and ``duramen_version``.
    kind : str, optional
        What the file holds. By default, the name of the result's class.
    """
    content = _plain(result)
    if not isinstance(content, dict):
        raise InputError("result must be a mapping, or have a to_dict method")
    head = {
        "format_version": FORMAT_VERSION,
        "kind": kind or type(result).__name__,
        "duramen_version": duramen.__version__,
    }
    return json.dumps(head | content | head, indent=1, allow_nan=False) + "\n"


def save_result(path: str | os.PathLike[str], result: Any, kind: str | None = None) -> None:
    """Write ``format_json(result, kind)`` to `path`, atomically."""
    write_file(path, format_json(result, kind))


def load_result(path: str | os.PathLike[str], kind: str | None = None) -> dict[str, Any]:
    """Open JSON that `save_result` or a command wrote, in this version or an earlier one.

    Parameters
    ----------
    path : str or path-like
    kind : str, optional
        If given, a file that says it holds something else is refused.

    Returns
    -------
    dict
        The saved entries, with ``format_version``, ``kind`` and ``duramen_version``.
    """
    raw, source = read_bytes(path), os.fspath(path)
    text, _ = decode(raw, source, None)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}") from None
    check_format(content, source, kind)
    return dict(content)


def check_format(content: Any, source: str, kind: str | None) -> None:
    """Refuse parsed JSON of no version, a later version or another kind."""
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{source} is not a Duramen result: it has no whole format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, and this Duramen reads up to "
            f"{FORMAT_VERSION}; upgrade Duramen"
        )
    if kind is not None and content.get("kind", kind) != kind:
        raise InputError(f"{source} holds {content['kind']!r}, not {kind!r}")


def _csv_cell(value: Any) -> str:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return "" if np.isnat(value) else str(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float):
        return "" if value != value else str(value).lower()
    if value is None or (not isinstance(value, str) and _checks.is_absent(value)):
        return ""
    text = str(value)
    return "'" + text if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def format_csv(columns: Mapping[str, Iterable[Any]]) -> str:
    """Return columns of equal length as CSV.

    Numbers keep every digit, and None, NaN, NA, NaT and masked values are empty cells. Text
    that a spreadsheet would run as a formula (it starts with ``=``, ``+``, ``-`` or ``@``) gets an
    apostrophe in front, which `read_table` takes off again.
    """
    cells = [[_csv_cell(name), *map(_csv_cell, values)] for name, values in columns.items()]
    if len(set(map(len, cells))) > 1:
        raise InputError("columns must all have the same length")
    out = StringIO()
    plain = csv.writer(out, lineterminator="\n")
    # Spreadsheets in much of Europe split at semicolons, which would start a new cell.
    guarded = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in zip(*cells, strict=True):
        (guarded if re.search(r"[;\t\r]", "".join(row)) else plain).writerow(row)
    return out.getvalue()
