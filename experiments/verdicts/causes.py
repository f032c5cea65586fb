"""Common mistakes in simulators, tried against outcomes that differ from their law.

A cause is a row of `CAUSES`: a function that proposes outcomes and a law as they would be but for
the mistake. `diagnose` names it only if those earn "agree".
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts import repeats
from experiments.verdicts.fitting import (
    WORST_SURPRISE,
    least_from_the_middle,
    least_near,
    misfit_of,
    walk_downhill,
)
from experiments.verdicts.judgement import Censoring, judge
from experiments.verdicts.neighbours import (
    Budget,
    NotTried,
    largest_affordable_population,
    with_r0_times,
)
from theory import Distribution
from theory.questions.question import Question, question_behind
from theory.results.tally import Tally

# A heavy tail puts a few runs beyond any law's reach. So a cause's law goes no further than this
# many times the count that holds nearly all runs, and must hold that share of them.
_NEARLY_ALL, _BEYOND_NEARLY_ALL = 0.99, 4
_LAWS_IN_A_SEARCH = 20
_LOG_R0_FACTORS = (-3, -2, -1, -0.3, -0.05, 0, 0.05, 0.3, 1, 2, 3)
_POPULATIONS_TRIED, _POPULATION_PRECISION, _JUST_INSIDE = 6, 2e-4, 0.98
_COUNT_INDEX_CASES = ("final_size", "completed_infections", "active_and_completed")


@dataclass(frozen=True)
class Failure:
    """Outcomes that differ from a law. `order` has a run a row, if all are known in order."""

    observed: Tally
    law: Distribution
    alpha: float
    censoring: Censoring = "any"
    order: NDArray | None = None

    @property
    def question(self) -> Question | None:
        return question_behind(self.law)

    @cached_property
    def reach(self) -> int:
        """The max_count of a law that holds the outcomes."""
        observed = self.observed
        known = observed + observed.at_least if observed.at_least else observed
        counts = known.values.max(axis=1)
        if not counts.size:
            return self.law.max_count
        usual = np.quantile(counts, _NEARLY_ALL, weights=known.frequencies, method="inverted_cdf")
        reach = max(int(min(counts.max(), _BEYOND_NEARLY_ALL * usual)), 1)
        if observed.tail or observed.endless:  # they must be told from counts that never came up
            return max(reach, min(self.law.max_count, observed.max_count or self.law.max_count))
        return reach


class Candidate(NamedTuple):
    text: str
    observed: Tally
    law: Distribution


class Cause(NamedTuple):
    """`propose` yields nothing where the mistake does not apply, and may raise to give up."""

    name: str
    propose: Callable[[Failure, Budget], Iterator[Candidate]]
    fitted_parameters: int


class Diagnosis(NamedTuple):
    """The simplest causes that earn "agree", best first; and a line for each that was not tried."""

    causes: list[str]
    skipped: list[str]


def diagnose(failure: Failure) -> Diagnosis:
    skipped = []
    by_simplicity = sorted(CAUSES, key=lambda cause: cause.fitted_parameters)
    for _, equally_simple in groupby(by_simplicity, key=lambda cause: cause.fitted_parameters):
        passed: list[tuple[float, str]] = []
        for cause in equally_simple:
            try:
                passed.extend(_passing(cause, failure))
            except Exception as error:  # a user's own law can raise anything; the verdict stands
                reason = str(error).split(";")[0] or type(error).__name__
                skipped.append(f"not tried as a cause: {cause.name} ({reason})")
        if passed:
            return Diagnosis([text for _, text in sorted(passed)], skipped)
    return Diagnosis([], skipped)


def _passing(cause: Cause, failure: Failure) -> Iterator[tuple[float, str]]:
    """Each with its misfit a run, to rank them by: passing p-values are too often all 1."""
    for text, observed, law in cause.propose(failure, Budget()):
        beyond = observed.frequencies[observed.values.max(axis=1) > law.max_count].sum()
        if beyond <= (1 - _NEARLY_ALL) * observed.runs:
            judgement = judge(observed, law, failure.alpha, failure.censoring)
            if judgement.verdict == "agree":
                yield misfit_of(observed, law) / observed.runs, text


def _repeated_runs(failure: Failure, budget: Budget) -> Iterator[Candidate]:
    if failure.order is not None and (copies := repeats.copies(failure.order)).any():
        question, law = failure.question, failure.law
        if question and failure.reach > law.max_count:
            law = budget.law(question, failure.reach)
        text = f"repeated runs: the {np.count_nonzero(~copies):,} that are not copies fit"
        yield Candidate(text, Tally.of(failure.order[~copies]), law)


def _index_cases_left_out(failure: Failure, budget: Budget) -> Iterator[Candidate]:
    question, law = failure.question, failure.law
    if question is None:
        # A bare law may count the index case if it is no yes or no, and never gives 0.
        cases = int(law.max_count > 1 and not law.pmf[..., 0].any())
    else:
        cases = question.index_cases * (question.name in _COUNT_INDEX_CASES)
        if cases and failure.reach + cases > law.max_count:
            law = budget.law(question, failure.reach + cases)
    if cases:
        left_out = "the index case is" if cases == 1 else f"the {cases} index cases are"
        yield Candidate(f"{left_out} left out of the count", _raised(failure.observed, cases), law)


def _raised(tally: Tally, cases: int) -> Tally:
    """With more cases in each count, or in the completed one of a pair."""
    return replace(
        tally,
        values=tally.values + cases * (np.arange(tally.ndim) == tally.ndim - 1),
        max_count=None if tally.max_count is None else tally.max_count + cases,
        at_least=tally.at_least and _raised(tally.at_least, cases),
    )


def _generations_off_by_one(failure: Failure, budget: Budget) -> Iterator[Candidate]:
    question = failure.question
    if question is None or question.at is None or question.model.continuous:
        return
    for at in (question.at - 1, question.at + 1):
        if at >= 0:
            yield Candidate(
                f"generations are off by one: these fit generation {at}, not {question.at} "
                "(index cases are generation 0)",
                failure.observed,
                budget.law(replace(question, at=at), failure.reach),
            )


def _no_depletion(failure: Failure, budget: Budget) -> Iterator[Candidate]:
    question = failure.question
    if question and question.population is not None:
        yield Candidate(
            "susceptibles never run short: these fit an unlimited population",
            failure.observed,
            budget.law(replace(question, population=None), failure.reach),
        )


def _other_r0(failure: Failure, budget: Budget) -> Iterator[Candidate]:
    question, observed = failure.question, failure.observed
    if question is None:
        return
    with_r0_times(question, 0.5)  # raises if the model has no r0 to vary
    budget.require(_LAWS_IN_A_SEARCH, question, failure.reach)

    @cache
    def misfit(log_factor: float) -> float:
        try:
            other = budget.law(with_r0_times(question, math.exp(log_factor)), failure.reach)
        except ValueError:  # past the largest r0 that the model, or its law, allows
            return 2 * WORST_SURPRISE * observed.runs
        return misfit_of(observed, other)

    # A hundredth of the estimate's usual standard error.
    found = least_from_the_middle(misfit, _LOG_R0_FACTORS, 0.01 / math.sqrt(observed.runs))
    if found is not None:
        factor, r0 = math.exp(found), question.model.r0
        yield Candidate(
            f"a different r0: these fit r0 = {r0 * factor:.5g}, not {r0:.5g} ({factor - 1:+.2%})",
            observed,
            budget.law(with_r0_times(question, factor), failure.reach),
        )


def _finite_population(failure: Failure, budget: Budget) -> Iterator[Candidate]:
    question, observed = failure.question, failure.observed
    if question is None or question.population is not None or observed.endless:
        return
    smallest = max(int(observed.values.sum(axis=1).max(initial=0)), question.index_cases + 1)
    largest = largest_affordable_population(question)
    too_large = NotTried(f"its laws take too long to compute for N over {largest:,}")
    if smallest >= largest:
        raise too_large

    @cache
    def exact(population: int) -> Distribution:
        return budget.law(replace(question, population=population), failure.reach)

    def misfit(population: float) -> float:
        return misfit_of(observed, exact(round(population)))

    grid = np.linspace(math.log(smallest), math.log(largest), _POPULATIONS_TRIED)
    best = int(np.argmin([misfit(math.exp(x)) for x in grid]))
    if best == len(grid) - 1 and misfit(largest) <= misfit(max(_JUST_INSIDE * largest, smallest)):
        raise too_large  # the fit is still improving at the edge of the search
    found = least_near(lambda x: misfit(math.exp(x)), grid.tolist(), best, _POPULATION_PRECISION)
    population = walk_downhill(misfit, round(math.exp(found)), range(smallest, largest + 1))
    yield Candidate(
        "a finite population judged against the unlimited law: these fit a population of about "
        f"{population:,}; give the population to use its exact law",
        observed,
        exact(population),
    )


CAUSES = (
    Cause("repeated runs", _repeated_runs, 0),
    Cause("index cases left out", _index_cases_left_out, 0),
    Cause("generations off by one", _generations_off_by_one, 0),
    Cause("an unlimited population", _no_depletion, 0),
    Cause("a different r0", _other_r0, 1),
    Cause("a finite population", _finite_population, 1),
)
