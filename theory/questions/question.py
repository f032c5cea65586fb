"""A question about a model: its arguments checked, and the regime that answers it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np

from theory import arguments
from theory.families.base import People
from theory.families.table import AnyFamily, family_of
from theory.models import Initial
from theory.models.base import Model, ModelLike, limit_of, population_of
from theory.regimes.base import NoExactLaw, Regime, Starts
from theory.results.distribution import Distribution, origin_of
from theory.work import Work, announced

DISTRIBUTIONS = (
    "active_infections",
    "completed_infections",
    "active_and_completed",
    "final_size",
    "compartment",
)
QUESTIONS = (*DISTRIBUTIONS, "extinction_probability", "epidemic_probability")
EVENTUAL = ("final_size", "epidemic_probability")  # these take no `at`
_COUNTS_SUGGESTED = (1_000_000, 100_000, 10_000, 1000, 100, 10, 0)
_SEARCH_FACTORS = (8, 2, 1.2)


def people_of(population: float | None, immune: int) -> People | None:
    """The two arguments, checked. An infinite population is the same as none."""
    immune = arguments.whole("immune", immune)
    if population is None or population == math.inf:
        if immune:
            raise ValueError(f"immune needs a population to be a part of, got immune={immune}")
        return None
    people = People(arguments.whole("population", population, minimum=1), immune)
    if people.at_risk < 1:
        raise ValueError(f"immune must be below population, got {immune} of {people.size}")
    return people


def unlimited(model: Model, people: People | None) -> Model:
    """The model in an unlimited population, of which the same share is immune."""
    if people is None:
        return model
    model = limit_of(model, people.size)
    return family_of(model).thinned(people.at_risk / people.size) if people.immune else model


@dataclass(frozen=True)
class Question:
    """`name` is a function of `theory`; the other fields are its arguments."""

    name: str
    model: Model
    at: float | None = None
    population: int | None = None
    initial: Initial = 1
    immune: int = 0
    compartment: str | None = None

    @classmethod
    def checked(
        cls,
        name: str,
        model: ModelLike,
        at: float | None,
        population: int | None,
        initial: Initial,
        immune: int = 0,
        compartment: str | None = None,
    ) -> Question:
        if (compartment is None) == (name == "compartment"):
            raise ValueError(
                "the question compartment, and no other, takes a compartment's name: "
                f"got {compartment!r} with {name}"
            )
        family = family_of(Model.of(model)).for_question(initial, compartment)
        if at is not None or (name in DISTRIBUTIONS and name not in EVENTUAL):
            at = family.moment(at)
        if compartment is not None:
            compartment = family.compartment(compartment)
        initial = family.checked(initial)
        people = people_of(population_of(family.model, population), immune)
        family.starts(initial, people)  # refuses a start that does not fit
        size, immune = people or (None, 0)
        return cls(name, family.model, at, size, initial, immune, compartment)

    @property
    def family(self) -> AnyFamily:
        return family_of(self.model).for_question(self.initial, self.compartment)

    @property
    def people(self) -> People | None:
        return None if self.population is None else People(self.population, self.immune)

    @property
    def starts(self) -> Starts:
        return self.family.starts(self.initial, self.people)

    @property
    def index_cases(self) -> int:
        """Of all types together; for a random start, the most that it can give."""
        return max(self.family.index_cases(start) for start, _ in self.starts)

    @property
    def people_placed(self) -> int:
        """The least population that has room for the start."""
        family = self.family
        return max(1, *(family.people_placed(s) for s, _ in family.starts(self.initial, None)))

    @property
    def moment(self) -> float:
        """`at`, for a question that has one."""
        assert self.at is not None
        return self.at

    @property
    def subject(self) -> str:
        """As a check's name or a title begins."""
        name = self.name if self.compartment is None else f"compartment {self.compartment}"
        return name if self.at is None else f"{name} at {self.at:g}"

    def limit(self) -> Question:
        """The same question of the PGF, which keeps the share of people who are immune."""
        if self.people is None:
            return self
        return replace(self, model=unlimited(self.model, self.people), population=None, immune=0)

    def regime(self) -> Regime:
        """The regime that answers, or `NoExactLaw` if none does within its limits."""
        return self._within_limits(self._regime_from(self.starts))

    def regime_up_to(self, max_count: int | None, starts: Starts | None = None) -> Regime:
        """The same for this one law as far as `max_count`, which may be far less work."""
        regime = self._regime_from(starts or self.starts)
        return self._within_limits(regime.up_to(self._law_needed, self.at, max_count))

    def regime_for_means(self) -> Regime:
        """The same for the mean of this count at `at`, which may need only an earlier law."""
        regime = self._regime_from(self.starts)
        regime.require_mean(self._law_needed, self.moment)
        return regime

    def regime_as_asked(self, max_count: int | None) -> Regime:
        """`regime_up_to`, for a user who can choose `max_count`. A refusal names one that works."""
        try:
            return self.regime_up_to(max_count)
        except NoExactLaw as refusal:
            for count in _COUNTS_SUGGESTED if self.name in DISTRIBUTIONS else ():
                if (max_count is None or count < max_count) and self._reaches(count):
                    advice = f"{refusal}; or lower max_count, since {count:,} is within reach"
                    raise type(refusal)(advice) from None
            raise

    def _reaches(self, max_count: int) -> bool:
        with suppress(NoExactLaw):
            self.regime_up_to(max_count)
            return True
        return False

    def announced(self) -> AbstractContextManager[None]:
        """Tell a terminal of a slow PGF. An exact law does that itself, with its forecast."""
        return announced(self.subject) if self.population is None else nullcontext()

    def _regime_from(self, starts: Starts) -> Regime:
        family, people = self.family, self.people
        return family.unlimited(starts) if people is None else family.finite(people, starts)

    @property
    def _law_needed(self) -> str:
        return "final_size" if self.at is None else self.name

    def _within_limits(self, regime: Regime) -> Regime:
        if self.name in EVENTUAL or self.at is not None:
            regime.require(self._law_needed, self.at)
        return regime

    def work(self) -> Work:
        """A forecast for the exact law; infinite if there is none."""
        if self.population is None:
            return Work(0.0)
        try:
            regime = self._regime_from(self.starts)
            if self.name == "epidemic_probability":
                small = largest_small_outbreak(self.population, self.index_cases)
                regime = regime.up_to("final_size", None, small)
            return regime.work(self._law_needed, self.at)
        except NoExactLaw:
            return Work(math.inf)

    def largest_population_within(self, seconds: float, at_most: int) -> int:
        """About the N up to which the exact law is forecast to take no longer than this."""
        if (fixed := population_of(self.model, None)) is not None:
            return fixed if replace(self, population=fixed).work().seconds <= seconds else 0
        found = max(self.people_placed + self.immune, 2)
        for factor in _SEARCH_FACTORS:
            while found < at_most:
                larger = min(math.ceil(found * factor), at_most)
                if replace(self, population=larger).work().seconds > seconds:
                    break
                found = larger
        return found

    def distribution(self, max_count: int | None = None) -> Distribution:
        return self._distribution(self.regime_up_to, max_count)

    def distribution_as_asked(self, max_count: int | None) -> Distribution:
        return self._distribution(self.regime_as_asked, max_count)

    def _distribution(
        self, regime_for: Callable[[int | None], Regime], max_count: int | None
    ) -> Distribution:
        if max_count is not None:
            max_count = arguments.whole("max_count", max_count)
        given = [each for each in (self.compartment, self.at) if each is not None]
        with self.announced():
            pmf, tail = getattr(regime_for(max_count), self.name)(*given, max_count)
        return Distribution(pmf, tail, _origin=self, _cut_by_default=max_count is None)

    def mean(self) -> float | None:
        """The mean of `distribution`, where the regime has it without the law."""
        match self.name:
            case "active_infections":
                return self.regime_for_means().mean_active(self.moment)
            case "completed_infections":
                return self.regime_for_means().mean_completed(self.moment)
            case "final_size":
                return self.regime().mean_final_size(given_extinction=False)
        return None

    def chance(self) -> float:
        """The answer to a question that is no distribution."""
        with self.announced():
            return self._chance()

    def _chance(self) -> float:
        if self.at is not None:
            return float(self.regime_up_to(0).extinction(np.array([self.at], dtype=float))[0])
        if self.name == "extinction_probability":
            return self.regime().eventual().extinction
        if self.population is None:
            return self.regime().eventual().survival
        epidemic = 0.0
        for start, chance in self.starts:
            small = largest_small_outbreak(self.population, self.family.index_cases(start))
            epidemic += chance * self.regime_up_to(small, ((start, 1.0),)).final_size(small).tail
        return min(epidemic, 1.0)


def largest_small_outbreak(population: int, index_cases: int) -> int:
    """The largest final size that is not an epidemic."""
    # The factor keeps a whole cube's root from being rounded down.
    return index_cases + math.floor(population ** (2 / 3) * (1 + 1e-12))


def question_behind(law: Distribution) -> Question | None:
    """The question that a law answers, if it came from `theory`."""
    origin = origin_of(law)
    return origin if isinstance(origin, Question) else None


def named_question(
    model: ModelLike,
    name: str,
    at: float | None,
    population: int | None,
    initial: Initial,
    immune: int = 0,
    compartment: str | None = None,
) -> Question:
    """A question that a user has given by name."""
    if name not in QUESTIONS:
        raise ValueError(f"question must be one of {', '.join(QUESTIONS)}, got {name!r}")
    if name in EVENTUAL and at is not None:
        raise ValueError(f"at does not apply to {name}, got {at}")
    if name not in EVENTUAL and at is None and name in DISTRIBUTIONS:
        raise ValueError(f"{name} needs at, a generation or a time")
    return Question.checked(name, model, at, population, initial, immune, compartment)
