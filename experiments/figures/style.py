"""One look for every figure, in the colour-blind-safe palette of Okabe and Ito."""

from __future__ import annotations

import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from numpy.typing import NDArray

BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
INK, FAINT_INK, GREY, BAND = "#1c2126", "#555e68", "#8a9199", "#e6e9ed"
MARKERS = "os^Dv<"
WIDTH = 9.0

# The room, in inches, that a sheet leaves for labels.
_Y_LABELS, _X_LABELS, _EDGE = 0.76, 0.5, 0.16
_LINE, _LEGEND_ROW, _CAPTION_LINE = 0.2, 0.215, 0.15
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Look = dict[str, Any]  # options for one of matplotlib's drawing calls


class Grid(NamedTuple):
    figure: Figure
    axes: NDArray  # of Axes, by row and column


_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "text.hinting": "no_hinting",  # which is quicker, and at this resolution no less sharp
    "axes.titlesize": 10.5,
    "axes.titley": 1.0,  # or it is searched for, by measuring every tick
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),  # type: ignore[attr-defined]
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "image.cmap": "viridis",
    "savefig.dpi": 140,
    "svg.hashsalt": "epipgf",
}


@contextmanager
def applied() -> Iterator[None]:
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a title may be in any script
        yield


def grid(
    rows: int, columns: int, height: float = 2.9, width: float = WIDTH, **options: Any
) -> Grid:
    """A figure and its panels as a matrix; `height` is that of a row."""
    figure = Figure(figsize=(width, rows * height + 0.5), layout="constrained")
    return Grid(figure, figure.subplots(rows, columns, squeeze=False, **options))


def sheet(
    rows: int, columns: int, height: float = 2.9, width: float = WIDTH, **options: Any
) -> Grid:
    """A `grid` with fixed margins, which needs no passes of layout, for short tick labels.

    Finish it with `legend` or `spaced`.
    """
    figure = Figure(figsize=(width, rows * height + 0.8))
    return Grid(figure, figure.subplots(rows, columns, squeeze=False, **options))


def _lines(text: str) -> int:
    return len(text.splitlines())


def spaced(figure: Figure, foot: float = 0.0) -> Figure:
    """Set a sheet's margins from its titles and caption, with `foot` inches free above that."""
    width, height = figure.get_size_inches()
    place = figure.axes[0].get_subplotspec()
    assert place is not None
    rows, columns = place.get_topmost_subplotspec().get_gridspec().get_geometry()
    titles = _LINE * max(_lines(ax.get_title()) for ax in figure.axes) + _EDGE
    top = titles + (_LINE + 0.04) * _lines(figure.get_suptitle())
    bottom = _X_LABELS + foot + caption_height(figure)
    between = _X_LABELS + titles + 0.04
    panel_height = (height - top - bottom - (rows - 1) * between) / rows
    panel_width = (width - _EDGE) / columns - _Y_LABELS
    figure.subplots_adjust(
        left=_Y_LABELS / width,
        right=1 - _EDGE / width,
        top=1 - top / height,
        bottom=bottom / height,
        wspace=_Y_LABELS / panel_width,
        hspace=between / panel_height,
    )
    for text in figure.texts:  # the title and the caption, which are placed by shares of the height
        text.set_y(1 - 0.06 / height if text.get_position()[1] > 0.5 else 0.05 / height)
    return figure


def caption_height(figure: Figure) -> float:
    """In inches."""
    return _CAPTION_LINE * _lines(figure.get_supxlabel()) + 0.04


def legend(figure: Figure, columns: int = 4, foot: float = 0.0) -> Figure:
    """One legend under the panels, where it can cover no data, with `foot` inches to spare."""
    entries: dict[str, Artist] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= {k: v for k, v in zip(labels, handles, strict=True) if k not in entries}
    if figure.get_layout_engine():
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
        return figure
    anchor = (0.5, caption_height(figure) / figure.get_figheight())
    look: Look = {"loc": "lower center", "bbox_to_anchor": anchor, "borderaxespad": 0}
    figure.legend(entries.values(), entries, ncols=columns, **look)
    return spaced(figure, foot + _LEGEND_ROW * math.ceil(len(entries) / columns) + 0.08)


def power_of_ten(value: float, _place: float = 0) -> str:
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(_SUPERSCRIPTS) if exponent else "1"


def decades(axis: Axis) -> None:
    """Mark a log axis at powers of ten alone, in plain text: the usual ticks are slow to draw."""
    axis.set_major_locator(LogLocator(numticks=7))
    axis.set_major_formatter(power_of_ten)
    axis.set_minor_locator(NullLocator())


def literal(text: str, width: int = 80) -> str:
    """Users' text, wrapped, and safe from being read as mathematics."""
    return textwrap.fill(text, width, max_lines=3, placeholder=" ...").replace("$", r"\$")
