"""A checked request for runs, cut into blocks that each own a random stream."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from sim import arguments
from sim.compiled import Flag
from sim.generations import individual, offspring, steps, together
from sim.gillespie import direct, lanes, reactions
from sim.records import Record
from theory import models

# Raise this with any change to what a seed gives, so that saved tallies are not mixed with it.
STREAMS_VERSION = 1
METHODS = ("fast", "individual")
DEFAULT_MAX_SIZE = 10_000
_NO_LIMIT = 2**52
_MAX_R0 = 1e6
_MAX_CLASSES = 1000
_MAX_GROWTH = math.log(1e12)
_MAX_SIS_CLIMB = math.log(1e7)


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
        model = _for_population(model, population)
        initial = _index_cases(model, initial, population)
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
        plan._refuse_endless()
        plan._refuse_inexact()
        return plan

    def with_seed(self, seed: int) -> Plan:
        return replace(self, seed=seed)

    def _refuse_endless(self) -> None:
        model = self.model
        if self.max_size is not None:
            return
        if self.times and math.isfinite(self.times[-1]):
            if self.population is None and _growth_rate(model) * self.times[-1] > _MAX_GROWTH:
                raise ValueError(
                    f"{model!r} grows too far by time {self.times[-1]:g}; give a max_size"
                )
            return
        if self.population is None:
            if max(model.r0, getattr(model, "after", model).r0) >= 1:
                raise ValueError(
                    f"{model!r} may never end in an unlimited population; give a max_size"
                )
        elif isinstance(model, models.SIS) and model.gamma > 0 and model.r0 > 1:
            # The mean time to extinction grows like exp(climb).
            climb = self.population * (math.log(model.r0) - 1 + 1 / model.r0)
            if climb > _MAX_SIS_CLIMB:
                raise ValueError(
                    f"{model!r} is endemic in a population of {self.population:,} and would "
                    "practically never end; give times with a last time, or a max_size"
                )

    def _refuse_inexact(self) -> None:
        # A lumped tail is exact only if so many transmissions end the run either way.
        reach = min(self.max_size or _NO_LIMIT, 50 * (self.population or _NO_LIMIT))
        for law in _laws_in(self.model):
            if math.isfinite(law.r0) and law.r0 > _MAX_R0:
                raise ValueError(f"r0 must be at most {_MAX_R0:,.0f} to simulate, got {law.r0}")
            tabled = self.method == "individual" or isinstance(
                law, models.FromPGF | models.FromScipy
            )
            longest = offspring.LONGEST_TABLE
            if tabled and reach >= longest and offspring.table(law)[longest:].sum() > 1e-12:
                raise ValueError(
                    f"the tail of {law!r} is too heavy to simulate this far; give a max_size "
                    f"under {longest:,}"
                )
        if self._classes > _MAX_CLASSES:
            raise ValueError(
                f"people may fall in at most {_MAX_CLASSES:,} classes, got {self._classes:,}"
            )

    @property
    def _classes(self) -> int:
        match self.model:
            case models.UnequalSusceptibility(susceptibility=law) | models.Ancestors(law=law):
                return len(steps.classes_of(law)[0])
        return 1

    @property
    def block_size(self) -> int:
        """Runs in a block: enough to pay for its set-up, and few enough to share out."""
        if self.method == "fast" and not self.model.continuous:
            return max(2**15 // self._classes, 256)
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
        return self.max_size or _NO_LIMIT


def _growth_rate(model: Any) -> float:
    if isinstance(model, models.MassAction):
        return model.beta - model.gamma
    return sum((m - 1) * rate for m, rate in enumerate(model.rates))


def _for_population(model: models.Model, population: int | None) -> models.Model:
    if population is None:
        if isinstance(model, models.MultiGroupSIR):
            raise ValueError("MultiGroupSIR needs a population, got None")
        return getattr(model, "early_phase", model)
    if isinstance(model, models.Typed | models.MarkovBranching):
        raise ValueError(
            f"{type(model).__name__} has no population limit, got population={population}"
        )
    return model


def _index_cases(model: models.Model, initial: Any, population: int | None) -> Any:
    kinds = model.types if isinstance(model, models.Typed) else reactions.group_count(model)
    if not isinstance(model, models.Typed | models.MultiGroupSIR):
        initial = arguments.count("initial", initial, 1)
    elif np.ndim(initial) == 0:
        shares = getattr(model, "shares", np.arange(kinds) == 0)
        initial = tuple(
            reactions.apportion(arguments.count("initial", initial, 1), shares).tolist()
        )
    else:
        initial = tuple(arguments.count("initial", cases) for cases in initial)
        if len(initial) != kinds or not any(initial):
            raise ValueError(f"initial must be {kinds} counts, not all 0, got {list(initial)}")
    if population is not None:
        people = reactions.apportion(population, getattr(model, "shares", (1.0,)))
        for cases, size in zip(np.atleast_1d(initial), people, strict=True):
            if size == 0:
                raise ValueError(f"population must leave no group empty, got {population}")
            if cases > size:
                raise ValueError(
                    f"initial must be at most population: got {cases} index cases in "
                    f"{'a population' if kinds == 1 else 'a group'} of {size}"
                )
    return initial


def _laws_in(model: Any) -> list[models.Offspring]:
    """Every law that the model draws numbers of transmissions from."""
    match model:
        case models.Controlled():
            return _laws_in(model.law)
        case models.Offspring():
            return [model]
        case models.Changing():
            return _laws_in(model.before) + _laws_in(model.after)
        case models.UnequalSusceptibility():
            return _laws_in(model.model)
        case models.MultiType():
            return [law for row in model.laws for entry in row for law in _laws_in(entry)]
    return []
