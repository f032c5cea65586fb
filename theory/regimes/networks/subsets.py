"""The final size on any small graph, by letting one case at a time make its transmissions.

The order in which cases transmit does not change who is infected in the end. So a state is the
set of cases that are done and the set that are waiting, of which the lowest goes next. There are
3**n states, and nothing is subtracted. Sets are the bits of a number.
"""

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import kernel
from theory.pgfs.edges import EdgeChances, with_one_edge_fewer
from theory.regimes.networks.forecast import A_LAYER, A_SUBSET


def chances_of_sets(chances: EdgeChances, degree: int) -> NDArray:
    """The chance that a case hits one given set of its open edges, as [open edges, hits]."""
    from scipy.special import comb

    table, hits = np.zeros((degree + 1, degree + 1)), chances.hits(degree)
    for edges in range(degree, -1, -1):
        table[edges, : edges + 1] = hits / comb(edges, np.arange(edges + 1))
        hits = with_one_edge_fewer(hits)
    return table


def final_size(adjacent: NDArray, of_sets: NDArray, starts: NDArray) -> NDArray:
    """From a square matrix of 0 and 1, and the chance that each set is that of the index cases."""
    nodes = len(adjacent)
    neighbours = adjacent.astype(np.int64) @ (1 << np.arange(nodes))
    members = np.bitwise_count(np.arange(1 << nodes))
    row_of = np.zeros(1 << nodes, dtype=np.int64)
    # A layer has a row for each set of so many done, and a column for each set of the others.
    layer, done, sizes = starts[None], np.zeros(1, dtype=np.int64), np.zeros(nodes + 1)
    for size in range(nodes):
        sizes[size] = layer[:, 0].sum()
        next_done = np.flatnonzero(members == size + 1)
        row_of[next_done] = np.arange(len(next_done))
        following = np.zeros((len(next_done), layer.shape[1] // 2))
        terms = _next_case(layer, done, following, row_of, neighbours, of_sets, members)
        work.spend(A_LAYER + A_SUBSET * (terms + layer.size))
        layer, done = following, next_done
    sizes[nodes] = layer[0, 0]
    return sizes


@kernel
def _next_case(
    layer: NDArray,
    done: NDArray,
    following: NDArray,
    row_of: NDArray,
    neighbours: NDArray,
    of_sets: NDArray,
    members: NDArray,
) -> int:
    """Fill the `following` layer, and return the number of terms that it took."""
    terms = 0
    for row in range(len(done)):
        others = [node for node in range(len(neighbours)) if not done[row] >> node & 1]
        for place, case in enumerate(others):
            target, near = following[row_of[done[row] | 1 << case]], 0
            for other_place, other in enumerate(others):  # in the bits of the next layer
                near |= (neighbours[case] >> other & 1) << (other_place - (other_place > place))
            for above in range(1 << (len(others) - place - 1)):
                chance, waiting = layer[row, (2 * above + 1) << place], above << place
                if chance == 0:
                    continue
                hit = exposed = near & ~waiting
                edges = members[exposed]
                terms += 1 << edges
                while hit:  # every subset of the exposed
                    target[np.uint64(waiting | hit)] += (
                        chance * of_sets[edges, members[np.uint64(hit)]]
                    )
                    hit = (hit - 1) & exposed
                target[waiting] += chance * of_sets[edges, 0]
    return terms
