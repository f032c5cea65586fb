"""Generations in an unlimited population: Theorems 2.1 to 2.7."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.numerics import cauchy, series
from theory.pgfs import fixed_point
from theory.pgfs.base import PGF, Schedule
from theory.pgfs.fixed_point import ALIVE, Fate, eventual_fate, one_more_generation
from theory.regimes.base import Law, Means, Regime, progeny_mean
from theory.regimes.truncation import JOINT_REACH, Beyond, Compute, Reach, truncated

MAX_GENERATION = 10_000
MAX_EXTINCTION_GENERATION = 1_000_000
_NEAR_THRESHOLD = 1e-3  # further from r0 = 1, extinction settles long before that limit
_MAX_SERIES = 100_000
_SERIES_WORK = 1e11  # generations times max_count squared: under a minute
_DEFAULT_TERMS = 2**18  # generations times max_count: a few seconds
_DEFAULT_SERIES = 2**14
_DEFAULT_FINAL_SIZE = 2**17


class SumsOfCases(Protocol):
    def log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray: ...


def log_final_size(mu: SumsOfCases, sizes: NDArray, initial: NDArray | int) -> NDArray:
    """Theorem 2.7 for several index cases: (m / j) P(j cases make j - m transmissions)."""
    log_share = np.log(initial / np.maximum(sizes, 1))
    return log_share + mu.log_pmf_of_sum(sizes, sizes - initial)


@dataclass(frozen=True)
class Generations(Regime):
    laws: Schedule
    initial: int

    @property
    def _keeps_tiny_probabilities(self) -> bool:
        return all(mu.keeps_tiny_probabilities for mu in (self.laws.at(0), self.laws.late))

    def _truncated(
        self,
        compute: Compute,
        max_count: int | None,
        reach: Reach,
        beyond: Callable[[], Beyond],
        unbounded: float = 0.0,
    ) -> Law:
        if not self._keeps_tiny_probabilities:
            return truncated(compute, max_count, reach, unbounded=unbounded)
        gap = max(self.laws.at(0).widest_gap, self.laws.late.widest_gap)
        return truncated(
            compute,
            max_count,
            reach,
            unbounded=unbounded,
            relative=True,
            beyond=beyond(),
            widest_gap=gap,
        )

    def _any_active(self, at: int) -> Beyond:
        return Beyond(0, self._fates(np.array([at]))[0].survival)

    def _any_spread(self) -> Beyond:
        return Beyond(self.initial, self._any_active(1).chance)

    def _laws_backwards(self, generations: int) -> list[PGF]:
        """The index case's law is the outermost function, so it is applied last."""
        return [self.laws.at(generation) for generation in reversed(range(generations))]

    def _from_index_cases(self, generation: int, fate: Fate) -> Fate:
        """The outbreak's fate, if each case of `generation` begins a line with this one."""
        for mu in self._laws_backwards(generation):
            fate = one_more_generation(mu, fate)
        return fate.of_several(self.initial)

    def eventual(self) -> Fate:
        return self._from_index_cases(self.laws.change, eventual_fate(self.laws.late))

    def extinction(self, at: NDArray) -> NDArray:
        return np.array([fate.extinction for fate in self._fates(at)])

    def _fates(self, at: NDArray) -> list[Fate]:
        """Theorem 2.2: iterate the late law once for all of `at`, and the early one for each."""
        late, change = self.laws.late, self.laws.change
        if abs(late.mean - 1) < _NEAR_THRESHOLD:
            arguments.within("at", int(at[-1]), MAX_EXTINCTION_GENERATION, "r0 this near 1")
        line, reached, fates = ALIVE, change, []
        for generation in map(int, at):
            while reached < generation:
                previous, line = line, one_more_generation(late, line)
                reached = generation if _has_settled(previous, line) else reached + 1
            fates.append(self._from_index_cases(min(generation, change), line))
        return fates

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return self._iterated(int(at), max_count, completed=False)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        return self._iterated(int(at), max_count, completed=True)

    def _iterated(self, at: int, max_count: int | None, completed: bool) -> Law:
        """Phi_g = mu(Phi_{g-1}) from y, or Omega_g = z mu(Omega_{g-1}) from 1."""
        arguments.within("at", at, MAX_GENERATION, "a distribution")

        limit = min(_MAX_SERIES, math.isqrt(int(_SERIES_WORK / max(at, 1))))
        quick = min(_DEFAULT_SERIES, max(_DEFAULT_TERMS // max(at, 1), 64))
        reach = Reach(min(quick + 2 * self.initial, limit), limit)
        if completed:
            spread = self._any_spread if at > 1 else lambda: Beyond(self.initial, 0.0)
            return self._truncated(partial(self._completed, at), max_count, reach, spread)
        return self._truncated(
            partial(self._active, at), max_count, reach, partial(self._any_active, at)
        )

    def _active(self, at: int, max_count: int) -> NDArray:
        line = self._nest(series.monomial(1, max_count), at, counted=False)
        if self.initial == 1:
            return line
        survival = replace(self, initial=1)._any_active(at).chance
        pmf = series.power_of_law(line, self.initial, survival)
        if not self._keeps_tiny_probabilities:
            cauchy.refuse_magnified_rounding(self.initial, pmf.max())
        return pmf

    def _completed(self, at: int, max_count: int) -> NDArray:
        line = self._nest(series.monomial(0, max_count), at, counted=True)
        return series.power(line, self.initial)

    def _nest(self, line: NDArray, generations: int, counted: bool) -> NDArray:
        """Put a series inside so many generations of one line, whose cases may be `counted`."""
        for mu in self._laws_backwards(generations):
            line = series.shift(mu.compose(line)) if counted else mu.compose(line)
        return line

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        at = int(at)
        arguments.within("at", at, MAX_GENERATION, "a distribution")
        # Matrix products do ten times as many terms a second as series do.
        limit = min(JOINT_REACH.limit, int((10 * _SERIES_WORK / max(at, 1)) ** (1 / 3)))
        if max_count is None:
            reach = Reach(min(JOINT_REACH.default, limit // 2), limit)
            max_count = len(truncated(lambda n: self._joint(at, n).pmf, None, reach).pmf) - 1
        arguments.within("max_count", max_count, limit, "this question")
        return self._joint(at, max_count)

    def _joint(self, at: int, max_count: int) -> Law:
        """Theorem 2.5 read forwards. Whatever leaves the box stays out, so the cut is exact."""
        counts = np.arange(max_count + 1)
        state = np.outer(counts == self.initial, counts == 0).astype(float)
        tail = float(self.initial > max_count)
        for generation in range(at):
            if not state[1:].any():
                break
            if generation in (0, self.laws.change):
                offspring_of, too_many = _offspring_of_several(self.laws.at(generation), max_count)
            # The active cases complete: row a moves a places to the right.
            moved = np.zeros((max_count + 1, 2 * max_count + 2))
            moved[:, : max_count + 1] = state
            moved = moved.ravel()[: -max_count - 1].reshape(max_count + 1, -1)
            inside = moved[:, : max_count + 1]
            tail += moved[:, max_count + 1 :].sum() + too_many @ inside.sum(axis=1)
            state = offspring_of.T @ inside
        return Law(state, tail)

    def final_size(self, max_count: int | None) -> Law:
        late, change = self.laws.late, self.laws.change

        def compute(count: int) -> NDArray:
            if not change:
                return np.exp(log_final_size(late, np.arange(count + 1), self.initial))
            after_change = np.exp(log_final_size(late, np.arange(count + 1), 1))
            return series.power(self._nest(after_change, change, counted=True), self.initial)

        limit = min(late.max_total, _DEFAULT_SERIES) if change else late.max_total
        default = min(_DEFAULT_FINAL_SIZE + 10 * self.initial, limit // 4 + self.initial, limit)
        epidemic = self.eventual().survival
        return self._truncated(
            compute, max_count, Reach(default, limit), self._any_spread, epidemic
        )

    def ending(self) -> Regime | None:
        if self.laws.change:
            return None
        ending = fixed_point.given_extinction(self.laws.late)
        return Generations(Schedule.constant(ending), self.initial)

    def means(self, at: float) -> Means:
        arguments.within("at", at, MAX_EXTINCTION_GENERATION, "a mean")
        active, completed = float(self.initial), 0.0
        for generation in range(int(at)):
            r0 = self.laws.at(generation).mean
            active, completed = _times(r0, active), completed + active
        return Means(active, completed, self._fates(np.array([at]))[0].survival)

    def mean_final_size(self, given_extinction: bool) -> float:
        if not given_extinction and self.eventual().survival > 0:
            return math.inf
        # `mean` is Omega'(1) for the finite outbreaks of one line, and `ends` is Omega(1).
        late = self.laws.late
        ends, survival = eventual_fate(late)
        mean = ends and ends * progeny_mean(late.slope(ends) if survival else late.mean)
        for mu in self._laws_backwards(self.laws.change):
            slope, ends = mu.slope(ends), float(mu(ends))
            mean = ends + _times(slope, mean)
        return self.initial * mean / ends


def _times(factor: float, mean: float) -> float:
    """A product in which no cases times an infinite mean is no cases."""
    return factor * mean if factor else 0.0


def _has_settled(previous: Fate, line: Fate) -> bool:
    """Whether more generations could change only the last digit, or a number that underflows."""
    stalled = (
        line.survival < 0.5 and abs(line.survival - previous.survival) <= 2e-16 * line.survival
    )
    return stalled or line == previous or line.survival < 1e-310


def _offspring_of_several(mu: PGF, max_count: int) -> tuple[NDArray, NDArray]:
    """P(a cases make i transmissions) as [a, i], and P(they make more than max_count)."""
    counts = np.arange(max_count + 1)
    backwards = series.trimmed(mu.pmf(counts))[::-1].copy()  # once, not in every convolution
    padding = len(backwards) - 1  # zeros before each row, so that no term past the last is made
    rows = np.zeros((max_count + 1, padding + max_count + 1))
    table = rows[:, padding:]
    table[0, 0] = 1.0
    for cases in range(max_count):
        table[cases + 1] = np.correlate(rows[cases], backwards, "valid")
    return table, series.shift(np.cumsum(table @ mu.exceeds(counts[::-1])))
