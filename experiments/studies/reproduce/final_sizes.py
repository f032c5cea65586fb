"""Figures 2, 3 and 8: three views of the same final sizes."""

import pandas as pd
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.probe import Probe
from experiments.design.tables import side_by_side
from experiments.figures import panels, strips, style
from experiments.studies.reproduce.ensembles import MODELS, Settings, finite, model_of, probes
from theory.models.base import label_of

_SMALL, _INSET = 40, 15


def _whole_range(sizes: list[Probe], tallies: Tallies) -> pd.DataFrame:
    return side_by_side(sizes, tallies, model_of).drop(columns="pgf").dropna(subset="exact")


def distribution(settings: Settings) -> Experiment:
    sizes = finite(probes(settings, "final_size"))
    return Experiment(
        "fig02_final_sizes",
        "Figure 2: final sizes",
        "Example 2.2",
        "Outbreaks are small or large. The number in a small one (insets) depends on the offspring "
        "law but hardly on N; the proportion in an epidemic depends on r0 alone.",
        lambda tallies: Findings({"": _whole_range(sizes, tallies)}),
        _draw_distribution,
        sizes,
    )


def _draw_distribution(tables: Tables) -> Figure:
    figure, axes = style.sheet(2, 2, 3.7)
    for ax, rows in panels.by_panel(tables[""], axes):
        panels.densities(ax, rows, (1e-4, 3e4))
        epidemics = (rows["simulated"] @ (rows["count"] > rows["population"].astype(int) / 2)) > 0.1
        inset = ax.inset_axes((0.26 if epidemics else 0.58, 0.68, 0.36, 0.31))
        panels.three_ways(inset, rows[rows["count"] <= _INSET], log=False)
        inset.tick_params(labelsize=8)
        inset.set_xlabel("number infected", fontsize=8, labelpad=1)
        inset.set_ylabel("probability", fontsize=8, labelpad=1)
    return style.legend(figure, 2)


def cumulative(settings: Settings) -> Experiment:
    sizes = finite(probes(settings, "final_size"))

    def analyse(tallies: Tallies) -> Findings:
        table = _whole_range(sizes, tallies)
        shares = ["simulated", "exact"]
        table[shares] = table.groupby(["panel", "population"])[shares].cumsum()
        plateaus = [(label_of(model), theory.extinction_probability(model)) for model in MODELS]
        return Findings({"": table, "plateaus": pd.DataFrame(plateaus, columns=["panel", "alpha"])})

    return Experiment(
        "fig03_final_size_cdf",
        "Figure 3: cumulative final sizes",
        "Theorem 2.1",
        "The plateau between small outbreaks and epidemics lies at the extinction probability, the "
        "smaller root of x = μ(x). Its height differs between the laws; the second rise does not. "
        "The checks are of the chance of an epidemic, which at finite N means over N^(2/3) cases. "
        "With no limit and r0 under 1 there is none to check; Figure 8 tests those runs' sizes.",
        analyse,
        _draw_cumulative,
        probes(settings, "epidemic_probability"),
        [(probe.source, probe.measure) for probe in sizes],
    )


def _draw_cumulative(tables: Tables) -> Figure:
    figure, axes = style.sheet(2, 2, 3.3)
    alphas = tables["plateaus"]["alpha"]
    for (ax, rows), alpha in zip(panels.by_panel(tables[""], axes), alphas, strict=True):
        samples = []
        shares = rows.assign(share=rows["count"] / rows["population"].astype(int))
        for population in panels.populations(shares):
            name, part, colour, _ = population
            x = [0, *part["share"], 1]
            simulated, exact = ([0, *part[column], 1] for column in ("simulated", "exact"))
            ax.step(
                x, simulated, where="post", c=colour, lw=4, alpha=0.35, label=f"simulated, {name}"
            )
            ax.step(x, exact, where="post", c=colour, lw=0.9, label=f"exact law, {name}")
            samples.append(population.sample(strips.of_chances(part, "exact", "share")))
        ax.axhline(alpha, ls="--", color=style.INK, lw=1.1, label="PGF extinction probability")
        ax.set(xlabel="proportion infected", ylabel="cumulative probability", ylim=(0, 1.04))
        strips.under(ax, samples)
    return style.legend(figure, 3)


def small(settings: Settings) -> Experiment:
    sizes = probes(settings, "final_size")

    def analyse(tallies: Tallies) -> Findings:
        table = side_by_side(sizes, tallies, model_of)
        return Findings({"": table[table["count"] <= _SMALL]})

    return Experiment(
        "fig08_small_final_sizes",
        "Figure 8: final sizes of small outbreaks",
        "Theorems 2.6 and 2.7",
        "With no population limit the simulations lie on the PGF. In the bimodal model the PGF "
        "allows only sizes 1, 4, 7, ...; wasted transmissions fill in the others at finite N. "
        "Figure 2 has the verdicts for N = 100 and 1000.",
        analyse,
        lambda tables: panels.law_grid(tables[""], "final size"),
        sizes,
    )
