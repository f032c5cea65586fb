"""How far the PGF is from the exact law in a population of N."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from theory import arguments, predictions
from theory.attack import attack_rate
from theory.laws import base
from theory.laws.base import NoExactLaw
from theory.models import SIS, Changing, Poisson
from theory.question import DISTRIBUTIONS, Question, named_question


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
    model: Any, question: str, *, population: int, at: float | None = None, initial: int = 1
) -> float:
    """The total variation distance between the exact law and the PGF's, for the named question.

    It is the largest error that the PGF makes in the probability of any event. The PGF gives
    an epidemic no size, so for `final_size` all epidemics are one outcome.

    >>> round(distance_to_limit(Poisson(2.0), "active_infections", at=3, population=100), 4)
    0.1023
    """
    exact = named_question(
        model, question, at, arguments.whole("population", population, 1), initial
    )
    limit = replace(exact, population=None)
    if question not in DISTRIBUTIONS:
        when = {"at": at} if question == "extinction_probability" else {}
        answer = getattr(predictions, question)
        finite = answer(model, population=population, initial=initial, **when)
        return abs(finite - answer(model, initial=initial, **when))

    law = exact.distribution(comparable_size(exact) if question == "final_size" else None)
    # Past the exact law's own mass the two cannot overlap, so that part can be one outcome.
    pmf, beyond = base.cut(law.pmf, base.count_that_holds(law.pmf, 1 - law.tail))
    other = limit.distribution(len(pmf) - 1)
    return float(np.abs(pmf - other.pmf).sum() + abs(law.tail + beyond - other.tail)) / 2


def comparable_size(question: Question) -> int:
    """The largest final size that is told apart from an epidemic: half an epidemic's size."""
    population, model = question.population or 0, question.model
    late = model.after if isinstance(model, Changing) else model
    if late.r0 <= 1:
        return population
    half = attack_rate(Poisson(min(late.r0, 1e3))) * population / 2
    return max(int(half), predictions.largest_small_outbreak(population, question.initial))


def smallest_population(
    model: Any, question: str, *, distance: float, at: float | None = None, initial: int = 1
) -> PopulationNeeded:
    """The smallest N at which `distance_to_limit` is at most `distance`.

    The search doubles N and then bisects, so it takes the distance to fall as N grows.
    """
    target = arguments.number("distance", arguments.fraction("distance", distance), positive=True)
    asked = named_question(model, question, at, None, initial)
    replace(asked, population=int(np.sum(asked.initial))).regime()
    if question == "extinction_probability" and at is None:
        raise ValueError(
            "every outbreak ends in a finite population: give at, or ask for epidemic_probability"
        )

    @cache
    def gap(population: int) -> float:
        return distance_to_limit(model, question, population=population, at=at, initial=initial)

    largest = _largest_population(asked)
    arguments.within("initial", asked.initial, largest // 2, "a search of exact laws")
    low, high = asked.initial - 1, min(8 * asked.initial, largest)
    while gap(high) > target:
        if high == largest:
            order = math.log2(gap(high) / gap(high // 2))
            # Early on, the distance falls more slowly than its limiting 1 / N, if at all.
            order = max(order, -1.0)
            if order > -0.2:
                raise NoExactLaw(
                    f"the distance is still {gap(high):.3g} at the exact law's limit of {high:,} "
                    "people, and is not yet falling steadily enough to extrapolate"
                )
            needed = math.ceil(high * (target / gap(high)) ** (1 / order))
            return PopulationNeeded(needed, target, extrapolated=True, order=order)
        low, high = high, min(2 * high, largest)
    while high - low > 1:
        # The distance is nearly c / N, which makes a far better guess than the midpoint.
        guess = math.ceil(high * gap(high) / target)
        middle = min(guess, high - 1) if guess > low else (low + high) // 2
        low, high = (middle, high) if gap(middle) > target else (low, middle)
    return PopulationNeeded(high, gap(high), extrapolated=False)


def _largest_population(asked: Question) -> int:
    """Where the search stops: the limit, or less where a law at the limit takes many seconds."""
    if asked.at is None:
        return 2000 if isinstance(asked.model, Changing) else 10_000
    if isinstance(asked.model, SIS):
        return 10_000
    return 1000 if asked.model.continuous else 2000
