"""One question put both to a simulation and to theory: the design's three comparisons."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

import theory
from experiments.design.sources import Measure, Simulation
from experiments.verdicts.cells import align, as_expected
from theory import Distribution
from theory.questions.finite_effects import comparable_size
from theory.questions.question import DISTRIBUTIONS, Question
from theory.results.tally import Tally


@dataclass(frozen=True)
class Probe:
    """`question` is one of theory's, or "extinction_time" with a tuple of times as `at`."""

    source: Simulation
    question: str
    at: Any = None

    @property
    def name(self) -> str:
        if self.question == "extinction_time":
            return (
                f"extinction_probability at {self.at[0]:g} to {self.at[-1]:g}: {self.source.label}"
            )
        when = "" if self.at is None else f" at {self.at:g}"
        return f"{self.question}{when}: {self.source.label}"

    @property
    def by_size(self) -> bool:
        """In an unlimited population, a run is seen to die out by ending within `max_size`."""
        eventual = self.at is None and self.question not in DISTRIBUTIONS
        return eventual and self.source.population is None

    @property
    def measure(self) -> Measure:
        return Measure("final_size") if self.by_size else Measure(self.question, self.at)

    def observed(self, tally: Tally) -> Tally:
        """The tally of `measure`, as outcomes of this question."""
        if not self.by_size:
            return tally
        ended = [tally.tail, tally.runs - tally.tail]
        return Tally.of([0, 1], ended if self.question == "extinction_probability" else ended[::-1])

    def _asked(self, population: int | None) -> Question:
        at = self.at[-1] if self.question == "extinction_time" else self.at
        return Question.checked(
            self.question, self.source.model, at, population, self.source.initial
        )

    def validate(self) -> None:
        """Raise now whatever theory would raise after the simulation."""
        self._asked(None).regime()
        self.why_no_law()

    def why_no_law(self) -> str | None:
        """Why the simulation cannot be tested for equality, if it cannot."""
        try:
            self._asked(self.source.population).regime()
        except theory.NoExactLaw as reason:
            return str(reason).split(";")[0]
        return None

    def law(self) -> Distribution:
        """What the simulation should follow: the exact law at N, or the PGF with no limit."""
        return _law(self, self.source.population)

    def limit(self) -> Distribution:
        """The PGF's answer."""
        return _law(self, None)

    def exact_distance(self) -> float:
        """From the exact law to the PGF, free of noise."""
        source = self.source
        if self.question not in DISTRIBUTIONS:
            gaps = np.append(self.law().pmf - self.limit().pmf, self.law().tail - self.limit().tail)
            return float(np.abs(gaps).sum() / 2)
        options: dict[str, Any] = {"population": source.population, "initial": source.initial}
        return theory.distance_to_limit(source.model, self.question, at=self.at, **options)

    def simulated_distance(self, observed: Tally) -> float:
        """From the simulation to the PGF, sampling noise included."""
        if self.question == "final_size":
            largest = comparable_size(self._asked(self.source.population))
            observed += Tally(observed.values[:0], observed.frequencies[:0], 0, largest)
        return align(observed, self.limit()).distance


@lru_cache(maxsize=256)
def _law(probe: Probe, population: int | None) -> Distribution:
    model, initial, at = probe.source.model, probe.source.initial, probe.at
    options: dict[str, Any] = {"population": population, "initial": initial}
    if probe.question in DISTRIBUTIONS:
        return probe._asked(population).distribution()
    if probe.question == "extinction_time":
        curve = theory.extinction_curve(model, at, **options)
        # The curve rises, so a step down is rounding error in its last digit.
        return Distribution(np.maximum(np.diff(curve, prepend=0.0), 0.0), 1 - curve[-1])
    if at is not None:
        return _chance(theory.extinction_probability(model, at, **options))
    if probe.question == "extinction_probability" and population is not None:
        return _chance(theory.extinction_probability(model, **options))

    epidemic = theory.epidemic_probability(model, **options)
    if probe.by_size:
        # Near the threshold, some outbreaks that would end are still going at max_size.
        sizes = replace(probe._asked(None), name="final_size")
        law, largest = sizes.distribution(), probe.source.size_limit
        if largest and (law.max_count > largest or law.tail - epidemic > 1e-9):
            epidemic = sizes.distribution(largest).tail
    return _chance(epidemic if probe.question == "epidemic_probability" else 1 - epidemic)


def _chance(probability: float) -> Distribution:
    law = as_expected(min(probability, 1.0))
    assert isinstance(law, Distribution)
    return law
