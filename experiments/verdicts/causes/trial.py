"""Fit a hypothesis to the runs, and test it on all that was asked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

from experiments.verdicts.causes.failure import NEARLY_ALL, Answer, Failure
from experiments.verdicts.causes.fitting import least_from_the_middle, misfit_of
from experiments.verdicts.causes.hypothesis import Hypothesis, Periods
from experiments.verdicts.cells import cut_at, largest_count
from experiments.verdicts.judgement import Judgement, judge
from experiments.verdicts.moves import MoveStream, Rate
from experiments.verdicts.moves.channels import Channel
from experiments.verdicts.moves.stays import Stays
from experiments.verdicts.moves.stream import TransitionEvidence
from experiments.verdicts.neighbours import Budget, NotTried
from theory import Distribution
from theory.questions.question import Question
from theory.results.tally import Tally

LAWS_IN_A_SEARCH = 20
_MOST_GUIDES = 2  # questions that a fit follows; those that differ most say most
_MOST_MOVES = 0.5
_NO_FIT = 1e300  # the misfit of a value that the model does not allow
_EXPLAINS = 10  # a cause must raise some failing p-value by this factor, not just past alpha


@dataclass
class Outcome:
    """`misfits` has minus the log-likelihood of each part of the data, where that is known.

    `skips_a_difference` if one of the `untested` questions is among those that differed.
    """

    pvalues: list[float] = field(default_factory=list)
    conclusive: bool = False
    explains: bool = False
    judged_by_moves: bool = False
    skips_a_difference: bool = False
    untested: list[str] = field(default_factory=list)
    misfits: dict[object, float] = field(default_factory=dict)


@dataclass
class Trial:
    """One cause's turn, with its own budget."""

    failure: Failure
    budget: Budget = field(default_factory=Budget)
    _laws: dict[object, Distribution] = field(default_factory=dict)
    _stays: dict[str, Stays | None] = field(default_factory=dict)

    # Laws.

    def _question(self, hypothesis: Hypothesis, answer: Answer) -> Question | None:
        question = answer.question
        if question is None or hypothesis.setting is None:
            return None
        if hypothesis.retimed and question.at is not None:
            question = replace(question, at=hypothesis.retimed(question.at))
        if hypothesis.reworded:
            question = hypothesis.reworded(question)
        return hypothesis.setting.asked(question)

    def _law(self, hypothesis: Hypothesis, answer: Answer, reach: int = 0) -> Distribution | Tally:
        question, given = self._question(hypothesis, answer), answer.law
        reach = reach or answer.reach
        reaches = not (question and isinstance(given, Distribution) and given.max_count < reach)
        if given is not None and reaches and question == answer.question and not hypothesis.law:
            return given
        assert question is not None
        key = (question, reach, hypothesis.law)
        if key not in self._laws:
            self._laws[key] = (hypothesis.law or self.budget.law)(question, reach)
        return self._laws[key]

    def stays(self, periods: Periods | None) -> Stays | None:
        histories = self.failure.histories
        if periods is None or histories is None:
            return None
        if periods.compartment not in self._stays:
            self._stays[periods.compartment] = histories.stays(periods.compartment)
        return self._stays[periods.compartment]

    # Fitting.

    def misfit_for(self, example: Hypothesis) -> Callable[[Callable[[], Hypothesis]], float]:
        """The misfit of hypotheses like this one, on as much of the data as a search can afford."""
        stays, guides = self.stays(example.periods), self._guides(example)

        def misfit(build: Callable[[], Hypothesis]) -> float:
            try:
                hypothesis = build()
                laws = [self._law(hypothesis, answer) for answer in guides]
            except ValueError:
                return _NO_FIT
            total = sum(map(_misfit, guides, laws))
            if stays and (periods := hypothesis.periods):
                total += stays.misfit(periods.of_first, periods.of_later)
            return total

        return misfit

    def _guides(self, example: Hypothesis) -> list[Answer]:
        guides, planned = [], Budget(self.budget.left)
        reason: Exception = NotTried("no question has a law to fit it by")
        for answer in self.failure.pvalues:
            try:
                if question := self._question(example, answer):
                    planned.reserve(LAWS_IN_A_SEARCH, question, answer.reach)
                    question.regime()
                    guides.append(answer)
            except (NotTried, ValueError, TypeError) as error:
                reason = error
        if not guides and not self.stays(example.periods):
            raise reason
        return guides[:_MOST_GUIDES]

    def fitted(self, build: Callable[[float], Hypothesis], grid: Sequence[float]) -> float | None:
        """The best value near the grid, outwards from its middle; None if it is past an end."""
        misfit = self.misfit_for(build(grid[len(grid) // 2]))
        runs = max((answer.observed.runs for answer in self.failure.answers), default=0)
        moves = self.failure.histories.moves if self.failure.histories else 0
        precision = 0.03 / math.sqrt(max(runs, moves, 1))  # well under a usual standard error
        return least_from_the_middle(cache(lambda x: misfit(lambda: build(x))), grid, precision)

    # Testing.

    def outcome(self, hypothesis: Hypothesis) -> Outcome | None:
        """None unless the runs pass every test under it, and it explains why they failed."""
        outcome, failure = Outcome(), self.failure
        if not self._moves_pass(hypothesis, outcome):
            return None
        tests = len(outcome.pvalues) + len(failure.answers) + bool(failure.final_sizes)
        level = failure.alpha / max(tests, 1)
        for answer in failure.pvalues:
            if min(outcome.pvalues, default=1) <= level:
                return None
            self._test(hypothesis, answer, outcome)
        passes = min(outcome.pvalues, default=0) > level
        return outcome if passes and outcome.explains else None

    def likeliest_first(self, hypotheses: Iterable[Hypothesis]) -> list[Hypothesis]:
        """Those that pass, of a few that are equally simple."""
        outcomes = [(each, found) for each in hypotheses if (found := self.outcome(each))]
        outcomes.sort(key=lambda pair: (len(pair[1].untested), sum(pair[1].misfits.values())))
        return [hypothesis for hypothesis, _ in outcomes]

    def _note(self, outcome: Outcome, pvalue: float, before: float) -> None:
        outcome.pvalues.append(pvalue)
        outcome.explains |= before <= self.failure.alpha and pvalue >= _EXPLAINS * before

    def _test(self, hypothesis: Hypothesis, given: Answer, outcome: Outcome) -> None:
        answer = hypothesis.recounted(given) if hypothesis.recounted else given
        if (law := self._law_or_sample(hypothesis, answer)) is None:
            outcome.untested.append(answer.name)
            outcome.skips_a_difference |= self.failure.pvalues[given] <= self.failure.alpha
            return
        observed = answer.observed
        judgement = judge(observed, law, self.failure.alpha, answer.censoring)
        pvalue = _pvalue_of(judgement)
        if isinstance(law, Distribution):
            if pvalue > 0 and largest_count(observed) > law.max_count:
                pvalue = min(pvalue, self._pvalue_further_out(hypothesis, answer))
            beyond = observed.frequencies[observed.values.max(axis=1) > law.max_count].sum()
            pvalue *= beyond <= (1 - NEARLY_ALL) * observed.runs
            if given is self.failure.final_sizes:
                outcome.pvalues.append(answer.chance_of_none_smaller(law))
            if observed.runs == given.observed.runs:
                outcome.misfits[given] = _misfit(answer, law)
        self._note(outcome, pvalue, self.failure.pvalues[given])
        outcome.conclusive |= judgement.doubt is None

    def _pvalue_further_out(self, hypothesis: Hypothesis, answer: Answer) -> float:
        """The few runs past a law's usual reach may be the very ones that differ."""
        for reach in answer.further_reaches:
            with suppress(NotTried, ValueError, TypeError):
                law = self._law(hypothesis, answer, reach)
                return _pvalue_of(judge(answer.observed, law, self.failure.alpha, answer.censoring))
        return 1.0

    def _law_or_sample(self, hypothesis: Hypothesis, answer: Answer) -> Distribution | Tally | None:
        try:
            return self._law(hypothesis, answer)
        except (NotTried, ValueError, TypeError):
            if hypothesis.law or not self.failure.sampler:
                return None
        try:
            question = self._question(hypothesis, answer)
            return self.failure.sampler(question) if question else None
        except (ValueError, TypeError):
            return None

    def _moves_pass(self, hypothesis: Hypothesis, outcome: Outcome) -> bool:
        failure, periods = self.failure, hypothesis.periods
        given = failure.histories.on_kept_rows if failure.histories else None
        if given is None:
            return True
        again = self._judged_again(hypothesis, given)
        if again and again.sums and again.sums.impossible:
            return False
        before = failure.evidence
        after = before if again is given else list(again.evidence(failure.alpha) if again else ())
        lowest = 0 if given.sums and given.sums.impossible else min(_pvalues(before), default=1)
        pvalues = _pvalues(after)
        outcome.conclusive = any(each.conclusive for each in after)
        lost = _no_longer_judged(given, again, hypothesis)
        if periods and (stays := self.stays(periods)):
            of_stays = stays.pvalue(periods.of_first, periods.of_later)
            self._note(outcome, of_stays, stays.pvalue(periods.given, periods.given))
            outcome.misfits[periods.compartment] = stays.misfit(periods.of_first, periods.of_later)
            lost = [channel for channel in lost if channel.source != periods.compartment]
        elif periods and lowest <= failure.alpha:
            return False
        elif pvalues:
            outcome.explains = lowest <= failure.alpha and min(pvalues) >= _EXPLAINS * lowest
        outcome.pvalues += pvalues
        outcome.untested += [f"the moves of {channel.name}" for channel in lost]
        outcome.judged_by_moves = bool(again and again.is_whole and not lost)
        if again and not (hypothesis.contacts or periods):
            outcome.misfits |= {c.name: ledger.surprise for c, ledger in again.ledgers.items()}
        return not lost or lowest > failure.alpha

    def rates_under(self, hypothesis: Hypothesis) -> list[Rate]:
        """The factors by which its rates are still wrong."""
        histories = self.failure.histories
        again = histories and self._judged_again(hypothesis, histories.on_kept_rows)
        return again.rates(self.failure.alpha) if again else []

    def _judged_again(self, hypothesis: Hypothesis, given: MoveStream) -> MoveStream | None:
        periods, rows = hypothesis.periods, given.kept
        setting = self.failure.given if periods or hypothesis.contacts else hypothesis.setting
        if setting == self.failure.given and not (
            periods or hypothesis.contacts or hypothesis.retimed
        ):
            return given
        if not (rows and setting and setting.population and setting.scheme):
            return None
        judge = MoveStream(
            setting.model,
            setting.population,
            setting.immune,
            contacts=hypothesis.contacts,
            any_stay_in=periods.compartment if periods else None,
        )
        if hypothesis.retimed:
            start, unit = hypothesis.retimed(0), hypothesis.retimed(1) - hypothesis.retimed(0)
            rows = replace(rows, times=start + unit * rows.times)
        judge.add(rows)
        return judge


def _no_longer_judged(
    given: MoveStream, again: MoveStream | None, hypothesis: Hypothesis
) -> list[Channel]:
    """Other laws of contact leave out some steps, and must keep most of the moves."""
    kept = {c.name: ledger.moves for c, ledger in again.ledgers.items()} if again else {}
    share = _MOST_MOVES if hypothesis.contacts else 0
    return [c for c, ledger in given.ledgers.items() if kept.get(c.name, -1) < share * ledger.moves]


def _pvalue_of(judgement: Judgement) -> float:
    return judgement.finished_pvalue if judgement.censoring == "any" else judgement.pvalue


def _pvalues(evidence: Sequence[TransitionEvidence]) -> list[float]:
    return [pvalue for each in evidence for pvalue in (each.rate.pvalue, each.shape_pvalue)]


def _misfit(answer: Answer, law: Distribution | Tally) -> float:
    """Every law is cut at one count, so that their misfits can be compared."""
    assert isinstance(law, Distribution)
    return misfit_of(cut_at(answer.observed, answer.reach), law)
