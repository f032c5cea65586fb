"""The value of one parameter under which outcomes are likeliest, from few costly laws."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from experiments.verdicts.cells import align
from theory import Distribution
from theory.results.tally import Tally

WORST_SURPRISE = 60.0  # of one run, as minus a log; keeps a misfit finite
_WALKED_UP_TO = 200  # past this, neighbouring whole numbers are too alike to be worth more laws


def misfit_of(observed: Tally, law: Distribution) -> float:
    """Minus the log-likelihood."""
    cells = align(observed, law)
    chances = np.append(cells.mass, cells.mass[::-1].cumsum()[::-1])
    surprises = np.minimum(-np.log(chances), WORST_SURPRISE)
    runs = np.append(cells.observed, cells.unfinished)
    return float(WORST_SURPRISE * cells.impossible.runs + runs @ surprises)


def least_near(
    misfit: Callable[[float], float], grid: Sequence[float], best: int, precision: float
) -> float:
    """The minimum between the neighbours of the grid's best point."""
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": precision}).x


def least_from_the_middle(
    misfit: Callable[[float], float], grid: Sequence[float], precision: float
) -> float | None:
    """Search outwards only while the misfit does not rise; None if it never does."""
    found = {index: misfit(grid[index]) for index in range(len(grid) // 2 - 1, len(grid) // 2 + 2)}
    while True:
        least, low, high = min(found.values()), min(found), max(found)
        ends = [(low, low - 1), (high, high + 1)]
        further = [past for end, past in ends if found[end] == least and 0 <= past < len(grid)]
        if not further:
            break
        found |= {index: misfit(grid[index]) for index in further}
    if least in (found[low], found[high]):
        return None
    return least_near(misfit, grid, min(found, key=found.__getitem__), precision)


def walk_downhill(misfit: Callable[[float], float], start: int, allowed: range) -> int:
    """For a whole number: its misfit is a step function, on which a continuous search can stall."""
    while start <= _WALKED_UP_TO:
        near = [start + step for step in (0, -1, 1, -2, 2) if start + step in allowed]
        if (best := min(near, key=misfit)) == start:
            break
        start = best
    return start


def least_whole_number(misfit: Callable[[int], float], start: int, most: int) -> int | None:
    """From 1 to `most`, by doubling and then closing in; None if it still falls at `most`."""
    grid = [2**power for power in range(most.bit_length())]
    best = min(range(len(grid)), key=lambda index: abs(grid[index] - start))
    while True:
        near = (index for index in (best, best - 1, best + 1) if 0 <= index < len(grid))
        if (better := min(near, key=lambda index: misfit(grid[index]))) == best:
            break
        best = better
    if best == len(grid) - 1:
        return None
    found = least_near(lambda x: misfit(round(x)), grid, best, 1) if best > 1 else grid[best]
    return walk_downhill(lambda n: misfit(round(n)), round(found), range(1, most))
