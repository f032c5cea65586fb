"""One step of a stepped compartment model, on the states that hold mass.

From each state, the numbers who make each move are binomial given those of the earlier moves
from the same compartment. All their combinations that matter are visited, depth first. The
last move's outcomes lie side by side in memory, so that loop is one vector operation.

States in which the last compartment's moves have the same law make their other moves first, and
are merged. That saves a factor of about the number of ways to make the last ones.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import inlined, kernel
from theory.numerics.windows import DROPPED
from theory.regimes.compartments.forecast import A_CALL, A_HASHED_MOVE, A_TERM, MOVES_THAT_MERGE
from theory.regimes.compartments.moves import Moves, Occupation
from theory.regimes.compartments.states import States, grown, index_of

_LINE = 64  # states that differ only by the last move share a row of the hash table
_NEGLIGIBLE = DROPPED / 100  # an outcome; a state gathers hundreds of them
_STATES_A_CALL = 2048  # so that Ctrl-C acts between calls
_LEAST_GROUP = 16  # states, on average; a group's calls cost as much as these


class _Draws(NamedTuple):
    """The binomial behind each move, as [state, move]."""

    people: NDArray  # in its source, at the step's start
    moving: NDArray
    staying: NDArray

    def of(self, states: NDArray | slice, moves: slice = slice(None)) -> _Draws:
        return _Draws(*(np.ascontiguousarray(each[states, moves]) for each in self))


def next_step(moves: Moves, dt: float, law: Occupation) -> Occupation:
    if not len(moves.sources):
        return law
    # The susceptibles' moves go first: along the last move's line, its source is counted out.
    order = np.argsort(moves.sources, kind="stable")
    sources, changes = moves.sources[order], moves.changes[order]
    hazards = dt * moves.hazards(law.rows)[:, order]
    draws = _Draws(law.rows[:, sources], *_route_chances(hazards, sources))

    split = int(np.searchsorted(sources, sources[-1]))
    first, last = slice(split), slice(split, None)
    last_law = np.column_stack([draws.people[:, -1], hazards[:, last]])
    groups = _alike(last_law) if split >= MOVES_THAT_MERGE else []
    if not groups or len(law.rows) < _LEAST_GROUP * len(groups):
        return _Outcomes(sources, changes).add(law, draws).over(DROPPED)
    outcomes = _Outcomes(sources[last], changes[last])
    for group in groups:
        begun = _Outcomes(sources[first], changes[first])
        merged = begun.add(law.where(group), draws.of(group, first)).over(_NEGLIGIBLE)
        outcomes.add(merged, draws.of(np.full(len(merged.rows), group[0]), last))
    return outcomes.over(DROPPED)


def _alike(keys: NDArray) -> list[NDArray]:
    """For each different row of `keys`, the places where it stands."""
    order = np.lexsort(keys.T)
    return np.split(order, 1 + np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)))


class _Outcomes:
    """The states that some moves lead to, and their chances so far."""

    def __init__(self, sources: NDArray, changes: NDArray) -> None:
        self._sources, self._changes = sources, changes
        self._lines, self._mass = States(changes.shape[1]), np.zeros((0, _LINE))

    def add(self, law: Occupation, draws: _Draws) -> _Outcomes:
        lines, done, skip = self._lines, 0, 0
        while done < len(law.rows):
            some = slice(done, done + _STATES_A_CALL)
            people, moving, staying = draws.of(some)
            variance = (people * np.minimum(moving, 0.25)).max()
            laws = np.empty((len(self._sources), int(22 * math.sqrt(variance)) + 80))  # ±11 sd
            self._mass = grown(self._mass, len(lines.rows))
            finished, terms, skip = _spread(
                law.rows[some], law.chances[some], people, moving, staying, self._sources,
                self._changes, laws, lines.rows, lines.slots, lines.used, self._mass, skip,
            )  # fmt: skip
            if finished < len(people):
                lines.reserve(len(lines.rows))
            done += finished
            work.spend(3 * A_CALL + A_HASHED_MOVE * finished + A_TERM * terms)
        return self

    def over(self, least: float) -> Occupation:
        """Those whose chance is over `least`."""
        line, place = np.nonzero(self._mass[: self._lines.size] > least)
        short_of_end = (_LINE - 1 - place[:, None]).astype(np.int32)
        rows = self._lines.rows[line] - short_of_end * self._changes[-1]
        return Occupation(rows, self._mass[line, place])


def _route_chances(hazards: NDArray, sources: NDArray) -> tuple[NDArray, NDArray]:
    """For someone who took no earlier route, the chance of taking each, and of not."""
    same = sources[:, None] == sources
    total = hazards @ same
    each = hazards / np.where(total > 0, total, 1) * -np.expm1(-total)
    rest = np.exp(-total) + each @ np.tril(same, -1)  # staying, or a later route
    either = np.where(each + rest > 0, each + rest, 1)
    return each / either, np.where(each > 0, rest / either, 1)


@inlined
def _binomial(people: int, moving: float, staying: float, law: NDArray) -> tuple[int, int]:
    """Fill `law` from its start, and return the least count that matters and how many do."""
    if people == 0 or moving == 0 or staying == 0:
        law[0] = 1.0
        return (people if staying == 0 else 0), 1
    mode, odds = min(int((people + 1) * moving), people), moving / staying
    low, term = mode, 1.0
    while low > 0 and term > _NEGLIGIBLE:
        term *= low / ((people - low + 1) * odds)
        low -= 1
    width, total = 0, 0.0
    while low + width <= people and (low + width <= mode or term > _NEGLIGIBLE):
        law[width], total = term, total + term
        term *= (people - low - width) * odds / (low + width + 1)
        width += 1
    law[:width] *= 1 / total
    return low, width


@kernel
def _spread(
    rows: NDArray,
    chances: NDArray,
    at_start: NDArray,
    moving: NDArray,
    staying: NDArray,
    sources: NDArray,
    changes: NDArray,
    laws: NDArray,
    lines: NDArray,
    slots: NDArray,
    used: NDArray,
    mass: NDArray,
    skip: int,
) -> tuple[int, int, int]:
    """Add each state's outcomes to `mass`, until `lines` is nearly full.

    It returns the states finished, the terms added, and how many combinations of the next state
    are already in. The next call must `skip` those.
    """
    last, terms = len(sources) - 1, 0
    # At each depth: the state so far, its chance, the people left in the source, and the law
    # of how many of them move, with the outcome that is being followed.
    reached, weight = np.empty((last + 1, rows.shape[1]), np.int32), np.empty(last + 1)
    people, lowest, width, outcome = np.empty((4, last + 1), np.int64)
    line, chance = np.empty(rows.shape[1], np.int32), np.full((2, last + 1), -1.0)
    for state in range(len(rows)):
        for column in range(len(line)):
            reached[0, column] = rows[state, column]
        weight[0], depth, left, combinations = chances[state], 0, at_start[state, 0], 0
        while depth >= 0:
            moves, stays = moving[state, depth], staying[state, depth]
            if left != people[depth] or moves != chance[0, depth] or stays != chance[1, depth]:
                people[depth], chance[0, depth], chance[1, depth] = left, moves, stays
                lowest[depth], width[depth] = _binomial(left, moves, stays, laws[depth])
            outcome[depth] = -1
            if depth == last:
                if used[0] + width[last] // _LINE + 2 > len(lines):
                    return state, terms, max(combinations, skip)
                if combinations >= skip:
                    first, end = _likely(weight[last], laws, last, width[last])
                    terms += width[last]
                else:
                    first = end = 0
                while first < end:  # a line is known by its state with the fewest in the source
                    moved = lowest[last] + first
                    ahead = (reached[last, sources[last]] - moved) & (_LINE - 1)
                    for column in range(len(line)):
                        line[column] = (
                            reached[last, column] + (moved + ahead) * changes[last, column]
                        )
                    index, count = index_of(lines, slots, used, line), min(ahead + 1, end - first)
                    to, start, share = np.uint64(_LINE - 1 - ahead), np.uint64(first), weight[last]
                    for each in range(np.uint64(count)):  # unsigned, so that it vectorises
                        mass[index, to + each] += share * laws[last, start + each]
                    first += count
                depth, combinations = depth - 1, combinations + 1

            while depth >= 0:  # find the next outcome that matters, going back up if need be
                outcome[depth] += 1
                if outcome[depth] == width[depth]:
                    depth -= 1
                elif weight[depth] * laws[depth, outcome[depth]] > _NEGLIGIBLE:
                    moved = lowest[depth] + outcome[depth]
                    for column in range(len(line)):
                        reached[depth + 1, column] = (
                            reached[depth, column] + moved * changes[depth, column]
                        )
                    weight[depth + 1] = weight[depth] * laws[depth, outcome[depth]]
                    same_source = sources[depth + 1] == sources[depth]
                    left = people[depth] - moved if same_source else at_start[state, depth + 1]
                    depth += 1
                    break
        skip = 0
    return len(rows), terms, 0


@inlined
def _likely(weight: float, laws: NDArray, move: int, width: int) -> tuple[int, int]:
    """The span of a move's outcomes that matter, from a state with this chance."""
    first, end = 0, width
    while first < end and weight * laws[move, first] <= _NEGLIGIBLE:
        first += 1
    while first < end and weight * laws[move, end - 1] <= _NEGLIGIBLE:
        end -= 1
    return first, end
