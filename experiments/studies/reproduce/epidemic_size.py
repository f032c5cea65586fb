"""Section 4.2: the size of an epidemic depends on r0 alone; its chance and spread do not."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Simulation
from experiments.figures import strips, style
from experiments.studies.reproduce.ensembles import Settings
from experiments.studies.reproduce.large_time import POPULATIONS
from experiments.verdicts.checks import Check
from experiments.verdicts.comparison import compare
from experiments.verdicts.limits import has_variance, mean_square, shrinks_as_root_n
from theory import Bimodal, Geometric, NegativeBinomial, Poisson
from theory.models.base import label_of
from theory.results.tally import Estimate, Tally

_MODELS = (Poisson(2.0), Bimodal(2.0), Geometric(2.0), NegativeBinomial(2.0, 0.16))
_SIZES = Measure("final_size")
_BINS = np.linspace(-4, 4, 25)


def _epidemics(sizes: Tally, smallest: float) -> Tally:
    return Tally.of(sizes.values, sizes.frequencies * (sizes.values[:, 0] > smallest))


def experiment(settings: Settings) -> Experiment:
    runs = settings.share(25)
    sources = {model: [Simulation(model, runs, n) for n in POPULATIONS] for model in _MODELS}

    def analyse(tallies: Tallies) -> Findings:
        rows, shapes, checks, chances = [], [], [], []
        attack, largest = theory.attack_rate(_MODELS[0]), POPULATIONS[-1]  # one value for all laws
        for model, ensembles in sources.items():
            pairs = zip(ensembles, POPULATIONS, strict=True)
            found = {n: _epidemics(tallies.of(s, _SIZES), attack * n / 2) for s, n in pairs}
            counts = [tally.runs for tally in found.values()]
            errors = [mean_square(t, n, attack) if t.runs else math.nan for n, t in found.items()]
            variance, chance = (
                theory.attack_rate_variance(model),
                theory.epidemic_probability(model),
            )
            chances.append(Estimate(counts[-1], runs))
            where = f"{model!r}, N = {largest}"
            checks += [
                shrinks_as_root_n(
                    f"epidemic size closes on the attack rate: {model!r}",
                    POPULATIONS,
                    errors,
                    counts,
                ),
                has_variance(
                    f"spread of epidemic sizes: {where}", largest * errors[-1], variance, counts[-1]
                ),
                Check.of(
                    f"chance of over half the attack rate is the PGF's of an epidemic: {where}",
                    compare(chances[-1], chance),
                ),
            ]

            sizes, weights = found[largest].values[:, 0] / largest, found[largest].frequencies
            mean = weights @ sizes / counts[-1] if counts[-1] else math.nan
            name = label_of(model).replace(", R₀ = 2", "")
            rows.append((name, runs, chances[-1].estimate, chance, mean, attack, variance))
            scores = (sizes - attack) / math.sqrt(variance / largest)
            density = np.histogram(scores, _BINS, weights=weights)[0] / max(counts[-1], 1) * 3
            middles = (_BINS[1:] + _BINS[:-1]) / 2
            shapes.append(pd.DataFrame({"law": name, "score": middles, "density": density}))
        columns = [
            "law",
            "runs",
            "chance",
            "chance_theory",
            "size",
            "size_theory",
            "variance_theory",
        ]
        tables = {"": pd.DataFrame(rows, columns=columns), "spread": pd.concat(shapes)}
        return Findings(tables, checks)

    return Experiment(
        "epidemic_size",
        "The chance, size and spread of an epidemic",
        "Corollary 4.1",
        "Four offspring laws with r0 = 2, in a million people. The chance of an epidemic runs from "
        "0.16 to 0.80, yet all infect 79.7%. Scaled by each law's own central limit, the sizes "
        "fall on one normal curve.",
        analyse,
        _draw,
        needs=[(source, _SIZES) for ensembles in sources.values() for source in ensembles],
    )


def _draw(tables: Tables) -> Figure:
    figure, ((chance, size, spread),) = style.sheet(1, 3, 3.4)
    for ax, column, label in (
        (chance, "chance", "chance of an epidemic"),
        (size, "size", "share infected in an epidemic"),
    ):
        table = tables[""]
        ax.bar(table.index, table[column], color=style.COLOURS[: len(table)], width=0.65)
        ax.plot(table[f"{column}_theory"], "_", ms=32, mew=1.6, color=style.INK)
        ax.set(ylabel=label, xlabel="offspring law, by colour", xticks=[], ylim=(0, 1))
    chances = table.assign(simulated=table["chance"], place=table.index)
    found = strips.of_chances(chances, "chance_theory", "place")
    strips.under(chance, [strips.Sample(found, style.INK, "o")])
    for marker, (law, rows) in zip(
        style.MARKERS, tables["spread"].groupby("law", sort=False), strict=False
    ):
        spread.plot(rows["score"], rows["density"], marker, mfc="none", label=law)
    x = np.linspace(-4, 4, 161)
    spread.plot(x, np.exp(-(x**2) / 2) / math.sqrt(math.tau), color=style.INK, label="theory")
    spread.set(xlabel="size, in predicted sd from the limit", ylabel="density")
    return style.legend(figure, 5)
