"""A line on a terminal, or in a notebook, that says what is taking the time."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn


class Activity:
    """It shows nothing unless it is given a bar."""

    def __init__(self, bar: Progress | None = None) -> None:
        self._bar, self._doing = bar, ""

    def show(self, doing: str, done: int | None = None, most: int | None = None) -> None:
        if self._bar is None:
            return
        if doing != self._doing:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._doing, self._task = doing, self._bar.add_task(doing, total=None, count="")
        count = "" if done is None else f"{done:,}" + (f" of at most {most:,}" if most else "")
        self._bar.update(self._task, completed=done, total=most, count=count)


@contextmanager
def shown_activity() -> Iterator[Activity]:
    console = Console(stderr=True)
    can_show = find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal
    if not can_show:
        yield Activity()
        return
    columns = (
        TextColumn("{task.description}"),
        BarColumn(20),
        TextColumn("{task.fields[count]}"),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True) as bar:
        yield Activity(bar)
