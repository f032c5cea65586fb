"""A random graph that is drawn only as far as an outbreak reaches.

Nodes are numbered in the order of their degrees, so that the count of each degree says where all
their ends of edges are. A node's ends are paired when it first transmits. Pairing in any order
gives a uniform matching, so this is the configuration model exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.networks.setting import DRAWN, Network, below, places_passed
from theory.compiled import kernel

_IN_POOL, _CHANGES = range(2)


class Wiring(NamedTuple):
    """Arrays of zeros cost nothing until they are touched, so 0 always means "as at the start"."""

    first_node: NDArray  # of each degree, as [run, degree], with a last column for the total
    first_end: NDArray
    degrees: NDArray
    neighbours: NDArray
    paired: NDArray
    pool: NDArray  # the ends not yet drawn; entry i is i + pool[i]
    changed: NDArray  # places in `paired` and `pool`
    met: NDArray
    counters: NDArray

    @classmethod
    def of(cls, network: Network, runs: int, rng: Generator) -> Wiring:
        """For a given graph, only `neighbours` is used."""
        drawn = network.kind == DRAWN
        counts = rng.multinomial(network.nodes, network.shares, runs) if drawn else np.zeros((1, 0))
        first_node, first_end = (
            np.pad(each.cumsum(axis=1), ((0, 0), (1, 0))).astype(np.int64)
            for each in (counts, counts * network.degrees)
        )
        room = int(first_end.max()) + 1
        return cls(
            first_node,
            first_end,
            network.degrees,
            np.empty(room, dtype=np.int32) if drawn else network.neighbours,
            np.zeros(room, dtype=np.bool_),
            np.zeros(room, dtype=np.int32),
            np.empty(2 * room, dtype=np.int32),
            np.zeros(drawn * network.nodes, dtype=np.bool_),
            np.zeros(2, dtype=np.int64),
        )


@kernel
def begin(wiring: Wiring, run: int) -> None:
    """Undo the last run. An odd number of ends gets one more, which belongs to no node."""
    for place in wiring.changed[: wiring.counters[_CHANGES]]:
        wiring.paired[place], wiring.pool[place] = False, 0
    ends = wiring.first_end[run, -1]
    wiring.counters[_IN_POOL], wiring.counters[_CHANGES] = ends + ends % 2, 0


@kernel
def reveal(wiring: Wiring, run: int, node: int, rng: Generator) -> tuple[int, int]:
    """Where a node's neighbours are. An edge that does not count leads to the node itself."""
    first_node, first_end, degrees = wiring.first_node[run], wiring.first_end[run], wiring.degrees
    neighbours, paired, pool, changed = (
        wiring.neighbours,
        wiring.paired,
        wiring.pool,
        wiring.changed,
    )
    left, changes = wiring.counters[_IN_POOL], wiring.counters[_CHANGES]
    kind = places_passed(first_node, node) - 1
    first = first_end[kind] + (node - first_node[kind]) * degrees[kind]
    last = first + degrees[kind]
    for end in range(first, last):
        if paired[end]:
            continue
        paired[end], other = True, end
        while paired[other]:  # ends that chose a partner are still in the pool
            place, left = below(left, rng), left - 1
            other, pool[place] = place + pool[place], left + pool[left] - place
            changed[changes], changes = place, changes + 1
        paired[other], neighbours[other] = True, node
        changed[changes], changed[changes + 1], changes = end, other, changes + 2
        kind = places_passed(first_end, other) - 1
        if kind < len(degrees):
            neighbours[end] = first_node[kind] + (other - first_end[kind]) // degrees[kind]
        else:
            neighbours[end] = node
    wiring.counters[_IN_POOL], wiring.counters[_CHANGES] = left, changes

    met = wiring.met
    for end in range(first, last):
        if met[neighbours[end]]:
            neighbours[end] = node
        met[neighbours[end]] = True
    for end in range(first, last):
        met[neighbours[end]] = False
    return first, last
