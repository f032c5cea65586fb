"""Plain SIR simulators that give whole histories, each with switches for the usual mistakes."""

import heapq
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from theory.results.trajectories import Trajectories

# The infectious period of each person in the order of infection, given how many are needed.
Periods = Callable[[int], NDArray]
# The numbers infected in a step, from each run's susceptible and infectious counts.
Infections = Callable[[NDArray, NDArray], NDArray]


def by_events(
    rng: Generator,
    beta: float,
    periods: Periods,
    population: int,
    initial: int,
    until: float = math.inf,
) -> Trajectories:
    """One run with any periods. Stopped at a time, it has no row at that time."""
    lasts, waits = periods(population).tolist(), rng.exponential(size=2 * population).tolist()
    recoveries, susceptible, now = sorted(lasts[:initial]), population - initial, 0.0
    rows = [(now, susceptible, initial)]
    while recoveries:
        rate = beta * susceptible * len(recoveries) / population
        now += waits.pop() / rate if rate else math.inf
        if now < recoveries[0]:
            heapq.heappush(recoveries, now + lasts[population - susceptible])
            susceptible -= 1
        else:
            now = heapq.heappop(recoveries)
        if now > until:
            break
        rows.append((now, susceptible, len(recoveries)))
    times, s, i = np.transpose(rows)
    return Trajectories.one_run(times, {"S": s, "I": i, "R": population - s - i}, "events")


def with_waits_of_shape(
    rng: Generator, run: Trajectories, beta: float, gamma: float, shape: float
) -> Trajectories:
    """A Markov run's events, with gamma waits of the right mean between them."""
    s, i, r = (run.counts[name][:-1] for name in "SIR")
    waits = rng.gamma(shape, 1 / shape, len(s)) / (beta * s * i / (s + i + r) + gamma * i)
    return replace(run, times=np.append(0, waits.cumsum()))


def by_steps(
    rng: Generator,
    infections: Infections,
    recovery: float,
    population: int,
    initial: ArrayLike,
    dt: float = 1.0,
) -> Trajectories:
    """A run for each number in `initial`, all with rows until the last is over."""
    infectious = np.asarray(initial)
    states = [(population - infectious, infectious)]
    while infectious.any():
        susceptible, infectious = states[-1]
        new = np.minimum(infections(susceptible, infectious), susceptible)
        infectious = infectious + new - rng.binomial(infectious, recovery)
        states.append((susceptible - new, infectious))
    s, i = np.transpose(states, (1, 2, 0)).reshape(2, -1)
    step = np.tile(np.arange(len(states), dtype=np.float64), len(infectious))
    return Trajectories(step * dt, {"S": s, "I": i, "R": population - s - i}, step == 0, "steps")


def escaping(rng: Generator, hazard: float) -> Infections:
    """Each susceptible escapes each infectious person with chance exp(-hazard)."""
    return lambda s, i: rng.binomial(s, -np.expm1(-hazard * i))
