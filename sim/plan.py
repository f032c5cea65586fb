"""A checked request for runs, cut into blocks that each own a random stream."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from types import EllipsisType
from typing import NamedTuple

from numpy.random import SFC64, Generator, SeedSequence
from numpy.typing import ArrayLike

from sim import arguments
from sim.families.base import Request
from sim.families.table import AnySimulator, simulator_for
from sim.flag import Flag
from sim.records import Record
from theory import models

Initial = models.Initial
MaxSize = int | EllipsisType | None  # `...` asks for the default

# Raise this with any change to what a seed gives, so that saved tallies are not mixed with it.
STREAMS_VERSION = 2
METHODS = ("fast", "individual")
DEFAULT_MAX_SIZE = 10_000


def stream(seed: int, block: int) -> Generator:
    """The random stream of a block. It never depends on which worker runs the block."""
    return Generator(SFC64(SeedSequence(seed, spawn_key=(block,))))


class Block(NamedTuple):
    number: int
    runs: int


def blocks(runs: int, size: int, first: int = 0) -> Iterator[Block]:
    """So many runs in blocks of at most `size`, numbered from `first`."""
    for number, done in enumerate(range(0, runs, size), first):
        yield Block(number, min(size, runs - done))


@dataclass(frozen=True)
class Plan:
    """Everything that decides an ensemble's outcomes."""

    simulator: AnySimulator
    request: Request
    runs: int
    seed: int

    @classmethod
    def checked(
        cls,
        model: models.ModelLike,
        *,
        runs: int,
        population: int | None = None,
        initial: Initial = 1,
        times: ArrayLike | None = None,
        max_size: MaxSize = ...,
        rng: arguments.Seed = None,
        method: str = "fast",
        immune: int = 0,
    ) -> Plan:
        """From `simulate`'s arguments."""
        model, runs = models.Model.of(model), arguments.count("runs", runs, 1)
        if method not in METHODS:
            raise ValueError(f"method must be 'fast' or 'individual', got {method!r}")
        population, immune = arguments.people(models.population_of(model, population), immune)
        simulator = simulator_for(model, population, immune).for_start(initial)
        start = simulator.checked(initial)
        observed = None if times is None else simulator.observation_times(times)
        index_cases = simulator.most_cases(start)
        if max_size is ...:
            max_size = None if population else max(DEFAULT_MAX_SIZE, 100 * index_cases)
        elif max_size is not None:
            max_size = arguments.count("max_size", max_size, max(index_cases, 1))
        request = Request(start, index_cases, observed, max_size, method)
        seed = arguments.seed(rng)
        simulator.refuse_impossible(request)
        return cls(simulator, request, runs, seed)

    @property
    def block_size(self) -> int:
        return self.simulator.block_size(self.request)

    def blocks(self) -> Iterator[Block]:
        return blocks(self.runs, self.block_size)

    def run_block(self, block: Block, stop: Flag) -> Record:
        """Once `stop` is set it returns early, with a record to discard."""
        rng = stream(self.seed, block.number)
        return self.simulator.run_block(self.request, rng, block.runs, stop)
