"""How often the whole of `validate`, from reading to the last look, gives a false alarm."""

import math
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from experiments.design.experiment import Experiment, Findings, Tallies
from experiments.design.sources import Measure, Trials
from experiments.studies.evidence.repeated_looks import draw_rates
from experiments.studies.evidence.sampling import FEWEST_TRIALS, at_most
from experiments.studies.evidence.simulators import by_events, by_steps, escaping
from experiments.validation.result import Validation
from experiments.validation.validate import validate
from experiments.verdicts.inputs import share_of
from theory import SIR, Model, Stepped
from theory.results.trajectories import Trajectories

ALPHA = 0.05  # high enough for a few hundred trials to measure
_POPULATION, _RUNS, _R0_ERROR = 8, 100, 0.5
_SAMPLES_A_TRIAL = 32
_DIFFER, _AGREE = Measure("differ"), Measure("agree")
_BY_EVENTS, _BY_STEPS = SIR(2, 1), Stepped(SIR(0.6, 0.3), 1)

Run = dict[str, NDArray]


def _columns(run: Trajectories) -> Run:
    return {"time": run.times, **run.counts}


def _events(seed: int) -> Run:
    rng = np.random.default_rng(seed)
    return _columns(by_events(rng, 2, lambda people: rng.exponential(1, people), _POPULATION, 1))


def _steps(seed: int) -> Run:
    rng = np.random.default_rng(seed)
    infections = escaping(rng, 0.6 / _POPULATION)
    return _columns(by_steps(rng, infections, -math.expm1(-0.3), _POPULATION, [1]))


def _on_a_grid(seed: int) -> Run:
    """It stops at time 4, so many runs are unfinished."""
    run, times = _events(seed), np.arange(0, 4.5, 0.5)
    rows = np.searchsorted(run["time"], times, "right") - 1
    return {name: column[rows] for name, column in run.items()} | {"time": times}


def _from_a_function(simulator: Callable[[int], object], rng: Generator) -> Validation:
    return validate(
        simulator,
        _BY_EVENTS,
        population=_POPULATION,
        r0_error=_R0_ERROR,
        alpha=ALPHA,
        workers=1,
        rng=rng,
    )


def _from_a_file(simulator: Callable[[int], Run], model: Model, rng: Generator) -> Validation:
    runs = [pd.DataFrame(simulator(seed)) for seed in rng.integers(2**62, size=_RUNS).tolist()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        pd.concat(runs, keys=range(_RUNS), names=["run", "row"]).droplevel("row").to_csv(path)
        return validate(path, model, population=_POPULATION, alpha=ALPHA)


SOURCES: dict[str, Callable[[Generator], Validation]] = {
    "a function of final sizes": partial(_from_a_function, lambda seed: _events(seed)["R"][-1]),
    "a function of events": partial(_from_a_function, _events),
    "a file of steps": partial(_from_a_file, _steps, _BY_STEPS),
    "a file on a grid": partial(_from_a_file, _on_a_grid, _BY_EVENTS),
}


def correct_source(rng: Generator, name: str) -> dict[str, int]:
    verdict = SOURCES[name](rng).verdict
    return {measure.question: int(verdict == measure.question) for measure in (_DIFFER, _AGREE)}


def experiment(samples: int) -> Experiment:
    trials = max(samples // _SAMPLES_A_TRIAL, FEWEST_TRIALS)
    sources = {name: Trials(correct_source, (name,), trials, 25) for name in SOURCES}

    def analyse(tallies: Tallies) -> Findings:
        rows, checks = [], []
        for name, source in sources.items():
            alarms, agreed = (share_of(tallies.of(source, each)) for each in (_DIFFER, _AGREE))
            rows.append((name, trials, agreed.successes, alarms.successes, alarms.estimate))
            checks.append(at_most(f"false alarms of validate: {name}", alarms, ALPHA))
        table = pd.DataFrame(rows, columns=["test", "trials", "agreed", "alarms", "rate"])
        return Findings({"": table.assign(panel=f"alpha = {ALPHA:g}", alpha=ALPHA)}, checks)

    return Experiment(
        "validate",
        "False alarms of validate",
        "",
        "Correct simulators go through all of validate, and differ no more often than alpha.",
        analyse,
        draw_rates,
        needs=[(source, each) for source in sources.values() for each in (_DIFFER, _AGREE)],
    )
