"""What was asked of a simulator's runs, and what they gave."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts.cells import largest_count
from experiments.verdicts.judgement import Censoring, judge
from experiments.verdicts.moves import MoveStream
from experiments.verdicts.moves.stream import TransitionEvidence
from experiments.verdicts.neighbours import law_for
from theory import Distribution, Model, parse_model
from theory.models import Initial, Scheme, scheme_of
from theory.models.base import brief, with_r0_scaled
from theory.models.networks import Network
from theory.questions.question import Question
from theory.results.tally import Tally

# A heavy tail puts a few runs beyond any law's reach. So a cause's law goes no further than this
# many times the count that holds nearly all runs, and must hold that share of them.
NEARLY_ALL, _BEYOND_NEARLY_ALL = 0.99, 4
_FURTHEST_FINAL_SIZE = 10_000  # for the one test of the runs past that reach
_DECIMAL = re.compile(r"(?<![\w.])\d+\.\d+(?:e-?\d+)?")
# A step that is cut short, such as 0.333333, no longer divides the times that were asked about.
_DECIMAL_BUT_A_STEP = re.compile(rf"(?<!dt=){_DECIMAL.pattern}")
_LONGEST_SHOWN = 1000  # characters; past this a graph is given only by its size
_DIGITS = (6, 11)  # the second for probabilities, which must still sum to 1


@dataclass(frozen=True)
class Setting:
    """A model, and the people that it runs among. Printing it gives it as it would be typed."""

    model: Model
    population: int | None = None
    initial: Initial = 1
    immune: int = 0

    @classmethod
    def of(cls, question: Question) -> Setting:
        return cls(question.model, question.population, question.initial, question.immune)

    def asked(self, question: Question) -> Question:
        """The same question, of this setting."""
        people = (self.population, self.initial, self.immune)
        return Question.checked(
            question.name, self.model, question.at, *people, question.compartment
        )

    @property
    def is_on_a_network(self) -> bool:
        return isinstance(self.model, Network)

    @property
    def disease(self) -> Model:
        """The model, without any network that it runs on."""
        return self.model.model if isinstance(self.model, Network) else self.model

    @property
    def scheme(self) -> Scheme | None:
        """The disease's. On a network, a contact rate is that of an edge."""
        try:
            return scheme_of(self.disease, 1 if self.is_on_a_network else self.population)
        except TypeError:
            return None

    def with_disease(self, disease: Model) -> Setting:
        """With its numbers cut short, so that the model that is tested is the one that is shown."""
        for digits in _DIGITS:
            with contextlib.suppress(ValueError, TypeError):  # or it holds a function
                disease = parse_model(_shortened(repr(disease), digits, _DECIMAL_BUT_A_STEP))
                break
        if isinstance(self.model, Network):
            return replace(self, model=replace(self.model, model=disease))
        return replace(self, model=disease)

    def with_r0_times(self, factor: float) -> Setting:
        return self.with_disease(Setting(with_r0_scaled(self.model, factor)).disease)

    def apart_from(self, other: Setting) -> str:
        """The model, and whichever other arguments are not the other's."""
        changed = (
            f", {name}={dict(value) if isinstance(value, Mapping) else value!r}"
            for name in (field.name for field in dataclasses.fields(self)[1:])
            if (value := getattr(self, name)) != getattr(other, name)
        )
        model = repr(self.model)
        model = brief(self.model) if len(model) > _LONGEST_SHOWN else model
        return _shortened(model + "".join(changed), _DIGITS[-1])


def _shortened(text: str, digits: int, numbers: re.Pattern[str] = _DECIMAL) -> str:
    return numbers.sub(lambda number: repr(float(f"{float(number[0]):.{digits}g}")), text)


@dataclass(frozen=True, eq=False)
class Answer:
    """The runs' outcomes for one question, and the law or second sample that they were set against.

    A bare law has no question. `order` has a run a row, if all are known in order.
    """

    question: Question | None
    observed: Tally
    censoring: Censoring = "any"
    order: NDArray | None = None
    law: Distribution | Tally | None = None

    @property
    def name(self) -> str:
        question = self.question
        if question is None:
            return "the outcomes"
        when = "" if question.at is None else f" at {question.at:g}"
        return f"{question.compartment or question.name}{when}"

    @property
    def _known(self) -> Tally:
        """The counts, with those that are only lower bounds."""
        observed = self.observed
        return observed + observed.at_least if observed.at_least else observed

    @property
    def least(self) -> int:
        """No run has a smaller count."""
        counts = self._known.values
        return int(counts.min()) if counts.size else 0

    def chance_of_none_smaller(self, law: Distribution) -> float:
        """A sharp test for missing small outbreaks, which a test of the whole law can overlook."""
        return max(1 - float(law.pmf[: self.least].sum()), 0.0) ** self.observed.runs

    @cached_property
    def reach(self) -> int:
        """The max_count of a law that holds the outcomes."""
        observed, known = self.observed, self._known
        counts = known.values.max(axis=1)
        given = self.law.max_count if isinstance(self.law, Distribution) else None
        furthest = min((n for n in (given, observed.max_count) if n is not None), default=1)
        if not counts.size:
            return furthest
        usual = np.quantile(counts, NEARLY_ALL, weights=known.frequencies, method="inverted_cdf")
        reach = max(int(min(counts.max(), _BEYOND_NEARLY_ALL * usual)), 1)
        if self.question and self.question.population and not self.observed.at_least:
            reach = max(reach, min(int(counts.max()), self.question.population))
        # Those in the tail must be told from counts that never came up.
        return max(reach, furthest) if observed.tail or observed.endless else reach

    @property
    def further_reaches(self) -> list[int]:
        """Those of laws that test the rest of the outcomes too, the furthest first."""
        given = self.law.max_count if isinstance(self.law, Distribution) else 0
        is_final_size = self.question is not None and self.question.name == "final_size"
        furthest = max(given, _FURTHEST_FINAL_SIZE * is_final_size, _BEYOND_NEARLY_ALL * self.reach)
        reaches = {min(reach, largest_count(self.observed)) for reach in (given, furthest)}
        return sorted((reach for reach in reaches if reach > self.reach), reverse=True)


@dataclass(frozen=True, eq=False)
class Failure:
    """Runs that differ from their model, with every question asked: those that agreed too.

    `sampler` answers a question by simulation, for a cause with no law within reach.
    """

    answers: Sequence[Answer]
    alpha: float
    histories: MoveStream | None = None
    setting: Setting | None = None
    sampler: Callable[[Question], Tally] | None = None

    @property
    def questions(self) -> list[Question]:
        return [answer.question for answer in self.answers if answer.question]

    @property
    def final_sizes(self) -> Answer | None:
        return next(
            (a for a in self.answers if a.question and a.question.name == "final_size"), None
        )

    @cached_property
    def given(self) -> Setting | None:
        """What the runs were said to follow; None if that was a bare law."""
        return self.setting or next(map(Setting.of, self.questions), None)

    @cached_property
    def pvalues(self) -> dict[Answer, float]:
        """Under the model as given, lowest first; 1 where it has no law."""
        found = {answer: self._pvalue(answer) for answer in self.answers}
        return dict(sorted(found.items(), key=lambda item: item[1]))

    def _pvalue(self, answer: Answer) -> float:
        law = answer.law
        if law is None and answer.question:
            with contextlib.suppress(ValueError):
                law = law_for(answer.question, answer.reach)
        return (
            1.0 if law is None else judge(answer.observed, law, self.alpha, answer.censoring).pvalue
        )

    @cached_property
    def evidence(self) -> list[TransitionEvidence]:
        """From the moves that causes are tried on, under the model as given."""
        return list(self.histories.on_kept_rows.evidence(self.alpha)) if self.histories else []

    @cached_property
    def row_spacing(self) -> float | None:
        """The usual time between rows that are at steps, or on a grid."""
        rows = self.histories.kept if self.histories else None
        if rows is None or rows.sampling == "events" or rows.begins.all():
            return None
        return float(f"{np.median(np.diff(rows.times)[~rows.begins[1:]]):.9g}") or None
