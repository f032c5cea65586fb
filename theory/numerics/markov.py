"""The law at time t of a continuous-time Markov chain, by uniformization.

The chain is watched at the ticks of a Poisson clock as fast as its fastest state, so the answer
is a Poisson mixture of powers of a sparse stochastic matrix, and every term is positive.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from theory.numerics.special import log_negative_binomial

_TICKS_A_STRETCH = 2000
_SETTLED = 1e-13


def evolve(
    moves: Sequence[tuple[NDArray, NDArray]], start: NDArray, times: NDArray
) -> Iterator[NDArray]:
    """Yield the law at each of the increasing times.

    Each move is a pair of arrays over the states: where it leads, and its rate.
    """
    states = np.arange(len(start))
    leaving = np.sum([rates for _, rates in moves], axis=0)
    speed = max(leaving.max(), 1e-300)
    entries = np.concatenate([1 - leaving / speed, *(rates / speed for _, rates in moves)])
    targets = np.concatenate([states, *(to for to, _ in moves)]).astype(np.int32)
    tick = sparse.csr_array((entries, (targets, np.tile(states, len(moves) + 1).astype(np.int32))))
    tick.resize(len(start), len(start))
    moving = leaving > 0

    def absorption(law: NDArray) -> NDArray:
        return speed * (tick @ (law * moving)) * ~moving

    law, now = start, 0.0
    for time in times:
        while now < time and law[moving].sum() > 1e-300:
            last = (time - now) * speed <= _TICKS_A_STRETCH
            span = time - now if last else _TICKS_A_STRETCH / speed
            before, law, now = law, _stretch(tick, law, span * speed), time if last else now + span
            alive = law[moving].sum()
            if last or alive < 1e-17:
                break

            # Once the shape of the surviving mass has settled, it only drains away.
            shape, earlier = law * moving / alive, before * moving / before[moving].sum()
            outflow = absorption(shape)
            drain, rest = outflow.sum(), time - now
            drift = abs(drain - absorption(earlier).sum())
            if np.abs(shape - earlier).sum() < _SETTLED and (
                drift < 1e-12 * drain or max(drift, drain) * rest < 1e-15
            ):
                absorbed = alive * outflow * rest * special.exprel(-drain * rest)
                law = np.where(moving, law * math.exp(-drain * rest), law + absorbed)
                break
        now = time
        yield law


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
