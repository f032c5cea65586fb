"""How kernels are compiled, and how they are told to stop."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from sim.cache import KernelCache

# Fused multiply-adds only: every other fast-math licence would change what is computed.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_INTERPRETED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]

Flag = NDArray[np.uint8]
Compiler = Any  # Numba's and LLVM's own objects, which have no published types


def kernel(function: Callable) -> Callable:
    """Compile on first use, cached on disk where any folder for that can be written."""
    if _INTERPRETED:
        return np.errstate(all="ignore")(function)  # compiled, words wrap and 1 / 0 is inf quietly
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):
        compiled._cache = KernelCache(function)  # Numba has no public way to choose a cache
    return compiled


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


is_set: Compiler = (lambda flag: flag[0]) if _INTERPRETED else intrinsic(_load_flag)
