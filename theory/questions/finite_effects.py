"""How far the PGF is from the exact law in a population of N."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from theory import arguments
from theory.deterministic import attack
from theory.models import Initial
from theory.models.base import ModelLike
from theory.questions.question import (
    DISTRIBUTIONS,
    Question,
    largest_small_outbreak,
    named_question,
)
from theory.regimes.base import NoExactLaw
from theory.regimes.truncation import count_that_holds, cut

_LIMITING_ORDER = -1.0  # early on the distance falls more slowly than 1 / N, if at all
_SLOWEST_STEADY_ORDER = -0.2


@dataclass(frozen=True)
class PopulationNeeded:
    """The smallest population at which the PGF is close enough.

    If `extrapolated`, it lies past the exact laws' limits, and `distance` is a forecast from
    the power of N, `order`, at which the distance was falling there.
    """

    population: int
    distance: float
    extrapolated: bool
    order: float | None = None

    def __str__(self) -> str:
        if self.extrapolated:
            return (
                f"about {self.population:,} people: extrapolated past the exact law's limit, "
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

    >>> from theory import Poisson
    >>> round(distance_to_limit(Poisson(2.0), "active_infections", at=3, population=100), 4)
    0.1023
    """
    population = arguments.whole("population", population, 1)
    return distance_of(
        named_question(model, question, at, population, initial, immune, compartment)
    )


def distance_of(exact: Question) -> float:
    limit = exact.limit()
    if exact.name not in DISTRIBUTIONS:
        return abs(limit.chance() - exact.chance())
    limit.regime()  # a model with no PGF says so before any long work
    law = exact.distribution(comparable_size(exact) if exact.name == "final_size" else None)
    # Past the exact law's own mass the two cannot overlap, so that part can be one outcome.
    pmf, beyond = cut(law.pmf, count_that_holds(law.pmf, 1 - law.tail))
    other = limit.distribution(len(pmf) - 1)
    return float(np.abs(pmf - other.pmf).sum() + abs(law.tail + beyond - other.tail)) / 2


def comparable_size(question: Question) -> int:
    """The largest final size that is told apart from an epidemic: half an epidemic's size."""
    population, r0 = question.population or 0, question.limit().family.lasting_r0
    if r0 <= 1:
        return population
    at_risk = population - question.immune
    half = attack.fraction_infected(attack.well_mixed_ancestors(r0), seeded=0.0) * at_risk / 2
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
    """The smallest N at which `distance_to_limit` is at most `distance`.

    The search doubles N and then bisects, so it takes the distance to fall as N grows.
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

    largest = asked.family.largest_quick_population(timed=at is not None)
    arguments.within("initial", asked.people_placed, largest // 2, "a search of exact laws")
    low, high = asked.people_placed - 1, min(8 * asked.people_placed, largest)
    while gap(high) > target:
        if high == largest:
            return _extrapolated(gap, largest, target)
        low, high = high, min(2 * high, largest)
    while high - low > 1:
        # The distance is nearly c / N, which makes a far better guess than the midpoint.
        guess = math.ceil(high * gap(high) / target)
        middle = min(guess, high - 1) if guess > low else (low + high) // 2
        low, high = (middle, high) if gap(middle) > target else (low, middle)
    return PopulationNeeded(high, gap(high), extrapolated=False)


def _extrapolated(gap: Callable[[int], float], largest: int, target: float) -> PopulationNeeded:
    order = max(math.log2(gap(largest) / gap(largest // 2)), _LIMITING_ORDER)
    if order > _SLOWEST_STEADY_ORDER:
        raise NoExactLaw(
            f"the distance is still {gap(largest):.3g} at the exact law's limit of {largest:,} "
            "people, and is not yet falling steadily enough to extrapolate"
        )
    needed = math.ceil(largest * (target / gap(largest)) ** (1 / order))
    return PopulationNeeded(needed, target, extrapolated=True, order=order)
