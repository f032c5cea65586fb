"""Any compartment model in a large population: its differential equations, or its steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.deterministic.solving import Curves, solve
from theory.models.scheme import Phase, Scheme
from theory.regimes.compartments.backward import MAX_STEPS
from theory.regimes.compartments.moves import Moves

_SLIVER = 1e-13  # stands for no seeding; it changes an attack rate by about as much
_OVER = 1e-14  # cases still to come, as a share of those so far
_MOST_DOUBLINGS = 100
_MEAN_WAITS = 4  # a pause that is shorter may be only a latent period


@dataclass(frozen=True)
class Flow:
    """A state is each compartment's share of the population, and last the cases so far.

    `population` matters only to a chain binomial, whose chances are for whole people.
    """

    scheme: Scheme
    seeded_in: str
    population: int = 1

    def start(self, seeded: float, immune: float) -> NDArray:
        shares = np.zeros(len(self.scheme.names) + 1)
        shares[0] = 1 - seeded - immune
        shares[self.scheme.names.index(self.seeded_in)] += seeded
        shares[-1] = shares[:-1] @ self.scheme.is_infected
        return shares

    def curves(self, start: NDArray, times: NDArray) -> Curves:
        states, state, now = [], start, 0.0
        for time in times:
            for phase, span in self.scheme.spans(now, time):
                state = self._after(phase, state, span)
            states.append(state)
            now = time
        table = np.array(states)
        names = self.scheme.compartments
        return {name: table[:, self.scheme.columns(name)].sum(axis=1) for name in names}

    def attack_rate(self, seeded: float, immune: float) -> float:
        late = self.scheme.phases[-1]
        if seeded or not self.scheme.has_limit:
            state = self.start(seeded, immune)
            for phase, span in self.scheme.spans(0, late.start):
                state = self._after(phase, state, span)
            return self._at_the_end(late, state)
        # An epidemic from few cases takes so long to grow that only the last rates matter.
        life = self.scheme.life(late)
        if late.rule is None and life.r0 * (1 - immune) <= 1:
            return 0.0
        return max(self._at_the_end(late, self.start(_SLIVER, immune)) - _SLIVER, 0.0)

    def _at_the_end(self, phase: Phase, state: NDArray) -> float:
        """Double the time until it adds no more cases, and no one could still start any."""
        rates = [t.rate for t in phase.possible]
        span = self.scheme.dt or 1 / max(rates, default=1.0)
        slowest = _MEAN_WAITS * len(self.scheme.names) / min(rates, default=1.0)
        for _ in range(_MOST_DOUBLINGS):
            before, state = state[-1], self._after(phase, state, span)
            if span > slowest and state[-1] - before <= _OVER * before:
                return float(state[-1])
            span *= 2
        raise ArithmeticError("the epidemic's equations did not come to rest")

    def _after(self, phase: Phase, state: NDArray, span: float) -> NDArray:
        moves, dt = Moves.of(self.scheme, phase, 1, count_cases=True), self.scheme.dt
        if dt is None:
            return solve(
                lambda x: moves.total_rates(x[None])[0] @ moves.changes, state, np.array([span])
            )[:, 0]
        same_source = moves.sources[:, None] == moves.sources
        arguments.within("at / dt", round(span / dt), MAX_STEPS, "a large population's steps")
        for _ in range(round(span / dt)):
            hazards = dt * self._hazards(moves, state)
            total = hazards @ same_source
            leaving = hazards / np.where(total > 0, total, 1) * -np.expm1(-total)
            state = state + state[moves.sources] * leaving @ moves.changes
        return state

    def _hazards(self, moves: Moves, shares: NDArray) -> NDArray:
        """A rule is known for whole people only, so it is read between the two nearest counts."""
        if moves.rule is None:
            return moves.hazards(shares[None])[0]
        people = np.clip(shares * self.population, 0, self.population)
        part = people[moves.infectors.max()] % 1
        below, above = moves.hazards(np.array([np.floor(people), np.ceil(people)]))
        return below + part * (above - below)
