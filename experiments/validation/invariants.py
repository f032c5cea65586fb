"""What must hold of every row, whatever the rates."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from experiments.validation.counts import are_over, spelled, total
from experiments.validation.subject import Subject
from experiments.verdicts.checks import Check
from theory.results.trajectories import Trajectories


@dataclass
class _Rule:
    name: str
    rows: int = 0
    broken: int = 0
    first: str = ""

    def check(self, runs: int) -> Check:
        detail = f"true of all {self.rows:,} rows"
        if self.broken:
            detail = f"false of {self.broken:,} of {self.rows:,} rows, first {self.first}"
        verdict = "differ" if self.broken else "agree"
        return Check(self.name, verdict, math.nan, self.broken / self.rows, runs, detail)


class Invariants:
    """`recorded` are the compartments that the simulator wrote, and that were not derived."""

    def __init__(self, subject: Subject, recorded: frozenset[str]) -> None:
        self._subject, people = subject, subject.population
        self._complete = people is not None and recorded >= set(subject.compartments)
        name = "no count is negative"
        if people is not None:
            name = f"counts sum to {'' if self._complete else 'at most '}{people:,}"
        self._counts, self._flows = _Rule(name), _Rule("people move only as the model allows")
        self._sums: set[int] = set()  # the least and the greatest
        self._last: Trajectories | None = None
        self._runs = 0

    @property
    def counts_hold(self) -> bool:
        """If not, nothing else can be judged."""
        return not self._counts.broken

    def add(self, batch: Trajectories) -> None:
        counts, at_risk = np.array(list(batch.counts.values())), self._subject.at_risk
        sums = counts.sum(axis=0)
        seen = {*self._sums, int(sums.min()), int(sums.max())}
        self._sums = {min(seen), max(seen)}
        wrong = counts.min(axis=0) < 0
        if at_risk is not None:
            wrong |= sums != at_risk if self._complete else sums > at_risk
        if self._complete and self.counts_hold and wrong.any() and not counts[:, wrong].any():
            raise ValueError(
                f"every count is 0 {self._place(batch, int(wrong.argmax()))}, as if runs were "
                "padded after their end; leave out such rows, or leave their counts blank"
            )
        self._enter(self._counts, batch, wrong, len(batch))

        rows = Trajectories.joined([self._last, batch]) if self._last else batch
        if faults := self._impossible_flows(rows):
            wrong = np.append(False, np.any(faults, axis=0)) & ~rows.begins
            moves = len(batch) - batch.runs
            self._enter(self._flows, batch, wrong[len(rows) - len(batch) :], moves)
        self._runs += batch.runs
        self._last = batch[np.array([-1])]

    def _impossible_flows(self, rows: Trajectories) -> list[NDArray[np.bool_]]:
        """No one leaves a set of compartments with no way out, and no case comes from nowhere."""
        subject, counts = self._subject, rows.counts
        closed = {subject.downstream({name}) for name in subject.compartments}
        faults = []
        for names in closed - {frozenset(subject.compartments)}:
            if (inside := total(counts, names)) is not None:
                faults.append(np.diff(inside) < 0)
            elif (outside := total(counts, frozenset(subject.compartments) - names)) is not None:
                faults.append(np.diff(outside) > 0)
        if subject.live <= counts.keys():
            over = are_over(subject, counts)
            moved = np.diff(list(counts.values()), axis=1).any(axis=0)
            faults.append(over[:-1] & (moved if subject.freezes else ~over[1:]))
        return faults

    def _enter(self, rule: _Rule, batch: Trajectories, wrong: NDArray, rows: int) -> None:
        if wrong.any() and not rule.broken:
            row = int(wrong.argmax())
            rule.first = f"{self._place(batch, row)}: {spelled(batch.counts, row)}"
        rule.rows += rows
        rule.broken += int(wrong.sum())

    def _place(self, batch: Trajectories, row: int) -> str:
        run = self._runs + np.count_nonzero(batch.begins[: row + 1])
        return f"in run {run:,} at time {batch.times[row]:g}"

    def checks(self) -> list[Check]:
        return [rule.check(self._runs) for rule in (self._counts, self._flows) if rule.rows]

    @property
    def likely_cause(self) -> str | None:
        if not self._complete or len(self._sums) > 1 or self._subject.at_risk in self._sums:
            return None
        return f"another population: the counts sum to {min(self._sums):,} in every row"
