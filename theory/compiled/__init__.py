"""How kernels are compiled, in `sim` and in `theory`. Importing this loads Numba."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from theory.compiled.cache import KernelCache

# Fused multiply-adds only: every other fast-math licence would change what is computed.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
INTERPRETED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def kernel(function: Callable) -> Callable:
    """Compile on first use, cached on disk where any folder for that can be written."""
    if INTERPRETED:
        return np.errstate(all="ignore")(function)  # compiled, words wrap and 1 / 0 is inf quietly
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):
        compiled._cache = KernelCache(function)  # Numba has no public way to choose a cache
    return compiled


def inlined(function: Callable) -> Callable:
    """Compile into the calling kernel, so that a loop around the call can be vectorised."""
    return numba.njit(inline="always", **_OPTIONS)(function)
