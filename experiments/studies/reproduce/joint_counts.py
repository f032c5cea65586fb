"""Figure 7."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.tables import outcomes, without_noise
from experiments.figures import panels, style
from experiments.studies.reproduce.ensembles import GENERATION, Settings, model_of, probes

_FLOOR = 1e-12
_MARGIN_FLOOR = -7  # as a power of ten


def experiment(settings: Settings) -> Experiment:
    asked = probes(settings, "active_and_completed", GENERATION)
    drawn = [probe for probe in asked if probe.source.population == 1000]

    def analyse(tallies: Tallies) -> Findings:
        frames = []
        for probe in drawn:
            limit = theory.active_and_completed(probe.source.model, GENERATION, max_count=150)
            frame = outcomes(tallies[probe], {"exact": probe.law(), "pgf": limit}, _FLOOR)
            frame = without_noise(frame, "exact")  # the PGF's are good to the last digit
            frame = frame[(frame[["simulated", "exact", "pgf"]] > _FLOOR).any(axis=1)]
            frames.append(frame.assign(panel=model_of(probe), runs=tallies[probe].runs))
        return Findings({"": pd.concat(frames)})

    return Experiment(
        "fig07_joint_infections",
        "Figure 7: active and completed infections together",
        "Theorem 2.5",
        "Simulations at N = 1000 (left) and the PGF (middle) in generation 3, on the same scales, "
        "with their marginals. The PGF resolves chances of 1e-12, far below one run; the "
        "simulations fill cells that it forbids, where a transmission was wasted. Right: the same "
        "runs against the exact law at N = 1000, which allows for that.",
        analyse,
        _draw,
        asked,
    )


def _draw(tables: Tables) -> Figure:
    figure, axes = style.sheet(4, 3, 2.9, width_ratios=[1.3, 1.3, 1])
    by_model = tables[""].groupby("panel", sort=False)
    for (*pair, last), (panel, rows) in zip(axes, by_model, strict=True):
        likely = rows[rows["pgf"] > _FLOOR]
        extent = tuple(int(likely[key].max()) + 1 for key in ("active", "completed"))
        titles = {"simulated": f"{panel}: simulated", "pgf": f"{panel}: PGF"}
        for ax, (column, title) in zip(pair, titles.items(), strict=True):
            image = panels.joint_map(ax, rows, column, _FLOOR, extent)
            _marginals(ax, rows, column).set_title(title)
        panels.joint_residuals(last, rows, "exact")
    return panels.with_colour_bar(figure, image)


def _marginals(ax: Axes, rows: pd.DataFrame, column: str) -> Axes:
    """Draw them above and beside the map, and return the axes above."""
    place = ax.get_subplotspec()
    assert place is not None
    parts = place.subgridspec(
        2, 2, wspace=0.06, hspace=0.08, width_ratios=[4, 1], height_ratios=[1, 3.6]
    )
    ax.set_subplotspec(parts[1, 0])
    top, side = ax.figure.add_subplot(parts[0, 0]), ax.figure.add_subplot(parts[1, 1])
    for margin, key, way in ((top, "active", "vertical"), (side, "completed", "horizontal")):
        chances = np.bincount(rows[key], rows[column].fillna(0))
        exponents = np.log10(np.maximum(chances, 10.0**_MARGIN_FLOOR))
        look: style.Look = {"orientation": way, "fill": True, "color": style.BLUE, "lw": 0}
        margin.stairs(exponents, np.arange(len(chances) + 1) - 0.5, baseline=_MARGIN_FLOOR, **look)
        margin.tick_params(labelsize=7)
    ticks: style.Look = {"ticks": [-6, 0], "labels": ["10⁻⁶", "1"]}
    top.set(xlim=ax.get_xlim(), xticks=[], ylim=(_MARGIN_FLOOR, 0))
    side.set(ylim=ax.get_ylim(), yticks=[], xlim=(_MARGIN_FLOOR, 0))
    top.set_yticks(**ticks)
    side.set_xticks(**ticks)
    return top
