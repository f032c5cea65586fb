"""A checked request for runs, cut into blocks that each own a random stream."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from sim import arguments, requirements
from sim.compiled import Flag
from sim.generations import individual, steps, together
from sim.gillespie import direct, lanes
from sim.records import Record
from theory import models

# Raise this with any change to what a seed gives, so that saved tallies are not mixed with it.
STREAMS_VERSION = 1
METHODS = ("fast", "individual")
DEFAULT_MAX_SIZE = 10_000


def stream(seed: int, block: int) -> Generator:
    """The random stream of a block. It never depends on which worker runs the block."""
    return Generator(SFC64(SeedSequence(seed, spawn_key=(block,))))


@dataclass(frozen=True)
class Plan:
    """Everything that decides an ensemble's outcomes. The fields are `simulate`'s arguments."""

    model: models.Model
    runs: int
    population: int | None
    initial: int | tuple[int, ...]
    times: tuple[float, ...] | None
    max_size: int | None
    seed: int
    method: str

    @classmethod
    def checked(
        cls,
        model: Any,
        *,
        runs: int,
        population: int | None = None,
        initial: Any = 1,
        times: Any = None,
        max_size: Any = ...,
        rng: Any = None,
        method: str = "fast",
    ) -> Plan:
        model, runs = models.Model.of(model), arguments.count("runs", runs, 1)
        if method not in METHODS:
            raise ValueError(f"method must be 'fast' or 'individual', got {method!r}")
        if population is not None:
            population = arguments.count("population", population, 1)
        model = requirements.for_population(model, population)
        initial = requirements.index_cases(model, initial, population)
        if times is not None:
            if not model.continuous:
                raise ValueError(f"times applies to continuous models only, got {model!r}")
            times = arguments.observation_times(times)
        index_cases = int(np.sum(initial))
        if max_size is ...:
            max_size = None if population else max(DEFAULT_MAX_SIZE, 100 * index_cases)
        elif max_size is not None:
            max_size = arguments.count("max_size", max_size, index_cases)
        plan = cls(model, runs, population, initial, times, max_size, arguments.seed(rng), method)
        requirements.refuse_endless(plan)
        requirements.refuse_inexact(plan)
        return plan

    def with_seed(self, seed: int) -> Plan:
        return replace(self, seed=seed)

    @property
    def block_size(self) -> int:
        """Runs in a block: enough to pay for its set-up, and few enough to share out."""
        if self.method == "fast" and not self.model.continuous:
            return max(2**15 // requirements.class_count(self.model), 256)
        typical = max(64 * int(np.sum(self.initial)), (self.max_size or 0) // 64)
        cases = min(self.population or typical, self.size_limit)
        if self.method == "fast" and isinstance(self.model, models.MassAction):
            return min(max(2**19 // cases * 64, 64), 2**13)
        return min(max(2**22 // cases, 4), 2**12)

    @property
    def blocks(self) -> int:
        return -(-self.runs // self.block_size)

    def runs_in(self, block: int) -> int:
        return min(self.block_size, self.runs - block * self.block_size)

    def run_block(self, block: int, stop: Flag) -> Record:
        """Simulate one block. Once `stop` is set it returns early, with a record to discard."""
        model, population, plain = self.model, self.population, self.method == "individual"
        rng, runs, limit = stream(self.seed, block), self.runs_in(block), self.size_limit
        initial: Any = self.initial
        if model.continuous:
            times = np.array(self.times or [math.inf])
            if isinstance(model, models.MassAction) and not plain:
                return lanes.run_block(model, population, rng, runs, initial, limit, times, stop)
            initial = np.atleast_1d(initial)
            return direct.run_block(model, population, rng, runs, initial, limit, times, stop)[0]
        if plain and isinstance(model, models.Offspring | models.Changing):
            return individual.run_block(model, population, rng, runs, initial, limit, stop)[0]
        step = steps.step_for(model)(model, population, plain, rng, stop)
        return together.run_block(step, runs, initial, limit)

    @property
    def size_limit(self) -> int:
        return self.max_size or requirements.NO_LIMIT
