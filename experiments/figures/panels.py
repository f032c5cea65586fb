"""Panels that several figures share. Each draws rows of a table, and computes nothing new."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from experiments.defaults import UNLIMITED
from experiments.figures import style

_TOO_MANY_COUNTS, _BINS = 2000, 300  # past the first, counts are drawn in that many bins
_CROWDED = 60  # markers in a panel; more are drawn smaller
_MAP_CELLS, _MAP_REACH = 60, 500  # the most cells, and counts, along a side of a joint map
_STRIKING_RESIDUAL = 3  # standard deviations


class Population(NamedTuple):
    """The rows of one population, and how they are drawn."""

    name: str
    rows: pd.DataFrame
    colour: str
    marker: str


def by_panel(table: pd.DataFrame, axes: NDArray) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Each panel's axes, titled, and its rows."""
    for ax, (title, rows) in zip(np.ravel(axes), table.groupby("panel", sort=False), strict=False):
        ax.set_title(str(title))
        yield ax, rows


def populations(table: pd.DataFrame) -> Iterator[Population]:
    for index, (size, rows) in enumerate(table.groupby("population", sort=False)):
        if size == UNLIMITED:
            yield Population("no limit", rows, style.GREEN, "^")
        else:
            colour = (style.ORANGE, style.BLUE, style.PURPLE, style.RED, style.SKY)[index % 5]
            yield Population(f"N = {int(str(size)):,}", rows, colour, "osDv<"[index % 5])


def _binned(table: pd.DataFrame, x: str, width: int) -> pd.DataFrame:
    """Mean probabilities over bins of counts, where single counts would each have a run or none."""
    single = table[x] < width
    bins = table.assign(**{x: table[x].where(single, table[x] // width * width + width // 2)})
    shares = [column for column in ("simulated", "exact", "pgf") if column in table]
    bins.loc[~single, shares] /= width
    return bins.groupby(["population", x], sort=False)[shares].sum(min_count=1).reset_index()


def three_ways(ax: Axes, table: pd.DataFrame, x: str = "count", log: bool = True) -> None:
    """Simulations as markers, exact laws as lines of the same colour, and the PGF in black."""
    floor = 0.3 / table["runs"].max()
    if log:
        ax.set(yscale="log", ylim=(floor, 1.5))
        furthest = table.loc[table["simulated"] > 0, x].max()
        if furthest > _TOO_MANY_COUNTS:
            table, floor = _binned(table, x, int(furthest) // _BINS), floor / (furthest // _BINS)
    for name, rows, colour, marker in populations(table):
        seen = rows[rows["simulated"] > 0] if log else rows
        look: style.Look = {"mfc": "none"} | (
            {"ms": 2.5, "mew": 0.5} if len(seen) > _CROWDED else {"mew": 0.9}
        )
        ax.plot(
            seen[x], seen["simulated"], marker, color=colour, label=f"simulated, {name}", **look
        )
        if len(exact := rows[rows["exact"] > 0] if log else rows.dropna(subset="exact")):
            ax.plot(exact[x], exact["exact"], color=colour, lw=0.9, label=f"exact law, {name}")
    if "pgf" in table and table["pgf"].notna().any():
        limit = table[table["pgf"] > 0] if log else table
        limit = limit.drop_duplicates(x).sort_values(x)
        ax.plot(limit[x], limit["pgf"], "--", color=style.INK, lw=1.1, label="PGF", zorder=3)
    if log:
        ax.set_ylim(floor, 1.5)
        if furthest > 0:
            ax.set_xlim(-0.03 * furthest, 1.05 * furthest + 1)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    elif x == "at":
        ax.set_ylim(-0.03, 1.03)


def grid_for(table: pd.DataFrame, columns: int = 2) -> style.Grid:
    """A panel for each value of `panel`."""
    count = table["panel"].nunique()
    columns = min(columns, count)
    figure, axes = style.grid(-(-count // columns), columns, 3.6 if count == 1 else 2.9)
    for ax in axes.ravel()[count:]:
        ax.remove()
    return style.Grid(figure, axes)


def law_grid(
    table: pd.DataFrame,
    xlabel: str,
    columns: int = 2,
    ylabel: str = "probability",
    x: str = "count",
    log: bool = True,
) -> Figure:
    """A `three_ways` panel for each value of `panel`."""
    figure, axes = grid_for(table, columns)
    for ax, rows in by_panel(table, axes):
        three_ways(ax, rows, x, log)
        ax.set(xlabel=xlabel, ylabel=ylabel)
    return style.legend(figure, 3)


def joint_map(
    ax: Axes, rows: pd.DataFrame, column: str, floor: float, extent: tuple[int, ...], width: int = 1
) -> AxesImage:
    """A joint law on a log scale, up to `extent` active and completed, in bins of `width`."""
    shown = rows[(rows["active"] <= extent[0]) & (rows["completed"] <= extent[1])]
    image = np.zeros((extent[1] // width + 1, extent[0] // width + 1))
    np.add.at(
        image, (shown["completed"] // width, shown["active"] // width), shown[column].fillna(0)
    )
    visible = np.ma.masked_less(image, floor)
    edges = (-0.5, image.shape[1] * width - 0.5, -0.5, image.shape[0] * width - 0.5)
    ax.set(xlabel="active infections", ylabel="completed infections")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(4, integer=True))
    look: style.Look = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
    return ax.imshow(visible, norm=LogNorm(floor, 1), extent=edges, **look)


def joint_grid(table: pd.DataFrame) -> Figure:
    """For each panel and population, the simulated joint law beside the one it should follow."""
    groups = table.groupby(["panel", "population"], sort=False)
    figure, axes = style.grid(groups.ngroups, 2, 2.9)
    floor = 0.1 / table["runs"].max()
    for pair, ((panel, population), rows) in zip(axes, groups, strict=True):
        seen = rows[rows["simulated"] > 0]
        extent = tuple(
            min(max(seen[key], default=0) + 1, _MAP_REACH) for key in ("active", "completed")
        )
        width = max(extent) // _MAP_CELLS + 1
        law = "exact" if rows["exact"].notna().any() else "pgf"
        people = "no limit" if population == UNLIMITED else f"N = {int(str(population)):,}"
        titles = (f"simulated, {people}", "exact law" if law == "exact" else "PGF")
        for ax, column, title in zip(pair, ("simulated", law), titles, strict=True):
            image = joint_map(ax, rows, column, floor, extent, width)
            binned = f", bins of {width}" * (width > 1)
            ax.set_title(f"{panel}\n{title}{binned}")
    figure.colorbar(image, ax=axes, label="probability", aspect=15 * len(axes), shrink=0.9)
    return figure


def residuals(ax: Axes, table: pd.DataFrame) -> None:
    """Observed minus expected for each group of outcomes, in standard deviations."""
    colours = np.where(table["residual"].abs() > _STRIKING_RESIDUAL, style.RED, style.BLUE)
    ax.axhspan(-3, 3, color=style.GREY, alpha=0.15, lw=0, label="within 3 standard deviations")
    ax.bar(range(len(table)), table["residual"], color=colours)
    ax.axhline(0, color=style.INK, lw=0.8)
    ax.set_xticks(range(len(table)), table["outcomes"], rotation=60, ha="right", fontsize=8)
    ax.set(xlabel="outcomes, in groups of about equal probability", ylabel="residual (sd)")


def cobweb(ax: Axes, curve: pd.DataFrame, iterates: pd.Series, name: str = "μ") -> None:
    """The iteration from 0, bouncing between the PGF and the diagonal."""
    ax.plot([0, 1], [0, 1], color=style.GREY, lw=1, label="diagonal")
    ax.plot(curve["x"], curve["pgf"], color=style.INK, label=f"{name}(x)")
    path = np.repeat(iterates.to_numpy(), 2)
    ax.plot(path[:-1], path[1:], color=style.RED, lw=1, label="iteration from 0")
    ax.set(xlim=(0, 1), ylim=(0, 1.03), xlabel="x", ylabel=f"{name}(x)")
