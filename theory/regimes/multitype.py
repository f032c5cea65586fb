"""Several types in an unlimited population (Theorem 5.1). Counts are totals over the types."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.numerics import cauchy
from theory.numerics.matrices import reachable, spectral_radius
from theory.pgfs.base import TailTooHeavy
from theory.pgfs.fixed_point import Fate
from theory.pgfs.multitype import ByType, VectorPGF, any_survives
from theory.regimes.base import Law, Means, Regime
from theory.regimes.generations import MAX_GENERATION
from theory.regimes.truncation import JOINT_REACH, Reach, truncated

_CRITICAL = 1e-14  # an eigenvalue of exactly 1 is computed with rounding error
_ROUNDING = 1e-15
_NEWTON_STEPS = 500  # near the threshold each step only halves the error
_POLISHING_STEPS = 20  # of x = psi(x), which restore the digits of a tiny extinction chance
_REACH, _JOINT_REACH = Reach(2**12, 100_000), Reach(128, JOINT_REACH.limit)


@dataclass(frozen=True)
class SeveralTypes(Regime):
    psi: VectorPGF
    initial: tuple[int, ...]

    def _from_start(self, lines: ByType) -> NDArray:
        each = (cauchy.power(line, cases) for line, cases in zip(lines, self.initial, strict=True))
        return np.asarray(math.prod(each))

    def _lines(self) -> tuple[NDArray, NDArray]:
        """Extinction and survival from each type."""
        means, types = self.psi.mean_matrix, self.psi.types
        mortal = np.zeros(types, dtype=bool)
        for _ in range(types):
            mortal = np.array(self.psi(mortal.astype(float))) > 0
        # A line can last only by reaching a supercritical class, or a type that never dies out.
        reaches = reachable(means)
        lasting = (reaches & ~mortal).any(axis=1) | [
            spectral_radius(means[np.ix_(row, row)]) > 1 + _CRITICAL for row in reaches
        ]

        # With the certain cases set aside, Newton's method falls steadily to the largest root.
        survival, unknown = lasting.astype(float), lasting & mortal
        for _ in range(_NEWTON_STEPS):
            residual = (survival - self.psi.survival(survival))[unknown]
            if np.all(np.abs(residual) <= _ROUNDING * survival[unknown]):
                extinction = 1 - survival
                for _ in range(types + _POLISHING_STEPS):
                    extinction = np.where(unknown, self.psi(extinction), extinction)
                return extinction, survival
            if survival[unknown].max() < _ROUNDING:
                break  # 1 - survival no longer tells the slope where it is
            slope = np.eye(types) - self.psi.jacobian(1 - survival)
            survival[unknown] -= np.linalg.solve(slope[np.ix_(unknown, unknown)], residual)
        raise TailTooHeavy("find so small a chance of an epidemic with several types")

    def eventual(self) -> Fate:
        extinction, survival = self._lines()
        some_line_survives = abs(float(any_survives(survival, self.initial)))
        lines = map(Fate.of_several, map(Fate, extinction, survival), self.initial)
        return Fate(float(math.prod(line.extinction for line in lines)), some_line_survives)

    def _pgf(self, y: NDArray | float, z: NDArray | float, at: float) -> NDArray:
        arguments.within("at", at, MAX_GENERATION, "several types")
        lines = [np.asarray(y + 0 * z)] * self.psi.types
        for _ in range(int(at)):
            lines = [z * value for value in self.psi(lines)]
        return self._from_start(lines)

    def extinction(self, at: NDArray) -> NDArray:
        return np.array([self._pgf(0.0, 1.0, int(generation)) for generation in at], dtype=float)

    def _from_circle(
        self, pgf: Callable[[NDArray], NDArray], max_count: int | None, unbounded: float = 0.0
    ) -> Law:
        return truncated(partial(cauchy.coefficients, pgf), max_count, _REACH, unbounded=unbounded)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return self._from_circle(lambda y: self._pgf(y, 1.0, at), max_count)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        return self._from_circle(lambda z: self._pgf(1.0, z, at), max_count)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        return truncated(
            lambda count: cauchy.joint_coefficients(lambda y, z: self._pgf(y, z, at), count),
            max_count,
            _JOINT_REACH,
        )

    def final_size(self, max_count: int | None) -> Law:
        def pgf(z: NDArray) -> NDArray:
            lines, moving = np.zeros((self.psi.types, len(z)), dtype=complex), np.arange(len(z))
            for _ in range(len(z)):  # each round settles one more coefficient
                new = np.array([z[moving] * value for value in self.psi(lines[:, moving])])
                change = np.abs(new - lines[:, moving]).max(axis=0)
                lines[:, moving] = new
                moving = moving[change > _ROUNDING]
                if not moving.size:
                    break
            return self._from_start(lines)

        return self._from_circle(pgf, max_count, unbounded=self.eventual().survival)

    def means(self, at: float) -> Means:
        arguments.within("at", at, MAX_GENERATION, "several types")
        means, survival = self.psi.mean_matrix, np.ones(self.psi.types)
        active, completed = np.array(self.initial, dtype=float), 0.0
        for _ in range(int(at)):
            with np.errstate(over="ignore", invalid="ignore"):  # infinity times 0 is no cases
                active, completed = (
                    np.nansum(active[:, None] * means, axis=0),
                    completed + active.sum(),
                )
            survival = self.psi.survival(survival)
        any_active = float(any_survives(survival, self.initial))
        return Means(float(active.sum()), float(completed), any_active)

    def mean_final_size(self, given_extinction: bool) -> float:
        if not given_extinction and self.eventual().survival > 0:
            return math.inf
        ends, _ = self._lines()
        start, slopes = np.array(self.initial), self.psi.jacobian(ends)
        seen = reachable(slopes)[start > 0].any(axis=0) & (ends > 0)
        slopes = slopes[np.ix_(seen, seen)]
        if np.isinf(slopes).any() or spectral_radius(slopes) > 1 - _CRITICAL:
            return math.inf
        sizes = np.linalg.solve(np.eye(len(slopes)) - slopes, ends[seen]) / ends[seen]
        return float(start[seen] @ sizes)
