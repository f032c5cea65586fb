"""Control measures, and models that change."""

from dataclasses import dataclass, replace
from typing import Self

from theory import arguments
from theory.models.base import (
    BuiltInLaw,
    Model,
    Offspring,
    RateFactor,
    brief,
    is_timed,
    law_with_r0_scaled,
    limit_of,
    pgf_of,
    scheme_of,
    with_r0_scaled,
    with_rates_scaled,
)
from theory.models.scheme import Scheme
from theory.pgfs.base import PGF
from theory.pgfs.derived import ControlledPGF

_LATEST_CHANGE = 1000


@dataclass(frozen=True)
class Controlled(BuiltInLaw):
    """An offspring law under the two kinds of control of Lloyd-Smith et al. (2005).

    Parameters
    ----------
    law
        The offspring law with no control.
    individual
        The share of cases that are isolated before they transmit at all.
    population
        The share of everyone else's transmissions that is prevented.

    Examples
    --------
    >>> import theory
    >>> theory.Controlled(theory.Poisson(2), individual=0.5, population=0.25).r0
    0.75
    """

    law: Offspring
    individual: float = 0.0
    population: float = 0.0

    def __post_init__(self) -> None:
        self._store(
            law=Offspring.of(self.law, "law"),
            individual=arguments.fraction("individual", self.individual),
            population=arguments.fraction("population", self.population),
        )

    @property
    def r0(self) -> float:
        return self._mu.mean

    def _make_pgf(self) -> PGF:
        return ControlledPGF(pgf_of(self.law), self.individual, self.population)

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, law=law_with_r0_scaled(self.law, factor))


@dataclass(frozen=True, repr=False)
class Changing(Model):
    """`before`, and then `after`: offspring laws from a `generation` on, or rates from a `time`.

    Exercise 2.6's response spares generations 0 and 1, so it has `generation=2`. For several
    changes in time, let `after` be a `Changing` too.

    Parameters
    ----------
    before, after
        Two offspring laws, or two compartment models with the same compartments.
    generation
        For offspring laws, the first generation that follows `after`.
    time
        For compartment models, when the rates become those of `after`.

    Examples
    --------
    >>> import theory
    >>> model = theory.Changing(theory.Fixed(2), theory.Fixed(0), generation=2)
    >>> round(theory.mean_final_size(model), 9)
    7.0
    """

    before: Model
    after: Model
    generation: int | None = None
    time: float | None = None

    def __post_init__(self) -> None:
        before, after = Model.of(self.before, "before"), Model.of(self.after, "after")
        given, needed = ("generation", "time") if is_timed(before) else ("time", "generation")
        if getattr(self, given) is not None or getattr(self, needed) is None:
            raise TypeError(f"a change from {brief(before)} needs {needed}=, and takes no {given}")
        self._store(before=before, after=after)
        if self.time is not None:
            self._store(time=arguments.number("time", self.time))
            self._scheme(1)
        else:
            self._store(before=Offspring.of(before, "before"), after=Offspring.of(after, "after"))
            generation = arguments.whole("generation", self.generation)
            arguments.within("generation", generation, _LATEST_CHANGE, "a change of law")
            self._store(generation=generation)

    def __repr__(self) -> str:
        when = f"generation={self.generation}" if self.time is None else f"time={self.time}"
        return f"Changing(before={self.before!r}, after={self.after!r}, {when})"

    @property
    def continuous(self) -> bool:  # type: ignore[override]
        return self.before.continuous

    @property
    def r0(self) -> float:
        """At the start."""
        return (self.before if self.generation or self.time else self.after).r0

    def law_at(self, generation: int) -> Offspring:
        """The law that the cases of a generation follow.

        Parameters
        ----------
        generation
            Index cases are generation 0.

        Examples
        --------
        >>> import theory
        >>> theory.Changing(theory.Poisson(2), theory.Poisson(0.5), generation=2).law_at(2)
        Poisson(r0=0.5)
        """
        return Offspring.of(self.before if generation < (self.generation or 0) else self.after)

    def _scheme(self, population: int | None) -> Scheme | None:
        if self.time is None:
            return None
        return scheme_of(self.before, population).then(scheme_of(self.after, population), self.time)

    def _limit(self, population: int) -> Model:
        before, after = (limit_of(part, population) for part in (self.before, self.after))
        return replace(self, before=before, after=after)

    def _with_r0_scaled(self, factor: float) -> Self:
        before, after = (with_r0_scaled(part, factor) for part in (self.before, self.after))
        return replace(self, before=before, after=after)

    def _with_rates_scaled(self, factor: RateFactor) -> Self:
        before, after = (with_rates_scaled(part, factor) for part in (self.before, self.after))
        return replace(self, before=before, after=after)
