"""What a column's first cells show of it, whatever its header says."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Container
from itertools import pairwise

import numpy as np

from theory.observations import cells, vocabulary
from theory.observations.roles import Role
from theory.observations.text_table import Table
from theory.results.counted import log_odds_of_table

_SHORTEST_SERIES = 3  # a column that reads 1, 2 does so by chance too often
_FEWEST_GROUPS = 4  # fewer sizes are too often 1, 2, 3 by chance
_FEWEST_SINGLE_CASES = 3  # two may be one id on a repeated row
_LEAST_SHARE_SINGLE = 0.25  # at least 1 / e is expected for r0 up to 1, and samples vary
_LEAST_CODE = 100  # sizes so large do not run 101, 101, 102 by chance
_LEAST_LIKE_AN_ID = 4  # most offspring counts are smaller
_ONES_IN_A_GROUP = 2  # where cases are numbered, few groups have more than one that is first


def headed(table: Table, pattern: str) -> list[int]:
    return [i for i in table.filled if re.search(pattern, table.words[i])]


def repeats(table: Table, column: int) -> bool:
    return len(set(table.first_cells(column))) < len(table.sample)


def all_differ(table: Table, column: int) -> bool:
    """Whether no cell repeats, among enough of them for that to mean something."""
    return len(table.sample) >= _SHORTEST_SERIES and not repeats(table, column)


def has_blanks(table: Table, column: int) -> bool:
    return any(cell.lower() in vocabulary.BLANK for cell in table.first_cells(column))


def holds_only(table: Table, column: int, words: Container[str]) -> bool:
    """Blanks aside."""
    said = {cell.lower() for cell in table.first_cells(column)} - vocabulary.BLANK
    return bool(said) and all(word in words for word in said)


def is_serial(table: Table, column: int) -> bool:
    """Whether it numbers the rows, from 0 or from 1."""
    found = table.first_cells(column)
    return any(found == [str(start + i) for i in range(len(found))] for start in (0, 1))


def is_surely_serial(table: Table, column: int) -> bool:
    return len(table.sample) >= _SHORTEST_SERIES and is_serial(table, column)


def numbers_groups(table: Table, column: int) -> bool:
    """Groups are numbered as they first appear, and unlike sizes do not get rarer as they rise."""
    rows = Counter(table.first_cells(column))
    start = int(first) if (first := next(iter(rows))).isdecimal() else 0
    in_order = list(rows) == [str(start + number) for number in range(len(rows))]
    rises = any(earlier < later for earlier, later in pairwise(rows.values()))
    like_ids = len(rows) > 1 if start >= _LEAST_CODE else len(rows) >= _FEWEST_GROUPS and rises
    return len(table.filled) > 1 and start > 0 and in_order and like_ids


def names_earlier_rows(table: Table, column: int) -> bool:
    """As infectors do: each is the id of a row above, and they are too large to be counts."""
    found = table.first_cells(column)
    named = {row: cell for row, cell in enumerate(found) if cell not in ("0", "-1", "")}

    def are_among(ids: int) -> bool:
        rows = {cell: row for row, cell in enumerate(table.first_cells(ids))}
        return all(rows.get(cell, row) < row for row, cell in named.items())

    numbers = [int(cell) for cell in named.values() if cell.isdecimal()]
    are_large = numbers and np.median(numbers) >= max(_LEAST_LIKE_AN_ID, len(found) / 8)
    return bool(are_large) and any(are_among(i) for i in table.filled if all_differ(table, i))


def has_frequencies_of(table: Table, column: int, values: int) -> bool:
    """`groupby("size").count()` leaves them under the name of whatever it counted."""
    sizes, counts = table.first_cells(values), _as_sizes(table, column)
    if len(counts) < _SHORTEST_SERIES or not all(map(str.isdecimal, sizes)):
        return False
    sizes_rise = all(int(a) < int(b) for a, b in pairwise(sizes))
    numbers_the_rows = sorted(counts) == list(range(1, len(counts) + 1))
    like_counts = (counts[0] == max(counts) and not numbers_the_rows) or repeats(table, column)
    vary = max(counts) >= 2 * min(counts)  # unlike years
    return sizes_rise and like_counts and vary and log_odds_of_counts(table, values, column) > 0


def numbers_within_groups(table: Table, column: int) -> bool:
    """Whether it counts 1, 2, 3, ... through each group, or never repeats within a named one."""
    found = table.first_cells(column)

    def numbers_each(other: int) -> bool:
        groups = table.first_cells(other)
        rows = set(zip(groups, found, strict=True))
        if other in headed(table, vocabulary.ANY_GROUP) and repeats(table, other):
            return len(rows) == len(found)
        return rows == {(name, str(n + 1)) for name, k in Counter(groups).items() for n in range(k)}

    return any(numbers_each(other) for other in table.filled if other != column)


def rises_within_groups(table: Table, column: int) -> bool:
    """As where a table of counts starts again for each year or place."""
    found = _as_sizes(table, column)

    def rises_in_each(other: int) -> bool:
        groups = defaultdict(list)
        for group, value in zip(table.first_cells(other), found, strict=True):
            groups[group].append(value)
        return all(len(v) >= _SHORTEST_SERIES and v == sorted(set(v)) for v in groups.values())

    return bool(found) and any(rises_in_each(other) for other in table.filled if other != column)


def is_shaped_like_sizes(table: Table, column: int) -> bool:
    """Single cases are the commonest clusters, and sizes have gaps that ids and codes lack."""
    rows = Counter(_as_sizes(table, column))
    return bool(rows) and rows[1] == max(rows.values()) and len(rows) < max(rows)


def log_odds_of_counts(table: Table, values: int, counts: int) -> float:
    """That one column holds values and the other their frequencies, and not ids and their sizes."""
    found = (np.array(table.first_cells(i), dtype=object) for i in (values, counts))
    labels, frequencies = map(cells.plain_numbers, found)
    if labels is None or frequencies is None:
        return math.nan
    return log_odds_of_table(labels, frequencies)


def is_population(table: Table, column: int, values: int) -> bool:
    """As "N" may be: the same on every row, and no less than any value."""
    people, sizes = set(_as_sizes(table, column)), _as_sizes(table, values)
    return len(sizes) >= _SHORTEST_SERIES and len(people) == 1 and max(people) >= max(sizes)


def _as_sizes(table: Table, column: int) -> list[float]:
    """Empty unless every cell is a whole number from 1 up."""
    numbers = cells.plain_numbers(np.array(table.first_cells(column), dtype=object))
    return [] if numbers is None or np.any((numbers < 1) | (numbers % 1 > 0)) else numbers.tolist()


def may_count_cases(table: Table, column: int) -> bool:
    """Under "case" or "patient", numbers that repeat need not be ids."""
    is_bare = bool(re.search(vocabulary.ID_OR_COUNT, table.words[column]))
    return is_bare and column in table.numeric and repeats(table, column)


def cells_bear_out(table: Table, role: Role, column: int) -> bool:
    """Whether a header that may name the role, such as "people", is plainly over its values.

    Ids are unique or nearly so, and a list of cases has every generation up to its last.
    """
    if not re.search(role.headers.if_cells_agree, table.words[column]):
        return False
    ones = [table.sample[i] for i, size in enumerate(_as_sizes(table, column)) if size == 1]
    if len(ones) < max(_FEWEST_SINGLE_CASES, _LEAST_SHARE_SINGLE * len(table.sample)):
        return False
    others = (i for i in table.filled if i != column and repeats(table, i))
    starts_again = any(_one_starts_each_group(table, ones, groups) for groups in others)
    return is_shaped_like_sizes(table, column) and not starts_again


def _one_starts_each_group(table: Table, ones: list[list[str]], groups: int) -> bool:
    """As where each household numbers its members, and only those who fell ill are listed."""
    started = {row[groups] for row in ones}
    are_groups = groups in headed(table, vocabulary.ANY_GROUP)
    all_started = started == set(table.first_cells(groups))
    return (are_groups or all_started) and len(ones) < _ONES_IN_A_GROUP * len(started)
