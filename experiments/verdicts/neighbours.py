"""The laws of questions near the one that was asked, computed within a budget.

The budget counts work and not seconds, so that a search gives the same answer on any machine.
Its unit is half a second, as theory forecasts it.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from experiments.verdicts.inputs import yes_or_no
from theory import Distribution
from theory.models.base import with_r0_scaled
from theory.questions.question import DISTRIBUTIONS, Question, question_behind
from theory.results.tally import Tally

# Taken from the curve of extinction, since `theory.chain_length` has no population.
CHAIN_LENGTH = "chain_length"
_LONGEST_CHAIN = 200  # generations; longer ones are one outcome
_ALL_BUT_RULED_OUT = 1e-9  # a default law leaves about 1e-10 in its tail
_FURTHER = 3  # times as long, whatever was seen, so that the test keeps its level
_ALLOWANCE = 24.0
_LEAST_COST = 0.05  # bounds the number of laws, however quick
_SECONDS_A_UNIT = 0.5
_LARGEST_SEARCHED = 100_000  # longer laws cost more to compare than to compute
# The cells of a PGF's law that cost one unit. Final sizes come from shorter recurrences.
_CELLS_AT_A_MOMENT, _CELLS_OF_FINAL_SIZE = 30_000, 300_000


class NotTried(Exception):
    """A search was given up; the message says why."""


def largest_affordable_population(question: Question) -> int:
    """The N whose exact law costs one unit."""
    return _of_theory(question).largest_population_within(_SECONDS_A_UNIT, _LARGEST_SEARCHED)


def _of_theory(question: Question, max_count: int | None = None) -> Question:
    if question.name != CHAIN_LENGTH:
        return question
    longest = min(max_count or _LONGEST_CHAIN, _LONGEST_CHAIN)
    return replace(question, name="extinction_probability", at=longest)


def _cost(question: Question, max_count: int | None) -> float:
    question = _of_theory(question, max_count)
    if question.population is not None:
        return question.work().seconds / _SECONDS_A_UNIT or 1.0  # an engine may give no forecast
    cells = (max_count or 0) ** (2 if question.name == "active_and_completed" else 1)
    return cells / (_CELLS_OF_FINAL_SIZE if question.at is None else _CELLS_AT_A_MOMENT)


@dataclass
class Budget:
    """What one search may still spend."""

    left: float = _ALLOWANCE

    def require(self, laws: int, question: Question, max_count: int | None) -> None:
        """Give up now, rather than part of the way through that many such laws."""
        cost = _cost(question, max_count)
        if cost == math.inf:
            raise NotTried("it has no exact law here")
        if laws * max(cost, _LEAST_COST) > self.left:
            size = f"N = {question.population:,}" if question.population else "counts this large"
            raise NotTried(f"its laws take too long to compute for {size}")

    def reserve(self, laws: int, question: Question, max_count: int | None) -> None:
        self.require(laws, question, max_count)
        self.left -= laws * max(_cost(question, max_count), _LEAST_COST)

    def law(self, question: Question, max_count: int | None) -> Distribution:
        self.reserve(1, question, max_count)
        return law_for(question, max_count)


def law_for(question: Question, max_count: int | None = None) -> Distribution:
    """The answer to any question as a law: a chance is that of the outcome 1."""
    if question.name in DISTRIBUTIONS:
        return question.distribution(max_count)
    if question.name == CHAIN_LENGTH:
        extinction = _of_theory(question, max_count)
        ended = extinction.regime().extinction(np.arange(extinction.moment + 1.0))
        # The curve rises, so a step down is rounding error in its last digit.
        return Distribution(np.maximum(np.diff(ended, prepend=0), 0), max(1 - ended[-1], 0))
    return yes_or_no(min(question.chance(), 1.0))


def carried_further(law: Distribution | Tally, largest: int) -> Distribution | None:
    """A longer law, if this one is from theory and all but rules out an outcome in its tail.

    Among very many runs, one in a tail of 1e-10 is not quite proof. One far beyond it is.
    """
    if isinstance(law, Tally) or (question := question_behind(law)) is None:
        return None
    if largest > law.max_count and law.tail < _ALL_BUT_RULED_OUT:
        with suppress(NotTried, ValueError, ArithmeticError):
            return Budget().law(question, _FURTHER * (law.max_count + 1))
    return None


def with_r0_times(question: Question, factor: float) -> Question:
    return replace(question, model=with_r0_scaled(question.model, factor))
