"""Each continuous-time model as a list of reactions, for the direct method.

A state is one row of counts: the active cases of each group, then the completed cases of each
group, then each class of susceptibles, then a constant 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.generations.steps import classes_of
from theory import models

_CONSTANT = -1


class Reactions(NamedTuple):
    """Reaction r has rate `rate[r] * x[first[r]] * x[second[r]]`, and adds `change[r]` to x."""

    rate: NDArray
    first: NDArray
    second: NDArray
    change: NDArray


def group_count(model: models.Model) -> int:
    return len(model.shares) if isinstance(model, models.MultiGroupSIR) else 1


def apportion(total: int, shares: NDArray | tuple[float, ...]) -> NDArray:
    """Whole numbers that add up to `total`, as near to the shares as can be."""
    edges = np.rint(np.cumsum(shares) / np.sum(shares) * total).astype(np.int64)
    return np.diff(edges, prepend=0)


def prepare(
    model: models.Model, population: int | None, initial: NDArray, rng: Generator, runs: int
) -> tuple[Reactions, NDArray]:
    """The reactions, and the starting state of each run."""
    people, left = population or 1, (population or 0) - int(initial.sum())
    susceptible: NDArray = np.array([left] if population else [], dtype=np.int64)
    events: list[tuple[float, int, int, dict[int, int]]]
    match model:
        case models.MarkovBranching():
            events = [(model.rates[0], 0, _CONSTANT, {0: -1, 1: 1})]
            events += [
                (rate, 0, _CONSTANT, {0: m - 1}) for m, rate in enumerate(model.rates) if m > 1
            ]
        case models.MassAction() if population is None:
            events = [
                (model.beta, 0, _CONSTANT, {0: 1}),
                (model.gamma, 0, _CONSTANT, {0: -1, 1: 1}),
            ]
        case models.MassAction():
            returns = int(isinstance(model, models.SIS))
            events = [
                (model.beta / people, 0, 2, {0: 1, 2: -1}),
                (model.gamma, 0, _CONSTANT, {0: -1, 1: 1, 2: returns}),
            ]
        case models.UnequalSusceptibility(model=models.SIR() as sir):
            kappas, shares = classes_of(model.susceptibility)
            susceptible = rng.multinomial(left, shares, runs)
            contact = sir.beta / (people * (kappas @ shares))
            events = [(sir.gamma, 0, _CONSTANT, {0: -1, 1: 1})]
            events += [(contact * k, 0, 2 + c, {0: 1, 2 + c: -1}) for c, k in enumerate(kappas)]
        case models.MultiGroupSIR():
            sizes = apportion(people, tuple(model.shares))
            groups, susceptible = len(sizes), sizes - initial
            events = [(model.gamma[j], j, _CONSTANT, {j: -1, groups + j: 1}) for j in range(groups)]
            events += [
                (model.beta[i][j] / sizes[i], j, 2 * groups + i, {i: 1, 2 * groups + i: -1})
                for i, j in np.ndindex(groups, groups)
            ]
        case _:
            raise TypeError(f"there is no continuous-time simulator for {model!r}")

    parts = (initial, 0 * initial, susceptible, np.ones(1, dtype=np.int64))
    starts = np.hstack([np.broadcast_to(part, (runs, part.shape[-1])) for part in parts])
    width = starts.shape[1]
    events = [event for event in events if event[0] > 0] or events[:1]
    rate, first, second, changes = zip(*events, strict=True)
    change = np.array([[each.get(column, 0) for column in range(width)] for each in changes])
    return Reactions(np.array(rate), np.array(first), np.array(second) % width, change), starts
