"""What this process may use of the machine."""

import os


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fits_in_memory(what: str, size: float, remedy: str) -> None:
    """Refuse a request for more than half of the machine's memory."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        memory = 16 * 10**9
    if size > memory / 2:
        raise ValueError(
            f"{what} would need {size / 1e9:,.1f} GB, over half of the {memory / 1e9:,.1f} GB "
            f"of memory here; {remedy}"
        )
