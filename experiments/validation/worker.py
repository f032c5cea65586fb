"""What runs in a worker process. It imports little, so that a worker starts quickly."""

import copy
import pickle
import time
import traceback
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

Simulator = Callable[[int], object]


class Raised(NamedTuple):
    """In place of a run's result. An exception itself may not survive the way back."""

    seed: int
    message: str
    traceback: str


class Batch(NamedTuple):
    results: list[object]
    seconds: float


def run_all(simulator: Simulator, seeds: Sequence[int]) -> Batch:
    """Up to and with the first that raises."""
    results: list[object] = []
    start = time.perf_counter()
    for seed in seeds:
        try:
            result = simulator(seed)
            # A simulator may write its next run into the same arrays.
            results.append(copy.deepcopy(result) if type(result) is dict else result)
        except (Exception, SystemExit) as error:
            results.append(Raised(seed, f"{type(error).__name__}: {error}", traceback.format_exc()))
            break
    return Batch(results, time.perf_counter() - start)


@lru_cache(maxsize=1)
def _unpickled(simulator: bytes) -> Simulator:
    return pickle.loads(simulator)


def run_pickled(simulator: bytes, seeds: Sequence[int]) -> Batch | str:
    """Or why the simulator cannot be loaded here."""
    try:
        loaded = _unpickled(simulator)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return run_all(loaded, seeds)
