"""Observed cluster sizes, chain lengths or offspring counts, from a file."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from experiments.files.columns import CENSORED, COUNT, SIZE_WORDS, Role
from experiments.files.reader import Reader
from theory.inference.data import MAX_SIZE

MAX_BYTES = 50_000_000
_MAX_CLUSTERS = 10**12
_CASES = (
    r"^((n|no|nr|num|number|total|count)( of)? )?(cases|infections|infected)"
    r"( (total|count|per \w+|in \w+))?$"
)
_INDEX = (
    r"^((n|no|num|number)( of)? )?((index|primary|initial|imported|seed) cases?"
    r"|introductions|importations|imported|initial|primaries)( n| count)?$|^(n|num) index$"
)
_SIZE = Role(
    "size",
    "--column",
    (
        r"^((final|cluster|outbreak|chain|total) ?)?sizes?$",
        SIZE_WORDS,
        rf"{_CASES}|^cases? count$|^value$",
    ),
    minimum=1,
    maximum=MAX_SIZE,
    may_be_censored=True,
    note=", since it counts the index case",
    never=rf"{Role.never}|secondary|offspring|length|contacts|household",
)
_VALUES = {
    "size": _SIZE,
    "length": replace(
        _SIZE,
        name="length",
        never=Role.never,
        patterns=(r"\blengths?\b", r"\bgenerations?\b"),
        note="",
    ),
    "offspring": replace(
        _SIZE,
        name="offspring count",
        never=Role.never,
        patterns=(r"\boffspring\b|\bsecondary\b", _CASES),
        minimum=0,
    ),
}
_STARTS = Role("number of index cases", "--index-column", (_INDEX,), False, 1, MAX_SIZE)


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
    reader = Reader.open(path, [value, COUNT, _STARTS, CENSORED], chosen, MAX_BYTES, sheet)
    kinds: Counter[tuple[int, ...]] = Counter()
    for chunk in reader.chunks():
        sizes = chunk[value.name]
        starts, counts = (chunk.get(role.name, np.ones_like(sizes)) for role in (_STARTS, COUNT))
        if statistic == "size" and all_seen and np.any(short := sizes < starts):
            cause = f"the size {sizes[short][0]} is less than its {starts[short][0]} index cases"
            raise reader.error(chunk["row"][short][0], cause)
        rows, which = np.unique([sizes, starts, chunk["censored"]], axis=1, return_inverse=True)
        totals = np.bincount(which.ravel(), counts, rows.shape[1])
        kinds.update(
            {tuple(key): int(n) for key, n in zip(rows.T.tolist(), totals, strict=True) if n}
        )
    if not 0 < kinds.total() <= _MAX_CLUSTERS:
        raise ValueError(f"{path} must hold 1 to {_MAX_CLUSTERS:,} clusters, got {kinds.total():,}")
    table = [(*key, count) for key, count in sorted(kinds.items())]
    names = ("sizes", "index_cases", "censored", "counts")
    return dict(zip(names, map(list, zip(*table, strict=True)), strict=True)), reader.describe()
