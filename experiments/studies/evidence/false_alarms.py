"""How often correct samples are said to differ."""

from functools import cache

import pandas as pd
from matplotlib.figure import Figure
from numpy.random import Generator

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Trials
from experiments.figures import panels, style
from experiments.studies.evidence.sampling import at_most, draw, pvalue_of_sample
from experiments.verdicts.comparison import compare
from experiments.verdicts.inputs import share_of
from theory import Bimodal, Distribution, NegativeBinomial, Poisson

ALPHAS = (0.05, 0.001)
RUNS = (50, 1000, 20_000, 500_000)
TWO_SAMPLES = "two samples"
LAWS = {
    "near-certain": lambda: theory.final_size(Poisson(1e-4)),
    "heavy-tailed": lambda: theory.final_size(NegativeBinomial(1.0, 0.1), max_count=3000),
    "lattice": lambda: theory.active_infections(Bimodal(2.0), 3),
    "joint": lambda: theory.active_and_completed(Poisson(2.0), 3, population=100),
    TWO_SAMPLES: lambda: theory.active_infections(Poisson(0.75), 3),
}


@cache
def _law(name: str) -> Distribution:
    return LAWS[name]()


def correct_sample(rng: Generator, name: str, runs: int) -> dict[str, int]:
    law = _law(name)
    if name == TWO_SAMPLES:
        pvalue = compare(draw(rng, law, runs), draw(rng, law, runs)).pvalue
    else:
        pvalue = pvalue_of_sample(rng, law, runs)
    return {str(alpha): int(pvalue <= alpha) for alpha in ALPHAS}


def experiment(samples: int) -> Experiment:
    sources = [Trials(correct_sample, (name, runs), samples, 200) for name in LAWS for runs in RUNS]
    needs = [(source, Measure(str(alpha))) for source in sources for alpha in ALPHAS]

    def analyse(tallies: Tallies) -> Findings:
        rows, checks = [], []
        for source, measure in needs:
            (name, runs), alpha = source.arguments, float(measure.question)
            share = share_of(tallies.of(source, measure))
            rows.append(
                (f"alpha = {alpha:g}", alpha, name, runs, samples, share.successes, share.estimate)
            )
            checks.append(at_most(f"false alarms at {alpha:g}: {name}, {runs} runs", share, alpha))
        columns = ["panel", "alpha", "law", "runs", "samples", "alarms", "rate"]
        return Findings({"": pd.DataFrame(rows, columns=columns)}, checks)

    return Experiment(
        "false_alarms",
        "False alarms",
        "",
        "Samples drawn from the law itself are said to differ no more often than alpha.",
        analyse,
        _draw,
        needs=needs,
    )


def _draw(tables: Tables) -> Figure:
    figure, axes = style.grid(1, 2, 3.2)
    for ax, table in panels.by_panel(tables[""], axes):
        for marker, (law, rows) in zip(
            style.MARKERS, table.groupby("law", sort=False), strict=False
        ):
            ax.semilogx(rows["runs"], rows["rate"], marker=marker, mfc="none", label=law)
        ax.axhline(table["alpha"].iloc[0], ls="--", color=style.INK, label="alpha")
        ax.set(xlabel="runs in a sample", ylabel="share said to differ")
    return style.legend(figure, 6)
