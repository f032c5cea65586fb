"""The figures of `epipgf fit`."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter
from scipy.special import chdtri

from experiments.design.experiment import Tables
from experiments.figures import style

_DEEPEST = 12
_LABELS = {"size": "cluster size", "length": "chain length", "offspring": "offspring"}


def surface(tables: Tables) -> Figure:
    figure, ((ax,),) = style.grid(1, 1, 4.6, 7.0)
    grid = tables[""].pivot(index="k", columns="r0", values="log_likelihood")
    drop = np.minimum(grid.max(axis=None) - grid.to_numpy(), 100)
    levels = np.linspace(0, _DEEPEST, 25)
    filled = ax.contourf(grid.columns, grid.index, drop, levels, cmap="viridis_r", extend="max")
    regions = {chdtri(2, 1 - share) / 2: f"{share:.0%}" for share in (0.5, 0.95, 0.99)}
    lines = ax.contour(
        grid.columns, grid.index, drop, list(regions), colors=style.INK, linewidths=0.9
    )
    ax.set(yscale="log", xlabel="R₀", ylabel="dispersion, k")
    ax.clabel(lines, fmt=regions, fontsize=9)
    r0, k = tables["estimates"]["estimate"]
    place = np.clip(r0, *ax.get_xlim()), np.clip(k, *ax.get_ylim())
    label = f"estimate: R₀ = {r0:.3g}, k = {k:.3g}"
    ax.plot(*place, "+", color=style.RED, ms=12, mew=2, clip_on=False, label=label)
    if grid.columns[0] < 1 < grid.columns[-1]:
        ax.axvline(1, color=style.GREY, ls="--", label="R₀ = 1")
    figure.colorbar(
        filled, label="log-likelihood below the highest", ticks=range(0, _DEEPEST + 1, 2)
    )
    return style.legend(figure)


def fitted(tables: Tables, statistic: str) -> Figure:
    figure, ((ax,),) = style.grid(1, 1, 4.2, 7.0)
    table = tables[""]
    seen = table[table["observed"] > 0]
    ax.plot(seen["value"], seen["observed"], "o", color=style.INK, mfc="none", label="observed")
    for dashes, row in zip(("-", "--", ":"), tables["families"].itertuples(), strict=True):
        label = f"{row.family.replace('_', ' ').capitalize()}, ΔAIC = {row.delta_aic:.1f}"
        ax.plot(table["value"], table[row.family], dashes, lw=1.7, label=label)
    ax.set(yscale="log", ylim=(seen["observed"].min() / 10, 1.3))
    ax.set(xlabel=_LABELS[statistic], ylabel="share at least this large")
    if table["value"].min() > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if table["value"].max() < 2000 else (1,))
        )
        ax.xaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    return style.legend(figure, 2)
