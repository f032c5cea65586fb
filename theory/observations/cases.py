"""Clusters from a row a case."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells
from theory.observations.columns import NONE, Basis
from theory.observations.contents import may_count_cases
from theory.observations.ids import BLANK, NO_LINK, list_among
from theory.observations.reader import Reader, Rows
from theory.observations.request import (
    CASE,
    CASES_IN_ROW,
    CLUSTER,
    GENERATION,
    INDEX_FLAG,
    INFECTED,
    POPULATION,
)
from theory.observations.roles import MAX_SIZE, Role
from theory.observations.text_table import SAMPLE_ROWS

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Groups:
    """Clusters, or cases with their offspring: each one's value, index cases and censoring.

    `ids` are the codes of what each is called: its cluster, its first index case, or itself.
    """

    values: Integers
    index_cases: Integers
    censored: NDArray[np.bool_]
    populations: Integers | None = None
    ids: Integers | None = None

    @property
    def keys(self) -> list[Integers]:
        """What makes two of them alike."""
        closed = [] if self.populations is None else [self.populations]
        return [self.values, self.index_cases, self.censored.astype(np.int64), *closed]


def is_id(codes: Integers) -> NDArray[np.bool_]:
    return (codes != BLANK) & (codes != NO_LINK)


def numbered(*keys: Integers) -> Integers:
    """The same number, from 0 up, for each row that has the same keys."""
    numbers = pd.factorize(keys[0])[0]
    for key in keys[1:]:
        codes, different = pd.factorize(key)
        numbers = pd.factorize(numbers * len(different) + codes)[0]
    return numbers


def largest(values: Integers, groups: Integers) -> Integers:
    """Each group's largest value."""
    found = np.full(groups.max(initial=-1) + 1, np.iinfo(np.int64).min)
    np.maximum.at(found, groups, values)
    return found


def totals(values: NDArray, groups: Integers) -> Integers:
    return np.bincount(groups, values).astype(np.int64)


def refuse_blank(reader: Reader, rows: Integers, role: Role, meaning: str) -> None:
    """A blank id, or a word such as "unknown", may mean that there is none or that nobody knows."""
    if len(rows):
        table = reader.table
        cell = cells.tidy(table.cell(rows[0], reader.columns[role]))
        state = f"{cells.quoted(cell)}, which names none" if cell else "blank"
        remedy = table.options.set("no_link", "blank")
        raise table.error(
            rows, f"the {role.label} is {state}; fill it in, or give {remedy} if {meaning}"
        )


def or_if_it_counts(reader: Reader, role: Role) -> str:
    """The end of a remedy for ids that repeat, which under "case" may be numbers of cases."""
    table, column = reader.table, reader.columns[role]
    if reader.choice.basis[role] is Basis.GIVEN or not may_count_cases(table, column):
        return ""
    return f"; or {table.use('size', column)} if it counts the cases of each row"


def refuse_lists(reader: Reader, rows: Rows, role: Role, like: Role, remedy: str) -> None:
    """A cell that names several cases would count as one. `like` shows how one id is written."""
    codes = pd.unique(rows[role][rows[role] < NO_LINK])  # only text can be a list
    peers = pd.unique(rows[like][is_id(rows[like])])[:SAMPLE_ROWS]
    found = list_among(reader.ids.texts(codes.tolist()), reader.ids.texts(peers.tolist()))
    if found is not None:
        raise reader.table.error(
            rows.numbers[rows[role] == codes[found]],
            f"{reader.ids.quoted(codes[found])} is more than one {role.label}; {remedy}, "
            "or write it with no separator if it is one name",
        )


def refuse_joint_clusters(reader: Reader, rows: Rows) -> None:
    """A case in "A, B" would make a third cluster."""
    codes = pd.unique(rows[CLUSTER])
    if (code := reader.ids.first_joint(codes[codes < NO_LINK].tolist(), codes)) is not None:
        raise reader.table.error(
            rows.numbers[rows[CLUSTER] == code],
            f"{reader.ids.quoted(code)} is more than one cluster; keep one, give them one id if "
            "they are one outbreak, or write it with no separator if it is one name",
        )


def clusters_of_cases(reader: Reader, statistic: str) -> Groups:
    """Sizes by counting each cluster's rows, or lengths from its last generation."""
    rows = reader.whole()
    refuse_blank(reader, rows.numbers[rows[CLUSTER] == BLANK], CLUSTER, "such cases stand alone")
    refuse_joint_clusters(reader, rows)
    alone = rows[CLUSTER] == NO_LINK
    # A row of several cases that are in no cluster is so many clusters of one.
    copies = np.where(alone, rows.or_ones(CASES_IN_ROW), 1)
    cases = np.where(alone, 1, rows.or_ones(CASES_IN_ROW))
    if np.any(pooled := copies > 1) and copies[pooled].sum(dtype=float) > MAX_SIZE:
        raise reader.table.error(
            rows.numbers[pooled],
            f"over {MAX_SIZE:,} cases are in no cluster; remove the rows, and give their number "
            f"as in {reader.table.options.set('unlinked', MAX_SIZE)}",
        )
    clusters = numbered(rows[CLUSTER], np.where(alone, rows.numbers, 0))
    cases = cases * rows.or_ones(INFECTED)
    if CASE in rows:
        refuse_lists(reader, rows, CASE, CASE, "give each a row")
        _refuse_repeated_cases(reader, rows, clusters)
    sizes = totals(cases, clusters)
    starts = np.ones_like(sizes)
    if (is_index := _index_cases(rows)) is not None:
        starts = totals(cases * (is_index | alone), clusters)
        _refuse_clusters_with_no_start(
            reader, rows, ((starts == 0) & (sizes > 0))[clusters], clusters
        )
    values = sizes
    if statistic == "length":
        _refuse_missing_generations(reader, rows)
        values = largest(rows[GENERATION] * (cases > 0), clusters) - rows[GENERATION].min() + 1
    kept = np.repeat(np.arange(len(sizes)), largest(copies, clusters) * (sizes > 0))
    populations = _populations(reader, rows, clusters, sizes)[kept] if POPULATION in rows else None
    censored = totals(rows.censored, clusters) > 0
    ids = largest(rows[CLUSTER], clusters)
    return Groups(values[kept], starts[kept], censored[kept], populations, ids[kept])


def _populations(reader: Reader, rows: Rows, clusters: Integers, sizes: Integers) -> Integers:
    populations = largest(rows[POPULATION], clusters)
    if np.any(torn := rows[POPULATION] != populations[clusters]):
        first = torn.argmax()
        raise reader.table.error(
            rows.numbers[clusters == clusters[first]],
            f"the cluster {reader.ids.quoted(rows[CLUSTER][first])} has two different populations; "
            f"make them agree, or give {reader.table.options.use(POPULATION.name, NONE)}",
        )
    refuse_overcrowding(reader, rows, sizes[clusters])
    return populations


def refuse_overcrowding(reader: Reader, rows: Rows, sizes: Integers) -> None:
    """`sizes` has the size of each row's cluster."""
    if np.any(crowded := sizes > rows[POPULATION]):
        remedy = reader.table.options.use(POPULATION.name, NONE)
        raise reader.table.error(
            rows.numbers[crowded][0],
            f"there are more cases than the population of {rows[POPULATION][crowded][0]}: it "
            f"counts everyone, index cases included; or give {remedy}",
        )


def _index_cases(rows: Rows) -> NDArray[np.bool_] | None:
    """Those flagged, or else those of the first generation, whether it is called 0 or 1."""
    if INDEX_FLAG in rows:
        return rows[INDEX_FLAG] == 1
    if GENERATION in rows:
        return rows[GENERATION] == min(rows[GENERATION].min(), 1)
    return None


def _refuse_missing_generations(reader: Reader, rows: Rows) -> None:
    """Cases are in every generation up to the last. Whole chains may have any lengths."""
    table, column = reader.table, reader.columns[GENERATION]
    by_headers = Basis.GIVEN not in (reader.choice.basis[role] for role in (CLUSTER, GENERATION))
    found = np.unique(rows[GENERATION])
    if by_headers and len(last_before_gap := found[:-1][np.diff(found) > 1]):
        raise table.unclear(
            f"no case is of generation {last_before_gap[0] + 1}, so each row may be a whole chain",
            f"{table.use('length', column)} if so, or else {table.use('generation', column)}",
        )


def _refuse_repeated_cases(reader: Reader, rows: Rows, clusters: Integers) -> None:
    cases = numbered(clusters, rows[CASE])
    has_id = is_id(rows[CASE])
    if np.any(repeated := has_id & (np.bincount(cases) > 1)[cases]):
        first = repeated.argmax()
        raise reader.table.error(
            rows.numbers[cases == cases[first]],
            f"the case {reader.ids.quoted(rows[CASE][first])} is in its cluster more than once; "
            f"keep one row, or give {reader.table.options.use('case', NONE)} if they are different"
            + or_if_it_counts(reader, CASE),
        )


def _refuse_clusters_with_no_start(
    reader: Reader, rows: Rows, lacking: NDArray[np.bool_], clusters: Integers
) -> None:
    if lacking.any():
        first, role = lacking.argmax(), INDEX_FLAG if INDEX_FLAG in rows else GENERATION
        raise reader.table.error(
            rows.numbers[clusters == clusters[first]],
            f"by {reader.table.label(reader.columns[role])}, the cluster "
            f"{reader.ids.quoted(rows[CLUSTER][first])} has no index case; add or mark it, or give "
            f"{reader.table.options.use(role.name, NONE)} to take one for every cluster",
        )
