"""Every model that has a scheme: any compartments, in continuous time or in steps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sim import arguments, stopped
from sim.families.base import Request, Simulator, Start
from sim.families.timed import InTime, horizons, timed, times_of
from sim.flag import Flag
from sim.gillespie import lanes
from sim.reactions import CONSTANT, History, Phase, Process, Reaction
from sim.records import Record
from sim.stepping import steps, together
from theory import models

_RUNS_A_STEPPED_BLOCK = 2**12  # pays for a step's calls, and stays in the second cache


@dataclass(frozen=True)
class AnyCompartments(InTime[models.Model]):
    """A state has a column for each compartment and stage, with the susceptibles first."""

    def __post_init__(self) -> None:
        if self.population is None:
            self._scheme.require_limit(f"this {type(self.model).__name__}")

    @cached_property
    def _scheme(self) -> models.Scheme:
        return models.scheme_of(self.model, self.population)

    # The start.

    def for_start(self, initial: object) -> Simulator:
        return self

    def checked(self, initial: object) -> Start:
        if isinstance(initial, Mapping):
            counts = models.by_compartment(initial)
            room = self.population and self.population - self.immune
            placed = arguments.count("initial", sum(self._scheme.placed(counts, room)))
            models.refuse_crowding(counts, placed, self.immune, self.population)
            return counts
        self._scheme.placed(0)  # refuses a misspelt compartment
        none = isinstance(initial, int) and initial == 0  # cases may yet be imported
        return arguments.count("initial", initial) if none else super().checked(initial)

    def most_cases(self, start: Start) -> int:
        if isinstance(start, Mapping):
            return int(self._scheme.is_infected @ self._scheme.placed(start))
        return super().most_cases(start)

    def draw_starts(self, start: Start, rng: Generator, runs: int) -> NDArray:
        if isinstance(start, Mapping):
            starts = super().draw_starts(self._scheme.placed(start), rng, runs)
        else:
            starts = np.outer(super().draw_starts(start, rng, runs), self._scheme.placed(1))
        if self.population is not None:
            starts[:, 0] = self.population - self.immune - starts[:, 1:].sum(axis=1)
        return starts

    def cases_in(self, starts: NDArray) -> NDArray:
        return starts @ self._scheme.is_infected

    # What can be asked for.

    def observation_times(self, times: ArrayLike) -> tuple[float, ...]:
        return times_of(self._scheme, times)

    @cached_property
    def _early_r0(self) -> list[float]:
        """Of each phase, for refusals alone."""
        return [self._scheme.life(phase).r0 for phase in self._scheme.phases]

    @property
    def largest_r0(self) -> float:
        return max(self._early_r0) if self._scheme.has_limit else math.inf

    def refuse_impossible(self, request: Request) -> None:
        super().refuse_impossible(request)
        scheme, late = self._scheme, self._scheme.phases[-1]
        if self.population is None:
            self.refuse_vast_growth(request, max(map(stopped.growth_rate, self._phases)))
        if math.isfinite(request.last_time):
            return
        if scheme.can_reinfect():
            self.refuse_endemic(request, self._early_r0[-1])
        circular = any(
            t.source in models.following([t.target], late.possible) for t in late.possible
        )
        stopped_by_size = scheme.can_reinfect() and request.max_size is not None
        if scheme.trapped(late) and circular and not stopped_by_size:
            raise ValueError(f"{self.model!r} may never come to rest; give times with a last time")

    # Running.

    def _reaction(self, t: models.Transition) -> Reaction:
        place, people = self._scheme.names.index, self.population
        source, target = place(t.source), place(t.target)
        partner = CONSTANT if t.infector is None else place(t.infector)
        if people is not None:
            rate = t.rate if t.infector is None else t.rate / people
            return Reaction(rate, source, {source: -1, target: 1}, partner, str(t))
        # With no limit, the susceptibles' share is always 1, and everyone else's is 0.
        change = {column: step for column, step in ((source, -1), (target, 1)) if column != 0}
        if source == 0:
            return Reaction(t.rate * (partner > 0), max(partner, 1), change, name=str(t))
        return Reaction(t.rate * (partner <= 0), source, change, name=str(t))

    @cached_property
    def _phases(self) -> list[Phase]:
        scheme = self._scheme
        return [
            Phase.of(
                [self._reaction(t) for t in phase.transitions],
                scheme.is_infected,
                [name in scheme.live(phase) for name in scheme.names],
                phase.start,
                phase.rule.hazard if phase.rule else None,
            )
            for phase in scheme.phases
        ]

    def process(self, starts: NDArray, rng: Generator) -> Process:
        return Process.of(self._phases, starts, self._scheme.is_infected, kept=starts.shape[1])

    def block_size(self, request: Request) -> int:
        if self._scheme.dt is not None:
            return _RUNS_A_STEPPED_BLOCK
        return super().block_size(request) if request.plain else self.block_size_in_lanes(request)

    def bytes_a_run(self, request: Request) -> int:
        moments = len(request.times or [0])
        return super().bytes_a_run(request) + 8 * len(self._scheme.names) * (moments + 1)

    def run(self, request: Request, starts: NDArray, rng: Generator, stop: Flag) -> Record:
        process, times, dt = self.process(starts, rng), horizons(request), self._scheme.dt
        if dt is not None:
            runs = together.Runs(process, dt, times, request.size_limit)
            return together.run_block(runs, steps.plain if request.plain else steps.fast, rng, stop)
        if request.plain:
            return super().run(request, starts, rng, stop)
        return lanes.run_block(process, rng, request.size_limit, times, stop)

    def history(self, process: Process, request: Request, rng: Generator, stop: Flag) -> History:
        if self._scheme.dt is None:
            return super().history(process, request, rng, stop)
        run = together.Runs(process, self._scheme.dt, horizons(request), request.size_limit)
        return together.history(run, steps.plain, rng, stop)

    # Reading the runs.

    @property
    def own_compartments(self) -> tuple[str, ...]:
        return self._scheme.compartments[self.population is None :]

    def other_counts(self, states: NDArray, infected: NDArray) -> dict[str, NDArray]:
        return {n: states[:, self._scheme.columns(n)].sum(axis=1) for n in self.own_compartments}

    def compartment(self, record: Record, name: str, at: float) -> NDArray:
        columns = self._scheme.columns(name)
        if 0 in columns:
            self.require_population(self._scheme.susceptible)
        if at == math.inf and self._scheme.can_reinfect():
            raise ValueError(
                "people go on moving after this model's outbreaks end; give a finite time"
            )
        return timed(record).count(columns, at)

    def expected_to_end(self, records: Sequence[Record], max_size: int) -> float:
        bounds = [stopped.bound_for_reactions(phase, self._scheme.dt) for phase in self._phases]
        total = 0.0
        for record in map(timed, records):
            which = record.sizes > max_size
            changed = record.clock[which, None] >= self._phases[-1].start
            each = np.where(changed, bounds[-1], np.max(bounds, axis=0))
            total += np.prod(each ** record.last[which], axis=1).sum()
        return total
