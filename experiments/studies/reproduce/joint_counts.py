"""Figure 7."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.tables import outcomes
from experiments.figures import panels, style
from experiments.studies.reproduce.ensembles import GENERATION, Settings, model_of, probes

_FLOOR = 1e-12


def experiment(settings: Settings) -> Experiment:
    asked = probes(settings, "active_and_completed", GENERATION)
    drawn = [probe for probe in asked if probe.source.population == 1000]

    def analyse(tallies: Tallies) -> Findings:
        frames = []
        for probe in drawn:
            limit = theory.active_and_completed(probe.source.model, GENERATION, max_count=150)
            frames.append(
                outcomes(tallies[probe], {"pgf": limit}, _FLOOR).assign(panel=model_of(probe))
            )
        return Findings({"": pd.concat(frames)})

    return Experiment(
        "fig07_joint_infections",
        "Figure 7: active and completed infections together",
        "Theorem 2.5",
        "Simulations at N = 1000 (left) and the PGF (right) in generation 3, on the same scales, "
        "with their marginals. The PGF resolves chances of 1e-12, far below one run; the "
        "simulations fill cells that it forbids, where a transmission was wasted.",
        analyse,
        _draw,
        asked,
    )


def _draw(tables: Tables) -> Figure:
    figure, axes = style.grid(4, 2, 2.9)
    for pair, (panel, rows) in zip(axes, tables[""].groupby("panel", sort=False), strict=True):
        likely = rows[rows["pgf"] > _FLOOR]
        extent = tuple(int(likely[key].max()) + 1 for key in ("active", "completed"))
        titles = {"simulated": f"{panel}: simulated", "pgf": f"{panel}: PGF"}
        for ax, (column, title) in zip(pair, titles.items(), strict=True):
            image = panels.joint_map(ax, rows, column, _FLOOR, extent)
            _marginals(ax, rows, column).set_title(title)
    figure.colorbar(image, ax=axes, label="probability", aspect=45, shrink=0.7)
    return figure


def _marginals(ax: Axes, rows: pd.DataFrame, column: str) -> Axes:
    top, side = ax.inset_axes((0, 1.04, 1, 0.27)), ax.inset_axes((1.03, 0, 0.22, 1))
    active, completed = (rows.groupby(key)[column].sum() for key in ("active", "completed"))
    look: style.Look = {"color": style.BLUE, "log": True, "snap": False, "antialiased": False}
    top.bar(active.index, active, width=1, **look)
    side.barh(completed.index, completed, height=1, **look)
    top.set(xlim=ax.get_xlim(), xticks=[], ylim=(1e-7, 1), yticks=[1e-6, 1])
    side.set(ylim=ax.get_ylim(), yticks=[], xlim=(1e-7, 1), xticks=[1e-5, 1])
    for margin in (top, side):
        margin.minorticks_off()
        margin.tick_params(labelsize=7)
    return top
