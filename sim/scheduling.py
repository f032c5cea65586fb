"""Run tasks on an executor with a bounded number in flight, and stop them promptly."""

import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from typing import TypeVar

from sim import arguments
from sim.flag import Flag, new_flag

T = TypeVar("T")
_IN_FLIGHT_A_THREAD = 4  # keeps threads busy behind a slow task, with few results held
_LOOK_EVERY = 0.2  # seconds: soon enough for someone who has pressed Ctrl-C


def in_order(
    tasks: Iterable[Callable[[Flag], T]],
    workers: int | None = None,
    executor: Executor | None = None,
) -> Generator[T, None, None]:
    """Yield each task's result in order. Close the iterator to abandon the rest.

    Even one worker gets a pool thread where Ctrl-C could arrive, since that can crash a kernel.
    """
    threads, stop = arguments.workers(workers), new_flag()
    if threads == 1 and executor is None and not _hears_ctrl_c():
        yield from (task(stop) for task in tasks)
        return
    in_flight: deque[Future[T]] = deque()
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(threads))
        try:
            for task in tasks:
                in_flight.append(pool.submit(partial(_stoppably, task), stop))
                if len(in_flight) >= _IN_FLIGHT_A_THREAD * threads:
                    yield _first_result(in_flight)
            while in_flight:
                yield _first_result(in_flight)
        finally:
            stop[0] = 1
            for future in reversed(in_flight):  # so that no freed thread starts the next
                future.cancel()


def _hears_ctrl_c() -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) != signal.SIG_IGN


def _first_result(in_flight: deque[Future[T]]) -> T:
    """Wait in short spells, since on Windows an endless wait does not hear Ctrl-C."""
    while not in_flight[0].done():
        with suppress(TimeoutError):
            in_flight[0].exception(timeout=_LOOK_EVERY)
    return in_flight.popleft().result()


def _stoppably(task: Callable[[Flag], T], stop: Flag) -> T:
    """A Dask worker has only a copy of `stop`, and lets a cancelled task run on to its end.

    So there a thread sets the flag once the task is unwanted, even if the client was killed.
    """
    is_wanted = _wanted_by_dask()
    if is_wanted is None:
        return task(stop)
    own_stop, finished = new_flag(), threading.Event()

    def watch() -> None:
        while not finished.wait(_LOOK_EVERY):
            if not is_wanted():
                own_stop[0] = 1

    threading.Thread(target=watch, daemon=True).start()
    try:
        result = task(own_stop)
    finally:
        finished.set()
    if own_stop[0]:
        raise CancelledError  # half a result must never be taken for a whole one
    return result


def _wanted_by_dask() -> Callable[[], bool] | None:
    """Inside a Dask task, a way to ask whether anyone still waits for it."""
    if "distributed" not in sys.modules:
        return None
    try:
        from distributed import get_worker

        worker = get_worker()
    except (ImportError, ValueError):
        return None
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None:
        return None
    return lambda: task.state != "cancelled" and worker.status.name not in ("closing", "closed")
