"""How kernels are compiled, and how they are told to stop.

Numba's cache goes stale when a callee in another file changes, so each kernel lives in one
file with everything that it calls.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

# Fused multiply-adds only: every other fast-math licence would change what is computed.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

Flag = NDArray[np.uint8]
Compiler = Any  # Numba's and LLVM's own objects, which have no published types


def kernel(function: Callable) -> Callable:
    """Compile on first use, cached on disk where any folder for that can be written."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable) -> Callable:
    """Compile into the calling kernel, so that a loop around the call can be vectorised."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def new_flag() -> Flag:
    """A flag that one thread sets, with `flag[0] = 1`, to make kernels in others return."""
    return np.zeros(1, dtype=np.uint8)


def _load_flag(_typing: object, flag: Compiler) -> tuple[Compiler, Callable]:
    """Read a flag atomically; the compiler could hoist a plain read out of its loop."""

    def generate(
        context: Compiler, builder: Compiler, _signature: object, given: Compiler
    ) -> Compiler:
        data = context.make_array(flag)(context, builder, given[0]).data
        return builder.load_atomic(data, "monotonic", 1)

    return numba.uint8(flag), generate


is_set: Compiler = intrinsic(_load_flag)
