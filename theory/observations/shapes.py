"""What each row of an outbreak team's table is: a value, a case in a cluster, or a pair."""

import re
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
import pandas as pd

from theory.observations import cells, vocabulary
from theory.observations.choosing import choose
from theory.observations.columns import (
    Basis,
    Choice,
    Match,
    Sign,
    find,
    given_for,
    refuse_unknown_roles,
    spare_numbers,
)
from theory.observations.contents import (
    cells_bear_out,
    headed,
    is_shaped_like_sizes,
    may_count_cases,
)
from theory.observations.lookalikes import (
    on_breakdowns,
    on_clusters_named,
    on_sizes_of_groups,
    refuse_ids_as_numbers,
    settle_copied_sizes,
    settle_counts_of_infectors,
    to_sum,
    two_readings,
)
from theory.observations.pair_columns import has_pairs, refuse_other_links
from theory.observations.request import (
    CASE,
    CASES_IN_ROW,
    CLUSTER,
    GENERATION,
    INDEX_FLAG,
    INFECTED,
    INFECTEE,
    INFECTOR,
    LENGTH,
    OFFSPRING,
    SIZE,
    Request,
)
from theory.observations.roles import CENSORED, COUNT, ENDED, TOTAL
from theory.observations.text_table import Table


class Shape(Enum):
    VALUES = auto()  # a size, length or offspring count, perhaps with how many had it
    CASES = auto()  # a case and its cluster
    SIZES_OF_CASES = auto()  # a case and its cluster's size
    PAIRS = auto()  # an infector and an infectee


def shape_of(table: Table, request: Request) -> Shape:
    """By the user's word, or else by the headers. If two readings are plausible, it is an error."""
    roles = [*request.value_roles, *request.id_roles, GENERATION, INFECTED, TOTAL]
    refuse_unknown_roles(table, roles, request.use)
    sizes_of_cases = request.value is SIZE and request.names(CASE) and not request.names(CLUSTER)
    if request.names(request.value):
        return Shape.SIZES_OF_CASES if sizes_of_cases else Shape.VALUES
    stated = _column_of_values(table, request)
    counts = find(table, COUNT, request.use) if request.names(COUNT) else None
    if stated and counts and stated.columns == counts.columns:
        stated = None
    if stated and request.value is SIZE and _says_who_is_a_case(table, stated.first):
        stated = None
    if request.names(INFECTOR) or has_pairs(table, request, stated):
        return Shape.PAIRS
    if _has_cases(table, request, stated):
        return Shape.CASES
    if sizes_of_cases and stated:
        return Shape.SIZES_OF_CASES
    return Shape.PAIRS if request.names(INFECTEE) else Shape.VALUES


def columns_for(shape: Shape, table: Table, request: Request) -> Choice:
    if shape is Shape.PAIRS:
        roles = [INFECTEE, INFECTOR, CLUSTER, CENSORED, ENDED, INFECTED]
        choice = choose(table, roles + request.named(INDEX_FLAG, GENERATION), request.use)
        refuse_other_links(table, request, choice)
        return choice
    if shape is Shape.CASES:
        roles = [CLUSTER, CASE, INDEX_FLAG, GENERATION, CASES_IN_ROW, CENSORED, ENDED, INFECTED]
        choice = choose(table, roles + request.size_roles, request.use)
        _refuse_what_cases_cannot_give(table, request, choice)
        choice.remarks += _on_flags_of_later_cases(table, choice)
        return choice
    roles = request.value_roles + request.named(CLUSTER if shape is Shape.VALUES else CASE)
    choice = choose(table, roles, request.use, _signs(table, request), _other_kinds(table, request))
    refuse_ids_as_numbers(table, request, choice)
    looks = (
        settle_copied_sizes,
        settle_counts_of_infectors,
        on_breakdowns,
        on_sizes_of_groups,
        on_clusters_named,
    )
    for second_look in looks:
        choice.remarks += second_look(table, request, choice)
    return choice


def _column_of_values(table: Table, request: Request) -> Match | None:
    """Where a header says, or hints, that each row states its own size, length or offspring."""
    value = request.value
    if named := find(table, value, request.use):
        # Only "generation" is a possible header for lengths, and it is more often a case's own.
        return None if value is LENGTH and named.basis is Basis.POSSIBLE else named
    hinted = spare_numbers(table, value, headed(table, value.headers.hints))
    hinted = [i for i in hinted if not vocabulary.COUNT.name(table.words[i])]
    if not hinted and given_for(value, request.use) is None:
        hinted = [i for i in table.numeric if cells_bear_out(table, value, i)]
    return Match(hinted, Basis.POSSIBLE) if hinted else None


def _says_who_is_a_case(table: Table, column: int) -> bool:
    """Under "ill" or "infected", ones and zeros are no sizes."""
    return INFECTED.is_hinted(table.words[column]) and set(table.first_cells(column)) == {"0", "1"}


def _has_cases(table: Table, request: Request, stated: Match | None) -> bool:
    """Whether a column of clusters has repeats, and no `stated` value outranks them."""
    clusters = find(table, CLUSTER, request.use)
    if clusters is None:
        return False
    if clusters.basis is Basis.GIVEN:
        return not stated or (
            request.value is not OFFSPRING and not _repeated_ids(table, clusters.first, None).empty
        )
    if request.value is OFFSPRING:
        return False
    cluster, as_cases = clusters.first, table.use("cluster", clusters.first)
    if table.filled == table.numeric == [cluster] and not table.words[cluster].endswith(" id"):
        marked = not all(re.fullmatch(r"[\d.]+", cell) for cell in table.first_cells(cluster))
        if marked or is_shaped_like_sizes(table, cluster):  # no id is written as 10+
            return False
        raise two_readings(table, request, cluster, "cases", as_cases)

    repeated = [_repeated_ids(table, column, stated) for column in clusters.columns]
    if any(ids.empty for ids in repeated):
        return False
    if stated:
        return _values_are_of_clusters(table, request, stated, repeated[0], cluster)
    spare = _unexplained_numbers(table, request)
    if people := headed(table, vocabulary.PERSON.plain):  # a list of cases has many other numbers
        spare += [i for i in people if may_count_cases(table, i)]
        spare = [i for i in spare if is_shaped_like_sizes(table, i)]
    if spare:
        raise two_readings(table, request, spare[0], "cases", as_cases)
    return True


def _values_are_of_clusters(
    table: Table, request: Request, stated: Match, ids: pd.DataFrame, cluster: int
) -> bool:
    """Whether each case has its cluster's size beside it. `ids` is from `_repeated_ids`."""
    one_value_each = (ids["least"] == ids["most"]).all()
    if request.value is SIZE and one_value_each and (ids["most"] == ids["rows"]).all():
        return True
    # A cluster's cases may be counted by day, age or sex.
    parts = set(headed(table, f"{vocabulary.PERSON.plain}|{vocabulary.CLOCK.plain}"))
    in_parts = stated.basis is Basis.POSSIBLE and parts - set(stated.columns)
    if in_parts and request.value is SIZE:
        summed = to_sum(table, cluster, stated.first)
        raise two_readings(table, request, stated.first, "parts of clusters, to be summed", summed)
    # Ones alone mark each row as a case, and surveys write 1 and 2 for yes and no.
    marks = {"1", "2"} if INFECTED.is_hinted(table.words[stated.first]) else {"1"}
    are_marks = stated.basis is Basis.POSSIBLE and set(table.first_cells(stated.first)) <= marks
    if (one_value_each and ids["most"].max() > 1) or in_parts or are_marks:
        raise two_readings(table, request, stated.first, "cases", table.use("cluster", cluster))
    return False  # such as a column "outbreak" that names the disease


def _repeated_ids(table: Table, column: int, stated: Match | None) -> pd.DataFrame:
    """For each id that is on several rows: how many, and the least and most stated beside it.

    This reads the whole table, since it may list every index case before any other case.
    """
    parts = []
    for chunk in table.chunks():
        chunk = chunk[~chunk[column].isin(["", "NA"])]
        labels = chunk[column]
        if labels.dtype == object and not table.separator:
            labels = labels.str.removeprefix(cells.MERGED)
        ids = pd.util.hash_array(labels.to_numpy(), categorize=False)
        values = np.zeros(len(chunk))
        if stated:
            which, different = pd.factorize(chunk[stated.columns[0]].to_numpy())
            values = pd.to_numeric(different, errors="coerce").astype(float)[which]
        parts.append(pd.Series(values, ids))
    rows = pd.concat(parts)
    by_id = rows[rows.index.duplicated(keep=False)].groupby(level=0, sort=False)
    return by_id.agg(rows="size", least="min", most="max")


def _unexplained_numbers(table: Table, request: Request) -> list[int]:
    """Columns that would have no part in a list of cases, and so may hold the values."""
    roles = (CLUSTER, CASE, INDEX_FLAG, GENERATION, CENSORED, INFECTED, *request.size_roles)
    found = (find(table, role, use) for role in roles for use in (request.use, {}))
    explained = [column for match in found if match for column in match.columns]
    explained += headed(table, f"{CENSORED.headers.hints}|{ENDED.headers.hints}")
    others = (i for i in table.columns if i not in explained and "0" not in table.first_cells(i))
    return spare_numbers(table, request.value, others)


def _other_kinds(table: Table, request: Request) -> str:
    """The end of a remedy, for a table whose headers say nothing of what a row is."""
    if len(table.filled) < 2 or request.names(request.value):
        return ""
    use = table.options.use
    cases = f"; or {use('cluster')} if each row is a case" if request.value is SIZE else ""
    return f"{cases}; or {use('infector')} {use('infectee')} if each row is a pair"


def _signs(table: Table, request: Request) -> Sequence[Sign]:
    """What would show that a table does not state the statistic at all."""
    options = table.options
    pairs = f"{options.use('infector')} {options.use('infectee')}"
    signs = {
        "offspring": Sign(
            vocabulary.OFFSPRING.plain,
            "each case's offspring",
            options.set("statistic", "offspring"),
        ),
        "size": Sign(vocabulary.CLUSTER_SIZES, "sizes", options.set("statistic", "size")),
        "length": Sign(
            vocabulary.CHAIN_LENGTHS, "chain lengths", options.set("statistic", "length")
        ),
    }
    del signs[request.statistic]
    people = Sign(vocabulary.PERSON.plain, "a row a case", options.use("cluster"))
    linked = f"{vocabulary.INFECTEE.plain}|{vocabulary.LINKED_CASE}"
    if request.value is OFFSPRING:  # a row is a case then anyway
        return [*signs.values(), Sign(linked, "a row a pair", pairs)]
    either = f"{vocabulary.INFECTOR.plain}|{linked}"
    names = [] if table.numeric else [Sign("", "ids", f"{pairs}, or {people.remedy}")]
    return [*signs.values(), Sign(either, "a row a pair", pairs), people, *names]


def _on_flags_of_later_cases(table: Table, choice: Choice) -> list[str]:
    if INDEX_FLAG in choice.columns or GENERATION in choice.columns:
        return []
    return [
        f"Each cluster is taken to have one index case. If a no under {table.label(column)} marks "
        "one, give those rows a yes in a column named 'index case'."
        for column in headed(table, vocabulary.NOT_INDEX)
        if all(cells.yes_or_no(cell, {}) is not None for cell in table.first_cells(column))
    ]


def _refuse_what_cases_cannot_give(table: Table, request: Request, choice: Choice) -> None:
    options = table.options
    if request.value is OFFSPRING:
        remedy = f"{options.use('infector')}, or {options.use('offspring')}"
        raise table.unclear("a case's cluster does not say whom it infected", remedy)
    if request.value is LENGTH and GENERATION not in choice.columns:
        remedy = (
            f"{options.use('generation')}, {options.use('infector')} or {options.use('length')}"
        )
        raise table.unclear("the cases' clusters do not say how long the chains were", remedy)
