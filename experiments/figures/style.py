"""One look for every figure, in the colour-blind-safe palette of Okabe and Ito."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
INK, GREY = "#1c2126", "#8a9199"
MARKERS = "os^Dv<"
WIDTH = 9.0

Look = dict[str, Any]  # options for one of matplotlib's drawing calls


class Grid(NamedTuple):
    figure: Figure
    axes: NDArray  # of Axes, by row and column


_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),  # type: ignore[attr-defined]
    "axes.formatter.use_mathtext": True,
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


def legend(figure: Figure, columns: int = 4, axes: list[Axes] | None = None) -> Figure:
    """One legend under the panels, where it can cover no data."""
    entries: dict[str, Artist] = {}
    for ax in axes or figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= {k: v for k, v in zip(labels, handles, strict=True) if k not in entries}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    return figure


def literal(text: str, width: int = 80) -> str:
    """Users' text, wrapped, and safe from being read as mathematics."""
    return textwrap.fill(text, width, max_lines=3, placeholder=" ...").replace("$", r"\$")
