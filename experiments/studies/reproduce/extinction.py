"""Figures 4 and 10: extinction by generation, as the iteration of the PGF."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import ConnectionPatch

from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.tables import side_by_side
from experiments.figures import panels, strips, style
from experiments.studies.reproduce.ensembles import MODELS, Settings, ensemble, model_of, probes
from theory import Bimodal, Offspring
from theory.models.base import label_of

_GENERATIONS = tuple(range(31))
_UNLIMITED_GENERATIONS = tuple(range(13))  # while no run is near the size at which it is stopped


def _curve(model: Offspring) -> pd.DataFrame:
    x = np.linspace(0, 1, 101)
    return pd.DataFrame({"panel": label_of(model), "x": x, "pgf": model.pgf(x)})


def by_generation(settings: Settings) -> Experiment:
    asked = [
        probe
        if probe.source.population
        else Probe(probe.source, probe.question, _UNLIMITED_GENERATIONS)
        for probe in probes(settings, "extinction_time", _GENERATIONS)
    ]
    return Experiment(
        "fig04_extinction_by_generation",
        "Figure 4: extinction by generation",
        "Theorem 2.2",
        "Each step of the cobweb (left) is the chance of extinction by one more generation "
        "(right). Above the threshold the simulations leave the PGF's plateau once epidemics run "
        "out of susceptibles, just as the exact law does.",
        lambda tallies: Findings(
            {"": side_by_side(asked, tallies, model_of), "pgf": pd.concat(map(_curve, MODELS))}
        ),
        _draw_by_generation,
        asked,
    )


def _draw_by_generation(tables: Tables) -> Figure:
    figure, axes = style.sheet(4, 2, 2.8, width_ratios=[1, 2.4])
    for left, (right, rows) in zip(
        axes[:, 0], panels.by_panel(tables[""], axes[:, 1]), strict=True
    ):
        alphas = rows.drop_duplicates("at")["pgf"]
        panels.cobweb(left, tables["pgf"][tables["pgf"]["panel"] == right.get_title()], alphas)
        panels.compared(right, rows, "generation", "at")
        right.set_ylim(left.get_ylim())
        left.set_subplotspec(strips.divided(left).panel)  # as tall as the curves beside it
        for generation, alpha in list(enumerate(alphas))[1:5]:
            ends = (alpha, alpha), (generation, alpha), left.transData, right.transData
            link = ConnectionPatch(*ends, color=style.GREY, lw=0.4, zorder=-1)
            figure.add_artist(link)
        right.yaxis.label.set_bbox({"color": "white", "pad": 1})  # over the links
        for ax in (left, right):
            ax.patch.set_visible(False)
            ax.set_yticks([0, 0.5, 1], ["0", "0.5", "1"])
    return style.legend(figure, 3)


def cobweb(settings: Settings) -> Experiment:
    model = Bimodal(1.5)  # its PGF is (1 + x**3) / 2
    probe = Probe(ensemble(settings, model, None), "extinction_time", _UNLIMITED_GENERATIONS)

    def analyse(tallies: Tallies) -> Findings:
        return Findings({"": side_by_side([probe], tallies, model_of), "pgf": _curve(model)})

    return Experiment(
        "fig10_cobweb",
        "Figure 10: a cobweb diagram",
        "Appendix A.4",
        "Iterating f(x) = (1 + x³) / 2 from 0 climbs to the smaller fixed point, 0.618. The dashed "
        "lines mark the first iterates, which are the chances of extinction by each generation.",
        analyse,
        _draw_cobweb,
        [probe],
    )


def _draw_cobweb(tables: Tables) -> Figure:
    figure, ((ax,),) = style.sheet(1, 1, 5.0, 6.0)
    alphas = tables[""]["pgf"]
    panels.cobweb(ax, tables["pgf"], alphas, "f")
    for generation in (1, 2, 3):
        alpha = alphas[generation]
        ax.plot([0, alpha, alpha], [alpha, alpha, 0], "--", color=style.BLUE, lw=0.8, zorder=1)
        side = "left" if generation == 3 else "right"
        ax.text(alpha, 0.02, f" α{'₀₁₂₃'[generation]} ", color=style.BLUE, ha=side)
    return style.legend(figure)
