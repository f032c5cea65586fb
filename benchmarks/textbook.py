"""The baselines: each model as one would first write it in Numba."""

import numba
import numpy as np

POISSON, BIMODAL, NEGATIVE_BINOMIAL = range(3)


@numba.njit(cache=True)
def generations(kind, r0, k, population, runs, seed):
    """Final sizes, from an array of who has been reached."""
    np.random.seed(seed)
    sizes = np.empty(runs, np.int64)
    reached = np.zeros(population, np.bool_)
    for run in range(runs):
        reached[:] = False
        reached[0] = True
        active = total = 1
        while active:
            new = 0
            for _ in range(active):
                if kind == POISSON:
                    transmissions = np.random.poisson(r0)
                elif kind == BIMODAL:
                    transmissions = 3 if np.random.random() < r0 / 3 else 0
                else:
                    transmissions = np.random.poisson(np.random.gamma(k, r0 / k))
                for _ in range(transmissions):
                    person = np.random.randint(population)
                    if not reached[person]:
                        reached[person] = True
                        new += 1
            active = new
            total += new
        sizes[run] = total
    return sizes


@numba.njit(cache=True)
def sir(beta, gamma, population, initial, times, runs, seed):
    """Completed infections at each time, by Gillespie's direct method."""
    np.random.seed(seed)
    completed = np.empty((runs, len(times)), np.int64)
    for run in range(runs):
        susceptible, active, clock, seen = population - initial, initial, 0.0, 0
        while seen < len(times):
            infection = beta * susceptible * active / population
            total = infection + gamma * active
            clock = clock + np.random.exponential(1 / total) if active else np.inf
            while seen < len(times) and times[seen] < clock:
                completed[run, seen] = population - susceptible - active
                seen += 1
            if np.random.random() * total < infection:
                susceptible -= 1
                active += 1
            else:
                active -= 1
    return completed


@numba.njit(cache=True)
def stepped_sir(beta, gamma, population, initial, steps, every, runs, seed):
    """Completed infections after every so many steps, each of two binomial draws."""
    np.random.seed(seed)
    completed = np.zeros((runs, steps // every + 1), np.int64)
    recovery = 1 - np.exp(-gamma)
    for run in range(runs):
        susceptible, active = population - initial, initial
        for step in range(1, steps + 1):
            if active:
                new = np.random.binomial(susceptible, 1 - np.exp(-beta * active / population))
                active += new - np.random.binomial(active, recovery)
                susceptible -= new
            if step % every == 0:
                completed[run, step // every] = population - susceptible - active
    return completed
