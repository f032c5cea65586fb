"""The directed graph of who would transmit to whom (Section 4.1)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph

from sim import arguments
from sim.generations import offspring
from sim.plan import stream
from theory import machine, models


class TransmissionGraph:
    """An edge from u to v means that u, if ever infected, transmits to v.

    Parameters
    ----------
    population
        The number of people, who are numbered from 0.
    edges
        Pairs (u, v).

    Examples
    --------
    >>> import sim
    >>> sim.TransmissionGraph(3, [(0, 1), (2, 1)]).in_component(1).tolist()
    [0, 1, 2]
    """

    def __init__(self, population: int, edges: ArrayLike) -> None:
        self.population = arguments.count("population", population, 1, 2**31 - 1)
        pairs = np.asarray(edges)
        pairs = np.zeros((0, 2), dtype=int) if pairs.size == 0 else pairs
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise ValueError(f"edges must be pairs of whole numbers, got shape {pairs.shape}")
        outside = pairs[(pairs < 0) | (pairs >= population)]
        if outside.size:
            raise ValueError(f"edges must join people 0 to {population - 1}, got {outside[0]}")
        self.edges: NDArray = pairs
        shape = (self.population, self.population)
        self._forwards = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=shape)

    @classmethod
    def random(
        cls, model: models.ModelLike, *, population: int, rng: arguments.Seed = None
    ) -> TransmissionGraph:
        """Draw everyone's transmissions in advance.

        Parameters
        ----------
        model
            An offspring law, alone or in `UnequalSusceptibility` or `Ancestors`.
        population
            The number of people.
        rng
            A seed, or anything that `numpy.random.default_rng` takes.

        Examples
        --------
        >>> import sim, theory
        >>> len(sim.TransmissionGraph.random(theory.Fixed(2), population=10, rng=1).edges)
        20
        """
        model, source = models.Model.of(model), stream(arguments.seed(rng), 0)
        population = arguments.count("population", population, 1)
        machine.fits_in_memory("the graph", 64 * population * (1 + model.r0), "lower population")

        def draw(law: models.Model) -> NDArray:
            values, chances = offspring.classes_of(models.Offspring.of(law))
            return source.choice(values, population, p=chances)

        people = np.arange(population)
        match model:
            case models.Ancestors():
                targets = np.repeat(people, draw(model.law))
                senders = source.integers(population, size=len(targets))
            case models.UnequalSusceptibility():
                slots = np.repeat(people, draw(model.susceptibility))
                senders = np.repeat(people, draw(model.model) if slots.size else 0)
                targets = source.choice(slots, len(senders))
            case _:
                senders = np.repeat(people, draw(model))
                targets = source.integers(population, size=len(senders))
        return cls(population, np.column_stack([senders, targets]))

    def out_component(self, person: int) -> NDArray:
        """Everyone infected if `person` is the index case, `person` included.

        Parameters
        ----------
        person
            A number from 0.

        Examples
        --------
        >>> import sim
        >>> sim.TransmissionGraph(3, [(0, 1), (2, 1)]).out_component(0).tolist()
        [0, 1]
        """
        return self._reachable(self._forwards, person)

    def in_component(self, person: int) -> NDArray:
        """Everyone who, as the index case, would lead to the infection of `person`.

        Parameters
        ----------
        person
            A number from 0.

        Examples
        --------
        >>> import sim
        >>> sim.TransmissionGraph(3, [(0, 1), (1, 2)]).in_component(1).tolist()
        [0, 1]
        """
        return self._reachable(self._forwards.T.tocsr(), person)

    def giant_components(self) -> tuple[NDArray, NDArray]:
        """The people with a giant out-component, and those with a giant in-component.

        The first can start an epidemic and the second are infected by one. They are the people
        who lead into, and who follow from, the largest strongly connected component.

        Examples
        --------
        >>> import sim
        >>> graph = sim.TransmissionGraph(4, [(0, 1), (1, 2), (2, 1), (2, 3)])
        >>> [people.tolist() for people in graph.giant_components()]
        [[0, 1, 2], [1, 2, 3]]
        """
        _, labels = csgraph.connected_components(self._forwards, connection="strong")
        member = int(np.argmax(labels == np.bincount(labels).argmax()))
        return self.in_component(member), self.out_component(member)

    def _reachable(self, matrix: sparse.csr_array, person: int) -> NDArray:
        person = arguments.count("person", person, maximum=self.population - 1)
        return np.sort(csgraph.breadth_first_order(matrix, person, return_predecessors=False))
