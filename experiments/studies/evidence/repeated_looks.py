"""How often a correct simulator is said to differ at any of a stopping rule's looks."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import pandas as pd
from matplotlib.figure import Figure
from numpy.random import Generator

import theory
from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Trials
from experiments.figures import panels, style
from experiments.studies.evidence.false_alarms import ALPHAS
from experiments.studies.evidence.sampling import FEWEST_TRIALS, at_most, draw
from experiments.studies.evidence.simulators import by_events, by_steps, escaping
from experiments.verdicts.checks import Check
from experiments.verdicts.comparison import compare
from experiments.verdicts.histories import HistoryJudge
from experiments.verdicts.inputs import share_of
from experiments.verdicts.sequential import SECOND_SAMPLE_RATIO, Decision, StoppingRule
from theory import SIR, Distribution, Poisson, Stepped

_SAMPLES_A_TRIAL = 32
_OF_TALLIES = StoppingRule(ALPHAS[0], None, runs=1000)
_OF_HISTORIES = StoppingRule(ALPHAS[0], None, runs=12)


@cache
def _law() -> Distribution:
    return theory.final_size(Poisson(2.0), population=30)


def _tallies(two_samples: bool, rng: Generator) -> Iterator[Decision]:
    rule = _OF_TALLIES
    expected = draw(rng, _law(), SECOND_SAMPLE_RATIO * rule.looks[-1]) if two_samples else _law()
    tally = draw(rng, _law(), 0)
    for runs in rule.looks:
        tally += draw(rng, _law(), runs - tally.runs)
        yield rule.look(runs, [Check.of("final_size", compare(tally, expected))])


def _events(until: float, rng: Generator) -> Iterator[Decision]:
    judge = HistoryJudge(SIR(2, 1), 200)
    for runs in _OF_HISTORIES.looks:
        for _ in range(runs - judge.runs):
            judge.add(by_events(rng, 2, lambda n: rng.exponential(1, n), 200, 3, until))
        yield _OF_HISTORIES.look(runs, [], judge)


def _steps(rng: Generator) -> Iterator[Decision]:
    judge, infections = HistoryJudge(Stepped(SIR(0.6, 0.3), 1), 2000), escaping(rng, 0.6 / 2000)
    for runs in _OF_HISTORIES.looks:
        judge.add(by_steps(rng, infections, -math.expm1(-0.3), 2000, [3] * (runs - judge.runs)))
        yield _OF_HISTORIES.look(runs, [], judge)


TESTS: dict[str, Callable[[Generator], Iterator[Decision]]] = {
    "final sizes": partial(_tallies, False),
    "two samples": partial(_tallies, True),
    "histories by events": partial(_events, math.inf),
    "histories cut off at a time": partial(_events, 2),
    "histories by steps": _steps,
}


def correct_simulator(rng: Generator, name: str) -> dict[str, int]:
    """Holm's rule finds a difference if the lowest p-value is at most alpha over their number."""
    lowest = 1.0
    for decision in TESTS[name](rng):
        pvalues = [check.pvalue for check in decision.checks if not math.isnan(check.pvalue)]
        impossible = any(math.isnan(c.pvalue) and c.verdict == "differ" for c in decision.checks)
        lowest = min(lowest, 0 if impossible else min(pvalues) * len(pvalues))
    return {str(alpha): int(lowest <= alpha) for alpha in ALPHAS}


def experiment(samples: int) -> Experiment:
    trials = max(samples // _SAMPLES_A_TRIAL, FEWEST_TRIALS)
    sources = [Trials(correct_simulator, (name,), trials, 40) for name in TESTS]
    needs = [(source, Measure(str(alpha))) for source in sources for alpha in ALPHAS]

    def analyse(tallies: Tallies) -> Findings:
        rows, checks = [], []
        for source, measure in needs:
            (name,), alpha = source.arguments, float(measure.question)
            share = share_of(tallies.of(source, measure))
            rows.append(
                (f"alpha = {alpha:g}", alpha, name, trials, share.successes, share.estimate)
            )
            checks.append(at_most(f"false alarms at {alpha:g}, at any look: {name}", share, alpha))
        columns = ["panel", "alpha", "test", "trials", "alarms", "rate"]
        return Findings({"": pd.DataFrame(rows, columns=columns)}, checks)

    return Experiment(
        "repeated_looks",
        "False alarms over repeated looks",
        "",
        "Correct simulators are judged at every look, and differ at any no more often than alpha.",
        analyse,
        draw_rates,
        needs=needs,
    )


def draw_rates(tables: Tables) -> Figure:
    figure, axes = style.grid(1, tables[""]["panel"].nunique(), 2.4, sharey=True)
    for ax, table in panels.by_panel(tables[""], axes):
        ax.plot(table["rate"], table["test"], "o", label="measured")
        ax.axvline(table["alpha"].iloc[0], ls="--", color=style.INK, label="alpha")
        most = 1.2 * max(table["rate"].max(), table["alpha"].max())
        ax.set(xlabel="share said to differ", xlim=(-most / 25, most))
        ax.locator_params("x", nbins=4)
        ax.grid(axis="y", lw=0.4)
    axes[0, 0].invert_yaxis()  # the panels share it
    return style.legend(figure)
