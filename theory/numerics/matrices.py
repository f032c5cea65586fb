"""Non-negative matrices."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray


def spectral_radius(matrix: ArrayLike) -> float:
    """The largest eigenvalue of a non-negative matrix, one irreducible class at a time."""
    from scipy.sparse.csgraph import connected_components

    means: NDArray = np.asarray(matrix, dtype=float)
    # Equal eigenvalues in linked classes are defective, and would lose half their digits.
    count, labels = connected_components(means > 0, connection="strong")
    blocks = (means[np.ix_(labels == label, labels == label)] for label in range(count))
    return max(
        math.inf if np.isinf(block).any() else float(np.abs(np.linalg.eigvals(block)).max())
        for block in blocks
    )


def reachable(matrix: NDArray) -> NDArray:
    """Whether positive entries lead from a to b, as [a, b]. Everything leads to itself."""
    # SciPy's shortest_path gives a wrong answer, and no error, for a transposed matrix.
    paths = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        paths = paths @ paths
    return paths


def leading_to(matrix: NDArray, targets: ArrayLike) -> NDArray:
    """Which rows lead to any of the `targets`, a mask."""
    return reachable(matrix) @ np.asarray(targets, dtype=bool)
