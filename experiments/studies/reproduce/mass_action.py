"""How the mean of a finite population departs from the mass-action equations."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.integrate import cumulative_simpson

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.sources import Simulation
from experiments.figures import panels, style
from experiments.studies.reproduce.continuous_early import RATES
from experiments.studies.reproduce.early_counts import mean_check
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from experiments.verdicts.limits import has_order
from theory import SIR, SIS
from theory.models.base import label_of

_MODELS = tuple(kind(beta, 1.0) for kind in (SIR, SIS) for beta in RATES)
_SEEDED = 0.1
_DRAWN = (10, 30, 100)
_TIMES = np.linspace(0, 8, 33)


def _means(model: SIR | SIS, population: int, times: np.ndarray) -> pd.DataFrame:
    initial = round(_SEEDED * population)
    return theory.compartment_means(model, times, population=population, initial=initial)


def experiment(settings: Settings) -> Experiment:
    asked = [
        Probe(Simulation(model, settings.share(5), 30, 3, (4.0,)), "active_infections", 4.0)
        for model in _MODELS
    ]

    def analyse(tallies: Tallies) -> Findings:
        frames = []
        for model in _MODELS:
            limit = theory.epidemic_curves(model, _TIMES, initial_fraction=_SEEDED)["I"]
            for people in _DRAWN:
                labels = {"panel": label_of(model), "population": str(people), "at": _TIMES}
                exact = _means(model, people, _TIMES)["I"] / people
                frames.append(pd.DataFrame(labels | {"exact": exact, "mass_action": limit}))
        simulated = [mean_check(probe, tallies) for probe in asked]
        return Findings({"": pd.concat(frames)}, simulated + identities())

    return Experiment(
        "mass_action",
        "Finite means and the mass-action equations",
        "Corollaries to Theorems 3.7 and 3.8",
        "A tenth of the population starts infected. The mean obeys d[I]/dt = β[SI]/N − γ[I], but "
        "[SI] is not [S][I], so it departs from the mass-action curve, by an amount of order 1/N.",
        analyse,
        _draw,
        needs=[(probe.source, probe.measure) for probe in asked],
    )


def identities() -> list[Check]:
    checks, times, sizes = [], np.linspace(0, 2, 201), (100, 200, 400)
    for model in _MODELS:
        means = _means(model, 30, times)
        slope = model.beta * means["SI"] / 30 - model.gamma * means["I"]
        change = cumulative_simpson(slope, x=times, initial=0)
        name = f"d[I]/dt = β[SI]/N − γ[I]: {model!r}"
        checks.append(Check.identity(name, means["I"] - means["I"][0], change, 1e-7))

        limit = theory.epidemic_curves(model, [2.0], initial_fraction=_SEEDED)["I"][0]
        gaps = [abs(_means(model, n, times[-1:])["I"][0] / n - limit) for n in sizes]
        checks.append(
            has_order(f"departure from mass action falls as 1/N: {model!r}", sizes, gaps, -1)
        )
    return checks


def _draw(tables: Tables) -> Figure:
    figure, axes = style.sheet(2, 3, 2.6)
    for ax, rows in panels.by_panel(tables[""], axes):
        for name, part, colour, marker in panels.populations(rows):
            look: style.Look = {"color": colour, "marker": marker, "markevery": 4, "ms": 3}
            ax.plot(part["at"], part["exact"], label=f"exact mean, {name}", **look)
        ax.plot(part["at"], part["mass_action"], "--", color=style.INK, label="mass action")
        ax.set(xlabel="time", ylabel="[I] / N", ylim=(0, None))
    return style.legend(figure)
