"""What outbreaks on any network share, whether its graph is given or drawn."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sim.families.base import Request, Simulator, Start
from sim.families.timed import MAX_CLIMB, horizons, timed, times_of
from sim.flag import Flag
from sim.generations import offspring
from sim.networks import fast, periods, plain
from sim.networks.setting import Disease, Network, Spread, Starts
from sim.networks.wiring import Wiring
from sim.records import UNKNOWN, GenerationRecord, Record, State, TimeRecord
from theory import models

if TYPE_CHECKING:
    import pandas as pd

N = TypeVar("N", bound=models.Network)

_ENDS_A_BLOCK = 2**23  # about a tenth of a second
_RANKS = 512  # quantiles that stand for the period in forecasts


@dataclass
class SizeRecord(Record):
    """Runs of which only the end was kept. `lines` is the cases yet to transmit at a stop."""

    lines: NDArray

    def state(self, at: float) -> State:
        raise ValueError(f"time {at} was not recorded (recorded: none); add it to times")

    def columns(self) -> dict[str, NDArray]:
        return {}


class OnAnyNetwork(Simulator[N]):
    @property
    @abstractmethod
    def _network(self) -> Network: ...

    @property
    @abstractmethod
    def _degrees(self) -> offspring.Classes: ...

    def _listed(self, start: Start) -> NDArray:
        return np.zeros(0, dtype=np.int64)

    @cached_property
    def _disease(self) -> Disease:
        course, none = self.model.course, np.zeros(0)
        if course is None:
            return Disease(self._mixed.rate, none, 0, False, False, none)
        unit, stepped = course.dt or 1.0, course.dt is not None
        leaving = unit * np.array(course.leaving)
        return Disease(
            unit * course.edge_rate, leaving, course.latent, stepped, course.recurring, none
        )

    @property
    def _mixed(self) -> models.MixedPoisson:
        assert isinstance(self.model.model, models.MixedPoisson)
        return self.model.model

    # What can be asked for.

    def for_start(self, initial: object) -> Simulator:
        if isinstance(initial, Mapping):
            raise TypeError(
                "on a network, initial must be a number, a law or a list of nodes, "
                f"got {initial!r:.80}"
            )
        return self

    def observation_times(self, times: ArrayLike) -> tuple[float, ...]:
        if (course := self.model.course) is None:
            raise ValueError(
                "times applies to continuous models only, or those in steps, "
                f"got {self.model.model!r}"
            )
        return times_of(course.scheme, times)

    def refuse_impossible(self, request: Request) -> None:
        if request.max_size is not None:
            return
        if self.population is None:
            if self.largest_r0 >= 1:
                raise ValueError(
                    f"{self.named} may never end in an unlimited population; give a max_size"
                )
        elif self._disease.recurring and math.isinf(request.last_time):
            self._refuse_endemic(self.population - self.immune)

    def _refuse_endemic(self, at_risk: int) -> None:
        """SIS lasts about exp(climb), by the well-mixed formula, or for longer around a hub."""
        ratio = self._disease.edge_rate / self._disease.leaving[0]
        r0, hub = ratio * (self._onward + 1), min(self._degrees.values[-1], at_risk)
        climb = at_risk * (math.log(r0) - 1 + 1 / r0) if r0 > 1 else 0.0
        if max(climb, hub * math.log1p(ratio**2 / (1 + 2 * ratio))) > MAX_CLIMB:
            raise ValueError(
                "SIS may be endemic on this network, and might practically never end; give times "
                "with a last time, or a max_size"
            )

    # Forecasts, for block sizes and stopped runs.

    @cached_property
    def _chances(self) -> NDArray:
        """An edge's chance to transmit, at the foot of each of some equal shares of the periods."""
        disease, ranks = self._disease, np.arange(_RANKS) / _RANKS
        if stages := len(disease.leaving) - disease.latent:
            lengths = periods.of_stages(stages, disease.leaving[-1], disease.stepped, ranks)
        else:
            lengths = periods.at_ranks(self._mixed.period, ranks)
        return -np.expm1(-disease.edge_rate * lengths)

    @cached_property
    def _onward(self) -> float:
        """The mean number of other edges at the end of an edge."""
        degrees, shares = self._degrees
        return float(shares @ (degrees * (degrees - 1.0)) / (shares @ degrees or 1))

    @property
    def largest_r0(self) -> float:
        return math.inf if self._disease.recurring else self._chances.mean() * self._onward

    def usual_cases(self, request: Request) -> int:
        most, r0 = super().usual_cases(request), self.largest_r0
        return min(most, math.ceil(2 * max(request.index_cases, 1) / (1 - r0))) if r0 < 1 else most

    def block_size(self, request: Request) -> int:
        degrees, shares = self._degrees
        ends = self.usual_cases(request) * (1 + shares @ degrees) + len(degrees)
        return min(max(int(_ENDS_A_BLOCK / ends), 8), 2**12)

    def bytes_a_run(self, request: Request) -> int:
        return 24 if request.times is None else 40 + 24 * len(request.times)

    # Running.

    def run(self, request: Request, starts: NDArray, rng: Generator, stop: Flag) -> Record:
        start = Starts(starts.astype(np.int64), self._listed(request.initial), self.immune)
        if (course := self.model.course) is None:
            return _by_generation(self._with_drawn_periods(request, start, rng, stop))
        if request.times is not None or course.recurring or not course.ends:
            return self._in_time(request, start, rng, stop)
        if request.plain:
            record = self._in_time(request, start, rng, stop)
            return SizeRecord(record.sizes, record.last_active, record.last[:, 0])
        spread = self._spread(request, self._disease, start, rng, stop)
        return SizeRecord(spread.sizes, spread.last_active, spread.last_active)

    def _plain(self, request: Request) -> bool:
        return request.plain or self.population is None  # a tree needs no marks on its nodes

    def _spread(
        self, request: Request, disease: Disease, starts: Starts, rng: Generator, stop: Flag
    ) -> Spread:
        network, limit = self._network, request.size_limit
        if self._plain(request):
            return plain.by_generation(network, disease, starts, limit, rng, stop)
        wiring, status = Wiring.of(network, len(starts.cases), rng), _statuses(network)
        return fast.by_generation(network, wiring, status, disease, starts, limit, rng, stop)

    def _with_drawn_periods(
        self, request: Request, starts: Starts, rng: Generator, stop: Flag
    ) -> Spread:
        """Kernels cannot draw from every law, so they are handed periods.

        If those run out, the same runs are made again with more. New runs would favour small ones.
        """
        (source,), state = rng.spawn(1), rng.bit_generator.state
        drawn, wanted = np.zeros(0), 4 * (int(starts.cases.sum()) + 1)
        while True:
            drawn = np.append(drawn, periods.drawn(self._mixed.period, wanted - len(drawn), source))
            rng.bit_generator.state = state
            spread = self._spread(request, self._disease._replace(periods=drawn), starts, rng, stop)
            if spread.periods_used <= wanted:
                return spread
            finished = max(int(np.count_nonzero(spread.lengths)), 1) / len(starts.cases)
            wanted = int(wanted * min(1 + 1 / finished, 16))

    def _times(self, request: Request) -> NDArray:
        """In the kernels' unit."""
        dt = self.model.course and self.model.course.dt
        return np.rint(horizons(request) / dt) if dt else horizons(request)

    def _in_time(
        self,
        request: Request,
        starts: Starts,
        rng: Generator,
        stop: Flag,
        log: list[plain.Event] | None = None,
    ) -> TimeRecord:
        network, disease, runs = self._network, self._disease, len(starts.cases)
        record = TimeRecord.empty(runs, horizons(request), columns=1)  # for the latent
        lines = np.zeros(runs, dtype=np.int64)
        given = disease, starts, request.size_limit, self._times(request), record.outputs
        if self._plain(request):
            events = plain.in_time(network, *given, lines, log is not None, rng, stop)
            if log is not None:
                log += events
        else:
            wiring = Wiring.of(network, runs, rng)
            listed = np.zeros(disease.recurring * len(wiring.neighbours), dtype=np.bool_)
            fast.in_time(network, wiring, _statuses(network), listed, *given, rng, stop)
        cut_short = math.isfinite(request.last_time) | (record.sizes > request.size_limit)
        record.going, record.last = cut_short & (record.last_active > 0), lines[:, None]
        record.clock *= self._course.dt or 1.0
        return record

    def events(self, request: Request, rng: Generator, stop: Flag) -> pd.DataFrame:
        """A row for each index case and each event, with its node. A step's rows share a time."""
        import pandas as pd

        course, log = self._course, list[plain.Event]()
        cases = self.draw_starts(request.initial, rng, 1)
        starts = Starts(cases, self._listed(request.initial), self.immune)
        record = self._in_time(request, starts, rng, stop, log)
        times, kinds, nodes = np.array(log).reshape(-1, 3).T
        completed = np.cumsum(kinds == plain.RECOVERY)
        frame = pd.DataFrame(
            {
                "time": times * (course.dt or 1.0),
                "event": np.array(["start", "infection", "onset", "recovery"])[kinds.astype(int)],
                **self._named(nodes.astype(int)),
                "active": np.cumsum(kinds <= plain.CONTACT) - completed,
                "completed": completed,
            }
        )
        frame.attrs["censored"] = bool(record.going[0])
        return frame

    def _named(self, nodes: NDArray) -> dict[str, list]:
        return {} if self.population is None else {"node": nodes.tolist()}

    def trees(self, request: Request, rng: Generator, runs: int, stop: Flag) -> pd.DataFrame:
        raise TypeError("transmission trees are for well-mixed offspring laws, not for networks")

    # Reading the runs.

    @property
    def _course(self) -> models.Course:
        if self.model.course is None:
            raise TypeError(
                f"this needs a model with compartments and times, got {self.model.model!r}"
            )
        return self.model.course

    @property
    def own_compartments(self) -> tuple[str, ...]:
        if not self._disease.latent:
            return ()
        return self._course.scheme.compartments[self.population is None :]

    def compartment(self, record: Record, name: str, at: float) -> NDArray:
        name = models.find_name(name, self._course.scheme.compartments)
        active, completed = record.state(at)
        latent = timed(record).count([0], at)
        counts = {"E": latent, "I": active - latent, "R": completed}
        if self.population is not None:
            removed = 0 if self._disease.recurring else completed
            counts["S"] = self.population - self.immune - active - removed
        elif name == "S":
            raise ValueError("with no population limit, S has no count; give a population")
        return np.where(active == UNKNOWN, UNKNOWN, counts[name])


def _statuses(network: Network) -> NDArray:
    return np.zeros(network.nodes, dtype=np.uint8)


def _by_generation(spread: Spread) -> GenerationRecord:
    firsts = np.cumsum(spread.lengths) - spread.lengths
    generation = np.arange(len(spread.new)) - np.repeat(firsts, spread.lengths)
    in_order = spread.new[np.argsort(generation, kind="stable")]
    history = np.split(in_order, np.bincount(generation).cumsum())[:-1]
    return GenerationRecord(spread.sizes, spread.last_active, spread.lengths, history)
