"""A compartment model's states in a population of N, and the moves between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory.models.scheme import Phase, Rule, Scheme


class Occupation(NamedTuple):
    """States and their chances. A row is each compartment's count, then the cases so far."""

    rows: NDArray
    chances: NDArray

    def where(self, chosen: NDArray) -> Occupation:
        return Occupation(self.rows[chosen], self.chances[chosen])


@dataclass(frozen=True)
class Moves:
    """A phase's transitions as arrays. Move m adds `changes[m]` to a row."""

    sources: NDArray
    infectors: NDArray  # -1 for none
    rates: NDArray  # for each person in the source, and each infector
    changes: NDArray
    rule: Rule | None

    @classmethod
    def of(cls, scheme: Scheme, phase: Phase, population: int, count_cases: bool) -> Moves:
        """Without `count_cases` the last column never changes, which saves states."""
        place, transitions = scheme.names.index, phase.possible
        changes = np.zeros((len(transitions), len(scheme.names) + 1), np.int32)
        for change, t in zip(changes, transitions, strict=True):
            change[place(t.source)], change[place(t.target)] = -1, 1
            change[-1] = count_cases and scheme.infects(t)
        return cls(
            np.array([place(t.source) for t in transitions], np.int64),
            np.array([place(t.infector) if t.infector else -1 for t in transitions], np.int64),
            np.array([t.rate / population if t.infector else t.rate for t in transitions]),
            changes,
            phase.rule,
        )

    def hazards(self, rows: NDArray) -> NDArray:
        """The rate for each person in the source, as [state, move]."""
        contact = self.infectors >= 0
        hazards = self.rates * np.where(contact, rows[:, self.infectors], 1)
        if self.rule is not None:
            counts, which = np.unique(rows[:, self.infectors[contact][0]], return_inverse=True)
            hazards[:, contact] = np.array([self.rule.hazard(int(n)) for n in counts])[which, None]
        return hazards

    def total_rates(self, rows: NDArray) -> NDArray:
        """As [state, move]."""
        return self.hazards(rows) * rows[:, self.sources]
