"""Outbreaks on a given graph, and on one that is drawn anew for each run."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sim import arguments, stopped
from sim.families.base import Request, Simulator, Start
from sim.families.timed import horizons, timed
from sim.flag import Flag
from sim.generations import offspring
from sim.networks import fast, periods, plain, setting
from sim.networks.setting import Disease, Network, Spread, Starts
from sim.networks.wiring import Wiring
from sim.records import UNKNOWN, GenerationRecord, Record, State, TimeRecord
from theory import machine, models

if TYPE_CHECKING:
    import pandas as pd

N = TypeVar("N", bound=models.Network)

_MAX_ENDS = 10**9  # of edges; places among them are 32-bit
_MAX_STEPS = 10**8
_BYTES_AN_END = 26
_ENDS_A_BLOCK = 2**23  # about a tenth of a second
_RANKS = 512  # quantiles that stand for the period in forecasts
_MAX_CLIMB = math.log(1e7)
_NONE = np.zeros(0, dtype=np.int32)


@dataclass
class SizeRecord(Record):
    """Runs of which only the end was kept. `lines` is the cases yet to transmit at a stop."""

    lines: NDArray

    def state(self, at: float) -> State:
        raise ValueError(f"time {at} was not recorded (recorded: none); add it to times")

    def columns(self) -> dict[str, NDArray]:
        return {}


class _OnAnyNetwork(Simulator[N]):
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
        checked = arguments.observation_times(times)
        for time in filter(math.isfinite, checked if course.dt else ()):
            arguments.count("a time, in steps,", course.scheme.steps(time, "times"), 0, _MAX_STEPS)
        return checked

    def refuse_impossible(self, request: Request) -> None:
        if request.max_size is not None:
            return
        if self.population is None:
            if self.largest_r0 >= 1:
                raise ValueError(
                    f"{self.model!r} may never end in an unlimited population; give a max_size"
                )
        elif self._disease.recurring and math.isinf(request.last_time):
            self._refuse_endemic(self.population - self.immune)

    def _refuse_endemic(self, at_risk: int) -> None:
        """SIS lasts about exp(climb), by the well-mixed formula, or for longer around a hub."""
        ratio = self._disease.edge_rate / self._disease.leaving[0]
        r0, hub = ratio * (self._onward + 1), min(self._degrees.values[-1], at_risk)
        climb = at_risk * (math.log(r0) - 1 + 1 / r0) if r0 > 1 else 0.0
        if max(climb, hub * math.log1p(ratio**2 / (1 + 2 * ratio))) > _MAX_CLIMB:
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


class Given(_OnAnyNetwork[models.OnNetwork]):
    @cached_property
    def _network(self) -> Network:
        matrix = self.model.graph.adjacency
        offsets, neighbours = (np.asarray(a, np.int32) for a in (matrix.indptr, matrix.indices))
        nodes, none = len(offsets) - 1, np.zeros(0, dtype=np.int64)
        return Network(
            setting.GIVEN, nodes, offsets, neighbours, none, np.zeros(0), np.zeros((2, 0))
        )

    @cached_property
    def _degrees(self) -> offspring.Classes:
        counts = self.model.graph.degree_counts
        return offspring.Classes(np.flatnonzero(counts), counts[counts > 0] / counts.sum())

    def checked(self, initial: object) -> Start:
        if not isinstance(initial, Iterable):
            return super().checked(initial)
        nodes = self.model.graph.checked(initial)
        models.refuse_crowding(nodes, len(nodes), self.immune, self.population)
        return nodes

    def most_cases(self, start: Start) -> int:
        return len(start) if isinstance(start, tuple) else super().most_cases(start)

    def draw_starts(self, start: Start, rng: Generator, runs: int) -> NDArray:
        return super().draw_starts(len(start) if isinstance(start, tuple) else start, rng, runs)

    def _listed(self, start: Start) -> NDArray:
        listed = self.model.graph.places(start) if isinstance(start, tuple) else ()
        return np.array(listed, dtype=np.int64)

    def _named(self, nodes: NDArray) -> dict[str, list]:
        return {"node": [self.model.graph.nodes[node] for node in nodes]}


@dataclass(frozen=True)
class Random(_OnAnyNetwork[models.RandomNetwork]):
    def __post_init__(self) -> None:
        if self.population is None:
            if self._disease.recurring:
                raise ValueError("SIS on a random network needs a population")
            return
        degrees, shares = self._degrees
        if (ends := self.population * max(shares @ degrees, 1)) > _MAX_ENDS:
            raise ValueError(
                f"population times the mean degree must be at most {_MAX_ENDS:,}, got {ends:.3g}; "
                "leave population out for a network with no limit"
            )

    def refuse_impossible(self, request: Request) -> None:
        super().refuse_impossible(request)
        if self.population is not None:
            degrees, shares = self._degrees
            nodes = self.population if request.plain else self.usual_cases(request)
            memory = _BYTES_AN_END * nodes * (1 + shares @ degrees)
            machine.fits_in_memory("the network", memory, "lower the population, or max_size")

    def checked(self, initial: object) -> Start:
        if isinstance(initial, Iterable):
            raise TypeError(
                "a random network's nodes have no names, so initial must be a number or a law, "
                f"got {initial!r:.80}"
            )
        return super().checked(initial)

    @cached_property
    def _degrees(self) -> offspring.Classes:
        values, shares = offspring.classes_of(self.model.degrees)
        return offspring.Classes(values.astype(np.int64), shares / shares.sum())

    @cached_property
    def _network(self) -> Network:
        kind = setting.UNLIMITED if self.population is None else setting.DRAWN
        degrees, shares = self._degrees
        cumulative = np.cumsum([shares, shares * degrees], axis=1)
        return Network(kind, self.population or 0, _NONE, _NONE, degrees, shares, cumulative)

    @cached_property
    def _extinction_bound(self) -> float:
        """For the line of one case that is not an index case."""
        degrees, shares = self._degrees
        ends = np.bincount(np.maximum(degrees - 1, 0), shares * degrees)
        if not ends.any():
            return 1.0

        def pgf(x: NDArray) -> NDArray:
            each_edge = 1 - self._chances * (1 - x[0])
            return np.polynomial.polynomial.polyval(each_edge, ends / ends.sum()).mean()[None]

        return stopped.extinction_bound(pgf)[0]

    def expected_to_end(self, records: Sequence[Record], max_size: int) -> float:
        stopped_lines = np.concatenate([_lines(r)[r.sizes > max_size] for r in records])
        return float(np.sum(self._extinction_bound**stopped_lines))


def _lines(record: Record) -> NDArray:
    """For each run, the cases that have all their transmissions still to be drawn."""
    if isinstance(record, TimeRecord):
        return record.last[:, 0]
    return record.lines if isinstance(record, SizeRecord) else record.last_active
