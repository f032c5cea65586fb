"""Where an experiment's random outcomes come from. Every source is reduced to tallies by block."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from experiments.verdicts.cells import as_tally
from sim import Ensemble, Tally
from sim.compiled import Flag
from sim.plan import Plan, stream
from theory import Model


@dataclass(frozen=True)
class Measure:
    """A question for an `Ensemble`, or "extinction_time" among the times or generations `at`."""

    question: str
    at: Any = None
    group: int | None = None

    def tally(self, ensemble: Ensemble) -> Tally:
        if self.question == "extinction_time":
            # The index of the first time by which a run is extinct; the rest are the tail.
            extinct = ensemble._extinct_by(self.at)
            first = np.diff([0, *extinct, ensemble.runs])
            return Tally.of(np.arange(len(first)), first, max_count=len(first) - 2)
        options = {"at": self.at, "group": self.group}
        ask = getattr(ensemble, self.question)
        return as_tally(ask(**{k: v for k, v in options.items() if v is not None}))


class Source(ABC):
    """Runs in blocks. Equal sources are simulated once, whichever experiments ask for them."""

    runs: int

    @property
    @abstractmethod
    def block_size(self) -> int: ...

    @abstractmethod
    def tally_block(
        self, seed: int, block: int, measures: Sequence[Measure], stop: Flag
    ) -> list[Tally]: ...

    @property
    def blocks(self) -> int:
        return -(-self.runs // self.block_size)

    def runs_in(self, block: int) -> int:
        return min(self.block_size, self.runs - block * self.block_size)

    def own_seed(self, seed: int) -> int:
        """A seed that depends on this source alone, and not on what else is being run."""
        return int.from_bytes(hashlib.sha256(f"{seed} {self!r}".encode()).digest()[:16], "little")


@dataclass(frozen=True)
class Simulation(Source):
    """The arguments of `sim.simulate`, checked on construction, and an `alias` for labels."""

    model: Model
    runs: int
    population: int | None = None
    initial: Any = 1
    times: tuple[float, ...] | None = None
    max_size: Any = ...
    method: str = "fast"
    alias: str = field(default="", repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_size", self._plan.max_size)

    @cached_property
    def _plan(self) -> Plan:
        names = [name for name in self.__dataclass_fields__ if name != "alias"]
        return Plan.checked(**{name: getattr(self, name) for name in names}, rng=0)

    @property
    def block_size(self) -> int:
        return self._plan.block_size

    def tally_block(
        self, seed: int, block: int, measures: Sequence[Measure], stop: Flag
    ) -> list[Tally]:
        plan = self._plan.with_seed(self.own_seed(seed))
        record = plan.run_block(block, stop)
        if stop[0]:
            return []
        ensemble = Ensemble(plan, [record])
        try:
            return [measure.tally(ensemble) for measure in measures]
        except ValueError as error:
            raise ValueError(f"{self.label}: {error}") from None

    @property
    def label(self) -> str:
        start = "" if self.initial == 1 else f" from {self.initial}"
        people = "unlimited" if self.population is None else f"N = {self.population}"
        plain = ", individual" * (self.method != "fast")
        return self.alias or f"{self.model!r}{start}, {people}{plain}"


@dataclass(frozen=True, repr=False)
class Trials(Source):
    """Repeats of `trial(rng, *arguments)`, which returns a whole number for each measure."""

    trial: Callable[..., dict[str, int]]
    arguments: tuple
    runs: int
    per_block: int

    def __repr__(self) -> str:
        return f"Trials({self.trial.__name__}, {self.arguments}, {self.runs}, {self.per_block})"

    @property
    def block_size(self) -> int:
        return self.per_block

    def tally_block(
        self, seed: int, block: int, measures: Sequence[Measure], stop: Flag
    ) -> list[Tally]:
        rng: Generator = stream(self.own_seed(seed), block)
        results = [
            self.trial(rng, *self.arguments) for _ in range(self.runs_in(block)) if not stop[0]
        ]
        return [Tally.of([result[m.question] for result in results]) for m in measures]
