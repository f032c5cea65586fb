"""A compartment model with no population limit: a branching process of several types."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from theory.models.scheme import NoLimit, Scheme
from theory.numerics import cauchy
from theory.numerics.matrices import leading_to
from theory.pgfs.base import COMPLEX_STEP
from theory.pgfs.fixed_point import Fate
from theory.pgfs.lives import Life
from theory.pgfs.multitype import any_survives
from theory.regimes.base import Law, Means, Regime, Starts
from theory.regimes.compartments.backward import (
    UNMARKED,
    Backward,
    Marks,
    case_making,
    eventual_survival,
)
from theory.regimes.truncation import Reach, truncated

_REACH, _JOINT_REACH = Reach(2**11, 20_000), Reach(32, 128)  # each point is more equations
_FINAL_SIZE_REACH = Reach(2**13, 100_000)
_ENTRIES_A_PASS = 2**16  # points times types squared, which bounds the solvers' memory
_SINGULAR = -1e-12


@dataclass(frozen=True)
class Branching(Regime):
    """Each start is a count for every compartment; the susceptibles' has no effect."""

    scheme: Scheme
    starts: Starts[tuple[int, ...]]

    @cached_property
    def _late(self) -> Life:
        return self.scheme.life(self.scheme.phases[-1])

    @cached_property
    def _counts(self) -> NDArray:
        return np.array([(0, *start[1:]) for start, _ in self.starts])

    @cached_property
    def _chances(self) -> NDArray:
        return np.array([chance for _, chance in self.starts])

    def _at_start(self, v: NDArray, at: float, marks: Marks = UNMARKED) -> NDArray:
        """v at time 0, from v at time `at`."""
        for phase, span in reversed(self.scheme.spans(0, at)):
            v = Backward(self.scheme.life(phase), marks).earlier(v, span)
        return v

    def _of_everyone(self, each: NDArray) -> NDArray:
        """The PGF of the whole outbreak, from that of one person as [point, type]."""
        products = [np.prod(each[:, n > 0] ** n[n > 0], axis=1) for n in self._counts]
        return self._chances @ np.array(products)

    def _in_passes(self, pgf: Callable[..., NDArray], *variables: NDArray | float) -> NDArray:
        """Evaluate a function of columns of points at arrays of any shape."""
        points = np.broadcast_arrays(*variables)
        passes = math.ceil(points[0].size * len(self.scheme.names) ** 2 / _ENTRIES_A_PASS)
        parts = zip(*(np.array_split(each.reshape(-1, 1), passes) for each in points), strict=True)
        return np.concatenate([pgf(*part) for part in parts]).reshape(points[0].shape)

    def _pgf(self, counted: NDArray, y: NDArray | float, z: NDArray | float, at: float) -> NDArray:
        """y counts those in the `counted` compartments at `at`, and z completed infections."""

        def pgf(y: NDArray, z: NDArray) -> NDArray:
            v = self._at_start((1 - y) * counted + 0 * z, at, Marks(completion=z))
            return self._of_everyone(1 - v)

        return self._in_passes(pgf, y, z)

    def _fate(self, survival: NDArray) -> Fate:
        each = np.clip(survival.real, 0, 1)  # the solver's error can pass either end
        some = self._chances @ any_survives(each, self._counts)
        return Fate(float(self._of_everyone(1 - each[None])[0]), abs(float(some)))

    def _fate_at(self, at: float) -> Fate:
        return self._fate(self._at_start(self.scheme.is_infected[None] * 1.0, at)[0])

    def eventual(self) -> Fate:
        survival = eventual_survival(self._late)[None]
        return self._fate(self._at_start(survival, self.scheme.phases[-1].start)[0])

    def extinction(self, at: NDArray) -> NDArray:
        return np.array([self._fate_at(time).extinction for time in at])

    def _from_circle(self, pgf: Callable[[NDArray], NDArray], max_count: int | None) -> Law:
        return truncated(lambda count: cauchy.coefficients(pgf, count), max_count, _REACH)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return self._from_circle(lambda y: self._pgf(self.scheme.is_infected, y, 1, at), max_count)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        return self._from_circle(lambda z: self._pgf(self.scheme.is_infected, 1, z, at), max_count)

    def compartment(self, name: str, at: float, max_count: int | None) -> Law:
        counted = np.isin(range(len(self.scheme.names)), self.scheme.columns(name))
        if counted[0]:
            raise NoLimit(f"with no population limit, {name} has no count; give a population")
        return self._from_circle(lambda y: self._pgf(counted, y, 1, at), max_count)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        def pgf(y: NDArray, z: NDArray) -> NDArray:
            return self._pgf(self.scheme.is_infected, y, z, at)

        return truncated(lambda n: cauchy.joint_coefficients(pgf, n), max_count, _JOINT_REACH)

    def _final_size_pgf(self, z: NDArray, late: NDArray) -> NDArray:
        """From the late phase's v, with z counting every case."""
        v = self._at_start(late, self.scheme.phases[-1].start, Marks(case=z))
        return self._of_everyone(np.where(self.scheme.is_infected, z, 1) * (1 - v))

    def final_size(self, max_count: int | None) -> Law:
        unknown = case_making(self._late)

        def pgf(z: NDArray) -> NDArray:
            late = Backward(self._late, Marks(case=z)).at_rest(unknown + 0 * z, unknown)
            return self._final_size_pgf(z, late)

        def compute(count: int) -> NDArray:
            return cauchy.coefficients(lambda z: self._in_passes(pgf, z), count)

        return truncated(
            compute, max_count, _FINAL_SIZE_REACH, unbounded=self._unbounded().survival
        )

    def _late_unbounded(self) -> NDArray:
        """For each type, the chance of endless cases. One who just stays infected makes none."""
        making = case_making(self._late)
        return eventual_survival(replace(self._late, infected=making))

    def _unbounded(self) -> Fate:
        return self._fate(
            self._at_start(self._late_unbounded()[None], self.scheme.phases[-1].start)[0]
        )

    def mean_final_size(self, given_extinction: bool) -> float:
        """The slope at z = 1 of the PGF of finite outbreaks, by a complex step."""
        if not given_extinction and self._unbounded().survival > 0:
            return math.inf
        v, z = self._late_unbounded()[None], np.array([[1 + 1j * COMPLEX_STEP]])
        unknown = case_making(self._late) & (v[0] < 1) & self._ever_present()
        matrix = Backward(self._late).jacobian(v)[0][np.ix_(unknown, unknown)]
        if (
            unknown.any()
            and np.linalg.eigvals(matrix).real.max() >= _SINGULAR * np.abs(matrix).max()
        ):
            return math.inf  # the threshold, where outbreaks end but their mean does not
        late = v.astype(complex)
        pull = Backward(self._late, Marks(case=z)).slope(late)[0, unknown].imag
        late[0, unknown] -= 1j * np.linalg.solve(matrix, pull)
        (value,) = self._final_size_pgf(z, late)
        return float(value.imag / COMPLEX_STEP / value.real)

    def _ever_present(self) -> NDArray:
        lives = map(self.scheme.life, self.scheme.phases)
        links = sum(life.moves + life.births for life in lives)
        return leading_to(np.transpose(links), self._counts.any(axis=0))

    def means(self, at: float) -> Means:
        infected = self.scheme.is_infected
        means = np.append(self._chances @ self._counts, 0.0)  # and last, completed infections
        for phase, span in self.scheme.spans(0, at):
            life = self.scheme.life(phase)
            matrix = np.pad(life.generator + life.births, (0, 1))
            matrix[:-1, -1] = infected * life.moves[:, ~infected].sum(axis=1)
            with np.errstate(all="ignore"):
                means = means @ _propagator(matrix, span, life.dt)
        active, completed = np.nan_to_num(
            [means[:-1] @ infected, means[-1]], nan=np.inf, posinf=np.inf
        )
        return Means(float(active), float(completed), self._fate_at(at).survival)


def _propagator(matrix: NDArray, span: float, dt: float | None) -> NDArray:
    if dt is None:
        return linalg.expm(matrix * span)
    return np.linalg.matrix_power(np.eye(len(matrix)) + dt * matrix, round(span / dt))
