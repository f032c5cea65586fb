"""Checks on the simulators' arguments. Each error gives the name, the rule and the value."""

import itertools
import math
import operator
from collections.abc import Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from theory import machine

Seed = (
    int
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)
_MAX_WORKERS = 4096


def count(name: str, value: object, minimum: int = 0, maximum: float = 10**12) -> int:
    """Return `value` as an int within the limits."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if value % 1 != 0 or not minimum <= value <= maximum:  # type: ignore[operator]
        raise ValueError(
            f"{name} must be a whole number from {minimum} to {maximum:,}, got {value}"
        )
    return operator.index(math.floor(value))


def people(population: object, immune: object) -> tuple[int | None, int]:
    """Return `population` and `immune`. An infinite population is the same as none."""
    protected = count("immune", immune)
    if population is None or population == math.inf:
        if protected:
            raise ValueError(f"immune needs a population to be a part of, got immune={immune}")
        return None, 0
    size = count("population", population, 1)
    if protected >= size:
        raise ValueError(f"immune must be below population, got {protected} of {size}")
    return size, protected


def observation_times(times: ArrayLike) -> tuple[float, ...]:
    """Return `times` as increasing floats; only the last may be infinite."""
    try:
        array = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise TypeError(f"times must be a list of numbers, got {times!r}") from None
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"times must be a list of at least one time, got {times!r}")
    if not np.all(array >= 0):
        raise ValueError(f"times must be at least 0, got {array[~(array >= 0)][0]}")
    for earlier, later in itertools.pairwise(array):
        if later <= earlier:
            raise ValueError(f"times must be in increasing order, got {later} after {earlier}")
    return tuple(array.tolist())


def seed(rng: Seed) -> int:
    """One integer that replays any of SPEC 7's kinds of `rng`."""
    if isinstance(rng, int | np.integer) and not isinstance(rng, bool):
        if rng < 0:
            raise ValueError(f"rng must be at least 0, got {rng}")
        return int(rng)
    try:
        return int.from_bytes(np.random.default_rng(rng).bytes(16), "little")
    except (TypeError, ValueError):
        raise TypeError(f"rng must be a seed, a NumPy Generator or None, got {rng!r}") from None


def workers(value: object) -> int:
    """The number of threads: every core that this process may use, unless told otherwise."""
    if value is not None:
        return count("workers", value, 1, _MAX_WORKERS)
    return machine.cores()
