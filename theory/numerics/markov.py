"""The law at time t of a continuous-time Markov chain, by uniformization.

The chain is watched at the ticks of a Poisson clock as fast as its fastest state, so the answer
is a Poisson mixture of powers of a sparse stochastic matrix, and every term is positive.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.sparse.csgraph import dijkstra

from theory.numerics.special import log_negative_binomial

_TICKS_A_STRETCH = 2000
_SETTLED = 1e-13
_DROPPED = 1e-22


def evolve(
    moves: Sequence[tuple[NDArray, NDArray]], start: NDArray, times: NDArray
) -> Iterator[NDArray]:
    """Yield the law at each of the increasing times.

    Each move is a pair of arrays over the states: where it leads, and its rate.
    """
    chain, law, now = _Chain(moves), start, 0.0
    moving = chain.leaving > 0
    for time in times:
        while now < time and law[moving].sum() > 1e-300:
            last = (time - now) * chain.speed <= _TICKS_A_STRETCH
            span = time - now if last else _TICKS_A_STRETCH / chain.speed
            before, law = law, _stretch(chain.tick, law, span * chain.speed)
            now, alive = now + span, law[moving].sum()
            if last or alive < 1e-17:
                break

            # Once the shape of the surviving mass has settled, it only drains away.
            shape, earlier = law * moving / alive, before * moving / before[moving].sum()
            outflow = chain.absorption(shape)
            drain, rest = outflow.sum(), time - now
            drift = abs(drain - chain.absorption(earlier).sum())
            if np.abs(shape - earlier).sum() < _SETTLED and (
                drift < 1e-12 * drain or max(drift, drain) * rest < 1e-15
            ):
                absorbed = alive * outflow * rest * special.exprel(-drain * rest)
                law = np.where(moving, law * math.exp(-drain * rest), law + absorbed)
                break
            law = chain.leave_behind(law)
        now = time
        yield law


class _Chain:
    def __init__(self, moves: Sequence[tuple[NDArray, NDArray]]) -> None:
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
        if self.leaving[occupied].max() > 0.7 * self.speed:
            return law
        ahead = np.isfinite(
            dijkstra(self.rates.T, indices=occupied, min_only=True, unweighted=True)
        )
        if not 0 < self.leaving[ahead].max() <= 0.7 * self.speed:
            return law
        self._keep(ahead)
        return law * ahead


def _stretch(tick: sparse.csr_array, law: NDArray, ticks: float) -> NDArray:
    counts = np.arange(math.ceil(ticks + 9 * math.sqrt(ticks) + 20))
    result = np.zeros_like(law)
    for count, weight in enumerate(np.exp(log_negative_binomial(counts, ticks, math.inf))):
        if weight > 1e-20:
            result += weight * law
        law = tick @ law
        if count % 32 == 0:
            law[law < 1e-200] = 0.0  # subnormal numbers are slow
    return result
