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


def as_title(name: str) -> str:
    """Only the first letter is raised, since a compartment's name may follow."""
    return name[:1].upper() + name[1:].replace("_", " ")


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
    """Laws summed over widening ranges up to `last`, with no gap from the first row to the last.

    Neighbouring ranges that hold next to nothing share a row, which is left out at either end.
    """
    starts = [*range(5), *(step * 10**power for power in range(13) for step in (5, 10, 20))]
    starts = [start for start in starts if start <= last] + [last + 1]
    table = pd.DataFrame({name: _summed(shares, starts) for name, shares in columns.items()})
    held = table.max(axis=1) > _NEGLIGIBLE
    opens_a_row = held | held.shift(fill_value=True)
    # An empty stretch before the tail joins the tail: "over 49", and not "50-54" and "over 54".
    opens_a_row.iloc[-1] = len(held) == 1 or held.iloc[-2]
    row = opens_a_row.cumsum()
    table, shown = table.groupby(row).sum(), held.groupby(row).any()
    shown.iloc[1:-1] = True
    edges = list(itertools.compress(starts, opens_a_row))
    labels = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in itertools.pairwise(edges)]
    table.insert(0, "count", [*labels, f"over {edges[-1] - 1 if labels else last}"])
    return table[shown]


def _summed(shares: Shares, starts: list[int]) -> NDArray:
    ranges = np.searchsorted(starts, shares.counts, "right") - 1
    sums = np.bincount(ranges, shares.probabilities, len(starts))
    return np.append(sums[:-1], sums[-1] + shares.tail)
