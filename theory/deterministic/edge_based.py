"""Epidemics on a large random network, by the edge-based model of Miller, Slim and Volz (2012).

Theta is the chance that a given edge has not transmitted to its node, so the susceptible share
is psi(theta), for the degrees' PGF psi. Everything here is in terms of `exposed`, 1 - theta.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.deterministic import attack
from theory.deterministic.solving import Curves, solve
from theory.models.networks import Course
from theory.pgfs import edges
from theory.pgfs.base import PGF
from theory.pgfs.bounded import PolynomialPGF
from theory.pgfs.derived import ControlledPGF

_MAX_STEPS = 100_000


@dataclass(frozen=True)
class EdgeBased:
    degrees: PGF
    seeded: float

    @cached_property
    def _onward(self) -> PGF:
        return PolynomialPGF(tuple(edges.excess(self.degrees.table).tolist()))

    def _ever(self, exposed: float, law: PGF) -> float:
        """The chance that a node has been infected, with this law for its open edges."""
        return self.seeded + (1 - self.seeded) * law.survival(min(max(exposed, 0.0), 1.0))

    def _ancestors(self, transmissibility: float) -> PGF:
        """Edges into a node come from different cases, so they transmit independently."""
        return ControlledPGF(self._onward, 0.0, 1 - transmissibility)

    def attack_rate(self, transmissibility: float) -> float:
        neighbour = attack.fraction_infected(self._ancestors(transmissibility), self.seeded)
        return self._ever(transmissibility * neighbour, self.degrees)

    def by_generation(self, transmissibility: float, generations: NDArray) -> Curves:
        arguments.within("at", generations[-1], _MAX_STEPS, "epidemic curves")
        ever, exposed = [0.0], 0.0
        for _ in range(generations[-1] + 1):
            ever.append(self._ever(exposed, self.degrees))
            exposed = transmissibility * self._ever(exposed, self._onward)
        infected, recovered = np.array(ever)[generations + 1], np.array(ever)[generations]
        return {"S": 1 - infected, "I": infected - recovered, "R": recovered}

    def curves(self, course: Course, times: NDArray) -> Curves:
        """The state is `exposed`, and then what has left each stage, for edges and for nodes."""
        stages, flow = len(course.leaving), _Flow.of(course)
        start = np.zeros(1 + 3 * stages)

        def occupied(state: NDArray) -> tuple[NDArray, NDArray]:
            """By stage: neighbours that have not yet transmitted to a given node, and nodes."""
            exposed, (edges_on, edges_spent, nodes_on) = state[0], state[1:].reshape(3, stages)
            return (
                self._arrived(course, self._ever(exposed, self._onward), edges_on) - edges_spent,
                self._arrived(course, self._ever(exposed, self.degrees), nodes_on),
            )

        def change(state: NDArray) -> NDArray:
            neighbours, nodes = occupied(state)
            spent = flow.transmitting * neighbours
            return np.hstack([spent.sum(), flow.unspent * neighbours, spent, flow.leaving * nodes])

        if course.dt is None:
            states = solve(change, start, times).T
        else:
            steps = [course.scheme.steps(time) for time in times]
            arguments.within("at / dt", steps[-1], _MAX_STEPS, "epidemic curves")
            path = [start]
            for _ in range(steps[-1]):
                path.append(path[-1] + change(path[-1]))
            states = np.array(path)[steps]
        susceptible = [1 - self._ever(state[0], self.degrees) for state in states]
        shares = np.column_stack([susceptible, [occupied(s)[1] for s in states], states[:, -1]])
        scheme = course.scheme
        return {name: shares[:, scheme.columns(name)].sum(axis=1) for name in scheme.compartments}

    def _arrived(self, course: Course, ever: float, moved_on: NDArray) -> NDArray:
        """What has entered each stage and not moved on. Index cases skip the latent stages."""
        entered = np.append(ever - self.seeded, moved_on[:-1])
        entered[course.latent] += self.seeded
        return entered - moved_on

    def growth_rate(self, course: Course) -> float:
        """Of edges that are infected at one end and have not yet transmitted."""
        flow = _Flow.of(course)
        matrix = np.diag(flow.unspent[:-1], -1) - np.diag(flow.unspent + flow.transmitting)
        matrix[0] += self._onward.mean * flow.transmitting
        # Cases decay no faster than they leave their slowest stage.
        rate = max(np.linalg.eigvals(matrix).real.max(), -flow.leaving.min())
        with np.errstate(divide="ignore"):
            return float(rate if course.dt is None else np.log1p(rate) / course.dt)


@dataclass(frozen=True)
class _Flow:
    """By stage, as rates or as chances a step. `unspent` is leaving with no transmission."""

    leaving: NDArray
    transmitting: NDArray
    unspent: NDArray

    @classmethod
    def of(cls, course: Course) -> _Flow:
        leaving = np.array(course.leaving)
        transmitting = course.edge_rate * (np.arange(len(leaving)) >= course.latent)
        if course.dt is None:
            return cls(leaving, transmitting, leaving)
        leaving, transmitting = (-np.expm1(-course.dt * rates) for rates in (leaving, transmitting))
        return cls(leaving, transmitting, leaving * (1 - transmitting))
