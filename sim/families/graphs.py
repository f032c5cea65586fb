"""Outbreaks on a given graph, and on one that is drawn anew for each run."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim import stopped
from sim.families.base import Request, Start
from sim.families.networks import OnAnyNetwork, SizeRecord
from sim.generations import offspring
from sim.networks import setting
from sim.networks.setting import Network
from sim.records import Record, TimeRecord
from theory import machine, models

_MAX_ENDS = 10**9  # of edges; places among them are 32-bit
_BYTES_AN_END = 26
_NONE = np.zeros(0, dtype=np.int32)


class Given(OnAnyNetwork[models.OnNetwork]):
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
class Random(OnAnyNetwork[models.RandomNetwork]):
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
