"""An undirected graph as an immutable value, from the forms in which users hold one."""

from __future__ import annotations

import difflib
import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Node: TypeAlias = "int | str | tuple[Node, ...]"
GraphLike: TypeAlias = "Graph | Iterable[Sequence[Node]] | sparse.sparray"

_FORMS = "a list of edges such as [(0, 1), (1, 2)], a networkx graph or a sparse matrix"
_IF_A_MATRIX = "give a matrix as scipy.sparse.csr_array(matrix)"
_LONGEST_SEARCH = 10_000  # nodes among which a near spelling is looked for


class _Given(NamedTuple):
    """The labels in their final order, and each edge as two places among them."""

    nodes: tuple[Node, ...]
    ends: NDArray


class Graph:
    """Nodes in the order of their labels, and each edge once, as its two places in that order.

    So one graph has one value, and a seed one outcome, in whichever form or order it was given.
    A self-loop is dropped, and a repeated edge counts once.
    """

    def __init__(self, given: GraphLike) -> None:
        self.nodes, ends = _read(given)
        if not self.nodes:
            raise ValueError(f"graph has no nodes; it must be {_FORMS}")
        first, second = np.sort(ends.astype(np.int64), axis=1).T
        codes = _distinct((first * len(self) + second)[first != second])
        self.edges: NDArray = np.column_stack(np.divmod(codes, len(self))).astype(np.int32)
        self.edges.flags.writeable = False

    def __len__(self) -> int:
        return len(self.nodes)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Graph)
            and self.nodes == other.nodes
            and np.array_equal(self.edges, other.edges)
        )

    def __hash__(self) -> int:
        return hash((len(self), len(self.edges), self.edges[:64].tobytes()))

    def __repr__(self) -> str:
        return self._spelling

    def __getstate__(self) -> dict[str, object]:
        return {"nodes": self.nodes, "edges": self.edges}

    @cached_property
    def _spelling(self) -> str:
        """Both Python and JSON. A node with no edge is a list of one."""
        lone = np.flatnonzero(self.degrees == 0)[:, None].tolist()
        rows = [[self.nodes[place] for place in row] for row in self.edges.tolist() + lone]
        return json.dumps(rows, ensure_ascii=False)

    @cached_property
    def summary(self) -> str:
        """Its size, and a short mark that tells it from other graphs of that size."""
        mark = hashlib.sha256(ascii(self.nodes).encode() + self.edges.astype("<i4").tobytes())
        return f"{len(self):,} nodes, {len(self.edges):,} edges, #{mark.hexdigest()[:6]}"

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """Each edge in both directions."""
        rows, columns = np.concatenate([self.edges[:, ::-1], self.edges]).T
        present = np.ones(len(rows), dtype=np.int8)
        return sparse.csr_array((present, (rows, columns)), shape=(len(self), len(self)))

    @cached_property
    def degrees(self) -> NDArray:
        return np.bincount(self.edges.ravel(), minlength=len(self))

    @cached_property
    def degree_counts(self) -> NDArray:
        return np.bincount(self.degrees)

    @cached_property
    def _place_of(self) -> dict[str, int]:
        return {str(node): place for place, node in enumerate(self.nodes)}

    def places(self, nodes: Iterable[object]) -> tuple[int, ...]:
        """Where the index nodes are, in order. The number 7 and the text "7" are the same node."""
        names = [str(_label(node)) for node in ([nodes] if isinstance(nodes, str) else nodes)]
        if (
            isinstance(nodes, tuple)
            and (whole := str(_label(nodes))) in self._place_of
            and names[0] not in self._place_of
        ):
            raise ValueError(f"initial must be a list of nodes, as in [{whole}]")
        if not names:
            raise ValueError("initial must list at least one node")
        for name, times in Counter(names).items():
            if name not in self._place_of:
                raise ValueError(
                    f"initial names {name[:80]!r}, which is no node of the graph{self._hint(name)}"
                )
            if times > 1:
                raise ValueError(f"initial names the node {name[:80]!r} twice")
        return tuple(sorted(self._place_of[name] for name in names))

    def checked(self, nodes: Iterable[object]) -> tuple[Node, ...]:
        """The index nodes, in the graph's own order and spelling."""
        return tuple(self.nodes[place] for place in self.places(nodes))

    def _hint(self, name: str) -> str:
        known = list(self._place_of) if len(self) <= _LONGEST_SEARCH else []
        if nearest := difflib.get_close_matches(name, known, n=1):
            return f" (did you mean {nearest[0][:80]!r}?)"
        return f" (its nodes run from {self.nodes[0]!r:.40} to {self.nodes[-1]!r:.40})"


def _distinct(numbers: NDArray) -> NDArray:
    """As `np.unique`, whose hashing takes ten times as long on millions of edges."""
    ordered = np.sort(numbers, axis=None)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])


def _read(given: Any) -> _Given:
    if isinstance(given, Graph):
        return _Given(given.nodes, given.edges)
    if sparse.issparse(given):
        return _from_matrix(given)
    if hasattr(given, "is_directed"):
        return _from_networkx(given)
    if hasattr(given, "to_numpy"):  # a data frame
        names = [str(name) for name in getattr(given, "columns", ())]
        if names[2:] and [name.lower() for name in names[2:]] != ["weight"]:
            raise ValueError(
                f"a data frame of edges must have just its two columns of nodes, got {names}; "
                "choose them, as in frame[['source', 'target']]"
            )
        given = given.to_numpy(dtype=object)
    # The edges of a networkx graph are a mapping too, but one whose keys are pairs.
    if isinstance(given, str | bytes | dict) or not isinstance(given, Iterable):
        files = "; only commands and study files read a file" * isinstance(given, str)
        raise TypeError(f"graph must be {_FORMS}, got {given!r:.80}{files}")
    if isinstance(given, np.ndarray) and given.dtype.kind in "iu" and given.shape[1:] == (2,):
        labels = _distinct(given)
        return _Given(tuple(labels.tolist()), np.searchsorted(labels, given))
    return _from_rows(given)


def _from_matrix(given: sparse.sparray) -> _Given:
    matrix = sparse.csr_array(given, copy=True)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"a graph's matrix must be square, got the shape {matrix.shape}")
    matrix.sum_duplicates()
    entries = matrix.tocoo()
    kept = (entries.data != 0) & (entries.row != entries.col)
    if (weights := entries.data[kept & (entries.data != 1)]).size:
        raise _weighted(f"its matrix holds {weights[0]}", "matrix != 0")
    if (one_way := (matrix != matrix.T).tocoo()).nnz:
        pair = int(one_way.row[0]), int(one_way.col[0])
        raise _directed(f"its matrix is not symmetric at {pair}", "(matrix + matrix.T) != 0")
    return _Given(tuple(range(matrix.shape[0])), np.column_stack(entries.coords)[kept])


def _from_networkx(graph: Any) -> _Given:
    if graph.is_directed():
        raise _directed(f"it is a {type(graph).__name__}", "graph.to_undirected()")
    return _from_rows([*graph.edges(data=True), *((node,) for node in graph)])


def _from_rows(rows: Iterable[object]) -> _Given:
    """Each row is an edge, perhaps with networkx's attributes, or a node alone."""
    ends: list[Node] = []
    for row in rows:
        if not isinstance(row, tuple | list | np.ndarray | set | frozenset) or not len(row):
            raise TypeError(f"each edge must be a pair of nodes such as (0, 1), got {row!r:.80}")
        first, *rest = row
        if len(rest) > 2:
            raise ValueError(f"each edge must be a pair of nodes, got {row!r:.80}; {_IF_A_MATRIX}")
        if len(rest) == 2:
            weight = rest[1]
            if isinstance(weight, Mapping):
                weight = next((v for k, v in weight.items() if str(k).lower() == "weight"), 1)
            if weight != 1:
                edge = f"the edge {(first, rest[0])!r:.80} has the weight {weight!r:.20}"
                raise _weighted(
                    edge, f"only pairs of nodes, as in list(graph.edges()); {_IF_A_MATRIX}"
                )
        ends += _label(first), _label(rest[0] if rest else first)
    nodes = tuple(sorted(set(ends), key=_order))
    if len({type(node) for node in nodes}) > 1:
        for name, times in Counter(map(str, nodes)).most_common(1):
            if times > 1:
                raise ValueError(f"the node {name:.80} is given both as text and not; choose one")
    place = {node: place for place, node in enumerate(nodes)}
    return _Given(nodes, np.array([place[node] for node in ends]).reshape(-1, 2))


def _label(node: object) -> Node:
    if type(node) is int or type(node) is str:
        return node
    if isinstance(node, str):
        return str(node)
    if isinstance(node, tuple | list):
        return tuple(map(_label, node))
    if isinstance(node, Integral) or (isinstance(node, Real) and float(node).is_integer()):
        return int(node)  # type: ignore[call-overload]
    raise TypeError(f"a node must be a whole number, text or a tuple of those, got {node!r:.80}")


def _order(node: Node) -> tuple[int, object]:
    if isinstance(node, tuple):
        return 2, tuple(map(_order, node))
    return isinstance(node, str), node


def _directed(evidence: str, remedy: str) -> ValueError:
    return ValueError(
        f"graph must be undirected, but {evidence}; if every edge transmits both ways, "
        f"give {remedy}"
    )


def _weighted(evidence: str, remedy: str) -> ValueError:
    return ValueError(
        f"graph must be unweighted, but {evidence}; if every edge transmits alike, give {remedy}"
    )
