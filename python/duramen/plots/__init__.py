"""Figures, and the style that they share.

A subject draws on the axes from `panels`, which are the user's own if `ax` is given::

    @plots.style()
    def curves(result, ax=None) -> Figure:
        figure, (axes,) = plots.panels(1, ax)
        for i, name in enumerate(result.groups):
            axes.plot(x, y[i], label=plots.label(name), **plots.series(i))
        return plots.with_legend([axes])

A user's text goes through `label`, so that ``$`` stays a dollar sign. Write symbols in Unicode
(φ, β, 10⁻³), and call `log_scale` in place of ``set_xscale("log")``. The style is set on each
figure and never in Matplotlib's settings, which other threads share. Only a figure's ``show``
imports pyplot.
"""

import functools
import re
from collections.abc import Callable, Sequence
from io import BytesIO
from typing import Any, Literal, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogFormatter, ScalarFormatter

from duramen.errors import InputError

P = ParamSpec("P")
Drawn = TypeVar("Drawn")

DPI = 150
# The colours differ in lightness as well as hue, and each has its own dashes and marker, so
# series stay apart in grey and for colour-blind readers.
COLOURS = ("#0b5394", "#d9730d", "#2a9d78", "#8e2a63", "#56a9dd", "#6b6b6b")
DASHES = ("-", (0, (5, 2)), (0, (1, 1.4)), (0, (6, 1.6, 1, 1.6)), (0, (10, 3)), (0, (2.5, 2.5)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
INK = "#1f2328"
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LINE: dict[str, Any] = {"linewidth": 1.6, "markersize": 4}
_LEGEND = {"frameon": False, "fontsize": 9, "handlelength": 3.0}
# A fixed height spares Matplotlib from measuring every tick label to place each title.
_TITLE = {"fontsize": 10, "y": 1.0}


class _WholeLabels(ScalarFormatter):
    """Put the power of ten in each label: one multiplier for the axis would overprint the title."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False)

    def format_ticks(self, values: Any) -> list[str]:
        largest = max(map(abs, values), default=0)
        if largest == 0 or 1e-3 <= largest < 1e6:
            self.set_scientific(False)
            return super().format_ticks(values)
        return ["0" if abs(x) < 1e-9 * largest else _scientific(x) for x in values]

    def get_offset(self) -> str:
        return ""


class _Axes(Axes):
    """Axes in the common style."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.spines[["top", "right"]].set_visible(False)
        self.set_axisbelow(True)
        self.grid(True, color="#e3e5e8", linewidth=0.6)
        self.tick_params(which="both", labelsize=9)
        self.set_prop_cycle(color=COLOURS, linestyle=DASHES)
        for axis in (self.xaxis, self.yaxis):
            axis.label.set_fontsize(9.5)
            axis.set_major_formatter(_WholeLabels())

    def plot(self, *args: Any, **options: Any) -> list[Line2D]:
        return super().plot(*args, **(_LINE | normalize_kwargs(options, Line2D)))

    def set_title(
        self, label: str, fontdict: Any = None, loc: Any = None, *args: Any, **options: Any
    ) -> Text:
        options = _TITLE | normalize_kwargs(options, Text)
        return super().set_title(label, fontdict, loc or "left", *args, **options)

    def legend(self, *args: Any, **options: Any) -> Legend:
        return super().legend(*args, **(_LEGEND | options))


class _Figure(Figure):
    """A figure that pyplot does not know of until it is shown."""

    finished = False

    def legend(self, *args: Any, **options: Any) -> Legend:
        return super().legend(*args, **(_LEGEND | options))

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and show it as ``pyplot.show`` does."""
        from matplotlib import pyplot

        manager = self.canvas.manager
        if manager is None or not pyplot.fignum_exists(manager.num):
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()

    def _repr_png_(self) -> bytes:
        """Show in a notebook, where a figure made without pyplot otherwise would not."""
        return to_png(self)


def _figure_of(drawn: Any) -> Figure:
    """Return the whole figure of some axes, which may stand in a subfigure, or of a figure."""
    return (drawn.flat[0] if hasattr(drawn, "flat") else drawn).figure.figure


def _literal(text: str) -> str:
    # Python keeps the bytes of a file's name that are not UTF-8 as surrogates, which no font has.
    text = re.sub(r"[\ud800-\udfff]", "\ufffd", text)
    return re.sub(r"(?<!\\)\$", r"\\$", text) if matplotlib.rcParams["text.parse_math"] else text


def style() -> Callable[[Callable[P, Drawn]], Callable[P, Drawn]]:
    """Decorate a function that returns a new figure, so that none of its text is read as TeX."""

    def decorate(draw: Callable[P, Drawn]) -> Callable[P, Drawn]:
        @functools.wraps(draw)
        def styled(*args: P.args, **options: P.kwargs) -> Drawn:
            drawn = draw(*args, **options)
            figure = _figure_of(drawn)
            # Once only: what its user adds later may well be mathematics.
            if isinstance(figure, _Figure) and not figure.finished:
                figure.finished = True
                for text in figure.findobj(Text):
                    text.set_usetex(False)
                    text.set_text(_literal(text.get_text()))
            return drawn

        return styled

    return decorate


def subplots(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a new figure and its axes, as ``pyplot.subplots`` does.

    `size` is the whole figure's width and height in inches; by default it suits a page.
    """
    default = (6.4, 4.2 if rows == 1 else 3.0 * rows) if columns == 1 else (9.0, 3.1 * rows + 0.5)
    figure = _Figure(figsize=size or default, dpi=DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, subplot_kw={"axes_class": _Axes}, **options)


def panels(
    count: int, ax: Any = None, columns: int | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure and `count` axes: the user's `ax`, or else new ones, by `subplots`."""
    if ax is not None:
        given = list(np.ravel(np.asarray(ax, object)))
        if not all(isinstance(axes, Axes) for axes in given):
            raise InputError(f"ax must be Matplotlib axes, or a sequence of them, not {ax!r:.60}")
        if len(given) != count:
            raise InputError(f"ax holds {len(given)} axes, but this figure has {count} panels")
        return _figure_of(given[0]), given
    columns = columns or (2 if count == 4 else min(count, 3))
    figure, grid = subplots(-(-count // columns), columns, squeeze=False, **options)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def series(index: int, *, marker: bool = False) -> dict[str, Any]:
    """Return the colour, dashes and, if asked, marker of a series, for ``Axes.plot``."""
    n = len(COLOURS)
    line = {"color": COLOURS[index % n], "linestyle": DASHES[(index + index // n) % n]}
    return line | ({"marker": MARKERS[index % len(MARKERS)]} if marker else {})


def dashed(index: int) -> dict[str, Any]:
    """Return the look of one of up to five series, where the solid line stands for another."""
    return {"color": COLOURS[index], "linestyle": DASHES[index + 1]}


def label(text: object, most: int = 40) -> str:
    """Return a user's text for a title or a legend: one line of at most `most` characters."""
    line = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", str(text)).strip()
    line = _literal(line if len(line) <= most else line[: most - 1] + "…")
    # A legend leaves out any label that starts with an underscore.
    return " " + line if line.startswith("_") else line


def with_legend(drawn: Figure | Sequence[Axes], narrow_columns: int = 3) -> Figure:
    """Give the panels one legend, and return their figure.

    On a new figure it stands below them: in 4 columns, or `narrow_columns` for one panel. On the
    user's own axes it stands in the first.
    """
    every = drawn.axes if isinstance(drawn, Figure) else drawn
    figure = _figure_of(every[0])
    entries: dict[str, Any] = {}
    for axes in every:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries and isinstance(figure, _Figure) and not figure.finished:
        columns = narrow_columns if len(every) == 1 else 4
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    elif entries:
        every[0].legend(entries.values(), entries)
    return figure


def _scientific(value: float) -> str:
    factor, exponent = f"{abs(value):.5e}".split("e")
    factor = factor.rstrip("0").rstrip(".")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPT)
    sign = "−" if value < 0 else ""
    return sign + (power if factor == "1" else f"{factor}×{power}")


def _power(value: float, _position: int | None = None) -> str:
    return f"{value:g}" if 1e-3 <= value < 1e5 else _scientific(value)


class _MinorLabels(LogFormatter):
    """Label the minor ticks that Matplotlib would, which it does on a short axis."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return _power(x) if super().__call__(x, pos) else ""


def log_scale(axes: Axes, which: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, with tick labels in plain text."""
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_formatter(FuncFormatter(_power))
    axis.set_minor_formatter(_MinorLabels(labelOnlyBase=False))


def to_png(drawn: Any) -> bytes:
    """Return a figure, or the figure that some axes belong to, as PNG."""
    figure, out = _figure_of(drawn), BytesIO()
    canvas = figure.canvas
    try:
        # Straight to the canvas: savefig would draw everything once more to lay it out.
        FigureCanvasAgg(figure).print_png(out, pil_kwargs={"compress_level": 2})
    finally:
        figure.set_canvas(canvas)
    return out.getvalue()
