"""Observed cluster sizes, chain lengths or offspring counts, from a file."""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from experiments.files.table import read_table
from theory.inference.data import MAX_SIZE
from theory.observations import columns, vocabulary
from theory.observations.reader import Reader
from theory.observations.roles import CENSORED, COUNT, Role

MAX_BYTES = 50_000_000
_MAX_CLUSTERS = 10**12
_SIZE = Role(
    "size",
    "--column",
    vocabulary.SIZE,
    minimum=1,
    why_minimum=", since it counts the index case",
    maximum=MAX_SIZE,
    may_be_censored=True,
)
_VALUES = {
    "size": _SIZE,
    "length": replace(_SIZE, label="length", headers=vocabulary.LENGTH, why_minimum=""),
    "offspring": replace(_SIZE, label="offspring count", headers=vocabulary.OFFSPRING, minimum=0),
}
_STARTS = Role(
    "number of index cases",
    "--index-column",
    vocabulary.INDEX_CASES,
    required=False,
    needs_numbers=True,
    minimum=1,
    maximum=MAX_SIZE,
)


def read_clusters(
    path: Path,
    statistic: str = "size",
    *,
    column: str | None = None,
    count_column: str | None = None,
    index_column: str | None = None,
    sheet: str | None = None,
    all_seen: bool = True,
) -> tuple[dict[str, list[int]], list[str]]:
    """The data as arguments for `theory.fit`, and lines that say how the file was read."""
    value = _VALUES[statistic]
    chosen = {value: column, COUNT: count_column, _STARTS: index_column}
    given = {role: name for role, name in chosen.items() if name is not None}
    roles = [value, COUNT, _STARTS, CENSORED]
    source = read_table(
        path, partial(columns.is_header, roles=roles, given=given), MAX_BYTES, sheet
    )
    reader = Reader(source, columns.choose(source, roles, given))
    kinds: Counter[tuple[int, ...]] = Counter()
    for chunk in reader.chunks():
        sizes, starts, counts = chunk[value], chunk.or_ones(_STARTS), chunk.or_ones(COUNT)
        if statistic == "size" and all_seen and np.any(short := sizes < starts):
            cause = f"the size {sizes[short][0]} is less than its {starts[short][0]} index cases"
            raise source.error(chunk.numbers[short][0], cause)
        rows, which = np.unique([sizes, starts, chunk.censored], axis=1, return_inverse=True)
        totals = np.bincount(which.ravel(), counts, rows.shape[1])
        kinds.update(
            {tuple(key): int(n) for key, n in zip(rows.T.tolist(), totals, strict=True) if n}
        )
    if not 0 < kinds.total() <= _MAX_CLUSTERS:
        raise ValueError(f"{path} must hold 1 to {_MAX_CLUSTERS:,} clusters, got {kinds.total():,}")
    table = [(*key, count) for key, count in sorted(kinds.items())]
    names = ("sizes", "index_cases", "censored", "counts")
    return dict(zip(names, map(list, zip(*table, strict=True)), strict=True)), reader.describe()
