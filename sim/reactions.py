"""A model in time as a list of reactions on a row of counts, which is all that kernels see.

The last column of a state is a constant 1, the partner of reactions that need none.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sim.records import TimeRecord

CONSTANT = -1


class Reaction(NamedTuple):
    """It adds `change` to the state x, at the rate `rate * x[actor] * x[partner]`."""

    rate: float
    actor: int
    change: dict[int, int]
    partner: int = CONSTANT
    name: str = ""


class Reactions(NamedTuple):
    """Reactions as arrays. `cases` is the change that each makes in active infections.

    An outbreak is over once every `live` column is 0.
    """

    rate: NDArray
    actor: NDArray
    partner: NDArray
    change: NDArray
    cases: NDArray
    live: NDArray


class Phase(NamedTuple):
    """The reactions from time `start` on. `hazard` gives a chain binomial's own rule."""

    reactions: Reactions
    names: tuple[str, ...]
    start: float = 0.0
    hazard: Callable[[int], float] | None = None

    @classmethod
    def of(
        cls,
        reactions: Sequence[Reaction],
        infected: ArrayLike,
        live: ArrayLike | None = None,
        start: float = 0.0,
        hazard: Callable[[int], float] | None = None,
    ) -> Phase:
        """`infected` and `live` have a flag for each column but the constant."""
        active, alive = (
            np.append(f, 0).astype(np.int64) for f in (infected, infected if live is None else live)
        )
        possible = [reaction for reaction in reactions if reaction.rate > 0] or reactions[:1]
        rate, actor, changes, partner, names = zip(*possible, strict=True)
        change = np.array([[each.get(c, 0) for c in range(len(active))] for each in changes])
        partners = np.array(partner) % len(active)
        arrays = Reactions(
            np.array(rate, float), np.array(actor), partners, change, change @ active, alive
        )
        return cls(arrays, names, start, hazard)


class History(NamedTuple):
    """One run's start and events: when, the name of each, and the state and cases after it."""

    times: NDArray
    names: list[str]
    states: NDArray
    sizes: NDArray
    censored: bool


@dataclass(frozen=True)
class Process:
    """A block's runs, ready to start. The first `kept` columns are recorded.

    `contact_scale` multiplies each run's reactions that have a partner. Only the direct method
    reads it.
    """

    phases: Sequence[Phase]
    starts: NDArray
    active: NDArray
    kept: int = 0
    contact_scale: NDArray | float = 1.0

    @classmethod
    def of(
        cls,
        phases: Sequence[Phase],
        counts: NDArray,
        infected: ArrayLike,
        kept: int = 0,
        contact_scale: NDArray | float = 1.0,
    ) -> Process:
        """`counts` is [run, column], without the constant."""
        starts = np.column_stack([counts, np.ones(len(counts))]).astype(np.int64)
        return cls(phases, starts, np.append(infected, 0).astype(np.int64), kept, contact_scale)

    def with_ends(self) -> Iterator[tuple[Phase, float]]:
        ends = [*(phase.start for phase in self.phases[1:]), math.inf]
        return zip(self.phases, ends, strict=True)

    def begin(self, times: NDArray) -> TimeRecord:
        """A record whose `last` state is the start. Kernels carry it on, a phase at a time."""
        record = TimeRecord.empty(len(self.starts), times, self.kept)
        record.last = self.starts.copy()
        record.sizes[:] = record.peak[:] = record.last_active[:] = self.starts @ self.active
        return record

    def finish(self, record: TimeRecord, max_size: int) -> TimeRecord:
        """Mark the runs that could have gone on."""
        states = record.last
        record.going[:] = record.sizes > max_size
        for phase, end in self.with_ends():
            if end > record.times[-1] or math.isinf(end):
                record.going |= can_go_on(phase, states, self.contact_scale)
        return record


def can_go_on(
    phase: Phase, states: NDArray, contact_scale: NDArray | float = 1.0, anyone: bool = False
) -> NDArray:
    """Whether each outbreak is not yet over; or, with `anyone`, whether anyone can still move."""
    moving = (hazards(phase, states, contact_scale) * states[:, phase.reactions.actor]).any(axis=1)
    return moving if anyone else moving & (states @ phase.reactions.live > 0)


def hazards(phase: Phase, states: NDArray, contact_scale: NDArray | float = 1.0) -> NDArray:
    """The rate of each reaction for each of its actors, as [run, reaction]."""
    reactions = phase.reactions
    contact = reactions.partner != states.shape[1] - 1
    each = reactions.rate * states[:, reactions.partner]
    each[:, contact] *= np.reshape(contact_scale, (-1, 1))
    if phase.hazard is not None:
        counts, which = np.unique(states[:, reactions.partner[contact][0]], return_inverse=True)
        each[:, contact] = np.array([phase.hazard(int(n)) for n in counts])[which, None]
    return each
