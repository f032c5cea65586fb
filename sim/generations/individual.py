"""The model of Example 2.2, a person at a time.

People are numbered in the order of their infection, so person p is susceptible exactly when p
is at least the number infected so far. The immune come last. No list of N people is needed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag, is_set
from sim.generations import offspring
from sim.records import GenerationRecord, compact
from theory import models
from theory.compiled import kernel

if TYPE_CHECKING:
    import pandas as pd


@kernel
def _outbreaks(
    rng: Generator,
    early_cdf: NDArray,
    late_cdf: NDArray,
    change: int,
    population: int,
    immune: int,
    starts: NDArray,
    max_size: int,
    with_tree: bool,
    stop: Flag,
) -> tuple[NDArray, NDArray, NDArray]:
    """Each run's number of generations, their sizes end to end, and who infected each case."""
    lengths = np.zeros(len(starts), np.int64)
    new_cases, infectors = [0][:0], [0][:0]  # empty, and typed for Numba
    for run in range(len(starts)):
        completed, infected = 0, starts[run]
        while completed < infected <= max_size:
            cdf = early_cdf if lengths[run] < change else late_cdf
            first, completed = completed, infected
            for case in range(first, completed):
                if is_set(stop):
                    break
                for _ in range(np.searchsorted(cdf, rng.random(), side="right")):
                    recipient = int(rng.random() * population) if population else infected
                    if not population or infected <= recipient < population - immune:
                        infected += 1
                        if with_tree:
                            infectors.append(case)
            new_cases.append(infected - completed)
            lengths[run] += 1
    return lengths, np.array(new_cases), np.array(infectors)


@dataclass(frozen=True)
class Outbreaks:
    """Cases follow `early` before generation `change`, and `late` from then on."""

    early: models.Offspring
    late: models.Offspring
    change: int
    population: int | None
    immune: int
    max_size: int

    def run(self, rng: Generator, starts: NDArray, stop: Flag) -> GenerationRecord:
        record, _ = self._run(rng, starts, stop, with_tree=False)
        return record

    def trees(self, rng: Generator, starts: NDArray, stop: Flag) -> pd.DataFrame:
        """The same runs, with a row for each case."""
        import pandas as pd

        record, infectors = self._run(rng, starts, stop, with_tree=True)
        run = np.repeat(np.arange(len(starts)), record.sizes)
        case = np.arange(len(run)) - (record.sizes.cumsum() - record.sizes)[run]
        infector = np.full(len(run), -1)
        infector[case >= starts[run]] = infectors
        active = np.maximum(record.by_generation(len(record.history) + 1), 0)
        generation = np.repeat(np.indices(active.shape)[1].ravel(), active.ravel())
        columns = {"run": run, "case": case, "infector": infector, "generation": generation}
        return pd.DataFrame(columns | {"censored": record.unfinished[run]})

    def _run(
        self, rng: Generator, starts: NDArray, stop: Flag, with_tree: bool
    ) -> tuple[GenerationRecord, NDArray]:
        """The record of a block, and the infector of every case but the index cases."""
        early, late = (1 - offspring.at_least(law)[1:] for law in (self.early, self.late))
        lengths, new_cases, infectors = _outbreaks(
            rng, early, late, self.change, self.population or 0,
            self.immune, starts, self.max_size, with_tree, stop,
        )  # fmt: skip
        ends = lengths.cumsum()
        history = [
            compact(new_cases[(ends - lengths)[lengths > g] + g]) for g in range(lengths.max())
        ]
        so_far = np.append(0, new_cases.cumsum())
        sizes = starts + so_far[ends] - so_far[ends - lengths]
        last_active = np.where(lengths > 0, np.append(0, new_cases)[ends], 0)
        return GenerationRecord(sizes, last_active, lengths, history, initial=starts), infectors
