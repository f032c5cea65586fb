"""One question put both to a simulation and to theory: the design's three comparisons."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

import theory
from experiments.design.sources import Measure, Moments, Simulation
from experiments.verdicts.cells import align, cut_at
from experiments.verdicts.inputs import yes_or_no
from experiments.verdicts.neighbours import law_for
from theory import Distribution
from theory.models.scheme import NoLimit
from theory.questions.finite_effects import comparable_size, distance_of
from theory.questions.question import DISTRIBUTIONS, Question
from theory.results.tally import Tally

_NEGLIGIBLE = 1e-9  # a chance that no study has the runs to see


@dataclass(frozen=True)
class Probe:
    """`question` is one of theory's, or "extinction_time" with a tuple of times as `at`."""

    source: Simulation
    question: str
    at: Moments = None
    compartment: str | None = None

    @property
    def times(self) -> tuple[float, ...]:
        """Those of "extinction_time"."""
        assert isinstance(self.at, tuple)
        return self.at

    @property
    def moment(self) -> float | None:
        """`at`, or the last of several."""
        return self.at[-1] if isinstance(self.at, tuple) else self.at

    @property
    def name(self) -> str:
        if self.question == "extinction_time":
            span = f"{self.times[0]:g} to {self.times[-1]:g}"
            return f"extinction_probability at {span}: {self.source.label}"
        if self.by_size and self.stops_some_that_would_end():
            side = "at most" if self.question == "extinction_probability" else "over"
            return f"chance of a final_size {side} {self.source.size_limit}: {self.source.label}"
        return f"{self.asked.subject}: {self.source.label}"

    def stops_some_that_would_end(self) -> bool:
        return abs(self.law().pmf[1] - law_for(self.asked).pmf[1]) > _NEGLIGIBLE

    @property
    def is_foregone(self) -> bool:
        """Whether a pass would show nothing: this asks for the start, or a certain yes or no."""
        chance = self.question not in (*DISTRIBUTIONS, "extinction_time")
        return self.moment == 0 or (chance and self.law().pmf.min() < _NEGLIGIBLE)

    @property
    def by_size(self) -> bool:
        """In an unlimited population, a run is seen to die out by ending within `max_size`."""
        eventual = self.at is None and self.question not in DISTRIBUTIONS
        return eventual and self.source.population is None

    @property
    def measure(self) -> Measure:
        return (
            Measure("final_size")
            if self.by_size
            else Measure(self.question, self.at, self.compartment)
        )

    def observed(self, tally: Tally) -> Tally:
        """The tally of `measure`, as outcomes of this question."""
        if not self.by_size:
            return tally
        ended = [tally.tail, tally.runs - tally.tail]
        return Tally.of([0, 1], ended if self.question == "extinction_probability" else ended[::-1])

    @cached_property
    def asked(self) -> Question:
        """The question for theory."""
        source = self.source
        start = source.population, source.initial, source.immune
        return Question.checked(self.question, source.model, self.moment, *start, self.compartment)

    def validate(self) -> None:
        """Raise now whatever theory would raise after the simulation."""
        try:
            self.asked.limit().regime()
        except NoLimit:
            self.asked.regime()  # with no PGF, only the exact law is left to compare with
        self.why_no_law()

    def why_no_law(self) -> str | None:
        """Why the simulation cannot be tested for equality, if it cannot."""
        try:
            self.asked.regime()
        except theory.NoExactLaw as reason:
            return str(reason).split(";")[0]
        return None

    def law(self) -> Distribution:
        """What the simulation should follow: the exact law at N, or the PGF with no limit."""
        return _law(self, self.source.population)

    def limit(self) -> Distribution | None:
        """The PGF's answer, if there is one."""
        try:
            return _law(self, None)
        except NoLimit:
            return None

    def exact_distance(self, limit: Distribution) -> float:
        """From the exact law to the PGF's, free of noise."""
        if self.question in DISTRIBUTIONS:
            return distance_of(self.asked)
        gaps = np.append(self.law().pmf - limit.pmf, self.law().tail - limit.tail)
        return float(np.abs(gaps).sum() / 2)

    def simulated_distance(self, observed: Tally, limit: Distribution) -> float:
        """From the simulation to the PGF's law, sampling noise included."""
        if self.question == "final_size":
            observed = cut_at(observed, comparable_size(self.asked))
        return align(observed, limit).distance


@lru_cache(maxsize=256)
def _law(probe: Probe, population: int | None) -> Distribution:
    question = probe.asked if population else probe.asked.limit()
    if probe.question in DISTRIBUTIONS:
        return question.distribution()
    if probe.question == "extinction_time":
        curve = question.regime().extinction(np.array(probe.times, dtype=float))
        # The curve rises, so a step down is rounding error in its last digit.
        return Distribution(np.maximum(np.diff(curve, prepend=0.0), 0.0), 1 - curve[-1])
    if probe.by_size:
        outlasting = _chance_of_outlasting(question, probe.source.size_limit)
        chance = outlasting if probe.question == "epidemic_probability" else 1 - outlasting
        return yes_or_no(min(chance, 1.0))
    return law_for(question)


def _chance_of_outlasting(question: Question, max_size: int | None) -> float:
    """That of an epidemic, and near the threshold also of an outbreak that would end later."""
    epidemic = question.regime().eventual().survival
    sizes = replace(question, name="final_size")
    law = sizes.distribution()
    if max_size and (law.max_count > max_size or law.tail - epidemic > _NEGLIGIBLE):
        return sizes.distribution(max_size).tail
    return epidemic
