"""Tables that would be read without a fault, but as the wrong kind. Each is refused here,
or remarked on if it is only doubtful.
"""

import math
import re
from collections import Counter, defaultdict

from theory.observations import cells, vocabulary
from theory.observations.clock import is_unbroken
from theory.observations.columns import NONE, Basis, Choice, given_for
from theory.observations.contents import (
    all_differ,
    cells_bear_out,
    headed,
    is_surely_serial,
    log_odds_of_counts,
    names_earlier_rows,
    numbers_groups,
    repeats,
)
from theory.observations.request import (
    CASE,
    CLUSTER,
    INDEX_CASES,
    LENGTH,
    OFFSPRING,
    POPULATION,
    SIZE,
    Request,
)
from theory.observations.roles import COUNT, Role
from theory.observations.text_table import Table
from theory.results import counted

_BEYOND_CHANCE = 1000  # odds against every size s coming up a multiple of s times
_SHORTEST_TABLE = 3  # two values are in rising order half of the time


def two_readings(
    table: Table, request: Request, column: int, things: str, remedy: str
) -> ValueError:
    value = request.value
    return table.unclear(
        f"cannot tell whether the rows are {things}, or each has its own {value.label} "
        f"in {table.label(column)}",
        f"{remedy} for the first, or {table.use(value.name, column)} for the second",
    )


def refuse_ids_as_numbers(table: Table, request: Request, choice: Choice) -> None:
    """Numbers may label a case or its group, as under "index case", "generation" or "ward"."""
    starts = choice.columns.get(INDEX_CASES)
    if (
        starts is not None
        and choice.basis[INDEX_CASES] is not Basis.GIVEN
        and _names_cases(table, starts)
    ):
        raise table.unclear(
            f"cannot tell whether {table.label(starts)} counts index cases or names them",
            f"{table.use('index', starts)}, or {table.options.use('index', NONE)}",
        )
    value = request.value
    column, basis = choice.columns[value], choice.basis[value]
    of_people = headed(table, f"{vocabulary.PERSON.plain}|{vocabulary.INFECTEE.plain}")
    of_each_case = value is LENGTH and basis is Basis.POSSIBLE and of_people
    if of_each_case and not cells_bear_out(table, value, column):
        raise two_readings(table, request, column, "cases", table.options.use("cluster"))
    refuse_ids_beside_sizes(table, value, choice)
    if basis is not Basis.LEFT_OVER or COUNT in choice.columns:
        return
    if vocabulary.GROUP.name(table.words[column]) or numbers_groups(table, column):
        raise two_readings(table, request, column, "cases", table.use("cluster", column))
    if names_earlier_rows(table, column):
        raise two_readings(table, request, column, "pairs", table.use("infector", column))


def refuse_ids_beside_sizes(table: Table, value: Role, choice: Choice) -> None:
    """Under "ward,count", the count is of each ward's cases, and not of wards."""
    if choice.basis[value] is not Basis.LEFT_OVER or COUNT not in choice.columns:
        return
    column, counts = choice.columns[value], choice.columns[COUNT]
    if choice.basis[COUNT] is Basis.GIVEN or value.is_hinted(table.words[column]):
        return
    are_groups = column in headed(table, f"{vocabulary.GROUP.plain}|{vocabulary.REGISTER}")
    is_named = re.search(vocabulary.ROW_NUMBER, table.words[column]) or _own_names(table, choice)
    numbers_the_rows = is_named and is_surely_serial(table, column)
    if are_groups or numbers_the_rows or log_odds_of_counts(table, column, counts) < -counted.SURE:
        as_ids = f"{table.use(value.name, counts)} {table.options.use(COUNT.name, NONE)}"
        raise table.unclear(
            f"{table.label(column)} may hold ids, with the {value.label} of each in "
            f"{table.label(counts)}",
            f"{as_ids} if so, or else {table.use(value.name, column)}",
        )


def _names_cases(table: Table, column: int) -> bool:
    return table.words[column].endswith(" case") and all_differ(table, column)


def _own_names(table: Table, choice: Choice) -> list[int]:
    """Unused columns that name each row, as a cluster or a case."""
    named = headed(table, vocabulary.OWN_NAME)
    return [i for i in named if i not in choice.columns.values() and not repeats(table, i)]


def on_breakdowns(table: Table, request: Request, choice: Choice) -> list[str]:
    """Cases may be counted by date or by age, and not by cluster.

    Refuses if that is likely, and gives a remark if it is only possible.
    """
    value = request.value
    is_vague = choice.basis[value] in (Basis.POSSIBLE, Basis.LEFT_OVER)
    if not is_vague or COUNT in choice.columns or _own_names(table, choice):
        return []
    column, taken = choice.columns[value], choice.columns.values()
    as_values = table.use(value.name, column)
    if value is SIZE and set(headed(table, CLUSTER.headers.plain)) - set(taken):
        return []  # `on_clusters_named` speaks for these
    strata = [i for i in headed(table, vocabulary.STRATUM) if i not in taken]
    if not strata or len({tuple(row[i] for i in strata) for row in table.sample}) < len(
        table.sample
    ):
        return []
    for i in strata:
        words = table.words[i]
        # There may well be one outbreak a year.
        is_curve = words != "year" and is_unbroken(table.first_cells(i))
        if is_curve or re.search(vocabulary.AGE_BAND, words):
            raise table.unclear(
                f"{table.label(i)} suggests a row for each {'time' if is_curve else 'age group'}, "
                "not for each outbreak, and such counts cannot be fitted",
                f"{as_values} if each row is a separate one",
            )
    return [
        f"Each row's {table.label(column)} is taken for one {value.label}. If it counts cases by "
        f"{table.labels(strata)}, the fit means nothing; if not, {as_values} says so."
    ]


def on_clusters_named(table: Table, request: Request, choice: Choice) -> list[str]:
    """Beside sizes, a cluster's name may come again, or may stand for the cases in no cluster.

    Refuses if a row plainly pools such cases, and otherwise gives a remark.
    """
    named = headed(table, f"{CLUSTER.headers.plain}|{CLUSTER.headers.likely}")
    named = [i for i in named if i not in choice.columns.values()]
    is_settled = choice.basis.get(SIZE, Basis.GIVEN) is Basis.GIVEN or COUNT in choice.columns
    if is_settled or not named or given_for(CLUSTER, request.use):
        return []
    clusters, sizes = named[0], choice.columns[SIZE]
    summed, remarks = to_sum(table, clusters, sizes), []
    if all(repeats(table, i) for i in named):
        remarks.append(
            f"Each row is taken for a cluster, though {table.label(clusters)} repeats; to sum "
            f"the rows of each, give {summed}."
        )
    for name in _names_of_one_large_row(table, clusters, sizes):
        if name.lower() in vocabulary.POOLED_CASES:
            raise table.unclear(
                f"the row {cells.quoted(name)} may count cases that are in no cluster",
                f"{summed} if it does, or else {table.use(SIZE.name, sizes)}",
            )
        row = cells.quoted(name) if name else "with no name"
        remarks.append(
            f"The row {row} is taken for one cluster; if its cases are in none, give {summed} "
            f"{table.options.set('no_link', 'blank')}."
        )
    return remarks


def _names_of_one_large_row(table: Table, clusters: int, sizes: int) -> list[str]:
    """Words for no cluster that are on just one row, with more than one case."""
    words = vocabulary.POOLED_CASES | vocabulary.BLANK
    found: defaultdict[str, list[str]] = defaultdict(list)
    for chunk in table.chunks():
        said = [cell for cell in chunk[clusters].unique() if str(cell).strip().lower() in words]
        for name, size in chunk.loc[chunk[clusters].isin(said), [clusters, sizes]].to_numpy():
            if size := cells.as_text(size).strip():
                found[cells.as_text(name).strip()].append(size)
    return [name for name, its in found.items() if len(its) == 1 and its != ["1"]]


def to_sum(table: Table, clusters: int, cases: int) -> str:
    """The options for a table with several rows a cluster, each with some of its cases."""
    return f"{table.use(CLUSTER.name, clusters)} {table.use(COUNT.name, cases)}"


def settle_copied_sizes(table: Table, request: Request, choice: Choice) -> list[str]:
    """A row that names its cluster stands for that one, whatever "n" is beside it."""
    if COUNT not in choice.columns or choice.basis[COUNT] is not Basis.POSSIBLE:
        return []
    column, has_names = choice.columns[COUNT], bool(_own_names(table, choice))
    is_copy = table.first_cells(column) == table.first_cells(choice.columns[request.value])
    if has_names and is_copy:
        del choice.columns[COUNT]
    elif has_names or is_copy:
        return [
            f"{table.label(column)} is taken for how many each row stands for; if it is something "
            f"else, give {table.options.use(COUNT.name, NONE)}."
        ]
    return []


def on_sizes_of_groups(table: Table, request: Request, choice: Choice) -> list[str]:
    """Beside its "cases", a household's "size" is its people.

    Refuses if the rows are named as such groups, and gives a remark if they are not.
    """
    sizes = choice.columns[request.value]
    if choice.basis.get(SIZE) is not Basis.PLAIN or table.words[sizes] != "size":
        return []
    people = table.first_cells(sizes)
    secondary = headed(table, OFFSPRING.headers.plain)
    candidates = headed(table, SIZE.headers.possible)
    if headed(table, vocabulary.HOUSEHOLD):  # elsewhere, these may be some of an outbreak's cases
        candidates += headed(table, vocabulary.FELL_ILL) + secondary
    for column in candidates:
        cases = table.first_cells(column)
        if column in choice.columns.values() or not all(map(str.isdecimal, people + cases)):
            continue
        spared = {int(p) - int(c) for c, p in zip(cases, people, strict=True)}
        index_case_left_out = 1 if column in secondary else 0
        if min(spared) < 0 or spared == {index_case_left_out}:
            continue  # "size" cannot be the people, or is only the same cases again
        infected = table.use(SIZE.name, column)
        if column in secondary:
            infected = f"a column of all the cases in each, as {table.options.use(SIZE.name)}"
        problem = f"may count people, and {table.label(column)} those of them who were infected"
        remedy = (
            f"{infected} {table.use(POPULATION.name, sizes)} if so, "
            f"or else {table.use(SIZE.name, sizes)}"
        )
        if headed(table, vocabulary.CLOSED_GROUP):
            raise table.unclear(f"{table.label(sizes)} {problem}", remedy)
        return [f"{table.label(sizes)} {problem}; give {remedy}."]
    return []


def settle_counts_of_infectors(table: Table, request: Request, choice: Choice) -> list[str]:
    """Beside offspring, "index cases" may have had so many each, or so many between them.

    A table of the first kind lists each number of offspring once, in rising order.
    """
    if request.value is not OFFSPRING or INDEX_CASES not in choice.columns:
        return []
    is_settled = choice.basis[INDEX_CASES] is Basis.GIVEN or given_for(COUNT, request.use)
    column, values = choice.columns[INDEX_CASES], choice.columns[OFFSPRING]
    if is_settled or COUNT in choice.columns or repeats(table, values):
        return []
    digits = [re.sub(r"[.,]0+$|\D", "", cell) for cell in table.first_cells(values)]
    numbers = [int(number) for number in digits if number]
    each, between = "that many offspring each", "that many offspring between them"
    taken, other, role = between, each, COUNT
    if (
        len(numbers) >= _SHORTEST_TABLE
        and numbers == sorted(numbers)
        and not _own_names(table, choice)
    ):
        choice.columns[COUNT] = choice.columns.pop(INDEX_CASES)
        choice.basis[COUNT] = choice.basis.pop(INDEX_CASES)
        taken, other, role = each, between, INDEX_CASES
    return [
        f"The cases under {table.label(column)} are taken to have had {taken}; if they had "
        f"{other}, give {table.use(role.name, column)}."
    ]


def on_sizes_of_cases(
    table: Table, request: Request, choice: Choice, rows_by_size: Counter[int]
) -> list[str]:
    """Where each case has its cluster's size beside it, a size s is on a multiple of s rows.

    Refuses if that is likely, and gives a remark if it is only possible.
    """
    if request.value is not SIZE or choice.basis[SIZE] is Basis.GIVEN or COUNT in choice.columns:
        return []
    unused = [i for i in table.filled if i not in choice.columns.values()]
    unique = [i for i in unused if not repeats(table, i)]
    if not unique or set(unique) & set(headed(table, vocabulary.CLUSTER.plain)):
        return []
    named = [i for i in unique if i in headed(table, CASE.headers.plain)]
    column, sizes = (named or unique)[0], choice.columns[SIZE]
    in_multiples = max(rows_by_size, default=0) > 1 and not any(
        n % s for s, n in rows_by_size.items()
    )
    as_cases = f"{table.use('case', column)} {table.use('size', sizes)}"
    of_people = bool(headed(table, vocabulary.PERSON.plain))
    if in_multiples and (of_people or math.prod(rows_by_size) >= _BEYOND_CHANCE):
        raise two_readings(table, request, sizes, "cases with the size of their cluster", as_cases)
    if in_multiples or named:
        return [f"Each row is taken for a cluster; if it is one case of one, give {as_cases}."]
    return []
