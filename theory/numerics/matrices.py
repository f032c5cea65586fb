"""Non-negative matrices."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def spectral_radius(matrix: ArrayLike) -> float:
    """The largest eigenvalue of a non-negative matrix, one irreducible class at a time."""
    from scipy.sparse.csgraph import connected_components

    means: NDArray = np.asarray(matrix, dtype=float)
    # Equal eigenvalues in linked classes are defective, and would lose half their digits.
    count, labels = connected_components(means > 0, connection="strong")
    blocks = (means[np.ix_(labels == label, labels == label)] for label in range(count))
    return max(float(np.abs(np.linalg.eigvals(block)).max()) for block in blocks)
