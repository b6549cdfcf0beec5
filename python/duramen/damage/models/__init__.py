"""The built-in models. All that is particular to one is in its own folder."""

from typing import Any

from duramen._checks import Floats
from duramen.damage.model import Model, Place
from duramen.damage.models.canadian.model import Canadian
from duramen.damage.models.gamma.model import GammaProcess
from duramen.damage.models.us.model import US

#: Those that a calibration may hold by name, in the order of every table.
MODELS: dict[str, type[Model]] = {kind._key: kind for kind in (US, Canadian, GammaProcess)}
LABELS = {key: model._label for key, model in MODELS.items()} | {"bma": "Average"}


def columns(model: str, count: int = 0) -> tuple[str, ...]:
    """Return the names of a model's columns; `count` tells whether the optional ones are there."""
    return MODELS[model]._columns(count)


def columns_in(model: str, table: Any) -> tuple[str, ...]:
    """Return the columns to take from a table: the optional ones too, if it has any of them."""
    usual, every = columns(model), columns(model, len(MODELS[model]._ranges))
    return every if any(name in table for name in every[len(usual) :]) else usual


def check_draws(model: str, draws: Floats, place: Place) -> None:
    """Refuse an impossible parameter. ``place(row, column)`` names it for the message."""
    MODELS[model]._check(draws, place)
