"""The master equation of any compartment model, on the states that hold mass.

The chain is watched at the ticks of a Poisson clock that is at least as fast as any state it
reaches (uniformization), so every term is positive. A state's moves are worked out only once it
holds enough mass to matter. Until then it keeps what it gets, which bounds the error.
"""

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import kernel
from theory.numerics.markov import tick_weights
from theory.numerics.windows import DROPPED
from theory.regimes.compartments.forecast import A_CALL, A_HASHED_MOVE, A_TERM
from theory.regimes.compartments.moves import Moves, Occupation
from theory.regimes.compartments.states import States, grown

_TICKS_A_STRETCH = 600  # then states that were left behind are dropped, and the clock is reset
_HEADROOM = 1.3  # for states that are faster than any so far
_FLUSHED = 1e-30  # lost once a state and tick, this is still nothing; subnormal numbers are slow


def next_event(moves: Moves, law: Occupation) -> Occupation:
    """The law after one more event, whenever that is. Every state must have a move."""
    rates = moves.total_rates(law.rows)
    chances = law.chances[:, None] * rates / rates.sum(axis=1, keepdims=True)
    state, move = np.nonzero(chances > DROPPED / 100)
    states = States(law.rows.shape[1])
    merged = np.bincount(states.add(law.rows[state] + moves.changes[move]), chances[state, move])
    work.spend(A_CALL + A_HASHED_MOVE * rates.size)
    return Occupation(states.rows[: states.size], merged)


def after(moves: Moves, law: Occupation, span: float) -> Occupation:
    """The law after a span of time."""
    while span > 0:
        chain = _Chain(moves, law)
        if chain.fastest == 0:
            break
        while True:
            speed = _HEADROOM * chain.fastest
            stretch = min(span, _TICKS_A_STRETCH / speed)
            if (chances := chain.after_ticks(speed, speed * stretch)) is not None:
                break
        law = Occupation(chain.states.rows[: len(chances)], chances).where(chances > DROPPED)
        span -= stretch
    return law


class _Chain:
    """State s has the moves `first[s]` to `last[s]`; `last[s]` is 0 until they are known."""

    def __init__(self, moves: Moves, start: Occupation) -> None:
        self._moves = moves
        self.states, self.fastest = States(start.rows.shape[1]), 0.0
        order = np.lexsort(start.rows.T)  # so that neighbours are near each other in memory
        self._start = np.bincount(self.states.add(start.rows[order]), start.chances[order])
        self._first, self._last = np.zeros((2, 0), np.int64)
        self._targets, self._rates, self._known = np.zeros(0, np.int32), np.zeros(0), 1
        self._expand(np.arange(self.states.size))

    def _expand(self, new: NDArray) -> None:
        rows = self.states.rows[new]
        rates = self._moves.total_rates(rows)
        state, move = np.nonzero(rates)
        targets = self.states.add(rows[state] + self._moves.changes[move])
        known, self._known = self._known, self._known + len(state)
        self._targets = grown(self._targets, self._known)
        self._rates = grown(self._rates, self._known)
        self._targets[known : self._known] = targets
        self._rates[known : self._known] = rates[state, move]
        self._first = grown(self._first, self.states.size)
        self._last = grown(self._last, self.states.size)
        counts = np.count_nonzero(rates, axis=1)
        self._last[new] = known + counts.cumsum()
        self._first[new] = self._last[new] - counts
        self.fastest = max(self.fastest, rates.sum(axis=1).max(initial=0.0))

    def after_ticks(self, speed: float, mean: float) -> NDArray | None:
        """Each state's chance after a Poisson number of ticks, or None if `speed` was too slow."""
        weights = tick_weights(mean)
        still_to_come = weights[::-1].cumsum()[::-1]
        law, spare, result = self._start.astype(float), np.zeros(0), np.zeros(0)
        for weight, rest in zip(weights, still_to_come, strict=True):
            size = self.states.size
            law, spare, result = (grown(array, size) for array in (law, spare, result))
            moves = self._first, self._last, self._targets, self._rates
            wanted = _tick(
                *moves, size, 1 / speed, law, spare, result, weight, DROPPED / max(rest, 1e-300)
            )
            law, spare = spare, law
            work.spend(A_CALL + A_TERM * self._known)
            if len(wanted):
                self._expand(wanted)
                if self.fastest > speed:
                    return None
        return result[:size]


@kernel
def _tick(
    first: NDArray,
    last: NDArray,
    targets: NDArray,
    rates: NDArray,
    size: int,
    interval: float,
    law: NDArray,
    following: NDArray,
    result: NDArray,
    weight: float,
    matters: float,
) -> NDArray:
    """Move `law` into `following` and `result`, and return the states that now need their moves."""
    for state in range(size):
        chance, law[state] = law[state], 0.0
        if chance > _FLUSHED:
            result[state] += weight * chance
            staying, each = chance, chance * interval
            for move in range(first[state], last[state]):
                flow = each * rates[np.uint64(move)]  # unsigned: no test for wrap-around
                following[np.uint64(targets[np.uint64(move)])] += flow
                staying -= flow
            following[state] += staying
    wanted = [0][:0]  # empty, and typed for Numba
    for state in range(size):
        if last[state] == 0 and following[state] > matters:
            wanted.append(state)
    return np.array(wanted)
