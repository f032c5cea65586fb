"""Where an experiment's random outcomes come from. Every source is reduced to tallies by block."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from experiments.verdicts.inputs import as_tally
from sim import Ensemble
from sim.flag import Flag
from sim.plan import Block, Initial, MaxSize, Plan, stream
from theory import Model
from theory.models import brief
from theory.results.tally import Tally

_LONGEST_START = 60  # characters in a label

Moments = float | tuple[float, ...] | None


@dataclass(frozen=True)
class Measure:
    """A question for an `Ensemble`, or "extinction_time" among the times or generations `at`."""

    question: str
    at: Moments = None
    compartment: str | None = None

    @property
    def key(self) -> str:
        """What saved progress calls it."""
        name = self.question if self.compartment is None else f"{self.question} {self.compartment}"
        return name if self.at is None else f"{name} at {self.at}"

    def tally(self, ensemble: Ensemble) -> Tally:
        if isinstance(self.at, tuple):
            # The index of the first time by which a run is extinct; the rest are the tail.
            extinct = [ensemble.extinction_probability(at).successes for at in self.at]
            first = np.diff([0, *extinct, ensemble.runs])
            return Tally.of(np.arange(len(first)), first, max_count=len(first) - 2)
        ask = getattr(ensemble, self.question)
        return as_tally(ask(*(each for each in (self.compartment, self.at) if each is not None)))


class Source(ABC):
    """Runs in blocks. Equal sources are simulated once, whichever experiments ask for them."""

    runs: int
    holds_the_lock: ClassVar[bool] = False  # Python's, so that threads cannot share its blocks

    @property
    @abstractmethod
    def key(self) -> str:
        """Everything that decides its outcomes. Seeds and saved progress rest on this text."""

    @property
    @abstractmethod
    def block_size(self) -> int: ...

    @abstractmethod
    def tally_block(
        self, seed: int, block: Block, measures: Sequence[Measure], stop: Flag
    ) -> list[Tally]: ...

    def was_wrong_in(self, streams: int) -> bool:
        """Whether runs made under that streams version follow a law that has been corrected."""
        return False

    def own_seed(self, seed: int) -> int:
        """A seed that depends on this source alone, and not on what else is being run."""
        return int.from_bytes(hashlib.sha256(f"{seed} {self.key}".encode()).digest()[:16], "little")


@dataclass(frozen=True)
class Simulation(Source):
    """The arguments of `sim.simulate`, checked on construction, and an `alias` for labels."""

    model: Model
    runs: int
    population: int | None = None
    initial: Initial = 1
    times: tuple[float, ...] | None = None
    max_size: MaxSize = ...
    method: str = "fast"
    immune: int = 0
    alias: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_size", self._plan.request.max_size)
        if self.population is None:  # a graph has its own
            object.__setattr__(self, "population", self._plan.simulator.population)

    @cached_property
    def _plan(self) -> Plan:
        names = [name for name in self.__dataclass_fields__ if name != "alias"]
        return Plan.checked(**{name: getattr(self, name) for name in names}, rng=0)

    @property
    def size_limit(self) -> int | None:
        """`max_size`, with its default worked out."""
        return self._plan.request.max_size

    @property
    def key(self) -> str:
        immune = f", immune={self.immune}" if self.immune else ""
        return (
            f"Simulation(model={self.model!r}, runs={self.runs}, population={self.population}, "
            f"initial={self.initial}, times={self.times}, max_size={self.max_size}, "
            f"method='{self.method}'{immune})"
        )

    @property
    def block_size(self) -> int:
        return self._plan.block_size

    def tally_block(
        self, seed: int, block: Block, measures: Sequence[Measure], stop: Flag
    ) -> list[Tally]:
        plan = replace(self._plan, seed=self.own_seed(seed))
        record = plan.run_block(block, stop)
        if stop[0]:
            return []
        ensemble = Ensemble(plan, [record])
        try:
            return [measure.tally(ensemble) for measure in measures]
        except ValueError as error:
            raise ValueError(f"{self.label}: {error}") from None

    def was_wrong_in(self, streams: int) -> bool:
        return streams < self._plan.simulator.right_since_streams

    @property
    def label(self) -> str:
        start = "" if self.initial == 1 else f" from {_briefly(self.initial)}"
        people = "unlimited" if self.population is None else f"N = {self.population}"
        immune = f", {self.immune} immune" if self.immune else ""
        plain = ", individual" * (self.method != "fast")
        return self.alias or f"{brief(self.model)}{start}, {people}{immune}{plain}"


def _briefly(initial: Initial) -> str:
    """A long list of nodes is cut short."""
    text = str(initial)
    if isinstance(initial, tuple) and len(text) > _LONGEST_START:
        return f"{text[:_LONGEST_START]}... {len(initial):,} in all)"
    return text


@dataclass(frozen=True)
class Trials(Source):
    """Repeats of `trial(rng, *arguments)`, which returns a whole number for each measure.

    The function's name is part of `key`, so renaming it changes what a seed gives.
    """

    trial: Callable[..., dict[str, int]]
    arguments: tuple[Any, ...]
    runs: int
    per_block: int

    holds_the_lock = True

    @property
    def key(self) -> str:
        return f"Trials({self.trial.__name__}, {self.arguments}, {self.runs}, {self.per_block})"

    @property
    def block_size(self) -> int:
        return self.per_block

    def tally_block(
        self, seed: int, block: Block, measures: Sequence[Measure], stop: Flag
    ) -> list[Tally]:
        rng = stream(self.own_seed(seed), block.number)
        results = self._results(rng, block.runs, stop)
        return [Tally.of([result[m.question] for result in results]) for m in measures]

    def _results(self, rng: Generator, runs: int, stop: Flag) -> list[dict[str, int]]:
        return [self.trial(rng, *self.arguments) for _ in range(runs) if not stop[0]]


@dataclass(frozen=True)
class TrialsTogether(Trials):
    """`trial(rng, runs, *arguments)` makes a whole block, and returns a list of the results."""

    trial: Callable[..., Any]

    def _results(self, rng: Generator, runs: int, stop: Flag) -> list[dict[str, int]]:
        return self.trial(rng, runs, *self.arguments)


Work = dict[Source, list[Measure]]
