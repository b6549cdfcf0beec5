"""One question's part of a reliability report, and the helpers that all of them use."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from duramen.reliability import Curves
from duramen.reliability.pooled import mixture
from duramen.reliability.results import parts_of
from duramen.reports.report import Chart, ResultTable


@dataclass
class Section:
    summary: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    tables: list[ResultTable] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    method: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def figure(name: str, *arguments: Any) -> Callable[[], Any]:
    def draw() -> Any:
        from duramen.plots import reliability

        return getattr(reliability, name)(*arguments)

    return draw


def number(value: float, digits: int = 2) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else "–"


def band(low: float, high: float, digits: int = 2) -> str:
    return f"[{number(low, digits)},{number(high, digits)}]"


def listed(items: Sequence[str], comma: str = ",") -> str:
    if len(items) < 3:
        return " and ".join(items)
    return f"{f'{comma} '.join(items[:-1])}{comma} and {items[-1]}"


def is_uncertain(result: Curves, model: str) -> bool:
    """Tell whether a model has several draws, without which its two indices are one."""
    models = parts_of(result).resistance.models
    return sum(len(models[name]) for name in mixture(model, result.weights)) > 1


def leading(result: Curves) -> tuple[str, ...]:
    """Return the models that the findings speak of: the average or, without one, each."""
    return ("bma",) if result.weights else result.models


def subject(result: Curves, model: str) -> str:
    parts = parts_of(result)
    return parts.heading if model == "bma" else f"{parts.heading}, {parts.labels[model]}"


def relation(result: Curves, model: str) -> str:
    """Return "=", or "≥" for a model whose draws stand at a bound that the tests gave."""
    bounded = parts_of(result).resistance.bound and (model == "bma" or model in result.weights)
    return "≥" if bounded else "="


def nearest(result: Curves) -> int:
    return int(np.abs(result.phi - 1).argmin())


def joined(columns: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name: [x for part in columns for x in part.get(name, ())] for name in columns[0]}


def dead_ratio(result: Curves) -> float:
    return result.design.dead_ratio if result.design else math.nan
