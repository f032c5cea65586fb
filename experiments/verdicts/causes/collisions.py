"""The exact laws of outbreaks whose contacts never collide.

Each of a generation's transmissions succeeds with chance S / N, and all that do reach different
people, until none is left. So I cases make new ones with the PGF mu(1 - S/N + y S/N)^I.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from scipy import fft

from experiments.verdicts.causes.hypothesis import Unanswerable
from experiments.verdicts.inputs import yes_or_no
from experiments.verdicts.neighbours import NotTried
from theory import Distribution, Offspring
from theory.families.base import People
from theory.questions.question import Question, largest_small_outbreak

_LARGEST_POPULATION = 2000  # about two seconds
_MOST_SWEEPS = 4  # of that size, for a generation's law
# A Cauchy sum on a circle whose radius folds in only this much, at this many points a coefficient.
_FOLDED, _POINTS_A_COUNT = 1e-12, 3
_ROUNDING = 4e-15  # of the sum, before the radius is divided out
_NEGLIGIBLE = 1e-16
_POWERS_AT_ONCE = 32

Starts = tuple[tuple[int, float], ...]


def law(offspring: Offspring, question: Question) -> Distribution:
    people = question.people
    assert people is not None
    sweeps = 1 if question.at is None else max(question.at / _MOST_SWEEPS, 1)
    if sweeps * people.at_risk**2 > _LARGEST_POPULATION**2:
        raise NotTried(f"its laws take too long to compute for N = {people.size:,}")
    starts = tuple((question.family.index_cases(start), p) for start, p in question.starts)
    at = None if question.at is None else int(question.at)
    # By susceptible and active; then by active and completed.
    states, size = _states(offspring, people, starts, at), people.at_risk
    susceptible, active = np.nonzero(states)
    chances, completed = states[susceptible, active], size - susceptible - active

    def of(counts: NDArray) -> Distribution:
        return Distribution(
            np.bincount(counts, chances, size + 1).astype(float), max(1 - chances.sum(), 0)
        )

    match question.name, question.compartment:
        case ("final_size" | "completed_infections", _) | (_, "R"):
            return of(completed)
        case ("active_infections", _) | (_, "I"):
            return of(active)
        case _, "S":
            return of(susceptible)
        case "extinction_probability", _:
            return yes_or_no(min(chances[active == 0].sum(), 1))
        case "epidemic_probability", _ if len(starts) == 1:
            return yes_or_no(
                chances[completed > largest_small_outbreak(people.size, starts[0][0])].sum()
            )
        case "active_and_completed", _:
            joint = np.zeros_like(states)
            joint[active, completed] = chances
            return Distribution(joint, max(1 - chances.sum(), 0))
    raise Unanswerable(f"its law of {question.name} is not known")


@lru_cache(maxsize=2)
def _states(offspring: Offspring, people: People, starts: Starts, at: int | None) -> NDArray:
    """The chances of [susceptible, active] in a generation, or at the end."""
    states = np.zeros((people.at_risk + 1,) * 2)
    for cases, chance in starts:
        states[people.at_risk - cases, cases] = chance
    # Susceptibles only fall. So a sweep upwards makes one generation, and downwards all of them.
    rows = np.arange(len(states))
    for susceptible in rows[::-1] if at is None else np.tile(rows, at):
        active = np.append(0, states[susceptible, 1:])
        states[susceptible, 1:] = 0
        if (likely := np.flatnonzero(active > _NEGLIGIBLE)).size:
            new = _new_cases(offspring, active[: likely[-1] + 1], susceptible, people.size)
            states[susceptible - rows[: len(new)], rows[: len(new)]] += new
    return states


def _new_cases(offspring: Offspring, active: NDArray, susceptible: int, population: int) -> NDArray:
    """The chances of 0 to `susceptible` new cases, from those of each number of active ones."""
    points = fft.next_fast_len(_POINTS_A_COUNT * (susceptible + 1), real=True)
    radius = _FOLDED ** (1 / points)
    y = radius * np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)
    one_case = offspring.pgf(1 - susceptible / population * (1 - y))
    scaled = fft.irfft(_polynomial(active, one_case), points)[:susceptible]
    new = np.where(scaled > _ROUNDING * active.sum(), scaled, 0) / radius ** np.arange(susceptible)
    return np.append(new, max(active.sum() - new.sum(), 0))


def _polynomial(coefficients: NDArray, x: NDArray) -> NDArray:
    """Horner's rule in a high power of x, so that most of the work is one matrix product."""
    powers = np.vander(x, _POWERS_AT_ONCE + 1, increasing=True)
    padded = np.pad(coefficients, (0, -len(coefficients) % _POWERS_AT_ONCE))
    blocks = padded.reshape(-1, _POWERS_AT_ONCE) @ powers[:, :-1].T
    return polyval(powers[:, -1], blocks, tensor=False)
