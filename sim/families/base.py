"""What a family's simulator provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sim import arguments
from sim.flag import Flag
from sim.generations import offspring
from sim.records import Record, State
from theory import models

if TYPE_CHECKING:
    import pandas as pd

M = TypeVar("M", bound=models.Model)
# `initial`, checked: a number, a count for each kind, a law, counts by compartment, or nodes.
Start = int | tuple[models.Node, ...] | models.Offspring | Mapping[str, int]

NO_LIMIT = 2**52  # counts stay exact as floats
_UNSEEN_START = 1e-14  # the chance of the largest numbers of index cases, which are left out
_CASES_A_PLAIN_BLOCK = 2**22  # about a tenth of a second


@dataclass(frozen=True)
class Request:
    """The settings of a run, checked: `simulate`'s arguments of these names."""

    initial: Start
    index_cases: int  # of all kinds together; for a random start, the most
    times: tuple[float, ...] | None
    max_size: int | None
    method: str

    @property
    def plain(self) -> bool:
        return self.method == "individual"

    @property
    def size_limit(self) -> int:
        return self.max_size or NO_LIMIT

    @property
    def last_time(self) -> float:
        return self.times[-1] if self.times else math.inf


@dataclass(frozen=True)
class Simulator(ABC, Generic[M]):
    """A model in a population, or with no limit. Making one refuses a population that is wrong."""

    model: M
    population: int | None
    immune: int

    right_since_streams: ClassVar[int] = 1  # runs of earlier streams versions had a wrong law

    @property
    def named(self) -> str:
        """The model as messages give it."""
        return models.brief(self.model)

    def for_start(self, initial: object) -> Simulator:
        """The simulator to use, for one whose own kernels leave some starts to general ones."""
        if isinstance(initial, Mapping):
            raise TypeError(
                f"initial by compartment needs a model with compartments, got {self.named}"
            )
        return self

    def checked(self, initial: object) -> Start:
        start = models.law_in(initial) or arguments.count("initial", initial, 1)
        models.refuse_crowding(start, self.most_cases(start), self.immune, self.population)
        return start

    def most_cases(self, start: Start) -> int:
        if isinstance(start, models.Offspring):
            return int(numbers_of_cases(start).values[-1])
        return int(np.sum(np.asarray(start)))

    def draw_starts(self, start: Start, rng: Generator, runs: int) -> NDArray:
        """Each run's index cases, as [run] or [run, kind]. Only a law uses random numbers."""
        if isinstance(start, models.Offspring):
            values, shares = numbers_of_cases(start)
            return rng.choice(values, runs, p=shares)
        return np.repeat(np.asarray(start, dtype=np.int64)[None], runs, axis=0)

    @abstractmethod
    def observation_times(self, times: ArrayLike) -> tuple[float, ...]:
        """`times`, checked."""

    def refuse_impossible(self, request: Request) -> None:
        """Raise if a run might never end, or could not be exact."""
        unstopped = request.max_size is None and math.isinf(request.last_time)
        if unstopped and self.population is None and self.largest_r0 >= 1:
            raise ValueError(
                f"{self.named} may never end in an unlimited population; give a max_size"
            )

    @property
    def largest_r0(self) -> float:
        return self.model.r0

    def block_size(self, request: Request) -> int:
        """Runs in a block: enough to pay for its set-up, and few enough to share out.

        Blocks own the random streams, so a change here changes what a seed gives.
        """
        return min(max(_CASES_A_PLAIN_BLOCK // self.usual_cases(request), 4), 2**12)

    def usual_cases(self, request: Request) -> int:
        """Roughly how many cases a run has."""
        unlimited = max(64 * max(request.index_cases, 1), (request.max_size or 0) // 64)
        return min(self.population or unlimited, request.size_limit)

    @abstractmethod
    def bytes_a_run(self, request: Request) -> int:
        """The least that a run's record can take."""

    @abstractmethod
    def run(self, request: Request, starts: NDArray, rng: Generator, stop: Flag) -> Record:
        """A run for each start. Once `stop` is set it returns early, with a record to discard."""

    def cases_in(self, starts: NDArray) -> NDArray:
        """Each start's number of index cases."""
        return starts.reshape(len(starts), -1).sum(axis=1)

    def run_block(self, request: Request, rng: Generator, runs: int, stop: Flag) -> Record:
        starts = self.draw_starts(request.initial, rng, runs)
        record = self.run(request, starts, rng, stop)
        random = isinstance(request.initial, models.Offspring)
        record.initial = self.cases_in(starts) if random else request.index_cases
        return record

    def state(self, record: Record, at: float, group: int | None) -> State:
        """Each run's active and completed infections, in all or in one group."""
        if group is not None:
            raise ValueError(f"group applies to MultiGroupSIR only, got {group}")
        return record.state(at)

    def compartment(self, record: Record, name: str, at: float) -> NDArray:
        """Each run's count in a compartment."""
        raise TypeError(
            f"the question compartment needs a model with compartments, got {self.named}"
        )

    @property
    def own_compartments(self) -> tuple[str, ...]:
        """Those that a table of runs shows beside the active and completed infections."""
        return ()

    def expected_to_end(self, records: Sequence[Record], max_size: int) -> float:
        """At most how many runs that passed `max_size` would have died out, on average."""
        return float(sum(np.count_nonzero(record.sizes > max_size) for record in records))

    def trees(self, request: Request, rng: Generator, runs: int, stop: Flag) -> pd.DataFrame:
        """A row for each case of a block."""
        raise TypeError(f"model must be an offspring law or Changing, got {self.named}")

    def events(self, request: Request, rng: Generator, stop: Flag) -> pd.DataFrame:
        """A row for each event of one run."""
        raise TypeError(
            f"model must be in continuous time or in steps, got {self.named}; "
            "use transmission_trees"
        )


def refuse_population(model: models.Model, population: int | None) -> None:
    if population is not None:
        name = type(model).__name__
        raise ValueError(f"{name} has no population limit, got population={population}")


def numbers_of_cases(law: models.Offspring) -> offspring.Classes:
    """The numbers that a law of index cases gives."""
    values, shares = offspring.classes_of(law)
    seen = shares[::-1].cumsum()[::-1] > _UNSEEN_START
    if values[seen][-1] >= offspring.LONGEST_TABLE:
        raise ValueError(
            f"a random initial must stay under {offspring.LONGEST_TABLE:,}, got {law!r}"
        )
    return offspring.Classes(values[seen], shares[seen] / shares[seen].sum())


def cases_by_kind(initial: object, shares: Sequence[float]) -> Start:
    """Index cases of each type or group. A single number is divided by `shares`."""
    if law := models.law_in(initial):
        return law
    if not isinstance(initial, Iterable):
        return tuple(apportion(arguments.count("initial", initial, 1), shares).tolist())
    cases = tuple(arguments.count("initial", count) for count in initial)
    if len(cases) != len(shares) or not any(cases):
        raise ValueError(f"initial must be {len(shares)} counts, not all 0, got {list(cases)}")
    return cases


def apportion(total: ArrayLike, shares: Sequence[float]) -> NDArray:
    """Whole numbers that add up to `total`, as near to the shares as can be."""
    edges = np.rint(np.multiply.outer(total, np.cumsum(shares) / np.sum(shares))).astype(np.int64)
    return np.diff(edges, prepend=0)
