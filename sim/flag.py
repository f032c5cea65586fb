"""How kernels are told to stop."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from theory.compiled import INTERPRETED

Flag = NDArray[np.uint8]
Compiler = Any  # Numba's and LLVM's own objects, which have no published types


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


is_set: Compiler = (lambda flag: flag[0]) if INTERPRETED else intrinsic(_load_flag)
