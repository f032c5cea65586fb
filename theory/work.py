"""What a calculation will cost, what it has cost so far, and how a terminal is told.

Work is counted in the seconds that it takes on the Zen 4 of docs/benchmarks.md, from the sizes of
arrays and never from a clock. So a request is answered or refused alike on every run.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

MAX_SECONDS = 300.0
LOADING_KERNELS = 0.3  # seconds; work that is quicker without Numba is done without it
_FORECAST_MAY_MISS = 3
_SILENT_SECONDS = 1.0
_REDRAW_SECONDS = 0.25
_NEARLY_DONE = 0.99


class Work(NamedTuple):
    """A forecast. `states` is the most that hold mass at once."""

    seconds: float
    memory: float = 0.0  # bytes
    states: float = 0.0

    def then(self, other: Work) -> Work:
        return Work(
            self.seconds + other.seconds,
            max(self.memory, other.memory),
            max(self.states, other.states),
        )


@dataclass
class _Meter:
    overrun: Callable[[], Exception] | None
    spent: float = 0.0


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


def spend(seconds: float) -> None:
    """Count work that has been done. Kernels return often for this, which lets Ctrl-C act."""
    if (meter := _meter.get()) is not None:
        meter.spent += seconds
        if meter.overrun and meter.spent > _FORECAST_MAY_MISS * MAX_SECONDS:
            raise meter.overrun()


@contextmanager
def announced(
    what: str,
    forecast: Callable[[], Work] | None = None,
    overrun: Callable[[], Exception] | None = None,
) -> Iterator[None]:
    """Show progress on a terminal once this has taken a second. An inner use joins the outer.

    `overrun` gives the error to raise if the work goes far past the limit, as after a low forecast.
    """
    if _meter.get() is not None:
        yield
        return
    meter, done = _Meter(overrun), threading.Event()
    painter = threading.Thread(target=_paint, args=(what, forecast, meter, done), daemon=True)
    token = _meter.set(meter)
    try:
        if _terminal_is_free():
            painter.start()
        yield
    finally:
        _meter.reset(token)
        done.set()
        if painter.is_alive():
            painter.join()


def _terminal_is_free() -> bool:
    """A command's own progress bar stands in for stderr while it is shown."""
    if threading.current_thread() is not threading.main_thread():
        return False
    try:
        return sys.stderr.isatty() and not hasattr(sys.stderr, "rich_proxied_file")
    except (AttributeError, ValueError):  # there is no stderr, or it is closed
        return False


def _paint(
    what: str, forecast: Callable[[], Work] | None, meter: _Meter, done: threading.Event
) -> None:
    began, longest = time.monotonic(), 0
    if done.wait(_SILENT_SECONDS):
        return
    expected = forecast().seconds if forecast else 0.0
    with suppress(OSError, ValueError):  # the terminal has gone
        while not done.is_set():
            share = f"about {min(meter.spent / expected, _NEARLY_DONE):.0%}, " if expected else ""
            line = f"{what}: {share}{time.monotonic() - began:.0f} s (Ctrl-C stops it)"
            longest = max(longest, len(line))
            print(f"\r{line:{longest}}", end="", file=sys.stderr, flush=True)
            done.wait(_REDRAW_SECONDS)
        print(f"\r{'':{longest}}\r", end="", file=sys.stderr, flush=True)
