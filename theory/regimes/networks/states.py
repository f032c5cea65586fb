"""The law in time on a small graph, as a Markov chain on the compartment of every node.

A state is a number with a digit for each node. Where nodes can be infected again, the count of
completed infections may stand above those digits.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from theory import work
from theory.compiled import kernel
from theory.models.networks import Course
from theory.numerics import markov
from theory.regimes.networks.forecast import A_NODE_STATE, A_STEP, AN_OUTCOME

_ALL_OVER = 1e-15
_NEGLIGIBLE = 1e-30
_STATES_A_CALL = 2**16  # so that Ctrl-C acts between calls

Room = tuple[NDArray, NDArray]  # for the places and chances of one state's outcomes


@dataclass(frozen=True, eq=False)
class Chain:
    """`adjacent` is a square matrix of 0 and 1, and `starts` each set's chance of being index."""

    course: Course
    adjacent: NDArray
    starts: NDArray

    @cached_property
    def _place_values(self) -> NDArray:
        return len(self.course.scheme.names) ** np.arange(len(self.adjacent))

    @cached_property
    def _digits(self) -> NDArray:
        """As [node, state]: 0 for susceptible, then each stage in turn, then any R."""
        shape = (len(self.course.scheme.names),) * len(self.adjacent)
        return np.indices(shape, dtype=np.int8).reshape(len(shape), -1)[::-1]

    @property
    def states(self) -> int:
        return self._digits.shape[1]

    def count(self, columns: list[int]) -> NDArray:
        """For each state, the nodes that are in any of these compartments and stages."""
        return np.isin(self._digits, columns).sum(axis=0)

    @cached_property
    def active(self) -> NDArray:
        return self.count(np.flatnonzero(self.course.scheme.is_infected).tolist())

    @cached_property
    def _rates(self) -> NDArray:
        """Of each node's one possible move, as [node, state]."""
        course, digits = self.course, self._digits
        infectious = (digits > course.latent) & (digits <= len(course.leaving))
        rates = np.array([0.0, *course.leaving, 0.0])[digits]
        for node, near in enumerate(self.adjacent > 0):
            rates[node] += course.edge_rate * (digits[node] == 0) * infectious[near].sum(axis=0)
        return rates

    def _shifts(self, counted: bool) -> NDArray:
        """What each node's move adds to the state's number, as [node, state]."""
        values, last = self._place_values[:, None], len(self.course.scheme.names) - 1
        back = counted * self.states - last * values
        return np.where(self._digits == last, back * self.course.recurring, values)

    def _first_law(self, levels: int) -> NDArray:
        """With so many counts of completed infections, and a last entry for any more."""
        members = np.arange(len(self.starts))[:, None] >> np.arange(len(self.adjacent)) & 1
        law = np.zeros(levels * self.states + 1)
        work.spend(A_NODE_STATE * len(self.adjacent) * len(law))
        law[(1 + self.course.latent) * members @ self._place_values] = self.starts
        return law

    def laws(self, times: NDArray, most_completed: int | None = None) -> Iterator[NDArray]:
        """At each of the increasing times, as [completed, state]; one row if none are counted."""
        counted, levels = most_completed is not None, (most_completed or 0) + 1
        start, shifts = self._first_law(levels), self._shifts(counted)
        advance = self._in_time if self.course.dt is None else self._in_steps
        for law in advance(start, shifts, times):
            yield law[:-1].reshape(levels, -1)

    def _in_time(self, law: NDArray, shifts: NDArray, times: NDArray) -> Iterator[NDArray]:
        beyond, levels = len(law) - 1, len(law) // self.states
        moves = [
            markov.Move(
                np.append(np.minimum(np.arange(beyond) + np.tile(shift, levels), beyond), beyond),
                np.append(np.tile(rate, levels), 0.0),
            )
            for shift, rate in zip(shifts, self._rates, strict=True)
        ]
        return markov.evolve(moves, law, times)

    def _for_steps(self, shifts: NDArray) -> tuple[NDArray, NDArray, Room]:
        """A step's hazards and shifts, as [state, node]."""
        hazards, outcomes = self._rates.T * (self.course.dt or 0), 1 << len(self.adjacent)
        room = np.empty(outcomes, dtype=np.int64), np.empty(outcomes)
        return np.ascontiguousarray(hazards), np.ascontiguousarray(shifts.T), room

    def _in_steps(self, law: NDArray, shifts: NDArray, times: NDArray) -> Iterator[NDArray]:
        assert self.course.dt is not None
        tables, moving = self._for_steps(shifts), self._rates.any(axis=0)
        steps = 0
        for time in times:
            while steps + 0.5 < time / self.course.dt:
                if (law[:-1].reshape(-1, self.states) @ moving).sum() < _ALL_OVER:
                    break
                law, outcomes = _next_step(law, *tables)
                work.spend(A_STEP + AN_OUTCOME * (outcomes + len(law)))
                steps += 1
            yield law

    def repeated_cases(self, most: int) -> NDArray:
        """The law of the final size up to `most`, where nodes can be infected again."""
        if self.course.dt is not None:
            law = self._first_law(most + 1)
            tables = self._for_steps(self._shifts(counted=True))
            for first in range(0, len(law) - 1, _STATES_A_CALL):
                work.spend(AN_OUTCOME * _run_to_the_end(law, first, *tables))
            return law[: -1 : self.states]
        total, sources = self._rates.sum(axis=0), np.arange(self.states)
        shares = self._rates / np.where(total > 0, total, 1)
        targets = sources + self._shifts(counted=False)
        jump = sparse.csr_array(
            (shares.ravel(), (targets.ravel(), np.tile(sources, len(shares)))), (self.states,) * 2
        )
        # Every case takes two events, of which an index case has had its first.
        start, law, sizes = self._first_law(1)[:-1], np.zeros(self.states), np.zeros(most + 1)
        for events in range(2 * most + 1):
            law = jump @ law
            if events <= len(self.adjacent):
                law += start * (self.active == events)
            sizes[events // 2] += law[0]
            law[law < 1e-200] = 0.0  # subnormal numbers are slow
            work.spend(markov.A_SPARSE_TICK + markov.A_SPARSE_TERM * jump.nnz)
        return sizes


@kernel
def _spread(
    target: NDArray, source: int, mass: float, hazards: NDArray, shifts: NDArray, room: Room
) -> int:
    """Add where a state's mass is a step later, and return the number of outcomes.

    Given the state, each node moves alone.
    """
    (places, chances), outcomes = room, 1
    places[0], chances[0] = source, mass
    for node in range(len(hazards)):
        if hazards[node] > 0:
            moves, stays, shift = -np.expm1(-hazards[node]), np.exp(-hazards[node]), shifts[node]
            for outcome in range(outcomes):
                places[outcomes + outcome] = places[outcome] + shift
                chances[outcomes + outcome] = chances[outcome] * moves
                chances[outcome] *= stays
            outcomes *= 2
    for outcome in range(outcomes):
        target[min(places[outcome], len(target) - 1)] += chances[outcome]
    return outcomes


@kernel
def _next_step(law: NDArray, hazards: NDArray, shifts: NDArray, room: Room) -> tuple[NDArray, int]:
    following, outcomes = np.zeros(len(law)), 0
    for source in range(len(law) - 1):
        if law[source] > _NEGLIGIBLE:
            state = source % len(hazards)
            outcomes += _spread(following, source, law[source], hazards[state], shifts[state], room)
    return following, outcomes


@kernel
def _run_to_the_end(law: NDArray, first: int, hazards: NDArray, shifts: NDArray, room: Room) -> int:
    """Empty the states from `first` into later ones, and return the number of outcomes.

    With completed infections counted, every move raises the state's number: one pass does.
    """
    outcomes = 0
    for source in range(first, min(first + _STATES_A_CALL, len(law) - 1)):
        state = source % len(hazards)
        leaves = -np.expm1(-hazards[state].sum())
        if law[source] > _NEGLIGIBLE and leaves > 0:
            mass = law[source] / leaves
            outcomes += _spread(law, source, mass, hazards[state], shifts[state], room)
            law[source] = 0.0
    return outcomes
