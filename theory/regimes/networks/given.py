"""The exact laws on a given graph: which engine answers, and how far each reaches."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.sparse import csgraph

from theory.models.networks import Course, OnNetwork, edge_chances
from theory.pgfs.edges import EdgeChances
from theory.pgfs.fixed_point import EXTINCT, Fate
from theory.regimes.base import Law, NoExactLaw, Regime, Starts
from theory.regimes.finite import FiniteRegime, require_affordable, require_whole
from theory.regimes.networks import forecast
from theory.regimes.networks.shapes import Shapes, shapes_of
from theory.regimes.truncation import JOINT_REACH, Reach, cut, truncated
from theory.work import Work

if TYPE_CHECKING:
    from theory.regimes.networks.states import Chain

MAX_NODES = 16  # for the final size: 3**16 states
MAX_TREE = 20_000
MAX_TREE_TERMS = 400_000  # nodes, times the numbers of uniform index cases and of the immune
MAX_STATES = 2**20  # a gigabyte or two
MAX_STEP_OUTCOMES = 3 * 10**8  # under a second
_MAX_IMMUNE_SETS = 20_000
_MAX_STATES_IN_ALL = 2**24  # over the different graphs that the immune leave
_REPEATED_CASES = Reach(2**10, 100_000)
_COUNT_COMPLETED = ("completed_infections", "active_and_completed")

TWO_SAMPLES = (
    "compare with epipgf's own simulator as a second sample, as experiments.validate does, and "
    "epipgf check with no --question"
)


class Seeds(NamedTuple):
    """So many index cases: at the given `places` among the nodes, or else chosen uniformly."""

    cases: int
    places: tuple[int, ...] = ()


class _Part(NamedTuple):
    """The graph that one choice of the immune leaves, with each set's chance of being index."""

    adjacent: NDArray
    starts: NDArray


@dataclass(frozen=True)
class GivenGraph(FiniteRegime):
    """The immune are chosen uniformly from the nodes that are not index cases."""

    model: OnNetwork
    starts: Starts[Seeds]
    immune: int
    max_count: int | None = None  # of repeated cases, for the forecast

    # Limits.

    def up_to(self, question: str, at: float | None, max_count: int | None) -> Regime:
        return replace(self, max_count=max_count) if self.model.recurring else self

    @property
    def _subject(self) -> str:
        return "the exact law on the graph"

    def _remedy(self, at: float | None) -> str:
        earlier = "" if at is None else "ask for an earlier time, or "
        return f"{earlier}{TWO_SAMPLES}"

    def require(self, question: str, at: float | None) -> None:
        require_affordable(self._subject, self.work(question, at), self._remedy(at))

    def work(self, question: str, at: float | None) -> Work:
        self._require_few_nodes(question, at)
        if at is None and not self.model.recurring and self._on_a_tree:
            starts = len(self._drawn) * (self.immune + 1)
            return forecast.on_a_tree(self._shapes, self._edge_chances, starts)
        degrees = self._parts[0][0].adjacent.sum(axis=1)
        if at is not None:
            counted = self.model.recurring and question in _COUNT_COMPLETED
            levels = self._most_repeats(self._reach_of_counts) + 1 if counted else 1
            each = forecast.on_states(self._course, degrees, levels, at)
        elif self.model.recurring:
            most = self._most_repeats(self._reach_of_sizes)
            each = forecast.repeated_cases(self._course, self._at_risk, most)
        else:
            each = forecast.on_subsets(degrees)
        return each._replace(seconds=len(self._parts) * each.seconds)

    def _most_repeats(self, reach: Reach) -> int:
        return reach.default if self.max_count is None else min(self.max_count, reach.limit)

    def _require_few_nodes(self, question: str, at: float | None) -> None:
        if at is not None or self.model.recurring:
            self._require_few_states(question in _COUNT_COMPLETED or at is None)
        elif not self._on_a_tree and self.population > MAX_NODES:
            if self._is_forest and self.population <= MAX_TREE:
                raise _too_large(
                    f"on a tree of {self.population:,} nodes, (1 + immune) times (1 + the index "
                    "cases that are not listed) must be at most "
                    f"{MAX_TREE_TERMS // self.population}"
                )
            raise _too_large(
                f"the final size needs at most {MAX_NODES} nodes, or a tree of at most "
                f"{MAX_TREE:,}, got {self.population:,} nodes"
            )

    @property
    def _course(self) -> Course:
        if self.model.course is None:
            raise NoExactLaw(
                "MixedPoisson on a graph has an exact law only for its final size; "
                f"for a generation, {TWO_SAMPLES}"
            )
        return self.model.course

    def _require_few_states(self, counted: bool) -> None:
        course, kinds = self._course, len(self._course.scheme.names)
        room = MAX_STATES // (64 if counted and course.recurring else 1)
        most = math.log(room, kinds)
        if course.dt is not None:  # every node but a recovered one has two outcomes
            outcomes = 2 * kinds - ("R" in course.scheme.names)
            most = min(most, math.log(MAX_STEP_OUTCOMES, outcomes))
        if self._at_risk > (most := math.floor(most + 1e-9)):
            raise _too_large(
                f"this question of this model needs at most {most} nodes that are not immune, "
                f"got {self._at_risk:,}"
            )
        sets = math.comb(self.population - len(self._listed), self.immune)
        if sets > _MAX_IMMUNE_SETS or len(self._parts) * kinds**self._at_risk > _MAX_STATES_IN_ALL:
            raise _too_large(f"there are too many ways to choose {self.immune:,} immune nodes")

    # The start.

    @property
    def _at_risk(self) -> int:
        return self.population - self.immune

    @property
    def _listed(self) -> tuple[int, ...]:
        return self.starts[0][0].places

    @cached_property
    def _drawn(self) -> NDArray:
        """The law of the number of index cases that are chosen uniformly."""
        numbers = [seeds.cases - len(seeds.places) for seeds, _ in self.starts]
        return np.bincount(numbers, [chance for _, chance in self.starts])

    @cached_property
    def _parts(self) -> Starts[_Part]:
        listed, nodes, size = self._listed, range(self.population), self._at_risk
        adjacent = self.model.graph.adjacency.toarray()
        others = [node for node in nodes if node not in listed]
        kept = ([*listed, *rest] for rest in itertools.combinations(others, size - len(listed)))
        graphs = Counter(adjacent[np.ix_(each, each)].tobytes() for each in kept)
        if listed:
            starts = 1.0 * (np.arange(1 << size) == (1 << len(listed)) - 1)
        else:
            each = cut(self._drawn, size).pmf / special.comb(size, np.arange(size + 1))
            starts = each[np.bitwise_count(np.arange(1 << size))]
        total = graphs.total()
        return tuple(
            (_Part(np.frombuffer(graph, adjacent.dtype).reshape(size, size), starts), n / total)
            for graph, n in graphs.items()
        )

    # The end.

    @cached_property
    def _is_forest(self) -> bool:
        graph = self.model.graph
        if len(graph.edges) >= len(graph):
            return False
        return len(graph.edges) + csgraph.connected_components(graph.adjacency)[0] == len(graph)

    @property
    def _on_a_tree(self) -> bool:
        terms = self.population * len(self._drawn) * (self.immune + 1)
        return self.population <= MAX_TREE and terms <= MAX_TREE_TERMS and self._is_forest

    def eventual(self) -> Fate:
        if self.model.course is None or self.model.course.ends:
            return EXTINCT
        none = sum(chance for seeds, chance in self.starts if not seeds.cases)
        return Fate(none, 1 - none)

    def final_size(self, max_count: int | None) -> Law:
        if not self.model.recurring:
            return cut(_final_size(self), max_count)

        def compute(count: int) -> NDArray:
            return self._average(lambda chain: chain.repeated_cases(count))

        with self.working("final_size", None):
            return truncated(compute, max_count, self._reach_of_sizes)

    @property
    def _reach_of_sizes(self) -> Reach:
        return _REPEATED_CASES if self._course.dt is None else self._reach_of_counts

    @cached_property
    def _is_listed(self) -> NDArray:
        return np.isin(np.arange(self.population), self._listed)

    @cached_property
    def _shapes(self) -> Shapes:
        return shapes_of(self.model.graph.adjacency, self._is_listed)

    @cached_property
    def _edge_chances(self) -> EdgeChances:
        return edge_chances(self.model, int(self.model.graph.degrees.max()) + 1)

    def whole_final_size(self) -> NDArray:
        from theory.regimes.networks import subsets, trees  # these load Numba

        graph, chances = self.model.graph, self._edge_chances
        if self._on_a_tree:
            sizes = trees.final_size(
                self._shapes, chances, self._is_listed, self._drawn, self.immune
            )
        else:
            of_sets = subsets.chances_of_sets(chances, int(graph.degrees.max()))
            sizes = np.zeros(len(graph) + 1)
            for (adjacent, starts), chance in self._parts:
                sizes[: self._at_risk + 1] += chance * subsets.final_size(adjacent, of_sets, starts)
        require_whole(sizes.sum())
        return sizes

    # In time.

    def _chains(self) -> Iterator[tuple[Chain, float]]:
        from theory.regimes.networks.states import Chain  # this loads Numba

        return ((Chain(self._course, *part), chance) for part, chance in self._parts)

    def _average(self, value: Callable[[Chain], NDArray]) -> NDArray:
        return np.sum([chance * value(chain) for chain, chance in self._chains()], axis=0)

    @property
    def _reach_of_counts(self) -> Reach:
        limit = min(MAX_STATES >> self._at_risk, _REPEATED_CASES.limit)
        return Reach(min(limit // 2, _REPEATED_CASES.default // 2), limit)

    def extinction(self, at: NDArray) -> NDArray:
        def extinct(chain: Chain) -> NDArray:
            return np.array([law[0] @ (chain.active == 0) for law in chain.laws(at)])

        with self.working("extinction_probability", at[-1]):
            return np.minimum(self._average(extinct), 1.0)

    def _count(self, columns: list[int], at: float, max_count: int | None) -> Law:
        def law(chain: Chain) -> NDArray:
            (states,) = next(chain.laws(np.array([at])))
            return np.bincount(chain.count(columns), states, self.population + 1)

        with self.working("active_infections", at):
            return cut(self._average(law), max_count)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return self._count(np.flatnonzero(self._course.scheme.is_infected).tolist(), at, max_count)

    def compartment(self, name: str, at: float, max_count: int | None) -> Law:
        return self._count(self._course.scheme.columns(name), at, max_count)

    def _joint(self, at: float, most_completed: int) -> NDArray:
        """As [active, completed]."""

        def law(chain: Chain) -> NDArray:
            joint = np.zeros((self.population + 1, most_completed + 1))
            if self.model.recurring:
                states = next(chain.laws(np.array([at]), most_completed))
                np.add.at(joint, chain.active, states.T)
            else:
                recovered = chain.count([len(self._course.leaving) + 1])
                np.add.at(joint, (chain.active, recovered), next(chain.laws(np.array([at])))[0])
            return joint

        return self._average(law)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        with self.working("completed_infections", at):
            if not self.model.recurring:
                return cut(self._joint(at, self.population).sum(axis=0), max_count)
            reach = self._reach_of_counts
            return truncated(lambda n: self._joint(at, n).sum(axis=0), max_count, reach)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        with self.working("active_and_completed", at):
            if not self.model.recurring:
                return cut(self._joint(at, self.population), max_count)
            default, limit = self._reach_of_counts
            reach = Reach(default, min(limit, JOINT_REACH.limit))
            return truncated(lambda n: cut(self._joint(at, n), n).pmf, max_count, reach)


@lru_cache(maxsize=32)
def _final_size(regime: GivenGraph) -> NDArray:
    with regime.working("final_size", None):
        return regime.whole_final_size()


def _too_large(reason: str) -> NoExactLaw:
    return NoExactLaw(f"the graph is too large for an exact law: {reason}; {TWO_SAMPLES}")
