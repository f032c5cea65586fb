"""Pools of worker processes that keep their memory, and end with the process that made them."""

import os
import signal
import threading
import time
from collections.abc import Mapping

import loky

_LOOK_EVERY = 0.2  # seconds
# Kernels, cached laws and a simulator's own data would pass for a leak, and get a worker restarted.
_NO_RESTARTS = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(2**50)}


def pool_of(workers: int, environment: Mapping[str, str] | None = None) -> loky.ProcessPoolExecutor:
    """Its workers do not hear Ctrl-C, so end any that are busy with `kill_workers`."""
    return loky.ProcessPoolExecutor(
        workers,
        initializer=_serve,
        initargs=(os.getpid(),),
        env={**_NO_RESTARTS, **(environment or {})},
    )


def _serve(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_EVERY)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:  # on Windows a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()
