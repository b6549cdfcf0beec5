"""Parse a command's arguments by the annotations of its parameters, and write its help."""

import argparse
import functools
import inspect
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from types import NoneType
from typing import Any, Literal, NoReturn, get_args, get_origin

from duramen.errors import InputError
from duramen.reports.terminal import for_stderr, line_width, printable

_HELP = ("-h", "--help")
# Put before a flag's value, which argparse would take for a flag if it began with a dash.
_GUARD = " "


@dataclass(frozen=True)
class Flag:
    """What ``--help`` says of a parameter, as in ``Annotated[int, Flag("N", "How many.")]``.

    The parameter's name gives the flag, and its type the value: `bool` makes a switch, `list` a
    flag that may be repeated, and `Literal` a choice. Without a default it is an argument.
    """

    value: str
    help: str
    group: str = "Options"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee '{self.prog} --help'.")


def _whole(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def _converted(kind: Any, text: str) -> Any:
    text = text.removeprefix(_GUARD)
    if get_origin(kind) is Literal:
        if text in get_args(kind):
            return text
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(get_args(kind))}")
    try:
        return _whole(text) if kind is int else kind(text)
    except ValueError:
        wanted = "a whole number" if kind is int else "a number"
        hint = "; write decimals with a point" if "," in text and kind is float else ""
        raise argparse.ArgumentTypeError(f"{text!r:.60} is not {wanted}{hint}") from None


def _flag(parameter: inspect.Parameter) -> str:
    return "--" + parameter.name.replace("_", "-")


def _kind(parameter: inspect.Parameter) -> tuple[Any, bool]:
    """Return the type of a parameter's value, and whether it may be repeated."""
    kind = get_args(parameter.annotation)[0]
    if NoneType in get_args(kind):
        kind = get_args(kind)[0]
    if get_origin(kind) is list:
        return get_args(kind)[0], True
    return kind, False


def _parser(
    name: str, doc: str, parameters: Sequence[inspect.Parameter]
) -> tuple[_Parser, dict[str, bool]]:
    """Return the parser, and whether each flag takes a value."""
    width = line_width()
    paragraphs = [
        # An example stays on one line, so that it can be copied.
        text.replace("Example: ", "Example:\n  ")
        if text.startswith("Example: ")
        else textwrap.fill(text, width, break_on_hyphens=False)
        for text in doc.replace("`", "").split("\n\n")
    ]
    arguments = [x.annotation.__metadata__[0].value for x in parameters if x.default is x.empty]
    parser = _Parser(
        prog=f"duramen {name}",
        usage=" ".join(["%(prog)s [OPTIONS]", *arguments]),
        description="\n\n".join(paragraphs),
        formatter_class=functools.partial(argparse.RawTextHelpFormatter, width=width),
        add_help=False,
        allow_abbrev=False,
    )
    if sys.version_info >= (3, 14):
        parser.color = False  # `printable` would garble its escape codes
    group, valued = functools.cache(parser.add_argument_group), {}
    for parameter in parameters:
        (kind, repeated), about = _kind(parameter), parameter.annotation.__metadata__[0]
        # Wrapped here, since argparse would break a flag's name at its hyphens.
        text = textwrap.fill(about.help.replace("`", ""), width - 24, break_on_hyphens=False)
        options: dict[str, Any] = {"help": text.replace("%", "%%")}
        if kind is not bool:
            options |= {"metavar": about.value, "type": functools.partial(_converted, kind)}
        if parameter.default is parameter.empty:
            group("Arguments").add_argument(
                parameter.name, nargs="+" if repeated else None, **options
            )
        else:
            flag = _flag(parameter)
            action = "store_true" if kind is bool else "append" if repeated else "store"
            group(about.group).add_argument(
                flag, action=action, default=parameter.default, **options
            )
            valued[flag] = kind is not bool
    group("Output").add_argument(*_HELP, action="help", help="Show this help.")
    return parser, valued


def parse(
    name: str, doc: str, parameters: Sequence[inspect.Parameter], args: Sequence[str]
) -> dict[str, Any] | None:
    """Return the value of each parameter, or None if help was asked for and printed."""
    parser, valued = _parser(name, doc, parameters)
    flags: list[str] = []
    arguments: list[str] = []
    earlier: dict[str, str] = {}
    repeatable = {_flag(x) for x in parameters if _kind(x)[1]}
    words = iter(args)
    for word in words:
        flag, equals, value = word.partition("=")
        if word in _HELP:
            print(*(printable(x, sys.stdout) for x in parser.format_help().splitlines()), sep="\n")
            return None
        if word == "--":
            arguments += words
        elif word == "-" or not word.startswith("-"):
            arguments.append(word)
        elif flag not in valued:
            from difflib import get_close_matches

            near = " or ".join(get_close_matches(flag, valued, 2, 0.7))
            hint = f"; did you mean {near}?" if near else ""
            parser.error(f"No such option: {flag}{hint}")
        elif not valued[flag]:
            flags.append(word)
        elif (given := value if equals else next(words, None)) is None:
            parser.error(f"{flag} needs a value")
        else:
            flags.append(f"{flag}={_GUARD}{given}")
            if flag not in repeatable and earlier.setdefault(flag, given) != given:
                doubt = f"warning: {flag} is given more than once, and only the last counts"
                print(for_stderr(doubt), file=sys.stderr)
    needed = [x.annotation.__metadata__[0].value for x in parameters if x.default is x.empty]
    if needed[len(arguments) :]:
        parser.error(f"Missing argument {needed[len(arguments)]}")
    values, extra = parser.parse_known_args([*(_GUARD + x for x in arguments), *flags])
    if extra:
        parser.error(f"Unexpected argument {extra[0].removeprefix(_GUARD)!r:.60}")
    return vars(values)
