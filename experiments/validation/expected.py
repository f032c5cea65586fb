"""What each answer is set against: a law if one is within reach, or else our own simulator."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import _epipgf
from experiments.files.runs.output import CHAIN_LENGTH, FINAL_SIZE, Asked
from experiments.validation.subject import Subject
from experiments.verdicts import sequential
from experiments.verdicts.cells import cut_at
from experiments.verdicts.neighbours import largest_affordable_population, law_for
from theory import Distribution
from theory.models.base import is_timed, with_r0_scaled
from theory.results.tally import Estimate, Tally

if TYPE_CHECKING:
    from sim import Ensemble

_FINAL_SIZE_REACH = 3  # times the population that is quick: one such law is worth seconds
_FEWEST_OF_OURS, _MOST_OF_OURS = 2000, 1_000_000
_MOST_WORK = 10**8  # runs times people, for a sample of ours: seconds on a network
_CASES_A_RUN_UNLIMITED = 1000
_PILOT_GROWTH = 4


def law_of(subject: Subject, asked: Asked, at_any_cost: bool = False) -> Distribution | None:
    """None if there is none, or if it would take more than seconds."""
    try:
        question = subject.question(asked)
    except ValueError:
        return None
    reach = largest_affordable_population(question) * (_FINAL_SIZE_REACH if asked.at is None else 1)
    if not question.family.has_outbreak_laws or (
        (question.population or 0) > reach and not at_any_cost
    ):
        return None
    with suppress(ValueError, ArithmeticError):
        return law_for(question)
    return None


class NoSecondSample(Exception):
    """The message says why."""


class Expected:
    """Laws are computed once. Each sample has a stream of its own, set by `seed` and its size."""

    def __init__(self, subject: Subject, seed: int) -> None:
        self.subject, self._seed = subject, seed
        self._laws: dict[Asked, Distribution | None] = {}

    def of(self, other: Subject) -> Expected:
        return Expected(other, self._seed)

    def law(self, asked: Asked) -> Distribution | None:
        if asked not in self._laws:
            self._laws[asked] = law_of(self.subject, asked)
        return self._laws[asked]

    def _law_up_to(self, asked: Asked, whole: Distribution, limit: int) -> Distribution:
        return law_for(self.subject.question(asked), min(limit, whole.max_count))

    @property
    def _most_runs(self) -> int:
        work = self.subject.population or _CASES_A_RUN_UNLIMITED
        return min(_MOST_WORK // work, _MOST_OF_OURS)

    def second_sample(self, questions: Sequence[Asked], runs: int) -> dict[Asked, Tally]:
        """To set against so many runs of the user's."""
        wanted = max(sequential.SECOND_SAMPLE_RATIO * runs, _FEWEST_OF_OURS)
        ours = max(min(wanted, self._most_runs), min(2 * runs, _MOST_OF_OURS))
        return sample_of(self.subject, questions, ours, [self._seed, 0, runs])

    def runs_to_catch(
        self,
        r0_error: float,
        questions: Mapping[Asked, int | None],
        sampled: Sequence[Asked],
        alpha: float,
        checks: int,
    ) -> int | None:
        """By the laws of the final size and the first time, or else by pilot samples of ours.

        Each question comes with the count past which the runs do not tell outcomes apart, if any.
        """
        first = min((asked.at for asked in questions if asked.at), default=None)
        telling = (asked for asked in questions if asked.at in (None, first))
        laws = [
            law if (limit := questions[asked]) is None else self._law_up_to(asked, law, limit)
            for asked in telling
            if (law := self.law(asked)) is not None
        ]
        if needed := sequential.runs_to_catch(r0_error, laws, alpha, checks):
            return needed
        try:
            model = with_r0_scaled(self.subject.model, 1 + r0_error)
        except ValueError:
            return None
        wrong = replace(self.subject, base=replace(self.subject.base, model=model))
        pilot = _FEWEST_OF_OURS
        while sampled and not needed and pilot <= max(self._most_runs, _FEWEST_OF_OURS):
            right, off = (
                sample_of(subject, sampled, pilot, [self._seed, stream, pilot])
                for stream, subject in ((1, self.subject), (2, wrong))
            )
            pairs = [
                (cut_at(right[asked], limit), cut_at(off[asked], limit))
                for asked, limit in questions.items()
                if asked in right and asked in off
            ]
            needed = sequential.runs_to_catch_by_samples(pairs, alpha, checks)
            pilot *= _PILOT_GROWTH
        return needed


def sample_of(
    subject: Subject, questions: Iterable[Asked], runs: int, seed: Sequence[int]
) -> dict[Asked, Tally]:
    """Our own simulator's answers, but for those that its runs leave open."""
    try:
        _epipgf.require("sim", needed_by="a second sample")
    except ImportError as error:
        raise NoSecondSample(str(error)) from None
    import sim

    base, questions = subject.base, list(questions)
    times = sorted({asked.at for asked in questions if asked.at is not None})
    times += [math.inf] * any(asked.at is None for asked in questions)
    try:
        ensemble = sim.simulate(
            base.model,
            runs=runs,
            population=base.population,
            initial=base.initial,
            immune=base.immune,
            times=times if is_timed(base.model) and times != [math.inf] else None,
            rng=list(seed),
        )
    except (ValueError, TypeError) as error:
        raise NoSecondSample(f"our own simulator cannot run it: {error}") from None
    found = {}
    for asked in questions:
        with suppress(ValueError):
            found[asked] = _answer(ensemble, asked)
    return found


def _answer(ensemble: Ensemble, asked: Asked) -> Tally:
    if asked == FINAL_SIZE:
        return ensemble.final_size()
    if asked == CHAIN_LENGTH:
        runs = ensemble.to_dataframe()
        return Tally.of(runs["generations"], censored=runs["censored"])
    given = [each for each in (asked.compartment, asked.at) if each is not None]
    answer = getattr(ensemble, asked.question)(*given)
    if isinstance(answer, Estimate):
        return Tally.of([0, 1], [answer.runs - answer.successes, answer.successes])
    return answer
