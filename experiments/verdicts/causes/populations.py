"""Mistakes in how susceptibles run short."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from experiments.verdicts.causes import collisions
from experiments.verdicts.causes.failure import Setting
from experiments.verdicts.causes.fitting import least_near, walk_downhill
from experiments.verdicts.causes.hypothesis import Hypothesis, Unanswerable
from experiments.verdicts.causes.trial import Trial
from experiments.verdicts.moves.gaps import Trials
from experiments.verdicts.neighbours import NotTried, largest_affordable_population
from theory import Distribution, Offspring, Poisson
from theory.models import Scheme
from theory.models.scheme import CERTAIN
from theory.questions.question import Question

_POPULATIONS_TRIED, _POPULATION_PRECISION, _JUST_INSIDE = 6, 2e-4, 0.98
_MANY = 1e7  # with this many times the people, each that much less at risk, a count is Poisson
_CLEAR_OF_THE_CAP = 5  # standard deviations


def no_depletion(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    if not given.population or given.is_on_a_network:
        return
    at_risk, scheme = given.population - given.immune, given.scheme
    if scheme and not scheme.has_limit:
        return

    def contacts(trials: Trials) -> Trials:
        undepleted = trials._replace(people=at_risk * (trials.people > 0))
        return _poisson(undepleted, trials.people) if scheme and scheme.dt else undepleted

    asked = Question("final_size", given.model, None, given.population, given.initial, given.immune)
    yield Hypothesis(
        "susceptibles never run short: these fit an unlimited population",
        Setting.of(asked.limit()),
        contacts=contacts,
    )


def _poisson(trials: Trials, cap: np.ndarray) -> Trials:
    """Poisson counts of the same hazards, without the steps in which `cap` might be reached."""
    mean = trials.people * trials.hazard
    clear = mean + _CLEAR_OF_THE_CAP * np.sqrt(mean) < cap
    return Trials(
        trials.moved * clear, trials.people * _MANY, trials.hazard * clear / _MANY, 0 * mean
    )


def no_collisions(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    scheme = given.scheme
    in_rounds = isinstance(given.model, Offspring) or (scheme and scheme.dt)
    if not given.population or not in_rounds or given.is_on_a_network:
        return
    yield Hypothesis(
        "contacts that never collide: each infects with chance S / N, and no two in a "
        f"{'step' if scheme else 'generation'} reach the same person",
        given,
        law=partial(_law_with_no_collisions, scheme),
        contacts=lambda trials: _poisson(trials, trials.people),
        spelled=False,
    )


def _law_with_no_collisions(scheme: Scheme | None, question: Question, reach: int) -> Distribution:
    if scheme is None:
        return collisions.law(Offspring.of(question.model), question)
    (phase, *later), dt = scheme.phases, scheme.dt or 0.0
    contact, recovery, *others = phase.transitions
    if later or others or phase.rule or recovery.rate * dt < CERTAIN or scheme.can_reinfect():
        raise Unanswerable("its law is known only where a step is a generation")
    at = None if question.at is None else scheme.steps(question.at)
    return collisions.law(Poisson(contact.rate * dt), replace(question, at=at))


def finite_population(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    answers, questions = trial.failure.answers, trial.failure.questions
    if given.population or not questions or any(answer.observed.endless for answer in answers):
        return
    counts = (int(answer.observed.values.sum(axis=1).max(initial=0)) for answer in answers)
    smallest = max(*counts, questions[0].people_placed + 1)
    replace(questions[0], population=smallest).regime()  # raises if the model has no exact law
    largest = max(map(largest_affordable_population, questions))
    too_large = NotTried(f"its laws take too long to compute for N over {largest:,}")
    if smallest >= largest:
        raise too_large

    def build(population: int) -> Hypothesis:
        text = (
            "a finite population judged against the unlimited law: these fit a population of "
            f"about {population:,}; give the population to use its exact law"
        )
        return Hypothesis(text, replace(given, population=population), 1)

    misfit_of = trial.misfit_for(build(max(smallest, largest // 2)))

    @cache
    def misfit(population: float) -> float:
        return misfit_of(lambda: build(round(population)))

    grid = np.linspace(math.log(smallest), math.log(largest), _POPULATIONS_TRIED)
    best = int(np.argmin([misfit(math.exp(x)) for x in grid]))
    if best == len(grid) - 1 and misfit(largest) <= misfit(max(_JUST_INSIDE * largest, smallest)):
        raise too_large  # the fit is still improving at the edge of the search
    found = least_near(lambda x: misfit(math.exp(x)), grid.tolist(), best, _POPULATION_PRECISION)
    yield build(walk_downhill(misfit, round(math.exp(found)), range(smallest, largest + 1)))
