"""The final size of the outbreaks that end."""

from dataclasses import dataclass

from theory import arguments
from theory.pgfs.fixed_point import Fate
from theory.questions.question import Question
from theory.regimes.base import Law
from theory.results.distribution import Distribution

# The least chances that can be divided by: where they have absolute accuracy, and relative.
_LEAST_ABSOLUTE_EXTINCTION = 1e-4
_LEAST_EXTINCTION = 1e-280


def possible_extinction(question: Question) -> Fate:
    fate = question.regime().eventual()
    if fate.extinction < _LEAST_EXTINCTION:
        raise ValueError(f"given_extinction needs a chance of extinction, got {fate.extinction:g}")
    return fate


@dataclass(frozen=True)
class GivenExtinction:
    """The final size of the outbreaks that end, which have the chance `extinction`."""

    question: Question
    extinction: float

    def distribution(self, max_count: int | None = None) -> Distribution:
        return Distribution(*self._law(max_count), _origin=self, _cut_by_default=max_count is None)

    def _law(self, max_count: int | None) -> Law:
        if (ending := self.question.regime().ending()) is not None:
            largest = None if max_count is None else arguments.whole("max_count", max_count)
            return ending.final_size(largest)
        if self.extinction < _LEAST_ABSOLUTE_EXTINCTION:
            raise ValueError(
                "given_extinction needs a chance of extinction over 1e-4 for "
                f"{type(self.question.model).__name__}, got {self.extinction:.2g}"
            )
        pmf = self.question.distribution(max_count).pmf / self.extinction
        return Law(pmf, max(1 - pmf.sum(), 0.0))

    def mean(self) -> float:
        return self.question.regime().mean_final_size(given_extinction=True)
