"""Showing results."""

import itertools
import re
import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from rich import box
from rich.console import Console
from rich.table import Table

from experiments.output.manifest import to_json
from experiments.output.pages import cell

STATUS = {"agree": 0, "differ": 1, "inconclusive": 3}
_WIDTH_IN_FILES = 160  # columns: enough that no row is folded where there is no window to fit
_NEGLIGIBLE = 1e-9  # nearer to the laws' accuracy of 1e-11, a chance's digits would be noise


class Shares(NamedTuple):
    """The probability of each of `counts`, and in `tail` that of all larger ones."""

    counts: NDArray
    probabilities: NDArray
    tail: float


def say(lines: Iterable[str]) -> None:
    for line in lines:
        print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", line))  # users' text is not a command


def show(table: pd.DataFrame, title: str = "") -> None:
    """Print a table. No cell is read as markup."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, column in table.items():
        grid.add_column(
            str(name), justify="right" if column.dtype.kind in "iuf" else "left", overflow="fold"
        )
    for row in table.itertuples(index=False):
        grid.add_row(*map(cell, row))
    say(["", title] if title else [""])
    width = None if sys.stdout.isatty() else _WIDTH_IN_FILES
    Console(markup=False, highlight=False, emoji=False, width=width).print(grid)


def show_json(result: object) -> None:
    print(to_json(result, ascii_only=True), end="")


def in_ranges(columns: dict[str, Shares], last: int) -> pd.DataFrame:
    """Laws summed over widening ranges up to `last`."""
    edges = [*range(5), *(step * 10**power for power in range(13) for step in (5, 10, 20))]
    edges = [edge for edge in edges if edge <= last] + [last + 1]
    labels = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in itertools.pairwise(edges)]
    table = pd.DataFrame({"count": [*labels, f"over {last}"]})
    for name, (counts, probabilities, tail) in columns.items():
        sums = np.bincount(np.searchsorted(edges, counts, "right") - 1, probabilities, len(edges))
        table[name] = np.append(sums[:-1], sums[-1] + tail)
    return table[table[list(columns)].max(axis=1) > _NEGLIGIBLE]
