"""What the families that are observed at set times share."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sim import arguments
from sim.families.base import M, Request, Simulator
from sim.flag import Flag
from sim.gillespie import direct
from sim.reactions import History, Process
from sim.records import UNKNOWN, Record, State, TimeRecord
from sim.vectors import LANES
from theory import models

if TYPE_CHECKING:
    import pandas as pd

# The columns of a state with one group of cases, and any number of classes of susceptibles.
ACTIVE, COMPLETED, SUSCEPTIBLE = range(3)

_MAX_GROWTH = math.log(1e12)  # no run could make so many cases one event at a time
MAX_CLIMB = math.log(1e7)  # an endemic run would last some ten million infectious periods
_MAX_STEPS = 10**8
_CASES_A_LANE = 2**19  # in a block: about a tenth of a second


class InTime(Simulator[M]):
    @abstractmethod
    def process(self, starts: NDArray, rng: Generator) -> Process:
        """The reactions, and each run's first state."""

    def observation_times(self, times: ArrayLike) -> tuple[float, ...]:
        return arguments.observation_times(times)

    def bytes_a_run(self, request: Request) -> int:
        return 40 + 16 * len(request.times or [0])

    def run(self, request: Request, starts: NDArray, rng: Generator, stop: Flag) -> Record:
        process = self.process(starts, rng)
        return direct.run_block(process, rng, request.size_limit, horizons(request), stop)

    def block_size_in_lanes(self, request: Request) -> int:
        return min(max(_CASES_A_LANE // self.usual_cases(request), 1) * LANES, 2**13)

    def state(self, record: Record, at: float, group: int | None) -> State:
        if group is not None:
            arguments.count("group", group, maximum=0)
        return record.state(at)

    def compartment(self, record: Record, name: str, at: float) -> NDArray:
        """For SIR and its relatives, whose compartments follow from the infections."""
        name = models.find_name(name, self.compartments)
        active, completed = record.state(at)
        if name != "S":
            return active if name == "I" else completed
        at_risk = self.require_population(name) - self.immune
        recovered = completed if "R" in self.compartments else 0
        return np.where(active == UNKNOWN, UNKNOWN, at_risk - active - recovered)

    @property
    def compartments(self) -> tuple[str, ...]:
        return ("S", "I", "R")

    def require_population(self, susceptibles: str) -> int:
        if self.population is None:
            raise ValueError(
                f"with no population limit, {susceptibles} has no count; give a population"
            )
        return self.population

    def history(self, process: Process, request: Request, rng: Generator, stop: Flag) -> History:
        return direct.history(process, rng, request.size_limit, horizons(request), stop)

    def events(self, request: Request, rng: Generator, stop: Flag) -> pd.DataFrame:
        import pandas as pd

        process = self.process(self.draw_starts(request.initial, rng, 1), rng)
        history = self.history(process, request, rng, stop)
        active = history.states @ process.active
        columns = {"time": history.times, "event": history.names, "active": active}
        others = self.other_counts(history.states[:, :-1], process.active[:-1])
        frame = pd.DataFrame(columns | {"completed": history.sizes - active} | others)
        frame.attrs["censored"] = history.censored
        return frame

    def other_counts(self, states: NDArray, infected: NDArray) -> dict[str, NDArray]:
        """The columns that a run's events show beside its active and completed infections."""
        susceptible = states[:, 2 * infected.sum() :]
        return {"susceptible": susceptible.sum(axis=1)} if susceptible.size else {}

    def refuse_vast_growth(self, request: Request, growth_rate: float) -> None:
        end = request.last_time
        unchecked = request.max_size is None and self.population is None and math.isfinite(end)
        if unchecked and growth_rate * end > _MAX_GROWTH:
            raise ValueError(f"{self.model!r} grows too far by time {end:g}; give a max_size")

    def refuse_endemic(self, request: Request, r0: float) -> None:
        """For a model in which people can be infected again."""
        if request.max_size is not None or math.isfinite(request.last_time) or not self.population:
            return
        at_risk = self.population - self.immune
        r0 *= at_risk / self.population
        # SIS's mean time to extinction grows like exp(climb), and waning only makes it shorter.
        if 1 < r0 < math.inf and at_risk * (math.log(r0) - 1 + 1 / r0) > MAX_CLIMB:
            raise ValueError(
                f"{self.model!r} is endemic in a population of {self.population:,} and might "
                "practically never end; give times with a last time, or a max_size"
            )


def times_of(scheme: models.Scheme, times: ArrayLike) -> tuple[float, ...]:
    """`times`, checked. In a stepped model each is a whole number of steps."""
    checked = arguments.observation_times(times)
    for time in filter(math.isfinite, checked if scheme.dt else ()):
        arguments.count("a time, in steps,", scheme.steps(time, "times"), 0, _MAX_STEPS)
    return checked


def horizons(request: Request) -> NDArray:
    return np.array(request.times or [math.inf])


def timed(record: Record) -> TimeRecord:
    assert isinstance(record, TimeRecord)
    return record
