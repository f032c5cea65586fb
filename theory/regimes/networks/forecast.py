"""What each method will cost on a given graph."""

import math

import numpy as np
from numpy.typing import NDArray

from theory.models.networks import Course
from theory.numerics.markov import A_SPARSE_TERM, A_SPARSE_TICK, most_ticks
from theory.numerics.windows import TAIL_DEPTH
from theory.pgfs.edges import EdgeChances
from theory.regimes.networks.shapes import Shapes
from theory.work import Work

# Seconds for each.
A_SUBSET, A_LAYER = 1.5e-9, 3e-5
A_SERIES_PRODUCT, A_SERIES_TERM = 1.2e-5, 5e-11
A_NODE_STATE, A_STEP, AN_OUTCOME = 6e-8, 2e-5, 2e-9

_BYTES_A_NODE_STATE = 80
_PRODUCTS_A_NODE, _PRODUCTS_A_CHILD = 3, 3  # for each value of the period


def on_subsets(degrees: NDArray) -> Work:
    """Each other node is done, waiting or susceptible, and a susceptible neighbour may be hit."""
    nodes = len(degrees)
    terms = 3.0**nodes * (1 + np.mean((4 / 3) ** degrees) / 1.5)
    return Work(nodes * A_LAYER + A_SUBSET * float(terms), 8 * 3.0**nodes / math.sqrt(nodes))


def on_a_tree(shapes: Shapes, chances: EdgeChances, starts: int) -> Work:
    """`starts` is how many pairs of a number of index cases and of the immune are told apart."""
    sizes: list[float] = []  # of each subtree
    seconds = 0.0
    for _, children in shapes.subtrees:
        degree = 1 + sum(count for _, count in children)
        periods = min(len(chances.hit), degree // 2 + 1)
        size, products, terms = 1.0, float(_PRODUCTS_A_NODE), 0.0
        for child, count in children:
            alike = count * sizes[child]
            products += _PRODUCTS_A_CHILD * count.bit_length()
            terms += _PRODUCTS_A_CHILD * alike * (size + (count > 1) * alike / 3)
            size += alike
        sizes.append(size)
        seconds += (periods + 1) * A_SERIES_PRODUCT * products
        seconds += periods * A_SERIES_TERM * (terms + 4 * size) * min(starts, size) ** 2
    return Work(seconds, 100 * starts * max(sizes))


def on_states(course: Course, degrees: NDArray, levels: int, at: float) -> Work:
    """For the law at a time, with so many counts of completed infections."""
    nodes, kinds = len(degrees), len(course.scheme.names)
    states = float(levels * kinds**nodes)
    lasting = min(at, _until_settled(course, nodes))
    if course.dt is None:
        speed = max(nodes * max(course.leaving), course.edge_rate * degrees.sum() / 3)
        ticks = 1.2 * speed * lasting + most_ticks(0)
        seconds = ticks * (A_SPARSE_TICK + A_SPARSE_TERM * states * (nodes / 2 + 1))
    else:
        seconds = max(lasting / course.dt, 1) * (A_STEP + levels * _a_step(course, nodes))
    return _making(states, nodes).then(Work(seconds))


def repeated_cases(course: Course, nodes: int, most: int) -> Work:
    """For the final sizes up to `most`, where nodes can be infected again."""
    if course.dt is not None:
        return _making(most * 2.0**nodes, nodes).then(Work(most * _a_step(course, nodes)))
    an_event = A_SPARSE_TICK + A_SPARSE_TERM * nodes * 2.0**nodes
    return _making(2.0**nodes, nodes).then(Work(2 * most * an_event))


def _making(states: float, nodes: int) -> Work:
    return Work(A_NODE_STATE * nodes * states, _BYTES_A_NODE_STATE * nodes * states, states)


def _a_step(course: Course, nodes: int) -> float:
    """A recovered node has one outcome, and where any recover, so have many susceptible ones."""
    return AN_OUTCOME * (2 * len(course.scheme.names) - 1.5 * (not course.recurring)) ** nodes


def _until_settled(course: Course, nodes: int) -> float:
    """About when the law stops changing, or only drains."""
    slowest = min([rate for rate in course.leaving if rate] or [course.edge_rate or 1.0])
    stays = (TAIL_DEPTH + nodes * len(course.leaving)) / slowest
    return stays + nodes * len(course.leaving) * (course.dt or 0)
