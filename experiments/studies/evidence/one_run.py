"""What the moves of a single run catch."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from numpy.random import Generator

from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Trials
from experiments.figures import style
from experiments.studies.evidence.sampling import FEWEST_TRIALS, at_least
from experiments.studies.evidence.simulators import (
    by_events,
    by_steps,
    escaping,
    with_waits_of_shape,
)
from experiments.verdicts.checks import FAMILY_ALPHA, as_family
from experiments.verdicts.histories import HistoryJudge
from experiments.verdicts.inputs import share_of
from experiments.verdicts.shifts import POWER
from theory import SIR, Model, Stepped
from theory.results.trajectories import Trajectories

_INDEX_CASES = 20  # so that the run does not die out at once
_SAMPLES_A_RUN = 100
_CAUGHT, _LOCATED = Measure("caught"), Measure("located")
_INFECTION, _RECOVERY = "S + I -> I + I", "I -> R"


class Fault(NamedTuple):
    """`wrong` names the checks that ought to differ."""

    model: Model
    population: int
    simulate: Callable[[Generator, int], Trajectories]
    wrong: tuple[str, ...]


def _events(beta: float, gamma: float, shape: float, rng: Generator, people: int) -> Trajectories:
    return by_events(
        rng, beta, lambda n: rng.gamma(shape, 1 / (shape * gamma), n), people, _INDEX_CASES
    )


def _gamma_waits(rng: Generator, people: int) -> Trajectories:
    return with_waits_of_shape(rng, _events(2, 1, 1, rng, people), 2, 1, shape=2)


def _steps_1_percent_high(rng: Generator, people: int) -> Trajectories:
    return by_steps(rng, escaping(rng, 0.606 / people), -math.expm1(-0.3), people, [_INDEX_CASES])


FAULTS = {
    "infection 3% high, by events": Fault(
        SIR(2, 1), 100_000, partial(_events, 2.06, 1, 1), (f"rate of {_INFECTION}",)
    ),
    "infection 1% high, by steps": Fault(
        Stepped(SIR(0.6, 0.3), 1), 1_000_000, _steps_1_percent_high, (f"rate of {_INFECTION}",)
    ),
    "every rate 20% fast": Fault(
        SIR(2, 1),
        3000,
        partial(_events, 2.4, 1.2, 1),
        (f"rate of {_INFECTION}", f"rate of {_RECOVERY}"),
    ),
    "gamma waits between events": Fault(
        SIR(2, 1), 1000, _gamma_waits, (f"waits for {_INFECTION}", f"waits for {_RECOVERY}")
    ),
    "gamma infectious periods": Fault(
        SIR(2, 1), 10_000, partial(_events, 2, 1, 2), (f"waits for {_RECOVERY}",)
    ),
}


def faulty_run(rng: Generator, name: str) -> dict[str, int]:
    fault = FAULTS[name]
    judge = HistoryJudge(fault.model, fault.population)
    judge.add(fault.simulate(rng, fault.population))
    checks = as_family(judge.checks(FAMILY_ALPHA))
    differing = tuple(check.name for check in checks if check.verdict == "differ")
    return {"caught": int(bool(differing)), "located": int(differing == fault.wrong)}


def experiment(samples: int) -> Experiment:
    runs = max(samples // _SAMPLES_A_RUN, FEWEST_TRIALS)
    sources = {name: Trials(faulty_run, (name,), runs, 20) for name in FAULTS}

    def analyse(tallies: Tallies) -> Findings:
        rows, checks = [], []
        for name, source in sources.items():
            caught, located = (share_of(tallies.of(source, each)) for each in (_CAUGHT, _LOCATED))
            rows.append((name, FAULTS[name].population, runs, caught.successes, located.successes))
            checks.append(at_least(f"one run catches it 90% of the time: {name}", caught, POWER))
        columns = ["fault", "population", "runs", "caught", "located"]
        return Findings({"": pd.DataFrame(rows, columns=columns)}, checks)

    return Experiment(
        "one_run",
        "What one run catches",
        "",
        "Each run is judged alone by its own moves, at alpha = 0.001. A fault is located if "
        "exactly the checks that it touches differ.",
        analyse,
        _draw,
        needs=[(source, each) for source in sources.values() for each in (_CAUGHT, _LOCATED)],
    )


def _draw(tables: Tables) -> Figure:
    figure, ((ax,),) = style.grid(1, 1, 2.4)
    table = tables[""]
    labels = [f"{row.fault}, N = {row.population:,}" for row in table.itertuples()]
    ax.plot(table["caught"] / table["runs"], labels, "o", ms=8, mfc="none", label="caught")
    ax.plot(table["located"] / table["runs"], labels, "+", ms=8, label="located")
    ax.axvline(POWER, ls=":", color=style.INK, label="90%")
    ax.set(xlabel="share of runs", xlim=(0, 1.03))
    ax.invert_yaxis()
    ax.grid(axis="y", lw=0.4)
    return style.legend(figure)
