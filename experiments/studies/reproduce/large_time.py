"""Sections 4.3, 4.4 and 5.2: whole epidemics close on their deterministic limits."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Simulation
from experiments.figures import panels, style
from experiments.studies.reproduce import compartments
from experiments.studies.reproduce.compartments import GROUPS, SEEDED, SUSCEPTIBILITY
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.limits import mean_square, shrinks_as_root_n
from theory import SIR, Ancestors, Bimodal, Model, NegativeBinomial, UnequalSusceptibility

POPULATIONS = (1000, 10_000, 100_000, 1_000_000)
_MODELS = {
    "Generations": NegativeBinomial(2.0, 0.5),
    "Generations, unequal susceptibility": UnequalSusceptibility(Bimodal(2.0), SUSCEPTIBILITY),
    "Generations, bimodal ancestors": Ancestors(Bimodal(2.0)),
    "SIR": SIR(2.0, 1.0),
    "SIR, unequal susceptibility": UnequalSusceptibility(SIR(2.0, 1.0), SUSCEPTIBILITY),
    "SIR in three groups": GROUPS,
}
_AT = tuple(range(13))
_QUESTIONS = {"I": "active_infections", "R": "completed_infections"}


def _sources(settings: Settings, model: Model) -> list[Simulation]:
    runs, times = (32, _AT) if model.continuous else (500, None)
    return [
        Simulation(model, min(settings.runs, runs), n, round(SEEDED * n), times)
        for n in POPULATIONS
    ]


def _needs(settings: Settings) -> list[tuple[Simulation, Measure]]:
    sources = [source for model in _MODELS.values() for source in _sources(settings, model)]
    return [(s, Measure(q, at)) for s in sources for q in _QUESTIONS.values() for at in _AT]


def _summary(settings: Settings, tallies: Tallies) -> pd.DataFrame:
    rows = []
    for name, model in _MODELS.items():
        limit = theory.epidemic_curves(model, _AT, initial_fraction=SEEDED)
        for source, part, at in itertools.product(_sources(settings, model), _QUESTIONS, _AT):
            tally, people = (
                tallies.of(source, Measure(_QUESTIONS[part], at)),
                source.population or 0,
            )
            mean = float(tally.frequencies @ tally.values[:, 0]) / tally.runs / people
            spread, error = (mean_square(tally, people, about) for about in (mean, limit[part][at]))
            rows.append((name, people, tally.runs, part, at, mean, spread**0.5, error))
    columns = ["panel", "population", "runs", "part", "at", "mean", "sd", "mean_square_error"]
    return pd.DataFrame(rows, columns=columns)


def curves(settings: Settings) -> Experiment:
    def analyse(tallies: Tallies) -> Findings:
        limits = [
            theory.epidemic_curves(
                model, np.linspace(0, 12, 97) if model.continuous else _AT, initial_fraction=SEEDED
            )[["at", "S", "I", "R"]].assign(panel=name)
            for name, model in _MODELS.items()
        ]
        tables = {"simulated": _summary(settings, tallies), "limit": pd.concat(limits)}
        return Findings(tables, compartments.identities())

    return Experiment(
        "epidemic_curves",
        "Whole epidemics",
        "Theorems 4.2, 4.3 and 5.2",
        "One person in twenty starts infected, and r0 is about 2. Bands span two standard "
        "deviations either side of the mean at N = 1000; markers are the means at N = 1,000,000. "
        "Unequal susceptibility leaves more people uninfected.",
        analyse,
        _draw_curves,
        needs=_needs(settings),
    )


def _draw_curves(tables: Tables) -> Figure:
    figure, axes = style.sheet(2, 3, 2.7, sharey=True)
    colours = {"S": style.GREY, "I": style.RED, "R": style.BLUE}
    for ax, limit in panels.by_panel(tables["limit"], axes):
        rows = tables["simulated"][tables["simulated"]["panel"] == ax.get_title()]
        for part, colour in colours.items():
            ax.plot(limit["at"], limit[part], color=colour, label=f"{part}, theory")
        for part in _QUESTIONS:
            small, large = (
                rows[(rows["part"] == part) & (rows["population"] == n)] for n in POPULATIONS[::3]
            )
            band = small["mean"] - 2 * small["sd"], small["mean"] + 2 * small["sd"]
            look: style.Look = {"color": colours[part], "lw": 0}
            ax.fill_between(small["at"], *band, alpha=0.2, label=f"{part}, N = 1,000", **look)
            marker = "o" if part == "I" else "s"
            ax.plot(
                large["at"], large["mean"], marker, ms=3.5, label=f"{part}, N = 1,000,000", **look
            )
        ax.set(
            xlabel="time" if len(limit) > len(_AT) else "generation", xticks=_AT[::3], ylim=(0, 1)
        )
    for ax in axes[:, 0]:
        ax.set_ylabel("share of people")
    return style.legend(figure)


def convergence(settings: Settings) -> Experiment:
    def analyse(tallies: Tallies) -> Findings:
        groups = _summary(settings, tallies).groupby(["panel", "population", "runs"], sort=False)
        table = groups["mean_square_error"].mean().reset_index()
        checks = [
            shrinks_as_root_n(
                f"curves close on the theory: {name}",
                rows["population"],
                rows["mean_square_error"],
                rows["runs"].tolist(),
            )
            for name, rows in table.groupby("panel", sort=False)
        ]
        return Findings({"": table}, checks)

    return Experiment(
        "curve_convergence",
        "How fast single epidemics close on the theory",
        "Theorems 4.2, 4.3 and 5.2",
        "The typical gap between one run's I and R and the theory's falls as 1/√N. About a wrong "
        "limit it would level off.",
        analyse,
        _draw_convergence,
        needs=_needs(settings),
    )


def _draw_convergence(tables: Tables) -> Figure:
    figure, ((ax,),) = style.sheet(1, 1, 4.2)
    for marker, (name, rows) in zip(
        style.MARKERS, tables[""].groupby("panel", sort=False), strict=True
    ):
        ax.loglog(rows["population"], rows["mean_square_error"] ** 0.5, marker=marker, label=name)
    ax.loglog(POPULATIONS, 0.4 / np.sqrt(POPULATIONS), "--", color=style.INK, label="slope −1/2")
    ax.set(xlabel="population, N", ylabel="root-mean-square error, as a share of N")
    return style.legend(figure, 3)
