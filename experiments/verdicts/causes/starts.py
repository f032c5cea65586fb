"""Mistakes in how many index cases there are."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts.causes.failure import Failure, Setting
from experiments.verdicts.causes.hypothesis import Hypothesis
from experiments.verdicts.causes.trial import Trial
from theory import Binomial, Categorical, Offspring, Poisson
from theory.models.base import pgf_of
from theory.results.tally import Tally

_NEGLIGIBLE = 1e-8  # the chance of a number of index cases that a typed table leaves out
_MOST_OFTEN_NONE = 10  # with more index cases, a run has none too seldom to matter
_MOST_FITTED = 20  # index cases, where no row shows them; each number costs a law
_LONGEST_TABLE = 200  # that anyone would type


def other_index_cases(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    """The number that every first row shows, or else the one that best fits the final sizes."""

    def build(cases: int, fitted: int) -> Hypothesis:
        text = f"another number of index cases: the runs begin with {cases:,}"
        return Hypothesis(text, replace(given, initial=cases), fitted)

    if starts := _starts_seen(trial.failure):
        if len(starts.values) == 1 and (cases := int(starts.values.item())):
            yield build(cases, fitted=0)
        return
    sizes = trial.failure.final_sizes
    # A run in which no one else is infected shows the number, and no run can have fewer cases.
    if sizes and isinstance(given.initial, int) and sizes.least not in (0, given.initial):
        misfit = trial.misfit_for(build(given.initial, fitted=1))
        numbers = range(1, min(sizes.least, _MOST_FITTED) + 1)
        yield build(min(numbers, key=lambda cases: misfit(partial(build, cases, 1))), fitted=1)


def random_index_cases(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    """The usual laws with the given mean; then whatever law the first rows show."""

    def build(how: str, law: Offspring, fitted: int = 0) -> Hypothesis:
        text = f"a random number of index cases: {how}"
        return Hypothesis(text, replace(given, initial=law), fitted)

    yield from (build(how, law) for how, law in _usual_laws(given).items())
    starts = _starts_seen(trial.failure)
    if starts and len(starts.values) > 1 and starts.values.max() <= _LONGEST_TABLE:
        numbers = starts.values[:, 0]
        how = f"the first rows have from {numbers.min():,} to {numbers.max():,}"
        yield build(how, _as_typed(np.bincount(numbers, starts.frequencies)), len(numbers) - 1)


def _starts_seen(failure: Failure) -> Tally | None:
    at_the_start = (
        answer.observed
        for answer in failure.answers
        if answer.question
        and (answer.question.name, answer.question.at) == ("active_infections", 0)
    )
    return next(at_the_start, None)


def _usual_laws(given: Setting) -> dict[str, Offspring]:
    cases = given.initial
    if not isinstance(cases, int) or not cases:
        return {}
    laws: dict[str, Offspring] = {}
    if given.population and (people := given.population - given.immune) > cases:
        laws[f"each person is one with chance {cases}/{people}"] = Binomial(people, cases / people)
    laws[f"it is Poisson, with mean {cases}"] = Poisson(cases)
    if cases <= _MOST_OFTEN_NONE:
        how, law = next(iter(laws.items()))
        without_zero = np.append(0, pgf_of(law).table[1:])
        laws[f"{how}, and runs with none are left out"] = _as_typed(without_zero)
    return laws


def _as_typed(weights: NDArray) -> Categorical:
    """With few digits, which still sum to 1."""
    table = weights[: np.flatnonzero(weights > _NEGLIGIBLE)[-1] + 1] / weights.sum()
    typed = [round(float(f"{chance:.4g}"), 9) for chance in table]
    typed[table.argmax()] += 1 - sum(typed)
    return Categorical(typed)
