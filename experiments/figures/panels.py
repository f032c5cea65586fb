"""Panels that several figures share. Each is drawn from the rows of a table alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from experiments.defaults import UNLIMITED
from experiments.figures import strips, style

_TOO_MANY_COUNTS, _BINS = 2000, 300  # past the first, counts are drawn in that many bins
_CROWDED = 60  # markers in a panel; more are drawn smaller
_MAP_CELLS, _MAP_REACH = 60, 500  # the most cells, and counts, along a side of a joint map
_JOINT_POINTS = 200  # residuals of a joint law, which has a panel for them and not a strip
_ZERO_ROW = 0.11  # the share of a log axis's height that is given to zero, if a law has any
_DENSITY_BINS = 110  # about one for each per cent of the population
_PGF_LINE: style.Look = {"color": style.INK, "ls": "--", "lw": 1.1, "label": "PGF", "zorder": 2.2}
_LAW_NAMES = {"exact": "exact law", "pgf": "PGF"}
_SHARES = ("simulated", "exact", "pgf")


class Population(NamedTuple):
    """The rows of one population, and how they are drawn."""

    name: str
    rows: pd.DataFrame
    colour: str
    marker: str

    @property
    def law(self) -> str:
        """The column that its runs should follow."""
        return "pgf" if self.rows["population"].iloc[0] == UNLIMITED else "exact"

    def sample(self, residuals: strips.Residuals) -> strips.Sample:
        return strips.Sample(residuals, self.colour, self.marker)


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


def _binned(table: pd.DataFrame, width: int, single_below: int = 0) -> pd.DataFrame:
    """Mean probabilities over bins of counts, which start from 1."""
    counts = table["count"]
    middles = (counts - 1) // width * width + (width + 1) / 2
    single = counts <= single_below
    bins = table.assign(count=middles.where(~single, counts))
    shares = [column for column in _SHARES if column in table]
    bins.loc[~single, shares] /= width
    return bins.groupby(["population", "count"], sort=False)[shares].sum(min_count=1).reset_index()


def zeros_of(law: NDArray, floor: float) -> NDArray:
    """Where a law is 0, and has not merely faded: each run of zeros beside a visible value."""
    visible = pd.Series(np.where(law == 0, np.nan, law > floor))
    return (law == 0) & ((visible.ffill() == 1) | (visible.bfill() == 1)).to_numpy()


class _LogPanel:
    """A log axis for laws of counts, with a row at its foot for the zeros that it cannot show."""

    def __init__(self, ax: Axes, floor: float, top: float) -> None:
        self.ax, self.floor, self.top = ax, floor, top
        self.bottom = floor * (floor / top) ** _ZERO_ROW
        self.zero = (self.bottom * floor) ** 0.5
        self.has_zeros = False
        ax.set(yscale="log", ylim=(floor, top))
        style.decades(ax.yaxis)

    def law(self, x: NDArray, law: NDArray, step: float, **look: Any) -> None:
        """A line through neighbours only, `step` apart, and a dash at a count that stands alone."""
        gaps = np.flatnonzero(np.diff(x) > 1.5 * step) + 1
        places, line = np.insert(x, gaps, x[gaps]), np.insert(law, gaps, np.nan)
        drawn = np.pad(line > 0, 1)
        alone = drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]
        self.ax.plot(places, np.where(line > 0, line, np.nan), **look)
        dash: style.Look = {
            "color": look["color"],
            "ms": 9 if len(x) <= _CROWDED else 4,
            "mew": 1.3,
        }
        if alone.any():
            self.ax.plot(places[alone], line[alone], "_", zorder=2.2, **dash)
        self.at_zero(x[zeros_of(law, self.floor)], "_", **dash | {"ms": 4})

    def at_zero(self, x: NDArray, marker: str, **look: Any) -> None:
        if len(x):
            self.has_zeros = True
            self.ax.plot(x, np.full(len(x), self.zero), marker, zorder=2.4, **look)

    def finish(self) -> None:
        if self.has_zeros:
            ticks = [t for t in self.ax.get_yticks() if self.floor <= t <= self.top]
            self.ax.set_yticks([self.zero, *ticks], ["0", *map(style.power_of_ten, ticks)])
            self.ax.axhspan(self.bottom, self.floor, color="white", lw=0, zorder=2.3)
            self.ax.axhline(self.floor, color=style.GREY, lw=0.6, ls=":", zorder=2.3)
            self.ax.set_ylim(self.bottom, self.top)


def _markers(population: Population, count: int) -> style.Look:
    size: style.Look = {"ms": 2.5, "mew": 0.5} if count > _CROWDED else {"mew": 0.9}
    return size | {"color": population.colour, "mfc": "none"}


def _exact_line(population: Population) -> style.Look:
    return {"color": population.colour, "lw": 0.9, "label": f"exact law, {population.name}"}


def _limit(table: pd.DataFrame, x: str) -> pd.DataFrame:
    """The PGF's values, which every population repeats."""
    known = table.dropna(subset="pgf") if "pgf" in table else table[:0]
    return known.drop_duplicates(x).sort_values(x)


def _on_log_axis(panel: _LogPanel, table: pd.DataFrame, width: int) -> None:
    for population in populations(table):
        rows = population.rows
        x, shares = rows["count"].to_numpy(float), rows["simulated"].to_numpy()
        seen = shares > 0
        look, label = _markers(population, seen.sum()), f"simulated, {population.name}"
        panel.ax.plot(x[seen], shares[seen], population.marker, label=label, **look)
        never = zeros_of(rows[population.law].to_numpy(), panel.floor) & (shares == 0)
        panel.at_zero(x[never], population.marker, **look)
        if rows["exact"].notna().any():
            panel.law(x, rows["exact"].to_numpy(), width, **_exact_line(population))
    if len(limit := _limit(table, "count")):
        panel.law(limit["count"].to_numpy(float), limit["pgf"].to_numpy(), width, **_PGF_LINE)
    panel.finish()


def _on_linear_axis(ax: Axes, table: pd.DataFrame, x: str) -> None:
    for population in populations(table):
        rows, label = population.rows, f"simulated, {population.name}"
        look = _markers(population, len(rows))
        ax.plot(rows[x], rows["simulated"], population.marker, label=label, **look)
        if rows["exact"].notna().any():
            ax.plot(rows[x], rows["exact"], **_exact_line(population))
    if len(limit := _limit(table, x)):
        ax.plot(limit[x], limit["pgf"], **_PGF_LINE)
    if x == "at":
        ax.set_ylim(-0.03, 1.03)


def three_ways(ax: Axes, table: pd.DataFrame, x: str = "count", log: bool = True) -> None:
    """Simulations as markers, exact laws as lines of the same colour, and the PGF in black."""
    if not log:
        return _on_linear_axis(ax, table, x)
    floor, furthest = 0.3 / table["runs"].max(), table.loc[table["simulated"] > 0, x].max()
    width = int(furthest) // _BINS if furthest > _TOO_MANY_COUNTS else 1
    shown = _binned(table, width, single_below=width) if width > 1 else table
    _on_log_axis(_LogPanel(ax, floor / width, 1.5), shown, width)
    if width > 1:
        note = f"means over bins of {width:,}"
        ax.text(0.98, 0.98, note, ha="right", va="top", size=8.5, transform=ax.transAxes)
    if furthest > 0:
        ax.set_xlim(-0.03 * furthest, 1.05 * furthest + 1)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return None


def compared(ax: Axes, table: pd.DataFrame, xlabel: str, x: str = "count") -> None:
    """`three_ways` over its strip, for a law of counts or, with `x` as "at", extinction in time."""
    of_counts = x == "count"
    three_ways(ax, table, x, log=of_counts)
    ax.set(xlabel=xlabel, ylabel="probability" if of_counts else "P(extinct)")
    residuals_of = strips.of_law if of_counts else strips.of_chances
    strips.under(ax, (p.sample(residuals_of(p.rows, p.law, x)) for p in populations(table)))


def densities(ax: Axes, table: pd.DataFrame, limits: tuple[float, float]) -> None:
    """Final sizes as proportions of their populations, over their strip."""
    samples, panel = [], _LogPanel(ax, *limits)
    for population in populations(table):
        people = int(population.rows["population"].iloc[0])
        # Whole threes, or the bimodal model's lattice would beat against the bins.
        width = 3 * round(people / _DENSITY_BINS / 3) or 1
        rows = _binned(population.rows, width)
        x, seen = rows["count"].to_numpy() / people, rows["simulated"].to_numpy() > 0
        label = f"simulated, {population.name}" + f", in bins of {width}" * (width > 1)
        look: style.Look = _markers(population, people) | {"ms": 3.2, "label": label}
        ax.plot(x[seen], rows["simulated"][seen] * people, population.marker, **look)
        panel.law(x, rows["exact"].to_numpy() * people, width / people, **_exact_line(population))
        found = strips.of_law(population.rows, "exact")
        samples.append(population.sample(found._replace(x=found.x / people)))
    panel.finish()
    ax.set(xlim=(-0.02, 1.02), xlabel="proportion infected", ylabel="probability density")
    strips.under(ax, samples)


def grid_for(table: pd.DataFrame, columns: int = 2) -> style.Grid:
    """A panel for each value of `panel`, with margins fitted to whatever labels it has."""
    return _panel_each(style.grid, table, columns, 2.9)


def sheet_for(table: pd.DataFrame, columns: int = 2) -> style.Grid:
    """A panel for each value of `panel`, with room for its strip."""
    return _panel_each(style.sheet, table, columns, 3.3)


def _panel_each(
    make: Callable[[int, int, float], style.Grid], table: pd.DataFrame, columns: int, height: float
) -> style.Grid:
    count = table["panel"].nunique()
    columns = min(columns, count)
    figure, axes = make(-(-count // columns), columns, height + 0.7 * (count == columns))
    for ax in axes.ravel()[count:]:
        ax.remove()
    return style.Grid(figure, axes)


def law_grid(
    table: pd.DataFrame, xlabel: str, columns: int = 2, x: str = "count", title: str = ""
) -> Figure:
    """A `compared` panel for each value of `panel`."""
    figure, axes = sheet_for(table, columns)
    for ax, rows in by_panel(table, axes):
        compared(ax, rows, xlabel, x)
    figure.suptitle(title)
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


def joint_residuals(ax: Axes, rows: pd.DataFrame, law: str) -> None:
    """Cell by cell, in the order of active and then of completed infections."""
    ordered = rows.sort_values(["active", "completed"])
    found = strips.of_law(ordered, law, "active", _JOINT_POINTS)
    if rows[law].notna().any():
        strips.draw(ax, [strips.Sample(found, style.BLUE, "o")])
        ax.set(xlabel="active infections")
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.set_title(f"cells against the {_LAW_NAMES[law]}")
    else:
        ax.set_axis_off()


def with_colour_bar(figure: Figure, image: AxesImage) -> Figure:
    """Finish a sheet of joint maps."""
    style.spaced(figure, foot=0.55)
    height = figure.get_figheight()
    place = (0.3, (style.caption_height(figure) + 0.32) / height, 0.45, 0.12 / height)
    bar = figure.colorbar(image, figure.add_axes(place), orientation="horizontal")
    style.decades(bar.ax.xaxis)
    bar.ax.set_ylabel("probability", rotation=0, ha="right", va="center", labelpad=10)
    return figure


def joint_grid(table: pd.DataFrame, title: str = "") -> Figure:
    """For each panel and population: the simulated joint law, its law, and their residuals."""
    groups = table.groupby(["panel", "population"], sort=False)
    figure, axes = style.sheet(groups.ngroups, 3, 3.0)
    floor = 0.1 / table["runs"].max()
    for (*pair, last), ((panel, population), rows) in zip(axes, groups, strict=True):
        seen = rows[rows["simulated"] > 0]
        extent = tuple(
            min(max(seen[key], default=0) + 1, _MAP_REACH) for key in ("active", "completed")
        )
        width = max(extent) // _MAP_CELLS + 1
        law = "exact" if rows["exact"].notna().any() else "pgf"
        people = "no limit" if population == UNLIMITED else f"N = {int(str(population)):,}"
        binned = f", bins of {width}" * (width > 1)
        titles = (f"simulated, {people}", f"{panel}\n{_LAW_NAMES[law]}{binned}")
        for ax, column, heading in zip(pair, ("simulated", law), titles, strict=True):
            image = joint_map(ax, rows, column, floor, extent, width)
            ax.set_title(heading)
        joint_residuals(last, rows, "pgf" if population == UNLIMITED else "exact")
    figure.suptitle(title)
    return with_colour_bar(figure, image)


def residuals(ax: Axes, table: pd.DataFrame) -> None:
    """Observed minus expected for each group of outcomes, in standard deviations."""
    runs = max(table["observed"].sum(), round(table["expected"].sum()))
    exact = np.abs(strips.scores(table["observed"] / runs, table["expected"] / runs, runs))
    # The table's overstates a rare group, and the binomial's ignores a second sample's own noise.
    found, allowed = np.clip(table["residual"], -exact, exact), strips.band(len(table))
    label = f"what chance allows, {1 - strips.FALSE_ALARMS:.1%} of the time"
    ax.axhspan(-allowed, allowed, color=style.BAND, lw=0, label=label)
    ax.bar(range(len(table)), found, color=np.where(abs(found) > allowed, style.RED, style.BLUE))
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
