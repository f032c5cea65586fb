"""What each row of an outbreak team's table is: a value, a case in a cluster, or a pair."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
import pandas as pd

from theory.observations import cells, vocabulary
from theory.observations.columns import (
    NONE,
    Basis,
    Choice,
    Match,
    Sign,
    all_differ,
    choose,
    find,
    given_for,
    headed,
    refuse_unknown_roles,
    spare_numbers,
)
from theory.observations.request import (
    CASE,
    CASES_IN_ROW,
    CLUSTER,
    GENERATION,
    INDEX_CASES,
    INDEX_FLAG,
    INFECTEE,
    INFECTOR,
    LENGTH,
    OFFSPRING,
    SIZE,
    Request,
)
from theory.observations.roles import CENSORED, ENDED
from theory.observations.table import Table


class Shape(Enum):
    VALUES = auto()
    CASES = auto()
    PAIRS = auto()


def shape_of(table: Table, request: Request) -> Shape:
    """By the user's word, or else by the headers. If two readings are plausible, it is an error."""
    refuse_unknown_roles(table, [*request.value_roles, *request.id_roles, GENERATION], request.use)
    if request.names(request.value):
        return Shape.VALUES
    stated = _stated_values(table, request)
    if request.names(INFECTOR) or _has_pairs(table, request, stated):
        return Shape.PAIRS
    if _has_cases(table, request, stated):
        return Shape.CASES
    return Shape.PAIRS if request.names(INFECTEE) else Shape.VALUES


def columns_for(shape: Shape, table: Table, request: Request) -> Choice:
    if shape is Shape.PAIRS:
        roles = [INFECTEE, INFECTOR, CLUSTER, CENSORED, ENDED]
        choice = choose(table, roles + request.named(INDEX_FLAG, GENERATION), request.use)
        _refuse_doubtful_header(table, request, choice)
        return choice
    if shape is Shape.CASES:
        roles = [CLUSTER, CASE, INDEX_FLAG, GENERATION, CASES_IN_ROW, CENSORED, ENDED]
        choice = choose(table, roles + request.size_roles, request.use)
        _refuse_doubtful_header(table, request, choice)
        _refuse_what_cases_cannot_give(table, request, choice)
        return choice
    roles = request.value_roles + request.named(CLUSTER)
    choice = choose(table, roles, request.use, _signs(table, request))
    _refuse_ids_as_numbers(table, request, choice)
    return choice


def _stated_values(table: Table, request: Request) -> Match | None:
    """The columns whose headers say that they hold the statistic itself."""
    value = request.value
    found = find(table, value, request.use)
    if found and value is LENGTH and found.basis is Basis.POSSIBLE:
        return None  # "generation" is more often each case's own
    hinted = spare_numbers(table, value, headed(table, value.headers.hints))
    hinted = [i for i in hinted if not vocabulary.COUNT.name(table.words[i])]
    return found or (Match(hinted, Basis.POSSIBLE) if hinted else None)


def _has_pairs(table: Table, request: Request, stated: Match | None) -> bool:
    infectors, infectees = (find(table, role, request.use) for role in (INFECTOR, INFECTEE))
    if not (infectors and infectees and _are_ids(table, request, infectors, infectees)):
        return False
    if request.names(INFECTEE) or not stated or stated.columns == infectees.columns:
        return True
    infector = infectors.columns[0]
    lists_index_cases = any(
        cell.lower() in vocabulary.BLANK for cell in table.first_cells(infector)
    )
    if infectors.basis is not Basis.PLAIN or (request.value is OFFSPRING and lists_index_cases):
        return False  # "source" may be a reference; and each case has a row, with its count
    raise _two_readings(table, request, stated.columns[0], "pairs", table.use("infector", infector))


def _are_ids(table: Table, request: Request, infectors: Match, infectees: Match) -> bool:
    """Less plain headers, such as "source" and "secondary", need the cells to bear them out."""
    infector, infectee = infectors.columns[0], infectees.columns[0]
    sources, targets = (
        [cells.id_text(cell) for cell in table.first_cells(column)]
        for column in (infector, infectee)
    )
    may_be_counts = vocabulary.OFFSPRING.name(table.words[infectee])
    if infectors.basis is Basis.POSSIBLE and not may_be_counts:
        return False  # "index case" is an infector only beside "secondary case"
    if infectors.basis is Basis.LIKELY and infectees.basis is Basis.POSSIBLE:
        return bool(set(sources) & set(targets) - {""})
    if infectees.basis is Basis.GIVEN or not (may_be_counts and infectee in table.numeric):
        return True
    if "0" in targets or len(set(targets)) < len(targets):
        return False
    if len(set(sources)) < len(sources):
        return True
    raise _two_readings(table, request, infectee, "pairs", table.use("infector", infector))


def _has_cases(table: Table, request: Request, stated: Match | None) -> bool:
    clusters = find(table, CLUSTER, request.use)
    if clusters and clusters.basis is Basis.GIVEN:
        if stated and request.value is OFFSPRING:
            return False
        return not stated or not _repeated_ids(table, clusters.columns[0], None).empty
    if clusters is None or request.value is OFFSPRING:
        return False
    cluster = clusters.columns[0]
    as_cases = table.use("cluster", cluster)
    if (
        len(table.filled) == 1
        and cluster in table.numeric
        and not table.words[cluster].endswith(" id")
    ):
        if _look_like_sizes(table.first_cells(cluster)):
            return False
        raise _two_readings(table, request, cluster, "cases", as_cases)

    repeated = [_repeated_ids(table, column, stated) for column in clusters.columns]
    if any(ids.empty for ids in repeated):
        return False
    of_people = bool(headed(table, vocabulary.PERSON.plain))
    if stated is None:
        if of_people or not (spare := _unexplained_numbers(table, request)):
            return True
        raise _two_readings(table, request, spare[0], "cases", as_cases)

    ids = repeated[0]
    if (
        request.value is SIZE
        and (ids["least"] == ids["rows"]).all()
        and (ids["most"] == ids["rows"]).all()
    ):
        return True  # each case has its cluster's size beside it
    one_value_each = (ids["least"] == ids["most"]).all() and ids["most"].max() > 1
    in_parts = stated.basis is Basis.POSSIBLE and (
        of_people or headed(table, vocabulary.CLOCK.plain)
    )
    if one_value_each or in_parts:
        raise _two_readings(table, request, stated.columns[0], "cases", as_cases)
    return False  # such as a column "outbreak" that names the disease


def _look_like_sizes(column: list[str]) -> bool:
    """Single cases are the commonest clusters, and sizes have gaps that serial numbers lack."""
    numbers = pd.to_numeric(pd.Series(column), errors="coerce").dropna()
    if len(numbers) < len(column):
        return True  # such as 10+
    return 1 in numbers.mode().tolist() and numbers.nunique() < numbers.max()


def _repeated_ids(table: Table, column: int, stated: Match | None) -> pd.DataFrame:
    """For each id that is on several rows: how many, and the least and most stated beside it.

    This reads the whole table, since it may list every index case before any other case.
    """
    parts = []
    for chunk in table.chunks():
        chunk = chunk[~chunk[column].isin(["", "NA"])]
        ids = pd.util.hash_array(chunk[column].to_numpy(), categorize=False)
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
    roles = (CLUSTER, CASE, INDEX_FLAG, GENERATION, CENSORED, *request.size_roles)
    found = (find(table, role, use) for role in roles for use in (request.use, {}))
    explained = [column for match in found if match for column in match.columns]
    others = (i for i in table.columns if i not in explained and "0" not in table.first_cells(i))
    return spare_numbers(table, request.value, others)


def _two_readings(
    table: Table, request: Request, column: int, things: str, remedy: str
) -> ValueError:
    value = request.value
    return table.unclear(
        f"cannot tell whether the rows are {things}, or each has its own {value.label} "
        f"in {table.label(column)}",
        f"{remedy} for the first, or {table.use(value.name, column)} for the second",
    )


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
    if request.value is OFFSPRING:  # a row is a case then anyway
        return [*signs.values(), Sign(vocabulary.INFECTEE.plain, "a row a pair", pairs)]
    either = f"{vocabulary.INFECTOR.plain}|{vocabulary.INFECTEE.plain}"
    names = [] if table.numeric else [Sign("", "ids", f"{pairs}, or {people.remedy}")]
    return [*signs.values(), Sign(either, "a row a pair", pairs), people, *names]


def _refuse_doubtful_header(table: Table, request: Request, choice: Choice) -> None:
    """Over text ids, a first row that nobody calls by name may be data."""
    if table.names is None or table.numeric:
        return
    by_number = (given_for(role, request.use) or "" for role in choice.columns)
    if all(name.isdecimal() and name not in table.names for name in by_number) and not any(
        role.headers.name(table.words[column]) for role, column in choice.columns.items()
    ):
        named = " ".join(table.use(role.name, column) for role, column in choice.columns.items())
        raise table.unclear(
            "cannot tell whether this row is a header", f"{named} if it is, or add one"
        )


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


def _refuse_ids_as_numbers(table: Table, request: Request, choice: Choice) -> None:
    """Two headers can be a cluster's count or a case's label: "index case" and "generation"."""
    column = choice.columns.get(INDEX_CASES)
    by_name = column is not None and choice.basis[INDEX_CASES] is not Basis.GIVEN
    if (
        by_name
        and column is not None
        and table.words[column].endswith(" case")
        and all_differ(table, column)
    ):
        raise table.unclear(
            f"cannot tell whether {table.label(column)} counts index cases or names them",
            f"{table.use('index', column)}, or {table.options.use('index', NONE)}",
        )
    value = request.value
    each_own = value is LENGTH and choice.basis[value] is Basis.POSSIBLE
    if each_own and headed(table, f"{vocabulary.PERSON.plain}|{vocabulary.INFECTEE.plain}"):
        raise _two_readings(
            table, request, choice.columns[value], "cases", table.options.use("cluster")
        )
