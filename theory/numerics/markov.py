"""The law at time t of a continuous-time Markov chain, by uniformization.

The chain is watched at the ticks of a Poisson clock as fast as its fastest state, so the answer
is a Poisson mixture of powers of a sparse stochastic matrix, and every term is positive.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.sparse.csgraph import dijkstra

from theory import work
from theory.numerics.special import log_negative_binomial

NEGLIGIBLE_WEIGHT = 1e-22  # of one number of ticks
A_SPARSE_TICK, A_SPARSE_TERM = 6e-6, 8e-10  # seconds

_TICKS_A_STRETCH = 2000
_DROPPED = 1e-22
_ALL_BUT_ABSORBED = 1e-17  # too little mass to have a shape
_WORTH_SLOWING = 0.7  # building a slower clock costs as much as some hundreds of ticks
_FLUSH_EVERY = 32
_ENTRIES_AT_ONCE = 2**20  # of the laws that are held side by side
_LOOK_BACK = 0.05  # of the time so far
_SLOW_TO_KEEP = 1e-200  # smaller chances soon become subnormal numbers, which are slow
_LOST_TO_FLUSHING = 1e-30


class Move(NamedTuple):
    """For each state, where a move leads and its rate."""

    targets: NDArray
    rates: NDArray


def most_ticks(mean: float) -> int:
    """Nine standard deviations past the mean leave out under 1e-18."""
    return math.ceil(mean + 9 * math.sqrt(mean) + 20)


def tick_weights(mean: float | NDArray) -> NDArray:
    """The Poisson law of the number of ticks; for a column of means, a row for each."""
    ticks = np.arange(most_ticks(float(np.max(mean))))
    return np.exp(log_negative_binomial(ticks, mean, math.inf))


def evolve(moves: Sequence[Move], start: NDArray, times: NDArray) -> Iterator[NDArray]:
    """Yield the law at each of the increasing times. Those that are near share their ticks."""
    chain, law, now = _Chain(moves), start, 0.0
    while len(times):
        near = times[: _laws_at_once(start)]
        near = near[near - now <= _TICKS_A_STRETCH / chain.speed]
        if len(near) > 1 and law[chain.leaving > 0].any():
            laws = list(_stretch(chain, law, near - now, times[-1]))
        else:
            laws = [_advance(chain, law, now, times[0])]
        yield from laws
        law, now, times = laws[-1], times[len(laws) - 1], times[len(laws) :]


def _laws_at_once(law: NDArray) -> int:
    return min(max(_ENTRIES_AT_ONCE // len(law), 1), _FLUSH_EVERY)


def _advance(chain: "_Chain", law: NDArray, now: float, end: float) -> NDArray:
    moving = chain.leaving > 0
    began, compared, compared_at = now, law, now
    while now < end and law[moving].sum() > 1e-300:
        last = end - now <= _TICKS_A_STRETCH / chain.speed
        span = end - now if last else _TICKS_A_STRETCH / chain.speed
        (law,) = _stretch(chain, law, np.array([span]), end)
        now += span
        if last or law[moving].sum() < _ALL_BUT_ABSORBED:
            break
        # A fast chain's stretch is too short to show a slow drift, so look back further.
        if now - compared_at >= _LOOK_BACK * (now - began):
            if (drained := _drained(chain, compared, law, end - now)) is not None:
                return drained
            compared, compared_at = law, now
        law = chain.leave_behind(law)
    return law


def _drained(chain: "_Chain", before: NDArray, law: NDArray, rest: float) -> NDArray | None:
    """The law after the `rest` of the time, if the surviving mass has settled and only drains."""
    moving = chain.leaving > 0
    alive = law[moving].sum()
    shape, earlier = law * moving / alive, before * moving / before[moving].sum()
    outflow = chain.absorption(shape)
    drain = outflow.sum()
    drift = abs(drain - chain.absorption(earlier).sum())
    # Each bound is a tenth or less of the 1e-11 that laws promise.
    same_shape = np.abs(shape - earlier).sum() < 1e-13
    same_drain, no_drain = drift < 1e-12 * drain, max(drift, drain) * rest < 1e-15
    if not (same_shape and (same_drain or no_drain)):
        return None
    absorbed = alive * outflow * rest * special.exprel(-drain * rest)
    return np.where(moving, law * math.exp(-drain * rest), law + absorbed)


class _Chain:
    def __init__(self, moves: Sequence[Move]) -> None:
        size = len(moves[0][0])
        targets, rates = map(np.concatenate, zip(*moves, strict=True))
        sources = np.tile(np.arange(size, dtype=np.int32), len(moves))
        self.rates = sparse.csr_array((rates, (targets.astype(np.int32), sources)), (size, size))
        self.rates.eliminate_zeros()
        self.leaving = self.rates.sum(axis=0)
        self._keep(np.ones(size, dtype=bool))

    def _keep(self, states: NDArray) -> None:
        self.speed = max(self.leaving[states].max(), 1e-300)
        staying = sparse.diags_array(states * (1 - self.leaving / self.speed))
        self.tick = (self.rates @ sparse.diags_array(states / self.speed) + staying).tocsr()

    def absorption(self, law: NDArray) -> NDArray:
        """The rate of flow into each state that has no way out."""
        return (self.rates @ law) * (self.leaving == 0)

    def leave_behind(self, law: NDArray) -> NDArray:
        """Drop the states that can no longer be reached, if that lets the clock slow down."""
        occupied = np.flatnonzero(law > _DROPPED)
        if self.leaving[occupied].max() > _WORTH_SLOWING * self.speed:
            return law
        ahead = np.isfinite(
            dijkstra(self.rates.T, indices=occupied, min_only=True, unweighted=True)
        )
        if not 0 < self.leaving[ahead].max() <= _WORTH_SLOWING * self.speed:
            return law
        self._keep(ahead)
        return law * ahead


def _stretch(chain: _Chain, law: NDArray, spans: NDArray, end: float) -> NDArray:
    """The law after each of the spans, on the way to the time `end`."""
    # Given long enough, the whole mass drains away through the least likely of states.
    floor = min(_SLOW_TO_KEEP, _LOST_TO_FLUSHING / chain.speed / max(end, 1.0))
    weights, total = tick_weights(chain.speed * spans[:, None]), law.sum()
    results, held = np.zeros((len(spans), len(law))), np.empty((_laws_at_once(law), len(law)))
    for first in range(0, weights.shape[1], len(held)):
        some = weights[:, first : first + len(held)]
        wanted = np.flatnonzero(some.max(axis=1) > NEGLIGIBLE_WEIGHT)
        for tick in range(some.shape[1]):
            if wanted.size:
                held[tick] = law
            law = chain.tick @ law
        if wanted.size:
            rows = slice(wanted[0], wanted[-1] + 1)
            results[rows] += some[rows] @ held[: some.shape[1]]
        if first % _FLUSH_EVERY < len(held):
            law[law < floor] = 0.0
        work.spend(some.shape[1] * (A_SPARSE_TICK + A_SPARSE_TERM * chain.tick.nnz))
    # Each tick's chances sum to 1 only to rounding, which a million ticks would build up.
    return results * (total / results.sum(axis=1, keepdims=True))
