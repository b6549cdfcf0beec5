"""The package's one error and one warning."""

import contextlib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import FrameType

# What may differ between like warnings: quoted names, and numbers.
_PARTICULAR = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|(?<![^\W\d])-?\d(?:[\d.]|,\d|e[+-]?\d)*""")
_FEWEST_GATHERED = 3
_MOST_NAMED = 12
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class InputError(ValueError):
    """Bad input. The message names the argument, or the file, row and column."""


class DuramenWarning(UserWarning):
    """A result that should not be taken at face value."""


def gather(messages: Iterable[str]) -> list[str]:
    """Drop repeats, and make one of three or more messages that differ only in particulars."""
    kinds: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        kinds.setdefault(_PARTICULAR.sub("_", message), []).append(message)
    kept = []
    for like in kinds.values():
        if len(like) < _FEWEST_GATHERED:
            kept += like
            continue
        # The others are named by the first particular in which they differ.
        particulars = zip(*map(_PARTICULAR.findall, like), strict=False)
        differing = next((each for each in particulars if len(set(each)) > 1), ())
        names = list(dict.fromkeys(differing))
        shown = ", ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            shown += ", ..."
        kept.append(f"{like[0]} [{len(like):,} such warnings, for {shown}]")
    return kept


@contextlib.contextmanager
def gathered(prefix: str = "") -> Iterator[list[str]]:
    """Hold back what `warn` is given until the end, then issue it gathered, behind `prefix`.

    Yields the list of the messages so far, to which the caller may add.
    """
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)
    warn(*(prefix + message for message in messages))


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Drop what `warn` is given on this thread. A warning filter would be seen by the others."""
    with gathered() as messages:
        yield
        messages.clear()


def warn(*messages: str) -> None:
    """Issue the messages, gathered, as `DuramenWarning`, attributed to the user's own line."""
    if (held := _held.get()) is not None:
        held += messages
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("duramen."):
        frame, level = frame.f_back, level + 1
    for message in gather(messages):
        warnings.warn(message, DuramenWarning, stacklevel=level)
