"""What a family's simulator provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sim import arguments
from sim.compiled import Flag
from sim.records import Record
from theory import models

if TYPE_CHECKING:
    import pandas as pd

M = TypeVar("M", bound=models.Model)
Start = int | tuple[int, ...]

NO_LIMIT = 2**52  # counts stay exact as floats
_CASES_A_PLAIN_BLOCK = 2**22  # about a tenth of a second


@dataclass(frozen=True)
class Request:
    """The settings of a run, checked: `simulate`'s arguments of these names."""

    initial: Start
    times: tuple[float, ...] | None
    max_size: int | None
    method: str

    @property
    def index_cases(self) -> int:
        return int(np.sum(self.initial))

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

    def index_cases(self, initial: object) -> Start:
        """`initial`, checked."""
        cases = arguments.count("initial", initial, 1)
        refuse_crowding(cases, self.population, "a population")
        return cases

    @abstractmethod
    def observation_times(self, times: ArrayLike) -> tuple[float, ...]:
        """`times`, checked."""

    def refuse_impossible(self, request: Request) -> None:
        """Raise if a run might never end, or could not be exact."""
        unstopped = request.max_size is None and math.isinf(request.last_time)
        if unstopped and self.population is None and self.largest_r0 >= 1:
            raise ValueError(
                f"{self.model!r} may never end in an unlimited population; give a max_size"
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
        unlimited = max(64 * request.index_cases, (request.max_size or 0) // 64)
        return min(self.population or unlimited, request.size_limit)

    @abstractmethod
    def bytes_a_run(self, request: Request) -> int:
        """The least that a run's record can take."""

    @abstractmethod
    def run_block(self, request: Request, rng: Generator, runs: int, stop: Flag) -> Record:
        """Once `stop` is set it returns early, with a record to discard."""

    def expected_to_end(self, records: Sequence[Record], max_size: int) -> float:
        """At most how many runs that passed `max_size` would have died out, on average."""
        return float(sum(np.count_nonzero(record.sizes > max_size) for record in records))

    def trees(self, request: Request, rng: Generator, runs: int, stop: Flag) -> pd.DataFrame:
        """A row for each case of a block."""
        raise TypeError(f"model must be an offspring law or Changing, got {self.model!r}")

    def events(self, request: Request, rng: Generator, stop: Flag) -> pd.DataFrame:
        """A row for each event of one run."""
        raise TypeError(
            f"model must be in continuous time, got {self.model!r}; use transmission_trees"
        )


def refuse_population(model: models.Model, population: int | None) -> None:
    if population is not None:
        name = type(model).__name__
        raise ValueError(f"{name} has no population limit, got population={population}")


def refuse_crowding(cases: int, people: int | None, place: str) -> None:
    if people is not None and cases > people:
        raise ValueError(
            f"initial must be at most population: got {cases} index cases in {place} of {people}"
        )


def cases_by_kind(initial: object, shares: Sequence[float]) -> tuple[int, ...]:
    """Index cases of each type or group. A single number is divided by `shares`."""
    if not isinstance(initial, Iterable):
        return tuple(apportion(arguments.count("initial", initial, 1), shares).tolist())
    cases = tuple(arguments.count("initial", count) for count in initial)
    if len(cases) != len(shares) or not any(cases):
        raise ValueError(f"initial must be {len(shares)} counts, not all 0, got {list(cases)}")
    return cases


def apportion(total: int, shares: Sequence[float]) -> NDArray:
    """Whole numbers that add up to `total`, as near to the shares as can be."""
    edges = np.rint(np.cumsum(shares) / np.sum(shares) * total).astype(np.int64)
    return np.diff(edges, prepend=0)
