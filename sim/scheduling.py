"""Run tasks on an executor with a bounded number in flight, and stop them promptly."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import TypeVar

from sim import arguments
from sim.compiled import Flag, new_flag

T = TypeVar("T")
_IN_FLIGHT_A_THREAD = 4  # keeps threads busy behind a slow task, with few results held


def in_order(
    tasks: Iterable[Callable[[Flag], T]],
    workers: int | None = None,
    executor: Executor | None = None,
) -> Generator[T, None, None]:
    """Yield each task's result in order. Close the iterator to abandon the rest.

    Tasks run in pool threads even for one worker: Ctrl-C can crash a kernel in the main thread.
    """
    threads, stop = arguments.workers(workers), new_flag()
    in_flight: deque[Future[T]] = deque()
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(threads))
        try:
            for task in tasks:
                in_flight.append(pool.submit(task, stop))
                if len(in_flight) >= _IN_FLIGHT_A_THREAD * threads:
                    yield in_flight.popleft().result()
            while in_flight:
                yield in_flight.popleft().result()
        finally:
            stop[0] = 1
            for future in in_flight:
                future.cancel()
