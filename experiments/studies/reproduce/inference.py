"""Section 2.4.1: the Bayesian update, and whether fitted intervals cover as they claim."""

import functools
import itertools
import operator

import pandas as pd
from matplotlib.figure import Figure
from numpy.random import Generator

import sim
import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Trials, TrialsTogether
from experiments.figures import panels, style
from experiments.studies.reproduce.ensembles import Settings
from experiments.verdicts.checks import Check
from experiments.verdicts.comparison import compare
from experiments.verdicts.inputs import share_of
from theory import NegativeBinomial
from theory.models.base import label_of
from theory.results.tally import Tally

_TRUTHS = (NegativeBinomial(0.5, 0.25), NegativeBinomial(0.9, 0.1))
_CLUSTERS = (5, 50, 1000)
_RUNS_A_DATASET, _FEWEST_DATASETS = 50, 60  # how a smaller study scales the data sets down
_DRAWN_DATASETS = 400
# Among some 250 checks, this many tell a true coverage of 90% from 95% about 99 times in 100.
JUDGED_DATASETS = 1300


def _exercise() -> theory.Posterior:
    models = [NegativeBinomial.from_paper(0.02, r_hat) for r_hat in range(1, 81)]
    return theory.posterior(models, [1, 4, 5, 6, 10])


def bayes(_: Settings) -> Experiment:
    return Experiment(
        "bayesian_update",
        "From five outbreak sizes to the chance that r0 exceeds 1",
        "Example 2.11 and Exercises 2.15 and 2.16",
        "Outbreaks of sizes 1, 4, 5, 6 and 10 all ended, yet they leave a probability of 0.181 "
        "that r0 is above 1. The prior is uniform over 80 negative binomial laws.",
        lambda _: Findings({"": _exercise().to_dataframe()}, identities()),
        _draw_posterior,
    )


def identities() -> list[Check]:
    pair = [NegativeBinomial.from_paper(0.02, 40), NegativeBinomial.from_paper(0.03, 20)]
    found = {
        "Example 2.11": (theory.posterior(pair, [8, 7]).probabilities[0], 0.6546),
        "Exercise 2.15": (theory.posterior(pair, [8, 7, 4]).probabilities[0], 0.6655),
        "Exercise 2.16": (_exercise().supercritical_probability(), 0.1810),
    }
    return [
        Check.identity(f"{place}'s printed answer", *both, 5e-5) for place, both in found.items()
    ]


def _draw_posterior(tables: Tables) -> Figure:
    figure, ((ax,),) = style.sheet(1, 1, 3.2)
    above = tables[""]["r0"] > 1 + 1e-9
    for rows, colour, name in ((~above, style.BLUE, "R₀ ≤ 1"), (above, style.ORANGE, "R₀ > 1")):
        part = tables[""][rows]
        label = f"{name}: probability {part['probability'].sum():.3f}"
        ax.bar(part["r0"], part["probability"], width=0.016, color=colour, label=label)
    ax.set(xlabel="R₀", ylabel="posterior probability")
    return style.legend(figure)


@functools.lru_cache(maxsize=_DRAWN_DATASETS)  # most sets of five clusters come up many times
def _fitted(sizes: tuple[int, ...], counts: tuple[int, ...]) -> theory.Fit:
    return theory.fit(sizes, counts=counts)


def _covers(truth: NegativeBinomial, sizes: Tally) -> dict[str, int]:
    found = _fitted(tuple(sizes.values[:, 0].tolist()), tuple(sizes.frequencies.tolist()))
    pairs = {"r0": (found.r0, truth.r0), "k": (found.k, truth.k)}
    return {name: int(fit.low <= true <= fit.high) for name, (fit, true) in pairs.items()}


def _simulated(rng: Generator, truth: NegativeBinomial, clusters: int) -> sim.Ensemble:
    return sim.simulate(truth, runs=clusters, max_size=None, rng=rng, workers=1)


def _refit(rng: Generator, truth: NegativeBinomial, clusters: int) -> dict[str, int]:
    return _covers(truth, _simulated(rng, truth, clusters).final_size())


def _refit_together(
    rng: Generator, datasets: int, truth: NegativeBinomial, clusters: int
) -> list[dict[str, int]]:
    """One large ensemble is simulated far faster than many small ones."""
    sizes = _simulated(rng, truth, datasets * clusters).to_dataframe()["final_size"].to_numpy()
    return [_covers(truth, Tally.of(each)) for each in sizes.reshape(datasets, clusters)]


def coverage(settings: Settings) -> Experiment:
    affordable = max(settings.runs // _RUNS_A_DATASET, min(settings.runs, _FEWEST_DATASETS))
    drawn = min(_DRAWN_DATASETS, affordable)
    more = min(JUDGED_DATASETS, affordable) - drawn
    sources = {(t, n): [Trials(_refit, (t, n), drawn, 20)] for t in _TRUTHS for n in _CLUSTERS}
    for truth in _TRUTHS if more else ():
        extra = TrialsTogether(_refit_together, (truth, _CLUSTERS[-1]), more, 30)
        sources[truth, _CLUSTERS[-1]].append(extra)
    measures = [Measure("r0"), Measure("k")]
    needs = [(source, m) for parts in sources.values() for source in parts for m in measures]

    def analyse(tallies: Tallies) -> Findings:
        rows, checks = [], []
        for (truth, clusters), measure in itertools.product(sources, measures):
            parts = (tallies.of(source, measure) for source in sources[truth, clusters])
            covered = share_of(functools.reduce(operator.add, parts))
            share = (covered.estimate, covered.low, covered.high)
            rows.append((label_of(truth), measure.question, clusters, covered.runs, *share))
            if clusters == _CLUSTERS[-1]:  # the 95% is a large-sample claim
                name = f"95% intervals for {measure.question} cover: {truth!r}, {clusters} clusters"
                checks.append(Check.of(name, compare(covered, 0.95)))
        columns = ["panel", "parameter", "clusters", "datasets", "coverage", "low", "high"]
        return Findings({"": pd.DataFrame(rows, columns=columns)}, checks)

    return Experiment(
        "interval_coverage",
        "Do 95% intervals cover the truth 95% of the time?",
        "Section 2.4.1",
        "Each point refits simulated sets of clusters; its bar is the 95% interval of that share. "
        "Profile intervals claim their coverage only for large samples, so the verdicts are for "
        "1000 clusters. With few clusters the figure shows where they cover more, or less.",
        analyse,
        _draw_coverage,
        needs=needs,
    )


def _draw_coverage(tables: Tables) -> Figure:
    figure, axes = style.sheet(1, 2, 3.2, sharey=True)
    for ax, table in panels.by_panel(tables[""], axes):
        for name, label, marker, nudge in (("r0", "R₀", "o", 0.92), ("k", "k", "s", 1.08)):
            rows = table[table["parameter"] == name]
            bars = [rows["coverage"] - rows["low"], rows["high"] - rows["coverage"]]
            x = rows["clusters"] * nudge
            ax.errorbar(
                x, rows["coverage"], bars, fmt=marker, capsize=3, label=f"interval for {label}"
            )
        ax.axhline(0.95, ls="--", color=style.INK, lw=1, label="claimed")
        ax.set(xscale="log", xlabel="clusters in a data set")
        ax.set_xticks(_CLUSTERS, map(str, _CLUSTERS))
    axes[0, 0].set_ylabel("share of intervals that cover")
    return style.legend(figure)
