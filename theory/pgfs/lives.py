"""One person's life in a compartment model, while nearly everyone else is susceptible.

That makes a branching process with a type for each compartment. Type 0 is the susceptibles:
someone who returns there is lost among them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory.numerics import series
from theory.numerics.matrices import leading_to, reachable, spectral_radius
from theory.pgfs.base import PGF
from theory.pgfs.overdispersed import GammaPoissonPGF


@dataclass(frozen=True, eq=False)
class Life:
    """A person of type a becomes type b at `moves[a, b]`, and makes a new one at `births[a, b]`.

    In steps, `moves` is a step's chance divided by `dt`. Means and r0 then have the same
    formulas in both kinds of time.
    """

    moves: NDArray
    births: NDArray
    infected: NDArray
    dt: float | None

    @classmethod
    def of(cls, rates: NDArray, births: NDArray, infected: NDArray, dt: float | None) -> Life:
        if dt is not None:
            total = rates.sum(axis=1, keepdims=True)
            rates = rates / np.where(total > 0, total, 1) * -np.expm1(-dt * total) / dt
        return cls(rates, births, infected, dt)

    @cached_property
    def generator(self) -> NDArray:
        """How the mean numbers of each type change by moves alone."""
        return self.moves - np.diag(self.moves.sum(axis=1))

    @cached_property
    def transmitting(self) -> NDArray:
        """The types that may yet have offspring."""
        return leading_to(self.moves, self.births.any(axis=1))

    @cached_property
    def endless(self) -> NDArray:
        """The types that may go on transmitting for ever."""
        trapped = ~leading_to(self.moves, ~self.transmitting)
        return leading_to(self.moves, trapped)

    @cached_property
    def mean_offspring(self) -> NDArray:
        """The next-generation matrix, as [type now, offspring's type at birth]."""
        finite = self.transmitting & ~self.endless
        means = np.zeros_like(self.births)
        means[finite] = np.linalg.solve(
            -self.generator[np.ix_(finite, finite)], self.births[finite]
        )
        means[self.endless] = np.where(
            (reachable(self.moves) @ self.births)[self.endless], np.inf, 0
        )
        return means

    @property
    def r0(self) -> float:
        born = self.births.any(axis=0)
        means = self.mean_offspring[np.ix_(born, born)]
        if np.isinf(means).any():
            return math.inf
        return spectral_radius(means) if born.any() else 0.0

    def dominant_rate(self, types: NDArray) -> float:
        """The largest eigenvalue of the means' equation, among some of the types."""
        matrix = (self.generator + self.births)[np.ix_(types, types)]
        shift = -min(matrix.diagonal().min(), 0.0)  # makes every entry at least 0
        return spectral_radius(matrix + shift * np.eye(len(matrix))) - shift


@dataclass(frozen=True, eq=False)
class LifetimePGF(PGF):
    """All the offspring of a person who is of type `start` now, and cannot transmit for ever."""

    life: Life
    start: int

    @property
    def mean(self) -> float:
        return float(self.life.mean_offspring[self.start].sum())

    def __call__(self, y: ArrayLike) -> NDArray:
        return series.evaluate(self.table, np.asarray(y))

    def pmf(self, counts: NDArray) -> NDArray:
        return _offspring_laws(self.life, int(counts.max()))[counts, self.start]


def _offspring_laws(life: Life, largest: int) -> NDArray:
    """P(k offspring) as [k, type], by conditioning on the next event or step."""
    going = life.transmitting & ~life.endless
    birth = life.births.sum(axis=1)[going]
    within, leaving = life.generator[np.ix_(going, going)], life.moves[going][:, ~going].sum(axis=1)
    # `made[j]` weighs j births, which are followed by `onward` or by `ending`.
    if life.dt is None:
        made, onward, ending = np.array([0 * birth, birth]), np.eye(len(birth)), 0 * birth
        no_birth, none = np.diag(birth) - within, leaving
    else:
        in_a_step = [GammaPoissonPGF(mean) for mean in birth * life.dt]
        # What a table leaves out as negligible adds up over a life of many small steps.
        counts = np.arange(max(len(mu.table) for mu in in_a_step) + 2)
        made = np.transpose([mu.pmf(counts) for mu in in_a_step])
        onward, ending = np.eye(len(birth)) + life.dt * within, life.dt * leaving
        no_birth = np.diag(-np.expm1(-birth * life.dt)) - made[0, :, None] * life.dt * within
        none = made[0] * ending

    # Summing over any number of moves with no birth is one matrix inverse.
    until_birth = np.maximum(np.linalg.inv(no_birth), 0)
    laws, after_move = np.zeros((2, largest + 1, len(birth)))
    for k in range(largest + 1):
        reach = min(k, len(made) - 1)
        first = (made[1 : reach + 1] * after_move[k - reach : k][::-1]).sum(axis=0) if k else none
        laws[k] = until_birth @ first
        after_move[k] = onward @ laws[k] + (k == 0) * ending
    result = np.outer(np.arange(largest + 1) == 0, np.ones(len(going)))
    result[:, going] = laws
    return result
