"""A user's columns as a design matrix: categories coded, then centred and made orthonormal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.parameters import MAX_PARAMETERS

# A column is lost if rounding in the data could make up this share of what is its own.
ROUNDING_SHARE = 1e-3


def columns(argument: str, x: Any, stem: str) -> list[tuple[str, str, Any]]:
    """Each column's name, what a message calls it, and its values as they came."""
    if isinstance(x, Mapping) or hasattr(x, "columns"):
        keys = list(x if isinstance(x, Mapping) else x.columns)
        if not keys or len(set(map(str, keys))) < len(keys):
            raise InputError(f"{argument} must have one or more columns, with different names")
        return [(str(key), f"{argument}[{key!r}]", x[key]) for key in keys]
    if _declared_categories(x) is not None or _is_text(x):
        table = None
    elif (table := _checks.array(argument, x, ndim=None)).ndim not in (1, 2):
        raise InputError(f"{argument} must be a vector or a matrix, but has shape {table.shape}")
    if table is not None and table.ndim == 2:
        return [(f"{stem}{j}", argument, column) for j, column in enumerate(table.T)]
    return [(name if isinstance(name := getattr(x, "name", None), str) else stem, argument, x)]


def numbers(what: str, values: Any) -> Floats:
    """A column that must be numbers. A Categorical of integers would otherwise pass for them."""
    if _declared_categories(values) is not None:
        raise InputError(f"{what} is categorical; if its values are amounts, make them floats")
    return _checks.array(what, values)


def stack(argument: str, named: list[tuple[str, Floats]]) -> tuple[list[str], Floats]:
    """The names, and a copy of the columns as a matrix."""
    names = [name for name, _ in named]
    if len({column.size for _, column in named}) > 1:
        raise InputError(f"the columns of {argument} differ in length")
    if len(set(names)) < len(names):
        raise InputError(f"{argument} has two columns named {max(names, key=names.count)}")
    if len(names) > MAX_PARAMETERS:
        raise InputError(f"{argument} makes {len(names):,} columns; the limit is {MAX_PARAMETERS}")
    return names, np.column_stack([column for _, column in named])


def design(x: Any, intercept: bool) -> tuple[list[str], Floats]:
    """The coefficients' names and their columns, with categories as indicators.

    A category's first level is the baseline, unless it has to stand in for the intercept.
    """
    named, has_constant = [], intercept
    for name, what, values in columns("x", x, "x"):
        if _declared_categories(values) is None and not _is_text(values):
            named.append((name, _checks.array(what, values)))
            continue
        levels, codes = _levels(what, values)
        for k in range(1 if has_constant else 0, len(levels)):
            named.append((f"{name}[{levels[k]}]", (codes == k).astype(float)))
        has_constant = True
    if intercept:
        if "intercept" in dict(named):
            raise InputError("x has a column named intercept; pass intercept=False")
        named.insert(0, ("intercept", np.ones(named[0][1].size)))
    return stack("x", named)


def _declared_categories(values: Any) -> list[Any] | None:
    categories: Any = getattr(getattr(values, "dtype", None), "categories", None)
    return categories.tolist() if hasattr(categories, "tolist") else None


def _is_text(values: Any) -> bool:
    """Whether a column holds any text that is not a number."""
    if getattr(getattr(values, "dtype", None), "kind", "O") not in "OUT" or np.isscalar(values):
        return False
    if not hasattr(values, "__len__") or isinstance(values, range):
        return False
    entries = np.asarray(values, dtype=object)
    return entries.ndim == 1 and any(isinstance(v, str) and not _is_number(v) for v in entries)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _levels(what: str, values: Any) -> tuple[list[Any], Any]:
    """The levels that occur, in their declared or else alphabetical order, and each row's."""
    entries = np.asarray(_checks.unmasked(what, values), dtype=object).tolist()
    declared = _declared_categories(values)
    for i, entry in enumerate(entries):
        if entry is None or _checks.is_absent(entry) or entry != entry or entry == "":
            raise InputError(f"{what} has no value at index {i}; remove that observation")
        if declared is None and (not isinstance(entry, str) or _is_number(entry)):
            word = next(v for v in entries if isinstance(v, str) and not _is_number(v))
            raise InputError(
                f"{what} mixes numbers with text such as {word!r:.30}; mend it, or if they are "
                "categories, make it a pandas Categorical"
            )
    present = set(entries)
    levels = sorted(present) if declared is None else [v for v in declared if v in present]
    if not 2 <= len(levels) <= MAX_PARAMETERS:
        raise InputError(f"{what} has {len(levels):,} categories; it needs 2 to {MAX_PARAMETERS}")
    codes = {level: k for k, level in enumerate(levels)}
    return levels, np.array([codes[entry] for entry in entries])


@dataclass(frozen=True)
class Orthonormal:
    """``basis = table @ back``, with columns that are orthonormal under the weights."""

    basis: Floats
    back: Floats


def orthonormal(names: list[str], table: Floats, weights: Floats, intercept: bool) -> Orthonormal:
    """Refuse a column that adds nothing to those before it. With ``intercept``, the first is 1.

    Centring comes first: it is nearly exact, and keeps the digits in which years or times differ.
    """
    size = np.maximum(np.abs(table).max(axis=0), 1e-300)
    centring, root = np.eye(len(names)), np.sqrt(weights)[:, None]
    if intercept:
        centring[0, 1:] = -np.average(table[:, 1:], axis=0, weights=weights)
    centred = table.copy()
    centred[:, 1:] += centring[0, 1:]
    triangle = np.asarray(np.linalg.qr(root * centred / size, mode="r"))
    rounding = np.finfo(float).eps * np.linalg.norm(root * table / size, axis=0)
    inverse = np.zeros_like(triangle)
    for j in range(len(names)):
        # What is left of this column after its regression on those before it.
        shares = np.append(-inverse[:j, :j] @ triangle[:j, j], 1.0)
        if not abs(triangle[j, j]) * ROUNDING_SHARE > np.abs(shares) @ rounding[: j + 1]:
            raise InputError(_redundant(names[: j + 1], shares, triangle, intercept))
        inverse[: j + 1, j] = shares / triangle[j, j]
    return Orthonormal(centred / size @ inverse, centring @ (inverse / size[:, None]))


def _redundant(names: list[str], shares: Floats, triangle: Floats, intercept: bool) -> str:
    parts = np.abs(shares) * np.linalg.norm(triangle[:, : len(names)], axis=0)
    first = 1 if intercept else 0
    varies = parts[-1] > 1e-12 * np.abs(triangle).max()
    others = [names[i] for i in range(first, len(names) - 1) if parts[i] > 1e-4 * parts[-1]]
    if not (varies and others):
        return f"the column {names[-1]} of x is {'constant' if intercept else 'zero'}; remove it"
    return (
        f"the column {names[-1]} of x is a linear function of {', '.join(others)}; remove one of "
        "them"
    )
