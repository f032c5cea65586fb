"""The subtrees of a forest, of which those that look alike are worked out once."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph


class Shape(NamedTuple):
    listed: bool  # whether its root is a given index case
    children: tuple[tuple[int, int], ...]  # a shape's number, and how many children have it


class Shapes(NamedTuple):
    subtrees: list[Shape]  # each after its children
    trees: Counter[int]  # how many whole trees have each shape


def shapes_of(adjacency: sparse.csr_array, listed: NDArray) -> Shapes:
    _, tree_of = csgraph.connected_components(adjacency, directed=False)
    hubs_first = np.argsort(-np.diff(adjacency.indptr), kind="stable")
    roots = hubs_first[np.unique(tree_of[hubs_first], return_index=True)[1]]
    depth, parent, _ = csgraph.dijkstra(
        adjacency, indices=roots, unweighted=True, min_only=True, return_predecessors=True
    )
    numbers: dict[Shape, int] = {}
    below: list[Counter[int]] = [Counter() for _ in range(len(listed) + 1)]  # the last: roots
    for node in np.argsort(-depth, kind="stable").tolist():
        shape = Shape(bool(listed[node]), tuple(sorted(below[node].items())))
        below[max(parent[node], -1)][numbers.setdefault(shape, len(numbers))] += 1
    return Shapes(list(numbers), below[-1])
