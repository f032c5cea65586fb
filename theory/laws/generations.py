"""Generations in an unlimited population: Theorems 2.1 to 2.7."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.laws import base
from theory.laws.base import Law, Regime, from_several, truncated
from theory.laws.fixed_point import extinction_and_survival, given_extinction
from theory.models import Changing, Offspring
from theory.numerics import series

MAX_GENERATION = 10_000
MAX_EXTINCTION_GENERATION = 1_000_000
_MAX_SERIES = 100_000
_SERIES_WORK = 1e11  # generations times max_count squared: under a minute


def log_final_size(law: Offspring, sizes: NDArray, initial: NDArray | int) -> NDArray:
    """Theorem 2.7 for several index cases: (m / j) P(j cases make j - m transmissions)."""
    sizes, initial = np.broadcast_arrays(sizes, initial)
    log_share = np.log(initial / np.maximum(sizes, 1))
    return log_share + law._log_pmf_of_sum(sizes, sizes - initial)


@dataclass(frozen=True)
class Generations(Regime):
    model: Offspring | Changing
    initial: int

    @property
    def _change(self) -> int:
        return self.model.generation if isinstance(self.model, Changing) else 0

    @property
    def _relative(self) -> bool:
        return all(self.model.law_at(g)._keeps_tiny_probabilities for g in (0, self._change))

    def _laws_backwards(self, at: int) -> list[Offspring]:
        """The index case's law is the outermost function, so it is applied last."""
        return [self.model.law_at(generation) for generation in reversed(range(at))]

    def _single_line(self, at: int, extinction: float = 0.0, survival: float = 1.0) -> NDArray:
        for law in self._laws_backwards(at):
            extinction, survival = one_more_generation(law, extinction, survival)
        return np.array([extinction, survival])

    def eventual(self) -> tuple[float, float]:
        late = extinction_and_survival(self.model.law_at(self._change))
        extinction, survival = self._single_line(self._change, *late)
        return from_several(float(extinction), float(survival), self.initial)

    def extinction(self, at: NDArray) -> NDArray:
        return self._by_generation(at)[:, 0]

    def _by_generation(self, at: NDArray) -> NDArray:
        """Extinction and survival, a row for each generation."""
        law, line, reached, rows = self.model.law_at(self._change), (0.0, 1.0), self._change, []
        if abs(law.r0 - 1) < 1e-3:  # elsewhere the iteration settles long before this
            arguments.within("at", int(at[-1]), MAX_EXTINCTION_GENERATION, "r0 this near 1")
        for generation in map(int, at):
            while reached < generation:
                line, previous, reached = one_more_generation(law, *line), line, reached + 1
                if abs(line[1] - previous[1]) <= 2e-16 * line[1] and line[1] < 0.5:
                    reached = generation
                if line == previous or line[1] < 1e-310:
                    reached = generation
            extinction, survival = self._single_line(min(generation, self._change), *line)
            rows.append(from_several(extinction, survival, self.initial))
        return np.array(rows)

    def active_infections(self, at: int, max_count: int | None) -> Law:
        return self._iterated(at, max_count, completed=False)

    def completed_infections(self, at: int, max_count: int | None) -> Law:
        return self._iterated(at, max_count, completed=True)

    def _iterated(self, at: int, max_count: int | None, completed: bool) -> Law:
        """Phi_g = mu(Phi_{g-1}) from y, or Omega_g = z mu(Omega_{g-1}) from 1."""
        arguments.within("at", at, MAX_GENERATION, "a distribution")

        def compute(count: int) -> NDArray:
            return self._nest(series.monomial(0 if completed else 1, count), at, completed)

        limit = min(_MAX_SERIES, math.isqrt(int(_SERIES_WORK / max(at, 1))))
        default = min(min(2**14, max(2**18 // max(at, 1), 64)) + 2 * self.initial, limit)
        return truncated(compute, max_count, default=default, limit=limit, relative=self._relative)

    def _nest(self, line: NDArray, at: int, counted: bool) -> NDArray:
        for law in self._laws_backwards(at):
            line = series.shift(law._compose(line)) if counted else law._compose(line)
        return series.power(line, self.initial)

    def active_and_completed(self, at: int, max_count: int | None) -> Law:
        arguments.within("at", at, MAX_GENERATION, "a distribution")
        limit = min(base.MAX_JOINT_COUNT, int((10 * _SERIES_WORK / max(at, 1)) ** (1 / 3)))
        if max_count is None:
            default = min(base.DEFAULT_JOINT_COUNT, limit // 2)
            pmf, _ = truncated(lambda n: self._joint(at, n)[0], None, default=default, limit=limit)
            max_count = len(pmf) - 1
        arguments.within("max_count", max_count, limit, "this question")
        return self._joint(at, max_count)

    def _joint(self, at: int, max_count: int) -> Law:
        """Theorem 2.5 read forwards. Whatever leaves the box stays out, so the cut is exact."""
        counts = np.arange(max_count + 1)
        state = np.outer(counts == self.initial, counts == 0).astype(float)
        tail, law = float(self.initial > max_count), None
        for generation in range(at):
            if not state[1:].any():
                break
            if law is not self.model.law_at(generation):
                law = self.model.law_at(generation)
                offspring_of, too_many = _offspring_of_several(law, max_count)
            # The active cases complete: row a moves a places to the right.
            moved = np.zeros((max_count + 1, 2 * max_count + 2))
            moved[:, : max_count + 1] = state
            moved = moved.ravel()[: -max_count - 1].reshape(max_count + 1, -1)
            inside = moved[:, : max_count + 1]
            tail += moved[:, max_count + 1 :].sum() + too_many @ inside.sum(axis=1)
            state = offspring_of.T @ inside
        return state, tail

    def final_size(self, max_count: int | None) -> Law:
        law = self.model.law_at(self._change)

        def compute(count: int) -> NDArray:
            if not self._change:
                return np.exp(log_final_size(law, np.arange(count + 1), self.initial))
            late = np.exp(log_final_size(law, np.arange(count + 1), 1))
            return self._nest(late, self._change, counted=True)

        limit = min(law._max_total, 2**14) if self._change else law._max_total
        default = min(2**17 + 10 * self.initial, limit // 4 + self.initial, limit)
        survival = self.eventual()[1]
        return truncated(
            compute,
            max_count,
            default=default,
            limit=limit,
            unbounded=survival,
            relative=self._relative,
        )

    def ending(self) -> Regime | None:
        if self._change:
            return None
        return Generations(given_extinction(self.model.law_at(0)), self.initial)

    def means(self, at: int) -> tuple[float, float, float]:
        arguments.within("at", at, MAX_EXTINCTION_GENERATION, "a mean")
        active, completed = float(self.initial), 0.0
        for law in self._laws_backwards(at)[::-1]:
            active, completed = law.r0 and active * law.r0, completed + active
        return active, completed, float(self._by_generation(np.array([at]))[0, 1])

    def mean_final_size(self, given_extinction: bool) -> float:
        # `mean` is Omega'(1) for the finite outbreaks of one line, and `ends` is Omega(1).
        law = self.model.law_at(self._change)
        ends, survival = extinction_and_survival(law)
        if not given_extinction and self.eventual()[1] > 0:
            return math.inf
        mean = ends and ends * base.progeny_mean(1, law._slope(ends) if survival else law.r0)
        for law in self._laws_backwards(self._change):
            slope = law._slope(ends)
            ends = float(law.pgf(ends))
            mean = ends + (slope and slope * mean)
        return self.initial * mean / ends


def one_more_generation(law: Offspring, extinction: float, survival: float) -> tuple[float, float]:
    """One more generation, computed on whichever side of 1/2 keeps its digits."""
    if survival < 0.5:
        survival = law._survival(survival)
        if survival < 0.5:
            return 1 - survival, survival
        return float(law.pgf(extinction)), survival
    return float(law.pgf(extinction)), law._survival(survival)


def _offspring_of_several(law: Offspring, max_count: int) -> tuple[NDArray, NDArray]:
    """P(a cases make i transmissions) as [a, i], and P(they make more than max_count)."""
    counts = np.arange(max_count + 1)
    single = series.trimmed(law._pmf(counts))
    rows = [series.monomial(0, max_count)]
    for _ in range(max_count):
        rows.append(np.convolve(rows[-1], single)[: max_count + 1])
    table = np.array(rows)
    return table, series.shift(np.cumsum(table @ law._exceeds(counts[::-1])))
