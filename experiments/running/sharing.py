"""Share tasks that hold Python's lock between this process and a few others."""

from __future__ import annotations

import importlib
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Generic, NamedTuple, Self, TypeVar

import _epipgf
from experiments.processes import pool_of

T = TypeVar("T")
_LOOK_EVERY = 0.2  # seconds; on Windows an endless wait does not hear Ctrl-C


class _Task(NamedTuple, Generic[T]):
    work: Callable[[], T]
    result: Future[T]


class Sharing:
    """Other processes start on tasks as they are added, and this one joins them in `wait_for`.

    They take tasks from the front and this one from the back, since neighbours share cached laws.
    A process takes none until it has imported `module`, so a slow start holds nothing up.
    """

    def __init__(self, processes: int, module: str) -> None:
        self.processes, self._module = processes, module
        self._waiting: deque[_Task] = deque()
        self._changed, self._closed = threading.Condition(), False
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        for _ in range(self.processes):
            threading.Thread(target=self._feed, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            self._stack.close()

    def add(self, work: Callable[[], T]) -> Future[T]:
        task = _Task(work, Future[T]())
        with self._changed:
            self._waiting.append(task)
            self._changed.notify_all()
        return task.result

    def wait_for(self, result: Future[T]) -> T:
        """Work on the waiting tasks until this one is done."""
        while not result.done():
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or result.done(), _LOOK_EVERY)
                task = self._waiting.pop() if self._waiting else None
            if task is not None:
                self._settle(task, task.work())
        return result.result()

    def _settle(self, task: _Task[T], value: T) -> None:
        with self._changed:
            task.result.set_result(value)
            self._changed.notify_all()

    def _feed(self) -> None:
        """Keep one other process busy. If it fails, its task is left for this one to try."""
        task = None
        try:
            with self._changed:
                if self._closed:
                    return
                pool = pool_of(1)
                self._stack.callback(pool.shutdown, kill_workers=True)
                ready = pool.submit(_load, self._module)
            ready.result()
            while task := self._next():
                self._settle(task, pool.submit(task.work).result())
        except Exception:
            with self._changed:
                self._waiting.extend([task] if task else [])
                self._changed.notify_all()

    def _next(self) -> _Task | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            return None if self._closed else self._waiting.popleft()


def _load(module: str) -> None:
    _epipgf.collect_garbage_seldom()
    importlib.import_module(module)
