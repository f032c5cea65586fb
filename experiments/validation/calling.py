"""Calling a user's simulator, here or in workers, with results in the order of the seeds."""

from __future__ import annotations

import math
import sys
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from importlib.machinery import PathFinder
from types import ModuleType

import cloudpickle
import numpy as np

from experiments.processes import pool_of
from experiments.validation.worker import Batch, Raised, Simulator, run_all, run_pickled
from theory import machine

_SEED_BITS = 30  # every simulator takes these, plus 1: C's int, and NumPy's legacy seeding
_ROUNDS, _ODD = 4, 0x2C1B3C6D
_SECONDS_A_BATCH = 0.1  # hides the cost of a task, and still answers the clock
_MOST_IN_A_BATCH = 5000
_SECONDS_BEFORE_WORKERS = 2.0  # about what they take to start
_TASKS_A_WORKER = 2
_SECONDS_TO_FINISH = 1.0  # for the tasks that are no longer needed
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Seeds:
    """Run i's seed. They look random, but no two are alike, so no run repeats by our fault."""

    def __init__(self, seed: int) -> None:
        self._keys = np.random.default_rng([seed, 3]).integers(2**_SEED_BITS, size=_ROUNDS)

    def of(self, runs: range) -> list[int]:
        values = np.array(runs, dtype=np.int64)
        for key in self._keys:  # each step can be undone
            values = (values * _ODD + key) % 2**_SEED_BITS
            values ^= values >> _SEED_BITS // 2
        return (values + 1).tolist()


class Caller:
    """Unless told how many workers, it starts here, and takes them on once the runs prove slow."""

    def __init__(self, simulator: Simulator, seeds: Seeds, workers: int | None) -> None:
        self._simulator, self._seeds = simulator, seeds
        self._workers = workers or machine.cores()
        self._patience = 0.0 if workers else _SECONDS_BEFORE_WORKERS
        self._done, self._spent = 0, 0.0
        self.limit = sys.maxsize  # no run past this one is begun
        self.remarks: list[str] = []

    def results(self) -> Generator[tuple[int, object], None, None]:
        """Each seed with its result."""
        while self._done < self.limit:
            if self._workers > 1 and self._spent >= self._patience:
                yield from self._in_workers()
                self._workers = 1
            else:
                seeds = self._next_seeds(self._done)
                yield from self._taken(seeds, run_all(self._simulator, seeds))

    def again(self, seed: int) -> object:
        (result,) = run_all(self._simulator, [seed]).results
        return _unless_raised(result)

    def _next_seeds(self, first: int) -> list[int]:
        quick = _SECONDS_A_BATCH * self._done / self._spent if self._spent else 1
        size = min(math.ceil(quick), self._done + 1, _MOST_IN_A_BATCH)
        return self._seeds.of(range(first, min(first + size, self.limit)))

    def _taken(self, seeds: list[int], batch: Batch) -> Iterator[tuple[int, object]]:
        self._done, self._spent = self._done + len(seeds), self._spent + batch.seconds
        for seed, result in zip(seeds, batch.results, strict=False):
            yield seed, _unless_raised(result)

    def _in_workers(self) -> Iterator[tuple[int, object]]:
        """Returns early if the simulator cannot be sent to them."""
        try:
            pickled = _pickled(self._simulator)
        except Exception as error:  # pickling runs the user's code, which may raise anything
            self._stay_here(f"{type(error).__name__}: {error}")
            return
        pool = pool_of(self._workers, dict.fromkeys(_THREADS, "1"))
        tasks: deque[tuple[list[int], Future[Batch | str]]] = deque()
        begun = self._done
        try:
            while self._done < self.limit:
                while len(tasks) < _TASKS_A_WORKER * self._workers and begun < self.limit:
                    seeds = self._next_seeds(begun)
                    tasks.append((seeds, pool.submit(run_pickled, pickled, seeds)))
                    begun += len(seeds)
                seeds, task = tasks[0]
                if isinstance(batch := task.result(), str):
                    self._stay_here(batch)
                    return
                tasks.popleft()
                yield from self._taken(seeds, batch)
        except BrokenExecutor as error:
            suspects = self._seeds.of(range(self._done, begun))
            raise RuntimeError(
                f"a worker died in one of {len(suspects):,} runs, whose seeds begin "
                f"{suspects[:8]}; workers=1 will run the same seeds here"
            ) from error
        finally:
            # A worker that is killed may leave locks behind, of which Python then warns.
            busy = wait([task for _, task in tasks], _SECONDS_TO_FINISH).not_done
            pool.shutdown(kill_workers=bool(busy))

    def _stay_here(self, reason: str) -> None:
        self.remarks.append(f"run in one process, since it cannot be sent to others ({reason})")


def _unless_raised(result: object) -> object:
    if isinstance(result, Raised):
        error = RuntimeError(
            f"the simulator, given the seed {result.seed}, raised {result.message}"
        )
        error.add_note(result.traceback)
        raise error
    return result


def _pickled(simulator: Simulator) -> bytes:
    """By value if a worker could not import its module, as with many that pytest loads."""
    function = getattr(simulator, "func", simulator)  # of a partial
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module is None or _is_importable(module):
        return cloudpickle.dumps(simulator)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(simulator)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _is_importable(module: ModuleType) -> bool:
    path, spec = None, None
    for part in module.__name__.split("."):
        if (spec := PathFinder.find_spec(part, path)) is None:
            return False
        path = list(spec.submodule_search_locations or ())
    return spec is not None and spec.origin == getattr(module, "__file__", None)
