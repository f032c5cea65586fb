"""A disease that spreads along the edges of a given graph, or of a random one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory.models.base import Model, Offspring, brief, is_timed, pgf_of, scheme_of, with_r0_scaled
from theory.models.compartments import SEIR
from theory.models.continuous import SIR, SIS
from theory.models.graph import Graph
from theory.models.periods import Gamma, MixedPoisson, periods_at_scores
from theory.models.scheme import NoLimit, Scheme
from theory.models.stepped import ChainBinomial, Stepped
from theory.pgfs import edges
from theory.pgfs.edges import EdgeChances
from theory.pgfs.fixed_point import root

MAX_DEGREE = 20_000  # of a random network: thinning its law costs the square of this
_HIGHEST_RATE = 1e12  # as a multiple of the model's own
_SCALED_WITHIN = 1e-9


class Course(NamedTuple):
    """The stages that a case goes through in turn. The first `latent` are not infectious."""

    scheme: Scheme
    edge_rate: float
    leaving: tuple[float, ...]
    latent: int

    @classmethod
    def of(cls, model: Model) -> Course:
        scheme = scheme_of(model, 1)  # among one person, a contact rate is that of a pair
        (phase,) = scheme.phases
        rate_from = {t.source: t.rate for t in phase.transitions}
        stages = [name for name in scheme.names if name in scheme.infected]
        leaving = tuple(rate_from[stage] for stage in stages)
        return cls(scheme, rate_from["S"], leaving, stages.index(scheme.first_infector))

    @property
    def dt(self) -> float | None:
        return self.scheme.dt

    @property
    def ends(self) -> bool:
        return self.leaving[-1] > 0

    @property
    def recurring(self) -> bool:
        """Whether a node can be infected again."""
        return self.ends and "R" not in self.scheme.names


@dataclass(frozen=True)
class Network(Model):
    """A model whose rate or chance of transmission applies to each edge of a graph."""

    model: Model

    def __post_init__(self) -> None:
        model = self.model
        plain = model.model if isinstance(model, Stepped) else model
        if not isinstance(plain, SIR | SEIR | SIS | ChainBinomial | MixedPoisson):
            raise TypeError(
                "on a network, model must be SIR, SEIR or SIS, one of those in Stepped, "
                f"ChainBinomial or MixedPoisson, got {brief(model)}"
            )
        if isinstance(model, ChainBinomial) and callable(model.p):
            raise TypeError("on a network, p must be each edge's chance a step, not a function")
        if self.course and not all(self.course.leaving[: self.course.latent]):
            raise ValueError(f"on a network, latent cases must become infectious, got {model!r}")

    @property
    def continuous(self) -> bool:  # type: ignore[override]
        return self.model.continuous

    @cached_property
    def course(self) -> Course | None:
        """None for a `MixedPoisson`, which has generations and no time."""
        return Course.of(self.model) if is_timed(self.model) else None

    @property
    def recurring(self) -> bool:
        return self.course is not None and self.course.recurring

    def _timed(self) -> bool:
        return self.course is not None

    def _with_r0_scaled(self, factor: float) -> Network:
        """An edge transmits at most once, so r0 is not in proportion to its rate."""

        def at_rate(times: float) -> Network:
            return replace(self, model=with_r0_scaled(self.model, times))

        def excess(times: float) -> float:
            try:
                return edge_chances(at_rate(times), 1).mean - wanted
            except ValueError:  # a chance a step has passed 1
                return 1.0

        if self.recurring or factor in (0, 1):
            return at_rate(factor)
        wanted, high = factor * edge_chances(self, 1).mean, 2 * max(factor, 1)
        while excess(high) < 0 and high < _HIGHEST_RATE:
            high *= 4
        times = root(excess, 0.0, high) if excess(high) >= 0 else 1.0
        if not abs(excess(times)) <= _SCALED_WITHIN * wanted:
            raise ValueError(f"no rate on each edge gives {factor:g} times this network's r0")
        return at_rate(times)

    @property
    def r0(self) -> float:
        """An edge's chance to transmit, times the mean number of other edges at the end of one.

        On a random network that is the mean offspring of an early case after the index cases. On
        a given graph it is that of a random one with the same degrees, and only a guide.
        """
        if self.recurring:
            raise NoLimit("SIS on a network has no r0, since a case can reinfect its infector")
        onward = edges.excess(self._degree_law)
        return edge_chances(self, 1).mean * float(onward @ np.arange(len(onward)))

    @property
    def _degree_law(self) -> NDArray:
        raise NotImplementedError

    @property
    def _disease(self) -> str:
        if isinstance(self.model, Stepped):
            return f"Stepped {type(self.model.model).__name__}"
        return type(self.model).__name__


@dataclass(frozen=True)
class OnNetwork(Network):
    """An outbreak on a given graph, whose nodes are the population.

    Parameters
    ----------
    model
        `SIR`, `SEIR` or `SIS`, perhaps `Stepped`; `ChainBinomial`; or `MixedPoisson`. Its rate or
        chance of transmission is that along each edge.
    graph
        A list of edges, a networkx graph or a sparse matrix: undirected, and without weights.
        In a list, a node with no edge stands alone, as `("Ann",)`. A self-loop never transmits,
        and a repeated edge counts once.

    Examples
    --------
    >>> import theory
    >>> theory.OnNetwork(theory.SIR(1, 1), [("Bo", "Ann"), ("Ann", "Bo"), ("Cy",)])
    OnNetwork(model=SIR(beta=1.0, gamma=1.0), graph=[["Ann", "Bo"], ["Cy"]])
    """

    graph: Graph

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.graph, Graph):
            self._store(graph=Graph(self.graph))

    @property
    def _degree_law(self) -> NDArray:
        return self.graph.degree_counts / len(self.graph)

    def _population(self, given: int | None) -> int | None:
        if given is not None and given != len(self.graph):
            raise ValueError(
                f"population must be the graph's {len(self.graph):,} nodes, got {given!r}; leave "
                "it out. In a list of edges, a node with no edge is given alone, as (7,)"
            )
        return len(self.graph)

    def _label(self) -> str:
        return f"{self._disease} on {len(self.graph):,} nodes"

    def _brief(self) -> str:
        return f"OnNetwork(model={self.model!r}, graph=<{self.graph.summary}>)"


@dataclass(frozen=True)
class RandomNetwork(Network):
    """An outbreak on a configuration-model graph that is drawn anew for each run.

    The ends of edges are paired at random. A self-loop never transmits, and a repeated edge counts
    once.

    Parameters
    ----------
    model
        As for `OnNetwork`: its rate or chance of transmission is that along each edge.
    degrees
        The law that each node's degree is drawn from.

    Examples
    --------
    >>> import theory
    >>> round(theory.RandomNetwork(theory.SIR(3, 1), theory.Fixed(3)).r0, 12)
    1.5
    """

    degrees: Offspring

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.degrees, list | tuple | dict):
            raise TypeError(
                "degrees must be a law, such as Poisson(3), or Categorical with the share of nodes "
                f"of each degree from 0, got {self.degrees!r:.80}"
            )
        self._store(degrees=Offspring.of(self.degrees, "degrees"))
        if len(pgf_of(self.degrees).table) > MAX_DEGREE + 1:
            raise ValueError(
                f"degrees must stay within {MAX_DEGREE:,}, but {self.degrees!r:.200} has a longer "
                "tail; give a law with a largest degree, such as a Categorical"
            )

    @property
    def _degree_law(self) -> NDArray:
        return pgf_of(self.degrees).table

    def _label(self) -> str:
        return f"{self._disease}, mean degree {self.degrees.r0:g}"


def edge_chances(network: Network, degree: int) -> EdgeChances:
    """The law of a case's chance on each edge, exact for so many edges. For `theory` only."""
    if (course := network.course) is not None:
        rate, stages = course.edge_rate, len(course.leaving) - course.latent
        if not course.ends:
            return edges.over_periods(1.0, np.array([math.inf if rate else 0.0]), np.ones(1))
        if course.dt is not None:
            return edges.over_steps(rate * course.dt, course.leaving[-1] * course.dt, stages)
        period = Gamma(stages / course.leaving[-1], stages)
        return edges.over_a_period(rate, partial(periods_at_scores, period), degree)
    assert isinstance(network.model, MixedPoisson)
    rate, given = network.model.rate, network.model.period
    if isinstance(given, float | int):
        return edges.over_periods(rate, np.array([given]), np.ones(1))
    if isinstance(given, Offspring):
        table = pgf_of(given).table
        return edges.over_periods(rate, np.arange(len(table)), table)
    return edges.over_a_period(rate, partial(periods_at_scores, given), degree)
