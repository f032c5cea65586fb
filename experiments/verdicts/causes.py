"""Common mistakes in simulators, tried in turn against outcomes that differ from their law."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from experiments.verdicts.cells import align
from experiments.verdicts.power import rescaled_law
from experiments.verdicts.splits import Splits
from theory import Distribution
from theory.questions.question import Question, question_behind
from theory.results.tally import Tally

# Past this, one law of the master equation takes seconds, and a search needs dozens.
_QUICK_MASTER_EQUATION = 400

Candidate = tuple[str, Tally, Distribution]


def is_quick(question: Question) -> bool:
    """Whether the question can be answered many times over."""
    timed = question.model.continuous and question.at is not None
    return not timed or (question.population or 0) <= _QUICK_MASTER_EQUATION


def likely_cause(observed: Tally, law: Distribution, alpha: float) -> str | None:
    """The simplest mistake under which the outcomes would pass, if there is one."""
    for search in (_slips, _wrong_parameters):
        fitting = []
        for text, outcomes, other in search(observed, law):
            if (pvalue := _pvalue(outcomes, other)) > alpha:
                # A law that also explains the sizes of epidemics has passed a harder test.
                fitting.append((other.tail < 0.01, pvalue, text))
        if fitting:
            return max(fitting)[-1]
    return None


def _pvalue(observed: Tally, law: Distribution) -> float:
    cells = align(observed, law)
    return 0.0 if cells.impossible.runs else float(Splits.of(cells).pvalue(cells.observed))


def _slips(observed: Tally, law: Distribution) -> Iterator[Candidate]:
    """Mistakes with no free parameter."""
    question = question_behind(law)
    if question is None or question.name != "active_infections":
        cases = 1 if question is None else int(np.sum(question.initial))
        shift = cases * (np.arange(observed.ndim) == observed.ndim - 1)
        limit = observed.max_count and observed.max_count + cases
        shifted = Tally(observed.values + shift, observed.frequencies, observed.tail, limit)
        left_out = "the index case is" if cases == 1 else f"the {cases} index cases are"
        yield f"{left_out} left out of the count", shifted, law
    if question is None:
        return
    if question.at is not None and not question.model.continuous:
        for at in range(max(int(question.at) - 1, 0), int(question.at) + 2):
            if at != question.at:
                text = f"generations are off by one: these fit generation {at}, not {question.at}"
                other = replace(question, at=at).distribution(law.max_count)
                yield f"{text} (index cases are generation 0)", observed, other
    if question.population is not None:
        unlimited = replace(question, population=None).distribution(law.max_count)
        yield "susceptibles never run short: these fit an unlimited population", observed, unlimited


def _wrong_parameters(observed: Tally, law: Distribution) -> Iterator[Candidate]:
    question = question_behind(law)
    if question is None or not is_quick(question):
        return
    for search in (_other_r0, _finite_population):
        try:
            yield from search(observed, law, question)
        except ValueError:  # the model has no such neighbour
            continue


def _misfit(observed: Tally, law: Distribution) -> float:
    cells = align(observed, law)
    return 60.0 * cells.impossible.runs - cells.observed @ np.maximum(np.log(cells.mass), -60)


def _least(misfit: Callable[[float], float], grid: np.ndarray, tolerance: float) -> float:
    best = int(np.argmin([misfit(x) for x in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": tolerance}).x


def _other_r0(observed: Tally, law: Distribution, question: Question) -> Iterator[Candidate]:
    rescaled_law(law, 0.5)

    def misfit(log_factor: float) -> float:
        try:
            return _misfit(observed, rescaled_law(law, math.exp(log_factor)))
        except ValueError:  # past the largest r0 that the law allows
            return 100.0 * observed.runs

    grid = np.array([-3, -1, -0.3, -0.05, 0, 0.05, 0.3, 1, 3])
    factor = math.exp(_least(misfit, grid, 0.01 / math.sqrt(observed.runs)))
    r0 = question.model.r0
    text = f"a different r0: these fit r0 = {r0 * factor:.5g}, not {r0:.5g} ({factor - 1:+.2%})"
    yield text, observed, rescaled_law(law, factor)


def _finite_population(
    observed: Tally, law: Distribution, question: Question
) -> Iterator[Candidate]:
    if question.population is not None:
        return
    largest = 10_000 if question.at is None else 2000
    largest = largest if is_quick(replace(question, population=largest)) else _QUICK_MASTER_EQUATION
    smallest = max(int(observed.values.sum(axis=1).max(initial=0)), int(np.sum(question.initial)))
    if observed.tail or smallest >= largest:
        return

    @cache
    def exact(population: int) -> Distribution:
        return replace(question, population=population).distribution()

    grid = np.linspace(math.log(smallest), math.log(largest), 6)
    found = _least(lambda x: _misfit(observed, exact(round(math.exp(x)))), grid, 2e-4)
    population = round(math.exp(found))
    while True:  # the misfit is a step function of N, on which a continuous search can stall
        near = range(max(population - 2, smallest), min(population + 2, largest) + 1)
        best = min(near, key=lambda n: _misfit(observed, exact(n)))
        if best == population or population > 200:
            break
        population = best
    population = best
    yield (
        f"a finite population judged against the unlimited law: these fit a population of about "
        f"{population:,}; give the population to use its exact law",
        observed,
        exact(population),
    )
