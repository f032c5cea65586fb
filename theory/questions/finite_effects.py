"""How far the PGF is from the exact law in a population of N."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, repeat

import numpy as np

from theory import arguments
from theory.models import Initial
from theory.models.base import ModelLike
from theory.questions.question import (
    DISTRIBUTIONS,
    Question,
    largest_small_outbreak,
    named_question,
)
from theory.regimes.base import NoExactLaw
from theory.regimes.finite import MAX_POPULATION
from theory.regimes.truncation import MAX_COUNT, count_that_holds, cut
from theory.work import announced

_LIMITING_ORDER = -1.0  # early on the distance falls more slowly than 1 / N, if at all
_SLOWEST_STEADY_ORDER = -0.2
_NEARLY_HALVED = 0.6
_ROUNDING = 1e-10  # a distance this small is the error of the laws themselves
_PROBES_A_DOUBLING = 4
_SECONDS_A_LAW = 5.0  # a search takes a dozen laws near its answer
_LARGEST_TRIED_IN_FULL = 200_000
_GUESSES = 6  # where the distance is flat they creep, so bisection takes over


@dataclass(frozen=True)
class PopulationNeeded:
    """The result of `smallest_population`.

    Attributes
    ----------
    population
        The smallest population from which the PGF stays close enough.
    distance
        The distance there.
    extrapolated
        Whether it lies where each exact law would take many seconds. `distance` is then a forecast.
    order
        For a forecast, the power of N at which the distance was falling before that.

    Examples
    --------
    >>> import theory
    >>> model = theory.Poisson(0.75)
    >>> theory.smallest_population(model, "active_infections", at=3, distance=0.01).population
    112
    """

    population: int
    distance: float
    extrapolated: bool
    order: float | None = None

    def __str__(self) -> str:
        if self.extrapolated:
            return (
                f"about {self.population:,} people: extrapolated past the quick exact laws, "
                f"with the distance falling as N^{self.order:.2f}"
            )
        return f"{self.population:,} people, where the distance is {self.distance:.3g}"


def distance_to_limit(
    model: ModelLike,
    question: str,
    *,
    population: int,
    at: float | None = None,
    initial: Initial = 1,
    immune: int = 0,
    compartment: str | None = None,
) -> float:
    """The total variation distance between the exact law and the PGF's, for the named question.

    It is the largest error that the PGF makes in the probability of any event. The PGF gives
    an epidemic no size, so for `final_size` all epidemics are one outcome.

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    question
        The name of a question, such as "active_infections" or "final_size".
    population
        The number of people.
    at
        A generation or a time, if the question has one.
    initial
        The index cases: a number, a law of it, or any start that `sim.simulate` takes.
    immune
        How many of the population cannot be infected.
    compartment
        Which one, if the question is "compartment".

    Examples
    --------
    >>> import theory
    >>> model = theory.Poisson(2.0)
    >>> round(theory.distance_to_limit(model, "active_infections", at=3, population=100), 4)
    0.1023
    """
    population = arguments.whole("population", population, 1)
    return distance_of(
        named_question(model, question, at, population, initial, immune, compartment)
    )


def distance_of(exact: Question, max_count: int | None = None) -> float:
    """With a `max_count`, all larger counts are one outcome."""
    limit = exact.limit()
    if exact.name not in DISTRIBUTIONS:
        return abs(limit.chance() - exact.chance())
    limit.regime()  # a model with no PGF says so before any long work
    if max_count is None and exact.name == "final_size":
        max_count = min(comparable_size(exact), MAX_COUNT)
    if max_count is None:
        exact.regime()  # refuses a law that is out of reach, which would be cut by default
    law = exact.distribution(max_count)
    # Past the exact law's own mass the two cannot overlap, so that part can be one outcome.
    pmf, beyond = cut(law.pmf, count_that_holds(law.pmf, 1 - law.tail))
    other = limit.distribution(len(pmf) - 1)
    return float(np.abs(pmf - other.pmf).sum() + abs(law.tail + beyond - other.tail)) / 2


def comparable_size(question: Question) -> int:
    """The largest final size that is told apart from an epidemic: half an epidemic's size."""
    population, family = question.population or 0, question.limit().family
    if family.lasting_r0 <= 1:
        return population
    at_risk = population - question.immune
    half = family.epidemic_share * at_risk / 2
    return max(int(half), largest_small_outbreak(population, question.index_cases))


def smallest_population(
    model: ModelLike,
    question: str,
    *,
    distance: float,
    at: float | None = None,
    initial: Initial = 1,
    compartment: str | None = None,
) -> PopulationNeeded:
    """The smallest N from which `distance_to_limit` stays at or under `distance`.

    The error in `epidemic_probability` can pass through 0 on the way, which does not count.

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    question
        The name of a question, such as "active_infections" or "final_size".
    distance
        The largest total variation distance that is allowed.
    at
        A generation or a time, if the question has one.
    initial
        The index cases: a number, a law of it, or any start that `sim.simulate` takes.
    compartment
        Which one, if the question is "compartment".

    Examples
    --------
    >>> import theory
    >>> model = theory.Poisson(0.75)
    >>> print(theory.smallest_population(model, "active_infections", at=3, distance=0.01))
    112 people, where the distance is 0.00999
    """
    target = arguments.number("distance", arguments.fraction("distance", distance), positive=True)
    asked = named_question(model, question, at, None, initial, compartment=compartment)
    asked.regime()
    replace(asked, population=asked.people_placed).regime()
    if question == "extinction_probability" and at is None:
        raise ValueError(
            "every outbreak ends in a finite population: give at, or ask for epidemic_probability"
        )

    @cache
    def gap(population: int) -> float:
        return distance_of(replace(asked, population=population))

    with announced("the search for the smallest population"):
        return _search(asked, gap, target)


def _search(asked: Question, gap: Callable[[int], float], target: float) -> PopulationNeeded:
    largest = asked.largest_population_within(_SECONDS_A_LAW, MAX_POPULATION)
    # Only this error changes sign, so every doubling must be tried.
    if erratic := asked.name == "epidemic_probability":
        largest = min(largest, _LARGEST_TRIED_IN_FULL)
    arguments.within("initial", asked.people_placed, largest // 2, "a search of exact laws")
    ladder = [min(8 * asked.people_placed, largest)]
    # Any other distance may be left once it falls as 1 / N.
    while ladder[-1] < largest and (erratic or not _falls_for_good(gap, ladder, target)):
        ladder.append(min(2 * ladder[-1], largest))
    if erratic:
        _refuse_if_the_worst_is_to_come(asked, gap, largest, target)
    if gap(ladder[-1]) > target:
        return _extrapolated(gap, largest, target)

    too_small = max((n for n in ladder if gap(n) > target), default=asked.people_placed - 1)
    while True:
        enough = _crossing(gap, too_small, min(n for n in ladder if n > too_small), target)
        doubts = _doubts(gap, enough, ladder, target) if erratic else set()
        too_small = max((n for n in doubts if gap(n) > target), default=0)
        if not too_small:
            return PopulationNeeded(enough, gap(enough), extrapolated=False)


def _falls_for_good(gap: Callable[[int], float], ladder: list[int], target: float) -> bool:
    """Whether the distance is under the target, and has halved with each of two doublings."""
    gaps = [gap(rung) for rung in ladder[-3:]]
    halved = [b <= _NEARLY_HALVED * a or b < _ROUNDING for a, b in pairwise(gaps)]
    return gaps[-1] <= target and halved == [True, True]


def _crossing(gap: Callable[[int], float], low: int, high: int, target: float) -> int:
    """An N that is close enough while N - 1 is not."""
    guesses = repeat(True, _GUESSES)
    while high - low > 1:
        # The distance is nearly c / N, which makes a far better guess than the midpoint.
        guess = math.ceil(high * gap(high) / target)
        middle = min(guess, high - 1) if guess > low and next(guesses, False) else (low + high) // 2
        low, high = (middle, high) if gap(middle) > target else (low, middle)
    return high


def _doubts(gap: Callable[[int], float], enough: int, ladder: list[int], target: float) -> set[int]:
    """Larger N at which the error in an epidemic's chance might be over the target again.

    It can have a hump between rungs. It also jumps where the size of an epidemic, N**(2/3),
    passes a whole number, so the populations tried are those on each side of a jump.
    """
    near = [
        round(low * (high / low) ** (step / _PROBES_A_DOUBLING))
        for low, high in pairwise(ladder)
        if high > enough and gap(high) > _NEARLY_HALVED * max(gap(low), target)
        for step in range(_PROBES_A_DOUBLING)
    ]
    sizes = {largest_small_outbreak(n, 0) + 1 for n in (enough, *near)}
    sizes.add(largest_small_outbreak(enough, 0) + 2)
    jumps = [math.isqrt(size**3 - 1) + 1 for size in sizes]
    return {n for jump in jumps for n in (jump - 1, jump) if enough < n < ladder[-1]}


def _refuse_if_the_worst_is_to_come(
    asked: Question, gap: Callable[[int], float], largest: int, target: float
) -> None:
    """Near the threshold the exact chance starts above the PGF's, dips below, and then returns."""
    limit = asked.chance()
    if limit <= target or gap(largest) < _ROUNDING:
        return
    exact = replace(asked, population=largest).chance()
    if exact > limit or gap(largest) > gap(largest // 2):
        raise NoExactLaw(
            f"the distance is {gap(largest):.3g} at the search's limit of {largest:,} people, "
            "and has yet to reach its peak: r0 is too near 1 to say where it stays small"
        )


def _extrapolated(gap: Callable[[int], float], largest: int, target: float) -> PopulationNeeded:
    order = max(math.log2(gap(largest) / gap(largest // 2)), _LIMITING_ORDER)
    if order > _SLOWEST_STEADY_ORDER:
        raise NoExactLaw(
            f"the distance is still {gap(largest):.3g} at the search's limit of {largest:,} "
            "people, and is not yet falling steadily enough to extrapolate"
        )
    needed = math.ceil(largest * (target / gap(largest)) ** (1 / order))
    return PopulationNeeded(needed, target, extrapolated=True, order=order)
