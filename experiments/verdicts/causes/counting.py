"""Mistakes in which runs, cases or moments were counted."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import add

import numpy as np

from experiments.verdicts import repeats
from experiments.verdicts.causes.failure import Answer, Setting
from experiments.verdicts.causes.hypothesis import Hypothesis, Unanswerable
from experiments.verdicts.causes.trial import Trial
from experiments.verdicts.neighbours import CHAIN_LENGTH
from theory import Distribution, Offspring
from theory.models.base import is_timed
from theory.questions.question import Question
from theory.results.tally import Tally

_COUNT_INDEX_CASES = ("final_size", "completed_infections", "active_and_completed")


def repeated_runs(trial: Trial) -> Iterator[Hypothesis]:
    orders = [answer.order for answer in trial.failure.answers if answer.order is not None]
    copies = max(map(repeats.copies, orders), key=np.count_nonzero, default=np.zeros(0, bool))

    def without_copies(answer: Answer) -> Answer:
        if answer.order is None or len(answer.order) != len(copies):
            return answer
        return replace(answer, observed=Tally.of(answer.order[~copies]))

    if copies.any():
        text = f"repeated runs: the {np.count_nonzero(~copies):,} that are not copies fit"
        yield Hypothesis(text, trial.failure.given, recounted=without_copies)


def index_cases_left_out(trial: Trial) -> Iterator[Hypothesis]:
    failure = trial.failure
    if cases := max(map(_index_cases_in, failure.answers), default=0):
        left_out = "the index case is" if cases == 1 else f"the {cases} index cases are"
        yield Hypothesis(
            f"{left_out} left out of the count",
            failure.given,
            recounted=lambda each: replace(
                each, observed=_raised(each.observed, _index_cases_in(each))
            ),
        )


def _index_cases_in(answer: Answer) -> int:
    """How many of a count they should be, if that is fixed."""
    question, law = answer.question, answer.law
    if question is None:
        # A bare law may count the index case if it is no yes or no, and never gives 0.
        return int(
            isinstance(law, Distribution) and law.max_count > 1 and not law.pmf[..., 0].any()
        )
    counted = question.name in _COUNT_INDEX_CASES and not isinstance(question.initial, Offspring)
    return question.index_cases * counted


def chain_lengths_from_zero(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    def recounted(answer: Answer) -> Answer:
        return replace(answer, observed=_raised(answer.observed, int(answer.name == CHAIN_LENGTH)))

    if any(answer.name == CHAIN_LENGTH for answer in trial.failure.answers):
        text = "chain lengths are counted from 0, and need 1 added to each"
        yield Hypothesis(text, given, recounted=recounted)


def _raised(tally: Tally, cases: int) -> Tally:
    """With more cases in each count, or in the completed one of a pair."""
    return replace(
        tally,
        values=tally.values + cases * (np.arange(tally.ndim) == tally.ndim - 1),
        max_count=None if tally.max_count is None else tally.max_count + cases,
        at_least=tally.at_least and _raised(tally.at_least, cases),
    )


def small_outbreaks_left_out(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    sizes = trial.failure.final_sizes
    if sizes is None:
        return

    def law(question: Question, reach: int) -> Distribution:
        if question.at == 0:  # leaving runs out does not change how the others start
            return trial.budget.law(question, reach)
        if question.name != "final_size":
            raise Unanswerable("only the final sizes of such runs have a known law")
        whole = trial.budget.law(question, reach)
        large = np.where(np.arange(len(whole.pmf)) < sizes.least, 0, whole.pmf)
        share = large.sum() + whole.tail
        return Distribution(large / share, whole.tail / share)

    given_law = sizes.law if isinstance(sizes.law, Distribution) else None
    is_one_size = len(sizes.observed.values) == 1 and not sizes.observed.at_least
    if is_one_size and given_law is not None and given_law.pmf[: sizes.least].sum() > 1 / 2:
        return  # with most of the law left out, any model would fit what remains
    if given_law is None or sizes.chance_of_none_smaller(given_law) <= trial.failure.alpha:
        text = f"small outbreaks are left out: no run has fewer than {sizes.least:,} cases"
        yield Hypothesis(text, given, fitted_parameters=1, law=law)


def one_step_off(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    moments = [question.at for question in trial.failure.questions if question.at is not None]
    scheme, timed = given.scheme, is_timed(given.model)
    step = ((scheme and scheme.dt) or trial.failure.row_spacing) if timed else 1
    # Histories show when the rates change, with no question at a time.
    changes = scheme is not None and len(scheme.phases) > 1
    if not step or not (moments or changes):
        return
    at = max(moments, default=step)
    for shift in (step, -step):
        if min(moments, default=step) + shift < 0:
            continue
        text = (
            f"rows are one step off: the row at time {at:g} fits time {at + shift:g}"
            if timed
            else f"generations are off by one: these fit generation {at + shift}, not {at} "
            "(index cases are generation 0)"
        )
        yield Hypothesis(text, given, retimed=partial(add, shift))
