"""The figures of `epipgf fit`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy.special import chdtri

from experiments.design.experiment import Tables
from experiments.figures import style

_DEEPEST = 12  # log-likelihood below the peak; the 99% region ends at 4.6
_FLOOR = 100  # contours cannot be drawn through an infinite drop
_MOST_FOR_FINE_TICKS = 2000  # on a longer axis, labels at 2 and 5 would collide
_DASHES = {"negative_binomial": "-", "geometric": "--", "poisson": ":"}
_LABELS = {"size": "cluster size", "length": "chain length", "offspring": "offspring"}


def surface(tables: Tables) -> Figure:
    figure, ((ax,),) = style.grid(1, 1, 4.6, 7.0)
    grid = tables[""].pivot(index="k", columns="r0", values="log_likelihood")
    drop = np.minimum(grid.max(axis=None) - grid.to_numpy(), _FLOOR)
    levels = np.linspace(0, _DEEPEST, 25)
    filled = ax.contourf(grid.columns, grid.index, drop, levels, cmap="viridis_r", extend="max")
    regions = {chdtri(2, 1 - share) / 2: f"{share:.0%}" for share in (0.5, 0.95, 0.99)}
    lines = ax.contour(
        grid.columns, grid.index, drop, list(regions), colors=style.INK, linewidths=0.9
    )
    ax.set(yscale="log", xlabel="R₀", ylabel="dispersion, k")
    ax.clabel(lines, fmt=regions, fontsize=9)
    _mark_the_fit(ax, tables["estimates"])
    if grid.columns[0] < 1 < grid.columns[-1]:
        ax.axvline(1, color=style.GREY, ls="--", label="R₀ = 1")
    figure.colorbar(
        filled, label="log-likelihood below the highest", ticks=range(0, _DEEPEST + 1, 2)
    )
    return style.legend(figure)


def _mark_the_fit(ax: Axes, estimates: pd.DataFrame) -> None:
    """With a parameter held, the fit is not at the surface's peak. It may be off the axes, too."""
    point = estimates["estimate"].to_numpy()
    shown = np.clip(point, *np.transpose([ax.get_xlim(), ax.get_ylim()]))
    label = "fit: " + ", ".join(
        f"{name} = {value:.3g}".replace("inf", "∞") + " (held)" * held
        for name, value, held in zip(("R₀", "k"), point, estimates["held"], strict=True)
    )
    if np.any(shown != point):
        label += ", beyond this edge"
    ax.plot(*shown, "+", color=style.RED, ms=12, mew=2, clip_on=False, label=label)


def fitted(tables: Tables, statistic: str) -> Figure:
    figure, ((ax,),) = style.grid(1, 1, 4.2, 7.0)
    table = tables[""]
    seen = table[table["observed"] > 0]
    ax.plot(seen["value"], seen["observed"], "o", color=style.INK, mfc="none", label="observed")
    delta_aic = tables["families"].set_index("family")["delta_aic"]
    for family, dashes in _DASHES.items():  # in one order, so that each keeps its colour
        label = f"{family.replace('_', ' ').capitalize()}, ΔAIC = {delta_aic[family]:.1f}"
        ax.plot(table["value"], table[family], dashes, lw=1.7, label=label)
    ax.set(yscale="log", ylim=(seen["observed"].min() / 10, 1.3))
    ax.set(xlabel=_LABELS[statistic], ylabel="share at least this large")
    if table["value"].min() > 0:
        ax.set_xscale("log")
        is_short = table["value"].max() < _MOST_FOR_FINE_TICKS
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_short else (1,)))
        ax.xaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return style.legend(figure, 2)
