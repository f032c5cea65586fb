"""Figure 7's rarest cells, reached by tilted runs of the unlimited process."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # which loads stats only when it is used
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Source
from experiments.design.tables import outcomes
from experiments.figures import style
from experiments.studies.reproduce.ensembles import GENERATION, MODELS, Settings, ensemble
from experiments.verdicts.checks import Check
from sim.flag import Flag
from sim.generations import tilted
from sim.plan import Block, stream
from theory import Poisson
from theory.models import Offspring
from theory.models.base import label_of
from theory.results.tally import Tally

FLOOR = 1e-12  # Figure 7's
WELL_HIT = 25
PAIRS = Measure("active_and_completed", GENERATION)
_MAX_COUNT = 150  # past every cell above the floor
_RUNS_FACTOR: dict[Offspring, int] = {Poisson(2.0): 3}  # it has six times the cells of any other
_CONSTANTS_ACCURACY = 1e-8  # the PGF's side is a difference, which can lose six digits
_RESIDUAL_SHOWN = 4  # standard deviations


@dataclass(frozen=True)
class TiltedRuns(Source):
    """Runs whose tilts are aimed at every cell above the floor."""

    law: Offspring
    runs: int

    @property
    def tilts(self) -> tilted.Tilts:
        return tilted.covering(self.law, GENERATION, FLOOR)

    @property
    def key(self) -> str:
        return f"TiltedRuns({self.law!r}, {self.runs}, generation={GENERATION}, rarest={FLOOR})"

    @property
    def block_size(self) -> int:
        return 2**18  # thousands of runs for each tilt

    def tally_block(
        self, seed: int, block: Block, measures: Sequence[Measure], stop: Flag
    ) -> list[Tally]:
        pairs = self.tilts.sample(stream(self.own_seed(seed), block.number), block.runs, stop)
        return [Tally.of(pairs, max_count=_MAX_COUNT) for _ in measures]


def experiment(settings: Settings) -> Experiment:
    plain = {
        TiltedRuns(law, settings.runs * _RUNS_FACTOR.get(law, 1)): ensemble(settings, law, None)
        for law in MODELS
    }

    def analyse(tallies: Tallies) -> Findings:
        frames, checks = [], []
        for source, untilted in plain.items():
            cells = cells_of(source, tallies.of(source, PAIRS))
            checks += [check_of_cells(source, cells), check_of_constants(source)]
            shares = outcomes(tallies.of(untilted, PAIRS), {}, FLOOR)
            cells = cells.merge(shares.rename(columns={"simulated": "plain"}), how="left")
            frames.append(cells[cells["pgf"] > FLOOR].fillna(0).assign(panel=label_of(source.law)))
        return Findings({"": pd.concat(frames)}, checks)

    return Experiment(
        "rare_cells",
        "Figure 7's rarest cells, by simulation",
        "Theorem 2.5",
        "Generation 3 with no limit, in every cell to which the PGF gives over 1e-12. Plain runs "
        "(left) leave the grey cells empty. Tilted runs (middle) make rare outbreaks common by a "
        "known factor, which is then divided out. Their hits differ from what the PGF expects "
        "(right) by noise alone if 95% of the cells are within 2, with no pattern.",
        analyse,
        _draw,
        needs=[(source, PAIRS) for source in (*plain, *plain.values())],
    )


def cells_of(source: TiltedRuns, tally: Tally) -> pd.DataFrame:
    """The hits in each cell that had any or is above the floor, and those that the PGF expects.

    Nothing is rescaled to the hits, so a wrong normalising constant shows as a wrong law does.
    """
    law = theory.active_and_completed(source.law, GENERATION, max_count=_MAX_COUNT)
    cells = outcomes(tally, {"pgf": law}, FLOOR)
    shares = cells.pop("simulated")
    boost = source.tilts.boost(cells["active"].to_numpy(), cells["completed"].to_numpy())
    return cells.assign(
        tilted=shares / boost,
        hits=(shares * tally.runs).round().astype(int),
        expected=cells["pgf"] * boost * tally.runs,
    )


def check_of_cells(source: TiltedRuns, cells: pd.DataFrame) -> Check:
    """Runs are independent, so the hits in any set of cells are binomial. Each has an exact test.

    The sets are each cell, and for broad errors each row, column and decade of the cells above the
    floor, and all of those. Bonferroni's bound counts every cell that could have been hit.
    """
    drawn = cells[cells["pgf"] > FLOOR]
    bands = [drawn["active"], drawn["completed"], np.floor(np.log10(drawn["pgf"]))]
    counts = drawn[["hits", "expected"]]
    pooled = pd.concat([*(counts.groupby(band).sum() for band in bands), counts.sum().to_frame().T])
    by_cell, by_band = _pvalues(cells, source.runs), _pvalues(pooled, source.runs)
    pvalue = 2 * min(by_cell.min() * (_MAX_COUNT + 1) ** 2, by_band.min() * len(pooled))

    worst = cells.iloc[by_cell.argmin()]
    detail = (
        f"{(drawn['hits'] >= WELL_HIT).sum():,} of the {len(drawn):,} cells above {FLOOR:g} had "
        f"{WELL_HIT} hits or more; the furthest off, {worst['active']:.0f} active and "
        f"{worst['completed']:.0f} completed, had {worst['hits']:,.0f} for "
        f"{worst['expected']:,.1f} expected"
    )
    rarer_half = drawn[drawn["pgf"] <= drawn["pgf"].median()]
    return Check.tested(
        f"active_and_completed at {GENERATION} by tilted runs: {source.law!r}",
        min(float(pvalue), 1.0),
        float((drawn["tilted"] - drawn["pgf"]).abs().sum() / 2),
        source.runs,
        detail,
        conclusive=bool(rarer_half["expected"].sum() >= WELL_HIT),
    )


def _pvalues(sets: pd.DataFrame, runs: int) -> NDArray:
    hits, chance = sets["hits"].to_numpy(), np.minimum(sets["expected"].to_numpy() / runs, 1)
    binomial = scipy.stats.binom(runs, chance)
    return 2 * np.minimum(binomial.cdf(hits), binomial.sf(hits - 1))


def check_of_constants(source: TiltedRuns) -> Check:
    """Each is the paper's Pi(x, y), less the term of an index case that infects no one."""
    tilts, mu = source.tilts, source.law.pgf
    weight, y = np.exp(tilts.log_x), np.exp(tilts.log_y)
    for _ in range(GENERATION):
        weight = y * mu(weight)
    return Check.identity(
        f"the tilts' normalising constants are the PGF's: {source.law!r}",
        np.log(weight - y * mu(0.0)),
        tilts.log_totals,
        _CONSTANTS_ACCURACY,
    )


def _draw(tables: Tables) -> Figure:
    figure, axes = style.grid(len(MODELS), 3, 2.3, sharex="row", sharey="row")
    chances = {"norm": LogNorm(FLOOR, 1)}
    residuals = {"norm": Normalize(-_RESIDUAL_SHOWN, _RESIDUAL_SHOWN), "cmap": "coolwarm"}
    for row, (panel, cells) in zip(axes, tables[""].groupby("panel", sort=False), strict=True):
        for ax, runs in zip(row, ("plain", "tilted"), strict=False):
            _map(ax, cells, cells["pgf"], {"cmap": ListedColormap(["#d5d8dc"])})
            chance = _map(ax, cells, cells[runs].where(cells[runs] > 0), chances)
            ax.set_title(f"{panel}: {runs}")
        gaps = (cells["hits"] - cells["expected"]) / np.sqrt(cells["expected"])
        residual = _map(row[2], cells, gaps, residuals)
        row[2].set_title("tilted, against the PGF")
        row[0].set_ylabel("completed infections")
        for axis in (row[0].xaxis, row[0].yaxis):
            axis.set_major_locator(MaxNLocator(4, integer=True))
    for ax in axes[-1]:
        ax.set_xlabel("active infections")
    below: style.Look = {"location": "bottom", "pad": 0.015}
    figure.colorbar(chance, ax=axes[:, :2], label="probability", aspect=40, **below)
    label = r"(hits $-$ expected) / $\sqrt{\mathrm{expected}}$"
    figure.colorbar(residual, ax=axes[:, 2], label=label, aspect=19, extend="both", **below)
    return figure


def _map(ax: Axes, cells: pd.DataFrame, values: pd.Series, look: style.Look) -> AxesImage:
    image = np.full((cells["completed"].max() + 2, cells["active"].max() + 2), np.nan)
    image[cells["completed"], cells["active"]] = values
    return ax.imshow(image, origin="lower", aspect="auto", interpolation="nearest", **look)
