"""The strip under a comparison: residuals, and the band that chance allows them.

The runs that fall in any fixed set of outcomes are binomial. A residual is their exact tail chance
as a normal deviate, so it is right however few runs are expected. The band then divides one false
alarm rate among the points of the strip, which holds however they depend on each other.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec
from numpy.typing import ArrayLike, NDArray
from scipy import special

from experiments.defaults import FAINTEST_LISTED
from experiments.figures import style

FALSE_ALARMS = 1e-3  # the most that a correct sample's chance is of leaving a strip's band
_CAPTION = (
    "Residuals: simulated less its own law, in standard deviations, from exact binomial tails, "
    "with rare outcomes pooled.\nA correct sample stays wholly in a grey band "
    f"{1 - FALSE_ALARMS:.1%} of the time; a cross is outside it. "
    "Along a curve, neighbours move together."
)
_MOST_POINTS = 60  # of one sample; neighbours are pooled beyond, which shows a broad error better
_ENOUGH_RUNS = 10  # expected at a point, for it to be able to fall short as well as over
_REACH = 1.6  # of the axis, in half-widths of the band; larger residuals are drawn at its edge


class Residuals(NamedTuple):
    x: NDArray
    scores: NDArray


class Sample(NamedTuple):
    """One sample's residuals, and how they are drawn."""

    residuals: Residuals
    colour: str
    marker: str


class Places(NamedTuple):
    panel: SubplotSpec
    strip: SubplotSpec


def scores(shares: ArrayLike, chances: ArrayLike, runs: ArrayLike) -> NDArray:
    """The normal deviate whose tail is that of a share so far from its chance, or further."""
    total, chance = np.asarray(runs, dtype=float), np.clip(chances, 0, 1)
    seen = np.rint(np.asarray(shares) * total)
    at_least = np.where(seen > 0, special.betainc(seen, total - seen + 1, chance), 1)
    at_most = np.where(seen < total, special.betaincc(seen + 1, total - seen, chance), 1)
    return special.ndtri(np.minimum(at_most, 0.5)) - special.ndtri(np.minimum(at_least, 0.5))


def band(points: int) -> float:
    """The size of residual that none of so many points should pass."""
    return float(-special.ndtri(FALSE_ALARMS / (2 * max(points, 1))))


def of_chances(rows: pd.DataFrame, law: str, x: str) -> Residuals:
    """For rows that each give a chance of their own, as along a cumulative curve."""
    rows = rows.dropna(subset=["simulated", law])
    rows = rows.iloc[:: len(rows) // _MOST_POINTS + 1]
    return Residuals(rows[x].to_numpy(), scores(rows["simulated"], rows[law], rows["runs"]))


def of_law(rows: pd.DataFrame, law: str, x: str = "count", most: int = _MOST_POINTS) -> Residuals:
    """For rows that are a law's outcomes, in order. The last point takes in all the unlisted.

    Outcomes are pooled by the law alone. One that it forbids is never pooled.
    """
    runs = rows["runs"].max()
    forbidden = rows.loc[(rows[law] == 0) & (rows["simulated"] > 0), x].to_numpy()
    # A fainter outcome is in the table only if it came up, so it counts as not listed.
    listed = rows[(rows[law] * runs > FAINTEST_LISTED) & rows["simulated"].notna()]
    if listed.empty:
        return Residuals(forbidden, np.full(len(forbidden), np.inf))
    chance = listed[law].to_numpy()
    filled = np.minimum(chance * runs / _ENOUGH_RUNS, 1)
    filled *= min(most / filled.sum(), 1)
    pool = np.unique((filled.cumsum() - filled + 1e-9).astype(int), return_inverse=True)[1]
    chances, shares = np.bincount(pool, chance), np.bincount(pool, listed["simulated"])
    places = np.bincount(pool, chance * listed[x]) / chances
    chances[-1], shares[-1] = 1 - chances[:-1].sum(), 1 - shares[:-1].sum()
    return Residuals(
        np.append(places, forbidden),
        np.append(scores(shares, chances, runs), np.full(len(forbidden), np.inf)),
    )


def draw(ax: Axes, samples: Iterable[Sample]) -> None:
    """Residuals, in axes of their own."""
    samples = list(samples)
    allowed = band(sum(len(sample.residuals.x) for sample in samples))
    edge = _REACH * allowed
    ax.axhspan(-allowed, allowed, color=style.BAND, lw=0)
    ax.axhline(0, color=style.GREY, lw=0.6)
    for (x, found), colour, marker in samples:
        inside = np.abs(found) <= allowed
        ax.plot(x[inside], found[inside], marker, color=colour, ms=2.7, mew=0)
        if not inside.all():
            beyond = np.clip(found[~inside], -0.9 * edge, 0.9 * edge)
            ax.plot(x[~inside], beyond, "x", color=colour, ms=5, mew=1.4)
    ax.set(ylim=(-edge, edge), yticks=[-round(allowed), round(allowed)])
    ax.set_ylabel("residual", fontsize=8.5)
    ax.tick_params(axis="y", labelsize=8.5)
    ax.figure.supxlabel(_CAPTION, fontsize=8.5, color=style.FAINT_INK)


def divided(ax: Axes) -> Places:
    place = ax.get_subplotspec()
    assert place is not None
    parts = place.subgridspec(2, 1, height_ratios=[3.2, 1], hspace=0.07)
    return Places(parts[0], parts[1])


def under(ax: Axes, samples: Iterable[Sample]) -> None:
    """Give the foot of a finished panel to a strip, which takes over its x axis."""
    samples = list(samples)
    if not any(len(sample.residuals.x) for sample in samples):
        return
    above, below = divided(ax)
    ax.set_subplotspec(above)
    ax.set_xlim(limits := ax.get_xlim())
    strip = ax.figure.add_subplot(below, sharex=ax, xlabel=ax.get_xlabel())
    ax.xaxis.set_visible(False)
    # A pool of outcomes that never came up may lie beyond the panel's last run.
    inner = limits[0], limits[1] - 0.01 * (limits[1] - limits[0])
    moved = [Residuals(np.clip(s.residuals.x, *inner), s.residuals.scores) for s in samples]
    draw(strip, [s._replace(residuals=r) for s, r in zip(samples, moved, strict=True)])
