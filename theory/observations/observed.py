"""Cluster sizes, chain lengths or offspring counts, from a table of any shape."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory import arguments
from theory.observations import vocabulary
from theory.observations.cases import Groups, clusters_of_cases, numbered, refuse_overcrowding
from theory.observations.cells import ENDLESS, as_text, quoted
from theory.observations.columns import NONE, given_for
from theory.observations.contents import headed
from theory.observations.ids import BLANK, NO_LINK, Ids
from theory.observations.lookalikes import on_sizes_of_cases
from theory.observations.pairs import Trees
from theory.observations.reader import Reader, Rows
from theory.observations.request import CLUSTER, INDEX_CASES, POPULATION, SIZE, Request
from theory.observations.roles import CENSORED, COUNT, ENDED
from theory.observations.shapes import Shape, columns_for, shape_of
from theory.observations.text_table import Table
from theory.wording import counted

_MAX_CLUSTERS = 10**12


class Data(TypedDict):
    """Each different kind of cluster and how many there were, as `theory.fit` takes them."""

    sizes: list[float]
    index_cases: list[int]
    censored: list[int]
    counts: list[int]
    population: NotRequired[list[float]]


@dataclass(frozen=True)
class Observations:
    """`reading` says how the table was read, and `remarks` what may need the user's word."""

    data: Data
    reading: list[str]
    remarks: list[str]


class _Kind(NamedTuple):
    value: int
    index_cases: int
    censored: int
    population: int = 0  # if there is no such column


class _Found(NamedTuple):
    kinds: Counter[_Kind]
    summary: list[str]
    remarks: list[str]


def observed_in(table: Table, request: Request) -> Observations:
    """Tell the table's shape, choose its columns, read its rows, and count each kind of cluster."""
    shape = shape_of(table, request)
    choice = columns_for(shape, table, request)
    reads_notes = NONE not in (given_for(role, request.use) for role in (CENSORED, ENDED))
    reader = Reader(table, choice, Ids(request.no_link), reads_notes=reads_notes)
    kinds, summary, remarks = _READERS[shape](reader, request)
    remarks += choice.remarks + reader.on_flags + ([reader.ongoing] if reader.ongoing else [])
    if CLUSTER in reader.columns:
        remarks += _on_clusters_in_two_places(reader)
    # Values that were worked out here are not the user's to leave out.
    too_small = [kind for kind in kinds if kind.value < (request.min_size or 0)]
    if too_small and shape is not Shape.VALUES:
        left_out = sum(map(kinds.pop, too_small))
        remarks.append(
            f"Left out {left_out:,} whose {request.value.label} is under {request.min_size}."
        )
    if request.unlinked is not None:
        lone = _unlinked(reader, request)
        kinds[_Kind(request.value.minimum, 1, 0)] += lone
        summary.append(f"Added {counted(lone, 'unlinked case')}.")
    if alike := reader.ids.nearly_alike():
        remarks.append("Ids such as {!r} and {!r} are taken to be different.".format(*alike))
    remarks += _on_populations(reader, request)
    return Observations(_data(table, +kinds), [*reader.describe(), *summary], remarks)


def _on_populations(reader: Reader, request: Request) -> list[str]:
    table = reader.table
    if request.value is not SIZE or given_for(POPULATION, request.use):
        return []
    return [
        f"If {table.label(column)} holds the people whom each cluster could reach, r0 is too low: "
        f"give {table.use(POPULATION.name, column)}."
        for column in headed(table, vocabulary.PERHAPS_POPULATION)
        if column in reader.unused
    ]


def _on_clusters_in_two_places(reader: Reader) -> list[str]:
    """Where each country numbers its own clusters, one id would join several."""
    table, clusters = reader.table, reader.columns[CLUSTER]
    places = [i for i in headed(table, vocabulary.REGISTER) if i in reader.unused]
    if not places:
        return []
    rows = pd.concat(chunk[[clusters, *places]].drop_duplicates() for chunk in table.chunks())
    for place in places:
        ids = rows[rows[place] != ""].drop_duplicates([clusters, place])[clusters]
        for cell in map(as_text, ids[ids.duplicated()].unique()):
            if reader.ids.code(cell) not in (BLANK, NO_LINK):
                return [
                    f"The cluster {quoted(cell)} is in more than one {table.label(place)}, and is "
                    "taken for one cluster; if ids start again in each, make them differ, as by "
                    "joining the two columns."
                ]
    return []


def _from_values(reader: Reader, request: Request) -> _Found:
    kinds = _stated(reader, request, least=request.min_size or 0)
    rows_by_size: Counter[int] = Counter()
    for kind, rows in (+kinds).items():
        rows_by_size[kind.value] += rows
    remarks = on_sizes_of_cases(reader.table, request, reader.choice, rows_by_size)
    return _Found(kinds, [], remarks)


def _from_sizes_of_cases(reader: Reader, request: Request) -> _Found:
    cases = _stated(reader, request)
    for kind, rows in cases.items():
        if rows % kind.value:
            raise reader.table.unclear(
                f"the size {kind.value:,} is beside {counted(rows, 'case')}, "
                "which make no whole number of clusters",
                f"every case a row, or {reader.table.options.use('cluster')}",
            )
    kinds = Counter({kind: rows // kind.value for kind, rows in cases.items()})
    return _Found(kinds, [_fall_into(kinds.total())], [])


def _from_cases(reader: Reader, request: Request) -> _Found:
    groups = clusters_of_cases(reader, request.statistic)
    remarks = _on_cluster_zero(reader, request) + _on_largest(reader, request.statistic, groups)
    return _Found(_kinds(groups), [_fall_into(len(groups.values))], remarks)


def _from_pairs(reader: Reader, request: Request) -> _Found:
    trees = Trees(reader)
    groups = trees.groups(request.statistic)
    remarks = trees.remarks + (
        [] if trees.has_lone_cases else _on_lone_cases(reader.table, request)
    )
    remarks += _on_largest(reader, "offspring", trees.groups("offspring"))
    if CLUSTER in reader.columns and request.statistic != "offspring":
        remarks += _on_largest(reader, request.statistic, groups)
    return _Found(_kinds(groups), [trees.describe()], remarks)


_READERS = {
    Shape.VALUES: _from_values,
    Shape.SIZES_OF_CASES: _from_sizes_of_cases,
    Shape.CASES: _from_cases,
    Shape.PAIRS: _from_pairs,
}


def _fall_into(clusters: int) -> str:
    return f"Each row is a case: they fall into {counted(clusters, 'cluster')}."


def _unlinked(reader: Reader, request: Request) -> int:
    table = reader.table
    lone, least = arguments.whole("unlinked", request.unlinked), request.value.minimum
    if lone and POPULATION in reader.columns:
        raise ValueError(
            "unlinked cases have no population: give each a row of its own, or give "
            f"{table.options.use(POPULATION.name, NONE)}"
        )
    if lone and (request.min_size or 0) > least:
        unlinked = table.options.set("unlinked", lone)
        min_size = table.options.set("min_size", request.min_size)
        raise ValueError(
            f"{unlinked} adds cases whose {request.value.label} is {least}, and {min_size} says "
            "that those go unreported; give one or the other"
        )
    return lone


def _on_largest(reader: Reader, statistic: str, groups: Groups) -> list[str]:
    """A word for "none" that we do not know gathers many cases, and so shows here."""
    if groups.ids is None or groups.values.max(initial=0) <= 1:
        return []
    top = groups.values.argmax()
    code, value = int(groups.ids[top]), int(groups.values[top])
    name = reader.ids.quoted(code)
    if statistic == "offspring":
        found = f"The top infector is {name}, with {counted(value, 'infectee')}"
    elif statistic == "length":
        found = f"The longest chain is {name}, with {counted(value, 'generation')}"
    else:
        found = f"The largest cluster is {name}, with {counted(value, 'case')}"
    remedy = reader.table.options.set("no_link", reader.ids.texts([code])[0])
    return [f"{found}; if that id means none, give {remedy}."]


def _stated(reader: Reader, request: Request, least: int = 0) -> Counter[_Kind]:
    kinds: Counter[_Kind] = Counter()
    by_cluster = CLUSTER in reader.columns
    for rows in [reader.whole()] if by_cluster else reader.chunks():
        values, populations = rows[request.value], rows.values.get(POPULATION)
        groups = Groups(values, rows.or_ones(INDEX_CASES), rows.censored, populations)
        if populations is not None:
            refuse_overcrowding(reader, rows, values)
        if request.statistic == "size" and request.all_seen:
            _refuse_too_many_index_cases(reader.table, rows, groups)
        counts = rows.or_ones(COUNT)
        if np.any(small := (values < least) & (counts > 0)):
            raise reader.table.error(
                rows.numbers[small],
                f"the {request.value.label} {values[small][0]} is under "
                f"{reader.table.options.set('min_size', least)}, which says that such values go "
                "unreported; remove those rows, or leave out the option if all were reported",
            )
        once_each = by_cluster and request.statistic != "offspring"
        kinds += _kinds(
            groups, counts * _first_of_cluster(reader, rows, groups) if once_each else counts
        )
    return kinds


def _refuse_too_many_index_cases(table: Table, rows: Rows, groups: Groups) -> None:
    if np.any(short := groups.values < groups.index_cases):
        size, starts = groups.values[short][0], groups.index_cases[short][0]
        cause = f"the size {size} is less than its {starts} index cases"
        remedy = f"a size counts them too; or give {table.options.use('index', NONE)}"
        raise table.error(rows.numbers[short][0], f"{cause}: {remedy}")


def _first_of_cluster(reader: Reader, rows: Rows, groups: Groups) -> NDArray[np.bool_]:
    """Where each case has its cluster's value beside it, one row speaks for the cluster."""
    unnamed = np.isin(rows[CLUSTER], (BLANK, NO_LINK))
    clusters = numbered(rows[CLUSTER], np.where(unnamed, rows.numbers, 0))
    first = np.unique(clusters, return_index=True)[1][clusters]
    kinds = numbered(*groups.keys)
    if len(torn := np.flatnonzero(kinds != kinds[first])):
        raise reader.table.error(
            rows.numbers[[first[torn[0]], torn[0]]],
            f"the cluster {reader.ids.quoted(rows[CLUSTER][torn[0]])} has two different values; "
            f"give {reader.table.options.use('cluster', NONE)} if each row is a cluster",
        )
    return first == np.arange(len(first))


def _kinds(groups: Groups, counts: NDArray[np.int64] | None = None) -> Counter[_Kind]:
    keys = groups.keys
    which = numbered(*keys)
    totals = np.bincount(which, counts)
    example = np.empty(len(totals), dtype=np.int64)
    example[which] = np.arange(len(which))
    found = map(_Kind, *(key[example].tolist() for key in keys))
    return Counter(dict(zip(found, map(int, totals), strict=True)))


def _on_cluster_zero(reader: Reader, request: Request) -> list[str]:
    if (
        reader.ids.means_none("0")
        or reader.table.first_cells(reader.columns[CLUSTER]).count("0") < 2
    ):
        return []
    remedy = reader.table.options.set("no_link", "0")
    return [f"'0' is taken for a cluster; if it means that a case is in none, give {remedy}."]


def _on_lone_cases(table: Table, request: Request) -> list[str]:
    if request.unlinked is not None or (request.min_size or 0) > request.value.minimum:
        return []
    remedy = f"give their number, as in {table.options.set('unlinked', 12)}"
    if request.statistic == "size":
        remedy += f", or {table.options.set('min_size', 2)} if it is not known"
    return [f"Every case here is in a pair. If others were in none, r0 is too high: {remedy}."]


def _data(table: Table, kinds: Counter[_Kind]) -> Data:
    if not 0 < kinds.total() <= _MAX_CLUSTERS:
        raise ValueError(
            f"{table.source} must hold 1 to {_MAX_CLUSTERS:,} clusters, got {kinds.total():,}"
        )
    found = sorted(kinds)
    data = Data(
        sizes=[_or_inf(kind.value) for kind in found],
        index_cases=[kind.index_cases for kind in found],
        censored=[kind.censored for kind in found],
        counts=[kinds[kind] for kind in found],
    )
    if found[0].population:
        data["population"] = [_or_inf(kind.population) for kind in found]
    return data


def _or_inf(number: int) -> float:
    return math.inf if number == ENDLESS else number
