"""What this process may use of the machine, within any container's or batch job's limits."""

import math
import os
from functools import cache

import proclimits

_MEMORY_IF_UNKNOWN = 16 * 10**9  # bytes, on systems other than Linux, macOS and Windows


def cores() -> int:
    """A quota of 1.5 cores counts as 2, since one thread could not use all of it."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(visible or 1, math.ceil(proclimits.get_cpu_limit() or visible or 1))


@cache
def memory() -> int:
    """In bytes."""
    budget = proclimits.get_memory_budget()
    known = [budget.limit if budget else None, proclimits.get_machine_memory_bytes()]
    return min(filter(None, known), default=_MEMORY_IF_UNKNOWN)


def fits_in_memory(what: str, size: float, remedy: str) -> None:
    """Refuse a request for more than half of the memory, which leaves room to work on it."""
    if size > memory() / 2:
        raise ValueError(
            f"{what} would need {size / 1e9:,.1f} GB, over half of the {memory() / 1e9:,.1f} GB "
            f"of memory here; {remedy}"
        )
