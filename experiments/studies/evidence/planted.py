"""How many runs it takes to catch each planted fault."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.random import Generator

from experiments.design.experiment import Experiment, Findings, Tables, Tallies
from experiments.design.sources import Measure, Trials
from experiments.figures import style
from experiments.studies.evidence.faults import FAULTS
from experiments.studies.evidence.sampling import at_most
from experiments.verdicts.checks import Check
from experiments.verdicts.comparison import compare
from experiments.verdicts.inputs import share_of

LADDER = tuple(32 * 2**step for step in range(16))
_RUNS, _CONTROL = Measure("runs"), Measure("control")


def hunt(rng: Generator, name: str) -> dict[str, int]:
    """Double the runs until the fault is caught (0 if never); then try them without the fault."""
    catching = (n for n in LADDER if compare(*FAULTS[name](rng, n, True)).verdict == "differ")
    runs = next(catching, 0)
    sound = compare(*FAULTS[name](rng, runs or LADDER[-1], False))
    return {"runs": runs, "control": int(sound.verdict == "differ")}


def experiment(samples: int) -> Experiment:
    sources = {name: Trials(hunt, (name,), max(samples // 200, 2), 2) for name in FAULTS}

    def analyse(tallies: Tallies) -> Findings:
        rows, checks = [], []
        for name, source in sources.items():
            tally, control = tallies.of(source, _RUNS), share_of(tallies.of(source, _CONTROL))
            taken = np.repeat(tally.values[:, 0], tally.frequencies)
            caught = np.count_nonzero(taken)
            median = int(np.quantile(taken, 0.5, method="higher"))
            rows.append((name, tally.runs, caught, median, taken.max(), control.successes))
            every_time = Check.identity(f"caught every time: {name}", caught, tally.runs, 0)
            checks += [
                replace(every_time, detail=f"caught in {caught} of {tally.runs} attempts"),
                at_most(f"passes without the fault: {name}", control, 1e-3),
            ]
        columns = ["fault", "attempts", "caught", "median_runs", "most_runs", "alarms_without_it"]
        return Findings({"": pd.DataFrame(rows, columns=columns)}, checks)

    return Experiment(
        "planted_faults",
        "Planted faults",
        "",
        "Each attempt doubles the runs from 32, with fresh outcomes, until the verdict is differ.",
        analyse,
        _draw,
        needs=[(source, measure) for source in sources.values() for measure in (_RUNS, _CONTROL)],
    )


def _draw(tables: Tables) -> Figure:
    figure, ((ax,),) = style.grid(1, 1, 3.4)
    table = tables[""].sort_values("median_runs")
    ax.semilogx(table["median_runs"], table["fault"], "o", ms=6, label="median attempt")
    ax.semilogx(table["most_runs"], table["fault"], "|", ms=12, mew=2, label="longest attempt")
    ax.set(xlabel="runs that it took to catch the fault")
    ax.grid(axis="y", lw=0.4)
    return style.legend(figure)
