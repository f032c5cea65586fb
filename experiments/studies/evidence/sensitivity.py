"""How small an error in r0 the paper's 500,000 runs catch, beside the best that any test could."""

from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Trials
from experiments.figures import style
from experiments.studies.evidence.sampling import at_least, pvalue_of_sample
from experiments.verdicts.inputs import share_of
from experiments.verdicts.power import masses, rescaled_law
from theory import Distribution, Poisson

RUNS, ALPHA, TARGET = 500_000, 1e-3, 0.05
_PERCENTS = (0.02, 0.025, 0.03, 0.035, 0.04, 0.045, TARGET, 0.06)
_CAUGHT = Measure("caught")


@cache
def _law() -> Distribution:
    return theory.final_size(Poisson(2.0), population=1000)


@cache
def _truth(percent: float) -> NDArray:
    return masses(_law(), rescaled_law(_law(), 1 + percent / 100), _law().max_count)


def wrong_sample(rng: Generator, percent: float) -> dict[str, int]:
    return {"caught": int(pvalue_of_sample(rng, _law(), RUNS, _truth(percent)) <= ALPHA)}


def best_possible(percent: float) -> float:
    """The power of the likelihood-ratio test that is told the error and its direction."""
    separation = 2 * np.sqrt(RUNS * np.sum((np.sqrt(_truth(percent)) - np.sqrt(_truth(0))) ** 2))
    return float(ndtr(separation + ndtri(ALPHA)))


def experiment(samples: int) -> Experiment:
    sources = {
        percent: Trials(wrong_sample, (percent,), samples // 2, 200) for percent in _PERCENTS
    }

    def analyse(tallies: Tallies) -> Findings:
        shares = {
            percent: share_of(tallies.of(source, _CAUGHT)) for percent, source in sources.items()
        }
        rows = [(p, s.runs, s.estimate, best_possible(p)) for p, s in shares.items()]
        table = pd.DataFrame(
            rows, columns=["r0_error_percent", "samples", "caught", "best_possible"]
        )
        return Findings(
            {"": table},
            [at_least(f"an r0 wrong by {TARGET}% is caught 90% of the time", shares[TARGET], 0.9)],
        )

    return Experiment(
        "power",
        "Power",
        "",
        "Final sizes with Poisson(2) offspring at N = 1000, 500,000 runs a sample, alpha = 0.001. "
        "The best possible test is told which error to look for.",
        analyse,
        _draw,
        needs=[(source, _CAUGHT) for source in sources.values()],
    )


def _draw(tables: Tables) -> Figure:
    figure, ((ax,),) = style.grid(1, 1, 3.4)
    table = tables[""]
    ax.plot(table["r0_error_percent"], table["caught"], "o-", label="compare")
    ax.plot(table["r0_error_percent"], table["best_possible"], "s--", label="best possible test")
    ax.axhline(0.9, ls=":", color=style.INK, label="90%")
    ax.set(xlabel="error in R₀ (%)", ylabel="share of samples caught", ylim=(0, 1.03))
    return style.legend(figure)
