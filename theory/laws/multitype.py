"""Several types in an unlimited population (Theorem 5.1). Counts are totals over the types."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from theory import arguments
from theory.laws import base
from theory.laws.base import Law, Regime, truncated
from theory.laws.generations import MAX_GENERATION
from theory.models import Typed
from theory.models.continuous import spectral_radius
from theory.models.multitype import any_survives
from theory.numerics import cauchy

_CRITICAL = 1 + 1e-14  # an eigenvalue of exactly 1 is computed with rounding error


@dataclass(frozen=True)
class SeveralTypes(Regime):
    model: Typed
    initial: tuple[int, ...]

    def _from_start(self, lines: Any) -> Any:
        return math.prod(line**cases for line, cases in zip(lines, self.initial, strict=True))

    def _jacobian(self, x: NDArray) -> NDArray:
        nudged = x[:, None] + 1e-30j * np.eye(len(x))
        return np.array([np.imag(row + 0 * x) for row in self.model.pgf(nudged)]) / 1e-30

    def _lines(self) -> tuple[NDArray, NDArray]:
        """Extinction and survival from each type."""
        means, types = self.model.mean_matrix, self.model.types
        mortal = np.zeros(types, dtype=bool)
        for _ in range(types):
            mortal = np.array(self.model.pgf(mortal.astype(float))) > 0
        # A line can last only by reaching a supercritical class, or a type that never dies out.
        reaches = np.isfinite(csgraph.shortest_path(means > 0, unweighted=True))
        lasting = (reaches & ~mortal).any(axis=1) | [
            spectral_radius(means[np.ix_(row, row)]) > _CRITICAL for row in reaches
        ]

        # With the certain cases set aside, Newton's method falls steadily to the largest root.
        survival, unknown = lasting.astype(float), lasting & mortal
        for _ in range(500):
            residual = (survival - self.model._survival(survival))[unknown]
            if np.all(np.abs(residual) <= 1e-15 * survival[unknown]):
                extinction = 1 - survival
                for _ in range(types + 20):  # restores the digits of a tiny extinction chance
                    extinction = np.where(unknown, self.model.pgf(extinction), extinction)
                return extinction, survival
            slope = np.eye(types) - self._jacobian(1 - survival)
            survival[unknown] -= np.linalg.solve(slope[np.ix_(unknown, unknown)], residual)
        raise ArithmeticError(f"the extinction probability of {self.model!r} did not converge")

    def eventual(self) -> tuple[float, float]:
        extinction, survival = self._lines()
        return float(self._from_start(extinction)), abs(float(any_survives(survival, self.initial)))

    def _pgf(self, y: Any, z: Any, at: int) -> Any:
        arguments.within("at", at, MAX_GENERATION, "several types")
        lines = [y + 0 * z] * self.model.types
        for _ in range(at):
            lines = [z * value for value in self.model.pgf(lines)]
        return self._from_start(lines)

    def extinction(self, at: NDArray) -> NDArray:
        return np.array([self._pgf(0.0, 1.0, int(generation)) for generation in at], dtype=float)

    def _from_circle(self, pgf: Callable, max_count: int | None, unbounded: float = 0.0) -> Law:
        return truncated(
            lambda count: cauchy.coefficients(pgf, count),
            max_count,
            default=2**12,
            limit=100_000,
            unbounded=unbounded,
        )

    def active_infections(self, at: int, max_count: int | None) -> Law:
        return self._from_circle(lambda y: self._pgf(y, 1.0, at), max_count)

    def completed_infections(self, at: int, max_count: int | None) -> Law:
        return self._from_circle(lambda z: self._pgf(1.0, z, at), max_count)

    def active_and_completed(self, at: int, max_count: int | None) -> Law:
        return truncated(
            lambda count: cauchy.joint_coefficients(lambda y, z: self._pgf(y, z, at), count),
            max_count,
            default=128,
            limit=base.MAX_JOINT_COUNT,
        )

    def final_size(self, max_count: int | None) -> Law:
        def pgf(z: NDArray) -> NDArray:
            lines, moving = np.zeros((self.model.types, len(z)), dtype=complex), np.arange(len(z))
            for _ in range(len(z)):  # each round settles one more coefficient
                new = np.array([z[moving] * value for value in self.model.pgf(lines[:, moving])])
                change = np.abs(new - lines[:, moving]).max(axis=0)
                lines[:, moving] = new
                moving = moving[change > 1e-15]
                if not moving.size:
                    break
            return self._from_start(lines)

        return self._from_circle(pgf, max_count, unbounded=self.eventual()[1])

    def means(self, at: int) -> tuple[float, float, float]:
        arguments.within("at", at, MAX_GENERATION, "several types")
        means, survival = self.model.mean_matrix, np.ones(self.model.types)
        active, completed = np.array(self.initial, dtype=float), 0.0
        for _ in range(at):
            with np.errstate(over="ignore", invalid="ignore"):  # infinity times 0 is no cases
                active, completed = (
                    np.nansum(active[:, None] * means, axis=0),
                    completed + active.sum(),
                )
            survival = self.model._survival(survival)
        return float(active.sum()), float(completed), float(any_survives(survival, self.initial))

    def mean_final_size(self, given_extinction: bool) -> float:
        if not given_extinction and self.eventual()[1] > 0:
            return math.inf
        ends = self._lines()[0]
        start, slopes = np.array(self.initial), self._jacobian(ends)
        distances = csgraph.shortest_path(slopes > 0, unweighted=True)
        seen = np.isfinite(distances[start > 0]).any(axis=0) & (ends > 0)
        slopes = slopes[np.ix_(seen, seen)]
        if spectral_radius(slopes) > 2 - _CRITICAL:
            return math.inf
        sizes = np.linalg.solve(np.eye(len(slopes)) - slopes, ends[seen]) / ends[seen]
        return float(start[seen] @ sizes)
