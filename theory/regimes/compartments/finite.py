"""Any compartment model in a population of N, exactly."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from theory.models.scheme import Phase, Scheme
from theory.pgfs.fixed_point import EXTINCT, Fate
from theory.regimes.base import Law, NoExactLaw, Regime, Starts
from theory.regimes.compartments import equivalent
from theory.regimes.compartments.backward import MAX_STEPS
from theory.regimes.compartments.forecast import forecast
from theory.regimes.compartments.moves import Moves, Occupation
from theory.regimes.finite import USE_THE_PGF, Cases, FiniteRegime, joint_law, require_whole
from theory.regimes.truncation import Reach, truncated
from theory.work import Work

_REPEATED_CASES = Reach(2**10, 100_000)
_ALL_OVER = 1e-14
_COUNT_CASES = ("completed_infections", "active_and_completed", "final_size")


@dataclass(frozen=True)
class FiniteCompartments(FiniteRegime):
    """Each start is a count for every compartment. Anyone else in the population is immune."""

    scheme: Scheme
    starts: Starts[tuple[int, ...]]
    largest_size: int | None = None  # that is wanted

    @property
    def _same_final_sizes(self) -> Regime | None:
        return equivalent.regime(self.scheme, self.population, self.starts)

    def up_to(self, question: str, at: float | None, max_count: int | None) -> Regime:
        if at is None and (sizes := self._same_final_sizes):
            return sizes.up_to(question, at, max_count)
        small = at is None and max_count is not None and 2 * max_count < self.population
        return replace(self, largest_size=max_count) if small else self

    def require(self, question: str, at: float | None) -> None:
        if at is None and (sizes := self._same_final_sizes):
            sizes.require(question, at)
        else:
            super().require(question, at)

    def work(self, question: str, at: float | None) -> Work:
        if at is None and (sizes := self._same_final_sizes):
            return sizes.work(question, at)
        start = tuple(np.max([start for start, _ in self.starts], axis=0).tolist())
        end = math.inf if at is None else at
        return forecast(self.scheme, start, end, question in _COUNT_CASES, self.largest_size)

    def _remedy(self, at: float | None) -> str:
        time = ", max_count" if at is None else ", the time"
        return f"lower the population{time} or the number of compartments, or {USE_THE_PGF}"

    def _moves(self, phase: Phase, count_cases: bool) -> Moves:
        # Where no one is infected twice, counting cases adds no states.
        counted = count_cases or not self.scheme.can_reinfect()
        return Moves.of(self.scheme, phase, self.population, counted)

    def occupation(self, times: NDArray, count_cases: bool) -> Iterator[Occupation]:
        """The law of the state at each of the increasing times."""
        from theory.regimes.compartments import events, steps  # these load Numba

        counts, chances = map(np.array, zip(*self.starts, strict=True))
        cases = counts @ self.scheme.is_infected
        law = Occupation(np.column_stack([counts, cases]).astype(np.int32), chances)
        dt, now = self.scheme.dt, 0.0
        for time in times:
            for phase, span in self.scheme.spans(now, time):
                moves = self._moves(phase, count_cases)
                if dt is None:
                    law = events.after(moves, law, span)
                    continue
                for _ in range(round(span / dt)):
                    if not moves.total_rates(law.rows).any():
                        break
                    law = steps.next_step(moves, dt, law)
            require_whole(law.chances.sum())
            now = time
            yield law

    def _active(self, law: Occupation) -> NDArray:
        return law.rows[:, :-1] @ self.scheme.is_infected.astype(np.int64)

    def extinction(self, at: NDArray) -> NDArray:
        with self.working("extinction_probability", at[-1]):
            laws = self.occupation(at, count_cases=False)
            return np.minimum([law.chances[self._active(law) == 0].sum() for law in laws], 1.0)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        law = self._at(at, count_cases=False)
        return self._law_of(self._active(law), law.chances, max_count)

    def compartment(self, name: str, at: float, max_count: int | None) -> Law:
        law = self._at(at, count_cases=False)
        return self._law_of(
            law.rows[:, self.scheme.columns(name)].sum(axis=1), law.chances, max_count
        )

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        law = self._at(at, count_cases=True)
        return self._law_of(law.rows[:, -1] - self._active(law), law.chances, max_count)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        law = self._at(at, count_cases=True)
        active = self._active(law)
        return joint_law(Cases(active, law.rows[:, -1] - active, law.chances), max_count)

    def compartment_means(self, times: NDArray) -> list[dict[str, float]]:
        columns = {name: self.scheme.columns(name) for name in self.scheme.compartments}
        with self.working("active_infections", times[-1]):
            means = [law.chances @ law.rows for law in self.occupation(times, count_cases=False)]
        return [{name: each[its].sum() for name, its in columns.items()} for each in means]

    def _at(self, at: float, count_cases: bool) -> Occupation:
        return _occupation_at(self, at, count_cases and self.scheme.can_reinfect())

    def eventual(self) -> Fate:
        late = self.scheme.phases[-1]
        if not self.scheme.trapped(late):
            return EXTINCT
        if self.scheme.can_reinfect():
            raise NoExactLaw(
                "infection can always return in this model, so give a time for extinction"
            )
        self.require("final_size", None)
        ended = _ends(self, None)
        extinct = self._active(ended) == 0
        return Fate(float(ended.chances[extinct].sum()), float(ended.chances[~extinct].sum()))

    def final_size(self, max_count: int | None) -> Law:
        if sizes := self._same_final_sizes:
            return sizes.final_size(max_count)
        if not self.scheme.can_reinfect():
            ended = _ends(self, self.largest_size)
            pmf, tail = self._law_of(ended.rows[:, -1], ended.chances, max_count)
            return Law(pmf, tail if self.largest_size is None else max(1 - math.fsum(pmf), 0.0))

        def compute(count: int) -> NDArray:
            ended = _ends(self, count)
            return np.bincount(ended.rows[:, -1], ended.chances, count + 1)

        with self.working("final_size", None):
            return truncated(compute, max_count, _REPEATED_CASES)


@lru_cache(maxsize=2)
def _occupation_at(regime: FiniteCompartments, at: float, count_cases: bool) -> Occupation:
    with regime.working("completed_infections" if count_cases else "active_infections", at):
        return next(regime.occupation(np.array([at]), count_cases))


@lru_cache(maxsize=2)
def _ends(regime: FiniteCompartments, most_cases: int | None) -> Occupation:
    with regime.working("final_size", None):
        return _until_over(regime, most_cases)


def _until_over(regime: FiniteCompartments, most_cases: int | None) -> Occupation:
    """The states in which outbreaks end, for those with at most `most_cases`."""
    from theory.regimes.compartments import events, steps

    scheme = regime.scheme
    late = scheme.phases[-1]
    moves = Moves.of(scheme, late, regime.population, count_cases=True)
    live = np.array([name in scheme.live(late) for name in (*scheme.names, "")])
    law, ends = _occupation_at(regime, late.start, scheme.can_reinfect()), []
    for _ in range(MAX_STEPS):
        if most_cases is not None:
            law = law.where(law.rows[:, -1] <= most_cases)
        going = (law.rows @ live > 0) & (moves.total_rates(law.rows).sum(axis=1) > 0)
        ends.append(law.where(~going))
        law = law.where(going)
        if law.chances.sum() < _ALL_OVER:
            return Occupation(*map(np.concatenate, zip(*ends, strict=True)))
        if scheme.dt is None:  # the times between events do not affect where they lead
            law = events.next_event(moves, law)
        else:
            law = steps.next_step(moves, scheme.dt, law)
    raise ArithmeticError(f"outbreaks were still going after {MAX_STEPS:,} events or steps")
