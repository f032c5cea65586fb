"""The backward equation of a compartment model's branching process (Property A.12).

Everything is in terms of v = 1 - PGF, as [point, type], which keeps its digits near y = 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.numerics.matrices import leading_to, reachable
from theory.numerics.ode import solve_at_points
from theory.pgfs.lives import Life

MAX_STEPS = 1_000_000
_NEWTON_STEPS = 200  # at the threshold each step only halves the error
_ROUNDING = 1e-15
_LAST_STEP = 1e-8
_CRITICAL = 1e-14  # a growth rate of exactly 0 is computed with rounding error


class Marks(NamedTuple):
    """The PGF's variables that count moves into `infected`, and out of it, as columns."""

    case: NDArray | float = 1.0
    completion: NDArray | float = 1.0


UNMARKED = Marks()


@dataclass(frozen=True)
class Backward:
    life: Life
    marks: Marks = UNMARKED

    def _seen_across(self, v: NDArray) -> tuple[NDArray, NDArray]:
        """Each type's v as one who is not infected sees it, and as one who is."""
        (case, completion), infected = self.marks, self.life.infected
        from_outside = np.where(infected, 1 - case + case * v, v)
        from_inside = np.where(infected, v, 1 - completion + completion * v)
        return from_outside, from_inside

    def _parts(self, v: NDArray) -> tuple[NDArray, NDArray]:
        """The rate at which moves change v, and the rate of births that leave a mark."""
        life, (from_outside, from_inside) = self.life, self._seen_across(v)
        arriving = np.where(life.infected, from_inside @ life.moves.T, from_outside @ life.moves.T)
        return arriving - life.moves.sum(axis=1) * v, from_outside @ life.births.T

    def slope(self, v: NDArray) -> NDArray:
        """dv/dt, or in steps, one step's change divided by dt."""
        (moved, born), dt = self._parts(v), self.life.dt
        if dt is None:
            return moved + (1 - v) * born
        return moved - (1 - v - dt * moved) * np.expm1(-dt * born) / dt

    def earlier(self, v: NDArray, span: float) -> NDArray:
        """v at the start of a span of time, from v at its end."""
        dt = self.life.dt
        if dt is None:
            rates = np.append(self.life.moves, self.life.births)
            slowest = rates[rates > 0].min(initial=np.inf)
            # Values that begin at 0 need some absolute tolerance, but a lone tiny one is a chance
            # of survival, and should keep its digits.
            atol = 1e-16 if len(v) > 1 else 1e-60
            return solve_at_points(self.slope, v, span, 1 / slowest or span, atol)
        steps = round(span / dt)
        arguments.within("at / dt", steps, MAX_STEPS, "a PGF in steps")
        for _ in range(steps):
            v, previous = v + dt * self.slope(v), v
            if np.array_equal(v, previous):
                break
        return v

    def jacobian(self, v: NDArray) -> NDArray:
        """The derivative of `slope` as [point, a, b], with no mark on completions."""
        life, (moved, born) = self.life, self._parts(v)
        marked = np.where(life.infected, self.marks.case, 1.0) + 0 * v
        weights = np.where(life.infected[:, None], 1.0, marked[:, None, :])
        of_moves = life.moves * weights - np.diag(life.moves.sum(axis=1))
        of_births, identity = life.births * marked[:, None, :], np.eye(v.shape[1])
        if life.dt is None:
            return of_moves + (1 - v)[..., None] * of_births - born[..., None] * identity
        unmarked = np.exp(-life.dt * born)[..., None]
        after_move = (1 - v - life.dt * moved)[..., None]
        some = np.expm1(-life.dt * born)[..., None] / life.dt
        return unmarked * (of_moves + after_move * of_births) + some * identity

    def at_rest(self, v: NDArray, unknown: NDArray) -> NDArray:
        """The limit of long times, by Newton's method on the `unknown` types, from v = 1.

        Each iterate is a power series with positive terms, so it converges all over the disc.
        """
        v, moving = v.copy(), np.arange(len(v))
        for _ in range(_NEWTON_STEPS):
            if not (moving.size and unknown.any()):
                return v
            case = self.marks.case
            part = Backward(
                self.life, Marks(case[moving] if isinstance(case, np.ndarray) else case)
            )
            matrix = part.jacobian(v[moving])[:, unknown][:, :, unknown]
            step = np.linalg.solve(matrix, part.slope(v[moving])[:, unknown, None])[..., 0]
            v[np.ix_(moving, unknown)] -= step
            size = np.abs(step).max(axis=1)
            # Convergence is quadratic, so a step this small leaves only rounding error.
            moving = moving[size > _LAST_STEP * np.abs(v[moving]).max(axis=1) + _ROUNDING**2]
        raise ArithmeticError("the branching process's fixed point did not converge")


def eventual_survival(life: Life) -> NDArray:
    """For each type, the chance that some descendant is infected at arbitrarily late times."""
    descend = reachable(life.moves + life.births)
    live = descend @ life.infected
    immortal = ~leading_to(life.moves, ~live)
    scale = max(life.births.max(), life.moves.max())
    lasting = np.array(
        [
            live[a]
            and (
                descend[a, immortal].any()
                or life.dominant_rate(descend[a] & live) > _CRITICAL * scale
            )
            for a in range(len(live))
        ]
    )
    return Backward(life).at_rest(lasting[None].astype(float), lasting & ~immortal)[0]


def case_making(life: Life) -> NDArray:
    """The types that may yet lead to a new case."""
    into = (life.births + life.moves * ~life.infected[:, None])[:, life.infected].any(axis=1)
    return leading_to(life.moves + life.births, into)
